"""pandera's judgement of a reading, and the quarantine."""

import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import polars as pl

from dynolake._model.logs import REJECTED, Log, Reading, Source
from dynolake._model.units import setting_name
from dynolake._reading.channels.cells import cell_text
from dynolake._reading.context import Context
from dynolake._reading.formats.detection import content_of, tables_in
from dynolake._reading.index.modes import Kind
from dynolake._reading.rejections import quarantine_findings
from dynolake._reading.tables.table import Table
from dynolake.schemas.channels import CHANNEL_OF_COLUMN, CHANNELS
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

# pandera registers its backends on first use, in steps that another thread could see half done.
_PANDERA = threading.Lock()


def validate(reading: Reading, source: Source, settings: Settings) -> Reading:
    """Nulls each impossible reading and adds it to its log's `rejected`."""
    findings = list(reading.findings)
    logs = list(reading.logs)
    failed: dict[int, pl.DataFrame] = {}
    for number, log in enumerate(logs):
        with _PANDERA:
            fault, failures = _judge(log)
        if fault:
            findings.append(Finding("error", "bad_structure", fault, log.file))
        if failures is not None:
            failed[number] = failures
    if failed:
        for number, (table, positions) in enumerate(_tables_again(reading, source, settings)):
            if number in failed:
                logs[number] = _quarantine(logs[number], failed[number], table, positions)
    constants = {}
    for name, value in reading.constants.items():
        channel = CHANNELS[name]
        if channel.low <= value <= channel.high:
            constants[name] = value
        else:
            message = (
                f"The preamble's {name}, {value:g} {channel.unit}, is outside {channel.low:g} to "
                f"{channel.high:g} and is not used. Correct it, or set [constants] {name}."
            )
            findings.append(Finding("warning", "quarantined", message, reading.file, doubts=()))
    findings += quarantine_findings(logs)
    return replace(reading, logs=tuple(logs), constants=constants, findings=tuple(findings))


def _tables_again(
    reading: Reading, source: Source, settings: Settings
) -> Iterator[tuple[Table, dict[str, int]]]:
    """Parse the file again, to quote rejected cells: each log's table, and its channels' places."""
    tables = tables_in(content_of(source), Context(source.name, settings))
    read = [entry for entry in reading.read_as["tables"] if "rows" in entry]
    for index, table in enumerate(tables):
        for entry in (entry for entry in read if entry["index"] == index):
            used = (column for column in entry["columns"] if "channel" in column)
            yield table, {column["channel"]: column["position"] - 1 for column in used}


def _judge(log: Log) -> tuple[str | None, pl.DataFrame | None]:
    """Give a fault of structure, if any, and pandera's table of readings out of range."""
    from pandera.errors import SchemaError, SchemaErrors

    from dynolake.schemas import readings

    if fault := _structure_fault(tuple(log.frame.schema.items()), log.kind):
        return fault, None
    try:
        readings.screening_schema(log.kind).validate(log.frame)
        return None, None
    except SchemaError:
        pass
    try:
        readings.structure_schema(log.kind).validate(log.frame)
        readings.range_schema(log.frame, log.kind).validate(log.frame, lazy=True)
    except SchemaError as error:
        return f"The log is malformed: {error}. Read it again with --force.", None
    except SchemaErrors as errors:
        return None, errors.failure_cases
    return None, None


@cache
def _structure_fault(schema: tuple[tuple[str, pl.DataType], ...], kind: Kind) -> str | None:
    """A night's logs share a few layouts, so each layout is judged once."""
    from pandera.errors import SchemaError, SchemaErrors

    from dynolake.schemas.readings import structure_schema

    try:
        structure_schema(kind).validate(pl.DataFrame(schema=dict(schema)))
    except (SchemaError, SchemaErrors) as error:
        return f"The log is malformed: {error}. Read it again with --force."
    return None


def _quarantine(log: Log, failures: pl.DataFrame, table: Table, positions: dict[str, int]) -> Log:
    frame, rejected = log.frame, [log.rejected]
    by_column = failures.partition_by("column", "check", as_dict=True)
    names = {column: CHANNEL_OF_COLUMN[str(column)].name for column, _ in by_column}
    wanted = {positions[own] for name in names.values() if (own := setting_name(name)) in positions}
    cells = table.load(sorted(wanted)) if wanted else pl.DataFrame()
    for (column, rule), cases in by_column.items():
        name, rows = names[column], cases["index"]
        bad = frame[rows].select("line", text=pl.col(str(column)).cast(pl.String))
        if (position := positions.get(setting_name(name))) is not None:
            texts = cells.select("line", text=cell_text(cells, position).str.strip_chars())
            bad = bad.select("line").join(texts, on="line", how="left")
        named = {"column": pl.lit(log.headers[name]), "channel": pl.lit(name), "rule": pl.lit(rule)}
        rejected.append(bad.with_columns(**named).select(REJECTED.names()))
        frame = frame.with_columns(frame[str(column)].clone().scatter(rows, None))
    return replace(log, frame=frame, rejected=pl.concat(rejected).sort("line", "channel"))
