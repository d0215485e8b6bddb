"""Totals over a cycle: weighted modes and integrated samples are the same sum."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import polars as pl

from dynolake._cycles.standards import TRANSIENT, Cycle
from dynolake._frames import Array, column_values
from dynolake._measurements import Measurements
from dynolake._wording import listed
from dynolake.schemas.findings import Finding


def rate_g_h(frame: pl.DataFrame, species: str) -> Array:
    return reduce(np.add, (column_values(frame, f"{part}_g_h") for part in species.split("+")))


@dataclass(frozen=True)
class Total:
    """`hours` gives each row's weight in the mass, and is zero for a row that is left out."""

    hours: Array
    work_hours: Array
    """The same for the work, in which motoring is left out too."""
    mass_g: float
    work_kwh: float | None
    coverage_pct: float

    @property
    def g_kwh(self) -> float | None:
        return self.mass_g / self.work_kwh if self.work_kwh else None


@dataclass(frozen=True)
class Weighting:
    cycle: Cycle
    frame: pl.DataFrame
    hours: Array
    share_of_test: float = 1.0

    @property
    def is_integrated(self) -> bool:
        return self.cycle.weights is None

    def total(self, species: str) -> Total | None:
        """None if a weighted mode lacks its rate or power, or no sample has a rate."""
        rate, power = rate_g_h(self.frame, species), column_values(self.frame, "power_kw")
        has_power = bool(np.isfinite(power).any())
        known = np.isfinite(rate) & (np.isfinite(power) | (not has_power))
        hours = np.where(known, self.hours, 0.0)
        if not hours.any() or (not self.is_integrated and (hours != self.hours).any()):
            return None
        mass_hours = hours if self.is_integrated else hours * (rate >= 0)
        work_hours = hours * (power > 0)
        return Total(
            mass_hours,
            work_hours,
            float(weighted_sum(rate, mass_hours)),
            float(weighted_sum(power, work_hours)) if has_power else None,
            100 * self.share_of_test * float(hours.sum() / self.hours.sum()),
        )

    def modes_without(self, species: str) -> list[int]:
        lacking = np.isnan(rate_g_h(self.frame, species) + column_values(self.frame, "power_kw"))
        return self.frame["mode"].filter(lacking & (self.hours > 0)).to_list()


def weighted_sum(rows: Array, hours: Array) -> Array:
    """Over the last axis, where a row without weight may be NaN."""
    return np.asarray(np.where(hours != 0, rows * hours, 0.0).sum(axis=-1))


def weighting_of(data: Measurements, cycle: Cycle | None) -> tuple[Weighting | None, list[Finding]]:
    if cycle is None and data.modes is None:
        cycle = TRANSIENT
    if cycle is None:
        return None, []
    if cycle.weights is None:
        if data.samples is not None:
            hours = column_values(data.samples, "duration_s") / 3600
            return Weighting(cycle, data.samples, hours, data.share_of_engine_log), []
        message = (
            f"{cycle.name} is integrated over time, but the logs are a mode table, so there is no "
            "cycle result. Give the time series, or a weighted cycle."
        )
    elif data.modes is None:
        message = (
            f"{cycle.name} weights modes, but this time series has none, so there is no cycle "
            'result. Log a mode column, set [series] windows or modes = "steady", or integrate it '
            'with cycle = "transient".'
        )
    else:
        findings = list(_mode_findings(cycle, data.modes["mode"].to_list()))
        if any(finding.code == "missing_modes" for finding in findings):
            return None, findings
        weight_of = dict(enumerate(cycle.weights, 1))
        hours = np.array([weight_of.get(mode, 0.0) for mode in data.modes["mode"]])
        return Weighting(cycle, data.modes, hours / hours.sum()), findings
    return None, [Finding("warning", "cycle_does_not_fit", message)]


def _mode_findings(cycle: Cycle, modes: list[int]) -> Iterator[Finding]:
    weights = dict(enumerate(cycle.weights or (), 1))
    has = f"The {cycle.name} cycle has modes 1 to {len(weights)}"
    if missing := [mode for mode, weight in weights.items() if weight and mode not in modes]:
        message = (
            f"{has}, and the test lacks mode {listed(missing)}, so there is no cycle result. "
            "Add the missing readings, or check the modes' numbers and the cycle."
        )
        yield Finding("warning", "missing_modes", message, mode=missing[0])
    elif extra := [mode for mode in modes if mode not in weights]:
        message = f"{has}; its result leaves out mode {listed(extra)}. Check the cycle."
        yield Finding("warning", "extra_modes", message, mode=extra[0])
    if abs((total := sum(weights.values())) - 1) > 0.002:
        message = f"The weights add up to {total:g}, not 1, and were scaled to fit. Check them."
        yield Finding("warning", "weights_do_not_add_up", message)
