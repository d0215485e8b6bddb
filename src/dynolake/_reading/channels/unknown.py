"""What is said of a file in which no column is known."""

import re

from dynolake._model.toml_text import quoted
from dynolake._model.unit_spellings import Dimension, listed_unit
from dynolake._model.wording import listed
from dynolake._reading.advice import set_sentence
from dynolake._reading.channels.columns import header_line
from dynolake._reading.channels.unread import nearness
from dynolake._reading.context import Context
from dynolake._reading.tables.cell_kinds import is_value
from dynolake._reading.tables.headers import Header, parse_header
from dynolake._reading.tables.listed_names import names_above
from dynolake._reading.tables.table import Table
from dynolake.schemas.species import BASIC_GASES

# What a column in such a unit most likely is, in a log whose names say nothing.
_LIKELY: dict[Dimension, str] = {
    "rotation": "speed",
    "torque": "torque",
    "power": "power",
    "mass_flow": "fuel_flow",
    "volume_flow": "gas_flow",
}
_WANTED = (*_LIKELY.values(), "air_flow", "exhaust_flow", *BASIC_GASES)


def note_unknown_columns(tables: list[Table], context: Context, *, are_kept: bool) -> None:
    """Say how to name the columns of a file in which none is known."""
    table, line = tables[0], header_line(tables[0])
    headers = list(dict.fromkeys(h for each in tables for h in each.headers if h.text))
    asked = [found for found in context.findings if found.code == "unused_column"]
    if asked and table.facts.get("long"):  # its names are known, and leave questions open
        context.findings[:] = [found for found in context.findings if found not in asked]
        message = " ".join(found.message for found in asked)
    elif cause := _likely_cause(table, headers, context) or _any_cause(headers, are_kept=are_kept):
        message = f"{cause} If it is no log, set ignore = [{quoted(context.file_name)}]."
    else:
        message = "No column is a known channel, so it gives only the lab's own."
        context.report("info", "no_channels", message, line)
        return
    context.report("warning", "no_channels", message, line, doubts=())


def _likely_cause(table: Table, headers: list[Header], context: Context) -> str | None:
    """Why no column is known, with the settings that would mend it, where the table shows that."""
    width = max((len(cells) for cells in table.sample), default=0)
    as_long = _as_long_log(table)
    if not headers or (len(table.headers) == 1 < width):
        choices = {"header_line": [0]} if headers else {}
        first = ", ".join(next(iter(table.sample), []))[:200]
        cause = f"It has no row of names, and its first row is {first}."
        names = as_long or names_above(table, width)
        remedy = set_sentence(context.file_table, choices | {"columns": [names]})
        return f'{cause} Name its columns by position, such as "co2 [% dry]". {remedy}'
    if as_long:
        remedy = set_sentence(context.file_table, {"columns": [as_long]})
        return f"It seems to have a row per reading, under other headings. {remedy}"
    remedies = [
        set_sentence(f"channels.{channel}", {"column": own[:6]})
        for channel, own in _likely_channels(headers).items()
    ]
    cause = "No column has a known name, but some suggest channels."
    return f"{cause} {remedies[0]}" if remedies else None


def _any_cause(headers: list[Header], *, are_kept: bool) -> str | None:
    """The general advice; None for a file that is kept, and whose units show no gas."""
    if are_kept and all(
        h.unit and not re.match("pp[mb]", h.unit) for h in headers if not h.channel
    ):
        return None
    names = [quoted(header.text) for header in headers]
    return (
        f"No column holds readings of a known channel; it has {listed(names)}. "
        f"Name those that do, as in [channels.nox] column = {names[-1]}."
    )


def _as_long_log(table: Table) -> list[str]:
    """Headings that would make a long log of a table with channels' names in a column; or none."""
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


def _likely_channels(headers: list[Header]) -> dict[str, list[str]]:
    """The columns that may be each channel: by a word in their names, or else by their units."""
    likely: dict[str, list[str]] = {}
    for header in headers:
        unit = listed_unit(header.unit or "")
        if unit is None or header.channel or (header.unit or "").lower() == "hz":  # the mains
            continue
        is_liquid = unit.dimension == "volume_flow" and not unit.gas_volume
        by_unit = None if is_liquid else _LIKELY.get(unit.dimension)
        channel = nearness(header).get("could_be")
        if channel := channel if channel in _WANTED else by_unit:
            likely.setdefault(channel, []).append(header.text)
    return likely
