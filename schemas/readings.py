"""What a log must be: its structure, and each reading physically possible. Imports pandera."""

from collections.abc import Mapping, Sequence
from typing import Literal

import pandera.polars as pa
import polars as pl

from dynolake.schemas.channels import CHANNEL_OF_COLUMN, Channel

Kind = Literal["modes", "series"]

# A flow meter's noise around zero grows with its range, and is a reading: to drop only the
# negative samples would bias the total. In a mode's average little of that noise is left.
_NOISE_OF_LARGEST_FLOW = {"series": 0.10, "modes": 0.02}


def log_schema(
    log: pl.DataFrame, kind: Kind, zero_errors: Mapping[str, Sequence[float]]
) -> pa.DataFrameSchema:
    """The schema of a log's columns. Each range check is named by its rule, for the quarantine.

    `zero_errors` are what each gas's analyzer read at zero. They widen the range of that gas,
    because the drift correction will take them out.
    """
    is_series = kind == "series"
    columns = {
        "line": pa.Column(pl.Int64),
        "mode": pa.Column(pl.Int64, nullable=True, required=False),
        "time_s": pa.Column(pl.Float64, nullable=not is_series, required=is_series),
    }
    for name in log.columns:
        if channel := CHANNEL_OF_COLUMN.get(name):
            errors = [0.0, *zero_errors.get(channel.name, ())]
            low = lowest_possible(channel, log[name], kind) + min(errors)
            high = channel.high + max(errors)
            rule = f"outside {low:.6g} to {high:.10g} {channel.unit}"
            check = pa.Check.in_range(low, high, error=rule)
            columns[name] = pa.Column(pl.Float64, check, nullable=True)
    return pa.DataFrameSchema(columns, strict=True, name=f"log of {kind}")


def lowest_possible(channel: Channel, values: pl.Series, kind: Kind) -> float:
    """The lowest reading that is not rejected. For a flow, it depends on the largest reading."""
    if channel.family != "flow":
        return channel.low
    largest = values.filter(values <= channel.high).max()
    noise = -_NOISE_OF_LARGEST_FLOW[kind] * (max(largest, 0) if isinstance(largest, float) else 0)
    # A gas meter reads nothing but noise in a whole test without gas.
    return min(noise, channel.low) if kind == "series" or channel.name == "gas_flow" else noise
