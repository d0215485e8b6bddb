"""The modes or the samples of a test, with what is known of their gas and air flows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from dynolake._calculation.solver.balance import Mask
from dynolake._calculation.solver.instruments import Instruments
from dynolake._calculation.solver.problem import Index, Problem, problem_of
from dynolake._model.accuracy import accuracy
from dynolake._model.frames import Array, column_values
from dynolake.schemas.settings import Settings

_METER_ZERO_OF_HIGHEST = 0.01
_METER_ZERO_OF_FUEL = 0.02
"""What a gas meter may read with its valve shut: of its highest reading, or of the fuel flow."""


@dataclass(frozen=True)
class Rows:
    """The modes or the samples of a test, with its settings and instruments."""

    frame: pl.DataFrame
    are_modes: bool
    settings: Settings
    instruments: Instruments | None
    replicates: Array
    """The test's labels in the `replicate` column, in order."""

    @cached_property
    def metered_gas(self) -> Array:
        """The gas meter's readings in kg/h, and NaN where there are none."""
        return column_values(self.frame, "gas_kg_h")

    @cached_property
    def metered_air(self) -> Array:
        """The air meter's readings in kg/h, and NaN where there are none."""
        return column_values(self.frame, "air_kg_h")

    @cached_property
    def listed_off(self) -> Mask:
        """The rows of the modes that [gas] off_in_modes lists."""
        if self.settings.gas is None or not self.settings.gas.off_in_modes:
            return np.zeros(self.frame.height, dtype=bool)
        return np.isin(column_values(self.frame, "mode"), self.settings.gas.off_in_modes)

    @cached_property
    def gas_free(self) -> Mask:
        """The rows listed as off in which the meter reads no more than with the gas shut off."""
        if not self.listed_off.any():
            return self.listed_off
        highest = np.zeros(len(self.replicates))
        np.fmax.at(highest, self._replicate_index, self.metered_gas)
        zero = np.fmax(
            _METER_ZERO_OF_HIGHEST * highest[self._replicate_index],
            _METER_ZERO_OF_FUEL * column_values(self.frame, "fuel_kg_h"),
        ).clip(3 * accuracy("gas_flow", self.settings).offset)
        return self.listed_off & ~(self.metered_gas > zero)

    @cached_property
    def lacks_gas(self) -> Mask:
        """The rows whose gas flow must be solved."""
        if self.settings.gas is None:
            return np.zeros(self.frame.height, dtype=bool)
        return np.isnan(self.metered_gas) & ~self.listed_off

    @cached_property
    def problem(self) -> Problem | None:
        """The readings for the solver, with zero gas in the gas-free rows."""
        if self.instruments is None:
            return None
        problem = problem_of(self.frame, self.instruments, self._replicate_index)
        return problem.with_gas(zero=self.gas_free) if self.gas_free.any() else problem

    @cached_property
    def _replicate_index(self) -> Index:
        """For each row, which of the stacked copies of the test it belongs to."""
        if "replicate" not in self.frame.columns:
            return np.zeros(self.frame.height, dtype=np.intp)
        return np.searchsorted(self.replicates, self.frame["replicate"].to_numpy())
