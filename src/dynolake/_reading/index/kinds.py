"""The time and mode of a table's rows, and whether it is a mode table or a time series."""

import re
from dataclasses import dataclass
from typing import Any

import polars as pl

from dynolake._model.units import sample_period_s
from dynolake._reading.channels.columns import Candidates, channel_settings
from dynolake._reading.context import Question
from dynolake._reading.index import modes
from dynolake._reading.index.clocks import on_test_clock
from dynolake._reading.index.times import TimeColumns, Times, usual_step
from dynolake._reading.tables.table import cell_column

_SHORTEST_STEP_OF_MODES_S = 10.0

_MOST_TIMED_POINTS = 50
"""More numbers than this, beside a time that cannot be read, count samples."""
_NUMBER = re.compile(r"'?[-+−]?(?:\d+|\d{1,3}(?:[.,'’\s]\d{3})+)?(?:[.,]\d*)?(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Index:
    """The time and the mode of a table's rows, and whether the rows are modes or samples."""

    kind: modes.Kind
    mode: pl.Series | None
    times: Times | None
    used: dict[int, dict[str, Any]]
    """What each column was read as, by position."""


def is_mostly_numbers(cells: pl.Series) -> bool:
    """Whether most of a column's first cells are numbers."""
    if cells.dtype != pl.String:
        return cells.dtype == pl.Float64
    head = (cells.drop_nulls() if cells.has_nulls() else cells)[:30].to_list()
    return 2 * sum(_NUMBER.fullmatch(cell) is not None for cell in head) > len(head)


def read_index(cells: TimeColumns, found: Candidates, mode_at: int | None) -> Index:
    """Read the time and the mode of a table's rows, and decide what kind of log it is."""
    frame, context = cells.frame, cells.context
    time_at, date_at = (
        [at for at in found.positions.get(name, []) if frame[cell_column(at)].count()]
        for name in ("time", "date")
    )
    times, doubt, mode = None, None, None
    try:
        times = cells.read(time_at, date_at)
    except Question as question:
        doubt = question
    used: dict[int, dict[str, Any]] = {}
    if mode_at is not None and _is_mode_column(cells, mode_at, times, bool(time_at)):
        used[mode_at] = {"channel": "mode"}
        column = frame[cell_column(mode_at)]
        mode = modes.mode_numbers(column, cells.numbers.get(mode_at), frame["line"], context)
    elif mode_at is not None:
        found.unused[mode_at] = "does not number operating points"
    if times is None and not doubt and (period := context.options.sample_period):
        is_table = context.settings.kind == "modes" or modes.is_row_per_mode(mode)
        if frame.height > 1 and not is_table:
            seconds = pl.int_range(frame.height, eager=True) * sample_period_s(period)
            times = on_test_clock(
                Times(seconds, "elapsed", -1), cells.table, frame["line"], context
            )
            return Index("series", mode, times, used)
    kind = _kind_of_log(cells, found, times, mode, doubt)
    reason = "its time is unclear" if doubt else "is not needed for the time"
    found.unused |= dict.fromkeys([*time_at, *date_at], reason)
    if times:
        times = on_test_clock(times, cells.table, frame["line"], context)
        if date_at and times.clock in ("local", "utc"):
            used[date_at[0]] = {"channel": "date"}
        used[times.position] = {"channel": "time", "clock": times.clock}
    return Index(kind, mode, times, used)


def _kind_of_log(
    cells: TimeColumns,
    found: Candidates,
    times: Times | None,
    mode: pl.Series | None,
    doubt: Question | None,
) -> modes.Kind:
    """Whether the rows are modes or samples. For samples, an unclear time is asked about."""
    context, rows = cells.context, cells.frame.height
    stated = context.settings.kind
    if doubt and (stated == "series" or not (stated or rows == 1 or modes.is_row_per_mode(mode))):
        context.ask(doubt)
        return "series"
    if times is None:
        modes.report_missing_time(cells.table, rows, mode, context)
        return "modes"
    if not stated and mode is None and rows > 1 and (cells.table.is_series or found.is_weather):
        return "series"
    return modes.decide_kind(rows, times.seconds, mode, context)


def _is_mode_column(cells: TimeColumns, position: int, times: Times | None, timed: bool) -> bool:
    """Whether a column contains mode numbers. A vague "No." may count samples instead."""
    is_vague = cells.table.headers[position].fallback
    if not is_vague or channel_settings("mode", cells.context).column is not None:
        return True
    column = cells.frame[cell_column(position)]
    distinct = column.n_unique()
    quick = (
        usual_step(times.seconds) < _SHORTEST_STEP_OF_MODES_S
        if times
        else timed and distinct > _MOST_TIMED_POINTS
    )
    counts_samples = distinct == len(column) and quick
    if cells.table.headers[position].text == "No" and position in cells.numbers:  # or a gas
        return not counts_samples and cells.numbers[position].min() in (0, 1)
    is_numbered = position in cells.numbers or all(
        modes.mode_number_in(text) is not None for text in column.drop_nulls().head(30)
    )
    return is_numbered and not counts_samples and not distinct == 1 < len(column)
