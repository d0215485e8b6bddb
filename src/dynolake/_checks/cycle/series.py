"""Whether a time series is its integrated cycle: in length, in shape, and by the regression."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dynolake._alignment.exclusions import excluded_spans, is_within
from dynolake._calculation.cycles.definitions import LENGTH_TOLERANCE_PCT, Cycle, built_in_cycles
from dynolake._calculation.cycles.stage import cycle_species
from dynolake._calculation.cycles.validity.tracking import Tracking
from dynolake._calculation.cycles.validity.validation import shape_tracking
from dynolake._calculation.cycles.weighting import Weighting
from dynolake._checks.cycle.rating import map_advice
from dynolake._checks.cycle.run import NO_VERDICT, Run
from dynolake._model.frames import column_values
from dynolake._model.wording import listed
from dynolake.schemas.findings import Doubt, Finding, Severity

LEAST_R2 = {"speed": 0.85, "torque": 0.60, "power": 0.60}
"""Of the log with the schedule on an ordinary map. A valid test has 0.97 and 0.85 on its own map;
another map changes the speeds only in scale, but the torques also in shape."""
_SLOWEST_STEP_S = 2.0  # twice the schedules' own step
_NOTABLE_PCT = 1.0
_STATISTICS = {"see": "standard error", "r2": "r²", "ratio": "over the reference's"}


def check_schedule(run: Run, weighting: Weighting) -> Iterator[Finding]:
    """Warn of the first of these that the log is: too short, of another shape, outside the
    tolerances, too slowly logged, or too long."""
    cycle, frame = weighting.cycle, weighting.frame
    statistics = run.rows("cycle_validation")
    if cycle.length_s is None:
        yield from check_regression(statistics, map_advice(run, cycle))
        return
    logged_s = 3600 * float(weighting.hours.sum()) / weighting.share_of_test
    slack_s = cycle.length_s * LENGTH_TOLERANCE_PCT / 100
    lengths = f"The log lasts {logged_s:,.0f} s, and the {cycle.name} {cycle.length_s:,.0f} s"
    lengths += "" if cycle.is_shape_confirmed else " ‡"
    is_short = logged_s < cycle.length_s - slack_s
    tracking = None if is_short else shape_tracking(frame, cycle)
    is_valid = bool(statistics and run.settings.map) and all(row["is_met"] for row in statistics)
    unlike = _weak_correlations(tracking, cycle) if tracking and not is_valid else None
    if is_short or unlike:
        cause = f"The log does not follow the {cycle.name}: {unlike}" if unlike else lengths
        advice = _other_cycle_or_clock(weighting, logged_s) or (
            'Give the whole run; or, for a log that is not this cycle, set cycle = "transient".'
        )
        yield Finding("warning", "cycle_followed", f"{cause}. {advice}", doubts=NO_VERDICT)
        return
    span = _cycle_span(tracking) if tracking and tracking.correlations() else None
    findings = [
        *(_check_start_and_end(weighting, span, slack_s) if span else ()),
        *check_regression(statistics, map_advice(run, cycle)),
        *_check_sample_rate(weighting),
        *(_check_time_outside_cycle(run, weighting, span) if span else ()),
    ]
    read_s = 3600 * weighting.hours[_is_kept(run, weighting)].sum()
    if span is None and read_s > cycle.length_s + slack_s:
        message = f"{lengths}. Check cycle, or leave out the rest with [[series.exclude]]."
        findings.append(Finding("warning", "cycle_followed", message))
    yield from findings[:1]


def check_regression(statistics: list[dict[str, Any]], advice: str) -> Iterator[Finding]:
    """Warn of the regression statistics that are outside their tolerances."""
    if failed := [row for row in statistics if not row["is_met"]]:
        message = (
            f"The engine did not follow the reference cycle ({failed[0]['source']}): "
            f"{listed(map(_describe_statistic, failed), 2)}. {advice}"
        )
        yield Finding("warning", "cycle_followed", message, doubts=NO_VERDICT)


def _describe_statistic(row: dict[str, Any]) -> str:
    """A failed statistic with its bound, such as `speed slope is 0.93 (at least 0.95)`."""
    name, unit = _STATISTICS.get(row["statistic"], row["statistic"]), f" {row['unit']}".rstrip()
    bound = (
        f"at least {row['low']:.4g}" if row["value"] < row["low"] else f"at most {row['high']:.4g}"
    )
    return f"{row['quantity']} {name} is {row['value']:.4g}{unit} ({bound})"


def _weak_correlations(tracking: Tracking, cycle: Cycle) -> str | None:
    """A description of the correlations with the cycle that are too low; None if none is."""
    correlations = {name: max(r, 0) ** 2 for name, r in tracking.correlations().items()}
    weak = [
        f"r² of {name} is {r2:.2f} (at least {LEAST_R2[name]:.2f})"
        for name, r2 in correlations.items()
        if r2 < LEAST_R2[name] and not (name == "speed" and cycle.is_governed)
    ]
    return listed(weak) or None


def _has_shape_of(weighting: Weighting, cycle: Cycle, stretch: float = 1.0) -> bool:
    """Whether the log has the cycle's shape once its times are multiplied by `stretch`."""
    frame = weighting.frame.with_columns(weighting.frame["time_s"] * stretch)
    tracking = shape_tracking(frame, cycle)
    return bool(tracking and tracking.correlations() and not _weak_correlations(tracking, cycle))


