"""Indicators of two readings or settings that say the same thing."""

from collections.abc import Iterator

import numpy as np

from dynolake._alignment.arrays import quantile
from dynolake._calculation.procedures import gas_column
from dynolake._checks.engine.operating_point import highest
from dynolake._checks.plausibility.indicator import Indicator, Points
from dynolake._model.frames import Array
from dynolake._model.units import reference_state
from dynolake.equations import cfr1065

_POWER_SHARE, _OF_HIGHEST_POWER = 0.02, 0.002
_FLOW_SHARE = 0.05
"""Two meters of 2 % each, and a little more."""
_OF_HIGHEST_FLOW = 0.005
_SIZE_SLACK = 1.25
"""The twin that is right may itself rest in part on the one that is wrong."""
_NOX_SHARE, _NOX_PPM = 0.08, 5.0
_HUMIDITY_SHARE, _HUMIDITY_G_KG = 0.15, 1.0
"""A relative humidity is good to a few points, and its temperature to a kelvin."""
_WEATHER = 0.4
"""Of the humidity: more than it changes in the hours of a cycle."""
_NOX_PCT_PER_G_KG = 4.5
"""The steepest of the NOx corrections: a spark engine's, in dry air."""
_STANDARD_PRESSURE_KPA = 101.325
_OVER_RATED = 1.12
"""Ships' engines are tested to 110 %."""
_MOST_BMEP_KPA = 4000.0
"""The most highly boosted production engines reach some 3,200 kPa."""
_HEAT_PER_OXYGEN_MJ_MOL = (0.37, 0.50)
"""What a mole of O2 releases: 0.40 to 0.44 MJ from any hydrocarbon or alcohol, 0.48 from H2."""
_CO_HEAT_PER_OXYGEN_MJ_MOL = 0.58
_DENSITY_KG_L = {"diesel": (0.76, 1.02), "gasoline": (0.68, 0.80), "e10": (0.68, 0.80)}
"""From paraffinic diesel to heavy fuel oil, and from winter to racing gasoline."""
_MOST_H_C = 4.05
"""That of methane and methanol."""
_STANDARD_K = (253.0, 313.0)
"""Any standard state, and any test cell's air."""


def power_consistency(points: Points) -> Iterator[Indicator]:
    logged = points.logged
    if not all(map(logged.has, ("power_kw", "speed_rpm", "torque_nm"))):
        return
    shaft = cfr1065.power(speed_rpm=logged["speed_rpm"], torque_nm=logged["torque_nm"])
    power, shaft = points.of(logged["power_kw"], shaft)
    size = np.fmax(abs(power), abs(shaft))
    allowed = _POWER_SHARE * size + _OF_HIGHEST_POWER * np.fmax.reduce(size)
    yield Indicator(
        code="power_consistency",
        found=power,
        other=shaft,
        low=shaft - allowed,
        high=shaft + allowed,
        channels=("power", "torque", "speed"),
        size_pct=_total_apart_pct(points, power, shaft),
    )


def twin_readings(points: Points) -> Iterator[Indicator]:
    logged, rows = points.logged, points.results
    if logged.has("bsfc_g_kwh") and logged.has("fuel_kg_h") and points.settings.gas is None:
        implied = logged["bsfc_g_kwh"] * np.where(rows["power_kw"] > 0, rows["power_kw"], np.nan)
        told = "The fuel flow differs from what bsfc and power give"
        channels = ("fuel_flow", "bsfc", *points.survey.power_channels)
        yield _flows(points, told, channels, logged["fuel_kg_h"], implied / 1000)
    has_air = any(map(logged.has, ("air_kg_h", "dry_air_kg_h", "air_kmol_h")))
    if has_air and logged.has("exhaust_kg_h"):
        fuel = sum(np.nan_to_num(rows[flow]) for flow in ("fuel_kg_h", "gas_kg_h"))
        told = "The exhaust flow differs from air plus fuel"
        # Without a fuel meter, the fuel is up to a fourteenth of the air.
        share = _FLOW_SHARE if rows.has("fuel_kg_h") else _FLOW_SHARE + 1 / 14
        channels = ("exhaust_flow", "air_flow")
        yield _flows(points, told, channels, logged["exhaust_kg_h"], rows["air_kg_h"] + fuel, share)
    basis = points.survey.test.data.basis
    gases = ("nox", "no", "no2")
    if all(logged.has(f"{gas}_ppm") for gas in gases) and len({basis[gas] for gas in gases}) == 1:
        nox, no, no2 = points.of(*(rows[gas_column(gas, "used")] for gas in gases))
        told, allowed = "NOx differs from NO plus NO2", _NOX_SHARE * nox + _NOX_PPM
        size = _total_apart_pct(points, nox, no + no2)
        yield _twin(told, "ppm", gases, nox, no + no2, allowed, size)


