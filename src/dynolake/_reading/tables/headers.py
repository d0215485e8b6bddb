"""What a column's heading says: a name, a unit and a dry or wet basis."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

from dynolake._model.unit_spellings import listed_unit, parse_unit
from dynolake._model.units import PER_STROKE, suits, suits_by_reference
from dynolake._reading.channels import vocabulary
from dynolake._reading.channels.vocabulary import Strength
from dynolake.schemas.channels import CHANNELS, GASES, INDEX_CHANNELS, RATE_CHANNELS, Basis

_LONGEST = 160
BRACKETS = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*)\}|\(((?:[^()]|\([^()]*\))*)\)")
# A range such as (0-500) is no unit, but (10-3) and (100) are factors.
_NO_UNIT = re.compile(
    r"[-–—#/\s]*|units?|(?!10\s*-\s*\d$)[\d.]+\s*(?:,|-|\.\.|to)\s*[\d.]+(?:,\s*[\d.]+)*", re.I
)
_FTIR_CELL_TEMPERATURE = re.compile(r"\s1\d\d ?C\b")
_CARBONS = re.compile(r"(?<![^\W_])(?:as )?(c1|c3|c6|c3h8|c6h14|propane|hexane)(?![^\W_])", re.I)
_BEFORE_UNIT = re.compile(r"(?:[\s_,;:/.-]+(?:in\s+)?)|(?=%|ppm)", re.I)
_NUMBERED = re.compile(r"\w[\s_.#-]+(?!10$)\d\d?$")
_CONCENTRATION_OF = re.compile(r"(?:[cxyCXY][\s_.-]|c(?=O2))(.+)")
_NOT_THE_DIOXIDE = re.compile(r"(?i:\b(?:co|no)\s*[#.(]\s*2)|^cO2")
_BUS_TAG = re.compile(r"^(?:[A-Z][A-Z\d_]+(?:\.|::))+(?=Eng|Wheel|After)|\b(?:SPN|PID) ?\w+")
_UNIT_FIRST = re.compile(r"(%|ppm)\s*(.+)", re.I)
_UNIT_IN_NAME = {
    "rpm": "rpm",
    "enginerpm": "rpm",
    "bhp": "bhp",
    "seconds": "s",
    "fsn": "FSN",
    "filtersmokenumber": "FSN",
}


@dataclass(frozen=True)
class Header:
    text: str
    name: str = ""
    """The text without unit and basis."""
    unit: str | None = None
    basis: Basis | None = None
    channel: str | None = None
    fallback: bool = False
    """The channel is meant only if the table has no better name for it."""
    resembles: str | None = None
    """The channel that the name suggests, where the unit rules it out."""
    optional: str | None = None
    """The channel that the column feeds only where that raises no question."""


@lru_cache(maxsize=8192)
def parse_header(text: str) -> Header:
    text = " ".join(text.split())
    if not text or len(text) > _LONGEST:
        return Header(text[:_LONGEST])
    if text in ("No", "No.", "no.", "NO.", "Nr", "Nr."):
        return Header(text, text, channel="mode", fallback=True)
    bare, basis = _without_basis(text)
    name, unit, full_name = _parts(bare)
    key = vocabulary.key(name)
    unit = unit or _UNIT_IN_NAME.get(key) or ("%" if "percenttorque" in key else None)
    known = listed_unit(unit or "")
    basis = basis or ("dry" if known and known.is_dry else None)
    basis = basis or ("dry" if key in vocabulary.keys("dry_symbols") else None)
    header = Header(text, name, unit, basis)
    if rate := _rate_channel(full_name, unit):
        return replace(header, optional=rate)
    meanings = meanings_of(full_name)
    return _with_channel(header, meanings) if meanings else _without_known_name(header, full_name)


def _parts(bare: str) -> tuple[str, str | None, str]:
    """A heading's name, its unit, and its name with the other words that stand in brackets."""
    notes = [
        note
        for groups in BRACKETS.findall(bare)
        if not _NO_UNIT.fullmatch(note := "".join(groups).strip(" ,;_"))
    ]
    outside = _FTIR_CELL_TEMPERATURE.sub("", BRACKETS.sub(" ", bare)).strip(" _,:#")
    name, unit = _name_and_unit(outside, notes)
    if unit and (carbons := _CARBONS.search(" ".join([name, *notes]))):
        unit = _counting(unit, carbons[1])
    notes = [note for note in notes if not _CARBONS.fullmatch(note)]
    if unit is None and notes and not meanings_of(" ".join([name, *notes])):
        unit = notes.pop()
    return name, unit, " ".join([name, *notes])


def _rate_channel(name: str, unit_text: str | None) -> str | None:
    """The channel of a heading that gives a gas's mass rate, such as "NOx mass [g/s]"."""
    unit = listed_unit(unit_text or "")
    if unit is None or unit.dimension != "mass_flow":
        return None
    words = [word for word in vocabulary.words(name) if word not in vocabulary.keys("rate_words")]
    rest = " ".join(words)
    species = (rest, *(channel for channel, _ in meanings_of(rest)))
    return next((RATE_CHANNELS[each].name for each in species if each in RATE_CHANNELS), None)


