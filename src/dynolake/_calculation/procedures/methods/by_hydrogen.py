"""`hydrogen_balance`: the exact balance of hydrogen, oxygen and moles, which needs no CO2.

It replaces the iteration of 40 CFR 1065.656, and is not taken from that text.
"""

from collections.abc import Callable, Container, Mapping

import numpy as np

from dynolake._calculation.procedures import needs
from dynolake._calculation.procedures.methods import by_cfr1065
from dynolake._calculation.procedures.procedure import Procedure
from dynolake._calculation.procedures.sheet import MISSING, Formula, Sheet, gas_column, once
from dynolake._calculation.procedures.steps import air_flow, blend
from dynolake._calculation.procedures.steps.concentrations import (
    dry_fraction,
    set_dry_share,
    settle,
    while_burning,
)
from dynolake._calculation.solver.balance import Balance, has_free_hydrogen
from dynolake._calculation.solver.composition import Burner, Composition
from dynolake._model.composition import ATOMIC_MASS
from dynolake._model.fuels import Fuel, fuels_of
from dynolake._model.measurements import Measurements
from dynolake.equations._value import Value
from dynolake.schemas.settings import Settings

_ATOMS: dict[str, Callable[[Fuel], float]] = {
    "C": lambda fuel: fuel.carbon_mol_kg / 1000,
    "H": lambda fuel: fuel.hydrogen_mol_kg / 1000,
    "O": lambda fuel: fuel.oxygen_mol_kg / 1000,
    "N": lambda fuel: fuel.nitrogen_mol_kg / 1000,
    "S": lambda fuel: fuel.sulfur_mol_kg / 1000,
}
_GASES = ("o2", "h2", "co2", "co", "hc", "nh3", "n2o")
_LEAST_O2 = -0.005
"""Flows that leave less than this are rich, and the H2 that they leave was not read."""
_BURNING_H = 0.004
"""Moles of the fuel's hydrogen per mole of dry exhaust that take 0.1 % of O2: less is noise."""
_TOGETHER = "; the three balances are solved together †"


@once
def _intake_atoms(sheet: Sheet) -> None:
    """Add the steps for the fuel's atoms per gram, and for the gases of the intake air."""
    blend.total_fuel(sheet)
    for element, atoms in _ATOMS.items():
        blend.mix(sheet, f"fuel_{element.lower()}_mol_g", atoms)
    by_cfr1065.intake_gases(sheet)


def water(sheet: Sheet) -> None:
    """Add the steps of the element balance, which end with the dry-to-wet factor."""
    _intake_atoms(sheet)
    oxides = by_cfr1065.nitrogen_oxides(sheet)
    share = settle(
        sheet, _balance_gases(sheet), lambda dry: 1 / (1 + _solve_composition(sheet, dry).water)
    )
    found = _solve_composition(sheet, _dry_fractions(sheet, share))
    share = 1 / (1 + found.water)
    is_valid = (found.wet_air > 0) & (found.o2 > _LEAST_O2)
    sheet.marks["unbalanced"] = ~is_valid & ~np.isnan(share)

    def let(column: str, value: Value, equation: str, source: str) -> None:
        sheet.let(column, np.where(is_valid, value, MISSING), equation, source)

    for gas in _GASES:
        value, equation, source = dry_fraction(sheet, gas, share)
        let(f"x_{gas}_dry", value, equation, source)
        if gas in ("o2", "h2", "co2"):
            solved = np.where(is_valid, getattr(found, gas), MISSING)
            unread = np.isnan(sheet[gas_column(gas, "used")]) & (solved != 0)
            sheet.let(f"x_{gas}_dry", solved, source="Not read, so from the balance", where=unread)
    for gas, weights in oxides.items():
        terms = [(weight, dry_fraction(sheet, read, share)) for read, weight in weights.items()]
        text = " + ".join(f"{weight:g} × {each.equation}" for weight, each in terms)
        value = sum(weight * each.value for weight, each in terms)
        let(f"x_{gas}_dry", value, text.replace("+ -1 ×", "-"), terms[0][1].source)
    let(
        "fuel_g_mol",
        found.fuel_g,
        "(2 × ($x_h2o_dry + $x_h2_dry - $x_h2o_int × $x_air_dry) + 3 × $x_nh3_dry"
        " + 1.85 × $x_hc_dry) / $fuel_h_mol_g",
        f"Hydrogen balance{_TOGETHER}",
    )
    let(
        "x_air_dry",
        found.wet_air,
        "(1 - $x_o2_dry - $x_h2_dry - $x_co2_dry - $x_co_dry - $x_hc_dry - ($x_no_dry + $x_no2_dry"
        " + $x_nh3_dry) / 2 - ($fuel_n_mol_g / 2 + $fuel_s_mol_g) × $fuel_g_mol)"
        " / (1 - $x_h2o_int - $x_o2_int - $x_co2_int)",
        f"Balance of the dry moles{_TOGETHER}",
    )
    let(
        "x_h2o_dry",
        found.water,
        "($fuel_o_mol_g - 2 × $fuel_s_mol_g) × $fuel_g_mol + (2 × $x_o2_int + 2 × $x_co2_int"
        " + $x_h2o_int) × $x_air_dry - 2 × ($x_o2_dry + $x_co2_dry + $x_no2_dry) - $x_co_dry"
        " - $x_no_dry - $x_n2o_dry",
        f"Oxygen balance{_TOGETHER}",
    )
    share = np.where(is_valid, share, MISSING)
    set_dry_share(sheet, Formula(share, "1 / (1 + $x_h2o_dry)", "Dry over wet moles"))


