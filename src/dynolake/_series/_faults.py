"""Finding stuck, saturated and zeroing stretches. Nothing here changes a reading."""

from dataclasses import dataclass

import numpy as np

from dynolake._series._arrays import Floats, Mask, quantile, stretches, within
from dynolake._series._flats import Flats, Load
from dynolake._series._traces import Trace
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.settings.series import Fault

_SHORTEST_FREEZE_S = 10.0
_SHORTEST_FLAT_TOP_S = 2.0
_SHORTEST_ZEROING_S = 5.0
_UNKNOWN_LAG_S = 10.0
_KNOWN_LAG_S = 2.0
_LONGEST_LAG_S = 30.0
_FLUSH_S = (3.0, 5.0)
"""Before and after a zeroing stretch the analyzer holds a mixture."""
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
    if channel in ("air_flow", "exhaust_flow", "exhaust_molar_flow"):
        return "speed" if "speed" in present else None  # an unthrottled engine's ignore the load
    choices = ("torque", "power", "fuel_flow", "air_flow", "exhaust_flow", "exhaust_molar_flow")
    if channel == "fuel_flow":
        choices = choices[:2]
    return next((name for name in choices if name in present), None)


def flat_faults(
    trace: Trace, load: Load | None, full_scale: float | None
) -> tuple[list[Suspect], Mask | None]:
    """Stuck and saturated stretches, and all that is frozen while the load clearly changes."""
    values, time = trace.values, trace.time
    found = []
    if full_scale is not None and (at_limit := values >= 0.9995 * full_scale).any():
        found.append(Suspect("saturated", trace.channel, at_limit))
    least = max(5, _SHORTEST_FLAT_TOP_S / trace.step)
    if np.count_nonzero(values[1:] == values[:-1]) < least - 1:
        return found, None

    flats = Flats(values)
    starts, stops = flats.bounds
    long = flats.telling(least)
    top = flats.levels[long] == values.max()
    if trace.channel == "o2":
        long, top = (part[flats.levels[long] < _AIR_O2_PCT] for part in (long, top))
    lag = _KNOWN_LAG_S if trace.delay or trace.family != "gas" else _UNKNOWN_LAG_S
    first, last = time[starts[long]] + _KNOWN_LAG_S, time[stops[long] - 1] - lag
    loaded = load.changes(first, last) if load and len(long) else np.zeros(len(long), bool)
    frozen = flats.counts[long] >= max(10, _SHORTEST_FREEZE_S / trace.step)

    # Noise-free or well filtered readings are flat whenever the engine is steady.
    flat_by_nature = (flats.counts[~_at_an_extreme(flats)] >= least).sum() > np.sum(
        loaded & ~top
    ) + 1
    noisy = np.zeros(len(long), bool)
    for index in np.flatnonzero(frozen | top)[:1000]:
        noisy[index] = flats.amid_noise(int(long[index]))
    mostly_alive = flats.counts[long].sum() < 0.9 * len(values) and len(flats.counts) > 20
    unnatural = noisy | (loaded & (not flat_by_nature) & mostly_alive)

    def marked(chosen: Mask) -> Mask:
        return within(starts[long[chosen]], stops[long[chosen]], len(values))

    clipped_often = top.sum() >= 3 and not flat_by_nature and trace.family == "gas" and mostly_alive
    if not found and ((top & unnatural).any() or clipped_often):
        found.append(Suspect("saturated", trace.channel, values == values.max()))
    stuck = frozen & unnatural & ~_at_an_extreme(flats)[long]
    if stuck.any():
        found.append(Suspect("stuck", trace.channel, marked(stuck)))
    at_floor = (flats.levels[long] == values.min()) & mostly_alive
    return found, marked(frozen & loaded & ~at_floor)


def _at_an_extreme(flats: Flats) -> Mask:
    """A floor is a closed valve or a detection limit, and a ceiling is saturation."""
    return (flats.levels == flats.levels.min()) | (flats.levels == flats.levels.max())  # type: ignore[no-any-return]


