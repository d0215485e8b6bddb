"""The two procedures for gases that were read in a full-flow tunnel. Their rates are net."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from dynolake._calculation.cycles.standards import prescribed
from dynolake._calculation.procedures.procedure import Procedure
from dynolake._calculation.procedures.sheet import MISSING, Formula, Sheet
from dynolake._calculation.procedures.steps import air_flow, blend, moisture
from dynolake._calculation.procedures.steps.concentrations import (
    counted_wet,
    dry_fraction,
    set_dry_share,
    settle,
)
from dynolake._calculation.sampling import balance, flows
from dynolake._calculation.sampling.background import less_background, wet_backgrounds
from dynolake._calculation.sampling.flows import EU
from dynolake._model.composition import ATOMIC_MASS
from dynolake._model.fuels import fuels_of, is_methane_fuel
from dynolake._model.measurements import Measurements
from dynolake.equations import cfr1065, cfr1065_dilution, esc, eu_dilution, iso8178
from dynolake.equations._value import Value
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import MOLAR_MASS_G_MOL

_CARBON_GASES = ("co2", "co", "hc")
_NATURAL_GAS_G_MOL = {"hc": MOLAR_MASS_G_MOL["ch4"], "nmhc": 12.0107 + 2.93 * 1.00794}


def _has_carbon_reading(columns: Sheet | list[str], settings: Settings) -> bool:
    """Whether CO2 is read, and comes from a fuel that contains carbon."""
    return "co2_pct" in columns and any(fuel.carbon_mol_kg for fuel in fuels_of(settings))


def _missing_inputs(data: Measurements, settings: Settings) -> list[str]:
    """Descriptions of the readings that a dilute test needs and lacks."""
    columns, missing = data.columns, []
    if settings.gas is not None and not {"fuel_kg_h", "gas_kg_h"} <= set(columns):
        missing.append("fuel_flow and gas_flow, as diluted exhaust is too thin to solve one from")
    if "dry" in data.basis.values() and not _has_carbon_reading(columns, settings):
        missing.append("co2 from a fuel with carbon, to make dry readings wet")
    return missing


def _us_water(sheet: Sheet) -> None:
    """Add the diluted exhaust's water by 40 CFR 1065.655."""
    if _has_carbon_reading(sheet, sheet.settings):
        balance.water(sheet)


def _us_flow(sheet: Sheet) -> None:
    """Add the flows of tunnel, exhaust and dilution air, and the backgrounds, by Part 1065."""
    flows.full_total(sheet)
    air_flow.exhaust_mass(sheet)
    moisture.air_molar_mass(sheet)
    air_g_mol = sheet["air_molar_mass_g_mol"]
    sheet.otherwise(
        "exhaust_mol_h", 1000 * sheet["exhaust_kmol_h"], "1000 × $exhaust_kmol_h", "Exhaust meter"
    )
    sheet.otherwise(
        "exhaust_mol_h",
        cfr1065_dilution.exhaust_from_air(
            air_mol_h=1000 * sheet["air_kg_h"] / air_g_mol,
            dilute_mol_h=sheet["dilute_mol_h"],
            products_dry_mol_mol=sheet["x_raw_dry"],
            burnt_air_dry_mol_mol=sheet["x_int_dry"],
            water_mol_mol=sheet["x_h2o_dry"] / (1 + sheet["x_h2o_dry"]),
        ),
        "($x_raw_dry - $x_int_dry) / (1 + $x_h2o_dry) × $dilute_mol_h"
        " + 1000 × $air_kg_h / $air_molar_mass_g_mol",
        "40 CFR 1065.655(g)",
    )
    flows.full_flow(sheet)
    wet_backgrounds(sheet)
    sheet.let("hc_molar_mass_g_mol", MOLAR_MASS_G_MOL["hc"], source="40 CFR 1065.1005")


def _us_rate(sheet: Sheet, species: str, wet_ppm: Formula) -> Formula:
    """The formula of a species' net mass rate by Part 1065."""
    net, molar_mass = less_background(sheet, species, wet_ppm), MOLAR_MASS_G_MOL[species]
    return Formula(
        cfr1065.mass_rate(
            molar_mass_g_mol=molar_mass, wet_ppm=net.value, exhaust_mol_h=sheet.col("dilute_mol_h")
        ),
        f"{molar_mass} × {net.equation} / 1000000 × $dilute_mol_h",
        "40 CFR 1065.650(c) and 1065.667",
    )


def _stoichiometric_co2(sheet: Sheet) -> Value:
    """Add and return the CO2 in % of the fuel's stoichiometric wet exhaust."""
    blend.atom_ratios(sheet)
    return sheet.let(
        "stoichiometric_co2_pct",
        eu_dilution.stoichiometric_co2(h_c_ratio=sheet["h_c"], o_c_ratio=sheet["o_c"]),
        "100 / (1 + $h_c / 2 + 3.76 × (1 + $h_c / 4 - $o_c / 2))",
        f"{EU} 2.2 †",
    )


def _eu_water(sheet: Sheet) -> None:
    """Add the diluted exhaust's water by the EU's formulas. They are iterated, as the water and the
    dilution factor depend on each other."""
    if not _has_carbon_reading(sheet, sheet.settings):
        return
    flows.dilution_air_water(sheet)
    fs, found = _stoichiometric_co2(sheet), {"share": 1.0}

    def dry_share(dry: Mapping[str, Value]) -> Value:
        carbon_pct = 100 * found["share"] * sum(dry.values())
        found["air_water"] = eu_dilution.air_water(
            intake_g_kg=sheet["air_humidity_g_kg"],
            dilution_air_g_kg=sheet["dilution_humidity_g_kg"],
            dilution_ratio=fs / carbon_pct,
        )
        found["share"] = eu_dilution.dry_to_wet_by_dry_co2(
            h_c_ratio=sheet["h_c"],
            co2_dry_pct=100 * dry["co2"],
            air_water_mol_mol=found["air_water"],
        )
        return found["share"]

    share = settle(sheet, _CARBON_GASES, dry_share)
    sheet.let("x_co2_dry", *dry_fraction(sheet, "co2", share))
    source = f"{EU} 2.2.2 †: the two humidities, mixed by the dilution factor"
    sheet.let("x_h2o_airs", found["air_water"], source=source)
    text = "(1 - $x_h2o_airs) / (1 + $h_c × $x_co2_dry / 2)"
    set_dry_share(sheet, Formula(share, text, f"{EU} 2.2.2 †"))


