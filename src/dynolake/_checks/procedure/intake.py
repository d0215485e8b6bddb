"""Whether the intake air is known, and within what the NOx correction is made for."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.procedures.catalog import choose_correction
from dynolake._calculation.procedures.sheet import Sheet
from dynolake._calculation.procedures.steps.gases import has_nox
from dynolake._calculation.procedures.steps.nox_humidity import CORRECTIONS, Correction
from dynolake._calculation.procedures.steps.readings import humidity_temperature
from dynolake._checks.check import Check
from dynolake._checks.procedure.remarks import about_rows, has_gases, remark
from dynolake._checks.procedure.sizes import Doubts, doubts_between, redone
from dynolake.equations._value import Value
from dynolake.schemas.findings import Finding, Severity

_USUAL_HUMIDITY_G_KG = (2.0, 20.0)
"""From a heated room in winter to a tropical day."""
_USUAL_TEMPERATURE_K = (293.15, 303.15)
"""What 40 CFR 1065.520 asks of a test cell."""
_BELIEVABLE_TEMPERATURE_K = (263.15, 323.15)
"""From a cold-start chamber to above the 45 °C of a tropical engine room."""


def _nox_correction(sheet: Sheet) -> Correction | None:
    """Return the humidity correction that the test's NOx gets, or None."""
    name = choose_correction(sheet.procedure, sheet.settings, sheet)
    return CORRECTIONS.get(name) if has_nox(sheet) else None


def _doubts_for_values(sheet: Sheet, column: str, rows: Value, values: tuple[float, ...]) -> Doubts:
    """Return how far the results move if the column had each of these values in those rows."""
    others = (redone(sheet, {column: np.where(rows, value, sheet[column])}) for value in values)
    return doubts_between(sheet, *others)


def _check_humidity(sheet: Sheet) -> Iterator[Finding]:
    """Report an unknown humidity. It is a warning only where NOx should be corrected."""
    correction, unknown = _nox_correction(sheet), np.isnan(sheet["humidity_g_kg"])
    effect = "the air counts as dry" + (" and NOx is uncorrected" if correction else "")
    severity: Severity | None = None if correction else "info"
    remedy = 'Log it, or set it, as in [constants] humidity = "7.8 g/kg".'

    def doubts() -> Doubts:
        return _doubts_for_values(sheet, "humidity_g_kg", unknown, _USUAL_HUMIDITY_G_KG)

    if "humidity_g_kg" in sheet:
        if "impossible_humidity" in sheet:
            remedy = "Check that its temperature is taken where relative_humidity is."
        message = f"The humidity is unknown in {{rows}}, so there {effect}. {remedy}"
        yield from about_rows(sheet, unknown, severity, "humidity_unknown", message, doubts)
    else:
        if "dew_point_k" in sheet or "relative_humidity_pct" in sheet:
            needs = {"pressure_kpa": 'pressure = "99.5 kPa"'}
            if "dew_point_k" not in sheet:
                needs[humidity_temperature(sheet)] = 'intake_temperature = "22 degC"'
            lacking = " and ".join(text for column, text in needs.items() if column not in sheet)
            remedy = f"Converting it to g/kg needs more: log it, or set [constants] {lacking}."
        message = f"The humidity is unknown, so {effect}. {remedy}"
        yield remark(sheet, severity or "warning", "humidity_unknown", message, doubts)
    if sheet.settings.strokes == 2 and correction:
        yield Finding(
            "info",
            "two_stroke_corrected",
            "strokes = 2 has no effect on this NOx correction. To leave NOx as it is, set "
            'nox_correction = "none".',
        )


def _uses_temperature(sheet: Sheet) -> bool:
    """Whether the test's NOx correction has a term for the intake temperature."""
    correction = _nox_correction(sheet)
    return bool(correction and correction.uses_temperature and "humidity_g_kg" in sheet)


def _check_temperature(sheet: Sheet) -> Iterator[Finding]:
    """Report an intake temperature that is unknown, or outside the NOx correction's range."""
    column, (low, high) = "intake_temperature_k", _BELIEVABLE_TEMPERATURE_K
    kelvin, corrected = sheet[column], ~np.isnan(sheet["humidity_g_kg"])
    unknown, outside = corrected & np.isnan(kelvin), corrected & ((kelvin < low) | (kelvin > high))
    yield from about_rows(
        sheet,
        unknown,
        "info",
        "intake_temperature_unknown",
        "The intake temperature is unknown in {rows}, so the NOx correction drops its "
        'temperature term. Log it, or set [constants] intake_temperature = "25 degC".',
        lambda: _doubts_for_values(sheet, column, unknown, _USUAL_TEMPERATURE_K),
    )
    if np.any(outside):
        worst = np.ravel(kelvin)[np.nanargmax(np.abs(kelvin - (low + high) / 2))] - 273.15
        yield from about_rows(
            sheet,
            outside,
            None,
            "intake_temperature_range",
            f"The intake temperature is outside the range of the NOx correction, -10 to 50 °C, in "
            f"{{rows}}: it reaches {worst:.0f} °C. Check its unit, and that it is taken before "
            "the compressor.",
            lambda: _doubts_for_values(sheet, column, outside, _USUAL_TEMPERATURE_K),
            channels=("intake_temperature",),
        )


INTAKE_CHECKS: tuple[Check[Sheet], ...] = (
    Check(
        name="humidity_known",
        expects="The intake air's humidity is known wherever NOx is corrected for it",
        codes=("humidity_unknown",),
        judge=_check_humidity,
        needs="a gas reading",
        is_possible=has_gases,
    ),
    Check(
        name="intake_temperature_range",
        expects="The intake temperature that corrects NOx lies within -10 to 50 °C",
        codes=("intake_temperature_unknown",),
        judge=_check_temperature,
        needs="a NOx correction with a temperature term",
        is_possible=_uses_temperature,
        applies=lambda _: False,
    ),
)
