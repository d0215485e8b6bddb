"""Mode numbers, from a column's cells or from sheets' names; and whether rows are modes at all."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
import polars as pl

from dynolake._model.logs import Log
from dynolake._model.toml_text import quoted
from dynolake._reading.advice import TOP_LEVEL, set_sentence
from dynolake._reading.channels import vocabulary
from dynolake._reading.context import Context, Question
from dynolake._reading.index.times import usual_step
from dynolake._reading.tables.cell_kinds import mode_in_label
from dynolake._reading.tables.table import Table

Kind = Literal["modes", "series"]

_MOST_UNNUMBERED_MODES = 500
"""A longer table without a mode column is likelier a series whose time was not recognised."""
_MOST_MODES_IN_A_CYCLE = 30
_SHORTEST_MODE_S = 30.0
"""Rows closer in time than this are samples: no engine settles and is read so quickly."""
_JITTER, _MOSTLY = 0.05, 0.9
"""A logger's steps mostly lie so close to its usual one; a person's do not."""
_MOST_LABELS = 1000


def mode_numbers(
    cells: pl.Series, numbers: pl.Series | None, lines: pl.Series, context: Context
) -> pl.Series:
    """Each row's mode, null between modes: from `mode_numbers`, or the number in its label."""
    stated = {name.casefold(): mode for name, mode in context.options.mode_numbers.items()}
    if numbers is not None and not stated and numbers.count() == cells.count():
        whole = numbers.cast(pl.Int64, strict=False)
        if whole.count() == numbers.count() and (whole == numbers).all():
            return whole
    texts = cells.cast(pl.String)
    if cells.dtype == pl.Float64:
        texts = texts.str.strip_suffix(".0")
    labels = texts.drop_nulls().unique(maintain_order=True).to_list()
    known = _modes_of_labels(labels[:_MOST_LABELS], stated)
    if unknown := [text for text in labels if text not in known]:
        used = {*known.values(), *stated.values()}
        free = (mode for mode in range(1, 2 * _MOST_LABELS + len(used)) if mode not in used)
        proposal = context.options.mode_numbers | dict(zip(unknown[:50], free, strict=False))
        cause = f'The mode "{unknown[0]}" has no number.'
        line = lines.filter(texts == unknown[0])[0]
        context.ask(Question("unnumbered_mode", cause, {"mode_numbers": [proposal]}, "read", line))
        known |= {text: -index for index, text in enumerate(unknown, 1)}
    if not known:
        return texts.cast(pl.Int64)
    return texts.replace_strict(known, default=None, return_dtype=pl.Int64)


def _modes_of_labels(labels: list[str], stated: dict[str, int]) -> dict[str, int | None]:
    """The mode number of each label that has one; None for a label between modes."""
    known: dict[str, int | None] = {}
    prefixes: dict[int, str] = {}  # "M1" and "P1" are not one mode
    for text in labels:
        number, lower = mode_number_in(text), text.casefold()
        prefix = next(filter(str.isalpha, lower), "")
        if lower in stated:
            known[text] = stated[lower]
        elif number is not None and prefix in ("", prefixes.setdefault(number, prefix)):
            known[text] = number
        elif vocabulary.key(text) in vocabulary.keys("between_modes") or (
            lower in vocabulary.spellings("not_available")
        ):
            known[text] = None
    return known


def mode_number_in(text: str) -> int | None:
    """The mode number in a text such as "3", "#3" or "Mode 3"."""
    digits = text.lstrip("#'").removesuffix(".").removesuffix(".0").removesuffix(",0")
    return int(digits) if digits.isdecimal() and len(digits) < 10 else mode_in_label(text)


def is_row_per_mode(modes: pl.Series | None) -> bool:
    """Whether there is a mode column, and no mode has more than one row."""
    return (
        modes is not None
        and 0 < modes.count() == modes.drop_nulls().n_unique() > modes.null_count()
    )


