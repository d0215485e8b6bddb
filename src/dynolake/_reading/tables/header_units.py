"""Units and factors that a heading contains besides the unit that it is read in."""

import re
from functools import lru_cache

from dynolake._model.unit_spellings import listed_unit
from dynolake._model.units import suits
from dynolake._reading.channels import vocabulary
from dynolake._reading.tables.headers import BRACKETS, Header

_BETWEEN_WORDS = re.compile(r"[\s_,;:]+|(?<=[a-z\d])(?=[A-Z%])|(?=ppm)")
_ALSO_WORDS = ("atm", "bar", "pa")
"""Units that also mean "atmospheric" or "barometric" in a name."""
_FACTOR = re.compile(
    r"(?<![\w.])(?:[x×*]\s*)?10\s*(?:\^|(?=-))\s*(?P<power>-?\d)(?![\d.])"
    r"|(?:(?<![A-Za-z])x|[×*/(\[])\s*(?P<plain>10+|0\.0*1)(?![\d.,]|\s*(?:-|to)\s*\d)"
)
_LONGEST_UNIT_WORDS = 3


@lru_cache(maxsize=4096)
def units_in(header: Header, channel: str) -> tuple[str, ...]:
    """The channel's units that the heading spells, in brackets or within the name."""
    found = ["".join(groups).strip() for groups in BRACKETS.findall(header.text)]
    words = [word for word in _BETWEEN_WORDS.split(BRACKETS.sub(" ", header.text)) if word]
    # "Engine RPM" and "Time of day" only seem to contain a unit.
    if channel == "time" or vocabulary.key(header.name) in vocabulary.channel_names():
        words = []
        found += ["%"] * ("%" in header.name)
    start = 1
    while start < len(words):
        runs = ("_".join(words[start : start + n]) for n in range(_LONGEST_UNIT_WORDS, 0, -1))
        run = next((run for run in runs if _is_unit_of(channel, run)), "")
        if (len(run) > 1 or run == "%") and run.lower() not in _ALSO_WORDS:
            found.append(run)
        start += run.count("_") + 1
    return tuple(text for text in found if _is_unit_of(channel, text))


def _is_unit_of(channel: str, text: str) -> bool:
    """Whether a text is a listed unit that suits the channel."""
    return (unit := listed_unit(text)) is not None and suits(channel, unit)


@lru_cache(maxsize=4096)
def factor_in(text: str) -> float | None:
    """The power of ten in "CO/10" or "rpm x1000", which may multiply or divide."""
    match = _FACTOR.search(text)
    if match is None:
        return None
    return 10.0 ** int(match["power"]) if match["power"] else float(match["plain"])


def without_factor(text: str) -> str:
    """The text without a factor such as "x1000"."""
    return _FACTOR.sub("", text).strip(" ()")


@lru_cache(maxsize=8192)
def name_and_unit(header: Header) -> tuple[str, str | None]:
    """The name and the unit in the heading of one of the lab's own channels."""
    text = header.text
    brackets = list(BRACKETS.finditer(text))
    known = [
        b for b in brackets if header.unit and listed_unit(header.unit) and header.unit in b[0]
    ]
    if not known and header.unit and listed_unit(header.unit) and not brackets:
        is_whole = text.startswith(header.name) and not header.basis
        return (header.name, header.unit) if is_whole else (text, header.unit)
    if not brackets:
        return text, None
    last = (known or brackets)[-1]
    unit = last[0][1:-1].strip()
    unit = unit[1:-1] if re.fullmatch(r"\([^()]*\)", unit) else unit
    # "(cyl 1)" and "(2)" are part of a name.
    if (
        not known
        and last[0][0] == "("
        and (last.end() < len(text) or re.search(r" \d|^\d+$", unit))
    ):
        return text, None
    name = " ".join(f"{text[: last.start()]} {text[last.end() :]}".split()).strip(" _,:")
    name = name.removesuffix(f"({unit})").removesuffix(f"[{unit}]").strip()
    return (name, unit if unit.strip("-–— ") else None) if name else (text, None)
