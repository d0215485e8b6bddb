"""What to propose for a column: only a channel or unit that fits its name, dimension and values."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import polars as pl

from dynolake._model.fuels import ignition_of
from dynolake._model.unit_spellings import listed_unit, parse_unit
from dynolake._model.units import conversion, suits, suits_by_reference, usual_units
from dynolake._reading.channels import vocabulary
from dynolake._reading.tables.header_units import factor_in, units_in, without_factor
from dynolake._reading.tables.headers import BUS_TAG, Header
from dynolake.schemas.channels import CHANNELS, GASES, RATE_CHANNELS
from dynolake.schemas.findings import InputError
from dynolake.schemas.settings import Settings

REFERENCE_OXYGEN = re.compile(r"\d\s*(?:vol\W*)?%\s*O[2₂]", re.I)
_PEAK_QUANTILE = 0.95
"""The level of a column's highest readings, without its spikes."""
_USUAL_CO_PEAK_PPM = {"compression": [1, 10_000], "spark": [10, 150_000]}
"""A CO of 3 is ppm from a diesel, which runs lean, and % from an engine that can run rich."""
_LONGEST_NAME_WORDS = 4
# A long formula also counts behind other letters, as in TPNOx. A short one must be a word, so
# that COV and COOLANT are no CO; only an analyzer's range or place may follow it, as in COL.
_FORMULA = re.compile(
    r"(?<![Dd][Ee])NO[xX](?![a-z])|(?:CO2|THC|CH4|NH3)(?![a-z])|(?<![A-Za-z])(?:NO2|N2O|SO2|CO|HC|O2|NO)"
    r"(?=(?:L|H|LOW|HIGH|EO|TP|RAW|DRY|WET|PPM|CONC)?(?![A-Za-z])|[A-Z][a-z]{2})"
)


def values_fit(
    channel: str, unit: str, values: pl.Series | None, settings: Settings
) -> bool | None:
    """Whether the values are usual for the channel in that unit; None if that cannot be judged."""
    if channel == "hc" and listed_unit(f"{unit}C1"):
        unit += "C1"
    try:
        form, scale, offset = conversion(channel, unit, settings)
        usual = vocabulary.of_channel(form, "usual_peak")
        if form == "co" and settings.fuel:
            usual = _USUAL_CO_PEAK_PPM[ignition_of(settings)]
    except InputError:
        return None
    peak = None if values is None else values.quantile(_PEAK_QUANTILE, "higher")
    if values is None or peak is None or not usual:
        return None
    least = (values.quantile(1 - _PEAK_QUANTILE, "lower") or 0.0) * scale
    if form in GASES and least < 0:  # noise around zero, which is small in the right unit
        return bool(least >= CHANNELS[form].low and peak * scale <= usual[1])
    return bool(usual[0] <= peak * scale + offset <= usual[1])


def fitting_units(
    channel: str, header: Header, values: pl.Series | None, settings: Settings
) -> list[str]:
    """The units to propose for a column, with the likeliest first. Empty if none fits."""
    units = _units_for_heading(channel, header)
    return [unit for unit in units if values_fit(channel, unit, values, settings) is not False]


def _units_for_heading(channel: str, header: Header) -> list[str]:
    """The channel's units that a heading allows. Without a unit, it allows all the usual ones."""
    if scaled := scaled_units(channel, header):
        return scaled
    start = re.split(r"[\s,@(]", header.unit or "")[0]  # of "mg/m3 at 0 degC"
    if (known := listed_unit(start)) and suits_by_reference(channel, known):
        return [start]
    spelled = list(units_in(header, channel)) or ["%"] * (
        channel == "torque" and "%" in header.text
    )
    if channel == "hc":  # "ppm" and "%" still lack the molecule that they count
        spelled = [f"{unit}C{n}" for unit in spelled for n in (1, 3, 6) if listed_unit(f"{unit}C1")]
    if spelled or (header.unit and parse_unit(header.unit)):
        return spelled
    if header.unit:  # an unknown unit may be a usual one that is spelled differently
        usual = {unit.lower(): unit for unit in usual_units(channel)}
        return [usual[near] for near in get_close_matches(header.unit.lower(), usual, cutoff=0.7)]
    on_bus = vocabulary.of_channel(channel, "bus_unit") if BUS_TAG.search(header.name) else []
    return on_bus or list(usual_units(channel))


def scaled_units(channel: str, header: Header) -> list[str]:
    """The heading's unit times its factor, divided by it, and bare. Empty without a factor."""
    texts = (without_factor(f"({header.unit or ''})"), *units_in(header, channel))
    factor, unit = factor_in(header.text), next(filter(listed_unit, texts), None)
    return [f"x{factor:g} {unit}", f"x{1 / factor:g} {unit}", unit] if factor and unit else []


