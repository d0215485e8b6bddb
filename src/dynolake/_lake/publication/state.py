"""The record of what the warehouse contains, so that a run with nothing new need not open it."""

import platform
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

from dynolake._lake.storage.layout import Lake, file_stamp
from dynolake._lake.storage.ledger import Ledger, json_digest
from dynolake._lake.storage.objects import sha256_of
from dynolake._lake.storage.revision import ViewFile, WorkState
from dynolake.schemas.tables import TABLES

STATE_FILE = "published.json"


class Problem(NamedTuple):
    """An error, a warning, or a failed check that is reported as a note beside its cause."""

    stage: str | None
    severity: str
    code: str
    text: str = "See the table `findings`."


class PublishedTest(NamedTuple):
    revision: str
    arrival_key: str
    calculation_version: str
    status: str
    files: dict[str, ViewFile]
    problems: list[Problem]

    @classmethod
    def from_json(cls, stored: list[Any]) -> "PublishedTest":
        revision, arrival_key, version, status, files, problems = stored
        if isinstance(files, bool):  # Release 0.1.0 stored only whether there are samples.
            files = {"samples": ["", ""]} if files else {}
        files = {name: ViewFile(*file) for name, file in files.items()}
        return cls(revision, arrival_key, version, status, files, [Problem(*p) for p in problems])

    @property
    def has_results(self) -> bool:
        return self.status in ("ok", "warning")


@dataclass
class Published:
    tests: dict[str, PublishedTest] = field(default_factory=dict)
    alerts: list[list[str]] = field(default_factory=list)
    """The test id, kind and message of each alert."""
    superseded: list[str] = field(default_factory=list)
    """Revisions that a connection to the previous warehouse may still be reading."""
    ledger_length: int = 0
    signatures: int = 0
    """How many of the ledger's signatures the warehouse shows."""
    root: str = ""
    """The lake's path in the warehouse's views, as the machine `host` knows it."""
    host: str = field(default_factory=platform.node)
    schema: str = ""
    warehouse_sha256: str = ""
    warehouse_signature: list[int] = field(default_factory=list)
    """The size and modification time of the warehouse when it was published."""

    @classmethod
    def read(cls, lake: Lake) -> Self:
        """Read a lake's published state, which is empty if nothing has been published."""
        stored = lake.read_cache(STATE_FILE)
        if stored is None:
            return cls()
        tests = {name: PublishedTest.from_json(test) for name, test in stored["tests"].items()}
        return cls(**stored | {"tests": tests})

    def write(self, lake: Lake) -> None:
        lake.write_cache(STATE_FILE, vars(self))

    def find_unchanged_copy(self, lake: Lake) -> Path | None:
        """Give a file that is exactly the published warehouse, or None if there is none."""
        sha256 = self.warehouse_sha256
        files = (lake.originals / sha256, lake.warehouse) if sha256 else ()
        return next((path for path in files if sha256_of(path) == sha256), None)

    def is_up_to_date(self, lake: Lake) -> bool:
        """Say whether the warehouse is unchanged, has today's tables and has not been moved."""
        return (
            self.views_lead_to(lake)
            and self.schema == schema_digest()
            and lake.warehouse.exists()
            and self.warehouse_signature == file_stamp(lake.warehouse)[:2]
        )

    def views_lead_to(self, lake: Lake) -> bool:
        """Say whether the views read this lake's files, possibly by a second mount of its drive."""
        there, here = (each.derived / STATE_FILE for each in (Lake(Path(self.root)), lake))
        try:  # A second mount may number its inodes differently.
            is_same = there == here or file_stamp(there)[:3] == file_stamp(here)[:3]
        except OSError:
            return False
        return bool(self.root) and is_same

    def serves_another_machine(self, lake: Lake) -> bool:
        """Say whether another machine wrote the views for its own path, so that we leave them."""
        return self.host != platform.node() and not self.views_lead_to(lake)


def read_lake(lake: Lake) -> tuple[Ledger, Published]:
    """Read the ledger and the published state. Raises `LakeError` if the ledger is incomplete."""
    published = Published.read(lake)  # It is read first, because a run writes it last.
    ledger = Ledger.read(lake)
    if published.ledger_length > ledger.length:
        raise ledger.missing_entry_error()
    return ledger, published


@cache
def schema_digest() -> str:
    """Give a hash of the declared tables, which changes when a release changes them."""
    return json_digest(repr(TABLES))


def problems_of(state: WorkState) -> list[Problem]:
    """Give a test's errors, warnings and failed checks, as the asset checks show them."""
    return [
        Problem(finding.stage, finding.severity, finding.code, str(finding))
        for finding in state.findings
        if finding.severity != "info" or finding.code in state.failed_checks
    ]
