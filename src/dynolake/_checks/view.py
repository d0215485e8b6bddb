"""A test as the checks of the engine see it: its modes, or its samples second by second."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from dynolake._alignment.clocks.lags import Lag
from dynolake._calculation.cycles.definitions import cycle_of
from dynolake._calculation.cycles.weighting import Weighting, weighting_of
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import column_values
from dynolake._model.fuels import Fuel, ignition_of, resolve_fuel
from dynolake._model.states import States, engine_states
from dynolake._model.units import setting_name
from dynolake._model.wording import counted, mode_ranges
from dynolake._signals.arrays import Floats, Mask, or_zero
from dynolake._signals.detectors import CLEAR_CHANGE
from dynolake._signals.runs import true_runs
from dynolake._signals.statistics import block_means, quantile, share_of_highest
from dynolake.schemas.channels import BULK_FLOWS, CHANNEL_OF_COLUMN, CHANNELS
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import MOLAR_MASS_G_MOL, SPECIES

BLOCK_S = 5.0
"""Long enough to even out an analyzer's response and a turbocharger's lag."""
_MOST_ROWS = 7200
"""A longer test is viewed in steps of more than a second, which bounds the work."""
_CO_MJ_KG, _HC_MJ_KG = 13.5, 45.0
"""The heat that leaves unburnt. CO's 10.1 MJ/kg is raised for the H2 that comes with it."""
_HEAT_OF_CO = 0.45
"""Of a carbon atom's heat in a fuel, about this share is released on the way to CO."""
_SLOWEST_SHARE = 0.1
"""Of the highest speed. Below it, power over speed no longer gives the load."""


@dataclass(frozen=True)
class Rows:
    """A frame's columns as arrays, averaged over `every` rows. A missing value is NaN."""

    frame: pl.DataFrame
    every: int = 1
    _arrays: dict[str, Floats] = field(default_factory=dict)

    def __getitem__(self, column: str) -> Floats:
        if column not in self._arrays:
            self._arrays[column] = block_means(column_values(self.frame, column), self.every)
        return self._arrays[column]

    def has(self, column: str) -> bool:
        """Whether the column has any value."""
        return column in self.frame and bool(np.isfinite(self[column]).any())


@dataclass(frozen=True)
class Place:
    """Where in a test something was found."""

    words: str
    mode: int | None = None
    span_s: tuple[float, float] | None = None


