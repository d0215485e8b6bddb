"""Where a quantity departs from its fit: in single rows, by a step, by a trend, or throughout."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dynolake._signals.arrays import Floats, Mask
from dynolake._signals.fits import Fit, Relation
from dynolake._signals.runs import runs_touching
from dynolake._signals.statistics import quantile

_OUTLIER_SIGMAS, _STEP_SIGMAS = 4.0, 6.0
"""Standard deviations. A step or a trend is searched for everywhere, so it needs more."""
_PRIOR_ROWS = 4
"""The usual residual counts as so many rows beside the test's own, which may be few."""
_MOST_FAULTY_MODES = 0.3
"""With a larger share of outliers, the rest no longer shows what is right."""
_TUKEY, _SIGMA_PER_MEDIAN = 4.685, 1.4826
"""The usual constants of Tukey's biweight, and of the median absolute deviation."""
_LEFT_OUT, _LEFT_OUT_MIDDLES = 0.4, np.linspace(0.2, 0.8, 4)
"""The share of a series that each start of the robust fit leaves out, and where."""
_STEP_SHARE, _STEP_OVER_RESIDUAL = 0.35, 2.5
"""A step explains this share of the squared residuals, and is so many times the remaining RMS."""
_LEAST_SIDE, _LEAST_SIDE_ROWS = 0.08, 6
"""Of the total, or in average rows. Less, such as a cycle's opening idle, is no side of a step."""
_FEWEST_STEP_ROWS, _FEWEST_TREND_ROWS = 4, 50
_WARM_UP_ROWS = (12, 40)
"""Time constants with which an engine or a catalyst may warm up."""
_CLEARLY_BETTER = 0.85
"""Of the residual of a gradual change, which a step must stay below."""


@dataclass(frozen=True)
class Departure:
    kind: Literal["rows", "step", "trend", "scatter"]
    rows: Mask
    ratio: float
    """The readings in those rows over what is expected. For `scatter`, the RMS residual."""
    expected: Floats
    """What the rest of the test predicts for each row."""


def find_departure(relation: Relation, *, are_modes: bool) -> Departure | None:
    """The one departure that explains most, if there is any. Rows with a NaN are ignored."""
    known = relation.known
    relation = relation.map_rows(lambda column: column[known])
    if not relation.mean:
        return None
    plain = relation.fit(np.ones(known.sum()), relation.values)
    plain = plain if are_modes else relation.fit(plain.weights, plain.expected)
    outliers, fit = (_outlying_modes if are_modes else _outlying_stretches)(relation, plain)
    residual = fit.rms_error(~outliers)
    found = _step(relation, plain, residual if outliers.any() else np.inf, are_modes)
    if found is None and residual > relation.tolerance.scatter:
        found = Departure("scatter", np.ones_like(outliers), plain.rms_error(), fit.expected)
    if found is None and not are_modes and len(outliers) >= _FEWEST_TREND_ROWS:
        found = _trend(relation, fit, outliers)
    if found is None and outliers.any():
        ratio = relation.values[outliers].sum() / max(fit.expected[outliers].sum(), 1e-12)
        found = Departure("rows", outliers, float(ratio), fit.expected)
    if found is None:
        return None
    rows, expected = np.zeros(len(known), bool), np.full(len(known), np.nan)
    rows[known], expected[known] = found.rows, found.expected
    return replace(found, rows=rows, expected=expected)


def _outlying_modes(relation: Relation, fit: Fit) -> tuple[Mask, Fit]:
    """The modes that lie far from a fit of the others, and that fit.

    The worst are removed one by one, since one outlier can hide another.
    """
    usual, count = relation.tolerance.usual, len(relation.values)
    removed, found = np.zeros(count, bool), (np.zeros(count, bool), fit)
    for _ in range(min(max(1, int(_MOST_FAULTY_MODES * count)), 10)):
        studentised = np.where(removed, 0, np.abs(fit.errors) / np.sqrt(1.001 - fit.leverage))
        removed = removed | (np.arange(count) == studentised.argmax())
        fit = relation.fit(~removed, relation.values)
        freedom = max((~removed).sum() - fit.leverage.sum(), 0)
        squares = _PRIOR_ROWS * usual**2 + (fit.errors[~removed] ** 2).sum()
        # In a long table, the rest alone would make the slightest deviation an outlier.
        spread = max(np.sqrt(squares / (_PRIOR_ROWS + freedom)), usual / 2)
        if studentised.max() > _OUTLIER_SIGMAS * spread:
            found = removed, fit
    return found


