"""The append-only record of what arrived, what was published and what was signed.

With the raw objects it is all that a rebuild needs. An entry is a JSON file named by its position
and its own SHA-256. Its fields are part of the lake's format; one added later is optional.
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


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Arrival:
    """One state of a test's logs and settings."""

    test_id: str
    logs: tuple[RawFile, ...]
    settings_files: tuple[RawFile, ...]
    settings: dict[str, Any]
    problems: tuple[Finding, ...]
    part: str | None = None
    """The NAME of a test `ID@NAME` that `[parts.NAME]` makes."""

    @property
    def part_of(self) -> str | None:
        return self.test_id.removesuffix(f"@{self.part}") if self.part else None

    @property
    def weighted_parts(self) -> list[str]:
        """The names of the parts whose composite this test is."""
        parts = None if self.part else self.settings.get("parts")
        return list(parts) if isinstance(parts, dict) else []

    @property
    def is_unreadable(self) -> bool:
        return any(problem.code == UNREADABLE for problem in self.problems)

    @cached_property
    def key(self) -> str:
        """Rewording a settings file changes nothing, unless its line numbers are in a finding."""
        return digest(
            [self.test_id, self.logs, self.settings, list(map(Finding.to_json, self.problems))]
        )

    @property
    def withdrawal(self) -> Finding | None:
        return next((problem for problem in self.problems if problem.code == WITHDRAWN), None)

    def marked(self, withdrawal: Finding | None) -> Self:
        """Withdrawn with that finding, or with None brought back."""
        others = [problem for problem in self.problems if problem.code != WITHDRAWN]
        return replace(self, problems=(*filter(None, [withdrawal]), *others))

    def revision(self, calculation_version: str) -> str:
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
    """One set of results for a test. Its values are kept, as a later release may not give them."""

    test_id: str
    arrival_key: str
    revision: str
    calculation_version: str
    dynolake_version: str
    published_at: str
    values_object: str
    """SHA-256 of a Parquet file with these values, among those of other tests."""
    values_digest: str
    reason: str
    """Why it replaces the test's previous publication."""


@dataclass(frozen=True)
class Signature:
    test_id: str
    revision: str
    publication: int
    """The place of the signed one among the test's publications, from 0."""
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
    """By test id."""
    publications: dict[str, list[Publication]] = field(default_factory=dict)
    """By test id, oldest first."""
    signatures: list[Signature] = field(default_factory=list)
    first_seen: dict[str, str] = field(default_factory=dict)
    """When each test first arrived."""

    @classmethod
    def read(cls, lake: Lake) -> Self:
        ledger = cls(lake)
        for path in _entries(lake):
            content = path.read_bytes()
            if not path.name.startswith(f"{ledger.length + 1:08d}-"):
                raise ledger.missing_entry()
            if path.name != ledger._next_name(content):
                raise LakeError(f"The ledger entry {path} is damaged. Restore it from a backup.")
            entry = json.loads(content)
            ledger._apply(
                entry["at"],
                [Arrival.from_json(stored) for stored in entry["arrivals"]],
                [Publication(**stored) for stored in entry["publications"]],
                [Signature(**stored) for stored in entry.get("signatures", ())],
            )
        return ledger

    def last_publication(self, test_id: str) -> Publication | None:
        return self.publications[test_id][-1] if test_id in self.publications else None

    def missing_entry(self) -> LakeError:
        return LakeError(
            f"Entry {self.length + 1} is missing from {self.lake.ledger}. Restore it from a backup."
        )

    def append(
        self,
        arrivals: Sequence[Arrival] = (),
        publications: Sequence[Publication] = (),
        signatures: Sequence[Signature] = (),
    ) -> None:
        if not (arrivals or publications or signatures):
            return
        now = utc_now()
        entry = {
            "at": now,
            "arrivals": [arrival.to_json() for arrival in arrivals],
            "publications": list(map(vars, publications)),
            "signatures": list(map(vars, signatures)),
        }
        if invalid := re.search('[^"]*[\ud800-\udfff][^"]*', json.dumps(entry, ensure_ascii=False)):
            raise LakeError(
                f'Nothing was recorded: "{escape_invalid_text(invalid[0])}" is not UTF-8 text. Set '
                "the terminal to UTF-8, or write it in plain ASCII letters."
            )
        content = json.dumps(entry).encode()
        self.lake.write(self.lake.ledger / self._next_name(content), content, is_final=True)
        self._apply(now, arrivals, publications, signatures)

    def _next_name(self, content: bytes) -> str:
        return f"{self.length + 1:08d}-{hashlib.sha256(content).hexdigest()}.json"

    def _apply(
        self,
        at: str,
        arrivals: Sequence[Arrival],
        publications: Sequence[Publication],
        signatures: Sequence[Signature],
    ) -> None:
        self.length += 1
        for arrival in arrivals:
            self.arrivals[arrival.key] = arrival
            known = self.latest.get(arrival.test_id)
            if arrival.is_unreadable and known and not known.is_unreadable:
                # The first release recorded a file that it could not read as a change of the test.
                arrival = known.marked(arrival.withdrawal)
            self.arrivals[arrival.key] = self.latest[arrival.test_id] = arrival
            self.first_seen.setdefault(arrival.test_id, at)
        for publication in publications:
            self.publications.setdefault(publication.test_id, []).append(publication)
        self.signatures += signatures


def _entries(lake: Lake) -> list[Path]:
    """Not by `glob`, which takes a folder that it may not read for an empty one."""
    paths = lake.ledger.iterdir() if lake.ledger.exists() else ()
    return sorted(path for path in paths if path.match("[0-9]*.json"))


def utc_now() -> str:
    return datetime.now(UTC).replace(tzinfo=None).isoformat(timespec="microseconds")
