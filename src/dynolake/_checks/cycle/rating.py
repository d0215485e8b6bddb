"""Whether the rated speed and power in the settings are those of the engine that ran."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.cycles.definitions import DROOP_PCT, Cycle
from dynolake._calculation.cycles.reference import (
    LEAST_US_TORQUE_SHARE,
    denormalized,
    typical_reference,
)
from dynolake._calculation.cycles.standards import limits_of, rated_power_kw, regulation_of
from dynolake._calculation.cycles.validity.engine_map import FullLoadCurve
from dynolake._calculation.cycles.weighting import Weighting
from dynolake._checks.cycle.run import NO_VERDICT, Run
from dynolake._model.frames import Array, column_values
from dynolake.schemas.findings import Finding

_SPEED_TOLERANCE = 0.02  # twice what a mode may be off
POWER_TOLERANCE = 0.03  # a mode's 2 % of torque and 1 % of speed
_POWER_BULGE = 0.15  # how far the power at rated speed may lie below the highest
_FAR_OFF = 0.15  # beyond those, where no limit depends on it
_PEAK = 0.99  # the quantile of a series' power that is taken as its highest, without spikes


def map_advice(run: Run, cycle: Cycle) -> str:
    """Advice for a test that does not follow its reference cycle."""
    declared, advice = run.settings.map, "[map] and cycle, or repeat the test."
    if declared and cycle.is_constant_speed and run.settings.max_power_kw is None:
        return f"If the loads follow a declared power, set max_power_kw. Else check {advice}"
    is_set = cycle.speed_of == "rated" and run.settings.rated_speed_rpm
    has_100_pct = cycle.speeds and cycle.speed_of != "world_harmonized" and "A" not in cycle.speeds
    if declared is None or declared.test_speed_rpm or is_set or not has_100_pct:
        return f"Check {advice}"
    return (
        f"Its 100 % speed is {denormalized(cycle, declared).most['speed']:.0f} rpm by [map]: set "
        f"test_speed_rpm there if another was declared. Else check {advice}"
    )


def check_rated_speed(run: Run, cycle: Cycle) -> Iterator[Finding]:
    """Warn if rated_speed_rpm is not the speed that the modes at rated speed ran at."""
    stated = run.settings.rated_speed_rpm
    if stated is None or cycle.weights is None or cycle.speed_of != "rated":
        return
    # At the highest load, as a governed engine runs faster at the others.
    at_rated = [(cycle.loads[at], at) for at, speed in enumerate(cycle.speeds) if speed == 100]
    if not at_rated or not (logged := run.modes["speed"][max(at_rated)[1]]) > 0:
        return
    off = abs(logged / stated - 1)
    cause = f"rated_speed_rpm is {stated:g}, but the modes at rated speed ran at {logged:.0f} rpm"
    if off > _SPEED_TOLERANCE and (other := _other_limits(run, rated_speed_rpm=float(logged))):
        message = f"{cause}, {other}. Correct it, unless it is the highest of an engine family."
        yield Finding("warning", "cycle_followed", message, doubts=NO_VERDICT)
    elif off > DROOP_PCT / 100 and not (run.settings.map and run.settings.map.test_speed_rpm):
        yield Finding("warning", "cycle_followed", f"{cause}. Correct it, or check cycle.")


def check_rated_power(run: Run, weighting: Weighting) -> Iterator[Finding]:
    """A warning if the rated power in the settings does not suit the map or the test's load."""
    if not (stated := rated_power_kw(run.settings)):
        return
    # Outside the US, a constant-speed engine is classed by its declared power, not by its map.
    has_reserve = weighting.cycle.is_constant_speed and regulation_of(run.settings) != "us"
    has_both = run.settings.max_power_kw is not None and run.settings.map is not None
    if has_both and run.settings.map and not has_reserve:
        least = most = FullLoadCurve(run.settings.map).most_power_kw
        evidence = f"[map] reaches {least:.4g} kW"
    else:
        least, most = power_range_kw(run, weighting)
        evidence = f"the test reaches {least:.4g} kW"
    nearest = min(max(stated, least / (1 + POWER_TOLERANCE)), most * (1 + POWER_TOLERANCE))
    source = "max_power_kw" if run.settings.max_power_kw else "The highest power of [map]"
    cause = f"{source} is {stated:.4g} kW, but {evidence}"
    if nearest != stated and (other := _other_limits(run, max_power_kw=nearest)):
        message = f"{cause}, {other}. Correct it."
        yield Finding("warning", "cycle_followed", message, doubts=NO_VERDICT)
    elif nearest / stated < 1 - _FAR_OFF or (has_both and nearest / stated > 1 + _FAR_OFF):
        message = f"{cause}. Correct it, or check the load's unit and that the cycle had full load."
        yield Finding("warning", "cycle_followed", message)


def power_range_kw(run: Run, weighting: Weighting) -> tuple[float, float]:
    """The least and the most rated power that an engine with the test's load can have."""
    highest = _highest_power(column_values(weighting.frame, "power_kw"), weighting)
    if not (highest > 0 and (cycle := run.cycle) and cycle.speeds):
        return highest, np.inf
    if cycle.load_of != "torque_at_speed" and run.limits and run.limits.rules:
        return highest, highest / (
            LEAST_US_TORQUE_SHARE if regulation_of(run.settings) == "us" else 1
        )
    typical = typical_reference(cycle)
    share = _highest_power(typical.power_kw, weighting) / typical.most["power"]
    # Only a cycle that comes near the highest power shows how high that is.
    return highest, highest / share / (1 - _POWER_BULGE) if share > 1 - _POWER_BULGE else np.inf


def _highest_power(power: Array, weighting: Weighting) -> float:
    """The test's highest power, without a time series' spikes; 0 if there is none."""
    known = power[np.isfinite(power)]
    return float(np.quantile(known, _PEAK if weighting.is_integrated else 1)) if known.size else 0.0


def _other_limits(run: Run, **rating: float) -> str | None:
    """In words, the limits of an engine with that rating, where they are not the test's."""
    other = limits_of(run.settings.model_copy(update=rating), run.share)
    if other is None or run.limits is None or other.by_species == run.limits.by_species:
        return None
    if len(other.by_species) > 1:
        return f"which has the limits of {other.name}"
    ours, theirs = (next(iter(each.by_species.values())) for each in (run.limits, other))
    return f"where the limit is {theirs.value} {theirs.unit} and not {ours.value}"
