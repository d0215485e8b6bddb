"""Runs of neighbouring rows, as masks and as index ranges."""

import numpy as np

from dynolake._signals.arrays import Floats, Indices, Mask


def true_runs(mask: Mask) -> tuple[Indices, Indices]:
    """The first index of each run of True, and the index after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def equal_runs(values: Floats) -> tuple[Indices, Indices]:
    """The first index of each run of equal values, and the index after its last."""
    edges = np.flatnonzero(values[1:] != values[:-1]) + 1
    return np.append(0, edges), np.append(edges, len(values))


def mask_of_runs(starts: Indices, stops: Indices, length: int) -> Mask:
    """A mask of that length which is True inside any of the index ranges."""
    opened = np.bincount(starts, minlength=length + 1) - np.bincount(stops, minlength=length + 1)
    return np.cumsum(opened[:length]) > 0


def positions_in_groups(sizes: Indices) -> Indices:
    """0, 1, ... within each of consecutive groups of the given sizes."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def long_runs(mask: Mask, least_rows: int) -> Mask:
    """The mask without its runs of True that are shorter than `least_rows`."""
    starts, stops = true_runs(mask)
    is_long = stops - starts >= least_rows
    return mask_of_runs(starts[is_long], stops[is_long], len(mask))


def widened(mask: Mask, before: int, after: int) -> Mask:
    """The mask with each run of True extended by so many rows before and after it."""
    starts, stops = true_runs(mask)
    length = len(mask)
    return mask_of_runs(np.maximum(starts - before, 0), np.minimum(stops + after, length), length)


def runs_touching(mask: Mask, other: Mask, least_rows: int = 1) -> Mask:
    """The runs of True in `mask` that contain at least so many True rows of `other`."""
    starts, stops = true_runs(mask)
    count = np.append(0, np.cumsum(other))
    touches = count[stops] - count[starts] >= least_rows
    return mask_of_runs(starts[touches], stops[touches], len(mask))


def runs_mostly_in(mask: Mask, other: Mask, least_share: float) -> Mask:
    """The runs of True in `mask` of which at least that share of rows is True in `other`."""
    starts, stops = true_runs(mask)
    count = np.append(0, np.cumsum(other))
    is_within = count[stops] - count[starts] >= least_share * (stops - starts)
    return mask_of_runs(starts[is_within], stops[is_within], len(mask))


def range_in_runs(values: Floats, starts: Indices, stops: Indices) -> Floats:
    """The highest less the lowest value in each index range; 0 where a range has no value."""
    edges = np.column_stack((starts, stops)).ravel().clip(0, len(values))
    padded = np.append(values, np.nan)
    high, low = (extreme.reduceat(padded, edges)[::2] for extreme in (np.fmax, np.fmin))
    return np.nan_to_num(np.where(stops > starts, high - low, 0))
