"""One function for each symptom of a faulty instrument. Each takes readings and returns a mask.

`load` is another signal on the same rows, as a share of its highest level. Where it changes, the
readings of a working instrument change too.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dynolake._signals.arrays import Floats, Mask
from dynolake._signals.runs import equal_runs, mask_of_runs, range_in_runs, true_runs
from dynolake._signals.statistics import correlation, low_pass, noise, quantile

CLEAR_CHANGE = 0.2
"""Of the highest load. Any instrument that follows the load shows a change of this size."""
_FEWEST_LEVELS = 10
"""With fewer changes than this, a signal shows neither its resolution nor its update rate."""


def resolution(values: Floats) -> float:
    """The step of the scale that the readings lie on; 0 if they show none."""
    levels = values[equal_runs(values)[0]] if len(values) else values
    if not len(steps := np.abs(np.diff(levels))):
        return 0.0
    smallest = float(steps.min())
    # With few steps, the smallest is a resolution only if the readings are multiples of it.
    multiples = steps[steps < 50 * smallest] / smallest if len(steps) > 3 else levels / smallest
    return smallest if (np.abs(multiples - multiples.round()) < 0.1).all() else 0.0


def last_digit_of(values: Floats) -> float:
    """The coarsest step of 1 or 5 times a power of ten that all the values are multiples of."""
    steps = np.outer(10.0 ** np.arange(4, -5, -1), [5, 1]).ravel()
    multiples = values[np.isfinite(values)] / steps[:, None]
    fits = (np.abs(multiples - multiples.round()) < 1e-6).all(axis=1)
    return float(steps[fits.argmax()] if fits.any() else steps[-1])


def rows_per_update(values: Floats, share: float = 0.5) -> int:
    """How often a reading is usually repeated, as a fast logger does for a slow instrument."""
    starts, stops = equal_runs(values)
    lengths = (stops - starts).astype(float)
    return round(quantile(lengths, share)) if len(lengths) > _FEWEST_LEVELS else 1


def flat(values: Floats, *, least_rows: int, times_usual: float = 5, least_steps: int = 25) -> Mask:
    """Runs of one repeated reading that are far longer than this signal's other runs.

    A run counts from `least_rows` rows, and from `times_usual` times the length that nine in ten
    runs stay within. Below `least_steps` steps of the resolution, a real change may not show.
    """
    starts, stops = equal_runs(values)
    is_long = stops - starts >= least_rows
    if is_long.any():
        is_long &= stops - starts >= times_usual * rows_per_update(values, 0.9)
        is_long &= (np.abs(values[starts]) > least_steps * resolution(values)) | (not least_steps)
    return mask_of_runs(starts[is_long], stops[is_long], len(values))


def while_load_changes(
    suspect: Mask, values: Floats, load: Floats, *, margin_rows: int, least_updates: int = 1
) -> Mask:
    """The runs of one repeated reading within `suspect` during which the load clearly changes.

    The first and last `margin_rows` rows of a run are ignored, as the signals may be out of step.
    The load must take `least_updates` new values during it.
    """
    starts, stops = equal_runs(values)
    starts, stops = starts[suspect[starts]], stops[suspect[starts]]
    changes = range_in_runs(load, starts + margin_rows, stops - margin_rows) > CLEAR_CHANGE
    updates = np.append(0, np.cumsum(np.abs(np.diff(load)) > 0))
    changes &= updates[stops - 1] - updates[starts] >= least_updates
    return mask_of_runs(starts[changes], stops[changes], len(values))


def while_load_continues(suspect: Mask, load: Floats, *, side_rows: int) -> Mask:
    """The runs of `suspect` during which the load neither falls to half nor freezes.

    The load before a run is its mean over the last `side_rows` rows.
    """
    found = np.zeros(len(suspect), bool)
    for start, stop in zip(*true_runs(suspect), strict=True):
        beside = load[max(start - side_rows, 0) : start] if start else load[stop : stop + side_rows]
        inside = load[start:stop]
        is_moving = len(inside) <= side_rows or np.ptp(inside[side_rows - 1 :]) > 0
        found[start:stop] = is_moving and quantile(inside) > max(beside.mean() / 2, CLEAR_CHANGE)
    return found


def dips_with(suspect: Mask, other: Floats, *, least_share: float = 0.04) -> Mask:
    """The runs of `suspect` at whose start another signal falls, and at whose end it rises again.

    It must change by `least_share` of its level in that one step, which is more than noise.
    """
    starts, stops = true_runs(suspect)
    padded = np.concatenate(([np.inf], other, [np.inf]))
    dips = (other[starts] < (1 - least_share) * padded[starts]) & (other[starts] > 0)
    dips &= other[stops - 1] < (1 - least_share) * padded[stops + 1]
    return mask_of_runs(starts[dips], stops[dips], len(suspect))


def clipped(
    values: Floats,
    *,
    least_rows: int,
    band: float = 0.002,
    pile_up: float = 4,
    widest: float = 0.01,
) -> Mask:
    """The readings at the highest level, if they pile up there as at the end of a range.

    The highest level is a `band` wide, as a share of it, or two steps of the resolution. It must
    have `pile_up` times as many readings as the equal band below. Real peaks thin out instead.
    A band may be at most `widest`: on a coarse scale, a real plateau piles up on one step too.
    """
    top = quantile(values, 0.999)  # One stray reading must not hide the level.
    width = band * top
    if np.count_nonzero(values >= top - width) < least_rows or not top > 0:
        return np.zeros(len(values), bool)
    width = max(width, 1.5 * resolution(values))
    at_top = values >= top - width
    below = np.count_nonzero(values >= top - 2 * width) - at_top.sum()
    return np.asarray(at_top & (width < widest * top) & (at_top.sum() > pile_up * below))


def dropout(values: Floats, *, least_level: float, side_rows: int, steepest: float = 0.25) -> Mask:
    """Runs of one reading of zero or less that the signal enters or leaves in a single step.

    On that side, `side_rows` readings stay above `least_level` and the noise, and the nearest move
    by less than `steepest` of their level in a step. A signal that really falls to zero is already
    falling before. The other side must not approach zero gradually.
    """
    starts, stops = true_runs(values <= 0)
    grain = max(noise(values[values > 0]), resolution(values))
    least = max(least_level, 5 * grain)
    padded = np.concatenate(([np.inf], values, [np.inf]))
    found = np.zeros(len(values), bool)
    for run in np.flatnonzero((padded[starts] > least) & (padded[stops + 1] > least)):
        start, stop = starts[run], stops[run]
        sides = [side[:side_rows] for side in (values[:start][::-1], values[stop:]) if len(side)]
        is_abrupt = bool(sides) and all(_is_steady(side, least, steepest) for side in sides)
        found[start:stop] = is_abrupt and not np.ptp(values[start:stop])
    return found


def _is_steady(side: Floats, least: float, steepest: float) -> bool:
    """Whether the readings beside a run, nearest first, are live and not on their way to zero."""
    read = side[side > 0]
    is_live = 2 * len(read) > len(side) and read.min() > least and np.ptp(read)
    return bool(is_live and np.abs(np.diff(read[:3])).max() < steepest * read[0])


def zero_padding(values: Floats, *, least_level: float, least_share: float = 0.85) -> Mask:
    """The zeros that a fast logger writes between the readings of a slow instrument.

    `least_share` of the other readings are single, and at even intervals.
    """
    starts, stops = true_runs(values != 0)
    if len(starts) < 2 * _FEWEST_LEVELS or quantile(values[starts]) < least_level:
        return np.zeros(len(values), bool)
    spacing = np.diff(starts).astype(float)
    is_even = np.abs(spacing - quantile(spacing)) <= 1
    is_padded = min(is_even.mean(), (stops - starts == 1).mean()) > least_share
    return np.asarray((values == 0) & is_padded)


def spike(values: Floats, *, times_highest: float, most_rows: int, tail: float = 0.4) -> Mask:
    """Brief runs of readings far above all others, which begin and end in a single step.

    They exceed `times_highest` times the 98th percentile, and the readings on both sides are less
    than `tail` of their peak.
    """
    starts, stops = true_runs(values > times_highest * quantile(np.abs(values), 0.98))
    padded = np.concatenate(([0], values, [0]))
    beside = np.fmax(padded[starts], padded[stops + 1])
    peaks = np.array([values[start:stop].max() for start, stop in zip(starts, stops, strict=True)])
    is_spike = (stops - starts <= most_rows) & ~(beside >= tail * peaks)
    return mask_of_runs(starts[is_spike], stops[is_spike], len(values))


def jump(values: Floats, *, least_size: float, least_share: float, tail: float = 0.22) -> Mask:
    """The readings that differ from the one before by more than an instrument's response allows.

    The step exceeds `least_size`, the noise, and `least_share` of the larger reading. A response
    continues, so beside a real step there is one in the same direction of `tail` of its size.
    """
    found = np.zeros(len(values), bool)
    updates = equal_runs(values)[0] if rows_per_update(values) > 1 else np.arange(len(values))
    read = values[updates]
    if len(steps := np.diff(read)) < _FEWEST_LEVELS:
        return found
    least = max(least_size, 8 * noise(read), 3 * resolution(read[~np.isnan(read)]))
    padded = np.pad(steps, 1, constant_values=np.nan)
    beside = np.maximum(padded[:-2] * np.sign(steps), padded[2:] * np.sign(steps))
    is_large = np.abs(steps) > np.maximum(least, least_share * np.maximum(read[1:], read[:-1]))
    found[updates[1:]] = is_large & (beside < tail * np.abs(steps))
    return found


def is_smoother(
    values: Floats, like: Floats, *, time_constant_rows: float, least_gain: float
) -> bool:
    """Whether the readings follow a low-pass filtered signal far better than the signal itself."""
    changes = np.diff(values)
    filtered = correlation(changes, np.diff(low_pass(like, time_constant_rows)))
    return filtered > max(correlation(changes, np.diff(like)) + least_gain, 0.5)


def unresponsive(values: Floats, load: Floats, *, window_rows: int, least_change: float) -> Mask:
    """Windows in which the readings keep to a straight line while the load swings widely.

    They stray from the line by less than `least_change` of their level.
    """
    if len(values) < window_rows:
        return np.zeros(len(values), bool)
    own, loads = (sliding_window_view(each, window_rows) for each in (values, load))
    is_straight = _distance_from_line(own) < least_change * np.abs(own).mean(axis=1)
    starts = np.flatnonzero(is_straight & (_distance_from_line(loads) > 1.5 * CLEAR_CHANGE))
    return mask_of_runs(starts, starts + window_rows, len(values))


def _distance_from_line(windows: Floats) -> Floats:
    """How far each window's values stray from the line between its first and last."""
    progress = np.linspace(0, 1, windows.shape[1])
    return np.asarray(np.ptp(windows - progress * (windows[:, -1:] - windows[:, :1]), axis=1))
