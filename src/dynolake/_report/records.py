"""What the warehouse contains about one test."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import duckdb
import polars as pl

from dynolake._lake.publication.access import connect
from dynolake._lake.runs.recalculation import Calculations
from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.selection import select_tests, suggest_id, typed_id
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._lake.storage.ledger import WITHDRAWN
from dynolake._model.frames import schema_of
from dynolake._report.drifts import CELL_ALERTS
from dynolake._report.rows import Row, finding_text, is_limited, is_simulated
from dynolake._report.species import species_rank
from dynolake._version import CALCULATION_VERSION
from dynolake.schemas.tables import TABLES

if TYPE_CHECKING:
    from dynolake._model.engine_test import EngineTest

_TESTS_KEPT = 3


class NoSuchTestError(LakeError):
    """The warehouse has no test of this id."""


class Calculator:
    """Calculates published tests again, for their steps and traces, and keeps the last few."""

    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        self._calculations: Calculations | None = None
        self.test = lru_cache(_TESTS_KEPT)(self._calculate)

    def _calculate(self, test_id: str, revision: str) -> "EngineTest":
        """Calculate one revision of a test from its raw files."""
        if self._calculations:
            with suppress(LakeError):  # The test may be newer than our view of the ledger.
                return self._calculations.test(test_id, revision)
        self._calculations = Calculations(self._lake)
        return self._calculations.test(test_id, revision)


@dataclass(frozen=True)
class Warehouse:
    """One published state of a lake, which a run in the meantime does not change."""

    lake: Lake
    connection: duckdb.DuckDBPyConnection
    calculator: Calculator

    def rows(self, query: str, *parameters: object) -> list[Row]:
        """Run a query, and return each row as a dictionary."""
        result = self.connection.execute(query, parameters)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    @cached_property
    def test_ids(self) -> list[str]:
        """The ids of all tests, in sorted order."""
        return [row["test_id"] for row in self.rows("SELECT test_id FROM tests ORDER BY test_id")]

    def select(self, globs: Sequence[str]) -> list[str]:
        """Return the ids that match, with their parts. A glob that matches none is an error."""
        wanted = set(select_tests(globs, self.test_ids))
        tests = self.rows("SELECT test_id, part_of FROM tests ORDER BY test_id")
        return [row["test_id"] for row in tests if not wanted.isdisjoint(row.values())]

    def record(self, test_id: str) -> "Record":
        """Return one test's record. Raises `NoSuchTestError` for an unknown id."""
        if not (found := self.rows("SELECT * FROM tests WHERE test_id = ?", typed_id(test_id))):
            hint = suggest_id(typed_id(test_id), self.test_ids)
            raise NoSuchTestError(f'There is no test "{test_id}". {hint}')
        return Record(self, found[0])


@contextmanager
def open_warehouse(
    lake: Lake,
    on_wait: Callable[[str], object] = lambda _: None,
    calculator: Calculator | None = None,
) -> Iterator[Warehouse]:
    """Open a lake's warehouse for reading. `on_wait` gets a message if it must wait for a run."""
    try:
        connection = connect(lake, on_wait)
    except LakeError as error:
        if (last := RunSummary.read(lake)) and last.failure:
            raise LakeError(f"{error} The last run failed: {last.failure}") from error
        raise
    with connection:
        yield Warehouse(lake, connection, calculator or Calculator(lake))


