"""A second pass over a table, for optional channels and the lab's own. It raises no error."""

from dataclasses import replace

import polars as pl

from dynolake._model.logs import Log
from dynolake._model.size_limits import MAX_OTHER_VALUES
from dynolake._model.unit_spellings import listed_unit
from dynolake._model.wording import listed
from dynolake._reading.advice import set_sentence
from dynolake._reading.channels import vocabulary
from dynolake._reading.channels.cells import CellReader
from dynolake._reading.channels.columns import (
    OPEN_QUESTION,
    UNKNOWN,
    Candidates,
)
from dynolake._reading.channels.quantities import unit_in_cells
from dynolake._reading.context import Context
from dynolake._reading.faults import raise_if_temporary
from dynolake._reading.tables import codes, numbers, rows
from dynolake._reading.tables.header_units import name_and_unit
from dynolake._reading.tables.table import Table, cell_column
from dynolake.schemas.channels import CHANNELS, INDEX_CHANNELS, RATES


def with_optional_and_own_channels(log: Log, reader: CellReader) -> Log:
    """The log with its optional channels, and every other numeric column as the lab's own."""
    positions = _remaining_positions(reader, log.frame.height)
    if not positions:
        return log
    body = _load_log_rows(log, reader, positions)
    loaded = [at for at in positions if cell_column(at) in body.frame.columns]
    reader.found.unused |= {at: "cannot be read" for at in positions if at not in loaded}
    for name, candidates in reader.found.optional.items():
        if own := [at for at in candidates if at in loaded]:
            log = _with_optional_channel(
                log, Candidates({name: own}, reader.found.unused), body, reader
            )
    return _with_own_channels(log, [at for at in loaded if _is_own(at, reader)], body, reader)


def _is_own(position: int, reader: CellReader) -> bool:
    """Whether a column is kept as one of the lab's own: it is unused, or a logged mass rate."""
    return position not in reader.used or reader.used[position].get("channel") in RATES


def _remaining_positions(reader: CellReader, height: int) -> list[int]:
    """The columns that the first pass left, as far as the size limit has room for them."""
    table, found, context = reader.table, reader.found, reader.context
    has_names = bool(table.heading) or context.options.columns is not None
    optional = {at for candidates in found.optional.values() for at in candidates}
    positions = [
        at
        for at in found.span or range(len(table.headers))
        if _is_own(at, reader)
        and at not in table.beside
        and table.headers[at].channel not in INDEX_CHANNELS
        and (table.headers[at].text or not has_names)
    ]
    room = MAX_OTHER_VALUES // max(height, 1)
    if beyond := sorted(positions, key=lambda at: at not in optional)[room:]:
        message = (
            f"Not kept among the lab's own channels: {listed(table.label(at) for at in beyond)}. "
            f"A log keeps {MAX_OTHER_VALUES:,} such values; split it over several files."
        )
        context.report("warning", "unused_column", message, table.header_line, doubts=())
    return sorted(set(positions) - set(beyond))


def _load_log_rows(log: Log, reader: CellReader, positions: list[int]) -> rows.Body:
    """Load the cells of those columns for the rows that the log has."""
    frame = _load_readable(reader.table, positions)
    misplaced, lines = reader.body.misplaced, log.frame["line"]
    if frame is None:
        return rows.Body(lines.to_frame())
    if not frame["line"].equals(lines):
        frame = lines.to_frame().join(frame, "line", "left", maintain_order="left")
    if misplaced is not None:
        misplaced = lines.is_in(reader.body.frame["line"].filter(misplaced).implode())
    if "." == reader.table.decimal == (reader.context.options.decimal or "."):
        # Plain numbers need no second look, which takes ten times as long.
        plain = frame.select(pl.col(pl.String).cast(pl.Float64, strict=False))
        frame = frame.with_columns(
            own for own in plain if own.null_count() == frame[own.name].null_count()
        )
    return rows.Body(rows.stripped(frame), misplaced)


def _load_readable(table: Table, positions: list[int]) -> pl.DataFrame | None:
    """Load the columns, leaving out any that the parser fails on. Returns None if all fail."""
    try:
        if table.load_typed:
            guessed = {at: _expected_type(table, at) for at in positions}
            for kinds in (guessed, dict.fromkeys(positions, pl.String)):
                if (frame := table.load_typed(kinds)) is not None:
                    return frame
        return table.load(positions)
    except BaseException as error:  # parsers raise anything, and a Rust panic is no Exception
        raise_if_temporary(error)
    if len(positions) == 1:
        return None
    middle = len(positions) // 2
    first, second = (
        _load_readable(table, positions[:middle]),
        _load_readable(table, positions[middle:]),
    )
    if first is None or second is None:
        return second if first is None else first
    return first.join(second.select("line", "^(cell|exact)_.*$"), "line", "left")


def _expected_type(table: Table, position: int) -> type[pl.DataType]:
    """The type to load a column as: numbers if its first cells are all numbers, else text."""
    try:
        for cells in table.sample:
            float("".join(cells[position : position + 1]) or 0)
    except ValueError:
        return pl.String
    return pl.Float64


