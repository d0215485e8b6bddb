"""LabVIEW measurement files (.lvm): a table per time column, joined over the segments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from dynolake._model.size_limits import MAX_COLUMNS, MAX_ROWS, require_within
from dynolake._reading.context import Context
from dynolake._reading.formats.grids import seconds_per_unit, time_heading
from dynolake._reading.tables.headers import parse_header
from dynolake._reading.tables.table import Table, cell_column

SIGNATURE = b"LabVIEW Measurement"
_HEADER_LINE = r"^\s*(\*\*\*|X0\b|[A-Za-z][\w/]{3,})"


@dataclass
class _Segment:
    """One segment of the file: its column names, the fields of its header, and its rows."""

    names: list[str]
    fields: dict[str, list[str]]
    body: pl.DataFrame

    def field(self, name: str, position: int) -> str:
        """The entry of a header field, such as X0, for one column."""
        cells = self.fields.get(name, [])
        return cells[position].strip() if position < len(cells) else ""

    def start(self, position: int) -> float | None:
        """The time stamp of a column's first sample, in seconds from 1970, if it has one."""
        date = re.fullmatch(r"(\d{4})/(\d\d)/(\d\d)", self.field("Date", position))
        time = re.fullmatch(r"(\d\d):(\d\d):([\d.,]+)", self.field("Time", position))
        if not date or not time:
            return None
        day = datetime(int(date[1]), int(date[2]), int(date[3])) - datetime(1970, 1, 1)
        return (
            day.total_seconds() + 3600 * int(time[1]) + 60 * int(time[2]) + _parse_number(time[3])
        )


class _Axis(NamedTuple):
    """The time axis of one or more channels."""

    heading: str
    column: int | None
    """The X column; without one, the time counts from `first` by `step`."""
    first: float
    """What is added to the X column, or else the first time."""
    step: float
    stamp: float | None
    """The wall clock at the first row."""


def _parse_number(text: str) -> float:
    """A number that is written with a decimal point or a decimal comma."""
    return float(text.replace(",", "."))


def labview_tables(data: bytes, context: Context) -> Iterator[Table]:
    """The tables in a LabVIEW measurement file: one for each time axis."""
    require_within(data.count(b"\n"), MAX_ROWS, "rows")
    delimiter = "," if data[len(SIGNATURE) :].startswith(b",") else "\t"
    stated = re.search(rb"\nSeparator.(Comma|Tab)", data[:2000])
    delimiter = {b"Comma": ",", b"Tab": "\t"}[stated[1]] if stated else delimiter
    decimal = re.search(rb"\nDecimal_Separator.([.,])", data[:2000])
    text = data.decode(errors="replace")
    if not text.endswith("\n"):  # LabVIEW ends every line
        text, _, cut = text.rpartition("\n")
        if cut[:1].isdigit() and cut.count(delimiter) < text.rpartition("\n")[2].count(delimiter):
            message = "The last line is cut off, and was left out. Check that the log is whole."
            context.report("warning", "cut_off_line", message, text.count("\n") + 2)
        else:
            text += "\n" + cut
    by_base: dict[tuple[str, ...], list[tuple[pl.DataFrame, float | None]]] = {}
    for segment in _segments(text, delimiter):
        for texts, frame, start in _time_bases(segment, context):
            by_base.setdefault(texts, []).append((frame, start))
    for texts, parts in by_base.items():
        frame, start = _join_segments(parts, seconds_per_unit(texts[0]))
        yield Table(
            texts[1] if len(by_base) > 1 else None,
            [parse_header(text) for text in texts],
            lambda wanted, frame=frame: frame.select("line", *map(cell_column, wanted)),  # type: ignore[misc]
            decimal=decimal[1].decode() if decimal else None,
            start=None if start is None else ("local", start),
            is_series=seconds_per_unit(texts[0]) != 1,
        )


def _segments(text: str, delimiter: str) -> Iterator[_Segment]:
    """Split the file's text into its segments."""
    lines = pl.Series("text", [text]).str.split("\n").explode().to_frame()
    lines = lines.with_columns(line=pl.int_range(1, pl.len() + 1, dtype=pl.Int64))
    heads = lines.filter(
        pl.col("text").str.contains(_HEADER_LINE) & ~pl.col("text").str.starts_with(delimiter)
    )
    fields: dict[str, list[str]] = {}
    names: list[str] = []
    for (head, line), (_, following) in pairwise([*heads.rows(), ("", lines.height + 1)]):
        cells = head.split(delimiter, MAX_COLUMNS)
        require_within(len(cells), MAX_COLUMNS, "columns")
        if cells[0] == "X_Value":
            names = cells
        else:
            fields[cells[0]] = cells
        if names and following > line + 1:
            body = lines.slice(line, following - line - 1)
            body = body.filter(pl.col("text").str.strip_chars(f" {delimiter}") != "")
            if body.height:
                cells_of = pl.col("text").str.split(delimiter)
                yield _Segment(names, dict(fields), body.with_columns(cells=cells_of))


