"""Whether redundant readings agree, and which single fault would explain it if they do not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dynolake._calculation.solver.adjustment import Adjustment, adjust
from dynolake._calculation.solver.balance import MINOR_GASES
from dynolake._calculation.solver.instruments import FLOWS, SharedError
from dynolake._calculation.solver.problem import Problem
from dynolake._checks.solver.practice import with_usual_errors
from dynolake.schemas.settings import Settings

Kind = Literal["gain", "leak", "basis", "composition", "gas_on"]

TENSION = 3.2**2
"""A shared error that the readings put this far out, in squared standard errors, is a fault."""
_FALSE_OUTLIER_RATE = 0.001
AS_LIKELY = 6.0
"""In twice the log of the odds: a fault 20 times less likely than the best is left out."""
_SIGNIFICANT = 4.0
"""A fault is named only if it reduces the chi-square by this much: two standard errors."""
_FAULT_SIZE = 0.15
"""Half of all faults are taken to be smaller, and some, such as a wrong unit, far larger."""
_FREEDOM = 10.0
"""A fault is fitted with this many times its usual size as its spread, so it is almost free."""
_TOLERANCE = 0.05
_WORST_SPAN = 1.4
"""No analyzer's span is off by a greater factor; only a wrong unit or a dead reading is."""
_WORST_MINOR_GAS = 6.5
"""Hexane taken for C1 is a factor of 6. A trace gas that must be further off to close the
balance is merely the reading whose pattern fits some other fault."""
_LEAST_SIZE = {"leak": 0.0, "gas_on": 0.0, "composition": -0.58}
"""No fuel has less hydrogen than that beside another: heavy oil against methane."""
_TRACES = ("nox", "n2o")
"""Too little of these is ever formed for their analyzers to upset a balance."""
_WORST_ROW = 10.0
"""A single row that is off by more is no measurement, and any of its readings could be blamed."""


@dataclass(frozen=True)
class Suspect:
    """A possible fault. `size` is a relative error, a leak's share of the air, or kg/h of gas."""

    kind: Kind
    names: tuple[str, ...]
    size: float = 0.0
    only_rows: tuple[int, ...] | None = None
    size_error: float = 0.0
    """The standard error of `size`; for a gain, that of its logarithm."""

    def is_beyond(self, factor: float) -> bool:
        """Whether a reading is off by more than this factor, either way."""
        return self.kind == "gain" and not 1 / factor < 1 + self.size < factor

    @property
    def is_too_far_for_a_span(self) -> bool:
        """Whether an analyzer would be off by more than a wrong span can explain."""
        return self.names[0] not in FLOWS and self.is_beyond(_WORST_SPAN)


@dataclass(frozen=True)
class Diagnosis:
    """The faults that could explain a disagreement, and whether one explains all of it."""

    suspects: tuple[Suspect, ...]
    """The likeliest first."""
    unexplained_rows: tuple[int, ...]
    """Rows that still miss with the first suspect's fault allowed for, the worst first."""
    is_explained: bool


@dataclass(frozen=True)
class _Trial:
    suspect: Suspect
    fit: Adjustment
    cost: float
    """Minus twice the log of the evidence for the fault."""


def diagnose(problem: Problem, settings: Settings) -> Diagnosis | None:
    """Find the likely fault in rows with redundant readings. Return None if they agree."""
    problem = with_usual_errors(problem, settings)
    sound = _fit_shared_errors(problem)
    outliers = _outliers(problem, sound)
    if not outliers and not _has_large_shared_error(sound):
        return None

    isolated = _isolated_outliers(problem) if outliers else ()
    trials = _likeliest_faults(problem, sound, [None, isolated] if isolated else [None])
    best = trials[0].fit if trials else sound
    left = _outliers(problem, best)
    is_explained = bool(trials) and not (
        left or _has_large_shared_error(best, len(problem.instruments.shared))
    )
    is_wild = any(trial.suspect.is_beyond(_WORST_ROW) for trial in trials)
    if isolated and (is_wild or not is_explained):
        return Diagnosis((), isolated, is_explained=False)
    if not is_explained and (spread := _variance_ratio(problem, best)) > 1:
        # A fault fitted to scatter says nothing, so the rows get the weight that they have earned.
        problem = _with_scaled_noise(problem, math.sqrt(spread))
        trials = _likeliest_faults(problem, _fit_shared_errors(problem), [None])
    suspects = (t.suspect for t in trials if is_explained or not t.suspect.is_too_far_for_a_span)
    return Diagnosis(tuple(suspects), left, is_explained)


def _isolated_outliers(problem: Problem) -> tuple[int, ...]:
    """Return the few rows that do not balance, if all the others do."""
    fit = adjust(problem, 1, tolerance=_TOLERANCE / 10)
    rows = _outliers(problem, fit)
    return rows if len(rows) < len(problem) / 2 and not _has_large_shared_error(fit) else ()


def _likeliest_faults(
    problem: Problem, sound: Adjustment, places: list[tuple[int, ...] | None]
) -> list[_Trial]:
    """Fit every single fault in every place. Return the best, and those almost as likely."""
    tried = (
        _fit_fault(problem, suspect)
        for rows in places
        for suspect in _possible_faults(problem, rows)
    )
    trials = [trial for trial in tried if trial and _improves_fit(problem, trial, sound)]
    trials.sort(key=lambda trial: trial.cost)
    return [
        trial
        for trial in trials
        if trial.cost <= trials[0].cost + AS_LIKELY * _variance_ratio(problem, trials[0].fit)
    ]


