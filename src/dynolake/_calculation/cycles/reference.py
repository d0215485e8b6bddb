"""The reference cycle: what the engine was to do, in rpm and N m."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dynolake._calculation.cycles.definitions import Cycle, cycle_of
from dynolake._calculation.cycles.standards import regulation_of
from dynolake._calculation.cycles.validity.engine_map import FullLoadCurve
from dynolake._model.frames import Array, column_values
from dynolake.equations import certification, cfr1065
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.assessment import EngineMap

_ESC_SPEEDS = {"A": 0.25, "B": 0.50, "C": 0.75}  # of the way from n_lo to n_hi
# The shares of the most power at n_lo and n_hi, and at the n_lo of the WHTC and WHSC [s].
_LOW, _HIGH, _HARMONIZED_LOW = 0.50, 0.70, 0.55
_FULL_LOAD = 0.995  # a demand that was logged with rounded digits still counts as full load
LEAST_US_TORQUE_SHARE = 0.95  # of the mapped torque, for a constant-speed engine's declared one
_NRTC_TOP_SPEED_PCT = 105
_AT_IDLE = 1.01  # likewise for idle speed


@dataclass(frozen=True)
class Reference:
    """The speed and torque that a cycle demands in each second, or in each mode."""

    time_s: Array
    """For modes, their numbers."""
    speed_rpm: Array
    torque_nm: Array
    full_torque_nm: Array
    """The most that the engine can give at each point; NaN without a map."""
    idle_rpm: float
    most: dict[str, float]
    """The test speed, and the highest torque and power: what tolerances are shares of."""

    @property
    def power_kw(self) -> Array:
        return np.asarray(cfr1065.power(speed_rpm=self.speed_rpm, torque_nm=self.torque_nm))

    @property
    def is_idle(self) -> NDArray[np.bool_]:
        """True for the points at idle speed without load."""
        return np.asarray((self.speed_rpm <= _AT_IDLE * self.idle_rpm) & (self.torque_nm == 0))

    @property
    def is_full_load(self) -> NDArray[np.bool_]:
        """True for the points that demand the most torque at their speed."""
        return (self.torque_nm >= _FULL_LOAD * self.full_torque_nm) & (self.torque_nm > 0)


def reference_cycle(settings: Settings) -> Reference | None:
    """The test's cycle on its `[map]`; None without either, or without the cycle's demands."""
    cycle = cycle_of(settings)
    if cycle is None or not cycle.speeds or settings.map is None:
        return None
    return denormalized(cycle, settings.map, settings)


def typical_reference(cycle: Cycle) -> Reference:
    """The cycle on an ordinary diesel's map, which gives its shape where the map is unknown."""
    ordinary = EngineMap(
        idle_rpm=700,
        speed_rpm=[700, 1400, 2200, 2600],
        torque_nm=[600, 1000, 850, 0],
        test_speed_rpm=2200,
    )
    return denormalized(cycle, ordinary)


def denormalized(cycle: Cycle, declared: EngineMap, settings: Settings | None = None) -> Reference:
    """The cycle in rpm and N m on that map, and at the rated speed and power of the settings."""
    curve = FullLoadCurve(declared)
    in_pct = np.array([np.nan if isinstance(each, str) else each for each in cycle.speeds], float)
    test_rpm = curve.test_speed_rpm(np.fmax.reduce(in_pct, initial=100))
    if cycle.speed_of == "rated":
        derived = curve.power_speed_rpm if cycle.is_constant_speed else test_rpm
        test_rpm = declared.test_speed_rpm or (settings and settings.rated_speed_rpm) or derived
    speed = _reference_speeds(cycle, in_pct, curve, test_rpm)
    full = curve.torque_nm(speed if cycle.load_of == "torque_at_speed" else test_rpm)
    full = full * test_rpm / speed if cycle.load_of == "rated_power" else full
    if cycle.is_constant_speed and settings:
        full = _rated_torque_nm(float(full), test_rpm, settings)
    torque = np.array(cycle.loads) / 100 * full
    torque = np.where(torque < 0, torque, np.maximum(torque, declared.minimum_torque_nm))
    time = np.arange(1.0, len(speed) + 1)
    if cycle.times_s:
        # A ramp is straight in rpm and N m, so it is made only now.
        time = np.arange(cycle.times_s[0], cycle.times_s[-1] + 0.5)
        speed, torque = (np.interp(time, cycle.times_s, each) for each in (speed, torque))
    most = {"speed": test_rpm, "torque": curve.most_torque_nm, "power": curve.most_power_kw}
    return Reference(time, speed, torque, curve.torque_nm(speed), curve.idle_rpm, most)


