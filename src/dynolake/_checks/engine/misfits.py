"""Where a quantity departs from the smooth function of the operating point that it should be.

The fit is linear in its terms. Errors count in proportion to the quantity's size, and the terms
that only refine the shape are held near zero, so that a few modes can carry the fit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from dynolake._alignment.arrays import Mask, quantile, stretches
from dynolake._model.frames import Array

_FLOOR = 0.2
"""Of the mean: near idle, an error counts against at least this much."""
_STANDS_OUT = 4.0
"""Standard deviations."""
_PRIOR_ROWS = 4
"""How many rows' worth the usual misfit counts, beside the test's own."""
_MOST_FAULTY_MODES = 0.3
_TUKEY = 4.685
_LEFT_OUT, _MIDDLES = 0.4, np.linspace(0.2, 0.8, 4)
"""The share of a series that each start of the robust fit leaves out, and where."""
_SIGMA_PER_MEDIAN = 1.4826
_STEP_SHARE_OF_MISFIT = 0.35
_LEAST_SIDE, _LEAST_SIDE_ROWS = 0.08, 6
"""Of the total, or in average rows: less, such as a cycle's opening idle, is no side of a step."""
_MOST_FREE = 0.04
"""An engine that gets more efficient towards full load seems to get some 2 % for nothing."""
_STEP_T = 6.0
_STEP_OVER_MISFIT = 2.5
_FEWEST_STEP_ROWS, _FEWEST_TREND_ROWS = 4, 50
_WARM_UP_ROWS = (12, 40)
"""How fast an engine or a catalyst may warm."""
_CLEARLY_BETTER = 0.85


@dataclass(frozen=True)
class Tolerance:
    """How closely a sound engine follows a relation, each as a fraction."""

    usual: float
    """Its usual misfit."""
    step: float
    """The least change for the rest of the test that is a fault."""
    trend: float = np.inf
    """The same for a gradual change from the test's start to its end."""
    scatter: float = np.inf
    """The overall misfit at which it does not follow at all."""
    warm_up: float = 0.0
    """The share of the test, from its start, in which a gradual change is natural."""
    bends: float = 0.3
    """Of the mean: the size expected of a term that refines the shape."""


@dataclass(frozen=True)
class Misfit:
    kind: Literal["rows", "step", "trend", "scatter", "free"]
    rows: Mask
    ratio: float
    """There, what was read over what the rest lead one to expect. For `scatter`, the misfit."""
    expected: Array

    def spread_over(self, known: Mask) -> Self:
        """For all rows, when it was found among the known ones."""
        rows, expected = np.zeros(len(known), bool), np.full(len(known), np.nan)
        rows[known], expected[known] = self.rows, self.expected
        return replace(self, rows=rows, expected=expected)


@dataclass(frozen=True)
class Relation:
    values: Array
    terms: Array
    """A column for each: first the main ones, then those that refine the shape."""
    main_count: int
    tolerance: Tolerance
    never_free: Array | None = None
    """Columns of parts of the first term that may cost more than the rest, but hardly less."""

    @classmethod
    def of(
        cls, values: Array, main: list[Array], refining: list[Array], tolerance: Tolerance
    ) -> Self:
        return cls(values, np.column_stack([*main, *refining]), len(main), tolerance)

    @cached_property
    def known(self) -> Mask:
        return np.asarray(np.isfinite(self.values + self.terms @ np.ones(self.terms.shape[1])))

    def among(self, rows: Mask) -> Self:
        free = None if self.never_free is None else self.never_free[rows]
        return replace(self, values=self.values[rows], terms=self.terms[rows], never_free=free)

    def in_blocks(self, means: Callable[[Array], Array]) -> Self:
        free = None if self.never_free is None else means(self.never_free)
        return replace(self, values=means(self.values), terms=means(self.terms), never_free=free)


class _Fit:
    """Of the rows in `used`, with the terms and the values scaled by each row's size."""

    def __init__(
        self, values: Array, terms: Array, penalty: Array, size: Array, used: Array
    ) -> None:
        scale = np.sqrt(used) / size
        self.terms, self.used = terms * scale[:, None], used
        self.inverse = np.linalg.inv(self.terms.T @ self.terms + np.diag(penalty))
        self.weights = self.inverse @ (self.terms.T @ (values * scale))
        self.expected = terms @ self.weights
        self.size, self.errors = size, (values - self.expected) / size

    @property
    def leverage(self) -> Array:
        return np.asarray(np.einsum("ni,ni->n", self.terms @ self.inverse, self.terms))


class _Problem:
    def __init__(self, relation: Relation) -> None:
        """Every row of the relation must be known."""
        values, terms, tolerance = relation.values, relation.terms, relation.tolerance
        self.mean = float(np.abs(values).mean())
        self.values, self.tolerance = values, tolerance
        sizes = np.sqrt(np.einsum("ni,ni->i", terms, terms) / len(terms))
        self.terms = terms * (self.mean / (sizes + 1e-12))
        self.penalty = np.full(terms.shape[1], (tolerance.usual / tolerance.bends) ** 2)
        self.penalty[: relation.main_count] = 1e-6

    def fit(self, used: Array, like: Array) -> _Fit:
        size = np.abs(like) + _FLOOR * self.mean
        return _Fit(self.values, self.terms, self.penalty, size, used)


