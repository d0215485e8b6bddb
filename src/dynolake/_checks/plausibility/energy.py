"""Indicators of whether such an engine could run so efficiently, and on such a mixture."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dynolake._calculation.procedures import balance_summary
from dynolake._checks.plausibility.indicator import Indicator
from dynolake._checks.view import EngineView
from dynolake._model.frames import column_values
from dynolake._model.fuels import ignition_of, is_gasoline
from dynolake._signals.arrays import Floats
from dynolake._signals.statistics import highest, quantile

# The best brake efficiency by the engine's power. Small air-cooled diesels reach some 25 %, truck
# engines 42 to 47 % and two-stroke ship engines 54 %; the bounds leave room beyond those.
_POWER_KW = np.log([1, 10, 50, 150, 1000])
_MOST_EFFICIENT_PCT = (46, 46, 49, 52, 56)
_LEAST_EFFICIENT_PCT = (10, 20, 27, 31, 34)
_MOST_ON_GASOLINE_PCT = 46.0
_SPARK_SHARE = 0.65
"""Of a diesel's least: a throttled engine that runs rich at full load does that much worse."""
_FREE_SHARE = 0.55
"""The same for points of no cycle, which may all lie at a light load."""
_OF_ANY_POINT_PCT = (3.0, 55.0)
"""For so few points, or so little power, that they may be near idle or of any engine."""
_FEWEST_POINTS, _LEAST_POWER_KW = 3, 5.0
_USUAL_MEAN_POWER = 0.2
"""Of the highest: about that of a WHTC. With less, idling takes most of the fuel."""
_BOUNDED_FACTOR = 5.0
"""A larger factor between the efficiency and the believable range is no useful bound."""
_HARD_WORK, _IDLE = 0.6, 0.005
"""Of the highest power: from the first a transient is under load, and below minus the second a
mode is motored."""

_LIGHT = (0.02, 0.15)
"""Of the highest power: fired, and light enough for a diesel to run far leaner than any flame."""
_RICHEST = {"compression": 0.9, "spark": 0.5}
"""A diesel's power falls below 1, and a flame goes out below 0.6."""
_SMOKE_LIMIT = 1.1
"""No diesel is rated so rich, though a study may take it there."""
_LEANEST = 1000.0
_LEANEST_AT_FULL_LOAD, _LEANEST_UNDER_LOAD = 4.5, 6.0
"""At full load the leanest engines, a ship's two-stroke and one on hydrogen, stay under 3.5."""
_LEANEST_ON_GASOLINE = {4: 1.12, 2: 1.5}
"""By strokes, under full load: even a lean-burn engine runs near 1, and scavenging adds air."""
_LEANEST_FLAME = 3.5
"""No spark lights a hydrocarbon beyond 2.5, but scavenging air may dilute the exhaust."""


def efficiency(view: EngineView) -> Iterator[Indicator]:
    """The published brake efficiency, or without a fuel meter that by the exhaust's carbon."""
    power, heat = view.per_point(view.results["power_kw"].clip(0), view.heat_kw)
    found = np.where((power > 0) & (heat > 0), 100 * power / heat, np.nan)
    if view.is_transient or view.meters_fuel:
        data = replace(view.test.data, modes=None) if view.is_transient else view.test.data
        published = column_values(balance_summary(data, view.settings), "brake_efficiency_pct")
        found = published if np.isfinite(published).any() else found
    if not np.isfinite(found).any():
        return
    top_kw = max(highest(view.results["power_kw"]), 1e-3)
    least, most = _believable_pct(view, top_kw, len(found))
    factor = np.maximum(found / least, most / found)
    is_best = found == np.fmax.reduce(found)
    yield Indicator(
        code="brake_efficiency",
        found=found,
        low=least,
        high=most,
        judged=np.maximum((found - least) / (most - least), np.where(is_best, -np.inf, 0)),
        subject=f"{top_kw:,.4g} kW",
        channels=(*view.power_channels, *view.heat_channels),
        size_pct=np.where(factor < _BOUNDED_FACTOR, 100 * (factor - 1), np.nan),
    )


def _believable_pct(view: EngineView, top_kw: float, count: int) -> tuple[float, float]:
    """The least efficiency of the test's best point, and the most of any."""
    settings = view.settings
    least = float(np.interp(np.log(top_kw), _POWER_KW, _LEAST_EFFICIENT_PCT))
    if ignition_of(settings) == "spark" or settings.gas is not None:
        least *= _SPARK_SHARE
    rated_kw = max(top_kw, settings.max_power_kw or 0)
    most = float(np.interp(np.log(rated_kw), _POWER_KW, _MOST_EFFICIENT_PCT))
    if view.is_transient:  # Its idle and its light loads count in the total.
        least *= _FREE_SHARE * min(1, float(np.nanmean(view.power.clip(0))) / _USUAL_MEAN_POWER)
    if not view.has_cycle:
        is_vague = top_kw < _LEAST_POWER_KW or (not view.is_transient and count < _FEWEST_POINTS)
        least = min(least, _OF_ANY_POINT_PCT[0] if is_vague else _FREE_SHARE * least)
        most = _OF_ANY_POINT_PCT[1]
    return least, min(most, _MOST_ON_GASOLINE_PCT) if _burns_gasoline(view) else most


def air_ratio(view: EngineView) -> Iterator[Indicator]:
    """The excess air ratio, against the range in which such an engine runs."""
    settings = view.settings
    if settings.is_dilute or not view.results.has("excess_air_ratio"):
        return
    ignition = ignition_of(settings)
    power, richness = _under_load(view, 1 / view.results["excess_air_ratio"])
    leanest, top_kw = np.full(len(power), _LEANEST), np.fmax.reduce(power)
    needs_flame = ignition == "spark" and all(each.carbon_mol_kg for each in view.fuels.values())
    richest = _RICHEST[ignition if settings.gas is None else "spark"]
    if view.has_cycle:
        hardest = _LEANEST_AT_FULL_LOAD if not view.is_transient else _LEANEST_UNDER_LOAD
        if needs_flame and _burns_gasoline(view):
            hardest = _LEANEST_ON_GASOLINE[settings.strokes]
        leanest[power == top_kw] = hardest
        richest = _SMOKE_LIMIT if richest == _RICHEST["compression"] else richest
    if needs_flame:
        leanest = np.where(power > -_IDLE * top_kw, np.minimum(leanest, _LEANEST_FLAME), leanest)
    of_the_test = Indicator(
        code="air_ratio",
        found=np.where(richness > 1 / _LEANEST, 1 / richness, np.nan),
        low=richest,
        high=leanest,
        subject=f"with {ignition} ignition at this load",
        channels=view.channels("co2_pct") or view.heat_channels,
    )
    yield of_the_test
    if needs_flame and view.is_transient:
        share = view.results["power_kw"] / highest(view.results["power_kw"])
        at_light_load = view.results["excess_air_ratio"][(share > _LIGHT[0]) & (share < _LIGHT[1])]
        yield replace(of_the_test, found=quantile(at_light_load), high=_LEANEST_FLAME)


def _burns_gasoline(view: EngineView) -> bool:
    return view.settings.fuel is not None and is_gasoline(view.settings.fuel)


def _under_load(view: EngineView, values: Floats) -> list[Floats]:
    """Each mode's power and value, or a transient's means while it works hard."""
    power = view.results["power_kw"]
    if view.is_transient:
        power = np.where(power > _HARD_WORK * highest(power), power, np.nan)
    return view.per_point(power, values)
