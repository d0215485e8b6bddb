"""The speeds that the regulations derive from an engine's full-load curve."""

from functools import cached_property

import numpy as np

from dynolake._model.frames import Array
from dynolake.equations import certification, cfr1065
from dynolake.equations._value import Value
from dynolake.schemas.settings.assessment import EngineMap

_GRID_POINTS = 4001  # power is curved between the map's points; this is within 0.1 rpm


class FullLoadCurve:
    """An engine's highest torque at each speed. It is linear between the map's points, and constant
    beyond its ends (40 CFR 1065.610)."""

    def __init__(self, declared: EngineMap) -> None:
        self.declared, self.idle_rpm = declared, declared.idle_rpm
        mapped = declared.speed_rpm
        grid = np.linspace(min(self.idle_rpm, mapped[0]), mapped[-1], _GRID_POINTS)
        self._speed = np.union1d(grid, mapped)
        self._torque = self.torque_nm(self._speed)
        self._power = cfr1065.power(speed_rpm=self._speed, torque_nm=self._torque)
        self.most_torque_nm = float(self._torque.max())
        self.most_power_kw = float(self._power.max())

    def torque_nm(self, speed_rpm: Value) -> Value:
        """The highest torque at that speed."""
        return np.interp(speed_rpm, self.declared.speed_rpm, self.declared.torque_nm)

    @cached_property
    def power_speed_rpm(self) -> float:
        """The speed of the highest power."""
        return middle_of_peak(self._speed, self._power)

    @cached_property
    def torque_speed_rpm(self) -> float:
        """The speed of the highest torque."""
        return middle_of_peak(self._speed, self._torque)

    @property
    def peak_torque_speeds_rpm(self) -> Array:
        """The speeds at which the torque is at its highest."""
        return np.asarray(self._speed[self._torque == self.most_torque_nm])

    def vector_length(self, speed_rpm: Value) -> Value:
        """The root of the sum of squares of normalized speed and power (40 CFR 1065.610(a))."""
        power = cfr1065.power(speed_rpm=speed_rpm, torque_nm=self.torque_nm(speed_rpm))
        return np.hypot(speed_rpm / self.power_speed_rpm, power / self.most_power_kw)

    def test_speed_rpm(self, top_speed_pct: float = 100) -> float:
        """The speed that 100 % means: as declared, or else as calculated."""
        return self.declared.test_speed_rpm or self.calculated_test_speed_rpm(top_speed_pct)

    def calculated_test_speed_rpm(self, top_speed_pct: float = 100) -> float:
        """The test speed by 40 CFR 1065.610(a), for a cycle that reaches `top_speed_pct`."""
        speed = middle_of_peak(self._speed, np.asarray(self.vector_length(self._speed)) ** 2)
        if top_speed_pct <= 100 or self._torque[-1] > 0:
            return speed
        governed = certification.governed_test_speed(
            idle_rpm=self.idle_rpm, high_idle_rpm=self._speed[-1], top_speed_pct=top_speed_pct
        )
        return float(min(speed, governed))

    def speeds_at(self, share_of_power: float) -> tuple[float, float]:
        """The lowest and the highest speed with that share of the most power."""
        return _span_above(self._speed, self._power, share_of_power * self.most_power_kw)

    @cached_property
    def preferred_rpm(self) -> float:
        """Where the integral of torque from idle reaches 51 % of that up to the highest speed with
        95 % of the most power: n_pref of UN GTR 4 [s]."""
        speed = np.linspace(self.idle_rpm, self.speeds_at(0.95)[1], _GRID_POINTS)
        area = np.concatenate([[0], self.torque_nm((speed[1:] + speed[:-1]) / 2).cumsum()])
        return float(np.interp(0.51 * area[-1], area, speed))


def middle_of_peak(speed: Array, curve: Array) -> float:
    """Midway between the lowest and highest speeds at 98 % of a curve's peak, or the peak's own
    speed where the curve does not fall to that on both sides."""
    level = 0.98 * curve.max()
    if max(curve[0], curve[-1]) > level:
        return float(speed[curve.argmax()])
    return sum(_span_above(speed, curve, level)) / 2


def _span_above(speed: Array, curve: Array, level: float) -> tuple[float, float]:
    """The lowest and the highest speed at which a curve crosses a level."""
    first, last = np.flatnonzero(curve >= level)[[0, -1]]
    rising, falling = [max(first - 1, 0), first], [min(last + 1, len(curve) - 1), last]
    low, high = (float(np.interp(level, curve[at], speed[at])) for at in (rising, falling))
    return low, high
