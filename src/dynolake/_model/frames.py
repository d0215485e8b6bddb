"""Frames in the shape of a declared table, and their columns as arrays."""

from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dynolake.schemas.column import SqlType, Table

Array = NDArray[np.float64]

_POLARS_TYPES: dict[SqlType, pl.DataType] = {
    "DOUBLE": pl.Float64(),
    "BIGINT": pl.Int64(),
    "VARCHAR": pl.String(),
    "BOOLEAN": pl.Boolean(),
    "TIMESTAMP": pl.Datetime("us"),
    "JSON": pl.String(),
}


def schema_of(table: Table) -> pl.Schema:
    """The polars schema of a declared table."""
    return pl.Schema(_types(table))


def _types(table: Table) -> dict[str, pl.DataType]:
    return {column.name: _POLARS_TYPES[column.type] for column in table.columns}


def conform(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Exactly the table's columns, in its order and types; absent ones are null."""
    present = {series.name: series for series in frame.get_columns()}
    nulls = cache(lambda dtype: pl.Series(dtype=dtype).extend_constant(None, frame.height))
    columns = []
    for name, dtype in _types(table).items():
        series = present[name] if name in present else nulls(dtype).alias(name)
        columns.append(series if series.dtype == dtype else series.cast(dtype))
    return pl.DataFrame(columns)


def column_values(frame: pl.DataFrame, column: str) -> Array:
    """NaN where the value is null or the column absent."""
    if (series := frame.get_column(column, default=None)) is None:
        return np.full(frame.height, np.nan)
    series = series if isinstance(series.dtype, pl.Float64) else series.cast(pl.Float64)
    return np.asarray(series.to_numpy())
