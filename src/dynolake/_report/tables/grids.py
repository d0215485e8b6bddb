"""A table that is ready to be shown, on a page or in the terminal."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dynolake._model.wording import UNKNOWN, figure
from dynolake._report.formatting import alike, with_uncertainty
from dynolake._report.rows import Row


@dataclass(frozen=True)
class Cell:
    """One cell of a table, as text that is ready to be shown."""

    text: str
    aside: str = ""
    """Follows the text in a lighter type, as an uncertainty does."""
    style: str = ""
    """A class of the style sheet."""
    link: str = ""
    pick: str = ""
    """The test that a box before the text picks for a comparison."""
    bar_pct: float | None = None
    hint: str = ""
    """Shown while the pointer is on the cell."""

    def __str__(self) -> str:
        return f"{self.text} {self.aside}".strip()


@dataclass(frozen=True)
class Field:
    """A column: its heading, and how a row gives its cell."""

    title: str
    unit: str
    cell: Callable[[Row], Cell]
    is_text: bool = False


@dataclass(frozen=True)
class Grid:
    """A table of cells. It is false if it has nothing to show."""

    fields: list[Field]
    rows: list[list[Cell]]
    totals: int = 0
    """So many rows at the end sum up the others."""

    def __bool__(self) -> bool:
        return bool(self.rows) and len(self.fields) > 1

    @property
    def header(self) -> list[str]:
        """Each column's title with its unit, for the terminal."""
        return [field.title + f" [{field.unit}]" * bool(field.unit) for field in self.fields]

    @cached_property
    def aside_widths(self) -> list[int]:
        """The length of each column's longest aside, which lines up the numbers before it."""
        return [
            0 if field.is_text else max(len(row[at].aside) for row in self.rows)
            for at, field in enumerate(self.fields)
        ]


def grid(rows: Sequence[Row], fields: Iterable[Field], totals: int = 0) -> Grid:
    """Return the rows as a table, without the columns that are unknown in every row."""
    columns = [(field, [field.cell(row) for row in rows]) for field in fields]
    known = [column for column in columns if any(cell.text != UNKNOWN for cell in column[1])]
    lines = zip(*(cells for _, cells in known), strict=True)
    return Grid([field for field, _ in known], [list(line) for line in lines], totals)


def in_widths(
    rows: Sequence[Row],
    leading: Sequence[Field],
    fields: Sequence[Field],
    most: int,
    totals: int = 0,
) -> list[Grid]:
    """Return tables of at most `most` fields each, which all repeat the `leading` columns."""
    known = grid(rows, fields).fields
    count = -(-len(known) // most)
    width = -(-len(known) // count) if count else most
    return [
        grid(rows, (*leading, *known[at : at + width]), totals)
        for at in range(0, len(known), width)
    ]


def words(title: str, key: str, show: Callable[[Any], str] = str, style: str = "") -> Field:
    """Return a text column that shows each row's value under `key`."""

    def cell(row: Row) -> Cell:
        return Cell(UNKNOWN) if row.get(key) is None else Cell(show(row[key]), style=style)

    return Field(title, "", cell, is_text=True)


def number(title: str, unit: str, key: str, show: Callable[[float], str] = figure) -> Field:
    """Return a numeric column that shows each row's value under `key`."""
    return Field(title, unit, lambda row: Cell(UNKNOWN if row.get(key) is None else show(row[key])))


def aligned(rows: Sequence[Row], title: str, unit: str, key: str) -> Field:
    """Return a numeric column whose numbers all have the same decimals."""
    return number(title, unit, key, alike(row.get(key) for row in rows))


def uncertain(title: str, unit: str, key: str, u95_key: str) -> Field:
    """Return a numeric column that shows each value with its uncertainty."""
    return Field(title, unit, lambda row: Cell(*with_uncertainty(row.get(key), row.get(u95_key))))


def badge(word: str | None) -> Cell:
    """Return a cell that shows a status, verdict or outcome in its colour."""
    return Cell(word.replace("_", " "), style=f"state {word}") if word else Cell(UNKNOWN)


def state(title: str, key: str) -> Field:
    """Return a column of statuses, verdicts or outcomes, each in its colour."""
    return Field(title, "", lambda row: badge(row[key]), is_text=True)


MODE = number("Mode", "", "mode", str)
