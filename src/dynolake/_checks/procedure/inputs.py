"""Whether the logs contain what the settings refer to, and what a missing reading would add."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.procedures.catalog import NO_GASES, SO2_ONLY
from dynolake._calculation.procedures.needs import AIR_FLOWS
from dynolake._calculation.procedures.sheet import WITHOUT_FLOW, Sheet
from dynolake._calculation.procedures.steps.gases import drift_checks, has_nox
from dynolake._calculation.procedures.steps.logged_rates import has_logged_rates
from dynolake._calculation.procedures.steps.readings import STANDARD_PRESSURE_KPA
from dynolake._checks.check import NO_RESULT, Check
from dynolake._checks.procedure.remarks import about_rows, has_gases
from dynolake.equations import cfr1065
from dynolake.schemas.channels import CHANNELS, GASES
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.species import BASIC_GASES

_WORKING_CO2_PCT = 4.0
"""More than any engine's exhaust contains while it is motored, or a diesel's at idle."""
_NAME_COLUMNS = 'or name its columns, as in [channels.nox] column = "..."'


def _check_gases_and_flow(sheet: Sheet) -> Iterator[Finding]:
    """Report which results the test lacks because it has no gas, no flow or no power."""
    if "power_kw" not in sheet and "bsfc_g_kwh" not in sheet and WITHOUT_FLOW not in sheet:
        message = "There is no power, so no g/kWh. Log power, or both speed and torque."
        yield Finding("info", "power_unknown", message)
    if has_logged_rates(sheet):
        return
    if not has_gases(sheet) and not sheet.basis.keys().isdisjoint(BASIC_GASES):
        yield Finding(
            "warning",
            "no_flow",
            "The gases have no mass rates, because no reading shows how much air the fuel burnt "
            "in. Log co2, o2, lambda, air_flow or exhaust_flow, or name its column, as in "
            '[channels.air_flow] column = "...".',
            doubts=NO_RESULT,
        )
    elif sheet.procedure == NO_GASES and (sheet.settings.pm or sheet.settings.pn):
        yield Finding("info", "no_gases", "No gas was read, so particles are the only emission.")
    elif sheet.procedure == NO_GASES:
        yield Finding(
            "warning",
            "no_gases",
            "No gas was read, so the test has no emission results. Put the analyzer's log beside "
            f"the others, {_NAME_COLUMNS}.",
            doubts=NO_RESULT,
        )
    elif sheet.procedure == SO2_ONLY:
        # An air meter suggests an emissions test whose analyzer log is missing.
        has_air = any(name in sheet for name in AIR_FLOWS)
        yield Finding(
            "warning" if has_air else "info",
            "so2_only",
            "No gas was read, so SO2 from the fuel's sulfur is the only emission. For the others, "
            f"put the analyzer's log beside the flow log, {_NAME_COLUMNS}.",
            doubts=NO_RESULT,
        )
    elif WITHOUT_FLOW in sheet:
        has_bsfc = "bsfc_g_kwh" in sheet and not sheet.gas
        flows = "fuel_flow" if sheet.gas else "fuel_flow, air_flow or exhaust_flow"
        yield Finding(
            "warning",
            "no_flow",
            f"No flow is logged, so results are in g per kg of fuel"
            f"{', and in g/kWh by the BSFC' * has_bsfc}. For g/h and cycle results, log {flows}, "
            'or name its column, as in [channels.fuel_flow] column = "...".',
            doubts=NO_RESULT,
        )


def _unused_drift(sheet: Sheet) -> Iterator[Finding]:
    """Warn of zero and span checks for a gas that no log contains. They may belong to another."""
    checks = {
        gas: found
        for gas in GASES
        if CHANNELS[gas].column not in sheet and (found := drift_checks(gas, sheet.settings))
    }
    if checks:
        spans = [(each["span_reference_ppm"], each) for each in checks.values()]
        off = max(abs(cfr1065.drift_corrected(reading_ppm=x, **each) / x - 1) for x, each in spans)
        tables = " and ".join(f"[channels.{gas}.drift]" for gas in checks)
        yield Finding(
            "warning",
            "drift_unused",
            f"No log contains {' or '.join(checks)}, so nothing is corrected by {tables}. Move the "
            "figures to the gas that they belong to.",
            doubts=(Doubt(size_pct=100 * off),),
        )


def _check_gas_inputs(sheet: Sheet) -> Iterator[Finding]:
    """Report NO without NO2, unused drift checks, and an assumed pressure in the chiller."""
    if not has_nox(sheet) and ("no_ppm" in sheet or "no2_ppm" in sheet):
        yield Finding(
            "warning",
            "nox_incomplete",
            "Only one of NO and NO2 is logged, so there is no NOx result. If the NO column is NOx, "
            'name its column in [channels.nox] column = "...".',
            doubts=NO_RESULT,
        )
    yield from _unused_drift(sheet)
    if "chiller_water" in sheet:
        yield from about_rows(
            sheet,
            np.isnan(sheet["pressure_kpa"]),
            "info",
            "chiller_pressure_assumed",
            f"The pressure is unknown in {{rows}}, so the chiller counts as at "
            f'{STANDARD_PRESSURE_KPA} kPa. Log it, or set [constants] pressure = "99.5 kPa".',
        )


def _note_unknown_fuel_properties(sheet: Sheet) -> Iterator[Finding]:
    """Note a fuel's unknown sulfur content or heating value."""
    for section, fuel in (("fuel", sheet.fuel), ("gas", sheet.gas)):
        if fuel is None:
            continue
        if fuel.sulfur_fraction is None and "so2_ppm" not in sheet:
            yield Finding(
                "info",
                "sulfur_unknown",
                f"The sulfur of [{section}] is unknown, so there is no SO2 where it flows. "
                f"Set [{section}] sulfur_mass_pct, to 0 if it has none.",
            )
        if sheet.gas is not None and (fuel.lhv_estimated or fuel.lhv_mj_kg is None):
            effect = (
                f"substitution uses {fuel.lhv_mj_kg:.1f} MJ/kg, by Boie's correlation"
                if fuel.lhv_mj_kg
                else "there is no substitution"
            )
            message = f"[{section}] has no heating value, so {effect}. Set [{section}] lhv_mj_kg."
            yield Finding("info", "heating_value_unknown", message)


