"""The append-only record of what arrived, what was published and what was signed.

A rebuild needs only this and the raw objects. An entry is a JSON file that is named by its position
and its own SHA-256. Its fields are part of the lake's format, so a new field must be optional.
"""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from dynolake._lake.storage.layout import Lake, LakeError, escape_invalid_text
from dynolake._lake.storage.objects import RawFile
from dynolake.schemas.findings import Finding

WITHDRAWN = "withdrawn"
"""The code of the finding that takes a test out of the results, and that test's status."""
UNREADABLE = "file_unreadable"


def json_digest(value: Any) -> str:
    """Give the SHA-256 of a value's JSON text, with sorted keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Arrival:
    """One version of a test's logs and settings, as it was found in the inbox."""

    test_id: str
    logs: tuple[RawFile, ...]
    settings_files: tuple[RawFile, ...]
    settings: dict[str, Any]
    problems: tuple[Finding, ...]
    part: str | None = None
    """The NAME of a test `ID@NAME` that `[parts.NAME]` makes."""

    @property
    def part_of(self) -> str | None:
        """Give the id of the test that this is a part of, or None if it is no part."""
        return self.test_id.removesuffix(f"@{self.part}") if self.part else None

    @property
    def weighted_parts(self) -> list[str]:
        """Give the names of the parts that this test's composite result is made of."""
        parts = None if self.part else self.settings.get("parts")
        return list(parts) if isinstance(parts, dict) else []

    @property
    def is_unreadable(self) -> bool:
        """Say whether one of the test's files could not be read."""
        return any(problem.code == UNREADABLE for problem in self.problems)

    @cached_property
    def key(self) -> str:
        """Give a hash of the id, logs, settings and problems. Comments in settings do not count."""
        return json_digest(
            [self.test_id, self.logs, self.settings, list(map(Finding.to_json, self.problems))]
        )

    @property
    def withdrawal(self) -> Finding | None:
        """Give the finding that says why the test is withdrawn, or None if it is not."""
        return next((problem for problem in self.problems if problem.code == WITHDRAWN), None)

    def with_withdrawal(self, withdrawal: Finding | None) -> Self:
        """Give a copy that is withdrawn by this finding, or with None, is not withdrawn."""
        others = [problem for problem in self.problems if problem.code != WITHDRAWN]
        return replace(self, problems=(*filter(None, [withdrawal]), *others))

    def revision(self, calculation_version: str) -> str:
        """Give the id of the revision that these inputs have with this calculation version."""
        return hashlib.sha256(f"{self.key} {calculation_version}".encode()).hexdigest()[:32]

    def to_json(self) -> dict[str, Any]:
        stored = {each.name: getattr(self, each.name) for each in fields(self)}
        return stored | {"problems": list(map(Finding.to_json, self.problems))}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        return cls(
            stored["test_id"],
            tuple(RawFile(*file) for file in stored["logs"]),
            tuple(RawFile(*file) for file in stored["settings_files"]),
            stored["settings"],
            tuple(map(Finding.from_json, stored["problems"])),
            stored.get("part"),
        )


@dataclass(frozen=True)
class Publication:
    """One set of results for a test. Its values are stored, as a later release may give others."""

    test_id: str
    arrival_key: str
    revision: str
    calculation_version: str
    dynolake_version: str
    published_at: str
    values_object: str
    """The SHA-256 of the Parquet file that contains these values, with those of other tests."""
    values_digest: str
    reason: str
    """Why it replaces the test's previous publication."""


@dataclass(frozen=True)
class Signature:
    test_id: str
    revision: str
    publication: int
    """The place of the signed publication among those of the test, counted from 0."""
    signed_by: str
    signed_at: str
    note: str | None
    verdict: str | None
    warnings: list[dict[str, str]]
    tested_at: str | None = None


