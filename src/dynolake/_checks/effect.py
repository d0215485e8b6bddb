"""How far the results could move if suspect readings were replaced by better ones."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from dynolake._checks.view import EngineView
from dynolake._model.reach import POLLUTANTS, through_channels
from dynolake._signals.arrays import Floats, or_zero
from dynolake.schemas.findings import Doubt

Doubts = tuple[Doubt, ...]
_NEGLIGIBLE_PCT = 0.05
"""Below the last digit that a message gives."""
ROUGH = 1.5
"""A fit places a fault only roughly, so its effect is taken as up to so many times the estimate."""


def effect_pct(rate: Floats, change: Floats, weights: Floats | None) -> float:
    """By how many % a change of the rows moves their total, or without weights the worst row."""
    change = np.where(np.isnan(change + rate), 0.0, change)
    if weights is not None:
        rate, change = np.nansum(rate * weights, keepdims=True), np.ravel(np.sum(change * weights))
    effects = np.ravel(np.where(change == 0, 0.0, 100 * change / np.abs(rate)))
    return float(effects[np.argmax(np.abs(effects))])


def doubts_of_changes(
    rates: Mapping[str, Floats], changes: Sequence[Mapping[str, Floats]], weights: Floats | None
) -> Doubts:
    """A doubt for each species whose mass rates may need any one of these changes."""
    doubts = []
    for species, rate in rates.items():
        effects = [effect_pct(rate, each[species], weights) for each in changes if species in each]
        if (size := max(map(abs, effects), default=0)) >= _NEGLIGIBLE_PCT:
            truth: Literal["higher", "lower", "either"] = (
                "higher" if min(effects) >= 0 else "lower" if max(effects) <= 0 else "either"
            )
            doubts.append(Doubt(species, size if np.isfinite(size) else None, truth))
    return tuple(doubts)


def weights_of_results(view: EngineView) -> Floats | None:
    """The weights of the view's rows; None where each mode is a result of its own."""
    return view.weights if view.is_transient or view.weighting else None


def doubts_of_errors(view: EngineView, channel: str, values: Floats, errors: Floats) -> Doubts:
    """The doubts if a quantity that rests on a channel is too high by `errors` in each row.

    A pollutant's error reaches its own result. Any other reaches every result in proportion, and
    further if CO2 or NOx is concentrated in those rows.
    """
    weights, errors = weights_of_results(view), or_zero(errors)
    sizes = [
        effect_pct(np.abs(each), np.abs(errors), weights) for each in (values, values - errors)
    ]
    if channel not in POLLUTANTS:
        share = np.minimum(or_zero(np.abs(errors / values)), 1)
        rates = (np.abs(rate) for name, rate in view.rates.items() if name in ("co2", "nox"))
        sizes += [effect_pct(rate, share * rate, weights) for rate in rates]
    size = max(sizes)
    return through_channels([channel], Doubt(size_pct=size if np.isfinite(size) else None))
