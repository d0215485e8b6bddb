"""The procedure in use, beside all others that the inputs allow and the fuels suit."""

from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._calculation.procedures.catalog import (
    PROCEDURES,
    WITHOUT_GASES,
    missing_inputs,
    procedure_name,
    suits,
)
from dynolake._calculation.procedures.replay import inputs_of
from dynolake._calculation.procedures.sheet import WITHOUT_FLOW, Sheet
from dynolake._calculation.procedures.stages import PREPARE
from dynolake._calculation.procedures.steps.logged_rates import logged_species
from dynolake._calculation.procedures.steps.results import mass_steps, reported_species, wet_steps
from dynolake._model.frames import column_values
from dynolake._model.fuels import ignition_of
from dynolake._model.measurements import Measurements
from dynolake.schemas.settings import Settings

_SCHEMA = pl.Schema(
    {"mode": pl.Int64, "procedure": pl.String, "species": pl.String, "g_h": pl.Float64}
)


def _is_comparable(procedure: str, settings: Settings) -> bool:
    """`eu_spark` balances any plain fuel's carbon, but its NOx correction is a spark engine's."""
    is_for_other_engines = procedure == "eu_spark" and ignition_of(settings) != "spark"
    return suits(procedure, settings) and not is_for_other_engines


def compare_methods(data: Measurements, settings: Settings) -> pl.DataFrame:
    """The rows of `method_comparison`, from the output of `mass_emissions`.

    Each procedure has its own NOx correction, unless the settings or the limit set name one. Each
    procedure and species with any result gives one block, with a row per mode, or else per sample,
    in the frame's order and null where that row has no result.
    """
    inputs = inputs_of(data.frames[0], settings)
    in_use = procedure_name(data, settings)
    if in_use in WITHOUT_GASES or WITHOUT_FLOW in data.columns:
        return _SCHEMA.to_frame()
    logged = replace(data, modes=inputs, samples=None)
    height = inputs.height
    finished = Sheet(data.frames[0], data.basis, settings, in_use)
    prepared = Sheet(inputs, data.basis, settings, in_use).run(PREPARE.steps)
    names, rates, logged_rates = [], [], logged_species(data.columns)
    calculated = [name for name in reported_species(data.columns) if name not in logged_rates]
    for procedure in PROCEDURES:
        is_wanted = procedure == in_use or _is_comparable(procedure, settings)
        if not is_wanted or missing_inputs(procedure, logged, settings):
            continue
        sheet = finished
        if procedure != in_use:
            sheet = prepared.branch(procedure).run((wet_steps, mass_steps))
        for species in calculated:
            if not np.isnan(rate := sheet[f"{species}_g_h"]).all():
                names.append((procedure, species))
                rates.append(np.broadcast_to(rate, height))
    if not rates:
        return _SCHEMA.to_frame()
    procedures, species_names = zip(*names, strict=True)
    block, row = np.divmod(np.arange(len(names) * height), height)
    modes = pl.Series("mode", column_values(inputs, "mode")[row], nan_to_null=True)
    return pl.DataFrame(
        [
            modes.cast(pl.Int64),
            pl.Series("procedure", procedures)[block],
            pl.Series("species", species_names)[block],
            pl.Series("g_h", np.concatenate(rates), nan_to_null=True),
        ]
    )
