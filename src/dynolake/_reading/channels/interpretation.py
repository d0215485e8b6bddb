"""From a table's cells to a log's canonical columns."""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from dynolake._model.logs import REJECTED, Log
from dynolake._reading.channels import guesses
from dynolake._reading.channels.cells import CellReader
from dynolake._reading.channels.columns import Candidates, label
from dynolake._reading.channels.extras import with_extras
from dynolake._reading.channels.unread import described_columns
from dynolake._reading.context import Context
from dynolake._reading.index.kinds import read_index
from dynolake._reading.index.times import TimeColumns
from dynolake._reading.tables import blocks, rows
from dynolake._reading.tables.table import Table
from dynolake.schemas.channels import INDEX_CHANNELS, Basis

_NONE_REJECTED = REJECTED.to_frame()


@dataclass(frozen=True)
class Interpretation:
    log: Log | None
    columns: list[dict[str, Any]]
    """For each column, what it was read as or why it was not."""


def interpret(table: Table, found: Candidates, context: Context) -> Interpretation:
    """Make a log of a table. Only the columns of `found.positions` can hold the test."""
    quickly = _quick_log(table, found, context)
    log, reader = quickly or _careful_log(table, found, context)
    if log is not None:
        log = with_extras(log, reader)
        log = guesses.reviewed(log, reader)
    has_readings = log is not None and (log.headers or log.other_names)
    columns = described_columns(table, reader.found, reader.used)
    return Interpretation(log if has_readings or reader.found.measured else None, columns)


def _quick_log(table: Table, found: Candidates, context: Context) -> tuple[Log, CellReader] | None:
    """The log by the typed reader: a flawless time series, or a table of nothing but numbers."""
    if not table.load_typed or not table.sample:
        return None
    hints = {
        at: _expected_type(table, name, at) for name, ats in found.positions.items() for at in ats
    }
    is_timed = "time" in found.positions
    if not is_timed:  # any text may mark a row as no mode
        hints = dict.fromkeys(range(len(table.headers)), pl.Float64)
    frame = table.load_typed(hints)
    if frame is None or (not is_timed and any(column.has_nulls() for column in frame)):
        return None
    if any(hints[at] == pl.String for at in found.positions.get("mode", [])):
        frame = rows.tidied(frame)
    trial = context.for_trial()
    copy = replace(found, positions=dict(found.positions), unused=dict(found.unused))
    reader = CellReader(table, rows.Body(frame), copy, trial)
    log = _log(reader)
    if log is None or (is_timed and log.kind != "series") or reader.rejected or trial.findings:
        return None
    reader.context = context
    return log, reader


def _careful_log(
    table: Table, found: Candidates, context: Context
) -> tuple[Log | None, CellReader]:
    positions = {at for candidates in found.positions.values() for at in candidates}
    if not table.sample:
        body = rows.Body(rows.tidied(table.load(sorted(positions))))
    else:
        frame = table.load(sorted({*positions, *rows.label_positions(table)}))
        body = rows.data_rows(frame, table, found, context)
    reader = CellReader(table, body, found, context)
    return _log(reader) if body.frame.height else None, reader


def _expected_type(table: Table, channel: str, position: int) -> type[pl.DataType]:
    first = "".join(table.sample[0][position : position + 1])
    is_number = first.lstrip("-").replace(".", "", 1).isdigit()
    return pl.Float64 if channel not in INDEX_CHANNELS or is_number else pl.String


def _log(reader: CellReader) -> Log | None:
    table, body, found, context = reader.table, reader.body, reader.found, reader.context
    had_channels = bool(found.measured)
    chosen = {name: reader.choose(name) for name in [*found.measured, "mode"]}
    positions = {name: at for name, at in chosen.items() if at is not None}
    mode_at = positions.pop("mode", None)
    if had_channels and not positions:
        return None
    index = read_index(TimeColumns(table, body.frame, reader.values, context), found, mode_at)
    times = index.times
    reader.used |= index.used
    output = [body.frame["line"]]
    output += [] if index.mode is None else [index.mode.alias("mode")]
    output += [times.seconds.alias("time_s")] if times else []
    headers: dict[str, str] = {}
    basis: dict[str, Basis] = {}
    # Last, as its column may be the intake temperature's too.
    for name in sorted(positions, key="humidity_temperature".__eq__):
        read = reader.channel(name, positions[name], is_series=index.kind == "series")
        if read and not guesses.is_no_barometer(read, positions[name], reader):
            output.append(read.values)
            headers[read.channel] = label(table, positions[name])
            basis |= {read.channel: read.basis} if read.basis else {}
    frame = pl.DataFrame(output)
    if index.kind == "series" and times:
        frame = _without_untimed(frame, times.position, reader)
    elif headers:
        blocks.warn_of_second_table(frame, body, context)
        if index.mode is None and not times:
            blocks.warn_of_unlabelled_summary(frame, context)
    rejected = pl.concat(reader.rejected).sort("line") if reader.rejected else _NONE_REJECTED
    clock = times.clock if times else None
    return Log(context.file, table.sheet, index.kind, clock, frame, headers, basis, rejected)


def _without_untimed(frame: pl.DataFrame, position: int, reader: CellReader) -> pl.DataFrame:
    if not frame["time_s"].has_nulls():
        return frame
    untimed = frame["time_s"].is_null()
    readings = frame.drop("line", "mode", "time_s", strict=False)
    lost = untimed  # where all channels are optional, as in a long log, each row holds a reading
    if readings.width:
        lost = untimed & readings.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if readings.width or reader.found.optional:
        reader.reject(lost, position, "time", pl.lit("the row has no readable time"))
    return frame.filter(~untimed)
