"""Estimating how long a signal lags the engine.

No gas is a copy of one engine signal, so the correlation is a multiple one: at each lag, that of
the gas with the best mix of engine signals. Both sides are band-passed first, which leaves their
changes and takes out noise, drift and warm-up.
"""

from dataclasses import dataclass

import numpy as np

from dynolake._series._arrays import Floats, Mask, noise, quantile

_LEAST_CORRELATION = 0.6
_LEAST_CHANGE = 0.002
"""Of a signal's level: anything less is flat."""
_LEAST_POINTS = 20
_MOST_UNCERTAINTY_S = 1.0


@dataclass(frozen=True)
class Estimate:
    delay_s: float
    correlation: float
    uncertainty_s: float


@dataclass(frozen=True)
class Declined:
    reason: str
    flat: bool = False


def _band_pass(values: Floats, width: int) -> Floats:
    """The mean of the next `width` points less that of the last; NaN where any is missing."""
    missing = np.isnan(values)
    start = np.zeros((*values.shape[:-1], 1))
    total = np.concatenate((start, np.cumsum(np.where(missing, 0, values), -1)), -1)
    change = total[..., 2 * width :] - 2 * total[..., width:-width] + total[..., : -2 * width]
    if missing.any():
        holes = np.concatenate((start, np.cumsum(missing, -1)), -1)
        change[holes[..., 2 * width :] > holes[..., : -2 * width]] = np.nan
    return change / width


