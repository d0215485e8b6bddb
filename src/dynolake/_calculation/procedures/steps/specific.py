"""Results per work and per fuel, and the figures of the engine itself."""

import numpy as np

from dynolake._calculation.procedures.sheet import MISSING, WITHOUT_FLOW, Formula, Sheet
from dynolake._calculation.procedures.steps.greenhouse import methane_slip
from dynolake._calculation.procedures.steps.logged_rates import logged_species
from dynolake.equations import cfr1065, paper, so2
from dynolake.schemas.channels import RATE_CHANNELS
from dynolake.schemas.species import SPECIES


def specific_steps(sheet: Sheet) -> None:
    """Add g/kWh, g per kg of fuel, BSFC, substitution, methane slip and BMEP."""
    _results_per_work(sheet)
    _fuel_consumption(sheet)
    # Half an hour of samples has little use for these, unless they are its only results.
    if not sheet.is_samples or WITHOUT_FLOW in sheet or _has_bsfc_without_power(sheet):
        _results_per_fuel(sheet)
    _results_by_logged_bsfc(sheet)
    _substitution(sheet)
    if not sheet.is_samples:
        methane_slip(sheet)
        _mean_effective_pressure(sheet)


def _species_with_rates(sheet: Sheet) -> list[str]:
    return [species for species in SPECIES if f"{species}_g_h" in sheet.calculated]


def _results_per_work(sheet: Sheet) -> None:
    """Divide each mass rate by the brake power. Without a flow, only logged rates are real."""
    if "power_kw" not in sheet:
        return
    rates = {species: f"{species}_g_h" for species in _species_with_rates(sheet)}
    if WITHOUT_FLOW in sheet:
        rates = {species: RATE_CHANNELS[species].column for species in logged_species(sheet)}
    sheet.scratch["driving_power_kw"] = np.where(sheet["power_kw"] > 0, sheet["power_kw"], MISSING)
    sheet.evaluate(
        {
            f"{species}_g_kwh": Formula(
                cfr1065.specific_emission(
                    mass_g_h=sheet.col(rate), power_kw=sheet.col("driving_power_kw")
                ),
                f"${rate} / $power_kw",
                "Mass rate over brake power, while that is above zero",
            )
            for species, rate in rates.items()
        }
    )


def _fuel_consumption(sheet: Sheet) -> None:
    """Calculate BSFC from the fuel flow. A logged BSFC may be rounded or capped, so it is used
    only in rows without a metered fuel flow or without power."""
    if "power_kw" not in sheet or WITHOUT_FLOW in sheet:
        return
    power = sheet["power_kw"]
    if sheet.gas is None and ("bsfc_g_kwh" in sheet or "fuel_kg_h" in sheet):
        sheet.keep_logged("bsfc_g_kwh", where=np.isnan(sheet.logged("fuel_kg_h") + power))
    if sheet.gas or "fuel_kg_h" in sheet:
        bsfc = np.where(power > 0, 1000 * sheet["fuels_kg_h"] / power, MISSING)
        sheet.otherwise("bsfc_g_kwh", bsfc, "1000 × $fuels_kg_h / $power_kw")


def _results_per_fuel(sheet: Sheet) -> None:
    """Add each species' g per kg of fuel, in the rows where fuel flows."""
    if not np.any(burning := sheet["fuels_kg_h"] > 0):
        return
    fuel = np.where(burning, sheet["fuels_kg_h"], MISSING)
    for species in _species_with_rates(sheet):
        rate = f"{species}_g_h"
        sheet.let(f"{species}_g_kg_fuel", sheet[rate] / fuel, f"${rate} / $fuels_kg_h")


def _has_bsfc_without_power(sheet: Sheet) -> bool:
    return "bsfc_g_kwh" in sheet and "power_kw" not in sheet


def _results_by_logged_bsfc(sheet: Sheet) -> None:
    """Add g/kWh from g per kg of fuel and the logged BSFC, where the power is unknown."""
    if sheet.gas is not None or "bsfc_g_kwh" not in sheet.frame.columns:
        return
    bsfc = np.where(sheet["power_kw"] <= 0, MISSING, sheet.logged("bsfc_g_kwh"))
    if "fuel_sulfur_mass_pct" in sheet.calculated:
        sheet.otherwise(
            "so2_g_kwh",
            so2.specific_emission(bsfc_g_kwh=bsfc, sulfur_mass_pct=sheet["fuel_sulfur_mass_pct"]),
            "1.998 × $bsfc_g_kwh × $fuel_sulfur_mass_pct / 100",
            "SO2 note",
        )
    for species in _species_with_rates(sheet):
        per_fuel = f"{species}_g_kg_fuel"
        specific = np.where(bsfc > 0, sheet[per_fuel] * bsfc / 1000, MISSING)
        sheet.otherwise(f"{species}_g_kwh", specific, f"${per_fuel} × $bsfc_g_kwh / 1000")


def _mean_effective_pressure(sheet: Sheet) -> None:
    """Add BMEP from the torque, or else from power and speed, if the displacement is set."""
    if (litres := sheet.settings.displacement_l) is None:
        return
    strokes, speed = sheet.settings.strokes, sheet["speed_rpm"]
    sheet.otherwise(
        "bmep_kpa",
        np.pi * strokes * sheet["torque_nm"] / litres,
        f"π × {strokes} × $torque_nm / {litres:g}",
    )
    sheet.otherwise(
        "bmep_kpa",
        np.where(speed > 0, 30_000 * strokes * sheet["power_kw"] / (litres * speed), MISSING),
        f"30000 × {strokes} × $power_kw / ({litres:g} × $speed_rpm)",
    )


def _substitution(sheet: Sheet) -> None:
    """Add the gas's share of the fuel energy, if both fuels have a heating value."""
    fuel_lhv, gas_lhv = sheet.fuel.lhv_mj_kg, sheet.gas and sheet.gas.lhv_mj_kg
    if sheet.gas is None or fuel_lhv is None or gas_lhv is None:
        return
    sheet.let(
        "substitution_pct",
        paper.substitution(
            diesel_kg_h=np.maximum(sheet["fuel_kg_h"], 0),
            gas_kg_h=np.maximum(sheet["gas_kg_h"], 0),
            diesel_lhv_mj_kg=fuel_lhv,
            gas_lhv_mj_kg=gas_lhv,
        ),
        f"100 × $gas_kg_h × {gas_lhv:.7g}"
        f" / ($gas_kg_h × {gas_lhv:.7g} + $fuel_kg_h × {fuel_lhv:.7g})",
        "By lower heating value, as in the paper's Tables 3 and 5",
    )
