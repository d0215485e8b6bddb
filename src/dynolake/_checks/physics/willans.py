"""Whether the Willans line itself is believable: its slope, and the friction that it starts from.

The slope is the efficiency before friction, which differs less between engines and loads than the
brake efficiency does. So it shows a wrong unit in a light test, and one wrong mode among four.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynolake._checks.check import Check
from dynolake._checks.instruments.jumps import mechanical_spikes
from dynolake._checks.physics.follows_load import FEWEST_MODES, has_fuel
from dynolake._checks.physics.relations import FUEL, fuel_relation
from dynolake._checks.view import EngineView
from dynolake._model.wording import listed
from dynolake._signals.arrays import Floats
from dynolake._signals.fits import Relation
from dynolake._signals.statistics import highest
from dynolake.schemas.findings import Finding

_POWER_KW = np.log([10, 100, 1000])
_MOST_MARGINAL = (0.53, 0.56, 0.60)
"""Of further fuel, small diesels turn about 40 % into work, trucks 48 % and the largest 55 %."""
_MOST_FRICTION = (0.50, 0.36, 0.30)
"""Without load, a small air-cooled diesel takes a third of its full fuel, and a truck a seventh."""
_SPARK_MARGINAL, _SPARK_FRICTION = 0.93, 1.3
"""Times a diesel's, for the lower compression and the throttle."""
_HEAT_ERROR = 0.02
"""Of the higher of two points' heat: how far their difference may be misread."""
_LEAST_RISE = {False: 0.14, True: 0.3}
"""Of the highest work, between two modes and in a transient. A smaller rise gives no slope."""
_SAME_SPEED, _MOTORED_LOAD = 0.97, -0.015
_LIGHT, _HEAVY, _LIGHT_BETTER = (0.07, 0.33), 0.6, 1.08
"""Of the highest load. Friction makes a light load the less efficient, in any engine."""
_LOAD_BANDS, _SPEED_BANDS, _FEWEST_BLOCKS = (*_LIGHT, _HEAVY, 0.8), (0.6, 0.8), 3
"""A transient is averaged within these bands, if they have so many blocks."""
_BLOCKS_PER_TERM = 5
"""With fewer, the terms of the fit cannot be separated."""
_UPPER_LOAD, _MOST_WITHOUT_FUEL, _SIGMAS = 0.5, 0.04, 4.0
"""Above this load a sound engine seems to get 2 % of its work for nothing, as it gets more
efficient. Twice that is a fault, if it exceeds so many standard errors."""


class _Points(NamedTuple):
    """The fired modes, or a transient's means in bands of load and speed."""

    names: list[str]
    power: Floats
    heat: Floats
    speed: Floats
    load: Floats


def _is_possible(view: EngineView) -> bool:
    """Modes of no cycle may be a sweep, and a second fuel may leave unburnt and unmeasured."""
    sees_all = view.settings.gas is None or all(map(view.logged.has, ("gas_kg_h", "hc_ppmc1")))
    return sees_all and view.results.has("speed_rpm") and not view.may_be_sweep and has_fuel(view)


def _line_findings(view: EngineView) -> Iterator[Finding]:
    """A finding on the first thing about the line that no engine shows."""
    if len((points := _operating_points(view)).names) < 2:
        return
    size = np.log(max(highest(view.results["power_kw"]), view.settings.max_power_kw or 0, 1e-3))
    most, friction = (np.interp(size, _POWER_KW, each) for each in (_MOST_MARGINAL, _MOST_FRICTION))
    if view.is_spark:
        most, friction = _SPARK_MARGINAL * most, _SPARK_FRICTION * friction
    problem = _too_steep(points, most, is_transient=view.is_transient) or _no_friction(points)
    if not problem and view.settings.cycle:  # Then it is on a test bed, and reaches full load.
        problem = (
            _work_without_fuel(view) if view.is_transient else _too_much_friction(points, friction)
        )
    if problem:
        channels = (*view.power_channels, *view.heat_channels)
        message = f"{problem} Check the units, zeros and gains of {listed(channels)}."
        # On the road, the torque is an ECU's estimate and the flows are less exact.
        yield Finding(
            "warning" if view.has_cycle else "info", "willans_line", message, channels=channels
        )


