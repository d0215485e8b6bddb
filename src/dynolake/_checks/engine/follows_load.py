"""Whether fuel, exhaust and pollutants follow the engine's speed and load, and where they do not.

An engine in the same state takes the same fuel and air. That needs no second meter, and exposes
spikes, dropouts, shifted rows, a foreign log, and a leak or a meter that changes mid-test.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from dynolake._alignment.arrays import quantile
from dynolake._checks.check import Check
from dynolake._checks.engine import relations
from dynolake._checks.engine.departures import FEWEST_MODES, Departure, departure
from dynolake._checks.engine.operating_point import OperatingPoint
from dynolake._checks.engine.signal import LIGHT_OFF_S, is_peaky
from dynolake._checks.engine.survey import BLOCK_S, Survey
from dynolake._checks.engine.willans import can_judge_line, unbelievable_line
from dynolake._model.frames import Array
from dynolake._model.fuels import ignition_of
from dynolake._model.parts import is_weighted_part
from dynolake._model.wording import species_name
from dynolake.schemas.findings import Finding
from dynolake.schemas.species import ALL_SPECIES

_FEWEST_BLOCKS = 16
_POLLUTANTS = ("nox", "co", "hc")
_ABOVE_ZERO = 5.0
"""ppm. A gas that mostly reads less is behind a catalyst, and follows no load."""
_UNTREATED_G_KWH = 0.6
"""Of heat: about 7 g of NOx per kg of fuel, which few engines get below without a catalyst."""
_FAR, _FARTHER = 0.35, 0.22
"""Of what is expected: less than an engine, and than a catalyst, leaves in some modes alone."""
_LIT = 0.5
"""A catalyst that lights off leaves less than this share."""


class Fits:
    """The relations of one test, each fitted once."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey

    @property
    def at(self) -> OperatingPoint:
        return self.survey.operating_point

    @cached_property
    def has_fuel(self) -> bool:
        return not self.survey.heat_is_mean and self._has_enough(self.survey.heat_kw)

    @cached_property
    def has_exhaust(self) -> bool:
        survey, settings = self.survey, self.survey.test.settings
        has_gas_meter = settings.gas is None or survey.logged.has("gas_kg_h")
        has_carbon = all(fuel.carbon_mol_kg for fuel in survey.fuels.values())
        if not survey.meters_fuel:
            column = survey.air_meter
        elif survey.air_meter and not survey.is_transient:
            return False  # The carbon balance judges each mode more closely.
        else:
            column = "co2_wet_pct" if has_gas_meter and has_carbon else None
        if settings.is_dilute or not (column and self.at.has_speed):
            return False
        return self._has_enough(survey.rows[column])

    @cached_property
    def pollutants(self) -> list[str]:
        survey = self.survey
        if survey.is_free_table or not (self.has_fuel and self.at.has_speed):
            return []
        # How much of a second fuel escapes unburnt depends on its share, which the fits ignore.
        names = _POLLUTANTS if survey.test.settings.gas is None else ("nox",)
        return [
            species
            for species in names
            if species not in survey.test.settings.bag
            and quantile(survey.rows[ALL_SPECIES[species].column("wet")], 0.9) > _ABOVE_ZERO
            and self._has_enough(survey.rows[f"{species}_g_h"])
        ]

    @cached_property
    def fuel(self) -> Departure | None:
        if not self.has_fuel:
            return None
        return departure(self.survey, relations.willans_line(self.survey, self.at))

    @cached_property
    def exhaust(self) -> Departure | None:
        if not self.has_exhaust:
            return None
        return departure(self.survey, relations.exhaust_flow(self.survey, self.at))

    def _has_enough(self, values: Array) -> bool:
        if not self.survey.load_changes:
            return False
        known = np.isfinite(self.survey.in_blocks(values + self.at.load)).sum()
        return bool(known >= (_FEWEST_BLOCKS if self.survey.is_transient else FEWEST_MODES))


def _fuel(fits: Fits) -> Iterator[Finding]:
    if found := fits.fuel:
        survey = fits.survey
        # The exhaust's flow hardly depends on the torque, so it tells which side is at fault.
        channels = (*survey.power_channels, *survey.heat_channels)
        if found.coincides(fits.exhaust):
            channels = (*survey.heat_channels, *survey.power_channels)
        elif fits.has_exhaust and survey.meters_fuel and survey.air_meter:
            channels = survey.power_channels
        quantity = "The fuel burnt" if survey.meters_fuel else "The fuel that the exhaust shows"
        message = f"{found.in_words(quantity, 'power and speed')} {found.advice(channels)}"
        yield found.warning("fuel_follows_load", message, channels)


