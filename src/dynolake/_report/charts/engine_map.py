"""The engine map: contours of a result over speed and load, under the full-load curve."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap
from matplotlib.patches import Polygon
from matplotlib.tri import Triangulation

from dynolake._model.frames import Array
from dynolake._model.wording import figure
from dynolake._report.charts.drawing import GREY, INK

SHADES = LinearSegmentedColormap.from_list("map", ["#f1f6fa", "#6ba3d1"])
_MOST_LABELLED = 24
"""Up to so many points have their value printed. With more, the contour lines have theirs."""
_SAME_SPEED = 0.025
"""Of the range of speeds: points that are this close in speed are at one set speed."""
_PART_LOAD, _LEAST_SHARE_AT_PART_LOAD = 0.85, 0.25
"""A map has points well under its full-load curve. A full-load or propeller curve has none."""
_FEWEST_POINTS = 5
_CONTOURS = 9


def highest_loads(speed: Array, load: Array) -> tuple[Array, Array]:
    """Return the speeds and loads of the measured full-load curve, which rises and then falls."""
    order = np.argsort(speed)
    speed, load, reach = speed[order], load[order], _SAME_SPEED * np.ptp(speed)
    starts, ends = speed.searchsorted(speed - reach), speed.searchsorted(speed + reach, "right")
    is_top = load == np.array([load[a:b].max() for a, b in zip(starts, ends, strict=True)])
    speed, load = speed[is_top], load[is_top]
    rising, falling = np.maximum.accumulate(load), np.maximum.accumulate(load[::-1])[::-1]
    is_outer = load == np.minimum(rising, falling)
    return speed[is_outer], load[is_outer]


def is_map(speed: Array, load: Array) -> bool:
    """Whether the points cover an area of speed and load, and not just one line."""
    if len(speed) < _FEWEST_POINTS or np.ptp(speed) <= 0.1 * np.median(speed):
        return False
    full_load = np.interp(speed, *highest_loads(speed, load))
    return bool(np.mean(load < _PART_LOAD * full_load) >= _LEAST_SHARE_AT_PART_LOAD)


def contour_levels(values: Array) -> Array:
    """Return round levels with about as many points between each two, so that the flat region
    of best values gets as many lines as the steep one at low load."""
    low, high = np.quantile(values, (0.25, 0.75))
    finest = (high - low or np.ptp(values) or 1) / 10
    step = max(
        s for s in np.array([1, 2, 5]) * 10 ** np.floor(np.log10(finest)) if s <= finest * 1.01
    )
    inner = np.round(np.quantile(values, np.linspace(0.04, 0.96, _CONTOURS)) / step) * step
    ends = np.floor(values.min() / step) * step, (np.floor(values.max() / step) + 1) * step
    return np.unique([*inner, *ends])


def draw_map(
    axes: Axes, speed: Array, load: Array, values: Array, full_load: tuple[Array, Array] | None
) -> Any:
    """Draw contours by linear interpolation between the points, and return them.

    They end at the given full-load curve, or else at the highest measured loads.
    """
    curve = full_load or highest_loads(speed, load)
    # Triangles are chosen with both axes at one scale, as rpm and N m cannot be compared.
    triangles = Triangulation(speed / np.ptp(speed), load / np.ptp(load)).triangles
    mesh, levels = Triangulation(speed, load, triangles), contour_levels(values)
    norm = BoundaryNorm(levels, SHADES.N)
    areas = axes.tricontourf(mesh, values, levels, cmap=SHADES, norm=norm)
    lines = axes.tricontour(mesh, values, levels[1:-1], colors=GREY, linewidths=0.4)
    edge = np.union1d(curve[0], [speed.min(), speed.max()])
    top = np.column_stack((edge, np.interp(edge, *curve)))
    below = Polygon([(edge[0], load.min()), *top, (edge[-1], load.min())], transform=axes.transData)
    for contours in (areas, lines):
        contours.set_clip_path(below)
    axes.plot(*curve, color=INK, linewidth=1.1)
    axes.plot(speed, load, ".", color=INK, markersize=4 if len(speed) <= _MOST_LABELLED else 1.4)
    axes.use_sticky_edges = False
    axes.margins(0.08)
    axes.grid(False)
    if len(speed) > _MOST_LABELLED:
        axes.clabel(lines, fmt=lambda level: f"{level:.4g}", fontsize=6.5, colors=INK)
        return areas
    for x, y, value in zip(speed, load, values, strict=True):
        axes.annotate(figure(value, 3), (x, y), (3, 3), textcoords="offset points", size=7)
    return areas
