"""xlsx, xls, xlsb and ods workbooks: a table per sheet."""

import re
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

import polars as pl

from dynolake._model.file_names import matches
from dynolake._model.size_limits import MAX_COLUMNS, MAX_SHEET_CELLS, require_within
from dynolake._reading.context import Context, Question
from dynolake._reading.formats.grids import tables_of, transposed_tables
from dynolake._reading.formats.workbook_scan import Extent, OdsScan, XlsbScan, XlsxScan
from dynolake._reading.formats.xls_scan import XlsScan
from dynolake._reading.tables.layout import HEAD_ROWS, Layout, find_layout
from dynolake._reading.tables.shapes import transposed
from dynolake._reading.tables.table import Row, Table, cell_column, exact_column

_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?"}
_SCANS: dict[str, type[XlsxScan | XlsScan | XlsbScan | OdsScan]] = {
    "xlsx": XlsxScan,
    "xls": XlsScan,
    "xlsb": XlsbScan,
    "ods": OdsScan,
}
_FAR_AWAY = "Delete stray cells far from the table, or save the data as CSV."


def chosen_sheets(names: list[str], context: Context) -> list[str] | None:
    """The sheets that the settings name, in their order; None if they name none."""
    stated = context.options.sheet
    if stated is None:
        return None
    chosen: dict[str, None] = {}
    for pattern in [stated] if isinstance(stated, str) else stated:
        found = [pattern] if pattern in names else [n for n in names if matches(n, pattern)]
        if not found:
            cause = f'It has no sheet "{pattern}".'
            context.ask(Question("no_such_sheet", cause, {"sheet": names[:12] or [""]}))
        chosen |= dict.fromkeys(found)
    return list(chosen)


def workbook_tables(data: bytes, context: Context) -> Iterator[Table]:
    """The tables in the chosen sheets of a workbook, or else in all its visible sheets."""
    import fastexcel

    scan = _SCANS[context.facts["format"]](data)
    if isinstance(scan, XlsScan | OdsScan):  # all its sheets are laid out on opening
        cells = sum(extent.rows * extent.columns for extent in scan.extents)
        require_within(cells, MAX_SHEET_CELLS, "cells in its sheets' used ranges", _FAR_AWAY)
    book = fastexcel.read_excel(data)
    names = book.sheet_names
    chosen = chosen_sheets(names, context)
    cells = 0
    for name in names if chosen is None else chosen:
        extent = scan.extent(names.index(name))
        if not extent.rows:
            continue
        cells += extent.rows * extent.columns
        require_within(extent.columns, MAX_COLUMNS, f'columns in sheet "{name}"', _FAR_AWAY)
        require_within(cells, MAX_SHEET_CELLS, f'cells up to the end of sheet "{name}"', _FAR_AWAY)
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if sheet.width and (chosen is not None or sheet.visible == "visible"):
            yield from _sheet_tables(book, sheet, extent, context)


def _sheet_tables(book: Any, sheet: Any, extent: Extent, context: Context) -> list[Table]:
    """The tables in one sheet. A sheet with its modes across the columns is transposed."""
    positions = [column.absolute_index for column in sheet.available_columns()]
    texts = _cells_as_text(sheet, positions)
    head = _numbered_rows(texts.head(HEAD_ROWS + (context.options.header_line or 0)))
    layout = find_layout(head, context)
    with_numbers = cache(partial(_with_exact_numbers, book, sheet.name, positions, texts, extent))
    if turned := transposed(head, layout, context):
        grid = with_numbers()
        # Written with an exponent, a true number cannot be mistaken for thousands.
        shown = grid.select(
            pl.when(exact.cast(pl.String).str.contains(r"^-?[1-9]\d{0,2}\.\d{3}$"))
            .then(exact.cast(pl.String) + "e0")
            .when(exact.is_null() | (exact == exact.round()))
            .then(cell_column(at))
            .otherwise(exact.cast(pl.String))
            .alias(cell_column(at))
            for at in range(texts.width)
            for exact in [pl.col(exact_column(at))]
        )
        turned = transposed(_numbered_rows(shown), layout, context) or turned
        return transposed_tables(sheet.name, turned, context, decimal=None)
    if layout is None:
        return []

    def load(layout: Layout, wanted: Sequence[int]) -> pl.DataFrame:
        """The text and the exact number of each cell at these positions, below the header."""
        grid = with_numbers()
        names = [
            name(at) for at in wanted for name in (cell_column, exact_column) if at < texts.width
        ]
        beyond = [
            pl.lit(None, pl.String).alias(cell_column(at)) for at in wanted if at >= texts.width
        ]
        lines = pl.int_range(1, pl.len() + 1, dtype=pl.Int64).alias("line")
        return grid.select(lines, *names, *beyond).slice(layout.first_line - 1)

    return tables_of(sheet.name, head, layout, load, context)


