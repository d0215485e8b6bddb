"""Copying logs into the lake, once their writers have left them alone."""

import hashlib
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from dynolake._lake.inbox.watching import Signature, signature_of, unchanged_since
from dynolake._lake.storage.layout import (
    Lake,
    move_into_place,
    remove_file,
    sync_file,
    sync_folder,
)
from dynolake._lake.storage.objects import is_intact
from dynolake._model.size_limits import MAX_FILE_BYTES

_SEEN = "seen_files.json"


class Copier:
    """After `copy`, each path is in `faults`, in `growing`, or in `seen` and in the lake."""

    def __init__(
        self, lake: Lake, settle_s: float, force: bool, on_news: Callable[[int], object]
    ) -> None:
        """`on_news` gets the number of new files, in time to use the wait for them to settle."""
        self._lake, self._settle_s, self._on_news = lake, settle_s, on_news
        self.force = force
        self.seen: dict[str, dict[str, Any]] = lake.read_cache(_SEEN) or {}
        """By path: its `signature`, its `sha256` unless too large, and once asked, `is_data`."""
        self.faults: dict[Path, OSError] = {}
        self.growing: set[Path] = set()
        self.stored: set[str] = set()
        """The SHA-256 of each file that was just stored, or found whole in the lake."""
        self._has_news = False

    def copy(self, paths: Collection[Path]) -> None:
        """A new file is watched for `settle_s`, whatever its date: a share has its own clock."""
        before = {path: found for path in paths if (found := self._signature(path))}
        new = {path for path, signature in before.items() if not self._is_known(path, signature)}
        settled_at = max(
            (unchanged_since(path, before[path]) + self._settle_s for path in new), default=0
        )
        if new:
            self._on_news(len(new))
        wanted = list(before if self.force else new)
        with ThreadPoolExecutor(4) as threads:
            sizes = (before[path][0] for path in wanted)
            copies = dict(zip(wanted, threads.map(self._copy_aside, wanted, sizes), strict=True))
        time.sleep(max(settled_at - time.monotonic(), 0))
        folders = set()
        for path, (aside, sha256) in copies.items():
            is_whole = not sha256 or aside.stat().st_size == before[path][0]
            if path not in self.faults and self._signature(path) == before[path] and is_whole:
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
        self._has_news = bool(copies)

    def remember(self, present: set[str]) -> None:
        if self._has_news:
            self._lake.write_cache(
                _SEEN, {path: self.seen[path] for path in present & self.seen.keys()}
            )

    def _signature(self, path: Path) -> Signature | None:
        try:
            return signature_of(path)
        except OSError as error:
            self.faults[path] = error
            return None

    def _is_known(self, path: Path, signature: Signature) -> bool:
        seen = self.seen.get(str(path))
        if seen is None or seen["signature"] != signature:
            return False
        return not seen["sha256"] or self._lake.raw_object(seen["sha256"]).exists()

    def _copy_aside(self, path: Path, size: int) -> tuple[Path, str]:
        """A fault in reading is the file's, and is noted. One in writing stops the run."""
        aside, digest = self._lake.scratch_file(), hashlib.sha256()
        if size > MAX_FILE_BYTES:
            return aside, ""
        with aside.open("wb") as copy:
            for block in self._blocks(path):
                digest.update(block)
                copy.write(block)
        sync_file(aside, is_final=True)
        return aside, digest.hexdigest()

    def _blocks(self, path: Path) -> Iterator[bytes]:
        try:
            with path.open("rb") as source:
                while block := source.read(1 << 20):
                    yield block
        except OSError as error:
            self.faults[path] = error