def _balance_gases(sheet: Sheet) -> tuple[str, ...]:
    """Return the names of the gases that enter the balance."""
    oxides = by_cfr1065.nitrogen_oxides(sheet).values()
    return (*_GASES, *dict.fromkeys(name for weights in oxides for name in weights))


def _dry_fractions(sheet: Sheet, dry_share: Value) -> dict[str, Value]:
    """Return each gas of the balance in moles per mole of dry exhaust."""
    return {gas: dry_fraction(sheet, gas, dry_share).value for gas in _balance_gases(sheet)}


def _solve_composition(
    sheet: Sheet, dry: Mapping[str, Value], *, by_flows: bool = False
) -> Composition:
    """Solve the balance from the dry gases. `by_flows` uses the flows in place of O2, CO2 and
    H2O."""
    h2o = sheet["h2o_used_pct"] / 100
    read = {gas: dry[gas] for gas in _GASES} | {"h2o": h2o / (1 - h2o)}
    read["h2"] = np.where(np.isnan(sheet["h2_used_ppm"]), MISSING, dry["h2"])
    for gas, weights in by_cfr1065.nitrogen_oxides(sheet).items():
        read[gas] = sum(weight * dry[name] for name, weight in weights.items())
    if by_flows:
        read |= dict.fromkeys(("o2", "co2", "h2o"), MISSING)
    if np.any(np.isnan(read["o2"]) & np.isnan(read["h2o"])):
        air_flow.fuel_air_ratio(sheet)
    burner = Burner(
        Balance(sheet.fuel, sheet.gas, hc_is_fuel=False),
        sheet["gas_share"] if sheet.gas else 0.0,
        sheet["air_humidity_g_kg"] / 1000,
        sheet["fuel_air_ratio"],
    )
    return burner.composition(read)


def _exhaust_flow(sheet: Sheet) -> None:
    """Add the molar exhaust flow: from the exhaust, else air, else fuel meter.

    The fuel meter comes last because in lean exhaust it magnifies the error of O2.
    """
    _intake_atoms(sheet)
    wet_per_dry, air, fuel = 1 + sheet["x_h2o_dry"], sheet["x_air_dry"], sheet["fuel_g_mol"]
    by_cfr1065.by_exhaust_meter(sheet, fuel, "$fuel_g_mol")
    sheet.otherwise(
        "exhaust_mol_h",
        1000 * sheet.logged("air_kg_h") / sheet["air_molar_mass_g_mol"] * wet_per_dry / air,
        "1000 × $air_kg_h / $air_molar_mass_g_mol × (1 + $x_h2o_dry) / $x_air_dry",
        "Air meter, by the element balance †",
    )
    if "fuel_kg_h" not in sheet:
        sheet.otherwise(
            "fuels_kg_h",
            sheet["exhaust_mol_h"] / wet_per_dry * fuel / 1000,
            "$exhaust_mol_h / (1 + $x_h2o_dry) × $fuel_g_mol / 1000",
            "No fuel meter, so from the exhaust",
        )
    air_flow.exhaust_mass(sheet)
    metered = sheet.marks["by_meter"] = ~sheet.lacks("exhaust_mol_h")
    burning = fuel * sheet["fuel_h_mol_g"] > _BURNING_H
    if not np.all(metered):
        sheet.let(
            "exhaust_mol_h",
            1000
            * sheet["fuels_kg_h"]
            * wet_per_dry
            / while_burning(sheet, fuel, burning, ~metered),
            "1000 × $fuels_kg_h × (1 + $x_h2o_dry) / $fuel_g_mol",
            "Fuel meter, by the element balance †",
            where=~metered,
        )
    by_cfr1065.exhaust_mass_from_moles(sheet, burning)


