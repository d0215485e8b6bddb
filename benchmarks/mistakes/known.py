"""The kinds of mistake with which the checks were developed."""

from collections.abc import Callable

import numpy as np

from benchmarks.mistakes.kind import (
    MODES,
    Kind,
    has_both_meters,
    has_many_points,
    later_part,
    scale,
    stretch,
)
from tests.support.engines import GASES, Run

_TRANSIENT = ("transient",)


def _gases(run: Run) -> list[str]:
    return [gas for gas in GASES if run.has(gas)]


def _scaled(factor: float, *channels: str) -> Callable[[Run], None]:
    return lambda run: scale(run, factor, *channels)


def _from_then_on(factor: float, channel: str) -> Callable[[Run], None]:
    return lambda run: scale(run, np.where(later_part(run), factor, 1), channel)


def _spike(channel: str, times: float) -> Callable[[Run], None]:
    def plant(run: Run) -> None:
        run.columns[channel][stretch(run, 2 / run.rows)] = times * run.columns[channel].max()

    return plant


def _zero_filled(channel: str) -> Callable[[Run], None]:
    def plant(run: Run) -> None:
        run.columns[channel][stretch(run, 0.07)] = 0

    return plant


def _leak(run: Run, share: float | np.ndarray) -> None:
    scale(run, 1 - share, "co2", "co", "nox", "hc")
    if run.has("o2"):
        run.columns["o2"] = (run.columns["o2"] * (1 - share) + 20.95 * share).round(2)


def _range_switch(run: Run) -> None:
    nox = run.columns["nox"]
    scale(run, np.where(nox > np.quantile(nox, 0.7), 0.2, 1), "nox")


def _clipped(run: Run) -> None:
    run.columns["nox"] = run.columns["nox"].clip(max=np.quantile(run.columns["nox"], 0.6).round(1))


def _over_range(run: Run) -> None:
    nox = run.columns["nox"]
    run.columns["nox"] = np.where(nox > np.quantile(nox, 0.993), "OVR", nox.astype(str))


def _frozen(run: Run) -> None:
    rows = stretch(run, 0.35)
    run.columns["nox"][rows] = run.columns["nox"][rows].min()


def _rows_late(run: Run) -> None:
    for gas in _gases(run):
        run.columns[gas] = np.roll(run.columns[gas], 1)


def _foreign_log(run: Run) -> None:
    for gas in _gases(run):
        run.columns[gas] = run.columns[gas][::-1].copy()


def _clock_off(run: Run) -> None:
    for gas in _gases(run):
        run.columns[gas] = np.roll(run.columns[gas], 20)


def _mode_flag_late(run: Run) -> None:
    run.columns["mode"] = np.append(np.ones(20, int), run.columns["mode"][:-20])


def _modes_reversed(run: Run) -> None:
    run.columns["mode"] = run.columns["mode"].max() + 1 - run.columns["mode"]


def _dead_analyzer(run: Run) -> None:
    run.columns["nox"] = run.random.normal(0.2, 0.2, run.rows).round(1)


def _wet_labelled_dry(run: Run) -> None:
    water = 0.009 * run.columns["co2"] * (2.1 if run.engine.fuel == "natural_gas" else 1)
    scale(run, 1 / (1 + water + 0.0016 * run.columns["humidity"]), *set(_gases(run)) - {"hc"})


def _one_mode_typed_wrong(run: Run) -> None:
    run.columns["torque"][run.columns["torque"].argmax()] *= 1.5


def _dew_point_disagrees(run: Run) -> None:
    vapor_kpa = 99.5 * run.columns["humidity"] / (622 + run.columns["humidity"])
    magnus = np.log(vapor_kpa / 0.6112)
    run.columns["dew_point"] = (243.12 * magnus / (17.62 - magnus)).round(1)
    run.units["dew_point"] = "degC"
    scale(run, 0.4, "humidity")


