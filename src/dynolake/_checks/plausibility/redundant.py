"""Indicators of two readings or settings that say the same thing."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.procedures import gas_column
from dynolake._checks.plausibility.indicator import Indicator, worst_effect_pct
from dynolake._checks.view import EngineView
from dynolake._model.units import reference_state
from dynolake._signals.arrays import Floats
from dynolake._signals.detectors import last_digit_of
from dynolake._signals.statistics import highest, quantile
from dynolake.equations import cfr1065

_POWER_SHARE, _OF_HIGHEST_POWER = 0.02, 0.002
_FLOW_SHARE = 0.05
"""Two meters of 2 % each, and a little more."""
_OF_HIGHEST_FLOW, _LIGHT_POWER = 0.005, 0.1
"""Of the highest: a meter's zero error, and the power below which a BSFC says little."""
_SIZE_SLACK = 1.25
"""The reading that is right may itself rest in part on the one that is wrong."""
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


def power_consistency(view: EngineView) -> Iterator[Indicator]:
    """The logged power against speed times torque."""
    logged = view.logged
    if not all(map(logged.has, ("power_kw", "speed_rpm", "torque_nm"))):
        return
    shaft = cfr1065.power(speed_rpm=logged["speed_rpm"], torque_nm=logged["torque_nm"])
    power, shaft = view.per_point(logged["power_kw"], shaft)
    size = np.fmax(abs(power), abs(shaft))
    allowed = _POWER_SHARE * size + _OF_HIGHEST_POWER * np.fmax.reduce(size)
    yield Indicator(
        code="power_consistency",
        found=power,
        other=shaft,
        low=shaft - allowed,
        high=shaft + allowed,
        channels=("power", "torque", "speed"),
        size_pct=_total_apart_pct(view, power, shaft),
    )


def redundant_readings(view: EngineView) -> Iterator[Indicator]:
    """Fuel flow against BSFC, exhaust against air plus fuel, and NOx against NO plus NO2."""
    logged, rows = view.logged, view.results
    if logged.has("bsfc_g_kwh") and logged.has("fuel_kg_h") and view.settings.gas is None:
        # A test bed rounds its BSFC, and caps it at light load, where it grows without bound.
        power = np.where(view.power > _LIGHT_POWER, rows["power_kw"], np.nan)
        last_digit = last_digit_of(logged["bsfc_g_kwh"]) * power / 1000
        implied = logged["bsfc_g_kwh"] * power / 1000
        implied += np.clip(logged["fuel_kg_h"] - implied, -last_digit / 2, last_digit / 2)
        subject = "The fuel flow differs from what bsfc and power give"
        channels = ("fuel_flow", "bsfc", *view.power_channels)
        yield _flows_agree(view, subject, channels, logged["fuel_kg_h"], implied)
    has_air = any(map(logged.has, ("air_kg_h", "dry_air_kg_h", "air_kmol_h")))
    if has_air and logged.has("exhaust_kg_h"):
        fuel = sum(np.nan_to_num(rows[flow]) for flow in ("fuel_kg_h", "gas_kg_h"))
        subject = "The exhaust flow differs from air plus fuel"
        # Without a fuel meter, the fuel is up to a fourteenth of the air.
        share = _FLOW_SHARE if rows.has("fuel_kg_h") else _FLOW_SHARE + 1 / 14
        channels = ("exhaust_flow", "air_flow")
        yield _flows_agree(
            view, subject, channels, logged["exhaust_kg_h"], rows["air_kg_h"] + fuel, share
        )
    basis = view.test.data.basis
    gases = ("nox", "no", "no2")
    if all(logged.has(f"{gas}_ppm") for gas in gases) and len({basis[gas] for gas in gases}) == 1:
        nox, no, no2 = view.per_point(*(rows[gas_column(gas, "used")] for gas in gases))
        subject, allowed = "NOx differs from NO plus NO2", _NOX_SHARE * nox + _NOX_PPM
        size = _total_apart_pct(view, nox, no + no2)
        yield _agreement(subject, "ppm", gases, nox, no + no2, allowed, size)


def redundant_humidities(view: EngineView) -> Iterator[Indicator]:
    """The humidity against its other readings, the other modes, and saturation."""
    logged = view.logged
    pressure = np.nan_to_num(logged["pressure_kpa"], nan=_STANDARD_PRESSURE_KPA)

    def saturated_g_kg(column: str, share: Floats | float = 1.0) -> Floats:
        vapor = share * cfr1065.vapor_pressure(temperature_k=logged[column])
        water = np.minimum(vapor / pressure, 0.9)  # hot air takes up any amount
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
    if not view.is_transient and view.has_cycle:
        usual, subject = np.full(len(values), quantile(values)), "The humidity leaps between modes"
        errors, allowed = _NOX_PCT_PER_G_KG * (values - usual), _WEATHER * usual + _HUMIDITY_G_KG
        # Where several modes differ, they may be the ones that are right.
        is_alone = np.count_nonzero(np.abs(values - usual) > allowed) < 2
        size = (
            worst_effect_pct(view, errors)
            if is_alone
            else _NOX_PCT_PER_G_KG * (highest(values) - quantile(values, 0))
        )
        yield _agreement(subject, "g/kg", (used,), values, usual, allowed, size)
    for name, reading in others:
        first, second = view.per_point(values, reading)
        subject = f"The humidity by {used} differs from that by {name}"
        allowed = _HUMIDITY_SHARE * first + _HUMIDITY_G_KG
        size = _NOX_PCT_PER_G_KG * np.fmax.reduce(np.abs(first - second))
        yield _agreement(subject, "g/kg", (used, name), first, second, allowed, size)
    if used != "relative_humidity" and logged.has("intake_temperature_k"):
        first, most = view.per_point(values, saturated_g_kg("intake_temperature_k"))
        subject = "The humidity is more than saturated air has at the intake temperature"
        allowed = _HUMIDITY_SHARE * first + _HUMIDITY_G_KG
        if (first > most).any():
            yield _agreement(
                subject, "g/kg", (used, "intake_temperature"), first, np.fmin(first, most), allowed
            )


