"""What a regulation requires of the intake air, the dilution and the measurement of flow."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.cycles.standards import regulation_of
from dynolake._calculation.cycles.validity.atmosphere import atmosphere_of
from dynolake._calculation.cycles.weighting import Weighting
from dynolake._calculation.procedures.needs import AIR_FLOWS
from dynolake._checks.check import Check
from dynolake._checks.cycle.requirement import MET, Assessment, requirement_check
from dynolake._checks.cycle.run import NO_VERDICT, Run
from dynolake._checks.requirements.applicable import Requirement
from dynolake._model.frames import Array, column_values
from dynolake.schemas.findings import Doubt, Finding

_FROM_FUEL = ("carbon_balance", "eu_spark", "element_balance")
_ZERO_CELSIUS_K, _KELVIN_ROUNDING = 273.15, 0.15  # the EU also writes 20 °C as 293 K
_NOISY_SHARE = 0.005  # of a series' readings at either extreme, which may be noise


def _check_atmospheric_factor(run: Run) -> Iterator[Finding]:
    """Warn of an atmospheric factor outside its range."""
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
    """Whether the test is integrated over time under US rules."""
    is_integrated = run.weighting is not None and run.weighting.is_integrated
    return is_integrated and regulation_of(run.settings) == "us"


def _check_us_transient(run: Run) -> Iterator[Finding]:
    """Find an exhaust flow that comes from the fuel flow, and idle that counts as work."""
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
    if not has_reference and 0 < (share := _idle_work_share(run.weighting)) < 1:
        message = (
            "No-load idle is no work under 40 CFR 1065.650(d), but without a schedule or a logged "
            "demand it is not known, so it counts. Log speed_demand and torque_demand."
        )
        doubt = Doubt(size_pct=100 * share / (1 - share), truth="higher")
        yield Finding("info", "us_transient", message, doubts=(doubt,))


def _idle_work_share(weighting: Weighting) -> float:
    """The share of the work that was done at what looks like idle."""
    work = weighting.work(weighting.hours)[1]
    return weighting.work(weighting.hours * weighting.looks_idle())[1] / work if work else 0.0


AMBIENT_CHECKS = (
    requirement_check("intake_temperature", _assess_intake_temperature),
    requirement_check("ambient_pressure", _assess_ambient_pressure),
    requirement_check("dilution_ratio", _assess_dilution_ratio, (Doubt("pm", truth="unknown"),)),
)

ATMOSPHERE: Check[Run] = Check(
    name="atmospheric_factor",
    expects="The intake air's atmospheric factor is 0.96 to 1.06 for the ESC, and else 0.93 to "
    "1.07 (‡ but for non-road engines)",
    judge=_check_atmospheric_factor,
    needs="a cycle result, the barometric pressure and the intake temperature",
    is_possible=lambda run: bool(run.weighting and atmosphere_of(run.weighting, run.settings)),
    applies=lambda settings: regulation_of(settings) in ("eu", "imo"),
    doubts=NO_VERDICT,
)

US_TRANSIENT: Check[Run] = Check(
    name="us_transient",
    expects="Under US rules a transient's exhaust flow is not taken from the fuel flow, and "
    "no-load idle is no work (40 CFR 1065.650, .655)",
    judge=_check_us_transient,
    needs="a time series",
    is_possible=_is_us_series,
    applies=lambda _: False,
)
