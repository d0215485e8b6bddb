"""From a file as the lab saved it to canonical columns in canonical units."""

import re
from collections.abc import Sequence

import polars as pl

from dynolake._logs import Log, Reading, Source
from dynolake._units import conversion
from dynolake.schemas.channels import CHANNELS, GASES
from dynolake.schemas.settings import Settings


def is_analyzer_log(source: Source, settings: Settings) -> bool:
    return any(log.basis for log in read_file(source, settings).logs)


def read_file(source: Source, settings: Settings) -> Reading:
    table = pl.read_csv(source.path, infer_schema_length=None)
    columns = [pl.int_range(2, pl.len() + 2, dtype=pl.Int64).alias("line")]
    headers, basis = {}, {}
    for header in table.columns:
        name, _, rest = header.partition("[")
        name, unit = name.strip().lower(), re.sub(r"dry|wet|\]", "", rest).strip()
        if name == "mode":
            columns.append(pl.col(header).cast(pl.Int64).alias("mode"))
        elif name == "time":
            columns.append(pl.col(header).cast(pl.Float64).alias("time_s"))
        elif name in CHANNELS:
            found = conversion(name, unit, settings)
            value = pl.col(header).cast(pl.Float64) * found.scale + found.offset
            columns.append(value.alias(CHANNELS[found.channel].column))
            headers[found.channel] = header
            if name in GASES:
                basis[name] = "dry" if "dry" in rest else "wet" if "wet" in rest else settings.basis
    frame = table.select(columns)
    timed = "time_s" in frame.columns
    kind, clock = ("series", "elapsed") if timed else ("modes", None)
    return Reading(source.name, (Log(source.name, None, kind, clock, frame, headers, basis),))


def validate(reading: Reading, source: Source, settings: Settings) -> Reading:
    return reading


def describe(readings: Sequence[Reading], settings: Settings) -> str:
    return "\n".join(reading.file for reading in readings)
