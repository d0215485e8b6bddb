"""What a test needs before it can be calculated."""

import re
from collections.abc import Iterator

import numpy as np

from dynolake._calculation.cycles.standards import cycle_setting_errors, limits_of
from dynolake._calculation.procedures import needs
from dynolake._calculation.procedures.catalog import (
    LOGGED,
    NO_GASES,
    PROCEDURES,
    SO2_ONLY,
    missing_inputs,
    procedure_name,
    suits,
)
from dynolake._calculation.procedures.sheet import has_gas
from dynolake._calculation.procedures.steps.gases import drift_checks
from dynolake._calculation.procedures.steps.logged_rates import has_logged_rates
from dynolake._model.frames import column_values
from dynolake._model.fuels import resolve_fuel
from dynolake._model.measurements import Measurements
from dynolake.equations import cfr1065
from dynolake.schemas.channels import CHANNELS, GASES
from dynolake.schemas.findings import Finding, InputError
from dynolake.schemas.settings import Settings

_SUPPLY = (
    'Name its column, as in [channels.{}] column = "...", or give a steady value under [constants]'
)


def _error(code: str, message: str) -> Finding:
    return Finding("error", code, message)


def _fuel_errors(settings: Settings) -> Iterator[Finding]:
    """Yield the errors in the settings of the fuel and the gas."""
    if settings.fuel is None:
        yield _error(
            "missing_fuel",
            "The settings name no fuel. Add it to test.toml or lab.toml, as in "
            '[fuel] preset = "diesel".',
        )
    for section in filter(None, (settings.fuel, settings.gas)):
        try:
            resolve_fuel(section)
        except InputError as error:
            yield from error.findings


def _channel_errors(data: Measurements, settings: Settings) -> Iterator[Finding]:
    """Yield an error for each channel that lacks a setting, or has one that cannot apply."""
    if "gas_kg_h" in data.columns and settings.gas is None:
        yield _error(
            "missing_gas",
            "A gas_flow is logged, but the settings do not say what the gas is. Add it, as in "
            '[gas] preset = "natural_gas", or set [channels.gas_flow] ignore = true.',
        )
    if settings.cutter and "ch4_ppm" in data.columns and "hc_ppmc1" not in data.columns:
        yield _error(
            "missing_input",
            "With a [cutter], methane follows from two readings, and no log contains the total HC. "
            'Name its column, as in [channels.hc] column = "...", or remove [cutter].',
        )
    for gas in GASES:
        if CHANNELS[gas].column in data.columns and gas not in data.basis:
            yield _error(
                "missing_basis",
                f"Nothing says whether {gas} is read dry or wet. Set [channels.{gas}] basis = "
                '"dry" or "wet".',
            )
    for name, channel in settings.channels.items():
        if channel.drift is not None and name not in GASES:
            yield _error(
                "bad_drift",
                f"Drift is corrected for gas analyzers only. Remove [channels.{name}.drift].",
            )
            continue
        try:
            drift_checks(name, settings)
        except InputError as error:
            yield from error.findings


def _missing_input_error(data: Measurements, settings: Settings) -> Finding | None:
    """Return the error that names the readings which the procedure lacks, or None."""
    procedure, columns = procedure_name(data, settings), data.columns
    if procedure == NO_GASES:
        gives_something = needs.gives_engine_figures(columns)
        return (
            None
            if gives_something and not _has_limit_on_gases(settings)
            else _no_gases_error(settings)
        )
    if procedure in (SO2_ONLY, LOGGED):
        return None
    if settings.limits and needs.has_no_flow(columns, settings) and not has_logged_rates(columns):
        missing = ["one of fuel_flow, air_flow and exhaust_flow, to judge the limits"]
        other = "; or remove limits, for results per kg of fuel"
    elif missing := missing_inputs(procedure, data, settings):
        allowed = [
            name
            for name in PROCEDURES
            if suits(name, settings) and not missing_inputs(name, data, settings)
        ]
        other = f'; or set procedure = "{allowed[-1]}", which can do without' if allowed else ""
    else:
        return None
    needed = "; and ".join(missing)
    channel = next((word for word in re.findall(r"\w+", needed) if word in CHANNELS), "fuel_flow")
    message = f"The procedure {procedure} needs {needed}. {_SUPPLY.format(channel)}{other}."
    return _error("missing_input", message)


def _has_limit_on_gases(settings: Settings) -> bool:
    """Whether the limits ask for more than the particles that the test samples."""
    if not (settings.pm or settings.pn):
        return bool(settings.limits)
    limits = limits_of(settings)
    return limits is not None and not limits.by_species.keys() <= {"pm", "pn"}


def _no_gases_error(settings: Settings) -> Finding:
    """Return the error for a test that needs a gas reading and has none."""
    without = "remove limits" if settings.limits else "log power, or a fuel flow"
    return _error(
        "missing_analyzer_log",
        "No log contains a gas concentration. Put the analyzer log beside the others, or name its "
        f'columns, as in [channels.nox] column = "...". For results without gases, {without}.',
    )


def _highest_power_kw(data: Measurements) -> float | None:
    """Return the highest power in the logs, or None if they show none."""
    speed, torque, power = (
        column_values(data.frames[0], name) for name in ("speed_rpm", "torque_nm", "power_kw")
    )
    power = np.where(np.isnan(power), cfr1065.power(speed_rpm=speed, torque_nm=torque), power)
    return float(np.fmax.reduce(power, initial=0)) or None


def check_inputs(data: Measurements, settings: Settings) -> None:
    """Raise one `InputError` that names every missing or wrong input of the calculation."""
    errors: list[Finding | None] = [*_fuel_errors(settings)]
    cycle_errors = cycle_setting_errors(settings, _highest_power_kw(data))
    if cycle_errors:  # The other inputs are asked for as if there were no limits.
        settings = settings.model_copy(update={"limits": None})
    if not errors:
        errors.append(_missing_input_error(data, settings))
    elif not (has_gas(data.columns) or has_logged_rates(data.columns)) and _has_limit_on_gases(
        settings
    ):
        errors.append(_no_gases_error(settings))
    errors += [*cycle_errors, *_channel_errors(data, settings)]
    if any(errors):
        raise InputError(*dict.fromkeys(filter(None, errors)))
