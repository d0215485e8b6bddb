"""`cfr1065`: the chemical balance of 40 CFR 1065.655, and molar exhaust flow."""

import numpy as np

from dynolake._calculation.procedures import needs
from dynolake._calculation.procedures.methods import balance
from dynolake._calculation.procedures.methods.balance import Share
from dynolake._calculation.procedures.procedure import Procedure
from dynolake._calculation.procedures.sheet import MISSING, Formula, Sheet, gas_column, once
from dynolake._calculation.procedures.steps import air_flow, blend, moisture
from dynolake._calculation.procedures.steps.concentrations import (
    BURNING_MOL_MOL,
    dry_fraction,
    is_wet,
    pure_gas_reading,
    reading_for_balance,
    set_dry_share,
    while_burning,
)
from dynolake._model.fuels import ignition_of
from dynolake.equations import cfr1065
from dynolake.equations import cfr1065_balance as printed
from dynolake.equations._value import Value
from dynolake.schemas.species import MOLAR_MASS_G_MOL

_MOLAR_MASS = cfr1065.MOLAR_MASS_G_MOL | MOLAR_MASS_G_MOL
_BURNT = "($x_ccomb_dry - $x_hc_dry)"
_NO2_SHARE = {"compression": 0.25, "spark": 0.0}
# Moles per dry mole. Noise around zero CO2 gives a little less than none.
_POSSIBLE_WATER = (-0.04, 1.0)


def _cite_equation(number: int) -> str:
    """Return the source of an equation of 40 CFR 1065.655, for the worked sheet."""
    return f"40 CFR 1065.655, Eq. {number} †"


def nitrogen_oxides(sheet: Sheet) -> dict[str, dict[str, float]]:
    """Return NO and NO2, each as the factors of the gases that were read."""
    no, no2, nox = (gas_column(gas, "used") in sheet for gas in ("no", "no2", "nox"))
    if nox and no != no2:
        read, other = ("no", "no2") if no else ("no2", "no")
        return {read: {read: 1}, other: {"nox": 1, read: -1}}
    if no or no2:
        return {"no": {"no": 1}, "no2": {"no2": 1}}
    share = _NO2_SHARE[ignition_of(sheet.settings)]
    return {"no": {"nox": 1 - share}, "no2": {"nox": share}}


def _dry_and_wet_share(sheet: Sheet, weights: dict[str, float], saturated: Value) -> Share:
    """Split a sum of gases by the basis that each was read on.

    A sample with too little water for its chiller to condense any counts as wet (1065.659).
    """
    dry: Value = 0.0
    wet: Value = 0.0
    for gas, weight in weights.items():
        fraction = reading_for_balance(sheet, gas) * (weight / pure_gas_reading(gas))
        if is_wet(sheet, gas):
            wet = wet + fraction
        elif "chiller_water" in sheet:
            dry = dry + np.where(saturated, fraction / (1 - sheet["chiller_water"]), 0)
            wet = wet + np.where(saturated, 0, fraction)
        else:
            dry = dry + fraction
    return Share(dry, wet)


@once
def intake_gases(sheet: Sheet) -> None:
    """Add the steps for the water, O2 and CO2 in the intake air."""
    moisture.intake_water(sheet)
    wi = sheet["x_h2o_int"]
    oxygen, co2 = printed.air_oxygen(water_mol_mol=wi), printed.air_co2(water_mol_mol=wi)
    sheet.let("x_o2_int", oxygen, "(0.209820 - 0.000375) × (1 - $x_h2o_int)", _cite_equation(9))
    sheet.let("x_co2_int", co2, "0.000375 × (1 - $x_h2o_int)", _cite_equation(10))


def _solve_with_chiller(
    sheet: Sheet, parts: dict[str, dict[str, float]]
) -> tuple[dict[str, Share], balance.Balance]:
    """Solve the balance, and again if a chiller condenses no water in some rows."""
    ratios = (sheet[name] for name in ("h_c", "o_c", "n_c", "s_c", "x_h2o_int"))
    mixture = balance.Mixture(*ratios)

    def solve(saturated: Value) -> tuple[dict[str, Share], balance.Balance]:
        shares = {
            gas: _dry_and_wet_share(sheet, weights, saturated) for gas, weights in parts.items()
        }
        return shares, balance.solve(shares, mixture)

    shares, found = solve(True)
    if "chiller_water" not in sheet:
        return shares, found
    return solve(~(found.water < sheet["chiller_water"] * (1 + found.water)))


