"""Means, quantiles and spreads that ignore missing readings."""

import numpy as np
from numpy.typing import ArrayLike

from dynolake._signals.arrays import Floats

_MAD_PER_SIGMA = 0.6745
"""The median absolute deviation of a normal distribution, in standard deviations."""
_SERIES_ROWS = 50
"""From so many rows on, the top 2 % of them are at least one row."""


def quantile(values: Floats, share: float = 0.5) -> float:
    """The quantile of the readings that exist, by default the median; NaN if there are none."""
    present = values[~np.isnan(values)]
    return float(np.quantile(present, share, method="lower")) if len(present) else np.nan


def weighted_mean(values: ArrayLike, weights: ArrayLike = 1.0) -> float:
    """The mean over the rows that have both a value and a weight; NaN if they have no weight."""
    numbers, shares = np.broadcast_arrays(np.asarray(values, float), np.asarray(weights, float))
    present = ~np.isnan(numbers + shares)
    numbers, shares = numbers[present], shares[present]
    if not (total := shares.sum()):
        return np.nan
    # Taken about the first value, so that the mean of equal values is exactly that value.
    return float(numbers[0] + np.sum((numbers - numbers[0]) * shares) / total)


def noise(values: Floats) -> float:
    """The standard deviation of white noise on a signal that is mostly smooth."""
    second_difference = quantile(np.abs(np.diff(values, 2)))
    return float(np.nan_to_num(second_difference) / (_MAD_PER_SIGMA * np.sqrt(6)))


def block_means(values: Floats, rows: int) -> Floats:
    """The mean of each block of so many rows. The last block may be shorter."""
    if rows == 1 or not len(values):
        return values
    starts, present = np.arange(0, len(values), rows), ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.where(present, values, 0.0), starts)
        means: Floats = sums / np.add.reduceat(present.astype(np.float64), starts)
    return means


def interval_means(time: Floats, values: Floats, edges: Floats) -> Floats:
    """The mean over time between each two neighbouring edges, for unevenly spaced readings."""
    # Each reading represents the time that is nearer to it than to any other.
    cells = np.concatenate((time[:1], (time[1:] + time[:-1]) / 2, time[-1:]))
    area = np.append(0, np.cumsum(np.diff(cells) * values))
    inside = np.clip(edges, time[0], time[-1])
    with np.errstate(invalid="ignore"):
        means: Floats = np.diff(np.interp(inside, cells, area)) / np.diff(inside)
    return means


def low_pass(values: Floats, time_constant_rows: float) -> Floats:
    """The values as a first-order filter gives them. A missing value counts as the median."""
    kernel = np.exp(-np.arange(round(5 * time_constant_rows) + 1) / time_constant_rows)
    filled = np.nan_to_num(values, nan=quantile(values))
    padded = np.pad(filled, (len(kernel) - 1, 0), "edge")
    return np.asarray(np.convolve(padded, kernel / kernel.sum(), "valid"))


def highest(values: Floats) -> float:
    """The highest of a few values, or the level that a long series reaches without its spikes."""
    return quantile(values, 0.98 if len(values) > _SERIES_ROWS else 1.0)


def share_of_highest(values: Floats) -> Floats:
    """Each value over the highest magnitude; NaN if all are zero."""
    return np.asarray(values / (highest(np.abs(values)) or np.nan))


def correlation(one: Floats, other: Floats) -> float:
    """Pearson's correlation over the rows that both have; 0 if either is constant."""
    if not (known := np.isfinite(one + other)).any():
        return 0.0
    one, other = one[known] - one[known].mean(), other[known] - other[known].mean()
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or np.inf))
