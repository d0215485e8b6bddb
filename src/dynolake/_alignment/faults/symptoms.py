"""Which detector runs on which channels of a time series, and in which states of the engine."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from dynolake._alignment.faults.engine import Engine
from dynolake._alignment.faults.ranges import full_scale, has_constant_mixture, is_natural_plateau
from dynolake._alignment.traces import Trace
from dynolake._model.reach import POLLUTANTS
from dynolake._model.states import RUNNING, State, is_in
from dynolake._signals import detectors
from dynolake._signals.arrays import Mask
from dynolake._signals.runs import (
    long_runs,
    range_in_runs,
    runs_mostly_in,
    runs_touching,
    true_runs,
    widened,
)
from dynolake._signals.statistics import highest, quantile
from dynolake.schemas.channels import BULK_FLOWS, GASES, RATES
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.series import Fault
from dynolake.schemas.species import ALL_SPECIES

FUELS = ("fuel_flow", "gas_flow")
_OUT_OF_STEP_S = 3.0
"""How far two signals may still be apart in time, by their responses alone."""
_UNSET_DELAY_S = 10.0
"""The same for a gas whose delay is neither set nor found."""
_SHORTEST_FREEZE_S = 10.0
"""A busy logger repeats a reading for some seconds."""
_LIVE_UPDATES = 10
"""The load must be read so often during a freeze. A slow logger repeats all its channels."""
_NEAR_ZERO = 0.05
"""Of the highest reading. Below it, a constant may be an ECU's idle value or a detection limit."""
_AT_REST_FLOW = 0.1
"""Of the highest flow. Below it, the flow of a stopped engine is its sensor's offset."""
_SHORTEST_FLAT_TOP_S, _FEWEST_FLAT_TOPS = 2.0, 3
"""One flat top may be a steady load. Three at the same level are the end of a range."""
_TOP_BANDS = (0.002, 0.005)
"""Of the top: how far its last digit, or noise that is added after clipping, moves it."""
_WIDEST_TOP = {"nox": 0.05, "other": 0.01}
"""Of the top. NOx has no natural plateau at its highest, so it may be on a coarser scale."""
_ALWAYS_MOVING, _LONG_FLAT_TOP_S = 0.9, 30.0
"""A signal that changes in this share of its rows never rests so long at its top by chance."""
_SAME_TOP = 0.9
"""Of the highest reading: the top of the range moves no further when the analyzer is spanned."""
_CLEAR_FUEL = 0.5
"""Of the highest. A fuel flow that is calculated from the air flow stays below it in a cut."""
_LIVE_FLOORS, _LIVE_SHARE, _LIVE_SIDE_S = 5.0, 0.05, 5.0
"""Beside a dropout, a reading stays so long above so many times its analyzer's zero noise, and a
speed or flow above this share of its highest."""
_NO_CO2_PCT, _SOME_CO2_PCT, _NO_O2_PCT, _AIR_O2_PCT = 0.2, 1.0, 0.5, 20.0
"""Any fired engine's exhaust has more than the second; air has less than the first."""
_SHORTEST_ZEROING_S, _FLUSH_S = 5.0, (3.0, 5.0)
"""Before and after zeroing, the analyzer contains a mixture of exhaust and zero gas."""


def _rows(trace: Trace, seconds: float, least: int = 1) -> int:
    """How many of the trace's readings take so long."""
    return max(least, round(seconds / trace.step))


def _margin_rows(trace: Trace, engine: Engine) -> int:
    """By how many readings the trace may be out of step with the engine."""
    is_placed = trace.family != "gas" or trace.delay or trace.channel in engine.lags
    return _rows(trace, _OUT_OF_STEP_S if is_placed else _UNSET_DELAY_S)


def load_channels(channel: str, present: set[str]) -> tuple[str, ...]:
    """The logged channels whose clear change must show in this one."""
    if channel in FUELS and "gas_flow" in present:
        return ()  # Either fuel can be constant while the other follows the load.
    choices: tuple[str, ...] = ("torque", "power", "fuel_flow", *BULK_FLOWS)
    if channel in BULK_FLOWS:
        choices = ("speed",)  # The air flow of an unthrottled engine may ignore the load.
    elif channel == "fuel_flow":
        choices = ("torque", "power", *BULK_FLOWS, *RATES[:1], "speed")
    elif channel in ("torque", "power"):
        choices = ("co2",) if channel == "torque" else ("fuel_flow",)
    return tuple(name for name in choices if name in present)[:1]


def frozen(trace: Trace, engine: Engine, settings: Settings) -> Mask:
    """One reading that is repeated while the load clearly changes."""
    values = trace.values
    found = detectors.flat(values, least_rows=_rows(trace, _SHORTEST_FREEZE_S, 10))
    if not found.any():
        return found
    found &= (values > _NEAR_ZERO * highest(values)) & ~is_natural_plateau(trace, settings)
    if trace.family == "engine":  # An ECU reports exactly its full load whenever it limits it.
        found &= values < values.max()
    load = engine.load(engine.time_of(trace), *load_channels(trace.channel, set(engine.traces)))
    return detectors.while_load_changes(
        found, values, load, margin_rows=_margin_rows(trace, engine), least_updates=_LIVE_UPDATES
    )


