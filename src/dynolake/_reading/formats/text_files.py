"""Delimited text. Regular files go through polars' typed reader, the others line by line."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from dynolake._model.size_limits import MAX_COLUMNS, MAX_ROWS, MAX_VALUES, require_within
from dynolake._reading.context import Context
from dynolake._reading.formats.grids import tables_of, transposed_tables
from dynolake._reading.tables.cell_kinds import is_value
from dynolake._reading.tables.layout import HEAD_ROWS, Layout, find_layout
from dynolake._reading.tables.shapes import transposed
from dynolake._reading.tables.table import Row, Table, cell_column
from dynolake.schemas.findings import refusal

_HEAD_BYTES = 1_000_000
_QUICK_ROWS, _QUICK_BYTES = 8, 32_000
_PLAIN_ROWS = 5
"""With so many rows of readings among its first lines, a file needs no search for its header."""
_SURE_POINT = re.compile(r"-?(?:\d+\.(?:\d\d?|\d{4,})|0\.\d+)(?:[eE].*)?")
_OPEN = re.compile(r"[\[(][^\])]*$")
_CLOSED = re.compile(r"[^\[(]*[\])]")
_NAMES = {"\t": "tab", " ": "space"}
_WORD = r'"[^"\n]*"|\S*?[\[(][^\[\]()\n]{0,40}[\])]\S*|\S+'
_AFTER_WORD = r"(?: ?\[[^\]\n]{0,40}\]| \([^)\n]{0,40}\)| [AP]M\b)?"
_STAMP = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4} \d{1,2}:\S+"
_SPACED_CELLS = (
    rf"(?:{_WORD}){_AFTER_WORD}",
    rf"(?:{_STAMP}|{_WORD}){_AFTER_WORD}",
    r"\S+(?: \S+)*",
)


@dataclass(frozen=True)
class _Dialect:
    """One way to split lines into cells."""

    delimiter: str
    cell: str | None = None
    """Between spaces, the pattern of one cell."""

    def rows(self, lines: list[str]) -> list[Row]:
        """The line number and the cells of each line."""
        if self.cell:
            found = (re.findall(self.cell, line.lstrip("#")[:20_000]) for line in lines)
            split: Iterable[Row] = enumerate(([c.strip('"') for c in row] for row in found), 1)
        else:
            split = _split_records(lines, self.delimiter, 1)
        return [(line, self._join_bracketed_cells(cells)) for line, cells in split]

    def _join_bracketed_cells(self, cells: list[str]) -> list[str]:
        """Join cells that were split at a delimiter inside brackets, as in `co2 [%, dry]`."""
        whole: list[str] = []
        for cell in cells:
            if whole and _OPEN.search(whole[-1][-60:]) and _CLOSED.match(cell):
                whole[-1] += self.delimiter + cell.rstrip()
            else:
                whole.append(cell.strip())
        return whole


_Found = tuple[_Dialect, list[Row], Layout | None]


class _Rank(NamedTuple):
    """How well a delimiter suits a file."""

    channels: int
    is_even: bool
    """Whether most rows are as wide as the header."""
    share_of_numbers: float


def text_tables(data: bytes, context: Context) -> list[Table]:
    """The tables in delimited text. `data` is UTF-8 with line feeds."""
    found = _plain_table(data, context) or _best_table(data, context)
    if found is None:
        return []
    dialect, rows, layout = found
    context.facts["delimiter"] = _NAMES.get(dialect.delimiter, dialect.delimiter)
    decimal = "." if dialect.delimiter == "," else None
    if not dialect.cell and (turned := transposed(rows, layout, context)):
        if data.count(b"\n") > len(rows) + HEAD_ROWS or len(data) > _HEAD_BYTES:
            return []
        return transposed_tables(None, turned, context, decimal=decimal)
    if layout is None:
        return []
    tables = tables_of(None, rows, layout, partial(_load_as_text, data, dialect), context)
    if not dialect.cell and context.options.decimal != ",":
        tables[0].load_typed = partial(_load_typed, data, dialect.delimiter, layout)
    return [replace(table, decimal=decimal) for table in tables]


def _dialects(lines: list[str], context: Context) -> list[_Dialect]:
    """The ways to split these lines that are worth trying, or the one that is set."""
    stated = context.options.delimiter
    stated = {"tab": "\t", "space": " "}.get(stated or "", stated)
    if stated is not None and (len(stated.encode()) != 1 or stated in '"\r\n'):
        raise refusal("bad_setting", 'delimiter must be one character, "tab" or "space".')
    text = "".join(lines)
    present = [stated] if stated else [mark for mark in "\t;,| " if mark in text]
    marked = [_Dialect(mark) for mark in present if mark != " "] or [_Dialect(",")] * (not stated)
    return marked + [_Dialect(" ", cell) for cell in _SPACED_CELLS if " " in present]


def _head_lines(data: bytes, count: int, size: int) -> list[str]:
    """The file's first whole lines, up to a count and a size in bytes."""
    lines = data[:size].split(b"\n", count)
    if len(lines) > count or (len(data) > size and len(lines) > 1):
        lines.pop()
    return [line.decode(errors="replace") for line in lines]


