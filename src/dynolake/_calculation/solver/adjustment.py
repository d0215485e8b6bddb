"""The errors that a test's modes share, fitted to all of them at once.

Modes are coupled only by those few errors. Each mode's unknown flows are eliminated first, which
leaves one small system per replicate, so the work grows in step with the rows.
"""

from dataclasses import dataclass

import numpy as np

from dynolake._calculation.solver.balance import Mask
from dynolake._calculation.solver.instruments import Instruments
from dynolake._calculation.solver.linear import (
    RowFit,
    corrected,
    covariance_of,
    derivatives,
    dot,
    misclosures,
    scatter,
    shared_sizes,
)
from dynolake._calculation.solver.problem import Index, Problem
from dynolake._model.frames import Array

_MOST_INDEPENDENT_MODES = 50
"""Real errors are not wholly gains and noise, so more modes than this teach nothing further."""
_OUTLIER = 25.0
"""The misfit from which a mode loses its say: five standard deviations."""
_NO_FIT = 1e9
"""The misfit of a row whose figures are not finite."""
_MOST_ITERATIONS = 25


@dataclass(frozen=True)
class Belief:
    """The shared errors in units of their stated size: (case, error) and (case, error, error)."""

    mean: Array
    covariance: Array

    @classmethod
    def of(cls, information: Array, evidence: Array) -> "Belief":
        covariance = np.linalg.inv(information).astype(float, copy=False)
        return cls(np.einsum("cij,cj->ci", covariance, evidence), covariance)

    @classmethod
    def beforehand(cls, instruments: Instruments) -> "Belief":
        """From the instruments' stated accuracy and calibration alone."""
        count = len(instruments.shared)
        mean, covariance = np.zeros(count), np.eye(count)
        if instruments.known is not None:
            first = slice(len(instruments.known[0]))
            mean[first], covariance[first, first] = instruments.known
        return cls(mean[None], covariance[None])

    def take(self, cases: Index) -> "Belief":
        if len(self.mean) == 1:
            return self
        return Belief(self.mean[cases], self.covariance[cases])


@dataclass(frozen=True)
class Adjustment:
    rows: Index
    """The rows that took part, in order; the arrays by row are for these."""
    weight: Array
    misfit: Array
    """Each row's sum of squared residuals, in standard deviations."""
    loads: Array
    """Each row's residuals per shared error: (row, equation, error)."""
    targets: Array
    """Each row's residuals if there were no shared errors: (row, equation)."""
    information: Array
    evidence: Array
    converged: bool

    @property
    def belief(self) -> Belief:
        """By replicate."""
        return Belief.of(self.information, self.evidence)

    def from_other_rows(self, problem: Problem) -> Belief:
        """For each row of `problem`, what the rest of its replicate says."""
        information, evidence = (
            self.information[problem.replicate],
            self.evidence[problem.replicate],
        )
        took_part = np.isin(problem.row, self.rows)
        own = np.searchsorted(self.rows, problem.row[took_part])
        own_information, own_evidence = _shares(
            self.loads[own], self.targets[own], self.weight[own]
        )
        information[took_part] -= own_information
        evidence[took_part] -= own_evidence
        return Belief.of(information, evidence)


def can_adjust(problem: Problem) -> Mask:
    """Rows with readings to spare and no stand-ins, in which fuel burns."""
    burns = problem.reading("fuel") > 0
    if "gas" in problem.instruments.names:
        burns |= problem.reading("gas") > 0
    flows = problem.lacks("air") | (problem.reading("air") > 0)
    complete = ~problem.doubt.any(axis=0)
    return (problem.redundancy > 0) & burns & flows & complete & ~problem.by_composition_only