@dataclass
class Ledger:
    lake: Lake
    length: int = 0
    arrivals: dict[str, Arrival] = field(default_factory=dict)
    """Every arrival, by key."""
    latest: dict[str, Arrival] = field(default_factory=dict)
    """The latest arrival of each test, by test id."""
    publications: dict[str, list[Publication]] = field(default_factory=dict)
    """The publications of each test, by test id, oldest first."""
    signatures: list[Signature] = field(default_factory=list)
    first_seen: dict[str, str] = field(default_factory=dict)
    """When each test first arrived."""

    @classmethod
    def read(cls, lake: Lake) -> Self:
        """Read all entries of a lake's ledger. Raises `LakeError` if one is missing or damaged."""
        ledger = cls(lake)
        for path in _entry_files(lake):
            content = path.read_bytes()
            if not path.name.startswith(f"{ledger.length + 1:08d}-"):
                raise ledger.missing_entry_error()
            if path.name != ledger._next_entry_name(content):
                raise LakeError(f"The ledger entry {path} is damaged. Restore it from a backup.")
            ledger._load_entry(json.loads(content))
        return ledger

    def last_publication(self, test_id: str) -> Publication | None:
        return self.publications[test_id][-1] if test_id in self.publications else None

    def missing_entry_error(self) -> LakeError:
        """Give the error which says that the entry after the last one read is missing."""
        return LakeError(
            f"Entry {self.length + 1} is missing from {self.lake.ledger}. Restore it from a backup."
        )

    def append(
        self,
        arrivals: Sequence[Arrival] = (),
        publications: Sequence[Publication] = (),
        signatures: Sequence[Signature] = (),
    ) -> None:
        """Add one entry, unless it is empty. Raises `LakeError` for text that is not UTF-8."""
        if not (arrivals or publications or signatures):
            return
        entry = {
            "at": utc_now(),
            "arrivals": [arrival.to_json() for arrival in arrivals],
            "publications": list(map(vars, publications)),
            "signatures": list(map(vars, signatures)),
        }
        _require_valid_text(json.dumps(entry, ensure_ascii=False))
        content = json.dumps(entry).encode()
        self.lake.write(self.lake.ledger / self._next_entry_name(content), content, read_only=True)
        self._load_entry(json.loads(content))

    def _next_entry_name(self, content: bytes) -> str:
        """Give the file name that the next entry has if this is its content."""
        return f"{self.length + 1:08d}-{hashlib.sha256(content).hexdigest()}.json"

    def _load_entry(self, entry: dict[str, Any]) -> None:
        """Add an entry's arrivals, publications and signatures to the ledger in memory."""
        self.length += 1
        for arrival in map(Arrival.from_json, entry["arrivals"]):
            self.arrivals[arrival.key] = arrival
            known = self.latest.get(arrival.test_id)
            if arrival.is_unreadable and known and not known.is_unreadable:
                # Release 0.1.0 recorded a file that it could not read as a change of the test.
                arrival = known.with_withdrawal(arrival.withdrawal)
            self.arrivals[arrival.key] = self.latest[arrival.test_id] = arrival
            self.first_seen.setdefault(arrival.test_id, entry["at"])
        for publication in (Publication(**stored) for stored in entry["publications"]):
            self.publications.setdefault(publication.test_id, []).append(publication)
        self.signatures += (Signature(**stored) for stored in entry.get("signatures", ()))


def _require_valid_text(entry: str) -> None:
    """Raise `LakeError` if an entry's JSON has text that the warehouse could not store."""
    if invalid := re.search('[^"]{0,40}[\ud800-\udfff][^"]{0,40}', entry):
        raise LakeError(
            f'Nothing was recorded: "{escape_invalid_text(invalid[0])}" is not UTF-8 text. Set the '
            "terminal to UTF-8, or use only ASCII letters."
        )


def _entry_files(lake: Lake) -> list[Path]:
    """List the ledger's files in order. Unlike `glob`, it fails on a folder that it cannot read."""
    paths = lake.ledger.iterdir() if lake.ledger.exists() else ()
    return sorted(path for path in paths if path.match("[0-9]*.json"))


def utc_now() -> str:
    """Give the present time in UTC, as ISO text without a zone."""
    return datetime.now(UTC).replace(tzinfo=None).isoformat(timespec="microseconds")
