"""The drift validation of 40 CFR 1065.550: results with and without the correction."""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import polars as pl

from dynolake._calculation.cycles.amounts import Amount
from dynolake._calculation.cycles.definitions import cycle_of
from dynolake._calculation.cycles.dual_fuel import gas_share
from dynolake._calculation.cycles.standards import limits_of
from dynolake._calculation.cycles.weighting import Weighting, rate_g_h, weighting_of
from dynolake._calculation.procedures import reported_species
from dynolake._calculation.procedures.sheet import MISSING, gas_column
from dynolake._calculation.procedures.steps.gases import drift_checks
from dynolake._calculation.rates import mass_rates
from dynolake._checks.check import Check
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import column_values
from dynolake._model.measurements import Measurements
from dynolake._model.wording import listed, species_name
from dynolake.equations._value import Value
from dynolake.schemas.channels import CHANNELS, GASES
from dynolake.schemas.findings import Doubt, Finding, InputError
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.channel import Drift
from dynolake.schemas.species import SPECIES

_ALLOWED_PCT = 4.0
_SIZE = attrgetter("pct")


class _Move(NamedTuple):
    """How far the drift correction moves a species, in one mode or over the whole test."""

    pct: float
    species: str
    mode: int | None

    def __str__(self) -> str:
        name = species_name(self.species)
        size = f"{self.pct:.1f} %" if np.isfinite(self.pct) else "more than 100 %"
        return (
            f"{name} by {size} {'over the test' if self.mode is None else f'in mode {self.mode}'}"
        )


def _results_with(test: EngineTest, drifts: Mapping[str, Drift | None]) -> Measurements:
    """Return the results with other zero and span checks. Solved flows are solved again."""
    return mass_rates(test.aligned, _with_drifts(test.settings, drifts)) if drifts else test.data


def _with_drifts(settings: Settings, drifts: Mapping[str, Drift | None]) -> Settings:
    """Return the settings with these zero and span checks. None removes a gas's checks."""
    changed = {
        gas: settings.channel(gas).model_copy(update={"drift": drift})
        for gas, drift in drifts.items()
    }
    return settings.model_copy(update={"channels": settings.channels | changed})


def _stated_gases(test: EngineTest) -> list[str]:
    """Return the gases whose drift is corrected, because the settings give their checks."""
    read = [gas for gas in GASES if CHANNELS[gas].column in test.data.columns]
    return [gas for gas in read if test.settings.channel(gas).drift]


def _header_checks(test: EngineTest) -> dict[str, Drift]:
    """Return the zero and span checks that only a log's header gives. They correct no result,
    because the header does not say whether the readings are corrected already."""
    found = {
        gas: Drift.model_validate(checks)
        for reading in test.readings
        for gas, checks in reading.read_as.get("drift", {}).items()
    }
    if "no" in found:  # Such an analyzer adds up its NOx from NO and a little NO2.
        found.setdefault("nox", found["no"])
    read = (gas for gas in found if CHANNELS[gas].column in test.data.columns)
    return {gas: found[gas] for gas in read if not test.settings.channel(gas).drift}


def _change_pct(corrected: Value, uncorrected: Value, limit: Value) -> Value:
    """Return the correction's effect in % of the larger of the uncorrected result and the limit."""
    moved = np.abs(corrected - uncorrected)
    return np.where(moved == 0, 0.0, 100 * moved / np.fmax(np.abs(uncorrected), limit))


def _weighting(data: Measurements, settings: Settings) -> Weighting | None:
    """Return the rows' weights in the cycle. A series that does not fit it counts as a whole."""
    return weighting_of(data, cycle_of(settings)) or weighting_of(data, None)


def _gas_limits(weighting: Weighting | None, settings: Settings) -> dict[str, Amount]:
    """Return the limits on gases. A dual-fuel engine's depend on its gas energy ratio."""
    limits = limits_of(settings, gas_share(weighting, settings) if weighting else None)
    named = limits.by_species.items() if limits else ()
    return {key: limit for key, limit in named if set(key.split("+")) <= set(SPECIES)}


def _results_and_limits(
    frame: pl.DataFrame, species: str, limit: Amount | None
) -> tuple[Value, Value]:
    """Return each row's result for a species, and the most that its limit allows there."""
    if limit is None:
        return rate_g_h(frame, species), MISSING
    if limit.column == "mean_ppm":
        return column_values(frame, gas_column(species, "wet")), limit.in_column
    per = column_values(frame, "vehicle_speed_km_h" if limit.column == "g_km" else "power_kw")
    return rate_g_h(frame, species), limit.in_column * np.fmax(per, 0)


