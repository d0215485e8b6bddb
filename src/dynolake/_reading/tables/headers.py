"""What a column's heading says: a name, a unit, a dry or wet basis, and the channel it feeds."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

from dynolake._model.unit_spellings import listed_unit, parse_unit
from dynolake._model.units import PER_STROKE, suits, suits_by_reference
from dynolake._reading.channels import vocabulary
from dynolake._reading.channels.vocabulary import Meaning
from dynolake.schemas.channels import CHANNELS, GASES, INDEX_CHANNELS, RATE_CHANNELS, Basis

_LONGEST = 160
BRACKETS = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*)\}|<([^<>]*)>|\(((?:[^()]|\([^()]*\))*)\)")
# A range such as (0-500) is no unit, but (10-3) and (100) are factors.
_NO_UNIT = re.compile(
    r"[-–—#/\s]*|units?|(?!10\s*-\s*\d$)[\d.]+\s*(?:,|-|\.\.|to)\s*[\d.]+(?:,\s*[\d.]+)*", re.I
)
_FTIR_CELL_TEMPERATURE = re.compile(r"\s1\d\d ?C\b")
_CARBONS = re.compile(r"(?<![^\W_])(?:as )?(c1|c3|c6|c3h8|c6h14|propane|hexane)(?![^\W_])", re.I)
_BEFORE_UNIT = re.compile(r"(?:[\s_,;:/.-]+(?:in\s+)?)|(?=%|ppm)", re.I)
_NUMBERED = re.compile(r"\w[\s_.#-]+(?!10$)\d\d?$")
_CONCENTRATION_OF = re.compile(r"(?:[cxyCXY][\s_.-]|c(?=O2))(.+)")
_ENGINE_OUT = re.compile(r"(.+)[\s_.-]EO|EO[\s_.-](.+)", re.I)
_NOT_THE_DIOXIDE = re.compile(r"(?i:\b(?:co|no)\s*[#.(]\s*2)|^cO2")
BUS_TAG = re.compile(
    r"^(?:(?:[A-Z][A-Z\d_]+|(?i:can|bus|j1939)\w*)(?:\.|::?|/)|(?:[A-Z]{2,}\d+|CAN|J1939)_)+"
    r"(?=Eng|Wheel|Aft|Actual)|\b(?:SPN|PID) ?\w+"
)
_UNIT_FIRST = re.compile(r"(%|ppm)\s*(.+)", re.I)
_UNIT_IN_NAME = {
    **dict.fromkeys(("rpm", "enginerpm"), "rpm"),
    **dict.fromkeys(("fsn", "filtersmokenumber"), "FSN"),
    "bhp": "bhp",
    "seconds": "s",
}


@dataclass(frozen=True)
class Header:
    """A column's heading, and what it means."""

    text: str
    name: str = ""
    """The text without unit and basis."""
    unit: str | None = None
    basis: Basis | None = None
    channel: str | None = None
    """The channel that the column feeds. An open question about it holds the test."""
    fallback: bool = False
    """Whether the channel is meant only if the table has no better name for it."""
    resembles: str | None = None
    """The channel that the name suggests, where the unit rules it out."""
    optional: str | None = None
    """The channel that the column feeds only if that raises no question."""


@lru_cache(maxsize=8192)
def parse_header(text: str) -> Header:
    """Split a heading into name, unit and basis, and find the channel that it names."""
    text = " ".join(text.split())
    if not text or len(text) > _LONGEST:
        return Header(text[:_LONGEST])
    if text in ("No", "No.", "no.", "NO.", "Nr", "Nr."):
        return Header(text, text, channel="mode", fallback=True)
    bare, basis = _split_off_basis(text)
    name, unit, full_name = _split_heading(bare)
    key, known = vocabulary.key(name), listed_unit(unit or "")
    if "percenttorque" in key and (not unit or (known and not suits("torque", known))):
        unit = "%"
    if key in vocabulary.keys("dry_symbols") or (known and known.is_dry):
        basis = basis or "dry"
    header = Header(text, name, unit or _UNIT_IN_NAME.get(key), basis)
    if rate := _rate_channel(full_name, unit):
        return replace(header, optional=rate)
    meanings = meanings_of(full_name)
    header = _with_channel(header, meanings) if meanings else _with_optional(header, full_name)
    # Earlier releases passed these headings over, so they must not hold a test.
    return made_optional(header) if "<" in text else header


