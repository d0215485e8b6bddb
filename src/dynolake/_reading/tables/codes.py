"""Numbers that loggers write in place of a reading."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from dynolake._model.unit_spellings import Dimension, Unit
from dynolake._reading.channels import vocabulary
from dynolake._reading.tables.numbers import read_number
from dynolake._signals.runs import mask_of_runs, true_runs

_SURE_CODES = (-9999.0, -99999.0, -9999.9, -9999.99, -999.25, -32768.0, -32767.0)
_CODES_UNLESS_REACHED = (-999.0, -999.9, 9999.0, 9999.9, 99999.0, 32767.0, 65535.0)
_HUGE = 1e29
_FLAT_SAMPLES = 5
"""A live signal does not keep one exact value for so many samples."""
_NEAR = 0.05
"""A signal that comes within this share of a code has reached it, and not jumped to it."""
# SAE J1939 keeps the counts from 0xFB00 up of a two-byte signal for errors and "not available".
# Loggers also write the last valid count, 0xFAFF, for those.
_RESERVED = (0xFB00, 0xFFFF)
_USUAL_COUNTS = (0xFAFF, 0xFE00, 0xFEFF, 0xFF00, 0xFFFF)
_FAR_BELOW = 0.8
"""Any count of that range is a code only if the signal jumps there from below this share of it."""
_BRIEF = 0.1
"""An engine that works in that range stays there for more than this share of its log."""
_WITHIN_REACH = 0.6
"""A signal that rises above this share of that range may well peak inside it."""
_ROUNDING = 0.05 + 1e-9
"""Of a logger that writes one decimal."""
_RESERVED_PERCENT_TORQUE = (126, 127, 128, 129, 130)
"""The counts from 0xFB up of that one-byte signal, which starts at -125 %."""
_FULL_LOAD_PCT = 100
_TO_BUS_UNIT: dict[tuple[str, Dimension], float] = {
    ("fuel_flow", "volume_flow"): 1000,  # L/h in a m3/h
    ("air_flow", "mass_flow"): 1,
    ("exhaust_flow", "mass_flow"): 1,
    ("vehicle_speed", "velocity"): 1,
}


def coded_rows(
    values: pl.Series, channel: str, own_codes: Sequence[float | str], *, is_series: bool
) -> pl.Series | None:
    """True where a row contains an error code; None if none does.

    A code that could be a reading counts only if the signal jumps to it.
    """
    numbers = values.to_numpy()
    low, high = np.fmin.reduce(numbers, initial=np.inf), np.fmax.reduce(numbers, initial=-np.inf)
    coded = np.abs(numbers) >= _HUGE if max(-low, high) >= _HUGE else np.zeros(len(numbers), bool)
    if np.count_nonzero(np.isnan(numbers)) > values.null_count():
        coded |= values.is_nan().fill_null(False).to_numpy()
    own = [read_number(code, ".") if isinstance(code, str) else code for code in own_codes]
    for code in (*_SURE_CODES, *own):
        if code is not None and low <= code <= high:
            coded |= numbers == code
    doubtful = dict.fromkeys((*_CODES_UNLESS_REACHED, *vocabulary.of_channel(channel, "codes")), 1)
    doubtful |= dict.fromkeys(vocabulary.of_channel(channel, "flat_codes"), _FLAT_SAMPLES)
    for code, least in doubtful.items():
        if low <= code <= high and (numbers == code).any():
            near = np.abs(numbers - code) <= _NEAR * abs(code)
            coded |= _isolated_runs(numbers == code, near, least)
    if bus := vocabulary.of_channel(channel, "bus"):
        coded |= _j1939_codes(numbers, bus, is_series=is_series)
    return pl.Series(coded) if coded.any() else None


def coded_in_unit(
    values: pl.Series, channel: str, unit: Unit, *, is_series: bool
) -> pl.Series | None:
    """The codes that only a column's unit shows: a bus's torque in %, or its flow in gal/h."""
    to_bus = unit.scale * _TO_BUS_UNIT.get((channel, unit.dimension), 0)
    if (channel, unit.dimension) == ("torque", "fraction"):
        numbers = values.to_numpy()
        coded = _isolated_runs(
            np.isin(numbers, _RESERVED_PERCENT_TORQUE), numbers > _FULL_LOAD_PCT, 1
        )
    elif is_series and to_bus not in (0, 1):
        coded = _j1939_codes(
            values.to_numpy() * to_bus, vocabulary.of_channel(channel, "bus"), True
        )
    else:
        return None
    return pl.Series(coded) if coded.any() else None


def _j1939_codes(numbers: np.ndarray, bus: list[float], is_series: bool) -> np.ndarray:
    """True where a value is in the range that SAE J1939 reserves, and is no real reading."""
    per_count, offset = bus
    first, last = (count * per_count + offset for count in _RESERVED)
    usual = np.array(_USUAL_COUNTS) * per_count + offset
    if not (numbers >= usual[0]).any():
        return np.zeros(len(numbers), bool)
    apart = np.abs(numbers[:, None] - usual).min(axis=1)
    is_usual = apart <= _ROUNDING
    is_near = np.abs(numbers - first) <= _NEAR * first + last - first
    if not is_series:  # a whole number is as likely an operating point as a code
        is_usual &= (numbers % 1 != 0) | (numbers > last - 1) | (np.nanmedian(numbers) < first / 3)
        # A reading of three decimals is no rounded code, so it must be the very code.
        near = numbers[is_usual]
        is_usual[is_usual] = (near == near.round(2)) | (apart[is_usual] < _ROUNDING / 50)
        return _isolated_runs(is_usual, is_near, 1)
    if np.count_nonzero(numbers > last + _ROUNDING) > _FLAT_SAMPLES:
        return np.zeros_like(is_usual)  # a bus cannot send more, so this signal is on none
    coded = _isolated_runs(is_usual, is_near, 1)
    coded |= _jumps_into_range(numbers, first, last)
    return coded


def _jumps_into_range(numbers: np.ndarray, first: float, last: float) -> np.ndarray:
    """True where a time series jumps into the range from `first` to `last` for a short time."""
    inside = (numbers >= first - _ROUNDING) & (numbers <= last + _ROUNDING)
    around = numbers < last / _FAR_BELOW
    jumped = _isolated_runs(inside, around & (numbers > _FAR_BELOW * first), 1)
    values, counts = np.unique(numbers[jumped], return_counts=True)
    if (around & ~inside & (numbers > _WITHIN_REACH * first)).any():
        jumped &= np.isin(numbers, values[counts > 1])  # a code recurs exactly; a peak does not
    is_flat = len(values) == 1 and values[0] % 10 != 0
    is_brief = np.count_nonzero(inside) <= _BRIEF * len(numbers)
    return jumped if is_flat or is_brief else np.zeros_like(jumped)


def _isolated_runs(is_code: np.ndarray, near: np.ndarray, least: int) -> np.ndarray:
    """True in each run of at least `least` error codes that the signal jumps into and out of.

    `near` marks the real readings that are close to the code's value.
    """
    starts, ends = true_runs(is_code)
    near = np.concatenate([[False], near, [False]])
    jumped = ~near[starts] & ~near[ends + 1] & (ends - starts >= least)
    return mask_of_runs(starts[jumped], ends[jumped], len(is_code))
