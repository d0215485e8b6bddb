"""The channels of a test that can be drawn over time or by mode, and the marks on them."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import polars as pl

from dynolake._model.frames import Array, column_values
from dynolake._report.records import Record
from dynolake._report.rows import Row
from dynolake._report.species import column_title, emitted_in, filled, name_of
from dynolake.schemas.channels import CHANNEL_OF_COLUMN, CHANNELS
from dynolake.schemas.tables import MODES

BUCKETS = 600
"""A long trace is divided into so many intervals: about one for each point of a printed page."""
_MOST_EXACT_GAPS = 300
"""With more gaps than this, their exact edges would make the page large and show nothing."""
_LONGEST_TITLE = 32
_HALF_A_MODE = 0.4
_DEMANDS = {"speed_rpm": "speed_demand_rpm", "torque_nm": "torque_demand_nm"}

MarkKind = Literal["window", "warning", "excluded", "note"]
READINGS, RATES, CALCULATED = "Readings", "Rates", "Calculated"
CYCLE, OWN = "The reference cycle", "The lab's own channels"


@dataclass(frozen=True)
class Trace:
    """One column to draw. `key` names it in an address, and `group` sorts it in a list."""

    key: str
    title: str
    group: str
    frame: pl.DataFrame
    column: str
    x_column: str
    channel: str | None = None

    @property
    def x(self) -> Array:
        """The time or the mode of each value."""
        return column_values(self.frame, self.x_column)

    @property
    def lines(self) -> dict[str, Array]:
        """Its values under the name "", and any that were "solved" or "demanded" beside them."""
        frame, values = self.frame, column_values(self.frame, self.column)
        lines = {"": values}
        if (demand := _DEMANDS.get(self.column, "")) in frame:
            lines["demanded"] = column_values(frame, demand)
        if (source := f"{self.column.removesuffix('_kg_h')}_source") in frame:
            is_solved = frame[source].cast(pl.String).eq_missing("solved").to_numpy()
            cross_check = column_values(frame, self.column.replace("_kg_h", "_solved_kg_h"))
            lines[""] = np.where(is_solved, np.nan, values)
            lines["solved"] = np.where(is_solved, values, cross_check)
        return {name: line for name, line in lines.items() if not name or np.isfinite(line).any()}


@dataclass(frozen=True)
class Mark:
    """A shaded interval of time, or a mode: an averaging window, a finding or an exclusion."""

    kind: MarkKind
    start: float
    end: float
    label: str
    message: str = ""
    channels: tuple[str, ...] = ()

    def concerns(self, trace: Trace) -> bool:
        """Whether to draw it on a trace. A channel's fault also shows on all calculated traces."""
        is_calculated = trace.group in (RATES, CALCULATED)
        return not self.channels or is_calculated or trace.channel in self.channels


def traces_of(record: Record) -> dict[str, Trace]:
    """A trace for each column that contains a number, by key: over time, or else by mode."""
    x, frame = ("mode", record.points) if record.samples is None else ("time_s", record.samples)
    if frame is None:
        return {}
    columns = filled(frame)
    basis = record.calculated.data.basis if record.calculated else {}
    traces = [
        Trace(key, f"{title} {basis.get(channel or '', '')}".strip(), group, frame, key, x, channel)
        for key, title, group, channel in _declared_columns(columns)
        if key in columns
    ]
    followed = record.frame("cycle_trace", "time_s")
    for column, demand in _DEMANDS.items():
        if followed[f"reference_{column}"].count():
            channel = CHANNEL_OF_COLUMN[column]
            title = _with_unit(f"{name_of(channel.name)} and its demand", channel.unit)
            pair = followed.rename({f"reference_{column}": demand})
            traces.append(Trace(f"cycle:{column}", title, CYCLE, pair, column, x, channel.name))
    for (name, unit), own in record.own_channels.items():
        key, title = json.dumps([name, unit]), f"{name} [{unit}]" if unit else name
        traces.append(Trace(f"own:{key}", title, OWN, own, "value", x))
    return {trace.key: trace for trace in traces}


