"""Estimating how long a signal lags the engine, from fractions of a second to minutes.

A plain cross-correlation searches the whole range. A regression then refines the lag near that.
All signals are on one even time grid.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dynolake._signals.arrays import Floats, Mask, or_zero
from dynolake._signals.lag_fit import LagFit, Regressors, band_pass, parabolic_peak, running_sum
from dynolake._signals.runs import true_runs
from dynolake._signals.statistics import noise, quantile

WIDE_REACH_S, FINE_REACH_S = 900.0, 60.0
"""How far a logger's clock may be off, and how long a sample line may be."""
_SAME_PEAK_S = 15.0
"""The width of a correlation peak of a slow analyzer. A peak further away is another lag."""
_CLEAR_PEAK, _ABOVE_RIVALS = 0.2, 1.7
"""A peak is clear from this correlation, if it is so many times as high as any other peak."""
_CHANCE_SIGMAS = 7.0
"""Of the correlation between unrelated signals, which falls with the root of their length."""
_PARTS = 8
"""No one of so many parts of the log may give half of a clear peak."""
_LEAST_CORRELATION = 0.6
"""Below this, the regression explains too little to place a lag."""
_LEAST_CHANGE = 0.002
"""Of a signal's level. A signal that moves less is flat."""
_LEAST_ROWS = 20
_NARROWEST_FILTER_S = 3.0
"""Faster changes would time only the start of an analyzer's response, not its middle."""
_BROAD_PEAK_ROWS = 9
_RISE_ROWS = (1, 2, 4)
_RISE_BIAS_ROWS = 0.8
"""The time that a peak takes to build up looks like a delay, however good the fit."""


@dataclass(frozen=True)
class Estimate:
    delay_s: float
    correlation: float
    uncertainty_s: float
    """At about 95 %, if the residual is random."""
    worst_error_s: float
    """How far off it would be if the whole residual imitated a shift in time."""


@dataclass(frozen=True)
class Declined:
    reason: str
    flat: bool = False


@dataclass(frozen=True)
class RoughLag:
    delay_s: float
    correlation: float
    unshifted_correlation: float
    is_clear: bool
    """Whether no other lag fits nearly as well, as it would under a periodic load."""


def shifted(values: Floats, rows: float) -> Floats:
    """The values so many rows later, and NaN beyond the ends."""
    place = np.arange(len(values))
    return np.interp(place + rows, place, values, np.nan, np.nan) if rows else values


