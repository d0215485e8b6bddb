"""Finding the stretches in which the engine stays at one operating point."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dynolake._alignment.clocks.grid import Grid
from dynolake._signals.arrays import Floats
from dynolake._signals.runs import true_runs
from dynolake._signals.statistics import quantile
from dynolake.schemas.channels import AIR_CHANNELS

_ENGINE_SIGNALS = ("speed", "torque", "power", "fuel_flow", "gas_flow", *AIR_CHANNELS)
_OTHER_SIGNALS = ("exhaust_flow", "exhaust_molar_flow", "co2", "o2", "nox")
_TOLERANCE = 0.02
"""Of a signal's highest level; noise widens it up to `_WIDEST`."""
_WIDEST = 0.08
_LOOK_S = 10.0
_SHORTEST_S = 20.0
_LEAST_RUNNING_RPM = 30.0


def steady_stretches(
    columns: dict[str, Floats], grid: Grid, least_share: float = 0.0
) -> list[tuple[float, float]]:
    """The start and end of each steady stretch; none unless they fill about `least_share`."""
    size = max(1, round(1 / grid.step))
    look = max(3, round(_LOOK_S / (size * grid.step)))
    count = len(grid.time) // size
    usable = {name for name, values in columns.items() if not np.isnan(quantile(values))}
    names = [name for name in _ENGINE_SIGNALS if name in usable]
    names = names or [name for name in _OTHER_SIGNALS if name in usable]
    if count <= look or not names:
        return []

    calm = np.ones(count - look + 1, bool)
    signals = []
    for name in names:
        blocks = columns[name][: count * size].reshape(count, size).mean(axis=1)
        windows = np.ascontiguousarray(sliding_window_view(blocks, look).T)
        swing = windows.max(axis=0) - windows.min(axis=0)
        level = quantile(np.abs(blocks), 0.98)
        tolerance = np.clip(2 * quantile(swing, 0.4), _TOLERANCE * level, _WIDEST * level) + 1e-9
        calm &= swing <= tolerance
        if name == "speed":
            calm &= windows[0] > _LEAST_RUNNING_RPM
        if calm.mean() < least_share / 2:
            return []
        signals.append(blocks / tolerance)

    starts, stops = true_runs(calm)
    found = []
    for start, stop in _operating_points(np.array(signals), starts, stops + look - 1, look):
        first = float(grid.time[start * size])
        # The last block may already contain the start of the move to the next point.
        end = grid.end if stop == count else float(grid.time[(stop - 1) * size])
        if end - first + 2 * size * grid.step >= _SHORTEST_S:
            found.append((first, end))
    return found


def _operating_points(
    signals: Floats, starts: np.ndarray, stops: np.ndarray, look: int
) -> list[tuple[int, int]]:
    """The steady stretches, joined across brief disturbances and without slow ramps.

    The signals are in units of their tolerance.
    """
    joined: list[tuple[int, int]] = []
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        if joined:
            first, last = joined[-1]
            before, after = signals[:, last - look : last], signals[:, start : start + look]
            change = after.mean(axis=1) - before.mean(axis=1)
            if start - last <= look and np.abs(change).max() <= 0.5:
                joined[-1] = (first, stop)
                continue
            start = max(start, last)
        if stop - start >= look:
            joined.append((start, stop))
    return [
        (start, stop)
        for start, stop in joined
        if not _ramps(signals[:, start:stop][:, -6 * look :])
    ]


def _ramps(signals: Floats) -> bool:
    """Whether any signal moves by more than its tolerance from the first third to the last."""
    third = signals.shape[1] // 3
    change = np.median(signals[:, -third:], axis=1) - np.median(signals[:, :third], axis=1)
    return bool((np.abs(change) > 1).any())


def looks_like_steps(columns: dict[str, Floats], grid: Grid) -> int:
    """The number of steps, if long steady stretches fill most of the test; else 0."""
    lengths = [end - start for start, end in steady_stretches(columns, grid, least_share=0.7)]
    lengths = [length for length in lengths if length >= 25]
    plain = len(lengths) >= 2 and sum(lengths) >= 0.7 * (grid.end - grid.time[0])
    return len(lengths) if plain else 0
