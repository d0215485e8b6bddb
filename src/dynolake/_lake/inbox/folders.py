"""Listing a folder, including the entries that cannot be examined at present."""

import os
import stat
from pathlib import Path

from dynolake._lake.storage.layout import escape_invalid_text


def list_folder(folder: Path) -> tuple[dict[str, Path], list[str]]:
    """Give a folder's files by name, and the names of its subfolders."""
    files, folders = {}, []
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        path = folder / entry.name
        if entry.is_file(follow_symlinks=False) or may_be_file(path, is_listed=True):
            files[escape_invalid_text(entry.name)] = path
        elif entry.is_dir():
            folders.append(entry.name)
    return files, folders


def may_be_file(path: Path, *, is_listed: bool = False) -> bool:
    """Say whether a path is a file or cannot be examined, so that no log is silently left out."""
    try:
        return stat.S_ISREG(path.stat().st_mode)
    except FileNotFoundError:
        return is_listed or path.is_symlink()
    except OSError:
        return True


def find_file(files: dict[str, Path], wanted: str) -> Path | None:
    """Give the file with this name, or else one whose name differs only in letter case."""
    return files.get(wanted) or next(
        (path for name, path in files.items() if name.lower() == wanted.lower()), None
    )
