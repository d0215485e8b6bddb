"""The text of `dynolake inspect`."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from dynolake._model.logs import Log, Reading
from dynolake._model.toml_text import quoted
from dynolake._model.units import setting_name
from dynolake._reading.channels.columns import UNKNOWN
from dynolake.schemas.channels import CHANNELS

_FIRST_VALUES = 3


def describe(readings: Sequence[Reading]) -> str:
    """A text that says how each file was understood."""
    return "\n\n".join("\n".join(_file_lines(reading)) for reading in readings)


def _file_lines(reading: Reading) -> Iterator[str]:
    """The lines that describe one file: its format, tables, columns and findings."""
    if not reading.is_data:
        yield f"{reading.file}: not a log; left alone"
        return
    facts = reading.read_as
    how = [facts.get("format", "unread"), facts.get("encoding")]
    how.append("delimiter" in facts and f"separated by {quoted(facts['delimiter'])}")
    yield f"{reading.file}: {', '.join(filter(None, how))}"
    logs, shown = iter(reading.logs), None
    for table in facts.get("tables", []):
        log = next(logs, None) if "rows" in table else None
        yield f"  {_table_line(table, log)}"
        columns = [{**column, "first": None} for column in table["columns"]]
        if columns != shown:  # a sheet per mode repeats them
            yield from _column_lines(table["columns"], log)
        shown = columns
    for name, value in reading.constants.items():
        yield f"  from the preamble: {name} = {value:g} {CHANNELS[name].unit}"
    for finding in reading.findings:
        place = f" (line {finding.line})" if finding.line else ""
        yield f"  {finding.severity}{place}: {finding.message}"


def _table_line(table: dict[str, Any], log: Log | None) -> str:
    """One line on a table: where it is, its kind, its size, and its modes or time span."""
    parts = [f"sheet {quoted(table['sheet'])}"] if table["sheet"] else []
    if table.get("transposed"):
        parts.append("modes across the columns")
    elif (line := table.get("header_line")) is not None:
        parts.append(f"header at line {line}" if line else "no header")
    if "rows" not in table:
        return ", ".join([*parts, "not read"])
    kind = "a mode table" if table["kind"] == "modes" else "a time series"
    parts.append(f"{kind} of {table['rows']:,} rows")
    if log and "mode" in log.frame.columns:
        low, high = log.frame["mode"].min(), log.frame["mode"].max()
        parts.append(f"mode {low!s}" if low == high else f"modes {low!s} to {high!s}")
    if log and "time_s" in log.frame.columns and log.frame["time_s"].count():
        times = log.frame["time_s"].drop_nulls().sort()
        parts.append(f"from {_format_time(times[0], log)} to {_format_time(times[-1], log)}")
        if log.kind == "series" and len(times) > 1:
            parts.append(f"every {times.diff().median():.4g} s")  # type: ignore[str-bytes-safe]
    return ", ".join(parts)


def _format_time(seconds: float, log: Log) -> str:
    """A time of a log as text, in the form that suits its clock."""
    if log.clock == "elapsed" or abs(seconds) > 1e10:
        return f"{seconds:g} s"
    moment = datetime(1970, 1, 1) + timedelta(seconds=round(seconds))
    if log.clock == "time_of_day":
        return f"{moment:%H:%M:%S}"
    return f"{moment:%Y-%m-%d %H:%M:%S}{' UTC' * (log.clock == 'utc')}"


def _column_lines(columns: list[dict[str, Any]], log: Log | None) -> Iterator[str]:
    """A line for each column, with what it is read as and its first values."""
    width = min(max((len(column["header"]) for column in columns), default=0), 40)
    for column in columns:
        start = f"  {column['position']:>4}  {column['header']:<{width}}  "
        cells = f": {', '.join(column['first'])}" if "first" in column else ""
        if "other" in column:
            reason = f" ({column['unused']})" * (column["unused"] != UNKNOWN)
            yield f"{start}the lab's own{reason}{cells}"
        elif "unused" in column:
            yield f"{start}unused ({column['unused']}){cells}"
        else:
            name = column["channel"]
            details = [column.get(key) or "" for key in ("unit", "basis", "clock")]
            details[0] = details[0] or ("unit?" if name in CHANNELS else "")
            meaning = " ".join(filter(None, details))
            values = _first_values(name, log) or cells
            yield f"{start}-> {name}{f' [{meaning}]' * bool(meaning)}{values}"


def _first_values(name: str, log: Log | None) -> str:
    """The channel's first readings in its own unit, where the file could be read."""
    channels = [CHANNELS[own] for own in (log.headers if log else ()) if setting_name(own) == name]
    if not log or not channels:
        return ""
    values = log.frame[channels[0].column].drop_nulls().head(_FIRST_VALUES)
    shown = ", ".join(f"{value:.6g}" for value in values)
    return f": {shown} {channels[0].unit}".rstrip() if shown else ": no readings"
