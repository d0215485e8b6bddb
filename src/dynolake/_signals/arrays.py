"""The array types, and their conversion from and to polars columns."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

SAME_TIME_S = 2e-6
"""Time stamps are stored in microseconds, so two that differ by less than this are equal."""


def floats(column: pl.Series) -> Floats:
    """The column as an array, with NaN for null."""
    return (column if column.dtype == pl.Float64 else column.cast(pl.Float64)).to_numpy()


def nullable(name: str, values: Floats) -> pl.Series:
    """The array as a column, with null for NaN."""
    return pl.Series(name, values, nan_to_null=True)


def or_zero(values: Floats) -> Floats:
    """The values, with 0 for each that is missing or infinite."""
    return np.where(np.isfinite(values), values, 0)
