"""Indicators of the carbon and oxygen that pass through the engine."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.procedures import balance_summary
from dynolake._checks.plausibility.indicator import Indicator, worst_effect_pct
from dynolake._checks.view import EngineView
from dynolake._model.frames import column_values
from dynolake._model.states import AT_REST, State, is_in
from dynolake._signals.arrays import Floats
from dynolake._signals.runs import widened

_CARBON_PCT, _MODE_LATITUDE = 2.0, 1.5
"""Where a cycle as a whole is within the limit, one mode may stray so many times as far."""
_OXYGEN_PCT, _MEAN_OXYGEN_PCT = 5.0, 3.5
"""Two analyzers of 2 % and a fuel of a wrong H/C come to 3 %; a wrong basis to 4 % or more."""
_AIR_O2_PCT = 20.95
_BASIS_SLACK = 1.2
"""A wrong basis moves every gas by a little more than it moves the oxygen balance."""
_CARBON_ADVICE = (
    "Check the fuel and air meters, the CO2 span, the sample line, and the dry or wet basis"
)
_SLOW_ANALYZER = (
    "Most of that arises at starts, stops and fuel cuts, which CO2 follows more slowly than the "
    "flows. Use a faster analyzer, or compare with the metered fuel"
)
_SETTLING_S, _FEWEST_STEADY_ROWS = 12.0, 30
"""A slow analyzer needs so long after the engine fires."""


def _balances_when_steady(view: EngineView, total_pct: Floats) -> bool:
    """Whether a transient's carbon balance misses by less than half as much once it has settled."""
    if not view.is_transient or not np.isfinite(total_pct).any():
        return False
    is_unfired = is_in(view.states, (*AT_REST, State.MOTORED))
    rows = round(_SETTLING_S / view.step_s)
    carbon_in, carbon_out = (view.results[f"carbon_{way}_g_h"] for way in ("in", "out"))
    steady = ~widened(is_unfired, rows // 2, rows) & np.isfinite(carbon_in + carbon_out)
    error_pct = 100 * (carbon_out[steady].sum() / carbon_in[steady].sum() - 1)
    if steady.sum() < _FEWEST_STEADY_ROWS:  # The engine never runs for long.
        return bool(is_unfired.any())
    return bool(abs(error_pct) < abs(total_pct[0]) / 2)


def element_balances(view: EngineView) -> Iterator[Indicator]:
    """The errors of the carbon and oxygen balances, by mode or over a whole transient."""
    test = view.test
    rows = balance_summary(test.data, test.settings)
    carbon, excess, oxygen = (
        column_values(rows, column)
        for column in (
            "carbon_balance_error_pct",
            "carbon_balance_excess",
            "oxygen_balance_error_pct",
        )
    )
    is_by_point = not view.is_transient or test.data.modes is None
    errors = 100 * carbon / (100 + np.minimum(carbon, 0))
    if not view.is_transient and view.weighting and np.isfinite(carbon).all():
        share = view.weights * view.results["co2_g_h"]
        if abs(carbon @ share / share.sum()) <= _CARBON_PCT:
            excess = excess / _MODE_LATITUDE
    yield Indicator(
        code="carbon_balance",
        found=carbon,
        judged=excess,
        subject=_SLOW_ANALYZER if _balances_when_steady(view, carbon) else _CARBON_ADVICE,
        size_pct=worst_effect_pct(view, errors) if is_by_point else np.fmax.reduce(np.abs(errors)),
    )
    if test.settings.is_dilute or not np.isfinite(oxygen).any():
        return
    # CO2 represents the oxygen that was used, so a miss may mean a far greater error in CO2.
    # That reaches every result if CO2 gives the exhaust flow, and none if carbon balances too.
    (left,) = view.per_point(view.results["o2_wet_pct"])
    used = np.clip(1 - left / _AIR_O2_PCT, 0.1, 1) if is_by_point else np.nan
    is_o2_alone = np.isfinite(excess).any() and np.fmax.reduce(np.abs(excess)) <= 1
    has_solved_gas = test.settings.gas is not None and not view.logged.has("gas_kg_h")
    errors = _BASIS_SLACK * oxygen / (1 if view.air_meter and not has_solved_gas else used)
    allowed = _MEAN_OXYGEN_PCT if abs(np.nanmean(oxygen)) > _MEAN_OXYGEN_PCT else _OXYGEN_PCT
    yield Indicator(
        code="oxygen_balance",
        found=oxygen,
        judged=abs(oxygen) / allowed,
        channels=("o2",) if is_o2_alone else ("o2", "co2"),
        size_pct=worst_effect_pct(view, errors) if is_by_point else np.nan,
    )
