"""What a sound engine's fuel, exhaust and pollutants do as its speed and load change."""

from dataclasses import replace

import numpy as np

from dynolake._alignment.arrays import quantile
from dynolake._calculation.sampling.flows import AIR_CO2_PCT
from dynolake._checks.engine.misfits import Relation, Tolerance
from dynolake._checks.engine.operating_point import OperatingPoint, fraction, or_zero
from dynolake._checks.engine.survey import Survey

# Real engines miss the Willans line by 2 to 7 % RMS, and logs with a fault by 10 % or more. A cold
# engine's friction falls by up to a tenth. Air also follows the turbocharger and the EGR valve.
FUEL = Tolerance(usual=0.035, step=0.035, trend=0.08, scatter=0.10, bends=0.1)
AIR = Tolerance(usual=0.06, step=0.06, trend=0.15, scatter=0.15)
METERS = Tolerance(usual=0.03, step=0.03, trend=0.05, scatter=0.10)
NOX = Tolerance(usual=0.09, step=0.07, trend=0.12, scatter=0.25, warm_up=0.3)
UNBURNT = Tolerance(usual=0.3, step=0.35, scatter=0.4)
_SWEEP_LATITUDE = 3.0
"""Timing, mixture or speed may change unlogged, which moves all of these that much further."""
_IDLE_LOAD, _HIGH_LOAD, _CUT_OFF = 0.05, 0.5, 0.02


def _allowing(tolerance: Tolerance, survey: Survey) -> Tolerance:
    if not survey.is_free_table and survey.rows.has("speed_rpm"):
        return tolerance
    usual, scatter = (_SWEEP_LATITUDE * each for each in (tolerance.usual, tolerance.scatter))
    return Tolerance(usual=usual, step=np.inf, scatter=scatter)


def willans_line(survey: Survey, at: OperatingPoint) -> Relation:
    """Heat goes to the shaft in proportion, and to friction by speed and its square."""
    power, speed, load = np.maximum(at.power, 0), at.speed, at.load
    heat, main = survey.heat_kw, [power, speed]
    refining = [speed**2, power * load, power * speed]
    if survey.is_transient:
        main += [refining.pop(0), at.drag, at.motored * speed, at.cold * speed]
        refining += [at.motored * speed**2, speed * np.gradient(speed)]  # inertia takes heat too
        refining += [np.gradient(power), load * np.gradient(speed)]  # an instrument's response
    else:
        # Without its speed, an idle mode says nothing about the others.
        heat = np.where(at.power < (-0.02 if at.has_speed else 0.02), np.nan, heat)
    # A hybrid's shaft may turn while its engine rests, and then takes no air.
    if survey.air_meter:
        air = survey.rows[survey.air_meter]
        is_off = (air < 0.02 * quantile(air, 0.98)) & (heat < 0.02 * quantile(heat, 0.98))
        heat = np.where(is_off & survey.meters_fuel, np.nan, heat)
    # How far it is motored before the fuel is cut is the engine's own choice.
    heat = np.where((at.motored == 1) & (heat < _CUT_OFF * quantile(heat, 0.98)), np.nan, heat)
    relation = Relation.of(heat, main, refining, _allowing(FUEL, survey))
    if not (survey.is_transient and at.has_speed):
        return relation
    at_the_top, while_moving = (
        speed * np.maximum(load - _HIGH_LOAD, 0),
        np.abs(np.gradient(load)) * speed,
    )
    return replace(relation, never_free=or_zero(np.column_stack([at_the_top, while_moving])))


def exhaust_flow(survey: Survey, at: OperatingPoint) -> Relation:
    """The fuel's carbon, against the carbon in each mole of exhaust times the exhaust's flow.

    Without a meter, that flow is what the cylinders pump: in step with speed, and more with boost.
    With a meter of air alone, it is the meter that is held against that.
    """
    rows, speed, load = survey.rows, at.speed, at.load
    pumped = [speed, speed * load]
    refining = [speed**2, speed**2 * load, speed * load**2]
    if survey.is_transient:
        refining += [speed * at.rise, at.drag, at.motored * speed, at.cold * speed]
    if not survey.meters_fuel:
        return Relation.of(rows[survey.air_meter or ""], pumped, refining, _allowing(AIR, survey))
    minor = sum(or_zero(rows[column]) for column in ("co_wet_ppm", "hc_wet_ppmc1")) / 1e4
    share = rows["co2_wet_pct"] - AIR_CO2_PCT + minor
    carbon = sum(rows[column] * fuel.carbon_mol_kg for column, fuel in survey.fuels.items())
    if survey.air_meter:
        metered = rows[survey.air_meter] * share
        return Relation.of(np.asarray(carbon), [metered], [metered * load], METERS)
    main, refining = ([term * share for term in terms] for terms in (pumped, refining))
    return Relation.of(np.asarray(carbon), main, refining, _allowing(AIR, survey))


def pollutant(survey: Survey, at: OperatingPoint, species: str) -> Relation:
    """So much of it per unit of heat, or of exhaust, varying smoothly with speed and load."""
    heat, speed, load = fraction(survey.heat_kw), at.speed, at.load
    rate, tolerance = survey.rows[f"{species}_g_h"], NOX if species == "nox" else UNBURNT
    main, refining = [heat], [heat * speed, heat * load**2]
    if survey.is_transient:
        main += [heat * load, speed]
        refining += [
            speed * load,
            heat * load * speed,
            heat * np.maximum(at.rise, 0),
        ]
    else:
        # An idle mode is a regime of its own, and has no neighbours to be held against.
        rate = np.where(load < _IDLE_LOAD, np.nan, rate)
        refining += [heat * load, speed * heat.mean()]
    return Relation.of(rate, main, refining, tolerance)