def _balance_errors(sheet: Sheet) -> None:
    """Add the oxygen and carbon balance errors where all flows are metered, else the air ratio."""
    metered = air_flow.all_metered(sheet)
    dry_mol_h = np.where(metered, sheet["exhaust_mol_h"] / (1 + sheet["x_h2o_dry"]), MISSING)
    dry, fuel_g_h = "$exhaust_mol_h / (1 + $x_h2o_dry)", 1000 * sheet["fuels_kg_h"]
    carbon, hydrogen, oxygen, sulfur = (sheet[f"fuel_{atom}_mol_g"] for atom in "chos")
    demand = sheet.let(
        "fuel_o2_mol_g",
        carbon + hydrogen / 4 + sulfur - oxygen / 2,
        "$fuel_c_mol_g + $fuel_h_mol_g / 4 + $fuel_s_mol_g - $fuel_o_mol_g / 2",
    )
    air, fuel = sheet["x_air_dry"], sheet["fuel_g_mol"]
    supplied, air_carbon = air * sheet["x_o2_int"], air * sheet["x_co2_int"]
    found = sheet["x_co2_dry"] + sheet["x_co_dry"] + sheet["x_hc_dry"]
    ratio = supplied / (demand * fuel)
    sheet.otherwise(
        "excess_air_ratio",
        np.where(~metered & (ratio > 0) & (ratio < blend.HIGHEST_AIR_RATIO), ratio, MISSING),
        "$x_air_dry × $x_o2_int / ($fuel_o2_mol_g × $fuel_g_mol)",
        "From the exhaust",
    )
    if "o2_pct" in sheet and np.any(metered):
        read = _dry_fractions(sheet, 1 / (1 + sheet["x_h2o_dry"]))
        left = np.where(metered, _solve_composition(sheet, read, by_flows=True).o2, MISSING)
        sheet.let("x_o2_flows", left, source="The same balance, from the metered flows")
        sheet.let(
            "oxygen_balance_error_pct",
            100 * (read["o2"] - left) / supplied,
            "100 × ($x_o2_dry - $x_o2_flows) / ($x_air_dry × $x_o2_int)",
            "O2 read less O2 expected, over the O2 taken in",
        )
    if "co2_pct" in sheet and np.any(carbon > 0):
        dry_mol_h = np.where(np.isnan(sheet["co2_used_pct"]) | (carbon <= 0), MISSING, dry_mol_h)
        carbon_in = sheet.let(
            "carbon_in_g_h",
            ATOMIC_MASS["C"] * (fuel_g_h * carbon + dry_mol_h * air_carbon),
            f"12.0107 × (1000 × $fuels_kg_h × $fuel_c_mol_g + {dry} × $x_air_dry × $x_co2_int)",
            "40 CFR 1065.643(a) and (b)",
        )
        carbon_out = sheet.let(
            "carbon_out_g_h",
            ATOMIC_MASS["C"] * dry_mol_h * found,
            f"12.0107 × {dry} × ($x_co2_dry + $x_co_dry + $x_hc_dry)",
            "40 CFR 1065.643(c)",
        )
        sheet.let(
            "carbon_balance_error_pct",
            np.where(fuel_g_h > 0, 100 * (carbon_out - carbon_in) / carbon_in, MISSING),
            "100 × ($carbon_out_g_h - $carbon_in_g_h) / $carbon_in_g_h",
            "40 CFR 1065.643(d)",
        )


def is_required(columns: Container[str], settings: Settings) -> bool:
    """Whether another procedure would misuse or ignore readings of a hydrogen or ammonia engine."""
    fuels = fuels_of(settings)
    has_slip = "h2_ppm" in columns or "nh3_ppm" in columns
    only_air_carbon = "co2_pct" in columns and not any(fuel.carbon_mol_kg for fuel in fuels)
    return has_free_hydrogen(fuels) and not settings.is_dilute and (has_slip or only_air_carbon)


def _missing_inputs(data: Measurements, settings: Settings) -> list[str]:
    """Return the missing inputs.

    For fuels without hydrogen or ammonia, the procedure runs only if it is set, or for a stack
    test: O2 and a metered air or exhaust flow, without CO2 or a fuel flow.
    """
    columns = data.columns
    is_stack_test = (
        "o2_pct" in columns
        and "co2_pct" not in columns
        and not needs.AIR_FLOWS.isdisjoint(columns)
        and not needs.has_fuel_flow(columns, settings)
    )
    is_wanted = settings.procedure == "hydrogen_balance" or is_stack_test
    if not (is_wanted or has_free_hydrogen(fuels_of(settings))):
        return ["a fuel with hydrogen or ammonia"]
    shows_mixture = "o2_pct" in columns or "h2o_pct" in columns
    if shows_mixture and (settings.gas is None or {"fuel_kg_h", "gas_kg_h"} <= set(columns)):
        return []
    return needs.missing_fuel_and_air(data, settings)


HYDROGEN_BALANCE = Procedure(
    water,
    _exhaust_flow,
    by_cfr1065.rate,
    "cfr1065",
    _missing_inputs,
    closure=_balance_errors,
    kept=("fuel_g_mol", *(f"x_{gas}_dry" for gas in ("h2o", "air", "co2", "co", "hc"))),
    quantities={
        "fuel_g_mol": ("Fuel per mole of dry exhaust", "F", "g/mol"),
        "x_o2_flows": ("O2 that the flows leave in dry exhaust", "x_O2flows", "mol/mol"),
        "fuel_o2_mol_g": ("O2 that burns the fuel", "f_O2", "mol/g"),
        **{
            f"fuel_{element.lower()}_mol_g": (
                f"{element} atoms in the fuel",
                f"f_{element}",
                "mol/g",
            )
            for element in _ATOMS
        },
    },
)
