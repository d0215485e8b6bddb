"""Which rows of a text table contain readings, and which are headers, remarks or totals."""

import re
from dataclasses import dataclass, field

import polars as pl

from dynolake._model.wording import counted
from dynolake._reading.channels import vocabulary
from dynolake._reading.channels.columns import Candidates
from dynolake._reading.context import Context, Question
from dynolake._reading.tables.headers import is_unit, parse_header
from dynolake._reading.tables.last_line import without_cut_off_line
from dynolake._reading.tables.listed_names import names_above
from dynolake._reading.tables.numbers import LOOKS_NUMERIC, NOT_A_NUMBER, text_rule
from dynolake._reading.tables.table import Table, cell_column

_PADDING = " \t\0\u00a0\u202f\u3000\u200b\ufeff\f\x1a"
_LABEL_COLUMNS = 30
_MOST_LABELS = 5000
_MOST_REMARKS = 1000


@dataclass(frozen=True)
class Body:
    """The rows of a table that contain readings."""

    frame: pl.DataFrame
    misplaced: pl.Series | None = None
    """True for rows whose cells do not line up with the header."""
    texts: dict[int, bool] = field(default_factory=dict)
    """The lines of text that were left out, and whether each repeats the header."""


def label_positions(table: Table) -> list[int]:
    """The columns that may show what kind of row a line is, even if they feed no channel."""
    own = [at for at in range(len(table.headers)) if at not in table.beside]
    return sorted({*own[:_LABEL_COLUMNS], *own[-1:]})


