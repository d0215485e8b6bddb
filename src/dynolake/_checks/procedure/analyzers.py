"""Whether each analyzer can have seen all of its gas, and holds its zero."""

from collections.abc import Iterator

import numpy as np

from dynolake._alignment.arrays import noise, quantile
from dynolake._calculation.procedures.sheet import Sheet, gas_column
from dynolake._checks.check import Check
from dynolake._checks.procedure.remarks import has_gases
from dynolake._checks.procedure.sizes import Doubts, doubts_between, redone, row_hours
from dynolake._model.fuels import Fuel, fuels_of
from dynolake.equations._value import Value
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.species import ALL_SPECIES, SPECIES, WET_GASES

_ALCOHOL_O_C = 0.2
"""E85 and the alcohols lie above this O/C; biodiesel and E10 below it."""
_FID_MISSES_PCT = 60.0
"""An FID gives about 0.63 of its response to the carbon in methanol, and 0.75 in ethanol ‡."""
_STEADY_S = 10.0
"""Longer than an analyzer's undershoot."""
_STANDARD_ERRORS = 3.0
"""A margin that noise alone hardly ever crosses."""
_OFTEN, _UNDERSHOOT_FLOORS = 0.01, 10
"""Of the samples; and how far below zero an analyzer may swing after a sudden fall."""
_ZERO_MATTERS_PCT = 5.0
"""Above the default uncertainty of a cycle result."""


def _is_alcohol(fuel: Fuel) -> bool:
    form = fuel.paper
    return form.hydrocarbon_n > 0 and form.oxygen > _ALCOHOL_O_C * form.n > 0


def _unseen(sheet: Sheet) -> Iterator[Finding]:
    """Notes on results that are lower bounds. Each becomes a warning if a pass hangs on it."""
    if "ch4_ppm" in sheet and "hc_ppmc1" not in sheet:
        yield Finding(
            "info",
            "ch4_as_hc",
            "CH4 is the only hydrocarbon measured, so it stands for HC, which can only be higher, "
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


def _lowest_steady(readings: Value, sheet: Sheet) -> float:
    """The lowest mode, or the lowest mean over 10 s, less what the noise within those explains."""
    if not sheet.is_samples:
        return float(np.nanmin(readings))
    length = int(np.clip(_STEADY_S / np.median(sheet["duration_s"][:100]), 1, readings.size))
    blocks = readings[: readings.size // length * length].reshape(-1, length)
    chance = _STANDARD_ERRORS * blocks.std(axis=1) / np.sqrt(length)
    return float(np.fmin.reduce(blocks.mean(axis=1) + chance))


def _lowest_brief(readings: Value, floor: float) -> float:
    """What a series often dips to beyond its noise, if that is deeper than any undershoot."""
    lowest = quantile(np.asarray(readings), _OFTEN) + _STANDARD_ERRORS * noise(np.asarray(readings))
    return lowest if lowest < -_UNDERSHOOT_FLOORS * floor else 0.0


def _below_zero(sheet: Sheet, gas: str) -> Iterator[Finding]:
    """No gas is below zero, so the analyzer's zero is off by at least its lowest steady reading."""
    species, used = ALL_SPECIES[gas], sheet[gas_column(gas, "used")]
    analyzer, column = species.analyzer, species.column()
    if analyzer is None or not np.any(used < -analyzer.floor):
        return
    brief = _lowest_brief(used, analyzer.floor) if sheet.is_samples else 0.0
    if not (lowest := min(brief, _lowest_steady(used, sheet))) < -analyzer.floor:
        return
    shows_nothing = np.nanmean(used) <= 0 if sheet.is_samples else not np.any(used > 0)
    doubts: Doubts = (Doubt(gas, truth="higher"),)
    if not shows_nothing:
        # NOx that is the sum of NO and NO2 has no column of its own.
        column = column if column in sheet else "no_ppm"
        doubts = doubts_between(sheet, redone(sheet, {column: sheet[column] - lowest}))
    matters = any(each.size_pct is None or each.size_pct > _ZERO_MATTERS_PCT for each in doubts)
    is_warning = shows_nothing or (matters and row_hours(sheet) is not None)
    if is_warning:  # The zero may be lower still, by all the gas that the lowest reading held.
        doubts = (*(each for each in doubts if each.species != gas), Doubt(gas, truth="higher"))
    effect = ", and it shows none of the gas at all" if shows_nothing else ""
    yield Finding(
        "warning" if is_warning else "info",
        "below_zero",
        f"{species.label} reads down to {lowest:.3g} {analyzer.unit}, so the analyzer's zero is "
        f"too low{effect}. Zero it, or give its zero checks in [channels.{gas}.drift].",
        doubts=doubts,
        channels=(gas,),
    )


def _zeros(sheet: Sheet) -> Iterator[Finding]:
    for gas in WET_GASES:
        if f"{gas}_g_h" in sheet and (gas != "hc" or "hc_ppmc1" in sheet):
            yield from _below_zero(sheet, gas)


ANALYZER_CHECKS: tuple[Check[Sheet], ...] = (
    Check(
        name="gases_seen",
        expects="No pass rests on an analyzer that sees only part of its gas",
        codes=("ch4_as_hc", "fid_misses_alcohol", "soluble_read_dry"),
        judge=_unseen,
        needs="a gas reading",
        is_possible=has_gases,
    ),
    Check(
        name="zero_held",
        expects="No analyzer reads so far below zero that its result could be over 5 % too low",
        codes=("below_zero",),
        judge=_zeros,
        needs="a gas reading",
        is_possible=has_gases,
    ),
)
