"""Whether every gas that was read has a mass rate, and all of them by one method."""

from collections.abc import Iterator
from functools import partial, reduce
from operator import and_

import numpy as np

from dynolake._calculation.procedures.sheet import MISSING, Sheet, gas_column
from dynolake._calculation.procedures.steps.air_flow import air_is_metered
from dynolake._calculation.procedures.steps.concentrations import (
    CLEARLY_FIRED_CO2_PCT,
    may_count_as_zero,
)
from dynolake._checks.check import Check
from dynolake._checks.procedure.remarks import about_rows, has_gases
from dynolake._checks.procedure.sizes import Doubts, doubts_of_gaps, doubts_of_rows, redone
from dynolake._model.frames import column_values
from dynolake._model.fuels import ignition_of
from dynolake.equations._value import Value
from dynolake.schemas.channels import CHANNEL_OF_COLUMN
from dynolake.schemas.findings import Finding
from dynolake.schemas.species import SPECIES

_NEGLIGIBLE_SHARE = 0.005
_UNKNOWN_SHARE = 0.1
"""Used where no other row shows it: the unburnt carbon of a poor engine, or a poor meter."""
_RATES_REST_ON = (
    *("fuel_kg_h", "gas_kg_h", "air_kg_h", "exhaust_kg_h", "exhaust_kmol_h"),
    *("co2_pct", "co_ppm", "lambda_logged"),
)


def _without_result(sheet: Sheet, rows: Value, *only: str) -> Doubts:
    """The doubts about a transient whose totals lack those rows. A mode's null needs none."""
    return doubts_of_gaps(sheet, rows, *only) if sheet.is_samples else ()


def _left_out(sheet: Sheet) -> Iterator[Finding]:
    """The findings on minor gases that the balance had to do without."""
    procedure = sheet.procedure
    if procedure not in ("cfr1065", "carbon_balance", "eu_spark", "element_balance"):
        return
    by_fuel = ~air_is_metered(sheet) if procedure == "cfr1065" else np.True_
    is_large = {"co": ignition_of(sheet.settings) == "spark", "hc": sheet.gas is not None}
    for gas in ("co", "hc", "nox") if procedure == "cfr1065" else ("co", "hc"):
        used, name = gas_column(gas, "used"), SPECIES[gas]
        unread = np.isnan(sheet[used]) & ~np.isnan(sheet["kw"])
        if not (may_count_as_zero(sheet, gas) and np.any(unread)):
            continue
        shares_carbon = gas != "nox" and bool(np.any(unread & by_fuel))
        if used not in sheet:
            if is_large.get(gas) or shares_carbon:
                effect = "may be several % off" if is_large[gas] else "are hardly affected"
                message = f"{name} is not measured, so the balance leaves it out: results {effect}."
                yield Finding("info", "species_left_out", message)
            continue
        # The other rows show how much it may matter: by its share of the carbon, where that
        # divides the fuel flow, and else by its share of the exhaust.
        co2 = sheet["co2_used_pct"]
        shares = sheet[used] / (1e4 * co2 if shares_carbon else 1e6)
        shares = shares[np.isfinite(shares) & (co2 > CLEARLY_FIRED_CO2_PCT)]
        share = shares.max() if shares.size else _UNKNOWN_SHARE * is_large.get(gas, False)
        matters = share > _NEGLIGIBLE_SHARE
        effect = "moves the other results. Correct the reading" if matters else "hardly matters"
        yield from about_rows(
            sheet,
            unread,
            None if matters else "info",
            "species_left_out",
            f"{name} has no reading in {{rows}}. The balance leaves it out, which {effect}.",
            partial(doubts_of_rows, sheet, unread, share),
            channels=(gas,),
        )


def _water_found(sheet: Sheet) -> Iterator[Finding]:
    """The findings on rows whose balance lacks a gas, or has no solution."""
    if not sheet.settings.is_dilute:
        yield from _left_out(sheet)
    yield from about_rows(
        sheet,
        sheet["unbalanced"] > 0,
        None,
        "balance_failed",
        f"In {{rows}}, {sheet.procedure} finds no possible exhaust for the readings, so there is "
        "no result that needs its water. Check CO2, the flows, their units and the fuel.",
        lambda: _without_result(sheet, sheet["unbalanced"] > 0),
    )


