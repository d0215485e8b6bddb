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
    return f"cell_{position}"


def exact_column(position: int) -> str:
    """Holds a workbook's true numbers, which its text of them rounds."""
    return f"exact_{position}"


@dataclass
class Table:
    """`load` gives `line` and the `cell_column` of each position asked for.

    Lines of text come with `width`, their number of cells; `surplus`, the text beyond the
    header's columns; and `unfinished`, true for a last line that lacks its end.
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
    """Whether it stands beside the main table, and so gives only the lab's own channels."""
