"""Checks of how the logs fit together. Aligning raises their warnings as it repairs."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from dynolake._alignment.exclusions import excluded_spans, is_within
from dynolake._calculation.cycles.definitions import lasts_whole_cycle
from dynolake._checks.check import Check
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import column_values
from dynolake._model.units import setting_name
from dynolake._model.wording import counted
from dynolake._reading.tables.numbers import OVER_RANGE
from dynolake.schemas.findings import Doubt, Finding

_MOST_EXCLUDED_PCT = 10
"""Beyond this, what is left may well be another test than the one that was run."""


def _is_series(test: EngineTest) -> bool:
    return test.aligned.samples is not None


def _much_excluded(test: EngineTest) -> Iterator[Finding]:
    """A warning if much of a transient is excluded, unless a whole cycle remains."""
    share = float(test.facts.get("excluded_pct") or 0)
    if share <= _MOST_EXCLUDED_PCT or test.aligned.modes is not None:
        return
    kept_s = column_values(test.aligned.frames[0], "duration_s").sum() * (1 - share / 100)
    if not lasts_whole_cycle(test.settings, kept_s):
        message = (
            f"[[series.exclude]] leaves out {share:.0f} % of the test, so the rest may not "
            "represent the whole. Exclude less, or repeat the test."
        )
        yield Finding("warning", "much_excluded", message)


def _over_range(test: EngineTest) -> Iterator[Finding]:
    """A warning for each channel with readings marked as over range, which are its highest."""
    rejected = test.tables["quarantine"]
    if rejected.is_empty():
        return
    rejected = rejected.filter(pl.col("rule") == OVER_RANGE)
    rejected = rejected.filter(counts_in_results(column_values(rejected, "time_s"), test))
    for (channel,), own in rejected.partition_by("channel", as_dict=True).items():
        name, first, times = setting_name(str(channel)), own.row(0, named=True), own["time_s"]
        yield Finding(
            "warning",
            "over_range_readings",
            f"{name} is over its range in {counted(own.height, 'reading')}, so the highest values "
            "are missing. Repeat the test on a wider range.",
            first["file"],
            first["line"],
            first["mode"],
            channels=(name,),
            span_s=None if times.has_nulls() else (times[0], times[-1]),
        )


def counts_in_results(time: np.ndarray, test: EngineTest) -> np.ndarray:
    """Whether each moment is neither excluded nor between modes' windows; NaN counts."""
    counts = ~is_within(time, excluded_spans(test.findings))
    modes = test.aligned.modes
    if modes is not None and "window_start_s" in modes:
        windows = modes.select("window_start_s", "window_end_s").drop_nulls().rows()
        counts &= is_within(time, windows) | np.isnan(time)
    return counts


ALIGNMENT_CHECKS: tuple[Check[EngineTest], ...] = (
    Check(
        name="time_covered",
        expects="The logs cover the same time, without long gaps, and at most "
        f"{_MOST_EXCLUDED_PCT} % of a transient is excluded",
        codes=(
            "partial_overlap",
            "gaps_interpolated",
            "long_gap",
            "slow_log",
            "gap_may_hide_peak",
            "much_excluded",
        ),
        judge=_much_excluded,
        needs="a time series",
        is_possible=_is_series,
    ),
    Check(
        name="modes_complete",
        expects="Each mode appears once in every log, and its number is certain",
        codes=(
            *("mode_missing", "repeated_mode", "rows_counted", "row_skipped", "row_without_mode"),
        ),
        needs="modes",
        is_possible=lambda test: test.aligned.modes is not None,
    ),
    Check(
        name="modes_steady",
        expects="Each mode's averaging window is whole and steady",
        codes=("short_mode", "mode_cut_short", "window_incomplete", "unsteady_mode"),
        needs="a time series with modes",
        is_possible=lambda test: len(test.aligned.frames) == 2,
    ),
    Check(
        name="instruments_live",
        expects="No instrument freezes, drops out or reads zero gas while the engine runs",
        codes=("zeroing_readings", "dropout_readings", "stuck_readings", "reads_zero"),
    ),
    Check(
        name="within_range",
        expects="No reading is at the top of its instrument's range, or lost in its last digit",
        codes=("saturated_readings", "over_range_readings", "coarse_readings"),
        judge=_over_range,
        doubts=(Doubt(truth="higher"),),
    ),
)
