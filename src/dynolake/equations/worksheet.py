"""The carbon-balance worksheet: mass rates from fuel flow and the carbon in the exhaust."""

from dynolake.equations._value import Value

MOLAR_MASS_G_MOL = {"co2": 44.01, "co": 28.01, "nox": 46.01}


def nox_humidity_factor(*, humidity_g_kg: Value) -> Value:
    """The worksheet's KH, for 2.86 to 17.14 g of water per kg of dry air.

    The worksheet prints 0.74 at 3.0343 g/kg, because its unit system subtracts 10.71 from
    0.0030343. The formula gives 0.79838.
    """
    return 1 / (1 - 0.0329 * (humidity_g_kg - 10.71))


def fuel_molar_mass(*, h_c_ratio: Value, o_c_ratio: Value = 0.0, n_c_ratio: Value = 0.0) -> Value:
    """The worksheet's MWfuel in g per mole of carbon, for any fuel that contains carbon.

    The worksheet has no oxygen or nitrogen term.
    """
    return 12.01 + 1.008 * h_c_ratio + 16.00 * o_c_ratio + 14.01 * n_c_ratio


def dry_hydrogen(*, h_c_ratio: Value, co_dry_pct: Value, co2_dry_pct: Value) -> Value:
    """The worksheet's H2dry in %, for an exhaust that contains CO2."""
    return (
        0.5 * h_c_ratio * co_dry_pct * (co_dry_pct + co2_dry_pct) / (co_dry_pct + 3 * co2_dry_pct)
    )


def dry_to_wet_factor(
    *, h_c_ratio: Value, co_dry_pct: Value, co2_dry_pct: Value, h2_dry_pct: Value
) -> Value:
    """The worksheet's K, wet over dry, lean or rich. It leaves out the intake air's water."""
    return 1 / (1 + 0.005 * (co_dry_pct + co2_dry_pct) * h_c_ratio - 0.01 * h2_dry_pct)


def total_carbon(*, co2_wet_pct: Value, co_wet_ppm: Value, hc_wet_ppmc1: Value) -> Value:
    """The worksheet's TC in % of wet exhaust. It counts the intake air's CO2 as the fuel's."""
    return co2_wet_pct + (co_wet_ppm + hc_wet_ppmc1) / 1e4


def mass_rate(
    *,
    wet_ppm: Value,
    molar_mass_g_mol: Value,
    fuel_molar_mass_g_mol: Value,
    fuel_kg_h: Value,
    total_carbon_pct: Value,
) -> Value:
    """The worksheet's mass emission in g/h, for a total carbon above zero.

    HC has the fuel's molar mass. NOx is still to be multiplied by KH.
    """
    carbon_mol_h = 1000 * fuel_kg_h / fuel_molar_mass_g_mol
    return molar_mass_g_mol * carbon_mol_h * wet_ppm / (1e4 * total_carbon_pct)


def carbon_flow(*, mass_g_h: Value, molar_mass_g_mol: Value) -> Value:
    """The worksheet's carbon flow in g/h, for a molar mass per carbon atom."""
    return mass_g_h / molar_mass_g_mol * 12.01
