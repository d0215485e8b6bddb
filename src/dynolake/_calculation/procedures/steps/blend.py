"""Steps that blend the two fuels row by row, and find the air that a kg of them burnt in."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dynolake._calculation.procedures.sheet import MISSING, WITHOUT_FLOW, Sheet, gas_column, once
from dynolake._calculation.procedures.steps.moisture import air_humidity, intake_water
from dynolake._model.composition import ATOMIC_MASS
from dynolake._model.fuels import Fuel
from dynolake.equations import cfr1065, iso8178
from dynolake.equations._value import Value
from dynolake.equations.cfr1065_balance import AIR_CO2_DRY_MOL_MOL, air_oxygen

NORMAL_M3_KMOL = 22.414
AIR_O2 = air_oxygen(water_mol_mol=0.0)
HIGHEST_AIR_RATIO = 100
"""Beyond this the exhaust is air within the analyzers' noise: the engine is motored."""
_IN_AIR = {"o2": AIR_O2, "co2": AIR_CO2_DRY_MOL_MOL}
_LEAN_FROM = 0.98
BY_LAMBDA = "By the air/fuel ratio"
_NOMINAL = "No flow is logged, so rates are for 1 kg/h of fuel"
_RATIOS: dict[str, Callable[[Fuel], float]] = {
    "h_c": lambda fuel: fuel.hydrogen_mol_kg,
    "o_c": lambda fuel: fuel.oxygen_mol_kg,
    "n_c": lambda fuel: fuel.nitrogen_mol_kg,
    "s_c": lambda fuel: fuel.sulfur_mol_kg,
}


@once
def total_fuel(sheet: Sheet) -> None:
    """Add the flow of both fuels together, and the gas's share of their mass."""
    fuel, gas = sheet["fuel_kg_h"], sheet["gas_kg_h"]
    if sheet.gas is None:
        _single_fuel_flow(sheet)
        return
    if WITHOUT_FLOW in sheet:
        sheet.let("fuels_kg_h", 1.0, source=_NOMINAL)
        _gas_share_by_exhaust(sheet, sheet.gas)
        return
    sheet.let("fuels_kg_h", fuel + gas, "$fuel_kg_h + $gas_kg_h", "Both fuels")
    # A meter's noise below zero is no part of a blend, and with no flow the blend is [fuel].
    fuel, gas = np.maximum(fuel, 0), np.maximum(gas, 0)
    sheet.let("gas_share", gas / (fuel + gas), "$gas_kg_h / (max($fuel_kg_h, 0) + $gas_kg_h)")
    sheet.let("gas_share", 0.0, source="No gas flows", where=gas == 0)


def _single_fuel_flow(sheet: Sheet) -> None:
    """Add the fuel flow of a test with one fuel: as metered, else from another flow and lambda."""
    sheet.let("fuels_kg_h", sheet["fuel_kg_h"], "$fuel_kg_h")
    if WITHOUT_FLOW in sheet:
        sheet.let("fuels_kg_h", 1.0, source=_NOMINAL)
    elif "fuel_kg_h" not in sheet and "lambda_logged" in sheet and sheet.procedure != "cfr1065":
        air = air_per_fuel(sheet)
        for column, per_kg, text in (
            ("air_kg_h", air, "$air_fuel_ratio"),
            ("exhaust_kg_h", 1 + air, "(1 + $air_fuel_ratio)"),
        ):
            sheet.otherwise("fuels_kg_h", sheet[column] / per_kg, f"${column} / {text}", BY_LAMBDA)
        if "exhaust_kmol_h" in sheet:
            fuel_factor(sheet)
            humidity = sheet["air_humidity_g_kg"]
            m3_kg = air * (773.4 + 1.2434 * humidity) / (1000 + humidity) + sheet["kf"]
            sheet.otherwise(
                "fuels_kg_h",
                NORMAL_M3_KMOL * sheet["exhaust_kmol_h"] / m3_kg,
                "22.414 × $exhaust_kmol_h / ($air_fuel_ratio"
                " × (773.4 + 1.2434 × $air_humidity_g_kg) / (1000 + $air_humidity_g_kg) + $kf)",
                BY_LAMBDA,
            )


