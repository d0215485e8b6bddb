"""`dual_fuel` and `element_balance`: the paper's method, and the balance that it is tested by."""

from collections.abc import Callable, Mapping

import numpy as np

from dynolake._calculation.procedures import needs, suitability
from dynolake._calculation.procedures.methods.by_exhaust_mass import (
    complete_combustion_water,
    exhaust_as_dense_as_air,
)
from dynolake._calculation.procedures.procedure import Procedure
from dynolake._calculation.procedures.sheet import MISSING, Formula, Sheet, once
from dynolake._calculation.procedures.steps import air_flow, blend
from dynolake._calculation.procedures.steps.concentrations import (
    BURNING_MOL_MOL,
    dry_fraction,
    dry_share_column,
    set_dry_share,
    settle,
    while_burning,
)
from dynolake._model.fuels import PaperForm
from dynolake.equations import cfr1065, paper
from dynolake.equations._value import Value
from dynolake.equations.cfr1065_balance import AIR_CO2_DRY_MOL_MOL
from dynolake.schemas.species import MOLAR_MASS_G_MOL

_MOLAR_MASS = MOLAR_MASS_G_MOL | paper.MOLAR_MASS_G_MOL | {"nmhc": 13.882}
_CARBON_GASES = ("co2", "co", "hc")
_CARBON = "$x_co2_dry + $x_co_dry + $x_hc_dry"
# c/a has no value on gas alone. This trace of diesel gives its limit to nine digits.
_TRACE = 1e-12
_AIR_G_MOL = 28.84
"""With the paper's whole atomic masses."""


def _paper_fuels(sheet: Sheet) -> tuple[PaperForm, PaperForm]:
    """Return the diesel and the gas as the paper writes them. Without a gas, the diesel twice."""
    return sheet.fuel.paper, (sheet.gas or sheet.fuel).paper


@once
def _unburnt_hydrocarbon(sheet: Sheet) -> None:
    """Add the steps for the unburnt molecule CrHs, which lies between the diesel and the gas."""
    diesel, gas = _paper_fuels(sheet)
    blend.total_fuel(sheet)
    if sheet.gas is None:
        sheet.let("c_a", 0.0, source="No gas flows")
    else:
        share = sheet["gas_share"]
        sheet.let(
            "c_a",
            paper.gas_to_diesel_ratio(
                gas_kg_h=share,
                diesel_kg_h=np.maximum(1 - share, _TRACE),
                diesel_molar_mass_g_mol=diesel.molar_mass_g_mol,
                gas_molar_mass_g_mol=gas.molar_mass_g_mol,
            ),
            f"$gas_kg_h / $fuel_kg_h × {diesel.molar_mass_g_mol:.7g} / {gas.molar_mass_g_mol:.7g}",
            "Paper, Eq. 14 and 15",
        )
        sheet.let("c_a", sheet["c_a"], source="One fuel alone", where=(share == 0) | (share == 1))
    ratio = sheet["c_a"] * gas.hydrocarbon_fraction
    text = "$c_a" if gas.hydrocarbon_fraction == 1 else f"{gas.hydrocarbon_fraction:.7g} × $c_a"
    r = sheet.let(
        "hc_r",
        paper.hc_carbon_atoms(c_a_ratio=ratio, gas_carbon_mol_mol=gas.hydrocarbon_n),
        f"(1 + {text} × {gas.hydrocarbon_n:.7g}) / (1 + {text})" if sheet.gas else "",
        "Paper, Eq. 11",
    )
    s = sheet.let(
        "hc_s",
        paper.hc_hydrogen_atoms(c_a_ratio=ratio, gas_hydrogen_mol_mol=gas.hydrocarbon_m),
        f"(1.882 + {text} × {gas.hydrocarbon_m:.7g}) / (1 + {text})" if sheet.gas else "",
        "Paper, Eq. 12",
    )
    molar_mass = paper.hc_molar_mass(r_mol_mol=r, s_mol_mol=s)
    sheet.let("hc_molar_mass_g_mol", molar_mass, "12 × $hc_r + $hc_s", "Paper, Eq. 13")


def _molar_mass(sheet: Sheet, species: str) -> tuple[Value, str]:
    """Return a species' molar mass and its text. That of HC is per carbon atom, as its reading
    is."""
    if species == "hc":
        per_carbon = sheet.col("hc_molar_mass_g_mol") / sheet.col("hc_r")
        return per_carbon, "$hc_molar_mass_g_mol / $hc_r"
    return _MOLAR_MASS[species], f"{_MOLAR_MASS[species]:.7g}"


