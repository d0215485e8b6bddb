"""Results against limits. In doubt the verdict is `not_evaluated`, never `pass`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dynolake._cycles.standards import cycle_named
from dynolake._cycles.weighting import Total, Weighting, rate_g_h
from dynolake._frames import column_values
from dynolake._measurements import Measurements
from dynolake._procedures import fails_drift_check, humidity_range_g_kg
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.assessment import LimitSet

LEAST_COVERAGE_PCT = 99


def doubt_about(
    species: str, total: Total, weighting: Weighting, data: Measurements, settings: Settings
) -> str | None:
    """Why a result cannot be held against a limit, with the remedy."""
    if total.g_kwh is None:
        return "the test shows no work. Log power, or speed and torque"
    if not np.nan_to_num(rate_g_h(weighting.frame, species)).any():
        return "every reading is exactly zero. Check that its analyzer was measuring"
    if total.coverage_pct < LEAST_COVERAGE_PCT:
        return (
            f"it covers only {total.coverage_pct:.1f} % of the test's time, and "
            f"{LEAST_COVERAGE_PCT} % is needed. Mend the gaps, or repeat the test"
        )
    if "nox" in species.split("+") and humidity_range_g_kg(data, settings):
        uncorrected = total.hours[np.isnan(column_values(weighting.frame, "kh"))].sum()
        if uncorrected > total.hours.sum() * (1 - LEAST_COVERAGE_PCT / 100):
            return (
                "it is not corrected for humidity. Give the humidity, or set "
                'nox_correction = "none"'
            )
    if fails_drift_check(data, settings):
        return "the test fails its drift check. Recalibrate, and repeat it"
    return None


def judge(g_kwh: float, u95_g_kwh: float | None, limit: float) -> dict[str, Any]:
    return {
        "verdict": "pass" if g_kwh <= limit else "fail",
        "margin_pct": 100 * (limit - g_kwh) / limit,
        "limit_within_uncertainty": None if u95_g_kwh is None else abs(limit - g_kwh) <= u95_g_kwh,
    }


def overall(verdicts: list[str]) -> str:
    return (
        "fail" if "fail" in verdicts else "pass" if set(verdicts) == {"pass"} else "not_evaluated"
    )


def cycle_mismatch(limits: LimitSet, weighting: Weighting, settings: Settings) -> Iterator[Finding]:
    if limits.cycle is None:
        return
    meant, run = cycle_named(limits.cycle, settings), weighting.cycle
    if meant.name != run.name and (meant.weights is None or meant.weights != run.weights):
        message = (
            f"These limits are set for the {meant.name} cycle, and this result is of the "
            f"{run.name} cycle, so its verdicts are only a guide. Check cycle and limits."
        )
        yield Finding("warning", "limits_of_another_cycle", message)