def _eu_g_mol(sheet: Sheet, species: str) -> float:
    """The molar mass that the EU's formulas take for a species with the test's fuels."""
    burns_natural_gas = any(map(is_methane_fuel, fuels_of(sheet.settings)))
    return (MOLAR_MASS_G_MOL | (_NATURAL_GAS_G_MOL if burns_natural_gas else {}))[species]


def _eu_flow(sheet: Sheet) -> None:
    """Add the dilution factor, the tunnel's flow and the backgrounds by the EU's formulas."""
    air_flow.exhaust_mass(sheet)
    if _has_carbon_reading(sheet, sheet.settings):
        co2, co, hc = map(partial(counted_wet, sheet), _CARBON_GASES)
        sheet.let(
            "dilution_factor",
            eu_dilution.dilution_factor(
                stoichiometric_co2_pct=_stoichiometric_co2(sheet),
                co2_pct=co2,
                hc_ppmc1=hc,
                co_ppm=co,
            ),
            "$stoichiometric_co2_pct / ($co2_wet_counted_pct"
            " + ($hc_wet_counted_ppmc1 + $co_wet_counted_ppm) / 10000)",
            f"{EU} 2.2 †",
        )
    flows.full_flow(sheet)
    wet_backgrounds(sheet)
    sheet.let("hc_molar_mass_g_mol", _eu_g_mol(sheet, "hc"), source=f"Implied by u; {EU} 2.2 †")


def _eu_rate(sheet: Sheet, species: str, wet_ppm: Formula) -> Formula:
    """The formula of a species' net mass rate by the EU's u values."""
    net = less_background(sheet, species, wet_ppm)
    density = iso8178.GAS_DENSITY_KG_M3.get(species)
    u = eu_dilution.u_value(
        gas_density_kg_m3=density or _eu_g_mol(sheet, species) / blend.NORMAL_M3_KMOL
    )
    return Formula(
        esc.mass_rate(u_ratio=u, wet_ppm=net.value, exhaust_kg_h=sheet.col("dilute_exhaust_kg_h")),
        f"{u:.7g} × {net.equation} × $dilute_exhaust_kg_h",
        f"{EU} 2.2 †",
    )


def _carbon_balance(sheet: Sheet) -> None:
    """Add the fuel's carbon, the tunnel's carbon and their difference (40 CFR 1065.643)."""
    if "fuel_kg_h" not in sheet or not _has_carbon_reading(sheet, sheet.settings):
        return
    blend.carbon_content(sheet)
    exact = sheet if "x_ccomb_dry" in sheet else sheet.branch().run((balance.water,))
    burnt_mol_h = sheet["dilute_mol_h"] * exact["x_ccomb_dry"] / (1 + exact["x_h2o_dry"])
    # Both sides count in the same rows, or a gap in one would pass for an error of the totals.
    unread = np.isnan(burnt_mol_h + sheet["fuels_kg_h"])
    carbon_in = sheet.let(
        "carbon_in_g_h",
        cfr1065.fluid_carbon(
            fluid_g=np.where(unread, MISSING, 1000 * sheet["fuels_kg_h"]),
            carbon_mass_ratio=sheet["carbon_mass_ratio"],
        ),
        "1000 × $fuels_kg_h × $carbon_mass_ratio",
        "40 CFR 1065.643(a); the air's carbon is left out on both sides",
    )
    carbon_out = sheet.let(
        "carbon_out_g_h",
        np.where(unread, MISSING, ATOMIC_MASS["C"] * burnt_mol_h),
        "12.0107 × $dilute_mol_h × $x_ccomb_dry / (1 + $x_h2o_dry)" if exact is sheet else "",
        "40 CFR 1065.643(c), by the cfr1065 balance",
    )
    error = cfr1065.carbon_balance_error(carbon_out_g=carbon_out, carbon_in_g=carbon_in)
    is_total_only = "co2" in sheet.settings.bag and sheet.is_samples
    sheet.let(
        "carbon_balance_error_pct",
        np.where((carbon_in > 0) & (not is_total_only), error, MISSING),
        "100 × ($carbon_out_g_h - $carbon_in_g_h) / $carbon_in_g_h",
        "40 CFR 1065.643(d)",
    )


def _why_unsuited(name: str, settings: Settings) -> str | None:
    """Why a procedure cannot be used for a tunnel; None if it can."""
    is_for_tunnels = name in ("cfr1065", "iso8178", settings.procedure or prescribed(settings)[0])
    return None if is_for_tunnels else "it is for raw exhaust"


def dilute_procedure(name: str, nox_correction: str) -> Procedure:
    """The procedure for diluted gases: Part 1065's for `cfr1065`, and else the EU's."""
    steps = (
        (_us_water, _us_flow, _us_rate) if name == "cfr1065" else (_eu_water, _eu_flow, _eu_rate)
    )
    objection = partial(_why_unsuited, name)
    return Procedure(
        *steps, nox_correction, _missing_inputs, objection=objection, closure=_carbon_balance
    )
