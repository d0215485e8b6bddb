"""The excess air ratio, lambda: the air supplied, over the air that burns the fuel completely."""

from collections.abc import Callable

import numpy as np

from dynolake._calculation.procedures.sheet import MISSING, Sheet
from dynolake._calculation.procedures.steps import air_flow, blend
from dynolake._calculation.procedures.steps.concentrations import dry_fraction
from dynolake.equations._value import Value

_COLUMN = "excess_air_ratio"


def air_ratio(sheet: Sheet, balance: Callable[[], Sheet] | None) -> None:
    """Add the excess air ratio: from the metered flows, else from the exhaust, else as logged.

    `balance` gives the sheet of the cfr1065 balance. It is None where that does not apply.
    """
    is_open: Value = True
    if "fuel_kg_h" in sheet and np.any(metered := air_flow.air_is_metered(sheet)):
        air_flow.fuel_air_ratio(sheet)
        blend.stoichiometric_air(sheet)
        ratio = 1 / (sheet["fuel_air_ratio"] * sheet["stoichiometric_air"])
        text = "1 / ($fuel_air_ratio × $stoichiometric_air)"
        sheet.otherwise(
            _COLUMN, _possible_ratio(np.where(metered, ratio, MISSING)), text, "By the flows"
        )
        # A row that the meters show to be motored needs no second opinion.
        is_open = ~np.all(metered & ~np.isnan(sheet["fuels_kg_h"]))
    if is_open and balance:
        _ratio_by_balance(sheet, balance())
    if is_open and not sheet.settings.is_dilute and np.any(sheet.lacks(_COLUMN)):
        blend.lean_air_ratio(sheet, _COLUMN, "o2")
    if "lambda_logged" in sheet:
        sheet.marks["lambda_as_logged"] = sheet.lacks(_COLUMN)
        sheet.otherwise(
            _COLUMN, _possible_ratio(sheet["lambda_logged"]), "$lambda_logged", "As logged"
        )


def _possible_ratio(ratio: Value) -> Value:
    """Return the air ratio, with NaN where it is too high or low for an engine that burns fuel."""
    return np.where((ratio > 0) & (ratio < blend.HIGHEST_AIR_RATIO), ratio, MISSING)


def _ratio_by_balance(sheet: Sheet, exact: Sheet) -> None:
    """Add the air ratio from the exhaust. With O2 it is Brettschneider's, plus the air's CO2."""
    blend.atom_ratios(exact)
    demand = exact["x_ccomb_dry"] * (1 + exact["h_c"] / 4 - exact["o_c"] / 2 + exact["s_c"])
    burnt, o2 = exact["x_int_dry"], exact["x_o2_int"]
    supplies = [("CO2", exact["x_air_dry"] * o2, "$x_air_dry × $x_o2_int")]
    if "o2_pct" in sheet:
        left = exact.let("x_o2_dry", *dry_fraction(exact, "o2", 1 / (1 + exact["x_h2o_dry"])))
        supplies.insert(
            0, ("O2 and CO2", left + burnt * o2, "($x_o2_dry + $x_int_dry × $x_o2_int)")
        )
    for gases, supplied, text in supplies:
        text = f"{text} / ($x_ccomb_dry × (1 + $h_c / 4 - $o_c / 2 + $s_c))" * (exact is sheet)
        source = f"From {gases}, by the cfr1065 balance"
        sheet.otherwise(_COLUMN, _possible_ratio(supplied / demand), text, source)
