"""One revision of a test: its inputs, and the manifest of the stages done on it."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from dynolake._lake.layout import Lake
from dynolake._lake.ledger import Arrival
from dynolake._settings import parse_settings
from dynolake._version import CALCULATION_VERSION
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings
from dynolake.schemas.stages import UPSTREAM, downstream_of

Record = dict[str, Any]
"""What a stage left, as JSON: `findings`, `facts`, and its `files` with their checksums."""


@dataclass(frozen=True)
class Manifest:
    records: dict[str, Record] = field(default_factory=dict)

    def findings(self) -> list[tuple[str, Finding]]:
        """Each finding once, with the first stage that raised it."""
        stage_of: dict[Finding, str] = {}
        for stage in UPSTREAM:
            for stored in self.records.get(stage, {}).get("findings", ()):
                stage_of.setdefault(Finding(**stored), stage)
        return [(stage, finding) for finding, stage in stage_of.items()]

    def passed(self, stage: str) -> bool:
        return stage in self.records and not any(
            finding["severity"] == "error" for finding in self.records[stage]["findings"]
        )

    def can_run(self, stage: str) -> bool:
        return all(map(self.passed, UPSTREAM[stage]))

    @property
    def is_complete(self) -> bool:
        """Whether every stage that can run has run, be the test held or not."""
        return all(stage in self.records for stage in UPSTREAM if self.can_run(stage))

    @property
    def status(self) -> str:
        severities = {finding.severity for _, finding in self.findings()}
        return "held" if "error" in severities else "warning" if "warning" in severities else "ok"


@dataclass(frozen=True)
class Revision:
    lake: Lake
    arrival: Arrival
    calculation_version: str = CALCULATION_VERSION

    @property
    def test_id(self) -> str:
        return self.arrival.test_id

    @cached_property
    def id(self) -> str:
        return self.arrival.revision(self.calculation_version)

    @cached_property
    def folder(self) -> Path:
        return self.lake.revisions / self.id

    @cached_property
    def settings(self) -> Settings:
        return parse_settings(self.arrival.settings)

    def manifest(self) -> Manifest:
        """A manifest that is missing or damaged is an empty one, so the work is done again."""
        try:
            return Manifest(json.loads((self.folder / "manifest.json").read_bytes()))
        except (FileNotFoundError, ValueError):
            return Manifest()

    def commit(self, stage: str, record: Record) -> None:
        """Mark a stage done. If it gave something new, the stages after it are due again."""
        records = self.manifest().records
        if json.dumps(records.get(stage)) != json.dumps(record):
            outdated = downstream_of(stage)
            kept = {name: other for name, other in records.items() if name not in outdated}
            content = json.dumps(kept | {stage: record}).encode()
            self.lake.write(self.folder / "manifest.json", content)

    def forget(self) -> None:
        (self.folder / "manifest.json").unlink(missing_ok=True)
