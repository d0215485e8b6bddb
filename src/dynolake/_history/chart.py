"""A control chart that sets its own level: an exponentially weighted mean within limits.

A point is judged by earlier points alone, so a later test never changes what was said of it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

_SMOOTHING = 0.2
"""The newest point's weight: quick for a step of two or three times the scatter."""
_SIGNAL = 2.6
"""Standard errors of the smoothed line, which chance exceeds at one point in 100. The least move
and the caution of Student's t make a false signal far rarer than that."""
_FEWEST, _MOST = 4, 60
"""Points that set a level. It then stays fixed, so that a slow creep is not followed."""
_LATEST_LEFT_OUT = 8
"""The latest points are left out of the level, which would otherwise follow a move."""
_LARGEST_PULL = 2.2
"""No point counts for more than this many limits, so that a signal takes three points."""
_OUTLIER = 6.5
"""Median deviations (4.4 standard ones) from which a point is no part of a level."""
_USUAL_SCATTER, _USUAL_FREEDOM = 0.4, 4.0
"""Before any point: the scatter as a share of the least move, and how many points that is worth."""
_MOST_FREEDOM_KEPT = 20.0
"""What a new level inherits of the scatter around the old one, in degrees of freedom."""


class Scatter(NamedTuple):
    variance: float
    freedom: float


@dataclass(frozen=True)
class Level:
    """The center of a chart, its control limit, and the scatter of the points around it."""

    center: float
    limit: float
    """How far the smoothed line may stray from the center."""
    scatter: Scatter

    def clipped_deviation(self, value: float) -> float:
        """Return a point's distance from the center, clipped so that one outlier cannot signal."""
        most = _LARGEST_PULL * self.limit
        return min(max(value - self.center, -most), most)


class Point(NamedTuple):
    """`smoothed` and `level` are None while the first points set the level."""

    smoothed: float | None = None
    level: Level | None = None
    moved_since: int | None = None
    """At a signal, the first point that seems to belong to the new level."""


def chart(values: Sequence[float], least_move: float) -> Iterator[Point]:
    """Yield the chart's point for each value. A move of less than `least_move` never signals."""
    usual = Scatter((least_move * _USUAL_SCATTER) ** 2, _USUAL_FREEDOM)
    start, line = 0, 0.0
    level: Level | None = None
    for index, value in enumerate(values):
        count = index - start
        if _FEWEST <= count <= _MOST + _LATEST_LEFT_OUT:
            settled = max(_FEWEST, count - _LATEST_LEFT_OUT)
            level = _estimate_level(values[start : start + settled], usual, least_move)
        if level is None:
            yield Point()
            continue
        line += _SMOOTHING * (level.clipped_deviation(value) - line)
        if abs(line) <= level.limit:
            yield Point(level.center + line, level)
            continue
        recent = values[max(start + 1, index - _MOST) : index + 1]
        start = (
            index + 1 - _count_points_after_step([level.clipped_deviation(each) for each in recent])
        )
        yield Point(level.center + line, level, start)
        usual = Scatter(level.scatter.variance, min(level.scatter.freedom, _MOST_FREEDOM_KEPT))
        level, line = None, 0.0


def _estimate_level(values: Sequence[float], usual: Scatter, least_move: float) -> Level:
    """Return the center and control limit that these values give, without their outliers."""
    from scipy.special import ndtr, stdtrit  # Slow to import, and many labs never need it.

    middle = median(values)
    furthest = max(_OUTLIER * median(abs(value - middle) for value in values), 2 * least_move)
    kept = [value for value in values if abs(value - middle) <= furthest]
    center = fmean(kept)
    off = [value - center for value in kept]
    squares = sum(each**2 for each in off) + usual.variance * usual.freedom
    freedom = len(kept) - 1 + usual.freedom
    # Tests of one day share that day's span, so their errors average out more slowly.
    alike = sum(one * other for one, other in pairwise(off)) / squares
    slower = (1 + alike) / (1 - alike) if alike > 1 / math.sqrt(len(kept)) else 1.0
    share = min(slower * _SMOOTHING / (2 - _SMOOTHING), 1.0) + slower / len(kept)
    error = math.sqrt(share * squares / freedom)
    limit = max(least_move, float(stdtrit(freedom, ndtr(_SIGNAL))) * error)
    return Level(center, limit, Scatter(squares / freedom, freedom))


def _count_points_after_step(pulls: Sequence[float]) -> int:
    """Return how many of the last points lie after the single step that fits them all best."""
    return max(range(1, len(pulls) + 1), key=lambda count: sum(pulls[-count:]) ** 2 / count)