def _numbered_rows(texts: pl.DataFrame) -> list[Row]:
    """The number and the stripped cells of each row."""
    return [
        (line, [(cell or "").strip() for cell in cells])
        for line, cells in enumerate(texts.iter_rows(), 1)
    ]


def _cells_as_text(sheet: Any, positions: list[int]) -> pl.DataFrame:
    """Every cell of a sheet from A1 on as text, including formula errors."""
    batch, errors = sheet.to_arrow_with_errors()
    found = dict(zip(positions, pl.DataFrame(batch).get_columns(), strict=True))
    marks: dict[int, dict[int, str]] = {}
    for error in errors.errors if errors else []:
        row, column = error.offset_position
        marks.setdefault(positions[column], {})[row] = _text_of_error(error.detail)
    for position, by_row in marks.items():
        found[position] = found[position].scatter(list(by_row), list(by_row.values()))
    empty = pl.Series([None] * batch.num_rows, dtype=pl.String)
    return pl.DataFrame({cell_column(at): found.get(at, empty) for at in range(max(positions) + 1)})


def _text_of_error(detail: str) -> str:
    """The text of a cell that the library cannot read: a formula error, or a time in ods."""
    if time := re.search(r'"PT(\d+)H(\d+)M([\d.]+)S"', detail):
        return ":".join(time.groups())
    kind = "".join(re.findall(r"Error\((\w+)\)", detail)) or "Value"
    return _ERRORS.get(kind, f"#{kind.upper()}!")


def _with_exact_numbers(
    book: Any, name: str, positions: list[int], texts: pl.DataFrame, extent: Extent
) -> pl.DataFrame:
    """The texts, with the exact value of each cell that is stored as a number."""

    def load(kind: str) -> dict[int, pl.Series]:
        """The text and the exact number of each cell at these positions, below the header."""
        frame = book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()
        return dict(zip(positions, frame.get_columns(), strict=True))

    # As floats, text is parsed too; as booleans, only true numbers give anything.
    floats, flags = load("float"), load("boolean")
    percent_rows: dict[int, list[int]] = {}
    for row, column in extent.percent_cells:
        percent_rows.setdefault(column, []).append(row)
    columns = []
    for at in range(texts.width):
        text = pl.col(cell_column(at))
        exact = pl.lit(None, pl.Float64)
        if at in floats:
            is_number = pl.lit(flags[at].is_not_null()) & ~text.is_in(["true", "false"])
            exact = pl.when(is_number).then(floats[at])
        if at in percent_rows:
            is_percent = pl.int_range(pl.len()).is_in(percent_rows[at]) & exact.is_not_null()
            shown = (exact * 100).round(10).cast(pl.String) + "e0 %"
            columns.append(pl.when(is_percent).then(shown).otherwise(text).alias(cell_column(at)))
            exact = pl.when(~is_percent).then(exact)
        columns.append(exact.alias(exact_column(at)))
    return texts.with_columns(columns)
