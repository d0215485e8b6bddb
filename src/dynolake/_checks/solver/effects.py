"""How far the results move if a suspected fault is the true one.

The readings are corrected and calculated again by the procedure in use. So a meter that no result
uses puts none in doubt.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import polars as pl

from dynolake._calculation.cycles.definitions import cycle_of
from dynolake._calculation.procedures.stages import AFTER_SOLVER
from dynolake._calculation.solver import solve_replicates
from dynolake._calculation.solver.balance import AIR_CO2, AIR_O2, Mask
from dynolake._calculation.solver.instruments import INPUTS
from dynolake._calculation.solver.rows import Rows
from dynolake._calculation.solver.stage import Solution
from dynolake._checks.check import EVERY_RESULT
from dynolake._checks.effect import Doubts, doubts_of_changes
from dynolake._checks.solver.diagnosis import Suspect
from dynolake._model.accuracy import COVERAGE_FACTOR
from dynolake._model.frames import Array, column_values
from dynolake._model.measurements import Measurements
from dynolake.schemas.channels import GASES
from dynolake.schemas.species import ALL_SPECIES, SPECIES
from dynolake.schemas.tables.sampling import PARTICLES

Rates = dict[str, Array]
_PER_FUEL_HYDROGEN = 0.3
"""The most that a result moves per change in the fuel's hydrogen, through the fuel's carbon content
and the exhaust's water: hydrogen is up to a quarter of a hydrocarbon's mass."""
_RATES = {species: f"{species}_g_h" for species in SPECIES} | {
    species: f"{species}_{unit}_h" for species, (_, unit) in PARTICLES.items()
}
_IN_AIR_PCT = {"o2": 100 * AIR_O2, "co2": 100 * AIR_CO2}


def doubts_of_suspects(solution: Solution, suspects: Sequence[Suspect]) -> Doubts:
    """Return how far each species moves under any suspect at its largest likely size."""
    rows = solution.thinned
    as_read = Measurements(rows.frame, None, solution.basis)
    before, others = _mass_rates(as_read, rows), []
    for suspect in map(_largest_likely, suspects):
        if suspect.kind == "composition":
            for share in np.array([1, -1]) * _PER_FUEL_HYDROGEN * suspect.size:
                others.append({name: (1 + share) * rate for name, rate in before.items()})
        else:
            where = affected_rows(solution, suspect.only_rows)
            others.append(_mass_rates(_without_fault(as_read, suspect, where), rows))
    return _doubts_between(before, others, rows)


def doubts_of_calibration(solution: Solution) -> Doubts:
    """Return how far each result moves if the flows are solved without the calibration."""
    rows = solution.thinned
    as_read = Measurements(rows.frame, None, solution.basis)
    plain = replace(rows, settings=rows.settings.model_copy(update={"calibration": None}))
    return _doubts_between(_mass_rates(as_read, rows), [_mass_rates(as_read, plain)], rows)


def _doubts_between(rates: Rates, others: Sequence[Rates], rows: Rows) -> Doubts:
    """Return the doubts if any of the other rates may be the true ones."""
    if any(rates.keys() - other.keys() for other in others):
        return EVERY_RESULT
    changes = [{name: other[name] - rate for name, rate in rates.items()} for other in others]
    return doubts_of_changes(rates, changes, _row_weights(rows))


def affected_rows(solution: Solution, steady_rows: Sequence[int] | None) -> Mask:
    """Return the rows of `solution.thinned` that these rows of `solution.steady` represent."""
    every = np.arange(solution.thinned.frame.height)
    if steady_rows is None or solution.steady is None:
        return every >= 0
    if solution.rows.are_modes:
        return np.isin(every, steady_rows)
    starts = solution.steady.row
    return np.isin(starts[(np.searchsorted(starts, every, "right") - 1).clip(0)], steady_rows)


def _largest_likely(suspect: Suspect) -> Suspect:
    """Return the fault with its size increased by two standard errors."""
    further = math.copysign(COVERAGE_FACTOR * suspect.size_error, suspect.size)
    if suspect.kind == "gain":
        return replace(suspect, size=(1 + suspect.size) * float(np.exp(further)) - 1)
    return replace(suspect, size=suspect.size + further)


def _without_fault(data: Measurements, suspect: Suspect, where: Mask) -> Measurements:
    """Return the readings with the fault corrected in the rows of `where`."""
    if suspect.kind == "basis":
        return replace(data, basis=data.basis | _swapped_basis(data, suspect.names))
    frame, size = data.frames[0], suspect.size * where
    if suspect.kind == "leak":
        columns = {ALL_SPECIES[gas].column("used"): _IN_AIR_PCT.get(gas, 0.0) for gas in GASES}
        right = {
            column: in_air + (column_values(frame, column) - in_air) * (1 + size)
            for column, in_air in columns.items()
            if column in frame.columns
        }
    else:
        column = INPUTS[suspect.names[0]].column
        read = column_values(frame, column)
        right = {
            column: read / (1 + size) if suspect.kind == "gain" else np.where(where, size, read)
        }
    series = (pl.Series(*each, nan_to_null=True) for each in right.items())
    return replace(data, modes=frame.with_columns(series))


def _swapped_basis(data: Measurements, names: Sequence[str]) -> dict[str, Literal["dry", "wet"]]:
    """Return the other basis for these gases, and with CO2 for all gases that share its basis."""
    stated = data.basis[names[0]]
    others = [gas for gas, basis in data.basis.items() if basis == stated and gas != "o2"]
    gases = [*names, *(others if "co2" in names else ())]
    return dict.fromkeys(gases, "dry" if stated == "wet" else "wet")


def _mass_rates(data: Measurements, rows: Rows) -> Rates:
    """Return each species' g/h by row, from the prepared readings in `data.modes`."""
    if not rows.are_modes:
        data = Measurements(None, data.modes, data.basis)
    data = solve_replicates(data, rows.settings)
    frame = AFTER_SOLVER.results(data, rows.settings).frames[0]
    rates = {species: column_values(frame, column) for species, column in _RATES.items()}
    return {species: rate for species, rate in rates.items() if not np.isnan(rate).all()}


def _row_weights(rows: Rows) -> Array:
    """Return the rows' weights in the cycle. Samples, and modes without weights, count equally."""
    cycle = cycle_of(rows.settings) if rows.are_modes else None
    if cycle is None or cycle.weights is None:
        return np.ones(rows.frame.height)
    by_mode = dict(enumerate(cycle.weights, 1))
    return np.array([by_mode.get(mode, 0.0) for mode in rows.frame["mode"]])