def made_optional(header: Header) -> Header:
    """The header with its measured channel, if it has one, turned into an optional channel."""
    if header.channel is None or header.channel in INDEX_CHANNELS:
        return header
    return replace(header, channel=None, optional=header.channel)


def _split_heading(bare: str) -> tuple[str, str | None, str]:
    """A heading's name, its unit, and its name followed by the other words in its brackets."""
    notes = [
        note
        for groups in BRACKETS.findall(bare)
        if not _NO_UNIT.fullmatch(note := "".join(groups).strip(" ,;_"))
    ]
    outside = _FTIR_CELL_TEMPERATURE.sub("", BRACKETS.sub(" ", bare)).strip(" _,:#")
    name, unit = _split_off_unit(outside)
    if units := [note for note in notes if listed_unit(note)]:
        is_repeated = unit is not None and listed_unit(unit) == listed_unit(units[-1])
        name, unit = name if is_repeated else outside, units[-1]
        notes = [note for note in notes if listed_unit(note) != listed_unit(unit)]
    if unit and (carbons := _CARBONS.search(" ".join([name, *notes]))):
        unit = _unit_with_molecule(unit, carbons[1])
    notes = [note for note in notes if not _CARBONS.fullmatch(note)]
    if unit is None and notes and not meanings_of(" ".join([name, *notes])):
        unit = notes.pop()
    return name, unit, " ".join([name, *notes])


def _rate_channel(name: str, unit_text: str | None) -> str | None:
    """The channel of a heading that gives a gas's mass rate, such as "NOx mass [g/s]"."""
    unit = listed_unit(unit_text or "")
    if unit is None or unit.dimension != "mass_flow":
        return None
    rest = " ".join(w for w in vocabulary.words(name) if w not in vocabulary.keys("rate_words"))
    species = (rest, *(meaning.channel for meaning in meanings_of(rest)))
    return next((RATE_CHANNELS[each].name for each in species if each in RATE_CHANNELS), None)


def _with_channel(header: Header, meanings: list[Meaning]) -> Header:
    """The header with that channel among its name's meanings which its unit allows."""
    unit = listed_unit(header.unit or "")
    if meaning := _meaning_for_unit(meanings, header.unit):
        channel, strength = meaning
        if unit and (unit.dimension in PER_STROKE or (unit.is_dry and strength != "names")):
            return replace(header, optional=channel, fallback=True)
        header = replace(header, channel=channel, fallback=strength == "fallback")
        return (
            made_optional(header) if channel in CHANNELS and CHANNELS[channel].optional else header
        )
    named = next((channel for channel, strength in meanings if strength == "names"), None)
    if named and unit and suits_by_reference(named, unit):
        return replace(header, optional=named, fallback=True)
    return replace(header, resembles=named)


def _with_optional(header: Header, full_name: str) -> Header:
    """The header of an unusual name, with the optional channel that its unit or its form shows."""
    channel = "smoke" if header.unit == "FSN" else _channel_of_logger_name(full_name, header.unit)
    if channel:
        return replace(header, optional=channel, fallback=True)
    engine_out = _ENGINE_OUT.fullmatch(header.name)
    if match := engine_out or _CONCENTRATION_OF.fullmatch(header.name):
        gases = [each for each in meanings_of("".join(match.groups(""))) if each.channel in GASES]
        if meaning := _meaning_for_unit(gases, header.unit):
            return replace(header, optional=meaning.channel, fallback=bool(engine_out))
    return header


def _channel_of_logger_name(name: str, unit_text: str | None) -> str | None:
    """The channel that a name means without its source, as in "EEC1.EngSpeed" or "Speed (OBD)"."""
    words = vocabulary.camel_words(BUS_TAG.sub("", name))
    bare = "".join(word for word in words if word not in vocabulary.keys("sources"))
    channel = vocabulary.optional_channel(bare)
    if channel in ("torque", "power") and bare != "".join(words):
        return None  # an ECU's torque or power is an estimate
    if channel is None or unit_text is None:
        return channel if bare not in vocabulary.keys("only_with_unit") else None
    unit = listed_unit(unit_text)
    if unit and (bare, unit.dimension) == ("speed", "velocity"):
        return "vehicle_speed"
    return channel if unit and (suits(channel, unit) or suits_by_reference(channel, unit)) else None