def find_misfit(relation: Relation, *, are_modes: bool) -> Misfit | None:
    """The one departure that explains most, if any stands out. Rows with a NaN are passed over."""
    known = relation.known
    problem = _Problem(relation := relation.among(known))
    if not problem.mean:
        return None
    plain = problem.fit(np.ones(known.sum()), problem.values)
    plain = plain if are_modes else problem.fit(plain.used, plain.expected)
    odd, fit = _odd_modes(problem, plain) if are_modes else _odd_stretches(problem, plain)
    left = _rms(fit.errors[~odd])
    misfit = _step(problem, plain, left if odd.any() else np.inf, are_modes)
    if misfit is None and left > relation.tolerance.scatter:
        misfit = Misfit("scatter", np.ones_like(odd), _rms(plain.errors), fit.expected)
    if misfit is None and not are_modes and len(odd) >= _FEWEST_TREND_ROWS:
        misfit = _trend(problem, fit, odd)
    if misfit is None and relation.never_free is not None:
        misfit = _free(problem, fit, odd, relation.never_free, relation.main_count)
    if misfit is None and odd.any():
        ratio = problem.values[odd].sum() / max(fit.expected[odd].sum(), 1e-12)
        misfit = Misfit("rows", odd, float(ratio), fit.expected)
    return misfit and misfit.spread_over(known)


def expected_by(relation: Relation, used: Mask) -> Array:
    """What some rows lead one to expect in all. Every row must be known."""
    return _Problem(relation).fit(used.astype(float), relation.values).expected


def odd_blocks(relation: Relation) -> tuple[Mask, Array]:
    """The rows that stand out from a robust fit, and that fit. Every row must be known."""
    problem = _Problem(relation)
    odd, fit = _odd_stretches(problem, problem.fit(np.ones(len(problem.values)), problem.values))
    return odd, fit.expected


def _rms(errors: Array) -> float:
    return float(np.sqrt(errors @ errors / np.float64(len(errors))))


def _odd_modes(problem: _Problem, fit: _Fit) -> tuple[Mask, _Fit]:
    """Take out the worst modes one by one; the last that stands out from the rest settles it."""
    usual, count = problem.tolerance.usual, len(problem.values)
    out, found = np.zeros(count, bool), (np.zeros(count, bool), fit)
    for _ in range(min(max(1, int(_MOST_FAULTY_MODES * count)), 10)):
        surprise = np.where(out, 0, np.abs(fit.errors) / np.sqrt(1.001 - fit.leverage))
        out = out | (np.arange(count) == surprise.argmax())
        fit = problem.fit(~out * 1.0, problem.values)
        freedom = max((~out).sum() - fit.leverage.sum(), 0)
        squares = _PRIOR_ROWS * usual**2 + (fit.errors[~out] ** 2).sum()
        # In a long table, the rest alone would make the slightest wobble stand out.
        spread = max(np.sqrt(squares / (_PRIOR_ROWS + freedom)), usual / 2)
        if surprise.max() > _STANDS_OUT * spread:
            found = out, fit
    return found


def _odd_stretches(problem: _Problem, fit: _Fit) -> tuple[Mask, _Fit]:
    """Fit with Tukey's weights, and give the rows that stand out from that."""
    usual = problem.tolerance.usual
    # A wild term would pull the fit to itself, and then look sound.
    main = np.abs(problem.terms[:, 0])
    tame = main <= 2 * np.partition(main, place := int(0.95 * (len(main) - 1)))[place]
    fit = fit if tame.all() else problem.fit(tame * 1.0, problem.values)
    if _rms(fit.errors) > usual:
        # So would a long fault at loads that the rest never reach; one of these leaves it out.
        progress = np.linspace(0, 1, len(main))
        without = (tame & (np.abs(progress - middle) > _LEFT_OUT / 2) for middle in _MIDDLES)
        starts = (fit, *(problem.fit(used * 1.0, problem.values) for used in without))
        fit = min(starts, key=lambda start: quantile(np.abs(start.errors)))
    for _ in range(5):
        spread = max(_SIGMA_PER_MEDIAN * quantile(np.abs(fit.errors)), usual / 4)
        if np.abs(fit.errors).max() < _STANDS_OUT * usual and tame.all():
            break
        weights = np.maximum(1 - (fit.errors / (_TUKEY * spread)) ** 2, 0) ** 2
        fit = problem.fit(weights * tame, fit.expected)
    odd = np.abs(fit.errors) > _STANDS_OUT * max(spread, usual)
    if odd.any():  # A fault's lesser rows beside those that stand out belong to it too.
        lesser = np.abs(fit.errors) > 2 * max(spread, usual)
        for start, stop in zip(*stretches(lesser), strict=True):
            odd[start:stop] = odd[start:stop].any()
    return odd, fit