def _gas_share_by_exhaust(sheet: Sheet, gas: Fuel) -> None:
    """Add the gas's share of the fuel as that for which CO2 and O2 show the same amount of air."""
    first, second = (
        _air_mol_kg(sheet, "co2", fuel) - _air_mol_kg(sheet, "o2", fuel)
        for fuel in (sheet.fuel, gas)
    )
    share = np.clip(first / (first - second), 0, 1)
    sheet.let("gas_share", share, source="The blend whose complete combustion gives CO2 and O2")
    off = np.isin(sheet["mode"], sheet.settings.gas.off_in_modes if sheet.settings.gas else ())
    sheet.let("gas_share", 0.0, source="No gas flows", where=off)


def _gas_added_mol_kg(gas: str, fuel: Fuel) -> float:
    """Return the moles of CO2 or O2 that burning a kg of fuel adds to its air."""
    return fuel.carbon_mol_kg if gas == "co2" else -fuel.oxygen_demand_mol_kg


def exhaust_added_mol_kg(is_wet: bool, fuel: Fuel) -> float:
    """Return the moles of wet or dry exhaust that burning a kg of fuel adds to its air."""
    dry = fuel.carbon_mol_kg + fuel.sulfur_mol_kg + fuel.nitrogen_mol_kg / 2
    return dry + is_wet * fuel.hydrogen_mol_kg / 2 - fuel.oxygen_demand_mol_kg


def _air_mol_kg(sheet: Sheet, gas: str, fuel: Fuel) -> Value:
    """Return the moles of dry air in which a kg of fuel burns to the CO2 or O2 that was read."""
    intake_water(sheet)
    is_wet, x = sheet.basis.get(gas) == "wet", sheet[gas_column(gas, "used")] / 100
    air = 1 / (1 - sheet["x_h2o_int"]) if is_wet else 1
    return (_gas_added_mol_kg(gas, fuel) - x * exhaust_added_mol_kg(is_wet, fuel)) / (
        x * air - _IN_AIR[gas]
    )


def _blended(sheet: Sheet, per_kg: Callable[[Fuel], float]) -> tuple[Value, str]:
    """Return a property per kg of the blend of both fuels, and its text for the worked sheet."""
    first = per_kg(sheet.fuel)
    if sheet.gas is None or (second := per_kg(sheet.gas)) == first:
        return np.float64(first), f"{first:.7g}"
    total_fuel(sheet)
    text = f"((1 - $gas_share) × {first:.7g} + $gas_share × {second:.7g})"
    return first + sheet["gas_share"] * (second - first), text


def mix(
    sheet: Sheet,
    column: str,
    per_kg: Callable[[Fuel], float],
    over: Callable[[Fuel], float] | None = None,
) -> Value:
    """Set a column to a property of the fuel blend, or to the ratio of two such properties."""
    value, text = _blended(sheet, per_kg)
    if over is None:
        text = text[1:-1]
    elif np.ndim(value) or value:
        below, below_text = _blended(sheet, over)
        value, text = value / below, f"{text} / {below_text}"
    source = "[fuel]" if sheet.gas is None else "[fuel] and [gas], blended by mass"
    return sheet.let(column, value, text if "$" in text else "", source)


@once
def atom_ratios(sheet: Sheet) -> None:
    """Add the blend's atoms of H, O, N and S per carbon atom."""
    for column, atoms in _RATIOS.items():
        mix(sheet, column, atoms, over=lambda fuel: fuel.carbon_mol_kg)


@once
def carbon_content(sheet: Sheet) -> None:
    """Add the blend's mass fraction of carbon."""
    mix(sheet, "carbon_mass_ratio", lambda fuel: fuel.carbon_mol_kg * ATOMIC_MASS["C"] / 1000)


