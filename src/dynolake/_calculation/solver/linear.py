"""The balance's equations near one state, and their least-squares solution row by row.

A row has at most five equations and two unknowns, so the algebra is written out over those small
axes, with the rows along the last one.
"""

from dataclasses import dataclass

import numpy as np

from dynolake._calculation.solver.balance import Mask
from dynolake._calculation.solver.instruments import FLOWS
from dynolake._calculation.solver.problem import Problem
from dynolake._model.frames import Array

_STEP = 1e-7
_DERIVATIVE_PASSES = 1
_PARALLEL = 1e-10


def derivatives(problem: Problem, state: Array) -> Array:
    """Return the misclosures' derivatives by finite differences, as (equation, input, row)."""
    names = problem.instruments.names
    count = len(names)
    steps = np.full(state.shape, _STEP)
    steps[np.isin(names, FLOWS)] *= abs(state[names.index("air")]) + 1e-3
    shifted = np.repeat(state[:, None], count + 1, axis=1)  # The last copy stays as it is.
    shifted[range(count), range(count)] += steps
    gaps = problem.instruments.balance.misclosures(problem.values(shifted), _DERIVATIVE_PASSES)
    return np.asarray((gaps[:, :count] - gaps[:, count:]) / steps)


def misclosures(problem: Problem, state: Array) -> Array:
    """Return how far each equation of the balance is from being satisfied at `state`."""
    return problem.instruments.balance.misclosures(problem.values(state))


def independent_errors(problem: Problem, state: Array) -> Array:
    """Return the standard error that each reading has independently of all others."""
    instruments = problem.instruments
    relative, floors = np.array([instruments.repeatability, instruments.floors])[:, :, None]
    if instruments.meter_zero:
        highest = abs(state).max(axis=1, keepdims=True) * np.isin(instruments.names, FLOWS)[:, None]
        floors = np.hypot(floors, instruments.meter_zero * highest)
    own = np.sqrt((relative * state) ** 2 + floors**2)
    return np.where(problem.missing, problem.doubt, own) if problem.missing.any() else own


def shared_sizes(problem: Problem, state: Array) -> tuple[list[int], Array]:
    """Return the input that each shared error acts on, and the size of one standard deviation."""
    instruments = problem.instruments
    inputs = [instruments.names.index(error.name) for error in instruments.shared]
    sizes = np.empty((len(inputs), len(problem)))
    for size, index, error in zip(sizes, inputs, instruments.shared, strict=True):
        size[:] = error.size * state[index] if error.is_gain else error.size
        if error.only_rows is not None:
            size *= np.isin(problem.row, error.only_rows)
    return inputs, sizes * ~problem.missing[inputs]


def without_shared_errors(problem: Problem, readings: Array, errors: Array) -> Array:
    """Return the readings less the shared `errors`, in standard deviations by (error, row)."""
    inputs, sizes = shared_sizes(problem, np.ones(readings.shape))
    result = readings.copy()
    for index, amount, error in zip(
        inputs, sizes * errors, problem.instruments.shared, strict=True
    ):
        if error.is_gain:
            result[index] *= np.exp(-amount)
        else:
            result[index] -= amount
    return result


def dot(left: Array, right: Array) -> Array:
    """Return the dot product over the first axis."""
    product: Array = np.einsum("i...,i...->...", left, right)
    return product


@dataclass(frozen=True)
class RowFit:
    """Weighted least squares for each row's unknown gas and air flows."""

    weights: Array
    """Makes the equations' errors independent and of size one: (equation, equation, row)."""
    air: Array
    """Weighted misclosures per kg/h of air; zero where the air is known."""
    gas: Array
    """The same for gas, less what air could do as well."""
    air_variance_at_gas: Array
    """If the gas flow were known."""
    gas_variance: Array
    air_per_gas: Array
    indistinct: Mask
    """Where an unknown has no effect of its own."""

    @classmethod
    def from_derivatives(cls, problem: Problem, slopes: Array, covariance: Array) -> "RowFit":
        """Set up the fit from the equations' derivatives and covariance."""
        names = problem.instruments.names
        weights = _whitening_matrix(covariance, problem.missing[problem.instruments.equations])

        def effect(name: str) -> Array:
            """How a flow moves the weighted balance errors, in the rows where it is not metered."""
            unknown = problem.lacks(name)
            if not unknown.any():
                return np.zeros(weights.shape[1:])
            return _multiply_by_row(weights, slopes[:, names.index(name)]) * unknown

        air, whole_gas = effect("air"), effect("gas")
        air_variance = _reciprocal(dot(air, air), 0.0)
        air_per_gas = -dot(air, whole_gas) * air_variance
        gas = whole_gas + air_per_gas * air
        gas_variance = _reciprocal(dot(gas, gas), _PARALLEL * dot(whole_gas, whole_gas))
        indistinct = problem.lacks("gas") & (gas_variance == 0)
        indistinct |= problem.lacks("air") & (air_variance == 0)
        return cls(weights, air, gas, air_variance, gas_variance, air_per_gas, indistinct)

    def weigh(self, misclosures: Array) -> Array:
        """Return misclosures in standard deviations. The equations are the first axis."""
        return _multiply_by_row(self.weights, misclosures)

    def steps(self, weighed: Array) -> tuple[Array, Array]:
        """Return the changes of gas and air that best satisfy the equations."""
        gas = -dot(self.gas, weighed) * self.gas_variance
        return gas, self.air_per_gas * gas - dot(self.air, weighed) * self.air_variance_at_gas

    def residuals(self, weighed: Array) -> Array:
        """Return the part of the weighted misclosures that no change of the unknowns removes."""
        for effect, variance in (
            (self.air, self.air_variance_at_gas),
            (self.gas, self.gas_variance),
        ):
            if variance.any():
                along = effect if weighed.ndim == 2 else effect[:, None]
                weighed = weighed - along * (dot(along, weighed) * variance)
        return weighed


def covariance_of(loads: Array, others: Array | None = None) -> Array:
    """Return the equations' covariance, from each error's effect by (equation, error, row)."""
    covariance: Array = np.einsum("ikn,jkn->ijn", loads, loads if others is None else others)
    return covariance


def _multiply_by_row(matrix: Array, vectors: Array) -> Array:
    """Multiply each row's matrix with that row's vectors."""
    product: Array = np.einsum("ijn,j...n->i...n", matrix, vectors)
    return product


def _reciprocal(values: Array, above: Array | float) -> Array:
    """Return 1/value, and zero where the value is not above the threshold."""
    result: Array = np.divide(1, values, out=np.zeros(values.shape), where=~(values <= above))
    return result


def _whitening_matrix(covariance: Array, dropped: Mask) -> Array:
    """Return the inverse of the Cholesky factor, with zeros for the equations that a row lacks."""
    weights = np.zeros(covariance.shape)
    for equation, row in enumerate(weights):
        row[equation] = 1.0
        variance = covariance[equation, equation]
        for earlier in weights[:equation]:
            overlap = dot(earlier, covariance[equation])
            row -= overlap * earlier
            variance = variance - overlap**2
        row *= np.where(dropped[equation], 0.0, 1 / np.sqrt(variance))
    return weights