def _frozen_for_a_while(trace: Trace, engine: Engine, settings: Settings) -> Mask:
    """A channel that is frozen nearly throughout is kept, as nothing would be left of it."""
    found = frozen(trace, engine, settings)
    return found if found.mean() < 0.9 else np.zeros_like(found)


def _flows_while_stopped(flow: Trace, engine: Engine) -> tuple[Mask, Mask]:
    """The readings of a working flow at zero speed, and which of all repeat the one before."""
    is_stopped = engine.states_at(engine.time_of(flow)) == State.STOPPED
    is_high = flow.values > _AT_REST_FLOW * highest(flow.values[~is_stopped])
    repeats = np.diff(flow.values, prepend=np.nan) == 0
    return long_runs(is_stopped & is_high, _rows(flow, _SHORTEST_FREEZE_S)), repeats


def _frozen_at_rest(trace: Trace, engine: Engine, _: Settings) -> Mask:
    """A working flow that is constant although the engine has stopped."""
    return runs_mostly_in(*_flows_while_stopped(trace, engine), 0.5)


def _speed_lost(trace: Trace, engine: Engine, _: Settings) -> Mask:
    """A speed of zero while a working flow keeps moving."""
    flows = [each for name, each in engine.traces.items() if name in _FLOWS and len(each.values)]
    if not flows:
        return np.zeros(len(trace.values), bool)
    is_flowing, repeats = _flows_while_stopped(flows[0], engine)
    is_flowing &= ~runs_mostly_in(is_flowing, repeats, 0.5)
    return np.asarray(np.interp(trace.time, engine.time_of(flows[0]), is_flowing, 0, 0) == 1)


def _has_long_repeat(trace: Trace, rows: Mask) -> bool:
    """Whether one reading is repeated exactly for a long time within those rows."""
    repeats = np.diff(trace.values, prepend=np.nan) == 0
    return bool(long_runs(rows & repeats, _rows(trace, _LONG_FLAT_TOP_S, 10)).any())


def _clipped(trace: Trace, engine: Engine, settings: Settings) -> Mask:
    """Readings at the stated full scale, or piled up at their highest level."""
    if (top := full_scale(trace.channel, settings)) is not None:
        return np.asarray(trace.values >= 0.9995 * top)
    if trace.family == "engine" or trace.channel in (*FUELS, "o2"):
        return np.zeros(len(trace.values), bool)  # These have natural limits.
    # An analyzer that is zeroed or restarted during a pause gets another top.
    before, is_long = trace.gaps
    parts = np.split(trace.values, before[is_long] + 1)
    least = _rows(trace, _SHORTEST_FLAT_TOP_S, 5)
    widest = _WIDEST_TOP["nox" if trace.channel in ("nox", "no") else "other"]
    clipped = partial(detectors.clipped, least_rows=least, widest=widest)
    found = np.concatenate([np.any([clipped(p, band=b) for b in _TOP_BANDS], 0) for p in parts])
    found &= trace.values > _SAME_TOP * highest(trace.values)
    if not found.any() or not np.ptp(trace.values):
        return np.zeros_like(found)
    starts, stops = true_runs(found & ~is_natural_plateau(trace, settings))
    load = engine.load(engine.time_of(trace), *load_channels(trace.channel, set(engine.traces)))
    margin = _margin_rows(trace, engine)
    ignores_load = range_in_runs(load, starts + margin, stops - margin) > detectors.CLEAR_CHANGE
    moving = np.mean(np.diff(trace.values[~found]) != 0) if (~found).sum() > 1 else 0.0
    swing, rows = range_in_runs(trace.values, starts, stops), stops - starts
    is_flat_top = (swing <= _TOP_BANDS[0] * trace.values.max()) & (rows >= least)
    is_often = np.count_nonzero(is_flat_top) >= _FEWEST_FLAT_TOPS
    is_often |= moving > _ALWAYS_MOVING and _has_long_repeat(trace, found)
    may_be_flat = trace.channel in POLLUTANTS and trace.channel not in ("nox", "no")
    if moving > 0.5 and found.mean() < 1 - _NEAR_ZERO:
        return found & (ignores_load.any() or is_often)
    return found & (ignores_load.any() and not may_be_flat)


