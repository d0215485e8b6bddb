"""The regression of a signal on the engine's signals, at every lag at once.

No gas is a copy of one engine signal, so each lag gets the best mix of several. Both sides are
band-pass filtered first, which keeps their changes and removes noise, drift and warm-up.
"""

from typing import NamedTuple

import numpy as np

from dynolake._signals.arrays import Floats, Mask

_MUST_IMPROVE_TO, _MUST_IMPROVE_BY = 0.7, 0.002
"""Of the unexplained variance. More terms can imitate a shift in time, so they must gain much."""
_GOOD_ENOUGH = 0.1
"""Unexplained variance at which a major gas needs no more terms: chemistry alone explains it."""
_ROWS_PER_TERM = 10
"""With fewer rows, a fit follows the noise."""


def running_sum(values: Floats) -> Floats:
    """The cumulative sum along the last axis, starting from zero."""
    total = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=total[..., 1:])
    return total


def band_pass(total: Floats, width: int) -> Floats:
    """From a running sum: the sum of the next `width` rows less that of the previous ones."""
    return total[..., 2 * width :] - 2 * total[..., width:-width] + total[..., : -2 * width]


class Peak(NamedTuple):
    place: float
    height: float
    curvature: float


def parabolic_peak(curve: Floats, index: int) -> Peak:
    """The top of the parabola through a point and its neighbours. It has no curvature at an end."""
    if index in (0, len(curve) - 1):
        return Peak(index, float(curve[index]), 0.0)
    left, top, right = curve[index - 1 : index + 2].tolist()
    curvature = top - (left + right) / 2
    if curvature <= 0 or not (left and right):
        return Peak(index, top, 0.0)
    shift = (right - left) / (4 * curvature)
    return Peak(index + shift, min(1.0, top + curvature * shift**2), curvature)


class Regressors:
    """The filtered engine signals in the usable rows, normalised and with their spectra."""

    def __init__(self, terms: Floats, usable: Mask, signal_length: int) -> None:
        self.usable, self.count = usable, int(usable.sum())
        terms = terms * usable
        terms -= terms.sum(axis=1, keepdims=True) / self.count
        terms *= usable
        terms /= np.sqrt(np.einsum("in,in->i", terms, terms))[:, None] + 1e-12
        self.terms = terms
        self.gram = np.einsum("in,jn->ij", terms, terms) + 1e-7 * np.eye(len(terms))
        unit = 1 << max(0, signal_length.bit_length() - 3)
        self.size = -(-signal_length // unit) * unit
        self.spectra = np.fft.rfft(np.vstack((terms, usable)), self.size).conj()


class LagFit:
    """The share of a signal's variance that is `explained` at each lag, by few regressors.

    The first `static_count` regressors describe the operating point, and each later pair a rising
    load. `sign` is that of the signal's response to the load, or 0 if it is not known.
    """

    def __init__(self, model: Regressors, signal: Floats, static_count: int, sign: int) -> None:
        self._model, self._signal = model, np.where(np.isnan(signal), 0, signal)
        lags = len(signal) - len(model.usable) + 1
        plain, squared = np.fft.rfft([self._signal, self._signal**2], model.size)
        products = np.fft.irfft(model.spectra * plain, model.size)[:, :lags]
        squares = np.fft.irfft(model.spectra[-1] * squared, model.size)[:lags]
        floor = 1e-9 * (self._signal**2).sum()
        self._spread = np.sqrt(np.maximum(squares - products[-1] ** 2 / model.count, floor))
        correlations = products[:-1] / self._spread

        allowed = sign * correlations[0] >= 0
        strongest = int((np.abs(correlations[:static_count]) * allowed).max(axis=1).argmax())
        static = [*range(static_count)]
        with_rise = [[*static, row, row + 1] for row in range(static_count, len(correlations), 2)]
        self.explained, self._terms = np.zeros(lags), static
        best = np.inf
        for choices in ([[strongest]], [static], with_rise):
            to_beat = _MUST_IMPROVE_TO * best - _MUST_IMPROVE_BY
            for terms in choices:
                inverse = np.linalg.inv(model.gram[np.ix_(terms, terms)])
                weights = np.einsum("ij,jn->in", inverse, correlations[terms])
                explained = (weights * correlations[terms]).sum(axis=0) * allowed
                unexplained = 1 - parabolic_peak(explained, int(explained.argmax())).height
                if unexplained < to_beat and model.count >= _ROWS_PER_TERM * len(terms):
                    self.explained, self._terms, self._weights = explained, terms, weights
                    best = to_beat = unexplained
            if sign and best < _GOOD_ENOUGH:
                break
        self.uses_rising_load = self._terms in with_rise

    def independent_errors(self, lag: int) -> int:
        """How many independent errors the residual has at a lag, counted by its changes of sign."""
        usable = self._model.usable
        fitted = np.einsum("i,in->n", self._weights[:, lag], self._model.terms[self._terms])
        residual = (self._signal[lag : lag + len(usable)] - self._spread[lag] * fitted)[usable]
        return max(1, int(np.count_nonzero(np.diff(residual > residual.mean()))))