def twin_humidities(points: Points) -> Iterator[Indicator]:
    logged = points.logged
    pressure = np.nan_to_num(logged["pressure_kpa"], nan=_STANDARD_PRESSURE_KPA)

    def saturated_g_kg(column: str, share: Array | float = 1.0) -> Array:
        vapor = share * cfr1065.vapor_pressure(temperature_k=logged[column])
        water = np.minimum(vapor / pressure, 0.9)  # hot air holds any amount
        return np.asarray(cfr1065.humidity_from_water_fraction(water_mol_mol=water))

    has_own = logged.has("humidity_temperature_k")
    temperature = "humidity_temperature_k" if has_own else "intake_temperature_k"
    found = {}
    if logged.has("humidity_g_kg"):
        found["humidity"] = logged["humidity_g_kg"]
    if logged.has("dew_point_k"):
        found["dew_point"] = saturated_g_kg("dew_point_k")
    if logged.has("relative_humidity_pct") and logged.has(temperature):
        found["relative_humidity"] = saturated_g_kg(
            temperature, logged["relative_humidity_pct"] / 100
        )
    if not found:
        return
    (used, values), *others = found.items()
    if points.are_modes and points.survey.has_cycle:
        usual, told = np.full(len(values), quantile(values)), "The humidity leaps between modes"
        errors, allowed = _NOX_PCT_PER_G_KG * (values - usual), _WEATHER * usual + _HUMIDITY_G_KG
        # Where several modes stand apart, they may be the ones that are right.
        is_alone = np.count_nonzero(np.abs(values - usual) > allowed) < 2
        size = (
            points.effect_pct(errors)
            if is_alone
            else _NOX_PCT_PER_G_KG * (highest(values) - quantile(values, 0))
        )
        yield _twin(told, "g/kg", (used,), values, usual, allowed, size)
    for name, twin in others:
        first, second = points.of(values, twin)
        told = f"The humidity by {used} differs from that by {name}"
        allowed = _HUMIDITY_SHARE * first + _HUMIDITY_G_KG
        size = _NOX_PCT_PER_G_KG * np.fmax.reduce(np.abs(first - second))
        yield _twin(told, "g/kg", (used, name), first, second, allowed, size)
    if used != "relative_humidity" and logged.has("intake_temperature_k"):
        first, most = points.of(values, saturated_g_kg("intake_temperature_k"))
        told = "The humidity is more than air holds at the intake temperature"
        allowed = _HUMIDITY_SHARE * first + _HUMIDITY_G_KG
        if (first > most).any():
            yield _twin(
                told, "g/kg", (used, "intake_temperature"), first, np.fmin(first, most), allowed
            )


