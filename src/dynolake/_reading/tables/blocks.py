"""Rows of a mode table that may not be its modes."""

import numpy as np
import polars as pl

from dynolake._reading.advice import set_sentence
from dynolake._reading.context import Context
from dynolake._reading.tables.rows import Body

_SAME_POINT = 0.03
"""Two runs of one operating point differ in speed and load by less than this share."""
_FEWEST_WITH_SUMMARY = 4
_VARIED = 0.05
"""A column that varies by less than this share does not show whether a row is an average."""
_ROUNDING = 2e-3


def warn_of_second_table(log: pl.DataFrame, body: Body, context: Context) -> None:
    """Warn if the rows of a mode table form blocks that may be different tests."""
    lines = log["line"].to_numpy()
    if context.options.lines or len(lines) < 2:
        return
    gaps = np.flatnonzero(np.diff(lines) > 1)
    breaks = [int(row) for row in gaps if _starts_new_table(log, int(row) + 1, body)]
    if not breaks:
        return
    starts, ends = [0, *(row + 1 for row in breaks)], [*breaks, -1]
    spans = [[int(lines[a]), int(lines[b])] for a, b in zip([*starts, 0], [*ends, -1], strict=True)]
    message = (
        f"Its rows form {len(starts)} blocks, which are read as one test. Choose a block, or "
        "confirm them all with the last choice. "
        + set_sentence(context.file_table, {"lines": spans[:5] + spans[5:][-1:]})
    )
    context.report("warning", "several_tables", message, int(lines[starts[1]]))


def _starts_new_table(log: pl.DataFrame, row: int, body: Body) -> bool:
    """Whether a row below a gap starts another table."""
    above, line = log["line"][row - 1], log["line"][row]
    are_headers = [body.texts[at] for at in range(above + 1, line) if at in body.texts]
    is_headed = any(are_headers) or (bool(are_headers) and line - above > 2)
    if "mode" in log:
        return is_headed and log["mode"][row] in log["mode"][:row].drop_nulls().to_list()
    return is_headed or _repeats_first_points(log, row)


def _repeats_first_points(log: pl.DataFrame, row: int) -> bool:
    """Whether the table's first two operating points are run again from this row on."""
    loads = [name for name in ("torque_nm", "power_kw") if name in log]
    if not loads or not 2 <= row <= log.height - 2:
        return False
    points = log.select(*loads, "^speed_rpm$").to_numpy()
    slack = _SAME_POINT * np.fmax.reduce(np.abs(points))
    is_sweep = (np.abs(points[0] - points[1]) > slack).any()
    return bool(is_sweep and (np.abs(points[:2] - points[row : row + 2]) <= slack).all())


def warn_of_unlabelled_summary(log: pl.DataFrame, context: Context) -> None:
    """Warn if the last row of a table without times or modes sums up the rows above it."""
    values = log.drop("line").to_numpy()
    if log.height < _FEWEST_WITH_SUMMARY or values.size == 0:
        return
    above, last = values[:-1], values[-1]
    with np.errstate(all="ignore"):
        varied = np.ptp(above, axis=0) > _VARIED * np.abs(last)
        totals = (above.mean(axis=0), above.sum(axis=0))
        matches = any(np.allclose(last[varied], total[varied], rtol=_ROUNDING) for total in totals)
    if varied.sum() > 1 and matches:
        message = (
            "The last row is the average or the sum of those above, but is read as a mode. "
            'If it is none, label it "average" or "total", or delete it.'
        )
        context.report("warning", "summary_row", message, log["line"][-1])
