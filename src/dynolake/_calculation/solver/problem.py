"""A frame's readings and their errors, as arrays with the rows along the last axis."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dynolake._calculation.solver.balance import (
    AIR_MOL_KG,
    AIR_O2,
    MINOR_GASES,
    Mask,
)
from dynolake._calculation.solver.instruments import INPUTS, Instruments, input_of
from dynolake._model.frames import Array, column_values
from dynolake._model.fuels import is_methane_fuel

Index = NDArray[np.intp]


_CO2_WITHOUT_EXCESS_AIR = 0.14
"""About that of any hydrocarbon, in mol/mol. It only starts the iteration."""


@dataclass(frozen=True)
class Problem:
    """The readings of some rows. The arrays have a line for each of the instruments' `names`.

    A missing gas or air flow is an unknown, and a missing predicted reading drops its equation. Any
    other missing reading is replaced by the test's mean, whose standard error is in `doubt`.
    """

    instruments: Instruments
    readings: Array
    missing: Mask
    doubt: Array
    given: dict[str, Array]
    """Further values for the balance, which count as exact."""
    row: Index
    replicate: Index

    def __len__(self) -> int:
        return len(self.row)

    def reading(self, name: str) -> Array:
        """Return one input's readings, with zero where they are missing."""
        return np.asarray(self.readings[self.instruments.names.index(name)])

    def lacks(self, name: str) -> Mask:
        """Return the rows without that reading. A single-fuel test never lacks its gas flow."""
        if name not in self.instruments.names:
            return np.full(len(self), name != "gas")
        return np.asarray(self.missing[self.instruments.names.index(name)])

    @property
    def redundancy(self) -> Index:
        """Each row's equations less its unknowns. It is negative where nothing can be solved."""
        equations = (~self.missing[self.instruments.equations]).sum(axis=0)
        spare = equations - self.lacks("gas").astype(int) - self.lacks("air")
        return np.where(self.lacks("fuel"), -1, spare)

    @property
    def by_composition_only(self) -> Mask:
        """The rows in which only the fuels' different H/C separates the gas from the air."""
        return self.lacks("gas") & self.without_bulk_flow

    @property
    def without_bulk_flow(self) -> Mask:
        """The rows with neither an air flow nor an exhaust flow."""
        return self.lacks("air") & self.lacks("exhaust") & self.lacks("exhaust_moles")

    def where(self, chosen: Mask) -> Self:
        """Return the problem with only the rows of a mask."""
        return self if chosen.all() else self.take(np.flatnonzero(chosen))

    def take(self, rows: Index) -> Self:
        """Return the problem with only the rows at those positions."""
        return replace(
            self,
            readings=self.readings.take(rows, axis=1),
            missing=self.missing.take(rows, axis=1),
            doubt=self.doubt.take(rows, axis=1),
            given={name: values[rows] for name, values in self.given.items()},
            row=self.row[rows],
            replicate=self.replicate[rows],
        )

    def with_gas(self, *, unknown: Mask | None = None, zero: Mask | None = None) -> Self:
        """Return the problem with the gas flow unknown in some rows, or zero in others."""
        readings, missing = self.readings.copy(), self.missing.copy()
        gas = self.instruments.names.index("gas")
        for rows, is_missing in ((unknown, True), (zero, False)):
            if rows is not None:
                readings[gas, rows], missing[gas, rows] = 0.0, is_missing
        return replace(self, readings=readings, missing=missing)

    def values(self, state: Array) -> dict[str, Array]:
        """Return an array shaped like `readings` by input name, as the balance takes it."""
        return self.given | dict(zip(self.instruments.names, state, strict=True))

    def first_guess(self) -> Array:
        """Return the readings with starting values for the unknown flows, from the O2 used."""
        state, balance = self.readings.copy(), self.instruments.balance
        values = self.values(state)
        used = np.full(len(self), 0.5)
        if "co2" in values:
            used = np.where(self.lacks("co2"), used, values["co2"] / _CO2_WITHOUT_EXCESS_AIR)
        if "o2" in values:
            used = np.where(self.lacks("o2"), used, 1 - values["o2"] / AIR_O2)
        used = used + (values.get("co", 0) / 2 + values.get("hc", 0)) / _CO2_WITHOUT_EXCESS_AIR
        used_per_air = used.clip(0.01, 2) * AIR_O2 * AIR_MOL_KG

        burnt = values["fuel"] * balance.fuel.oxygen_demand_mol_kg
        air, gas = values["air"], values.get("gas")
        if gas is not None and balance.gas is not None:
            per_gas = balance.gas.oxygen_demand_mol_kg
            burnt = burnt + np.where(self.lacks("gas"), burnt / 2, gas * per_gas)
        guess = np.maximum(burnt / used_per_air, 1e-3)
        for name, to_kg in (("exhaust_moles", 1000 / AIR_MOL_KG), ("exhaust", 1.0)):
            if name in values:
                guess = np.where(self.lacks(name), guess, 0.97 * to_kg * values[name])
        np.copyto(air, guess, where=self.lacks("air"))
        if gas is not None:
            rest = air * used_per_air - values["fuel"] * balance.fuel.oxygen_demand_mol_kg
            np.copyto(gas, np.maximum(rest, 0) / per_gas, where=self.lacks("gas"))
        return state


