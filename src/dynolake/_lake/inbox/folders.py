"""What a folder holds, including what cannot be examined just now."""

import os
import stat
from pathlib import Path

from dynolake._lake.storage.layout import escape_invalid_text


def listing(folder: Path) -> tuple[dict[str, Path], list[str]]:
    """The files by their printable names, and the names of the folders."""
    files, folders = {}, []
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        path = folder / entry.name
        if entry.is_file(follow_symlinks=False) or may_be_file(path, is_listed=True):
            files[printable(entry.name)] = path
        elif entry.is_dir():
            folders.append(entry.name)
    return files, folders


def may_be_file(path: Path, *, is_listed: bool = False) -> bool:
    """What cannot be examined counts, so that no test is ever calculated without it."""
    try:
        return stat.S_ISREG(path.stat().st_mode)
    except FileNotFoundError:
        return is_listed or path.is_symlink()
    except OSError:
        return True


def named(files: dict[str, Path], wanted: str) -> Path | None:
    return files.get(wanted) or next(
        (path for name, path in files.items() if name.lower() == wanted.lower()), None
    )


printable = escape_invalid_text