def calculated_test_speeds(
    cycle: Cycle, curve: FullLoadCurve, regulation: str | None
) -> list[float]:
    """Each test speed that the regulation lets a maker calculate from the curve, ours first."""
    # An engine's steady cycle may use the speed of its NRTC too.
    own_top = max(each for each in (100, *cycle.speeds) if not isinstance(each, str))
    speeds = [curve.calculated_test_speed_rpm(top) for top in (own_top, 100, _NRTC_TOP_SPEED_PCT)]
    if regulation == "eu":  # Regulation (EU) 2017/654, Annex VI, equation 6-1
        low, high = curve.speeds_at(_LOW)[0], curve.speeds_at(_HIGH)[1]
        speeds.append(low + 0.95 * (high - low))
    return speeds


def _rated_torque_nm(mapped_nm: float, rated_rpm: float, settings: Settings) -> float:
    """The torque that 100 % load means in a constant-speed cycle.

    It is that of the declared power (Regulation (EU) 2017/654, Annex VI, 5.2.6.1(b)). The US allows
    that only from 95 to 100 % of the mapped torque (40 CFR 1065.510(f)(5)(ii)).
    """
    if settings.max_power_kw is None:
        return mapped_nm
    declared_nm = settings.max_power_kw / float(cfr1065.power(speed_rpm=rated_rpm, torque_nm=1.0))
    is_barred = regulation_of(settings) == "us" and declared_nm < LEAST_US_TORQUE_SHARE * mapped_nm
    return mapped_nm if is_barred else min(declared_nm, mapped_nm)


def logged_reference(frame: pl.DataFrame, declared: EngineMap | None) -> Reference | None:
    """The reference from the logged demand; None without one. Without a map, the demand's own
    highest values are taken for the engine's."""
    if not {"speed_demand_rpm", "torque_demand_nm"} & set(frame.columns):
        return None
    speed, torque = (
        column_values(frame, name) for name in ("speed_demand_rpm", "torque_demand_nm")
    )
    time = logged = column_values(frame, "time_s" if "time_s" in frame.columns else "mode")
    if "time_s" in frame.columns:
        time = np.arange(logged[0], logged[-1] + 1e-6)
        speed, torque = (np.interp(time, logged, each) for each in (speed, torque))
    idle_rpm = np.fmin.reduce(np.where(speed > 0, speed, np.nan))
    found = Reference(time, speed, torque, np.full(len(time), np.nan), idle_rpm, {})
    if declared is None:
        extremes = {"speed": speed, "torque": torque, "power": found.power_kw}
        return replace(found, most={name: np.fmax.reduce(each) for name, each in extremes.items()})
    curve = FullLoadCurve(declared)
    most = {"torque": curve.most_torque_nm, "power": curve.most_power_kw}
    most["speed"] = curve.test_speed_rpm()
    return Reference(time, speed, torque, curve.torque_nm(speed), curve.idle_rpm, most)


def _reference_speeds(cycle: Cycle, in_pct: Array, curve: FullLoadCurve, test_rpm: float) -> Array:
    """The cycle's speeds in rpm, from its percentages and its named speeds."""
    idle, high = curve.idle_rpm, curve.speeds_at(_HIGH)[1]
    if cycle.speed_of == "test_speed":
        found = certification.reference_speed(
            speed_pct=in_pct, idle_rpm=idle, test_speed_rpm=test_rpm
        )
    elif cycle.speed_of == "world_harmonized":
        found = certification.world_harmonized_speed(
            speed_pct=in_pct,
            idle_rpm=idle,
            low_rpm=curve.speeds_at(_HARMONIZED_LOW)[0],
            preferred_rpm=curve.preferred_rpm,
            high_rpm=high,
        )
    else:
        low = curve.speeds_at(_LOW)[0]
        named = {name: low + share * (high - low) for name, share in _ESC_SPEEDS.items()}
        least, most = (test_rpm * pct / 100 for pct in cycle.mid_pct)
        mid = curve.declared.intermediate_rpm or min(max(curve.torque_speed_rpm, least), most)
        named |= {"idle": idle, "mid": mid}
        found = [named[s] if isinstance(s, str) else test_rpm * s / 100 for s in cycle.speeds]
    return np.asarray(found, float)
