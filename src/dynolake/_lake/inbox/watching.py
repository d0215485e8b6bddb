"""Since when a file has stood unchanged, by this machine's clock: a share has its own."""

import os
import time
from contextlib import suppress
from pathlib import Path

Signature = list[int]
"""A file's size, times and inode. It is hashed again only when these change."""

_first_seen: dict[Path, tuple[Signature, float]] = {}


def signature_of(path: Path) -> Signature:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def start_watching(inbox: Path, since: float) -> bool:
    """Note the files of folders that changed after a date, and say whether there are any.

    Their wait to settle then passes while Dagster starts. A file that is missed waits later.
    """
    _first_seen.clear()
    for folder, _, names in os.walk(inbox):
        with suppress(OSError):
            if Path(folder).stat().st_ctime > since:
                for path in (Path(folder, name) for name in names):
                    _first_seen[path] = (signature_of(path), time.monotonic())
    return bool(_first_seen)


def unchanged_since(path: Path, signature: Signature) -> float:
    """The monotonic time from which the file is known to have had this signature."""
    earlier, seen_at = _first_seen.pop(path, (None, 0.0))
    return seen_at if earlier == signature else time.monotonic()
