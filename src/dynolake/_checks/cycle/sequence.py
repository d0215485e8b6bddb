"""Legal requirements on the course of a test: nothing left out, no stall, soak and mode times."""

import numpy as np

from dynolake._alignment.exclusions import excluded_spans, is_within
from dynolake._calculation.cycles.composite import cycle_span_s
from dynolake._calculation.cycles.definitions import lasts_whole_cycle
from dynolake._checks.cycle.requirement import MET, Assessment, not_shown, requirement_check
from dynolake._checks.cycle.run import NO_VERDICT, Run
from dynolake._checks.requirements.applicable import Requirement
from dynolake._model.frames import Array, column_values
from dynolake._model.wording import mode_ranges

_EDGE_S = 1.0  # the feedback may lag the reference by this much at either end of a cycle
_STALLED_SHARE = 0.3  # of the lowest speed of the cycle: far below any idle, and near cranking
_CONTINUOUS_SHARE = 0.95  # of the time between two modes' ends that a log without pauses covers


def _sampling_spans(run: Run) -> list[tuple[float, float]]:
    """The times in which the emissions count: each weighted mode's window, or the whole cycle."""
    if run.weighting is None or (samples := run.test.data.samples) is None:
        return []
    if not run.weighting.is_integrated:
        start_s, end_s = _mode_windows(run)
        return [span for span in zip(start_s, end_s, strict=True) if np.isfinite(span).all()]
    time_s = column_values(samples, "time_s")
    kept_s = time_s[~is_within(time_s, excluded_spans(run.test.findings))]
    return [cycle_span_s(run.test) or (kept_s[0], kept_s[-1])]


def _mode_windows(run: Run) -> tuple[Array, Array]:
    """The start and end of each mode's averaging window, in mode order; NaN for a mode table."""
    assert run.weighting is not None
    start_s, end_s = (
        run.in_mode_order(column_values(run.weighting.frame, f"window_{edge}_s"))
        for edge in ("start", "end")
    )
    return start_s, end_s


def _assess_exclusions(run: Run, rule: Requirement) -> Assessment:
    """Find an excluded stretch that lies within the cycle, or without which it is too short."""
    if not (excluded := excluded_spans(run.test.findings)) or run.weighting is None:
        return MET
    spans = _sampling_spans(run)
    if (samples := run.test.data.samples) is not None and not run.weighting.is_integrated:
        # An exclusion at a mode's end moves its window, but the law samples at the very end.
        time_s, mode = (column_values(samples, name) for name in ("time_s", "mode"))
        for index, (first, last) in enumerate(spans[:-1]):
            spans[index] = first, time_s[mode == index + 1].max(initial=last)
    inside = [
        (start, end)
        for start, end in excluded
        if any(start < last - _EDGE_S and end > first + _EDGE_S for first, last in spans)
    ]
    kept_share = 1 - float(run.test.facts.get("excluded_pct") or 0) / 100
    kept_s = 3600 * run.weighting.hours.sum() * kept_share / run.weighting.share_of_test
    if run.weighting.cycle.length_s and not lasts_whole_cycle(run.settings, kept_s):
        inside = inside or excluded
    if not inside:
        return MET
    return (
        f"{inside[0][0]:.7g} to {inside[0][1]:.7g} s is excluded, and lies within the cycle. "
        f"{rule.source} lets no point be left out. Remove the exclusion, or repeat the test."
    )


def _assess_stall(run: Run, rule: Requirement) -> Assessment:
    """Find the first moment of the cycle at which an engine that has started stands still."""
    samples, spans = run.test.data.samples, _sampling_spans(run)
    if samples is None or not spans or "speed_rpm" not in samples.columns:
        return None
    if not (run.settings.pm and run.settings.pm.is_by_mode):  # only then may a test be resumed
        spans = [(min(spans)[0], max(spans)[1])]
    time_s, speed = (column_values(samples, name) for name in ("time_s", "speed_rpm"))
    is_due = is_within(time_s, [(first, last - 2 * _EDGE_S) for first, last in spans])
    if (
        rule.figures.get("may_stop_at_idle")
        and (trace := run.test.tables.get("cycle_trace")) is not None
    ):
        is_due &= np.interp(time_s, trace["time_s"], trace["reference_torque_nm"]) > 0
    idle_rpm = run.settings.map.idle_rpm if run.settings.map else np.nanquantile(speed[is_due], 0.1)
    has_started = np.maximum.accumulate(is_due & (speed > 2 * _STALLED_SHARE * idle_rpm))
    is_stalled = is_due & has_started & (speed <= _STALLED_SHARE * idle_rpm)
    if is_stalled.any():
        moment = f"{time_s[is_stalled][0]:.0f} s"
        return f"The engine stalls at {moment}, which voids the test ({rule.source}). Repeat it."
    # Where the fuel meter is slow, a stall looks like a dropout of the speed, and is repaired.
    for each in run.test.findings:
        is_dropout = each.code == "dropout_readings" and "speed" in (each.channels or ())
        if is_dropout and is_within(time_s[is_due], [each.span_s or spans[0]]).any():
            message = (
                "The speed reads zero during the cycle. If the engine stalled, the test is void "
                f"({rule.source}). If only the reading was lost, accept no_stall."
            )
            return not_shown(rule.name, message, *NO_VERDICT, severity="warning")
    return MET


