"""Finding out whether a test is a sweep, and which channel it varies."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from dynolake._lake.storage.layout import LakeError
from dynolake._report.records import Record
from dynolake._report.rows import Row
from dynolake._report.studies.variables import (
    Variable,
    built_in_variables,
    find_variable,
    own_variable,
)

_SAME_SPEED, _SAME_LOAD = 0.03, 0.1
"""Within these shares, modes are at one operating point. A timing sweep moves the load a little."""
_FEWEST_STEPS = 3
_LEAST_SHARE_SWEPT = 0.8
"""Of the modes. The others may be idle or a reference point."""
_LEAST_RANGE = 0.05
"""Of the channel's size. A smaller range is noise or drift."""
_MOST_UNEVEN = 0.25
"""The steps of a set point are even: their standard deviation is below this share of their mean."""
_ADJUSTABLE = ("substitution_pct", "excess_air_ratio", "intake_temperature_k", "humidity_g_kg")
_SET_POINT = re.compile(
    r"egr|so[ie]|timing|advance|rail|boost|v[gt][tg]|swirl|pilot|dos(e|ing)|anr|blend", re.I
)
_RESPONSE_OR_COUNTER = re.compile(
    r"temp|cool|^t[_ ]|time|hour|point|index|count|number|^n[or]\b|^(id|run|step|row)$", re.I
)


def mode_points(record: Record) -> tuple[list[Row], list[Variable]]:
    """Return a test's modes with the lab's own channels added, and those channels' variables."""
    points, own = {row["mode"]: dict(row) for row in record.modes}, {}
    for row in record.table("other_modes"):
        variable = own_variable(row["name"], row["unit"])
        own[variable.key] = variable
        points.get(row["mode"], {})[variable.key] = row["value"]
    return [*points.values()], [*own.values()]


def operating_points(modes: Sequence[Row]) -> list[list[Row]]:
    """Group the modes that were run at the same speed and load."""

    def is_same_operating_point(a: Row, b: Row) -> bool:
        shares = {"speed_rpm": _SAME_SPEED, "power_kw": _SAME_LOAD}
        pairs = ((a[key] or 0, b[key] or 0, share) for key, share in shares.items())
        return all(abs(x - y) <= share * max(abs(x), abs(y)) for x, y, share in pairs)

    groups: list[list[Row]] = []
    for mode in modes:
        if group := next(
            (group for group in reversed(groups) if is_same_operating_point(group[-1], mode)), None
        ):
            group.append(mode)
        else:
            groups.append([mode])
    return groups


def swept_variable(record: Record, modes: list[Row], own: list[Variable]) -> Variable | None:
    """Return the channel that the test varies at a constant speed and load, if there is one.

    The setting `swept` names it. Else a name such as EGR decides, and then the most even steps.
    """
    if stated := record.settings.get("swept"):
        with suppress(LakeError):
            return find_variable(stated, own)
    groups = [group for group in operating_points(modes) if len(group) >= _FEWEST_STEPS]
    if not groups or sum(map(len, groups)) < _LEAST_SHARE_SWEPT * len(modes):
        return None
    ranked = []
    for variable in (*own, *map(built_in_variables().__getitem__, _ADJUSTABLE)):
        unevenness = float(np.median([step_unevenness(group, variable.key) for group in groups]))
        is_other = variable.is_own_channel and bool(_RESPONSE_OR_COUNTER.search(variable.label))
        is_named = bool(_SET_POINT.search(variable.label)) or variable.key == "substitution_pct"
        if not is_other and unevenness < (np.inf if is_named else _MOST_UNEVEN):
            ranked.append(((not is_named, unevenness), variable))
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def step_unevenness(modes: Sequence[Row], key: str) -> float:
    """Return the spread of a channel's steps over their mean; infinite if it was not varied."""
    values = np.sort([mode[key] for mode in modes if mode.get(key) is not None])
    if values.size < _FEWEST_STEPS or np.ptp(values) <= _LEAST_RANGE * np.abs(values).max():
        return np.inf
    steps = np.diff(values)
    steps = steps[steps > steps.max() / 10]  # A repeated setting is no step.
    return float(steps.std() / steps.mean()) if steps.size >= _FEWEST_STEPS - 1 else np.inf
