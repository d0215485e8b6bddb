"""Whether the dynamometer reads nothing while the engine idles, as a tared one does."""

from collections.abc import Iterator

import numpy as np

from dynolake._alignment.arrays import quantile
from dynolake._checks.check import Check
from dynolake._checks.engine.survey import Survey
from dynolake._model.frames import Array
from dynolake.schemas.findings import Doubt, Finding

_RUNNING_RPM = 300
_IDLE_BAND, _IDLE_BELOW = 1.05, 0.55
"""Idle is up to so many times the lowest running speed, and below such a share of the highest."""
_LEAST_IDLE_S = 15.0
_STEADY, _MOST_OFFSET = 0.01, 0.18
"""Of the highest torque: at idle it stays within the first, and more than the second is a load."""
_REMARK_PCT, _WARNING_PCT = 2.0, 4.0
_GROWTH = 1.5
"""An offset that is really the friction, as in an ECU's torque, grows with the speed."""


def _idle_torque(survey: Survey) -> Array:
    """Its readings at idle; none if the engine never rests there."""
    rows = survey.recorded
    speed, torque = rows["speed_rpm"], rows["torque_nm"]
    if not (survey.is_transient and (running := speed > _RUNNING_RPM).any()):
        return np.zeros(0)
    highest_rpm = min(
        _IDLE_BAND * quantile(speed[running], 0.02), _IDLE_BELOW * quantile(speed, 0.98)
    )
    at_idle = torque[running & (speed < highest_rpm)]
    is_steady = np.abs(at_idle - quantile(at_idle)) < _STEADY * quantile(torque, 0.98)
    rests = is_steady.sum() * (rows.step_s or 1) >= _LEAST_IDLE_S and 2 * is_steady.sum() > len(
        at_idle
    )
    return np.asarray(at_idle[is_steady & rests])


def _judge(survey: Survey) -> Iterator[Finding]:
    speed, torque = survey.recorded["speed_rpm"], survey.recorded["torque_nm"]
    offset = quantile(_idle_torque(survey))
    work, tared = (np.nansum(np.maximum(each, 0) * speed) for each in (torque, torque - offset))
    effect = float(100 * abs(work / tared - 1))
    if effect > _REMARK_PCT and abs(offset) < _MOST_OFFSET * quantile(torque, 0.98):
        message = (
            f"At idle the torque reads {offset:,.3g} N m. Unless a transmission's drag was meant, "
            "tare the dynamometer."
        )
        yield Finding(
            "warning" if effect > _WARNING_PCT else "info",
            "torque_tared",
            message,
            doubts=(Doubt(None, _GROWTH * effect, "higher" if offset > 0 else "lower"),),
            channels=("torque",),
        )


TORQUE_TARED: Check[Survey] = Check(
    name="torque_tared",
    expects=f"As an offset, the torque at idle is worth under {_WARNING_PCT:g} % of the work",
    judge=_judge,
    needs=f"a transient with {_LEAST_IDLE_S:g} s of idle",
    is_possible=lambda survey: len(_idle_torque(survey)) > 0,
)
