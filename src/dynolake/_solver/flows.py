"""Which flows of a test are solved, and which modes calibrate them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from dynolake._accuracy import accuracy
from dynolake._measurements import Measurements
from dynolake._solver.balance import Array, Mask
from dynolake._solver.calibration import Calibration, calibrate, can_calibrate
from dynolake._solver.estimate import Estimate, estimate
from dynolake._solver.problem import Index, Problem, column, instruments_of, problem_of
from dynolake.schemas.settings import Settings

_METER_ZERO_OF_HIGHEST = 0.01
_METER_ZERO_OF_FUEL = 0.02
_MOST_MODES_NAMED = 6


@dataclass(frozen=True)
class Rows:
    """The modes or the samples of a test. Metered flows are NaN where no meter read them."""

    frame: pl.DataFrame
    are_modes: bool
    metered_gas: Array
    metered_air: Array
    listed_off: Mask
    gas_free: Mask
    """Listed as off, with no meter saying otherwise."""
    problem: Problem | None
    """With zero gas in the gas-free rows."""

    @property
    def lacks_gas(self) -> Mask:
        return np.isnan(self.metered_gas) & ~self.listed_off

    def place(self, index: int) -> str:
        """A mode's number or a sample's time."""
        if not self.are_modes:
            return f"{self.frame['time_s'][index]:g} s"
        return str(self.frame["mode"][index] if "mode" in self.frame.columns else index + 1)

    def name(self, indices: Sequence[int]) -> str:
        """Some rows, for a message."""
        count, first = len(indices), self.place(indices[0])
        if not self.are_modes:
            return (
                f"the sample at {first}"
                if count == 1
                else f"{count} samples (the first at {first})"
            )
        if count > _MOST_MODES_NAMED:
            return f"{count} modes (among them mode {first})"
        return f"mode{'s' if count > 1 else ''} {', '.join(map(self.place, sorted(indices)))}"

    def only_mode(self, indices: Sequence[int]) -> int | None:
        return int(self.place(indices[0])) if self.are_modes and len(indices) == 1 else None


class Solver:
    def __init__(self, data: Measurements, settings: Settings) -> None:
        self.data, self.settings = data.map(_metered_only), settings
        self._instruments = instruments_of(self.data, settings)
        self._replicates = np.zeros(1)
        if "replicate" in data.columns:
            self._replicates = (
                pl.concat(f["replicate"] for f in data.frames).unique().sort().to_numpy()
            )
        self.modes = self._rows(self.data.modes, are_modes=True)
        self.samples = self._rows(self.data.samples, are_modes=False)

    def missing_flows(self, rows: Rows) -> Estimate:
        """The flows that no meter read, from everything else."""
        if rows.problem is None:
            return Estimate.blank(rows.frame.height)
        wanted = rows.problem.lacks("gas") | rows.problem.lacks("air")
        if not wanted.any():
            return Estimate.blank(rows.frame.height)
        return estimate(rows.problem, wanted, self._calibration, are_modes=rows.are_modes)

    def cross_check(self, rows: Rows) -> Estimate:
        """The gas flow where it is metered or listed as off, as if it were not.

        No gas meter reading takes part, in any mode: its gain would pass through the calibration
        into the very figure that is to check it.
        """
        wanted = ~rows.lacks_gas
        if rows.problem is None or self.settings.gas is None or not wanted.any():
            return Estimate.blank(rows.frame.height)
        blind = rows.problem.with_gas(unknown=wanted)
        return estimate(
            blind, wanted, self._calibration_without_gas_meter, are_modes=rows.are_modes
        )

    @cached_property
    def _calibration(self) -> Calibration | None:
        return self._calibrate(self.modes.problem) if self.modes and self.modes.problem else None

    @cached_property
    def _calibration_without_gas_meter(self) -> Calibration | None:
        if self.modes is None or not self.modes.problem:
            return None
        metered = ~self.modes.lacks_gas & ~self.modes.gas_free
        if not metered.any():
            return self._calibration
        return self._calibrate(self.modes.problem.with_gas(unknown=metered))

    def _calibrate(self, problem: Problem) -> Calibration:
        return calibrate(problem.take(can_calibrate(problem)), len(self._replicates))

    def _rows(self, frame: pl.DataFrame | None, *, are_modes: bool) -> Rows | None:
        if frame is None:
            return None
        replicate = np.zeros(frame.height, dtype=np.intp)
        if "replicate" in frame.columns:
            replicate = np.searchsorted(self._replicates, frame["replicate"].to_numpy())
        gas, air = column(frame, "gas_kg_h"), column(frame, "air_kg_h")
        listed = gas_free = np.zeros(frame.height, dtype=bool)
        problem = self._instruments and problem_of(frame, self._instruments, replicate)
        if self.settings.gas and self.settings.gas.off_in_modes:
            listed = np.isin(column(frame, "mode"), self.settings.gas.off_in_modes)
            gas_free = listed & ~(gas > self._meter_zero(frame, gas, replicate))
            problem = problem and problem.with_gas(zero=gas_free)
        return Rows(frame, are_modes, gas, air, listed, gas_free, problem)

    def _meter_zero(self, frame: pl.DataFrame, gas: Array, replicate: Index) -> Array:
        """The most that a gas meter is taken to read with the gas shut off."""
        highest = np.zeros(len(self._replicates))
        np.fmax.at(highest, replicate, gas)
        of_fuel = _METER_ZERO_OF_FUEL * column(frame, "fuel_kg_h")
        noise = np.fmax(_METER_ZERO_OF_HIGHEST * highest[replicate], of_fuel)
        return np.maximum(noise, 3 * accuracy("gas_flow", self.settings).offset)


def filled(rows: Rows, solved: Estimate, *, is_dual_fuel: bool) -> pl.DataFrame:
    """The frame with its flows and their sources. A gas flow that is zero because the settings say
    so was neither measured nor solved, and has no source."""
    columns = []
    gas = np.where(rows.listed_off, 0.0, solved.gas)
    for name, metered, other, found, is_expected in (
        ("gas", rows.metered_gas, gas, solved.gas, is_dual_fuel),
        ("air", rows.metered_air, solved.air, solved.air, False),
    ):
        is_metered, is_solved = ~np.isnan(metered), ~np.isnan(found)
        if is_expected or is_solved.any():
            columns.append(series(f"{name}_kg_h", np.where(is_metered, metered, other)))
        sources = pl.Series(f"{name}_source", [None, "measured", "solved"], pl.String)
        columns.append(sources.gather((is_metered + 2 * is_solved).astype(np.uint32)))
    return rows.frame.with_columns(columns)


def series(name: str, values: Array) -> pl.Series:
    return pl.Series(name, np.where(np.isfinite(values), values, np.nan), nan_to_null=True)


def _metered_only(frame: pl.DataFrame) -> pl.DataFrame:
    """Undo an earlier solution."""
    undone = [
        pl.when(pl.col(f"{name}_source") == "measured").then(f"{name}_kg_h")
        for name in ("gas", "air")
        if {f"{name}_source", f"{name}_kg_h"} <= set(frame.columns)
    ]
    return frame.with_columns(undone) if undone else frame