@lru_cache(maxsize=8192)
def is_unit(text: str) -> bool:
    """Whether a cell contains nothing but a unit, a basis, or both."""
    bare, basis = _split_off_basis(text[:_LONGEST].strip("[]{}<> "))
    return listed_unit(bare) is not None or bool(basis and not vocabulary.key(bare))


def basis_in(text: str) -> Basis | None:
    """The basis, dry or wet, that a text names."""
    return _split_off_basis(text)[1]


def _unit_with_molecule(unit: str, molecule: str) -> str:
    """An HC unit joined with the molecule in the name. "HC C3 [ppmC]" gives an unknown unit."""
    if listed_unit(unit + molecule):
        return unit + molecule
    own = listed_unit(unit)
    is_count = len(molecule) == 2  # whereas "propane" beside ppmC1 names the span gas
    if is_count and own and own.carbon_number not in (None, int(molecule[1])):
        return f"{unit} or {molecule}"
    return unit


def _split_off_basis(text: str) -> tuple[str, Basis | None]:
    """The text without its word for dry or wet, and that basis."""
    bases: tuple[Basis, ...] = ("dry", "wet")
    for basis in bases:
        pattern = rf"(?<![^\W_])(?:{'|'.join(vocabulary.spellings(basis))})(?: basis)?(?![^\W_])"
        bare, count = re.subn(pattern, "", text, flags=re.I)
        if count:
            return bare.strip(" ,"), basis
    if re.search(r"ppmvd\b", text, re.I):
        return re.sub(r"(?i)ppmvd", "ppmv", text), "dry"
    return text, None


def _split_off_unit(text: str) -> tuple[str, str | None]:
    """The name and the unit of a heading without brackets, such as "HC_ppm"."""
    if vocabulary.key(text) in vocabulary.channel_names() and "%" not in text:
        return text, None
    splits = [(text[: gap.start()], text[gap.end() :]) for gap in _BEFORE_UNIT.finditer(text)]
    if leading := _UNIT_FIRST.fullmatch(text):
        splits.append((leading[2], leading[1]))
    splits = [(name, unit) for name, unit in splits if name and listed_unit(unit)]
    # "M1" and "M3" number a measuring point more often than they are units.
    splits = [(name, unit) for name, unit in splits if not re.fullmatch(r"(?i)m\d", unit)]
    known = [split for split in splits if meanings_of(split[0])]
    # Of an unknown name, "Bank A" must not lose its "A".
    return next(iter(known or [split for split in splits if len(split[1]) > 2]), (text, None))


def meanings_of(name: str) -> list[Meaning]:
    """The channels that a name can mean, if words such as "measured" and a number are ignored."""
    names = vocabulary.channel_names()
    words = vocabulary.words(name)
    if _spells_gas_by_chance(name, words):
        return []
    if found := names.get("".join(words)):
        return found
    words = [word for word in words if word not in vocabulary.keys("fillers")]
    if found := names.get("".join(words)):
        return found
    if len(words) > 1 and words[-1].isdigit() and _NUMBERED.search(name):
        words.pop()
        plain = [each for each in names.get("".join(words), []) if each.strength == "names"]
        if numbered := [each for each in plain if each.channel not in ("mode", "date")]:
            return numbered
    words = [w for w in words if w not in vocabulary.keys("gas_fillers") and not _CARBONS.match(w)]
    return [each for each in names.get("".join(words), []) if each.channel in GASES]


def _spells_gas_by_chance(name: str, words: list[str]) -> bool:
    """Whether the name's letters only happen to spell a gas, as C_O2, cO2 and CO #2 spell CO2."""
    joined = (a + b for a, b in pairwise(words) if len(a) == 1 and b in GASES)
    return any(word in GASES for word in joined) or bool(_NOT_THE_DIOXIDE.search(name))


def _meaning_for_unit(meanings: list[Meaning], unit_text: str | None) -> Meaning | None:
    """The first meaning that the unit allows. Without a known unit, the first that needs none."""
    sure = [each for each in meanings if each.strength != "with_unit"]
    if index := [each for each in sure if each.channel in INDEX_CHANNELS]:
        return index[0]
    unit = parse_unit(unit_text) if unit_text and meanings else None
    allowed = [each for each in meanings if suits(each.channel, unit)] if unit else sure
    return allowed[0] if allowed else None
