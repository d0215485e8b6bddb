"""Whether the procedure, the NOx correction and the kind of ignition suit the test."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dynolake._calculation.procedures.catalog import (
    RICH_CO_PPM,
    choose_correction,
    correction_for_ignition,
    default_procedure,
    missing_inputs,
    prescribed_correction,
    procedure_of,
)
from dynolake._calculation.procedures.replay import inputs_of
from dynolake._calculation.procedures.sheet import Sheet
from dynolake._calculation.procedures.steps.greenhouse import warming_of
from dynolake._checks.check import EVERY_RESULT, Check
from dynolake._checks.procedure.remarks import about_rows, has_gases, remark
from dynolake._checks.procedure.sizes import Doubts, doubts_between, doubts_of_rows, redone
from dynolake._model.fuels import fuels_of, ignition_of, is_gasoline, is_methane_fuel
from dynolake._model.measurements import Measurements
from dynolake._signals.statistics import weighted_mean
from dynolake.schemas.findings import Doubt, Finding, Remedy
from dynolake.schemas.species import MOLAR_MASS_G_MOL

_WATER_OFF_PER_CO = 0.4
"""Rich exhaust contains up to this much H2 for each mole of CO. That hydrogen is not water."""
_RICHEST_DIESEL = 1.1
"""No diesel runs most of a test below this air ratio, and most gasoline engines do."""
_NOTICEABLE_PCT = 1.0
_CH4_PER_HC = MOLAR_MASS_G_MOL["ch4"] / MOLAR_MASS_G_MOL["hc"]


def _better_procedure(sheet: Sheet) -> str | None:
    """Return the default procedure if it is another one and has its inputs, and else None."""
    inputs = inputs_of(sheet.frame, sheet.settings)
    modes, samples = (None, inputs) if sheet.is_samples else (inputs, None)
    data = Measurements(modes, samples, sheet.basis)
    name = default_procedure(data, sheet.settings)
    return None if name == sheet.procedure or missing_inputs(name, data, sheet.settings) else name


def _check_procedure(sheet: Sheet) -> Iterator[Finding]:
    """Warn if the procedure does not suit the fuels, or is for lean exhaust and meets rich."""
    name, procedure = sheet.procedure, procedure_of(sheet.procedure, sheet.settings)
    why = procedure.objection(sheet.settings)
    rich = procedure.is_lean & (sheet["co_used_ppm"] > RICH_CO_PPM)
    if not why and not np.any(rich):
        return
    better = _better_procedure(sheet)
    remedy = f'Set procedure = "{better}".' if better else 'Log CO2, and set procedure = "cfr1065".'

    def doubts() -> Doubts:
        if better:
            return doubts_between(sheet, redone(sheet, procedure=better))
        share = _WATER_OFF_PER_CO * sheet["co_used_ppm"] / 1e6
        return EVERY_RESULT if why else doubts_of_rows(sheet, rich, share)

    if why:
        message = f"The procedure {name} does not suit this fuel: {why}. {remedy}"
        findings = [remark(sheet, "warning", "procedure_unsuited", message, doubts)]
    else:
        message = (
            f"CO is above 2 % in {{rows}}, but {name} takes all burnt hydrogen for water, which "
            f"is true only for a lean mixture. {remedy}"
        )
        findings = list(about_rows(sheet, rich, None, "procedure_unsuited", message, doubts))
    remedies = (Remedy(f"Use the procedure {better}", "procedure", better),) if better else None
    yield from (replace(finding, remedies=remedies) for finding in findings)


def _check_correction(sheet: Sheet) -> Iterator[Finding]:
    """Note a NOx correction other than that of the limit set or of the engine's ignition."""
    settings = sheet.settings
    used = choose_correction(sheet.procedure, settings, sheet)
    expected = prescribed_correction(sheet.procedure, settings, sheet)
    whose = f'limits = "{settings.limits}" go' if settings.limits else "the regulation goes"
    if expected is None:
        expected, whose = correction_for_ignition(used, settings), "spark ignition goes"
    if expected != used:
        expected = expected.replace("two_stroke", "eu_spark")
        yield remark(
            sheet,
            "info",
            "correction_unsuited",
            f'The NOx correction is "{used}", though {whose} with "{expected}". Set '
            f'nox_correction = "{expected}", unless the other is meant.',
            lambda: doubts_between(sheet, redone(sheet, nox_correction=expected)),
        )


