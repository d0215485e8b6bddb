"""A stretch in which a reading is off by one factor, and otherwise follows its fit closely.

That is a changed gain or range. A catalyst or an EGR valve may move a gas as far, but neither so
evenly nor from one moment to the next.
"""

from dataclasses import replace

import numpy as np

from dynolake._alignment.arrays import quantile
from dynolake._checks.engine.misfits import Misfit, Relation, Tolerance, expected_by, odd_blocks
from dynolake._model.frames import Array

_CLOSE = 0.06
"""The usual miss of an engine's own gases. What leaves a catalyst misses by more."""
_FAR = 2.5 * _CLOSE
_TIGHT = Tolerance(usual=_CLOSE, step=np.inf, bends=1.0)
_CLEAR = 0.75
"""A factor nearer to 1 may be the engine's own, at a speed that the other rows lack."""
_FEWEST_MODES, _MOST_MODES = 10, 30
"""Fewer would fit by chance, and a longer table shows its faults without this search."""
_MOST_LEFT = 0.4
"""Of the modes' misfit, once the factor is taken out. The best run gains some by chance."""
_FEWEST_BLOCKS, _BESIDE = 6, 3
_FIRED, _OTHER_LOAD = 0.02, 0.1
"""Of the highest heat, which is the first term of a pollutant's relation."""


def changed_gain(relation: Relation, *, are_modes: bool) -> Misfit | None:
    """A step if the stretch reaches an end of the test, and else its rows, if those are low."""
    known = relation.known & (relation.terms[:, 0] > _FIRED)
    relation = relation.among(known)
    if np.count_nonzero(relation.values) < _FEWEST_MODES:
        return None
    stretch = _among_modes(relation) if are_modes else _among_blocks(relation)
    if stretch is None or _CLEAR < stretch.ratio < 1 / _CLEAR:
        return None
    if stretch.rows[0]:
        stretch = Misfit("step", ~stretch.rows, 1 / stretch.ratio, stretch.expected * stretch.ratio)
    elif stretch.rows[-1]:
        stretch = replace(stretch, kind="step")
    elif stretch.ratio > 1:
        return None
    return stretch.spread_over(known)


def _among_blocks(relation: Relation) -> Misfit | None:
    odd, expected = odd_blocks(replace(relation, tolerance=_TIGHT))
    factors, place = relation.values / np.maximum(expected, 1e-12), np.arange(len(odd))
    factor = max(quantile(factors[odd]), 1e-3)
    heat = relation.terms[:, 0]
    alike = place[odd & (np.abs(factors / factor - 1) < _FAR)]
    if len(alike) < _FEWEST_BLOCKS or (rows := (place >= alike[0]) & (place <= alike[-1])).all():
        return None
    if quantile(heat[alike], 0.9) - quantile(heat[alike], 0.1) < _OTHER_LOAD:
        return None  # At one load alone, it is the fit that may be off.
    misses = np.abs(factors / np.where(rows, factor, 1) - 1)
    # The block on either side of an edge may hold some of both.
    apart = np.abs(place[:, None] - (np.flatnonzero(np.diff(rows)) + 0.5)).min(axis=1)
    is_sharp = quantile(misses[(apart > 1) & (apart < 1 + _BESIDE)], 0.8) < _FAR
    is_even = max(quantile(misses[rows]), quantile(misses[~rows])) < _CLOSE
    return Misfit("rows", rows, factor, expected) if is_sharp and is_even else None


def _among_modes(relation: Relation) -> Misfit | None:
    """The run of two modes to half of them whose factor explains most."""
    values, place = relation.values, np.arange(count := len(relation.values))
    if not _FEWEST_MODES <= count <= _MOST_MODES or values.min() <= 0:
        return None
    if (misfit := _miss(values, expected_by(relation, place >= 0))) < _CLOSE:
        return None
    best, least = None, min(_MOST_LEFT * misfit, 1.5 * _CLOSE)
    for length in range(2, count // 2 + 1):
        for start in range(count - length + 1):
            rows = (place >= start) & (place < start + length)
            others = np.maximum(expected_by(relation, ~rows), 1e-12)
            mended = values / np.where(rows, factor := quantile((values / others)[rows]), 1)
            expected = expected_by(replace(relation, values=mended), place >= 0)
            if (left := _miss(mended, expected)) < least:
                best, least = Misfit("rows", rows, factor, expected), left
    return best


def _miss(values: Array, expected: Array) -> float:
    return float(np.sqrt(np.mean((expected / values - 1) ** 2)))
