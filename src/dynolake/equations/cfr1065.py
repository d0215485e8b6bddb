"""40 CFR Part 1065, subpart G. The chemical balance is in `cfr1065_balance`."""

import math

import numpy as np

from dynolake.equations._value import Value

MOLAR_MASS_G_MOL = {
    "c": 12.0107,
    "co2": 44.0095,
    "co": 28.0101,
    "nox": 46.0055,
    "hc": 13.875389,
    "ch4": 16.0425,
    "h2o": 18.01528,
    "air": 28.96559,
}
_CARBON, _WATER, _AIR = (MOLAR_MASS_G_MOL[name] for name in ("c", "h2o", "air"))


def vapor_pressure(*, temperature_k: Value) -> Value:
    """40 CFR 1065.645(a)(1) †: kPa over liquid water, for -50 to 100 degC."""
    r = 273.16 / temperature_k
    exponent = (
        10.79574 * (1 - r)
        + 1.50475e-4 * (1 - 10.0 ** (-8.2969 * (1 / r - 1)))
        + 0.42873e-3 * (10.0 ** (4.76955 * (1 - r)) - 1)
        - 0.2138602
    )
    return 10.0**exponent * r**5.028


def vapor_pressure_over_ice(*, temperature_k: Value) -> Value:
    """40 CFR 1065.645(a)(2) †: kPa over ice, for -100 to 0 degC."""
    r = 273.16 / temperature_k
    return 10.0 ** (-9.096853 * (r - 1) + 0.876812 * (1 - 1 / r) - 0.2138602) * r**-3.566506


def water_fraction(
    *, vapor_pressure_kpa: Value, pressure_kpa: Value, relative_humidity_pct: Value = 100.0
) -> Value:
    """40 CFR 1065.645(b) and (c): moles of water per mole of wet gas, below boiling.

    Give the vapor pressure at the dew point, or at the gas's temperature with its humidity.
    """
    return relative_humidity_pct / 100 * vapor_pressure_kpa / pressure_kpa


def dew_point(*, vapor_pressure_kpa: Value) -> Value:
    """40 CFR 1065.645(d) †: K, from the water's partial pressure, for -50 to 100 degC."""
    pascal = 1000 * vapor_pressure_kpa
    ln = pascal.log() if hasattr(pascal, "log") else np.log(pascal)
    above = 2.0798233e2 - 2.0156028e1 * ln + 4.6778925e-1 * ln**2 - 9.2288067e-6 * ln**3
    return above / (1 - 1.3319669e-1 * ln + 5.6577518e-3 * ln**2 - 7.5172865e-5 * ln**3)


def humidity_from_water_fraction(*, water_mol_mol: Value) -> Value:
    """g per kg of dry air, by the molar masses of 40 CFR 1065.1005, for a fraction below 1."""
    return 1000 * _WATER / _AIR * water_mol_mol / (1 - water_mol_mol)


def water_fraction_from_humidity(*, humidity_g_kg: Value) -> Value:
    """Moles per mole of wet air, by the molar masses of 40 CFR 1065.1005, at any humidity."""
    return humidity_g_kg / (humidity_g_kg + 1000 * _WATER / _AIR)


def drift_corrected(
    *,
    reading_ppm: Value,
    zero_reference_ppm: Value,
    span_reference_ppm: Value,
    pre_zero_ppm: Value,
    post_zero_ppm: Value,
    pre_span_ppm: Value,
    post_span_ppm: Value,
) -> Value:
    """40 CFR 1065.672(d)(2) †: in ppm, or in any one unit that all arguments share."""
    zeros = pre_zero_ppm + post_zero_ppm
    gain = (span_reference_ppm - zero_reference_ppm) / (pre_span_ppm + post_span_ppm - zeros)
    return zero_reference_ppm + gain * (2 * reading_ppm - zeros)


def removed_water_corrected(
    *, reading_ppm: Value, exhaust_water_mol_mol: Value, analyzer_water_mol_mol: Value
) -> Value:
    """40 CFR 1065.659(d) †: wet ppm, where the analyzer sees no more water than the exhaust has."""
    return reading_ppm * (1 - exhaust_water_mol_mol) / (1 - analyzer_water_mol_mol)


def contamination_corrected(*, thc_ppmc1: Value, initial_thc_ppmc1: Value) -> Value:
    """40 CFR 1065.660(a): THC in ppmC1, less what the clean sampling system reads."""
    return thc_ppmc1 - initial_thc_ppmc1


def nmhc(*, thc_ppmc1: Value, ch4_ppm: Value, ch4_response_ratio: Value = 1.0) -> Value:
    """40 CFR 1065.660(b)(3): ppmC1, from THC and methane on one basis."""
    return thc_ppmc1 - ch4_response_ratio * ch4_ppm


def nmnehc(*, nmhc_ppmc1: Value, c2h6_ppmc1: Value, c2h6_response_ratio: Value = 1.0) -> Value:
    """40 CFR 1065.660(c)(2): ppmC1 without methane and ethane, from readings on one basis."""
    return nmhc_ppmc1 - c2h6_response_ratio * c2h6_ppmc1


