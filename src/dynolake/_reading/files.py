"""Reading one file, whatever it contains."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from dynolake._model.file_names import could_be_log
from dynolake._model.logs import Log, Reading, Source
from dynolake._model.toml_text import quoted
from dynolake._model.units import setting_name
from dynolake._model.wording import listed
from dynolake._reading.channels.columns import Candidates, find_candidates, split_by_time_column
from dynolake._reading.channels.interpretation import read_log
from dynolake._reading.channels.preamble import preamble_constants, preamble_drift_checks
from dynolake._reading.channels.unread import (
    describe_columns,
    report_no_channels,
    report_unread_columns,
)
from dynolake._reading.context import Context, Question
from dynolake._reading.faults import raise_if_temporary
from dynolake._reading.formats.detection import (
    WORKBOOKS,
    Content,
    content_of,
    is_named_as_log,
    tables_in,
)
from dynolake._reading.index.modes import numbered_by_sheet
from dynolake._reading.tables.cell_kinds import is_value
from dynolake._reading.tables.headers import parse_header
from dynolake._reading.tables.table import Table
from dynolake.schemas.channels import CHANNELS, GASES, RATES
from dynolake.schemas.findings import Finding, InputError
from dynolake.schemas.settings import Settings

_MOST_ROWS_IN_NOTES = 2
"""A text file of notes may well contain a line or two of numbers."""


def read_file(source: Source, settings: Settings) -> Reading:
    """The file's logs. What is wrong with its content becomes findings.

    A temporary fault (`OSError`, `MemoryError`, `ImportError`) is raised, to be tried again.
    """
    if not could_be_log(source.name):
        return Reading(source.name, is_data=False)
    context = Context(source.name, settings)
    reading = Reading(source.name)
    with _errors_as_findings(context):
        reading = _read_content(content_of(source, context), context)
    logs = () if context.errors else reading.logs
    findings = list(dict.fromkeys(context.findings))
    if context.facts.get("format") == "mat":
        # A MAT file is often a working copy beside the real logs, so it holds no test.
        findings = [_as_warning(each) if each.severity == "error" else each for each in findings]
    return replace(reading, logs=logs, findings=tuple(findings), read_as=context.facts)


def _as_warning(error: Finding) -> Finding:
    """An error about a file, as a warning that the file is not read."""
    message = f"It is not read. {error.message}"
    return replace(error, severity="warning", code="no_readings", message=message, doubts=())


@contextmanager
def _errors_as_findings(context: Context) -> Iterator[None]:
    """Catch what a file's content causes, and add it to the findings as an error."""
    try:
        yield
    except InputError as error:
        context.findings += [replace(finding, file=context.file) for finding in error.findings]
    except BaseException as error:  # parsers raise anything, and a Rust panic is no Exception
        raise_if_temporary(error)
        cause = " ".join(str(error).split())[:200]
        message = (
            f"It cannot be read as {context.facts.get('format', 'a log')} ({type(error).__name__}: "
            f"{cause}). If it is damaged or was cut off, save or copy it again."
        )
        context.report("error", "unreadable_file", message)


@dataclass(frozen=True)
class _TableResult:
    """One table, and what reading it gave."""

    table: Table
    log: Log | None
    channels: frozenset[str]
    """The channels that are not optional, whether or not a question about them is open."""
    constants: dict[str, float]
    has_errors: bool

    @property
    def has_known_channel(self) -> bool:
        """Whether the table gave a log with more than the lab's own channels."""
        return self.log is not None and bool(self.log.headers or self.channels)


def _read_content(content: Content, context: Context) -> Reading:
    """Read all the tables in a file, and combine them into its logs and constants."""
    tables = list(_read_tables(content, context))
    context.sheet = None
    read = [each for each in tables if each.log]
    logs = [each.log for each in tables if each.log]
    if not any(each.has_known_channel for each in tables):
        unknown = [each.table for each in tables]
        reading = _report_no_logs(content, unknown, context, are_kept=bool(logs))
        return replace(reading, logs=tuple(logs)) if reading.is_data else reading
    if content.format in WORKBOOKS:
        logs = numbered_by_sheet(logs, [each.channels for each in read], context)
        _ask_for_one_sheet(tables, context)
    return _reading_with_preambles(logs, read, context.file)


def _read_tables(content: Content, context: Context) -> Iterator[_TableResult]:
    """Read each table of a file. One with several time columns is read once for each."""
    context.facts["tables"] = []
    may_be_notes = content.format == "text" and not is_named_as_log(context.file)
    for index, table in enumerate(tables_in(content, context)):
        context.sheet = table.sheet if index else None
        is_short = may_be_notes and 0 < len(table.sample) <= _MOST_ROWS_IN_NOTES
        for found in split_by_time_column(table, find_candidates(table, context)):
            is_note = is_short and len(found.positions) < 2
            yield _read_table(index, table, found, context, is_note=is_note)


