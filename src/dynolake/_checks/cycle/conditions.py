"""What a regulation asks of how a test is run and measured, besides its cycle."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.cycles.composite import hot_part
from dynolake._calculation.cycles.definitions import TRANSIENT, cycle_named
from dynolake._calculation.cycles.standards import regulation_of
from dynolake._calculation.cycles.validity.atmosphere import atmosphere_of
from dynolake._calculation.cycles.weighting import Weighting
from dynolake._calculation.procedures.needs import AIR_FLOWS
from dynolake._checks.check import Check
from dynolake._checks.cycle.requirement import MET, Assessment, requirement_check
from dynolake._checks.cycle.run import NO_VERDICT, Run
from dynolake._checks.requirements.applicable import Requirement
from dynolake._model.frames import Array, column_values
from dynolake._model.parts import is_weighted_part, part_settings, part_weights
from dynolake._model.wording import listed
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.settings import Settings

_FROM_FUEL = ("carbon_balance", "eu_spark", "element_balance")
_WEIGHT_ROUNDING = 0.001
_ZERO_CELSIUS_K, _KELVIN_ROUNDING = 273.15, 0.15  # the EU also writes 20 °C as 293 K
_NOISY_SHARE = 0.005  # of a series' readings at either extreme, which may be noise


def _atmosphere(run: Run) -> Iterator[Finding]:
    assert run.weighting is not None
    air = atmosphere_of(run.weighting, run.settings)
    if air is None or not air.outside:
        return
    found = " or ".join(
        f"{fa:.3f}" + (f" ({kind})" if air.factor is None else "")
        for kind, fa in air.factors.items()
    )
    allowed = f"{air.low} to {air.high}" if np.isfinite(air.high) else f"at least {air.low}"
    remedy = "Check the pressure and the intake temperature, or repeat the test"
    if len(air.outside) < len(air.factors):
        remedy = 'Set aspiration to "natural", "supercharged" or "turbocharged"'
    message = (
        f"The atmospheric factor is {found}, where a valid test has {allowed}"
        f"{' ‡' if air.unconfirmed else ''}. {remedy}."
    )
    yield Finding("warning", "atmospheric_factor", message)


def _readings_in_cycle(run: Run, column: str) -> Array:
    """A column's readings in the weighted modes, or in the samples that are not excluded."""
    if run.weighting is None:
        return np.array([])
    values = column_values(run.weighting.frame, column)
    is_running = np.isfinite(column_values(run.weighting.frame, "power_kw"))
    return np.asarray(values[np.isfinite(values) & is_running & (run.weighting.hours > 0)])


def _assess_intake_temperature(run: Run, rule: Requirement) -> Assessment:
    """Compare the lowest and the highest intake temperature with the allowed range."""
    if not (celsius := _readings_in_cycle(run, "intake_temperature_k") - _ZERO_CELSIUS_K).size:
        return None
    least, most = rule.figures["least_c"], rule.figures["most_c"]
    low, high = np.quantile(celsius, [_NOISY_SHARE, 1 - _NOISY_SHARE], method="inverted_cdf")
    if least - _KELVIN_ROUNDING <= round(low, 2) and round(high, 2) <= most:
        return MET
    return (
        f"The intake air reaches {high if high > most else low:.1f} °C, where {rule.source} "
        f"requires {least} to {most} °C. Check the reading, or repeat the test."
    )


def _assess_ambient_pressure(run: Run, rule: Requirement) -> Assessment:
    """Compare the pressure at the start of the test with the allowed range."""
    if not (pressure := _readings_in_cycle(run, "pressure_kpa")).size:
        return None
    least, most = rule.figures["least_kpa"], rule.figures["most_kpa"]
    if least <= pressure[0] <= most:
        return MET
    return (
        f"The test starts at an atmospheric pressure of {pressure[0]:.1f} kPa, where {rule.source} "
        f"requires {least} to {most} kPa. Check the reading, or repeat the test."
    )


