"""A finished test taken back to its inputs, to be calculated again in another way."""

import polars as pl

from dynolake._calculation.procedures.sheet import FILLED, WITHOUT_FLOW, Sheet, logged_marker
from dynolake._calculation.procedures.stages import ALL_STAGES
from dynolake._calculation.sampling.columns import GIVEN_PREFIXES
from dynolake.schemas.channels import CHANNEL_OF_COLUMN, Basis
from dynolake.schemas.settings import Settings

_MARKERS = ("gas_source", "air_source", "air_converted", WITHOUT_FLOW)
_PASSED_ON = {"mode", "time_s", "duration_s", *_MARKERS}


def inputs_of(frame: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Return a calculated frame's inputs: the channels as logged, and the solved flows."""
    columns, present = [], frame.columns
    for name in present:
        if not (name in CHANNEL_OF_COLUMN or name in _PASSED_ON or name.startswith(GIVEN_PREFIXES)):
            continue
        if settings.gas is None and name == "gas_kg_h":
            continue
        series = frame.get_column(name)
        if name in FILLED and logged_marker(name) in present:
            logged = frame.get_column(logged_marker(name))
            if not logged.any():
                continue
            series = series if logged.all() else series.zip_with(logged, series.clear(frame.height))
        columns.append(series)
    return pl.DataFrame(columns)


def calculate_again(
    inputs: pl.DataFrame, basis: dict[str, Basis], settings: Settings, procedure: str
) -> Sheet:
    """Run all stages of a procedure on what `inputs_of` gives, and return the sheet."""
    return Sheet(inputs, basis, settings, procedure).run(ALL_STAGES.steps)
