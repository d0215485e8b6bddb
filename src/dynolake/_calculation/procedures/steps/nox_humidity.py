"""The corrections of NOx for the intake air's humidity."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynolake._calculation.procedures.sheet import MISSING, Formula, Sheet
from dynolake._calculation.procedures.steps import air_flow, moisture
from dynolake._model.fuels import ignition_of
from dynolake.equations import cfr1065, esc, eu_spark, gtr4, iso8178, worksheet
from dynolake.equations._value import Value


def _intake_temperature(sheet: Sheet) -> Value:
    """Add and return the intake temperature for a correction: as read, else the 298 K of
    reference."""
    sheet.let("kh_temperature_k", sheet["intake_temperature_k"], "$intake_temperature_k")
    return sheet.otherwise("kh_temperature_k", 298.0, source="Unknown, so its term drops out")


def _worksheet_nox_factor(sheet: Sheet) -> Formula:
    return Formula(
        worksheet.nox_humidity_factor(humidity_g_kg=sheet["humidity_g_kg"]),
        "1 / (1 - 0.0329 × ($humidity_g_kg - 10.71))",
        "Carbon-balance worksheet, KH",
    )


def _esc_nox_factor(sheet: Sheet) -> Formula:
    air_flow.fuel_air_ratio(sheet)
    return Formula(
        esc.nox_humidity_factor(
            humidity_g_kg=sheet["humidity_g_kg"],
            fuel_air_ratio=sheet["fuel_air_ratio"],
            intake_temperature_k=_intake_temperature(sheet),
        ),
        "1 / (1 + (0.309 × $fuel_air_ratio - 0.0266) × ($humidity_g_kg - 10.71)"
        " + (0.00954 - 0.209 × $fuel_air_ratio) × ($kh_temperature_k - 298))",
        "Directive 1999/96/EC †",
    )


def _iso_nox_factor(sheet: Sheet) -> Formula:
    return Formula(
        iso8178.nox_humidity_factor(
            humidity_g_kg=sheet["humidity_g_kg"], intake_temperature_k=_intake_temperature(sheet)
        ),
        "1 / (1 - 0.0182 × ($humidity_g_kg - 10.71) + 0.0045 × ($kh_temperature_k - 298))",
        "ISO 8178 †",
    )


def _gtr4_nox_factor(sheet: Sheet) -> Formula:
    return Formula(
        gtr4.nox_humidity_factor(humidity_g_kg=sheet["humidity_g_kg"]),
        "15.698 × $humidity_g_kg / 1000 + 0.832",
        "UN GTR No. 4 †",
    )


def _eu_spark_nox_factor(sheet: Sheet) -> Formula:
    return Formula(
        eu_spark.nox_humidity_factor(humidity_g_kg=sheet["humidity_g_kg"]),
        "0.6272 + 0.04403 × $humidity_g_kg - 0.000862 × $humidity_g_kg^2",
        "Directive 2002/88/EC †",
    )


def _cfr1065_nox_factor(sheet: Sheet) -> Formula:
    moisture.intake_water(sheet)
    if ignition_of(sheet.settings) == "spark":
        factor = cfr1065.nox_humidity_factor_spark(intake_water_mol_mol=sheet["x_h2o_int"])
        return Formula(factor, "18.840 × $x_h2o_int + 0.68094", "40 CFR 1065.670(b)")
    factor = cfr1065.nox_humidity_factor_compression(intake_water_mol_mol=sheet["x_h2o_int"])
    return Formula(factor, "9.953 × $x_h2o_int + 0.832", "40 CFR 1065.670(a)")


class Correction(NamedTuple):
    """A humidity correction of NOx: the formula for its factor, and where it is valid."""

    factor: Callable[[Sheet], Formula]
    range_g_kg: tuple[float, float] = (0.0, 25.0)
    uses_temperature: bool = False


CORRECTIONS = {
    "worksheet": Correction(_worksheet_nox_factor, range_g_kg=(20 / 7, 120 / 7)),
    "esc": Correction(_esc_nox_factor, uses_temperature=True),
    "iso": Correction(_iso_nox_factor, uses_temperature=True),
    "gtr4": Correction(_gtr4_nox_factor),
    "eu_spark": Correction(_eu_spark_nox_factor),
    "cfr1065": Correction(_cfr1065_nox_factor),
}


def correct_nox(sheet: Sheet, name: str) -> None:
    """Add the humidity factor and the corrected NOx. `name` may also be "none" or "two_stroke"."""
    uncorrected: Value = name == "none"
    if name == "two_stroke":
        sheet.let("kh", 1.0, source="Directive 2002/88/EC †, for two-strokes")
    elif name in CORRECTIONS:
        uncorrected = np.isnan(sheet["humidity_g_kg"])
        value, equation, source = CORRECTIONS[name].factor(sheet)
        # Far outside its range a correction passes through zero or a pole.
        broken = sheet.marks["broken_kh"] = ~uncorrected & ((value < 0.1) | (value > 10))
        sheet.let("kh", np.where(uncorrected | broken, MISSING, value), equation, source)
    rate = sheet["nox_uncorrected_g_h"]
    sheet.let("nox_g_h", rate * sheet["kh"], "$nox_uncorrected_g_h × $kh", "Humidity correction")
    why = 'nox_correction = "none"' if name == "none" else "The humidity is unknown"
    sheet.let("nox_g_h", rate, "$nox_uncorrected_g_h", f"{why}: uncorrected", where=uncorrected)
