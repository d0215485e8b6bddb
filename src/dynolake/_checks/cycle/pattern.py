"""Whether modes have their cycle's pattern of speed and load, compared with each other."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from dynolake._calculation.cycles.definitions import DROOP_PCT, Cycle
from dynolake._calculation.cycles.validity.tracking import ByQuantity
from dynolake._model.frames import Array

LOAD_TOLERANCE_PCT = 4.0
"""Of full load. The regulations allow each mode 2 %, and here one is measured against another."""
SPEED_TOLERANCE_PCT = 4.0
"""Of the highest speed: twice the ESC's 50 rpm, at 2,500 rpm."""
# Full-load torque at a speed with one mode alone, over that at the speed with the most modes.
_TORQUE_CURVE = (0.5, 1.3)
_DISTINCT_SPEED = 0.98  # of the next higher speed of the cycle: any nearer is the same speed
_RANK = {"idle": 0.0, "A": 25.0, "B": 50.0, "mid": 67.0, "C": 75.0}

Misfits = dict[int, str]
"""By mode, how it was run."""


def modes_off_pattern(cycle: Cycle, run: ByQuantity) -> Misfits:
    """The modes that depart from the cycle's pattern. `run` is in mode order."""
    if not cycle.speeds:
        return {}
    found: Misfits = {}
    for index, words in (*_wrong_loads(cycle, run), *_wrong_speeds(cycle, run["speed"])):
        mode = int(index) + 1
        found[mode] = f"{found[mode]} and {words}" if mode in found else words
    return dict(sorted(found.items()))


def fitting_order(cycle: Cycle, run: ByQuantity) -> list[int] | None:
    """The logged modes that would be the cycle's first, second and so on, if any order fits."""
    load = run["power"] if np.isnan(run["torque"]).any() else run["torque"]
    if np.isnan(load).any():
        return None
    groups = _modes_by_speed(cycle)
    if np.isnan(run["speed"]).any() or cycle.is_governed:
        groups, by_speed = [np.arange(len(load))], np.arange(len(load))
        if len(set(cycle.loads)) < len(load):
            return None
    else:
        by_speed = np.argsort(run["speed"], kind="stable")
    order = np.zeros(len(load), int)
    ends = np.cumsum([len(group) for group in groups])
    for group, logged in zip(groups, np.split(by_speed, ends[:-1]), strict=True):
        demanded = np.argsort(np.array(cycle.loads)[group], kind="stable")
        order[group[demanded]] = logged[np.argsort(load[logged], kind="stable")]
    is_fitting = not modes_off_pattern(cycle, {name: values[order] for name, values in run.items()})
    return [int(index) + 1 for index in order] if is_fitting else None


def _speed_rank(speed: float | str) -> float:
    """A speed of the cycle in %, or a number that puts a named speed in order."""
    return _RANK[speed] if isinstance(speed, str) else speed


def _modes_by_speed(cycle: Cycle) -> list[np.ndarray]:
    """The indices of the modes at each of the cycle's speeds, from the slowest."""
    ranks = np.array([_speed_rank(speed) for speed in cycle.speeds])
    return [np.flatnonzero(ranks == rank) for rank in np.unique(ranks)]


def _wrong_loads(cycle: Cycle, run: ByQuantity) -> Iterator[tuple[int, str]]:
    """The index and a description of each mode whose load does not fit the other modes."""
    by_torque = cycle.load_of != "rated_power" and np.isfinite(run["torque"]).any()
    load, share = run["torque" if by_torque else "power"], np.array(cycle.loads) / 100
    groups = _modes_by_speed(cycle)
    if cycle.load_of != "torque_at_speed":
        groups = [np.arange(len(load))]
        if cycle.load_of == "rated_torque" and not by_torque:
            share = share * [_speed_rank(speed) / 100 for speed in cycle.speeds]
    groups = [group[(share[group] > 0) & np.isfinite(load[group])] for group in groups]
    if not (groups := sorted((each for each in groups if each.size), key=len, reverse=True)):
        return
    # Power also carries each mode's own error of speed.
    by_speed_pct = 0 if by_torque or cycle.load_of == "rated_power" else SPEED_TOLERANCE_PCT / 2
    allowed_pct = LOAD_TOLERANCE_PCT + by_speed_pct * share
    fulls = [_full_load(load[group], share[group]) for group in groups]
    for group, full in zip(groups, fulls, strict=True):
        if by_torque and len(group) == 1:
            full = min(max(full, _TORQUE_CURVE[0] * fulls[0]), _TORQUE_CURVE[1] * fulls[0])
        for index in group:
            if full <= 0:
                yield index, "without load"
            elif 100 * abs(load[index] / full - share[index]) > allowed_pct[index]:
                yield (
                    index,
                    f"at {load[index] / full / share[index] * cycle.loads[index]:.0f} % load",
                )
    most, unit = max(fulls), "N m" if by_torque else "kW"
    allowed = most * LOAD_TOLERANCE_PCT / 100
    for index in np.flatnonzero((share == 0) & (np.abs(load) > allowed) & (most > 0)).tolist():
        yield index, f"at {load[index]:.4g} {unit}"


def _full_load(load: Array, share: Array) -> float:
    """The full load that fits the modes best. A single wrong mode does not move it."""
    implied = load / share
    return float(min(implied, key=lambda full: np.abs(load - full * share).sum()))


def _wrong_speeds(cycle: Cycle, speed: Array) -> Iterator[tuple[int, str]]:
    """The index and a description of each mode whose speed does not fit the other modes."""
    groups = [group[np.isfinite(speed[group])] for group in _modes_by_speed(cycle)]
    # A governed engine may have no idle speed of its own.
    groups = [g for g in groups if g.size and not (cycle.is_governed and cycle.is_idle(g[0]))]
    if not groups:
        return
    names = [cycle.speeds[group[0]] for group in groups]
    medians = {name: float(np.median(speed[g])) for name, g in zip(names, groups, strict=True)}
    expected = _expected_speeds(cycle, medians)
    allowed = max(expected.values()) * (DROOP_PCT if cycle.is_governed else SPEED_TOLERANCE_PCT)
    too_fast = {
        slow for slow, fast in pairwise(names) if expected[slow] >= _DISTINCT_SPEED * expected[fast]
    }
    for name, group in zip(names, groups, strict=True):
        for index in group:
            if name in too_fast or 100 * abs(speed[index] - expected[name]) > allowed:
                yield index, f"at {speed[index]:.0f} rpm"


def _expected_speeds(cycle: Cycle, run: dict[float | str, float]) -> dict[float | str, float]:
    """Each of the cycle's speeds in rpm, as the other speeds that were run imply it."""
    expected = dict(run)
    if cycle.speed_of == "rated" and (in_pct := [n for n in run if not isinstance(n, str)]):
        rated = float(np.median([100 * expected[name] / name for name in in_pct]))
        expected |= {name: rated * name / 100 for name in in_pct}
        if "mid" in expected:
            least, most = (rated * pct / 100 for pct in cycle.mid_pct)
            expected["mid"] = min(max(expected["mid"], least), most)
    if {"A", "B", "C"} <= expected.keys():
        expected["B"] = (expected["A"] + expected["C"]) / 2
    return expected
