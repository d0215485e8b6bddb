"""Constants that stand above a table."""

import re
from collections.abc import Iterator

from dynolake._model.units import conversion
from dynolake._reading.channels.columns import channel_settings, is_guess
from dynolake._reading.channels.quantities import Quantity
from dynolake._reading.context import Context
from dynolake._reading.tables.cell_kinds import is_called, is_value
from dynolake._reading.tables.headers import Header, is_unit, parse_header
from dynolake._reading.tables.numbers import marks_in, read_number
from dynolake._reading.tables.table import Table
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import InputError

# Above a table, a power is as likely a rating and a concentration a span gas.
_UNASKED = ("speed", *(name for name, channel in CHANNELS.items() if channel.family == "ambient"))
_NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,' ]*\d(?:[eE][-+]?\d+)?)\s*(.*)")


def preamble_constants(table: Table, held: set[str], context: Context) -> dict[str, float]:
    """The preamble's value of each channel that is not among `held`, in the channel's unit."""
    found: dict[str, dict[float, tuple[int, str]]] = {}
    for line, name, text in _pairs(table):
        value = _NUMBER_AND_UNIT.fullmatch(text)
        if value is None:
            continue
        header = parse_header(f"{name} [{value[2].strip('[]()')}]" if value[2] else name)
        channel = _channel(header, context)
        if channel is None or channel in held or channel in context.settings.constants:
            continue
        marks = marks_in(table)
        mark = context.options.decimal or (marks.pop() if len(marks) == 1 else table.decimal)
        number, unit = read_number(value[1], mark), Quantity(channel, header, context, line).unit()
        try:
            scaling = conversion(channel, unit, context.settings) if unit else None
        except InputError:
            scaling = None
        if number is None or scaling is None:
            message = (
                f'"{name}" = "{text}" is not used, as its unit or decimal mark is unclear. '
                f"To use it, set [constants] {channel}, with its unit."
            )
            context.report("info", "preamble_constant", message, line)
        else:
            converted = number * scaling.scale + scaling.offset
            found.setdefault(scaling.channel, {})[converted] = (line, f'"{name}" = {text}')
    constants = {}
    for channel, values in found.items():
        (line, first), *others = values.values()
        if others:
            message = (
                f"The preamble gives {channel} twice ({first}, {others[0][1]}), so neither is "
                f"used. Set [constants] {channel}."
            )
            context.report("warning", "preamble_constant", message, line, doubts=())
        else:
            constants[channel] = next(iter(values))
            context.report("info", "preamble_constant", f"{first} is taken as {channel}.", line)
    return constants


def _channel(header: Header, context: Context) -> str | None:
    for channel in CHANNELS.keys() & context.settings.channels.keys():
        entry = channel_settings(channel, context)
        if isinstance(entry.column, str) and not entry.ignore and is_called(header, entry.column):
            return channel if CHANNELS[channel].family != "gas" else None
    if header.channel not in _UNASKED or is_guess(header):
        return None
    entry = context.settings.channel(header.channel or "")
    is_elsewhere = entry.column is not None or entry != channel_settings(
        header.channel or "", context
    )
    return None if entry.ignore or is_elsewhere else header.channel


def _pairs(table: Table) -> Iterator[tuple[int, str, str]]:
    """Line, name and value: "name: value", a name left of its value, or a name above it."""
    rows = [*table.preamble, (0, [])]
    for index, (line, cells) in enumerate(rows[:-1]):
        below_line, below = rows[index + 1]
        if below and sum(map(bool, cells)) > 1 and not any(map(is_value, cells)):
            for name, text in zip(cells, below, strict=False):
                if name and is_value(text):
                    yield below_line, name, text
        for position, cell in enumerate(cells):
            text, unit = [*cells[position + 1 : position + 3], "", ""][:2]
            if is_unit(text) and not is_value(text):
                text, unit = unit, text
            if pair := re.fullmatch(r"([^:=]+)[:=]\s*(\S.*)", cell):
                # "Barometer: 101,3 kPa" in a comma-separated file
                if not (text[:1].isdigit() and pair[2].isdigit()):
                    yield line, pair[1].strip(), pair[2]
            elif cell and not is_value(cell) and is_value(text):
                yield line, cell.rstrip(":= "), f"{text} {unit}" if is_unit(unit) else text
