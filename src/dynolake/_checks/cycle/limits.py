"""Whether the limits are meant for this test, and each result is fit to be judged."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.cycles.definitions import Cycle, is_own_cycle, replaced_cycle
from dynolake._calculation.cycles.stage import cycle_species
from dynolake._calculation.cycles.weighting import Total, Weighting, rate_g_h
from dynolake._calculation.procedures import humidity_range_g_kg
from dynolake._checks.check import Check
from dynolake._checks.cycle.run import NO_VERDICT, Run
from dynolake._model.frames import column_values
from dynolake._model.fuels import ignition_of
from dynolake._model.wording import listed, species_name
from dynolake.schemas.findings import Doubt, Finding, Severity
from dynolake.schemas.settings import Settings

LEAST_COVERAGE_PCT = 99  # our own rule; what is excluded, or trimmed by delays, does not count
_HYDROCARBONS = ("hc", "nmhc", "ch4", "hc+nox")


def _check_missing_modes(run: Run) -> Iterator[Finding]:
    """Name the species that have no cycle result because a mode lacks a reading."""
    weighting = run.weighting
    assert weighting is not None
    found = {row["species"] for row in run.rows("cycle_results") if row["coverage_pct"] is not None}
    lacking = {
        species: weighting.modes_without(species)
        for species in cycle_species(run.test.data, run.limits)
        if "+" not in species
        and species not in found
        and np.isfinite(rate_g_h(weighting.frame, species)).any()
    }
    if lacking:
        modes = sorted({mode for each in lacking.values() for mode in each})
        message = (
            f"There is no cycle result for {listed(map(species_name, lacking))}, as a mass rate or "
            f"the power is unknown in mode {listed(modes)}. See the other findings and the "
            "quarantine for the reading that is missing."
        )
        severity: Severity = "info" if lacking.keys() == {"so2"} else "warning"
        yield Finding(severity, "incomplete_cycle", message, doubts=())


def _check_limited_results(run: Run) -> Iterator[Finding]:
    """Name the limited species that are not measured, or whose result cannot be judged."""
    if run.limits is None or (weighting := run.weighting) is None:
        return
    rows = {row["species"]: row for row in run.rows("cycle_results")}
    unfit: dict[str, list[str]] = {}
    unmeasured = []
    for species, limit in run.limits.by_species.items():
        # Of a sum with a stated part, the measured parts are still to be judged.
        is_stated = rows[species]["source"] == "stated"
        for part in species.split("+") if is_stated else [species]:
            total = weighting.total(part)
            if total and (why := _why_unfit(part, total, limit.column, weighting, run)):
                unfit.setdefault(why, []).append(species)
        if rows[species][limit.column] is None and rows[species]["coverage_pct"] is None:
            is_read = np.isfinite(rate_g_h(weighting.frame, species)).any()
            if weighting.is_integrated or not is_read:
                unmeasured.append(species)
    for why, names in unfit.items():
        verb = "is" if len(names) == 1 else "are"
        message = f"{listed(map(species_name, names))} {verb} not judged, as {why}."
        doubts = tuple(Doubt(species, truth="unknown") for species in names)
        yield Finding("warning", "limit_not_evaluated", message, doubts=doubts)
    for species in unmeasured:
        why = "is never judged" if species == "smoke" else "is not measured"
        if run.settings.is_dilute and run.limits.by_species[species].column == "mean_ppm":
            why = "is read only in the tunnel, and its raw concentration is not in [stated]"
        message = (
            f"{species_name(species)} has a limit but {why}, so the test cannot pass as a whole."
        )
        yield Finding("info", "limit_not_evaluated", message)


def _why_unfit(
    species: str, total: Total, column: str, weighting: Weighting, run: Run
) -> str | None:
    """Why a result cannot be compared with a limit, with the remedy; None if it can."""
    if total.g_kwh is None and column.endswith("_kwh"):
        return "the test shows no work. Log power, or speed and torque"
    rates = (rate_g_h(weighting.frame, part) for part in species.split("+"))
    if species != "pm" and not all(np.nan_to_num(rate).any() for rate in rates):
        return "every reading is exactly zero. Check that its instrument was measuring"
    kept_pct = 100 - sum(
        float(run.test.facts.get(key) or 0) for key in ("excluded_pct", "trimmed_pct")
    )
    covered_pct = 100 * total.coverage_pct / kept_pct
    if column == "g_km":
        has_speed = np.isfinite(column_values(weighting.frame, "vehicle_speed_km_h"))
        if not has_speed.any():
            return "the test shows no distance. Log vehicle_speed"
        covered_pct *= total.hours[has_speed].sum() / total.hours.sum()
    if covered_pct < LEAST_COVERAGE_PCT:
        return (
            f"the readings cover only {covered_pct:.1f} % of the test's time, and "
            f"{LEAST_COVERAGE_PCT} % is needed. Fill the gaps, or repeat the test"
        )
    if "nox" in species.split("+") and humidity_range_g_kg(run.test.data, run.settings):
        has_nox = rate_g_h(weighting.frame, "nox") != 0
        uncorrected = total.hours[has_nox & np.isnan(column_values(weighting.frame, "kh"))].sum()
        if uncorrected > total.hours.sum() * (1 - LEAST_COVERAGE_PCT / 100):
            return (
                "it is not corrected for humidity. Give the humidity, or set "
                'nox_correction = "none"'
            )
    return None


def _check_limits_apply(run: Run) -> Iterator[Finding]:
    """Warn of limits that are for another cycle, category of engine or regulation."""
    limits, settings = run.limits, run.settings
    assert limits is not None
    if run.weighting is None:
        if run.cycle is None:
            message = "Limits apply to a cycle, and none is set. Add cycle, or weights."
            yield Finding("warning", "limits_without_cycle", message)
        return
    ran = run.cycle or run.weighting.cycle
    if settings.displacement_l is None and any(key.endswith("_l") for key in limits.rules):
        message = (
            "The Stage V limits of a spark engine below 30 kW depend on its swept volume. Set "
            'displacement_l, and for a hand-held machine application = "hand_held".'
        )
        yield Finding("warning", "limits_apply", message)
    elif limits.cycles and ran.name not in [cycle.name for cycle in run.cycles_of_limits]:
        message = (
            f"The limits of {limits.name} are set for the {listed(limits.cycles)} cycle, and this "
            f"result is of the {ran.name} cycle. Check cycle and limits."
        )
        yield Finding("warning", "limits_of_another_cycle", message)
    elif limits.rules and _is_redefined(ran, settings):
        message = (
            f"[cycles.{ran.name}] replaces the legal {ran.name} cycle, so the limits of "
            f"{limits.name} do not apply. Remove it, or give it another name."
        )
        yield Finding("warning", "limits_apply", message)
    elif limits.rules.get("only_for", ignition := ignition_of(settings)) != ignition:
        message = f"The limits of {limits.name} are not for {ignition} ignition. Check ignition."
        yield Finding("warning", "limits_apply", message)
    elif limits.rules and settings.regulation not in (None, limits.rules["regulation"]):
        message = (
            f'regulation = "{settings.regulation}" is not that of {limits.name}, which is '
            f'"{limits.rules["regulation"]}". Correct it.'
        )
        yield Finding("warning", "limits_apply", message)
    if settings.gas is None or "dual_fuel" not in limits.rules:
        return
    if run.share is None:
        message = (
            "The hydrocarbon limits of a dual-fuel engine depend on its gas energy ratio, which is "
            "not known. Give both fuels' flows and lhv_mj_kg."
        )
        doubts = tuple(Doubt(species, truth="unknown") for species in _HYDROCARBONS)
        yield Finding("warning", "limits_apply", message, doubts=doubts)
    elif run.share.type == "3A":
        message = (
            f"The gas gives {100 * run.share.ratio:.1f} % of the energy, which without a diesel "
            "mode is type 3A, and that is not allowed. Check diesel_mode and the gas flow."
        )
        yield Finding("warning", "limits_apply", message)


def _is_redefined(cycle: Cycle, settings: Settings) -> bool:
    """Whether the lab has put another cycle in the place of a built-in one of the same name."""
    ours = replaced_cycle(cycle.name) if is_own_cycle(cycle.name, settings) else None
    return bool(ours and (ours.speeds or cycle.weights))


CYCLE_COMPLETE: Check[Run] = Check(
    name="cycle_fits",
    expects="Each species that is measured has a mass rate and a power in every weighted mode",
    codes=("incomplete_cycle",),
    judge=_check_missing_modes,
    needs="a weighted cycle",
    is_possible=lambda run: run.weighting is not None and not run.weighting.is_integrated,
    applies=lambda _: False,
)

RESULTS_JUDGEABLE: Check[Run] = Check(
    name="results_judgeable",
    expects=f"Each limited result has work, readings above zero, {LEAST_COVERAGE_PCT} % of the "
    "test's time and, for NOx, its humidity correction",
    codes=("limit_not_evaluated",),
    judge=_check_limited_results,
    needs="limits",
    is_possible=lambda run: run.limits is not None,
    applies=lambda _: False,
)

LIMITS_APPLY: Check[Run] = Check(
    name="limits_apply",
    expects="The limits are those of this engine, and of the cycle that was run",
    codes=("limits_without_cycle", "limits_of_another_cycle"),
    judge=_check_limits_apply,
    needs="limits",
    is_possible=lambda run: run.limits is not None,
    applies=lambda _: False,
    doubts=NO_VERDICT,
)
