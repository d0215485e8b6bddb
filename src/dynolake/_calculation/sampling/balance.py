"""The chemical balance of 40 CFR 1065.655 for diluted exhaust.

The dilution air has its own water and CO2. There is so much of it that the printed equations settle
within a few rounds.
"""

from collections.abc import Mapping

import numpy as np

from dynolake._calculation.procedures.sheet import Formula, Sheet
from dynolake._calculation.procedures.steps import blend, moisture
from dynolake._calculation.procedures.steps.concentrations import (
    BURNING_MOL_MOL,
    dry_fraction,
    set_dry_share,
    settle,
)
from dynolake._calculation.sampling.background import wet_backgrounds
from dynolake._model.fuels import ignition_of
from dynolake.equations import cfr1065_balance as printed
from dynolake.equations._value import Value

_GASES = ("co2", "co", "hc", "nox")
_BURNT = "($x_ccomb_dry - $x_hc_dry)"


def _equation_source(number: int) -> str:
    return f"40 CFR 1065.655, Eq. {number} †"


def _add_air_composition(sheet: Sheet) -> None:
    """Add the O2, CO2 and water of the intake air and the dilution air."""
    moisture.intake_water(sheet)
    wet_backgrounds(sheet)
    wi = sheet["x_h2o_int"]
    oxygen, co2 = printed.air_oxygen(water_mol_mol=wi), printed.air_co2(water_mol_mol=wi)
    sheet.let("x_o2_int", oxygen, "(0.209820 - 0.000375) × (1 - $x_h2o_int)", _equation_source(9))
    sheet.let("x_co2_int", co2, "0.000375 × (1 - $x_h2o_int)", _equation_source(10))
    sheet.otherwise("x_co2_dil", sheet["co2_background_pct"] / 100, "$co2_background_pct / 100")
    usual = printed.air_co2(water_mol_mol=sheet["x_h2o_dil"])
    sheet.otherwise("x_co2_dil", usual, "0.000375 × (1 - $x_h2o_dil)", _equation_source(12))


def _iterate_balance(
    sheet: Sheet, dry: Mapping[str, Value], no2_share: float, last: Mapping[str, Value]
) -> dict[str, Value]:
    """The balance's unknowns after one more pass through its equations."""
    excess = last["x_dil_dry"]
    airs = {"excess_air_dry_mol_mol": excess, "burnt_air_dry_mol_mol": last["x_int_dry"]}
    carbon = printed.fuel_carbon_dry(
        co2_dry_mol_mol=dry["co2"],
        co_dry_mol_mol=dry["co"],
        thc_dry_mol_mol=dry["hc"],
        dilution_co2_mol_mol=sheet["x_co2_dil"],
        intake_co2_mol_mol=sheet["x_co2_int"],
        **airs,
    )
    hydrogen = printed.hydrogen_dry(
        co_dry_mol_mol=dry["co"],
        co2_dry_mol_mol=dry["co2"],
        water_dry_mol_mol=last["x_h2o_dry"],
        excess_air_dry_mol_mol=excess,
        dilution_water_mol_mol=sheet["x_h2o_dil"],
        dilution_co2_mol_mol=sheet["x_co2_dil"],
    )
    hydrogen = np.where(dry["co2"] - sheet["x_co2_dil"] > BURNING_MOL_MOL, hydrogen, 0.0)
    fuel = {
        "h_c_ratio": sheet["h_c"],
        "fuel_carbon_dry_mol_mol": carbon,
        "thc_dry_mol_mol": dry["hc"],
        "h2_dry_mol_mol": hydrogen,
    }
    water = printed.water_dry(
        dilution_water_mol_mol=sheet["x_h2o_dil"],
        intake_water_mol_mol=sheet["x_h2o_int"],
        **fuel,
        **airs,
    )
    fuel |= {
        "o_c_ratio": sheet["o_c"],
        "co_dry_mol_mol": dry["co"],
        "no2_dry_mol_mol": no2_share * dry["nox"],
    }
    burnt_air = printed.burnt_air_dry(
        s_c_ratio=sheet["s_c"],
        no_dry_mol_mol=(1 - no2_share) * dry["nox"],
        intake_o2_mol_mol=sheet["x_o2_int"],
        **fuel,
    )
    products = printed.products_dry(n_c_ratio=sheet["n_c"], burnt_air_dry_mol_mol=burnt_air, **fuel)
    return {
        "x_ccomb_dry": carbon,
        "x_h2_dry": hydrogen,
        "x_h2o_dry": water,
        "x_int_dry": burnt_air,
        "x_raw_dry": products,
        "x_dil_dry": 1 + water - products,
    }


def water(sheet: Sheet) -> None:
    """Solve the balance, and add the diluted exhaust's water and its dry-to-wet factor."""
    blend.atom_ratios(sheet)
    _add_air_composition(sheet)
    no2_share = 0.0 if ignition_of(sheet.settings) == "spark" else 0.25
    found: dict[str, Value] = {"x_h2o_dry": sheet["x_h2o_dil"], "x_int_dry": 0.0, "x_dil_dry": 1.0}

    def dry_share(dry: Mapping[str, Value]) -> Value:
        found.update(_iterate_balance(sheet, dry, no2_share, found))
        return 1 / (1 + found["x_h2o_dry"])

    share = settle(sheet, _GASES, dry_share)
    for gas in _GASES:
        sheet.let(f"x_{gas}_dry", *dry_fraction(sheet, gas, share))
    steps = {
        "x_ccomb_dry": (
            "$x_co2_dry + $x_co_dry + $x_hc_dry"
            " - $x_co2_dil × $x_dil_dry - $x_co2_int × $x_int_dry",
            f"{_equation_source(3)}; Eq. 1 to 8 are solved together",
        ),
        "x_h2_dry": (
            "$x_co_dry × ($x_h2o_dry - $x_h2o_dil × $x_dil_dry)"
            " / (3.5 × ($x_co2_dry - $x_co2_dil × $x_dil_dry))",
            _equation_source(4),
        ),
        "x_h2o_dry": (
            f"$h_c / 2 × {_BURNT} + $x_h2o_dil × $x_dil_dry + $x_h2o_int × $x_int_dry - $x_h2_dry",
            _equation_source(5),
        ),
        "x_int_dry": (
            f"(($h_c / 2 - $o_c + 2 + 2 × $s_c) × {_BURNT}"
            f" - ($x_co_dry - {1 + no2_share:g} × $x_nox_dry + $x_h2_dry)) / (2 × $x_o2_int)",
            _equation_source(7),
        ),
        "x_raw_dry": (
            f"(($h_c / 2 + $o_c + $n_c) × {_BURNT} + 2 × $x_hc_dry + $x_co_dry"
            f" - {no2_share:g} × $x_nox_dry + $x_h2_dry) / 2 + $x_int_dry",
            _equation_source(8),
        ),
        "x_dil_dry": ("1 + $x_h2o_dry - $x_raw_dry", "40 CFR 1065.655, Eq. 1, 6 †"),
    }
    for column, (equation, source) in steps.items():
        sheet.let(column, found[column], equation, source)
    sheet.let("x_h2_dry", 0.0, source="No CO, or no combustion", where=sheet["x_h2_dry"] == 0)
    set_dry_share(sheet, Formula(share, "1 / (1 + $x_h2o_dry)", _equation_source(2)))
