"""Copying logs into the lake when they are no longer being written."""

import hashlib
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from dynolake._lake.storage.layout import (
    Lake,
    file_stamp,
    move_into_place,
    remove_file,
    sync_file,
    sync_folder,
)
from dynolake._lake.storage.objects import is_intact
from dynolake._model.size_limits import MAX_FILE_BYTES

_SEEN = "seen_files.json"


class Copier:
    """Copies logs into the lake. Then each path is in `faults`, in `growing`, or in `seen`."""

    def __init__(
        self, lake: Lake, settle_s: float, force: bool, on_new_files: Callable[[int], object]
    ) -> None:
        """`on_new_files` is called with the number of new files, before the wait for them."""
        self._lake, self._settle_s, self._on_new_files = lake, settle_s, on_new_files
        self.force = force
        self.seen: dict[str, dict[str, Any]] = lake.read_cache(_SEEN) or {}
        """By path: its stamp as `signature`, its `sha256` unless too large, and maybe `is_data`."""
        self.faults: dict[Path, OSError] = {}
        self.growing: set[Path] = set()
        self.stored: set[str] = set()
        """The SHA-256 of each file that was just stored, or was found undamaged in the lake."""
        self._has_copied = False

    def copy(self, paths: Collection[Path]) -> None:
        """Copy the new and changed files. One that changes within `settle_s` is left as growing.

        The file's date is not used for this, because a network share has its own clock.
        """
        before = {path: found for path in paths if (found := self._read_stamp(path))}
        new = {path for path, stamp in before.items() if not self._is_known(path, stamp)}
        settled_at = time.monotonic() + self._settle_s if new else 0
        if new:
            self._on_new_files(len(new))
        wanted = list(before if self.force else new)
        with ThreadPoolExecutor(4) as threads:
            sizes = (before[path][0] for path in wanted)
            copies = dict(
                zip(wanted, threads.map(self._copy_to_scratch, wanted, sizes), strict=True)
            )
        time.sleep(max(settled_at - time.monotonic(), 0))
        folders = set()
        for path, (aside, sha256) in copies.items():
            is_whole = not sha256 or aside.stat().st_size == before[path][0]
            if path not in self.faults and self._read_stamp(path) == before[path] and is_whole:
                self.seen[str(path)] = {"signature": before[path], "sha256": sha256}
                if sha256 and not is_intact(self._lake, sha256):
                    move_into_place(aside, self._lake.raw_object(sha256), sync=False)
                    folders.add(self._lake.raw_object(sha256).parent)
                self.stored.add(sha256)
            elif path not in self.faults:
                self.growing.add(path)
            remove_file(aside)
        for folder in folders:
            sync_folder(folder)
        self._has_copied = bool(copies)

    def save_seen_files(self, present: set[str]) -> None:
        """Store the stamps and hashes of these files, so that later runs need not read them."""
        if self._has_copied:
            self._lake.write_cache(
                _SEEN, {path: self.seen[path] for path in present & self.seen.keys()}
            )

    def _read_stamp(self, path: Path) -> list[int] | None:
        """Give the file's stamp, or note the fault and give None if it cannot be read."""
        try:
            return file_stamp(path)
        except OSError as error:
            self.faults[path] = error
            return None

    def _is_known(self, path: Path, stamp: list[int]) -> bool:
        """Say whether the file is unchanged since an earlier run copied it into the lake."""
        seen = self.seen.get(str(path))
        if seen is None or seen["signature"] != stamp:
            return False
        return not seen["sha256"] or self._lake.raw_object(seen["sha256"]).exists()

    def _copy_to_scratch(self, path: Path, size: int) -> tuple[Path, str]:
        """Copy a file to a temporary path. Gives that and the SHA-256, or "" if it is too large."""
        aside, digest = self._lake.scratch_file(), hashlib.sha256()
        if size > MAX_FILE_BYTES:
            return aside, ""
        with aside.open("wb") as copy:
            for block in self._read_blocks(path):
                digest.update(block)
                copy.write(block)
        sync_file(aside, read_only=True)
        return aside, digest.hexdigest()

    def _read_blocks(self, path: Path) -> Iterator[bytes]:
        """Read a file in blocks. An error in reading is noted in `faults` and stops no run."""
        try:
            with path.open("rb") as source:
                while block := source.read(1 << 20):
                    yield block
        except OSError as error:
            self.faults[path] = error
