"""The SO2 note: all of a fuel's sulfur leaves as SO2. It does not apply behind a scrubber."""

from dynolake.equations._value import Value

_SO2_PER_SULFUR = 1.998


def mass_rate(*, fuel_kg_h: Value, sulfur_mass_pct: Value) -> Value:
    """The SO2 note's equation, in g/h, for any fuel."""
    return _SO2_PER_SULFUR * 1000 * fuel_kg_h * sulfur_mass_pct / 100


def specific_emission(*, bsfc_g_kwh: Value, sulfur_mass_pct: Value) -> Value:
    """The SO2 note's example, in g/kWh, for any fuel."""
    return _SO2_PER_SULFUR * bsfc_g_kwh * sulfur_mass_pct / 100
