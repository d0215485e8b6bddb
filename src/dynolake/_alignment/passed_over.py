"""Warnings about columns that were not read although they may be what the test lacks."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dynolake._model.logs import Reading
from dynolake._model.reach import through_channels
from dynolake._model.toml_text import quoted
from dynolake._model.units import setting_name
from dynolake._model.wording import listed
from dynolake._reading.advice import set_sentence
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.settings import Settings

_CODE = "column_passed_over"
# A test does not need the channel if it has all the channels of one of these sets.
_SUBSTITUTES: dict[str, list[set[str]]] = {
    "speed": [{"power"}],
    "torque": [{"power"}],
    "power": [{"speed", "torque"}],
    "fuel_flow": [{"bsfc"}],
    "air_flow": [{"exhaust_flow"}],
    "exhaust_flow": [{"air_flow"}],
    "co2": [],
    "co": [],
    "hc": [{"ch4"}],
    "nox": [{"no", "no2"}],
    "co2_rate": [{"co2"}],
    "co_rate": [{"co"}],
    "hc_rate": [{"hc"}, {"ch4"}],
    "nox_rate": [{"nox"}, {"no", "no2"}],
}
# The calculation has its own warning for a missing humidity, so only `inspect` proposes these.
_HUMIDITY_SUBSTITUTES = {
    "humidity": [{"relative_humidity"}, {"dew_point"}],
    "relative_humidity": [{"humidity"}, {"dew_point"}],
}


class _Column(NamedTuple):
    """A column of a file, with the reader's description of it."""

    file: str
    line: int | None
    entry: dict[str, Any]

    def warning(self, message: str, gas: str | None = None) -> Finding:
        """A warning at this column's header. It doubts the results of `gas`, if that is given."""
        doubts, channels = (through_channels([gas], Doubt()), (gas,)) if gas else ((), None)
        return Finding("warning", _CODE, message, self.file, self.line, None, doubts, channels)


def passed_over(
    readings: Sequence[Reading], columns: Sequence[str] | None, settings: Settings
) -> Iterator[Finding]:
    """Report each unread column that may be a channel which the test lacks, or that names a gas.

    `columns` are those of the aligned test. Without them, the files' own columns count.
    """
    described = [
        _Column(reading.file, table.get("header_line") or None, entry)
        for reading in readings
        for table in reading.read_as.get("tables", ())
        for entry in table["columns"]
    ]
    used = {c.entry["channel"]: c.entry["header"] for c in described if "channel" in c.entry}
    if columns is None:
        present = {*used, *settings.constants, *(n for each in readings for n in each.constants)}
    else:
        present = {setting_name(name) for name, each in CHANNELS.items() if each.column in columns}
    needs_humidity = columns is None and "nox" in present and settings.nox_correction != "none"
    substitutes = _SUBSTITUTES | (_HUMIDITY_SUBSTITUTES if needs_humidity else {})
    unread = {c.entry["header"]: c for c in described if c.entry.keys() & {"could_be", "names"}}
    for name in (n for n in CHANNELS if n not in present and not settings.channel(n).ignore):
        is_needed = name in substitutes and not any(other <= present for other in substitutes[name])
        near = [c for c in unread.values() if c.entry.get("could_be") == name]
        near = [c for c in near if is_needed or "units" in c.entry]
        if near:
            near.sort(key=lambda column: column.entry.get("extra_words", 0))
            yield unread.pop(near[0].entry["header"]).warning(_advice_for_lacking(name, near))
    yield from _other_gas_columns(unread, present, used, settings)


def _advice_for_lacking(name: str, near: list[_Column]) -> str:
    """The message for a channel that the test lacks. It proposes the first of the columns."""
    best, table = near[0].entry, f"channels.{name}"
    header = best["header"]
    if "question" in best:
        return f"The test has no {name}, as its column is not read. {best['question']}"
    if "units" in best:
        remedy = set_sentence(table, {"column": [header], "unit": best["units"]})
        return f'"{header}" is not read, as it names two units. It may be {name}. {remedy}'
    choices = {"column": [column.entry["header"] for column in near[:3]]}
    choices |= {"unit": best["unit_choices"][:3]} if "unit_choices" in best else {}
    return (
        f'The test has no {name}, and "{header}" is not read, as it may mean something else. '
        f"{set_sentence(table, choices)} If it is not {name}, set ignore = true there."
    )


def _other_gas_columns(
    unread: dict[str, _Column], present: set[str], used: dict[str, str], settings: Settings
) -> Iterator[Finding]:
    """A warning for each gas that has a second column, and a note of other columns with a gas."""
    rivals: dict[str, list[str]] = {}
    mentioned = []
    for header, (_, _, entry) in unread.items():
        gas = entry.get("names")
        if gas in present and entry.get("is_rival") and settings.channel(gas).column is None:
            rivals.setdefault(gas, []).append(header)
        elif gas:
            mentioned.append(header)
    for gas, headers in rivals.items():
        choices = [used[gas], *headers[:2]] if gas in used else headers[:3]
        message = (
            f"{gas} is taken from {quoted(used[gas]) if gas in used else '[constants]'}, but "
            f"{listed(map(quoted, headers), 2)} may be {gas} too, at another place. "
            f"{set_sentence(f'channels.{gas}', {'column': choices})} [parts] can publish both."
        )
        yield unread[headers[0]].warning(message, gas)
    if mentioned:
        message = f"Named for a gas, but not read as one: {listed(map(quoted, mentioned))}."
        yield Finding("info", _CODE, message, *unread[mentioned[0]][:2])