def stripped(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with the padding removed from its texts, and null where nothing is left."""
    texts = [name for name, kind in frame.schema.items() if kind == pl.String and name != "surplus"]
    cells = pl.col(texts).str.strip_chars(_PADDING)
    cells = cells.str.replace_many(
        list("０１２３４５６７８９．，－＋：／"), list("0123456789.,-+:/")
    )
    return frame.with_columns(pl.when(cells != "").then(cells).name.keep()) if texts else frame


def data_rows(frame: pl.DataFrame, table: Table, found: Candidates, context: Context) -> Body:
    """The rows that contain readings, without comments, summaries and other tables."""
    frame = stripped(frame)
    own = [at for positions in found.measured.values() for at in positions]
    if not own:  # the table has only optional channels and the lab's own
        own = [at for at in label_positions(table) if table.headers[at].channel is None]
    readings = [cell_column(at) for at in own]
    indices = [cell_column(at) for name in ("time", "mode") for at in found.positions.get(name, [])]
    frame = without_cut_off_line(frame, context)
    others = [name for name in frame.columns if name.startswith("cell_") and name not in readings]
    frame = frame.with_columns(
        numeric=_any_matches(readings, LOOKS_NUMERIC),
        indexed=_any_matches(
            indices, r"^[-+'.,]?\d[\d\s.,:/TZ+-]*(?:[eE].\d+)?\s?\w{0,4}$|\d:\d\d"
        ),
    )
    frame = _without_comments(frame, table, context)
    frame = _before_next_table(frame, table, found, context)
    whole, frame = frame, _without_summaries(frame, context)
    if 0 in found.positions.get("time", []) or cell_column(0) in readings:
        frame = _without_named_values(frame, table, context)
    is_code = [
        text_rule(context.options.not_available, pl.col(name)).ne(NOT_A_NUMBER) for name in readings
    ]
    # Without a time or mode column, a row with no readings still takes its place in the count.
    placed = pl.col("indexed") if indices else _any_matches(others, LOOKS_NUMERIC)
    coded = pl.any_horizontal(is_code) & ~pl.all_horizontal(
        pl.col("^cell_.*$").str.contains(r"^[-=*_+]{2,}$").fill_null(True)
    )
    if context.options.sample_period and "time" not in found.positions:
        placed |= _is_row_of_empty_cells(frame)
    frame = frame.filter(pl.col("numeric") | placed | coded)
    if _asks_for_listed_names(frame, table, context):
        return Body(frame.clear())
    texts = _skipped_text_lines(whole, frame, table, own[0])
    return Body(frame, _misaligned_rows(frame, table, found, context), texts)


def _is_row_of_empty_cells(frame: pl.DataFrame) -> pl.Expr:
    """True for a row of empty cells between readings. At a fixed rate, it is a missing sample."""
    lines = pl.col("line").filter("numeric")
    is_empty = pl.all_horizontal(pl.col("^cell_.*$").is_null())
    has_cells = pl.col("width") > 1 if "width" in frame.columns else pl.lit(True)
    return is_empty & has_cells & pl.col("line").is_between(lines.min(), lines.max())


def _asks_for_listed_names(frame: pl.DataFrame, table: Table, context: Context) -> bool:
    """Whether the supposed header is only the last of a list of names. If so, ask for them."""
    if "width" not in frame.columns or frame.is_empty() or context.options.columns is not None:
        return False
    width = frame["width"].mode().sort()[0]
    names = names_above(table, width) if 2 * _has_surplus(frame).sum() > frame.height else []
    if any(names):
        cause = "Its columns' names are listed one to a line. Give them by position."
        context.ask(Question("ragged_rows", cause, {"header_line": [0], "columns": [names]}))
    return any(names)


def _has_surplus(frame: pl.DataFrame) -> pl.Series:
    """True for the rows that have a number beyond the header's last column."""
    return frame["surplus"].str.contains(r"^[-+]?[\d.]").fill_null(False)


def _skipped_text_lines(
    whole: pl.DataFrame, kept: pl.DataFrame, table: Table, position: int
) -> dict[int, bool]:
    """For each filled line that was left out, whether it repeats the header."""
    if whole.height == kept.height:
        return {}
    is_filled = pl.any_horizontal(pl.col("^cell_.*$").is_not_null())
    left_out = whole.filter(is_filled, ~pl.col("line").is_in(kept["line"].implode()))
    names = {cells[position] for _, cells in table.heading if position < len(cells)}
    cells = left_out.head(_MOST_LABELS).select("line", cell_column(position))
    return {line: cell in names for line, cell in cells.iter_rows()}


def _any_matches(names: list[str], pattern: str) -> pl.Expr:
    """True for the rows in which any of these columns matches the pattern."""
    tests = [pl.col(name).str.contains(pattern).fill_null(False) for name in names]
    return pl.any_horizontal(tests) if tests else pl.lit(False)


def _drop_rows(frame: pl.DataFrame, rows: pl.Expr, what: str, context: Context) -> pl.DataFrame:
    """The frame without these rows. A note says how many were left out."""
    lines = frame.filter(rows)["line"]
    if len(lines):
        context.report("info", "skipped_rows", f"Left out: {counted(len(lines), what)}.", lines[0])
    return frame.filter(~rows) if len(lines) else frame


def _without_comments(frame: pl.DataFrame, table: Table, context: Context) -> pl.DataFrame:
    """The rows without those that start with # or //."""
    if cell_column(0) not in frame.columns:
        return frame
    first = pl.col(cell_column(0))
    marked = first.str.contains(r"^(?:#|//)") & ~first.str.contains(r"^#[A-Z/0]+[!?]?$|^#+$")
    marked = marked.fill_null(False)
    if 2 * frame.select(marked.sum()).item() > frame.height:  # "#1" is then a mode's name
        return frame
    return _drop_rows(frame, marked, "comment line", context)


def _before_next_table(
    frame: pl.DataFrame, table: Table, found: Candidates, context: Context
) -> pl.DataFrame:
    """The rows above the next header that differs from the table's own."""
    line = _next_header(frame, table, {at for ats in found.measured.values() for at in ats})
    if line is None:
        return frame
    if context.options.header_line is None:
        cause = (
            "It contains stacked blocks with different headers, and the next starts here. A log is "
            "one table with a column for each quantity: save each block as a file of its own, or "
            "choose one."
        )
        choices = {"header_line": [table.facts.get("header_line", 0), line]}
        context.ask(Question("stacked_tables", cause, choices, line=line))
    else:
        context.report("info", "skipped_rows", "Reading stops at this other table.", line)
    return frame.filter(pl.col("line") < line)


def _next_header(frame: pl.DataFrame, table: Table, measured: set[int]) -> int | None:
    """The first line among the readings that contains new names or units."""
    last_reading = frame.filter("numeric")["line"].max() or 0
    wordy = frame.filter(~pl.col("numeric"), ~pl.col("indexed"), pl.col("line") < last_reading)
    if wordy.is_empty():
        return None
    positions = [at for at in range(len(table.headers)) if cell_column(at) in frame.columns]
    names = [cell_column(at) for at in positions]
    above = [*table.heading, *table.preamble]
    known = {(at, _normalized(cell)) for _, cells in above for at, cell in enumerate(cells)}
    distinct = wordy.unique(names, keep="first", maintain_order=True).head(_MOST_REMARKS)
    for line, *cells in distinct.select("line", *names).iter_rows():
        filled = {at: cell for at, cell in zip(positions, cells, strict=True) if cell}
        if _is_new_header(filled, known, measured):
            return int(line)
    return None


def _is_new_header(filled: dict[int, str], known: set[tuple[int, str]], measured: set[int]) -> bool:
    """Whether a row of words renames the measured columns, or names a channel or a unit."""
    marks = vocabulary.no_reading_marks()
    new = {
        cell
        for at, cell in filled.items()
        if (at, _normalized(cell)) not in known
        and vocabulary.key(cell)
        and cell.casefold() not in marks
    }
    renames_all = filled.keys() >= measured and len(new) >= max(len(measured), 2)
    names_one = any(parse_header(cell).channel or is_unit(cell) for cell in new)
    return len(filled) > 1 and (renames_all or names_one)


def _normalized(cell: str) -> str:
    """A cell's text in lower case, with single spaces."""
    return " ".join(cell.split()).casefold()


def _without_named_values(frame: pl.DataFrame, table: Table, context: Context) -> pl.DataFrame:
    """The rows without those like `Barometer,99.1`, where a name takes the place of a number."""
    first = pl.col(cell_column(0))
    texts = frame.filter("numeric", first.str.contains(r"^\p{L}"))[cell_column(0)].unique()
    known = {cells[0] for _, cells in table.preamble}
    names = [
        text
        for text in texts.head(_MOST_LABELS)
        if text in known or text.endswith(":") or parse_header(text).channel
    ]
    if not names:
        return frame
    return _drop_rows(frame, first.is_in(names).fill_null(False), "name-and-value row", context)


def _without_summaries(frame: pl.DataFrame, context: Context) -> pl.DataFrame:
    """The rows without those that are labelled as an average, a total or the like."""
    unplaced = frame.filter(~pl.col("indexed"))
    sure: set[int] = set()
    doubtful: set[int] = set()
    for name in unplaced.select("^cell_.*$").columns:
        labelled = unplaced.filter(pl.col(name).str.contains(r"^\W*\p{L}"))
        texts = labelled[name].unique(maintain_order=True).head(_MOST_LABELS)
        kinds = (
            labelled[name].replace_strict(
                {text: _summary_kind(text) for text in texts},
                default="point",
                return_dtype=pl.String,
            )
            if len(texts)
            else labelled[name]
        )
        summaries, extremes = (labelled["line"].filter(kinds == k) for k in ("sure", "doubtful"))
        if len(summaries) < frame["numeric"].sum():  # else every row is an average
            sure.update(summaries)
        # "Max" among numbers sums up; among "Idle" and "Rated" it is an operating point.
        has_points = labelled["numeric"].filter(kinds == "point").any()
        (doubtful if has_points else sure).update(extremes)
    for line in (*sorted(doubtful), *sorted(doubtful, reverse=True)):
        if line - 1 in sure or (line + 1 in sure and len(doubtful) > 1):
            sure.add(line)
    return _drop_rows(frame, pl.col("line").is_in(list(sure)), "summary row", context)


def _summary_kind(text: str) -> str:
    """Whether a row's label surely marks a summary, may do so, or names an operating point."""
    words = vocabulary.words(re.sub(r"\(.*\)", "", text))
    if "".join(words) in vocabulary.keys("doubtful_summaries"):
        return "doubtful"
    summaries = vocabulary.keys("summaries")
    is_summary = "".join(words) in summaries or (
        0 < len(words) <= 4 and {words[0], words[-1]} & {"average", "avg", "total", "mean", "sum"}
    )
    return "sure" if is_summary else "point"


def _misaligned_rows(
    frame: pl.DataFrame, table: Table, found: Candidates, context: Context
) -> pl.Series | None:
    """True for the rows whose cells do not line up with the header. It reports short rows."""
    if "width" not in frame.columns or frame.is_empty():
        return None
    needed = (
        max(at for positions in found.positions.values() for at in positions) + 1
        if found.positions
        else 0
    )
    is_long = _has_surplus(frame)
    if context.options.columns is not None:
        is_long &= frame["width"] != frame["width"].mode().min()
    if 2 * is_long.sum() > frame.height:
        cause = (
            f"The rows have more cells than the header's {len(table.headers)}, so that it is "
            "unclear which name belongs to which. Name every column."
        )
        missing = max(frame["width"].mode().sort()[0] - len(table.headers), 1)
        names = [header.text for header in table.headers] + [""] * missing
        line = frame.filter(is_long)["line"][0]
        context.ask(Question("ragged_rows", cause, {"columns": [names]}, line=line))
        return None
    if context.facts.get("delimiter") == "space":  # an empty cell leaves no trace
        return is_long | (frame["width"] < frame["width"].mode().max())
    short = frame.filter(pl.col("width") < needed)["line"]
    if len(short):
        message = (
            f"The last columns are missing in {counted(len(short), 'row')}, and taken as empty. "
            "Check that no cell is missing from the middle."
        )
        context.report("warning", "ragged_rows", message, short[0])
    return is_long
