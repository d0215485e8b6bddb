"""Whether the flows that no meter read could be solved, and how well."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.procedures.sheet import WITHOUT_FLOW
from dynolake._calculation.solver.estimate import Z_95
from dynolake._calculation.solver.gains import calibration_of
from dynolake._calculation.solver.instruments import INPUTS
from dynolake._calculation.solver.stage import Solution
from dynolake._checks.check import Check
from dynolake._checks.solver.gas_errors import (
    fuels_as_gas,
    gas_warning,
    is_dual_fuel,
    significant_sign,
)
from dynolake._checks.solver.wording import finding_for_rows
from dynolake._model.wording import counted
from dynolake.schemas.findings import Finding

_ROUGH_SHARE_OF_FUEL = 0.25


def _unsolved_gas(solution: Solution) -> Iterator[Finding]:
    """Report the rows whose gas flow is neither metered nor solved, and why."""
    rows, solved = solution.rows, solution.solved
    unsolved = rows.lacks_gas & np.isnan(solved.gas)
    tried = np.zeros(len(unsolved), dtype=bool)
    if rows.problem is not None:
        stopped = (rows.metered_air <= 0) | (
            rows.problem.without_bulk_flow & (rows.problem.reading("fuel") <= 0)
        )
        tried = (rows.problem.redundancy >= 0) & ~stopped
    is_a_gap = not rows.are_modes and np.isfinite(solved.gas).any()
    yield from finding_for_rows(
        rows,
        unsolved & ~tried,
        "info" if is_a_gap else "warning",
        "gas_not_solved",
        "The gas flow is unknown in {}. Log gas_flow; or the fuel flow and two of CO2, O2 and an "
        "air or exhaust flow. List modes without gas in [gas] off_in_modes.",
    )
    yield from finding_for_rows(
        rows,
        unsolved & tried,
        "warning",
        "flows_indistinguishable",
        "The gas flow has no value in {}, because the readings fit many gas flows equally well, or "
        "none. Log gas_flow, or air_flow with both CO2 and O2.",
    )


def _check_solved_gas(solution: Solution) -> Iterator[Finding]:
    """Warn of a gas flow that has no solution, a negative one, or a very uncertain one."""
    yield from _unsolved_gas(solution)
    rows, solved = solution.rows, solution.solved
    yield from gas_warning(
        solution,
        significant_sign(rows, solved.gas, solved.gas_u95 / Z_95) < 0,
        solved.gas - solved.gas_u95,
        "gas_below_zero",
        "The exhaust shows less fuel than the fuel meter alone in {}. The gas flow is set to zero "
        "there, and may be low elsewhere. Check the meters, the sample line and the basis.",
    )
    found, allowed = np.isfinite(solved.gas), _ROUGH_SHARE_OF_FUEL * fuels_as_gas(solution)
    rough = solved.gas_u95 > allowed
    if not rows.are_modes:
        rough &= np.sum(solved.gas_u95[found]) > np.sum(allowed[found])
    yield from gas_warning(
        solution,
        rough,
        solved.gas_u95,
        "gas_roughly_solved",
        f"The solved gas flow is uncertain by over {100 * _ROUGH_SHARE_OF_FUEL:.0f} % of all the "
        "fuel in {}. Log gas_flow, or air_flow with both CO2 and O2, or list gas-free modes in "
        "[gas] off_in_modes.",
    )


def solver_remarks(solution: Solution) -> Iterator[Finding]:
    """Yield notes that say which flows were solved, and which readings were missing."""
    rows, instruments = solution.rows, solution.rows.instruments
    if instruments is None:
        return
    has_gas, has_air = np.isfinite(solution.solved.gas), np.isfinite(solution.solved.air)
    text = "The gas flow is solved from the exhaust in {}; gas_solved_u95_kg_h says how well."
    if calibration := calibration_of(rows.settings):
        sources = counted(len(calibration.sources), "test")
        text += f" It uses the [calibration] of {calibration.date}, from {sources}."
    if instruments.balance.hc_is_fuel and "hc" not in instruments.names:
        text += " HC was not read, so gas that left unburnt is not counted."
    yield from finding_for_rows(rows, has_gas, "info", "gas_solved", text)
    text = "The air flow is solved from the exhaust in {}."
    yield from finding_for_rows(rows, has_air, "info", "air_solved", text)
    yield from finding_for_rows(
        rows,
        np.isnan(rows.metered_air) & ~has_air,
        "info",
        "air_not_solved",
        "The air flow is not metered in {}, and cannot be solved there: a reading is missing, "
        "or too little fuel burns to show in the exhaust. Log air_flow to have it.",
    )
    if (has_gas | has_air).any() and rows.problem is not None:
        is_replaced = (rows.problem.doubt > 0) & (has_gas | has_air)
        names = np.compress(is_replaced.any(axis=1), instruments.names)
        yield from finding_for_rows(
            rows,
            np.asarray(is_replaced.any(axis=0)),
            "info",
            "solved_without_reading",
            f"A reading of {' or '.join(INPUTS[name].channel for name in names)} is missing in "
            "{}. The solver takes the test's mean for it, and widens its interval there.",
        )


FLOWS_SOLVED: Check[Solution] = Check(
    name="flows_solved",
    expects="A gas flow that no meter read follows from the exhaust, is not below zero, and is "
    f"known within {100 * _ROUGH_SHARE_OF_FUEL:.0f} % of all the fuel (our own limit)",
    codes=("gas_not_solved", "flows_indistinguishable", "gas_below_zero", "gas_roughly_solved"),
    judge=_check_solved_gas,
    needs="a [gas] whose flow is not metered, and the fuel flow",
    is_possible=lambda it: bool(it.rows.lacks_gas.any()) and WITHOUT_FLOW not in it.frame,
    applies=is_dual_fuel,
)
