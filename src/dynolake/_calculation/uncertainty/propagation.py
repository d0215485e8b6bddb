"""GUM propagation: from each result's responses to its variance by input."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dynolake._calculation.columns import solved_rows
from dynolake._calculation.cycles.weighting import Total, Weighting, rate_column, weighted_sum
from dynolake._calculation.uncertainty.perturbation import Part, perturb, uncertain_channels
from dynolake._model.accuracy import COVERAGE_FACTOR, accuracy
from dynolake._model.frames import Array, column_values
from dynolake._model.measurements import Measurements
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import SPECIES
from dynolake.schemas.tables.sampling import PARTICLES

_SAMPLES_TRIED = 192
"""Enough to give a transient's uncertainty within 2 % of Monte Carlo's."""
_MOST_PATTERNS = 24
"""More than any standard cycle has modes."""


@dataclass(frozen=True)
class Budget:
    """The uncertainty of one result, or of one for each row, by (channel, row)."""

    channels: list[str]
    sensitivity: Array
    variance: Array

    @property
    def expanded(self) -> Array:
        """The expanded (k = 2) uncertainty. It is NaN where no instrument affects the result."""
        variance = self.variance.sum(axis=0)
        return np.where(variance > 0, COVERAGE_FACTOR * np.sqrt(variance), np.nan)

    def rows(self, result: str, modes: Array) -> dict[str, Array]:
        """Return the columns of `uncertainty_budget`, for the inputs that contribute."""
        share = 100 * self.variance / self.variance.sum(axis=0)
        row, channel = np.nonzero(share.T > 1e-6)
        return {
            "mode": modes[row],
            "result": np.full(len(row), result),
            "input": np.array(self.channels)[channel],
            "sensitivity": _nan_for_infinite(self.sensitivity[channel, row]),
            "contribution": np.sqrt(self.variance[channel, row]),
            "share_pct": share[channel, row],
        }


def budget_table(parts: list[dict[str, Array]]) -> pl.DataFrame:
    """Join the rows of several budgets into the table `uncertainty_budget`."""
    columns = []
    for name in parts[0]:
        values = np.concatenate([part[name] for part in parts])
        is_text = name in ("result", "input")
        series = pl.Series(name, values.tolist() if is_text else values, nan_to_null=True)
        columns.append(series.cast(pl.Int64) if name == "mode" else series)
    return pl.DataFrame(columns)


class Propagation:
    """The uncertainty of a test's results.

    All rows share the gains and offsets. Each mode has its own repeatability error. A transient is
    one run, so it has one such error, which its many samples do not average out.
    """

    def __init__(
        self,
        data: Measurements,
        aligned: Measurements,
        weighting: Weighting | None,
        settings: Settings,
    ) -> None:
        self._data, self._weighting = data, weighting
        self._tried, self._represented = np.zeros(0, int), np.zeros(0)
        samples = None
        if weighting and weighting.is_integrated and aligned.samples is not None:
            self._tried, self._represented = _representative_samples(weighting)
            samples = aligned.samples[self._tried]
        # Modes calibrate the solver for each other, so one mode's error then reaches the rest.
        self._is_coupled = data.modes is not None and any(
            solved_rows(frame, flow).any() for frame in data.frames for flow in ("gas", "air")
        )
        patterns: list[dict[Part, Array]] = []
        if self._is_coupled and data.modes is not None:
            patterns = [{"modes": pattern} for pattern in _mode_patterns(data.modes.height)]
            patterns += [] if samples is None else [{"samples": np.ones(samples.height)}]
        self._responses = perturb(replace(aligned, samples=samples), settings, patterns)

        perturbations = self._responses.perturbations
        self._channels = list(
            dict.fromkeys(perturbation.channel.name for perturbation in perturbations)
        )
        sizes = {name: accuracy(name, settings) for name in self._channels}
        self._gains = np.array([perturbation.kind == "gain" for perturbation in perturbations])
        self._own = np.array([size.repeatability**2 for size in sizes.values()])[:, None]
        self._variances = np.array(
            [
                [
                    getattr(size, perturbation.kind) ** 2 * (perturbation.channel.name == name)
                    for perturbation in perturbations
                ]
                for name, size in sizes.items()
            ]
        )

    @staticmethod
    def applies(data: Measurements, weighting: Weighting | None, settings: Settings) -> bool:
        """Whether the test has results, and a channel with an uncertainty."""
        has_rows = data.modes is not None or (weighting is not None and weighting.hours.any())
        return bool(has_rows and uncertain_channels(data, settings))

    def of_modes(self, column: str) -> Budget:
        """Return the uncertainty budget of one column in each mode."""
        assert self._data.modes is not None
        result, change = self._responses.of("modes", column)
        change = np.where(np.isnan(column_values(self._data.modes, column)), np.nan, change)
        return self._budget(result, change, change**2)

    def of_cycle(self, total: Total) -> Budget:
        """Return the budget of a cycle's g/kWh. A negative mode keeps its uncertainty."""
        return self.of_total({rate_column(name): f for name, f in total.factors.items()}, total)

    def of_total(self, factors: Mapping[str, float], total: Total) -> Budget:
        """Return the budget of `total.g_kwh`, whose mass is a sum of columns times factors."""
        assert total.g_kwh is not None and total.work_kwh and self._weighting is not None
        is_integrated = self._weighting.is_integrated
        part: Part = "samples" if is_integrated else "modes"
        parts = [[f * x for x in self._responses.of(part, name)] for name, f in factors.items()]
        rate, rate_change = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        power, power_change = self._responses.of(part, "power_kw")
        hours, work_hours = total.hours, total.work_hours
        if is_integrated:
            sound = np.isfinite(rate_change).all(axis=0)
            hours, work_hours = (
                each[self._tried] * self._represented * sound for each in (hours, work_hours)
            )
            # Scaled to the exact totals, so that the subset gives only the relative changes.
            frame = self._weighting.frame
            exact = sum(f * column_values(frame, name) for name, f in factors.items())
            if subset := weighted_sum(np.abs(rate), hours):
                hours = hours * weighted_sum(np.abs(exact), total.hours) / subset
            work_hours = work_hours * total.work_kwh / weighted_sum(power, work_hours)
        by_row = (
            np.where(hours != 0, rate_change * hours, 0.0)
            - total.g_kwh * np.where(work_hours != 0, power_change * work_hours, 0.0)
        ) / total.work_kwh
        return self._budget_of_sum(total.g_kwh, by_row)

    def of_mean(self, column: str) -> float | None:
        """Return the expanded uncertainty of a column's mean over the cycle."""
        assert self._weighting is not None
        hours, is_integrated = self._weighting.hours, self._weighting.is_integrated
        values, change = self._responses.of("samples" if is_integrated else "modes", column)
        hours = hours[self._tried] * self._represented if is_integrated else hours
        hours = hours * np.isfinite(change).all(axis=0)
        by_row = np.where(hours != 0, change * hours / hours.sum(), 0.0)
        mean = weighted_sum(values, hours) / hours.sum()
        return float(u95) if (u95 := self._budget_of_sum(mean, by_row).expanded[0]) > 0 else None

    def _budget_of_sum(self, result: Array | float, by_row: Array) -> Budget:
        """Return the budget of a sum over the cycle, from its changes by (perturbation, row)."""
        change = by_row.sum(axis=1, keepdims=True)
        is_one_run = self._weighting is not None and self._weighting.is_integrated
        own = change**2 if is_one_run else (by_row**2).sum(axis=1, keepdims=True)
        return self._budget(np.array([result]), change, own)

    def _budget(self, result: Array, change: Array, own_squares: Array) -> Budget:
        """Return the budget for these changes. `own_squares` is the repeatability's effect."""
        variance = self._variances @ change**2
        if not self._is_coupled:
            variance = variance + self._own * own_squares[self._gains]
        return Budget(self._channels, change[self._gains] / result, variance)


