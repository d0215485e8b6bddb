"""The picture of a plot that a user has asked for, with its legend inside it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dynolake._model.wording import counted
from dynolake._report.addresses import address
from dynolake._report.charts.drawing import GREY, WIDTH_IN, Key, column, drawing_style, picture
from dynolake._report.charts.engine_map import draw_map, is_map
from dynolake._report.charts.results import stated_full_load
from dynolake._report.charts.scatter import draw_points, positions, series_keys
from dynolake._report.formatting import in_words, moment
from dynolake._report.records import Record
from dynolake._report.rows import Row
from dynolake._report.studies.points import Plot
from dynolake._report.studies.variables import TEST_DATE

_MOST_SERIES_NAMED = 18
_LONGEST_NAME = 48
_LOADS = ("torque_nm", "power_kw", "bmep_kpa")


def plot_picture(plot: Plot, file_format: str, site_url: str = "") -> bytes:
    """Return the plot as "png" or "svg". In SVG, each point links to its report on that site."""
    points = [point | _link_and_hint(plot, point, site_url) for point in plot.points]
    with drawing_style("plot"):
        figure = Figure(figsize=(WIDTH_IN, 5), layout="constrained")
        axes = figure.add_subplot()
        axes.grid(visible=True, axis="both")
        if plot.colour.is_text or plot.colour == TEST_DATE:
            _draw_by_name(axes, plot, points)
        else:
            _draw_by_value(axes, plot, points)
        axes.set(xlabel=plot.x.title, ylabel=plot.y.title)
        if simulated := [note for note in plot.notes if note.startswith("Simulated")]:
            axes.set_title(simulated[0], loc="right", color=GREY, weight="normal")
        return picture(figure, file_format)


def _draw_by_name(axes: Axes, plot: Plot, points: list[Row]) -> None:
    """Draw the points with a marker and colour for each test, engine, fuel or tag."""
    for point in points:
        value = point.get(plot.colour.key)
        name = moment(value) if plot.colour == TEST_DATE else str(value)
        point["series"] = "not set" if value is None else "".join(filter(str.isprintable, name))
    keys = series_keys([point["series"] for point in points])
    draw_points(axes, points, plot.x, plot.y, keys)
    names = [name if len(name) <= _LONGEST_NAME else f"…{name[-_LONGEST_NAME:]}" for name in keys]
    others = len(names[_MOST_SERIES_NAMED:])
    series: Any = axes.containers[:_MOST_SERIES_NAMED]
    axes.figure.legend(
        series,
        names[:_MOST_SERIES_NAMED],
        title=f"{counted(others, 'further name')} not listed" if others else None,
        loc="outside lower center",
        ncols=2 if max(map(len, names)) > 32 else 3,
        frameon=False,
    )


def _draw_by_value(axes: Axes, plot: Plot, points: list[Row]) -> None:
    """Draw the points on a colour scale, or as contours if they are one test's engine map."""
    x, y, values = (positions(points, each) for each in (plot.x, plot.y, plot.colour))
    known, test_ids = np.isfinite(values), {point["test"] for point in points}
    is_over_load = plot.x.key == "speed_rpm" and plot.y.key in _LOADS and "mode" in points[0]
    draw_points(axes, points, plot.x, plot.y, {"": Key("●", "#aab3bd", "")})
    if is_over_load and len(test_ids) == 1 and is_map(x[known], y[known]):
        settings = Record(plot.tests.warehouse, plot.tests.by_id[test_ids.pop()]).settings
        full_load = stated_full_load(settings) if plot.y.key == "torque_nm" else None
        shades = draw_map(axes, x[known], y[known], values[known], full_load)
    else:
        size = 26 if len(points) < 300 else 9
        shades = axes.scatter(x, y, size, column(points, plot.colour.key), zorder=3)
    if known.any():
        axes.figure.colorbar(
            shades, label=plot.colour.title, fraction=0.04, pad=0.02, format="%.4g"
        )


def _link_and_hint(plot: Plot, point: Row, site_url: str) -> Row:
    """Return the address of a point's report, and the text to show under the pointer."""
    link = site_url + address("report", test=point["test"], mode=point.get("mode"))
    return {
        "link": link,
        "hint": "".join(filter(str.isprintable, "; ".join(_hint_parts(plot, point)))),
    }


def _hint_parts(plot: Plot, point: Row) -> Iterator[str]:
    """Yield a point's test, its mode, and its plotted values."""
    yield point["test"] + (f", mode {point['mode']}" if "mode" in point else "")
    for each in dict.fromkeys((plot.x, plot.y, plot.colour)):
        if (value := point.get(each.key)) is not None and not each.is_text:
            u95 = point.get(each.u95_key)
            yield (
                moment(value)
                if each == TEST_DATE
                else f"{each.label} {in_words(value, u95, each.unit)}"
            )
