"""Tables that do not have a column per channel: modes across the columns, and long logs."""

from itertools import zip_longest

from dynolake._reading.channels import vocabulary
from dynolake._reading.context import Context
from dynolake._reading.tables.cell_kinds import (
    is_value,
    mode_in_label,
    mostly_units,
    names_channel,
    with_units,
)
from dynolake._reading.tables.headers import Header, parse_header
from dynolake._reading.tables.layout import Layout
from dynolake._reading.tables.table import Row
from dynolake.schemas.channels import GASES, INDEX_CHANNELS

_NAME_COLUMNS = 3
"""The channels' names are in one of so many first columns."""
_STRAY_NUMBERS = 2
"""A column with more numbers than this is no column of names."""


def transposed(rows: list[Row], layout: Layout | None, context: Context) -> list[Row] | None:
    """The rows transposed, if the channels run down a column and the modes across; else None."""
    if context.options.header_line is not None or (layout and layout.named > 1):
        return None
    if layout and long_columns(layout.headers, context):
        return None
    rows = [row for row in rows if any(row[1])]
    for position in range(_NAME_COLUMNS):
        cut = [cells[position:] for _, cells in rows if position < len(cells)]
        named = [c for c in cut if names_channel(c[0], context) and any(map(is_value, c[1:]))]
        if len(named) > 1:
            turned = _transpose(cut, named) if _is_table_of_modes(cut, named) else None
            return list(enumerate(turned, position + 1)) if turned else None
    return None


def _is_table_of_modes(rows: list[list[str]], named: list[list[str]]) -> bool:
    """Whether rows that start with channels' names are no list of settings, and no long log."""
    if sum(is_value(cells[0]) for cells in rows) > _STRAY_NUMBERS:
        return False
    if any(sum(map(is_value, cells)) > 1 for cells in named):
        return True
    headers = [parse_header(cells[0]) for cells in named]
    is_analysis = sum(header.channel in GASES for header in headers) > 1
    return is_analysis and 2 * len(set(headers)) > len(headers)


def _transpose(rows: list[list[str]], named: list[list[str]]) -> list[list[str]] | None:
    """The transposed rows, with a mode column and units joined; None for a calibration record."""
    block = [cells for cells in rows if sum(map(bool, cells)) > 1]
    if not any(parse_header(cells[0]).channel == "mode" for cells in named):
        _label_mode_row(block)
    if {"zero", "span"} & {vocabulary.key(cell) for cell in block[0]}:
        return None  # a calibration record
    turned = [list(cells) for cells in zip_longest(*block, fillvalue="")]
    if len(turned) > 2 and mostly_units(turned[-1]):  # name, value, unit
        turned[0] = with_units(turned[0], turned.pop())
    return turned


def _label_mode_row(block: list[list[str]]) -> None:
    """Label as "mode" the row that numbers the operating points, if there is one."""
    for cells in block:
        if any(mode_in_label(cell) is not None for cell in cells[1:]) or (
            cells is block[0]
            and vocabulary.key(cells[0]) in {"", *vocabulary.keys("corners")}
            and any(cell.isdigit() for cell in cells)
        ):
            cells[0] = "mode"
            return


def long_columns(headers: list[Header], context: Context) -> dict[str, int] | None:
    """The positions of the `names`, `values` and any `units` and `sources` of a long log."""
    channels = {header.channel for header in headers} - {None}
    if not channels or not channels <= set(INDEX_CHANNELS):
        return None
    roles = {
        role: at
        for at, header in reversed(list(enumerate(headers)))
        for role in ("names", "values", "units", "sources")
        if vocabulary.key(header.text) in vocabulary.keys(f"long_{role}")
    }
    if "names" not in roles or "values" not in roles:
        return None
    return None if names_channel(headers[roles["values"]].text, context) else roles
