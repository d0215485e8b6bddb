"""Frames in the shape of a declared table."""

import polars as pl

from dynolake.schemas.column import SqlType, Table

_POLARS_TYPES: dict[SqlType, pl.DataType] = {
    "DOUBLE": pl.Float64(),
    "BIGINT": pl.Int64(),
    "VARCHAR": pl.String(),
    "BOOLEAN": pl.Boolean(),
    "TIMESTAMP": pl.Datetime("us"),
    "JSON": pl.String(),
}


def schema_of(table: Table) -> pl.Schema:
    return pl.Schema({column.name: _POLARS_TYPES[column.type] for column in table.columns})


def conform(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Exactly the table's columns, in its order and types; absent ones are null."""
    present = {series.name: series for series in frame.get_columns()}
    return pl.DataFrame(
        [
            present[name].cast(dtype)
            if name in present
            else pl.Series(name, dtype=dtype).clear(frame.height)
            for name, dtype in schema_of(table).items()
        ]
    )