def problem_of(frame: pl.DataFrame, instruments: Instruments, replicate: Index) -> Problem:
    """Collect a frame's readings for the solver, and fill the gaps in the minor gases."""
    shape = (len(instruments.names), frame.height)
    readings, missing, doubt = np.zeros(shape), np.zeros(shape, dtype=bool), np.zeros(shape)
    for index, name in enumerate(instruments.names):
        source = input_of(name, frame.columns)
        np.multiply(column_values(frame, source.column), source.scale, out=readings[index])
        lacking = np.isnan(readings[index])
        if not lacking.any():
            continue
        readings[index, lacking] = 0.0
        is_unknown_humidity = name == "humidity" and not instruments.knows_humidity
        missing[index] = lacking & (not is_unknown_humidity)
        if name in (*MINOR_GASES, "humidity") and not is_unknown_humidity:
            mean, size = _mean_and_rms(readings[index], ~lacking, replicate)
            readings[index, lacking], doubt[index, lacking] = mean[lacking], size[lacking]

    given = {}
    if "nox" in instruments.names:
        with np.errstate(all="ignore"):
            nox = readings[instruments.names.index("nox")] / INPUTS["nox"].scale
            share = column_values(frame, "no2_used_ppm") / nox
            share = np.where(
                np.isfinite(share), share, 1 - column_values(frame, "no_used_ppm") / nox
            )
        given["no2_share"] = np.where(np.isfinite(share), share.clip(0, 1), instruments.no2_share)
    if "chiller_water" in frame.columns:
        given["chiller_water"] = _fill_gaps(column_values(frame, "chiller_water"), replicate)
    gas = instruments.balance.gas
    if "ch4_used_ppm" in frame.columns and gas is not None and is_methane_fuel(gas):
        # What slips through a dual-fuel engine is mostly the gas, and not the blend.
        with np.errstate(all="ignore"):
            share = column_values(frame, "ch4_used_ppm") / column_values(frame, "hc_used_ppmc1")
        given["ch4_share"] = _fill_gaps(share.clip(0, 1), replicate)
    return Problem(instruments, readings, missing, doubt, given, np.arange(frame.height), replicate)


def _fill_gaps(values: Array, replicate: Index) -> Array:
    """Return the values with each NaN replaced by the mean of its replicate."""
    known = ~np.isnan(values)
    return np.where(known, values, _mean_and_rms(np.nan_to_num(values), known, replicate)[0])


def _mean_and_rms(values: Array, known: Mask, replicate: Index) -> tuple[Array, Array]:
    """Return the mean and the root mean square of the known values in each row's replicate."""
    count = np.maximum(np.bincount(replicate, known), 1)
    mean, square = (np.bincount(replicate, values**power) / count for power in (1, 2))
    return mean[replicate], np.sqrt(square)[replicate]