def _time_bases(
    segment: _Segment, context: Context
) -> Iterator[tuple[tuple[str, ...], pl.DataFrame, float | None]]:
    """For each time base: its headings, its rows, and the stamp of its first row."""

    def cell(position: int) -> pl.Expr:
        """The cell of each row at this position."""
        return pl.col("cells").list.get(position, null_on_oob=True)

    bases: dict[_Axis, list[int]] = {}
    for position, axis in _axes(segment, context):
        bases.setdefault(axis, []).append(position)
    for axis, positions in bases.items():
        if axis.column is None:
            time = pl.int_range(pl.len()) * axis.step + axis.first
        else:
            time = (
                cell(axis.column).str.replace(",", ".").cast(pl.Float64, strict=False) + axis.first
            )
        texts = [axis.heading]
        for position in positions:
            unit = segment.field("Y_Unit_Label", position)
            name = segment.names[position]
            texts.append(f"{name} [{unit}]" if unit else name)
        readings = [cell(p).alias(cell_column(at)) for at, p in enumerate(positions, 1)]
        frame = segment.body.select("line", time.alias(cell_column(0)), *readings)
        filled = pl.any_horizontal(pl.col(pl.String).str.strip_chars() != "")
        yield tuple(texts), frame.filter(filled), axis.stamp


def _axes(segment: _Segment, context: Context) -> Iterator[tuple[int, _Axis]]:
    """Each channel's time axis. It starts after the first channel's by its X0 and its stamp."""
    has_x = bool(
        segment.body.select(pl.col("cells").list.first().str.strip_chars().ne("").any()).item()
    )
    column, leader = 0, None
    # In the segment's header, the first X column has given its place to the row's label.
    for position, name in enumerate(segment.names):
        if name == "X_Value":
            column = position
        if name.strip() in ("X_Value", "", "Comment"):
            continue
        heading = time_heading(segment.field("X_Unit_Label", position), context)
        unit_s = seconds_per_unit(heading)
        x0, stamp = _parse_number(segment.field("X0", position) or "0"), segment.start(position)
        step = _parse_number(segment.field("Delta_X", position) or "0")
        leader = leader or (x0 * unit_s, stamp, step, column)
        by_x0 = x0 * unit_s - leader[0]
        by_stamp = stamp - leader[1] if stamp and leader[1] and min(stamp, leader[1]) > 0 else 0.0
        # A stamp that differs as much as X0 does says the same, and a smaller lag is no sample.
        slack = max(step * unit_s / 2, 1e-6)
        extra = by_stamp if min(abs(by_stamp), abs(by_stamp - by_x0)) > slack else 0.0
        if has_x and column == leader[3]:  # the X column is the first channel's
            is_waveform = step == leader[2] and segment.field("Samples", position) not in ("", "1")
            lag = by_x0 + extra if is_waveform and abs(by_x0 + extra) > slack else 0.0
            axis = _Axis(heading, column, lag / unit_s, 0.0, None)
        else:
            lag = by_x0 + extra
            axis = (
                _Axis(heading, column, extra / unit_s, 0.0, None)
                if has_x
                else _Axis(heading, None, x0 + extra / unit_s, step, None)
            )
        yield position, axis._replace(stamp=None if leader[1] is None else leader[1] + lag)


def _join_segments(
    parts: list[tuple[pl.DataFrame, float | None]], unit_s: float
) -> tuple[pl.DataFrame, float | None]:
    """The rows of all segments on one time axis, and the time stamp at which that axis is zero."""
    frames, origin, last = [], None, float("-inf")
    for frame, start in parts:
        times = frame[cell_column(0)].drop_nulls()
        if times.is_empty():
            continue
        if start is not None and origin is None:
            origin = start - times[0] * unit_s
        if times[0] <= last and start is not None and origin is not None:
            frame = frame.with_columns(
                pl.col(cell_column(0)) + ((start - origin) / unit_s - times[0])
            )
        last = frame[cell_column(0)].drop_nulls()[-1]
        frames.append(frame)
    return pl.concat(frames or [parts[0][0]]), origin
