"""Whether fuel, exhaust and pollutants follow the engine's speed and load, and where they do not.

An engine in the same state takes the same fuel and air. That needs no second meter, and shows
dropouts, shifted rows, another test's log, and a leak or a meter that changes during the test.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dynolake._checks.check import Check
from dynolake._checks.effect import ROUGH, doubts_of_errors
from dynolake._checks.instruments.jumps import mechanical_spikes
from dynolake._checks.instruments.response import LIGHT_OFF_S, is_peaky
from dynolake._checks.physics import relations
from dynolake._checks.view import BLOCK_S, EngineView
from dynolake._model.parts import is_weighted_part
from dynolake._model.reach import through_channels
from dynolake._model.wording import listed, percent, species_name
from dynolake._signals.arrays import Floats
from dynolake._signals.departures import Departure, find_departure
from dynolake._signals.fits import Relation
from dynolake._signals.runs import true_runs
from dynolake._signals.statistics import quantile
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.species import ALL_SPECIES

FEWEST_MODES, _FEWEST_BLOCKS = 4, 16
"""With fewer, a fit follows any fault."""
_FEWEST_TO_PLACE = 8
"""Among fewer modes, the fault may lie in another mode than the outlier."""
_RECURRING, _RECURRING_SHARE = 10, 0.15
"""With so many outlying stretches, over so much of the test, the rest may be wrong too."""
_LEAST_EFFECT_PCT = 1.5
"""Real engines have unusual moments, such as a gear shift, that are worth less."""
_BEYOND_ANY_ENGINE = {"transient": 2.0, "sweep": 4.0}
"""Without a cycle, a regeneration, an ECU's torque or a misfire can be off by up to this factor."""
_ABOVE_ZERO_PPM = 5.0
"""A gas that mostly reads less is behind a catalyst, and follows no load."""
_FAR, _FARTHER = 0.35, 0.22
"""Of what is expected: less than an engine, and than a catalyst, leaves in only some rows."""
_UNTREATED_G_KWH = 0.6
"""Per kWh of heat: about 7 g of NOx per kg of fuel. Few engines get below it without a catalyst."""


def has_enough_rows(view: EngineView, values: Floats) -> bool:
    """Whether the load changes, and enough modes or blocks have both it and these values."""
    known = np.isfinite(view.in_blocks(values + view.load)).sum()
    return view.load_changes and known >= (_FEWEST_BLOCKS if view.is_transient else FEWEST_MODES)


def _departure(view: EngineView, relation: Relation, *, may_rise: bool = False) -> Departure | None:
    """How the relation's blocks depart from their fit, as rows of the view. Spikes are left out."""
    values = np.where(mechanical_spikes(view), np.nan, relation.values)
    blocks = replace(relation, values=values).map_rows(view.in_blocks)
    if blocks.known.sum() < FEWEST_MODES:
        return None
    if (found := find_departure(blocks, are_modes=not view.is_transient)) is None:
        return None
    if found.kind == "rows":
        is_low = blocks.values < found.expected
        errors = np.abs(np.where(found.rows, blocks.values - found.expected, 0))
        rows = found.rows & (is_low | (not may_rise))
        if not rows.any():
            return None
        main = rows & (is_low == (may_rise or errors[is_low].sum() > errors[~is_low].sum()))
        ratio = blocks.values[main].sum() / max(found.expected[main].sum(), 1e-12)
        found = replace(found, rows=rows, ratio=float(ratio))
    return replace(found, rows=view.in_rows(found.rows), expected=view.in_rows(found.expected))


def _doubts(view: EngineView, values: Floats, found: Departure, channel: str) -> tuple[Doubt, ...]:
    """How far the results could move if the readings were what the rest of the test predicts."""
    recurs = len(true_runs(found.rows)[0]) >= _RECURRING and found.rows.mean() > _RECURRING_SHARE
    if found.kind == "scatter" or recurs or len(values) < _FEWEST_TO_PLACE:
        return through_channels([channel], Doubt())
    if found.kind == "rows":
        errors = (view.in_rows(view.in_blocks(values)) - found.expected) * found.rows
        doubts = doubts_of_errors(view, channel, values, errors)
        return tuple(
            replace(each, size_pct=each.size_pct and ROUGH * each.size_pct) for each in doubts
        )
    # Nothing says which part of the test is the true one.
    size_pct = 100 * ROUGH * (max(found.ratio, 1 / found.ratio) - 1)
    return through_channels([channel], Doubt(size_pct=size_pct))


