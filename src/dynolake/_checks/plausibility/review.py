"""From the rows that fail an expectation to findings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from dynolake._checks.check import Check
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import column_values
from dynolake._model.reach import through_channels
from dynolake._model.wording import mode_ranges
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.plausibility import EXPECTATIONS, INDICATORS, Expectation

Failing = Mapping[str, Sequence[int]]
"""Rows of the indicators, by the code of the expectation that they fail."""


def findings_of(indicators: pl.DataFrame, failing: Failing) -> list[Finding]:
    """The warnings for the rows that fail each expectation."""
    return [
        finding
        for expectation in EXPECTATIONS
        if (rows := failing[expectation.code])
        for finding in _findings(expectation, indicators[list(rows)])
    ]


def outcomes_of(indicators: pl.DataFrame, failing: Failing) -> pl.DataFrame:
    """The test's rows of the `plausibility` table."""
    rows = []
    for expectation in EXPECTATIONS:
        checked, failed = indicators[expectation.judged].count(), len(failing[expectation.code])
        outcome = "failed" if failed else "passed" if checked else "not_applicable"
        rows.append((expectation.code, expectation.description, outcome, checked, failed))
    columns = ["expectation", "description", "outcome", "checked", "failed"]
    return pl.DataFrame(rows, columns, orient="row")


def out_of_range(indicators: pl.DataFrame) -> Failing:
    """The rows that fail, found without Great Expectations, whose import is slow."""
    failing = {}
    for each in EXPECTATIONS:
        values = column_values(indicators, each.judged)
        failing[each.code] = np.flatnonzero((values < each.low) | (values > each.high)).tolist()
    return failing


def _findings(expectation: Expectation, failed: pl.DataFrame) -> list[Finding]:
    """One finding for each subject, with all the modes that fail and the worst as its example."""
    judged = pl.col(expectation.judged)
    miss = (judged - judged.clip(expectation.low, expectation.high)).abs()
    by_subject: dict[str, list[dict[str, Any]]] = {}
    for row in failed.sort(miss, descending=True, maintain_order=True).to_dicts():
        by_subject.setdefault(row["subject"], []).append(row)
    return [_finding(expectation, rows) for rows in by_subject.values()]


def _finding(expectation: Expectation, rows: list[dict[str, Any]]) -> Finding:
    """The warning on the failing rows of one subject, of which the first is the worst."""
    worst = rows[0]
    modes = [int(row["mode"]) for row in rows if row["mode"] is not None]
    where = f" (the worst of {mode_ranges(modes)})"
    channels = tuple(worst["channels"].split(",")) if worst["channels"] else None
    doubt = Doubt(size_pct=worst["size_pct"])
    return Finding(
        "warning",
        expectation.code,
        expectation.problem.format(**worst, where=where * (len(modes) > 1)),
        mode=modes[0] if modes else None,
        doubts=through_channels(channels, doubt) if channels else (doubt,),
        channels=channels,
    )


def apply_ranges(test: EngineTest, failing: Failing | None = None) -> EngineTest:
    """The test with the suite's findings, and its rows of `plausibility`."""
    indicators = test.tables[INDICATORS]
    failing = failing or out_of_range(indicators)
    made = {each.code for each in EXPECTATIONS if indicators[each.judged].count()}
    test = test.with_findings(findings_of(indicators, failing))
    test = test.with_tables(plausibility=outcomes_of(indicators, failing))
    return replace(test, checked=test.checked | made)


EXPECTATION_CHECKS: tuple[Check[EngineTest], ...] = tuple(
    Check(
        name=each.code,
        expects=each.description,
        needs=each.needs,
        is_cross_check=each.is_cross_check,
    )
    for each in EXPECTATIONS
)