def _operating_points(view: EngineView) -> _Points:
    """The points at which the engine is fired, and all of its readings are known."""
    is_used = (view.load > _MOTORED_LOAD) & ~mechanical_spikes(view)
    columns = (view.results["power_kw"], view.heat_kw, view.speed, view.load.clip(0))
    table = np.column_stack([view.in_blocks(np.where(is_used, each, np.nan)) for each in columns])
    table = table[known := np.isfinite(table.sum(axis=1))]
    if not view.is_transient:
        return _Points([f"mode {mode:.0f}" for mode in view.results["mode"][known]], *table.T)
    bands = 10 * np.digitize(table[:, 3], _LOAD_BANDS) + np.digitize(table[:, 2], _SPEED_BANDS)
    members = bands == np.flatnonzero(np.bincount(bands) >= _FEWEST_BLOCKS)[:, None]
    means = members @ table / members.sum(axis=1, keepdims=True)
    return _Points([f"{power:,.4g} kW" for power in means[:, 0]], *means.T)


def _too_steep(points: _Points, most: float, *, is_transient: bool) -> str | None:
    """A sentence on two points between which more of the further fuel becomes work than `most`.

    The harder point must turn no slower, so that it has no less friction.
    """
    names, speed, least_rise = points.names, points.speed, _LEAST_RISE[is_transient]
    # No two bands share a speed, and per revolution their friction differs least.
    turns = np.maximum(speed, 0.1) if is_transient else 1
    work, heat = points.power / turns, points.heat / turns
    more_work, more_heat = work[:, None] - work, heat[:, None] - heat
    counts = (speed[:, None] > _SAME_SPEED * speed) & (more_work > least_rise * work.max())
    excess = np.where(counts, more_work - most * (more_heat + _HEAT_ERROR * heat[:, None]), 0)
    hard, light = pair = np.unravel_index(excess.argmax(), excess.shape)
    if excess[pair] <= 0:
        return None
    slope = more_work[pair] / more_heat[pair]
    return (
        f"From {names[light]} to {names[hard]}, "
        f"{f'{100 * slope:.0f} %' if 0 < slope < 1 else 'more than all'} of the further fuel's "
        f"heat becomes work; up to {100 * most:.0f} % is believable."
    )


def _no_friction(points: _Points) -> str | None:
    """A sentence on an engine that is more efficient at light load than at high load."""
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


def _work_without_fuel(view: EngineView) -> str | None:
    """The warning's text if work at high or changing load takes less fuel than other work.

    None if it does not.
    """
    relation, load = fuel_relation(view), view.load.clip(0)
    parts = (view.speed * (load - _UPPER_LOAD).clip(0), view.speed * np.abs(np.gradient(load)))
    main = relation.terms[:, : relation.main_count].T
    values = np.where(mechanical_spikes(view), np.nan, relation.values)
    blocks = Relation.of(values, [*main, *parts], [], FUEL).map_rows(view.in_blocks)
    known = blocks.known
    if known.sum() < _BLOCKS_PER_TERM * blocks.main_count:
        return None
    blocks = blocks.map_rows(lambda column: column[known])
    fit, own = blocks.fit(np.ones(known.sum()), blocks.values), slice(len(main), None)
    by_chance = _SIGMAS * fit.rms_error() * np.sqrt(fit.inverse.diagonal())
    heat = fit.coefficients * blocks.scaled_terms.sum(axis=0)
    share = -heat[own][(-fit.coefficients > by_chance)[own]].sum() / heat[0]
    if not _MOST_WITHOUT_FUEL < share < 1:
        return None
    return (
        f"{100 * share:.0f} % of the work takes no fuel, at high or changing load, as when the "
        "torque is a set point or a peak value."
    )


def _too_much_friction(points: _Points, most: float) -> str | None:
    """A sentence on an engine that would take more than `most` of its full fuel without load."""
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


WILLANS_LINE: Check[EngineView] = Check(
    name="willans_line",
    expects="At most 49 to 60 % of further fuel becomes work, by the engine's size and ignition, "
    "and the friction is neither zero nor a large part of the fuel",
    judge=_line_findings,
    needs=f"speed, power and a flow at changing load, in a transient or {FEWEST_MODES} modes of a "
    "cycle; with a second fuel, also its meter and HC",
    is_possible=_is_possible,
)
