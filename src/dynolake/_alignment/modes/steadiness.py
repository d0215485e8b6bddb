"""How whole and how steady the readings in each averaging window are."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dynolake._alignment.clocks.grid import Grid
from dynolake._alignment.traces import Trace
from dynolake._model.reach import through_channels
from dynolake._model.units import setting_name
from dynolake._model.wording import listed, mode_ranges
from dynolake._signals.arrays import Floats, Indices
from dynolake._signals.statistics import quantile, weighted_mean
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Doubt, Finding

LEAST_COVERAGE = 0.9
"""Of a window. With less, its mean may be that of another time."""
_ALLOWED_DRIFT = {"speed": 0.02, "co": 0.1, "hc": 0.1, "ch4": 0.1, "no2": 0.1}
_USUAL_ALLOWED_DRIFT = 0.05
_NEGLIGIBLE = {"ppm": 5.0, "ppmC1": 5.0, "%": 0.05}
"""A steady mode drifts by less than those shares of its mean, or than these amounts."""
_LAST_READINGS, _HARDLY = 0.04, 0.05
"""The share of a window that a rough delay may take from the next mode, and its harmless effect."""
_HEAVIEST_MODE = 3.0
"""A mode may count in a cycle's result this many times as much as the average one."""
_THIN_WINDOW_PCT = 2.0
"""How far the mean of a part of a steady window may lie from that of the whole."""


@dataclass(frozen=True)
class Window:
    """The closing windows of one or, when they are averaged, several visits to a mode."""

    mode: int
    start: float
    end: float
    length: float
    rows: Indices


@dataclass(frozen=True)
class Statistics:
    mean: float = np.nan
    deviation: float = np.nan
    coverage: float = 0.0
    scatter: float = 0.0
    """The deviation, without last readings that may be the next mode's and hardly move the mean."""
    drift: float = 0.0
    """From the window's start to its end, beyond what the scatter explains."""


ByChannel = dict[str, list[Statistics]]
"""Each channel's statistics, window by window."""


def statistics_of(column: Floats, grid: Grid, window: Window) -> Statistics:
    """A channel's mean, scatter, drift and coverage within one window."""
    rows = window.rows[~np.isnan(column[window.rows])]
    if not len(rows):
        return Statistics()
    values, weights = column[rows], grid.duration[rows]
    mean = weighted_mean(values, weights)
    whole = len(rows) == len(window.rows) and weights.sum() > window.length - 2 * grid.step
    coverage = 1.0 if whole else min(1.0, float(weights.sum() / window.length))
    if len(rows) < 3:
        return Statistics(mean, coverage=coverage)
    variance = np.average((values - mean) ** 2, weights=weights) * len(rows) / (len(rows) - 1)
    settled = values[: len(values) - round(_LAST_READINGS * len(values))]
    values = settled if abs(settled.mean() - mean) < _HARDLY * abs(mean) else values
    third = len(values) // 3
    first, last = values[:third], values[-third:]
    chance = np.sqrt((first.var() + last.var()) / min(third, 10))
    drift = 1.5 * max(0.0, abs(last.mean() - first.mean()) - chance)
    return Statistics(
        mean, float(np.sqrt(variance)), coverage, float(values.std(ddof=1)), float(drift)
    )


def thin_windows(
    windows: list[Window], found: ByChannel, traces: dict[str, Trace]
) -> Iterator[Finding]:
    """One warning for all the windows that readings cover only in part."""
    thin = [
        (one.coverage, window, traces[channel].name)
        for channel, by_mode in found.items()
        for window, one in zip(windows, by_mode, strict=True)
        if traces[channel].family != "signal"
        and one.coverage < max(0.5, LEAST_COVERAGE - abs(traces[channel].delay) / window.length)
    ]
    if not thin:
        return
    coverage, worst, name = min(thin, key=lambda each: each[0])
    modes = sorted({window.mode for _, window, _ in thin})
    names = tuple(dict.fromkeys(each for _, _, each in thin))
    yield Finding(
        "warning",
        "window_incomplete",
        f"Readings of {listed(names, 3)} cover only part of the averaging window of "
        f"{mode_ranges(modes, 3)}: {name} {100 * coverage:.0f} % from {worst.start:.7g} to "
        f"{worst.end:.7g} s. Widen [series] average_last, or place the mode with [series] windows.",
        mode=modes[0],
        doubts=through_channels(names, Doubt(size_pct=_THIN_WINDOW_PCT)),
        channels=names,
    )


def unsteady_windows(
    windows: list[Window], found: ByChannel, columns: dict[str, Floats]
) -> Iterator[Finding]:
    """One warning for all the modes that drift or scatter, with the worst as its example."""
    unsteady: list[tuple[float, Window, str]] = []
    sizes_pct: dict[str, float] = {}
    for channel, values in columns.items():
        if CHANNELS[channel].family not in ("engine", "flow", "gas") or channel == "bsfc":
            continue
        if channel == "o2" and "co2" in columns:
            continue  # Near lambda 1, a wide swing of the little O2 is none of the mixture.
        name, unit = setting_name(channel), CHANNELS[channel].unit
        # Readings near zero, as at idle, are compared with the channel's level over the test.
        floor = max(_NEGLIGIBLE.get(unit, 0), 0.01 * quantile(np.abs(values), 0.98), 1e-12)
        total = max(np.nansum([abs(one.mean) for one in found[channel]]), floor)
        for window, one in zip(windows, found[channel], strict=True):
            allowed = max(_ALLOWED_DRIFT.get(channel, _USUAL_ALLOWED_DRIFT) * abs(one.mean), floor)
            if one.drift > allowed or one.scatter > 2 * allowed:
                how, by = (
                    ("drifts", one.drift) if one.drift > allowed else ("scatters", one.scatter)
                )
                example = f"{name} {how} by {by:,.4g} {unit} around {one.mean:,.5g}"
                unsteady.append((by / allowed, window, example))
                share = min(_HEAVIEST_MODE, len(windows)) * by / total
                sizes_pct[name] = sizes_pct.get(name, 0.0) + 100 * float(share)
    if not unsteady:
        return
    _, worst, example = max(unsteady, key=lambda each: each[0])
    modes = sorted({window.mode for _, window, _ in unsteady})
    advice = "Check [series] average_last and the analyzers' delays, or repeat the mode."
    if is_general := len(modes) > max(2, len(windows) / 2):
        advice = "Perhaps the mode numbers change too late, or a clock or delay is off."
    yield Finding(
        "warning",
        "unsteady_mode",
        f"{listed(sizes_pct, 3)}: not steady in {mode_ranges(modes, 3)}. From {worst.start:.7g} "
        f"to {worst.end:.7g} s, {example}. {advice}",
        mode=modes[0],
        doubts=tuple(
            doubt
            for name, size in sizes_pct.items()
            for doubt in through_channels([name], Doubt(size_pct=None if is_general else size))
        ),
        channels=tuple(sizes_pct),
        span_s=(worst.start, worst.end) if len(modes) == 1 else None,
    )
