"""One comparison that Great Expectations is to check."""

from dataclasses import dataclass

import numpy as np

from dynolake._checks.effect import effect_pct
from dynolake._checks.view import EngineView
from dynolake._signals.arrays import Floats

Values = Floats | float
"""One for each of the test's points, or one for all of them."""


@dataclass(frozen=True, kw_only=True)
class Indicator:
    code: str
    """Of its expectation."""
    found: Values
    """NaN where the comparison does not apply."""
    low: Values = np.nan
    high: Values = np.nan
    judged: Values | None = None
    """Left out, it is the place of `found` from `low` to `high`."""
    other: Values = np.nan
    """What `found` is compared with."""
    subject: str = ""
    unit: str = ""
    channels: tuple[str, ...] = ()
    """The readings in doubt if it fails."""
    size_pct: Values = np.nan
    """How far the results that rest on those could then be off; NaN where that is unknown."""


def worst_effect_pct(view: EngineView, errors_pct: Floats) -> float:
    """The most that an error in each mode could move a cycle's result, or else a mode's."""
    errors = np.abs(np.nan_to_num(errors_pct))
    if view.is_transient or not view.weighting:
        return float(errors.max())
    rates = map(np.abs, view.rates.values())
    effects = (effect_pct(rate, rate * errors / 100, view.weights) for rate in rates)
    return max(effects, default=float(errors.max()))
