"""Finding stuck, saturated and zeroing stretches. Nothing here changes a reading."""

from dataclasses import dataclass

import numpy as np

from dynolake._alignment.arrays import Mask, quantile, stretches, within
from dynolake._alignment.faults.firing import KNOWN_LAG_S, LONGEST_LAG_S, UNKNOWN_LAG_S, Firing
from dynolake._alignment.faults.flats import Flats, Load
from dynolake._alignment.traces import Trace
from dynolake.schemas.channels import BULK_FLOWS, CHANNELS
from dynolake.schemas.settings.series import Fault

_SHORTEST_FREEZE_S = 10.0
_SHORTEST_FLAT_TOP_S = 2.0
_SHORTEST_ZEROING_S = 5.0
_FLUSH_S = (3.0, 5.0)
"""Before and after a zeroing stretch the analyzer holds a mixture."""
_MOST_RUNS_EXAMINED = 1000
_FLOOR = 0.05
"""Of the highest reading. A lowest one below this may be a closed valve or a detection limit."""
_BESIDE_S, _LIGHTER = 5.0, 0.97
_NO_CO2_PCT = 0.2
_AIR_O2_PCT = 20.0


@dataclass(frozen=True)
class Suspect:
    """`readings` marks those of the channel's trace."""

    fault: Fault
    channel: str
    readings: Mask


def load_for(channel: str, present: set[str]) -> str | None:
    """The channel whose clear change must show in this one, if there is one."""
    if channel in ("fuel_flow", "gas_flow") and "gas_flow" in present:
        return None  # either fuel can be held while the other follows the load
    if channel in BULK_FLOWS:
        return "speed" if "speed" in present else None  # an unthrottled engine's ignore the load
    choices = ("torque", "power", "fuel_flow", *BULK_FLOWS)
    usable = choices[:2] if channel == "fuel_flow" else choices
    return next((name for name in usable if name in present), None)


def at_full_scale(trace: Trace, full_scale: float) -> list[Suspect]:
    at_limit = trace.values >= 0.9995 * full_scale
    return [Suspect("saturated", trace.channel, at_limit)] if at_limit.any() else []


def flat_faults(trace: Trace, load: Load | None) -> tuple[list[Suspect], Mask | None]:
    """Flat tops and stuck stretches, and all that is frozen while the load clearly changes."""
    values, time = trace.values, trace.time
    least = max(5, _SHORTEST_FLAT_TOP_S / trace.step)
    flats = Flats(values)
    long = flats.telling(least)
    if trace.channel == "o2" and len(long):
        long = long[flats.levels[long] < _AIR_O2_PCT]
    if not len(long):
        return [], None
    starts, stops = (bound[long] for bound in flats.bounds)

    def load_changes(lag: float) -> Mask:
        if load is None:
            return np.zeros(len(long), bool)
        return load.changes(time[starts] + KNOWN_LAG_S, time[stops - 1] - lag)

    def marked(chosen: Mask) -> Mask:
        return within(starts[chosen], stops[chosen], len(values))

    top, lowest = values[starts] == values.max(), values[starts] == values.min()
    floor = lowest & (values[starts] < _FLOOR * values.max())
    frozen = stops - starts >= max(10, _SHORTEST_FREEZE_S / trace.step)
    loaded = load_changes(KNOWN_LAG_S if trace.delay or trace.family != "gas" else UNKNOWN_LAG_S)
    alive = (stops - starts).sum() < 0.9 * len(values) and len(flats.counts) > 20
    # Noise-free or well filtered readings are flat whenever the engine is steady.
    flat_by_nature = np.count_nonzero(~loaded & ~top & ~lowest) > 1
    if flat_by_nature or flats.flickers:
        resumed = values[np.minimum(stops, len(values) - 1)]
        jumps_back = np.abs(resumed / values[starts] - 1) > 0.03
        unnatural = alive & jumps_back & load_changes(LONGEST_LAG_S)
        if flats.flickers:
            unnatural &= stops - starts >= 10 * quantile(flats.counts.astype(float), 0.9)
    else:
        unnatural = alive & loaded
    # Little moves while the engine is motored.
    is_fired = top | (load is None or ~(load.highest(time[starts], time[stops - 1]) < 0))
    for index in np.flatnonzero((frozen | top) & ~unnatural & is_fired)[:_MOST_RUNS_EXAMINED]:
        unnatural[index] = flats.amid_noise(int(long[index]))

    found = []
    clipped_often = (
        trace.family == "gas"
        and alive
        and not (flat_by_nature or flats.flickers)
        and top.sum() >= 3
    )
    if clipped_often or (top & unnatural).any():
        found.append(Suspect("saturated", trace.channel, values == values.max()))
    # A reading that is clamped at its lowest stands there whenever the load is light.
    if (stuck := frozen & unnatural & ~top & ~floor & (loaded | ~lowest)).any():
        found.append(Suspect("stuck", trace.channel, marked(stuck)))
    return found, marked(frozen & loaded & ~(floor & alive))