def _with_optional_channel(log: Log, found: Candidates, body: rows.Body, reader: CellReader) -> Log:
    """The log with one optional channel added, unless its column raises a question."""
    (name,), table, context = found.positions, reader.table, reader.context
    trial = CellReader(table, body, found, context.for_trial())
    candidates, position = found.positions[name], trial.choose_column(name)
    if position is None:
        return log
    read = trial.read_channel(name, position, is_series=log.kind == "series")
    if trial.context.errors:
        found.unused |= dict.fromkeys(candidates, OPEN_QUESTION)
        _report_open_question(name, position, trial.context, log, reader)
    if read is None or trial.context.errors:
        return log
    context.merge_trial(trial.context)
    reader.used |= trial.used
    return replace(
        log,
        frame=log.frame.with_columns(read.values),
        headers=log.headers | {read.channel: table.label(position)},
        basis=log.basis | ({read.channel: read.basis} if read.basis else {}),
        rejected=pl.concat([log.rejected, *trial.rejected]).sort("line"),
        optional=log.optional | {read.channel: name_and_unit(table.headers[position])[0]},
    )


def _report_open_question(
    name: str, position: int, trial: Context, log: Log, reader: CellReader
) -> None:
    """Report why an optional channel is not read: as a warning if a result could use it."""
    header, effect = reader.table.headers[position], f"{name} is not read."
    if header.fallback and CHANNELS[name].family in ("engine", "flow"):
        # Another log may well give this channel, so the alignment decides whether to ask.
        column = set_sentence(f"channels.{name}", {"column": [header.text]})
        reader.found.questions[position] = f"{trial.errors[0].message} {column}"
    elif name == "humidity_temperature" and "relative_humidity" in log.headers:
        # Without its own temperature, a relative humidity takes the intake's.
        reader.context.merge_trial(trial, effect, channels=("relative_humidity",))
    else:
        is_unused = name == "humidity_temperature" or CHANNELS[name].family == "signal"
        reader.context.merge_trial(trial, effect, "info" if is_unused else "warning")


def _with_own_channels(log: Log, positions: list[int], body: rows.Body, reader: CellReader) -> Log:
    """The log with the numeric columns among `positions` added as the lab's own channels."""
    table, context = reader.table, reader.context
    by_position, typed_units = _numeric_columns(body.frame, positions, table, context)
    columns = [log.frame["line"]]
    names: dict[str, tuple[str, str | None]] = {}
    for at, values in by_position.items():
        name, unit = name_and_unit(table.headers[at])
        like = "intake_temperature" if listed_unit(unit or "") == listed_unit("degC") else ""
        coded = codes.coded_rows(values, like, context.options.not_available, is_series=False)
        for faulty in (coded, body.misplaced):
            values = values if faulty is None else values.set(faulty, None)
        if not values.count():
            continue
        name, unit = name or table.label(at), unit or typed_units.get(at)
        if (name, unit) in names.values():
            name = f"{name} (column {at + 1})"
        columns.append(values.alias(cell_column(at)))
        names[cell_column(at)] = (name, unit)
        reader.used.setdefault(at, {"unused": reader.found.unused.get(at, UNKNOWN), "other": name})
    return replace(log, others=pl.DataFrame(columns), other_names=names) if names else log


def _numeric_columns(
    frame: pl.DataFrame, positions: list[int], table: Table, context: Context
) -> tuple[dict[int, pl.Series], dict[int, str]]:
    """The values of the columns that contain mostly numbers, and the units typed in their cells."""
    found: dict[int, pl.Series] = {}
    texts: dict[int, int] = {}
    typed_units = {}
    for at in positions:
        cells = frame[cell_column(at)]
        if cells.dtype == pl.Float64:
            found[at] = cells
        elif cells.dtype == pl.String and cells.str.contains(numbers.LOOKS_NUMERIC).any():
            texts[at] = cells.count() - int(
                cells.str.to_lowercase().is_in(vocabulary.no_reading_marks()).sum()
            )
            if unit := unit_in_cells(None, cells):
                typed_units[at] = unit
                frame = frame.with_columns(cells.str.strip_suffix(unit).str.strip_chars())
    read = _read_unambiguous_numbers(frame, list(texts), table, context)
    found |= {at: values for at, values in read.items() if 2 * values.count() > texts[at]}
    return dict(sorted(found.items())), typed_units


def _read_unambiguous_numbers(
    frame: pl.DataFrame, positions: list[int], table: Table, context: Context
) -> dict[int, pl.Series]:
    """The columns' numbers, without each column whose decimal mark is in doubt."""
    trial = context.for_trial()
    read = numbers.read_numbers(frame, positions, table, trial)
    if not trial.errors:
        return read
    if len(positions) == 1:
        context.merge_trial(trial, f'"{table.label(positions[0])}" is not kept.', "info")
        return {}
    singly = (_read_unambiguous_numbers(frame, [at], table, context) for at in positions)
    return {at: values for each in singly for at, values in each.items()}
