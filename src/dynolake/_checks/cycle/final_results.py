"""Legal requirements on the final results: deterioration, ammonia and the dual-fuel HC limit."""

from collections.abc import Mapping

from dynolake._calculation.cycles.amounts import by_species
from dynolake._calculation.cycles.compliance import Row, is_limited
from dynolake._calculation.cycles.dual_fuel import STAGE_5_HC_G_KWH
from dynolake._checks.cycle.requirement import MET, Assessment, not_shown, requirement_check
from dynolake._checks.cycle.run import Run
from dynolake._checks.requirements.applicable import Requirement
from dynolake._model.fuels import ignition_of
from dynolake._model.parts import is_weighted_part
from dynolake._model.wording import listed, species_name
from dynolake.schemas.findings import Doubt


def _assess_deterioration(run: Run, rule: Requirement) -> Assessment:
    """Find limited species without a deterioration factor, and factors of mixed kinds."""
    if not (limited := [species for species, row in run.results.items() if is_limited(row)]):
        return None
    given = by_species(run.settings.deterioration, "[deterioration]")
    # PN may have a neutral factor of either kind (Annex III, 3.2.6.1.1).
    kinds = {factor.add is None for species, factor in given.items() if species != "pn"}
    if rule.figures.get("is_of_one_kind") and len(kinds) > 1:
        return f"[deterioration] mixes add and times, which {rule.source} forbids. Use one kind."
    assigned = rule.figures.get("assigned", {})
    lacking = {
        species: [
            part for part in species.split("+") if part not in given and assigned.get(part) != 1
        ]
        for species in limited
        if species not in given
    }
    if not (names := [part for parts in lacking.values() for part in parts]):
        return MET
    sizes = {
        each: _assigned_rise_pct(each, parts, assigned, run) for each, parts in lacking.items()
    }
    message = f"No deterioration factor is applied to {listed(map(species_name, names))}."
    if assigned:
        factors = ", ".join(f"{assigned[name]:g}" for name in names)
        message += f" {rule.source} assigns {factors}."
    message += " Give the engine's factors in [deterioration]."
    doubts = (Doubt(species, size, "higher") for species, size in sizes.items() if size)
    return not_shown(rule.name, message, *doubts)


def _assigned_rise_pct(
    species: str, parts: list[str], assigned: Mapping[str, float], run: Run
) -> float:
    """By how much a result would rise if those of its parts took their assigned factors."""
    rises = {part: 100 * (assigned.get(part, 1) - 1) for part in parts}
    g_kwh = {name: row["g_kwh"] for name, row in run.results.items() if row["g_kwh"] is not None}
    if not (g_kwh.get(species, 0) > 0 and rises.keys() <= g_kwh.keys()):
        return max(rises.values(), default=0.0)
    return float(sum(rise * max(g_kwh[part], 0) for part, rise in rises.items()) / g_kwh[species])


def _assess_ammonia(run: Run, rule: Requirement) -> Assessment:
    """Compare the mean NH3 with its limit. A spark engine's catalyst makes NH3 without reagent."""
    if is_weighted_part(run.settings):
        return None
    ppm, most_ppm = run.results.get("nh3", {}).get("mean_ppm"), rule.figures["most_ppm"]
    if ppm is None or (ppm > most_ppm and ignition_of(run.settings) == "spark"):
        return None
    if ppm <= most_ppm:
        return MET
    return (
        f"NH3 averages {ppm:.1f} ppm, where {rule.source} allows {most_ppm} ppm for an engine that "
        "uses a reagent. Reduce the dosing, and repeat the test."
    )


def _assess_gas_energy_ratio(run: Run, rule: Requirement) -> Assessment:
    """Doubt a steady cycle's HC verdict where it depends on the unknown ratio of the hot NRTC."""
    hc: Row = run.results.get("hc", {})
    if run.settings.gas_energy_ratio_pct is not None:
        return MET
    if run.limits is None or hc.get("judged_value") is None:
        return None
    least = float(STAGE_5_HC_G_KWH)
    message = (
        f"The HC limit here follows from this cycle's gas energy ratio, but {rule.source} takes "
        "that of the hot NRTC. Set gas_energy_ratio_pct to it."
    )
    if least < hc["judged_value"] <= least + run.limits.rules["gas_factor"]:
        return not_shown(rule.name, message, Doubt("hc", truth="unknown"), severity="warning")
    return not_shown(rule.name, message)


FINAL_RESULT_CHECKS = (
    requirement_check("deterioration", _assess_deterioration),
    requirement_check("ammonia", _assess_ammonia, (Doubt("nox", truth="fails"),)),
    requirement_check("gas_energy_ratio", _assess_gas_energy_ratio),
)