def _outlying_stretches(relation: Relation, fit: Fit) -> tuple[Mask, Fit]:
    """The stretches that lie far from a robust fit with Tukey's weights, and that fit."""
    usual = relation.tolerance.usual
    # An extreme value of the main term would pull the fit to itself, and then look right.
    main = np.abs(relation.terms[:, 0])
    is_usual = main <= 2 * quantile(main, 0.95)
    fit = fit if is_usual.all() else relation.fit(is_usual, relation.values)
    if fit.rms_error() > usual:
        # So would a long fault at loads that the rest never reaches; one of these leaves it out.
        progress = np.linspace(0, 1, len(main))
        kept = (is_usual & (np.abs(progress - at) > _LEFT_OUT / 2) for at in _LEFT_OUT_MIDDLES)
        starts = (fit, *(relation.fit(rows, relation.values) for rows in kept))
        fit = min(starts, key=lambda start: quantile(np.abs(start.errors)))
    for _ in range(5):
        spread = max(_SIGMA_PER_MEDIAN * quantile(np.abs(fit.errors)), usual / 4)
        if np.abs(fit.errors).max() < _OUTLIER_SIGMAS * usual and is_usual.all():
            break
        weights = np.maximum(1 - (fit.errors / (_TUKEY * spread)) ** 2, 0) ** 2
        fit = relation.fit(weights * is_usual, fit.expected)
    sigmas = np.abs(fit.errors) / max(spread, usual)
    # The smaller errors beside an outlier belong to the same fault.
    return runs_touching(sigmas > _OUTLIER_SIGMAS / 2, sigmas > _OUTLIER_SIGMAS), fit


def _step(relation: Relation, fit: Fit, to_beat: float, are_modes: bool) -> Departure | None:
    """A change of scale from one row on, if that leaves a smaller residual than `to_beat`."""
    count, tolerance = len(relation.values), relation.tolerance
    first, gain = _best_step_row(fit, 2 if are_modes else _FEWEST_STEP_ROWS)
    later, ratio = np.arange(count) >= first, 1.0
    sides = fit.expected[later].sum(), fit.expected[~later].sum()
    is_one_sided = min(sides) < min(_LEAST_SIDE * sum(sides), _LEAST_SIDE_ROWS * relation.mean)
    if gain <= _STEP_SHARE * (fit.errors**2).sum() or is_one_sided:
        return None
    for _ in range(4):  # The shape and the scale of the later rows are fitted in turn.
        scaled = replace(relation, terms=relation.terms * np.where(later, ratio, 1)[:, None])
        both = scaled.fit_with(fit, scaled.fit_with(fit).expected * later)
        ratio = max(ratio * (1 + both.coefficients[-1]), 1e-3)
    residual, freedom = both.rms_error(), max(count - both.leverage.sum(), 1)
    squares = _PRIOR_ROWS * (tolerance.usual / 2) ** 2 + count * residual**2
    if (
        abs(np.log(ratio)) < max(tolerance.step, _STEP_OVER_RESIDUAL * residual)
        or gain < _STEP_SIGMAS**2 * squares / (_PRIOR_ROWS + freedom)
        or residual > min(1.2 * to_beat, tolerance.scatter)
        or not (are_modes or residual < _CLEARLY_BETTER * _gradual_residual(relation, fit))
    ):
        return None
    return Departure("step", later, ratio, both.expected / np.where(later, ratio, 1))


def _best_step_row(fit: Fit, least_rows: int) -> tuple[int, float]:
    """The row from which a change of scale lowers the squared residuals most, and by how much."""
    count, level = len(fit.errors), fit.expected / fit.size
    if count < 2 * least_rows + 3:
        return 0, 0.0

    def sum_from_each_row(values: Floats) -> Floats:
        return np.cumsum(values[::-1], axis=0)[::-1][least_rows : count - least_rows + 1]

    shared = sum_from_each_row(fit.terms * level[:, None])
    own = sum_from_each_row(level**2) - np.einsum("ni,ni->n", shared @ fit.inverse, shared)
    gains = sum_from_each_row(level * fit.errors) ** 2 / np.maximum(own, 1e-9)
    return least_rows + int(gains.argmax()), float(gains.max())


def _gradual_residual(relation: Relation, fit: Fit) -> float:
    """The RMS residual that remains once any warm-up or drift is allowed for."""
    rows = np.arange(len(fit.expected))
    shapes = [rows / len(rows), *(np.exp(-rows / each) for each in _WARM_UP_ROWS)]
    return relation.fit_with(fit, *(fit.expected * shape for shape in shapes)).rms_error()


def _trend(relation: Relation, fit: Fit, outliers: Mask) -> Departure | None:
    """A change of scale that grows evenly through the test."""
    progress, tolerance = np.linspace(0, 1, len(outliers)), relation.tolerance
    used = ~outliers & (progress >= tolerance.warm_up)
    ramp = fit.expected * (progress - (1 + tolerance.warm_up) / 2)
    both = relation.fit_with(fit, ramp, weights=used)
    slope, residual = both.coefficients[-1], both.rms_error(used)
    by_chance = _STEP_SIGMAS * residual * np.sqrt(both.inverse[-1, -1])
    is_too_unsteady = residual > tolerance.scatter / 2
    if is_too_unsteady or abs(slope) < max(tolerance.trend / (1 - tolerance.warm_up), by_chance):
        return None
    ratio = max(1 + slope / 2, 1e-3) / max(1 - slope / 2, 1e-3)
    return Departure("trend", np.ones_like(used), float(ratio), fit.expected)
