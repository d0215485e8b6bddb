"""The solver's entry points: which flows of a test are solved, and the columns that they fill."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from dynolake._calculation.columns import with_series
from dynolake._calculation.solver.adjustment import Adjustment, adjust, can_adjust
from dynolake._calculation.solver.blocks import average_in_blocks
from dynolake._calculation.solver.estimate import Estimate, estimate
from dynolake._calculation.solver.gains import calibrated, calibration_of
from dynolake._calculation.solver.instruments import instruments_of
from dynolake._calculation.solver.paper import paper_gas
from dynolake._calculation.solver.problem import Problem
from dynolake._calculation.solver.rows import Rows
from dynolake._model.frames import Array, column_values
from dynolake._model.measurements import Measurements
from dynolake.schemas.channels import Basis
from dynolake.schemas.settings import Settings

_SOURCES = (None, "measured", "solved")
_SAMPLES_AVERAGED = 1800


@dataclass(frozen=True)
class Solution:
    """How the flows of a test's modes, else of its samples, were found. A gas may be negative."""

    rows: Rows
    solved: Estimate
    check: Estimate
    """The gas flow from the exhaust alone, to compare with its meter."""
    frame: pl.DataFrame
    basis: dict[str, Basis]

    @cached_property
    def thinned(self) -> Rows:
        """The modes, or as many evenly spaced samples as a mean needs."""
        if self._sample_step == 1:
            return self.rows
        frame = self.rows.frame
        return replace(self.rows, frame=frame[np.arange(0, frame.height, self._sample_step)])

    @cached_property
    def steady(self) -> Problem | None:
        """The modes, or long blocks of samples, that have a redundant reading. None if none has."""
        problem = self.thinned.problem
        if problem is None or "replicate" in self.frame.columns:
            return None
        if not self.rows.are_modes:
            names = ("time_s", "gas_kg_h", "air_kg_h")
            columns = (column_values(self.frame, name)[:: self._sample_step] for name in names)
            problem = average_in_blocks(problem, *columns)
        return problem.where(can_adjust(problem)) or None

    @property
    def _sample_step(self) -> int:
        """The step between the samples of `thinned`."""
        return 1 if self.rows.are_modes else max(1, self.frame.height // _SAMPLES_AVERAGED)


@np.errstate(all="ignore")
def solve_flows(data: Measurements, settings: Settings) -> tuple[Measurements, Solution]:
    """Fill `gas_kg_h` and `air_kg_h` where no meter read them, and set the solver's columns."""

    def solve(rows: Rows) -> Solution:
        solved, check = solver.missing_flows(rows), solver.cross_check(rows)
        frame = _with_flows(rows, solved.clipped())
        if settings.gas is not None:
            frame = with_series(frame, _gas_columns(rows, solved.clipped(), check.clipped()))
        return Solution(rows, solved, check, frame, data.basis)

    solver = _Solver(data, settings)
    modes, samples = (solve(rows) if rows else None for rows in (solver.modes, solver.samples))
    first = modes or samples
    assert first is not None
    data = replace(data, modes=modes.frame if modes else None)
    return replace(data, samples=samples.frame if samples else None), first


@np.errstate(all="ignore")
def solve_replicates(data: Measurements, settings: Settings, *, clip: bool = True) -> Measurements:
    """Fill the two flows and their sources in many copies of a test, each solved on its own.

    An integer `replicate` column separates the copies, and rows may come in any order. With
    `clip=False` a solved gas flow may be negative, so that one at zero still follows the readings.
    """

    def solve(rows: Rows) -> pl.DataFrame:
        solved = solver.missing_flows(rows)
        return _with_flows(rows, solved.clipped() if clip else solved)

    solver = _Solver(data, settings)
    modes, samples = (solve(rows) if rows else None for rows in (solver.modes, solver.samples))
    return replace(data, modes=modes, samples=samples)


class _Solver:
    """A test's modes and samples, and what its modes show of the errors that both share."""

    def __init__(self, data: Measurements, settings: Settings) -> None:
        data = data.map(_metered_only)
        instruments = instruments_of(data, settings)
        self._calibration = calibration_of(settings) if settings.gas else None
        self._replicates = np.zeros(1)
        if "replicate" in data.columns:
            labels = pl.concat(frame["replicate"] for frame in data.frames)
            self._replicates = labels.unique().sort().to_numpy()
        self.modes, self.samples = (
            None
            if frame is None
            else Rows(frame, are_modes, settings, instruments, self._replicates)
            for frame, are_modes in ((data.modes, True), (data.samples, False))
        )

    def missing_flows(self, rows: Rows) -> Estimate:
        """Solve the flows that no meter read, from all other readings."""
        wanted = rows.lacks_gas | np.isnan(rows.metered_air)
        if not wanted.any() or rows.problem is None:
            return Estimate.blank(rows.frame.height)
        problem = calibrated(rows.problem, self._calibration)
        return estimate(problem, wanted, self._adjustment, are_modes=rows.are_modes)

    def cross_check(self, rows: Rows) -> Estimate:
        """Solve the gas flow where it is metered or listed as off, as if it were not.

        No gas meter reading takes part, in any mode. Its gain would otherwise pass through the
        adjustment into the value that is to check it.
        """
        wanted = ~rows.lacks_gas
        if rows.settings.gas is None or not wanted.any() or rows.problem is None:
            return Estimate.blank(rows.frame.height)
        blind = calibrated(rows.problem.with_gas(unknown=wanted), self._calibration)
        return estimate(blind, wanted, self._adjustment_without_gas_meter, are_modes=rows.are_modes)

    @cached_property
    def _adjustment(self) -> Adjustment | None:
        """The instrument errors that all modes share, such as gains; None for a transient."""
        return (
            self._fit_shared_errors(self.modes.problem)
            if self.modes and self.modes.problem
            else None
        )

    @cached_property
    def _adjustment_without_gas_meter(self) -> Adjustment | None:
        """The shared errors as fitted to the modes without the gas meter's readings."""
        modes = self.modes
        if modes and modes.problem and (metered := ~modes.lacks_gas & ~modes.gas_free).any():
            return self._fit_shared_errors(modes.problem.with_gas(unknown=metered))
        return self._adjustment

    def _fit_shared_errors(self, problem: Problem) -> Adjustment:
        problem = calibrated(problem, self._calibration)
        return adjust(problem.where(can_adjust(problem)), len(self._replicates))


def _metered_only(frame: pl.DataFrame) -> pl.DataFrame:
    """Return the frame without the flows that an earlier solution filled in."""
    undone = [
        pl.when(pl.col(f"{name}_source") == "measured").then(f"{name}_kg_h")
        for name in ("gas", "air")
        if {f"{name}_source", f"{name}_kg_h"} <= set(frame.columns)
    ]
    return frame.with_columns(undone) if undone else frame


def _with_flows(rows: Rows, solved: Estimate) -> pl.DataFrame:
    """Return the frame with its flows and their sources. The zero of `off_in_modes` has no
    source."""
    columns: list[pl.Series] = []
    for name, metered, found in (
        ("gas", rows.metered_gas, solved.gas),
        ("air", rows.metered_air, solved.air),
    ):
        is_metered, is_solved = ~np.isnan(metered), ~np.isnan(found)
        if name == "gas" and rows.settings.gas is not None:
            unmetered = np.where(rows.listed_off, 0.0, found)
            columns.append(_finite_series("gas_kg_h", np.where(is_metered, metered, unmetered)))
        elif is_solved.any():
            columns.append(_finite_series(f"{name}_kg_h", np.where(is_metered, metered, found)))
        sources = is_metered + is_solved * np.uint32(2)
        labels = pl.Series(f"{name}_source", _SOURCES, pl.String)
        columns.append(labels.gather(sources))
    return with_series(rows.frame, columns)


def _gas_columns(rows: Rows, solved: Estimate, check: Estimate) -> list[pl.Series]:
    """Return the columns of the solved gas flow, its uncertainty, and the paper's gas flow."""
    gas = np.where(rows.lacks_gas, solved.gas, check.gas)
    u95 = np.where(rows.lacks_gas, solved.gas_u95, check.gas_u95)
    by_paper = np.full(len(gas), np.nan) if rows.problem is None else paper_gas(rows.problem, gas)
    flow, half_width = (
        _finite_series("gas_solved_kg_h", gas),
        _finite_series("gas_solved_u95_kg_h", u95),
    )
    detected = (flow > half_width).alias("gas_detected")
    return [flow, half_width, detected, _finite_series("gas_paper_kg_h", by_paper)]


def _finite_series(name: str, values: Array) -> pl.Series:
    return pl.Series(name, np.where(np.isfinite(values), values, np.nan), nan_to_null=True)
