"""Indicators of readings that lie where no sound instrument's would."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.procedures import gas_column, humidity_range_g_kg
from dynolake._checks.plausibility.indicator import Indicator
from dynolake._checks.view import EngineView
from dynolake._model.fuels import Fuel, ignition_of
from dynolake._model.reach import POLLUTANTS
from dynolake._model.states import State
from dynolake._signals.arrays import Floats
from dynolake._signals.runs import widened
from dynolake._signals.statistics import highest, quantile, share_of_highest
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.species import ALL_SPECIES

_MAY_BE_FLAT = set(POLLUTANTS) - {"nox", "no"}
"""These gases need not follow the load."""
_LEAST_HUMIDITY_G_KG = 0.25
"""Drier than any test cell's air."""
_LEAST_UNDER_LOAD = {"co2": 0.25, "nox": 1.0}
"""What the highest reading under load must reach. Less NOx looks like a dead analyzer."""
_N2_PER_O2 = 3.7745
_SPAN_SLACK = 1.08
"""Two spans, or water that a cold tailpipe takes out of a wet sample."""
_PART_SLACK = 1.05
"""Two spans, on one sample."""
_ZERO_SLACK = 2.0
"""Of an analyzer's floor."""
_SULFUR_SLACK = 1.3
"""The lubricant contains sulfur too."""
_MOST_PER_CO2 = {"nox": 0.07, "co": 0.12, "hc": 0.04}
"""By moles. A hot lean flame reaches 0.04 of NOx, and an overloaded diesel 0.08 of CO."""
_NO_FUEL, _FLUSH_S = 0.005, 5.0
"""Of the highest fuel flow; and how long exhaust then needs to leave the pipe and the line."""
_MOST_LEFT_PPM, _MOST_LEFT_SHARE = 100.0, 0.5
"""A slow sensor keeps part of its last reading: at most this share of its level under load."""
_HARD_WORK = 0.4
"""Of the highest power."""


def humidity_range(view: EngineView) -> Iterator[Indicator]:
    """The humidity, against the range in which the NOx correction is valid."""
    if limits := humidity_range_g_kg(view.test.data, view.settings):
        (found,), (low, high) = view.per_point(view.results["humidity_g_kg"]), limits
        yield Indicator(
            code="humidity_range", found=found, low=low, high=high, channels=("humidity",)
        )


def levels(view: EngineView) -> Iterator[Indicator]:
    """The reading of each channel that shows best whether its scale is far too low."""

    def level(
        name: str, values: Floats, least: float, *, highest: bool = False
    ) -> Iterator[Indicator]:
        # Exact zeros have their own check.
        if len(values := values[np.isfinite(values) & (values != 0)]):
            found = (
                values.max()
                if highest
                else values.min()
                if not view.is_transient
                else values.mean()
            )
            yield Indicator(
                code="reading_level",
                found=float(found),
                low=least,
                judged=max(least - float(found), 0.0),
                subject=f"Under load, {name}" if highest else name,
                unit=CHANNELS[name].unit,
                channels=(name,),
            )

    rows = view.results
    yield from level("humidity", rows["humidity_g_kg"], _LEAST_HUMIDITY_G_KG)
    makes_co2 = any(fuel.carbon_mol_kg for fuel in list(view.fuels.values())[:1])
    for gas, least in _LEAST_UNDER_LOAD.items():
        if not view.settings.is_dilute and (makes_co2 or gas != "co2"):
            under_load = rows[gas_column(gas, "used")][rows["power_kw"] > 0]
            if gas == "nox" and view.is_transient:  # noise alone has high peaks
                under_load = np.array([quantile(under_load, 0.95)])
            yield from level(gas, under_load, least, highest=True)


def stuck_channels(view: EngineView) -> Iterator[Indicator]:
    """The share of the test in which each channel is frozen."""
    activity = view.test.tables.get("channel_activity")
    for name, stuck_pct in () if activity is None else activity.rows():
        if stuck_pct is not None and name not in _MAY_BE_FLAT:
            yield Indicator(
                code="stuck_channel",
                found=stuck_pct,
                judged=stuck_pct,
                subject=name,
                channels=(name,),
            )


