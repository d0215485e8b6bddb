"""A test against its reference cycle, from the map or the logged demand, as rows of tables."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from dynolake._calculation.cycles.compliance import Row
from dynolake._calculation.cycles.definitions import DROOP_PCT, Cycle, built_in, cycle_of
from dynolake._calculation.cycles.reference import (
    Reference,
    logged_reference,
    reference_cycle,
    typical_reference,
)
from dynolake._calculation.cycles.standards import built_in_rules, is_large_engine, regulation_of
from dynolake._calculation.cycles.validity.regression import regress, work_kwh
from dynolake._calculation.cycles.validity.tracking import QUANTITIES, Tracking, feedback_of, track
from dynolake._calculation.cycles.weighting import Weighting, weighting_of
from dynolake._model.frames import column_values
from dynolake._model.fuels import ignition_of
from dynolake._model.measurements import Measurements
from dynolake.schemas.settings import Settings

# Regulation (EU) 2017/654, Annex VI, 7.8.1. It leaves idle to the maker; ours is the regression's.
_MODE_SPEED, _MODE_SPEED_LEAST_RPM, _MODE_TORQUE, _IDLE_SPEED = 0.01, 3, 0.02, 0.10
_TIER_4_IDLE_TORQUE = 0.05  # of the highest torque: such idle points may be omitted, 1039.505(d)
_LONGEST_LAG_S = 5  # of feedback behind a demand on the same clock


@dataclass(frozen=True)
class Validation:
    """How closely a test followed its reference cycle, as rows of the tables."""

    statistics: list[Row] = field(default_factory=list)
    """Rows of `cycle_validation`."""
    modes: dict[int, Row] = field(default_factory=dict)
    """By mode, its reference and tolerances in `cycle_modes`."""
    trace: dict[str, Any] = field(default_factory=dict)
    """Columns of `cycle_trace`."""
    reference_work_kwh: float | None = None
    unconfirmed: str | None = None
    """The rule from memory that it depends on, if any."""


def cycle_weighting(data: Measurements, settings: Settings) -> Weighting | None:
    """How the rows count in the test's cycle, by its regulation: in the US, no-load idle is no work
    (40 CFR 1065.650(d) and (e))."""
    weighting = weighting_of(data, cycle_of(settings))
    if weighting is None or regulation_of(settings) != "us":
        return weighting
    cycle, frame = weighting.cycle, weighting.frame
    if not weighting.is_integrated:
        unloaded = [mode for mode, load in enumerate(cycle.loads, 1) if load == 0]
        unloaded = [] if settings.map and settings.map.minimum_torque_nm else unloaded
        is_unloaded = np.isin(column_values(frame, "mode"), unloaded)
        is_unloaded |= column_values(frame, "torque_demand_nm") == 0
        return replace(weighting, is_working=~is_unloaded)
    if (found := tracking_of(weighting, settings) or shape_tracking(frame, cycle)) is None:
        return weighting
    return replace(weighting, is_working=~found.is_idle(column_values(frame, "time_s")))


def tracking_of(weighting: Weighting, settings: Settings) -> Tracking | None:
    """Align a time series with the cycle on its map, or else with the demand that it logs."""
    reference, within_s = reference_cycle(settings), np.inf
    if reference is None:
        reference, within_s = _logged_demand(weighting.frame, settings), _LONGEST_LAG_S
    if reference is None:
        return None
    time_s = column_values(weighting.frame, "time_s")
    return track(time_s, feedback_of(weighting.frame), reference, within_s)


def shape_tracking(samples: pl.DataFrame, cycle: Cycle) -> Tracking | None:
    """Align a time series with the cycle on a typical map; None without a schedule."""
    if not cycle.times_s:
        return None
    return track(column_values(samples, "time_s"), feedback_of(samples), typical_reference(cycle))


def validate(data: Measurements, weighting: Weighting, settings: Settings) -> Validation:
    """Compare the test with its reference cycle. The result is empty without a reference, or if the
    log lacks speed or load."""
    if "speed_rpm" not in weighting.frame.columns or "power_kw" not in weighting.frame.columns:
        return Validation()
    cycle = weighting.cycle
    # On G1 and G2 only a spark engine may run on its own governor.
    if cycle.is_governed and not cycle.is_constant_speed and ignition_of(settings) != "spark":
        cycle = replace(cycle, is_governed=False)
    if not weighting.is_integrated:
        reference = reference_cycle(settings) or _logged_demand(weighting.frame, settings)
        return _validate_modes(data, cycle, reference, settings) if reference else Validation()
    if (tracking := tracking_of(weighting, settings)) is None:
        return Validation()
    found, omitted = _validate_by_regression(tracking, cycle, settings)
    reference = tracking.reference
    trace = {
        "time_s": reference.time_s + tracking.shift_s,
        "reference_speed_rpm": reference.speed_rpm,
        "speed_rpm": tracking.feedback["speed"],
        "reference_torque_nm": reference.torque_nm,
        "torque_nm": tracking.feedback["torque"],
        "omitted": [each or None for each in omitted],
    }
    return replace(found, trace=trace, reference_work_kwh=work_kwh(reference.power_kw) or None)


def _logged_demand(frame: pl.DataFrame, settings: Settings) -> Reference | None:
    """The logged demand as a reference, but only where the settings name a cycle or limits."""
    asked = (settings.cycle, settings.weights, settings.regulation, settings.limits, settings.map)
    return logged_reference(frame, settings.map) if any(asked) else None


def _validate_by_regression(
    tracking: Tracking, cycle: Cycle, settings: Settings
) -> tuple[Validation, list[str]]:
    """The regression by the regulation's tolerances, and what it left out at each point."""
    is_us = regulation_of(settings) == "us"
    is_by_torque = cycle.is_constant_speed or (cycle.is_governed and is_us)
    for tolerances in _tolerances(cycle, settings):
        found = regress(tracking, tolerances, ["torque"] if is_by_torque else list(QUANTITIES))
        if found.is_met:
            break
    unconfirmed = None if is_us else cycle.unconfirmed
    source = f"the {cycle.name}'s tolerances ‡" if unconfirmed else tolerances["source"]
    rows = [row | {"shift_s": tracking.shift_s, "source": source} for row in found.rows]
    return Validation(rows, unconfirmed=unconfirmed), found.omitted.tolist()


