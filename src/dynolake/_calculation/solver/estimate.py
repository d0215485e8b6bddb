"""Each row's unknown gas and air flows, given an estimate of the shared errors."""

from dataclasses import dataclass, fields

import numpy as np

from dynolake._calculation.solver.adjustment import Adjustment, SharedErrorEstimate
from dynolake._calculation.solver.balance import AIR_MOL_KG, AIR_O2, Mask
from dynolake._calculation.solver.linear import (
    RowFit,
    covariance_of,
    derivatives,
    independent_errors,
    misclosures,
    shared_sizes,
    without_shared_errors,
)
from dynolake._calculation.solver.problem import Problem
from dynolake._model.frames import Array

Z_95 = 1.959964
_ROWS_AT_ONCE = 1024
"""The derivatives take a copy of the rows for each input, so this limits the memory."""
_TOLERANCE = 1e-8
_MORE_LINEARISATIONS = 6
"""The linearisations for the rows that did not converge with one or two."""
_MOST_FURTHER_STEPS = 12
_LEANEST = 1000
"""At this air ratio a fuel adds less CO2 than the air's own varies by, so it measures no air."""
_MOST_GROWTH = 0.8
"""An interval whose error grows by this share from its middle to its end is taken as unbounded."""


@dataclass(frozen=True)
class Estimate:
    """The solved flows in kg/h. They are NaN where a flow was metered or cannot be solved."""

    gas: Array
    """May be negative."""
    gas_u95: Array
    air: Array
    air_per_gas: Array

    @classmethod
    def blank(cls, rows: int) -> "Estimate":
        """Return an estimate in which nothing is solved."""
        return cls(*np.broadcast_to(np.nan, (len(fields(cls)), rows)))

    def clipped(self) -> "Estimate":
        """Return the estimate with a negative gas flow set to zero, and the air that fits that."""
        if not (self.gas < 0).any():
            return self
        shortfall = np.where(self.gas < 0, -self.gas, 0.0)
        air = self.air + self.air_per_gas * shortfall
        return Estimate(self.gas + shortfall, self.gas_u95, air, self.air_per_gas)


def estimate(
    problem: Problem, wanted: Mask, adjustment: Adjustment | None, *, are_modes: bool
) -> Estimate:
    """Solve the unknown flows of the wanted rows.

    A mode's own part in the adjustment is taken out, so that no reading counts twice.
    """
    result = np.full((len(fields(Estimate)), len(problem)), np.nan)
    belief = adjustment.belief if adjustment else None
    if belief is None and problem.instruments.known is not None:
        belief = SharedErrorEstimate.prior(problem.instruments)

    def solve(chosen: Mask, linearisations: int) -> None:
        rows = np.flatnonzero(chosen)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            chunk = rows[start : start + _ROWS_AT_ONCE]
            part = problem.take(chunk)
            if adjustment and are_modes:
                solved = _solve_rows(part, adjustment.from_other_rows(part), linearisations)
            else:
                solved = _solve_rows(part, belief and belief.take(part.replicate), linearisations)
            result[:, chunk] = list(vars(solved).values())

    # A set number of linearisations keeps the result smooth in the readings. Few will do for most.
    solvable = wanted & (problem.redundancy >= 0)
    solve(solvable & ~problem.by_composition_only, 2 if are_modes else 1)
    solve(solvable & np.isnan(result[0]) & np.isnan(result[2]), _MORE_LINEARISATIONS)
    return Estimate(*result)


def _solve_rows(
    problem: Problem, belief: SharedErrorEstimate | None, linearisations: int
) -> Estimate:
    """Solve the rows' flows by Gauss-Newton steps. A flow that is too uncertain stays NaN."""
    state = problem.first_guess()
    if belief is not None:
        state = without_shared_errors(problem, state, belief.mean.T)
    values = problem.values(state)
    gas, air = values.get("gas", np.zeros(len(problem))), values["air"]
    for step in range(linearisations + _MOST_FURTHER_STEPS):
        if step < linearisations:
            fit = _linearise(problem, state, belief)
        gas_step, air_step = fit.steps(fit.weigh(misclosures(problem, state)))
        gas += gas_step
        air += air_step
        moved = (abs(gas_step) + abs(air_step)) / abs(air)
        if step >= linearisations - 1 and not (moved > _TOLERANCE).any():
            break

    gas_u95 = Z_95 * np.sqrt(fit.gas_variance)
    air_u95 = Z_95 * np.sqrt(fit.air_variance_at_gas)
    sound = ~fit.indistinct & (moved < 10 * _TOLERANCE) & (air_u95 < air)
    demand = problem.instruments.balance.intake(values).demand
    sound &= ~problem.without_bulk_flow | (air * AIR_MOL_KG * AIR_O2 < _LEANEST * demand)
    if (is_asymmetric := problem.by_composition_only).any():
        gas_u95 = np.where(
            is_asymmetric, _asymmetric_u95(problem, state, belief, fit, gas_u95), gas_u95
        )
    if (gas_fuel := problem.instruments.balance.gas) is not None:
        # An interval as wide as all that the air could burn says nothing.
        sound &= gas_u95 * gas_fuel.oxygen_demand_mol_kg < air * AIR_MOL_KG * AIR_O2
    solved_gas, solved_air = sound & problem.lacks("gas"), sound & problem.lacks("air")
    return Estimate(
        np.where(solved_gas, gas, np.nan),
        np.where(solved_gas, gas_u95, np.nan),
        np.where(solved_air, air, np.nan),
        fit.air_per_gas,
    )


def _linearise(problem: Problem, state: Array, belief: SharedErrorEstimate | None) -> RowFit:
    """Return each row's least-squares fit near `state`, weighted by all errors of its readings."""
    slopes = derivatives(problem, state)
    inputs, sizes = shared_sizes(problem, state)
    shared = slopes[:, inputs] * sizes
    if belief is None:
        spread = shared
    elif len(belief.covariance) == 1:
        spread = belief.covariance[0] @ shared
    else:
        spread = np.einsum("npq,iqn->ipn", belief.covariance, shared)
    covariance = covariance_of(slopes * independent_errors(problem, state)) + covariance_of(
        shared, spread
    )
    return RowFit.from_derivatives(problem, slopes, covariance)


def _asymmetric_u95(
    problem: Problem, state: Array, belief: SharedErrorEstimate | None, fit: RowFit, gas_u95: Array
) -> Array:
    """Return the wider half of the gas flow's asymmetric interval, or NaN where it is unbounded.

    Without an air flow to set the scale, more gas means more of everything and so a larger error.
    The interval ends where the distance from the estimate is 1.96 times the error at that point.
    """
    further = state.copy()
    values = problem.values(further)
    values["gas"] += gas_u95
    values["air"] += gas_u95 * fit.air_per_gas
    growth = Z_95 * np.sqrt(_linearise(problem, further, belief).gas_variance) / gas_u95 - 1
    return np.where(growth < _MOST_GROWTH, gas_u95 / (1 - np.maximum(growth, 0)), np.nan)
