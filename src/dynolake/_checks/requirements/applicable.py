"""Which of the requirements in requirements.toml apply to a test."""

from dataclasses import dataclass
from typing import Any

from dynolake._calculation.cycles.composite import hot_part
from dynolake._calculation.cycles.definitions import TRANSIENT, built_in, cycle_of, is_own_cycle
from dynolake._calculation.cycles.standards import built_in_rules, is_large_engine, limits_of
from dynolake._model.fuels import ignition_of
from dynolake._model.parts import part_settings, part_weights
from dynolake._model.settings import suggest
from dynolake.schemas.findings import refusal
from dynolake.schemas.settings import Settings


@dataclass(frozen=True)
class Requirement:
    """One condition that a law sets for a valid test, with the figures for this engine."""

    name: str
    source: str
    demand: str
    checks: list[str]
    """The checks that must pass for it to be met."""
    figures: dict[str, Any]
    """All keys of its entry in requirements.toml."""


def applicable_requirements(settings: Settings) -> dict[str, Requirement]:
    """The requirements of the test's built-in limit set by name; none under a lab's own limits."""
    entries = built_in("requirements")
    for name in settings.declared.keys() - entries.keys():
        message = f"[declared] names an unknown requirement, {name}. {suggest(name, [*entries])}"
        raise refusal("unknown_requirement", message)
    if not (rules := built_in_rules(settings)):
        return {}
    traits, found = settings_traits(settings), {}
    for name, entry in entries.items():
        if (of_law := entry.get(rules["law"]) or entry.get(rules["regulation"])) is None:
            continue
        keys = entry | ({"source": of_law} if isinstance(of_law, str) else of_law)
        for trait in traits & keys.get("if", {}).keys():
            keys |= keys["if"][trait]
        conditions = keys.get("when", ())
        if all(
            (each.removeprefix("not ") in traits) != each.startswith("not ") for each in conditions
        ):
            demand = keys["demand"].format_map(keys)
            found[name] = Requirement(name, keys["source"], demand, keys.get("checks", []), keys)
    return found


def run_settings(settings: Settings) -> list[Settings]:
    """The settings of each weighted run, the hot run first; or those of the test itself."""
    if not (weights := part_weights(settings)):
        return [settings]
    names = sorted(weights, key=lambda name: name != hot_part(weights))
    return [part_settings(settings, name) for name in names]


def settings_traits(settings: Settings) -> set[str]:
    """The traits that requirements.toml asks about, and that the test has by its settings."""
    runs = run_settings(settings)
    run, limits = runs[0], limits_of(runs[0])
    assert limits is not None
    cycle, is_spark = cycle_of(run) or TRANSIENT, ignition_of(run) == "spark"
    has_schedule = bool(cycle.speeds) and not is_own_cycle(cycle.name, run)
    traits = {
        "modes": cycle.weights is not None,
        "cold_start": limits.rules["regulation"] in cycle.cold_weights,
        "constant_speed": cycle.is_constant_speed,
        "map_and_schedule": has_schedule and all(each.map for each in runs),
        "steady_beside_nrtc": "NRTC" in limits.required_cycles and cycle.name != "NRTC",
        "spark": is_spark,
        "spark_on_g_cycle": is_spark and cycle.name in ("G1", "G2", "G3"),
        "above_560_kw": is_large_engine(run),
        "dual_fuel": run.gas,
        "bag": run.bag,
        "filter_per_mode": run.pm and run.pm.is_by_mode,
        "regeneration": settings.regeneration,
    }
    of_limits = {*limits.rules.get("traits", ()), *limits.by_species}
    return of_limits | {name for name, has in traits.items() if has}
