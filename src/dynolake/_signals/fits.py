"""Weighted least-squares fits of a quantity to smooth functions of the operating point.

Errors count in proportion to the quantity's size. Terms that only refine the shape are pulled
towards zero (ridge regression), so that a few modes are enough for a fit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from dynolake._signals.arrays import Floats, Mask

_LEAST_SIZE = 0.2
"""Of the mean. Near idle, an error is measured against at least this much."""
NO_PENALTY = 1e-6


@dataclass(frozen=True)
class Tolerance:
    """How closely a sound engine follows a relation, each as a fraction."""

    usual: float
    """Its usual residual."""
    step: float
    """The smallest lasting change that is a fault."""
    trend: float = np.inf
    """The same for a gradual change from the start of the test to its end."""
    scatter: float = np.inf
    """The RMS residual at which it does not follow the relation at all."""
    warm_up: float = 0.0
    """The share of the test, from its start, in which a gradual change is natural."""
    refinement: float = 0.3
    """Of the mean: the size that is expected of a term that refines the shape."""


@dataclass(frozen=True)
class Relation:
    """Values, and the terms of which they should be a linear combination."""

    values: Floats
    terms: Floats
    """A column for each: first the main terms, then those that refine the shape."""
    main_count: int
    tolerance: Tolerance

    @classmethod
    def of(
        cls, values: Floats, main: list[Floats], refining: list[Floats], tolerance: Tolerance
    ) -> Self:
        """The relation from lists of its main and its refining terms."""
        return cls(values, np.column_stack([*main, *refining]), len(main), tolerance)

    def map_rows(self, change: Callable[[Floats], Floats]) -> Self:
        """The relation with the same change, such as averaging, to its values and each term."""
        terms = np.column_stack([change(term) for term in self.terms.T])
        return replace(self, values=change(self.values), terms=terms)

    @cached_property
    def known(self) -> Mask:
        """The rows that have a value and every term."""
        return np.asarray(np.isfinite(self.values + self.terms.sum(axis=1)))

    @cached_property
    def mean(self) -> float:
        return float(np.abs(self.values).mean())

    @cached_property
    def scaled_terms(self) -> Floats:
        """The terms, each scaled to the size of the values."""
        return np.asarray(self.terms * self.mean / (np.sqrt((self.terms**2).mean(axis=0)) + 1e-12))

    @cached_property
    def penalties(self) -> Floats:
        """How strongly each term is pulled towards zero."""
        refining = (self.tolerance.usual / self.tolerance.refinement) ** 2
        return np.where(np.arange(self.terms.shape[1]) < self.main_count, NO_PENALTY, refining)

    def fit(self, weights: Floats | Mask, like: Floats) -> "Fit":
        """The fit with these row weights, in which errors are relative to the values `like`."""
        size = np.abs(like) + _LEAST_SIZE * self.mean
        return Fit(self.values, self.scaled_terms, self.penalties, size, weights.astype(float))

    def fit_with(self, like: "Fit", *more: Floats, weights: Floats | Mask | None = None) -> "Fit":
        """A fit as the given one, with further terms, whose coefficients come last."""
        return Fit(
            self.values,
            np.column_stack([self.scaled_terms, *more]),
            np.append(self.penalties, [NO_PENALTY] * len(more)),
            like.size,
            like.weights if weights is None else weights.astype(float),
        )


class Fit:
    """A ridge regression. `errors` are the residuals as a share of each row's `size`."""

    def __init__(
        self, values: Floats, terms: Floats, penalties: Floats, size: Floats, weights: Floats
    ) -> None:
        scale = np.sqrt(weights) / size
        self.terms, self.weights = terms * scale[:, None], weights
        self.inverse = np.linalg.inv(self.terms.T @ self.terms + np.diag(penalties))
        self.coefficients = self.inverse @ (self.terms.T @ (values * scale))
        self.expected = terms @ self.coefficients
        self.size, self.errors = size, (values - self.expected) / size

    @property
    def leverage(self) -> Floats:
        """How much of its own fitted value each row decides, from 0 to 1."""
        return np.asarray(np.einsum("ni,ni->n", self.terms @ self.inverse, self.terms))

    def rms_error(self, rows: Mask | slice = slice(None)) -> float:
        """The root mean square of the errors in those rows."""
        errors = self.errors[rows]
        return float(np.sqrt(errors @ errors / np.float64(len(errors))))
