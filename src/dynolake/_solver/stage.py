"""The solver's entry points."""

from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._measurements import Measurements, Outcome
from dynolake._solver.blocks import block_means
from dynolake._solver.culprits import disagreement
from dynolake._solver.diagnosis import diagnose
from dynolake._solver.estimate import Estimate
from dynolake._solver.findings import flow_findings
from dynolake._solver.flows import Rows, Solver, filled, series
from dynolake._solver.paper import paper_gas
from dynolake._solver.problem import column
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings


def solve_flows(data: Measurements, settings: Settings) -> Outcome:
    """Fill `gas_kg_h` and `air_kg_h` where no meter read them, and set the solver's columns."""
    findings: list[Finding] = []

    def solve(rows: Rows | None) -> pl.DataFrame | None:
        if rows is None:
            return None
        solved, check = solver.missing_flows(rows), solver.cross_check(rows)
        frame = filled(rows, solved.clipped(), is_dual_fuel=settings.gas is not None)
        if settings.gas is not None:
            frame = frame.with_columns(_gas_columns(rows, solved.clipped(), check.clipped()))
        # Where a series has modes, its results and so its findings are theirs.
        if rows.are_modes or data.modes is None:
            findings.extend(_disagreement(rows, frame, settings))
            findings.extend(flow_findings(rows, solved, check, settings))
        return frame

    with np.errstate(all="ignore"):
        solver = Solver(data, settings)
        solved = replace(data, modes=solve(solver.modes), samples=solve(solver.samples))
    return Outcome(solved, tuple(findings))


def solve_replicates(data: Measurements, settings: Settings, *, clip: bool = True) -> Measurements:
    """Fill `gas_kg_h` and `air_kg_h` in many independent copies of a test, without findings.

    `data` is as `prepare` leaves it: a flow is null (or has no column) where no meter read it. Data
    that went through `solve_flows` will do too, as a flow whose `gas_source` or `air_source` is not
    "measured" is solved afresh. An integer `replicate` column tells the copies apart, in both
    frames; without it there is one. A copy's modes calibrate only that copy's modes and samples,
    and rows may come in any order. Only the two flows and their source columns are set.

    With `clip=False` a solved gas flow may be negative. That estimate is smooth in the readings,
    so a flow at zero keeps its sensitivity to them.
    """

    def solve(rows: Rows | None) -> pl.DataFrame | None:
        if rows is None:
            return None
        solved = solver.missing_flows(rows)
        solved = solved.clipped() if clip else solved
        return filled(rows, solved, is_dual_fuel=settings.gas is not None)

    with np.errstate(all="ignore"):
        solver = Solver(data, settings)
        return replace(data, modes=solve(solver.modes), samples=solve(solver.samples))


def _gas_columns(rows: Rows, solved: Estimate, check: Estimate) -> list[pl.Series]:
    gas = np.where(rows.lacks_gas, solved.gas, check.gas)
    u95 = np.where(rows.lacks_gas, solved.gas_u95, check.gas_u95)
    by_paper = np.full(rows.frame.height, np.nan)
    if rows.problem is not None:
        known = rows.problem.reading("gas")
        by_paper = paper_gas(rows.problem, np.where(np.isnan(gas) & ~rows.lacks_gas, known, gas))
    flow, half_width = series("gas_solved_kg_h", gas), series("gas_solved_u95_kg_h", u95)
    detected = (flow > half_width).alias("gas_detected")
    return [flow, half_width, detected, series("gas_paper_kg_h", by_paper)]


def _disagreement(rows: Rows, solved: pl.DataFrame, settings: Settings) -> list[Finding]:
    problem = rows.problem
    if problem is None or "replicate" in solved.columns:
        return []
    if not rows.are_modes:
        time_s, gas, air = (column(solved, name) for name in ("time_s", "gas_kg_h", "air_kg_h"))
        problem = block_means(problem, time_s, gas, air)
    diagnosis = diagnose(problem, is_premixed=settings.ignition == "spark" or bool(settings.gas))
    if diagnosis is None:
        return []
    return [disagreement(rows, diagnosis, problem.instruments.balance.read_wet)]