def report_missing_time(table: Table, rows: int, modes: pl.Series | None, context: Context) -> None:
    """Ask for the time of a table that has none, if its rows are likelier samples than modes."""
    stated = context.settings.kind
    if stated != "series" and (stated or modes is not None or rows <= _MOST_MODES_IN_A_CYCLE):
        return
    likely = [h.text for at, h in enumerate(table.headers) if _may_be_time(table, at)]
    cause = f"None of the columns of these {rows:,} rows is known as the time."
    instead = 'If the rows are operating points, set kind = "modes".'
    question = Question(
        "missing_time", cause, {"column": likely[:6]}, "channels.time", None, instead
    )
    if not likely:
        cause += " If they were logged at a fixed rate, give the time between them."
        column = 'Or name the time, as in [channels.time] column = "...".'
        instead = f'For example, "1 s". {column} {instead * (not stated)}'
        question = Question("missing_time", cause, {"sample_period": []}, instead=instead)
    if stated or rows > _MOST_UNNUMBERED_MODES:
        context.ask(question)
    elif likely:
        message = (
            f"{cause} They are read as modes. {set_sentence('channels.time', question.choices)}"
        )
        context.report("warning", "time_axis", f"{message} {instead}")


def _may_be_time(table: Table, position: int) -> bool:
    """Whether a column has the name or the unit of a time, and its first numbers only rise."""
    header = table.headers[position]
    words = vocabulary.camel_words(header.name)
    if vocabulary.keys("time_words").isdisjoint(words) and header.unit not in ("s", "ms"):
        return False
    numbers = table.first_numbers(position)
    return numbers.is_sorted() and numbers.n_unique() != 1


def decide_kind(rows: int, seconds: pl.Series, modes: pl.Series | None, context: Context) -> Kind:
    """Whether rows with times are modes or samples. Asks where they could be either."""
    stated = context.settings.kind
    if stated:
        return stated
    if rows == 1 or is_row_per_mode(modes):
        return "modes"
    step = usual_step(seconds)
    if modes is None and _SHORTEST_MODE_S <= step < math.inf:
        steps = seconds.drop_nulls().diff().abs().drop_nulls()
        regular = np.asarray((steps - step).abs() <= _JITTER * step).mean() >= _MOSTLY
        if rows <= _MOST_MODES_IN_A_CYCLE or not regular:
            cause = f"Its {rows} rows, about {step:.0f} s apart, could be modes or a time series."
            choices = {"kind": ["modes", "series"]}
            context.ask(Question("ambiguous_kind", cause, choices, TOP_LEVEL))
    return "series"


def numbered_by_sheet(
    logs: list[Log], channel_sets: list[frozenset[str]], context: Context
) -> list[Log]:
    """Number as modes the sheets that have the same channels and no mode column."""
    groups: dict[frozenset[str], list[int]] = {}
    for index, (log, channels) in enumerate(zip(logs, channel_sets, strict=True)):
        if channels and "mode" not in log.frame.columns:
            alike = next((key for key in groups if key & channels), channels)
            groups.setdefault(alike, []).append(index)
    result = list(logs)
    for indices in groups.values():
        sheets = [logs[index] for index in indices]
        for index, mode in zip(indices, _sheet_numbers(sheets, context), strict=False):
            frame = logs[index].frame.with_columns(mode=pl.lit(mode, pl.Int64))
            result[index] = replace(logs[index], frame=frame)
    return result


def _sheet_numbers(logs: list[Log], context: Context) -> list[int]:
    """The mode number of each sheet, from its name or its place; none if they are no modes."""
    names = [log.sheet or "" for log in logs]
    stated = {name.casefold(): mode for name, mode in context.options.mode_numbers.items()}
    numbers = [stated.get(name.casefold(), mode_number_in(name)) for name in names]
    known = [number for number in numbers if number is not None]
    if len(logs) == 1:
        is_mode = names[0].casefold().startswith("mode") or names[0].casefold() in stated
        return known if is_mode else []
    if len(set(known)) == len(names):
        return known
    if known or any(log.kind == "modes" and log.frame.height > 1 for log in logs):
        cause = (
            f"Several sheets contain the same channels: {', '.join(map(quoted, names[:12]))}. "
            "If each is a mode, number them all with mode_numbers; else choose one."
        )
        context.ask(Question("ambiguous_sheet", cause, {"sheet": names[:12]}))
        return []
    numbering = {name: number for number, name in enumerate(names, 1)}
    message = f"Each sheet is read as a mode, in order: {', '.join(map(quoted, names[:12]))}."
    if context.options.sheet == names:
        context.report("info", "sheet_per_mode", message)
    else:
        remedy = set_sentence(context.file_table, {"mode_numbers": [numbering]})
        message += f" Confirm or correct the numbers, or choose one sheet. {remedy}"
        context.report("warning", "sheet_per_mode", message)
    return list(numbering.values())
