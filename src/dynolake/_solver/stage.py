"""The solver's entry points."""

from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._frames import column_values
from dynolake._measurements import Measurements, Outcome
from dynolake._solver.blocks import block_means
from dynolake._solver.columns import gas_columns, with_flows
from dynolake._solver.culprits import disagreement
from dynolake._solver.diagnosis import diagnose
from dynolake._solver.findings import flow_findings
from dynolake._solver.flows import Solver
from dynolake._solver.rows import Rows
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

_SAMPLES_DIAGNOSED = 1800
"""At least. Each sample balances on its own, so the means of more would say the same."""


def solve_flows(data: Measurements, settings: Settings) -> Outcome:
    """Fill `gas_kg_h` and `air_kg_h` where no meter read them, and set the solver's columns."""
    findings: list[Finding] = []

    def solve(rows: Rows | None) -> pl.DataFrame | None:
        if rows is None:
            return None
        solved, check = solver.missing_flows(rows), solver.cross_check(rows)
        frame = with_flows(rows, solved.clipped())
        if settings.gas is not None:
            frame = frame.with_columns(gas_columns(rows, solved.clipped(), check.clipped()))
        # Where a series has modes, its results and so its findings are theirs.
        if rows.are_modes or data.modes is None:
            findings.extend(_disagreement(rows, frame))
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
        return with_flows(rows, solved.clipped() if clip else solved)

    with np.errstate(all="ignore"):
        solver = Solver(data, settings)
        return replace(data, modes=solve(solver.modes), samples=solve(solver.samples))


def _disagreement(rows: Rows, solved: pl.DataFrame) -> list[Finding]:
    if rows.instruments is None or "replicate" in solved.columns:
        return []
    every = 1 if rows.are_modes else max(1, solved.height // _SAMPLES_DIAGNOSED)
    if every > 1:
        rows = replace(rows, frame=rows.frame.gather_every(every))
    problem, settings = rows.problem, rows.settings
    assert problem is not None
    if not rows.are_modes:
        columns = (
            column_values(solved, name)[::every] for name in ("time_s", "gas_kg_h", "air_kg_h")
        )
        problem = block_means(problem, *columns)
    diagnosis = diagnose(problem, is_premixed=settings.ignition == "spark" or bool(settings.gas))
    if diagnosis is None:
        return []
    return [disagreement(rows, diagnosis, problem.instruments.balance.read_wet)]