def adjust(
    problem: Problem, replicates: int, *, robust: bool = True, tolerance: float = 1e-6
) -> Adjustment:
    """The shared errors that best fit rows which pass `can_adjust`, by the Gauss-Helmert method.

    With `robust`, a mode that misses by far more than the others loses its say.
    """
    count, before = len(problem.instruments.shared), Belief.beforehand(problem.instruments)
    errors = np.repeat(before.mean, replicates, axis=0)
    prior = np.repeat(np.linalg.inv(before.covariance), replicates, axis=0)
    prior_evidence = errors @ prior[0]
    if not len(problem):
        none, loads, targets = np.zeros(0), np.zeros((0, 0, count)), np.zeros((0, 0))
        return Adjustment(problem.row, none, none, loads, targets, prior, prior_evidence, True)

    gains = np.array([error.size * error.is_gain for error in problem.instruments.shared])
    kind = 2 * problem.replicate + problem.lacks("gas")
    full_weight = np.minimum(1, _MOST_INDEPENDENT_MODES / np.bincount(kind)[kind])
    # `readings` are less the shared errors, and `state` is less each reading's own error as well.
    # Slopes taken at the readings would share their noise, and bias the fit.
    weight, as_read = full_weight, problem.first_guess()
    readings = state = corrected(problem, as_read, errors[problem.replicate].T)
    for _ in range(_MOST_ITERATIONS):
        slopes, own = derivatives(problem, state), scatter(problem, state)
        inputs, sizes = shared_sizes(problem, state)
        fit = RowFit.of(problem, slopes, covariance_of(slopes * own))
        effects = fit.weigh(slopes[:, inputs] * sizes)
        gaps = misclosures(problem, state) + np.einsum("ikn,kn->in", slopes, readings - state)
        gaps = fit.weigh(gaps) + np.einsum("ipn,np->in", effects, errors[problem.replicate])

        loads, targets = fit.leftover(effects).transpose(2, 0, 1), fit.leftover(gaps).T
        sound = np.isfinite(loads.sum(axis=(1, 2)) + targets.sum(axis=1)) & ~fit.indistinct
        loads = np.where(sound[:, None, None], loads, 0)
        targets = np.where(sound[:, None], targets, 0)
        shares = _shares(loads, targets, weight)
        information, evidence = (_sum_by(problem.replicate, each, replicates) for each in shares)
        information, evidence = information + prior, evidence + prior_evidence
        change = Belief.of(information, evidence).mean - errors
        change /= abs(change * gains).max(axis=1, keepdims=True, initial=1)  # by e times at most
        errors = errors + change

        gaps -= np.einsum("ipn,np->in", effects, errors[problem.replicate])
        residuals = np.where(sound, fit.leftover(gaps), 0.0)
        moved = _move_unknowns(problem, as_read, fit.steps(gaps), sound)
        readings = corrected(problem, as_read, errors[problem.replicate].T)
        state = readings - own**2 * np.einsum("ikn,in->kn", fit.weigh(slopes), residuals)

        misfit, used = np.where(sound, dot(residuals, residuals), _NO_FIT), weight
        if robust:
            weight = full_weight * _trust(misfit, weight, problem.replicate)
        reweighed, relative = abs(weight - used).max(), abs(change * np.maximum(1, 100 * gains))
        if converged := bool(max(moved, reweighed, relative.max(initial=0)) < tolerance):
            break
    return Adjustment(problem.row, used, misfit, loads, targets, information, evidence, converged)


def _move_unknowns(
    problem: Problem, readings: Array, steps: tuple[Array, Array], sound: Mask
) -> float:
    """Step the unknown flows in `readings`, and give the largest step in % of the air flow."""
    values = problem.values(readings)
    gas, air = (np.where(sound, step, 0.0) for step in steps)
    values["air"] += air
    if "gas" in values:
        values["gas"] += gas
    return float(100 * np.max((abs(gas) + abs(air)) / abs(values["air"]), where=sound, initial=0))


def _shares(loads: Array, targets: Array, weight: Array) -> tuple[Array, Array]:
    """Each row's terms in the normal equations."""
    weighted = (loads * weight[:, None, None]).transpose(0, 2, 1)
    return weighted @ loads, np.einsum("npi,ni->np", weighted, targets)


def _sum_by(group: Index, terms: Array, groups: int) -> Array:
    total = np.zeros((groups, *terms.shape[1:]))
    np.add.at(total, group, terms)
    return total


def _trust(misfit: Array, weight: Array, replicate: Index) -> Array:
    """One for most rows, and less for an outlier that also misses twice as far as its fellows."""
    usual = np.bincount(replicate, weight * misfit) / np.bincount(replicate, weight).clip(1e-300)
    limit = np.maximum(_OUTLIER, 4 * usual[replicate])
    return np.asarray((limit / np.maximum(misfit, limit)) ** 2)
