"""Changing the text of a settings file while its comments and its order stay as they are.

The texts here end each line with a line feed alone.
"""

import re
import tomllib
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Table

from dynolake._model.settings import KeyPath
from dynolake._model.toml_text import dotted_key, quoted, value_at
from dynolake.schemas.findings import refusal

_QUESTIONS_HEADING = (
    "## Open questions: put in the true value, and take the # from the start of its line.\n"
)
_QUESTION = re.compile(r"##|# [^=]+ = ")


def with_value(text: str, path: KeyPath, value: Any) -> str:
    """The text with a key set to the value, or without that key if the value is None.

    The result is read back as a run will read it, and must differ in that key alone.
    """
    before = tomllib.loads(text)
    if quoted(present := value_at(before, path)) == quoted(value):
        return text
    for edit in (_append_tables, _add_line, _assign) if present is None else (_assign,):
        with suppress(TOMLKitError, tomllib.TOMLDecodeError, TypeError):
            after = tomllib.loads(edited := edit(_with_line_end(text), path, value))
            if value_at(after, path) == value and _without_key(after, path) == _without_key(
                before, path
            ):
                return edited
    if present is not None and value is not None:
        return with_value(with_value(text, path, None), path, value)
    message = f"{dotted_key(path)} cannot be changed as it is written now. Edit the file's text."
    raise refusal("not_written", message)


def with_question(text: str, path: KeyPath, answer: str) -> str:
    """The text with a proposed setting as a comment, placed where it is valid without its #.

    `answer` is a TOML value, perhaps with a comment. A question that is there is not added again.
    """
    document = tomlkit.parse(_with_line_end(text))
    table, key = _nearest_table(document, path)
    starts = (f"# {key} = ", f"## Change to {key} = ")
    items = [item.as_string() if name is None else "" for name, item in table.body]
    if any(item.startswith(starts) for item in items):
        return text
    answer = " ".join(answer.splitlines())
    try:
        tomllib.loads(_add_line(_with_line_end(text), path, ""))
        line = starts[0] + answer
    except tomllib.TOMLDecodeError:  # The key is set already, or belongs to an inline table.
        line = starts[1] + answer
    after_questions = next(at for at, item in enumerate([*items, ""]) if not _QUESTION.match(item))
    table.body.insert(after_questions, tomlkit.parse(f"{line}\n").body[0])
    return _QUESTIONS_HEADING * (_QUESTIONS_HEADING not in text) + document.as_string()


def _append_tables(text: str, path: KeyPath, value: Any) -> str:
    """Add a list of tables at the end, each under `[[key]]`. Any other value adds nothing."""
    for entry in value if isinstance(value, list) else ():
        text += f"\n[[{dotted_key(path)}]]\n{tomlkit.dumps(entry)}"
    return text


def _add_line(text: str, path: KeyPath, value: Any) -> str:
    """Write a new key after the last key of the nearest table that has a header."""
    document = tomlkit.parse(text)
    table, key = _nearest_table(document, path)
    places = [
        at + 1
        for at, (name, item) in enumerate(table.body)
        if name is not None and (name.is_dotted() or not isinstance(item, Table | AoT))
    ]
    line = tomlkit.parse(f"{key} = {quoted(value)}\n").body[0]
    table.body.insert(max(places, default=0), line)
    return document.as_string()


def _assign(text: str, path: KeyPath, value: Any) -> str:
    """Change or remove a key where it is written, which may be inside an inline table."""
    document = tomlkit.parse(text)
    table: Any = document
    while len(path) > 1 and path[0] in table:
        table, path = table[path[0]], path[1:]
    for name in reversed(path[1:]):
        value = {name: value}
    if value is None:
        del table[path[0]]
    elif isinstance(entries := table.get(path[0]), AoT):  # Each entry keeps its own comments.
        for at in reversed(range(len(entries))):
            if entries[at] not in value:
                del entries[at]
        entries.extend(value[len(entries) :])
    else:
        table[path[0]] = tomlkit.value(quoted(value))
    return document.as_string()


def _nearest_table(container: Container, path: KeyPath) -> tuple[Container, str]:
    """The deepest table on the path that has a header, and the rest of the path as a key."""
    found = [(container, dotted_key(path))]
    for name, item in container.body:
        if name is not None and name.key == path[0] and isinstance(item, Table) and path[1:]:
            table, key = _nearest_table(item.value, path[1:])
            if table is not item.value or not item.is_super_table():
                found.append((table, key))
    return min(found, key=lambda place: len(place[1]))


def _without_key(values: dict[str, Any], path: KeyPath) -> dict[str, Any]:
    """The values without one key, and without the tables that only led to it."""
    rest = {name: value for name, value in values.items() if name != path[0]}
    if path[1:] and isinstance(values.get(path[0]), dict):
        inner = _without_key(values[path[0]], path[1:])
        rest |= {path[0]: inner} if inner else {}
    return rest


def _with_line_end(text: str) -> str:
    """The text with a line end after its last line."""
    return text if text.endswith("\n") or not text else f"{text}\n"