def dual_fuel_flow(sheet: Sheet) -> None:
    """Add the steps that all mass rates share: the exhaust's mass flow and the unburnt molecule."""
    exhaust_as_dense_as_air(sheet)
    _unburnt_hydrocarbon(sheet)


def dual_fuel_rate(sheet: Sheet, species: str, wet_ppm: Formula) -> Formula:
    """Return the formula for a species' g/h, for an exhaust as dense as air."""
    molar_mass, text = _molar_mass(sheet, species)
    return Formula(
        paper.mass_rate(
            wet_ppm=wet_ppm.value,
            molar_mass_g_mol=molar_mass,
            exhaust_kg_h=sheet.col("exhaust_kg_h"),
        ),
        f"{text} / 28981 × {wet_ppm.equation} × $exhaust_kg_h",
        "Paper, Eq. 8 and 9",
    )


def _sum_of_fuels(sheet: Sheet, per_mole: Callable[[PaperForm], float]) -> tuple[Value, str]:
    """Return a property of one mole of diesel plus its share of gas, and the text of that sum."""
    diesel, gas = map(per_mole, _paper_fuels(sheet))
    if sheet.gas is None:
        return diesel, f"{diesel:.7g}"
    return diesel + sheet["c_a"] * gas, f"({diesel:.7g} + $c_a × {gas:.7g})"


def _element_formulas(sheet: Sheet, dry: Mapping[str, Value]) -> dict[str, Formula]:
    """Return the formulas for the diesel, the water and the air per mole of dry exhaust."""
    diesel, gas = _paper_fuels(sheet)
    a = paper.diesel_moles(
        c_a_ratio=sheet["c_a"],
        diesel_carbon_mol_mol=diesel.n + diesel.x_co2,
        gas_carbon_mol_mol=gas.n + gas.x_co2,
        exhaust_carbon_mol_mol=dry["co2"] + dry["co"] + dry["hc"],
    )
    carbon_text = _sum_of_fuels(sheet, lambda form: form.n + form.x_co2)[1]
    hydrogen, hydrogen_text = _sum_of_fuels(sheet, lambda form: form.m)
    grams, grams_text = _sum_of_fuels(sheet, lambda form: form.molar_mass_g_mol)
    d = paper.water_moles(
        fuel_hydrogen_mol_mol=a * hydrogen,
        s_mol_mol=sheet["hc_s"],
        hc_mol_mol=dry["hc"] / sheet["hc_r"],
    )
    motored = sheet["fuel_air_ratio"] == 0
    air = np.where(motored, _AIR_G_MOL, a * grams / sheet["fuel_air_ratio"])
    return {
        "paper_a": Formula(a, f"({_CARBON}) / {carbon_text}", "Paper, Eq. 16"),
        "paper_d": Formula(
            d, f"($paper_a × {hydrogen_text} - $hc_s × $x_hc_dry / $hc_r) / 2", "Paper, Eq. 17"
        ),
        "paper_air_g_mol": Formula(
            air, f"$paper_a × {grams_text} / $fuel_air_ratio", "Paper, Eq. 22"
        ),
    }


def _dry_share(sheet: Sheet, dry: Mapping[str, Value]) -> Value:
    """Return the moles of dry exhaust per mole of wet exhaust, by the paper's balance."""
    found = _element_formulas(sheet, dry)
    from_air = found["paper_air_g_mol"].value * sheet["air_humidity_g_kg"] / 18_000
    return 1 / (1 + found["paper_d"].value + from_air)


def element_water(sheet: Sheet) -> None:
    """Add the steps of the paper's element balance, which end with the dry-to-wet factor."""
    _unburnt_hydrocarbon(sheet)
    air_flow.fuel_air_ratio(sheet)
    share = settle(sheet, _CARBON_GASES, lambda dry: _dry_share(sheet, dry))
    dry = {
        gas: sheet.let(f"x_{gas}_dry", *dry_fraction(sheet, gas, share)) for gas in _CARBON_GASES
    }
    for column, formula in _element_formulas(sheet, dry).items():
        sheet.let(column, *formula)
    motored = sheet["fuel_air_ratio"] == 0
    sheet.let("paper_air_g_mol", _AIR_G_MOL, source="No fuel flows, so air alone", where=motored)
    text = "1 / (1 + $paper_d + $paper_air_g_mol × $air_humidity_g_kg / 18000)"
    set_dry_share(sheet, Formula(share, text, "The balance's water, and the intake air's"))