def _check_sign_of_power(sheet: Sheet) -> Iterator[Finding]:
    """Warn if power is mostly negative while fuel burns. Many dynamometers log torque so."""
    fired = (sheet["co2_used_pct"] > _WORKING_CO2_PCT) | (
        ("co2_pct" not in sheet) & (sheet["fuel_kg_h"] > 0)
    )
    if np.nansum(sheet["power_kw"] * fired) < 0:
        yield Finding(
            "warning",
            "power_negative",
            "The power is mostly negative while the engine burns fuel, so it counts as motored "
            "and has no g/kWh there. Export torque and power with the engine's output positive.",
            doubts=(Doubt(truth="unknown"),),
        )


def _check_inputs_complete(sheet: Sheet) -> Iterator[Finding]:
    if has_gases(sheet):
        yield from _check_gas_inputs(sheet)
    yield from _note_unknown_fuel_properties(sheet)


INPUT_CHECKS: tuple[Check[Sheet], ...] = (
    Check(
        name="gases_and_flow",
        expects="The logs contain gases and a flow, which mass rates need",
        codes=("no_gases", "so2_only", "no_flow"),
        judge=_check_gases_and_flow,
    ),
    Check(
        name="inputs_complete",
        expects="The logs contain the channels that the settings refer to",
        codes=("nox_incomplete", "drift_unused"),
        judge=_check_inputs_complete,
    ),
    Check(
        name="power_positive",
        expects="Power is mostly positive while the engine burns fuel",
        codes=("power_negative",),
        judge=_check_sign_of_power,
        needs="power, or speed and torque",
        is_possible=lambda sheet: "power_kw" in sheet,
    ),
)
