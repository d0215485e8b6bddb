"""Merging and checking the settings files of a test."""

import codecs
import difflib
import json
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import product, repeat
from typing import Any

from pydantic import BaseModel, ValidationError

from dynolake.schemas.channels import INDEX_CHANNELS, SETTABLE
from dynolake.schemas.findings import Finding, InputError, refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.fuel import COMPOSITION_KEYS

KeyPath = tuple[str, ...]

# Keys that answer the same question: a nearer one displaces all the farther ones.
_ALTERNATIVES = {"": {"cycle", "weights"}, "fuel": {*COMPOSITION_KEYS}, "gas": {*COMPOSITION_KEYS}}
# Tables that are one value; merging them would blend two fuels, sets of checks or curves.
_WHOLE_TABLES = {"mass_pct", "mol_pct", "drift", "map"}
_TABLES_OF_WHOLE_ENTRIES = {"regeneration", "deterioration"}
_FUEL_PROPERTIES = ("density_kg_l", "lhv_mj_kg", "sulfur_mass_pct")
_UNQUOTED_DATE = re.compile(
    r"^([ \t]*tested_at[ \t]*=[ \t]*)(?!\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d:\d\d|[ \t]*[#\r\n]|$))"
    r"(\d{1,4}[./ -]+\w+[./ -][\w.,:/ -]*\w)(?=[ \t]*(?:#|\r?$))",
    re.M,
)
_WHOLE_SETTING = re.compile(r"[\w. \t]+=[^\[{]*")
_DAY_FORMATS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_MOST_SYNTAX_ERRORS = 10


@dataclass(frozen=True)
class SettingsFile:
    """The name and the bytes of one TOML file of settings."""

    name: str
    content: bytes

    @cached_property
    def text(self) -> str:
        """The file's text. A `tested_at` that TOML cannot read, such as 18.12.2026, gets quotes."""
        is_utf16 = self.content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = self.content.decode(*(("utf-16", "replace") if is_utf16 else ("utf-8-sig",)))
        except UnicodeDecodeError as error:
            raise refusal(
                "settings_syntax",
                "The file is not UTF-8 text. Save it as UTF-8.",
                file=self.name,
                line=self.content.count(b"\n", 0, error.start) + 1,
            ) from None
        return _UNQUOTED_DATE.sub(r'\1"\2"', text)

    @cached_property
    def values(self) -> dict[str, Any]:
        """The file's settings as JSON values: dates become ISO text."""
        try:
            parsed = tomllib.loads(self.text)
        except (tomllib.TOMLDecodeError, RecursionError):
            raise InputError(*self._syntax_errors()) from None
        return dict(json.loads(json.dumps(parsed, default=lambda moment: moment.isoformat())))

    def _syntax_errors(self) -> Iterator[Finding]:
        """An error for each line that is not TOML. Each is blanked, to find the next one."""
        lines = self.text.split("\n")
        for _ in range(_MOST_SYNTAX_ERRORS):
            try:
                tomllib.loads("\n".join(lines))
                return
            except (tomllib.TOMLDecodeError, RecursionError) as error:
                place = re.search(r"at line (\d+)", str(error))
                line = int(place[1]) if place else len(self.text.splitlines())
                message = (
                    f"This is not valid TOML: {error}. Text needs quotes, as in "
                    'humidity = "7.81 g/kg", and numbers take a decimal point.'
                )
            yield Finding("error", "settings_syntax", message, self.name, line)
            if not _WHOLE_SETTING.fullmatch(lines[line - 1]):
                return  # what follows may belong to this line
            lines[line - 1] = ""

    def line_of(self, path: KeyPath) -> int | None:
        """The line on which a key, or the nearest table around it, is written."""
        section: KeyPath = ()
        best, best_depth = None, 0
        for number, line in enumerate(self.text.splitlines(), 1):
            if header := re.match(r"\s*\[+([^\]=]+)\]+\s*(#.*)?$", line):
                written = section = _split_key(header[1])
            elif key := re.match(r"\s*([^#=]+?)\s*=", line):
                written = section + _split_key(key[1])
            else:
                continue
            depth = min(len(written), len(path))
            if written[:depth] == path[:depth] and depth > best_depth:
                best, best_depth = number, depth
        return best


