"""The procedure in use, beside all others that the inputs allow and the fuels suit."""

from dataclasses import replace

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
from dynolake._model.fuels import ignition_of
from dynolake._model.measurements import Measurements
from dynolake.schemas.settings import Settings

_SCHEMA = pl.Schema(
    {"mode": pl.Int64, "procedure": pl.String, "species": pl.String, "g_h": pl.Float64}
)


def _is_comparable(procedure: str, settings: Settings) -> bool:
    """Whether the procedure suits the fuels. `eu_spark` is compared only for spark engines."""
    is_for_other_engines = procedure == "eu_spark" and ignition_of(settings) != "spark"
    return suits(procedure, settings) and not is_for_other_engines


def compare_methods(data: Measurements, settings: Settings) -> pl.DataFrame:
    """Return the rows of `method_comparison` for a test that has its mass rates.

    Each procedure has its own NOx correction, unless the settings or the limit set name one. Each
    procedure and species gives one block, with a row for each mode, or else for each sample.
    """
    in_use = procedure_name(data, settings)
    if in_use in WITHOUT_GASES or WITHOUT_FLOW in data.columns:
        return _SCHEMA.to_frame()
    inputs = inputs_of(data.frames[0], settings)
    as_logged = replace(data, modes=inputs, samples=None)
    prepared = Sheet(inputs, data.basis, settings, in_use).run(PREPARE.steps)
    sheets = {
        name: Sheet(data.frames[0], data.basis, settings, name)
        if name == in_use
        else prepared.branch(name).run((wet_steps, mass_steps))
        for name in PROCEDURES
        if (name == in_use or _is_comparable(name, settings))
        and not missing_inputs(name, as_logged, settings)
    }
    modes, logged = prepared.series("mode").cast(pl.Int64), logged_species(data.columns)
    blocks = (
        pl.DataFrame({"mode": modes, "procedure": name, "species": species, "g_h": rate})
        for name, sheet in sheets.items()
        for species in reported_species(data.columns)
        if species not in logged and (rate := sheet.series(f"{species}_g_h")).count()
    )
    return pl.concat([_SCHEMA.to_frame(), *blocks])
