"""pandera's check of each log, and the quarantine of the readings that fail it."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import polars as pl

from dynolake._model.logs import REJECTED, Log, Reading, Source
from dynolake._model.units import channel_value, setting_name
from dynolake._model.wording import listed
from dynolake._reading.channels.cells import cell_text
from dynolake._reading.context import Context
from dynolake._reading.formats.detection import content_of, tables_in
from dynolake._reading.rejections import quarantine_findings
from dynolake._reading.tables.table import Table
from dynolake.schemas.channels import CHANNEL_OF_COLUMN, CHANNELS, GASES
from dynolake.schemas.findings import Finding, InputError, refusal
from dynolake.schemas.settings import Settings

# pandera registers its backends on first use, in steps that another thread could see half done.
_PANDERA = threading.Lock()


def validate(reading: Reading, source: Source, settings: Settings) -> Reading:
    """The reading with each impossible value set to null and added to its log's `rejected`.

    This reports the rejected readings of mode tables. Those of a time series are reported by the
    alignment, which knows what time the results use.
    """
    findings, logs = list(reading.findings), list(reading.logs)
    zero_errors = _zero_errors(reading, settings)
    try:
        failures = [_range_failures(log, zero_errors) for log in logs]
    except InputError as error:
        return replace(reading, findings=(*findings, *error.findings))
    if any(each is not None for each in failures):
        for number, (table, positions) in enumerate(_tables_again(reading, source, settings)):
            if (failed := failures[number]) is not None:
                logs[number] = _quarantine(logs[number], failed, table, positions)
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
    findings += quarantine_findings([log for log in logs if log.kind == "modes"])
    return replace(reading, logs=tuple(logs), constants=constants, findings=tuple(findings))


def _zero_errors(reading: Reading, settings: Settings) -> dict[str, list[float]]:
    """By gas, how far the analyzer's stated zero checks were from zero, in the channel's unit."""
    errors = {}
    for gas in GASES:
        stated = settings.channel(gas).drift
        checks = stated.model_dump() if stated else reading.read_as.get("drift", {}).get(gas, {})
        with suppress(InputError):  # the drift correction reports a wrong unit
            reference, *responses = (
                channel_value(gas, checks[key], settings) if checks.get(key) else None
                for key in ("zero_reference", "pre_zero", "post_zero")
            )
            errors[gas] = [each - (reference or 0) for each in responses if each is not None]
    return errors


def _range_failures(log: Log, zero_errors: dict[str, list[float]]) -> pl.DataFrame | None:
    """pandera's table of the readings outside their range. Raises if the log is malformed."""
    from pandera.errors import SchemaErrors

    from dynolake.schemas.readings import log_schema

    try:
        with _PANDERA:
            log_schema(log.frame, log.kind, zero_errors).validate(log.frame, lazy=True)
    except SchemaErrors as errors:
        cases: pl.DataFrame = errors.failure_cases
        if not cases["check"].str.starts_with("outside").all():
            message = f"The log is malformed: {listed(cases['check'])}. Read it again with --force."
            raise refusal("bad_structure", message, file=log.file) from None
        return cases
    return None


def _tables_again(
    reading: Reading, source: Source, settings: Settings
) -> Iterator[tuple[Table, dict[str, int]]]:
    """Each log's table and its channels' positions, parsed again to quote the rejected cells."""
    context = Context(source.name, settings)
    tables = tables_in(content_of(source, context), context)
    read = [entry for entry in reading.read_as["tables"] if "rows" in entry]
    for index, table in enumerate(tables):
        for entry in (entry for entry in read if entry["index"] == index):
            used = (column for column in entry["columns"] if "channel" in column)
            yield table, {column["channel"]: column["position"] - 1 for column in used}


def _quarantine(log: Log, failures: pl.DataFrame, table: Table, positions: dict[str, int]) -> Log:
    """The log with the failed readings moved from its frame to `rejected`."""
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
