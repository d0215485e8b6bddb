"""Whether the Willans line itself is believable: its slope, and the friction that it starts from.

The slope is the efficiency before friction, which differs less between engines and loads than the
brake efficiency does. So it shows a wrong unit in a light test, and one wrong mode among four.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynolake._alignment.arrays import stretches
from dynolake._checks.engine.operating_point import fraction, highest
from dynolake._checks.engine.survey import Survey
from dynolake._model.frames import Array
from dynolake._model.fuels import ignition_of
from dynolake._model.wording import listed
from dynolake.schemas.findings import Finding

# Of further fuel, small diesels turn some 40 % into work, trucks 48 % and the largest engines 55 %.
# Without load, a small air-cooled diesel takes a third of its full fuel, and a truck a seventh.
_POWER_KW = np.log([10, 100, 1000])
_MOST_MARGINAL = (0.53, 0.56, 0.60)
_MOST_FRICTION = (0.50, 0.36, 0.30)
_SPARK_MARGINAL, _SPARK_FRICTION = 0.93, 1.3
"""Times a diesel's, for the lower compression and the throttle."""
_HEAT_ERROR = 0.02
"""Of the higher of two points' heat: how far their difference may be misread."""
_LEAST_RISE = {False: 0.14, True: 0.3}
"""Of the highest work, between two modes and in a transient: less says nothing."""
_SAME_SPEED = 0.97
_MOTORED, _FIRED = 0.15, 0.3
"""Of the highest power, and of the highest heat: a motored engine burns less than at idle."""
_LIGHT, _HEAVY, _LIGHT_BETTER = (0.07, 0.33), 0.6, 1.08
"""Of the highest load. Friction makes a light load the less efficient, in any engine."""
_LOAD_BANDS, _SPEED_BANDS, _FEWEST_BLOCKS = (0.07, 0.33, 0.6, 0.8), (0.6, 0.8), 3


class _Points(NamedTuple):
    """The fired modes, or a transient's means in bands of load and speed."""

    names: list[str]
    power: Array
    heat: Array
    speed: Array
    load: Array


def can_judge_line(survey: Survey) -> bool:
    """Modes of no cycle may be a sweep, and a second fuel may leave unburnt and unseen."""
    has_gas = survey.test.settings.gas is not None
    sees_all_fuel = not has_gas or all(map(survey.logged.has, ("gas_kg_h", "hc_ppmc1")))
    return sees_all_fuel and survey.operating_point.has_speed and not survey.is_free_table


def unbelievable_line(survey: Survey) -> Iterator[Finding]:
    settings = survey.test.settings
    if len((points := _points(survey)).names) < 2:
        return
    size = np.log(max(highest(survey.rows["power_kw"]), settings.max_power_kw or 0, 1e-3))
    most, friction = (np.interp(size, _POWER_KW, each) for each in (_MOST_MARGINAL, _MOST_FRICTION))
    if ignition_of(settings) == "spark":
        most, friction = _SPARK_MARGINAL * most, _SPARK_FRICTION * friction
    told = (
        _fired_while_motored(survey)
        or _too_steep(points, most, is_transient=survey.is_transient)
        or _without_friction(points)
    )
    if not told and settings.cycle and not survey.is_transient:  # so it reaches full load
        told = _too_thirsty(points, friction)
    if told:
        channels = (*survey.power_channels, *survey.heat_channels)
        message = f"{told} Check the units, zeros and gains of {listed(channels)}."
        yield Finding("warning", "willans_line", message, channels=channels)


def _points(survey: Survey) -> _Points:
    at, rows = survey.operating_point, survey.rows
    table = np.column_stack([rows["power_kw"], survey.heat_kw, at.speed, at.load])
    table = survey.in_blocks(np.where(at.motored[:, None] < 0.5, table, np.nan))
    table = table[known := np.isfinite(table.sum(axis=1))]
    if not survey.is_transient:
        return _Points([f"mode {mode:.0f}" for mode in rows["mode"][known]], *table.T)
    bands = 10 * np.digitize(table[:, 3], _LOAD_BANDS) + np.digitize(table[:, 2], _SPEED_BANDS)
    members = bands == np.flatnonzero(np.bincount(bands) >= _FEWEST_BLOCKS)[:, None]
    means = members @ table / members.sum(axis=1, keepdims=True)
    return _Points([f"{power:,.4g} kW" for power in means[:, 0]], *means.T)


def _fired_while_motored(survey: Survey) -> str | None:
    if not survey.is_transient:
        return None
    power, heat = (
        survey.in_blocks(fraction(each)) for each in (survey.rows["power_kw"], survey.heat_kw)
    )
    starts, stops = stretches(rows := (power < -_MOTORED) & (heat > _FIRED))
    if (stops - starts).max(initial=0) < _FEWEST_BLOCKS:
        return None
    start, end = survey.span_of(rows)
    return (
        f"From about {start:.0f} s to {end:.0f} s the engine seems motored, yet burns as much fuel "
        "as under load, as when the torque has the wrong sign."
    )


def _too_steep(points: _Points, most: float, *, is_transient: bool) -> str | None:
    """Between points of which the harder turns no slower, and so has no less friction."""
    names, speed, least_rise = points.names, points.speed, _LEAST_RISE[is_transient]
    # No two bands share a speed, and per turn their friction differs least.
    turns = np.maximum(speed, 0.1) if is_transient else 1
    work, heat = points.power / turns, points.heat / turns
    gained, paid = work[:, None] - work, heat[:, None] - heat
    counts = (speed[:, None] > _SAME_SPEED * speed) & (gained > least_rise * work.max())
    free = np.where(counts, gained - most * (paid + _HEAT_ERROR * heat[:, None]), 0)
    hard, light = pair = np.unravel_index(free.argmax(), free.shape)
    if free[pair] <= 0:
        return None
    share = f"{100 * gained[pair] / paid[pair]:.0f} %" if gained[pair] < paid[pair] else "over all"
    return (
        f"From {names[light]} to {names[hard]}, {share} of the further fuel's heat becomes work; "
        f"up to {100 * most:.0f} % is believable."
    )


def _without_friction(points: _Points) -> str | None:
    _, power, heat, _, load = points
    light, heavy = (
        100 * power[rows].sum() / heat[rows].sum()
        for rows in ((load > _LIGHT[0]) & (load < _LIGHT[1]), load > _HEAVY)
    )
    if not light > _LIGHT_BETTER * heavy:
        return None
    return (
        f"The brake efficiency is {light:.0f} % at light load and {heavy:.0f} % at high load, "
        "which leaves no fuel for the friction."
    )


def _too_thirsty(points: _Points, most: float) -> str | None:
    _, power, heat, speed, _ = points
    top = power.argmax()
    light = np.where(np.abs(speed / speed[top] - 1) < 1 - _SAME_SPEED, power, np.inf).argmin()
    share = 1 - (1 - heat[light] / heat[top]) / (1 - power[light] / power[top])
    if not (power[light] < _LIGHT[1] * power[top] and share > most):
        return None
    return (
        f"Without load, the engine would take {100 * share:.0f} % of its full fuel, as when a fuel "
        f"return is not subtracted; up to {100 * most:.0f} % is believable."
    )
