"""A test's limits, and what a built-in limit set brings with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import ROUND_DOWN, Decimal
from itertools import product
from operator import ge, gt, le, lt
from typing import Any

from dynolake._calculation.cycles.amounts import Amount, by_species, exact, parse_amount, rounded
from dynolake._calculation.cycles.definitions import built_in, cycle_of, look_up
from dynolake._calculation.cycles.dual_fuel import (
    GasShare,
    gas_limits,
    gas_ratio_notes,
    ignition_for_limits,
)
from dynolake._calculation.cycles.validity.engine_map import FullLoadCurve
from dynolake._model.fuels import ignition_of
from dynolake.schemas.findings import Finding, InputError, refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.assessment import LimitSet

LARGE_ENGINE_KW = 560
"""Above this power, both the EU and the US relax some conditions of the test."""
_IMO_SLOW_RPM, _IMO_FAST_RPM = 130, 2000
_LSI_NRTC_UP_TO_RPM = 3400  # of test speed; Regulation (EU) 2016/1628, Table IV-12
# Table II-4 there also allows any limits with (HC + NOx) x CO^0.784 <= 8.57 and CO <= 20.6.
_CO_EXPONENT, _MOST_PRODUCT, _MOST_CO_G_KWH = 0.784, 8.57, 20.6
_BOUNDS = {"from": ge, "above": gt, "below": lt, "up_to": le}


@dataclass(frozen=True)
class Limits:
    """The limits that apply to one engine on one cycle."""

    by_species: dict[str, Amount]
    name: str | None = None
    """The name of the set, with the engine's class."""
    cycles: tuple[str, ...] = ()
    """The cycles that the limits are set for; empty for any."""
    rules: Mapping[str, Any] = field(default_factory=dict)
    """The entries of a built-in set and of its class in limits.toml, and the set's `name`. Empty
    for a lab's own limits."""
    unconfirmed: frozenset[str] = frozenset()
    """The species whose limit is from memory."""
    notes: Mapping[str, str] = field(default_factory=dict)
    """By species, what its limit depends on."""
    required_cycles: tuple[str, ...] = ()
    """The cycles that the engine must pass, such as `NRTC` and `G2 or C1`."""

    @property
    def g_kwh(self) -> dict[str, float]:
        """The limits on mass per work, in g/kWh by species."""
        limits = self.by_species.items()
        return {species: limit.in_column for species, limit in limits if limit.column == "g_kwh"}


def regulation_of(settings: Settings) -> str | None:
    """Whose tolerances and rules apply: "eu", "us", "imo", or None."""
    return settings.regulation or built_in_rules(settings).get("regulation")


def prescribed(settings: Settings) -> tuple[str | None, str | None]:
    """The procedure and the NOx correction that the limit set or the regulation asks for."""
    rules = built_in("limits")["regulations"].get(regulation_of(settings), {})
    rules = rules | built_in_rules(settings)
    return rules.get("procedure"), rules.get("nox_correction")


def rated_power_kw(settings: Settings) -> float | None:
    """The engine's power as set in max_power_kw, or else the highest of its map."""
    if settings.max_power_kw or settings.map is None:
        return settings.max_power_kw
    return FullLoadCurve(settings.map).most_power_kw


def is_large_engine(settings: Settings) -> bool:
    """Whether the engine's power is known to be above 560 kW."""
    return (rated_power_kw(settings) or 0) > LARGE_ENGINE_KW


def limits_of(settings: Settings, share: GasShare | None = None) -> Limits | None:
    """The test's limits, if any. Without a `share`, a dual-fuel engine's are those of diesel."""
    if settings.limits is None:
        return None
    if not isinstance(settings.limits, str):
        return Limits(_parse_limits(settings.limits)) if settings.limits else None
    name, found = _named_set(settings.limits, settings)
    if isinstance(found, LimitSet):
        cycles = (found.cycle,) if found.cycle else ()
        return Limits(_parse_limits(found.g_kwh), name, cycles) if found.g_kwh else None
    return _built_in_limits(built_in_rules(settings), settings, share)


