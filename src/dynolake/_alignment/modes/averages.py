"""Each mode's readings, averaged over its closing window."""

from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._alignment.channels import duration_setting
from dynolake._alignment.clocks.grid import Grid
from dynolake._alignment.modes.steadiness import (
    LEAST_COVERAGE,
    Window,
    statistics_of,
    thin_windows,
    unsteady_windows,
)
from dynolake._alignment.modes.visits import Visit
from dynolake._alignment.traces import Trace
from dynolake._model.units import setting_name
from dynolake._model.wording import duration, listed
from dynolake._signals.arrays import Floats, Indices, nullable
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.settings import Settings

_SHORTEST_MODE_S = 3.0


def average_modes(
    visits: list[Visit],
    traces: dict[str, Trace],
    columns: dict[str, Floats],
    grid: Grid,
    settings: Settings,
    findings: list[Finding],
) -> tuple[pl.DataFrame, pl.DataFrame, dict[int, Indices]]:
    """The modes, the table `mode_stability`, and the rows of each mode's window."""
    longest_delay = max(abs(trace.delay) + trace.step for trace in traces.values())
    windows = _averaging_windows(visits, grid, longest_delay, settings, findings)
    found = {
        channel: [statistics_of(values, grid, window) for window in windows]
        for channel, values in columns.items()
    }
    findings += thin_windows(windows, found, traces)
    findings += unsteady_windows(windows, found, columns)

    modes = pl.DataFrame(
        [
            pl.Series("mode", [window.mode for window in windows], pl.Int64),
            pl.Series("window_start_s", [window.start for window in windows], pl.Float64),
            pl.Series("window_end_s", [window.end for window in windows], pl.Float64),
            *(
                nullable(CHANNELS[channel].column, np.array([one.mean for one in by_mode]))
                for channel, by_mode in found.items()
            ),
        ]
    )
    cells = [
        (window.mode, channel, by_mode[index])
        for index, window in enumerate(windows)
        for channel, by_mode in found.items()
    ]
    stability = pl.DataFrame(
        [
            pl.Series("mode", [mode for mode, _, _ in cells], pl.Int64),
            pl.Series("channel", [setting_name(channel) for _, channel, _ in cells]),
            pl.Series("unit", [CHANNELS[channel].unit for _, channel, _ in cells]),
            nullable("mean", np.array([one.mean for _, _, one in cells])),
            nullable("standard_deviation", np.array([one.deviation for _, _, one in cells])),
            pl.Series("coverage_pct", [100 * one.coverage for _, _, one in cells], pl.Float64),
        ]
    )
    return modes, stability, {window.mode: window.rows for window in windows}


def _averaging_windows(
    visits: list[Visit], grid: Grid, slack: float, settings: Settings, findings: list[Finding]
) -> list[Window]:
    """Each mode's averaging window. Adds findings on modes that are short or cut off."""
    stated = settings.series.average_last
    length = np.inf if stated == "all" else duration_setting("[series] average_last", stated)
    if length <= 0:
        raise refusal("bad_setting", '[series] average_last must be above zero, like "30 s".')
    length = max(length, grid.step)
    windows, cut = [], []
    short: dict[int, float] = {}
    for mode, counted_visits in _visits_that_count(visits, settings, findings).items():
        spans = []
        for visit in counted_visits:
            visit = _without_excluded_end(visit, grid)
            end = min(visit.end, grid.end)
            start = max(end - length, visit.start, float(grid.time[0]))
            spans.append((start, end))
            wanted = min(length, visit.end - visit.start)
            if visit.end - end > slack + 5 or end - start < LEAST_COVERAGE * wanted - slack:
                cut.append(mode)
            elif wanted < length - slack and stated != "all":
                short[mode] = wanted
        rows = np.r_[tuple(grid.rows(*span) for span in spans)]
        total = sum(end - start for start, end in spans)
        if grid.excluded is not None and not grid.excluded[rows].all():
            total -= float(grid.duration[rows][grid.excluded[rows]].sum())
            rows = rows[~grid.excluded[rows]]
        windows.append(Window(mode, spans[0][0], spans[-1][1], total, rows))
    if short:
        message = (
            f"Mode {listed(short)} is shorter than [series] average_last, {duration(length)}, so "
            "all of it is averaged."
        )
        shortest = min(short, key=short.__getitem__)
        if short[shortest] < _SHORTEST_MODE_S:
            message += f" It lasts only {duration(short[shortest])}: number all of a mode's rows."
            findings.append(Finding("warning", "short_mode", message, mode=shortest))
        else:
            findings.append(Finding("info", "short_mode", message, mode=shortest))
    if cut:
        message = (
            f"The logs share only a part of mode {listed(cut)}, so the end of that part is "
            "averaged. Check the modes' times and the logs' clocks."
        )
        findings.append(Finding("warning", "mode_cut_short", message, mode=cut[0]))
    return windows


def _without_excluded_end(visit: Visit, grid: Grid) -> Visit:
    """The visit without any excluded time at its end, so that its window closes earlier."""
    rows = grid.rows(visit.start, visit.end)
    if grid.excluded is None or not (kept := np.flatnonzero(~grid.excluded[rows])).size:
        return visit
    after = rows.start + int(kept[-1]) + 1
    return visit if after == rows.stop else replace(visit, end=float(grid.time[after]))


def _visits_that_count(
    visits: list[Visit], settings: Settings, findings: list[Finding]
) -> dict[int, list[Visit]]:
    """The visits that each mode's averages use, as `repeated_modes` chooses."""
    by_mode: dict[int, list[Visit]] = {}
    for visit in sorted(visits, key=lambda visit: visit.mode):
        by_mode.setdefault(visit.mode, []).append(visit)
    choice = settings.series.repeated_modes
    if repeated := [mode for mode, own in by_mode.items() if len(own) > 1]:
        starts = listed(f"{visit.start:.7g} s" for visit in by_mode[repeated[0]])
        message = (
            f"Mode {listed(repeated)} is run more than once (mode {repeated[0]} from {starts}); "
            f"the {choice or 'last'} is used."
        )
        if choice is None:
            message += ' Confirm with [series] repeated_modes = "last", "first" or "average".'
        findings.append(
            Finding("info" if choice else "warning", "repeated_mode", message, mode=repeated[0])
        )
    part = {"first": slice(1), "average": slice(None), "last": slice(-1, None)}[choice or "last"]
    return {mode: own[part] for mode, own in by_mode.items()}