def merge_settings(
    files: Sequence[SettingsFile], nearest: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Merge files, given from farthest to nearest, and then values that override them all."""
    merged: dict[str, Any] = {}
    for file in files:
        merged = override(merged, file.values)
    return override(merged, nearest) if nearest else merged


def borrowed_fuel_properties(
    files: Sequence[SettingsFile], nearest: dict[str, Any] | None = None
) -> Iterator[Finding]:
    """Warn of each density, heating value or sulfur content that was set for another fuel.

    Settings merge key by key, so a lab's density of diesel would pass unseen to a test on ethanol.
    """
    for section, key in product(("fuel", "gas"), _FUEL_PROPERTIES):
        setters = [at for at, file in enumerate(files) if key in _table(file.values, section)]
        if not setters or key in _table(nearest or {}, section):
            continue
        file = files[setters[-1]]
        meant_for = _composition(merge_settings(files[: setters[-1] + 1]), section)
        if meant_for and meant_for != _composition(merge_settings(files, nearest), section):
            message = (
                f"[{section}] {key} = {file.values[section][key]} is used, but was set for another "
                f"{section} than this test's. Set {key} beside the test's own composition."
            )
            line = file.line_of((section, key))
            yield Finding("warning", "property_of_another_fuel", message, file.name, line)


def _table(values: Mapping[str, Any], section: str) -> dict[str, Any]:
    """A table of the settings; empty if it is absent or no table."""
    table = values.get(section)
    return table if isinstance(table, dict) else {}


def _composition(values: Mapping[str, Any], section: str) -> dict[str, Any]:
    """The keys of `[fuel]` or `[gas]` that say what it is made of."""
    table = _table(values, section)
    return {key: table[key] for key in (*COMPOSITION_KEYS, "o_c") if key in table}


def parse_settings(
    values: Mapping[str, Any], files: Sequence[SettingsFile] = (), within: KeyPath = ()
) -> Settings:
    """Check merged settings. Raises `InputError` with every key that is wrong.

    `files` lets an error name its file and line, which is looked for under `within` first.
    """
    settings, problems = _validate(values)
    if settings is None:
        raise InputError(*(locate(path, why, files, within) for path, why in problems.items()))
    return settings


def parse_valid_settings(values: Mapping[str, Any]) -> tuple[Settings, list[KeyPath]]:
    """The settings without the invalid ones, and the keys that were left out."""
    kept, left_out = deepcopy(dict(values)), list[KeyPath]()
    while True:
        settings, problems = _validate(kept)
        if settings is not None:
            return settings, left_out
        for path in problems:
            left_out.append(path)
            if table := _innermost_table(kept, path):
                del table[0][table[1]]
                kept = {key: value for key, value in kept.items() if value != {} or key != path[0]}
            elif len(problems) == 1:  # the keys contradict each other
                return Settings(), left_out


def _validate(values: Mapping[str, Any]) -> tuple[Settings | None, dict[KeyPath, str]]:
    """The checked settings; or None, and a message for each key that is wrong."""
    problems = dict(_unknown_channels(values))
    settings = None
    try:
        settings = Settings.model_validate(dict(values))
    except ValidationError as error:
        for detail in error.errors():
            path = _written_path(values, detail["loc"])
            meant = _unambiguous_value(path, detail)
            corrected = deepcopy(dict(values))
            if meant not in (None, detail["input"]) and (
                table := _innermost_table(corrected, path)
            ):
                table[0][table[1]] = meant
                return _validate(corrected)
            problems.setdefault(path, _explain(path, detail))
        # Of a key that takes text or a table, only the complaint about the table's entry helps.
        for path in [path for path in problems if path]:
            if any(other[: len(path)] == path and other != path for other in problems):
                del problems[path]
    return None if problems else settings, problems


def _innermost_table(values: dict[str, Any], path: KeyPath) -> tuple[dict[str, Any], str] | None:
    """The last table along a path, and its key on that path. A list counts as one value."""
    found, table = None, values
    for key in path:
        if isinstance(table, dict) and key in table:
            found, table = (table, key), table[key]
    return found


def _unambiguous_value(path: KeyPath, detail: Mapping[str, Any]) -> str | None:
    """The one value that a rejected text can mean: a date in ISO form, or a word in lower case."""
    given = detail["input"]
    if not isinstance(given, str):
        return None
    if path[-1:] == ("tested_at",) and len(dates := _dates_meant(given)) == 1:
        return dates[0]
    is_choice = detail["type"] == "literal_error" and all(
        map(isinstance, detail["loc"], repeat(str))
    )
    return (
        given.lower() if is_choice and f"'{given.lower()}'" in detail["ctx"]["expected"] else None
    )


def _dates_meant(text: str) -> list[str]:
    """The ISO forms of a date such as 18.12.2026 9:30: two if day and month could be swapped."""
    written = " ".join(re.sub(r"[./,-]", " ", text).split())
    dates = set()
    for day, time in product(_DAY_FORMATS, ("", " %H:%M", " %H:%M:%S", " %I:%M %p")):
        with suppress(ValueError):
            dates.add(datetime.strptime(written, day + time).isoformat(" "))
    return sorted(date.removesuffix(" 00:00:00") for date in dates)


def override(farther: dict[str, Any], nearer: dict[str, Any], table: str = "") -> dict[str, Any]:
    """The farther settings with the nearer ones replacing them, key by key."""
    alternatives = _ALTERNATIVES.get(table, set())
    displaced = {*alternatives} if alternatives & nearer.keys() else set()
    if displaced & {*COMPOSITION_KEYS} and "h_c" not in nearer:
        displaced.add("o_c")
    merged = {key: value for key, value in farther.items() if key not in displaced}
    for key, value in nearer.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        inner = "" if table == "parts" else key  # A part contains what a whole file does.
        is_whole = inner in _WHOLE_TABLES or table in _TABLES_OF_WHOLE_ENTRIES
        merged[key] = override(merged[key], value, inner) if both_tables and not is_whole else value
    return merged


def _split_key(written: str) -> KeyPath:
    """The parts of a dotted TOML key, without their quotes."""
    return tuple(part.strip("\"'") for part in re.findall(r"\"[^\"]*\"|'[^']*'|[^.\s]+", written))


def _unknown_channels(values: Mapping[str, Any]) -> Iterator[tuple[KeyPath, str]]:
    """The key and message for each name in `[channels]` or `[constants]` that is no channel."""
    for section, known in (("channels", [*SETTABLE, *INDEX_CHANNELS]), ("constants", [*SETTABLE])):
        table = values.get(section)
        for name in table if isinstance(table, dict) else ():
            if name not in known:
                advice = _advice_to_move_up(name) or suggest(name, known)
                yield (section, name), f"[{section}] names an unknown channel, {name}. {advice}"


def _written_path(values: Any, location: tuple[int | str, ...]) -> KeyPath:
    """The keys that a user wrote, out of the location of one of pydantic's errors."""
    path = []
    for part in location:
        if isinstance(values, Mapping) and part in values:
            path.append(str(part))
            values = values[part]
        elif isinstance(values, list) and isinstance(part, int):
            values = values[part]
    return tuple(path)


def _explain(path: KeyPath, detail: Mapping[str, Any]) -> str:
    """The message for one of pydantic's errors, with advice on how to correct the setting."""
    key, given = ".".join(path), detail["input"]
    if key == "tested_at" and len(dates := _dates_meant(str(given))) > 1:
        return f'tested_at "{given}" leaves day and month open. Write it as {" or ".join(dates)}.'
    if detail["type"] == "extra_forbidden":
        return f"Unknown setting {key}. {_advise_on_key(path)}"
    if detail["type"] == "missing":
        return f"{key} lacks {detail['loc'][-1]}. Add it."
    if detail["type"] == "value_error":
        return f"{key or 'Settings'}: {detail['ctx']['error']}."
    shown = f"{key} = {json.dumps(given, default=str, ensure_ascii=False)[:80]}"
    if detail["type"] == "literal_error":
        choices = [choice.strip("'") for choice in re.split(r", | or ", detail["ctx"]["expected"])]
        return f"{shown} is not a known value. {suggest(str(given), choices)}"
    if detail["type"] == "string_type" and isinstance(given, int | float):
        return f'{shown} must be text. Put it in quotes, with its unit if it has one: "{given} …".'
    if detail["type"] in ("model_type", "dict_type"):
        return f"{shown} must be a table. Write [{key}] with its keys on the lines below."
    return f"{shown} is not accepted: {detail['msg'].replace('Input', 'it', 1)}. Correct it."


def _advise_on_key(path: KeyPath) -> str:
    """Advice on an unknown key: the table that it belongs in, or the nearest known key."""
    *section, key = path
    if section and (advice := _advice_to_move_up(key)):
        return advice
    model, keyed = Settings, False
    for part in section:
        if keyed:
            keyed = False
            continue
        annotation = model.model_fields[part].annotation
        model, keyed = section_model(annotation), typing.get_origin(annotation) is dict
    if not section:
        for name, field in Settings.model_fields.items():
            inner = section_model(field.annotation)
            keyed = typing.get_origin(field.annotation) is dict
            if inner and key in inner.model_fields and not keyed:
                return f"It belongs under [{name}]."
        if key in SETTABLE:
            return "A channel's fixed value belongs under [constants]."
    return suggest(key, [*model.model_fields])


def _advice_to_move_up(key: str) -> str | None:
    """The advice for a top-level key that was written below a table's heading; else None."""
    if key in Settings.model_fields and not section_model(Settings.model_fields[key].annotation):
        return f"Move {key} above the first [table] of the file."
    return None


def section_model(annotation: Any) -> Any:
    """The settings model inside an annotation, or None."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_model, typing.get_args(annotation))), None)


def suggest(given: str, known: list[str]) -> str:
    """A sentence that names the nearest known word, or else lists them all."""
    nearest = difflib.get_close_matches(given.lower(), known, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]}?" if nearest else f"Use one of: {', '.join(known)}."


def locate(
    path: KeyPath, message: str, files: Sequence[SettingsFile], within: KeyPath = ()
) -> Finding:
    """An error about a setting, with the nearest file that writes it and the line there."""
    for written, file in product(((*within, *path), path), reversed(files)):
        if _written_path(file.values, written) == written:
            return Finding("error", "settings_invalid", message, file.name, file.line_of(written))
    return Finding("error", "settings_invalid", message)
