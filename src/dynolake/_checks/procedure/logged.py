"""Checks of the mass rates that a test bed logged, against ours and against the fuel flow."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.procedures.sheet import WITHOUT_FLOW, Sheet, gas_column
from dynolake._calculation.procedures.steps.logged_rates import logged_species
from dynolake._checks.check import Check
from dynolake._model.accuracy import COVERAGE_FACTOR, accuracy
from dynolake._model.composition import ATOMIC_MASS
from dynolake._model.wording import listed, percent, species_name
from dynolake._signals.statistics import weighted_mean
from dynolake.equations import cfr1065
from dynolake.equations._value import Value
from dynolake.schemas.channels import RATE_CHANNELS
from dynolake.schemas.findings import Doubt, Finding

_ALLOWED_PCT = 5.0
"""Sound procedures differ by up to 2.5 % on the same readings, and a drift correction by 4 %."""
_HC_MOLAR_MASS_PCT = 16.0
"""Test beds give HC between 13.9 and 16 g per mole of carbon."""
_HUMIDITY_CORRECTION_PCT = 20.0
"""The most that a NOx correction changes the result between 2 and 20 g/kg of humidity."""
_ALLOWED_CARBON_PCT = 10.0
"""Two instruments of the bed and a fuel meter, which may be the engine's own estimate."""


def _means(sheet: Sheet, first: Value, second: Value) -> tuple[float, float]:
    """Return the means of two columns over the rows that have both. Modes count equally."""
    weights = np.where(np.isnan(first + second), 0, sheet["duration_s"] if sheet.is_samples else 1)
    return weighted_mean(first, weights), weighted_mean(second, weights)


def _humidity_correction_pct(sheet: Sheet) -> float:
    """Return how far a NOx rate with a humidity correction may lie from one without."""
    water = cfr1065.water_fraction_from_humidity(humidity_g_kg=sheet["humidity_g_kg"])
    factor = weighted_mean(sheet["kh"])
    if np.isnan(factor):
        factor = weighted_mean(cfr1065.nox_humidity_factor_spark(intake_water_mol_mol=water))
    return _HUMIDITY_CORRECTION_PCT if np.isnan(factor) else 100 * max(factor - 1, 1 / factor - 1)


def _note_logged_results(sheet: Sheet) -> Iterator[Finding]:
    """Say which results are the bed's own rates, and what we cannot know about them."""
    species = logged_species(sheet)
    channel = RATE_CHANNELS[species[0]].name
    u95_pct = 100 * COVERAGE_FACTOR * accuracy(channel, sheet.settings).relative
    yield Finding(
        "info",
        "rates_logged",
        f"The results for {listed(map(species_name, species))} are the mass rates that the test "
        f"bed logged, without any correction by us. {species_name(species[0])} is taken as "
        f"accurate to {percent(u95_pct)}; [channels.{channel}] accuracy_pct sets that.",
    )
    if "nox" in species and sheet.settings.limits and sheet.settings.nox_correction != "none":
        yield Finding(
            "info",
            "logged_nox_correction",
            "The log does not show whether the test bed corrected its NOx rate for humidity. If "
            'it did, or if no correction is needed, set nox_correction = "none".',
            doubts=(Doubt("nox", _humidity_correction_pct(sheet)),),
        )


def _compared_species(sheet: Sheet) -> list[str]:
    """Return the species that have both a logged rate and one that we calculated."""
    logged = (name for name, channel in RATE_CHANNELS.items() if channel.column in sheet)
    return [name for name in logged if name not in logged_species(sheet)]


def _compare_with_our_rates(sheet: Sheet) -> Iterator[Finding]:
    """Warn where the bed's rate and ours differ by more than their methods can explain."""
    differences = {}
    for species in _compared_species(sheet):
        rate, logged = sheet[f"{species}_g_h"], sheet[RATE_CHANNELS[species].column]
        ours, theirs = _means(sheet, rate, logged)
        allowed_pct = _ALLOWED_PCT + _HC_MOLAR_MASS_PCT * (species in ("hc", "nmhc"))
        allowed_pct += _humidity_correction_pct(sheet) if species == "nox" else 0
        allowed = allowed_pct / 100 * abs(ours) + _zero_error_g_h(sheet, species)
        without_negatives = _means(sheet, np.maximum(rate, 0), logged)[0]  # Some beds drop them.
        if ours and (theirs < ours - allowed or theirs > without_negatives + allowed):
            differences[species] = 100 * (theirs - ours) / abs(ours)
    if differences:
        sizes = (f"{species_name(name)} {pct:+,.0f} %" for name, pct in differences.items())
        yield Finding(
            "warning",
            "logged_rates_differ",
            f"The test bed's own mass rates differ from ours: {listed(sizes, 4)}. Ours are used. "
            "Check the dry or wet basis, the units, the delays and the flow that the bed uses.",
            doubts=tuple(_doubt(name, pct) for name, pct in differences.items()),
            channels=tuple(RATE_CHANNELS[name].name for name in differences),
        )


