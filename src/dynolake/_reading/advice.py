"""Advice in messages: writing the settings to make, and reading them back as questions.

A message is the only record of its advice, so the terminal, `test.toml` and the browser's form
all show the same questions.
"""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dynolake._model.toml_text import key_path, quoted
from dynolake.schemas.settings import Settings

TOP_LEVEL = "."
"""The name for the table of keys at the top of a settings file."""
NO_PROPOSAL = "..."
"""What a message shows in place of a value where none fits."""

_TEXT = r'"(?:[^"\\]|\\.)*"'
_VALUE = (
    rf"{_TEXT}|-?[\d.]*\d|true|false|\{{(?:{_TEXT}|[^{{}}])*\}}|\[(?:{_TEXT}|[^\[\]]|\[[^\]]*\])*\]"
)
_SETTING = re.compile(
    rf"(?P<lead>Set | and )?(?:\[(?P<table>(?:\w+|{_TEXT}|\.)+)\] )?\b(?P<key>\w+) = "
    rf"(?P<value>{_VALUE})(?: \(or (?P<others>(?:{_TEXT}|[^()\"])*)\))?"
    rf"(?:(?:, such as|\. For example,) (?P<example>{_VALUE}))?"
)


@dataclass(frozen=True)
class OpenQuestion:
    """A setting that a test still needs."""

    path: tuple[str, ...]
    """Its tables and its key, such as `("channels", "co", "unit")`."""
    choices: tuple[Any, ...]
    """The values that fit, with the likeliest first. Empty if there is nothing to propose."""
    hint: str = ""
    """What helps to choose, such as the range of the values."""
    cause: str = ""
    """The whole message that asks."""
    example: Any = None
    """A value that shows the form of the answer, where nothing can be proposed."""


def set_sentence(table: str, choices: Mapping[str, Sequence[Any]]) -> str:
    """A sentence such as `Set [channels.co] unit = "%" (or "ppm") and basis = "dry".`"""
    settings = []
    for key, values in choices.items():
        first, *others = map(quoted, values or [NO_PROPOSAL])
        settings.append(f"{key} = {first}" + (f" (or {', '.join(others)})" if others else ""))
    place = "" if table == TOP_LEVEL else f"[{table}] "
    return f"Set {place}{' and '.join(settings)}."


def settings_in(message: str) -> list[tuple[str, str, str]]:
    """The table, key and value, as TOML, of each `[table] key = value` in a message."""
    return [(table, match["key"], match["value"]) for table, match in _matches(message)]


def questions_in(message: str, *, or_first: bool = True) -> list[OpenQuestion]:
    """The settings in a message's "Set" sentences; without any, the first setting that it names."""
    matches, asked, end = _matches(message), [], -1
    for table, match in matches:
        if match["lead"] == "Set " or (match["lead"] and match.start() == end):
            asked.append((table, match))
            end = match.end()
    return [
        OpenQuestion(
            _path(table, match["key"]),
            _choices(match),
            _hint(message[: match.start()]),
            message,
            _parsed(f"key = {match['example']}").get("key"),
        )
        for table, match in asked or (matches[:1] if or_first else [])
    ]


def _hint(before: str) -> str:
    """The last whole sentence before a setting, or just its part on the values."""
    sentences = [each for each in re.split(r"\. (?=[\w\"\[]|$)", before)[:-1] if each[:4] != "Set "]
    return re.sub(r".*; (?=it )", "", " ".join("".join(sentences[-1:]).split()))


def _matches(message: str) -> list[tuple[str, re.Match[str]]]:
    """Each valid setting in a message, with its table. One without a table continues the last."""
    found: list[tuple[str, re.Match[str]]] = []
    for match in _SETTING.finditer(message):
        # `ignore = true` belongs to a channel, and `ignore = [...]` to the top level.
        is_top = match["key"] in Settings.model_fields and match["value"] != "true"
        table = match["table"] or (TOP_LEVEL if is_top else found[-1][0] if found else "")
        if table and _parsed(f"[{table.strip('.') or 'top'}]\nkey = {match['value']}"):
            found.append((table, match))
    return found


def _choices(match: re.Match[str]) -> tuple[Any, ...]:
    """The proposed value of a matched setting, followed by its alternatives."""
    both = _parsed(f"key = [{match['value']}, {match['others'] or ''}]")
    values = (both or _parsed(f"key = [{match['value']}]"))["key"]
    return tuple(value for value in values if value != NO_PROPOSAL)


def _path(table: str, key: str) -> tuple[str, ...]:
    """The names of a setting's tables, followed by its key."""
    return (key,) if table == TOP_LEVEL else key_path(f"{table}.{key}")


def _parsed(toml: str) -> dict[str, Any]:
    """The values of a TOML text; none if it is not valid."""
    try:
        return tomllib.loads(toml)
    except tomllib.TOMLDecodeError:
        return {}
