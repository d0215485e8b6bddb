"""Totals over a cycle: weighted modes and integrated samples are the same sum."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dynolake._calculation.cycles.definitions import TRANSIENT, Cycle
from dynolake._model.frames import Array, column_values
from dynolake._model.measurements import Measurements

NMHC_CAP = 0.98  # of the total hydrocarbons' mass; 40 CFR 1065.650(c)(5)
# Without a reference, idle is below 5 % of the most power, within a tenth of the speed that the
# slowest tenth of such rows have.
_IDLE_POWER, _IDLE_SPEED, _SLOWEST = 0.05, 1.1, 0.1
_RATE_COLUMNS = {"pm": "pm_cycle_g_h", "pn": "pn_count_h"}


def rate_column(species: str) -> str:
    """The name of the column with a species' rate per hour."""
    return _RATE_COLUMNS.get(species, f"{species}_g_h")


def rate_g_h(frame: pl.DataFrame, species: str) -> Array:
    """Each row's mass rate, of a species or a sum; for PN its count an hour."""
    return reduce(np.add, (column_values(frame, rate_column(part)) for part in species.split("+")))


@dataclass(frozen=True)
class Total:
    """A species' mass and the work, over the rows that have both."""

    hours: Array
    """Each row's weight in the mass; zero for a row that lacks a reading."""
    work_hours: Array
    """The same for the work, in which motoring is left out too."""
    mass_g: float
    work_kwh: float | None
    coverage_pct: float
    factors: dict[str, float]
    """The species whose rates make up the mass: a capped NMHC is 0.98 of `hc`, and a part of a sum
    that was below zero is absent."""
    mass_without_power_g: float = 0.0
    """The further mass of the samples that have a mass rate but no power."""

    @property
    def g_kwh(self) -> float | None:
        return self.mass_g / self.work_kwh if self.work_kwh else None


@dataclass(frozen=True)
class Weighting:
    """A test's modes or samples, and the hours that each counts for in the cycle."""

    cycle: Cycle
    frame: pl.DataFrame
    hours: Array
    share_of_test: float = 1.0
    is_working: NDArray[np.bool_] | bool = True
    """False for the rows whose power a regulation does not count."""

    @property
    def is_integrated(self) -> bool:
        """Whether the rows are samples that are integrated over time, and not weighted modes."""
        return self.cycle.weights is None

    def hours_with(self, values: Array) -> Array | None:
        """The weights of the rows with a value; None if a weighted mode, or every row, has none."""
        hours = np.where(np.isfinite(values), self.hours, 0.0)
        is_whole = self.is_integrated or (hours == self.hours).all()
        return hours if hours.any() and is_whole else None

    def work(self, hours: Array) -> tuple[Array, float]:
        """The hours without the rows that do no work, and the work done in them in kWh."""
        power = column_values(self.frame, "power_kw")
        work_hours = hours * ((power > 0) & self.is_working)
        return work_hours, float(weighted_sum(power, work_hours))

    def total(self, species: str) -> Total | None:
        """A species' mass and work; None if a weighted mode, or every sample, lacks a reading."""
        rate, power = rate_g_h(self.frame, species), column_values(self.frame, "power_kw")
        has_power = bool(np.isfinite(rate + power).any())
        if (hours := self.hours_with(rate + power if has_power else rate)) is None:
            return None
        mass, factors = self.mass(species, hours)
        work_hours, work = self.work(hours)
        coverage_pct = 100 * self.share_of_test * float(hours.sum() / self.hours.sum())
        further = self.mass(species, self.hours * np.isfinite(rate))[0] - mass
        return Total(
            hours, work_hours, mass, work if has_power else None, coverage_pct, factors, further
        )

    def mass(self, species: str, hours: Array) -> tuple[float, dict[str, float]]:
        """A species' mass in those hours, and `Total.factors`. By 40 CFR 1065.650(g), a mode's
        negative rate counts as zero, and so does a negative species in a sum."""
        mass = 0.0
        factors: dict[str, float] = {}
        for part in (parts := species.split("+")):
            own, counted = self._summed_rate(part, hours), {part: 1.0}
            if part == "nmhc" and own > (cap := NMHC_CAP * self._summed_rate("hc", hours)):
                own, counted = cap, {"hc": NMHC_CAP}
            if own > 0 or len(parts) == 1:
                mass, factors = mass + own, factors | counted
        return mass, factors or dict.fromkeys(parts, 1.0)

    def looks_idle(self) -> NDArray[np.bool_]:
        """The rows without load at the lowest speed at which the engine fires."""
        speed, power, fuel = (
            column_values(self.frame, name) for name in ("speed_rpm", "power_kw", "fuel_kg_h")
        )
        is_idle = np.abs(power) < _IDLE_POWER * np.fmax.reduce(power)
        if (speeds := speed[is_idle & ~(fuel <= 0) & (speed > 0)]).size:
            is_idle &= speed <= _IDLE_SPEED * np.quantile(speeds, _SLOWEST)
        return np.asarray(is_idle)

    def modes_without(self, species: str) -> list[int]:
        """The weighted modes that lack the species' mass rate or the power."""
        lacking = np.isnan(rate_g_h(self.frame, species) + column_values(self.frame, "power_kw"))
        return self.frame["mode"].filter(lacking & (self.hours > 0)).to_list()

    def _summed_rate(self, species: str, hours: Array) -> float:
        """One species' rate times those hours. A mode's negative rate counts as zero."""
        rate = rate_g_h(self.frame, species)
        return float(weighted_sum(rate if self.is_integrated else np.maximum(rate, 0), hours))


def weighted_sum(rows: Array, hours: Array) -> Array:
    """The sum of rows times hours. A row without weight may be NaN."""
    return np.asarray(np.add.reduce(rows * hours, axis=-1, where=hours != 0))


def weighting_of(data: Measurements, cycle: Cycle | None) -> Weighting | None:
    """How the test's rows count in the cycle; None where there is no cycle or it does not fit."""
    if (cycle := cycle or (TRANSIENT if data.modes is None else None)) is None:
        return None
    if cycle.weights is None:
        if data.samples is None:
            return None
        hours = column_values(data.samples, "duration_s") / 3600
        return Weighting(cycle, data.samples, hours, data.share_of_engine_log)
    if data.modes is None or missing_modes(cycle, data.modes["mode"].to_list()):
        return None
    weight_of = dict(enumerate(cycle.weights, 1))
    hours = np.array([weight_of.get(mode, 0.0) for mode in data.modes["mode"]])
    return Weighting(cycle, data.modes, hours / hours.sum())


def missing_modes(cycle: Cycle, modes: list[int]) -> list[int]:
    """The numbers of the cycle's weighted modes that are not among `modes`."""
    weights = enumerate(cycle.weights or (), 1)
    return [mode for mode, weight in weights if weight and mode not in modes]
