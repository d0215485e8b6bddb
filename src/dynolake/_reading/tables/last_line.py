"""A last line that its logger did not finish."""

import re

import polars as pl

from dynolake._reading.context import Context
from dynolake._reading.tables.table import cell_column

_ROWS_COMPARED = 20
_FEWEST_ALIKE = 5
"""So many numbers with equally many decimals show a logger's fixed format."""
_FEWEST_WITH_ONE_DECIMAL = 16
"""So many are needed with a single decimal, which typed numbers share by chance."""


def without_cut_off_line(frame: pl.DataFrame, context: Context) -> pl.DataFrame:
    """The rows, without a last one that has fewer cells or decimals than those above it."""
    if "unfinished" not in frame.columns or frame.height < 2 or not frame["unfinished"][-1]:
        return frame
    earlier, last = frame[:-1].tail(_ROWS_COMPARED), frame.row(-1, named=True)
    earlier = earlier.filter(pl.col("width") > 1)
    if earlier.is_empty() or not re.match(r'[-"\d]', last.get(cell_column(0)) or "0"):
        return frame
    is_cut = last["width"] < earlier["width"].min()
    if not is_cut and (name := cell_column(last["width"] - 1)) in frame.columns:
        is_cut = _has_lost_decimals(last[name] or "", earlier[name])
        if not is_cut and _has_fewer_digits(last[name] or "", earlier[name]):
            message = (
                f'The file ends without a line break in "{last[name]}", which has fewer digits '
                "than the readings above it and may be cut off. It is used; if it is whole, end "
                "the line with a line break."
            )
            context.report("warning", "maybe_cut_off", message, last["line"])
    if not is_cut:
        return frame
    message = (
        "The last line is cut off, and was left out. Check that the log is whole; "
        "if the line is, end it with a line break."
    )
    context.report("warning", "cut_off_line", message, last["line"])
    return frame[:-1]


def _has_lost_decimals(cell: str, above: pl.Series) -> bool:
    """Whether a number has fewer decimals than all those above it, which a logger wrote alike."""
    decimals = above.str.extract(r"\d[.,](\d+)$").str.len_chars()
    own = re.fullmatch(r"-?\d*(?:[.,](\d*))?", cell)
    if own is None or decimals.has_nulls() or decimals.n_unique() > 1:
        return False
    fewest = _FEWEST_ALIKE if decimals[0] > 1 else _FEWEST_WITH_ONE_DECIMAL
    return len(decimals) >= fewest and bool(len(own[1] or "") < decimals[0])


def _has_fewer_digits(cell: str, above: pl.Series) -> bool:
    """Whether a whole number has fewer digits than every number above it."""
    digits = above.str.extract(r"^-?(\d+)").str.len_chars().drop_nulls()
    whole = re.fullmatch(r"-?(\d+)", cell)
    return bool(whole and len(digits) and (digits > len(whole[1])).all())
