"""The engine's state and load at the time of each reading of a trace."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dynolake._alignment.clocks.grid import Grid
from dynolake._alignment.clocks.lags import Lag
from dynolake._alignment.traces import Trace
from dynolake._model.states import States, engine_states
from dynolake._signals.arrays import Floats
from dynolake._signals.statistics import share_of_highest


@dataclass(frozen=True)
class Engine:
    """The traces of a test, with each lagging one moved into step."""

    traces: dict[str, Trace]
    grid: Grid
    lags: dict[str, Lag] = field(default_factory=dict)

    def time_of(self, trace: Trace) -> Floats:
        """When the engine produced each of the trace's readings."""
        if (lag := self.lags.get(trace.channel)) is None:
            return trace.time
        return np.maximum.accumulate(trace.time - lag.at(trace.time))

    def values(self, time: Floats, *channels: str) -> Floats:
        """The first of those channels that is logged, at those times; NaN if none is."""
        name = next((each for each in channels if each in self.traces), None)
        if name is None:
            return np.full(len(time), np.nan)
        lag = self.lags.get(name)
        return self.traces[name].at(np.maximum.accumulate(time + lag.at(time)) if lag else time)

    def load(self, time: Floats, *channels: str) -> Floats:
        """The same as a share of the highest level, with motoring counted as no load."""
        with np.errstate(all="ignore"):
            return share_of_highest(self.values(time, *channels)).clip(0)

    @cached_property
    def states(self) -> States:
        """The state at each time of the grid."""
        time = self.grid.time
        load = self.values(time, "torque", "power")
        fuel = self.values(time, "fuel_flow", "fuel_per_stroke", "gas_flow")
        if np.isnan(load).all() and np.isnan(fuel).all():  # Then only CO2 shows that fuel burns.
            fuel = self.values(time, "co2")
        with np.errstate(all="ignore"):
            return engine_states(self.values(time, "speed"), load, fuel)

    def states_at(self, time: Floats) -> States:
        """The state at the grid's next time to each of those."""
        return np.take(self.states, self.grid.time.searchsorted(time), mode="clip")
