"""Constants and analyzer checks that are written above a table."""

import re
from collections.abc import Iterator

from dynolake._model.unit_spellings import parse_unit
from dynolake._model.units import conversion
from dynolake._reading.channels.columns import channel_settings, is_bare_pressure
from dynolake._reading.channels.quantities import Quantity
from dynolake._reading.context import Context
from dynolake._reading.tables.cell_kinds import is_called, is_value
from dynolake._reading.tables.headers import Header, is_unit, parse_header
from dynolake._reading.tables.numbers import decimal_marks_in, read_number
from dynolake._reading.tables.table import Table
from dynolake.schemas.channels import CHANNELS, GASES
from dynolake.schemas.findings import InputError

# Above a table, a power is as likely a rating and a concentration a span gas.
_UNASKED = ("speed", *(name for name, channel in CHANNELS.items() if channel.family == "ambient"))
_NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,' ]*\d(?:[eE][-+]?\d+)?)\s*(.*)")
# The names in the header of the EU's data exchange file for on-road tests.
_ANALYZER_CHECK = re.compile(
    r"(?:span reference value|(pre|post)[- ]?test (zero|span) response)(?: for)? (.+)", re.I
)
_NEEDED_CHECKS = {"span_reference", "post_zero", "post_span"}


def preamble_constants(table: Table, logged: set[str], context: Context) -> dict[str, float]:
    """The preamble's value of each channel that is not among `logged`, in the channel's unit."""
    found: dict[str, dict[float, tuple[int, str]]] = {}
    for line, header, text, number in _named_numbers(table, context):
        channel = _constant_channel(header, context)
        if channel is None or channel in logged or channel in context.settings.constants:
            continue
        unit = Quantity(channel, header, context, line).unit()
        try:
            scaling = conversion(channel, unit, context.settings) if unit else None
        except InputError:
            scaling = None
        if number is None or scaling is None:
            message = (
                f"{text} is not used, as its unit or decimal mark is unclear. "
                f"To use it, set [constants] {channel}, with its unit."
            )
            context.report("info", "preamble_constant", message, line)
        else:
            converted = number * scaling.scale + scaling.offset
            found.setdefault(scaling.channel, {})[converted] = (line, text)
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


def preamble_drift_checks(table: Table, context: Context) -> dict[str, dict[str, str]]:
    """The zero and span checks in the preamble, by gas, in the form of `[channels.GAS.drift]`."""
    found: dict[str, dict[str, str]] = {}
    for _, header, _, number in _named_numbers(table, context):
        check, unit = _ANALYZER_CHECK.fullmatch(header.name), parse_unit(header.unit or "")
        if check is None or number is None or unit is None or unit.dimension != "fraction":
            continue
        named = parse_header(f"{check[3]} [{header.unit}]")
        if (gas := named.channel or named.optional or "") in GASES:
            key = f"{check[1]}_{check[2]}".lower() if check[1] else "span_reference"
            # The layout counts hydrocarbons as C1. Only the ratios of the checks are used.
            molecule = "C1" if gas == "hc" and unit.carbon_number is None else ""
            found.setdefault(gas, {})[key] = f"{number!r} {header.unit}{molecule}"
    return {gas: checks for gas, checks in found.items() if checks.keys() >= _NEEDED_CHECKS}


def _constant_channel(header: Header, context: Context) -> str | None:
    """The channel that a name in the preamble feeds, if any."""
    for channel in CHANNELS.keys() & context.settings.channels.keys():
        entry = channel_settings(channel, context)
        if isinstance(entry.column, str) and not entry.ignore and is_called(header, entry.column):
            return channel if CHANNELS[channel].family != "gas" else None
    if header.channel is None or header.channel not in _UNASKED or is_bare_pressure(header):
        return None
    entry = context.settings.channel(header.channel)
    is_elsewhere = entry.column is not None or entry != channel_settings(header.channel, context)
    return None if entry.ignore or is_elsewhere else header.channel


def _named_numbers(
    table: Table, context: Context
) -> Iterator[tuple[int, Header, str, float | None]]:
    """For each number in the preamble: its line, name and unit, text for messages, and value."""
    marks = decimal_marks_in(table) if table.preamble else set()
    mark = context.options.decimal or (marks.pop() if len(marks) == 1 else table.decimal)
    for line, name, text in _names_and_values(table):
        if value := _NUMBER_AND_UNIT.fullmatch(text):
            header = parse_header(f"{name} [{value[2].strip('[]()')}]" if value[2] else name)
            yield line, header, f'"{name}" = {text}', read_number(value[1], mark)


def _names_and_values(table: Table) -> Iterator[tuple[int, str, str]]:
    """The line, name and value of "name: value", and of a name left of or above its value."""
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
