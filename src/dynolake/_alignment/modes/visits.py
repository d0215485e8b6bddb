"""When the engine was in each mode."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dynolake._alignment.channels import channels_of, only_ambient
from dynolake._alignment.clocks.grid import Grid
from dynolake._alignment.clocks.stamps import times
from dynolake._alignment.clocks.timeline import Timeline
from dynolake._alignment.modes.steady import looks_like_steps, steady_stretches
from dynolake._alignment.traces import GAP_STEPS, Stamps
from dynolake._alignment.wording import choice_of_file, title
from dynolake._model.logs import Log
from dynolake._model.size_limits import MAX_MODE_CHANGES
from dynolake._model.wording import counted, duration, listed
from dynolake._signals.arrays import SAME_TIME_S, Floats, floats
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.settings import Settings

_LONGEST_BLANK_S = 5.0
_MOST_DISAGREEMENT = 0.25


@dataclass(frozen=True)
class Visit:
    """The engine was in `mode` from `start` up to, but not at, `end`."""

    mode: int
    start: float
    end: float


def find_visits(
    logs: list[Log],
    columns: dict[str, Floats],
    grid: Grid,
    timeline: Timeline,
    settings: Settings,
    findings: list[Finding],
) -> list[Visit]:
    """The engine's visits to its modes, in time order; none for a transient."""
    source = settings.series.modes
    marked = [log for log in logs if "mode" in log.frame and log.frame["mode"].count()]
    if source == "none":
        return []
    if settings.series.windows:
        return _visits_with_samples(_from_windows(timeline, settings), grid, findings)
    if source == "steady":
        return _from_steady_stretches(columns, grid, findings)
    if marked:
        return _visits_with_samples(_from_column(marked, grid, findings), grid, findings)
    if source == "column":
        raise refusal(
            "no_modes",
            '[series] modes = "column", but no log has a mode column with numbers. Name it with '
            "[channels.mode] column.",
        )
    if settings.cycle is None and (steps := looks_like_steps(columns, grid)):
        message = (
            f"The test is integrated as a transient, but looks like {steps} steady steps. For "
            'results by mode, set [series] modes = "steady".'
        )
        findings.append(Finding("info", "looks_steady", message))
    return []


def mode_at(visits: list[Visit], time: Floats) -> Floats:
    """The mode at each time; NaN between modes."""
    modes, starts, ends = np.array([(v.mode, v.start, v.end) for v in visits], float).T
    latest = np.searchsorted(starts, time + SAME_TIME_S) - 1
    return np.where((latest >= 0) & (time < ends[latest] - SAME_TIME_S), modes[latest], np.nan)


def _from_windows(timeline: Timeline, settings: Settings) -> list[Visit]:
    """The visits that `[series] windows` states."""
    visits = []
    for window in settings.series.windows:
        key = f"[series] windows, mode {window.mode}"
        start = timeline.place(f"{key}: start", window.start)
        end = timeline.place(f"{key}: end", window.end)
        if end <= start:
            raise refusal("bad_setting", f'{key}: end "{window.end}" must come after the start.')
        visits.append(Visit(window.mode, start, end))
    visits.sort(key=lambda visit: visit.start)
    for first, second in pairwise(visits):
        if second.start < first.end - SAME_TIME_S:
            raise refusal(
                "bad_setting",
                f"[series] windows of modes {first.mode} and {second.mode} overlap by "
                f"{duration(first.end - second.start)}. End one before the other starts.",
            )
    return visits


def _from_steady_stretches(
    columns: dict[str, Floats], grid: Grid, findings: list[Finding]
) -> list[Visit]:
    """A visit for each steady stretch, numbered from 1."""
    found = steady_stretches(columns, grid)
    if not found:
        raise refusal(
            "no_modes",
            '[series] modes = "steady", but the engine never stays steady for 20 s. Give the modes '
            'as [series] windows, or set [series] modes = "none" for a transient.',
        )
    spans = listed((f"{start:.7g}-{end:.7g} s" for start, end in found), 16)
    message = f"Found {counted(len(found), 'steady stretch')}, numbered from 1: {spans}."
    findings.append(Finding("info", "steady_modes", message))
    return [Visit(number, start, end) for number, (start, end) in enumerate(found, 1)]


