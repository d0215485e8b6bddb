"""All that is known of one test, as it passes from stage to stage."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import polars as pl

from dynolake._model.logs import Reading, Source
from dynolake._model.measurements import Measurements, Outcome
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

_NO_DATA = Measurements(None, None, {})


@dataclass(frozen=True)
class EngineTest:
    settings: Settings
    sources: tuple[Source, ...] = ()
    readings: tuple[Reading, ...] = ()
    aligned: Measurements = _NO_DATA
    """The readings on one clock, before any calculation."""
    data: Measurements = _NO_DATA
    """Those, and the columns that have been calculated so far."""
    findings: tuple[Finding, ...] = ()
    checked: frozenset[str] = frozenset()
    """The checks that had what they need."""
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Rows for the warehouse by table name, and small tables for later stages."""
    facts: dict[str, str | float | None] = field(default_factory=dict)
    """Values for the test's row in `tests`."""

    def with_findings(self, findings: Iterable[Finding]) -> Self:
        """Add the findings that the test does not have yet."""
        return replace(self, findings=tuple(dict.fromkeys((*self.findings, *findings))))

    def with_tables(self, **tables: pl.DataFrame) -> Self:
        """Add these tables, or replace those of the same name."""
        return replace(self, tables=self.tables | tables)

    def with_outcome(self, outcome: Outcome) -> Self:
        """Take over a stage's data, findings, tables and facts."""
        return replace(
            self.with_findings(outcome.findings),
            data=outcome.data,
            tables=self.tables | outcome.tables,
            facts=self.facts | outcome.facts,
        )
