"""The regression of feedback on reference, and the cycle's work, against their tolerances."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynolake._calculation.cycles.amounts import last_digit, rounded
from dynolake._calculation.cycles.compliance import Row
from dynolake._calculation.cycles.validity.tracking import FEWEST_POINTS, QUANTITIES, Tracking
from dynolake._model.frames import Array
from dynolake._signals.statistics import quantile

# 40 CFR 1065.514, Table 1: 2 % of the highest mapped torque, and 2 % of the reference speed.
_TORQUE_BAND, _SPEED_BAND = 0.02, 0.02
_HIGHEST_IDLE = 0.9  # the quantile of the idle speeds that is taken as a cold engine's raised idle
_CONSTANT = 0.01  # a demand that spans less of its maximum than this gives no slope


class Line(NamedTuple):
    """A fitted straight line, with its standard error of estimate and its r²."""

    slope: float
    intercept: float
    see: float
    r2: float


@dataclass(frozen=True)
class Regression:
    """The statistics of a cycle's validation, and the points that they leave out."""

    rows: list[Row]
    """Of `cycle_validation`."""
    omitted: NDArray[np.str_]
    """For each point, "speed", "torque", both or neither. Power is left out with either."""

    @property
    def is_met(self) -> bool:
        return all(row["is_met"] for row in self.rows)


def least_squares(reference: Array, feedback: Array) -> Line:
    """Fit a straight line to feedback over reference (40 CFR 1065.602(h) to (k) †)."""
    x, y = reference - reference.mean(), feedback - feedback.mean()
    slope = float(x @ y / (x @ x))
    squares = float(((y - slope * x) ** 2).sum())
    intercept = float(feedback.mean() - slope * reference.mean())
    r2 = 1 - squares / float(y @ y) if y.any() else 0.0
    return Line(slope, intercept, (squares / (len(x) - 2)) ** 0.5, r2)


def regress(tracking: Tracking, tolerances: Mapping[str, Any], quantities: list[str]) -> Regression:
    """The regression with the permitted omissions, or with only motoring omitted if only that
    meets the tolerances. A tolerance `may_omit = False` omits nothing."""
    permitted = permitted_omissions(tracking, tolerances)
    permitted = np.where(tolerances.get("may_omit", True), permitted, "")
    is_motoring = tracking.reference.torque_nm < 0
    tried = []
    for omitted in (permitted, np.where(is_motoring, permitted, "")):
        rows = [
            row
            for name in quantities
            for row in _statistic_rows(name, tracking, omitted, tolerances)
        ]
        tried.append(Regression([*rows, *_work_ratio_rows(tracking, tolerances)], omitted))
    return next((each for each in tried if each.is_met), tried[0])


def permitted_omissions(tracking: Tracking, tolerances: Mapping[str, Any]) -> NDArray[np.str_]:
    """For each point, the quantities that the regression may leave out, such as "speed" or "".

    The operator's demand is not logged. It counts as at its maximum at full load, and as at its
    minimum without load or where the idle governor keeps the speed above the reference.
    """
    reference, run = tracking.reference, tracking.feedback
    over_speed = (run["speed"] / reference.speed_rpm - 1) / _SPEED_BAND
    over_torque = (run["torque"] - reference.torque_nm) / (_TORQUE_BAND * reference.most["torque"])
    is_idling = reference.is_idle & (np.abs(over_torque) <= 1)
    idle_rpm = quantile(run["speed"][is_idling], _HIGHEST_IDLE)
    is_at_raised_idle = (reference.speed_rpm < idle_rpm) & (over_speed > 1)
    is_at_raised_idle &= run["speed"] <= idle_rpm * (1 + _SPEED_BAND)
    is_minimum = (reference.torque_nm <= 0) | is_at_raised_idle
    # At maximum demand the same rule applies to a shortfall.
    sign = np.select([is_minimum, reference.is_full_load], [1.0, -1.0], 0.0)
    speed, torque = sign * over_speed, sign * over_torque
    is_limited = ((speed > 0) | (torque > 0)) & ~((speed > 1) & (torque > 1))
    if tolerances.get("omits_raised_idle"):
        is_idling |= is_at_raised_idle & (reference.torque_nm > 0)
    idle_band = tolerances.get("idle_torque_band", 0) / _TORQUE_BAND
    choices = {
        "torque": reference.torque_nm < 0,
        "speed, torque": reference.is_idle & (over_torque > 1) & (over_torque <= idle_band),
        "speed": is_idling | (is_limited & (speed > torque)),
    }
    return np.select([*choices.values(), is_limited], [*choices, "torque"], "")


def work_kwh(power_kw: Array) -> float:
    """The work of a power for each second; motoring counts as none."""
    return float(np.fmax(power_kw, 0).sum() / 3600)


def _statistic_rows(
    name: str, tracking: Tracking, omitted: NDArray[np.str_], tolerances: Mapping[str, Any]
) -> Iterator[Row]:
    """The rows of `cycle_validation` for speed, torque or power."""
    demand, run, allowed = tracking.demand[name], tracking.feedback[name], tolerances[name]
    known = np.isfinite(demand + run)
    kept = known & (omitted == "" if name == "power" else np.char.find(omitted, name) < 0)
    if kept.sum() < FEWEST_POINTS:
        return
    most, is_rounded = tracking.reference.most[name], tolerances.get("is_rounded", False)
    common = {"quantity": name, "points": int(kept.sum()), "omitted": int((known & ~kept).sum())}
    if np.ptp(demand[kept]) > _CONSTANT * most:
        statistics = least_squares(demand[kept], run[kept])._asdict()
    else:
        statistics = {"see": float(np.sqrt(((run - demand)[kept] ** 2).mean()))}
    for statistic, value in statistics.items():
        rule, unit = allowed[statistic], ""
        if statistic in ("slope", "r2"):
            written = rule if statistic == "slope" else [rule, "1"]
            low, high = map(float, written)
            digit = last_digit(Decimal(written[0]))
            judged = float(rounded(value, digit)) if is_rounded else value
        else:
            unit, pct = QUANTITIES[name], Decimal(rule["pct"])
            one_pct = (tracking.reference.idle_rpm if "of" in rule else most) / 100
            high = max(float(pct) * one_pct, rule.get("least", 0))
            low = -high if statistic == "intercept" else 0.0
            judged = value
            if is_rounded and one_pct > 0:
                judged = float(rounded(value / one_pct, last_digit(pct))) * one_pct
        found = {"statistic": statistic, "value": value, "unit": unit, "low": low, "high": high}
        yield common | found | {"is_met": bool(low <= judged <= high)}


def _work_ratio_rows(tracking: Tracking, tolerances: Mapping[str, Any]) -> Iterator[Row]:
    """The row for actual over reference work, where the regulation limits that."""
    demand, run = tracking.demand["power"], tracking.feedback["power"]
    known = np.isfinite(demand + run)
    if "work" in tolerances and (demanded := work_kwh(demand[known])):
        ratio, (low, high) = work_kwh(run[known]) / demanded, tolerances["work"]
        found = {"quantity": "work", "statistic": "ratio", "value": ratio, "unit": ""}
        bounds = {"low": low, "high": high, "is_met": low <= ratio <= high}
        yield found | bounds | {"points": int(known.sum()), "omitted": 0}