def _assess_dilution_ratio(run: Run, rule: Requirement) -> Assessment:
    """Compare the PM tunnel's dilution at the highest exhaust flow with the allowed range.

    A full-flow tunnel's sample may be diluted a second time, which no log shows.
    """
    if not (run.weighting and (pm := run.settings.pm) and pm.is_weighed):
        return None
    frame, figures = run.weighting.frame, rule.figures
    diluted, exhaust = (
        column_values(frame, name) for name in ("dilute_exhaust_kg_h", "exhaust_kg_h")
    )
    if not np.isfinite(diluted + exhaust).any():
        return None
    at_peak = exhaust >= np.nanquantile(
        exhaust[np.isfinite(diluted)], 1 - _NOISY_SHARE, method="higher"
    )
    ratio = round(float(np.nanmedian((diluted / exhaust)[at_peak])), 1)
    least = figures["least" if pm.tunnel == "partial" else "least_primary"]
    if least <= ratio <= figures["most"]:
        return MET if ratio >= figures["least"] else None
    return (
        f"At the highest exhaust flow, the tunnel dilutes {ratio} times, where {rule.source} "
        f"requires {least} to {figures['most']}. Adjust the tunnel's flow, and repeat the test."
    )


def _is_us_series(run: Run) -> bool:
    is_integrated = run.weighting is not None and run.weighting.is_integrated
    return is_integrated and regulation_of(run.settings) == "us"


def _us_rules(run: Run) -> Iterator[Finding]:
    assert run.weighting is not None
    test, cycle = run.test, run.weighting.cycle
    is_metered = test.settings.is_dilute or not AIR_FLOWS.isdisjoint(test.aligned.columns)
    is_by_fuel = not is_metered or test.facts.get("procedure") in _FROM_FUEL
    if is_by_fuel and not cycle.is_steady and "fuel_kg_h" in test.data.columns:
        remedy = 'Set procedure = "cfr1065"' if is_metered else "Log the air or the exhaust flow"
        message = (
            "The exhaust flow comes from the fuel flow, which 40 CFR 1065.655 allows only for "
            f"steady tests. {remedy}."
        )
        yield Finding("warning", "us_transient", message, doubts=NO_VERDICT)
    has_reference = cycle.times_s or "cycle_trace" in test.tables
    if not has_reference and 0 < (share := _idle_work(run.weighting)) < 1:
        message = (
            "No-load idle is no work under 40 CFR 1065.650(d), but without a schedule or a logged "
            "demand it is not known, so it counts. Log speed_demand and torque_demand."
        )
        doubt = Doubt(size_pct=100 * share / (1 - share), truth="higher")
        yield Finding("info", "us_transient", message, doubts=(doubt,))


def _idle_work(weighting: Weighting) -> float:
    """The share of the work that was done at what looks like idle."""
    work = weighting.work(weighting.hours)[1]
    return weighting.work(weighting.hours * weighting.looks_idle())[1] / work if work else 0.0


def _needs_cold_run(run: Run) -> float | None:
    """The weight of the cold run that a single run lacks for a built-in limit set."""
    if is_weighted_part(run.settings) or not (run.weighting and run.limits and run.limits.rules):
        return None
    cycle = run.weighting.cycle
    is_meant = cycle.name in run.limits.cycles
    return cycle.cold_weights.get(regulation_of(run.settings) or "") if is_meant else None


def _runs(run: Run) -> Iterator[Finding]:
    if cold := _needs_cold_run(run):
        message = (
            "These limits apply to the composite of a cold and a hot run, and this is one run. Add "
            f'[parts.cold] with logs = "cold*" and weight = {cold:.4g}, and [parts.hot] with '
            f"weight = {1 - cold:.4g}."
        )
        yield Finding("warning", "cold_and_hot", message)
    elif problem := _composite_problem(run):
        yield Finding("warning", "cold_and_hot", problem, doubts=NO_VERDICT)
    else:
        yield from _shared_samples(run.settings)


def _shared_samples(settings: Settings) -> Iterator[Finding]:
    """A filter or bag that is set for the whole test stands for each run alike."""
    if not (settings.pm or settings.bag):
        return
    first, *others = (part_settings(settings, name) for name in part_weights(settings))
    for key, is_sample in (("pm", first.pm and first.pm.is_weighed), ("bag", first.bag)):
        if is_sample and any(getattr(each, key) == getattr(first, key) for each in others):
            message = (
                f"The runs share the values of [{key}], though each has a sample of its own. "
                f"Give those in [parts.NAME.{key}]."
            )
            yield Finding("info", "cold_and_hot", message)