def _drift_effects(
    data: Measurements, uncorrected: Measurements, limits: dict[str, Amount], settings: Settings
) -> Iterator[_Move]:
    """Yield for each species the smaller of its change over the test and its largest in a mode.

    Negative results count as they are. Taken as zero, they would hide a drift of the analyzer's
    zero.
    """
    after, before = (_weighting(each, settings) for each in (data, uncorrected))
    measured = [gas for gas in reported_species(data.columns) if gas != "co2e"]
    for species in dict.fromkeys((*limits, *measured)):
        limit, ways = limits.get(species), []
        if after and before:
            new, allowed = _results_and_limits(after.frame, species, limit)
            old = _results_and_limits(before.frame, species, limit)[0]
            if (known := np.isfinite(new + old)).any():
                totals = (np.sum((x * after.hours)[known]) for x in (new, old, allowed))
                ways.append(_Move(float(_change_pct(*totals)), species, None))
        if data.modes is not None:
            new, allowed = _results_and_limits(data.modes, species, limit)
            moved = _change_pct(
                new, _results_and_limits(uncorrected.frames[0], species, limit)[0], allowed
            )
            if not np.isnan(moved).all():
                worst = int(np.nanargmax(moved))
                ways.append(_Move(float(moved[worst]), species, data.modes.item(worst, "mode")))
        if ways:
            yield min(ways, key=_SIZE)


def _are_checks_plausible(gas: str, drift: Drift, settings: Settings) -> bool:
    """Whether the zero and span checks can be those of a working analyzer."""
    try:
        return bool(drift_checks(gas, _with_drifts(settings, {gas: drift})))
    except InputError:
        return False


def _check_drift(test: EngineTest) -> Iterator[Finding]:
    """Compare the results with and without the drift correction."""
    stated, in_header = _stated_gases(test), _header_checks(test)
    if wrong := [
        gas for gas in in_header if not _are_checks_plausible(gas, in_header[gas], test.settings)
    ]:
        yield Finding(
            "warning",
            "drift_failed",
            f"The zero and span checks of {listed(wrong)} in the log's header differ from their "
            "references by more than a factor of 2. Check the analyzer, or give the right figures "
            f"in [channels.{wrong[0]}.drift].",
        )
        return
    corrected = _results_with(test, in_header)
    uncorrected = _results_with(test, dict.fromkeys(stated))
    limits = _gas_limits(_weighting(test.data, test.settings), test.settings)
    moves = sorted(
        _drift_effects(corrected, uncorrected, limits, test.settings), key=_SIZE, reverse=True
    )
    # CO2 and what has a limit, by 40 CFR 1065.550(b). Without limits, any species may have one.
    judged = [
        move for move in moves if move.species in ("co2", *limits) or not test.settings.limits
    ]
    cause = f"Correcting the drift of {', '.join(stated)} moves"
    if in_header:
        cause = "Correcting the drift in the log's header would move"
    if failed := [move for move in judged if move.pct > _ALLOWED_PCT]:
        yield Finding(
            "warning",
            "drift_failed",
            f"{cause} {listed(failed, 2)}. 40 CFR 1065.550 allows 4 %, so the test is not valid. "
            "Check the zero and span figures, or recalibrate and repeat.",
            mode=failed[0].mode,
        )
    elif judged:
        exempt = " and ".join(str(move) for move in moves if move.pct > _ALLOWED_PCT)
        yield Finding(
            "info",
            "drift_passed",
            f"{cause} {judged[0]} at most, within the 4 % of 40 CFR 1065.550."
            + (f" It also moves {exempt}, which has no limit of its own." if exempt else ""),
        )


DRIFT: Check[EngineTest] = Check(
    name="drift",
    expects=f"The drift correction moves neither CO2 nor a limited species by over "
    f"{_ALLOWED_PCT:g} % of the larger of result and limit (40 CFR 1065.550)",
    codes=("drift_failed",),
    judge=_check_drift,
    needs="an analyzer's zero and span checks in [channels.GAS.drift] or a log's header",
    is_possible=lambda test: bool(_stated_gases(test) or _header_checks(test)),
    doubts=(Doubt(truth="unknown"),),
)
