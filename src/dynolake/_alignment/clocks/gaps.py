"""Counting what was interpolated and what is missing."""

from dataclasses import replace

import numpy as np

from dynolake._alignment.clocks.grid import Grid
from dynolake._alignment.faults.engine import Engine
from dynolake._alignment.traces import Trace
from dynolake._model.reach import through_channels
from dynolake._model.states import RUNNING, is_in
from dynolake._model.wording import counted, duration, listed
from dynolake._signals.arrays import Floats
from dynolake._signals.runs import true_runs, widened
from dynolake.schemas.findings import Doubt, Finding, Severity

_SLOWEST_TRANSIENT_STEP_S = 5.0
"""An engine's load changes within this time, so slower readings miss some of it."""
_MUCH_INTERPOLATED, _MOST_INTERPOLATED = 0.1, 0.3
"""Of the test. From the first the gaps carry a doubt, and from the second that is a warning."""
_INTERPOLATION_ERROR_PCT = 10.0
"""What a straight line across some seconds of a transient may miss of their total."""


def short_gaps(trace: Trace, grid: Grid) -> tuple[Floats, Floats]:
    """The start and missing time of each gap that was interpolated."""
    before, long = trace.gaps
    before = before[~long]
    before = before[(trace.time[before + 1] > grid.time[0]) & (trace.time[before] < grid.time[-1])]
    return trace.time[before] + trace.step / 2, trace.stamps.intervals[before] - trace.step


def coverage_pct(values: Floats, grid: Grid) -> float:
    """The % of the test's time that has a reading."""
    missing = np.isnan(values)
    return float(100 * (1 - grid.duration[missing].sum() / grid.duration.sum()))


def report_gaps(
    traces: dict[str, Trace],
    columns: dict[str, Floats],
    engine: Engine,
    has_modes: bool,
    findings: list[Finding],
) -> None:
    """Add a finding for each kind of gap. Channels with the same gaps share one."""
    shared: dict[Finding, list[str]] = {}
    grid = engine.grid
    longest_delay = max(abs(trace.delay) for trace in traces.values())
    for channel, trace in traces.items():
        if trace.family == "signal" or channel == "bsfc":
            continue
        for finding in (
            _interpolated(trace, grid),
            _long_gaps(trace, columns[channel], engine, longest_delay, has_modes),
            None if has_modes else _too_slow(trace),
        ):
            if finding:
                shared.setdefault(finding, []).append(trace.name)
    for one, names in shared.items():
        doubts = tuple(
            each for doubt in one.doubts or () for each in through_channels(names, doubt)
        )
        message = f"{listed(names, 6)}: {one.message}"
        findings.append(replace(one, message=message, doubts=doubts, channels=tuple(names)))


def _interpolated(trace: Trace, grid: Grid) -> Finding | None:
    """A finding on the trace's short gaps, if it has any."""
    starts, missing = short_gaps(trace, grid)
    if grid.excluded is not None:
        counts = ~grid.excluded[
            grid.time.searchsorted(starts + missing / 2).clip(max=len(grid.time) - 1)
        ]
        starts, missing = starts[counts], missing[counts]
    if not len(starts) or trace.family == "ambient":
        return None
    share = missing.sum() / grid.duration.sum()
    message = (
        f"{counted(len(starts), 'short gap')} interpolated, {duration(missing.sum())} in all. "
        "[series] max_gap sets how long such a gap may be."
    )
    doubt = Doubt(size_pct=float(share * _INTERPOLATION_ERROR_PCT))
    doubts = (doubt,) if share > _MUCH_INTERPOLATED else ()
    severity: Severity = "warning" if share > _MOST_INTERPOLATED else "info"
    return Finding(severity, "gaps_interpolated", message, *trace.place(starts[0]), doubts=doubts)


def _long_gaps(
    trace: Trace, values: Floats, engine: Engine, delay: float, has_modes: bool
) -> Finding | None:
    """A finding on the gaps that are not interpolated; a warning if the engine runs during one."""
    grid, missing = engine.grid, np.isnan(values)
    if grid.excluded is not None:  # A slower log also lacks the moments beside an exclusion.
        beside = int(np.ceil(trace.step / grid.step))
        missing &= ~widened(grid.excluded, beside, beside)
    if not missing.any():
        return None
    starts, stops = true_runs(missing)
    elapsed = np.append(0, np.cumsum(grid.duration))
    lengths = elapsed[stops] - elapsed[starts]
    # A delay leaves one end of a log without readings; that is no fault.
    at_an_end = (starts == 0) | (stops == len(values))
    real = ~at_an_end | (lengths > delay + trace.max_gap + trace.step) | missing.all()
    if not real.any():
        return None
    starts, stops, lengths = starts[real], stops[real], lengths[real]
    message = (
        f"no readings for {duration(round(lengths.sum(), 1))} in "
        f"{counted(len(starts), 'long gap')}, the first at {grid.time[starts[0]]:.0f} s, so "
        f"{100 * (1 - lengths.sum() / elapsed[-1]):.1f} % of the test is covered."
    )
    if trace.family == "ambient":
        message += " Check the log's clock, or ignore the channel and give it under [constants]."
    elif trace.logs[0].clock in ("local", "time_of_day") and (abs(lengths - 3600) < 5).any():
        message += " If the clocks went forward, set [read] timezone."
    else:
        message += " Check the instrument and its logger."
    span = float(grid.time[starts[0]]), float(grid.time[stops[-1] - 1])
    running_s = np.append(0, np.cumsum(grid.duration * is_in(engine.states, RUNNING)))
    is_running = (running_s[stops] - running_s[starts]).max() > _SLOWEST_TRANSIENT_STEP_S / 2
    severity: Severity = "warning" if is_running and not has_modes else "info"
    return Finding(severity, "long_gap", message, *trace.place(span[0]), span_s=span)


def _too_slow(trace: Trace) -> Finding | None:
    """A finding on a channel that is read too seldom for a transient."""
    if trace.family == "ambient" or trace.step <= _SLOWEST_TRANSIENT_STEP_S:
        return None
    message = (
        f"read only every {duration(trace.step)}, which cannot follow a transient. If the engine "
        'ran at steady points, set kind = "modes", [series] windows or [series] modes = "steady".'
    )
    doubts = (Doubt(size_pct=_INTERPOLATION_ERROR_PCT),)
    # A slow flow meter usually gives its mean since the last reading, so its total is right.
    severity: Severity = "info" if trace.family == "flow" else "warning"
    return Finding(severity, "slow_log", message, trace.logs[0].file, doubts=doubts)