def _composite_problem(run: Run) -> str | None:
    rows = run.rows("cycle_parts")
    cycles = {row["part"]: row["cycle"] for row in rows}
    if not rows:
        return "No species has a cycle result in every weighted part. See each part's findings."
    if len(set(cycles.values())) > 1:
        told = listed(f"{part} is the {cycle}" for part, cycle in cycles.items())
        return f"The weighted parts are not runs of one cycle: {told}. Check cycle."
    results = [tuple((r["amount"], r["work_kwh"]) for r in rows if r["part"] == p) for p in cycles]
    if len(set(results)) < len(results):
        return "Two weighted parts have the very same results. Give each its own files with logs."
    return _weights_problem(rows[0]["cycle"], run.settings)


def _weights_problem(name: str, settings: Settings) -> str | None:
    weights = part_weights(settings)
    total = sum(weights.values())
    cold = 1 - weights[hot_part(weights)] / total
    cycle = TRANSIENT if name == "custom" else cycle_named(name, settings)
    remedy = "Correct the parts' weights."
    if official := cycle.cold_weights.get(regulation_of(settings) or ""):
        mark = " ‡" if regulation_of(settings) in cycle.unconfirmed_weights else ""
        rule = f"the {name} under these rules has {official:.4g}{mark}"
        is_off = abs(cold - official) > _WEIGHT_ROUNDING
        return f"The cold run weighs {cold:.4g}, where {rule}. {remedy}" if is_off else None
    if len(weights) == 2 and cold > 0.5:
        return f"The cold run weighs {cold:.4g}, which is more than the hot run. {remedy}"
    is_ratio = all(weight % 1 == 0 for weight in weights.values())
    if not is_ratio and all(abs(total / whole - 1) > 2 * _WEIGHT_ROUNDING for whole in (1, 100)):
        return f"The weights add up to {total:g}, not 1 or 100. {remedy}"
    return None


AMBIENT_CHECKS = (
    requirement_check(
        "intake_temperature",
        _assess_intake_temperature,
        expects="the intake air is at 20 to 30 °C, or above 560 kW up to 35 °C",
        needs="intake_temperature",
    ),
    requirement_check(
        "ambient_pressure",
        _assess_ambient_pressure,
        expects="a US test starts at 80 to 103.325 kPa",
        needs="the atmospheric pressure",
    ),
    requirement_check(
        "dilution_ratio",
        _assess_dilution_ratio,
        expects="the PM sample is diluted 5 to 7 times at the highest exhaust flow",
        needs="a filter, the exhaust flow, and a tunnel that needs no second dilution",
        doubts=(Doubt("pm", truth="unknown"),),
    ),
)

ATMOSPHERE: Check[Run] = Check(
    name="atmospheric_factor",
    expects="The intake air's atmospheric factor is 0.96 to 1.06 for the ESC, and else 0.93 to "
    "1.07 (‡ but for non-road engines)",
    judge=_atmosphere,
    needs="a cycle result, the barometric pressure and the intake temperature",
    is_possible=lambda run: bool(run.weighting and atmosphere_of(run.weighting, run.settings)),
    applies=lambda settings: regulation_of(settings) in ("eu", "imo"),
    doubts=NO_VERDICT,
)

US_TRANSIENT: Check[Run] = Check(
    name="us_transient",
    expects="Under US rules a transient's exhaust flow is not taken from the fuel flow, and "
    "no-load idle is no work (40 CFR 1065.650, .655)",
    judge=_us_rules,
    needs="a time series",
    is_possible=_is_us_series,
    applies=lambda _: False,
)

COLD_AND_HOT: Check[Run] = Check(
    name="cold_and_hot",
    expects="Limits on a composite have a cold and a hot run of one cycle, with their regulation's "
    "weights",
    judge=_runs,
    needs="a cycle result",
    is_possible=lambda run: "cycle_parts" in run.test.tables or bool(_needs_cold_run(run)),
    applies=lambda _: False,
)
