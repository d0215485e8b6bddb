"""A finished test taken back to its inputs, to be calculated again in another way."""

from functools import partial

import polars as pl

from dynolake._procedures import readings
from dynolake._procedures.results import mass_steps, wet_steps
from dynolake._procedures.sheet import Sheet, logged_marker
from dynolake.schemas.channels import CHANNEL_OF_COLUMN, Basis
from dynolake.schemas.settings import Settings

_PASSED_ON = {"mode", "time_s", "duration_s", "gas_source", "air_source"}
_NEVER_FILLED = {"exhaust_kmol_h"}


def inputs_of(frame: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The channels as logged, and the flows that the solver found."""
    columns = []
    for series in frame.get_columns():
        name = series.name
        if name not in CHANNEL_OF_COLUMN and name not in _PASSED_ON:
            continue
        if settings.gas is None and name == "gas_kg_h":
            continue
        if name not in _NEVER_FILLED and logged_marker(name) in frame.columns:
            logged = frame.get_column(logged_marker(name))
            if not logged.any():
                continue
            series = series.zip_with(logged, series.clear(frame.height))
        columns.append(series)
    return pl.DataFrame(columns)


def calculate_again(
    inputs: pl.DataFrame, basis: dict[str, Basis], settings: Settings, procedure: str
) -> Sheet:
    steps = (partial(step, procedure=procedure) for step in (wet_steps, mass_steps))
    return Sheet(inputs, basis, settings).run((*readings.STEPS, *steps))
