"""The control charts of a test cell's balances, as the alerts are judged."""

from collections import defaultdict
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from dynolake._report.charts.drawing import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SHADE,
    Chart,
    Key,
    chart,
    column,
)
from dynolake._report.records import Warehouse
from dynolake._report.rows import Row
from dynolake._report.species import has

_POINT = "#9fb4c8"
_REACH = 1.5
"""A point more band widths than this outside is drawn at the edge, with its value."""
_MOST_PANELS = 6
_MOST_POINTS = 150
_POINTS_AFTER = 30
"""So many tests after the one that a report is about are shown."""


def control_chart(warehouse: Warehouse, cell: str, test_id: str | None = None) -> Chart | None:
    """Draw a panel for each of a cell's control charts; with `test_id`, those with that test."""
    series: dict[tuple[str, str], list[Row]] = defaultdict(list)
    query = "SELECT * FROM control_charts WHERE cell = ? ORDER BY setup, position"
    for row in warehouse.rows(query, cell):
        series[row["balance"], row["setup"]].append(row)
    shown = [
        kept for rows in series.values() if has(kept := _points_around(rows, test_id), "low_pct")
    ]
    shown = sorted(shown, key=lambda rows: (-len(rows), rows[0]["balance"]))[:_MOST_PANELS]
    keys = [
        Key("●", _POINT, "a test"),
        Key("―", BLUE, "their smoothed level"),
        Key("■", SHADE, "its control limits, once the first tests have set them"),
        Key("▲", RED, "alert"),
        *([Key("◯", ORANGE, "this test")] if test_id else []),
    ]
    panels = [partial(_draw_panel, rows, test_id) for rows in shown]
    title = f"Control charts of {cell}"
    return chart(title, panels, keys, height_in=1.3, x_label="tests, in the order run")


def _points_around(rows: list[Row], test_id: str | None) -> list[Row]:
    """Return the latest points of a chart, or those around one test if it is on the chart."""
    ids = [row["test_id"] for row in rows]
    if test_id and test_id not in ids:
        return []
    return rows[: ids.index(test_id) + 1 + _POINTS_AFTER if test_id else None][-_MOST_POINTS:]


def _draw_panel(rows: list[Row], test_id: str | None, axes: Axes) -> None:
    """Draw one control chart: its points, smoothed line, limits and alerts."""
    x, error, level = (column(rows, key) for key in ("position", "error_pct", "smoothed_pct"))
    low, high = column(rows, "low_pct"), column(rows, "high_pct")
    reach = _REACH * np.nanmax(high - low)
    shown = np.clip(error, np.nanmin(low) - reach, np.nanmax(high) + reach)
    for at in np.flatnonzero(shown != error):
        axes.text(x[at], shown[at], f"{error[at]:+.0f} ", ha="right", va="center", c=GREY, size=7)
    axes.stairs(high, np.append(x, x[-1] + 1) - 0.5, baseline=low, fill=True, color=SHADE)
    axes.step(x, column(rows, "center_pct"), where="mid", color=GREY, linewidth=0.6)
    axes.plot(x, shown, "o", color=_POINT, markersize=2.6)
    axes.plot(x, level, color=BLUE, linewidth=1.2)
    is_signal = np.array([bool(row["is_signal"]) for row in rows])
    axes.plot(x[is_signal], level[is_signal], "^", color=RED, markersize=6)
    is_own = np.array([row["test_id"] == test_id for row in rows])
    axes.plot(x[is_own], shown[is_own], "o", mfc="none", mec=ORANGE, markersize=8)
    axes.locator_params(axis="x", integer=True)
    axes.set_title(f"{rows[0]['balance'].capitalize()} balance error, %", pad=13)
    axes.text(0, 1.03, rows[0]["setup"], transform=axes.transAxes, color=GREY, size=7)