@dataclass(frozen=True)
class Record:
    """One published test, with the rows that each table has of it."""

    warehouse: Warehouse
    test: Row
    """Its row in `tests`."""

    @property
    def test_id(self) -> str:
        """The test's id."""
        return str(self.test["test_id"])

    @property
    def when(self) -> datetime:
        """When the test was run; if that is unknown, when it was published."""
        when: datetime = self.test["tested_at"] or self.test["published_at"]
        return when

    @property
    def is_held(self) -> bool:
        """Whether an error keeps the test from having results."""
        return bool(self.test["status"] == "held")

    @property
    def whole_id(self) -> str:
        """The id of the test that this one is a part of, or else its own id."""
        return str(self.test["part_of"] or self.test_id)

    @property
    def is_withdrawn(self) -> bool:
        """Whether an engineer withdrew the test."""
        return bool(self.test["status"] == WITHDRAWN)

    @property
    def is_simulated(self) -> bool:
        """Whether the test is tagged as simulated."""
        return is_simulated(self.test)

    @cached_property
    def settings(self) -> Row:
        """The settings as written, so that even faulty ones can be shown."""
        settings: Row = json.loads(self.test["settings"])
        return settings

    @property
    def has_results(self) -> bool:
        """Whether the test is neither held nor withdrawn."""
        return not (self.is_held or self.is_withdrawn)

    @property
    def why_no_steps(self) -> str:
        """Why the steps cannot be shown (an older version gave the results), or ""."""
        if (version := self.test["calculation_version"]) == CALCULATION_VERSION:
            return ""
        return (
            f"These results are of calculation version {version}, and this dynolake has version "
            f"{CALCULATION_VERSION}, so it cannot show their steps. `dynolake run INBOX` computes "
            "them again."
        )

    @cached_property
    def calculated(self) -> "EngineTest | None":
        """The test calculated again, with every intermediate column.

        It is None if the test has no results, or if a newer version refuses to calculate it.
        """
        if not self.has_results:
            return None
        try:
            return self.warehouse.calculator.test(self.test_id, self.test["revision"])
        except LakeError:
            if not self.why_no_steps:
                raise
            return None

    def require_calculation(self) -> "EngineTest":
        """Return `calculated`. Raises `LakeError` with the reason if there is none."""
        self.require_results()
        if self.calculated is None:
            raise LakeError(f"{self.test_id} cannot be calculated. {self.why_no_steps}")
        return self.calculated

    @property
    def samples(self) -> pl.DataFrame | None:
        """The calculated samples of a time series; None for a mode table."""
        is_series = self.test["kind"] == "series"
        return self.calculated.data.samples if is_series and self.calculated else None

    @cached_property
    def points(self) -> pl.DataFrame | None:
        """The test's modes, or its samples if it has no modes."""
        return self.frame("modes", "mode") if self.modes else self.samples

    @cached_property
    def own_channels(self) -> dict[tuple[Any, ...], pl.DataFrame]:
        """The lab's own channels by name and unit: over time for a series, else by mode."""
        frame = self.frame("other_modes", "rowid")
        if self.samples is not None and self.calculated:
            frame = self.calculated.tables.get("other_samples", frame.clear())
        return frame.partition_by("name", "unit", as_dict=True)

    def frame(self, name: str, order: str = "rowid") -> pl.DataFrame:
        """Return the test's rows of a warehouse table as a frame."""
        return pl.DataFrame(self.table(name, order), schema_of(TABLES[name]))

    def table(self, name: str, order: str = "rowid") -> list[Row]:
        """Return the test's rows of a warehouse table."""
        query = f"SELECT * FROM {name} WHERE test_id = ? ORDER BY {order}"
        return self.warehouse.rows(query, self.test_id)

    @cached_property
    def modes(self) -> list[Row]:
        """The test's rows of `modes`."""
        return self.table("modes", "mode")

    @property
    def mode_numbers(self) -> list[int]:
        """The numbers of its modes."""
        return [row["mode"] for row in self.modes]

    @cached_property
    def cycle_results(self) -> list[Row]:
        """The test's rows of `cycle_results`, those with a limit first."""
        rows = self.table("cycle_results")
        return sorted(rows, key=lambda row: (not is_limited(row), species_rank(row["species"])))

    @cached_property
    def cycle(self) -> Row:
        """The test's row of `cycle_summary`; empty if it has none."""
        return next(iter(self.table("cycle_summary")), {})

    @cached_property
    def signatures(self) -> list[Row]:
        """The test's signatures: the current ones first, and the latest first among them."""
        return self.table("signatures", "is_current DESC, signed_at DESC")

    @cached_property
    def alerts(self) -> list[Row]:
        """The alerts that the lab's history raised on this test."""
        return self.table("alerts")

    @cached_property
    def cell_alerts(self) -> list[Row]:
        """The drift alerts on the cell's other tests that concern this one, the latest first."""
        query = f"FROM {CELL_ALERTS} WHERE test_id = ? ORDER BY raised_at DESC"
        return self.warehouse.rows(query, self.test_id)

    @cached_property
    def weighted_parts(self) -> "list[Record]":
        """The parts whose weighted results make up this test, such as a cold and a hot run."""
        query = """SELECT * FROM tests WHERE status IN ('ok', 'warning') AND test_id IN (
            SELECT test_id || '@' || part FROM cycle_parts WHERE test_id = ?) ORDER BY test_id"""
        return [Record(self.warehouse, row) for row in self.warehouse.rows(query, self.test_id)]

    @cached_property
    def is_weighted_part(self) -> bool:
        """Whether this test is one of the weighted parts of a composite test."""
        query = "SELECT 1 FROM cycle_parts WHERE test_id || '@' || part = ? LIMIT 1"
        return bool(self.test["part_of"] and self.warehouse.rows(query, self.test_id))

    @cached_property
    def columns_read(self) -> list[Row]:
        """How each column of each log was read, with its `file`."""
        return [
            column | {"file": file["path"]}
            for file in self.table("files")
            for table in json.loads(file["read_as"] or "{}").get("tables", [])
            for column in table.get("columns", [])
        ]

    @cached_property
    def findings(self) -> list[Row]:
        """The test's errors, then its warnings by their effect, then its notes."""
        return self.table("findings", "severity <> 'error', severity <> 'warning', rowid")

    @property
    def warnings(self) -> list[Row]:
        """The findings that are warnings."""
        return [row for row in self.findings if row["severity"] == "warning"]

    def require_results(self) -> None:
        """Raise `LakeError` with the reason if the test is held or withdrawn."""
        if self.is_withdrawn:
            raise LakeError(f"{self.test_id} has no results. {finding_text(self.findings[0])}")
        if self.is_held:
            causes = [finding_text(row) for row in self.findings if row["severity"] == "error"]
            raise LakeError(f"{self.test_id} is held, so it has no results. {' '.join(causes)}")