def with_alternative_co_limit(limits: Limits, co: float | None, hc_nox: float | None) -> Limits:
    """Stage V's alternative limits for a large spark engine whose CO is above the usual limit.

    Of the pairs that the law allows, this is the one that gives both results the same margin.
    """
    usual = limits.by_species
    if "co_alternative" not in limits.rules.get("traits", ()) or not (co and hc_nox and hc_nox > 0):
        return limits
    if co <= usual["co"].value:
        return limits
    margin = (_MOST_PRODUCT / (hc_nox * co**_CO_EXPONENT)) ** (1 / (1 + _CO_EXPONENT))
    co_limit = min(max(margin * co, usual["co"].in_column), _MOST_CO_G_KWH)
    pair = {
        "co": co_limit,
        "hc+nox": min(_MOST_PRODUCT / co_limit**_CO_EXPONENT, usual["hc+nox"].in_column),
    }
    chosen = {
        species: replace(usual[species], value=exact(limit).quantize(Decimal("0.001"), ROUND_DOWN))
        for species, limit in pair.items()
    }
    note = "The limit is of the alternative in Regulation (EU) 2016/1628, Table II-4."
    return replace(limits, by_species=chosen, notes=dict.fromkeys(chosen, note))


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
        reached = f"The logs reach {highest_power_kw:.4g} kW."
        errors[-1] = replace(errors[-1], message=f"{reached} {errors[-1].message}")
    return list(dict.fromkeys(errors))


def built_in_rules(settings: Settings) -> dict[str, Any]:
    """The entry of the test's limit set in limits.toml, with its `name`; empty for a lab's own."""
    if not isinstance(settings.limits, str):
        return {}
    name, found = _named_set(settings.limits, settings)
    return found | {"name": name} if isinstance(found, dict) else {}


def _named_set(name: str, settings: Settings) -> tuple[str, Any]:
    """The declared name and the definition of a built-in limit set, or of one of the lab."""
    return look_up(name, built_in("limits")["sets"] | settings.limit_sets, "limits", "limit_sets")


def _parse_limits(written: Mapping[str, str | float]) -> dict[str, Amount]:
    """The limits by species, from a table as the settings write it."""
    limits = {
        species: parse_amount(limit, species, "limits")
        for species, limit in by_species(written, "limits").items()
    }
    if any(limit.value <= 0 for limit in limits.values()):
        raise refusal("bad_limits", "A limit is not above zero. Correct it.")
    return limits


def _built_in_limits(rules: dict[str, Any], settings: Settings, share: GasShare | None) -> Limits:
    """The limits of the first class of a built-in set that fits the engine and its cycle."""
    ignition = ignition_for_limits(rules, share) or ignition_of(settings)
    cycle = cycle_of(settings)
    cycle_name = cycle.name.removeprefix("RMC-") if cycle else ""
    classes = _matching_classes(rules, ignition, settings)
    chosen = next((each for each in classes if cycle_name in each.get("cycles", ())), classes[0])
    of_classes = [name for each in classes for name in each.get("cycles", ())]
    rules = rules | chosen | {"cycles": rules.get("cycles", of_classes)}
    required, allowed = _class_cycles(rules, cycle_name, settings)
    unit = rules.get("unit", "g/kWh")
    written = {
        key: text if " " in text else f"{text} {unit}" for key, text in rules["limits"].items()
    }
    is_beside_nrtc = "NRTC" in required and cycle_name != "NRTC"
    if share and is_beside_nrtc and settings.gas_energy_ratio_pct is not None:
        share = replace(share, ratio=settings.gas_energy_ratio_pct / 100, source="stated")
    by_gas = gas_limits(_parse_limits(written), rules | chosen, settings, share)
    return Limits(
        by_gas.limits,
        _class_name(rules, settings),
        allowed,
        rules,
        frozenset(rules.get("unconfirmed", by_gas.unconfirmed)),
        rules.get("remarks", {}) | gas_ratio_notes(by_gas, share),
        required,
    )


