"""Putting one log's rows in strict time order."""

from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._alignment.channels import only_ambient
from dynolake._model.logs import Log
from dynolake._model.size_limits import MAX_SPAN_S
from dynolake._model.wording import counted, duration
from dynolake._signals.arrays import Floats, Mask, floats
from dynolake._signals.runs import equal_runs, positions_in_groups
from dynolake._signals.statistics import quantile
from dynolake.schemas.findings import Finding, InputError, refusal

_JITTER_S = 1.0


def times(log: Log) -> Floats:
    """The time of each row of a log, in seconds."""
    return floats(log.frame["time_s"])


def with_times(log: Log, time: Floats) -> Log:
    """The log with its times replaced."""
    return replace(log, frame=log.frame.with_columns(pl.Series("time_s", time)))


def in_time_order(log: Log, findings: list[Finding]) -> list[Log]:
    """The log sorted by time. If its clock restarts with each mode, one log for each mode."""
    log = _rows_with_time(log, findings)
    time = times(log)
    steps = np.diff(time)
    if time.max() - time.min() > MAX_SPAN_S and not only_ambient(log):
        row = int(np.abs(steps).argmax())
        stray = row if row == 0 and len(steps) > 1 else row + 1
        raise too_long(log, stray, time.max() - time.min())
    if (steps > 0).all():
        return [log]
    if time[0] == time[-1] and not steps.any():
        raise refusal(
            "time_stands_still",
            f"All {len(time):,} rows have the same time. Name the right column with "
            '[channels.time] column, or set kind = "modes" if the rows are operating points.',
            file=log.file,
        )
    if (steps <= 0).all():
        findings.append(Finding("info", "time_order", "The newest row comes first.", log.file))
        log = replace(log, frame=log.frame.reverse())
    elif (steps < 0).any():
        if parts := _parts_by_mode(log, steps):
            return [ordered for part in parts for ordered in in_time_order(part, findings)]
        log = _sorted_by_time(log, findings)
    return [_with_distinct_times(log, findings)]


def too_long(log: Log, row: int, span_s: float) -> InputError:
    """The error for a time stamp that makes the test longer than the limit."""
    return refusal(
        "too_long",
        f"This stamp makes the test span {duration(span_s)}; the limit is {duration(MAX_SPAN_S)}. "
        "Correct or delete it, check [read] date_order and [channels.time] unit, or move logs of "
        "other tests to their own folders.",
        file=log.file,
        line=log.frame["line"][row],
    )


def _rows_with_time(log: Log, findings: list[Finding]) -> Log:
    """The log without rows that lack a time. Raises `InputError` if no row has one."""
    if "time_s" not in log.frame or log.frame["time_s"].null_count() == log.frame.height:
        raise refusal(
            "no_time",
            "The log is a time series but has no readable time. Name its column with "
            '[channels.time] column, or set kind = "modes" if the rows are operating points.',
            file=log.file,
        )
    if not log.frame["time_s"].has_nulls():
        return log
    lines = log.frame.filter(pl.col("time_s").is_null())["line"]
    message = f"Left out: {counted(len(lines), 'row')} with no readable time."
    findings.append(Finding("info", "row_without_time", message, log.file, lines[0]))
    return replace(log, frame=log.frame.drop_nulls("time_s"))


def _parts_by_mode(log: Log, steps: Floats) -> list[Log]:
    """A log for each mode, if the elapsed time restarts at every change of mode; else none."""
    if log.clock != "elapsed" or "mode" not in log.frame or log.frame["mode"].has_nulls():
        return []
    modes = floats(log.frame["mode"])
    if not np.array_equal(steps < 0, np.diff(modes) != 0):
        return []
    return [replace(log, frame=log.frame[a:b]) for a, b in zip(*equal_runs(modes), strict=True)]


def _sorted_by_time(log: Log, findings: list[Finding]) -> Log:
    """Fix repeated rows and stamps slightly out of order. Any other step back is an error."""
    written_once = log.frame.select(pl.struct(pl.exclude("line")).is_first_distinct()).to_series()
    time = times(log)
    behind = np.maximum.accumulate(time) - time
    tolerance = max(_JITTER_S, 2 * quantile(np.abs(np.diff(time))))
    lost = np.flatnonzero((behind > tolerance) & written_once.to_numpy())
    if len(lost):
        row = int(lost[0])
        remedy = (
            'If the clocks went back, set [read] timezone, such as "Europe/Berlin".'
            if log.clock != "elapsed" and 3000 < behind[row] <= 3600
            else "Correct the stamp; if the logger restarted, split the file there and place the "
            'second part with [files."NAME"] clock_offset.'
        )
        raise refusal(
            "time_runs_backwards",
            f"Time goes back by {duration(behind[row])}. {remedy}",
            file=log.file,
            line=log.frame["line"][row],
        )
    late = behind > 0
    message = f"Put in time order: {counted(int(late.sum()), 'row')} written late or twice."
    line = log.frame["line"][int(late.argmax())]
    findings.append(Finding("info", "time_order", message, log.file, line))
    kept = log.frame.filter(written_once | pl.Series(~late))
    return replace(log, frame=kept.sort("time_s", maintain_order=True))


def _with_distinct_times(log: Log, findings: list[Finding]) -> Log:
    """The log with rows of equal time merged if they agree, or else spread out in time."""
    starts, stops = equal_runs(times(log))
    counts = stops - starts
    if counts.max() == 1:
        return log
    line = log.frame["line"][int(starts[(counts > 1).argmax()]) + 1]
    values = log.frame.drop("line", "time_s").cast(pl.Float64).to_numpy()
    differ = (np.fmax.reduceat(values, starts) > np.fmin.reduceat(values, starts)).any(axis=1)
    coarse_clock = differ.any() and (counts > 1).mean() > 0.2
    if not coarse_clock:
        log = _merge_equal_times(log, np.repeat(~differ, counts))
    if differ.any():
        log = with_times(log, _spread_equal_times(times(log)))
    action = "spread evenly up to the next stamp" if differ.any() else "merged, as they agree"
    message = f"{counted(int((counts - 1).sum()), 'row')} with a repeated stamp: {action}."
    findings.append(Finding("info", "repeated_stamps", message, log.file, line))
    return log


def _merge_equal_times(log: Log, mergeable: Mask) -> Log:
    """The log with the `mergeable` rows of each time stamp merged into one."""
    opens_group = (np.diff(times(log), prepend=-np.inf) > 0) | ~mergeable
    groups = log.frame.with_columns(pl.Series("group", np.cumsum(opens_group)))
    merged = groups.group_by("group", maintain_order=True).agg(pl.all().drop_nulls().first())
    return replace(log, frame=merged.drop("group"))


def _spread_equal_times(time: Floats) -> Floats:
    """Spread the rows of each repeated stamp evenly over one tick of the logger's clock."""
    # A stamp names the start of its tick. A log that starts within a tick fills only its end.
    starts, stops = equal_runs(time)
    counts, intervals = stops - starts, np.diff(time[starts])
    tick = quantile(intervals)
    resumes = np.append(True, intervals > 1.5 * tick)
    partial = resumes | np.append(resumes[1:], True)
    usual = round(quantile(counts.astype(float), 0.6))
    slots = np.where(partial, np.maximum(counts, usual), counts)
    spacing = np.minimum(np.append(intervals, tick), tick) / slots
    skipped = np.where(resumes, slots - counts, 0)
    offsets: Floats = (positions_in_groups(counts) + np.repeat(skipped, counts)) * np.repeat(
        spacing, counts
    )
    return time + offsets
