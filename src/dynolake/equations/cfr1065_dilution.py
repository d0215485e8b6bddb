"""40 CFR Part 1065 for a dilution tunnel: its flow, its background, and filters."""

from dynolake.equations._value import Value
from dynolake.equations.cfr1065 import MOLAR_MASS_G_MOL

GAS_CONSTANT = 8.314472


def air_molar_mass(*, water_mol_mol: Value) -> Value:
    """40 CFR 1065.640(c) †: g/mol of wet air, which is also used for diluted exhaust."""
    return MOLAR_MASS_G_MOL["air"] * (1 - water_mol_mol) + MOLAR_MASS_G_MOL["h2o"] * water_mol_mol


def pump_volume(
    *,
    intercept_m3: Value,
    slope_m3_s: Value,
    speed_rpm: Value,
    inlet_kpa: Value,
    outlet_kpa: Value,
) -> Value:
    """40 CFR 1065.642(a) †: m3 per revolution of a positive-displacement pump, as calibrated."""
    slip = ((outlet_kpa - inlet_kpa) / outlet_kpa) ** 0.5
    return intercept_m3 + slope_m3_s / (speed_rpm / 60) * slip


def pump_flow(*, volume_m3: Value, speed_rpm: Value, inlet_kpa: Value, inlet_k: Value) -> Value:
    """40 CFR 1065.642(a) †: mol/h through a positive-displacement pump."""
    return 60 * speed_rpm * volume_m3 * 1000 * inlet_kpa / (GAS_CONSTANT * inlet_k)


def subsonic_flow_coefficient(
    *, inlet_kpa: Value, drop_kpa: Value, diameter_ratio: Value, heat_capacity_ratio: Value = 1.399
) -> Value:
    """40 CFR 1065.640(c) †: Cf of a subsonic venturi; the diameters are throat over inlet."""
    r, g = 1 - drop_kpa / inlet_kpa, heat_capacity_ratio
    return (
        2 * g * (r ** ((g - 1) / g) - 1) / ((g - 1) * (diameter_ratio**4 - r ** (-2 / g)))
    ) ** 0.5


def venturi_flow(
    *,
    discharge_ratio: Value,
    flow_coefficient_ratio: Value,
    throat_m2: Value,
    inlet_kpa: Value,
    inlet_k: Value,
    molar_mass_g_mol: Value,
) -> Value:
    """40 CFR 1065.642(b) and (c)(1) †: mol/h through a subsonic or a critical-flow venturi."""
    area = discharge_ratio * flow_coefficient_ratio * throat_m2
    return 3.6e6 * area * inlet_kpa / (molar_mass_g_mol / 1000 * GAS_CONSTANT * inlet_k) ** 0.5


def exhaust_from_air(
    *,
    air_mol_h: Value,
    dilute_mol_h: Value,
    products_dry_mol_mol: Value,
    burnt_air_dry_mol_mol: Value,
    water_mol_mol: Value,
) -> Value:
    """40 CFR 1065.655(g): mol/h of raw exhaust, from wet intake air and the tunnel's balance."""
    growth = (products_dry_mol_mol - burnt_air_dry_mol_mol) * (1 - water_mol_mol)
    return growth * dilute_mol_h + air_mol_h


def background_mass(
    *, molar_mass_g_mol: Value, background_ppm: Value, dilution_air_mol: Value
) -> Value:
    """40 CFR 1065.667(a): g of a gas that came with the dilution air. Rates have the same form."""
    return molar_mass_g_mol / 1e6 * background_ppm * dilution_air_mol


def air_density(*, pressure_kpa: Value, temperature_k: Value, water_mol_mol: Value) -> Value:
    """40 CFR 1065.690(c) †: kg/m3 of the air around the balance."""
    molar_mass = air_molar_mass(water_mol_mol=water_mol_mol)
    return pressure_kpa * molar_mass / (GAS_CONSTANT * temperature_k)


def buoyancy_corrected(
    *, reading_mg: Value, air_kg_m3: Value, filter_kg_m3: Value, weight_kg_m3: Value = 8000.0
) -> Value:
    """40 CFR 1065.690(e) †: a filter's mg. Correct each weighing by its own air, then subtract."""
    return reading_mg * (1 - air_kg_m3 / weight_kg_m3) / (1 - air_kg_m3 / filter_kg_m3)


def pm_mass(*, loading_ug_mol: Value, dilute_mol: Value, secondary_ratio: Value = 1.0) -> Value:
    """40 CFR 1065.650(c)(3) and (4): g, from a filter's gain per mole. Rates have the same form.

    `secondary_ratio` is the sample's further dilution, where its moles include secondary air.
    """
    return loading_ug_mol / 1e6 * dilute_mol * secondary_ratio