def _exhaust(fits: Fits) -> Iterator[Finding]:
    if found := fits.exhaust:
        survey = fits.survey
        air = survey.channels(survey.air_meter or "")
        channels = ("co2", *air, *survey.heat_channels)
        if not survey.meters_fuel:
            channels = (*air, *survey.channels("speed_rpm"))
            told = found.in_words("The air flow", "speed and load")
        elif air:
            told = found.in_words("The metered fuel", "the air flow and the exhaust's carbon")
        else:
            told = found.in_words("The air that fuel flow and CO2 imply", "speed and load")
            if found.misfit.kind != "scatter":
                told = found.in_words("The fuel flow", "speed, load and the exhaust's carbon")
        yield found.warning("exhaust_follows_load", f"{told} {found.advice(channels)}", channels)


def _may_be_treated(survey: Survey) -> bool:
    """Whether there is so little NOx that a catalyst may have taken the rest."""
    heat = np.where(survey.rows["power_kw"] > 0, survey.heat_kw, np.nan)
    return quantile(survey.rows["nox_g_h"] / heat) < _UNTREATED_G_KWH


def _is_natural(found: Departure, species: str, survey: Survey) -> bool:
    """Whether a warming engine, a richer mixture or a catalyst would do the same."""
    misfit = found.misfit
    is_spark = ignition_of(survey.test.settings) == "spark"
    if misfit.kind == "scatter" or (is_spark and species == "co" and misfit.ratio > 1):
        return True
    start_s = found.span_s[0] - survey.rows["time_s"][0] if found.span_s else math.inf
    is_early = start_s < LIGHT_OFF_S
    if found.is_gain and not (is_spark and is_early and misfit.ratio < 1):
        return False
    is_far = not _FAR < misfit.ratio < 1 / _FAR
    is_beyond_catalyst = not survey.is_transient and not _FARTHER < misfit.ratio < 1 / _FARTHER
    if species == "nox" and not is_beyond_catalyst and _may_be_treated(survey):
        return True
    if not survey.is_transient:
        return misfit.kind == "step" and not (species == "nox" and is_far)
    if misfit.kind == "step":
        return is_early and not _LIT < misfit.ratio < 1 / _LIT
    under_load = survey.rows[ALL_SPECIES[species].column("wet")][survey.rows["power_kw"] > 0]
    may_warm = misfit.ratio > 1 or is_weighted_part(survey.test.settings)  # run from a soak
    return is_peaky(under_load) or (misfit.kind == "trend" and may_warm)


def _pollutants(fits: Fits) -> Iterator[Finding]:
    survey = fits.survey
    for species in fits.pollutants:
        # Puffs are real, and so are a cold catalyst and an EGR valve that shuts.
        found = departure(survey, relations.pollutant(survey, fits.at, species), is_pollutant=True)
        if found is None or _is_natural(found, species, survey):
            continue
        causes = (each for each in (fits.fuel, fits.exhaust) if each and found.coincides(each))
        if any(2 * cause.effect_pct >= found.effect_pct for cause in causes):
            continue
        if not survey.is_transient:  # an analyzer that is wrong in one mode may be in more
            found = replace(found, effect_pct=math.inf)
        told = found.in_words(species_name(species), "speed, load and fuel")
        advice = "Check its analyzer's range, zero and sample."
        yield found.warning("emissions_follow_load", f"{told} {advice}", (species,))


LOAD_CHECKS: tuple[Check[Fits], ...] = (
    Check(
        name="fuel_follows_load",
        expects="Fuel, metered or from the exhaust's carbon, follows power and speed (the Willans "
        f"line) within {relations.FUEL.scatter:.0%} RMS, with no stretch or mode apart, no free "
        f"work and no step of {relations.FUEL.step:.1%}".replace("%", " %"),
        judge=_fuel,
        needs=f"power and a flow, in {FEWEST_MODES} modes or over "
        f"{_FEWEST_BLOCKS * BLOCK_S:g} s of changing load",
        is_possible=lambda fits: fits.has_fuel,
        is_cross_check=True,
    ),
    Check(
        name="willans_line",
        expects="At most 49 to 60 % of further fuel becomes work, by the engine's size and "
        "ignition, and the friction is neither nothing nor a great part of the fuel",
        judge=lambda fits: unbelievable_line(fits.survey),
        needs=f"speed, power and a flow at changing load, in a transient or {FEWEST_MODES} modes "
        "of a cycle; with a second fuel, also its meter and HC",
        is_possible=lambda fits: fits.has_fuel and can_judge_line(fits.survey),
    ),
    Check(
        name="exhaust_follows_load",
        expects="The air flow, metered or implied by fuel and CO2, follows speed and load; where "
        "fuel and air are both metered, CO2 follows their ratio throughout",
        judge=_exhaust,
        needs="speed, power, a flow and raw CO2 at changing load; modes with both flows metered "
        "have the carbon balance instead",
        is_possible=lambda fits: fits.has_exhaust,
        is_cross_check=True,
    ),
    Check(
        name="emissions_follow_load",
        expects="NOx, CO and HC neither step nor fall far below what speed, load and fuel give "
        "elsewhere in the test",
        judge=_pollutants,
        needs=f"a cycle or a transient with power, a flow, and a gas above {_ABOVE_ZERO:g} ppm",
        is_possible=lambda fits: bool(fits.pollutants),
    ),
)