def _matching_classes(
    rules: Mapping[str, Any], ignition: str, settings: Settings
) -> list[dict[str, Any]]:
    """The set's classes that fit the engine's ignition, application, power and displacement."""
    if "by_rated_speed" in rules:
        return [{"limits": {"nox": str(_imo_nox_limit(rules, settings))}}]
    power = rated_power_kw(settings)
    if not power and any("below_kw" in each for each in rules["classes"]):
        raise refusal(
            "missing_max_power",
            f"The {rules['name']} limits depend on the engine's power. Add its full-load curve as "
            '[map], which a transient cycle needs too. Or set max_power_kw = "...".',
        )
    if power and rules.get("has_whole_kw"):
        power = float(rounded(power, Decimal(1)))
    sizes = {"kw": power, "l": settings.displacement_l}
    return [
        each
        for each in rules["classes"]
        if each.get("ignition", ignition) == ignition
        and each.get("application", settings.application) == settings.application
        and all(
            compare(size, each[f"{bound}_{unit}"])
            for (bound, compare), (unit, size) in product(_BOUNDS.items(), sizes.items())
            if size is not None and f"{bound}_{unit}" in each
        )
    ]


def _class_cycles(
    rules: Mapping[str, Any], cycle_name: str, settings: Settings
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The cycles that the engine must pass, and all cycles that its class's limits apply to."""
    required = list(rules.get("required", rules["cycles"]))
    if not required:  # the engine's use decides, so any of the set's cycles will do
        required = [cycle_name if cycle_name in rules["cycles"] else " or ".join(rules["cycles"])]
    test_rpm = FullLoadCurve(settings.map).test_speed_rpm() if settings.map else None
    if "LSI-NRTC" in required and (test_rpm or settings.rated_speed_rpm or 0) > _LSI_NRTC_UP_TO_RPM:
        required.remove("LSI-NRTC")
    allowed = list(rules["cycles"]) or " or ".join(required).split(" or ")
    if "constant_speed_cycle" in rules and rules.get("ignition") != "spark":
        allowed.append(rules["constant_speed_cycle"])
        required = allowed[-1:] if cycle_name == allowed[-1] else required
    if not rules["cycles"]:
        allowed += [f"RMC-{name}" for name in allowed if f"RMC-{name}" in built_in("cycles")]
    return tuple(required), tuple(allowed)


def _class_name(rules: Mapping[str, Any], settings: Settings) -> str:
    """The set and the class in words, such as `stage-5, from 56 below 130 kW`."""
    words = [rules["name"]]
    for unit, symbol in (("kw", "kW"), ("l", "L")):
        keys = [key for bound in _BOUNDS if (key := f"{bound}_{unit}") in rules]
        bounds = " ".join(f"{key.rpartition('_')[0]} {rules[key]}" for key in keys)
        words.append(bounds and f"{bounds.replace('_', ' ')} {symbol}")
    words += [
        "by_rated_speed" in rules and f"{settings.rated_speed_rpm:g} rpm",
        "ignition" in rules and f"{rules['ignition']} ignition",
        rules.get("application", "").replace("_", "-"),
    ]
    return ", ".join(word for word in words if word)


def _imo_nox_limit(rules: Mapping[str, Any], settings: Settings) -> Decimal:
    """The IMO's NOx limit in g/kWh at the engine's rated speed."""
    name, curve = rules["name"], rules["by_rated_speed"]
    if (speed := settings.rated_speed_rpm) is None:
        raise refusal(
            "missing_rated_speed",
            f'The {name} limit depends on the rated speed. Set rated_speed_rpm = "...".',
        )
    limit = curve["slow" if speed < _IMO_SLOW_RPM else "fast"]
    if _IMO_SLOW_RPM <= speed < _IMO_FAST_RPM:
        limit = curve["factor"] * speed ** curve["exponent"]
    return rounded(limit, Decimal("0.1"))