def _in_words(view: EngineView, found: Departure, quantity: str, basis: str) -> str:
    """The departure as a sentence: the quantity, and what its basis would give."""
    ratio = found.ratio
    if found.kind == "scatter":
        return f"{quantity} does not follow {basis}: it misses by {percent(100 * ratio)} RMS."
    size, way = percent(100 * abs(ratio - 1)), "above" if ratio > 1 else "below"
    if found.kind == "trend":
        return f"{quantity} {'rises' if ratio > 1 else 'falls'} by {size} at the same {basis}."
    amount = (
        f"{size} {way}"
        if 0.1 < ratio < 2
        else f"{ratio:.2g} times"
        if 0 < ratio < 99
        else f"far {way}"
    )
    rest = "earlier" if found.kind == "step" else "elsewhere"
    return f"{quantity} is {amount} what {basis} give {rest}, {view.place(found.rows).words}."


def _departure_findings(
    view: EngineView,
    code: str,
    relation: Relation,
    words: tuple[str, str],
    channels: tuple[str, ...],
    found: Departure | None,
) -> Iterator[Finding]:
    """The finding on a departure. Without a cycle, it is a note unless no engine could do that."""
    if found is None:
        return
    doubts = _doubts(view, relation.values, found, channels[0])
    if not any(each.size_pct is None or each.size_pct > _LEAST_EFFECT_PCT for each in doubts):
        return
    limit = _BEYOND_ANY_ENGINE["transient" if view.is_transient else "sweep"]
    is_extreme = found.kind in ("rows", "step") and not 1 / limit < found.ratio < limit
    is_clear = view.has_cycle or (is_extreme and code == "fuel_follows_load")
    place = view.place(found.rows) if found.kind in ("rows", "step") else None
    leak = ", and the sample line" * ("co2" in channels)
    advice = ", and that the logs belong to one test" if found.kind == "scatter" else leak
    yield Finding(
        "warning" if is_clear else "info",
        code,
        f"{_in_words(view, found, *words)} Check {listed(channels)}{advice}.",
        mode=place.mode if place else None,
        doubts=doubts,
        channels=tuple(dict.fromkeys(channels)),
        span_s=place.span_s if place else None,
    )


def has_fuel(view: EngineView) -> bool:
    """Whether the fuel's heat can be fitted to the operating point."""
    return not view.heat_is_from_bag and has_enough_rows(view, view.heat_kw)


def _fuel_findings(view: EngineView) -> Iterator[Finding]:
    """A finding if the fuel's heat departs from the Willans line."""
    relation = relations.fuel_relation(view)
    words = "The fuel burnt" if view.meters_fuel else "The exhaust's carbon", "power and speed"
    channels = (*view.heat_channels, *view.power_channels)
    found = _departure(view, relation)
    return _departure_findings(view, "fuel_follows_load", relation, words, channels, found)


def _has_exhaust(view: EngineView) -> bool:
    """Whether the air flow, metered or implied by fuel and CO2, can be fitted."""
    if view.settings.is_dilute or not view.results.has("speed_rpm"):
        return False
    if not relations.has_fuel_and_co2(view):
        return has_enough_rows(view, view.results[view.air_meter])
    if view.air_meter and not view.is_transient:
        return False  # The carbon balance checks each mode more closely.
    meters_all = view.settings.gas is None or view.logged.has("gas_kg_h")
    has_carbon = all(fuel.carbon_mol_kg for fuel in view.fuels.values())
    return meters_all and has_carbon and has_enough_rows(view, view.results["co2_wet_pct"])


def _exhaust_findings(view: EngineView) -> Iterator[Finding]:
    """A finding if the air flow, metered or implied, departs from its fit."""
    relation, air = relations.exhaust_relation(view), view.channels(view.air_meter)
    words, channels = ("The air flow", "speed and load"), (*air, "speed")
    if relations.has_fuel_and_co2(view):
        words = "The fuel flow", "the air flow and CO2" if air else "speed, load and CO2"
        channels = ("co2", *air, *view.heat_channels)
    found = _departure(view, relation)
    return _departure_findings(view, "exhaust_follows_load", relation, words, channels, found)


