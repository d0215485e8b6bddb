"""Findings on the gas flow of some rows, and how far its error could move the results."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from dynolake._calculation.solver.balance import AIR_MOL_KG, AIR_O2, Mask
from dynolake._calculation.solver.rows import Rows
from dynolake._calculation.solver.stage import Solution
from dynolake._checks.solver.wording import finding_for_rows
from dynolake._model.frames import Array, column_values
from dynolake._model.fuels import fuels_of
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.settings import Settings

FALSE_ALARM_RATE = 0.002
"""The share of sound tests in which one comparison may warn by chance."""
_BALANCE_CHANNELS = ("gas_flow", "fuel_flow", "air_flow", "exhaust_flow", "co2", "o2")
_LEAST_LOAD = 0.1
"""While motoring, an error in the gas is set against this share of what the air could burn."""


def gas_warning(
    solution: Solution, where: Mask, error_kg_h: Array, code: str, text: str
) -> Iterator[Finding]:
    """Yield a warning that the gas flow in some rows may be off by `error_kg_h`.

    Some instrument is then off by about the error's share of all the fuel, and so is every result.
    """
    for finding in finding_for_rows(solution.rows, where, "warning", code, text):
        share = np.sum(abs(error_kg_h[where])) / np.sum(fuels_as_gas(solution)[where])
        doubt = Doubt(None, round(100 * float(share), 1) if np.isfinite(share) else None)
        yield replace(finding, doubts=(doubt,), channels=_BALANCE_CHANNELS)


def fuels_as_gas(solution: Solution) -> Array:
    """Return by row the kg/h of gas that would need as much oxygen as both fuels."""
    per_fuel, per_gas = (fuel.oxygen_demand_mol_kg for fuel in fuels_of(solution.rows.settings))
    fuel, gas = (column_values(solution.frame, f"{name}_kg_h") for name in ("fuel", "gas"))
    least = _LEAST_LOAD * solution.rows.metered_air * AIR_MOL_KG * AIR_O2
    return np.asarray(np.fmax(fuel * per_fuel + gas * per_gas, least) / per_gas)


def significant_sign(rows: Rows, difference: Array, error: Array) -> Array:
    """Return the sign of each difference that is too large for its standard error, else zero.

    Samples are judged together, by their total. Their errors are mostly shared, and a single sample
    misses by far more whenever the load changes.
    """
    known = np.isfinite(difference)
    if not known.any():
        return np.zeros(len(known))
    tries = int(known.sum())
    if not rows.are_modes:
        difference, error = (each[known].sum(keepdims=True) for each in (difference, error))
        tries = 1
    limit = NormalDist().inv_cdf(1 - FALSE_ALARM_RATE / 2 / tries)
    return np.where(known & (abs(difference) > limit * error), np.sign(difference), 0.0)


def is_dual_fuel(settings: Settings) -> bool:
    return settings.gas is not None