def _dropout(trace: Trace, engine: Engine, settings: Settings) -> Mask:
    """Zeros that a logger writes where it has no reading."""
    values = trace.values
    if not (values <= 0).any():
        return np.zeros(len(values), bool)
    analyzer = ALL_SPECIES[trace.channel].analyzer if trace.family == "gas" else None
    least = _LIVE_FLOORS * analyzer.floor if analyzer else _LIVE_SHARE * highest(values)
    least = _SOME_CO2_PCT if trace.channel == "co2" else least
    if (padding := detectors.zero_padding(values, least_level=least)).any():
        return padding
    found = detectors.dropout(values, least_level=least, side_rows=_rows(trace, _LIVE_SIDE_S, 3))
    if trace.channel in POLLUTANTS and found.any():  # A catalyst may leave nothing at light load.
        return found & ~detectors.dips_with(found, engine.values(engine.time_of(trace), "co2"))
    if trace.family != "engine" or not found.any():
        return found
    # A hybrid's engine really stops at once, and a load is really shed. The fuel then falls too.
    others = ("co2",) if trace.channel == "torque" else ("torque", "power")
    load = engine.load(trace.time, "fuel_flow", *others)
    if trace.channel == "torque" and not engine.traces.keys() & FUELS:
        found &= not has_constant_mixture("co2", settings)
    found = found if trace.channel == "speed" else long_runs(found, _rows(trace, _LIVE_SIDE_S))
    return detectors.while_load_continues(found, load, side_rows=_rows(trace, _OUT_OF_STEP_S))


def _zeroing(trace: Trace, engine: Engine, settings: Settings) -> Mask:
    """Where CO2 reads like zero gas or air while the engine works, and this gas does so too."""
    found = np.zeros(len(trace.values), bool)
    co2 = engine.traces.get("co2")
    if co2 is None or settings.is_dilute or not quantile(co2.values, 0.9) > _SOME_CO2_PCT:
        return found  # A tunnel reads next to nothing at idle.
    if not (is_low := long_runs(co2.values < _NO_CO2_PCT, _rows(co2, _SHORTEST_ZEROING_S))).any():
        return found
    time = engine.time_of(co2)
    states, margin = engine.states_at(time), _margin_rows(co2, engine)
    # After a stop or a fuel cut, exhaust needs some time to fill the pipe and the sample line.
    is_loaded = states == State.LOADED
    if engine.traces.keys().isdisjoint({"torque", "power"}):
        is_loaded &= engine.load(time, *FUELS) > _CLEAR_FUEL
    is_working = ~widened(~is_loaded, _rows(co2, _OUT_OF_STEP_S), margin)
    is_working |= (engine.values(time, "o2") < _NO_O2_PCT) & is_in(states, RUNNING)
    starts, stops = true_runs(runs_touching(is_low, is_working, _rows(co2, _OUT_OF_STEP_S)))
    own_time = engine.time_of(trace)
    for start, end in zip(time[starts], time[stops - 1], strict=True):
        level = quantile(trace.values[slice(*own_time.searchsorted([start, end]))])
        if trace is co2 or _is_zero_gas(trace, level):
            found[slice(*own_time.searchsorted([start - _FLUSH_S[0], end + _FLUSH_S[1]]))] = True
    return found


def _is_zero_gas(trace: Trace, level: float) -> bool:
    """Whether the gas's analyzer would read this level in nitrogen or in air."""
    if trace.channel == "o2":
        return level < _NO_O2_PCT or level > _AIR_O2_PCT
    analyzer = ALL_SPECIES[trace.channel].analyzer
    assert analyzer is not None
    return level < max(_LIVE_FLOORS * analyzer.floor, 0.1 * quantile(trace.values, 0.75))


@dataclass(frozen=True)
class Symptom:
    fault: Fault
    """Its name in `[series] discard`."""
    detect: Callable[[Trace, Engine, Settings], Mask]
    channels: tuple[str, ...]
    states: tuple[State, ...]
    """A stretch counts if the engine is in one of these states during a good part of it."""
    text: str
    """What the channels do, with `{s}` for the verb's ending."""


_FLOWS = (*FUELS, *BULK_FLOWS)
_FIRED = (State.LOADED, State.IDLE)
_LEAN_GASES = tuple(gas for gas in GASES if gas != "o2")  # O2 really is zero in rich exhaust.
_ANY = tuple(State)

# fmt: off
SYMPTOMS = (
    Symptom("zeroing", _zeroing, GASES, RUNNING,
            "read{s} like zero gas or air while the engine burns fuel"),
    Symptom("dropout", _dropout, ("speed", "torque"), _ANY,
            "drop{s} to zero at once while the engine burns fuel"),
    Symptom("dropout", _dropout, (*_LEAN_GASES, *BULK_FLOWS), _FIRED,
            "drop{s} to zero at once while the engine burns fuel"),
    Symptom("dropout", _speed_lost, ("speed",), _ANY,
            "read{s} zero while a flow shows that the engine runs"),
    Symptom("saturated", _clipped, (*GASES, *_FLOWS, "speed", "torque", "power"), _ANY,
            "stay{s} at the top of the range"),
    Symptom("stuck", _frozen_at_rest, _FLOWS, _ANY,
            "show{s} a working flow while the engine is stopped"),
    Symptom("stuck", _frozen_for_a_while, (*GASES, *_FLOWS, "torque", "power"), RUNNING,
            "repeat{s} one reading while the load changes"),
)
"""In the order of precedence: a reading with one symptom is not reported for a later one."""
# fmt: on