def _fallback(sheet: Sheet) -> Iterator[Finding]:
    """A finding where a gap in the preferred flow makes `cfr1065` use another."""
    routes = {
        "exhaust_flow": ("exhaust_kmol_h", "exhaust_kg_h"),
        "air_flow": ("air_kg_h",),
        "the fuel's carbon": ("fuel_kg_h",),
    }
    metered = {name: [sheet.logged(column) for column in each] for name, each in routes.items()}
    gaps = {name: reduce(and_, map(np.isnan, flows)) for name, flows in metered.items()}
    gaps = {name: gap for name, gap in gaps.items() if not np.all(gap)}
    if len(gaps) < 2:
        return
    first, *others = gaps
    rows = gaps[first] & ~reduce(and_, (gaps[name] for name in others))

    def doubts() -> Doubts:
        """The rows that have both flows show how far the two methods differ."""
        other = redone(sheet, dict.fromkeys(routes[first], MISSING))
        apart = np.abs(other["exhaust_mol_h"] / sheet["exhaust_mol_h"] - 1)
        apart = apart[~rows & np.isfinite(apart)]
        return doubts_of_rows(sheet, rows, np.median(apart) if apart.size else _UNKNOWN_SHARE)

    message = (
        f"{first} has no reading in {{rows}}, so there the exhaust flow comes from "
        f"{', else from '.join(others)}. Correct the reading to have one method throughout."
    )
    yield from about_rows(sheet, rows, None, "flow_fallback", message, doubts, channels=(first,))


def _lost_rates(sheet: Sheet) -> Value:
    """The rows where a gas was read and still has no mass rate."""
    lost: Value = False
    for gas in ("co2", "co", "hc", "nox"):
        column = "nox_uncorrected_g_h" if gas == "nox" else f"{gas}_g_h"
        if column in sheet:
            lost = lost | (np.isnan(sheet[column]) & ~np.isnan(sheet[gas_column(gas, "used")]))
    return lost


def _fuel_without_carbon(sheet: Sheet) -> Iterator[Finding]:
    """The findings on rows with fuel but no CO2, or with CO2 but no fuel."""
    unburnt, is_working = sheet.marks["no_combustion"], sheet["power_kw"] > 0
    yield from about_rows(
        sheet,
        unburnt,
        None if np.any(unburnt & is_working) or "power_kw" not in sheet else "info",
        "no_combustion",
        "In {rows}, fuel flows but the exhaust shows no combustion, so the fuel flow "
        "gives no mass rates. Unless the engine was motored, check that the analyzer was sampling.",
        lambda: _without_result(sheet, unburnt & is_working),
        channels=("co2",),
    )
    is_fired = is_working & (sheet["co2_used_pct"] > CLEARLY_FIRED_CO2_PCT)
    unfueled = is_fired & (sheet["fuels_kg_h"] <= 0) & ~sheet.marks.get("by_meter", np.False_)
    yield from about_rows(
        sheet,
        unfueled,
        None,
        "no_fuel_flow",
        "In {rows}, the engine gives power and CO2 but no fuel flows, so the mass rates come "
        "out as zero or less. Check the fuel meter.",
        lambda: doubts_of_gaps(sheet, unfueled),
        channels=("fuel_flow",),
    )


def _rates_found(sheet: Sheet) -> Iterator[Finding]:
    """The findings on rows whose mass rate is missing, or comes from another method."""
    if sheet.procedure == "cfr1065" and not sheet.settings.is_dilute:
        yield from _fallback(sheet)
    if "no_combustion" in sheet.marks:
        yield from _fuel_without_carbon(sheet)
    reported = sheet.marks.get("no_combustion", np.False_) | (sheet["unbalanced"] > 0)
    if np.any(lost := _lost_rates(sheet) & ~reported):
        lacking = [
            CHANNEL_OF_COLUMN[column]
            for column in _RATES_REST_ON
            if column in sheet.frame.columns
            and np.any(lost & np.isnan(column_values(sheet.frame, column)))
        ]
        causes = tuple(dict.fromkeys(channel.form_of or channel.name for channel in lacking))
        cause = f"{' or '.join(causes)} is missing" if causes else "the readings do not fit"
        yield from about_rows(
            sheet,
            lost,
            None,
            "no_mass_rate",
            f"In {{rows}}, a gas was read but has no mass rate, as {cause}. Correct the readings, "
            "or see method_comparison for a procedure that can do without.",
            lambda: _without_result(sheet, lost),
            channels=causes or None,
        )
    uncorrected = np.isnan(sheet["nox_g_h"]) & ~np.isnan(sheet["nox_uncorrected_g_h"])
    yield from about_rows(
        sheet,
        uncorrected,
        None,
        "no_nox_correction",
        "In {rows}, NOx cannot be corrected: the humidity is far outside the correction's range, "
        "or a flow that it needs is missing. See nox_uncorrected_g_h, or change nox_correction.",
        lambda: _without_result(sheet, uncorrected, "nox"),
    )


RATE_CHECKS: tuple[Check[Sheet], ...] = (
    Check(
        name="water_found",
        expects="The readings describe a possible exhaust, and none that matters is left out",
        codes=("balance_failed", "species_left_out"),
        judge=_water_found,
        needs="a gas reading",
        is_possible=has_gases,
    ),
    Check(
        name="rates_found",
        expects="Every gas that was read has a mass rate, by one method throughout",
        codes=(
            "no_combustion",
            "no_fuel_flow",
            "no_mass_rate",
            "no_nox_correction",
            "flow_fallback",
        ),
        judge=_rates_found,
        needs="a gas reading",
        is_possible=has_gases,
    ),
)