def _zero_error_g_h(sheet: Sheet, species: str) -> float:
    """Return the mass rate that the uncertainty of the analyzer's zero is worth."""
    gas = "hc" if species == "nmhc" else species
    rate, reading = _means(sheet, abs(sheet[f"{gas}_g_h"]), abs(sheet[gas_column(gas, "wet")]))
    return COVERAGE_FACTOR * accuracy(gas, sheet.settings).floor * rate / reading if reading else 0


def _fuel_carbon_g_h(sheet: Sheet) -> Value:
    """Return the carbon in the metered fuel, or NaN where CO2 is not the bed's rate."""
    if "co2" not in logged_species(sheet) or WITHOUT_FLOW in sheet:
        return np.nan
    carbon_mol_h = sheet["fuel_kg_h"] * sheet.fuel.carbon_mol_kg
    if sheet.gas:
        carbon_mol_h = carbon_mol_h + sheet.logged("gas_kg_h") * sheet.gas.carbon_mol_kg
    return ATOMIC_MASS["C"] * carbon_mol_h


def _compare_with_fuel(sheet: Sheet) -> Iterator[Finding]:
    """Warn where the carbon in the logged rates is not that of the fuel."""
    co, hc = (np.nan_to_num(sheet[f"{gas}_g_h"]) for gas in ("co", "hc"))
    carbon = cfr1065.exhaust_carbon(co2_g=sheet["co2_g_h"], co_g=co, thc_g=hc)
    in_fuel, in_exhaust = _means(sheet, _fuel_carbon_g_h(sheet), carbon)
    if in_fuel > 0 and abs(error_pct := 100 * (in_exhaust / in_fuel - 1)) > _ALLOWED_CARBON_PCT:
        needed_pct = 100 * (in_fuel / in_exhaust - 1) if in_exhaust > 0 else None
        yield Finding(
            "warning",
            "logged_carbon_differs",
            f"The logged mass rates contain {percent(abs(error_pct))} "
            f"{'more' if error_pct > 0 else 'less'} carbon than the fuel flow; "
            f"{_ALLOWED_CARBON_PCT:g} % is allowed. Check the units, the fuel meter and the test "
            "bed's exhaust flow.",
            doubts=(Doubt() if needed_pct is None else _doubt(None, needed_pct),),
            channels=("co2_rate", "fuel_flow"),
        )


def _doubt(species: str | None, change_pct: float) -> Doubt:
    return Doubt(species, abs(change_pct), "higher" if change_pct > 0 else "lower")


LOGGED_RATE_CHECKS: tuple[Check[Sheet], ...] = (
    Check(
        name="logged_rates_usable",
        expects="No pass depends on whether the test bed corrected its NOx rate for humidity",
        codes=("rates_logged", "logged_nox_correction"),
        judge=_note_logged_results,
        needs="a logged mass rate without its concentration",
        is_possible=lambda sheet: bool(logged_species(sheet)),
        applies=lambda _: False,
    ),
    Check(
        name="logged_rates_agree",
        expects=f"The test bed's mass rates match ours within {_ALLOWED_PCT:g} %, apart from the "
        "NOx correction and the molar mass of HC. Without a CO2 concentration, their carbon "
        f"matches the fuel's within {_ALLOWED_CARBON_PCT:g} % (our own limits)",
        codes=("logged_rates_differ", "logged_carbon_differs"),
        judge=lambda sheet: (*_compare_with_our_rates(sheet), *_compare_with_fuel(sheet)),
        needs="a logged mass rate with its concentration, or a logged CO2 rate with the fuel flow",
        is_possible=lambda sheet: bool(
            _compared_species(sheet) or np.any(_fuel_carbon_g_h(sheet) > 0)
        ),
        applies=lambda _: False,
    ),
)