def _with_channel(header: Header, meanings: list[tuple[str, Strength]]) -> Header:
    """The header with the one of its name's channels that its unit allows."""
    channel, strength = _choose(meanings, header.unit)
    header = replace(header, fallback=strength == "fallback")
    named = next((c for c, strength in meanings if strength == "names"), None)
    if channel in CHANNELS and CHANNELS[channel].optional:
        return replace(header, optional=channel)
    own = listed_unit(header.unit or "")
    if channel and own and (own.dimension in PER_STROKE or (own.is_dry and strength != "names")):
        return replace(header, optional=channel, fallback=True)
    if channel or named is None:
        return replace(header, channel=channel)
    if own and suits_by_reference(named, own):
        return replace(header, optional=named, fallback=True)
    return replace(header, resembles=named)


def _without_known_name(header: Header, full_name: str) -> Header:
    """The header with an optional channel, if its unit, a source's tag or a symbol tells one."""
    channel = "smoke" if header.unit == "FSN" else _optional_channel(full_name, header.unit)
    if channel:
        return replace(header, optional=channel, fallback=True)
    if symbol := _CONCENTRATION_OF.fullmatch(header.name):
        gases = [meaning for meaning in meanings_of(symbol[1]) if meaning[0] in GASES]
        return replace(header, optional=_choose(gases, header.unit)[0])
    return header


def _optional_channel(name: str, unit_text: str | None) -> str | None:
    """The speed or flow that a name means without its source, as in "EEC1.EngSpeed" or "(OBD)"."""
    unit = listed_unit(unit_text or "")
    if unit is None:
        return None
    words = vocabulary.camel_words(_BUS_TAG.sub("", name))
    bare = "".join(word for word in words if word not in vocabulary.keys("sources"))
    channel = vocabulary.optional_names().get(bare)
    if (channel, unit.dimension) == ("speed", "velocity") and bare == "speed":
        return "vehicle_speed"
    return channel if channel and suits(channel, unit) else None


@lru_cache(maxsize=8192)
def is_unit(text: str) -> bool:
    """Whether a cell holds nothing but a unit, a basis, or both."""
    bare, basis = _without_basis(text[:_LONGEST].strip("[]{} "))
    return listed_unit(bare) is not None or bool(basis and not vocabulary.key(bare))


def basis_in(text: str) -> Basis | None:
    return _without_basis(text)[1]


def _counting(unit: str, molecule: str) -> str:
    """The unit with the molecule that the name gives. "HC C3 [ppmC]" gets no known unit."""
    if listed_unit(unit + molecule):
        return unit + molecule
    own = listed_unit(unit)
    is_count = len(molecule) == 2  # whereas "propane" beside ppmC1 names the span gas
    if is_count and own and own.carbon_number not in (None, int(molecule[1])):
        return f"{unit} or {molecule}"
    return unit


def _without_basis(text: str) -> tuple[str, Basis | None]:
    bases: tuple[Basis, ...] = ("dry", "wet")
    for basis in bases:
        pattern = rf"(?<![^\W_])(?:{'|'.join(vocabulary.spellings(basis))})(?: basis)?(?![^\W_])"
        bare, count = re.subn(pattern, "", text, flags=re.I)
        if count:
            return bare.strip(" ,"), basis
    if re.search(r"ppmvd\b", text, re.I):
        return re.sub(r"(?i)ppmvd", "ppmv", text), "dry"
    return text, None


def _name_and_unit(outside: str, notes: list[str]) -> tuple[str, str | None]:
    """Takes the unit out of `notes`, if it stands there."""
    if units := [note for note in notes if listed_unit(note)]:
        notes[:] = [note for note in notes if listed_unit(note) != listed_unit(units[-1])]
        name, repeated = _split_off_unit(outside)
        same = repeated is not None and listed_unit(repeated) == listed_unit(units[-1])
        return name if same else outside, units[-1]
    return _split_off_unit(outside)


def _split_off_unit(text: str) -> tuple[str, str | None]:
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


def meanings_of(name: str) -> list[tuple[str, Strength]]:
    names = vocabulary.channel_names()
    words = vocabulary.words(name)
    if _splits_formula(name, words):
        return []
    if found := names.get("".join(words)):
        return found
    words = [word for word in words if word not in vocabulary.keys("fillers")]
    if found := names.get("".join(words)):
        return found
    if len(words) > 1 and words[-1].isdigit() and _NUMBERED.search(name):
        words.pop()
        found = names.get("".join(words), [])
        if numbered := [m for m in found if m[1] == "names" and m[0] not in ("mode", "date")]:
            return numbered
    words = [w for w in words if w not in vocabulary.keys("gas_fillers") and not _CARBONS.match(w)]
    return [meaning for meaning in names.get("".join(words), []) if meaning[0] in GASES]


def _splits_formula(name: str, words: list[str]) -> bool:
    """Whether the name spells a gas only by chance, as C_O2, cO2 and CO #2 spell CO2."""
    joined = (a + b for a, b in pairwise(words) if len(a) == 1 and b in GASES)
    return any(word in GASES for word in joined) or bool(_NOT_THE_DIOXIDE.search(name))


def _choose(
    meanings: list[tuple[str, Strength]], unit_text: str | None
) -> tuple[str | None, Strength | None]:
    for channel, strength in meanings:
        if channel in INDEX_CHANNELS and strength != "with_unit":
            return channel, strength
    unit = parse_unit(unit_text) if unit_text and meanings else None
    for channel, strength in meanings:
        if suits(channel, unit) if unit else strength != "with_unit":
            return channel, strength
    return None, None
