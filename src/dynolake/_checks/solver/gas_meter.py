"""Whether the exhaust confirms the gas meter, and the modes that are listed as gas-free."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.solver.estimate import Z_95
from dynolake._calculation.solver.stage import Solution
from dynolake._checks.check import NO_RESULT, Check
from dynolake._checks.solver.gas_errors import (
    FALSE_ALARM_RATE,
    gas_warning,
    is_dual_fuel,
    significant_sign,
)
from dynolake._model.accuracy import accuracy
from dynolake._model.frames import Array, column_values
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings


def _check_off_modes_exist(solution: Solution) -> Iterator[Finding]:
    """Warn if [gas] off_in_modes lists a mode that the test does not have."""
    gas = solution.rows.settings.gas
    assert gas is not None
    absent = np.setdiff1d(gas.off_in_modes, column_values(solution.frame, "mode")).astype(int)
    if len(absent):
        yield Finding(
            "warning",
            "unknown_off_mode",
            f"[gas] off_in_modes lists {', '.join(map(str, absent))}, but the test has no such "
            "mode. Correct the list, or set off_in_modes = [] in this test's test.toml.",
        )


def _check_gas_is_off(solution: Solution) -> Iterator[Finding]:
    """Warn if the meter or the exhaust shows gas in a mode that is listed as gas-free."""
    rows, check = solution.rows, solution.check
    contradicted = rows.listed_off & ~rows.gas_free
    yield from gas_warning(
        solution,
        contradicted,
        rows.metered_gas,
        "gas_metered_in_off_mode",
        f"The gas meter reads up to {np.max(rows.metered_gas, where=contradicted, initial=0):.3g} "
        "kg/h in {}, which [gas] off_in_modes lists as gas-free. The meter's reading is used. "
        "Correct the list, or check the meter's zero and the gas valve.",
    )
    yield from gas_warning(
        solution,
        significant_sign(rows, np.where(rows.gas_free, check.gas, np.nan), check.gas_u95 / Z_95)
        > 0,
        check.gas + check.gas_u95,
        "gas_in_off_mode",
        "The exhaust shows more fuel than was metered in {}, which [gas] off_in_modes lists as "
        "gas-free. If gas flowed there, correct the list: those modes calibrate the others.",
    )


def _can_check_off_modes(solution: Solution) -> bool:
    """Whether the meter or the exhaust gives a gas flow for a mode that is listed as gas-free."""
    rows = solution.rows
    if not _lists_off_modes(rows.settings):
        return False
    return bool(np.isfinite(np.fmax(rows.metered_gas, solution.check.gas))[rows.listed_off].any())


def _check_gas_meter(solution: Solution) -> Iterator[Finding]:
    """Warn if the metered gas flow differs from the solved one by more than their errors allow."""
    rows, check, shortfall = solution.rows, solution.check, _meter_shortfall(solution)
    meter = accuracy("gas_flow", rows.settings)
    variance = (check.gas_u95 / Z_95) ** 2 + (meter.relative * rows.metered_gas) ** 2
    differs = significant_sign(rows, shortfall, np.sqrt(variance + meter.offset**2)) != 0
    if not differs.any():
        return
    read, found, u95, short = (
        np.mean(values[differs])
        for values in (rows.metered_gas, check.gas.clip(0), check.gas_u95, shortfall)
    )
    yield from gas_warning(
        solution,
        differs,
        (abs(shortfall) if rows.are_modes else abs(short)) + check.gas_u95,
        "gas_meter_disagrees",
        "The gas meter disagrees with the exhaust in {}: "
        f"{'on average ' if differs.sum() > 1 else ''}{read:.3g} kg/h metered, against "
        f"{found:.3g} ± {u95:.2g} kg/h solved. The metered flow is used. Check the instruments "
        "and the composition in [gas].",
    )


def _meter_shortfall(solution: Solution) -> Array:
    """Return the solved less the metered gas flow, in the rows that have both and burn gas."""
    rows = solution.rows
    return np.where(rows.gas_free, np.nan, solution.check.gas - rows.metered_gas)


def _lists_off_modes(settings: Settings) -> bool:
    return bool(settings.gas and settings.gas.off_in_modes)


_BY_CHANCE = f"by more than chance gives in {100 * FALSE_ALARM_RATE:g} % of sound tests"
_TO_SOLVE = "the fuel flow, and two of CO2, O2 and an air or exhaust flow"

GAS_METER_CHECKS: tuple[Check[Solution], ...] = (
    Check(
        name="gas_meter_agrees",
        expects=f"The metered gas flow does not differ from the exhaust's {_BY_CHANCE}",
        codes=("gas_meter_disagrees",),
        judge=_check_gas_meter,
        needs=f"a gas meter, {_TO_SOLVE}",
        is_possible=lambda solution: bool(
            solution.rows.settings.gas and np.isfinite(_meter_shortfall(solution)).any()
        ),
        applies=is_dual_fuel,
        is_cross_check=True,
    ),
    Check(
        name="off_modes_exist",
        expects="The test has every mode that [gas] off_in_modes lists",
        codes=("unknown_off_mode",),
        judge=_check_off_modes_exist,
        needs="[gas] off_in_modes",
        is_possible=lambda solution: _lists_off_modes(solution.rows.settings),
        applies=_lists_off_modes,
        doubts=NO_RESULT,
    ),
    Check(
        name="gas_off_as_listed",
        expects="In the modes of [gas] off_in_modes, the gas meter reads zero and the exhaust does "
        f"not show gas {_BY_CHANCE}",
        codes=("gas_metered_in_off_mode", "gas_in_off_mode"),
        judge=_check_gas_is_off,
        needs=f"[gas] off_in_modes, with a gas meter or with {_TO_SOLVE}",
        is_possible=_can_check_off_modes,
        applies=_lists_off_modes,
        is_cross_check=True,
    ),
)