def _plain_table(data: bytes, context: Context) -> _Found | None:
    """The table of a file whose first lines are a header and evenly wide rows of readings."""
    lines = _head_lines(data, _QUICK_ROWS, _QUICK_BYTES)
    dialect = _dialects(lines[:1], context)[0]
    rows = dialect.rows(lines)
    if dialect.cell or len(rows) < _QUICK_ROWS or len({len(cells) for _, cells in rows}) > 1:
        return None
    layout = find_layout(rows, context)
    return (dialect, rows, layout) if layout and _is_plain(layout) else None


def _best_table(data: bytes, context: Context) -> _Found | None:
    """The table under the delimiter that ranks highest. Spaces are tried last."""
    lines = _head_lines(data, HEAD_ROWS + (context.options.header_line or 0), _HEAD_BYTES)
    best: tuple[_Rank, _Found] | None = None
    for dialect in _dialects(lines, context):
        if dialect.cell and best and best[0].channels > 1 and best[0].is_even:
            break
        context.facts["delimiter"] = _NAMES.get(dialect.delimiter, dialect.delimiter)
        rows = dialect.rows(lines)
        if dialect.cell and any(len(cells) > MAX_COLUMNS for _, cells in rows):
            continue
        layout = find_layout(rows, context)
        if dialect.cell and layout and not _has_even_rows(layout):  # names with spaces in them
            layout = find_layout(rows, context, headed=False)
        turned = None if dialect.cell else transposed(rows, layout, context)
        rank = _rank(find_layout(turned, context) if turned else layout, dialect)
        if rank and (best is None or rank > best[0]):
            best = (rank, (dialect, rows, layout))
    context.facts.pop("delimiter", None)
    return best[1] if best else None


def _is_plain(layout: Layout) -> bool:
    """Whether a table starts the file, names several channels and has rows of numbers."""
    return (
        layout.named > 1
        and not layout.preamble
        and all(header.text for header in layout.headers)
        and len(layout.data) >= _PLAIN_ROWS
        and all(is_value(cells[0]) for _, cells in layout.data)
    )


def _rank(layout: Layout | None, dialect: _Dialect) -> _Rank | None:
    """How well a delimiter suits the table that it gives; None if it gives none."""
    if layout is None:
        return None
    filled = [cell for _, cells in layout.data for cell in cells if cell]
    numbers = sum(is_value(cell) and cell.count(",") < 2 for cell in filled) / len(filled)
    if dialect.cell and not (_has_even_rows(layout) and numbers >= 0.5):
        return None
    return _Rank(layout.named, _has_even_rows(layout), round(numbers, 1))


def _has_even_rows(layout: Layout) -> bool:
    """Whether the table has several columns, and most rows are as wide as its header."""
    width = len((layout.header or layout.data[0])[1])
    as_wide = sum(len(cells) == width for _, cells in layout.data)
    return width > 1 and 2 * as_wide >= len(layout.data)


def _split_records(lines: list[str], delimiter: str, first_line: int) -> list[Row]:
    """Split lines into cells. A quoted cell may span lines, but a stray quote joins none."""
    records, index = [], 0
    while index < len(lines):
        line, span = lines[index], 1
        cells = line.split(delimiter, MAX_COLUMNS)
        if '"' in line:
            reader = csv.reader(
                (text + "\n" for text in lines[index : index + 30]),
                delimiter=delimiter,
                skipinitialspace=True,
            )
            try:
                quoted = next(reader)
            except csv.Error:
                quoted = None
            taken = lines[index : index + reader.line_num]
            inner = [cell for cell in quoted or [] if "\n" in cell]
            if quoted is not None and not (
                any(re.search(rf"\n[^\n]*\d{re.escape(delimiter)}[-\d]", cell) for cell in inner)
                or (inner and "".join(taken).count('"') % 2)
            ):
                cells, span = quoted, len(taken)
        records.append((first_line + index, cells))
        index += span
    return records


