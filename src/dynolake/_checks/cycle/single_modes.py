"""Rules on the NOx of single modes: the IMO's cap, and the ESC's control points."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.cycles import compliance
from dynolake._calculation.cycles.results import capped_modes
from dynolake._calculation.cycles.standards import built_in_rules
from dynolake._calculation.cycles.validity.tracking import feedback_of
from dynolake._checks.check import Check
from dynolake._checks.cycle.run import Run
from dynolake._model.frames import Array, column_values
from dynolake._model.wording import listed
from dynolake.schemas.findings import Doubt, Finding

_FAILS = (Doubt("nox", truth="fails"),)
_CONTROL_EXCESS_PCT = 10
_ESC_MODES = 13


def interpolated_g_kwh(
    speed_rpm: float, torque_nm: float, speeds: Array, torques: Array, results: Array
) -> float:
    """Interpolate the ESC's g/kWh to a speed and torque (E_Z †). The arrays have a row for each
    load and a column for each speed."""
    at_torque, at_result = (
        [np.interp(speed_rpm, at, row) for at, row in zip(speeds, grid, strict=True)]
        for grid in (torques, results)
    )
    return float(np.interp(torque_nm, at_torque, at_result))


def control_points(run: Run) -> dict[int, float]:
    """For each further mode of an ESC that lies within its control area, by how many % its NOx is
    above that of the modes around it."""
    cycle, weighting = run.cycle, run.weighting
    if not (cycle and weighting and "A" in cycle.speeds):
        return {}
    numbers, nox = (column_values(weighting.frame, name) for name in ("mode", "nox_g_kwh"))
    if numbers.max() <= _ESC_MODES:
        return {}
    index = {demand: at for at, demand in enumerate(zip(cycle.speeds, cycle.loads, strict=True))}
    grid = np.array([[index[speed, load] for speed in "ABC"] for load in (25, 50, 75, 100)])
    speeds, torques = run.modes["speed"][grid], run.modes["torque"][grid]
    results, logged, found = run.in_mode_order(nox)[grid], feedback_of(weighting.frame), {}
    for row in np.flatnonzero(numbers > _ESC_MODES):
        speed, torque = logged["speed"][row], logged["torque"][row]
        if speeds.min() <= speed <= speeds.max() and torques.min() <= torque <= torques.max():
            expected = interpolated_g_kwh(speed, torque, speeds, torques, results)
            found[int(numbers[row])] = 100 * (nox[row] / expected - 1)
    return found


def _check_control_points(run: Run) -> Iterator[Finding]:
    """Warn of ESC control points whose NOx is too far above that of the modes around them."""
    found = control_points(run)
    if above := {mode: pct for mode, pct in found.items() if pct > _CONTROL_EXCESS_PCT}:
        described = listed(f"mode {mode} is {pct:.1f} %" for mode, pct in above.items())
        message = (
            f"Of the ESC's control points, {described} above the NOx of the modes around it, where "
            f"{_CONTROL_EXCESS_PCT} % ‡ is allowed."
        )
        yield Finding("warning", "nox_control_points", message, mode=min(above), doubts=_FAILS)


def _has_mode_cap(run: Run) -> bool:
    """Whether the limits cap single modes, and the test has modes with NOx."""
    is_weighted = run.weighting is not None and not run.weighting.is_integrated
    is_capped = run.limits is not None and "mode_cap" in run.limits.rules.get("traits", ())
    return is_capped and is_weighted and "nox_g_kwh" in run.test.data.columns


def _check_mode_cap(run: Run) -> Iterator[Finding]:
    """Warn of modes whose NOx is above the cap of IMO Tier III."""
    assert run.limits and run.weighting
    limit, capped = run.limits.g_kwh["nox"], capped_modes(run.weighting)
    if above := {mode: nox for mode, nox in capped.items() if compliance.is_above_cap(nox, limit)}:
        described = listed(f"{nox:.2f} g/kWh in mode {mode}" for mode, nox in above.items())
        message = (
            f"NOx is {described}. Tier III allows a mode {compliance.MODE_CAP} times the "
            f"limit, {compliance.MODE_CAP * limit:.3g} g/kWh (NOx Technical Code 3.1.4)."
        )
        yield Finding("warning", "mode_cap", message, mode=min(above), doubts=_FAILS)


MODE_CAP: Check[Run] = Check(
    name="mode_cap",
    expects="No mode above 10 % load has more than 1.5 times the NOx limit of IMO Tier III "
    "(NOx Technical Code 3.1.4)",
    judge=_check_mode_cap,
    needs="a weighted cycle with NOx",
    is_possible=_has_mode_cap,
    applies=lambda settings: "mode_cap" in built_in_rules(settings).get("traits", ()),
)

CONTROL_POINTS: Check[Run] = Check(
    name="nox_control_points",
    expects=f"An ESC's modes after the 13th have at most {_CONTROL_EXCESS_PCT} % ‡ more NOx than "
    "the modes around them",
    judge=_check_control_points,
    needs="further modes within the control area",
    is_possible=lambda run: bool(run.limits and run.limits.rules and control_points(run)),
    applies=lambda _: False,
)