def _tolerances(cycle: Cycle, settings: Settings) -> list[dict[str, Any]]:
    """The tables of tolerances of which the test must meet one."""
    tables, regulation = built_in("tolerances"), regulation_of(settings)
    if regulation == "us":
        is_steady_tier_4 = built_in_rules(settings).get("law") == "tier-4" and cycle.name != "NRTC"
        return [tables["us"] | {"idle_torque_band": _TIER_4_IDLE_TORQUE * is_steady_tier_4}]
    if regulation == "eu" and cycle.name.startswith("RMC-"):  # Annex VI, 7.8.2.4
        strict = tables["ramped"] | {"may_omit": False}
        return [strict, tables["transient"]] if is_large_engine(settings) else [strict]
    return [tables[cycle.tolerances]]


def _validate_modes(
    data: Measurements, cycle: Cycle, reference: Reference, settings: Settings
) -> Validation:
    """Validate a weighted cycle: mode by mode, or in the US by one regression."""
    assert data.modes is not None
    numbers = column_values(data.modes, "mode")
    rows = np.flatnonzero(
        np.isin(numbers, reference.time_s) & (numbers <= len(cycle.weights or ()))
    )
    reference = _select_points(
        reference, [reference.time_s.tolist().index(numbers[at]) for at in rows]
    )
    run = {name: values[rows] for name, values in feedback_of(data.modes).items()}
    columns: dict[str, Any] = {
        "reference_speed_rpm": reference.speed_rpm,
        "reference_torque_nm": reference.torque_nm,
    }
    regulation = regulation_of(settings)
    if regulation == "us":
        tracking = _sampling_periods(data, rows, reference) or Tracking(reference, run)
        found = _validate_by_regression(tracking, cycle, settings)[0]
    else:
        columns |= _mode_tolerances(cycle, reference, run)
        imo = "the IMO's tolerances of speed and torque" if regulation == "imo" else None
        found = Validation(unconfirmed=cycle.unconfirmed or imo)
    by_mode = pl.DataFrame(columns, nan_to_null=True).to_dicts()
    return replace(found, modes=dict(zip(map(int, numbers[rows]), by_mode, strict=True)))


def _mode_tolerances(cycle: Cycle, reference: Reference, run: dict[str, Any]) -> dict[str, Any]:
    """Each mode's tolerances of speed and torque, and whether it is within them."""
    rated = reference.most["speed"]
    loaded = cycle.speed_tolerance_rpm or max(_MODE_SPEED * rated, _MODE_SPEED_LEAST_RPM)
    idle = max(_IDLE_SPEED * reference.idle_rpm, loaded)
    if cycle.is_governed:  # such an engine may have no idle speed of its own
        loaded, idle = DROOP_PCT / 100 * rated, np.nan
    speed = np.where(reference.is_idle, idle, loaded)
    torque = _MODE_TORQUE * np.nan_to_num(reference.full_torque_nm, nan=reference.most["torque"])
    is_off = np.abs(run["speed"] - reference.speed_rpm) > speed
    is_off |= np.abs(run["torque"] - reference.torque_nm) > torque
    return {"speed_tolerance_rpm": speed, "torque_tolerance_nm": torque, "is_met": ~is_off}


def _sampling_periods(data: Measurements, rows: Any, reference: Reference) -> Tracking | None:
    """The modes' averaging windows, second by second and strung together (40 CFR 1065.514)."""
    if data.samples is None or data.modes is None:
        return None
    starts, ends = (column_values(data.modes, f"window_{at}_s")[rows] for at in ("start", "end"))
    if not np.isfinite(starts + ends).all():
        return None
    seconds = [np.arange(start, end) for start, end in zip(starts, ends, strict=True)]
    times, logged = np.concatenate(seconds), column_values(data.samples, "time_s")
    run = {name: np.interp(times, logged, v) for name, v in feedback_of(data.samples).items()}
    mode_index = np.repeat(np.arange(len(rows)), [len(each) for each in seconds])
    return Tracking(_select_points(reference, mode_index), run)


def _select_points(reference: Reference, at: Any) -> Reference:
    """The reference at those indices only."""
    arrays = ("time_s", "speed_rpm", "torque_nm", "full_torque_nm")
    return replace(reference, **{name: getattr(reference, name)[at] for name in arrays})