def _width_above_noise(values: Floats, scatter: float) -> int | None:
    """The narrowest filter that leaves far more signal than noise; None for a flat signal."""
    level = quantile(np.abs(values), 0.9)
    width, best = 2, None
    while width <= max(2, min(64, len(values) // 16)):
        change = _band_pass(values, width)
        change = change[~np.isnan(change)]
        if len(change) < _LEAST_POINTS:
            break
        power, noise_power = change.var(), 2 * scatter**2 / width
        if power > max(4 * noise_power, (_LEAST_CHANGE * level) ** 2, 1e-18):
            best = width
            if power > 30 * noise_power:
                break
        width *= 2
    return best


def estimate_lag(
    values: Floats,
    scatter: float,
    engine: Floats,
    *,
    step: float,
    reach_s: float,
    likely_s: tuple[float, float],
    sign: int,
) -> Estimate | Declined:
    """`values` and the rows of `engine` share an even grid; the first row is the load.

    `scatter` is the noise of `values`, and `sign` that of their response to load, or 0. Of lags
    that fit equally well, as on a periodic signal, a single one within `likely_s` wins.
    """
    if len(values) < 2 * _LEAST_POINTS:
        return Declined("the logs share too few readings")
    width = _width_above_noise(values, scatter)
    if width is None:
        return Declined("the signal is flat", flat=True)
    reach = max(3, min(round(reach_s / step), len(values) // 6))
    signal = _band_pass(values, width)
    drivers = _drivers(engine, width)
    if drivers is None:
        return Declined("the engine's load is flat")
    static, rising = (part[:, reach:-reach] for part in drivers)
    usable = _usable(signal, static, rising, reach)
    if usable.sum() < _LEAST_POINTS:
        return Declined("the logs share too few readings")
    fit = _Fit(np.nan_to_num(signal - np.nanmean(signal)), np.vstack((static, rising)), usable)

    explained, terms = fit.simplest_model(len(static), sign)
    return _judge(fit, explained, terms, step, likely_s)


def _drivers(engine: Floats, width: int) -> tuple[Floats, Floats] | None:
    """Band-passed engine signals with the load's curves, and the rise of the load."""
    moving = [
        row
        for row in engine
        if np.nanstd(row) > max(2 * noise(row), _LEAST_CHANGE * quantile(np.abs(row), 0.9), 1e-12)
    ]
    if not moving:
        return None
    scaled = np.array([(row - np.nanmean(row)) / np.nanstd(row) for row in moving])
    load = scaled[0]
    static = np.vstack((scaled, scaled[:2] * scaled[:2], load * load * load, load * scaled[-1]))
    # Smoke and CO peak while the load rises, which a static fit would take for a shorter delay.
    rising = np.maximum(np.diff(scaled[:2], prepend=scaled[:2, :1]), 0)
    rising = np.vstack((rising, np.roll(rising, 1, axis=1), np.roll(rising, 2, axis=1)))
    return _band_pass(static, width), _band_pass(rising, width)


def _usable(signal: Floats, static: Floats, rising: Floats, reach: int) -> Mask:
    """Engine times that have a reading at every lag, unless gaps would leave too few."""
    known = ~np.isnan(static.sum(axis=0) + rising.sum(axis=0))
    holes = np.append(0, np.cumsum(np.isnan(signal)))
    clear = known & (holes[2 * reach + 1 :] == holes[: -2 * reach - 1])
    return clear if clear.sum() >= known.sum() / 2 else known  # type: ignore[no-any-return]


class _Fit:
    """Least squares of the signal on the drivers at every lag at once."""

    def __init__(self, signal: Floats, drivers: Floats, usable: Mask) -> None:
        count = usable.sum()
        drivers = np.where(usable, drivers, 0)
        drivers = (drivers - drivers.sum(axis=1, keepdims=True) / count) * usable
        self.signal, self.usable = signal, usable
        self.drivers = drivers / (np.sqrt((drivers**2).sum(axis=1, keepdims=True)) + 1e-12)
        self.gram = np.einsum("in,jn->ij", self.drivers, self.drivers)
        self.lags = len(signal) - len(usable) + 1

        size = 1 << len(signal).bit_length() if len(signal) < 64 else _fast_size(len(signal))
        plain, squared = np.fft.rfft([signal, signal**2], size)
        kernels = np.fft.rfft(np.vstack((self.drivers, usable)), size).conj()
        products = np.fft.irfft(np.vstack((kernels * plain, kernels[-1] * squared)), size)
        *_, total, squares = products = products[:, : self.lags]
        self.spread = np.sqrt(np.maximum(squares - total**2 / count, 1e-9 * (signal**2).sum()))
        self.correlations = products[:-2] / self.spread

    def _weights(self, terms: list[int]) -> Floats:
        gram = self.gram[np.ix_(terms, terms)] + 1e-7 * np.eye(len(terms))
        return np.linalg.solve(gram, self.correlations[terms]).astype(np.float64)

    def simplest_model(self, static_count: int, sign: int) -> tuple[Floats, list[int]]:
        """The share of variance explained at each lag, by the fewest drivers that do as well.

        More drivers can mimic a shift in time, so they must at least halve what is unexplained.
        """
        allowed = sign * self.correlations[0] >= 0
        strongest = int((np.abs(self.correlations[:static_count]) * allowed).max(axis=1).argmax())
        best, best_terms = np.zeros(self.lags), [strongest]
        for terms in ([strongest], [*range(static_count)], [*range(len(self.drivers))]):
            explained = (self._weights(terms) * self.correlations[terms]).sum(axis=0) * allowed
            unexplained = 1 - _peak(explained, int(explained.argmax()))[1]
            so_far = 1 - _peak(best, int(best.argmax()))[1]
            enough_points = self.usable.sum() >= 10 * len(terms)
            if len(terms) == 1 or (enough_points and unexplained < 0.5 * so_far - 1e-4):
                best, best_terms = explained, terms
        return best, best_terms

    def independent_errors(self, terms: list[int], lag: int) -> int:
        """A smooth misfit is few errors, however many samples it spans: count its sign changes."""
        shifted = self.signal[lag : lag + len(self.usable)]
        fitted = np.einsum("i,in->n", self._weights(terms)[:, lag], self.drivers[terms])
        misfit = (shifted - self.spread[lag] * fitted)[self.usable]
        return max(1, np.count_nonzero(np.diff(misfit > misfit.mean())))


def _fast_size(length: int) -> int:
    unit = 1 << max(0, length.bit_length() - 3)
    return -(-length // unit) * unit


def _peak(curve: Floats, index: int) -> tuple[float, float, float]:
    """Place, height and curvature of the parabola through a peak and its neighbours."""
    if index in (0, len(curve) - 1):
        return index, float(curve[index]), 0.0
    left, top, right = curve[index - 1 : index + 2].tolist()
    curvature = top - (left + right) / 2
    if curvature <= 0 or not (left and right):
        return index, top, 0.0
    shift = (right - left) / (4 * curvature)
    return index + shift, min(1.0, top + curvature * shift**2), curvature


def _judge(
    fit: _Fit, explained: Floats, terms: list[int], step: float, likely_s: tuple[float, float]
) -> Estimate | Declined:
    reach = fit.lags // 2
    best = explained.max()
    if best < _LEAST_CORRELATION**2:
        return Declined(f"it follows the engine too loosely (correlation {np.sqrt(best):.2f})")
    padded = np.pad(explained, 1)
    tops = np.flatnonzero((explained > padded[:-2]) & (explained >= padded[2:]))
    peaks = [_peak(explained, int(index)) for index in tops]
    highest = max(height for _, height, _ in peaks)
    margin = float(np.clip(1 - highest, 0.02, 0.1))
    rivals = [peak for peak in peaks if peak[1] >= highest - margin]
    if len(rivals) > 1:
        lags = ", ".join(f"{(place - reach) * step:.1f}" for place, _, _ in rivals[:4])
        rivals = [peak for peak in rivals if likely_s[0] <= (peak[0] - reach) * step <= likely_s[1]]
        if len(rivals) != 1:
            return Declined(f"delays of {lags} s fit equally well")
    place, height, curvature = rivals[0]
    if not curvature:
        return Declined(f"no delay within {reach * step:.0f} s fits best")
    errors = fit.independent_errors(terms, round(place))
    uncertainty = 2 * step * float(np.sqrt((1 - height) / (errors * curvature)))
    if uncertainty > max(_MOST_UNCERTAINTY_S, step / 2):
        return Declined(f"the signal is too smooth to place it closer than {uncertainty:.1f} s")
    return Estimate((place - reach) * step, float(np.sqrt(height)), uncertainty)
