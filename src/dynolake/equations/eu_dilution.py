"""Regulation (EU) 2017/654, Annex VII, by mass: diluted exhaust, filters and particle counters.

Concentrations are wet unless their name says otherwise. Where an equation takes kg of diluted
exhaust, kg/h gives the rate.
"""

from dynolake.equations._value import Value

AIR_DENSITY_KG_M3 = 1.293
"""At 273 K and 101.3 kPa. It is also used for diluted exhaust."""


def diluted_mass(*, volume_m3: Value, pressure_kpa: Value, temperature_k: Value) -> Value:
    """Annex VII 2.2 †: m_ed in kg, from a volume at any pressure and temperature."""
    return AIR_DENSITY_KG_M3 * volume_m3 * (pressure_kpa / 101.3) * (273 / temperature_k)


def stoichiometric_co2(*, h_c_ratio: Value, o_c_ratio: Value = 0.0) -> Value:
    """Annex VII 2.2 †: Fs, the % of CO2 in the wet exhaust of a fuel burnt in just enough air."""
    return 100 / (1 + h_c_ratio / 2 + 3.76 * (1 + h_c_ratio / 4 - o_c_ratio / 2))


def dilution_factor(
    *, stoichiometric_co2_pct: Value, co2_pct: Value, hc_ppmc1: Value = 0.0, co_ppm: Value = 0.0
) -> Value:
    """Annex VII 2.2 †, and 40 CFR 1066.610: DF. It counts excess intake air as dilution air."""
    return stoichiometric_co2_pct / (co2_pct + 1e-4 * (hc_ppmc1 + co_ppm))


def background_corrected(
    *, sample_ppm: Value, background_ppm: Value, dilution_ratio: Value
) -> Value:
    """Annex VII 2.2 †: in ppm, or in any one unit that both share. `dilution_ratio` is DF."""
    return sample_ppm - background_ppm * (1 - 1 / dilution_ratio)


def air_water(*, intake_g_kg: Value, dilution_air_g_kg: Value, dilution_ratio: Value) -> Value:
    """Annex VII 2.2.2 †: moles of water per mole of the mixed intake and dilution air."""
    humidity = dilution_air_g_kg * (1 - 1 / dilution_ratio) + intake_g_kg / dilution_ratio
    return 1.608 * humidity / (1000 + 1.608 * humidity)


def dry_to_wet_by_wet_co2(*, h_c_ratio: Value, co2_pct: Value, air_water_mol_mol: Value) -> Value:
    """Annex VII 2.2.2 †: kw,e for a sample without any water. Behind a chiller, times 1.008 ‡."""
    return 1 - h_c_ratio * co2_pct / 200 - air_water_mol_mol


def dry_to_wet_by_dry_co2(
    *, h_c_ratio: Value, co2_dry_pct: Value, air_water_mol_mol: Value
) -> Value:
    """Annex VII 2.2.2 †: kw,e for a sample without any water. Behind a chiller, times 1.008 ‡."""
    return (1 - air_water_mol_mol) / (1 + h_c_ratio * co2_dry_pct / 200)


def u_value(*, gas_density_kg_m3: Value) -> Value:
    """Annex VII 2.2 †: u, the g of a gas per ppm and kg of diluted exhaust, for any fuel."""
    return gas_density_kg_m3 / (1000 * AIR_DENSITY_KG_M3)


def partial_flow_ratio(*, diluted_kg_h: Value, dilution_air_kg_h: Value) -> Value:
    """Annex VII 2.3 †: rd of a partial-flow tunnel. It magnifies a flow's error about rd times."""
    return diluted_kg_h / (diluted_kg_h - dilution_air_kg_h)


def equivalent_flow_by_carbon(*, fuel_kg_h: Value, co2_pct: Value, air_co2_pct: Value) -> Value:
    """Directive 2005/55/EC †: q_edf in kg/h, from a partial-flow tunnel's CO2, for diesel only."""
    return 206.5 * fuel_kg_h / (co2_pct - air_co2_pct)


def pm_mass(
    *,
    loading_mg_kg: Value,
    diluted_kg: Value,
    background_mg_kg: Value = 0.0,
    air_share_ratio: Value = 0.0,
) -> Value:
    """Annex VII 2.3 †: g, from a filter's gain per kg sampled. `air_share_ratio` is 1 - 1/DF."""
    return (loading_mg_kg - background_mg_kg * air_share_ratio) * diluted_kg / 1000


def effective_weight(
    *, sampled_kg: Value, all_sampled_kg: Value, diluted_kg_h: Value, mean_diluted_kg_h: Value
) -> Value:
    """Annex VII 2.4.2 †: a mode's weight on a shared filter, given the weighted mean flow."""
    return sampled_kg * mean_diluted_kg_h / (all_sampled_kg * diluted_kg_h)


def particle_number(
    *,
    count_per_cm3: Value,
    diluted_kg: Value,
    reduction_ratio: Value,
    calibration_ratio: Value = 1.0,
) -> Value:
    """Annex VII Appendix 5 †: particles, from the mean count at 273.2 K and 101.33 kPa."""
    volume_cm3 = 1e6 * diluted_kg / AIR_DENSITY_KG_M3
    return volume_cm3 * calibration_ratio * count_per_cm3 * reduction_ratio
