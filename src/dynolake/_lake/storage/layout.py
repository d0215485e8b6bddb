"""The folders and files of a lake, its format version and its lock."""

import errno
import json
import os
import re
import shutil
import stat
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

FORMAT = 1
DEMO_FOLDER = "demo-lake"
_MISREAD_IN_PATH = re.compile(r"[\\?\ud800-\udfff]|%[0-9a-fA-F]{2}")
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)


class LakeError(Exception):
    """The lake or the inbox cannot be used as asked; the message gives cause and remedy."""


def explain_system_error(error: OSError | ImportError) -> str:
    """Give the cause and the remedy of a disk or installation error that stops a run."""
    if isinstance(error, ImportError):
        return f"The installation is incomplete: {error}. Install dynolake again."
    remedy = "Check that its drive is mounted, working and not full."
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "The disk is full: free some space."
    elif error.errno in _READ_ONLY:
        remedy = "Check that this user has the permission, and that the drive is not read-only."
    return (
        f"A file could not be read or written: {error}. {remedy} The warehouse is unchanged, and "
        "the next run finishes the work."
    )


def escape_invalid_text(text: str) -> str:
    """Write each byte that was not valid UTF-8 as an escape, such as `\\xfc`."""
    return re.sub("[\ud800-\udfff]", lambda match: f"\\x{ord(match[0]) & 0xFF:02x}", text)


def _path_in_lake(path: str) -> "cached_property[Path]":
    """Make a property that gives this path below the lake's root."""
    return cached_property(lambda lake: lake.root / path)