def gas_bounds(view: EngineView) -> Iterator[Indicator]:
    """Each gas against the most that the fuel, or the gas that includes it, allows."""
    logged, fuels = view.logged, view.fuels
    if fuels and logged.has("co2_pct"):
        co2 = view.results[gas_column("co2", "used")]
        found = co2 if not view.is_transient else np.array([quantile(co2, 0.95)])
        is_dry = view.test.data.basis["co2"] == "dry"
        most = max(_most_co2_pct(fuel, is_dry) for fuel in fuels.values())
        subject = f"CO2, read {'dry' if is_dry else 'wet'}, is more than this fuel can give in air"
        yield _upper_bound(subject, ("co2",), found, np.full(len(found), most), _SPAN_SLACK)
    for part in ALL_SPECIES.values():
        if part.part_of and part.analyzer and logged.has(part.column()):
            whole = ALL_SPECIES[part.part_of]
            if logged.has(whole.column()):
                found, most_of = view.per_point(
                    *(_wet_reading(view, each.name) for each in (part, whole))
                )
                subject = f"{part.label} is more than {whole.label}, which includes it"
                yield _upper_bound(subject, (part.name, whole.name), found, most_of, _PART_SLACK)
    if logged.has("so2_ppm") and fuels and all(each.sulfur_fraction for each in fuels.values()):
        sulfur_mol_h = sum(view.results[flow] * each.sulfur_mol_kg for flow, each in fuels.items())
        rate = view.results["so2_g_h"]
        per_g_h = _wet_reading(view, "so2") / rate
        so2_g_h = sulfur_mol_h * (ALL_SPECIES["so2"].molar_mass_g_mol or 0)
        found, most_of = view.per_point(rate * per_g_h, so2_g_h * per_g_h)
        subject = "SO2 is more than the fuel's sulfur can give"
        yield _upper_bound(subject, ("so2",), found, most_of, _SULFUR_SLACK)


def nox_without_fuel(view: EngineView) -> Iterator[Indicator]:
    """NOx once the fuel has been cut for some seconds, when the exhaust is only air."""
    if not view.is_transient or view.settings.is_dilute or "nox" in view.settings.bag:
        return
    nox, co2 = view.logged["nox_ppm"], view.logged["co2_pct"]
    has_no_fuel = share_of_highest(view.logged["fuel_kg_h"]) < _NO_FUEL
    is_cut = np.where(np.isnan(co2), has_no_fuel, co2 < _LEAST_UNDER_LOAD["co2"])
    is_cut = ~widened(~(is_cut & (view.states == State.MOTORED)), 1, round(_FLUSH_S / view.step_s))
    if (
        np.isfinite(nox[is_cut]).sum() * view.step_s > 2 * _FLUSH_S
        and "nox" not in view.settings.constants
    ):
        most = max(_MOST_LEFT_PPM, _MOST_LEFT_SHARE * quantile(nox[view.states == State.LOADED]))
        found = np.array([quantile(nox[is_cut], 0.1)])
        yield _upper_bound(
            "NOx is high while no fuel burns", ("nox",), found, np.array([most]), 1.0
        )


def beside_co2(view: EngineView) -> Iterator[Indicator]:
    """Each pollutant against the most that an engine under load makes with its CO2."""
    settings = view.settings
    fuel = view.fuels.get("fuel_kg_h")
    if settings.gas or not (fuel and fuel.carbon_mol_kg and view.logged.has("co2_pct")):
        return
    # A study may burn its diesel far worse than an engine on a cycle does.
    is_diesel = view.has_cycle and ignition_of(settings) == "compression"
    power = view.results["power_kw"]
    co2 = np.where(power > _HARD_WORK * highest(power), view.results["co2_wet_pct"], np.nan)
    for gas, share in _MOST_PER_CO2.items():
        if (is_diesel or gas == "nox") and view.logged.has((each := ALL_SPECIES[gas]).column()):
            found, most = view.per_point(view.results[each.column("wet")], share * 1e4 * co2)
            subject = f"{each.label} is more than such an engine makes with its CO2"
            yield _upper_bound(subject, (gas, "co2"), found, most, 1.0)


def _upper_bound(
    subject: str, channels: tuple[str, ...], found: Floats, most: Floats, slack: float
) -> Indicator:
    """The indicator of a gas that may be at most `slack` times `most`, plus its zero noise."""
    analyzer = ALL_SPECIES[channels[0]].analyzer
    assert analyzer is not None
    return Indicator(
        code="gas_bounds",
        found=found,
        other=most,
        judged=np.maximum(found - slack * most - _ZERO_SLACK * analyzer.floor, 0),
        subject=subject,
        unit=analyzer.unit,
        channels=channels,
    )


def _wet_reading(view: EngineView, gas: str) -> Floats:
    """A gas's readings on a wet basis."""
    values = view.results[gas_column(gas, "used")]
    is_dry = view.test.data.basis[gas] == "dry"
    return values * view.results["kw"] if is_dry else values


def _most_co2_pct(fuel: Fuel, is_dry: bool) -> float:
    """The CO2 of a stoichiometric mixture, without the air's own CO2 and water."""
    carbon, water = fuel.carbon_mol_kg, fuel.hydrogen_mol_kg / 2
    oxygen = carbon + water / 2 + fuel.sulfur_mol_kg - fuel.oxygen_mol_kg / 2
    exhaust = carbon + _N2_PER_O2 * oxygen + fuel.nitrogen_mol_kg / 2 + (0 if is_dry else water)
    # A fuel without carbon still passes the air's CO2 on, and burns some oil.
    return max(100 * carbon / exhaust, _LEAST_UNDER_LOAD["co2"])