@dataclass(frozen=True)
class EngineView:
    """Its arrays have a value for each row: a mode, or about a second of a transient."""

    test: EngineTest
    moved: dict[str, Lag] = field(default_factory=dict)
    """The lags by which the test's channels were moved into step."""

    def lag_s(self, channel: str) -> float:
        """By how much the channel is earlier here than in the published samples."""
        return self.moved[channel].seconds[0] if channel in self.moved else 0.0

    @property
    def settings(self) -> Settings:
        return self.test.settings

    @cached_property
    def weighting(self) -> Weighting | None:
        """How the rows count in the cycle; None if they make up none."""
        return weighting_of(self.test.data, cycle_of(self.settings))

    @property
    def is_transient(self) -> bool:
        """Whether the results are totals over time."""
        return self.test.data.modes is None or bool(self.weighting and self.weighting.is_integrated)

    @cached_property
    def has_cycle(self) -> bool:
        """Whether the settings name a cycle or weights. The engine is then on a test bed, works
        hard, and keeps its settings; a road trip or a study may do anything."""
        return cycle_of(self.settings) is not None

    @property
    def may_be_sweep(self) -> bool:
        """Whether these are modes of no cycle, in which something that is not logged may vary."""
        return not self.is_transient and not self.has_cycle

    @cached_property
    def is_spark(self) -> bool:
        return ignition_of(self.settings) == "spark"

    @cached_property
    def results(self) -> Rows:
        """The readings and all that is calculated from them."""
        return self.rows_of(self.test.data.frames)

    @cached_property
    def logged(self) -> Rows:
        """The aligned readings, before any calculation."""
        return self.rows_of(self.test.aligned.frames)

    def rows_of(self, frames: list[pl.DataFrame]) -> Rows:
        """A test's modes and samples as this view's rows."""
        return Rows(frames[-1], self._samples_per_row) if self.is_transient else Rows(frames[0])

    @cached_property
    def _samples_per_row(self) -> int:
        """How many samples are averaged into one row of a transient."""
        seconds = column_values(self.test.data.frames[-1], "duration_s")
        return min(max(1, round(1 / quantile(seconds)), len(seconds) // _MOST_ROWS), len(seconds))

    @cached_property
    def step_s(self) -> float:
        """The usual time between a transient's rows."""
        return quantile(self.results["duration_s"]) * self._samples_per_row

    @cached_property
    def weights(self) -> Floats:
        """How much each row counts in the results."""
        if self.is_transient:
            return self.results["duration_s"]
        return self.weighting.hours if self.weighting else np.ones(self.results.frame.height)

    @cached_property
    def rates(self) -> dict[str, Floats]:
        """The mass rate of each species that has one."""
        return {s: self.results[f"{s}_g_h"] for s in SPECIES if self.results.has(f"{s}_g_h")}

    @cached_property
    def states(self) -> States:
        """What the engine is doing in each row."""
        return engine_states(self.results["speed_rpm"], self.load, self.logged["fuel_kg_h"])

    @cached_property
    def speed(self) -> Floats:
        """The speed as a share of its highest; 1 throughout if it is not logged."""
        speed = self.results["speed_rpm"]
        return share_of_highest(speed) if self.results.has("speed_rpm") else np.ones(len(speed))

    @cached_property
    def power(self) -> Floats:
        """The power as a share of its highest."""
        return share_of_highest(self.results["power_kw"])

    @cached_property
    def load(self) -> Floats:
        """The torque as a share of its highest, negative while the engine is motored."""
        return share_of_highest(self.power / np.maximum(self.speed, _SLOWEST_SHARE))

    @cached_property
    def load_changes(self) -> bool:
        """Whether the power, or else a flow, changes enough for a reading to follow it."""
        column = next(filter(self.results.has, ("power_kw", "fuel_kg_h", "exhaust_kg_h")), "")
        values, tail = self.results[column], 0.05 if self.is_transient else 0.0
        low, high = quantile(values, tail), quantile(values, 1 - tail)
        return high - low > CLEAR_CHANGE * max(abs(high), abs(low))

    @property
    def _rows_per_block(self) -> int:
        return max(1, round(BLOCK_S / self.step_s)) if self.is_transient else 1

    def in_blocks(self, values: Floats) -> Floats:
        """A transient's means over `BLOCK_S`, NaN where a row is missing; modes as they are."""
        is_whole = block_means(np.isfinite(values) * 1.0, self._rows_per_block) == 1
        return np.where(is_whole, block_means(values, self._rows_per_block), np.nan)

    def in_rows(self, blocks: np.ndarray) -> np.ndarray:
        """Each block's value for each of its rows."""
        return np.repeat(blocks, self._rows_per_block)[: len(self.weights)]

    def per_point(self, *arrays: Floats) -> list[Floats]:
        """Each mode's values, or a transient's means over the time in which all are known."""
        if not self.is_transient:
            return list(arrays)
        known = np.isfinite(sum(arrays))
        return [np.array([each[known].sum() / known.sum()]) for each in arrays]

    def place(self, rows: Mask) -> Place:
        """Those rows in words, such as "in modes 2, 3" or "from 10 to 25 s"."""
        if not self.is_transient:
            modes = self.results["mode"][rows].astype(int).tolist()
            return Place(f"in {mode_ranges(modes)}", mode=modes[0])
        start, end = self.results["time_s"][rows][[0, -1]].tolist()
        words = f"at {start:.0f} s" if end - start < 1 else f"from {start:.0f} to {end:.0f} s"
        if (count := len(true_runs(rows)[0])) > 1:
            words = f"in {counted(count, 'stretch')} {words}"
        return Place(words, span_s=(start, end))

    @cached_property
    def fuels(self) -> dict[str, Fuel]:
        """Each fuel, by the column of its flow."""
        sections = {"fuel_kg_h": self.settings.fuel, "gas_kg_h": self.settings.gas}
        return {column: resolve_fuel(each) for column, each in sections.items() if each}

    @property
    def meters_fuel(self) -> bool:
        """Whether the fuel flow is logged, as such or as a BSFC."""
        return self.logged.has("fuel_kg_h") or self.logged.has("bsfc_g_kwh")

    @cached_property
    def air_meter(self) -> str:
        """The column of the metered air, exhaust or tunnel flow; empty if there is none."""
        tunnel = ("dilute_flow", "dilute_molar_flow")
        flows = tunnel if self.settings.is_dilute else BULK_FLOWS[::-1]
        return next(filter(self.logged.has, (CHANNELS[name].column for name in flows)), "")

    @cached_property
    def heat_kw(self) -> Floats:
        """The heat that is released, by the fuel meters or else by the exhaust's carbon."""
        rows = self.results
        if (fuel := self.fuels.get("fuel_kg_h")) is None:
            return rows["fuel_kg_h"] * np.nan
        co, hc = (or_zero(rows[f"{gas}_g_h"]) for gas in ("co", "hc"))
        if not self.meters_fuel:
            moles = rows["co2_g_h"] / MOLAR_MASS_G_MOL["co2"]
            moles = moles + _HEAT_OF_CO * co / MOLAR_MASS_G_MOL["co"]
            return moles / (fuel.carbon_mol_kg or np.nan) * (fuel.lhv_mj_kg or np.nan) / 3.6
        taken_in = sum(rows[flow] * (each.lhv_mj_kg or np.nan) for flow, each in self.fuels.items())
        return np.asarray((taken_in - (_CO_MJ_KG * co + _HC_MJ_KG * hc) / 1000) / 3.6)

    @property
    def heat_is_from_bag(self) -> bool:
        """Whether `heat_kw` rests on a bag's CO2, and so is right only for the test as a whole."""
        return "co2" in self.settings.bag and not self.meters_fuel

    @property
    def heat_channels(self) -> tuple[str, ...]:
        """The logged channels that `heat_kw` rests on."""
        return self.channels(*(self.fuels if self.meters_fuel else (self.air_meter, "co2_pct")))

    @property
    def power_channels(self) -> tuple[str, ...]:
        """The logged channels that the power rests on."""
        return self.channels("power_kw") or self.channels("torque_nm", "speed_rpm")

    def channels(self, *columns: str) -> tuple[str, ...]:
        """The channel names of those columns that were logged."""
        logged = filter(self.logged.has, columns)
        return tuple(setting_name(CHANNEL_OF_COLUMN[column].name) for column in logged)
