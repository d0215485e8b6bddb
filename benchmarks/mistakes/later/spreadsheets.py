"""Mistakes made while running a mode test by hand, or typing it up."""

import numpy as np

from benchmarks.mistakes.kind import MODES, Kind
from benchmarks.mistakes.later.shared import TABLE, meters, nox_rate
from tests.support.engines import Run


def _column_sorted(run: Run) -> None:
    meter = meters(run)[0]
    run.columns[meter] = np.sort(run.columns[meter])


def _fill_handle(run: Run) -> None:
    """Dragging a cell counts upwards from it."""
    nox = run.columns["nox"]
    start = nox[: run.rows - 3].argmin()
    nox[start:] = nox[start] + np.arange(run.rows - start)


def _anchored(run: Run) -> None:
    for meter in meters(run):
        run.columns[meter] = np.full(run.rows, run.columns[meter][-1])


def _thousands_mark(run: Run) -> None:
    """1,250 is taken for one and a quarter, in every column that reaches a thousand."""
    for name in set(run.columns) - {"mode"}:
        values = run.columns[name]
        run.columns[name] = np.where(values >= 1000, values.round() / 1000, values)


def _cells_shifted_left(run: Run) -> None:
    """One row's CO cell is deleted, and the readings on its right move over."""
    row = nox_rate(run).argmax()
    co, nox, hc = (run.columns[gas] for gas in ("co", "nox", "hc"))
    co[row], nox[row], hc[row] = nox[row], hc[row], np.nan


def _mode_filtered_out(run: Run) -> None:
    kept = run.columns["mode"] != run.columns["mode"][nox_rate(run).argmax()]
    run.columns = {name: values[kept] for name, values in run.columns.items()}


def _set_point_not_advanced(run: Run) -> None:
    """The lightest mode is run at the set point of the hardest, so its readings all agree."""
    mode, power = run.columns["mode"], run.columns["speed"] * run.columns["torque"]
    numbers = np.unique(mode)
    settled = [power[mode == number][-1] for number in numbers]
    light, hard = mode == numbers[np.argmin(settled)], mode == numbers[np.argmax(settled)]
    for name in sorted(set(run.columns) - {"mode", "time"}):
        values = run.columns[name]
        level = values[hard][-30:].mean()
        noise = 0 if name == "pressure" else 0.003
        values[light] = (level * run.random.normal(1, noise, light.sum())).round(3)


SPREADSHEETS = (
    # The least flow stands beside full load, or no longer follows the load at all.
    Kind("one column sorted without the others", _column_sorted, TABLE),
    # Readings exactly 1 ppm apart, whatever the load.
    Kind("NOx overwritten by the fill handle", _fill_handle, TABLE),
    Kind("flow formula anchored to the last mode", _anchored, TABLE),
    Kind("thousands mark read as a decimal point", _thousands_mark, TABLE),
    # The row ends early, and its CO and NOx are both far from the other modes'.
    Kind("cells shifted left in one row", _cells_shifted_left, TABLE),
    Kind("a mode hidden by a filter at export", _mode_filtered_out, MODES),
    # The named cycle has another load in that mode.
    Kind("a mode run at another mode's set point", _set_point_not_advanced, MODES, species="hc"),
)
