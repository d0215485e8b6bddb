"""Tables made from cells that are already in memory."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from dynolake._model.unit_spellings import listed_unit
from dynolake._reading.advice import set_sentence
from dynolake._reading.context import Context
from dynolake._reading.tables.headers import parse_header
from dynolake._reading.tables.layout import Layout, find_layout, side_layouts
from dynolake._reading.tables.table import Row, Table, cell_column


def time_heading(unit: str | None, context: Context) -> str:
    """The heading of a recording's time axis, which counts seconds unless it names a unit."""
    unit = (unit or "").strip()
    label = parse_header(unit)
    for text in (unit, label.unit or ""):  # "ms", or "Time (ms)"
        if (known := listed_unit(text)) and known.dimension == "time":
            return f"time [{text}]"
    if unit.strip("-") and (label.channel != "time" or label.unit):
        if context.settings.channel("time").unit:
            return "time"
        message = (
            f'Its time axis is labelled "{unit}", and is taken for seconds. Confirm or correct '
            f"that. {set_sentence('channels.time', {'unit': ['s', 'ms', 'min']})}"
        )
        context.report("warning", "time_axis", message)
    return "time [s]"


def seconds_per_unit(heading: str) -> float:
    """The seconds in one unit of a time axis with this heading."""
    unit = listed_unit(parse_header(heading).unit or "s")
    return unit.scale if unit else 1.0


def tables_of(
    sheet: str | None,
    rows: list[Row],
    main: Layout,
    load: Callable[[Layout, Sequence[int]], pl.DataFrame],
    context: Context,
) -> list[Table]:
    """The main table in these rows, followed by the tables at its side."""
    return [
        Table(
            sheet,
            layout.headers,
            partial(load, layout),
            [cells for _, cells in layout.data],
            layout.heading,
            layout.preamble,
            layout.beside,
            facts={"header_line": layout.header[0] if layout.header else 0},
            is_side=layout is not main,
        )
        for layout in (main, *side_layouts(rows, main, context.file))
    ]


def transposed_tables(
    sheet: str | None, turned: list[Row], context: Context, *, decimal: str | None
) -> list[Table]:
    """The tables in a sheet that was transposed. Their line numbers are the sheet's columns."""

    def load(layout: Layout, positions: Sequence[int]) -> pl.DataFrame:
        """The cells at these positions, for the rows below the header."""
        rows = [row for row in turned if row[0] >= layout.first_line]
        columns = [
            pl.Series(cell_column(at), [c[at] if at < len(c) else None for _, c in rows], pl.String)
            for at in positions
        ]
        return pl.DataFrame([pl.Series("line", [line for line, _ in rows], pl.Int64), *columns])

    layout = find_layout(turned, context)
    tables = tables_of(sheet, turned, layout, load, context) if layout else []
    return [replace(table, decimal=decimal, facts={"transposed": True}) for table in tables]
