"""How far the results of a procedure's sheet could be off."""

from typing import Any

import numpy as np
import polars as pl

from dynolake._calculation.cycles.definitions import cycle_of
from dynolake._calculation.cycles.weighting import weighting_of
from dynolake._calculation.procedures.replay import calculate_again, inputs_of
from dynolake._calculation.procedures.sheet import Sheet
from dynolake._checks.check import EVERY_RESULT
from dynolake._checks.effect import Doubts as Doubts
from dynolake._checks.effect import doubts_of_changes
from dynolake._model.measurements import Measurements
from dynolake.equations._value import Value
from dynolake.schemas.species import SPECIES


def redone(
    sheet: Sheet, readings: dict[str, Value] | None = None, procedure: str = "", **settings: Any
) -> Sheet:
    """The sheet calculated again with other readings, another procedure, or other settings."""
    inputs = inputs_of(sheet.frame, sheet.settings).with_columns(
        pl.Series(column, np.full(sheet.frame.height, values), nan_to_null=True)
        for column, values in (readings or {}).items()
    )
    changed = sheet.settings.model_copy(update=settings)
    return calculate_again(inputs, sheet.basis, changed, procedure or sheet.procedure)


def row_hours(sheet: Sheet) -> Value | None:
    """Each row's weight in the cycle; None for modes that make up no cycle."""
    if sheet.is_samples:
        return sheet["duration_s"] / 3600
    weighting = weighting_of(Measurements(sheet.frame, None, {}), cycle_of(sheet.settings))
    return weighting.hours if weighting else None


def _mass_rates(sheet: Sheet, *only: str) -> dict[str, Value]:
    """The mass rate of each species that has one, or of those named."""
    rates = {species: sheet[f"{species}_g_h"] for species in only or SPECIES}
    return {species: rate for species, rate in rates.items() if not np.isnan(rate).all()}


def doubts_between(sheet: Sheet, *others: Sheet) -> Doubts:
    """The doubts if any of the other sheets may be the true one."""
    if not all(map(_mass_rates, others)):
        return EVERY_RESULT
    rates = _mass_rates(sheet)
    changes = [{name: other[f"{name}_g_h"] - rates[name] for name in rates} for other in others]
    return doubts_of_changes(rates, changes, row_hours(sheet))


def doubts_of_rows(sheet: Sheet, rows: Value, share: Value) -> Doubts:
    """The doubts if each mass rate may be off by a share of itself in those rows."""
    rates = _mass_rates(sheet)
    errors = {name: np.where(rows, share * np.abs(rate), 0.0) for name, rate in rates.items()}
    return _doubts_either_way(rates, errors, sheet)


def doubts_of_gaps(sheet: Sheet, rows: Value, *only: str) -> Doubts:
    """The doubts if those rows may have anything from nothing to the test's highest rate."""
    rates = _mass_rates(sheet, *only)
    errors = {name: np.where(rows, np.nanmax(rate), 0.0) for name, rate in rates.items()}
    known = {name: np.where(rows, 0.0, rate) for name, rate in rates.items()}
    return _doubts_either_way(known, errors, sheet)


def _doubts_either_way(rates: dict[str, Value], errors: dict[str, Value], sheet: Sheet) -> Doubts:
    """The doubts if the rates may be too high or too low by those errors."""
    opposite = {name: -error for name, error in errors.items()}
    return doubts_of_changes(rates, [errors, opposite], row_hours(sheet))