def zeroing(traces: dict[str, Trace]) -> list[Suspect]:
    """The stretches in which an analyzer reads zero gas or air while the engine burns fuel."""
    found = []
    spans = _zero_spans(traces["co2"], traces) if "co2" in traces else []
    for channel, trace in traces.items():
        if trace.family != "gas" or not len(trace.values):
            continue
        own = [span for span in spans if channel == "co2" or _reads_zero_gas(trace, *span)]
        if channel in ("nox", "no"):
            own += _zero_spans(trace, traces)
        if own:
            starts, ends = np.array(own).T
            first, stop = trace.time.searchsorted([starts - _FLUSH_S[0], ends + _FLUSH_S[1]])
            found.append(Suspect("zeroing", channel, within(first, stop, len(trace.time))))
    return found


def _zero_spans(trace: Trace, traces: dict[str, Trace]) -> list[tuple[float, float]]:
    is_co2 = trace.channel == "co2"
    usual = quantile(trace.values, 0.9 if is_co2 else 0.5)
    if not usual > (1.0 if is_co2 else 50.0):
        return []
    low = trace.values < (_NO_CO2_PCT if is_co2 else min(5.0, 0.01 * usual))
    if not low.any():
        return []
    starts, stops = stretches(low)
    first, last = trace.time[starts], trace.time[stops - 1]
    spans = np.column_stack((first, last))[last - first + trace.step >= _SHORTEST_ZEROING_S]
    firing = Firing.by_engine(traces) if len(spans) else None
    return [
        (start, end)
        for start, end in spans.tolist()
        if (is_co2 or (_abrupt(trace, start, end, usual) and not _load_dips(traces, start, end)))
        and (
            (firing and firing.throughout(start, end))
            or (is_co2 and _no_oxygen(traces, start, end))
        )
    ]


def _abrupt(trace: Trace, start: float, end: float, usual: float) -> bool:
    """Whether the reading is usual just before and after, as it is not behind a catalyst."""
    return bool((trace.at(np.array([start - _BESIDE_S, end + _BESIDE_S])) > 0.2 * usual).all())


def _load_dips(traces: dict[str, Trace], start: float, end: float) -> bool:
    """Whether the engine mostly ran lighter than usual, where a catalyst may leave nothing."""
    if (load := traces.get("co2") or traces.get("torque") or traces.get("power")) is None:
        return False
    inside = load.values[slice(*np.searchsorted(load.time, [start, end]))]
    return quantile(inside, 0.75) < _LIGHTER * quantile(load.values)


def _no_oxygen(traces: dict[str, Trace], start: float, end: float) -> bool:
    """Whether O2 is absent too, which is true of neither exhaust nor air."""
    return "o2" in traces and _median(traces["o2"], start, end) < 0.5


def _reads_zero_gas(trace: Trace, start: float, end: float) -> bool:
    level = _median(trace, start, end)
    if trace.channel == "o2":
        return level < 0.5 or level > _AIR_O2_PCT
    floor = 3.0 if CHANNELS[trace.channel].unit != "%" else 0.0
    return level < max(floor, 0.1 * quantile(trace.values, 0.75))


def _median(trace: Trace, start: float, end: float) -> float:
    return quantile(trace.values[slice(*np.searchsorted(trace.time, [start, end]))])