def water(sheet: Sheet) -> None:
    """Add the steps of the chemical balance, which end with the dry-to-wet factor."""
    blend.atom_ratios(sheet)
    intake_gases(sheet)
    parts = {gas: {gas: 1.0} for gas in ("co2", "co", "hc")} | nitrogen_oxides(sheet)
    shares, found = _solve_with_chiller(sheet, parts)
    wet_per_dry = 1 + found.water
    is_valid = (
        found.converged & (_POSSIBLE_WATER[0] < found.water) & (found.water < _POSSIBLE_WATER[1])
    )
    inputs = reading_for_balance(sheet, "co2") + reading_for_balance(sheet, "co") + sheet["h_c"]
    sheet.marks["unbalanced"] = ~is_valid & ~np.isnan(inputs)
    all_valid = np.all(is_valid)

    def let(column: str, value: Value, equation: str, source: str) -> Value:
        valid = value if all_valid else np.where(is_valid, value, MISSING)
        return sheet.let(column, valid, equation, source)

    share = 1 - printed.water(water_dry_mol_mol=found.water)
    for gas, weights in parts.items():
        terms = [(weight, dry_fraction(sheet, read, 1.0)) for read, weight in weights.items()]
        text = " + ".join(f.equation if w == 1 else f"{w:g} × {f.equation}" for w, f in terms)
        fraction = balance.add_product(shares[gas].dry, shares[gas].wet, wet_per_dry)
        let(f"x_{gas}_dry", fraction, text.replace("+ -1 ×", "-"), terms[0][1].source)
    let(
        "x_ccomb_dry",
        found.fuel_carbon,
        "$x_co2_dry + $x_co_dry + $x_hc_dry - $x_co2_int × ($x_dil_dry + $x_int_dry)",
        f"{_cite_equation(3)}; Eq. 1 to 8 are solved together",
    )
    let(
        "x_h2_dry",
        found.hydrogen,
        "$x_co_dry × ($x_h2o_dry - $x_h2o_int × $x_dil_dry)"
        " / (3.5 × ($x_co2_dry - $x_co2_int × $x_dil_dry))",
        _cite_equation(4),
    )
    sheet.let("x_h2_dry", 0.0, source="No CO, or no combustion", where=sheet["x_h2_dry"] == 0)
    let(
        "x_h2o_dry",
        found.water,
        f"$h_c / 2 × {_BURNT} + $x_h2o_int × ($x_dil_dry + $x_int_dry) - $x_h2_dry",
        _cite_equation(5),
    )
    let(
        "x_int_dry",
        found.burnt_air,
        f"(($h_c / 2 - $o_c + 2 + 2 × $s_c) × {_BURNT}"
        " - ($x_co_dry - $x_no_dry - 2 × $x_no2_dry + $x_h2_dry)) / (2 × $x_o2_int)",
        _cite_equation(7),
    )
    let(
        "x_raw_dry",
        wet_per_dry - found.excess_air,
        f"(($h_c / 2 + $o_c + $n_c) × {_BURNT}"
        " + 2 × $x_hc_dry + $x_co_dry - $x_no2_dry + $x_h2_dry) / 2 + $x_int_dry",
        _cite_equation(8),
    )
    let("x_dil_dry", found.excess_air, "1 + $x_h2o_dry - $x_raw_dry", "40 CFR 1065.655, Eq. 1, 6 †")
    share = share if all_valid else np.where(is_valid, share, MISSING)
    set_dry_share(sheet, Formula(share, "1 / (1 + $x_h2o_dry)", _cite_equation(2)))


def by_exhaust_meter(sheet: Sheet, fuel_g_mol: Value, fuel_text: str) -> None:
    """Add the steps for the exhaust's molar mass, and for its molar flow where that is metered."""
    moisture.air_molar_mass(sheet)
    air_g_mol = sheet["air_molar_mass_g_mol"]
    exhaust_g_mol = sheet.let(
        "exhaust_molar_mass_g_mol",
        (sheet["x_air_dry"] * air_g_mol + fuel_g_mol) / (1 + sheet["x_h2o_dry"]),
        f"($x_air_dry × $air_molar_mass_g_mol + {fuel_text}) / (1 + $x_h2o_dry)",
        "The mass of air and fuel in a mole of exhaust",
    )
    sheet.otherwise(
        "exhaust_mol_h", 1000 * sheet["exhaust_kmol_h"], "1000 × $exhaust_kmol_h", "Exhaust meter"
    )
    sheet.otherwise(
        "exhaust_mol_h",
        1000 * sheet.logged("exhaust_kg_h") / exhaust_g_mol,
        "1000 × $exhaust_kg_h / $exhaust_molar_mass_g_mol",
        "Exhaust meter",
    )


