"""Descriptions of a table's columns, and findings about those that feed no channel."""

import re
from functools import partial
from typing import Any

import polars as pl

from dynolake._model.logs import Log
from dynolake._model.toml_text import quoted
from dynolake._model.wording import listed
from dynolake._reading.advice import set_sentence
from dynolake._reading.channels import vocabulary
from dynolake._reading.channels.columns import OPEN_QUESTION, Candidates
from dynolake._reading.channels.proposals import column_proposal, fitting_units
from dynolake._reading.context import Context
from dynolake._reading.tables.cell_kinds import is_value
from dynolake._reading.tables.headers import Header, parse_header
from dynolake._reading.tables.listed_names import names_above
from dynolake._reading.tables.table import Table, cell_column
from dynolake.schemas.channels import CHANNELS, GASES

_SHOWN_VALUES = 3


def describe_columns(
    table: Table,
    found: Candidates,
    used: dict[int, dict[str, Any]],
    log: Log | None,
    context: Context,
) -> list[dict[str, Any]]:
    """For each column: what it was read as or why it was not, what it may be, its first cells."""
    described = []
    for at, header in enumerate(table.headers):
        first = _first_cells(table, at)
        entry = used.get(at) or {"unused": found.unused.get(at, "no readings beside it")}
        is_here = at not in table.beside and at in (found.span or [at])
        is_text = first and "other" not in entry and not any(map(is_value, first))
        if entry.get("unused") not in (None, OPEN_QUESTION) and is_here and not is_text:
            values = partial(_numbers, table, log, at)
            entry = entry | column_proposal(header, values, context.settings)
        if at in found.questions:
            entry = entry | {"could_be": header.optional, "question": found.questions[at]}
        if header.text or first or at in used:
            shown = {"first": first} if first else {}
            described.append({"position": at + 1, "header": header.text, **entry, **shown})
    return described


def _first_cells(table: Table, position: int) -> list[str]:
    """A column's first few different cells, with numbers before texts."""
    cells = (row[position][:30] for row in table.sample if any(row[position : position + 1]))
    return sorted(dict.fromkeys(cells), key=lambda cell: not is_value(cell))[:_SHOWN_VALUES]


def _numbers(table: Table, log: Log | None, position: int) -> pl.Series:
    """A column's numbers if it is one of the lab's own channels, else those in its first rows."""
    if log and cell_column(position) in log.others:
        return log.others[cell_column(position)]
    return table.first_numbers(position)


def report_unread_columns(table: Table, found: Candidates, log: Log, context: Context) -> None:
    """Report each unread column that looks like a channel which the table otherwise lacks."""
    named = (*found.positions, *context.settings.channels)
    has_flow, line = any(name.endswith("_flow") for name in named), table.header_line
    _warn_of_test_at_the_side(table, found, context)
    for position, reason in found.unused.items():
        header = table.headers[position]
        if vocabulary.key(header.name) in vocabulary.keys("vague_flows") and not has_flow:
            units = fitting_units(
                "fuel_flow", header, _numbers(table, log, position), context.settings
            )
            choices = {"column": [header.text]} | ({} if header.unit else {"unit": units})
            message = (
                f'"{header.text}" does not say what flows, and is not read. It may be the fuel, '
                f"the air, the exhaust or a gas. {set_sentence('channels.fuel_flow', choices)}"
            )
            context.report("warning", "unused_column", message, line, doubts=())
        if reason == "is empty" and header.channel not in (None, "mode", *found.positions):
            message = f'"{header.text}" is empty. (So is a formula that was never calculated.)'
            context.report("info", "unused_column", message, line)
        beside = position in table.beside and header.unit is not None
        channel = header.channel if beside else header.resembles
        if channel in CHANNELS and channel not in named:
            message = (
                f'"{header.text}" is not read as {channel}: {"it " * beside}{reason}. '
                f"If it should be, name it in [channels.{channel}] column."
            )
            context.report(
                "warning" if beside else "info", "unused_column", message, line, None, ()
            )


def _warn_of_test_at_the_side(table: Table, found: Candidates, context: Context) -> None:
    """Warn if a table at the side has a gas and another channel that the main table has too."""
    twice = {table.headers[at].channel for at in table.beside} & found.positions.keys()
    gases = [name for name in GASES if name in twice]
    if not gases or twice <= set(GASES) or any(context.settings.channel(g).column for g in gases):
        return
    used = found.positions[gases[0]][0]
    other = min(at for at in table.beside if table.headers[at].channel == gases[0])
    message = (
        f"A second table at the side contains {listed(gases)} too, and is not read. Confirm that "
        f"with [channels.{gases[0]}] column = {used + 1}; to read the other table, give each "
        f"channel its position there, such as {other + 1}."
    )
    context.report("warning", "several_tables", message, table.header_line, tuple(gases))


def report_no_channels(tables: list[Table], context: Context, *, are_kept: bool) -> None:
    """Report a file in which no column is a known channel, and say how to name its columns.

    `are_kept` says that its columns are kept as the lab's own channels.
    """
    table = tables[0]
    headers = list(dict.fromkeys(h for each in tables for h in each.headers if h.text))
    asked = [found for found in context.findings if found.code == "unused_column"]
    ignore = f"If it is no log, set ignore = [{quoted(context.file_name)}]."
    if asked and table.facts.get("all_optional"):  # its names are known, and leave questions open
        context.findings[:] = [found for found in context.findings if found not in asked]
        message = " ".join(found.message for found in asked)
    elif cause := _layout_advice(table, headers, context):
        message = f"{cause} {ignore}"
    elif are_kept and all(
        h.unit and not re.match("pp[mb]", h.unit) for h in headers if not h.channel
    ):
        message = "No column is a known channel, so it gives only the lab's own."
        context.report("info", "no_channels", message, table.header_line)
        return
    else:
        message = (
            f"No column is a known channel; it has {listed((quoted(h.text) for h in headers), 5)}. "
            f"Name those that the test needs with [channels.NAME] column. {ignore}"
        )
    context.report("warning", "no_channels", message, table.header_line, doubts=())


def _layout_advice(table: Table, headers: list[Header], context: Context) -> str | None:
    """The settings for a table that has no row of names or a row per reading; else None."""
    width = max((len(cells) for cells in table.sample), default=0)
    as_long = _headings_as_long_log(table)
    if not headers or (len(table.headers) == 1 < width):
        choices = {"header_line": [0]} if headers else {}
        names = as_long or names_above(table, width)
        return (
            f"It has no row of names; it starts {listed(next(iter(table.sample), []), 4)}. Name "
            'its columns by position, such as "co2 [% dry]". '
            + set_sentence(context.file_table, choices | {"columns": [names]})
        )
    if as_long:
        remedy = set_sentence(context.file_table, {"columns": [as_long]})
        return f"It seems to have a row per reading, under other headings. {remedy}"
    return None


def _headings_as_long_log(table: Table) -> list[str]:
    """Headings that would make a long log of a table with channel names in a column; or none."""
    texts = [header.text for header in table.headers]
    columns = list(zip(*table.sample, strict=False))[: len(texts)]
    for at, cells in enumerate(columns):
        if len({parse_header(cell).channel for cell in cells} - {None}) > 1:
            for value_at in range(at + 1, len(columns)):
                if any(map(is_value, columns[value_at])):
                    texts[at], texts[value_at] = "name", "value"
                    texts[0] = texts[0] or "time"
                    return texts
    return []