def _check_ignition(sheet: Sheet) -> Iterator[Finding]:
    """Report an assumed kind of ignition, which chooses the NOx correction."""
    settings = sheet.settings
    assert settings.fuel is not None
    if settings.ignition or is_gasoline(settings.fuel):
        return
    if ignition_of(settings) == "spark":
        yield Finding(
            "info",
            "ignition_assumed",
            "The engine counts as spark-ignited, as its fuel usually is, and that chooses the NOx "
            'correction. Set ignition = "spark" or "compression".',
        )
    elif settings.fuel.preset is None and _runs_stoichiometric(sheet):
        doubts = doubts_between(sheet, redone(sheet, ignition="spark"))
        is_noticeable = any((doubt.size_pct or 0) > _NOTICEABLE_PCT for doubt in doubts)
        yield Finding(
            "warning" if is_noticeable else "info",
            "ignition_assumed",
            "The engine counts as compression-ignition, which chooses the NOx correction, but it "
            'runs with hardly any excess air, as a gasoline engine does. Set ignition = "spark" '
            'or "compression".',
            doubts=doubts,
        )


def _runs_stoichiometric(sheet: Sheet) -> bool:
    """Whether the engine runs with hardly any excess air in most rows."""
    ratio = sheet["excess_air_ratio"]
    return bool(np.sum(ratio < _RICHEST_DIESEL) > np.sum(ratio >= _RICHEST_DIESEL))


def _check_correction_and_ignition(sheet: Sheet) -> Iterator[Finding]:
    if not procedure_of(sheet.procedure, sheet.settings).objection(sheet.settings):
        yield from _check_correction(sheet)
    yield from _check_ignition(sheet)


def _note_warming_factors(sheet: Sheet) -> Iterator[Finding]:
    """Name the factors of CO2e, and the gases that it leaves out."""
    factors = warming_of(sheet.settings)
    unread = [name for name in ("CO2", "CH4", "N2O") if f"{name.lower()}_g_h" not in sheet]
    lacks_slip = "CH4" in unread and any(map(is_methane_fuel, fuels_of(sheet.settings)))
    # Unread methane is at most all of the HC, where that was read.
    most_pct = 100 * factors.ch4 * _CH4_PER_HC * weighted_mean(sheet["hc_g_h"])
    most_pct /= weighted_mean(sheet["co2e_g_h"]) or np.nan
    yield Finding(
        "info",
        "warming_factors",
        f"CO2e counts CH4 {factors.ch4:g} times and N2O {factors.n2o:g} times ({factors.source})"
        + (f", and leaves out {' and '.join(unread)}, for lack of a reading" if unread else "")
        + ". To change the factors, set warming_factors.",
        doubts=(Doubt("co2e", most_pct if most_pct >= 0 else None, "higher"),)
        if lacks_slip
        else (),
    )


def _check_procedure_and_warming(sheet: Sheet) -> Iterator[Finding]:
    if has_gases(sheet):
        yield from _check_procedure(sheet)
    if "co2e_g_h" in sheet:
        yield from _note_warming_factors(sheet)


CHOICE_CHECKS: tuple[Check[Sheet], ...] = (
    Check(
        name="procedure_suits",
        expects="The procedure's assumptions are true for the fuels, and for how lean they burn",
        codes=("procedure_unsuited", "warming_factors"),
        judge=_check_procedure_and_warming,
        needs="a gas reading",
        is_possible=lambda sheet: has_gases(sheet) or "co2e_g_h" in sheet,
    ),
    Check(
        name="correction_suits",
        expects="The NOx correction is that of the limit set, and of the engine's ignition",
        codes=("correction_unsuited", "ignition_assumed"),
        judge=_check_correction_and_ignition,
        needs="a NOx reading",
        is_possible=lambda sheet: "nox_uncorrected_g_h" in sheet,
    ),
)
