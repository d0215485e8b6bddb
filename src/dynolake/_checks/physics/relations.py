"""How a sound engine's fuel, exhaust and pollutants depend on its speed and load."""

import numpy as np

from dynolake._calculation.sampling.flows import AIR_CO2_PCT
from dynolake._checks.view import EngineView
from dynolake._model.states import AT_REST, is_in
from dynolake._signals.arrays import Floats, or_zero
from dynolake._signals.fits import Relation, Tolerance
from dynolake._signals.statistics import highest, share_of_highest

# Real engines miss the Willans line by 2 to 7 % RMS, and logs with a fault by 10 % or more. A cold
# engine's friction falls by up to a tenth. Air also follows the turbocharger and the EGR valve.
FUEL = Tolerance(usual=0.035, step=0.035, trend=0.08, scatter=0.10, refinement=0.1)
_AIR = Tolerance(usual=0.06, step=0.06, trend=0.15, scatter=0.15)
_METERS = Tolerance(usual=0.03, step=0.03, trend=0.05, scatter=0.10)
_NOX = Tolerance(usual=0.09, step=0.07, trend=0.12, scatter=0.25, warm_up=0.3)
_UNBURNT = Tolerance(usual=0.3, step=0.35, scatter=0.4)
_SWEEP_LATITUDE = 3.0
"""In a sweep, timing, mixture or speed may change unlogged, which widens all of these so much."""
_TURBO_LAG_S, _WARM_UP_S = 2.0, 200.0
"""Usual time constants of the boost pressure and of a cold engine's friction."""
_IDLE_LOAD, _FUEL_CUT_LOAD, _NO_FLOW = 0.05, 0.03, 0.02
"""Of the highest load, of the same below zero, and of the highest flow."""


def _widened(tolerance: Tolerance, view: EngineView) -> Tolerance:
    """The tolerance, or a wider one where the operating point is not fully known."""
    if not view.may_be_sweep and view.results.has("speed_rpm"):
        return tolerance
    usual, scatter = (_SWEEP_LATITUDE * each for each in (tolerance.usual, tolerance.scatter))
    return Tolerance(usual=usual, step=np.inf, scatter=scatter)


def _fired_load(view: EngineView) -> Floats:
    """The load, with motoring as zero and spikes capped."""
    return view.load.clip(0, 1.5)


def _motoring(view: EngineView) -> Floats:
    """From 0 to 1: how far the dynamometer has taken over the friction, until the fuel is cut."""
    return (-view.load / _FUEL_CUT_LOAD).clip(0, 1)


def _load_rise(view: EngineView) -> Floats:
    """By how much the load has risen within a turbocharger's lag."""
    load = _fired_load(view)
    earlier = np.arange(len(load)) - max(1, round(_TURBO_LAG_S / view.step_s))
    return or_zero(load - load[earlier.clip(0)])


def _transient_terms(view: EngineView) -> list[Floats]:
    """What only a transient has: motoring, and the friction of a cold engine."""
    cold = np.exp(-np.arange(len(view.speed)) * view.step_s / _WARM_UP_S)
    return [np.minimum(view.power, 0), _motoring(view) * view.speed, cold * view.speed]


def fuel_relation(view: EngineView) -> Relation:
    """The Willans line: heat goes to the shaft in proportion, and to friction by the speed."""
    power, speed, load, heat = view.power.clip(0), view.speed, _fired_load(view), view.heat_kw
    main, refining = [power, speed], [speed**2, power * load, power * speed]
    if view.is_transient:
        main += [refining.pop(0), *_transient_terms(view)]
        refining += [_motoring(view) * speed**2, speed * np.gradient(speed)]  # inertia
        refining += [np.gradient(power), load * np.gradient(speed)]  # an instrument's response
        is_ignored = is_in(view.states, AT_REST)
    else:  # Without its speed, an idle mode says nothing about the others.
        is_ignored = view.power < (-_NO_FLOW if view.results.has("speed_rpm") else _NO_FLOW)
    # A hybrid's shaft may turn while its engine rests, and the ECU chooses when to cut fuel.
    takes_no_air = share_of_highest(view.results[view.air_meter]) < _NO_FLOW
    may_be_unfired = (takes_no_air & view.meters_fuel) | (_motoring(view) == 1)
    is_ignored |= may_be_unfired & (heat < _NO_FLOW * highest(heat))
    return Relation.of(np.where(is_ignored, np.nan, heat), main, refining, _widened(FUEL, view))


def has_fuel_and_co2(view: EngineView) -> bool:
    """Whether a fuel meter and the exhaust's CO2 together imply an air flow."""
    return view.meters_fuel and view.logged.has("co2_pct")


def exhaust_relation(view: EngineView) -> Relation:
    """The fuel's carbon, against the exhaust's flow times the carbon in each mole of it.

    Without a meter, that flow is what the cylinders pump: it grows with the speed and the boost.
    Without fuel and CO2, it is the air meter that is compared with what they pump.
    """
    rows, speed, load = view.results, view.speed, _fired_load(view)
    pumped, refining = [speed, speed * load], [speed**2, speed**2 * load, speed * load**2]
    if view.is_transient:
        refining += [speed * _load_rise(view), *_transient_terms(view)]
    if not has_fuel_and_co2(view):
        return Relation.of(rows[view.air_meter], pumped, refining, _widened(_AIR, view))
    minor_pct = sum(or_zero(rows[column]) for column in ("co_wet_ppm", "hc_wet_ppmc1")) / 1e4
    share = rows["co2_wet_pct"] - AIR_CO2_PCT + minor_pct
    carbon = np.asarray(sum(rows[flow] * fuel.carbon_mol_kg for flow, fuel in view.fuels.items()))
    if view.air_meter:
        metered = rows[view.air_meter] * share
        return Relation.of(carbon, [metered], [metered * load], _METERS)
    main, refining = ([term * share for term in terms] for terms in (pumped, refining))
    return Relation.of(carbon, main, refining, _widened(_AIR, view))


def pollutant_relation(view: EngineView, species: str) -> Relation:
    """A pollutant's mass per unit of heat or of exhaust, as a smooth map of speed and load."""
    heat, speed, load = share_of_highest(view.heat_kw), view.speed, _fired_load(view)
    rate, tolerance = view.rates[species], _NOX if species == "nox" else _UNBURNT
    main, refining = [heat], [heat * speed, heat * load**2]
    if view.is_transient:
        main += [heat * load, speed]
        refining += [speed * load, heat * load * speed, heat * _load_rise(view).clip(0)]
    else:  # An idle mode is unlike any other, so there is nothing to compare it with.
        rate = np.where(load < _IDLE_LOAD, np.nan, rate)
        refining += [heat * load, speed * heat.mean()]
    return Relation.of(rate, main, refining, tolerance)
