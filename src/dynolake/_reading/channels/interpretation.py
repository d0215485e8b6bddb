"""From a table's cells to a log's canonical columns."""

from dataclasses import replace
from typing import Any

import polars as pl

from dynolake._model.logs import REJECTED, Log
from dynolake._reading.channels import guesses
from dynolake._reading.channels.cells import CellReader
from dynolake._reading.channels.columns import Candidates
from dynolake._reading.channels.extras import with_optional_and_own_channels
from dynolake._reading.context import Context
from dynolake._reading.index.kinds import read_index
from dynolake._reading.index.times import TimeColumns
from dynolake._reading.tables import blocks, rows
from dynolake._reading.tables.table import Table
from dynolake.schemas.channels import INDEX_CHANNELS, Basis

_NONE_REJECTED = REJECTED.to_frame()


def read_log(
    table: Table, found: Candidates, context: Context
) -> tuple[Log | None, dict[int, dict[str, Any]]]:
    """The log in a table, if it has readings, and what each used column was read as."""
    log, reader = _read_typed(table, found, context) or _read_row_by_row(table, found, context)
    found.positions, found.unused = reader.found.positions, reader.found.unused
    if log is None:
        return None, reader.used
    log = guesses.with_guesses_reported(with_optional_and_own_channels(log, reader), reader)
    return log if log.headers or log.other_names or found.measured else None, reader.used


def _read_typed(table: Table, found: Candidates, context: Context) -> tuple[Log, CellReader] | None:
    """Read a regular table quickly, as typed columns. Returns None if anything is irregular."""
    if not table.load_typed or not table.sample:
        return None
    types = {
        at: _expected_type(table, name, at) for name, ats in found.positions.items() for at in ats
    }
    is_timed = "time" in found.positions
    if not is_timed:  # any text may mark a row as no mode
        types = dict.fromkeys(range(len(table.headers)), pl.Float64)
    frame = table.load_typed(types)
    if frame is None or (not is_timed and any(column.has_nulls() for column in frame)):
        return None
    if any(types[at] == pl.String for at in found.positions.get("mode", [])):
        frame = rows.stripped(frame)
    trial = context.for_trial()
    copy = replace(found, positions=dict(found.positions), unused=dict(found.unused))
    reader = CellReader(table, rows.Body(frame), copy, trial)
    log = _build_log(reader)
    if log is None or (is_timed and log.kind != "series") or reader.rejected or trial.findings:
        return None
    reader.context = context
    return log, reader


def _read_row_by_row(
    table: Table, found: Candidates, context: Context
) -> tuple[Log | None, CellReader]:
    """Read any table as text, and sort its rows into readings and others."""
    positions = {at for candidates in found.positions.values() for at in candidates}
    if not table.sample:
        body = rows.Body(rows.stripped(table.load(sorted(positions))))
    else:
        frame = table.load(sorted({*positions, *rows.label_positions(table)}))
        body = rows.data_rows(frame, table, found, context)
    reader = CellReader(table, body, found, context)
    return _build_log(reader) if body.frame.height else None, reader


def _expected_type(table: Table, channel: str, position: int) -> type[pl.DataType]:
    """The type to load a column as: text for a time or mode that starts as text, else numbers."""
    first = "".join(table.sample[0][position : position + 1])
    is_number = first.lstrip("-").replace(".", "", 1).isdigit()
    return pl.Float64 if channel not in INDEX_CHANNELS or is_number else pl.String


def _build_log(reader: CellReader) -> Log | None:
    """The log of the time, the mode and the channels; None if all their columns are unusable."""
    table, body, found, context = reader.table, reader.body, reader.found, reader.context
    had_channels = bool(found.measured)
    chosen = {name: reader.choose_column(name) for name in [*found.measured, "mode"]}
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
        read = reader.read_channel(name, positions[name], is_series=index.kind == "series")
        if read and guesses.accept_pressure_column(read, positions[name], reader):
            output.append(read.values)
            headers[read.channel] = table.label(positions[name])
            basis |= {read.channel: read.basis} if read.basis else {}
    frame = pl.DataFrame(output)
    if index.kind == "series" and times:
        frame = _drop_rows_without_time(frame, times.position, reader)
    elif headers:
        blocks.warn_of_second_table(frame, body, context)
        if index.mode is None and not times:
            blocks.warn_of_unlabelled_summary(frame, context)
    rejected = pl.concat(reader.rejected).sort("line") if reader.rejected else _NONE_REJECTED
    clock = times.clock if times else None
    return Log(context.file, table.sheet, index.kind, clock, frame, headers, basis, rejected)


def _drop_rows_without_time(frame: pl.DataFrame, position: int, reader: CellReader) -> pl.DataFrame:
    """The rows that have a time. The others go to the quarantine if they contain readings."""
    if not frame["time_s"].has_nulls():
        return frame
    untimed = frame["time_s"].is_null()
    readings = frame.drop("line", "mode", "time_s", strict=False)
    lost = untimed  # where all channels are optional, as in a long log, each row has a reading
    if readings.width:
        lost = untimed & readings.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if readings.width or reader.found.optional:
        reader.reject(lost, position, "time", pl.lit("the row has no readable time"))
    return frame.filter(~untimed)