@once
def metered_exhaust(sheet: Sheet) -> None:
    """Add the steps for the molar exhaust flow from the exhaust meter, else from the air meter."""
    intake_gases(sheet)
    blend.carbon_content(sheet)
    sheet.let(
        "x_air_dry",
        1 + sheet["x_h2o_dry"] + sheet["x_int_dry"] - sheet["x_raw_dry"],
        "$x_int_dry + $x_dil_dry",
        "40 CFR 1065.643(b)(2)",
    )
    fuel_g_mol = sheet["x_ccomb_dry"] * (_MOLAR_MASS["c"] / sheet["carbon_mass_ratio"])
    by_exhaust_meter(sheet, fuel_g_mol, "$x_ccomb_dry × 12.0107 / $carbon_mass_ratio")
    if "air_kg_h" in sheet and np.any(sheet.lacks("exhaust_mol_h")):
        sheet.otherwise(
            "exhaust_mol_h",
            printed.exhaust_from_air(
                air_mol_h=1000 * sheet.logged("air_kg_h") / sheet["air_molar_mass_g_mol"],
                burnt_air_dry_mol_mol=sheet["x_int_dry"],
                products_dry_mol_mol=sheet["x_raw_dry"],
                water_dry_mol_mol=sheet["x_h2o_dry"],
            ),
            "1000 × $air_kg_h / $air_molar_mass_g_mol"
            " / (1 + ($x_int_dry - $x_raw_dry) / (1 + $x_h2o_dry))",
            _cite_equation(24),
        )
    sheet.marks["by_meter"] = ~sheet.lacks("exhaust_mol_h")


def _fuel_from_carbon(sheet: Sheet) -> None:
    """Add the step that finds an unmetered fuel flow from the carbon in the exhaust."""
    carbon_mol_h = sheet["exhaust_mol_h"] * sheet["x_ccomb_dry"] / (1 + sheet["x_h2o_dry"])
    sheet.otherwise(
        "fuels_kg_h",
        carbon_mol_h * _MOLAR_MASS["c"] / sheet["carbon_mass_ratio"] / 1000,
        "$exhaust_mol_h × $x_ccomb_dry / (1 + $x_h2o_dry) × 12.0107 / $carbon_mass_ratio / 1000",
        "No fuel meter, so from the exhaust's carbon",
    )


def flow(sheet: Sheet) -> None:
    """Add the steps for the molar exhaust flow: from the exhaust, else air, else fuel meter."""
    metered_exhaust(sheet)
    if "fuel_kg_h" not in sheet:
        _fuel_from_carbon(sheet)
    air_flow.exhaust_mass(sheet)
    carbon, metered = sheet["x_ccomb_dry"], sheet.marks["by_meter"]
    burning = carbon > BURNING_MOL_MOL
    if not np.all(metered):
        divisor = while_burning(sheet, carbon, burning, ~metered)
        sheet.let(
            "exhaust_mol_h",
            printed.exhaust_from_fuel(
                fuel_kg_h=sheet["fuels_kg_h"],
                carbon_mass_ratio=sheet["carbon_mass_ratio"],
                fuel_carbon_dry_mol_mol=divisor,
                water_dry_mol_mol=sheet["x_h2o_dry"],
            ),
            "1000 × $fuels_kg_h × $carbon_mass_ratio × (1 + $x_h2o_dry) / (12.0107 × $x_ccomb_dry)",
            _cite_equation(25),
            where=~metered,
        )
    exhaust_mass_from_moles(sheet, burning)


def exhaust_mass_from_moles(sheet: Sheet, burning: Value) -> None:
    """Add the exhaust's mass flow where only its moles are known, and the molar mass of HC."""
    in_moles = ~np.isnan(sheet["exhaust_kmol_h"]) & np.isnan(sheet.logged("exhaust_kg_h"))
    if np.any(rows := in_moles | sheet.lacks("exhaust_kg_h")):
        # Without fuel, Eq. 25 gives no emissions, but says nothing of the air that still flows.
        known = sheet.marks["by_meter"] | (burning & (sheet["fuels_kg_h"] > 0))
        sheet.let(
            "exhaust_kg_h",
            sheet["exhaust_mol_h"] * sheet["exhaust_molar_mass_g_mol"] / 1000,
            "$exhaust_mol_h × $exhaust_molar_mass_g_mol / 1000",
            where=rows & known,
        )
    sheet.let("hc_molar_mass_g_mol", _MOLAR_MASS["hc"], source="40 CFR 1065.1005")


def rate(sheet: Sheet, species: str, wet_ppm: Formula) -> Formula:
    """Return the formula for a species' g/h, from its wet ppm and the molar exhaust flow."""
    return Formula(
        cfr1065.mass_rate(
            molar_mass_g_mol=_MOLAR_MASS[species],
            wet_ppm=wet_ppm.value,
            exhaust_mol_h=sheet.col("exhaust_mol_h"),
        ),
        f"{_MOLAR_MASS[species]} × {wet_ppm.equation} / 1000000 × $exhaust_mol_h",
        "40 CFR 1065.650(e)",
    )


CFR1065 = Procedure(
    water,
    flow,
    rate,
    "cfr1065",
    needs.missing_carbon_and_flow,
    kept=("x_h2o_dry", "x_ccomb_dry", "x_int_dry", "x_raw_dry"),
)