def _read_table(
    index: int, table: Table, found: Candidates, context: Context, *, is_note: bool
) -> _TableResult:
    """Read one table, and record in the file's facts how it was understood."""
    if any(name in GASES or name in RATES for name in (*found.positions, *found.optional)):
        context.facts["has_gas"] = True
    entry: dict[str, Any] = {"index": index, "sheet": table.sheet, **table.facts, "columns": []}
    context.facts["tables"].append(entry)
    errors = len(context.errors)
    read = read_log if found.measured else _read_log_without_errors
    log, used = (None, {}) if is_note else read(table, found, context)
    entry["columns"], constants = describe_columns(table, found, used, log, context), {}
    if log:
        entry |= {"kind": log.kind, "rows": log.frame.height}
    if log and (found.measured or table.facts.get("all_optional")):
        report_unread_columns(table, found, log, context)
        constants = preamble_constants(table, set(map(setting_name, log.headers)), context)
        if checks := preamble_drift_checks(table, context):
            context.facts["drift"] = checks
    has_errors = len(context.errors) > errors
    return _TableResult(table, log, frozenset(found.measured), constants, has_errors)


def _read_log_without_errors(
    table: Table, found: Candidates, context: Context
) -> tuple[Log | None, dict[int, dict[str, Any]]]:
    """`read_log` for a table of only optional channels and the lab's own, which holds no test."""
    if not (found.optional or any(header.text and not header.channel for header in table.headers)):
        return None, {}
    trial = context.for_trial()
    log, used = None, dict[int, dict[str, Any]]()
    with _errors_as_findings(trial):
        log, used = read_log(table, found, trial)
    if found.optional:
        context.merge_trial(trial, f"Not read: {listed(found.optional)}.")
    elif trial.errors and not found.positions:
        message = "A table of the lab's own is not kept: it has no time or mode column."
        context.report("info", "unused_column", message)
    elif trial.errors:
        message = f"A table of the lab's own is not kept. {trial.errors[0].message}"
        context.report("info", "unused_column", message, trial.errors[0].line)
    return (None, {}) if trial.errors else (log, used)


def _ask_for_one_sheet(tables: list[_TableResult], context: Context) -> None:
    """Where sheets are alternatives or differ in their questions, ask only which one is meant."""
    errors = context.errors
    which = [finding for finding in errors if finding.code == "ambiguous_sheet"]
    asking = {each.table.sheet for each in tables if each.has_errors}
    if context.options.sheet is not None or not (which or len(asking) > 1):
        return
    context.findings[:] = [found for found in context.findings if found not in errors] + which[:1]
    if not which:
        sheets = list(dict.fromkeys(each.table.sheet for each in tables if each.channels))
        cause = f"{len(sheets)} sheets contain readings, and leave different questions open."
        instead = "A list names several."
        context.ask(Question("ambiguous_sheet", cause, {"sheet": sheets[:12]}, instead=instead))


def _reading_with_preambles(logs: list[Log], read: list[_TableResult], file: str) -> Reading:
    """The file's logs with the preambles' values: as constants, or as columns if sheets differ."""
    given = [each.constants for each in read if each.constants or each.channels]
    if all(own == given[0] for own in given):
        return Reading(file, tuple(logs), given[0] if given else {})
    filled = (
        replace(
            log,
            frame=log.frame.with_columns(
                **{CHANNELS[n].column: v for n, v in each.constants.items()}
            ),
            headers=log.headers | dict.fromkeys(each.constants, "preamble"),
        )
        for log, each in zip(logs, read, strict=True)
    )
    return Reading(file, tuple(filled))


def _report_no_logs(
    content: Content, tables: list[Table], context: Context, *, are_kept: bool
) -> Reading:
    """Report why a file gave no log, unless it is plainly not meant as one."""
    found, named_as_log = content.format, is_named_as_log(context.file)
    if context.errors:
        return Reading(context.file)
    if found in ("other", "markup"):
        if named_as_log:
            what = "HTML or XML" if found == "markup" else "not in a format that can be read"
            message = f"It is named as a log, but is damaged or {what}. Save it as CSV or xlsx."
            context.report("error", "unsupported_format", message)
        return Reading(context.file, is_data=named_as_log)
    if found == "text" and not named_as_log:
        tables = [
            table
            for table in tables
            if sum(sum(map(is_value, cells)) > 1 for cells in table.sample) > _MOST_ROWS_IN_NOTES
        ]
    if tables:
        report_no_channels(tables, context, are_kept=are_kept)
    elif found == "text" and not named_as_log and not _starts_like_log(content.data):
        return Reading(context.file, is_data=False)
    elif context.options.header_line:
        message = f"No header with readings below it is at line {context.options.header_line}."
        context.report("error", "no_readings", f"{message} Correct header_line, or remove it.")
    else:
        is_blank = found != "text" or len(content.data) < 5 or _starts_like_log(content.data)
        message = (
            "It contains no table of readings. Save it again, or if it is no log, "
            f"set ignore = [{quoted(context.file_name)}]."
        )
        is_error = is_blank and found not in WORKBOOKS
        context.report("error" if is_error else "warning", "no_readings", message, doubts=())
    return Reading(context.file)


def _starts_like_log(data: bytes) -> bool:
    """Whether the first line is a header: the logger stopped before its first sample."""
    line = data[:10_000].partition(b"\n")[0].replace(b"\0", b"").decode("latin-1").lstrip("ï»¿ÿþ")
    if line.startswith("LabVIEW Measurement"):
        return True
    named = [parse_header(cell) for cell in line.replace(";", ",").replace("\t", ",").split(",")]
    return sum(bool(header.channel and header.unit) for header in named) > 1
