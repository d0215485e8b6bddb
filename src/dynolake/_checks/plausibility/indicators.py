"""The table of the few numbers by which a test's plausibility is judged."""

from typing import Any

import numpy as np
import polars as pl

from dynolake._checks.plausibility import balances, bounds, energy, redundant
from dynolake._checks.plausibility.expected import expected_ranges
from dynolake._checks.plausibility.indicator import Indicator
from dynolake._checks.view import EngineView
from dynolake._model.frames import column_values
from dynolake.schemas.plausibility import EXPECTATIONS

_SOURCES = (
    *(balances.element_balances, energy.efficiency, energy.air_ratio),
    *(bounds.humidity_range, bounds.levels, bounds.stuck_channels),
    *(bounds.gas_bounds, bounds.beside_co2, bounds.nox_without_fuel),
    *(
        redundant.power_consistency,
        redundant.redundant_readings,
        redundant.redundant_humidities,
        redundant.redundant_settings,
    ),
    expected_ranges,
)
_NUMBERS = ("found", "other", "low", "high", "size_pct")
_TEXTS = ("subject", "unit", "channels")
_PLACE = {expectation.code: place for place, expectation in enumerate(EXPECTATIONS)}


def indicators(view: EngineView) -> pl.DataFrame:
    """A row per comparison and mode, with its value in the column that its expectation judges."""
    modes = view.test.data.modes
    numbers = np.zeros(0) if modes is None else column_values(modes, "mode")
    blocks, texts = [np.zeros((0, len(_NUMBERS) + 1 + len(EXPECTATIONS)))], list[Any]()
    with np.errstate(all="ignore"):
        for indicator in (each for source in _SOURCES for each in source(view)):
            blocks.append(block := _block(indicator, numbers))
            texts += [(indicator.subject, indicator.unit, ",".join(indicator.channels))] * len(
                block
            )
    names = (*_NUMBERS, "mode", *(expectation.judged for expectation in EXPECTATIONS))
    columns = zip(names, np.ascontiguousarray(np.concatenate(blocks).T), strict=True)
    return pl.DataFrame(
        [pl.Series(name, values, nan_to_null=True) for name, values in columns]
        + [pl.Series(name, [row[at] for row in texts], pl.String) for at, name in enumerate(_TEXTS)]
    )


def _block(indicator: Indicator, modes: np.ndarray) -> np.ndarray:
    """The indicator's rows that apply, as numbers."""
    found, judged = indicator.found, indicator.judged
    if judged is None:
        judged = (found - indicator.low) / (indicator.high - indicator.low)
    block = np.full((np.size(found), len(_NUMBERS) + 1 + len(EXPECTATIONS)), np.nan)
    for place, name in enumerate(_NUMBERS):
        block[:, place] = getattr(indicator, name)
    if np.ndim(found) and np.size(found) == len(modes):
        block[:, len(_NUMBERS)] = modes
    block[:, place := len(_NUMBERS) + 1 + _PLACE[indicator.code]] = judged
    return np.asarray(block[~np.isnan(block[:, 0] + block[:, place])])
