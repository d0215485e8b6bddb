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
    covariance_of,
    derivatives,
    dot,
    independent_errors,
    misclosures,
    shared_sizes,
    without_shared_errors,
)
from dynolake._calculation.solver.problem import Index, Problem
from dynolake._model.frames import Array

_MOST_INDEPENDENT_MODES = 50
"""Real errors are not only gains and noise, so more modes than this add no information."""
_OUTLIER = 25.0
"""A mode with a larger misfit gets less weight. It is five standard deviations."""
_NO_FIT = 1e9
"""The misfit of a row whose figures are not finite."""
_MOST_ITERATIONS = 25


@dataclass(frozen=True)
class SharedErrorEstimate:
    """An estimate of the shared errors, in units of their stated standard deviations.

    `mean` is by (case, error), and `covariance` by (case, error, error).
    """

    mean: Array
    covariance: Array

    @classmethod
    def from_normal_equations(cls, information: Array, evidence: Array) -> "SharedErrorEstimate":
        """Solve the normal equations for the estimate."""
        covariance = np.linalg.inv(information).astype(float, copy=False)
        return cls(np.einsum("cij,cj->ci", covariance, evidence), covariance)

    @classmethod
    def prior(cls, instruments: Instruments) -> "SharedErrorEstimate":
        """Return the estimate from the instruments' stated accuracy and calibration alone."""
        count = len(instruments.shared)
        mean, covariance = np.zeros(count), np.eye(count)
        if instruments.known is not None:
            first = slice(len(instruments.known[0]))
            mean[first], covariance[first, first] = instruments.known
        return cls(mean[None], covariance[None])

    def take(self, cases: Index) -> "SharedErrorEstimate":
        """Return the estimates of those cases. A single case applies to all."""
        if len(self.mean) == 1:
            return self
        return SharedErrorEstimate(self.mean[cases], self.covariance[cases])


@dataclass(frozen=True)
class Adjustment:
    """The least-squares fit of the shared errors, with each row's part in it."""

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
    def belief(self) -> SharedErrorEstimate:
        """The estimate of the shared errors, for each replicate."""
        return SharedErrorEstimate.from_normal_equations(self.information, self.evidence)

    def from_other_rows(self, problem: Problem) -> SharedErrorEstimate:
        """Return for each row the estimate of the shared errors from all other rows of its test."""
        information, evidence = (
            self.information[problem.replicate],
            self.evidence[problem.replicate],
        )
        took_part = np.isin(problem.row, self.rows)
        own = np.searchsorted(self.rows, problem.row[took_part])
        own_information, own_evidence = _normal_equation_terms(
            self.loads[own], self.targets[own], self.weight[own]
        )
        information[took_part] -= own_information
        evidence[took_part] -= own_evidence
        return SharedErrorEstimate.from_normal_equations(information, evidence)


def can_adjust(problem: Problem) -> Mask:
    """Return the rows that can join the fit: fuel burns, and a reading is redundant."""
    burns = problem.reading("fuel") > 0
    if "gas" in problem.instruments.names:
        burns |= problem.reading("gas") > 0
    flows = problem.lacks("air") | (problem.reading("air") > 0)
    complete = ~problem.doubt.any(axis=0)
    return (problem.redundancy > 0) & burns & flows & complete & ~problem.by_composition_only


def adjust(
    problem: Problem, replicates: int, *, robust: bool = True, tolerance: float = 1e-6
) -> Adjustment:
    """Fit the shared errors to rows that pass `can_adjust`, by the Gauss-Helmert method.

    With `robust`, a mode that misses by far more than the others gets less weight.
    """
    count, before = len(problem.instruments.shared), SharedErrorEstimate.prior(problem.instruments)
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
    readings = state = without_shared_errors(problem, as_read, errors[problem.replicate].T)
    for _ in range(_MOST_ITERATIONS):
        slopes, own = derivatives(problem, state), independent_errors(problem, state)
        inputs, sizes = shared_sizes(problem, state)
        fit = RowFit.from_derivatives(problem, slopes, covariance_of(slopes * own))
        effects = fit.weigh(slopes[:, inputs] * sizes)
        gaps = misclosures(problem, state) + np.einsum("ikn,kn->in", slopes, readings - state)
        gaps = fit.weigh(gaps) + np.einsum("ipn,np->in", effects, errors[problem.replicate])

        loads, targets = fit.residuals(effects).transpose(2, 0, 1), fit.residuals(gaps).T
        sound = np.isfinite(loads.sum(axis=(1, 2)) + targets.sum(axis=1)) & ~fit.indistinct
        loads = np.where(sound[:, None, None], loads, 0)
        targets = np.where(sound[:, None], targets, 0)
        shares = _normal_equation_terms(loads, targets, weight)
        information, evidence = (
            _sum_by_group(problem.replicate, each, replicates) for each in shares
        )
        information, evidence = information + prior, evidence + prior_evidence
        change = SharedErrorEstimate.from_normal_equations(information, evidence).mean - errors
        change /= abs(change * gains).max(axis=1, keepdims=True, initial=1)  # by e times at most
        errors = errors + change

        gaps -= np.einsum("ipn,np->in", effects, errors[problem.replicate])
        residuals = np.where(sound, fit.residuals(gaps), 0.0)
        moved = _move_unknowns(problem, as_read, fit.steps(gaps), sound)
        readings = without_shared_errors(problem, as_read, errors[problem.replicate].T)
        state = readings - own**2 * np.einsum("ikn,in->kn", fit.weigh(slopes), residuals)

        misfit, used = np.where(sound, dot(residuals, residuals), _NO_FIT), weight
        if robust:
            weight = full_weight * _outlier_weights(misfit, weight, problem.replicate)
        reweighed, relative = abs(weight - used).max(), abs(change * np.maximum(1, 100 * gains))
        if converged := bool(max(moved, reweighed, relative.max(initial=0)) < tolerance):
            break
    return Adjustment(problem.row, used, misfit, loads, targets, information, evidence, converged)


def _move_unknowns(
    problem: Problem, readings: Array, steps: tuple[Array, Array], sound: Mask
) -> float:
    """Apply the steps to the unknown flows. Return the largest, in % of the air flow."""
    values = problem.values(readings)
    gas, air = (np.where(sound, step, 0.0) for step in steps)
    values["air"] += air
    if "gas" in values:
        values["gas"] += gas
    return float(100 * np.max((abs(gas) + abs(air)) / abs(values["air"]), where=sound, initial=0))


def _normal_equation_terms(loads: Array, targets: Array, weight: Array) -> tuple[Array, Array]:
    """Return each row's terms in the matrix and the right side of the normal equations."""
    weighted = (loads * weight[:, None, None]).transpose(0, 2, 1)
    return weighted @ loads, np.einsum("npi,ni->np", weighted, targets)


def _sum_by_group(group: Index, terms: Array, groups: int) -> Array:
    """Add up the rows' terms within each group."""
    total = np.zeros((groups, *terms.shape[1:]))
    np.add.at(total, group, terms)
    return total


def _outlier_weights(misfit: Array, weight: Array, replicate: Index) -> Array:
    """Return one for most rows, and less for an outlier that misses twice as far as is usual."""
    usual = np.bincount(replicate, weight * misfit) / np.bincount(replicate, weight).clip(1e-300)
    limit = np.maximum(_OUTLIER, 4 * usual[replicate])
    return np.asarray((limit / np.maximum(misfit, limit)) ** 2)