def _power_in_hp(run: Run) -> None:
    run.columns["power"] = (run.columns["speed"] * run.columns["torque"] / 7121).round(2)
    run.units["power"] = "kW"


def _in_hardest_mode(factor: float, channel: str) -> Callable[[Run], None]:
    def plant(run: Run) -> None:
        power = run.columns["torque"] * run.columns["speed"]
        mode = run.columns["mode"][power.argmax()]
        scale(run, np.where(run.columns["mode"] == mode, factor, 1), channel)

    return plant


def _drifting(factor: float, channel: str) -> Callable[[Run], None]:
    return lambda run: scale(run, np.linspace(1, factor, run.rows), channel)


def _swapped(one: str, other: str) -> Callable[[Run], None]:
    return lambda run: run.columns.update({one: run.columns[other], other: run.columns[one]})


def _offset(share: float, channel: str) -> Callable[[Run], None]:
    def plant(run: Run) -> None:
        values = run.columns[channel]
        run.columns[channel] = (values + share * np.quantile(values, 0.9)).round(2)

    return plant


def _rows_lost(run: Run) -> None:
    kept = ~stretch(run, 0.05)
    run.columns = {name: values[kept] for name, values in run.columns.items()}


def _purge(run: Run) -> None:
    _leak(run, 0.7 * stretch(run, 0.08))


def _wrapped(run: Run) -> None:
    run.columns["nox"] = run.columns["nox"] % np.quantile(run.columns["nox"], 0.85)


def _two_rows_swapped(run: Run) -> None:
    rows = np.argsort(run.columns["nox"])[[1, -1]]
    for gas in _gases(run):
        run.columns[gas][rows] = run.columns[gas][rows[::-1]]


def _row_copied_down(run: Run) -> None:
    row = np.diff(run.columns["nox"]).argmax()
    for gas in _gases(run):
        run.columns[gas][row + 1] = run.columns[gas][row]


def _sluggish(run: Run) -> None:
    for gas in _gases(run):
        padded = np.append(np.full(19, run.columns[gas][0]), run.columns[gas])
        run.columns[gas] = np.convolve(padded, np.ones(20) / 20, "valid").round(3)


def _nox_own_delay(run: Run) -> None:
    run.columns["nox"] = np.roll(run.columns["nox"], 8)


def _is_steady_nox(run: Run) -> bool:
    """Behind a catalyst, NOx may do anything."""
    return not run.engine.catalyst


def _has_a_balance(run: Run) -> bool:
    return has_both_meters(run) or run.has("o2")


