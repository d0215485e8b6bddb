"""From gases as read to gases as used: drift, the initial THC, and gases made of others."""

from collections.abc import Container

from dynolake._calculation.procedures.sheet import Sheet, gas_column
from dynolake._model.units import channel_value
from dynolake.equations import cfr1065
from dynolake.schemas.channels import CHANNELS, GASES
from dynolake.schemas.findings import refusal
from dynolake.schemas.settings import Settings

_MOST_INITIAL_THC_PPMC1 = 100
"""Far above what any clean sampling line reads, so only a wrong unit exceeds it."""


def drift_checks(gas: str, settings: Settings) -> dict[str, float] | None:
    """Return a gas's zero and span checks as `cfr1065.drift_corrected` takes them, or None."""
    drift = settings.channel(gas).drift
    if drift is None:
        return None
    given = {
        key: channel_value(gas, text, settings)
        for key, text in drift.model_dump(exclude_none=True).items()
    }
    zero, span = given.get("zero_reference", 0.0), given["span_reference"]
    checks = {"zero_reference": zero, "pre_zero": zero, "pre_span": span} | given
    responses = [checks[f"{when}_span"] - checks[f"{when}_zero"] for when in ("pre", "post")]
    if span <= zero or not all(0.5 < response / (span - zero) < 2 for response in responses):
        raise refusal(
            "bad_drift",
            f"In [channels.{gas}.drift], the span must lie above the zero, and the responses "
            "within a factor of 2 of the references. Check each value and its unit.",
        )
    return {f"{key}_ppm": value for key, value in checks.items()}


def correct_drift(sheet: Sheet) -> None:
    """Add the drift-corrected reading of each gas that has zero and span checks in the settings."""
    for gas in GASES:
        column = CHANNELS[gas].column
        if column not in sheet or (checks := drift_checks(gas, sheet.settings)) is None:
            continue
        text = {key.removesuffix("_ppm"): f"{value:.8g}" for key, value in checks.items()}
        text = {key: f"({value})" if value[0] == "-" else value for key, value in text.items()}
        sheet.let(
            gas_column(gas, "used"),
            cfr1065.drift_corrected(reading_ppm=sheet[column], **checks),
            "{zero_reference} + ({span_reference} - {zero_reference}) × (2 × ${column} - {pre_zero}"
            " - {post_zero}) / ({pre_span} + {post_span} - {pre_zero} - {post_zero})".format(
                column=column, **text
            ),
            "Drift correction, 40 CFR 1065.672 †",
        )


def use_gases(sheet: Sheet) -> None:
    """Add the `used` column of each gas, from which all later steps read it."""
    for gas in GASES:
        column, used = CHANNELS[gas].column, gas_column(gas, "used")
        if column in sheet and used not in sheet.calculated:
            sheet.let(used, sheet[column], f"${column}")
    _remove_initial_thc(sheet)
    basis = sheet.basis
    if nox_is_summed(sheet) and basis["no"] == basis["no2"]:
        total = sheet["no_used_ppm"] + sheet["no2_used_ppm"]
        sheet.let("nox_used_ppm", total, "$no_used_ppm + $no2_used_ppm", "NOx is NO plus NO2")
        basis["nox"] = basis["no"]
    if "hc_ppmc1" not in sheet and "ch4_ppm" in sheet:
        sheet.let("hc_used_ppmc1", sheet["ch4_used_ppm"], "$ch4_used_ppm")
        basis["hc"] = basis["ch4"]


def _remove_initial_thc(sheet: Sheet) -> None:
    """Subtract from HC what the analyzer read on zero air before the test."""
    if sheet.settings.initial_thc is None or "hc_ppmc1" not in sheet:
        return
    initial = channel_value("hc", sheet.settings.initial_thc, sheet.settings)
    if not 0 <= initial <= _MOST_INITIAL_THC_PPMC1:
        raise refusal(
            "bad_initial_thc",
            f'initial_thc = "{sheet.settings.initial_thc}" is outside 0 to '
            f"{_MOST_INITIAL_THC_PPMC1} ppmC1. Check its unit, or clean the sampling line.",
        )
    sheet.rename("hc_used_ppmc1", "hc_contaminated_ppmc1")
    sheet.let(
        "hc_used_ppmc1",
        cfr1065.contamination_corrected(
            thc_ppmc1=sheet["hc_contaminated_ppmc1"], initial_thc_ppmc1=initial
        ),
        f"$hc_contaminated_ppmc1 - {initial:.7g}",
        "Initial THC, 40 CFR 1065.660(a)",
    )


def nox_is_summed(columns: Container[str]) -> bool:
    """Whether NOx is not logged, but both NO and NO2 are."""
    return "nox_ppm" not in columns and "no_ppm" in columns and "no2_ppm" in columns


def has_nox(columns: Container[str]) -> bool:
    """Whether NOx is logged, or both NO and NO2."""
    return "nox_ppm" in columns or nox_is_summed(columns)
