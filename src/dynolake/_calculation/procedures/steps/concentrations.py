"""Steps between a gas as read, dry and wet. Each gas keeps its own basis."""

from collections.abc import Callable, Mapping

import numpy as np

from dynolake._calculation.procedures.sheet import MISSING, Formula, Sheet, gas_column
from dynolake._calculation.procedures.steps.gases import nox_is_summed
from dynolake._model.fuels import ignition_of
from dynolake.equations import cfr1065
from dynolake.equations._value import Value
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.species import WET_GASES

BURNING_MOL_MOL = 1e-4
"""With less carbon than this above the air's own, the exhaust shows no combustion."""
CLEARLY_FIRED_CO2_PCT = 0.5
"""Half of what a diesel gives at idle, and ten times the air's."""
TOLERANCE = 1e-9

# Hydrogen burnt in just enough hot, saturated air leaves more than half of the exhaust dry.
_POSSIBLE_DRY_SHARE = (0.5, 1.05)


def pure_gas_reading(gas: str) -> float:
    """Return what the pure gas would read in its unit: 100 % or a million ppm."""
    return 100.0 if CHANNELS[gas].unit == "%" else 1e6


def may_count_as_zero(sheet: Sheet, gas: str) -> bool:
    """Whether a balance may take a missing reading as zero. A spark engine's CO is too large."""
    if gas == "co":
        return ignition_of(sheet.settings) == "compression" or "co_ppm" not in sheet
    return gas not in ("co2", "o2")


def reading_for_balance(sheet: Sheet, gas: str) -> Value:
    """Add and return a gas's reading for a balance, in which a missing minor gas is zero."""
    column, used = gas_column(gas, "counted"), gas_column(gas, "used")
    if column not in sheet.calculated:
        sheet.let(column, sheet[used], f"${used}")
        if may_count_as_zero(sheet, gas):
            sheet.otherwise(column, 0.0, source="No reading, so left out of the balance")
    return sheet[column]


def is_wet(sheet: Sheet, gas: str) -> bool:
    """Whether the gas is read on a wet basis."""
    return sheet.basis.get(gas) == "wet"


def dry_share_column(sheet: Sheet) -> str:
    """Return the column of dry over wet exhaust. It is `kw`, unless a chiller leaves water."""
    return "dry_share" if "chiller_water" in sheet else "kw"


def dry_fraction(sheet: Sheet, gas: str, dry_share: Value) -> Formula:
    """Return the formula for the moles of a gas per mole of exhaust without any water."""
    fraction = reading_for_balance(sheet, gas) / pure_gas_reading(gas)
    text, share = (
        f"${gas_column(gas, 'counted')} / {pure_gas_reading(gas):.0f}",
        dry_share_column(sheet),
    )
    if is_wet(sheet, gas):
        return Formula(fraction / dry_share, f"{text} / ${share}", f"Read wet; solved with {share}")
    if "chiller_water" in sheet:
        return Formula(
            fraction / np.maximum(1 - sheet["chiller_water"], dry_share),
            f"{text} / max(1 - $chiller_water, ${share})",
            "Without the water that the chiller leaves",
        )
    return Formula(fraction, text, "Read dry" if gas in sheet.basis else "Not read")


def settle(
    sheet: Sheet, gases: tuple[str, ...], dry_share: Callable[[Mapping[str, Value]], Value]
) -> Value:
    """Iterate for the ratio of dry to wet exhaust, which depends on gases that may be read wet."""
    share: Value = 1.0
    for _ in range(100):
        fractions = {gas: dry_fraction(sheet, gas, share).value for gas in gases}
        previous, share = share, dry_share(fractions)
        unsettled = np.abs(share - previous) > TOLERANCE / 1000
        if not np.any(unsettled):
            break
    return np.where(unsettled, MISSING, share)


def set_dry_share(sheet: Sheet, share: Formula) -> None:
    """Record a procedure's dry over wet exhaust, and `kw`, which turns a dry reading wet."""
    impossible = (share.value < _POSSIBLE_DRY_SHARE[0]) | (share.value > _POSSIBLE_DRY_SHARE[1])
    if np.any(unbalanced := sheet.marks.get("unbalanced", False) | impossible):
        sheet.calculated["unbalanced"] = unbalanced
    value = np.where(impossible, MISSING, share.value) if np.any(impossible) else share.value
    sheet.let(dry_share_column(sheet), value, share.equation, share.source)
    if "chiller_water" in sheet:
        sheet.let(
            "kw",
            np.minimum(value / (1 - sheet["chiller_water"]), 1),
            "min($dry_share / (1 - $chiller_water), 1)",
            "40 CFR 1065.659 †",
        )


