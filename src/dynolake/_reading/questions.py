"""The settings that a test still needs, collected from its findings."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from typing import Any

from dynolake._model.logs import Reading
from dynolake._model.toml_text import quoted
from dynolake._reading.advice import NO_PROPOSAL, questions_in
from dynolake._reading.advice import OpenQuestion as OpenQuestion
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

Questions = list[OpenQuestion]

_INTRODUCTION = (
    "## Open questions: put in the true value, and take the # from the start of its line."
)
_TABLE_LINE = re.compile(r"\s*\[[^\[].*")
_ABOUT_A_COLUMN = ("column_passed_over", "column_guessed")
_FUEL = OpenQuestion(("fuel", "preset"), ("diesel",), "Or give formula, h_c or mass_pct.")


def open_questions(
    readings: Sequence[Reading], settings: Settings, findings: Iterable[Finding] = ()
) -> Questions:
    """The settings that the readers, the errors and the warnings about columns ask for."""
    needs_fuel = settings.fuel is None and any(reading.is_data for reading in readings)
    questions = [_FUEL] if needs_fuel else []
    of_readers = [finding for reading in readings for finding in reading.findings]
    for finding in (*of_readers, *findings):
        is_about_column = finding.severity == "warning" and finding.code in _ABOUT_A_COLUMN
        must_ask = finding.severity == "error" or is_about_column
        if must_ask or finding in of_readers:
            questions += questions_in(finding.message, or_first=must_ask)
    by_path: dict[tuple[str, ...], OpenQuestion] = {}
    for question in questions:
        by_path.setdefault(question.path, question)
    # Leaving a file out is a last resort, and no answer.
    return [question for path, question in by_path.items() if path != ("ignore",)]


def as_toml(questions: Questions) -> str:
    """The questions as TOML for the terminal. One without a proposal is commented out."""
    if not questions:
        return "# No further settings are needed to read these files."
    lines = [
        "# Still needed in test.toml or lab.toml. Each value is a proposal: put in the true one."
    ]
    for table in sorted(dict.fromkeys(question.path[:-1] for question in questions), key=bool):
        lines += ["", f"[{'.'.join(map(_as_key, table))}]"] if table else []
        for question in (each for each in questions if each.path[:-1] == table):
            line = f"{question.path[-1]} = {proposal_text(question)}"
            lines.append(line if question.choices else f"# {line}")
    return "\n".join(lines)


def proposal_text(question: OpenQuestion) -> str:
    """The proposed value as TOML, with the other choices and the hint in a comment."""
    first, *others = map(quoted, question.choices or [NO_PROPOSAL])
    comment = "; ".join(filter(None, [f"or {', '.join(others)}" * bool(others), question.hint]))
    return f"{first}  # {comment}" if comment else first


def with_questions(text: str, questions: Questions) -> tuple[str, int]:
    """A settings file's text with each new question as a comment, and how many were new."""
    newline = "\r\n" if "\r\n" in text else "\n"
    lines = text.split(newline)
    added = sum(_add(lines, [*each.path], proposal_text(each)) for each in questions)
    return newline.join(lines), added


def _add(lines: list[str], path: list[str], example: str) -> bool:
    """Put one question under the deepest table of its path that the file has."""
    tables = {0: list[str]()} | {
        number + 1: own
        for number, line in enumerate(lines)
        if _TABLE_LINE.fullmatch(line) and (own := _path(line)) and own == path[: len(own)]
    }
    start = max(tables, key=lambda number: len(tables[number]))
    key = ".".join(map(_as_key, path[len(tables[start]) :] or path))
    end = next((n for n in range(start, len(lines)) if lines[n].lstrip()[:1] == "["), len(lines))
    # Straight after the table's start and earlier questions, which is never inside a long value.
    at = start
    while at < end and re.match(r"##|# [^=]+ = ", lines[at]):
        at += 1
    line = f"{key} = {example}"
    if any(own.startswith((f"# {key} = ", f"## Change to {key} = ")) for own in lines[start:end]):
        return False
    try:
        tomllib.loads("\n".join([*lines[:at], line, *lines[at:]]))
        line = f"# {line}"
    except tomllib.TOMLDecodeError:  # the key is set already, or its table is closed
        line = f"## Change to {line}"
    lines.insert(at, line)
    if _INTRODUCTION not in lines:
        lines.insert(0, _INTRODUCTION)
    return True


def _path(table_line: str) -> list[str]:
    try:
        table: dict[str, Any] = tomllib.loads(table_line)
    except tomllib.TOMLDecodeError:
        return []
    path = []
    while table:
        ((name, table),) = table.items()
        path.append(name)
    return path


def _as_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else quoted(name)
