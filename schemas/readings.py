"""What a log must be: its structure, and each reading physically possible. Imports pandera."""

from functools import cache
from typing import Literal

import pandera.polars as pa
import polars as pl

from dynolake.schemas.channels import CHANNEL_OF_COLUMN, Channel

Kind = Literal["modes", "series"]

# A flow meter's noise around zero grows with its range, and is a reading: to drop only the
# negative samples would bias the total. In a mode's average little of that noise is left.
_NOISE_OF_LARGEST_FLOW = {"series": 0.10, "modes": 0.02}


def lowest(channel: Channel, values: pl.Series, kind: Kind) -> float:
    if channel.family != "flow":
        return channel.low
    largest = values.filter(values <= channel.high).max()
    noise = -_NOISE_OF_LARGEST_FLOW[kind] * (max(largest, 0) if isinstance(largest, float) else 0)
    # A gas meter reads nothing but noise in a whole test without gas.
    return min(noise, channel.low) if kind == "series" or channel.name == "gas_flow" else noise


@cache
def structure_schema(kind: Kind) -> pa.DataFrameSchema:
    is_series = kind == "series"
    return pa.DataFrameSchema(
        {
            "line": pa.Column(pl.Int64),
            "mode": pa.Column(pl.Int64, nullable=True, required=False),
            "time_s": pa.Column(pl.Float64, nullable=not is_series, required=is_series),
            **{
                column: pa.Column(pl.Float64, nullable=True, required=False)
                for column in CHANNEL_OF_COLUMN
            },
        },
        strict=True,
        name=f"log of {kind}",
    )


def range_schema(log: pl.DataFrame, kind: Kind) -> pa.DataFrameSchema:
    """Names each impossible reading. The name of each check is its rule, for the quarantine."""
    columns = {}
    for column in log.columns:
        if channel := CHANNEL_OF_COLUMN.get(column):
            low = lowest(channel, log[column], kind)
            rule = f"outside {low + 0.0:.6g} to {channel.high:.10g} {channel.unit}"
            check = pa.Check.in_range(low, channel.high, error=rule)
            columns[column] = pa.Column(checks=check, nullable=True)
    return pa.DataFrameSchema(columns, name="possible readings")


@cache
def screening_schema(kind: Kind) -> pa.DataFrameSchema:
    """Passes a log only if the other schemas' value checks would, in a tenth of their time."""

    def is_faultless(data: pa.PolarsData) -> bool:
        log = data.lazyframe.collect()
        required = ("line", "time_s") if kind == "series" else ("line",)
        return not any(log[name].null_count() for name in required) and all(
            _is_within(channel, values, kind)
            for values in log
            if (channel := CHANNEL_OF_COLUMN.get(values.name))
        )

    return pa.DataFrameSchema(checks=pa.Check(is_faultless), name="screening")


def _is_within(channel: Channel, values: pl.Series, kind: Kind) -> bool:
    numbers = (values.drop_nulls() if values.has_nulls() else values).to_numpy()
    least, most = numbers.min(initial=channel.high), numbers.max(initial=channel.low)
    # NaN fails every comparison.
    return bool(
        most <= channel.high
        and (least >= max(channel.low, 0) or least >= lowest(channel, values, kind))
    )