def _bytes_below_header(data: bytes, layout: Layout, columns: int) -> bytes:
    """The bytes from the first data row on. Raises `InputError` if the table is too large."""
    start = 0
    for _ in range(layout.first_line - 1):
        start = data.find(b"\n", start) + 1
    if len(data) > min(MAX_ROWS, MAX_VALUES // columns):
        rows = data.count(b"\n", start)
        require_within(rows, MAX_ROWS, "rows")
        require_within(rows * columns, MAX_VALUES, "values")
    return data[start:]


def _load_typed(
    data: bytes, delimiter: str, layout: Layout, wanted: Mapping[int, type[pl.DataType]]
) -> pl.DataFrame | None:
    """Load columns with polars. Returns None unless all lines are regular and all numbers plain."""
    width, cells = len(layout.headers), layout.data[0][1]
    if delimiter != "," and not any(_SURE_POINT.fullmatch(cell) for cell in cells):
        return None  # 1.500 may be fifteen hundred
    if not data.endswith(b"\n") or len(cells) != width:
        return None
    body = _bytes_below_header(data, layout, len(wanted))
    try:
        frame = pl.read_csv(
            body,
            has_header=False,
            separator=delimiter,
            schema={cell_column(at): wanted.get(at, pl.String) for at in range(width)},
            columns=sorted(wanted) if len(wanted) < width else None,
        ).rechunk()
    except pl.exceptions.PolarsError:
        return None
    # polars fills a short line with nulls, and overlooks a long one when it skips columns.
    if len(wanted) < width or b'"' in body or any(column.has_nulls() for column in frame):
        marks = body.translate(None, bytes(set(range(256)) - set(f'{delimiter}"\n'.encode())))
        if marks.replace(b'""', b"") != (delimiter * (width - 1) + "\n").encode() * frame.height:
            return None
    return frame.hstack([pl.Series("line", np.arange(frame.height) + layout.first_line, pl.Int64)])


def _load_as_text(
    data: bytes, dialect: _Dialect, layout: Layout, positions: Sequence[int]
) -> pl.DataFrame:
    """Load columns as text, with each line's width and any cells beyond the header."""
    body = _bytes_below_header(data, layout, len(positions))
    width = len(layout.headers)
    parts, line, start = [], layout.first_line, 0
    while start < len(body):
        # In pieces, because a list of all cells is many times the size of their text.
        end = body.find(b"\n", start + 4_000_000) + 1 or len(body)
        lines = body[start:end].decode(errors="replace").removesuffix("\n").split("\n")
        cells = pl.col("cells")
        surplus = cells.list.slice(width).list.join(" ").str.strip_chars()
        parts.append(
            _split_lines(lines, dialect, line).select(
                "line",
                *(cells.list.get(at, null_on_oob=True).alias(cell_column(at)) for at in positions),
                width=cells.list.len().cast(pl.Int64),
                surplus=pl.when(surplus != "").then(surplus),
            )
        )
        line, start = line + len(lines), end
    frame = pl.concat(parts)
    unfinished = pl.lit(not body.endswith(b"\n")) & (pl.col("line") == line - 1)
    return frame.with_columns(unfinished=unfinished)


def _split_lines(lines: list[str], dialect: _Dialect, first_line: int) -> pl.DataFrame:
    """A frame of each line's number and the list of its cells."""
    text = pl.Series("cells", lines, pl.String)
    if dialect.cell:
        cells = text.str.extract_all(dialect.cell).list.eval(pl.element().str.strip_chars('"'))
    elif text.str.contains('"', literal=True).any():
        numbers, records = zip(*_split_records(lines, dialect.delimiter, first_line), strict=True)
        joined = pl.Series(["\x1f".join(record) for record in records], dtype=pl.String)
        return pl.DataFrame({"line": numbers, "cells": joined.str.split("\x1f")})
    else:
        cells = text.str.split(dialect.delimiter)
    return cells.to_frame().with_columns(line=pl.int_range(pl.len(), dtype=pl.Int64) + first_line)
