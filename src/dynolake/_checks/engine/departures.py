"""A misfit as an engineer is told of it: where it lies, and what it is worth."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dynolake._alignment.arrays import Mask, stretches
from dynolake._checks.engine.gains import changed_gain
from dynolake._checks.engine.misfits import Misfit, Relation, find_misfit
from dynolake._checks.engine.survey import Survey
from dynolake._model.frames import Array
from dynolake._model.reach import through_channels
from dynolake._model.wording import counted, listed, percent
from dynolake.schemas.findings import Doubt, Finding

FEWEST_MODES = 4
_FEWEST_TO_PLACE = 8
"""Among fewer modes, the fault may lie in another than the one that stands out."""
_LEAST_EFFECT_PCT = 1.0
"""Of a total. Real engines have odd moments, such as a gear change, that are worth less."""
_RECURRING, _RECURRING_PCT = 4, 3.0
"""A fault of so many stretches, and worth so much, may also be where it does not stand out."""
_CONCENTRATION = 1.5
"""The faulty rows may hold this many times more of a pollutant than of the fuel."""


@dataclass(frozen=True)
class Departure:
    misfit: Misfit
    effect_pct: float = math.inf
    """On the results; infinite where that is unknown."""
    where: str = ""
    mode: int | None = None
    span_s: tuple[float, float] | None = None
    is_gain: bool = False
    """Whether it is off by one factor throughout, as only an instrument is."""

    def in_words(self, quantity: str, expectation: str) -> str:
        kind, ratio = self.misfit.kind, self.misfit.ratio
        size, way = percent(100 * abs(ratio - 1)), "above" if ratio > 1 else "below"
        if kind == "scatter":
            size = percent(100 * ratio)
            return f"{quantity} does not follow {expectation}: it misses by {size} RMS."
        if kind == "trend":
            moves = "rises" if ratio > 1 else "falls"
            return (
                f"{quantity} {moves} by {size} through the test, against what {expectation} give."
            )
        if kind == "free":
            when = "at high load, or as the load changes"
            return f"{quantity} does not pay for {size} of the work, which is done {when}."
        size = f"up to {size}" if kind == "rows" and self.misfit.rows.sum() > 1 else size
        size = size if 0.1 < ratio < 3 else "far"
        rest = "earlier" if kind == "step" else "elsewhere"
        return (
            f"{quantity} is {size} {way} what {expectation} give {rest} in the test, {self.where}."
        )

    def advice(self, channels: tuple[str, ...]) -> str:
        leak = ", and the sample line for a leak" * ("co2" in channels)
        return {
            "trend": "Check {} for drift.",
            "scatter": "Check {}, and that the logs belong to one test and their rows match.",
            "free": "Check {}: that each is measured, not a set point, and filtered like the rest.",
        }.get(self.misfit.kind, f"Check {{}} there{leak}.").format(listed(channels))

    def coincides(self, other: "Departure | None") -> bool:
        return other is not None and bool((self.misfit.rows & other.misfit.rows).any())

    def warning(self, code: str, message: str, channels: tuple[str, ...]) -> Finding:
        names = tuple(dict.fromkeys(channels))
        doubt = Doubt(size_pct=self.effect_pct if self.effect_pct < math.inf else None)
        doubts = through_channels(names, doubt)
        return Finding(
            "warning",
            code,
            message,
            mode=self.mode,
            doubts=doubts,
            channels=names,
            span_s=self.span_s,
        )


def departure(
    survey: Survey, relation: Relation, *, is_pollutant: bool = False
) -> Departure | None:
    """A pollutant may rise in single rows, and is searched for a changed gain."""
    relation = relation.in_blocks(survey.in_blocks)
    if relation.known.sum() < FEWEST_MODES:
        return None
    are_modes = not survey.is_transient
    if is_pollutant and (gain := changed_gain(relation, are_modes=are_modes)):
        found = _sized(survey, relation, gain, may_rise=True)
        return found and replace(found, is_gain=True)
    misfit = find_misfit(relation, are_modes=are_modes)
    return _sized(survey, relation, misfit, may_rise=is_pollutant) if misfit else None


def _sized(
    survey: Survey, relation: Relation, misfit: Misfit, *, may_rise: bool
) -> Departure | None:
    if misfit.kind in ("scatter", "free"):  # only a part of free work shows
        return Departure(misfit)
    if misfit.kind == "rows":
        rows = misfit.rows & ~(may_rise & (relation.values > misfit.expected))
        return _of_rows(survey, relation.values, misfit.expected, rows)
    # Nothing says which part of the test is the true one.
    effect = 100 * _CONCENTRATION * (max(misfit.ratio, 1 / misfit.ratio) - 1)
    return _placed(survey, misfit, effect) if misfit.kind == "step" else Departure(misfit, effect)


def _of_rows(survey: Survey, values: Array, expected: Array, rows: Mask) -> Departure | None:
    weights, errors = survey.in_blocks(survey.weights), np.where(rows, values - expected, 0)
    total = min(np.nansum(values * weights), np.nansum(expected * weights))
    if (
        effect := 100 * np.nansum(np.abs(errors) * weights) / max(total, 1e-12)
    ) < _LEAST_EFFECT_PCT:
        return None
    worst = np.abs(errors).argmax()
    misfit = Misfit("rows", rows, values[worst] / max(expected[worst], 1e-12), expected)
    # Where one reading is off, the gases beside it may be wholly wrong.
    return _placed(survey, misfit, _CONCENTRATION * max(effect, 100 * survey.share_of(rows)))


def _placed(survey: Survey, misfit: Misfit, effect_pct: float) -> Departure:
    is_step = misfit.kind == "step"
    if not survey.is_transient:
        modes = survey.rows["mode"][misfit.rows].astype(int).tolist()
        where = f"from mode {modes[0]} on" if is_step else f"in mode {listed(modes)}"
        is_sure = len(misfit.rows) >= _FEWEST_TO_PLACE
        return Departure(misfit, effect_pct if is_sure else math.inf, where, modes[0])
    start, end = survey.span_of(misfit.rows)
    count = len(stretches(misfit.rows)[0])
    where = f"from about {start:.0f} s {'on' if is_step else f'to {end:.0f} s'}"
    where += f", in {counted(count, 'stretch')}" * (count > 1 and not is_step)
    recurs = not is_step and count >= _RECURRING and effect_pct > _RECURRING_PCT
    return Departure(misfit, math.inf if recurs else effect_pct, where, None, (start, end))
