"""Where in a time series the reference cycle lies, and what the engine did at its points."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dynolake._calculation.cycles.reference import Reference
from dynolake._model.frames import Array, column_values
from dynolake.equations import cfr1065

QUANTITIES = {"speed": "rpm", "torque": "N m", "power": "kW"}
_FINE_SHIFTS_S = np.array(sorted(np.arange(-10, 11) / 10, key=abs))
FEWEST_POINTS = 3  # a line and its scatter

ByQuantity = dict[str, Array]


@dataclass(frozen=True)
class Tracking:
    """A reference cycle, and what the engine did at each of its points."""

    reference: Reference
    feedback: ByQuantity
    """At each point of the reference; NaN where the log has nothing."""
    shift_s: float = 0.0
    """The log's time less the reference's."""

    @property
    def demand(self) -> ByQuantity:
        """The reference's speed, torque and power, by name."""
        demanded = (self.reference.speed_rpm, self.reference.torque_nm, self.reference.power_kw)
        return dict(zip(QUANTITIES, demanded, strict=True))

    def correlations(self) -> dict[str, float]:
        """The correlation of feedback with demand: of speed and torque, or else of power.

        A constant demand has none. Motoring counts as no load, as its depth is the engine's own.
        """
        found, demands = {}, self.demand
        for name in _independent_quantities(self.feedback):
            demand, run = np.maximum(demands[name], 0), np.maximum(self.feedback[name], 0)
            known = np.isfinite(demand + run)
            if known.sum() >= FEWEST_POINTS and np.ptp(demand[known]) > 0:
                found[name] = float(
                    (_standardized(demand[known]) * _standardized(run[known])).mean()
                )
        return found

    def is_idle(self, time_s: Array) -> NDArray[np.bool_]:
        """Which of the log's times lie in a run of two or more no-load idle points."""
        idle = np.pad(self.reference.is_idle, 1)
        in_run = (idle[1:-1] & (idle[:-2] | idle[2:])).astype(float)
        share = np.interp(time_s - self.shift_s, self.reference.time_s, in_run)
        return np.asarray(share > 0.5)


def feedback_of(frame: pl.DataFrame) -> ByQuantity:
    """Each row's speed, torque and power. Torque follows from the other two where it must."""
    speed, torque, power = (
        column_values(frame, name) for name in ("speed_rpm", "torque_nm", "power_kw")
    )
    per_nm = cfr1065.power(speed_rpm=np.where(speed > 0, speed, np.nan), torque_nm=1.0)
    torque = np.where(np.isnan(torque), power / per_nm, torque)
    return {"speed": speed, "torque": torque, "power": power}


def track(
    time_s: Array, logged: ByQuantity, reference: Reference, within_s: float = np.inf
) -> Tracking:
    """The log at the reference's points. Speed and torque are shifted together, as the regulations
    allow, to where they fit best."""

    def at(shift_s: float) -> Tracking:
        times = reference.time_s + shift_s
        # A log's first and last samples each cover the second around them.
        times = np.where((time_s[0] - 0.5 <= times) & (times <= time_s[-1] + 0.5), times, np.nan)
        feedback = {name: np.interp(times, time_s, values) for name, values in logged.items()}
        return Tracking(reference, feedback, shift_s)

    seconds, demands = np.arange(time_s[0], time_s[-1] + 1e-6), at(0).demand
    shifts = seconds[0] - reference.time_s[0] + np.arange(1 - len(reference.time_s), len(seconds))
    fit = -1e-9 * np.abs(shifts - (seconds[0] - reference.time_s[0]))  # breaks a tie
    for name in _independent_quantities(logged):
        run = _standardized(np.maximum(np.interp(seconds, time_s, logged[name]), 0))
        fit += np.correlate(run, _standardized(np.maximum(demands[name], 0)), "full")
    coarse = shifts[np.where(np.abs(shifts) <= within_s, fit, -np.inf).argmax()]
    candidates = (at(round(float(coarse + step), 6)) for step in _FINE_SHIFTS_S)
    return max(candidates, key=lambda each: round(sum(each.correlations().values()), 9))


def _independent_quantities(feedback: ByQuantity) -> list[str]:
    """The names of the logged quantities, without power where torque is logged."""
    logged = [name for name, values in feedback.items() if np.isfinite(values).any()]
    return [name for name in logged if name != "power" or "torque" not in logged]


def _standardized(values: Array) -> Array:
    """The values scaled to a mean of 0 and a deviation of 1; a gap, or a constant, gives 0."""
    known = values[np.isfinite(values)]
    if not known.size or not np.ptp(known):
        return np.zeros(len(values))
    return np.asarray(np.nan_to_num((values - known.mean()) / known.std()))
