"""Directive 2002/88/EC, Annex IV, Appendix 3, for small spark-ignition engines.

Its H2 and its mass rate have the form of `worksheet.dry_hydrogen` and `worksheet.mass_rate`.
"""

from dynolake.equations._value import Value


def fuel_molar_mass(*, h_c_ratio: Value, o_c_ratio: Value = 0.0, n_c_ratio: Value = 0.0) -> Value:
    """Directive 2002/88/EC †: MW_FUEL in g per mole of carbon. It has no nitrogen term."""
    return 12.011 + 1.00794 * h_c_ratio + 15.9994 * o_c_ratio + 14.0067 * n_c_ratio


def dry_to_wet_factor(
    *,
    h_c_ratio: Value,
    co_dry_pct: Value,
    co2_dry_pct: Value,
    h2_dry_pct: Value,
    intake_water_mol_mol: Value,
) -> Value:
    """Directive 2002/88/EC †: kw for raw exhaust, lean or rich."""
    water = 0.005 * h_c_ratio * (co_dry_pct + co2_dry_pct) - 0.01 * h2_dry_pct
    return 1 / (1 + water + intake_water_mol_mol)


def total_carbon(*, co2_wet_pct: Value, co_wet_ppm: Value, hc_wet_ppmc1: Value) -> Value:
    """Directive 2002/88/EC †: the fuel's carbon in % of wet exhaust, for air of 0.04 % CO2."""
    return co2_wet_pct - 0.04 + (co_wet_ppm + hc_wet_ppmc1) / 1e4


def nox_humidity_factor(*, humidity_g_kg: Value) -> Value:
    """Directive 2002/88/EC †: KH for four-strokes, for 0 to 25 g/kg. Two-strokes have 1."""
    return 0.6272 + 44.030e-3 * humidity_g_kg - 0.862e-3 * humidity_g_kg**2