@dataclass(frozen=True)
class Lake:
    root: Path

    format_file = _path_in_lake("raw/lake.json")
    demo_mark = _path_in_lake("raw/demo")
    ledger = _path_in_lake("raw/ledger")
    derived = _path_in_lake("derived")
    scratch = _path_in_lake("derived/scratch")
    revisions = _path_in_lake("derived/revisions")
    work = _path_in_lake("derived/work")
    """It has a file for each revision whose calculation has begun and is not published yet."""
    originals = _path_in_lake("derived/warehouse")
    """It has a copy of the published warehouse that no client changes, named by its SHA-256."""
    warehouse = _path_in_lake("emissions.duckdb")
    reports = _path_in_lake("reports")
    dagster_home = _path_in_lake("dagster")

    @classmethod
    def at(cls, root: str | Path | None = None) -> "Lake":
        """Give the lake at `root`, else at $DYNOLAKE_LAKE, else at ./lake. It need not exist."""
        return cls(Path(root or os.environ.get("DYNOLAKE_LAKE") or "lake").expanduser().resolve())

    @classmethod
    def to_read(cls, root: str | Path | None = None) -> "Lake":
        """Give the same lake as `at`, or the demo's if none is named and only that one exists."""
        lake, demo = cls.at(root), cls.at(DEMO_FOLDER)
        is_named = root or os.environ.get("DYNOLAKE_LAKE")
        return demo if not is_named and not lake.exists and demo.is_demo else lake

    @property
    def is_demo(self) -> bool:
        return self.demo_mark.is_file()

    def raw_object(self, sha256: str) -> Path:
        """Give the path at which the raw file with this hash is stored."""
        return self.root / "raw" / "objects" / sha256[:2] / sha256

    @property
    def exists(self) -> bool:
        return self.format_file.is_file()

    def require(self) -> "Lake":
        """Give the lake, or raise `LakeError` if it is missing or of an unknown format."""
        if not self.exists:
            raise LakeError(
                f"There is no lake at {self.root}: {self.format_file} is missing. Run "
                "`dynolake run INBOX` or `dynolake demo` first, or name the lake with --lake."
            )
        try:
            found = int(json.loads(self.format_file.read_bytes())["format"])
        except (ValueError, KeyError, TypeError):
            raise LakeError(f"{self.format_file} is damaged. Restore it from a backup.") from None
        if found > FORMAT:
            raise LakeError(
                f"The lake at {self.root} has format {found}, which is newer than this dynolake "
                f"knows ({FORMAT}). Nothing was changed. Upgrade dynolake."
            )
        return self

    def create(self) -> "Lake":
        """Create the lake unless it exists. Refuses a folder that contains other people's files."""
        ours = (self.derived, self.reports, self.dagster_home, self.warehouse, self.ledger)
        taken = [path.name for path in ours if path.exists()]
        if os.name == "posix" and (marks := _MISREAD_IN_PATH.findall(str(self.root))):
            raise LakeError(
                f"DuckDB or Dagster would misread the {marks[0]} in {self.root}. Choose a --lake "
                "whose path does not contain it."
            )
        if not self.exists:
            if taken:
                raise LakeError(
                    f"{self.root} is no lake ({self.format_file} is missing), but contains "
                    f"{', '.join(taken)}. Restore that file, or choose another --lake."
                )
            self.format_file.parent.mkdir(parents=True, exist_ok=True)
            aside = self.format_file.with_name(f".{uuid.uuid4().hex}")
            aside.write_text(json.dumps({"format": FORMAT}))
            sync_file(aside)
            move_into_place(aside, self.format_file)
        return self.require()

    @contextmanager
    def locked(self, on_wait: Callable[[str], object] = lambda _: None) -> Iterator[None]:
        """Lock the lake against other writers, and call `on_wait` if one must finish first.

        A thread may lock it again while it has the lock. A process that dies loses its lock.
        """
        from filelock import FileLock, Timeout

        lock = FileLock(self.root / "lock", is_singleton=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            on_wait(f"Another run is using the lake at {self.root}. Waiting for it to finish.")
            lock.acquire(poll_interval=0.2)
        except OSError as error:
            if error.errno in _READ_ONLY:
                error.strerror = "This command writes, but the lake is read-only for this user"
            raise
        try:
            if lock.lock_counter == 1:
                remove_tree(self.scratch)
            yield
        finally:
            lock.release()

    def discard_write_ahead_log(self) -> None:
        """Delete a client's write-ahead log, which DuckDB would replay onto a newer warehouse."""
        for path in self.root.glob(f"{self.warehouse.name}.wal*"):
            remove_file(path)

    def scratch_file(self) -> Path:
        """Give a new path for a temporary file on the lake's drive."""
        self.scratch.mkdir(parents=True, exist_ok=True)
        return self.scratch / uuid.uuid4().hex

    def write(self, path: Path, content: bytes, *, read_only: bool = False) -> None:
        """Write a file completely or not at all, also if the power fails."""
        aside = self.scratch_file()
        aside.write_bytes(content)
        sync_file(aside, read_only=read_only)
        move_into_place(aside, path)

    def read_cache(self, name: str) -> Any:
        """Read a JSON file of the derived folder. Gives None if it is missing or damaged."""
        try:
            return json.loads((self.derived / name).read_bytes())
        except (FileNotFoundError, ValueError):
            return None

    def write_cache(self, name: str, value: Any) -> None:
        """Write a value as a JSON file into the derived folder."""
        self.write(self.derived / name, json.dumps(value).encode())


@contextmanager
def unless_read_only() -> Iterator[None]:
    """Skip the rest of the block when it meets a folder that this user may not write to."""
    try:
        yield
    except OSError as error:
        if error.errno not in _READ_ONLY:
            raise


def sync_file(path: Path, *, read_only: bool = False) -> None:
    """Flush a file to the disk, and make it read-only if that is asked."""
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())
    if read_only:
        path.chmod(0o444)


def file_stamp(path: Path) -> list[int]:
    """Give a file's size, its times of change and its inode, which change when it is written."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def move_into_place(aside: Path, path: Path, *, sync: bool = True) -> None:
    """Replace `path` by the file `aside` in one step, and flush its folder if `sync` is set."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if os.name == "nt" and path.exists():
        path.chmod(stat.S_IWRITE)  # Windows will not replace a read-only file.
    aside.replace(path)
    if sync:
        sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Flush a folder's list of files to the disk."""
    if os.name == "posix":
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def remove_file(path: Path) -> None:
    """Delete a file if it exists, even a read-only one."""
    try:
        path.unlink(missing_ok=True)
    except PermissionError:  # Windows will not delete a read-only file.
        path.chmod(stat.S_IREAD | stat.S_IWRITE)
        path.unlink()


def remove_tree(path: Path) -> None:
    """Delete as much of a file or folder as possible. The next run tries the rest again."""
    for file in (path, *path.rglob("*")):
        with suppress(OSError):
            if not file.is_dir():
                remove_file(file)
    shutil.rmtree(path, ignore_errors=True)
