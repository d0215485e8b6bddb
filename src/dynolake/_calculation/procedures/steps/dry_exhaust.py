"""The wet exhaust flow from a flow that was logged dry, as a stack test gives it."""

import numpy as np

from dynolake._calculation.procedures.methods import by_cfr1065, by_hydrogen
from dynolake._calculation.procedures.sheet import WITHOUT_FLOW, Sheet
from dynolake._calculation.procedures.steps import blend, moisture
from dynolake._model.fuels import fuels_of
from dynolake.equations.cfr1065 import MOLAR_MASS_G_MOL

_WATER_G_MOL, _AIR_G_MOL = MOLAR_MASS_G_MOL["h2o"], MOLAR_MASS_G_MOL["air"]
_SHOW_THE_MIXTURE = ("co2_pct", "o2_pct", "h2o_pct", "lambda_logged", "air_kg_h")


def find_wet_exhaust(sheet: Sheet) -> None:
    """Add the exhaust's water to a dry exhaust flow, which gives `exhaust_kmol_h`."""
    is_molar = "dry_exhaust_kmol_h" in sheet
    if sheet.settings.is_dilute or not (is_molar or "dry_exhaust_kg_h" in sheet):
        return
    exact, source = _exact_balance(sheet), "Element balance of the exhaust"
    water = sheet.let("dry_flow_water", exact["x_h2o_dry"], source=source)
    dry, text = sheet["dry_exhaust_kmol_h"], "$dry_exhaust_kmol_h"
    if not is_molar:
        dry_g_mol = exact["exhaust_molar_mass_g_mol"] * (1 + water) - _WATER_G_MOL * water
        dry = sheet["dry_exhaust_kg_h"] / sheet.let("dry_exhaust_g_mol", dry_g_mol, source=source)
        text = "$dry_exhaust_kg_h / $dry_exhaust_g_mol"
    text += " × (1 + $dry_flow_water)"
    sheet.let("exhaust_kmol_h", dry * (1 + water), text, "Dry exhaust and its water")


def _exact_balance(sheet: Sheet) -> Sheet:
    """Return a side calculation of the exhaust's water and molar mass that needs no wet flow."""
    exact = sheet.branch("hydrogen_balance", without=("exhaust_kmol_h",))
    has_fuel_flows = "fuel_kg_h" in sheet and (sheet.gas is None or "gas_kg_h" in sheet)
    if not has_fuel_flows:
        exact.calculated[WITHOUT_FLOW] = np.True_
    elif not any(column in sheet for column in _SHOW_THE_MIXTURE):
        _air_from_fuel(exact)
    if "co2_pct" in sheet and any(fuel.carbon_mol_kg for fuel in fuels_of(sheet.settings)):
        return exact.run((blend.total_fuel, by_cfr1065.water, by_cfr1065.metered_exhaust))
    by_hydrogen.water(exact)
    by_cfr1065.by_exhaust_meter(exact, exact["fuel_g_mol"], "")
    return exact


def _air_from_fuel(sheet: Sheet) -> None:
    """Find the air flow as the dry exhaust less what complete combustion adds to the air."""
    blend.total_fuel(sheet)
    moisture.air_humidity(sheet)
    fuel_kg_h = sheet["fuels_kg_h"]
    if "dry_exhaust_kmol_h" in sheet:
        added = blend.mix(sheet, "added", lambda fuel: blend.exhaust_added_mol_kg(False, fuel))
        dry_air = (sheet["dry_exhaust_kmol_h"] - fuel_kg_h * added / 1000) * _AIR_G_MOL
    else:
        water = blend.mix(sheet, "water", lambda fuel: fuel.hydrogen_mol_kg * _WATER_G_MOL / 2000)
        dry_air = sheet["dry_exhaust_kg_h"] - fuel_kg_h * (1 - water)
    sheet.let("air_kg_h", dry_air * (1 + sheet["air_humidity_g_kg"] / 1000))
