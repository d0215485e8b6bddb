"""From cells to numbers: decimal and thousands marks."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from dynolake._reading.channels import vocabulary
from dynolake._reading.context import Context, Question
from dynolake._reading.tables.table import Table, cell_column, exact_column

NOT_AVAILABLE = "not-available code"
OVER_RANGE = "over-range mark"
NOT_A_NUMBER = "not a number"
LOOKS_NUMERIC = (
    r"^(?:'|=\"|\()?[-+−–]?\s?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?"
    r"(?:[\")-]|\s*[^\d:/\s-][^:]{0,8})?$"
)

_GROUPED_BY_SPACES = r"^[-+]?\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d+)?$"


@dataclass(frozen=True)
class _BothWays:
    """A column of text, read once with a decimal point and once with a decimal comma."""

    by_point: pl.Series
    by_comma: pl.Series

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell leaves no doubt about."""
        point, comma = self.by_point.is_not_null(), self.by_comma.is_not_null()
        return {mark for mark, sure in ((".", point & ~comma), (",", comma & ~point)) if sure.any()}

    @property
    def doubtful(self) -> pl.Series:
        """True for the cells that are a different number with each mark, such as 1.500."""
        return (self.by_point != self.by_comma).fill_null(False)


def _read_both_ways(cells: pl.Series) -> _BothWays:
    """Read a column of text with a decimal point, and again with a decimal comma."""
    cell = pl.col("cell")

    def read(mark: str, thousands: str) -> pl.Expr:
        """The cells as numbers with this decimal mark and thousands mark, or else null."""
        whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{thousands}]\d{{2,3}})*[{thousands}]\d{{3}})"
        pattern = rf"^[-+]?{whole}(?:[{mark}]\d*)?$|^[-+]?\d*[{mark}]?\d*[eE][-+]?\d+$"
        plain = cell.str.replace_all(thousands, "", literal=True).str.replace(
            ",", ".", literal=True
        )
        return pl.when(cell.str.contains(pattern)).then(plain.cast(pl.Float64, strict=False))

    frame = cells.alias("cell").to_frame()
    if cells.str.contains(r"['’=(−–\s]|-$").any():
        typed = cell.str.replace(r"^'|^=\"(.*)\"$", "$1").str.replace(
            r"^\((.*)\)$|^(.*\d)-$", "-$1$2"
        )
        frame = frame.select(typed.str.replace(r"^[−–-]\s?", "-")).select(
            pl.when(cell.str.contains(_GROUPED_BY_SPACES))
            .then(cell.str.replace_all(r"[\s'’]", ""))
            .otherwise(cell)
        )
    return _BothWays(*frame.select(point=read(".", ","), comma=read(",", ".")))


def read_numbers(
    frame: pl.DataFrame, positions: Sequence[int], table: Table, context: Context
) -> dict[int, pl.Series]:
    """The numbers in each of these columns, with null for other cells. No mark is guessed."""
    numbers, texts = {}, {}
    for position in positions:
        cells = frame.get_column(cell_column(position))
        if cells.dtype == pl.Float64:
            numbers[position] = cells
        elif cells.dtype != pl.String:
            numbers[position] = pl.Series([None] * len(cells), dtype=pl.Float64)
        elif exact_column(position) in frame.columns:
            texts[position] = _read_both_ways(
                cells.set(frame[exact_column(position)].is_not_null(), None)
            )
        else:
            texts[position] = _read_both_ways(cells)
    marks = set().union(*(readings.marks for readings in texts.values()))
    for position, readings in texts.items():
        if context.options.decimal:
            values = readings.by_point if context.options.decimal == "." else readings.by_comma
        elif _decide_decimal_mark(readings, marks, frame, position, table, context) == ",":
            values = readings.by_comma.fill_null(readings.by_point)
        else:
            values = readings.by_point.fill_null(readings.by_comma)
        exact = frame.get_column(exact_column(position), default=None)
        numbers[position] = values if exact is None else exact.fill_null(values)
    return numbers


def _decide_decimal_mark(
    readings: _BothWays,
    marks_in_file: set[str],
    frame: pl.DataFrame,
    position: int,
    table: Table,
    context: Context,
) -> str | None:
    """The decimal mark for cells such as 1.500: the column's, the file's or the format's."""
    if not readings.doubtful.any():
        return None
    doubtful = frame.filter(readings.doubtful)
    cells = doubtful[cell_column(position)]
    marks = readings.marks or marks_in_file
    if not marks and exact_column(position) not in frame.columns:
        marks = decimal_marks_in(table)
    if len(marks) == 1:
        return next(iter(marks))
    if table.decimal and cells.str.contains(table.decimal, literal=True).all():
        return table.decimal
    if all(error.code != "ambiguous_decimal" for error in context.errors):
        cause = f'"{cells[0]}" could have a decimal mark or a thousands mark.'
        line = doubtful["line"][0]
        context.ask(Question("ambiguous_decimal", cause, {"decimal": [".", ","]}, line=line))
    return None


def read_number(text: str, mark: str | None) -> float | None:
    """The number in one text; None if it is no number, or needs a mark that is not given."""
    readings = _read_both_ways(pl.Series([text]))
    point, comma = readings.by_point[0], readings.by_comma[0]
    if readings.doubtful[0]:
        return {".": point, ",": comma}.get(mark or "")
    return comma if point is None else point  # type: ignore[no-any-return]


def decimal_marks_in(table: Table) -> set[str]:
    """The decimal marks that the table's first rows clearly use."""
    sample = pl.Series([cell for row in table.sample for cell in row], dtype=pl.String)
    return _read_both_ways(sample).marks


def text_rule(own_codes: Sequence[float | str], cell: pl.Expr) -> pl.Expr:
    """The quarantine's rule for a cell that is no number."""
    text = cell.str.to_lowercase()
    codes = vocabulary.spellings("not_available") + [str(code).lower() for code in own_codes]
    is_over = text.is_in(vocabulary.spellings("over_range")) | text.str.contains(
        r"^(?:[<>*]|#+$|\++$)"
    )
    return (
        pl.when(text.is_in(codes))
        .then(pl.lit(NOT_AVAILABLE))
        .when(is_over)
        .then(pl.lit(OVER_RANGE))
        .otherwise(pl.lit(NOT_A_NUMBER))
    )
