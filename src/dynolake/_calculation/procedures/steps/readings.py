"""Steps on the readings alone: power, fuel flow, humidity and wet air."""

from collections.abc import Container

import numpy as np

from dynolake._calculation.procedures.needs import has_no_flow
from dynolake._calculation.procedures.sheet import AS_READ, MISSING, WITHOUT_FLOW, Sheet
from dynolake._calculation.procedures.steps import moisture
from dynolake._model.units import channel_value
from dynolake.equations import cfr1065
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import refusal

STANDARD_PRESSURE_KPA = 101.325
_CHILLER_RANGE_K = (193, 313.15)
_VAPOR = "Vapor pressure over liquid water, 40 CFR 1065.645(a)(1) †"


def find_power(sheet: Sheet) -> None:
    """Add the brake power: as logged, else from speed and torque."""
    turning = "speed_rpm" in sheet and "torque_nm" in sheet
    if turning or "power_kw" in sheet:
        sheet.keep_logged("power_kw")
    if turning:
        sheet.otherwise(
            "power_kw",
            cfr1065.power(speed_rpm=sheet["speed_rpm"], torque_nm=sheet["torque_nm"]),
            "2 × π × $speed_rpm × $torque_nm / 60000",
            "40 CFR 1065.650(d)",
        )


def find_fuel_flow(sheet: Sheet) -> None:
    """Add the fuel flow from a logged BSFC and the power, in the rows without a metered flow."""
    if "bsfc_g_kwh" in sheet and "power_kw" in sheet and sheet.gas is None:
        power = np.where(sheet["power_kw"] > 0, sheet["power_kw"], MISSING)
        sheet.keep_logged("fuel_kg_h")
        sheet.otherwise(
            "fuel_kg_h",
            sheet["bsfc_g_kwh"] * power / 1000,
            "$bsfc_g_kwh × $power_kw / 1000",
            "Definition of specific fuel consumption",
        )


def humidity_temperature(columns: Container[str]) -> str:
    """Return the column of the temperature at which the relative humidity was read."""
    own = "humidity_temperature_k"
    return own if own in columns else "intake_temperature_k"


def find_humidity(sheet: Sheet) -> None:
    """Add the humidity: as logged, else from the dew point, else from the relative humidity."""
    temperature = humidity_temperature(sheet)
    by_dew_point = "dew_point_k" in sheet
    by_saturation = "relative_humidity_pct" in sheet and temperature in sheet
    if "pressure_kpa" not in sheet or not (by_dew_point or by_saturation):
        return
    if by_dew_point:
        vapor = cfr1065.vapor_pressure(temperature_k=sheet["dew_point_k"])
        sheet.let("dew_point_vapor_kpa", vapor, "p_sat($dew_point_k)", _VAPOR)
        sheet.otherwise(
            "ambient_water",
            cfr1065.water_fraction(vapor_pressure_kpa=vapor, pressure_kpa=sheet["pressure_kpa"]),
            "$dew_point_vapor_kpa / $pressure_kpa",
            "40 CFR 1065.645(b)",
        )
    if by_saturation:
        vapor = cfr1065.vapor_pressure(temperature_k=sheet[temperature])
        sheet.let("saturation_kpa", vapor, f"p_sat(${temperature})", _VAPOR)
        sheet.otherwise(
            "ambient_water",
            cfr1065.water_fraction(
                vapor_pressure_kpa=vapor,
                pressure_kpa=sheet["pressure_kpa"],
                relative_humidity_pct=sheet["relative_humidity_pct"],
            ),
            "$relative_humidity_pct / 100 × $saturation_kpa / $pressure_kpa",
            "40 CFR 1065.645(c)",
        )
    humidity = cfr1065.humidity_from_water_fraction(water_mol_mol=sheet["ambient_water"])
    if np.any(impossible := (humidity < 0) | (humidity > CHANNELS["humidity"].high)):
        sheet.calculated["impossible_humidity"] = impossible
    sheet.keep_logged("humidity_g_kg")
    sheet.otherwise(
        "humidity_g_kg",
        np.where(impossible, MISSING, humidity),
        "1000 × 18.01528 / 28.96559 × $ambient_water / (1 - $ambient_water)",
        "Molar masses of 40 CFR 1065.1005",
    )


def find_wet_air(sheet: Sheet) -> None:
    """Add the wet air flow in kg/h, from an air flow that was logged dry or in moles."""
    is_dry = "dry_air_kg_h" in sheet
    is_by_mass = "air_kg_h" in sheet and "air_converted" not in sheet
    if is_by_mass or not (is_dry or "air_kmol_h" in sheet):
        return
    moisture.air_humidity(sheet)
    sheet.calculated["air_converted"] = np.True_
    sheet.let("air_kg_h", sheet["air_kg_h"], source=AS_READ)  # What the solver found, in a replay.
    if is_dry:
        wet = sheet["dry_air_kg_h"] * (1 + sheet["air_humidity_g_kg"] / 1000)
        how = "$dry_air_kg_h × (1 + $air_humidity_g_kg / 1000)", "Dry air and its water"
    else:
        moisture.air_molar_mass(sheet)
        wet = sheet["air_kmol_h"] * sheet["air_molar_mass_g_mol"]
        how = "$air_kmol_h × $air_molar_mass_g_mol", "Moles of wet air"
    sheet.let("air_kg_h", wet, *how, where=~np.isnan(wet))


def mark_absent_flow(sheet: Sheet) -> None:
    """Mark a test that has gases but no flow, so that its results are per kg of fuel."""
    if has_no_flow(sheet, sheet.settings):
        sheet.calculated[WITHOUT_FLOW] = np.True_


def find_chiller_water(sheet: Sheet) -> None:
    """Add the water that stays in a dried sample, if the chiller's dew point is set."""
    if sheet.settings.chiller_dew_point is None:
        return
    kelvin = channel_value("dew_point", sheet.settings.chiller_dew_point, sheet.settings)
    if not _CHILLER_RANGE_K[0] <= kelvin <= _CHILLER_RANGE_K[1]:
        raise refusal(
            "bad_chiller_dew_point",
            f'chiller_dew_point = "{sheet.settings.chiller_dew_point}" is outside -80 to 40 degC. '
            'Check its unit, as in chiller_dew_point = "4 degC".',
        )
    vapor = cfr1065.vapor_pressure(temperature_k=kelvin)
    sheet.let("chiller_vapor_kpa", vapor, f"p_sat({kelvin:.6g})", _VAPOR)
    for pressure, text in (
        (sheet["pressure_kpa"], "$pressure_kpa"),
        (STANDARD_PRESSURE_KPA, str(STANDARD_PRESSURE_KPA)),
    ):
        water = cfr1065.water_fraction(vapor_pressure_kpa=vapor, pressure_kpa=pressure)
        sheet.otherwise(
            "chiller_water", water, f"$chiller_vapor_kpa / {text}", "40 CFR 1065.645(b)"
        )


STEPS = (
    find_power,
    find_fuel_flow,
    find_humidity,
    find_wet_air,
    mark_absent_flow,
    find_chiller_water,
)