def _declared_columns(columns: set[str]) -> Iterator[tuple[str, str, str, str | None]]:
    """The name, title, group and channel of each column that a test may have."""
    for name, channel in CHANNELS.items():
        yield channel.column, _with_unit(name_of(name), channel.unit), READINGS, name
    rates = emitted_in(columns, "h") or emitted_in(columns, "kg_fuel")
    yield from ((rate.column, _with_unit(rate.label, rate.unit), RATES, None) for rate in rates)
    taken = {"mode", "window_start_s", "window_end_s", *CHANNEL_OF_COLUMN}
    taken |= {rate.column for rate in rates}
    for column in MODES.columns:
        if column.type == "DOUBLE" and column.name not in taken and "_u95_" not in column.name:
            meaning = re.split("[;:,]", column.description)[0]
            is_a_name = len(meaning) <= _LONGEST_TITLE and meaning[0].isalpha()
            title = meaning if is_a_name else column_title(column)
            yield column.name, _with_unit(title, column.unit), CALCULATED, None


def _with_unit(name: str, unit: str) -> str:
    """A title such as "Speed, rpm"."""
    return f"{name}, {unit}" if unit else name


def marks_of(record: Record) -> list[Mark]:
    """A mark for each averaging window, and for each finding that names a time or a mode.

    A note within the time of a warning gets none, because it usually follows from that warning.
    """
    marks = [
        Mark("window", row["window_start_s"], row["window_end_s"], str(row["mode"]))
        for row in record.modes
        if row["window_start_s"] is not None
    ]
    windows = {int(mark.label): (mark.start, mark.end) for mark in marks}
    for row in record.findings:
        is_warning = row["severity"] == "warning"
        if span := _span_of_finding(row, windows if record.test["kind"] == "series" else None):
            channels = tuple(name.strip() for name in (row["channels"] or "").split(",") if name)
            kind: MarkKind = "warning" if is_warning else "note"
            kind = "excluded" if row["code"] == "excluded" else kind
            marks.append(Mark(kind, *span, row["code"], row["message"], channels))
    warned = [mark for mark in marks if mark.kind == "warning"]
    return [
        mark
        for mark in marks
        if mark.kind != "note"
        or not any(w.start <= mark.start <= mark.end <= w.end for w in warned)
    ]


def _span_of_finding(
    finding: Row, windows: dict[int, tuple[float, float]] | None
) -> tuple[float, float] | None:
    """A finding's start and end in time, or without `windows`, on a mode table's axis of modes."""
    if windows is not None and finding["start_s"] is not None:
        return finding["start_s"], finding["end_s"]
    if finding["severity"] != "warning" or (mode := finding["mode"]) is None:
        return None
    return (mode - _HALF_A_MODE, mode + _HALF_A_MODE) if windows is None else windows.get(mode)


def rejected_at(record: Record, start: float, end: float, buckets: int) -> dict[str, list[float]]:
    """The times or modes of each channel's quarantined readings, at most one per interval."""
    x = "time_s" if record.test["kind"] == "series" else "mode"
    rows = record.warehouse.rows(
        f"""SELECT channel, min({x}) AS x FROM quarantine
        WHERE test_id = ? AND channel IS NOT NULL AND {x} BETWEEN ? AND ?
        GROUP BY channel, floor({x} / ?) ORDER BY ALL""",
        record.test_id,
        start,
        end,
        (end - start) / buckets or 1,
    )
    places: dict[str, list[float]] = {}
    for row in rows:
        places.setdefault(row["channel"], []).append(row["x"])
    return places


def thinned(time: Array, values: Array, buckets: int = BUCKETS) -> tuple[Array, Array]:
    """Reduce a trace to the lowest and highest value in each of so many intervals of time.

    The times must rise. A NaN is put in wherever readings are missing, so that the line breaks.
    """
    rows = np.flatnonzero(np.isfinite(values))
    if not rows.size:
        return np.array([]), np.array([])
    before_gaps = np.flatnonzero(np.diff(rows) > 1)
    time, values = time[rows], values[rows]
    starts = np.searchsorted(time, np.linspace(time[0], time[-1], buckets, endpoint=False))
    keep = [0, rows.size - 1]
    for start, end in pairwise(np.unique([*starts, rows.size])):
        keep += [start + values[start:end].argmin(), start + values[start:end].argmax()]
    if before_gaps.size <= _MOST_EXACT_GAPS:
        keep += [*before_gaps, *(before_gaps + 1)]
    kept = np.unique(keep)
    breaks = np.flatnonzero(np.diff(np.searchsorted(before_gaps, kept))) + 1
    return np.insert(time[kept], breaks, np.nan), np.insert(values[kept], breaks, np.nan)
