"""The words that logs use, loaded from vocabulary.toml."""

import re
import tomllib
import unicodedata
from functools import cache
from importlib.resources import files
from typing import Any, Literal, NamedTuple, get_args

from dynolake.schemas.species import ALL_SPECIES

Strength = Literal["names", "with_unit", "fallback"]
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=\w)(?=[A-Z][a-z]{2})")
_LONG_NAME = 16
"""CAN databases drop the vowels of long names. From this length on, that leaves no doubt."""


class Meaning(NamedTuple):
    """A channel that a name can mean, and the list of vocabulary.toml that says so."""

    channel: str
    strength: Strength


@cache
def _entries() -> dict[str, Any]:
    """The content of vocabulary.toml."""
    return tomllib.loads((files(__package__) / "vocabulary.toml").read_text(encoding="utf-8"))


def words(text: str) -> list[str]:
    """The text's words in lower case, without accents or punctuation."""
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return re.findall(r"[^\W_]+", text.casefold())


def camel_words(text: str) -> list[str]:
    """The text's words in lower case, where "EngineSpeed" counts as two."""
    return words(_CAMEL_CASE.sub(" ", text))


def key(text: str) -> str:
    """The form in which names are compared: lower case, without spaces or punctuation."""
    return "".join(words(text))


def spellings(group: str) -> list[str]:
    """The entries of one list in vocabulary.toml, as they are written there."""
    return list(_entries()[group])


@cache
def keys(group: str) -> frozenset[str]:
    """The entries of one list in vocabulary.toml, in the form in which names are compared."""
    return frozenset(map(key, spellings(group)))


def no_reading_marks() -> list[str]:
    """The texts that loggers write in place of a reading, such as "na" and "ovr"."""
    return spellings("not_available") + spellings("over_range")


def of_channel(channel: str, group: str) -> list[Any]:
    """One of a channel's lists in vocabulary.toml, such as its `usual_peak`; empty if absent."""
    return list(_entries()["channels"].get(channel, {}).get(group, []))


def optional_channel(name_key: str) -> str | None:
    """The channel that a logger's name feeds as an optional channel, such as "engfuelrate"."""
    return _optional_names().get(name_key) or _optional_names().get(_without_vowels(name_key))


def proposed_channels(name_key: str) -> list[str]:
    """The channels that a name is proposed for, although it is not read as one of them."""
    channels = _entries()["channels"]
    own = [name for name, entry in channels.items() if name_key in entry.get("proposed", ())]
    return [*own, *filter(None, [optional_channel(name_key)])]


def _without_vowels(name_key: str) -> str:
    """A long name without its vowels; a short name as it is."""
    return re.sub("[aeiou]", "", name_key) if len(name_key) >= _LONG_NAME else name_key


@cache
def _optional_names() -> dict[str, str]:
    """The channel of each logger's name, with and without its vowels."""
    return {
        form: channel
        for channel, entry in _entries()["channels"].items()
        if "optional" in entry
        for name in (*entry["names"], *entry["optional"])
        for form in (key(name), _without_vowels(key(name)))
    }


@cache
def channel_names() -> dict[str, list[Meaning]]:
    """The meanings of each known name, by the name's key."""
    meanings = {
        key(name): [Meaning(gas.name, "names")]
        for gas in ALL_SPECIES.values()
        if gas.analyzer
        for name in (gas.name, *gas.analyzer.spellings)
    }
    for channel, entry in _entries()["channels"].items():
        for strength in get_args(Strength):
            for name in entry.get(strength, []):
                meanings.setdefault(key(name), []).append(Meaning(channel, strength))
    return meanings
