"""Quick access to a frame's columns. Planning a polars query takes longer than a test's rows do."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray


def with_series(frame: pl.DataFrame, columns: Iterable[pl.Series]) -> pl.DataFrame:
    """Return the frame with these columns. Each replaces the column of its name, or is added."""
    places = {name: place for place, name in enumerate(frame.columns)}
    frame, added = frame.clone(), []
    for series in columns:
        if (place := places.get(series.name)) is None:
            added.append(series)
        else:
            frame.replace_column(place, series)
    return frame.hstack(added, in_place=True)


def solved_rows(frame: pl.DataFrame, flow: str) -> NDArray[np.bool_]:
    """Return the rows in which a flow, "gas" or "air", was solved and not metered."""
    if (sources := frame.get_column(f"{flow}_source", default=None)) is None:
        return np.zeros(frame.height, bool)
    is_solved = (sources.cast(pl.String) == "solved").cast(pl.Float32)
    return np.asarray(is_solved.to_numpy() == 1)
