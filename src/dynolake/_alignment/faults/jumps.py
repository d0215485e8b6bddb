"""Spikes in any reading, and jumps in a gas, found before interpolation smooths them.

Speed, torque and flows really do step, as in a gear shift or a fuel cut. An analyzer cannot: its
response spreads every change over several readings. These readings are kept; a check sizes them.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from dynolake._alignment.faults.engine import Engine
from dynolake._alignment.traces import GAP_STEPS, Trace
from dynolake._model.fuels import ignition_of
from dynolake._model.reach import POLLUTANTS
from dynolake._signals import detectors
from dynolake._signals.arrays import Floats, Indices, Mask
from dynolake._signals.runs import true_runs
from dynolake._signals.statistics import highest, quantile
from dynolake.schemas.channels import BULK_FLOWS
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import ALL_SPECIES

JUMPS = "jumps"
"""The stage table: a row for each spike or jump, with the times of the readings on its two sides,
the reading `before` it, and its peak or the reading `after` it."""
_SCHEMA = {"channel": pl.String, "is_spike": pl.Boolean} | dict.fromkeys(
    ("from_s", "to_s", "before", "after"), pl.Float64
)
_Row = tuple[str, bool, float, float, float, float]

MECHANICAL = ("speed", "torque", "power", "fuel_flow", "gas_flow", *BULK_FLOWS)
_MECHANICAL_SPIKE, _GAS_SPIKE = (2.5, 0.4), (20.0, 0.05)
"""Times the 98th percentile, and the share of the peak beside it. A full-load burst in a gentle
test is lower, and a real puff of a gas is broader."""
_LONGEST_SPIKE_S = 10.0
_SAME_MOMENT_S = np.arange(-3.0, 3.1, 0.5)
"""How far apart two instruments may show one event."""
_CALCULATED_TOGETHER = {"torque", "speed", "power"}
"""A logger calculates the power from the others, so they cannot confirm each other's spike."""
_LEAST_JUMP, _LEAST_JUMP_OF_LEVEL, _LEAST_JUMP_FLOORS = 0.1, 0.06, 10
"""Of the larger reading; of the gas's high level; and in units of its analyzer's zero noise."""
_STEEPER = 2.5
"""A reading really changes by at most so many times the relative change of another."""
_NEAR_ZERO = 0.05
"""Of the highest reading. It is added to both sides, so that a change near zero is not large."""
RANGE_RATIO = {"nox": 1.8, "other": 3.0}
"""From this factor one jump looks like a change of range, even in a fast analyzer. NOx is the
smoother gas."""
_MOST_JUMPS = 2000


def jump_table(engine: Engine, settings: Settings) -> pl.DataFrame:
    """The spikes and jumps within the test that no other channel confirms."""
    rows: list[_Row] = []
    for trace in (each for each in engine.traces.values() if len(each.values) > 2):
        spikes = list(_spikes(trace, engine)) if trace.channel in (*MECHANICAL, *POLLUTANTS) else []
        rows += spikes or (_jumps(trace, engine, settings) if trace.channel in POLLUTANTS else [])
    is_in_test = (pl.col("to_s") > engine.grid.time[0]) & (pl.col("from_s") < engine.grid.time[-1])
    return pl.DataFrame(rows, _SCHEMA, orient="row").filter(is_in_test)


def _around(engine: Engine, name: str, trace: Trace, rows: Indices) -> Floats:
    """Another channel's readings around each of the trace's rows, as shares of its highest."""
    other, time = engine.traces[name], engine.time_of(trace)[rows]
    near = np.interp(time[:, None] + _SAME_MOMENT_S, engine.time_of(other), other.values)
    return np.asarray(near.clip(0) / (highest(np.abs(other.values)) or 1))


def _others(engine: Engine, trace: Trace, names: tuple[str, ...]) -> list[str]:
    """Those of the named channels that are logged, and independent of the trace."""
    is_calculated = "power" in engine.traces and trace.channel in _CALCULATED_TOGETHER
    ignored = _CALCULATED_TOGETHER if is_calculated else {trace.channel}
    logged = (name for name in names if name in engine.traces and name not in ignored)
    return [name for name in logged if len(engine.traces[name].values) > 1]


def _spikes(trace: Trace, engine: Engine) -> Iterator[_Row]:
    """The brief readings far above the trace's others, while no other channel is nearly as high."""
    time, values, is_gas = trace.time, trace.values, trace.family == "gas"
    times, tail = _GAS_SPIKE if is_gas else _MECHANICAL_SPIKE
    most_rows = max(1, round(_LONGEST_SPIKE_S / trace.step))
    starts, stops = true_runs(
        detectors.spike(values, times_highest=times, most_rows=most_rows, tail=tail)
    )
    for start, stop in zip(starts, stops, strict=True):
        peak, before = values[start:stop].max(), max(start - 1, 0)
        least = max(1 + detectors.CLEAR_CHANGE, peak / highest(np.abs(values)) / _STEEPER)
        others = [] if is_gas else _others(engine, trace, MECHANICAL)
        if not any(
            _around(engine, name, trace, np.arange(start, stop)).max() > least for name in others
        ):
            yield (
                trace.channel,
                True,
                time[before],
                time[min(stop, len(time) - 1)],
                values[before],
                peak,
            )


def _jumps(gas: Trace, engine: Engine, settings: Settings) -> list[_Row]:
    """The steps of a gas without an analyzer's response, which the engine's readings lack."""
    time, values, analyzer = gas.time, gas.values, ALL_SPECIES[gas.channel].analyzer
    assert analyzer is not None
    least = max(_LEAST_JUMP_OF_LEVEL * quantile(values, 0.9), _LEAST_JUMP_FLOORS * analyzer.floor)
    found = detectors.jump(values, least_size=least, least_share=_LEAST_JUMP)
    rows = np.flatnonzero(found[1:] & (np.diff(time) <= GAP_STEPS * gas.step))[:_MOST_JUMPS] + 1
    if len(rows):
        is_confirmed = _is_confirmed(gas, rows, engine, settings)
        if 2 * is_confirmed.sum() > len(rows):  # Then the analyzer is simply fast.
            sides = np.sort([values[rows - 1], values[rows]], axis=0)
            is_confirmed |= sides[1] < RANGE_RATIO.get(gas.channel, RANGE_RATIO["other"]) * sides[0]
        rows = rows[~is_confirmed]
    return [(gas.channel, False, time[r - 1], time[r], values[r - 1], values[r]) for r in rows]


def _is_confirmed(gas: Trace, rows: Indices, engine: Engine, settings: Settings) -> Mask:
    """Whether CO2, or else the load, changes nearly as fast as the gas does in each row."""
    shares = np.log(gas.values.clip(0) / (highest(np.abs(gas.values)) or 1) + _NEAR_ZERO)
    own = shares[rows] - shares[rows - 1]
    # A diesel's CO2 passes the same line and shows every change of load.
    others = [] if ignition_of(settings) == "spark" else _others(engine, gas, ("co2",))
    others = others or _others(engine, gas, ("co2", "torque", "power", "fuel_flow"))
    is_confirmed = np.full(len(rows), not others)
    for name in others:
        levels = np.log(_around(engine, name, gas, rows) + _NEAR_ZERO)
        per_second = levels[:, 2:] - levels[:, :-2]
        # NOx moves with the load. CO and HC may move against it.
        changes = per_second * np.sign(own)[:, None] if gas.channel == "nox" else np.abs(per_second)
        is_confirmed |= np.abs(own) < _STEEPER * changes.max(axis=1)
    return is_confirmed
