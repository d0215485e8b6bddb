"""The steps that all procedures share, from wet concentrations to mass rates."""

from collections.abc import Container

import numpy as np

from dynolake._calculation.procedures.catalog import (
    WITHOUT_GASES,
    choose_correction,
    procedure_of,
)
from dynolake._calculation.procedures.procedure import Procedure
from dynolake._calculation.procedures.sheet import MISSING, WITHOUT_FLOW, Formula, Sheet, gas_column
from dynolake._calculation.procedures.steps import air_flow, blend
from dynolake._calculation.procedures.steps.concentrations import (
    CLEARLY_FIRED_CO2_PCT,
    wet_concentrations,
)
from dynolake._calculation.procedures.steps.greenhouse import co2_equivalent
from dynolake._calculation.procedures.steps.logged_rates import use_logged_rates
from dynolake._calculation.procedures.steps.nox_humidity import correct_nox
from dynolake.equations import so2
from dynolake.equations._value import Value
from dynolake.schemas.channels import RATE_CHANNELS
from dynolake.schemas.species import SPECIES, WET_GASES


def reported_species(columns: Container[str]) -> list[str]:
    """Return the species that have a result, without an NMHC that is only a fixed share of HC."""
    return [
        name
        for name in SPECIES
        if any(f"{name}_{unit}" in columns for unit in ("g_h", "g_kg_fuel", "g_kwh"))
        and (name != "nmhc" or "ch4_ppm" in columns or RATE_CHANNELS[name].column in columns)
    ]


def wet_steps(sheet: Sheet) -> None:
    """Add the procedure's dry-to-wet factor, and the wet concentrations."""
    if sheet.procedure not in WITHOUT_GASES:
        procedure_of(sheet.procedure, sheet.settings).water(sheet)
        wet_concentrations(sheet)


def mass_steps(sheet: Sheet) -> None:
    """Add every mass rate: from the concentrations, as logged, and SO2 from the fuel's sulfur."""
    blend.total_fuel(sheet)
    if sheet.procedure not in WITHOUT_GASES:
        _gas_rates(sheet, procedure_of(sheet.procedure, sheet.settings))
    use_logged_rates(sheet)
    co2_equivalent(sheet)
    if np.all(sheet.lacks("so2_g_h")):
        sulfur_dioxide(sheet, "so2_g_h")


def _wet_ppm(sheet: Sheet, column: str) -> Formula:
    """Return the formula for a wet concentration in ppm, also where its column is in %."""
    if column.endswith("_pct"):
        return Formula(1e4 * sheet.col(column), f"10000 × ${column}", "")
    return Formula(sheet.col(column), f"${column}", "")


def _gas_rates(sheet: Sheet, procedure: Procedure) -> None:
    """Add the mass rate of each gas that was read, with the NMHC cap and the NOx correction."""
    procedure.flow(sheet)
    air_flow.exhaust_mass(sheet)
    rates = {}
    for gas in WET_GASES:
        if gas in SPECIES and (wet := gas_column(gas, "wet")) in sheet:
            column = "nox_uncorrected_g_h" if gas == "nox" else f"{gas}_g_h"
            rates[column] = procedure.rate(sheet, gas, _wet_ppm(sheet, wet))
    if "nmhc_wet_ppmc1" in sheet:
        rates["nmhc_g_h"] = procedure.rate(sheet, "nmhc", _wet_ppm(sheet, "nmhc_wet_ppmc1"))
    sheet.evaluate(rates)
    if "nmhc_g_h" not in rates and "hc_ppmc1" in sheet and sheet.procedure == "cfr1065":
        source = "40 CFR 1065.650(c), as methane is not measured"
        sheet.let("nmhc_g_h", 0.98 * sheet["hc_g_h"], "0.98 × $hc_g_h", source)
    elif "nmhc_g_h" in rates and not sheet.is_samples:
        # The cap is for a test interval: a mode is one, and samples are capped in their total.
        _, equation, source = rates["nmhc_g_h"]
        sheet.let(
            "nmhc_g_h",
            np.minimum(sheet["nmhc_g_h"], 0.98 * sheet["hc_g_h"]),
            f"min({equation}, 0.98 × $hc_g_h)",
            f"{source}; capped by 40 CFR 1065.650(c)",
        )
    if "nox_wet_ppm" in sheet:
        correct_nox(sheet, choose_correction(sheet.procedure, sheet.settings, sheet))
    # No balance fits the flows of a resting engine, and none is needed: it emits nothing.
    _set_missing_rates_to_zero(sheet, sheet.is_resting, "The engine is at rest")
    _set_missing_rates_to_zero(
        sheet, _fuel_cut_rows(sheet), "Motored, and the flows follow from the fuel"
    )
    if procedure.closing:
        procedure.closing(sheet)


def _fuel_cut_rows(sheet: Sheet) -> Value:
    """Return the motored rows without fuel, in a test whose air flow is solved from the fuel."""
    is_motored = sheet["power_kw"] < 0
    if not np.any(is_motored) or np.any(air_flow.air_is_metered(sheet)):
        return np.False_
    is_unfired = (sheet["fuels_kg_h"] == 0) | (sheet["co2_used_pct"] < CLEARLY_FIRED_CO2_PCT)
    return is_motored & is_unfired & np.isnan(sheet["exhaust_kg_h"])


def _set_missing_rates_to_zero(sheet: Sheet, rows: Value, why: str) -> None:
    """Set each mass rate that has no value in those rows to zero. `why` is for the worked sheet."""
    if not np.any(rows):
        return
    for species in (*SPECIES, "nox_uncorrected"):
        if (rate := f"{species}_g_h") in sheet.calculated:
            sheet.let(rate, 0.0, source=why, where=rows & sheet.lacks(rate))


def sulfur_dioxide(sheet: Sheet, result: str) -> None:
    """Add SO2 from the fuels' sulfur. It is unknown wherever a fuel of unknown sulfur flows."""
    terms: list[str] = []
    total: Value = 0.0
    first = "fuels_kg_h" if WITHOUT_FLOW in sheet else "fuel_kg_h"
    for section, fuel, flow in (("fuel", sheet.fuel, first), ("gas", sheet.gas, "gas_kg_h")):
        if fuel is None:
            continue
        if fuel.sulfur_fraction is None:
            total = total + np.where((section == "gas") & (sheet[flow] == 0), 0.0, MISSING)
            continue
        column = f"{section}_sulfur_mass_pct"
        sulfur = sheet.let(column, 100 * fuel.sulfur_fraction, source=f"[{section}]")
        if sulfur:
            total = total + so2.mass_rate(fuel_kg_h=sheet[flow], sulfur_mass_pct=sulfur)
        terms.append(f"${flow} × ${column}" if sulfur else f"${column}")
    if sheet.fuel.sulfur_fraction is not None and first in sheet:
        flows = terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"
        sheet.let(result, total, f"1.998 × 1000 × {flows} / 100", "SO2 note")
