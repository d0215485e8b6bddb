"""The chemical balance of 40 CFR 1065.655, for a fuel CH(alpha)O(beta)S(gamma)N(delta).

The equations depend on each other, and are all true at the solution, lean or rich. A name with
`_dry_` is per mole of dry exhaust. "Excess air" is the regulation's dilution gas, which for raw
exhaust is the intake air that did not burn; "burnt air" is its x_int/exhdry.
"""

from dynolake.equations._value import Value

AIR_CO2_DRY_MOL_MOL = 0.000375
WATER_GAS_CONSTANT = 3.5


def excess_air(*, products_dry_mol_mol: Value, water_dry_mol_mol: Value) -> Value:
    """40 CFR 1065.655, Eq. 1 †: x_dil/exh, per mole of wet exhaust. Rich, it may be negative."""
    return 1 - products_dry_mol_mol / (1 + water_dry_mol_mol)


def water(*, water_dry_mol_mol: Value) -> Value:
    """40 CFR 1065.655, Eq. 2 †: x_H2Oexh, per mole of wet exhaust."""
    return water_dry_mol_mol / (1 + water_dry_mol_mol)


def fuel_carbon_dry(
    *,
    co2_dry_mol_mol: Value,
    co_dry_mol_mol: Value,
    thc_dry_mol_mol: Value,
    excess_air_dry_mol_mol: Value,
    burnt_air_dry_mol_mol: Value,
    dilution_co2_mol_mol: Value,
    intake_co2_mol_mol: Value,
) -> Value:
    """40 CFR 1065.655, Eq. 3 †: x_Ccombdry, the fuel's carbon per mole of dry exhaust."""
    from_air = (
        dilution_co2_mol_mol * excess_air_dry_mol_mol + intake_co2_mol_mol * burnt_air_dry_mol_mol
    )
    return co2_dry_mol_mol + co_dry_mol_mol + thc_dry_mol_mol - from_air


def hydrogen_dry(
    *,
    co_dry_mol_mol: Value,
    co2_dry_mol_mol: Value,
    water_dry_mol_mol: Value,
    excess_air_dry_mol_mol: Value,
    dilution_water_mol_mol: Value,
    dilution_co2_mol_mol: Value,
) -> Value:
    """40 CFR 1065.655, Eq. 4 †: x_H2dry, per mole of dry exhaust; 0/0 when no fuel burns."""
    formed_water = water_dry_mol_mol - dilution_water_mol_mol * excess_air_dry_mol_mol
    formed_co2 = co2_dry_mol_mol - dilution_co2_mol_mol * excess_air_dry_mol_mol
    return co_dry_mol_mol * formed_water / (WATER_GAS_CONSTANT * formed_co2)


def water_dry(
    *,
    h_c_ratio: Value,
    fuel_carbon_dry_mol_mol: Value,
    thc_dry_mol_mol: Value,
    h2_dry_mol_mol: Value,
    excess_air_dry_mol_mol: Value,
    burnt_air_dry_mol_mol: Value,
    dilution_water_mol_mol: Value,
    intake_water_mol_mol: Value,
) -> Value:
    """40 CFR 1065.655, Eq. 5 †: x_H2Oexhdry, per mole of dry exhaust."""
    return (
        h_c_ratio / 2 * (fuel_carbon_dry_mol_mol - thc_dry_mol_mol)
        + dilution_water_mol_mol * excess_air_dry_mol_mol
        + intake_water_mol_mol * burnt_air_dry_mol_mol
        - h2_dry_mol_mol
    )


def per_dry_mole(*, amount_mol_mol: Value, water_mol_mol: Value) -> Value:
    """40 CFR 1065.655, Eq. 6, 11 and 13 to 18 †: an amount per mole of the same gas, dried."""
    return amount_mol_mol / (1 - water_mol_mol)


