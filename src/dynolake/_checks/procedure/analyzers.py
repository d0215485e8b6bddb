"""Whether each analyzer can have seen all of its gas, and reads no less than zero."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dynolake._calculation.procedures.sheet import Sheet, gas_column
from dynolake._checks.check import Check
from dynolake._checks.doubts import largest_pct
from dynolake._checks.procedure.remarks import has_gases
from dynolake._checks.procedure.sizes import doubts_between, redone, row_hours
from dynolake._model.fuels import Fuel, fuels_of
from dynolake._signals.statistics import noise, quantile
from dynolake.equations._value import Value
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.species import ALL_SPECIES, SPECIES, WET_GASES

_ALCOHOL_O_C = 0.2
"""E85 and the alcohols lie above this O/C; biodiesel and E10 below it."""
_FID_MISSES_PCT = 60.0
"""An FID gives about 0.63 of its response to the carbon in methanol, and 0.75 in ethanol ‡."""
_OFTEN, _SELDOM = (0.05, 1.65), (0.01, 2.33)
"""A share of the samples, and the standard deviations by which noise alone puts it below the mean.
The first shows a wrong zero, as an undershoot is briefer. The second then gives its size."""
_NEAR_ZERO_PCT = 50.0
"""From an effect of this size, the result itself is next to zero."""
_ZERO_MATTERS_PCT = 5.0
"""Above the default uncertainty of a cycle result."""


def _is_alcohol(fuel: Fuel) -> bool:
    """Whether the fuel has as much oxygen as an alcohol."""
    form = fuel.paper
    return form.hydrocarbon_n > 0 and form.oxygen > _ALCOHOL_O_C * form.n > 0


def _lower_bounds(sheet: Sheet) -> Iterator[Finding]:
    """Notes on results that are lower bounds. Each becomes a warning if a pass depends on it."""
    if "ch4_ppm" in sheet and "hc_ppmc1" not in sheet:
        yield Finding(
            "info",
            "ch4_as_hc",
            "CH4 is the only hydrocarbon measured, so it is used for HC, which can only be higher, "
            "and NMHC is unknown. Log the total HC as well.",
            doubts=(Doubt("hc", truth="higher"),),
        )
    if "hc_ppmc1" in sheet and any(map(_is_alcohol, fuels_of(sheet.settings))):
        yield Finding(
            "info",
            "fid_misses_alcohol",
            "An FID misses a quarter to a third of unburnt alcohol, and all formaldehyde, so with "
            "this fuel HC and NMHC read low. Measure the alcohol and the aldehydes by FTIR.",
            doubts=tuple(Doubt(species, _FID_MISSES_PCT, "higher") for species in ("hc", "nmhc")),
        )
    dried = [
        gas
        for gas in WET_GASES
        if sheet.basis.get(gas) == "dry" and (read := ALL_SPECIES[gas].analyzer) and read.is_soluble
    ]
    if dried:
        yield Finding(
            "info",
            "soluble_read_dry",
            f"A chiller takes out part of {' and '.join(SPECIES[gas] for gas in dried)} with the "
            "water, so a dry reading may be low. If the analyzer reads hot exhaust, set "
            f'[channels.{dried[0]}] basis = "wet".',
            doubts=tuple(Doubt(gas, truth="higher") for gas in dried),
        )


def _zero_level(readings: Value, sheet: Sheet, tail: tuple[float, float]) -> float:
    """The lowest mode, or the level that a share of the samples is below, beyond their noise."""
    if not sheet.is_samples:
        return float(np.nanmin(readings))
    values = np.asarray(readings)
    scatter = noise(values[values < quantile(values, 0.5)])
    return min(quantile(values, tail[0]) + tail[1] * scatter, quantile(values))


def _below_zero(sheet: Sheet, gas: str) -> Iterator[Finding]:
    """A finding on a gas that reads below zero, sized by raising all its readings by as much."""
    species, used = ALL_SPECIES[gas], sheet[gas_column(gas, "used")]
    analyzer, column = species.analyzer, species.column()
    if analyzer is None or not np.any(used < -analyzer.floor):
        return
    if not (lowest := _zero_level(used, sheet, _OFTEN)) < -analyzer.floor:
        return
    column = column if column in sheet else "no_ppm"  # NOx may be the sum of NO and NO2.
    # Reversed leads give only negative readings, whose true values are their magnitudes.
    lowest = min(lowest, _zero_level(used, sheet, _SELDOM))
    better = np.maximum(sheet[column] - lowest, np.abs(sheet[column]))
    raised, hours = redone(sheet, {column: better}), row_hours(sheet)
    doubts = tuple(_in_g_kwh(each, sheet, raised) for each in doubts_between(sheet, raised))
    is_mostly_negative = quantile(np.ravel(used)) < 0
    is_large = hours is not None and largest_pct(doubts) > _ZERO_MATTERS_PCT
    yield Finding(
        "warning" if is_large or is_mostly_negative else "info",
        "below_zero",
        f"{species.label} reads down to {lowest:.3g} {analyzer.unit}, so the analyzer's zero is "
        f"too low. Zero it, or give its zero checks in [channels.{gas}.drift].",
        doubts=doubts,
        channels=(gas,),
    )


def _in_g_kwh(doubt: Doubt, sheet: Sheet, raised: Sheet) -> Doubt:
    """The doubt with its size in g/kWh, if that is about as large as the result itself."""
    hours, column = row_hours(sheet), f"{doubt.species}_g_h"
    if hours is None or largest_pct([doubt]) < _NEAR_ZERO_PCT:
        return doubt
    work_kwh = np.nansum(np.maximum(sheet["power_kw"], 0) * hours)
    more_g = np.nansum((raised[column] - sheet[column]) * hours)
    return replace(doubt, size_g_kwh=float(more_g / work_kwh)) if work_kwh > 0 else doubt


def _below_zero_findings(sheet: Sheet) -> Iterator[Finding]:
    """A finding for each gas with a mass rate that reads below zero."""
    for gas in WET_GASES:
        if f"{gas}_g_h" in sheet and (gas != "hc" or "hc_ppmc1" in sheet):
            yield from _below_zero(sheet, gas)


ANALYZER_CHECKS: tuple[Check[Sheet], ...] = (
    Check(
        name="gases_seen",
        expects="No pass rests on an analyzer that sees only part of its gas",
        codes=("ch4_as_hc", "fid_misses_alcohol", "soluble_read_dry"),
        judge=_lower_bounds,
        needs="a gas reading",
        is_possible=has_gases,
    ),
    Check(
        name="zero_held",
        expects="No analyzer reads so far below zero that its result could be over 5 % too low",
        codes=("below_zero",),
        judge=_below_zero_findings,
        needs="a gas reading",
        is_possible=has_gases,
    ),
)
