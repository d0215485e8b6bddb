"""The errors that a test's modes share, fitted to all of them at once.

Modes are coupled only by those few errors. Each mode's unknown flows are eliminated first, which
leaves one small system per replicate, so the work grows in step with the rows.
"""

from dataclasses import dataclass

import numpy as np

from dynolake._solver.balance import Array, Mask
from dynolake._solver.linear import (
    RowFit,
    corrected,
    covariance_of,
    derivatives,
    dot,
    misclosures,
    scatter,
    shared_sizes,
)
from dynolake._solver.problem import Index, Problem

MOST_INDEPENDENT_MODES = 50
"""Real errors are not wholly gains and noise, so more modes than this teach nothing further."""
_OUTLIER = 25.0
_MOST_ITERATIONS = 30


@dataclass(frozen=True)
class Belief:
    """The shared errors in units of their stated size: (case, error) and (case, error, error)."""

    mean: Array
    covariance: Array

    @classmethod
    def of(cls, information: Array, evidence: Array) -> "Belief":
        covariance = np.linalg.inv(information).astype(float, copy=False)
        return cls(np.einsum("cij,cj->ci", covariance, evidence), covariance)

    def take(self, cases: Index) -> "Belief":
        if len(self.mean) == 1:
            return self
        return Belief(self.mean[cases], self.covariance[cases])


@dataclass(frozen=True)
class Calibration:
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
    is_sound: bool = True
    """False if some row had to be left out, as its figures were not finite."""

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


def can_calibrate(problem: Problem) -> Mask:
    """Rows with readings to spare and no stand-ins, in which fuel burns."""
    burns = problem.reading("fuel") > 0
    if "gas" in problem.instruments.names:
        burns |= problem.reading("gas") > 0
    flows = problem.lacks("air") | (problem.reading("air") > 0)
    complete = ~problem.doubt.any(axis=0)
    return (problem.redundancy > 0) & burns & flows & complete & ~problem.by_composition_only


def calibrate(
    problem: Problem, replicates: int, *, robust: bool = True, tolerance: float = 1e-6
) -> Calibration:
    """A Gauss-Helmert adjustment of the rows of `problem`, which all pass `can_calibrate`.

    With `robust`, a mode that misses by far more than the others loses its say.
    """
    names, count = problem.instruments.names, len(problem.instruments.shared)
    information = np.tile(np.eye(count), (replicates, 1, 1))
    errors: Array = np.zeros((replicates, count))
    evidence = errors
    if not len(problem):
        none = np.zeros(0)
        loads, targets = np.zeros((0, 0, count)), np.zeros((0, 0))
        return Calibration(problem.row, none, none, loads, targets, information, evidence)

    kind = 2 * problem.replicate + problem.lacks("gas")
    full_weight = np.minimum(1, MOST_INDEPENDENT_MODES / np.bincount(kind)[kind])
    weight, state = full_weight, problem.first_guess()
    readings = state.copy()
    for _ in range(_MOST_ITERATIONS):
        slopes, own = derivatives(problem, state), scatter(problem, state)
        inputs, sizes = shared_sizes(problem, state)
        fit = RowFit.of(problem, slopes, covariance_of(slopes * own))
        effects = fit.weigh(slopes[:, inputs] * sizes)
        gaps = misclosures(problem, state) + np.einsum("ikn,kn->in", slopes, readings - state)
        gaps = fit.weigh(gaps) + np.einsum("ipn,np->in", effects, errors[problem.replicate])

        loads, targets = fit.leftover(effects).transpose(2, 0, 1), fit.leftover(gaps).T
        sound = np.isfinite(loads.sum(axis=(1, 2)) + targets.sum(axis=1)) & ~fit.indistinct
        loads, targets = (
            np.where(sound[:, None, None], loads, 0),
            np.where(sound[:, None], targets, 0),
        )
        information, evidence = (
            _sum_by(problem.replicate, share, replicates)
            for share in _shares(loads, targets, weight)
        )
        information += np.eye(count)
        earlier, errors = errors, Belief.of(information, evidence).mean

        gaps -= np.einsum("ipn,np->in", effects, errors[problem.replicate])
        residuals = np.where(sound, fit.leftover(gaps), 0.0)
        misfit, used_weight = dot(residuals, residuals), weight
        if robust:
            weight = full_weight * _trust(misfit, weight, problem.replicate)

        readings = corrected(problem, readings, (errors - earlier)[problem.replicate].T)
        moved = 0.0
        for name, step in zip(("gas", "air"), fit.steps(gaps), strict=True):
            if name in names:
                readings[names.index(name)] += np.where(sound, step, 0.0)
                moved = max(
                    moved, np.max(abs(step) / state[names.index("air")], where=sound, initial=0)
                )
        state = readings - own**2 * np.einsum("ikn,in->kn", fit.weigh(slopes), residuals)
        changes = (
            100 * moved,
            np.max(abs(errors - earlier), initial=0),
            np.max(abs(weight - used_weight)),
        )
        if max(changes) < tolerance:
            break
    return Calibration(
        problem.row, used_weight, misfit, loads, targets, information, evidence, bool(sound.all())
    )


def _shares(loads: Array, targets: Array, weight: Array) -> tuple[Array, Array]:
    """Each row's terms in the normal equations."""
    weighted = (loads * weight[:, None, None]).transpose(0, 2, 1)
    return weighted @ loads, np.einsum("npi,ni->np", weighted, targets)


def _sum_by(group: Index, terms: Array, groups: int) -> Array:
    if groups == 1:
        return np.asarray(terms.sum(axis=0, keepdims=True))
    total = np.zeros((groups, *terms.shape[1:]))
    np.add.at(total, group, terms)
    return total


def _trust(misfit: Array, weight: Array, replicate: Index) -> Array:
    usual = np.bincount(replicate, weight * misfit) / np.bincount(replicate, weight).clip(1e-300)
    limit = np.maximum(_OUTLIER, 4 * usual[replicate])
    return np.asarray((limit / np.maximum(misfit, limit)) ** 2)
