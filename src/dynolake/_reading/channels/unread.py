"""What is said of the columns that feed no channel."""

import re
from functools import lru_cache
from itertools import islice
from typing import Any

from dynolake._model.unit_spellings import listed_unit
from dynolake._model.units import suits, suits_by_reference, usual_units
from dynolake._model.wording import listed
from dynolake._reading.advice import set_sentence
from dynolake._reading.channels import vocabulary
from dynolake._reading.channels.columns import OPEN_QUESTION, Candidates, header_line
from dynolake._reading.channels.quantities import REFERENCE_OXYGEN
from dynolake._reading.context import Context
from dynolake._reading.tables.cell_kinds import is_value
from dynolake._reading.tables.header_units import units_in
from dynolake._reading.tables.headers import Header, meanings_of
from dynolake._reading.tables.table import Table
from dynolake.schemas.channels import CHANNELS, GASES

_SHOWN_VALUES = 3
# Long formulas also count behind other letters, as in TPNOx and cCO2.
_FORMULA = re.compile(
    r"((?<![Dd][Ee])NO[xX]|CO2|THC|CH4|NH3|(?<![A-Za-z])(?:NO2|N2O|SO2|CO|HC|O2|NO))(?![a-z])"
)
_LONGEST_NAME_WORDS = 3


def described_columns(
    table: Table, found: Candidates, used: dict[int, dict[str, Any]]
) -> list[dict[str, Any]]:
    """For each column, what it was read as or why it was not, with its first cells."""
    described = []
    for at, header in enumerate(table.headers):
        first = _first_cells(table, at)
        entry = used.get(at) or {"unused": found.unused.get(at, "no readings beside it")}
        is_here = at not in table.beside and at in (found.span or [at])
        is_text = first and "other" not in entry and not any(map(is_value, first))
        if entry.get("unused") not in (None, OPEN_QUESTION) and is_here and not is_text:
            entry = entry | nearness(header)
            if units := _rival_units(header, entry.get("could_be")):
                entry["units"] = units
        if header.text or first or at in used:
            shown = {"first": first} if first else {}
            described.append({"position": at + 1, "header": header.text, **entry, **shown})
    return described


def _first_cells(table: Table, position: int) -> list[str]:
    cells = (row[position][:30] for row in table.sample if any(row[position : position + 1]))
    return list(islice(cells, _SHOWN_VALUES))


@lru_cache(maxsize=8192)
def nearness(header: Header) -> dict[str, Any]:
    """`could_be`: the channel that a heading comes near. `names`: the gas that it names.

    `is_rival`: it may be that gas in the exhaust, read at another place or by another analyzer.
    """
    if header.channel or header.optional not in (None, *GASES):
        return {}
    gas = header.optional or _gas_named(header)
    if gas is None:
        return {"could_be": channel} if (channel := _channel_mentioned(header)) else {}
    words, unit = set(vocabulary.words(header.name)), listed_unit(header.unit or "")
    is_concentration = unit is not None and (suits(gas, unit) or suits_by_reference(gas, unit))
    is_signal = (header.unit or "").lower() in ("v", "mv", "ma")
    if words & (vocabulary.keys("other_places") | vocabulary.keys("not_readings")) or (
        unit and not is_concentration and not is_signal
    ):
        return {"names": gas}
    is_derived = words & vocabulary.keys("derived") or "@" in header.text
    is_rival = (is_concentration or header.unit is None) and not is_derived
    return {"names": gas, "is_rival": is_rival} | ({} if header.optional else {"could_be": gas})


def _rival_units(header: Header, channel: str | None) -> list[str]:
    """The channel's units that a heading names, if they differ."""
    if channel is None or REFERENCE_OXYGEN.search(header.text):
        return []
    units = {listed_unit(text): text for text in units_in(header, channel)}
    return list(units.values()) if len(units) > 1 else []