def _wet_formula(sheet: Sheet, gas: str) -> Formula:
    """Return the formula for a gas's concentration in wet exhaust."""
    used = gas_column(gas, "used")
    if is_wet(sheet, gas):
        return Formula(sheet.col(used), f"${used}", "Read wet")
    return Formula(sheet.col(used) * sheet.col("kw"), f"${used} × $kw", "Dry to wet")


def wet_concentrations(sheet: Sheet) -> None:
    """Add each gas's wet concentration, and NOx and NMHC where they follow from other gases."""
    summed = "nox_used_ppm" not in sheet and nox_is_summed(sheet)
    gases = [gas for gas in WET_GASES if gas_column(gas, "used") in sheet]
    gases += ["no", "no2"] if summed else []
    sheet.evaluate({gas_column(gas, "wet"): _wet_formula(sheet, gas) for gas in gases})
    if summed:
        total = sheet["no_wet_ppm"] + sheet["no2_wet_ppm"]
        sheet.let("nox_wet_ppm", total, "$no_wet_ppm + $no2_wet_ppm", "NOx is NO plus NO2")
    if "hc_ppmc1" in sheet and "ch4_ppm" in sheet:
        _methane_behind_cutter(sheet)
        _non_methane_hydrocarbons(sheet)


def _methane_behind_cutter(sheet: Sheet) -> None:
    """Add the methane that follows from the readings through and past a nonmethane cutter."""
    if (cutter := sheet.settings.cutter) is None:
        return
    sheet.rename("ch4_wet_ppm", "cutter_wet_ppmc1")
    methane, ethane = cutter.methane_penetration, cutter.ethane_penetration
    response = sheet.settings.ch4_response_factor
    equation = cfr1065.ch4_by_bypassed_cutter
    below = f"({response:g} × ({methane:g} - {ethane:g}))"
    if cutter.spanned == "through":
        equation, below = cfr1065.ch4_by_cutter, f"({methane:g} - {ethane:g} × {response:g})"
    sheet.let(
        "ch4_wet_ppm",
        equation(
            thc_ppmc1=sheet["hc_wet_ppmc1"],
            cutter_ppmc1=sheet["cutter_wet_ppmc1"],
            c2h6_penetration_ratio=ethane,
            ch4_penetration_ratio=methane,
            ch4_response_ratio=response,
        ),
        f"($cutter_wet_ppmc1 - {ethane:g} × $hc_wet_ppmc1) / {below}",
        "Nonmethane cutter, 40 CFR 1065.660(d) †",
    )


def _non_methane_hydrocarbons(sheet: Sheet) -> None:
    """Add NMHC as HC less methane. With a cutter, this equals the cutter's own equation."""
    response = sheet.settings.ch4_response_factor
    sheet.let(
        "nmhc_wet_ppmc1",
        cfr1065.nmhc(
            thc_ppmc1=sheet["hc_wet_ppmc1"],
            ch4_ppm=sheet["ch4_wet_ppm"],
            ch4_response_ratio=response,
        ),
        f"$hc_wet_ppmc1 - {response:g} × $ch4_wet_ppm",
        "40 CFR 1065.660(b)(3)",
    )


def counted_wet(sheet: Sheet, gas: str) -> Value:
    """Add and return a gas's wet concentration for a balance, where a missing minor gas is zero."""
    column, wet = gas_column(gas, "wet_counted"), gas_column(gas, "wet")
    sheet.let(column, sheet[wet], f"${wet}")
    if may_count_as_zero(sheet, gas):
        unread = np.isnan(sheet[gas_column(gas, "used")])
        sheet.let(column, 0.0, source="No reading, so left out of the balance", where=unread)
    return sheet[column]


def while_burning(sheet: Sheet, carbon: Value, burning: Value, rows: Value = True) -> Value:
    """Return the exhaust's carbon as a divisor of the fuel flow, with NaN where nothing burns.

    Call it before reading the fuel flow: it sets that to zero where the engine is motored, and the
    divisor is then one.
    """
    unburnt = rows & ~burning & ~np.isnan(carbon) & (np.abs(sheet["fuels_kg_h"]) > 0)
    cut_off = unburnt & (sheet["power_kw"] < 0)
    why = "Motored, with no carbon in the exhaust, so the meter reads only noise"
    fuels = sheet.let("fuels_kg_h", 0.0, source=why, where=cut_off)
    sheet.marks["no_combustion"] = unburnt & ~cut_off
    return np.where(burning, carbon, np.where(fuels == 0, 1.0, MISSING))