def _step(problem: _Problem, fit: _Fit, to_beat: float, are_modes: bool) -> Misfit | None:
    """A change of scale from one row on, if that leaves less misfit than `to_beat`."""
    count, tolerance = len(problem.values), problem.tolerance
    least = 2 if are_modes else _FEWEST_STEP_ROWS
    if count < 2 * least + 3:
        return None
    level = fit.expected / fit.size

    def from_each_row(values: NDArray[np.float64]) -> Array:
        return np.cumsum(values[::-1], axis=0)[::-1][least : count - least + 1]

    shared = from_each_row(fit.terms * level[:, None])
    own = from_each_row(level**2) - np.einsum("ni,ni->n", shared @ fit.inverse, shared)
    pull, total = from_each_row(level * fit.errors), float((fit.errors**2).sum())
    gains = pull**2 / np.maximum(own, 1e-9)
    first, gain = least + int(gains.argmax()), float(gains.max())
    if gain < _STEP_SHARE_OF_MISFIT * total:
        return None
    after, ratio = np.arange(count) >= first, 1.0
    sides = fit.expected[after].sum(), fit.expected[~after].sum()
    if min(sides) < min(_LEAST_SIDE * sum(sides), _LEAST_SIDE_ROWS * problem.mean):
        return None
    for _ in range(4):  # The shape and the scale of the later rows are fitted in turn.
        terms = problem.terms * np.where(after, ratio, 1)[:, None]
        shape = _Fit(problem.values, terms, problem.penalty, fit.size, fit.used)
        later = np.column_stack([terms, shape.expected * after])
        both = _Fit(problem.values, later, np.append(problem.penalty, 1e-6), fit.size, fit.used)
        ratio = max(ratio * (1 + both.weights[-1]), 1e-3)
    change, left = abs(np.log(ratio)), _rms(both.errors)
    freedom = max(count - both.leverage.sum(), 1)
    spread = np.sqrt(
        (_PRIOR_ROWS * (tolerance.usual / 2) ** 2 + count * left**2) / (_PRIOR_ROWS + freedom)
    )
    if (
        change < tolerance.step
        or np.sqrt(gain) < _STEP_T * spread
        or left > min(1.2 * to_beat, tolerance.scatter)
    ):
        return None
    if change < _STEP_OVER_MISFIT * left or not (are_modes or _is_abrupt(problem, fit, left)):
        return None
    return Misfit("step", after, ratio, both.expected / np.where(after, ratio, 1))


def _is_abrupt(problem: _Problem, fit: _Fit, left_by_step: float) -> bool:
    """Whether a step fits clearly better than any warm-up or drift."""
    rows = np.arange(len(fit.expected))
    gradual = [rows / len(rows), *(np.exp(-rows / each) for each in _WARM_UP_ROWS)]
    terms = np.column_stack([problem.terms, *(fit.expected * each for each in gradual)])
    penalty = np.append(problem.penalty, [1e-6] * len(gradual))
    smooth = _Fit(problem.values, terms, penalty, fit.size, fit.used)
    return left_by_step < _CLEARLY_BETTER * _rms(smooth.errors)


def _trend(problem: _Problem, fit: _Fit, odd: Mask) -> Misfit | None:
    """A change of scale that grows evenly through the test, in the rows that are not odd."""
    progress, warm_up = np.arange(len(odd)) / (len(odd) - 1), problem.tolerance.warm_up
    odd = odd | (progress < warm_up)
    terms = np.column_stack([problem.terms, fit.expected * (progress - (1 + warm_up) / 2)])
    both = _Fit(
        problem.values, terms, np.append(problem.penalty, 1e-6), fit.size, (~odd).astype(float)
    )
    slope, left = both.weights[-1], _rms(both.errors[~odd])
    if left > problem.tolerance.scatter / 2:  # too unsteady to show a drift
        return None
    spread = left * np.sqrt(both.inverse[-1, -1])
    if abs(slope) < max(problem.tolerance.trend / (1 - warm_up), _STEP_T * spread):
        return None
    ratio = max(1 + slope / 2, 1e-3) / max(1 - slope / 2, 1e-3)
    return Misfit("trend", np.ones_like(odd), float(ratio), fit.expected)


def _free(problem: _Problem, fit: _Fit, odd: Mask, parts: Array, main_count: int) -> Misfit | None:
    """The share of the first term that is paid for, if some parts of it cost far too little."""
    terms = np.column_stack([problem.terms[:, :main_count], parts])
    both = _Fit(
        problem.values, terms, np.full(terms.shape[1], 1e-6), fit.size, (~odd).astype(float)
    )
    weights, spreads = both.weights[main_count:], np.sqrt(both.inverse.diagonal()[main_count:])
    is_clear = -weights > _STANDS_OUT * _rms(both.errors[~odd]) * spreads
    free = -(weights * is_clear) @ parts.sum(axis=0) / (both.weights[0] * terms[:, 0].sum())
    if not _MOST_FREE < free < 1:
        return None
    return Misfit("free", np.ones(len(terms), bool), float(1 - free), fit.expected)
