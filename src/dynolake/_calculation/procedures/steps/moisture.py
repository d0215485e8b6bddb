"""Steps for the water in the intake and dilution air."""

from dynolake._calculation.procedures.sheet import Sheet, once
from dynolake.equations import cfr1065, cfr1065_dilution, esc

_MOLAR_MASSES = "Molar masses of 40 CFR 1065.1005"


@once
def air_humidity(sheet: Sheet) -> None:
    """Add the humidity that the balances use: as known, else zero."""
    sheet.let("air_humidity_g_kg", sheet["humidity_g_kg"], "$humidity_g_kg")
    sheet.otherwise("air_humidity_g_kg", 0.0, source="Unknown, so the air counts as dry")


def water_fraction(sheet: Sheet, column: str, humidity: str) -> None:
    """Fill `column` with the moles of water in a mole of air of that humidity column."""
    sheet.let(
        column,
        cfr1065.water_fraction_from_humidity(humidity_g_kg=sheet[humidity]),
        f"${humidity} / (${humidity} + 1000 × 18.01528 / 28.96559)",
        _MOLAR_MASSES,
    )


def wet_molar_mass(sheet: Sheet, column: str, water: str, source: str) -> None:
    """Fill `column` with the molar mass of air that contains the water of the column `water`."""
    sheet.let(
        column,
        cfr1065_dilution.air_molar_mass(water_mol_mol=sheet[water]),
        f"28.96559 × (1 - ${water}) + 18.01528 × ${water}",
        source,
    )


@once
def intake_water(sheet: Sheet) -> None:
    """Add the moles of water in a mole of wet intake air."""
    air_humidity(sheet)
    water_fraction(sheet, "x_h2o_int", "air_humidity_g_kg")


@once
def air_molar_mass(sheet: Sheet) -> None:
    """Add the molar mass of the wet intake air."""
    intake_water(sheet)
    wet_molar_mass(sheet, "air_molar_mass_g_mol", "x_h2o_int", _MOLAR_MASSES)


@once
def intake_water_factor(sheet: Sheet) -> None:
    """Add kw2, the water in the intake air as Directive 1999/96/EC writes it."""
    air_humidity(sheet)
    sheet.let(
        "kw2",
        esc.intake_water(humidity_g_kg=sheet["air_humidity_g_kg"]),
        "1.608 × $air_humidity_g_kg / (1000 + 1.608 × $air_humidity_g_kg)",
        "Directive 1999/96/EC †",
    )
