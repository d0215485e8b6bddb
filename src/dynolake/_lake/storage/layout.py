"""Where things lie in a lake, its format version and its lock."""

import errno
import json
import os
import re
import shutil
import stat
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

FORMAT = 1
DEMO_FOLDER = "demo-lake"
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)


class LakeError(Exception):
    """The lake or the inbox cannot be used as asked; the message gives cause and remedy."""


def advice_on(error: OSError | ImportError) -> str:
    """The cause and remedy of a fault of the machine that stops a run."""
    if isinstance(error, ImportError):
        return f"The installation is incomplete: {error}. Install dynolake again."
    remedy = "Check that its drive is mounted and sound, and not full."
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "The disk is full: free some space."
    elif error.errno in _READ_ONLY:
        remedy = "Check that this user has the permission, and that the drive is not read-only."
    return (
        f"A file could not be read or written: {error}. {remedy} The last warehouse stands, and "
        "the next run finishes the work."
    )


def escape_invalid_text(text: str) -> str:
    """Write each byte that was not valid UTF-8 as an escape, such as `\\xfc`."""
    return re.sub("[\ud800-\udfff]", lambda match: f"\\x{ord(match[0]) & 0xFF:02x}", text)


def _below(path: str) -> "cached_property[Path]":
    return cached_property(lambda lake: lake.root / path)


@dataclass(frozen=True)
class Lake:
    root: Path

    format_file = _below("raw/lake.json")
    demo_mark = _below("raw/demo")
    ledger = _below("raw/ledger")
    derived = _below("derived")
    scratch = _below("derived/scratch")
    revisions = _below("derived/revisions")
    work = _below("derived/work")
    """A file for each revision that is begun and not published yet."""
    originals = _below("derived/warehouse")
    """The warehouse as it was published, out of its clients' reach, named by its SHA-256."""
    warehouse = _below("emissions.duckdb")
    reports = _below("reports")
    dagster_home = _below("dagster")

    @classmethod
    def at(cls, root: str | Path | None = None) -> "Lake":
        return cls(Path(root or os.environ.get("DYNOLAKE_LAKE") or "lake").expanduser().resolve())

    @classmethod
    def to_read(cls, root: str | Path | None = None) -> "Lake":
        """As `at`, but the demo's lake where none is named and only that one exists."""
        lake, demo = cls.at(root), cls.at(DEMO_FOLDER)
        is_named = root or os.environ.get("DYNOLAKE_LAKE")
        return demo if not is_named and not lake.exists and demo.is_demo else lake

    @property
    def is_demo(self) -> bool:
        return self.demo_mark.is_file()

    def raw_object(self, sha256: str) -> Path:
        return self.root / "raw" / "objects" / sha256[:2] / sha256

    @property
    def exists(self) -> bool:
        return self.format_file.is_file()

    def require(self) -> "Lake":
        """Refuse, before anything is written, a folder that is no lake of a known format."""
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
        """Make the lake, unless it is there."""
        ours = (self.derived, self.reports, self.dagster_home, self.warehouse, self.ledger)
        taken = [path.name for path in ours if path.exists()]
        if os.name == "posix" and (marks := re.findall(r"[\\?]|%[0-9a-fA-F]{2}", str(self.root))):
            raise LakeError(
                f"DuckDB or Dagster would misread the {marks[0]} in {self.root}. Choose a --lake "
                "whose path has none."
            )
        if not self.exists:
            if taken:
                raise LakeError(
                    f"{self.root} is no lake ({self.format_file} is missing), yet holds "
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
        """Be the only writer. The system frees the lock when its holder dies."""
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

    @contextmanager
    def locked_unless_read_only(self, on_wait: Callable[[str], object]) -> Iterator[None]:
        with ExitStack() as stack:
            with unless_read_only():
                stack.enter_context(self.locked(on_wait))
            yield

    def discard_write_ahead_log(self) -> None:
        """A read-write client's log may belong to an older file, yet DuckDB would replay it."""
        for path in self.root.glob(f"{self.warehouse.name}.wal*"):
            remove_file(path)

    def scratch_file(self) -> Path:
        self.scratch.mkdir(parents=True, exist_ok=True)
        return self.scratch / uuid.uuid4().hex

    def write(self, path: Path, content: bytes, *, is_final: bool = False) -> None:
        """Write a file whole or not at all, so that it survives a power cut."""
        aside = self.scratch_file()
        aside.write_bytes(content)
        sync_file(aside, is_final=is_final)
        move_into_place(aside, path)

    def read_cache(self, name: str) -> Any:
        """A derived JSON file, or None if it is missing or damaged."""
        try:
            return json.loads((self.derived / name).read_bytes())
        except (FileNotFoundError, ValueError):
            return None

    def write_cache(self, name: str, value: Any) -> None:
        self.write(self.derived / name, json.dumps(value).encode())


@contextmanager
def unless_read_only() -> Iterator[None]:
    """Leave the block where it meets a folder or drive that this user may not write."""
    try:
        yield
    except OSError as error:
        if error.errno not in _READ_ONLY:
            raise


def sync_file(path: Path, *, is_final: bool = False) -> None:
    """Put a file on the disk for good; a final one also becomes read-only."""
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())
    if is_final:
        path.chmod(0o444)


def start_sync(path: Path) -> None:
    """Have the system write a file out now, so that `sync_file` later need not wait."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as stream:
            os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def move_into_place(aside: Path, path: Path, *, sync: bool = True) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if os.name == "nt" and path.exists():
        path.chmod(stat.S_IWRITE)  # Windows will not replace a read-only file.
    aside.replace(path)
    if sync:
        sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    if os.name == "posix":
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def remove_file(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except PermissionError:  # Windows will not delete a read-only file.
        path.chmod(stat.S_IREAD | stat.S_IWRITE)
        path.unlink()


def remove_tree(path: Path) -> None:
    """Remove what can be removed of a file or folder; the rest is tried again by the next run."""
    for file in (path, *path.rglob("*")):
        with suppress(OSError):
            if not file.is_dir():
                remove_file(file)
    shutil.rmtree(path, ignore_errors=True)
