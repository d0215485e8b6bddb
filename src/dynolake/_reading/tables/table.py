"""A table as its format gives it, before any column is understood."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from dynolake._model.logs import Clock
from dynolake._reading.tables.headers import Header

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def cell_column(position: int) -> str:
    """The name under which a table's column is loaded."""
    return f"cell_{position}"


def exact_column(position: int) -> str:
    """The name under which a workbook's exact numbers are loaded. Its texts are rounded."""
    return f"exact_{position}"


@dataclass
class Table:
    """The headings of a table, and a function that loads its columns.

    `load` gives `line` and the `cell_column` of each position asked for. Lines of text also come
    with `width`, their number of cells; `surplus`, the text beyond the header's columns; and
    `unfinished`, which is true for a last line without a line end.
    """

    sheet: str | None
    headers: list[Header]
    load: Callable[[Sequence[int]], pl.DataFrame]
    sample: list[list[str]] = field(default_factory=list)
    """The first data rows."""
    heading: list[Row] = field(default_factory=list)
    """The rows of names and units."""
    preamble: list[Row] = field(default_factory=list)
    beside: frozenset[int] = frozenset()
    """Positions that belong to another table at the side."""
    decimal: str | None = None
    """The decimal mark that the format implies, where the numbers do not show it."""
    start: tuple[Clock, float] | None = None
    """The moment that the elapsed times count from."""
    facts: dict[str, Any] = field(default_factory=dict)
    load_typed: Callable[[Mapping[int, type[pl.DataType]]], pl.DataFrame | None] | None = None
    """A quicker `load`, which gives None unless every row fits the types."""
    is_series: bool = False
    """Whether the format leaves no doubt that its rows are moments in time."""
    is_side: bool = False
    """Whether it is beside the main table, and so gives only the lab's own channels."""

    @property
    def header_line(self) -> int | None:
        """The line that contains the column names, if there is one."""
        return self.facts.get("header_line") or None

    def label(self, position: int) -> str:
        """What messages call a column: its heading, or else its number."""
        return self.headers[position].text or f"column {position + 1}"

    def first_numbers(self, position: int) -> pl.Series:
        """The plain numbers in a column's first rows. A comma is taken for a decimal mark."""
        cells = [row[position].replace(",", ".") for row in self.sample if position < len(row)]
        return pl.Series(cells, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
