"""Mass rates of readings that were changed on purpose, to see how the results move."""

from collections.abc import Callable

import polars as pl

from dynolake._calculation.procedures.stages import AFTER_SOLVER, ALL_STAGES, PREPARE
from dynolake._calculation.solver import solve_replicates
from dynolake._model.measurements import Measurements
from dynolake.schemas.settings import Settings


def mass_rates(
    aligned: Measurements,
    settings: Settings,
    bound_gas: Callable[[pl.DataFrame], pl.DataFrame] | None = None,
) -> Measurements:
    """Calculate the results of aligned readings, without checks.

    A `replicate` column separates stacked copies of a test. A solved gas flow is clipped at zero,
    unless `bound_gas` is given to limit it instead.
    """
    air = (frame.get_column("air_kg_h", default=None) for frame in aligned.frames)
    if settings.gas is None and all(flow is not None and not flow.has_nulls() for flow in air):
        return ALL_STAGES.results(aligned, settings)  # There is no flow to solve.
    data = solve_replicates(PREPARE.results(aligned, settings), settings, clip=bound_gas is None)
    data = data.map(bound_gas) if bound_gas else data
    return AFTER_SOLVER.results(data, settings)
