"""ISO 8178, for raw exhaust. `fuel_air_ratio` is fuel over dry air, by mass."""

from dynolake.equations._value import Value

GAS_DENSITY_KG_M3 = {"nox": 2.053, "co": 1.250, "co2": 1.9636, "o2": 1.4277, "ch4": 0.716}


def fuel_factor(
    *, hydrogen_mass_pct: Value, nitrogen_mass_pct: Value = 0.0, oxygen_mass_pct: Value = 0.0
) -> Value:
    """ISO 8178 †: kf, the m3 that burning a kg of any fuel adds to the wet exhaust."""
    return (
        0.055594 * hydrogen_mass_pct + 0.0080021 * nitrogen_mass_pct + 0.0070046 * oxygen_mass_pct
    )


def dry_to_wet_factor(
    *,
    humidity_g_kg: Value,
    hydrogen_mass_pct: Value,
    fuel_air_ratio: Value,
    fuel_factor_m3_kg: Value,
    chiller_ratio: Value = 1.008,
) -> Value:
    """ISO 8178 †: kw,a, for complete combustion.

    1.008 allows for the water that a chiller leaves; 1 is for a sample without any.
    """
    water = 1.2442 * humidity_g_kg + 111.19 * hydrogen_mass_pct * fuel_air_ratio
    exhaust = 773.4 + 1.2442 * humidity_g_kg + 1000 * fuel_air_ratio * fuel_factor_m3_kg
    return chiller_ratio * (1 - water / exhaust)


def exhaust_density(
    *, humidity_g_kg: Value, fuel_air_ratio: Value, fuel_factor_m3_kg: Value
) -> Value:
    """ISO 8178 †: wet exhaust in kg/m3 at 0 degC and 101.325 kPa, for complete combustion."""
    volume = 773.4 + 1.2434 * humidity_g_kg + 1000 * fuel_air_ratio * fuel_factor_m3_kg
    return (1000 + humidity_g_kg + 1000 * fuel_air_ratio) / volume


def u_value(*, gas_density_kg_m3: Value, exhaust_density_kg_m3: Value) -> Value:
    """ISO 8178 †: u, the g of a gas per ppm and kg of wet exhaust, for any fuel."""
    return gas_density_kg_m3 / (1000 * exhaust_density_kg_m3)


def nox_humidity_factor(*, humidity_g_kg: Value, intake_temperature_k: Value = 298.0) -> Value:
    """ISO 8178 †: kh for compression ignition, for 0 to 25 g/kg."""
    return 1 / (1 - 0.0182 * (humidity_g_kg - 10.71) + 0.0045 * (intake_temperature_k - 298))
