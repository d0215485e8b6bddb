"""Where a table lies among rows of cells: its header, units, preamble and side tables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from dynolake._model.size_limits import MAX_COLUMNS, require_within
from dynolake._reading.channels import vocabulary
from dynolake._reading.context import Context
from dynolake._reading.tables.cell_kinds import (
    is_long_header,
    is_value,
    mostly_units,
    mostly_values,
    names_channel,
    with_units,
)
from dynolake._reading.tables.headers import Header, basis_in, is_unit, parse_header
from dynolake._reading.tables.table import Row
from dynolake.schemas.channels import GASES, INDEX_CHANNELS
from dynolake.schemas.settings import Settings

HEAD_ROWS = 1_000
"""The header must lie within this many rows."""
SAMPLE_ROWS = 40
_ROWS_BEFORE_DATA = 10
_ROWS_TO_BE_SURE = 5
"""A row of names with so many rows of readings below it is the header, whatever follows."""


@dataclass(frozen=True)
class Layout:
    """Where a table's parts are among the rows of a file."""

    headers: list[Header]
    heading: list[Row]
    preamble: list[Row]
    data: list[Row]
    """The first data rows."""
    first_line: int
    beside: frozenset[int] = frozenset()
    header: Row | None = None
    """The row of names."""
    named: int = 0
    """How many channels the columns name."""


def find_layout(rows: list[Row], context: Context, *, headed: bool = True) -> Layout | None:
    """Find the header, the preamble and the first data rows. Returns None without a table."""
    rows = [row for row in rows if any(row[1])]
    if not rows:
        return None
    require_within(max(len(cells) for _, cells in rows), MAX_COLUMNS, "columns")
    stated = context.options.header_line if headed else 0
    if stated:
        at = next((index for index, (line, _) in enumerate(rows) if line == stated), None)
        return None if at is None else _layout_from_header(rows, at, context)
    first = next((index for index, (_, cells) in enumerate(rows) if mostly_values(cells)), None)
    if stated is None:
        at = _best_header(rows, context)
        at = _header_of_unknown_names(rows, first) if at is None and first is not None else at
        if at is not None:
            return _layout_from_header(rows, at, context)
    if first is None:
        return None
    data = rows[first : first + SAMPLE_ROWS]
    width = max(len(_without_trailing_blanks(cells)) for _, cells in data)
    return _build_layout([""] * width, [], rows[:first], data, context)