def redundant_settings(view: EngineView) -> Iterator[Indicator]:
    """Stated ratings and fuel properties against the readings and against physics."""
    settings, power = view.settings, view.results["power_kw"]
    if settings.max_power_kw and (top_kw := highest(power)) > 0:
        yield Indicator(
            code="twins_agree",
            found=top_kw,
            other=settings.max_power_kw,
            low=0,
            high=_OVER_RATED * settings.max_power_kw,
            subject="The engine gives more power than max_power_kw",
            unit="kW",
            channels=view.power_channels,
        )
    if settings.displacement_l and (bmep := highest(view.results["bmep_kpa"])) > 0:
        subject = "The torque is more than an engine of this displacement_l gives, as a BMEP"
        yield _setting_in_range(subject, "kPa", "torque", bmep, 0, _MOST_BMEP_KPA)
    yield from _air_reference(view)
    if settings.fuel and settings.fuel.h_c and settings.ignition != "spark":
        subject = (
            "[fuel] h_c, a ratio of atoms, is more than any fuel has but one enriched with hydrogen"
        )
        yield _setting_in_range(subject, "H per C", "fuel", settings.fuel.h_c, 0, _MOST_H_C)
    if settings.fuel and settings.fuel.density_kg_l and settings.fuel.preset in _DENSITY_KG_L:
        low, high = _DENSITY_KG_L[settings.fuel.preset]
        subject = f"[fuel] density_kg_l is not about that of {settings.fuel.preset}"
        yield _setting_in_range(subject, "kg/L", "fuel_flow", settings.fuel.density_kg_l, low, high)
    for section, fuel in zip(("fuel", "gas"), view.fuels.values(), strict=False):
        if (stated := getattr(settings, section).lhv_mj_kg) is not None:
            oxygen = fuel.carbon_mol_kg + fuel.hydrogen_mol_kg / 4 - fuel.oxygen_mol_kg / 2
            low, high = _HEAT_PER_OXYGEN_MJ_MOL
            if fuel.oxygen_mol_kg > fuel.hydrogen_mol_kg / 4:  # a gas that may contain CO
                high = _CO_HEAT_PER_OXYGEN_MJ_MOL
            subject = f"[{section}] lhv_mj_kg is not about what its composition gives"
            yield _setting_in_range(subject, "MJ/kg", section, stated, oxygen * low, oxygen * high)


def _air_reference(view: EngineView) -> Iterator[Indicator]:
    """The reference temperature of an air volume, against standard states and the intake air."""
    if reference := view.settings.channel("air_flow").reference:
        low, high = _STANDARD_K
        as_it_is = quantile(view.logged["intake_temperature_k"], 1)
        subject = "[channels.air_flow] reference is no standard temperature, nor the intake air's"
        stated, _ = reference_state(reference, "air_flow")
        yield _setting_in_range(
            subject, "K", "air_flow", stated, low, float(np.fmax(high, as_it_is + 5))
        )


def _setting_in_range(
    subject: str, unit: str, channel: str, stated: float, low: float, high: float
) -> Indicator:
    """The indicator of a value that must lie from `low` to `high`."""
    return Indicator(
        code="twins_agree",
        found=stated,
        other=min(max(stated, low), high),
        low=low,
        high=high,
        subject=subject,
        unit=unit,
        channels=(channel,),
    )


def _flows_agree(
    view: EngineView,
    subject: str,
    channels: tuple[str, ...],
    one: Floats,
    other: Floats,
    share: float = _FLOW_SHARE,
) -> Indicator:
    """The indicator of two flows that must agree within a share of the first."""
    one, other = view.per_point(one, other)
    allowed = share * one + _OF_HIGHEST_FLOW * np.fmax.reduce(one)
    return _agreement(
        subject, "kg/h", channels, one, other, allowed, _total_apart_pct(view, one, other)
    )


def _agreement(
    subject: str,
    unit: str,
    channels: tuple[str, ...],
    found: Floats,
    other: Floats,
    allowed: Floats,
    size_pct: float = np.nan,
) -> Indicator:
    """The indicator of two values that must agree within `allowed`."""
    return Indicator(
        code="twins_agree",
        found=found,
        other=other,
        low=other - allowed,
        high=other + allowed,
        subject=subject,
        unit=unit,
        channels=channels,
        size_pct=size_pct,
    )


def _total_apart_pct(view: EngineView, one: Floats, other: Floats) -> float:
    """How far their totals could differ, if every difference pointed one way."""
    weights = view.weights if not view.is_transient else 1.0
    least = np.nansum(np.minimum(abs(one), abs(other)) * weights)
    return float(100 * _SIZE_SLACK * np.nansum(abs(one - other) * weights) / least)