KNOWN = (
    Kind("torque spike", _spike("torque", 20), _TRANSIENT),
    Kind("speed spike", _spike("speed", 6), _TRANSIENT),
    Kind("HC spike", _spike("hc", 50), _TRANSIENT, species="hc"),
    Kind("torque is zero for a while", _zero_filled("torque"), _TRANSIENT),
    Kind("fuel flow is zero for a while", _zero_filled("fuel_flow"), _TRANSIENT, ("fuel_flow",)),
    Kind("NOx is zero for a while", _zero_filled("nox"), _TRANSIENT),
    Kind("NOx range switch", _range_switch, _TRANSIENT),
    Kind("NOx clipped", _clipped),
    Kind("NOx over range", _over_range, _TRANSIENT),
    Kind("NOx frozen", _frozen, is_shown=has_many_points),
    Kind("NOx analyzer dead", _dead_analyzer),
    Kind(
        "NOx falls by a third mid-test",
        _from_then_on(0.65, "nox"),
        _TRANSIENT,
        is_shown=lambda run: not run.engine.catalyst,
    ),
    Kind("gas rows one mode late", _rows_late, ("table",)),
    Kind("another test's gases", _foreign_log, _TRANSIENT),
    Kind("delay unset", lambda run: run.settings.pop("channels"), _TRANSIENT),
    Kind("analyzer clock 20 s off", _clock_off, _TRANSIENT),
    Kind("mode flag late", _mode_flag_late, ("stepped",)),
    Kind("modes numbered in reverse", _modes_reversed, MODES),
    Kind("leak throughout", lambda run: _leak(run, 0.1), is_shown=has_both_meters),
    Kind(
        "leak from mid-test",
        lambda run: _leak(run, 0.15 * later_part(run)),
        is_shown=lambda run: has_both_meters(run) or has_many_points(run),
    ),
    Kind(
        "air meter 8 % low",
        _scaled(0.92, "air_flow"),
        needs=("air_flow",),
        is_shown=has_both_meters,
    ),
    Kind(
        "air meter falls mid-test",
        _from_then_on(0.85, "air_flow"),
        needs=("air_flow",),
        is_shown=lambda run: has_both_meters(run) or has_many_points(run),
    ),
    Kind(
        "fuel meter falls mid-test",
        _from_then_on(0.85, "fuel_flow"),
        needs=("fuel_flow",),
        is_shown=lambda run: has_both_meters(run) or has_many_points(run),
    ),
    Kind("fuel in g/s taken for kg/h", _scaled(1 / 3.6, "fuel_flow"), needs=("fuel_flow",)),
    Kind(
        "torque in N m taken for lb ft",
        _scaled(1.356, "torque"),
        is_shown=lambda run: run.engine.power_kw > 50 and run.engine.fuel == "diesel",
    ),
    Kind("one mode's torque mistyped", _one_mode_typed_wrong, ("table",)),
    Kind("CO2 span 12 % high", _scaled(1.12, "co2"), is_shown=_has_a_balance),
    Kind("wet gases labelled dry", _wet_labelled_dry, is_shown=_has_a_balance),
    Kind("humidity disagrees with the dew point", _dew_point_disagrees),
    Kind("power in hp labelled kW", _power_in_hp),
    Kind(
        "decimal slip in one mode's NOx",
        _in_hardest_mode(0.1, "nox"),
        MODES,
        is_shown=_is_steady_nox,
    ),
    Kind("one mode's fuel 30 % low", _in_hardest_mode(0.7, "fuel_flow"), MODES, ("fuel_flow",)),
    Kind("one mode's air 30 % low", _in_hardest_mode(0.7, "air_flow"), MODES, ("air_flow",)),
    Kind("NOx drifts down by a third", _drifting(0.67, "nox"), _TRANSIENT, is_shown=_is_steady_nox),
    Kind("air meter drifts down by a fifth", _drifting(0.8, "air_flow"), _TRANSIENT, ("air_flow",)),
    Kind("torque gain rises mid-test", _from_then_on(1.12, "torque"), _TRANSIENT),
    Kind("CO2 and O2 swapped", _swapped("co2", "o2"), needs=("o2",)),
    Kind(
        "torque not tared",
        _offset(0.06, "torque"),
        is_shown=lambda run: run.settings["cycle"] in ("ESC", "C1", "transient"),
    ),
    Kind(
        "NOx zero far below zero",
        _offset(-0.15, "nox"),
        _TRANSIENT,
        is_shown=lambda run: run.columns["nox"].min() < 0.1 * np.quantile(run.columns["nox"], 0.9),
    ),
    Kind("rows lost", _rows_lost, _TRANSIENT),
    Kind("probe purged", _purge, _TRANSIENT),
    Kind("NOx wraps around", _wrapped, is_shown=_is_steady_nox),
    Kind("two gas rows swapped", _two_rows_swapped, ("table",)),
    Kind("gas row copied down", _row_copied_down, ("table",)),
    Kind("gases averaged over 20 s", _sluggish, _TRANSIENT),
    Kind("NOx alone 8 s late", _nox_own_delay, _TRANSIENT),
    Kind("speed doubled", _scaled(2, "speed")),
    Kind("relative humidity taken for g/kg", _scaled(5.5, "humidity")),
    Kind("NOx span 10 % low", _scaled(0.9, "nox"), is_shown=lambda _: False),
)
