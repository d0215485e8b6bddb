"""Values that carry their instrument errors through sums and quotients (GUM 5.1.2).

Each error has a source. Where two values have an error from one source, it adds or cancels.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dynolake._model.accuracy import COVERAGE_FACTOR


class ErrorSource(NamedTuple):
    """One error of one instrument. Tests that share an instrument name the same test here."""

    test_id: str
    channel: str
    is_gain: bool
    """A gain is the same in every run. The other errors change from run to run."""


@dataclass(frozen=True)
class Estimate:
    """A measured value and its errors."""

    value: float
    errors: Mapping[ErrorSource, float] | None
    """How far one standard error of each source moves the value. None if that is unknown."""

    @property
    def u95(self) -> float | None:
        """The expanded uncertainty, or None if it is unknown."""
        return None if self.errors is None else COVERAGE_FACTOR * math.hypot(*self.errors.values())


def exact(value: float) -> Estimate:
    """Return a value that has no error."""
    return Estimate(value, {})


def linear_sum(terms: Iterable[tuple[float, Estimate]]) -> Estimate:
    """Return the sum of the estimates, each multiplied by its factor."""
    value, is_known = 0.0, True
    errors: dict[ErrorSource, float] = defaultdict(float)
    for factor, estimate in terms:
        value += factor * estimate.value
        is_known &= estimate.errors is not None
        for source, error in (estimate.errors or {}).items():
            errors[source] += factor * error
    return Estimate(value, errors if is_known else None)


def quotient(above: Estimate, below: Estimate, factor: float = 1.0) -> Estimate:
    """Return `factor * above / below`. The value of `below` must not be zero."""
    value = factor * above.value / below.value
    slopes = ((factor / below.value, above), (-value / below.value, below))
    return Estimate(value, linear_sum(slopes).errors)