def burnt_air_dry(
    *,
    h_c_ratio: Value,
    o_c_ratio: Value,
    s_c_ratio: Value,
    fuel_carbon_dry_mol_mol: Value,
    thc_dry_mol_mol: Value,
    co_dry_mol_mol: Value,
    no_dry_mol_mol: Value,
    no2_dry_mol_mol: Value,
    h2_dry_mol_mol: Value,
    intake_o2_mol_mol: Value,
) -> Value:
    """40 CFR 1065.655, Eq. 7 †: x_int/exhdry, wet intake air burnt per mole of dry exhaust."""
    demand = h_c_ratio / 2 - o_c_ratio + 2 + 2 * s_c_ratio
    spared = co_dry_mol_mol - no_dry_mol_mol - 2 * no2_dry_mol_mol + h2_dry_mol_mol
    return (demand * (fuel_carbon_dry_mol_mol - thc_dry_mol_mol) - spared) / (2 * intake_o2_mol_mol)


def products_dry(
    *,
    h_c_ratio: Value,
    o_c_ratio: Value,
    n_c_ratio: Value,
    fuel_carbon_dry_mol_mol: Value,
    thc_dry_mol_mol: Value,
    co_dry_mol_mol: Value,
    no2_dry_mol_mol: Value,
    h2_dry_mol_mol: Value,
    burnt_air_dry_mol_mol: Value,
) -> Value:
    """40 CFR 1065.655, Eq. 8 †: x_raw/exhdry, exhaust less excess air, per mole of dry exhaust."""
    growth = (h_c_ratio / 2 + o_c_ratio + n_c_ratio) * (fuel_carbon_dry_mol_mol - thc_dry_mol_mol)
    unburnt = 2 * thc_dry_mol_mol + co_dry_mol_mol - no2_dry_mol_mol + h2_dry_mol_mol
    return (growth + unburnt) / 2 + burnt_air_dry_mol_mol


def air_oxygen(*, water_mol_mol: Value) -> Value:
    """40 CFR 1065.655, Eq. 9 †: x_O2int, per mole of wet ambient air."""
    return (0.209820 - AIR_CO2_DRY_MOL_MOL) * (1 - water_mol_mol)


def air_co2(*, water_mol_mol: Value) -> Value:
    """40 CFR 1065.655, Eq. 10 and 12 †: x_CO2int or x_CO2dil, per mole of wet ambient air."""
    return AIR_CO2_DRY_MOL_MOL * (1 - water_mol_mol)


def carbon_mass_fraction(
    *, h_c_ratio: Value, o_c_ratio: Value = 0.0, s_c_ratio: Value = 0.0, n_c_ratio: Value = 0.0
) -> Value:
    """40 CFR 1065.655(d): w_C in g/g, for any fuel that contains carbon."""
    others = 1.00794 * h_c_ratio + 15.9994 * o_c_ratio + 32.065 * s_c_ratio + 14.0067 * n_c_ratio
    return 12.0107 / (12.0107 + others)


def exhaust_from_air(
    *,
    air_mol_h: Value,
    burnt_air_dry_mol_mol: Value,
    products_dry_mol_mol: Value,
    water_dry_mol_mol: Value,
) -> Value:
    """40 CFR 1065.655, Eq. 24 †: wet raw exhaust in mol/h, from wet intake air."""
    change = (burnt_air_dry_mol_mol - products_dry_mol_mol) / (1 + water_dry_mol_mol)
    return air_mol_h / (1 + change)


def exhaust_from_fuel(
    *,
    fuel_kg_h: Value,
    carbon_mass_ratio: Value,
    fuel_carbon_dry_mol_mol: Value,
    water_dry_mol_mol: Value,
) -> Value:
    """40 CFR 1065.655, Eq. 25 †: wet raw exhaust in mol/h, while fuel burns."""
    carbon_mol_h = 1000 * fuel_kg_h * carbon_mass_ratio / 12.0107
    return carbon_mol_h * (1 + water_dry_mol_mol) / fuel_carbon_dry_mol_mol
