"""What the spikes and jumps that aligning has found are worth."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from dynolake._alignment.exclusions import is_within
from dynolake._alignment.faults.jumps import JUMPS, MECHANICAL, RANGE_RATIO
from dynolake._checks.check import Check
from dynolake._checks.effect import Doubts, doubts_of_errors
from dynolake._checks.instruments.peaks import peaks_and_gaps
from dynolake._checks.instruments.response import is_peaky
from dynolake._checks.view import EngineView
from dynolake._model.frames import column_values
from dynolake._model.reach import POLLUTANTS, through_channels
from dynolake._model.units import setting_name
from dynolake._model.wording import figure
from dynolake._signals.arrays import Floats, Mask
from dynolake._signals.statistics import block_means, highest, quantile
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Doubt, Finding, exclusion_remedy

_REPEATED = {False: 5, True: 10}
"""So many smaller jumps are a pattern, which may also be where it does not show. Behind a
catalyst a gas really leaps, and so does CO, so those need the larger number."""


def mechanical_spikes(view: EngineView) -> Mask:
    """The rows of a transient in which the speed, the load or a flow has a spike."""
    if not view.is_transient:
        return np.zeros(len(view.weights), bool)
    table = view.test.tables[JUMPS]
    spans = [
        (a, b)
        for name, a, b in table.select("channel", "from_s", "to_s").rows()
        if name in MECHANICAL
    ]
    return is_within(view.results["time_s"], [(a - view.step_s, b + view.step_s) for a, b in spans])


def _samples(view: EngineView, channel: str) -> tuple[Floats, Floats]:
    """The times and the channel's readings at their full rate."""
    samples = view.test.aligned.frames[-1]
    return column_values(samples, "time_s"), column_values(samples, CHANNELS[channel].column)


def _doubts(view: EngineView, channel: str, errors: Floats) -> Doubts:
    """The doubts if each sample of the channel is too high by its error."""
    beside = {"torque": "speed_rpm", "speed": "torque_nm"}.get(channel, "")
    beside = "exhaust_kg_h" if channel in POLLUTANTS else beside
    factor = np.abs(view.results[beside]) if view.results.has(beside) else 1.0
    values = _samples(view, channel)[1].clip(0)
    values, errors = (block_means(each, view.results.every) * factor for each in (values, errors))
    return doubts_of_errors(view, channel, values, errors)


def _spike_finding(view: EngineView, channel: str, spikes: pl.DataFrame) -> Finding:
    """The finding on a channel's spikes, sized by replacing each with the reading before it."""
    time, values = _samples(view, channel)
    lag_s = view.lag_s(channel)
    errors = np.zeros(len(time))
    for start, end, before in spikes.select("from_s", "to_s", "before").rows():
        rows = slice(*time.searchsorted([start - lag_s, end - lag_s]))
        errors[rows] = (values[rows] - max(before, 0)).clip(0)
    name, worst = setting_name(channel), spikes.sort("after").row(-1, named=True)
    span_s = float(spikes["from_s"][0]), float(spikes["to_s"][-1])
    more = f", the largest of {spikes.height} spikes" * (spikes.height > 1)
    return Finding(
        "warning",
        "no_jumps",
        f"{name} spikes to {figure(worst['after'])} {CHANNELS[channel].unit} after "
        f"{worst['from_s']:.0f} s{more}, and otherwise stays below about "
        f"{figure(highest(values), 3)}. Check the instrument, or exclude the time with "
        "[[series.exclude]].",
        doubts=_doubts(view, channel, errors),
        channels=(name,),
        span_s=span_s,
        remedies=None if more else (exclusion_remedy(*span_s, f"A spike of {name}"),),
    )


def _jump_findings(view: EngineView, gas: str, jumps: pl.DataFrame) -> Iterator[Finding]:
    """A finding on a gas that jumps repeatedly, or once by the factor between two ranges."""
    time, values = _samples(view, gas)
    at_s, before, after = (column_values(jumps, name) for name in ("to_s", "before", "after"))
    ratios = np.maximum(before, after) / np.maximum(np.minimum(before, after), 1e-9)
    longer_side = max(values[time < at_s[0]], values[time >= at_s[0]], key=len)
    may_be_real = is_peaky(longer_side) or gas == "co"
    is_pattern = len(at_s) >= _REPEATED[may_be_real]
    # Between modes, NOx moves as fast as the other gases.
    least_ratio = RANGE_RATIO["nox" if gas == "nox" and view.is_transient else "other"]
    is_range = not may_be_real and ratios.max() > least_ratio
    # Between the windows of modes, an excursion that returns reaches no result.
    is_lasting = 2 * np.count_nonzero(after < before) != len(at_s)
    if not is_pattern and not (is_range and (is_lasting or view.is_transient)):
        return
    # The lower side of a jump is taken for the wrong one, up to the next jump.
    edges = [-np.inf, *at_s, np.inf]
    low_sides = [
        (edges[n + fell], edges[n + fell + 1]) for n, fell in enumerate((after < before).tolist())
    ]
    is_wrong = is_within(time, low_sides) | (is_pattern and not may_be_real)
    errors = -np.minimum(values * (quantile(ratios) - 1), np.nanmax(values)) * is_wrong
    worst = int(np.abs(after - before).argmax())
    more = f", the largest of {len(at_s)} jumps," * (len(at_s) > 1)
    yield Finding(
        "warning" if view.has_cycle and not may_be_real else "info",
        "no_jumps",
        f"{gas} jumps from {figure(before[worst])} to {figure(after[worst])} {CHANNELS[gas].unit} "
        f"at {at_s[worst]:.0f} s{more} faster than an analyzer responds, and the engine's readings "
        "do not. Check its range switching and its cable.",
        doubts=_doubts(view, gas, errors)
        if view.is_transient
        else through_channels([gas], Doubt()),
        channels=(gas,),
        span_s=(float(at_s[0]), float(at_s[-1])),
    )


def _spike_and_jump_findings(view: EngineView) -> Iterator[Finding]:
    """A finding for each channel with spikes or jumps, and the notes on peaks."""
    for (channel,), own in view.test.tables[JUMPS].partition_by("channel", as_dict=True).items():
        if not own["is_spike"][0]:
            yield from _jump_findings(view, str(channel), own)
        elif view.is_transient:  # In a mode's window, a spike makes the mode unsteady.
            yield _spike_finding(view, str(channel), own)
    if view.is_transient:
        yield from peaks_and_gaps(view)


NO_JUMPS: Check[EngineView] = Check(
    name="no_jumps",
    expects="No reading has a spike that the others lack, and no gas jumps faster than an analyzer "
    "responds, by enough to move a result beyond its uncertainty",
    judge=_spike_and_jump_findings,
    needs="a time series",
    is_possible=lambda view: JUMPS in view.test.tables,
    is_suspicion=True,
)
