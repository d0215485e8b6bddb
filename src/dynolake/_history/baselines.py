"""The published tests that a calibration is learnt from."""

from collections.abc import Callable
from datetime import date, datetime

import polars as pl

from dynolake._calculation.solver.gains import Evidence
from dynolake._history.calibration import baseline_evidence, is_faulty, learn
from dynolake._model.engine_test import EngineTest
from dynolake._model.wording import counted, listed, percent
from dynolake.schemas.findings import refusal
from dynolake.schemas.settings.calibration import LARGEST_ERROR_PCT, Calibration

_ENOUGH_SOURCES = 3
"""Fewer tests can hardly show whether the gains stay the same from one test to the next."""


def calibrate(
    tests: pl.DataFrame, prepared: Callable[[str], EngineTest], say: Callable[[str], object]
) -> Calibration:
    """Return the calibration from the usable rows of `tests`. `say` reports those left out."""
    sources: dict[str, Evidence] = {}
    left_out: dict[str, list[str]] = {}
    for test_id, status in tests.select("test_id", "status").iter_rows():
        found = (
            _evidence_or_reason(prepared(test_id), sources)
            if status in ("ok", "warning")
            else status
        )
        if isinstance(found, str):
            left_out.setdefault(found, []).append(test_id)
        else:
            sources[test_id] = found
    for reason, ids in left_out.items():
        say(f"Left out ({reason}): {listed(ids)}.")
    if not sources:
        raise refusal(
            "no_baseline",
            "None of these tests can calibrate a cell. That takes raw exhaust, every fuel's flow "
            "metered (or modes in [gas] off_in_modes), and two of CO2, O2 and an air or "
            "exhaust flow.",
        )
    used = tests.filter(pl.col("test_id").is_in(sources))
    cells = used["cell"].drop_nulls().unique().sort().to_list()
    if len(cells) > 1:
        raise refusal(
            "several_cells",
            f"These tests ran in the cells {listed(cells)}, and each has its own instruments. "
            "Name the tests of one cell.",
        )
    latest = used["tested_at"].max()
    day = latest.date() if isinstance(latest, datetime) else date.today()
    learnt = learn(sources, day, cells[0] if cells else None)

    say(f"Learnt from {counted(len(sources), 'test')}. Paste the table into the cell's lab.toml.")
    if any('"calibration"' in text for text in used["settings"]):
        say("It replaces the [calibration] that these tests have: remove that table first.")
    if warned := used.filter(status="warning")["test_id"].to_list():
        say(f"Read the warnings of {listed(warned)} first: a fault would be learnt as a gain.")
    if learnt.day_to_day_pct:
        varying = percent(learnt.day_to_day_pct)
        say(f"The gains vary by about {varying} between these tests, which u95_pct includes.")
    elif len(sources) < _ENOUGH_SOURCES:
        say(f"It takes {_ENOUGH_SOURCES} tests or more to show whether the gains are stable.")
    return learnt.calibration


def _evidence_or_reason(test: EngineTest, earlier: dict[str, Evidence]) -> Evidence | str:
    """Return what the test shows of the gains, or in words why it cannot be used."""
    evidence = baseline_evidence(test.data, test.settings)
    if evidence is None:
        return "a fuel's flow is unknown, or no reading is spare"
    if is_faulty(evidence):
        return f"an instrument is over {LARGEST_ERROR_PCT:g} % off, which is a fault and no gain"
    if any(
        (evidence.pull == other.pull).all() and evidence.pull.any() for other in earlier.values()
    ):
        return "the same readings as another"
    return evidence