def nmhc_by_cutter(
    *,
    thc_ppmc1: Value,
    cutter_ppmc1: Value,
    c2h6_penetration_ratio: Value,
    ch4_penetration_ratio: Value = 1.0,
    ch4_response_ratio: Value = 1.0,
) -> Value:
    """40 CFR 1065.660(b)(2) †: ppmC1, from a nonmethane cutter.

    Eq. 1065.660-4 as printed; -2 with a methane penetration of 1; -3 with a response of 1.
    """
    above = thc_ppmc1 * ch4_penetration_ratio - cutter_ppmc1 * ch4_response_ratio
    return above / (ch4_penetration_ratio - c2h6_penetration_ratio * ch4_response_ratio)


def ch4_by_cutter(
    *,
    thc_ppmc1: Value,
    cutter_ppmc1: Value,
    c2h6_penetration_ratio: Value,
    ch4_penetration_ratio: Value = 1.0,
    ch4_response_ratio: Value = 1.0,
) -> Value:
    """40 CFR 1065.660(d)(1) †: ppm, from a nonmethane cutter whose FID is spanned through it.

    Eq. 1065.660-11 as printed; -9 with a methane penetration of 1.
    """
    above = cutter_ppmc1 - thc_ppmc1 * c2h6_penetration_ratio
    return above / (ch4_penetration_ratio - c2h6_penetration_ratio * ch4_response_ratio)


def ch4_by_bypassed_cutter(
    *,
    thc_ppmc1: Value,
    cutter_ppmc1: Value,
    c2h6_penetration_ratio: Value,
    ch4_penetration_ratio: Value,
    ch4_response_ratio: Value,
) -> Value:
    """40 CFR 1065.660, Eq. 10 †: ppm, where the FID is spanned with propane past the cutter."""
    above = cutter_ppmc1 - thc_ppmc1 * c2h6_penetration_ratio
    return above / (ch4_response_ratio * (ch4_penetration_ratio - c2h6_penetration_ratio))


def nox_humidity_factor_compression(*, intake_water_mol_mol: Value) -> Value:
    """40 CFR 1065.670(a), for compression ignition; water per mole of wet air, up to 0.039."""
    return 9.953 * intake_water_mol_mol + 0.832


def nox_humidity_factor_spark(*, intake_water_mol_mol: Value) -> Value:
    """40 CFR 1065.670(b), for spark ignition; water per mole of wet air, up to 0.039."""
    return 18.840 * intake_water_mol_mol + 0.68094


def power(*, speed_rpm: Value, torque_nm: Value) -> Value:
    """40 CFR 1065.650(d): kW, negative when motoring."""
    return speed_rpm * torque_nm * (2 * math.pi / 60_000)


def mass_rate(*, molar_mass_g_mol: Value, wet_ppm: Value, exhaust_mol_h: Value) -> Value:
    """40 CFR 1065.650(e): g/h, from a wet concentration and wet exhaust."""
    return molar_mass_g_mol / 1e6 * wet_ppm * exhaust_mol_h


def specific_emission(*, mass_g_h: Value, power_kw: Value) -> Value:
    """40 CFR 1065.650(b): g/kWh, for a power above zero. Mass over work has the same form."""
    return mass_g_h / power_kw


def fluid_carbon(*, fluid_g: Value, carbon_mass_ratio: Value) -> Value:
    """40 CFR 1065.643(a): g of carbon in one fuel or fluid. Rates have the same form."""
    return fluid_g * carbon_mass_ratio


def air_carbon(*, air_mol: Value, co2_mol_mol: Value) -> Value:
    """40 CFR 1065.643(b)(1): g of carbon in wet intake air. Rates have the same form."""
    return _CARBON * air_mol * co2_mol_mol


def intake_air_from_exhaust(
    *,
    exhaust_mol: Value,
    water_mol_mol: Value,
    excess_air_dry_mol_mol: Value,
    burnt_air_dry_mol_mol: Value,
) -> Value:
    """40 CFR 1065.643(b)(2): moles of wet intake air, from raw exhaust and its chemical balance."""
    return exhaust_mol * (1 - water_mol_mol) * (excess_air_dry_mol_mol + burnt_air_dry_mol_mol)


def exhaust_carbon(*, co2_g: Value, co_g: Value, thc_g: Value) -> Value:
    """40 CFR 1065.643(c): g of carbon, with THC at 13.875389 g/mol. Rates have the same form."""
    masses = {"co2": co2_g, "co": co_g, "hc": thc_g}
    return _CARBON * sum(mass / MOLAR_MASS_G_MOL[name] for name, mass in masses.items())


def carbon_balance_error(*, carbon_out_g: Value, carbon_in_g: Value) -> Value:
    """40 CFR 1065.643(d)(3): in %, from metered flows.

    For the composite of (d)(4), give each side as the sum of weight x mass over duration.
    """
    return 100 * (carbon_out_g - carbon_in_g) / carbon_in_g


def carbon_mass_limit(*, max_power_kw: Value) -> Value:
    """40 CFR 1065.543(b)(2): g by which carbon out and in may differ over a test interval."""
    return 0.007 * max_power_kw


def carbon_rate_limit(*, max_power_kw: Value) -> Value:
    """40 CFR 1065.543(b)(2): g/h by which carbon out and in may differ."""
    return 0.31 * max_power_kw
