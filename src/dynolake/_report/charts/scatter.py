"""Plots of one variable against another. Modes, sweeps, trends and comparisons all use these."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from dynolake._model.frames import Array
from dynolake._report.charts.drawing import BLUE, ORANGE, Chart, Key, chart, column
from dynolake._report.rows import Row
from dynolake._report.studies.variables import MODE, TEST_DATE, Variable

Lines = Mapping[str, Mapping[Key, float | None]]
"""Horizontal lines: by the key of a panel's variable, each line's legend entry and height."""

_COLOURS = (BLUE, ORANGE, "#2e7d5b", "#8a4f9e", "#8c6d46", "#4d4d4d", "#c2407a")
_MARKERS = {"●": "o", "■": "s", "▲": "^", "◆": "D", "▼": "v"}
_MOST_CAPPED = 60
"""More points than this are drawn small, with faint error bars."""
_MOST_TICKS = 16
_WIDE_SPAN = 7
"""A highest value of so many times the lower quartile flattens the rest on a linear axis."""


def series_keys(names: Sequence[str]) -> dict[str, Key]:
    """Return a marker and a colour for each distinct name. 35 names get a pair of their own."""
    looks = zip(dict.fromkeys(names), cycle(_MARKERS), cycle(_COLOURS))
    return {name: Key(symbol, colour, name) for name, symbol, colour in looks}


def positions(points: Sequence[Row], variable: Variable) -> Array:
    """Return the points' values as numbers that can be drawn, with NaN for a missing one."""
    if variable.key == TEST_DATE.key:
        return np.asarray(date2num([point[variable.key] for point in points]))  # type: ignore[no-untyped-call]
    return column(points, variable.key)


def draw_points(
    axes: Axes,
    points: Sequence[Row],
    x: Variable,
    y: Variable,
    keys: Mapping[str, Key],
    *,
    is_joined: bool = False,
) -> None:
    """Draw the points with their error bars, each in the look that `keys` has for its `series`.

    A point with a `link` can be clicked, and shows its `hint` under the pointer.
    """
    drawn = [p for p in points if p.get(x.key) is not None and p.get(y.key) is not None]
    size, cap, opacity = (3.8, 2.4, 1.0) if len(drawn) <= _MOST_CAPPED else (2.6, 0.0, 0.3)
    for at, (name, key) in enumerate(keys.items()):
        own = [point for point in drawn if point.get("series", "") == name]
        own.sort(key=lambda point: point[x.key])
        # Series are side by side within a mode, so that their bars do not cover each other.
        shift = 0.56 * ((at + 0.5) / len(keys) - 0.5) if x == MODE else 0.0
        x_bars, y_bars = (column(own, each.u95_key) for each in (x, y))
        axes.errorbar(
            positions(own, x) + shift,
            positions(own, y),
            xerr=x_bars if np.isfinite(x_bars).any() else None,
            yerr=y_bars if np.isfinite(y_bars).any() else None,
            fmt=_MARKERS[key.symbol] + "-" * is_joined,
            color=key.colour,
            ecolor=to_rgba(key.colour, opacity),
            markersize=size,
            elinewidth=0.8,
            capsize=cap,
            label=key.label,
        )
        if own and "link" in own[0]:
            spots = axes.scatter(
                positions(own, x) + shift, positions(own, y), 50, alpha=0, zorder=9
            )
            spots.set_urls([f"{point['link']} {point['hint']}" for point in own])
    if x.key == MODE.key:
        whole_number_ticks(axes, column(points, x.key))
    for axis, variable in ((axes.xaxis, x), (axes.yaxis, y)):
        if variable.key == TEST_DATE.key:
            _show_dates(axis, positions(points, variable))


def scatter_chart(
    title: str,
    points: Sequence[Row],
    x: Variable,
    variables: Sequence[Variable],
    *,
    keys: Mapping[str, Key] | None = None,
    lines: Lines | None = None,
    from_zero: bool = False,
    is_joined: bool = False,
) -> Chart | None:
    """Return a chart with a small panel for each of the variables that a point has, over `x`."""
    points = [point for point in points if point.get(x.key) is not None]
    keys, lines = keys or series_keys([point.get("series", "") for point in points]), lines or {}
    variables = [each for each in variables if np.isfinite(column(points, each.key)).any()]

    def draw_panel(y: Variable, axes: Axes) -> None:
        draw_points(axes, points, x, y, keys, is_joined=is_joined)
        heights = {key: at for key, at in lines.get(y.key, {}).items() if at is not None}
        for key, height in heights.items():
            dashes: Any = "-" if key.symbol == "―" else (0, (4, 3))
            axes.axhline(height, color=key.colour, linestyle=dashes, zorder=1)
        axes.margins(y=0.12)
        values = np.append(column(points, y.key), [*heights.values()])
        is_log = from_zero and _scale_from_zero(axes, values[np.isfinite(values)])
        axes.set_title(y.title + " (log scale)" * is_log)

    levels = (lines.get(each.key, {}).items() for each in variables)
    legend = [*keys.values(), *(key for own in levels for key, at in own if at is not None)]
    return chart(
        title,
        [partial(draw_panel, each) for each in variables],
        [key for key in dict.fromkeys(legend) if key.label],
        columns=3 if len(variables) % 3 == 0 or len(variables) == 5 else 2,
        x_label=x.title,
    )


def whole_number_ticks(axes: Axes, numbers: Array) -> None:
    """Fit the x axis to whole numbers, such as those of modes."""
    low, high = float(numbers.min()), float(numbers.max())
    margin = max(0.6, 0.02 * (high - low))
    axes.set_xlim(low - margin, high + margin)
    if high - low < _MOST_TICKS:
        axes.set_xticks(np.unique(numbers))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))


def _show_dates(axis: Any, days: Array) -> None:
    """Label an axis with dates, and keep it within the years that a date can have."""
    margin = max(float(np.ptp(days)) / 25, timedelta(hours=2) / timedelta(days=1))
    first, last = date2num(np.array(["0001-01-02", "9999-12-30"], "datetime64[D]"))  # type: ignore[no-untyped-call]
    limits = max(days.min() - margin, first), min(days.max() + margin, last)
    axis.axes.set(**{f"{axis.axis_name}lim": limits})
    axis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
    axis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def _scale_from_zero(axes: Axes, values: Array) -> bool:
    """Start the y axis at zero. If one point would flatten the rest, make it logarithmic instead
    and return True."""
    if values.min() > 0 and values.max() > _WIDE_SPAN * np.quantile(values, 0.25):
        axes.set_yscale("log")
        span = values.max() / values.min()
        steps = (1, 2, 5) if span < 40 else (1, 3) if span < 300 else (1,)
        axes.yaxis.set_major_locator(LogLocator(subs=steps, numticks=8))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.8g}"))
        return True
    if values.min() >= 0 and values.max() > 0:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.12 * values.max()))
    return False