def _pollutants(view: EngineView) -> list[str]:
    """The pollutants that are far enough from zero to follow the load."""
    if view.may_be_sweep or not (has_fuel(view) and view.results.has("speed_rpm")):
        return []
    # How much of a second fuel escapes unburnt depends on its share, which the fit ignores.
    names = ("nox", "co", "hc") if view.settings.gas is None else ("nox",)
    return [
        species
        for species in names
        if species in view.rates.keys() - view.settings.bag.keys()
        and quantile(view.results[ALL_SPECIES[species].column("wet")], 0.9) > _ABOVE_ZERO_PPM
        and has_enough_rows(view, view.rates[species])
    ]


def _is_natural(view: EngineView, species: str, found: Departure) -> bool:
    """Whether a warming engine, a richer mixture or a catalyst would do the same."""
    heat = np.where(view.power > 0, view.heat_kw, np.nan)
    may_be_treated = quantile(view.results["nox_g_h"] / heat) < _UNTREATED_G_KWH
    if found.kind == "scatter":
        return species != "nox" or may_be_treated or not view.is_transient
    is_beyond_catalyst = not view.is_transient and not _FARTHER < found.ratio < 1 / _FARTHER
    if species == "nox" and may_be_treated and not is_beyond_catalyst:
        return True
    if view.is_spark and species == "co" and found.ratio > 1:
        return True
    if not view.is_transient:
        return found.kind == "step" and (species != "nox" or _FAR < found.ratio < 1 / _FAR)
    if found.kind == "step":
        return int(found.rows.argmax()) * view.step_s < LIGHT_OFF_S and not 0.5 < found.ratio < 2
    under_load = view.results[ALL_SPECIES[species].column("wet")][view.power > 0]
    may_warm = found.ratio > 1 or is_weighted_part(view.settings)  # A part runs from a soak.
    return is_peaky(under_load) or (found.kind == "trend" and may_warm)


def _pollutant_findings(view: EngineView) -> Iterator[Finding]:
    """A finding for each pollutant that departs from its fit in a way that no engine does."""
    for species in _pollutants(view):
        relation = relations.pollutant_relation(view, species)
        # Puffs are real, and so are a cold catalyst and an EGR valve that closes.
        found = _departure(view, relation, may_rise=True)
        if found and not _is_natural(view, species, found):
            words = species_name(species), "speed, load and fuel"
            yield from _departure_findings(
                view, "emissions_follow_load", relation, words, (species,), found
            )


LOAD_CHECKS: tuple[Check[EngineView], ...] = (
    Check(
        name="fuel_follows_load",
        expects="The fuel, metered or from the exhaust's carbon, follows power and speed (the "
        f"Willans line) within {100 * relations.FUEL.scatter:g} % RMS, without an outlying stretch "
        f"or mode, and without a step of {100 * relations.FUEL.step:.1f} %",
        judge=_fuel_findings,
        needs=f"power and a flow, in {FEWEST_MODES} modes or over "
        f"{_FEWEST_BLOCKS * BLOCK_S:g} s of changing load",
        is_possible=has_fuel,
        is_cross_check=True,
        is_suspicion=True,
    ),
    Check(
        name="exhaust_follows_load",
        expects="The air flow, metered or implied by fuel and CO2, follows speed and load; where "
        "fuel and air are both metered, CO2 follows their ratio throughout",
        judge=_exhaust_findings,
        needs="speed, power, and an air flow or fuel and raw CO2, at changing load; modes with all "
        "three have the carbon balance instead",
        is_possible=_has_exhaust,
        is_cross_check=True,
        is_suspicion=True,
    ),
    Check(
        name="emissions_follow_load",
        expects="NOx, CO and HC neither step nor fall far below what speed, load and fuel give "
        "elsewhere in the test",
        judge=_pollutant_findings,
        needs=f"a cycle or a transient with power, a flow, and a gas above {_ABOVE_ZERO_PPM:g} ppm",
        is_possible=lambda view: bool(_pollutants(view)),
        is_suspicion=True,
    ),
)