def column_proposal(
    header: Header, load_values: Callable[[], pl.Series], settings: Settings
) -> dict[str, Any]:
    """What an unread column may be, as entries for its description.

    `could_be` is the channel, and `extra_words` counts the other words in the name. `unit_choices`
    are the units that fit, if the heading has none; `units` are the heading's, if it has two.
    `names` is the gas in the name, and `is_rival` says that it may be that gas in the exhaust.
    """
    proposal = dict(_proposal_by_name(header))
    if (channel := proposal.get("could_be")) is None:
        return proposal
    values = load_values()
    spelled = {listed_unit(text): text for text in units_in(header, channel)}
    if len(spelled) > 1 and not REFERENCE_OXYGEN.search(header.text):
        return proposal | {"units": list(spelled.values())}
    if header.unit is None and (units := fitting_units(channel, header, values, settings)):
        return proposal | {"unit_choices": units}
    # A concentration is worth a word even where its level is unusual, as after a catalyst.
    if header.unit and (
        channel in GASES or values_fit(channel, header.unit, values, settings) is not False
    ):
        return proposal
    return {"names": proposal["names"]} if "names" in proposal else {}


@lru_cache(maxsize=8192)
def _proposal_by_name(header: Header) -> dict[str, Any]:
    """The part of `column_proposal` that follows from the heading alone."""
    if header.channel or header.optional not in (None, *GASES):
        return {}
    words, unit = vocabulary.camel_words(header.name), listed_unit(header.unit or "")
    gas = header.optional or _gas_in_name(header)
    if gas is None:
        return _channel_in_name(header)
    if not vocabulary.keys("other_places").union(vocabulary.keys("not_readings")).isdisjoint(words):
        return {"names": gas}
    if unit and unit.dimension == "mass_flow" and gas in RATE_CHANNELS:
        return {"names": gas, "could_be": RATE_CHANNELS[gas].name, "extra_words": len(words)}
    if unit and not (suits(gas, unit) or suits_by_reference(gas, unit)):
        is_raw_signal = (header.unit or "").lower() in ("v", "mv", "ma")
        return {"names": gas} | ({"could_be": gas, "extra_words": 99} if is_raw_signal else {})
    is_derived = not vocabulary.keys("derived").isdisjoint(words) or "@" in header.text
    named = {"names": gas, "is_rival": bool(unit or not header.unit) and not is_derived}
    rank = {"could_be": gas, "extra_words": len(words) + 10 * is_derived}
    return named if header.optional else named | rank


def _phrases(words: list[str]) -> list[tuple[str, list[str]]]:
    """Each run of neighbouring words as a key, longest first, with the words outside it."""
    return [
        ("".join(words[start : start + length]), words[:start] + words[start + length :])
        for length in range(_LONGEST_NAME_WORDS, 0, -1)
        for start in range(len(words) - length + 1)
    ]


def _gas_in_name(header: Header) -> str | None:
    """The gas whose formula or name is a part of the heading."""
    formulas = [vocabulary.key(formula) for formula in _FORMULA.findall(header.text.split("@")[0])]
    words = vocabulary.words(header.name)
    # Single letters spell a formula only by chance, and "co" or "no" may be an ordinary word.
    phrases = [key for key, _ in _phrases(words) if len(key) > 4 or key in words]
    phrases = [key for key in phrases if len(key) > 2 or header.unit]
    in_ppm = re.findall("nox", header.name.lower()) if "ppm" in (header.unit or "") else []
    for key in (*formulas, *phrases, *in_ppm):
        is_number = key == "no" and not units_in(header, "no")
        for channel, strength in vocabulary.channel_names().get(key, ()):
            if channel in GASES and strength == "names" and not is_number:
                return channel
    return None


def _channel_in_name(header: Header) -> dict[str, Any]:
    """The speed, load, flow or ambient channel whose name is a part of the heading."""
    unit = listed_unit(header.unit or "")
    for key, others in _phrases(vocabulary.camel_words(BUS_TAG.sub("", header.name))):
        if not vocabulary.keys("not_the_engine").isdisjoint(others):
            continue
        meanings = [(channel, True) for channel in vocabulary.proposed_channels(key)]
        meanings += [(c, how == "names") for c, how in vocabulary.channel_names().get(key, ())]
        for channel, is_name in meanings:
            # A symbol such as "mf" or "p" can mean anything as a part of a longer name.
            if channel not in CHANNELS or channel in GASES or (len(key) <= 2 and others):
                continue
            if unit and suits(channel, unit):
                fits = True
            elif header.unit or units_in(header, channel):
                # An engine's load in % is no share of a reference torque.
                fits = bool(_units_for_heading(channel, header)) and (is_name or not unit)
            elif key in vocabulary.keys("only_with_unit"):
                fits = bool({"engine", "eng"}.intersection(others))
            else:
                fits = is_name or (not others and len(key) > 1 and len(meanings) == 1)
            if fits:
                return {"could_be": channel, "extra_words": len(others) + (not is_name)}
    return {}