def _header_of_unknown_names(rows: list[Row], first: int) -> int | None:
    """The index of the last full row of words above the first numbers, if there is one."""
    filled = sum(map(bool, rows[first][1]))
    above = range(max(first - _ROWS_BEFORE_DATA, 0), first)
    titles = [i for i in above if sum(map(bool, rows[i][1])) >= max(filled - 1, 2)]
    if filled == 1 and first and parse_header(rows[first - 1][1][0]).unit:  # a lone column
        titles = titles or [first - 1]
    named = [i for i in titles if not mostly_units(rows[i][1])] or titles
    return named[-1] if named else None


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    """The cells up to the last one that is filled."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _named_positions(cells: list[str], below: list[str], context: Context) -> list[int]:
    """The positions in a row that name a channel, alone or with the unit below them."""
    if 2 * sum(map(is_value, cells)) > sum(map(bool, cells)):
        return []
    named = [
        position
        for position, (cell, unit) in enumerate(zip(cells, below + [""] * len(cells), strict=False))
        if names_channel(cell, context)
        or (cell and unit and not is_value(unit) and names_channel(f"{cell} [{unit}]", context))
    ]
    return [] if all(is_unit(cells[position]) for position in named) else named


def _has_values(cells: list[str], positions: list[int]) -> bool:
    """Whether a row has a number or a time stamp at any of these positions."""
    return any(position < len(cells) and is_value(cells[position]) for position in positions)


def _best_header(rows: list[Row], context: Context) -> int | None:
    """The index of the row that names most channels and has rows of their readings below it."""
    best: tuple[tuple[bool, int], int] | None = None
    for at, (_, cells) in enumerate(rows[:-1]):
        positions = _named_positions(cells, rows[at + 1][1], context)
        if not positions:
            continue
        watched = list(range(len(cells))) if is_long_header(cells) else positions
        count = 0
        for index, (_, below) in enumerate(rows[at + 1 : at + SAMPLE_ROWS]):
            if _has_values(below, watched):
                count += 1
            elif len(_named_positions(below, [], context)) >= len(positions):
                count += count > 0 and below == cells
                break
            if count >= _ROWS_TO_BE_SURE and len(positions) > 1:
                return at
            if not count and index >= _ROWS_BEFORE_DATA:
                break
        rank = (count > 1 and len(positions) > 1, len(positions) + (count > 1))
        if count and (best is None or rank > best[0]):
            best = (rank, at)
    return best[1] if best else None


def _layout_from_header(rows: list[Row], at: int, context: Context) -> Layout | None:
    """The layout of the table whose names are in row `at`, with its rows of units joined."""
    names = list(rows[at][1])
    texts, heading, first = list(names), [rows[at]], at + 1
    for row in rows[at + 1 : at + 1 + _ROWS_BEFORE_DATA]:
        cells = row[1]
        if all(map(is_value, cells)) and not is_unit(cells[0]):
            break
        units = sum(map(is_unit, cells))
        values = sum(is_value(cell) and not is_unit(cell) for cell in cells)
        if values and values >= units:
            break
        if units and (context.facts.get("delimiter") != "space" or len(cells) == len(names)):
            texts = with_units(texts, cells)
        elif _is_row_of_codes(cells):
            break
        heading.append(row)
        first += 1
    preamble = rows[:at]
    if preamble and not any(map(is_value, above := preamble[-1][1])):
        if sum(map(is_unit, above)) > 1 and mostly_units(above):
            texts = with_units(texts, above)
            heading.insert(0, preamble.pop())
        elif len(above) == len(names):
            texts = _with_group_headings(texts, above)
    data = rows[first : first + SAMPLE_ROWS]
    if not data:
        return None
    layout = _build_layout(texts, heading, preamble, data, context)
    return replace(layout, header=rows[at])


def _is_row_of_codes(cells: list[str]) -> bool:
    """Whether a row contains codes such as NA. A row of dashes is one of absent units instead."""
    codes = vocabulary.no_reading_marks()
    return any(map(vocabulary.key, cells)) and any(cell.casefold() in codes for cell in cells)


def _with_group_headings(texts: list[str], groups: list[str]) -> list[str]:
    """The names joined with the headings above them: a basis, a place, or half of a name."""
    result, spanning = [], ""
    for text, group in zip(texts, groups, strict=True):
        spanning = group or spanning
        header, basis = parse_header(text), basis_in(spanning)
        is_elsewhere = not vocabulary.keys("other_places").isdisjoint(vocabulary.words(spanning))
        is_gas = (header.channel or header.optional) in GASES
        is_bare = is_gas or vocabulary.key(header.name) in ("speed", "pressure")
        if is_elsewhere and is_bare and any(groups[1:]):
            text = f"{spanning} {text}"
        elif basis and is_gas and not header.basis:
            text = f"{text} [{basis}]"
        elif group and not header.channel and parse_header(f"{group} {text}").channel:
            text = f"{group} {text}"
        result.append(text)
    return result


def _build_layout(
    texts: list[str],
    heading: list[Row],
    preamble: list[Row],
    data: list[Row],
    context: Context,
) -> Layout:
    """The layout with these headings, or with those that the setting `columns` gives."""
    if (stated := context.options.columns) is not None:
        texts = stated + [""] * (len(texts) - len(stated))
    headers = [parse_header(text) for text in texts]
    named = len({h.channel or h.text for h in headers if names_channel(h.text, context)})
    layout = Layout(headers, heading, preamble, data, data[0][0], named=named)
    return (
        replace(layout, beside=_side_table_positions(layout))
        if not all(texts) and heading
        else layout
    )


def _side_table_positions(layout: Layout) -> frozenset[int]:
    """The positions of columns beyond an empty one whose rows differ from the main table's."""

    def lines(positions: list[int]) -> set[int]:
        """The lines that have a value at any of these positions."""
        return {line for line, cells in layout.data if _has_values(cells, positions)}

    def channels(positions: list[int]) -> set[str | None]:
        """The channels that the headings at these positions name."""
        return {layout.headers[position].channel for position in positions} - {None}

    def is_filled(position: int) -> bool:
        """Whether a column has a heading or any cell."""
        cells = (cells[position] for _, cells in layout.data if position < len(cells))
        return bool(layout.headers[position].text) or any(cells)

    def is_apart(group: list[int]) -> bool:
        """Whether a group of columns has no names, or repeats channels of the main table."""
        is_named = any(layout.headers[position].text for position in group)
        return not is_named or bool(channels(group) & channels(main))

    groups = [list(run) for filled, run in groupby(range(len(layout.headers)), is_filled) if filled]
    if len(groups) < 2:
        return frozenset()
    main = max(groups, key=lambda group: (len(channels(group) - set(INDEX_CHANNELS)), len(group)))
    own = lines(main)
    return frozenset(
        position
        for group in groups
        if (other := lines(group)) != own
        and (len(other) < 2 or not other <= own or is_apart(group))
        for position in group
    )


def side_layouts(rows: list[Row], main: Layout, file: str) -> Iterator[Layout]:
    """The layout of each table at the side that has a mode or a time column."""
    everything = range(len(main.headers))
    for is_beside, run in groupby(everything, main.beside.__contains__):
        if not is_beside:
            continue
        span = set(run)
        own = [(line, [c * (at in span) for at, c in enumerate(cells)]) for line, cells in rows]
        layout = find_layout(own, Context(file, Settings()))
        if layout and any(header.channel in ("mode", "time") for header in layout.headers):
            headers = [
                h if h.channel in INDEX_CHANNELS else Header(h.text, h.name, h.unit)
                for h in layout.headers
            ]
            yield replace(layout, headers=headers, beside=frozenset(everything) - span)