def _from_column(marked: list[Log], grid: Grid, findings: list[Finding]) -> list[Visit]:
    """The visits by the logs' mode columns. An analyzer's adds only what the engine's lacks."""
    marked = sorted(marked, key=lambda log: (_is_analyzer_log(log), times(log)[0]))
    by_log = [_visits_in(log, grid) for log in marked]
    spans = np.array([(own[0].start, own[-1].end) for own in by_log])
    visits: list[Visit] = []
    engine_modes: set[int] = set()
    for index, (log, own) in enumerate(zip(marked, by_log, strict=True)):
        earlier = spans[:index]
        for other in np.flatnonzero((earlier[:, 0] < own[-1].end) & (earlier[:, 1] > own[0].start)):
            _require_agreement(marked[other], by_log[other], log, own)
            own = [part for visit in own for part in _parts_outside(visit, *spans[other].tolist())]
            if not own:
                break
        if _is_analyzer_log(log):
            own = [visit for visit in own if visit.mode not in engine_modes]
        else:
            engine_modes |= {visit.mode for visit in own}
        visits += own
    visits = _merged(sorted(visits, key=lambda visit: visit.start))

    modes = [visit.mode for visit in visits]
    if len(modes) == 1:
        message = (
            f"The mode column has only mode {modes[0]}, so the test is one operating point. To "
            'integrate it as a transient, set [series] modes = "none".'
        )
        findings.append(Finding("info", "single_mode", message, marked[0].file))
    markers = {mode for mode in modes if mode < 0 or (mode == 0 and modes.count(0) > 1)}
    if markers and len(markers) < len(set(modes)):
        message = f"Rows of mode {listed(sorted(markers))} are taken as the moves between modes."
        findings.append(Finding("info", "transition_rows", message, marked[0].file))
        return [visit for visit in visits if visit.mode not in markers]
    return visits


def _is_analyzer_log(log: Log) -> bool:
    """Whether the log has channels, but neither a flow nor the engine's."""
    families = {CHANNELS[channel].family for channel in channels_of(log)}
    return bool(families) and families.isdisjoint({"engine", "flow"})


def _visits_in(log: Log, grid: Grid) -> list[Visit]:
    """The visits that one log's mode column shows."""
    time, modes = times(log), floats(log.frame["mode"])
    next_row = np.append(time[1:], np.inf)
    if only_ambient(log) and (modes[1:] != modes[:-1]).all():
        # A list of events: each row applies until the next.
        ends = np.minimum(next_row, max(grid.end, time[-1]))
    else:
        step = Stamps(time).step
        ends = np.where(next_row - time > GAP_STEPS * step, time + step, next_row)
    rows = np.flatnonzero(~np.isnan(modes))
    blank = (np.diff(rows) > 1) & (time[rows[1:]] - ends[rows[:-1]] > _LONGEST_BLANK_S)
    parted = blank | (np.diff(modes[rows]) != 0)
    first, last = rows[np.append(True, parted)], rows[np.append(parted, True)]
    if len(first) > MAX_MODE_CHANGES:
        raise refusal(
            "too_many_modes",
            f"The mode changes {len(first) - 1:,} times; the limit is {MAX_MODE_CHANGES:,}. If the "
            'column does not number operating points, set [series] modes = "none".',
            file=log.file,
        )
    found = zip(modes[first].tolist(), time[first].tolist(), ends[last].tolist(), strict=True)
    return [Visit(int(mode), start, end) for mode, start, end in found]


def _parts_outside(visit: Visit, start: float, end: float) -> list[Visit]:
    """The parts of a visit before the start and after the end."""
    parts = ((visit.start, min(visit.end, start)), (max(visit.start, end), visit.end))
    return [Visit(visit.mode, a, b) for a, b in parts if b - a > SAME_TIME_S]


def _require_agreement(first: Log, visits: list[Visit], second: Log, own: list[Visit]) -> None:
    """Raise `InputError` if two logs' mode columns differ for much of their time."""
    difference = mode_at(visits, times(second)) - mode_at(own, times(second))
    difference = difference[~np.isnan(difference)]
    if len(difference) > 10 and (share := (difference != 0).mean()) > _MOST_DISAGREEMENT:
        raise refusal(
            "channel_in_two_logs",
            f"The mode columns of {title(first)} and {title(second)} differ for "
            f'{100 * share:.0f} % of their time. Correct a clock with [files."NAME"] clock_offset, '
            f"or choose one with {choice_of_file('mode', first, second)}.",
            file=second.file,
        )


def _merged(visits: list[Visit]) -> list[Visit]:
    """The visits, with those of one mode joined across the seam of a split log."""
    merged = visits[:1]
    for visit in visits[1:]:
        last = merged[-1]
        if visit.mode == last.mode and visit.start - last.end <= _LONGEST_BLANK_S:
            merged[-1] = Visit(last.mode, last.start, visit.end)
        else:
            merged.append(visit)
    return merged


def _visits_with_samples(visits: list[Visit], grid: Grid, findings: list[Finding]) -> list[Visit]:
    """The visits that have a sample. Adds a warning on the modes that have none."""
    kept = [v for v in visits if (rows := grid.rows(v.start, v.end)).stop > rows.start]
    span = f"the time that all logs share, {grid.time[0]:.7g} to {grid.end:.7g} s"
    remedy = "Check the modes' times and the logs' clocks."
    if not kept:
        raise refusal("no_modes", f"No mode has a sample within {span}. {remedy}")
    if lost := sorted({visit.mode for visit in visits} - {visit.mode for visit in kept}):
        message = f"Mode {listed(lost)} has no result: it has no sample within {span}. {remedy}"
        findings.append(Finding("warning", "mode_missing", message, mode=lost[0], doubts=()))
    return kept
