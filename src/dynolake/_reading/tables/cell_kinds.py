"""What a cell or a row looks like: values, units, or the name of a channel or a mode."""

import re

from dynolake._reading.channels import vocabulary
from dynolake._reading.context import Context
from dynolake._reading.tables.headers import Header, is_unit, parse_header

_VALUE = re.compile(
    r"[-+−<>'=\"]{0,2}[.,]?\d[\d.,:/'’\sTZ+-]*(?:[eE][-+]?\d+)?"
    r"(?: ?(?:[AP]M|%|ppm\w*|[a-z°]{1,4}(?:/[a-z]{1,3})?))?\"?"
    r"|(?:\w{3},? )?(?:\d{1,2}[ -][a-z]{3,9}\.?[ -]|[a-z]{3,9}\.? \d{1,2},? )\d{2}.*",
    re.I,
)


_MODE_LABEL = re.compile(r"(?:mode|m|point|p|op|step)[\s_#.-]*(\d{1,6})", re.I)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a time stamp."""
    return len(cell) < 60 and _VALUE.fullmatch(cell) is not None


def mode_in_label(label: str) -> int | None:
    """The number in a label such as "Mode 3" or "P2"."""
    match = _MODE_LABEL.fullmatch(label.strip())
    return int(match[1]) if match else None


def names_channel(cell: str, context: Context) -> bool:
    """Whether a cell is the name of a channel, or a column name from the settings."""
    if not cell or is_value(cell):
        return False
    header = parse_header(cell)
    return bool(header.channel or (header.optional and "<" in cell)) or any(
        isinstance(entry.column, str) and is_called(header, entry.column)
        for entry in context.settings.channels.values()
    )


def is_called(header: Header, name: str) -> bool:
    """Whether a heading has this name, with or without its unit, in any letter case."""
    wanted = " ".join(name.split()).casefold()
    text = header.text.casefold()
    return wanted in (text, header.name.casefold()) or text.startswith(f"{wanted} [")


def is_long_header(cells: list[str]) -> bool:
    """Whether a row heads a log of a time, a name and a value."""
    if {parse_header(cell).channel for cell in cells} != {"time", None}:
        return False
    keys = set(map(vocabulary.key, cells))
    return all(keys & vocabulary.keys(group) for group in ("long_names", "long_values"))


def mostly_values(cells: list[str]) -> bool:
    """Whether at least half of a row's filled cells are numbers or time stamps."""
    values = sum(map(is_value, cells))
    return values >= min(2, len(cells)) and 2 * values >= sum(map(bool, cells))


def mostly_units(cells: list[str]) -> bool:
    """Whether a row looks like a row of units."""
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if is_unit(cell)]
    return 2 * len(units) > len(filled) or (
        bool(units) and all(cell in units or not parse_header(cell).channel for cell in filled)
    )


def with_units(texts: list[str], units: list[str]) -> list[str]:
    """The names, each joined with its unit from a row of units."""
    return [
        f"{text} [{unit.strip('[]<>')}]" if text and unit.strip("[]<>()- ") else text
        for text, unit in zip(texts, units + [""] * len(texts), strict=False)
    ]