class LagEstimator:
    """Compares signals with the engine's signals, of which the first is the load."""

    def __init__(self, engine: list[Floats], step_s: float) -> None:
        self._engine, self._step = engine, step_s
        self._reach = max(3, min(round(FINE_REACH_S / step_s), len(engine[0]) // 6))
        self._known = ~np.isnan(sum(engine))
        self._regressors: dict[tuple[int, bytes], Regressors] = {}

    def rough(self, values: Floats, sign: int) -> RoughLag:
        """The lag at which the signal's changes correlate best with those of one engine signal.

        `sign` is that of the signal's response to the load, or 0 if it is not known.
        """
        reach = min(round(WIDE_REACH_S / self._step), len(values) // 3)
        if len(values) < _LEAST_ROWS:
            return RoughLag(0.0, 0.0, 0.0, is_clear=False)
        curves = np.fft.irfft(self._engine_spectra * _padded_spectrum(changes := _changes(values)))
        curves = np.concatenate((curves[:, -reach:], curves[:, : reach + 1]), axis=1)
        curves = sign * curves if sign else np.abs(curves)
        curve = curves[best := int(curves.max(axis=1).argmax())]
        peak = parabolic_peak(curve, int(curve.argmax()))
        is_rival = np.abs(np.arange(len(curve)) - peak.place) * self._step > _SAME_PEAK_S
        by_chance = _CHANCE_SIGMAS / np.sqrt(len(values))
        is_clear = peak.height > max(
            _CLEAR_PEAK, by_chance, _ABOVE_RIVALS * curve[is_rival].max(initial=0)
        )
        # One fuel cut matches any other, so a clear peak must come from several events.
        products = np.roll(_changes(self._engine[best]), round(peak.place) - reach) * changes
        is_clear &= (
            max(abs(part.sum()) for part in np.array_split(products, _PARTS)) < peak.height / 2
        )
        unshifted = float(curves[:, reach].max())
        return RoughLag((peak.place - reach) * self._step, peak.height, unshifted, bool(is_clear))

    def lag(self, values: Floats, sign: int, likely_s: tuple[float, float]) -> Estimate | Declined:
        """How long the signal lags the engine, or why that cannot be said.

        Of lags that fit equally well, as on a periodic signal, a single one within `likely_s` wins.
        """
        rough = self.rough(values, sign)
        rows = round(rough.delay_s / self._step)
        if not (rough.is_clear and abs(rows) > self._reach / 2):
            return self._refined(values, sign, likely_s)
        found = self._refined(shifted(values, rows), sign, (-_SAME_PEAK_S, _SAME_PEAK_S))
        if isinstance(found, Declined):
            return found
        return replace(found, delay_s=found.delay_s + rows * self._step)

    @cached_property
    def _engine_spectra(self) -> np.ndarray:
        return np.array([_padded_spectrum(_changes(signal)) for signal in self._engine]).conj()

    @cached_property
    def _terms(self) -> tuple[Floats, int]:
        """The running sums of the regressors, and how many of them describe the operating point."""
        moving = [row for each in self._engine if (row := self._standardised(each)) is not None]
        if not moving:
            return np.zeros(0), 0
        load, second = moving[0], moving[min(1, len(moving) - 1)]
        static = [*moving, load * load, load * load * load, second * second, load * moving[-1]]
        # CO peaks while the load rises, which a static fit would take for a shorter delay.
        rising = []
        for rows in _RISE_ROWS:
            rise = np.maximum(second - np.roll(second, rows), 0)
            rise *= ~_any_in_window(np.append(np.ones(rows, bool), ~self._known), rows + 1)
            rising += [rise, rise * load]
        return running_sum(np.array(static + rising)), len(static)

    def _standardised(self, signal: Floats) -> Floats | None:
        """The signal with a mean of 0 and a spread of 1; None if it is flat or too short."""
        known = signal[self._known]
        if len(known) < _LEAST_ROWS:
            return None
        spread = known.std()
        if spread <= max(1.5 * noise(known), _LEAST_CHANGE * np.abs(known).mean(), 1e-12):
            return None
        return np.where(self._known, (signal - known.mean()) / spread, 0)

    def _refined(
        self, values: Floats, sign: int, likely_s: tuple[float, float]
    ) -> Estimate | Declined:
        """The lag within `FINE_REACH_S` at which the regression fits best."""
        too_few = Declined("the logs share too few readings")
        if np.count_nonzero(self._known & ~np.isnan(values)) < 2 * _LEAST_ROWS:
            return too_few
        filtered = _filtered(values, max(2, round(_NARROWEST_FILTER_S / self._step)))
        if filtered is None:
            return Declined("the signal is flat", flat=True)
        (signal, width), (sums, static_count) = filtered, self._terms
        if not static_count:
            return Declined("the engine's load is flat")
        usable = self._usable_rows(signal, width)
        if usable.sum() < _LEAST_ROWS:
            return too_few
        key = width, usable.tobytes()
        if key not in self._regressors:
            terms = band_pass(sums, width)[:, self._reach : -self._reach]
            self._regressors[key] = Regressors(terms, usable, len(signal))
        fit = LagFit(self._regressors[key], signal, static_count, sign)
        return _best_lag(fit, self._step, likely_s)

    def _usable_rows(self, signal: Floats, width: int) -> Mask:
        """The engine's rows that have a reading at every lag, unless gaps would leave too few."""
        known = ~_any_in_window(~self._known, 2 * width)[self._reach : -self._reach]
        clear = known & ~_any_in_window(np.isnan(signal), 2 * self._reach + 1)
        return clear if clear.sum() >= known.sum() / 2 else known


def _changes(values: Floats) -> Floats:
    """The changes over two rows, normalised for a cross-correlation."""
    changes = or_zero(values[2:] - values[:-2])
    largest = quantile(np.abs(changes), 0.99) or np.inf  # One spike must not decide the lag.
    changes = changes.clip(-largest, largest)
    return np.asarray(changes / (np.linalg.norm(changes) or 1))


def _padded_spectrum(values: Floats) -> np.ndarray:
    """The spectrum, with enough zeros added that a lag of a third does not wrap around."""
    return np.fft.rfft(values, 1 << ((len(values) + 2) * 4 // 3).bit_length())


def _any_in_window(mask: Mask, length: int) -> Mask:
    """Whether each window of so many rows contains a True."""
    count = np.append(0, np.cumsum(mask))
    return count[length:] > count[:-length]


def _filtered(values: Floats, narrowest: int) -> tuple[Floats, int] | None:
    """The signal through the narrowest band-pass that leaves little noise, and that filter's width.

    None if the signal is flat.
    """
    missing = np.isnan(values)
    total = running_sum(np.where(missing, 0, values))
    scatter, least = noise(values), max(_LEAST_CHANGE * quantile(np.abs(values), 0.9), 1e-9)
    widest = max(2, min(64, len(values) // 16))
    width, best = min(narrowest, widest), None
    while width <= widest:
        change = band_pass(total, width) / width
        lost = _any_in_window(missing, 2 * width)
        if np.count_nonzero(~lost) < _LEAST_ROWS:
            break
        kept = change[~lost]
        power, noise_power = kept.var(), 2 * scatter**2 / width
        if power > 4 * noise_power and np.abs(kept).max() > 5 * least:
            best = np.where(lost, np.nan, change - kept.mean()), width
            if power > 30 * noise_power:
                break
        width *= 2
    return best


def _best_lag(fit: LagFit, step: float, likely_s: tuple[float, float]) -> Estimate | Declined:
    """The lag at the highest peak of the fit, unless that is low, or has an equal."""
    explained = fit.explained
    best = explained.max()
    if best < _LEAST_CORRELATION**2:
        return Declined(f"it follows the engine too loosely (correlation {np.sqrt(best):.2f})")
    reach = len(explained) // 2
    humps = zip(*true_runs(explained > best - max(0.05, min(1 - best, 0.2))), strict=True)
    peaks = [parabolic_peak(explained, int(a + explained[a:b].argmax())) for a, b in humps]
    highest = max(peak.height for peak in peaks)
    good_enough = highest - min(max(1 - highest, 0.002), 0.1)
    rivals = {(p.place - reach) * step: p for p in peaks if p.height >= good_enough}
    if len(rivals) > 1:
        delays = ", ".join(f"{delay:.1f}" for delay in sorted(sorted(rivals, key=abs)[:4]))
        rivals = {delay: p for delay, p in rivals.items() if likely_s[0] <= delay <= likely_s[1]}
        if len(rivals) != 1:
            return Declined(f"delays of {delays} s fit equally well")
    delay, peak = rivals.popitem()
    if not peak.curvature:
        return Declined(f"no delay within {reach * step:.0f} s fits best")
    worst_error = step * float(np.sqrt((1 - peak.height) / peak.curvature))
    # Noise can put a sharp ripple on a broad peak, whose middle and width then say more.
    starts, stops = true_runs(explained >= good_enough)
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        if start <= peak.place < stop and stop - start >= _BROAD_PEAK_ROWS:
            worst_error = max(worst_error, step * (stop - start - 1) / 2)
            if start > 0 and stop < len(explained):
                above = explained[start:stop] - good_enough
                delay = (float(np.average(range(start, stop), weights=above)) - reach) * step
    uncertainty = 2 * worst_error / float(np.sqrt(fit.independent_errors(round(peak.place))))
    if fit.uses_rising_load:
        worst_error = max(worst_error, _RISE_BIAS_ROWS * step)
    return Estimate(delay, float(np.sqrt(peak.height)), uncertainty, worst_error)
