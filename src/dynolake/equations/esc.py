"""The ESC test of Directive 1999/96/EC, Annex III, Appendix 1, for raw diesel exhaust."""

from dynolake.equations._value import Value

# The directive gives no u for CO2 or CH4 here: theirs are gas density over that of air.
U = {"nox": 0.001587, "co": 0.000966, "hc": 0.000479, "co2": 0.001519, "ch4": 0.000554}


def dry_air_flow(*, air_kg_h: Value, humidity_g_kg: Value) -> Value:
    """Directive 1999/96/EC †: G_AIRD in kg/h, from wet air at any humidity."""
    return air_kg_h / (1 + humidity_g_kg / 1000)


def intake_water(*, humidity_g_kg: Value) -> Value:
    """Directive 1999/96/EC †: K_W2, moles of water per mole of wet air, at any humidity."""
    return 1.608 * humidity_g_kg / (1000 + 1.608 * humidity_g_kg)


def fuel_factor(*, fuel_kg_h: Value, air_kg_h: Value) -> Value:
    """Directive 1999/96/EC †: F_FH, from wet air, for diesel only."""
    return 1.969 / (1 + fuel_kg_h / air_kg_h)


def dry_to_wet_factor(
    *, fuel_factor_ratio: Value, fuel_air_ratio: Value, intake_water_mol_mol: Value
) -> Value:
    """Directive 1999/96/EC †: K_W,r, from fuel over dry air by mass, for lean diesel exhaust."""
    return 1 - fuel_factor_ratio * fuel_air_ratio - intake_water_mol_mol


def nox_humidity_factor(
    *, humidity_g_kg: Value, fuel_air_ratio: Value, intake_temperature_k: Value = 298.0
) -> Value:
    """Directive 1999/96/EC †: K_H,D, from fuel over dry air by mass, for 0 to 25 g/kg."""
    a = 0.309 * fuel_air_ratio - 0.0266
    b = 0.00954 - 0.209 * fuel_air_ratio
    return 1 / (1 + a * (humidity_g_kg - 10.71) + b * (intake_temperature_k - 298))


def mass_rate(*, u_ratio: Value, wet_ppm: Value, exhaust_kg_h: Value) -> Value:
    """Directive 1999/96/EC †: g/h, with u from `U` for diesel. HC is in ppmC1."""
    return u_ratio * wet_ppm * exhaust_kg_h