def twin_settings(points: Points) -> Iterator[Indicator]:
    settings, power = points.settings, points.results["power_kw"]
    if settings.max_power_kw and (top_kw := highest(power)) > 0:
        yield Indicator(
            code="twins_agree",
            found=top_kw,
            other=settings.max_power_kw,
            low=0,
            high=_OVER_RATED * settings.max_power_kw,
            subject="The engine gives more power than max_power_kw",
            unit="kW",
            channels=points.survey.power_channels,
        )
    if settings.displacement_l and (bmep := highest(points.results["bmep_kpa"])) > 0:
        told = "The torque is more than an engine of this displacement_l gives, as a BMEP"
        yield _setting(told, "kPa", "torque", bmep, 0, _MOST_BMEP_KPA)
    yield from _air_reference(points)
    if settings.fuel and settings.fuel.h_c and settings.ignition != "spark":
        told = (
            "[fuel] h_c, a ratio of atoms, is more than any fuel has but one enriched with hydrogen"
        )
        yield _setting(told, "H per C", "fuel", settings.fuel.h_c, 0, _MOST_H_C)
    if settings.fuel and settings.fuel.density_kg_l and settings.fuel.preset in _DENSITY_KG_L:
        low, high = _DENSITY_KG_L[settings.fuel.preset]
        told = f"[fuel] density_kg_l is not about that of {settings.fuel.preset}"
        yield _setting(told, "kg/L", "fuel_flow", settings.fuel.density_kg_l, low, high)
    for section, fuel in zip(("fuel", "gas"), points.survey.fuels.values(), strict=False):
        if (stated := getattr(settings, section).lhv_mj_kg) is not None:
            oxygen = fuel.carbon_mol_kg + fuel.hydrogen_mol_kg / 4 - fuel.oxygen_mol_kg / 2
            low, high = _HEAT_PER_OXYGEN_MJ_MOL
            if fuel.oxygen_mol_kg > fuel.hydrogen_mol_kg / 4:  # a gas that may hold CO
                high = _CO_HEAT_PER_OXYGEN_MJ_MOL
            told = f"[{section}] lhv_mj_kg is not about what its composition gives"
            yield _setting(told, "MJ/kg", section, stated, oxygen * low, oxygen * high)


def _air_reference(points: Points) -> Iterator[Indicator]:
    """A volume of intake air refers to a standard state, or to the air as it is."""
    if reference := points.settings.channel("air_flow").reference:
        low, high = _STANDARD_K
        as_it_is = quantile(points.logged["intake_temperature_k"], 1)
        told = "[channels.air_flow] reference is no standard temperature, nor the intake air's"
        stated, _ = reference_state(reference, "air_flow")
        yield _setting(told, "K", "air_flow", stated, low, float(np.fmax(high, as_it_is + 5)))


def _setting(
    told: str, unit: str, channel: str, stated: float, low: float, high: float
) -> Indicator:
    return Indicator(
        code="twins_agree",
        found=stated,
        other=min(max(stated, low), high),
        low=low,
        high=high,
        subject=told,
        unit=unit,
        channels=(channel,),
    )


def _flows(
    points: Points,
    told: str,
    channels: tuple[str, ...],
    one: Array,
    other: Array,
    share: float = _FLOW_SHARE,
) -> Indicator:
    one, other = points.of(one, other)
    allowed = share * one + _OF_HIGHEST_FLOW * np.fmax.reduce(one)
    return _twin(told, "kg/h", channels, one, other, allowed, _total_apart_pct(points, one, other))


def _twin(
    told: str,
    unit: str,
    channels: tuple[str, ...],
    found: Array,
    other: Array,
    allowed: Array,
    size_pct: float = np.nan,
) -> Indicator:
    return Indicator(
        code="twins_agree",
        found=found,
        other=other,
        low=other - allowed,
        high=other + allowed,
        subject=told,
        unit=unit,
        channels=channels,
        size_pct=size_pct,
    )


def _total_apart_pct(points: Points, one: Array, other: Array) -> float:
    """How far their totals could differ, if every difference pointed one way."""
    weights = points.survey.weights if points.are_modes else 1.0
    least = np.nansum(np.minimum(abs(one), abs(other)) * weights)
    return float(100 * _SIZE_SLACK * np.nansum(abs(one - other) * weights) / least)