def _other_cycle_or_clock(weighting: Weighting, logged_s: float) -> str | None:
    """Advice if the log is another cycle, or the right one with a wrong time unit."""
    cycle = weighting.cycle
    for other in built_in_cycles(weighted=False):
        is_as_long = abs(logged_s / (other.length_s or np.inf) - 1) < 2 * LENGTH_TOLERANCE_PCT / 100
        if is_as_long and other.name != cycle.name and _has_shape_of(weighting, other):
            return f"It looks like the {other.name}. Check cycle."
    assert cycle.length_s is not None
    if logged_s > 0 and _has_shape_of(weighting, cycle, cycle.length_s / logged_s):
        return (
            f"It has the cycle's shape, but takes {logged_s / cycle.length_s:.3g} times as long. "
            "Check the unit of its time, or its sample rate."
        )
    return None


def _cycle_span(tracking: Tracking) -> tuple[float, float]:
    """The log's times at which the cycle starts and ends."""
    first, last = tracking.reference.time_s[[0, -1]] + tracking.shift_s
    return float(first), float(last)


def _check_start_and_end(
    weighting: Weighting, span: tuple[float, float], slack_s: float
) -> Iterator[Finding]:
    """Warn of a log that is long enough, but began late or ended early."""
    time = column_values(weighting.frame, "time_s")
    trimmed_s = 3600 * weighting.hours.sum() * (1 / weighting.share_of_test - 1)
    lacking_s, end = max((time[0] - span[0], "first"), (span[1] - time[-1], "last"))
    if lacking_s > slack_s + trimmed_s:
        message = (
            f"The log lacks the {end} {lacking_s:.0f} s of the {weighting.cycle.name}. "
            "Give the whole run."
        )
        yield Finding("warning", "cycle_followed", message, doubts=NO_VERDICT)


def _check_sample_rate(weighting: Weighting) -> Iterator[Finding]:
    """Warn of a transient that is logged too slowly to show its peaks."""
    step_s = 3600 * float(np.median(weighting.hours))
    if step_s > _SLOWEST_STEP_S and not weighting.cycle.is_steady:
        message = (
            f"The log has a sample every {step_s:.3g} s, and the {weighting.cycle.name} changes "
            "every second, so the totals miss its peaks. Log at 1 Hz or faster."
        )
        yield Finding("warning", "cycle_followed", message)


def _is_kept(run: Run, weighting: Weighting) -> Any:
    """False for the samples that are excluded."""
    return ~is_within(column_values(weighting.frame, "time_s"), excluded_spans(run.test.findings))


def _check_time_outside_cycle(
    run: Run, weighting: Weighting, span: tuple[float, float]
) -> Iterator[Finding]:
    """Say how much the time that was logged before and after the cycle moves the results."""
    time = column_values(weighting.frame, "time_s")
    is_outside = ((time < span[0] - 1) | (time > span[1] + 1)) & _is_kept(run, weighting)
    if not is_outside.any():
        return
    within = replace(weighting, hours=weighting.hours * ~is_outside)
    doubts, moved_pct = [], 0.0
    for species in cycle_species(run.test.data, run.limits):
        whole, own = weighting.total(species), within.total(species)
        if whole and own and whole.g_kwh and own.g_kwh is not None:
            change = 100 * (own.g_kwh - whole.g_kwh) / abs(whole.g_kwh)
            doubts.append(Doubt(species, abs(change), "higher" if change > 0 else "lower"))
            moved_pct = max(moved_pct, abs(change), 100 * abs(own.mass_g / whole.mass_g - 1))
    extra_s = 3600 * weighting.hours[is_outside].sum()
    is_long = extra_s > (span[1] - span[0]) * LENGTH_TOLERANCE_PCT / 100
    severity: Severity = "warning" if is_long and moved_pct > _NOTABLE_PCT else "info"
    message = (
        f"The {weighting.cycle.name} runs from {span[0]:.0f} to {span[1]:.0f} s, and the log's "
        f"other {extra_s:,.0f} s count in the results. Leave them out with [[series.exclude]]."
    )
    yield Finding(severity, "cycle_followed", message, doubts=tuple(doubts))
