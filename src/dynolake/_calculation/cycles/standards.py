"""A test's limits, and what a built-in limit set brings with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from dynolake._calculation.cycles.amounts import Amount, amount, by_species, rounded
from dynolake._calculation.cycles.definitions import built_in, cycle_of, look_up
from dynolake._calculation.cycles.dual_fuel import GasShare, gas_limits, ignition_for_limits
from dynolake._calculation.cycles.validity.engine_map import FullLoadCurve
from dynolake._model.fuels import ignition_of
from dynolake.schemas.findings import Finding, InputError, refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.assessment import LimitSet

_IMO_SLOW_RPM, _IMO_FAST_RPM = 130, 2000
_POWER_BOUNDS = {"from_kw": "from", "above_kw": "above", "below_kw": "below", "up_to_kw": "up to"}


@dataclass(frozen=True)
class Limits:
    by_species: dict[str, Amount]
    name: str | None = None
    """With the engine's class."""
    cycles: tuple[str, ...] = ()
    """Those that the limits are set for; empty for any."""
    rules: Mapping[str, Any] = field(default_factory=dict)
    """A built-in set's entry in limits.toml; empty for a lab's own."""
    unconfirmed: frozenset[str] = frozenset()
    """The species whose limit is from memory."""
    by_gas_share: frozenset[str] = frozenset()
    """The species whose limit depends on the gas energy ratio."""

    @property
    def g_kwh(self) -> dict[str, float]:
        """Those that are set on mass per work."""
        limits = self.by_species.items()
        return {species: limit.in_column for species, limit in limits if limit.column == "g_kwh"}


def regulation_of(settings: Settings) -> str | None:
    """Whose tolerances and rules apply: "eu", "us" or "imo"."""
    return settings.regulation or _built_in_rules(settings).get("regulation")


def prescribed(settings: Settings) -> tuple[str | None, str | None]:
    """The procedure and the NOx correction that the limit set or the regulation asks for."""
    rules = built_in("limits")["regulations"].get(regulation_of(settings), {})
    rules = rules | _built_in_rules(settings)
    return rules.get("procedure"), rules.get("nox_correction")


def rated_power_kw(settings: Settings) -> float | None:
    """As set, else the map's highest."""
    if settings.max_power_kw or settings.map is None:
        return settings.max_power_kw
    return FullLoadCurve(settings.map).most_power_kw


def limits_of(settings: Settings, share: GasShare | None = None) -> Limits | None:
    """The test's limits, if any. Without a `share`, a dual-fuel engine's are those of diesel."""
    if settings.limits is None:
        return None
    if not isinstance(settings.limits, str):
        return Limits(_amounts(settings.limits)) if settings.limits else None
    name, found = _named_set(settings.limits, settings)
    if isinstance(found, LimitSet):
        cycles = (found.cycle,) if found.cycle else ()
        return Limits(_amounts(found.g_kwh), name, cycles) if found.g_kwh else None
    if "by_rated_speed" in found:
        nox = f"{_by_rated_speed(name, found['by_rated_speed'], settings)} g/kWh"
        name = f"{name}, {settings.rated_speed_rpm:g} rpm"
        return Limits(_amounts({"nox": nox}), name, tuple(found["cycles"]), found)
    return _of_class(name, found, settings, share)


def cycle_setting_errors(
    settings: Settings, highest_power_kw: float | None = None
) -> list[Finding]:
    """Every error in the settings of the cycle and the limits, so that all can be asked at once.

    `highest_power_kw` is the most that the logs show, if they have been read.
    """
    errors: list[Finding] = []
    for resolve in (cycle_of, limits_of):
        try:
            resolve(settings)
        except InputError as error:
            errors += error.findings
    if highest_power_kw and errors and errors[-1].code == "missing_max_power":
        reached = f"The logs reach {highest_power_kw:.4g} kW, so it is at least that."
        errors[-1] = replace(errors[-1], message=f"{errors[-1].message} {reached}")
    return list(dict.fromkeys(errors))


def _named_set(name: str, settings: Settings) -> tuple[str, Any]:
    return look_up(name, built_in("limits")["sets"] | settings.limit_sets, "limits", "limit_sets")


def _built_in_rules(settings: Settings) -> dict[str, Any]:
    found = _named_set(settings.limits, settings)[1] if isinstance(settings.limits, str) else None
    return found if isinstance(found, dict) else {}


def _amounts(written: Mapping[str, str | float]) -> dict[str, Amount]:
    limits = {
        species: amount(limit, species, "limits")
        for species, limit in by_species(written, "limits").items()
    }
    if any(limit.value <= 0 for limit in limits.values()):
        raise refusal("bad_limits", "A limit is not above zero. Correct it.")
    return limits


def _of_class(
    name: str, rules: dict[str, Any], settings: Settings, share: GasShare | None
) -> Limits:
    ignition = ignition_for_limits(rules, share) or ignition_of(settings)
    classes = [
        each
        for each in rules["classes"]
        if each.get("ignition", ignition) == ignition
        and each.get("application", settings.application) == settings.application
        and _has_power_of(each, name, settings)
    ]
    cycle = cycle_of(settings)
    chosen = next(
        (each for each in classes if cycle and cycle.name in each.get("cycles", ())), classes[0]
    )
    unit = rules.get("unit", "g/kWh")
    limits = _amounts(
        {key: text if " " in text else f"{text} {unit}" for key, text in chosen["limits"].items()}
    )
    limits, by_share, from_memory = gas_limits(limits, rules | chosen, settings, share)
    cycles = rules.get("cycles") or [cycle for each in classes for cycle in each["cycles"]]
    unconfirmed = frozenset(limits) if chosen.get("unconfirmed") else from_memory
    return Limits(limits, _class_name(name, chosen), tuple(cycles), rules, unconfirmed, by_share)


def _has_power_of(bounds: Mapping[str, Any], name: str, settings: Settings) -> bool:
    if not _POWER_BOUNDS.keys() & bounds.keys():
        return True
    if not (power := rated_power_kw(settings)):
        raise refusal(
            "missing_max_power",
            f"The {name} limits depend on the engine's power. Add its full-load curve as [map], "
            "which a transient cycle needs too, or its declared power as max_power_kw.",
        )
    return bool(
        bounds.get("from_kw", 0) <= power <= bounds.get("up_to_kw", math.inf)
        and bounds.get("above_kw", 0) < power < bounds.get("below_kw", math.inf)
    )


def _class_name(name: str, chosen: Mapping[str, Any]) -> str:
    power = " ".join(
        f"{word} {chosen[key]}" for key, word in _POWER_BOUNDS.items() if key in chosen
    )
    words = [
        name,
        power and f"{power} kW",
        "ignition" in chosen and f"{chosen['ignition']} ignition",
        chosen.get("application", "").replace("_", "-"),
    ]
    return ", ".join(word for word in words if word)


def _by_rated_speed(name: str, curve: Mapping[str, float], settings: Settings) -> Decimal:
    if (speed := settings.rated_speed_rpm) is None:
        raise refusal(
            "missing_rated_speed",
            f"The {name} limit depends on the engine's rated speed. Add it as rated_speed_rpm.",
        )
    limit = curve["slow" if speed < _IMO_SLOW_RPM else "fast"]
    if _IMO_SLOW_RPM <= speed < _IMO_FAST_RPM:
        limit = curve["factor"] * speed ** curve["exponent"]
    return rounded(limit, Decimal("0.1"))
