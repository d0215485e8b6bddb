"""MATLAB's MAT files: a table for each set of vectors that have the same length."""

from collections.abc import Iterator, Mapping
from functools import partial
from io import BytesIO
from math import prod
from typing import Any

import numpy as np
import polars as pl

from dynolake._model.size_limits import MAX_VALUES, require_within
from dynolake._model.wording import listed
from dynolake._reading.context import Context
from dynolake._reading.formats.recordings import Column, table_of_columns
from dynolake._reading.tables.headers import made_optional
from dynolake._reading.tables.table import Table
from dynolake.schemas.findings import refusal

_EXPORT = "Export the readings as CSV or Parquet, or save them as vectors with save -v7."


def mat_tables(data: bytes, context: Context) -> Iterator[Table]:
    """The file's numeric vectors. Their channels are optional until the settings name them."""
    from scipy.io import loadmat, whosmat

    if not data.startswith(b"MATLAB 5.0"):
        message = f"It is an HDF5 file, or a MAT file of a version that is not read. {_EXPORT}"
        raise refusal("unsupported_format", message)
    values = sum(prod(shape) for _, shape, _ in whosmat(BytesIO(data)))
    require_within(values, MAX_VALUES, "values")
    groups: dict[tuple[str, int], list[Column]] = {}
    unread = []
    for struct, name, value in _variables(loadmat(BytesIO(data), simplify_cells=True)):
        is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fiub"
        if is_numeric and value.ndim == 1 and value.size:
            column = (name, partial(pl.Series, value.astype(value.dtype.newbyteorder("="))))
            groups.setdefault((struct, len(value)), []).append(column)
        elif not np.isscalar(value):
            unread.append(name)
    if not groups:
        raise refusal("no_readings", f"This MAT file contains no vector of numbers. {_EXPORT}")
    if unread:
        message = f"Only vectors of numbers are read, so these are not: {listed(unread)}. {_EXPORT}"
        context.report("info", "unused_column", message)
    for (struct, rows), columns in groups.items():
        table = table_of_columns(struct or None, columns, rows, context)
        table.headers = list(map(made_optional, table.headers))
        table.facts["all_optional"] = True
        yield table


def _variables(fields: Mapping[str, Any], struct: str = "") -> Iterator[tuple[str, str, Any]]:
    """The struct, name and value of each variable, including those in nested structs."""
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _variables(value, f"{struct}.{name}".lstrip("."))
        elif not name.startswith("__"):
            yield struct, name, value