def element_flow(sheet: Sheet) -> None:
    """Add the molar exhaust flow from the fuel's carbon and, if O2 is read, the air's O2."""
    _unburnt_hydrocarbon(sheet)
    air_flow.fuel_air_ratio(sheet)
    if "paper_a" not in sheet:
        element_water(sheet)
    share = dry_share_column(sheet)
    grams, grams_text = _sum_of_fuels(sheet, lambda form: form.molar_mass_g_mol)
    carbon = sheet["x_co2_dry"] + sheet["x_co_dry"] + sheet["x_hc_dry"]
    burning = carbon > AIR_CO2_DRY_MOL_MOL + BURNING_MOL_MOL
    divisor = while_burning(sheet, sheet["paper_a"] * grams, burning)
    sheet.let(
        "exhaust_mol_h",
        1000 * sheet["fuels_kg_h"] / divisor / sheet[share],
        f"1000 × $fuels_kg_h / ($paper_a × {grams_text} × ${share})",
        "Paper, Eq. 1",
    )
    if "o2_used_pct" in sheet:
        _air_composition(sheet, burning)


def _air_composition(sheet: Sheet, burning: Value) -> None:
    """Add the steps that find the O2 fraction of the intake air, as a check of the readings."""
    share, a = sheet[dry_share_column(sheet)], sheet["paper_a"]
    for gas in ("nox", "o2"):
        sheet.let(f"x_{gas}_dry", *dry_fraction(sheet, gas, share))
    sulfur, sulfur_text = _sum_of_fuels(sheet, lambda form: form.p)
    oxygen, oxygen_text = _sum_of_fuels(sheet, lambda form: 2 * form.x_co2 + form.oxygen)
    so2 = paper.so2_moles(diesel_mol_mol=a, diesel_sulfur_mol_mol=sulfur)
    sheet.let("paper_f", so2, f"$paper_a × {sulfur_text}", "Paper, Eq. 19")
    g = sheet.let(
        "paper_g",
        paper.air_oxygen_moles(
            **{f"{gas}_mol_mol": sheet[f"x_{gas}_dry"] for gas in ("co2", "co", "nox", "o2")},
            water_mol_mol=sheet["paper_d"],
            so2_mol_mol=so2,
            fuel_oxygen_mol_mol=a * oxygen,
        ),
        "$x_co2_dry + $x_nox_dry + $x_o2_dry + $paper_f"
        f" + ($x_co_dry + $paper_d - $paper_a × {oxygen_text}) / 2",
        "Paper, Eq. 18",
    )
    h = sheet.let(
        "paper_h",
        paper.air_nitrogen_moles(air_g_mol=sheet["paper_air_g_mol"], air_o2_mol_mol=g),
        "($paper_air_g_mol - 32 × $paper_g) / 28",
        "Paper, Eq. 22 and 23",
    )
    # A solved air flow would only give back the composition that the solver assumed.
    is_informative = burning & air_flow.air_is_metered(sheet) & (sheet["fuels_kg_h"] > 0)
    sheet.let(
        "air_o2_pct",
        np.where(is_informative, 100 * g / (g + h), MISSING),
        "100 × $paper_g / ($paper_g + $paper_h)",
        "Paper, section 5",
    )


def element_rate(sheet: Sheet, species: str, wet_ppm: Formula) -> Formula:
    """Return the formula for a species' g/h, from its wet ppm and the molar exhaust flow."""
    molar_mass, text = _molar_mass(sheet, species)
    return Formula(
        cfr1065.mass_rate(
            molar_mass_g_mol=molar_mass,
            wet_ppm=wet_ppm.value,
            exhaust_mol_h=sheet.col("exhaust_mol_h"),
        ),
        f"{text} × {wet_ppm.equation} / 1000000 × $exhaust_mol_h",
        "Paper, Eq. 1",
    )


DUAL_FUEL = Procedure(
    complete_combustion_water,
    dual_fuel_flow,
    dual_fuel_rate,
    "esc",
    needs.missing_exhaust_mass,
    objection=suitability.objection_to_dual_fuel,
    is_lean=True,
)
ELEMENT_BALANCE = Procedure(
    element_water,
    element_flow,
    element_rate,
    "esc",
    needs.missing_fuel_and_carbon,
    objection=suitability.objection_to_element_balance,
    is_lean=True,
)