def frozen_rows(values: Floats, load: Floats) -> float | None:
    """The % of a mode table's rows that repeat a reading while the load clearly changes."""
    known = ~np.isnan(values + load)
    rows = np.arange(known.sum(), dtype=float)
    if len(rows) < 3 or not (by_row := Load(rows, load[known])).changes(rows[:1], rows[-1:])[0]:
        return None
    flats = Flats(values[known])
    long = flats.telling(3)
    starts, stops = (rows_of[long] for rows_of in flats.bounds)
    frozen = by_row.changes(rows[starts], rows[stops - 1]) if len(long) else long
    return float(100 * flats.counts[long[frozen]].sum() / len(rows))


def zeroing(traces: dict[str, Trace]) -> list[Suspect]:
    """An analyzer on zero gas or air reads nothing although the engine burns fuel."""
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
            bounds = np.searchsorted(trace.time, [starts - _FLUSH_S[0], ends + _FLUSH_S[1]])
            found.append(Suspect("zeroing", channel, within(*bounds, len(trace.time))))  # type: ignore[call-arg]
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
    unfired = _unfired(traces) if len(spans) else None
    return [
        (start, end)
        for start, end in spans.tolist()
        if (is_co2 or _abrupt(trace, start, end, usual))
        and (_fired(unfired, start, end) or (is_co2 and _no_oxygen(traces, start, end)))
    ]


def _abrupt(trace: Trace, start: float, end: float, usual: float) -> bool:
    """A catalyst can remove all NOx too, but not from one moment to the next and back."""
    return bool((trace.at(np.array([start - 5, end + 5])) > 0.2 * usual).all())


def _unfired(traces: dict[str, Trace]) -> tuple[Floats, Floats] | None:
    """Times, and how long the engine may have run without fuel up to each."""
    present = {name: trace for name, trace in traces.items() if len(trace.values) > 1}
    fuel = present.get("fuel_flow") or present.get("gas_flow")
    load = present.get("torque") or present.get("power")
    lead = fuel or load
    if lead is None:
        return None
    # Alone, neither tells idle from a cut-off: many fuel signals never fall to zero.
    least = 0.02 if fuel and load else 0.2 if fuel else 0.05
    unfired = lead.values <= least * quantile(lead.values, 0.98)
    if fuel and load:
        unfired |= ~(load.at(lead.time) >= -0.02 * quantile(np.abs(load.values), 0.98))
    return lead.time, np.cumsum(unfired * np.diff(lead.time, append=lead.time[-1] + lead.step))


def _fired(unfired: tuple[Floats, Floats] | None, start: float, end: float) -> bool:
    """Whether no cut-off, even one seen late, could account for the stretch."""
    if unfired is None or start < unfired[0][0] - _LONGEST_LAG_S or end > unfired[0][-1] + 1:
        return False
    before, after = np.interp([start - _LONGEST_LAG_S, end], *unfired, left=0)
    # Exhaust takes a while to reach the analyzer after the log, and perhaps the engine, starts.
    unseen = max(0.0, unfired[0][0] - (start - _LONGEST_LAG_S))
    return bool(after - before + min(unseen, _UNKNOWN_LAG_S) < 0.5 * (end - start))


def _no_oxygen(traces: dict[str, Trace], start: float, end: float) -> bool:
    """Neither exhaust nor air lacks both CO2 and O2."""
    return "o2" in traces and _median(traces["o2"], start, end) < 0.5


def _reads_zero_gas(trace: Trace, start: float, end: float) -> bool:
    level = _median(trace, start, end)
    if trace.channel == "o2":
        return level < 0.5 or level > _AIR_O2_PCT
    floor = 3.0 if CHANNELS[trace.channel].unit != "%" else 0.0
    return level < max(floor, 0.1 * quantile(trace.values, 0.75))


def _median(trace: Trace, start: float, end: float) -> float:
    return quantile(trace.values[slice(*np.searchsorted(trace.time, [start, end]))])