def _assess_soak(run: Run, rule: Requirement) -> Assessment:
    """Compare the time between the cold and the hot run with the prescribed soak."""
    if (soak_s := run.summary.get("soak_s")) is None:
        return None
    if soak_s < -_EDGE_S:
        return (
            f"By the logs' times, the hot run starts before the cold run ends. {rule.source} "
            "requires the cold run first. Check which log each part has, or repeat the test."
        )
    if (minutes := rule.figures.get("minutes")) is None:
        return None
    tolerance = rule.figures["tolerance_min"]
    if abs(soak_s - 60 * minutes) <= 60 * tolerance + _EDGE_S:
        return MET
    return (
        f"The hot run starts {soak_s / 60:.1f} min after the cold run ends, where {rule.source} "
        f"requires {minutes} ± {tolerance} min. Check the logs' clocks, or repeat the test."
    )


def _assess_mode_length(run: Run, rule: Requirement) -> Assessment:
    """Check the order and the length of the modes. A log with pauses shows only the order."""
    if not _sampling_spans(run) or (samples := run.test.data.samples) is None:
        return None
    end_s, least_min = _mode_windows(run)[1], rule.figures["least_min"]
    if (early := np.flatnonzero(np.diff(end_s) < 0)).size:
        return (
            f"Mode {early[0] + 2} was run before mode {early[0] + 1}, where {rule.source} requires "
            "the modes in their order. Repeat the test."
        )
    time_s, step_s = (column_values(samples, name) for name in ("time_s", "duration_s"))
    logged_s = step_s * np.isfinite(column_values(samples, "power_kw"))
    length_s = np.diff(end_s, prepend=time_s[0])
    covered_s = np.diff([logged_s[time_s < end].sum() for end in end_s], prepend=0)
    # Taking out the analyzers' delays shortens the log.
    slack_s = step_s.sum() * float(run.test.facts.get("trimmed_pct") or 0) / 100 + 2 * _EDGE_S
    is_short = covered_s < 60 * least_min - slack_s
    is_continuous = covered_s >= _CONTINUOUS_SHARE * length_s
    is_continuous[0] = False  # the log may have begun during the first mode
    if not (short := np.flatnonzero(is_short & is_continuous & (length_s < 60 * least_min))).size:
        return None if is_short.any() else MET
    return (
        f"In {mode_ranges(short + 1)}, the engine ran for as little as {length_s[short].min():.0f} "
        f"s, where {rule.source} requires {least_min} min. Repeat the test with longer modes."
    )


def _assess_sampling_period(run: Run, rule: Requirement) -> Assessment:
    """Compare the modes' averaging windows with the prescribed sampling period."""
    if not (spans := _sampling_spans(run)):
        return None
    least_s, most_s = rule.figures["least_s"], rule.figures["most_s"]
    periods_s = [end - start for start, end in spans]
    if not (wrong := [s for s in periods_s if not least_s - _EDGE_S <= s <= most_s + _EDGE_S]):
        return MET
    allowed = f"{least_s} to {most_s} s" if np.isfinite(most_s) else f"at least {least_s} s"
    message = (
        f"A mode is averaged over {wrong[0]:.0f} s, where {rule.source} requires {allowed}. Set "
        f'[series] average_last = "{least_s} s".'
    )
    is_chosen = "average_last" in run.settings.series.model_fields_set
    return message if is_chosen else not_shown(rule.name, message)


SOAK = requirement_check("soak", _assess_soak)
SEQUENCE_CHECKS = (
    requirement_check("whole_cycle", _assess_exclusions),
    requirement_check("no_stall", _assess_stall),
    SOAK,
    requirement_check("mode_length", _assess_mode_length),
    requirement_check("sampling_period", _assess_sampling_period),
)
