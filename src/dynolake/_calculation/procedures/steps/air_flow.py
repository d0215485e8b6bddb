"""Steps that find the air and exhaust flows, from whichever meter the test has."""

import numpy as np

from dynolake._calculation.procedures.sheet import MISSING, WITHOUT_FLOW, Sheet, once
from dynolake._calculation.procedures.steps.blend import (
    BY_LAMBDA,
    NORMAL_M3_KMOL,
    air_per_fuel,
    fuel_factor,
    total_fuel,
)
from dynolake._calculation.procedures.steps.moisture import air_humidity
from dynolake.equations import esc, paper
from dynolake.equations._value import Value


@once
def intake_air(sheet: Sheet) -> None:
    """Add the wet air flow: as metered, else exhaust less fuel, else as solved, else by lambda."""
    total_fuel(sheet)
    air_humidity(sheet)
    fuels, humidity = sheet["fuels_kg_h"], sheet["air_humidity_g_kg"]
    sheet.otherwise("intake_kg_h", sheet.logged("air_kg_h"), "$air_kg_h")
    by_mass = sheet.logged("exhaust_kg_h") - fuels
    sheet.otherwise("intake_kg_h", by_mass, "$exhaust_kg_h - $fuels_kg_h", "Paper, Eq. 7")
    if "exhaust_kmol_h" in sheet:
        fuel_factor(sheet)
        air_m3_h = NORMAL_M3_KMOL * sheet["exhaust_kmol_h"] - sheet["kf"] * fuels
        sheet.otherwise(
            "intake_kg_h",
            air_m3_h * (1000 + humidity) / (773.4 + 1.2434 * humidity),
            "(22.414 × $exhaust_kmol_h - $kf × $fuels_kg_h) × (1000 + $air_humidity_g_kg)"
            " / (773.4 + 1.2434 × $air_humidity_g_kg)",
            "Exhaust density of ISO 8178 †, solved for the air",
        )
    sheet.otherwise("intake_kg_h", sheet["air_kg_h"], "$air_kg_h")
    if WITHOUT_FLOW in sheet or "lambda_logged" in sheet:
        air = fuels * air_per_fuel(sheet)
        sheet.otherwise("intake_kg_h", air, "$fuels_kg_h × $air_fuel_ratio", BY_LAMBDA)


@once
def fuel_air_ratio(sheet: Sheet) -> None:
    """Add the steps for the dry air flow, and for the mass of fuel per mass of dry air."""
    intake_air(sheet)
    dry_air = sheet.let(
        "dry_intake_kg_h",
        esc.dry_air_flow(air_kg_h=sheet["intake_kg_h"], humidity_g_kg=sheet["air_humidity_g_kg"]),
        "$intake_kg_h / (1 + $air_humidity_g_kg / 1000)",
        "Directive 1999/96/EC †",
    )
    ratio = sheet["fuels_kg_h"] / dry_air
    # No engine runs on as much fuel as air: that is two meters' noise around zero.
    usable = (dry_air > 0) & (np.abs(ratio) < 1)
    sheet.let("fuel_air_ratio", np.where(usable, ratio, MISSING), "$fuels_kg_h / $dry_intake_kg_h")
    sheet.let("fuel_air_ratio", 0.0, source="No fuel flows", where=sheet["fuels_kg_h"] == 0)


@once
def exhaust_mass(sheet: Sheet) -> None:
    """Add the exhaust's mass flow: as metered, else air plus fuel."""
    intake_air(sheet)
    sheet.keep_logged("exhaust_kg_h")
    sheet.otherwise(
        "exhaust_kg_h",
        paper.exhaust_flow(
            diesel_kg_h=sheet["fuels_kg_h"], gas_kg_h=0.0, air_kg_h=sheet["intake_kg_h"]
        ),
        "$fuels_kg_h + $intake_kg_h",
        "Paper, Eq. 7",
    )


def air_is_metered(sheet: Sheet) -> Value:
    """Return the rows with a metered air or exhaust flow."""
    flows = (sheet.logged("air_kg_h"), sheet.logged("exhaust_kg_h"), sheet["exhaust_kmol_h"])
    return ~(np.isnan(flows[0]) & np.isnan(flows[1]) & np.isnan(flows[2]))


def all_metered(sheet: Sheet) -> Value:
    """Return the rows in which each fuel is metered or shut off, and the air or exhaust metered."""
    metered = air_is_metered(sheet) & ~np.isnan(sheet["fuel_kg_h"])
    if sheet.settings.gas is None:
        return metered
    known_off = np.isin(sheet["mode"], sheet.settings.gas.off_in_modes)
    return metered & (known_off | ~np.isnan(sheet.logged("gas_kg_h")))
