"""Readings that a mode table repeats, where a live instrument would not."""

import numpy as np

from dynolake._alignment.arrays import Floats, Mask
from dynolake._alignment.faults.flats import Flats, Load
from dynolake._alignment.faults.suspects import load_for
from dynolake.schemas.channels import BULK_FLOWS, GASES

_FEWEST_FROZEN = 3
_WITNESSES = ("fuel_flow", "gas_flow", *BULK_FLOWS, "co2")
_NEAR = 0.05
"""Of a reading: the span within which a second one, or a round number, lies by chance."""
_ANOTHER_LOAD = 0.1
_TOO_UNLIKELY, _TOO_UNLIKELY_PAIR = 1e-3, 5e-5
"""Two modes at full load may well be alike, so a mere pair must be far less likely."""
_RANGES = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 9.99, 9.999, 9.9999, 10.0)
"""The leading digits of analyzers' ranges."""


def frozen_rows(channel: str, columns: dict[str, Floats]) -> float | None:
    """The % of the rows in which a channel repeats a reading while the load clearly changes.

    A sweep of the ignition changes the torque alone, so another flow or the CO2 must change too.
    """
    if not (driver := load_for(channel, set(columns))):
        return None
    known = ~np.isnan(columns[channel] + columns[driver])
    rows = np.arange(known.sum(), dtype=float)
    load = Load(rows, columns[driver][known])
    if len(rows) < _FEWEST_FROZEN or not load.changes(rows[:1], rows[-1:])[0]:
        return None
    flats = Flats(columns[channel][known])
    if not len(long := flats.telling(_FEWEST_FROZEN)):
        return 0.0
    first, last = rows[flats.bounds[0][long]], rows[flats.bounds[1][long] - 1]
    frozen = load.changes(first, last)
    others = (columns[name][known] for name in _WITNESSES if name in columns and name != channel)
    if witnesses := [Load(rows, each).changes(first, last) for each in others]:
        frozen &= np.any(witnesses, axis=0)
    return float(100 * flats.counts[long[frozen]].sum() / len(rows))


def copied_rows(columns: dict[str, Floats]) -> tuple[Mask, list[str]]:
    """The rows that repeat gases too exactly for their other load, and the names of those gases."""
    gases = {name: columns[name] for name in GASES if name in columns}
    count = len(next(iter(columns.values()), ()))
    chance, copied = np.ones(count), []
    for name, values in gases.items():
        repeats = np.append(False, values[1:] == values[:-1]) & (values > 0)
        # Longer runs are frozen, or in the table's nature.
        if 0 < repeats.sum() < count / 3 and not (repeats[1:] & repeats[:-1]).any():
            step = _last_digit(values[np.isfinite(values)])
            chance[repeats] *= np.minimum(step / (_NEAR * values[repeats]), 1)
            copied.append((name, repeats))
    if not copied or not (driver := load_for("co2", set(columns))):
        return np.zeros(count, bool), []
    load = columns[driver]
    has_changed = np.abs(np.diff(load, prepend=load[0])) > _ANOTHER_LOAD * np.fmax.reduce(
        np.abs(load)
    )
    rows = has_changed & (chance * count < _TOO_UNLIKELY)
    return rows, [name for name, repeats in copied if (repeats & rows).any()]


def clipped_rows(values: Floats) -> Mask:
    """The rows at the highest reading, if that is too often repeated or too round to be chance."""
    top = np.fmax.reduce(values)
    at_top, lower = values == top, np.sort(values[values < top])
    if top <= 0 or len(lower) < 2:
        return np.zeros_like(at_top)
    digits = top / 10 ** np.floor(np.log10(top))
    step = _last_digit(lower)
    is_round = np.abs(np.array(_RANGES) - digits).min() < 1e-9
    # As far as other readings repeat too, repeats are in the table's nature.
    repeats = max(at_top.sum() - 1 - 2 * np.count_nonzero(np.diff(lower[lower > top / 4]) == 0), 0)
    chance = min(step / (_NEAR * top), 1.0) ** (repeats + is_round)
    limit = _TOO_UNLIKELY if is_round or repeats > 1 else _TOO_UNLIKELY_PAIR
    return np.asarray(at_top & (chance < limit))


def _last_digit(values: Floats) -> float:
    """The coarsest step of 1 or 5 times a power of ten that all the values are multiples of."""
    steps = np.outer(10.0 ** np.arange(4, -5, -1), [5, 1]).ravel()
    multiples = values / steps[:, None]
    fits = (np.abs(multiples - multiples.round()) < 1e-6).all(axis=1)
    return float(steps[fits.argmax()] if fits.any() else steps[-1])