def _with_scaled_noise(problem: Problem, factor: float) -> Problem:
    """Return the problem with each reading's independent error multiplied by a factor."""
    instruments = problem.instruments
    repeatability, floors = (
        tuple(factor * size for size in sizes)
        for sizes in (instruments.repeatability, instruments.floors)
    )
    instruments = replace(instruments, repeatability=repeatability, floors=floors)
    return replace(problem, instruments=instruments)


def _fit_shared_errors(problem: Problem) -> Adjustment:
    """Fit the shared errors with equal trust in all rows, so that a fault shows in the misfit."""
    return adjust(problem, 1, robust=False, tolerance=_TOLERANCE)


def _chi_square(fit: Adjustment) -> float:
    """Return the fit's sum of squared residuals and squared shared errors."""
    errors = fit.belief.mean[0]
    return float(fit.weight @ fit.misfit + errors @ errors)


def _variance_ratio(problem: Problem, fit: Adjustment) -> float:
    """Return the residuals' variance over their stated variance, and at least one."""
    return max(1.0, float(fit.weight @ fit.misfit / (fit.weight @ problem.redundancy)))


def _improves_fit(problem: Problem, trial: _Trial, sound: Adjustment) -> bool:
    """Whether allowing for the fault reduces the chi-square by more than chance would."""
    return _chi_square(sound) - _chi_square(trial.fit) > _SIGNIFICANT * _variance_ratio(
        problem, trial.fit
    )


def _has_large_shared_error(fit: Adjustment, first: int | None = None) -> bool:
    """Whether the fit needs a shared error far beyond its stated size, by the score test."""
    belief = fit.belief
    errors, learnt = belief.mean[0, :first], 1 - belief.covariance[0].diagonal()[:first]
    return bool((errors**2 > TENSION * np.maximum(learnt, 0.01)).any())


def _outliers(problem: Problem, fit: Adjustment) -> tuple[int, ...]:
    """Return the rows whose misfit exceeds a chi-square limit, the worst first."""
    limit = 2 * math.log(len(problem) / _FALSE_OUTLIER_RATE) + 2.5 * (problem.redundancy - 2)
    order = np.argsort(-fit.misfit)
    return tuple(fit.rows[order][(fit.misfit > limit)[order]].tolist())


def _possible_faults(problem: Problem, rows: tuple[int, ...] | None) -> Iterator[Suspect]:
    """Yield each single fault that is worth fitting, in those rows or in the whole test."""
    names, wet = problem.instruments.names, problem.instruments.balance.read_wet
    here = problem if rows is None else problem.where(np.isin(problem.row, rows))
    for name in (*FLOWS, "co2", "o2", "h2o", *(gas for gas in MINOR_GASES if gas not in _TRACES)):
        if name in names and (here.reading(name) != 0).any():
            yield Suspect("gain", (name,), only_rows=rows)
    yield Suspect("leak", ("leak",), only_rows=rows)
    if "gas" in names and (~here.lacks("gas") & (here.reading("gas") == 0)).all():
        yield Suspect("gas_on", ("gas",), only_rows=rows)
    if rows is None:
        yield Suspect("composition", ("fuel_hydrogen",))
        gases = [name for name in ("co2", "o2") if name in names]
        yield from (Suspect("basis", (name,)) for name in gases)
        if len(gases) == 2 and ("co2" in wet) == ("o2" in wet):
            yield Suspect("basis", ("co2", "o2"))


def _fit_fault(problem: Problem, suspect: Suspect) -> _Trial | None:
    """Fit the readings with one fault allowed. Return None if its size would be impossible."""
    instruments, cost = problem.instruments, 0.0
    if suspect.kind == "basis":
        wet, flipped = instruments.balance.read_wet, set(suspect.names)
        if "co2" in flipped and ("co" in wet) == ("co2" in wet):
            flipped.add("co")  # one analyzer bench reads both
        instruments = replace(
            instruments, balance=replace(instruments.balance, read_wet=wet ^ flipped)
        )
        fit = _fit_shared_errors(replace(problem, instruments=instruments))
    else:
        usual = _FAULT_SIZE * (2 if suspect.only_rows else 1)
        if suspect.kind == "gas_on":
            usual = float(np.mean(problem.reading("fuel"))) / 2
        scale = usual * _FREEDOM
        fault = SharedError(suspect.names[0], scale, suspect.kind == "gain", suspect.only_rows)
        instruments = replace(instruments, shared=(*instruments.shared, fault))
        fit = _fit_shared_errors(replace(problem, instruments=instruments))
        error = scale * float(fit.belief.mean[0, -1])
        # A departure from the model is read as zero, so its error is the negative of its size.
        size = float(np.expm1(error)) if fault.is_gain else -error
        if size <= _LEAST_SIZE.get(suspect.kind, -math.inf):
            return None
        size_error = scale * math.sqrt(abs(fit.belief.covariance[0, -1, -1]))
        suspect = replace(suspect, size=size, size_error=size_error)
        if suspect.names[0] in MINOR_GASES and suspect.is_beyond(_WORST_MINOR_GAS):
            return None
        # The fit left the fault all but free; its size is now judged by a Cauchy distribution.
        cost = 2 * math.log((1 + (error / usual) ** 2) / _FREEDOM) - (error / scale) ** 2
    cost += _chi_square(fit) + float(np.linalg.slogdet(fit.information[0]).logabsdet)
    if suspect.only_rows:
        cost += 2 * len(suspect.only_rows) * math.log(len(problem))
    return _Trial(suspect, fit, cost) if math.isfinite(cost) and fit.converged else None
