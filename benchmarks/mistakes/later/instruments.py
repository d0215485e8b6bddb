"""Mistakes in the dynamometer, the flow meters and their wiring."""

import numpy as np

from benchmarks.mistakes.kind import SERIES, Kind, has_both_meters, has_many_points, scale
from benchmarks.mistakes.later.shared import TRANSIENT
from tests.support.engines import Run


def _torque_unsigned(run: Run) -> None:
    run.columns["torque"] = np.abs(run.columns["torque"])


def _torque_demand(run: Run) -> None:
    """The engine falls short of its set point, the more so towards full load."""
    share = run.columns["torque"].clip(min=0) / run.columns["torque"].max()
    scale(run, 1 + 0.2 * ((share - 0.6) / 0.4).clip(min=0), "torque")


def _double_triggering(run: Run) -> None:
    """Vibration under load makes the pick-up count extra teeth now and then."""
    is_loaded = run.columns["torque"] > np.median(run.columns["torque"])
    extra = run.random.uniform(0.1, 0.5, run.rows) * (run.random.random(run.rows) < 0.25)
    scale(run, 1 + extra * is_loaded, "speed")


def _square_root_missing(run: Run) -> None:
    """The venturi's pressure drop is scaled straight to flow, and is right only at full scale."""
    air = run.columns["air_flow"]
    scale(run, air / (1.05 * air.max()), "air_flow")


def _low_flow_cutoff(run: Run) -> None:
    fuel = run.columns["fuel_flow"]
    run.columns["fuel_flow"] = np.where(fuel < 0.3 * fuel.max(), 0, fuel)


def _balance_refills(run: Run) -> None:
    """The weighed vessel gains mass for 5 s whenever a set amount has been burnt."""
    fuel = run.columns["fuel_flow"]
    fills = np.flatnonzero(np.diff(np.cumsum(fuel) // (80 * fuel.mean())) > 0)
    for start in fills:
        fuel[start : start + 5] = round(-0.05 * fuel.max(), 3)


def _return_line_counted(run: Run) -> None:
    """The meter sits in the supply line, so it reads what the pump delivers at each speed."""
    speed, fuel = run.columns["speed"], run.columns["fuel_flow"]
    run.columns["fuel_flow"] = (0.8 * fuel + 0.5 * fuel.max() * speed / speed.max()).round(3)


def _live_zero(run: Run) -> None:
    """A range of 0 to 16 % sent as 4 to 20 mA, and scaled as 0 to 20 mA."""
    run.columns["co2"] = (3.2 + 0.8 * run.columns["co2"]).round(3)


def _loose_contact(run: Run) -> None:
    is_open = run.random.random(run.rows) < 0.12
    scale(run, np.where(is_open, run.random.uniform(0, 0.6, run.rows), 1), "nox")


def _one_signal_on_two_inputs(run: Run) -> None:
    run.columns["nox"] = run.columns["co"].copy()


def _ground_loop(run: Run) -> None:
    """The dynamometer's current pulls the analyzer's signal down in step with the torque."""
    torque, co = run.columns["torque"], run.columns["co"]
    run.columns["co"] = (co - 1.3 * np.median(co) * np.abs(torque) / torque.max()).round(1)


def _ground_loop_shows(run: Run) -> bool:
    torque, co = run.columns["torque"], run.columns["co"]
    left = co - 1.3 * np.median(co) * np.abs(torque) / torque.max()
    return bool(np.quantile(left, 0.05) < -max(2, 0.05 * np.median(co)))


INSTRUMENTS = (
    # Work is done while next to no fuel burns.
    Kind("motoring torque logged without its sign", _torque_unsigned, TRANSIENT),
    # The Willans line bends the wrong way at the top.
    Kind("torque set point logged for a weak engine", _torque_demand, is_shown=has_many_points),
    Kind("speed pick-up counts extra teeth", _double_triggering, SERIES),
    # The fuel that the air implies falls below the work done at part load, unless the air is
    # nearly the same in all modes, as without a turbocharger at one speed.
    Kind(
        "air meter's square root left out",
        _square_root_missing,
        needs=("air_flow",),
        is_shown=lambda run: (
            has_both_meters(run)
            or run.columns["air_flow"].min() < 0.7 * run.columns["air_flow"].max()
        ),
    ),
    # The engine runs, and makes CO2, on no fuel.
    Kind(
        "fuel meter's low-flow cutoff set too high",
        _low_flow_cutoff,
        needs=("fuel_flow",),
        species="co2",
    ),
    Kind(
        "fuel balance refills while measuring",
        _balance_refills,
        SERIES,
        ("fuel_flow",),
        species="co2",
    ),
    # Far too much fuel at light load for any engine's friction.
    Kind("fuel return not subtracted", _return_line_counted, needs=("fuel_flow",)),
    # O2 or a second meter disagrees; an air meter implies too much fuel at light load; and
    # a motored engine seems to make 3 % of CO2.
    Kind(
        "4 to 20 mA read as 0 to 20 mA",
        _live_zero,
        is_shown=lambda run: (
            run.has("o2")
            or has_both_meters(run)
            or run.form == "transient"
            or (run.has("air_flow") and run.columns["co2"].min() < 3)
        ),
    ),
    # No analyzer falls and recovers within a second.
    Kind("loose contact in the NOx signal", _loose_contact, SERIES),
    Kind("CO signal patched to the NOx input too", _one_signal_on_two_inputs),
    Kind("CO leads reversed", lambda run: scale(run, -1, "co"), species="co"),
    # Shows only where it drives the reading clearly below zero.
    Kind(
        "ground loop from the dynamometer", _ground_loop, is_shown=_ground_loop_shows, species="co"
    ),
)
