"""Kinds of mistake that passed in a separate simulation, until the checks were improved on them.

Whether a log shows its mistake is model-labelled, from the physics alone.
"""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from benchmarks.mistakes.kind import MODES, Kind, has_both_meters, scale
from benchmarks.mistakes.later.shared import TABLE, TRANSIENT, gases
from tests.support.engines import Run


def _in_later_modes(factor: float, channel: str) -> Callable[[Run], None]:
    def plant(run: Run) -> None:
        mode = run.columns["mode"]
        scale(run, np.where(mode > mode.max() / 2, factor, 1), channel)

    return plant


def _swapped_with_nox(gas: str) -> Callable[[Run], None]:
    return lambda run: run.columns.update({gas: run.columns["nox"], "nox": run.columns[gas]})


def _long_filter(run: Run) -> None:
    nox, keep = run.columns["nox"], np.exp(-1 / 15)
    run.columns["nox"] = (lfilter([1 - keep], [1, -keep], nox - nox[0]) + nox[0]).round(1)


def _foreign_nox(run: Run) -> None:
    run.columns["nox"] = run.columns["nox"][::-1].copy()


def _gas_rows_reversed(run: Run) -> None:
    for gas in gases(run):
        run.columns[gas] = run.columns[gas][::-1].copy()


def _indicated_torque(run: Run) -> None:
    """An ECU's torque includes the friction, which grows with the speed."""
    torque, speed = run.columns["torque"], run.columns["speed"]
    friction = run.engine.friction * torque.max() * (0.45 + 0.55 * speed / speed.max())
    run.columns["torque"] = (torque + friction).round(1)


def _derated(run: Run) -> None:
    """The set point is logged, while the engine gives a fifth less in the modes of full load."""
    is_full = run.columns["torque"] > 0.8 * run.columns["torque"].max()
    scale(run, np.where(is_full, 0.8, 1), *filter(run.has, ("fuel_flow", "air_flow")))


def _humidity_digit_lost(run: Run) -> None:
    scale(run, np.where(run.columns["mode"] == 2, 0.1, 1), "humidity")


def _air_drawn_in(run: Run) -> None:
    scale(run, 0.85, "co2", "co", "nox", "hc")
    if run.has("o2"):
        run.columns["o2"] = (0.85 * run.columns["o2"] + 0.15 * 20.95).round(2)


def _clipped_before_the_noise(run: Run) -> None:
    nox = run.columns["nox"]
    top = np.quantile(nox, 0.4) * run.random.normal(1, 0.0005, run.rows)
    run.columns["nox"] = np.minimum(nox, top).round(1)


def _sawtooth(run: Run) -> None:
    scale(run, 1 - 0.3 * (run.columns["time"] % 30) / 30, "nox")


def _digit_gained(gas: str) -> Callable[[Run], None]:
    return lambda run: scale(run, np.where(run.columns["mode"] == 3, 10, 1), gas)


def _is_untreated(run: Run) -> bool:
    return not run.engine.catalyst


def _is_plain_diesel(run: Run) -> bool:
    return run.engine.fuel == "diesel" and not run.engine.catalyst


LAST = (
    Kind("ozonator fails in the later modes", _in_later_modes(0.03, "nox"), MODES),
    Kind(
        "FID's range changed in the later modes",
        _in_later_modes(0.1, "hc"),
        MODES,
        is_shown=_is_untreated,
        species="hc",
    ),
    # A spark engine may have as much CO or HC as NOx, and a catalyst may leave any mix.
    Kind("NOx and CO swapped", _swapped_with_nox("co"), is_shown=_is_plain_diesel),
    Kind("NOx and HC swapped", _swapped_with_nox("hc"), is_shown=_is_plain_diesel),
    Kind("NOx filtered over 15 s", _long_filter, TRANSIENT),
    Kind("another test's NOx", _foreign_nox, TRANSIENT),
    Kind("gas rows in reverse order", _gas_rows_reversed, TABLE),
    Kind("torque before friction", _indicated_torque),
    Kind("engine derated at full load", _derated, TABLE),
    Kind("digit lost from one mode's humidity", _humidity_digit_lost, TABLE),
    Kind("NOx clipped before its noise", _clipped_before_the_noise),
    Kind("NOx sags between automatic spans", _sawtooth, TRANSIENT),
    Kind("NOx range ten times too wide", lambda run: scale(run, 10, "nox"), is_shown=_is_untreated),
    Kind("digit gained by one mode's NOx", _digit_gained("nox"), TABLE, is_shown=_is_untreated),
    Kind("digit gained by one mode's HC", _digit_gained("hc"), TABLE, species="hc"),
    # A gasoline engine runs near the stoichiometric mixture.
    Kind(
        "probe draws in 15 % of air",
        _air_drawn_in,
        needs=("air_flow",),
        is_shown=lambda run: has_both_meters(run) or run.engine.fuel == "gasoline",
    ),
)
