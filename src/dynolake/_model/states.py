"""What the engine is doing in each row, as far as its speed, load and fuel flow show."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from dynolake._signals.arrays import Floats, Mask
from dynolake._signals.statistics import highest, quantile, share_of_highest

States = NDArray[np.int8]

_STOPPED_SHARE = 0.02
"""Of the highest speed: what the speed signal of a standing engine may still show."""
_CRANKING_RPM, _CRANKING_SHARE = 400.0, 0.25
"""No starter turns faster. A large slow engine runs below that, so a share of its top applies."""
_IDLE_BAND, _IDLE_SHARE = 1.08, 0.5
"""Idle is up to so many times the lowest running speed, and below this share of the highest."""
_NO_FUEL, _MOTORING = 0.015, -0.02
"""Of the highest fuel flow, and of the highest load. An idling engine burns 2 % or more."""
_CLEAR_LOAD, _CLEAR_FUEL = 0.1, 0.2
"""Of the highest. Many fuel signals never fall to zero, so fuel alone must be well above idle."""


class State(IntEnum):
    UNCLEAR = 0
    """The engine may or may not burn fuel: its load is light, or no reading shows it."""
    STOPPED = 1
    CRANKING = 2
    MOTORED = 3
    """The engine is turned by its load, or its fuel is cut."""
    IDLE = 4
    LOADED = 5


AT_REST = (State.STOPPED, State.CRANKING)
RUNNING = (State.UNCLEAR, State.MOTORED, State.IDLE, State.LOADED)


def engine_states(speed: Floats, load: Floats, fuel: Floats) -> States:
    """The state of each row. `load` is torque or power. What is not measured is NaN."""
    load, fuel, top_rpm = share_of_highest(load), share_of_highest(fuel), highest(speed)
    if top_rpm < _CRANKING_RPM:  # The engine may have run for only a moment of the log.
        top_rpm = quantile(speed, 1)
    is_cranking = speed < min(_CRANKING_RPM, _CRANKING_SHARE * top_rpm)
    idle_rpm = min(_IDLE_BAND * quantile(speed[~is_cranking], 0.02), _IDLE_SHARE * top_rpm)
    is_loaded = np.where(np.isnan(load), fuel > _CLEAR_FUEL, load > _CLEAR_LOAD)
    conditions = {
        State.STOPPED: speed < _STOPPED_SHARE * top_rpm,
        State.CRANKING: is_cranking,
        State.MOTORED: (fuel < _NO_FUEL) & ~is_loaded,
        State.IDLE: (speed < idle_rpm) & ~is_loaded,
        State.LOADED: is_loaded & ~(fuel < _NO_FUEL),
    }
    states = np.select(list(conditions.values()), list(conditions), State.UNCLEAR)
    return np.where((states == State.UNCLEAR) & (load < _MOTORING), State.MOTORED, states).astype(
        np.int8
    )


def is_in(states: States, wanted: tuple[State, ...]) -> Mask:
    """Whether each row is in one of the wanted states."""
    return np.isin(states, wanted)