@once
def fuel_factor(sheet: Sheet) -> None:
    """Add the fuel factor kf of ISO 8178, and the mass percentages that it needs."""
    mass = {element: grams / 10 for element, grams in ATOMIC_MASS.items()}
    factor = iso8178.fuel_factor(
        hydrogen_mass_pct=mix(sheet, "hydrogen_mass_pct", lambda f: f.hydrogen_mol_kg * mass["H"]),
        nitrogen_mass_pct=mix(sheet, "nitrogen_mass_pct", lambda f: f.nitrogen_mol_kg * mass["N"]),
        oxygen_mass_pct=mix(sheet, "oxygen_mass_pct", lambda f: f.oxygen_mol_kg * mass["O"]),
    )
    sheet.let(
        "kf",
        factor,
        "0.055594 × $hydrogen_mass_pct + 0.0080021 × $nitrogen_mass_pct"
        " + 0.0070046 × $oxygen_mass_pct",
        "ISO 8178 †",
    )


@once
def stoichiometric_air(sheet: Sheet) -> None:
    """Add the kg of dry air that burn a kg of the blend completely."""
    kg_per_mol_o2 = cfr1065.MOLAR_MASS_G_MOL["air"] / 1000 / AIR_O2
    mix(sheet, "stoichiometric_air", lambda fuel: fuel.oxygen_demand_mol_kg * kg_per_mol_o2)


def lean_air_ratio(sheet: Sheet, column: str, gas: str) -> None:
    """Fill `column` with lambda from CO2 or O2 alone, for complete combustion.

    Per mole of O2 that the fuel demands, the gas's moles and the exhaust's are linear in lambda.
    """
    used = gas_column(gas, "used")
    if used not in sheet:
        return
    is_wet = sheet.basis[gas] == "wet"
    intake_water(sheet)
    moles, own = (
        mix(sheet, f"{gas}_{name}", each, over=lambda fuel: fuel.oxygen_demand_mol_kg)
        for name, each in (
            ("gained", partial(exhaust_added_mol_kg, is_wet)),
            ("made", partial(_gas_added_mol_kg, gas)),
        )
    )
    x, in_air = sheet[used] / 100, _IN_AIR[gas]
    air, text = (1 / (1 - sheet["x_h2o_int"]), " / (1 - $x_h2o_int)") if is_wet else (1, "")
    ratio = AIR_O2 * (own - x * moles) / (x * air - in_air)
    sheet.otherwise(
        column,
        np.where((ratio > _LEAN_FROM) & (ratio < HIGHEST_AIR_RATIO), ratio, MISSING),
        f"{AIR_O2:g} × (${gas}_made - ${used} / 100 × ${gas}_gained)"
        f" / (${used} / 100{text} - {in_air:g})",
        "Complete combustion",
    )


def air_per_fuel(sheet: Sheet) -> Value:
    """Add and return the kg of wet air per kg of fuel: from the logged lambda, else CO2, else
    O2."""
    if "air_fuel_ratio" in sheet.calculated:
        return sheet["air_fuel_ratio"]
    stoichiometric_air(sheet)
    air_humidity(sheet)
    logged = sheet["lambda_logged"]
    is_possible = (logged > 0) & ((logged < HIGHEST_AIR_RATIO) | (sheet["power_kw"] <= 0))
    sheet.otherwise("lambda_used", np.where(is_possible, logged, MISSING), "$lambda_logged")
    for gas in ("co2", "o2") if WITHOUT_FLOW in sheet else ():
        lean_air_ratio(sheet, "lambda_used", gas)
    return sheet.let(
        "air_fuel_ratio",
        sheet["lambda_used"]
        * sheet["stoichiometric_air"]
        * (1 + sheet["air_humidity_g_kg"] / 1000),
        "$lambda_used × $stoichiometric_air × (1 + $air_humidity_g_kg / 1000)",
    )
