"""One revision of a test: its inputs, and how far its calculation has got."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import xxhash

from dynolake._lake.storage.layout import Lake
from dynolake._lake.storage.ledger import UNREADABLE, WITHDRAWN, Arrival, Ledger, Publication
from dynolake._lake.storage.objects import is_intact
from dynolake._model.parts import parse_test
from dynolake._model.settings import SettingsFile
from dynolake._version import CALCULATION_VERSION
from dynolake.schemas.findings import Finding, InputError
from dynolake.schemas.settings import Settings

TEMPORARY_FAULTS = {
    UNREADABLE,
    "raw_file_damaged",
    "not_installed",
    "out_of_memory",
    "worker_crashed",
    "internal_error",
}
"""Codes of faults of the machine, not of the test. They replace no result, and are tried again."""

VIEW_FILES = {"samples": "mass_emissions.samples.parquet", "other_samples": "other_samples.parquet"}
"""The tables that are views, each over one file in every revision's folder."""


def checksum(content: bytes | memoryview) -> str:
    """Give a fast hash that shows damage to a derived file. Raw files have a SHA-256 instead."""
    return xxhash.xxh3_64_hexdigest(content)


class ViewFile(NamedTuple):
    layout: str
    """A hash of the columns and their types."""
    checksum: str


@dataclass(frozen=True)
class WorkState:
    """How far a test's calculation has got. It is small, since a run keeps one for each test."""

    steps: int = 0
    """How many functions of the chain are done."""
    is_finished: bool = False
    findings: tuple[Finding, ...] = ()
    failed_checks: list[str] = field(default_factory=list)
    rows: dict[str, int] = field(default_factory=dict)
    """How many rows each asset gave, by the asset's name."""
    seconds: dict[str, float] = field(default_factory=dict)
    """How long each asset's stage took in the latest piece of work, by the asset's name."""
    indicators: dict[str, list[float | None]] = field(default_factory=dict)
    """The columns that Great Expectations checks."""
    files: dict[str, ViewFile] = field(default_factory=dict)

    @property
    def status(self) -> str:
        """Give the test's status by its findings: withdrawn, held, warning or ok."""
        if any(finding.code == WITHDRAWN for finding in self.findings):
            return WITHDRAWN
        severities = {finding.severity for finding in self.findings}
        return "held" if "error" in severities else "warning" if "warning" in severities else "ok"

    @property
    def has_results(self) -> bool:
        return self.status in ("ok", "warning")

    @property
    def temporary_faults(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.code in TEMPORARY_FAULTS]


@dataclass(frozen=True)
class Revision:
    lake: Lake
    arrival: Arrival
    calculation_version: str = field(default_factory=lambda: CALCULATION_VERSION)

    @classmethod
    def of(cls, ledger: Ledger, publication: Publication) -> "Revision":
        """Give the revision whose results were published by this publication."""
        arrival = ledger.arrivals[publication.arrival_key]
        return cls(ledger.lake, arrival, publication.calculation_version)

    @property
    def test_id(self) -> str:
        return self.arrival.test_id

    @cached_property
    def id(self) -> str:
        """Give the revision's id, a hash of its inputs and the calculation version."""
        return self.arrival.revision(self.calculation_version)

    @property
    def folder(self) -> Path:
        """Give the folder that contains this revision's samples."""
        return self.lake.revisions / self.id

    def settings(self) -> Settings:
        """Give the checked settings. Raises `InputError` if they or the test's files are faulty."""
        arrival = self.arrival
        if errors := [problem for problem in arrival.problems if problem.severity == "error"]:
            raise InputError(*errors)
        try:
            return parse_test(arrival.settings, part=arrival.part)
        except InputError:  # Parse again with the files, so that the error names the line.
            files = [
                SettingsFile(file.name, self.lake.raw_object(file.sha256).read_bytes())
                for file in arrival.settings_files
                if is_intact(self.lake, file.sha256)
            ]
            return parse_test(arrival.settings, files, arrival.part)

    def save(self, state: WorkState, packed_test: bytes) -> WorkState:
        """Store the work on this revision: a checksum, the state, and then the packed test."""
        stated = vars(state) | {"findings": list(map(Finding.to_json, state.findings))}
        line = json.dumps(stated, default=lambda numpy_scalar: numpy_scalar.item())
        content = b"%s\n%s" % (line.encode(), packed_test)
        self.lake.work.mkdir(parents=True, exist_ok=True)
        (self.lake.work / self.id).write_bytes(b"%s\n%s" % (checksum(content).encode(), content))
        return state

    def load(self) -> tuple[WorkState, bytes]:
        """Read the stored state and test. A missing or damaged file gives an empty state."""
        try:
            expected, _, content = (self.lake.work / self.id).read_bytes().partition(b"\n")
        except FileNotFoundError:
            return WorkState(), b""
        if checksum(content).encode() != expected:
            return WorkState(), b""
        line, _, packed_test = content.partition(b"\n")
        stated: dict[str, Any] = json.loads(line)
        stated["findings"] = tuple(map(Finding.from_json, stated["findings"]))
        stated["files"] = {name: ViewFile(*file) for name, file in stated["files"].items()}
        return WorkState(**stated), packed_test
