"""Whether the dynamometer reads nothing while the engine idles, as a tared one does."""

from collections.abc import Iterator

import numpy as np

from dynolake._checks.check import Check
from dynolake._checks.effect import ROUGH
from dynolake._checks.view import EngineView
from dynolake._model.states import State
from dynolake._signals.arrays import Floats
from dynolake._signals.statistics import highest, quantile
from dynolake.schemas.findings import Doubt, Finding

_LEAST_IDLE_S = 15.0
_STEADY = 0.01
"""Of the highest torque. At idle the torque stays within this of its median."""
_LEAST_EFFECT_PCT = 2.0
"""Of the work. Accessories and a gearbox's drag are worth about so much."""


def _idle_torque(view: EngineView) -> Floats:
    """The steady torque readings at idle; none if the engine does not idle for long."""
    torque = view.results["torque_nm"]
    at_idle = torque[view.states == State.IDLE] if view.is_transient else np.zeros(0)
    steady = at_idle[np.abs(at_idle - quantile(at_idle)) < _STEADY * highest(torque)]
    is_enough = 2 * len(steady) > len(at_idle) and len(steady) * view.step_s >= _LEAST_IDLE_S
    return np.asarray(steady if is_enough else steady[:0])


def _offset_findings(view: EngineView) -> Iterator[Finding]:
    """A finding if the torque at idle, taken as an offset, would change the work."""
    speed, torque = view.results["speed_rpm"], view.results["torque_nm"]
    offset = quantile(_idle_torque(view))
    work, tared = (np.nansum(np.maximum(each, 0) * speed) for each in (torque, torque - offset))
    if (effect_pct := float(100 * abs(work / tared - 1))) > _LEAST_EFFECT_PCT:
        message = (
            f"At idle the torque reads {offset:,.3g} N m. Unless that is a real load, tare the "
            "dynamometer, or subtract the friction from an ECU's torque."
        )
        # An offset that is really the friction grows with the speed.
        doubt = Doubt(None, ROUGH * effect_pct, "higher" if offset > 0 else "lower")
        # In a vehicle, an idling engine drives its gearbox and accessories.
        yield Finding(
            "warning" if view.has_cycle else "info",
            "torque_tared",
            message,
            doubts=(doubt,),
            channels=("torque",),
        )


TORQUE_TARED: Check[EngineView] = Check(
    name="torque_tared",
    expects="As an offset, the torque at idle moves no result beyond its uncertainty",
    judge=_offset_findings,
    needs=f"a transient with {_LEAST_IDLE_S:g} s of idle",
    is_possible=lambda view: len(_idle_torque(view)) > 0,
    is_suspicion=True,
)