def _gas_named(header: Header) -> str | None:
    names = vocabulary.channel_names()
    formulas = [vocabulary.key(formula) for formula in _FORMULA.findall(header.text.split("@")[0])]
    every = vocabulary.words(header.name)
    words = [word for word in every if len(word) > 2 or header.unit]
    phrases = [
        "".join(every[start : start + length])
        for length in range(2, _LONGEST_NAME_WORDS + 1)
        for start, word in enumerate(every)
        if len(word) > 2
    ]
    in_ppm = re.findall("nox", header.name.lower()) if "ppm" in (header.unit or "") else []
    for word in (*formulas, *words, *phrases, *in_ppm):
        gas = next(
            (name for name, how in names.get(word, ()) if name in GASES and how == "names"), None
        )
        is_number = word == "no" and not units_in(header, "no")
        if gas and not is_number:
            return gas
    return None


def _channel_mentioned(header: Header) -> str | None:
    """The channel that an unread column comes near: by its name, or by a word and a unit."""
    names, unit = vocabulary.channel_names(), listed_unit(header.unit or "")
    if unit is None and len(header.name) > 1:
        meant = [channel for channel, _ in meanings_of(header.name)]
        if meant and (header.unit or len(meant) == 1):  # a bare "Load" may be anything
            return meant[0]
        if channel := vocabulary.optional_names().get(vocabulary.key(header.name)):
            return channel
    words = [word for word in vocabulary.camel_words(header.name) if len(word) > 1]
    if not vocabulary.keys("not_measured").isdisjoint(words):
        return None
    for channel in (own for word in words for own, _ in names.get(word, ())):
        if (unit and suits(channel, unit)) or (not unit and units_in(header, channel)):
            return channel
    return None


def note_passed_over(table: Table, found: Candidates, context: Context) -> None:
    """Note each unread column that looks like a channel which the table otherwise lacks."""
    has_flow = any(
        name.endswith("_flow") for name in (*found.positions, *context.settings.channels)
    )
    line = header_line(table)
    _warn_of_test_at_the_side(table, found, context)
    for position, reason in found.unused.items():
        header = table.headers[position]
        if vocabulary.key(header.name) in vocabulary.keys("vague_flows") and not has_flow:
            choices = {"column": [header.text]}
            choices |= {} if header.unit else {"unit": list(usual_units("fuel_flow"))}
            first = ", ".join(_first_cells(table, position))
            message = (
                f'"{header.text}" ({first}) does not say what flows, and is not read. '
                "It may be the fuel. " + set_sentence("channels.fuel_flow", choices)
            )
            context.report("warning", "unused_column", message, line, doubts=())
        if reason == "is empty" and header.channel not in (None, "mode", *found.positions):
            message = f'"{header.text}" is empty. (So is a formula that was never calculated.)'
            context.report("info", "unused_column", message, line)
        beside = position in table.beside and header.unit is not None
        channel = header.channel if beside else header.resembles
        if channel in CHANNELS and channel not in (*found.positions, *context.settings.channels):
            message = (
                f'"{header.text}" is not read as {channel}: {"it " * beside}{reason}. '
                f"If it should be, name it in [channels.{channel}] column."
            )
            context.report(
                "warning" if beside else "info", "unused_column", message, line, doubts=()
            )


def _warn_of_test_at_the_side(table: Table, found: Candidates, context: Context) -> None:
    """Warn where a table at the side has a gas and another channel that the main one has too."""
    twice = {table.headers[at].channel for at in table.beside} & found.positions.keys()
    gases = [name for name in GASES if name in twice]
    if not gases or twice <= set(GASES) or any(context.settings.channel(g).column for g in gases):
        return
    used = found.positions[gases[0]][0]
    other = min(at for at in table.beside if table.headers[at].channel == gases[0])
    message = (
        f"A second table at the side holds {listed(gases)} too, and is not read. Confirm that "
        f"with [channels.{gases[0]}] column = {used + 1}; to read the other table, give each "
        f"channel its position there, such as {other + 1}."
    )
    context.report("warning", "several_tables", message, header_line(table), tuple(gases))
