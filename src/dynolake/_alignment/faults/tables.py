"""The faulty readings of a mode table: repeated, copied, clipped, or exactly zero."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from dynolake._alignment.faults.ranges import full_scale, has_constant_mixture
from dynolake._alignment.faults.series import FrozenShares
from dynolake._alignment.faults.symptoms import load_channels
from dynolake._model.units import setting_name
from dynolake._model.wording import figure, listed, mode_ranges
from dynolake._signals import detectors
from dynolake._signals.arrays import Floats, Mask, floats
from dynolake._signals.statistics import quantile, share_of_highest
from dynolake.schemas.channels import BULK_FLOWS, CHANNEL_OF_COLUMN, CHANNELS, GASES
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

_FEWEST_FROZEN_MODES = 3
_NOISE_OF_TOP = 0.005
"""Of the highest NOx. A quarter of the modes, at other loads, do not lie so near it by chance."""
_NEARBY = 0.05
"""Of a reading: the span within which another reading, or a round number, lies by chance."""
_OTHER_LOAD = 0.1
"""Of the highest load: modes that differ by this much have different gases."""
_TOO_UNLIKELY, _TOO_UNLIKELY_PAIR = 1e-3, 5e-5
"""Probabilities. Two modes at full load may well be alike, so a pair must be far less likely."""
_RANGE_DIGITS = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 9.99, 9.999, 9.9999, 10.0)
"""The leading digits of analyzers' usual ranges."""


def screen_table(modes: pl.DataFrame, settings: Settings, findings: list[Finding]) -> FrozenShares:
    """Add the findings on clipped and copied readings, and return how much of each is frozen."""
    logged = {c.name: floats(modes[name]) for name, c in CHANNEL_OF_COLUMN.items() if name in modes}
    columns = {name: logged[name] for name in logged if not has_constant_mixture(name, settings)}
    with np.errstate(all="ignore"):
        rows, copied = _copied_rows(columns)
        for channel in (name for name in columns if len(copied) < 2 or name not in copied):
            findings += _clipped(channel, columns, modes["mode"], settings)
        watched = (name for name in columns if CHANNELS[name].family in ("gas", "flow"))
        shares = {name: _frozen_pct(name, logged) for name in watched}
    if copied:
        copies = modes["mode"].filter(rows)
        message = (
            f"In {mode_ranges(copies)}, {listed(copied)} repeat the mode before to the last digit, "
            "at another load. Check for a copied row or a frozen analyzer."
        )
        findings.append(
            Finding("warning", "stuck_readings", message, mode=copies[0], channels=tuple(copied))
        )
    return shares


def _load(channel: str, columns: dict[str, Floats]) -> Floats | None:
    """The load that the channel must follow, as a share of its highest; None if none is logged."""
    names = load_channels(channel, set(columns))
    return share_of_highest(columns[names[0]]).clip(0) if names else None


def _frozen_pct(channel: str, columns: dict[str, Floats]) -> float | None:
    """The % of the modes in which a channel repeats a reading while the load clearly changes."""
    if (load := _load(channel, columns)) is None:
        return None
    known = ~np.isnan(columns[channel] + load)
    values, load = columns[channel][known], load[known]
    if len(values) < _FEWEST_FROZEN_MODES or not np.ptp(load) > detectors.CLEAR_CHANGE:
        return None
    flat = detectors.flat(values, least_rows=_FEWEST_FROZEN_MODES, times_usual=0)
    # A sweep of the ignition changes the torque alone, so a flow or the CO2 must change too.
    others = (each for each in ("fuel_flow", "gas_flow", *BULK_FLOWS, "co2") if each != channel)
    loads = [share_of_highest(columns[name][known]) for name in others if name in columns]
    ignored, *confirmed = (
        detectors.while_load_changes(flat, values, each, margin_rows=0) for each in (load, *loads)
    )
    is_confirmed = np.any(confirmed, axis=0) if confirmed else channel in GASES
    return float(100 * np.mean(ignored & is_confirmed))


def _copied_rows(columns: dict[str, Floats]) -> tuple[Mask, list[str]]:
    """The rows that repeat gases too exactly for their other load, and the names of those gases."""
    count = len(next(iter(columns.values()), ()))
    chance, copied = np.ones(count), []
    for name in (gas for gas in GASES if gas in columns):
        values = columns[name]
        repeats = np.append(False, values[1:] == values[:-1]) & (values > 0)
        # Longer runs are frozen, or usual in this table.
        if 0 < repeats.sum() < count / 3 and not (repeats[1:] & repeats[:-1]).any():
            step = detectors.last_digit_of(values)
            chance[repeats] *= np.minimum(step / (_NEARBY * values[repeats]), 1)
            copied.append((name, repeats))
    if not copied or (load := _load("co2", columns)) is None:
        return np.zeros(count, bool), []
    rows = (np.abs(np.diff(load, prepend=load[0])) > _OTHER_LOAD) & (chance * count < _TOO_UNLIKELY)
    return rows, [name for name, repeats in copied if (repeats & rows).any()]


def _clipped(
    channel: str, columns: dict[str, Floats], modes: pl.Series, settings: Settings
) -> Iterator[Finding]:
    """A warning if the channel reaches its stated full scale, or a gas seems to."""
    name, top = setting_name(channel), full_scale(channel, settings)
    if top is None and channel not in GASES:
        return
    values, load = columns[channel], _load(channel, columns)
    rows = _is_at_range_end(values) if top is None else values >= top
    if top is None and channel == "nox" and load is not None:
        near_top = values > (1 - _NOISE_OF_TOP) * quantile(values, 1)
        is_piled = near_top.sum() >= max(_FEWEST_FROZEN_MODES + 1, len(values) / 4)
        rows |= near_top & (
            is_piled and not near_top.all() and np.ptp(load[near_top]) > 2 * _OTHER_LOAD
        )
    if rows.any():
        level = f"{figure(quantile(values, 1))} {CHANNELS[channel].unit}, and never more,"
        message = (
            f"{name} reaches {level if top is None else f'[channels.{name}] full_scale'} in "
            f"{mode_ranges(clipped := modes.filter(rows))}. Repeat that on a wider range."
        )
        yield Finding("warning", "saturated_readings", message, mode=clipped[0], channels=(name,))


def _is_at_range_end(values: Floats) -> Mask:
    """The rows at the highest reading, if that is too often repeated or too round to be chance."""
    top = np.fmax.reduce(values)
    at_top, lower = values == top, np.sort(values[values < top])
    if top <= 0 or len(lower) < 2:
        return np.zeros_like(at_top)
    is_round = np.abs(np.array(_RANGE_DIGITS) - top / 10 ** np.floor(np.log10(top))).min() < 1e-9
    # As far as other readings repeat too, repeats are usual in this table.
    repeats = max(at_top.sum() - 1 - 2 * np.count_nonzero(np.diff(lower[lower > top / 4]) == 0), 0)
    chance = min(detectors.last_digit_of(lower) / (_NEARBY * top), 1.0) ** (repeats + is_round)
    limit = _TOO_UNLIKELY if is_round or repeats > 1 else _TOO_UNLIKELY_PAIR
    return np.asarray(at_top & (chance < limit))