def _mode_patterns(count: int) -> Array:
    """Return which modes each repeatability step moves: one, or in a long table several.

    Several get random signs. Their squared responses then add up to the same on average, and the
    work grows only in proportion to the modes.
    """
    patterns = np.zeros((min(count, _MOST_PATTERNS), count))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], count)
    patterns[np.arange(count) % len(patterns), np.arange(count)] = signs
    return patterns


def _representative_samples(weighting: Weighting) -> tuple[NDArray[np.intp], Array]:
    """Draw samples by their share in the totals. Return them, and how many each represents."""
    frame, hours = weighting.frame, weighting.hours
    if frame.height <= _SAMPLES_TRIED:
        return np.arange(frame.height), np.ones(frame.height)
    share = 0.2 * hours / hours.sum()
    present = set(frame.columns)
    for column in ("power_kw", *map(rate_column, (*SPECIES, *PARTICLES))):
        if column in present:
            amount = np.fmax(np.abs(column_values(frame, column)), 0) * hours
            share += amount / (amount.sum() or 1)
    # In order of CO2, which the sensitivities mostly follow, so that the draw is stratified.
    order = np.argsort(np.nan_to_num(column_values(frame, "co2_wet_pct")).astype(np.float32))
    steps = (np.arange(_SAMPLES_TRIED) + 0.5) * share.sum() / _SAMPLES_TRIED
    drawn, times = np.unique(
        order[np.searchsorted(share[order].cumsum(), steps)], return_counts=True
    )
    return drawn, times * share.sum() / _SAMPLES_TRIED / share[drawn]


def _nan_for_infinite(numbers: Array) -> Array:
    return np.where(np.isfinite(numbers), numbers, np.nan)
