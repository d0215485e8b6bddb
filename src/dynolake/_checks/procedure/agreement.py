"""Readings of what the procedure also calculates: the exhaust's water, and the air ratio."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.procedures.sheet import MISSING, Sheet
from dynolake._calculation.procedures.steps.air_flow import air_is_metered
from dynolake._checks.check import Check
from dynolake._checks.procedure.remarks import about_rows, has_gases
from dynolake._checks.procedure.sizes import Doubts, doubts_of_rows
from dynolake._signals.statistics import weighted_mean
from dynolake.equations._value import Value
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.species import SPECIES

_WATER_AGREEMENT_PCT = 1.5
_AIR_RATIO_AGREEMENT = (0.05, 0.02)
"""Two meters and a wide-band sensor agree to 5 %, and the sensor's zero to 0.02 of 1/lambda."""


def _measured_water(sheet: Sheet) -> Iterator[Finding]:
    """A finding where measured water differs from the calculated one."""
    if sheet.basis["h2o"] == "dry":
        yield Finding(
            "info",
            "water_not_compared",
            "h2o counts as read dry, so it is not compared with the water that the procedure "
            'finds. If it is read in hot exhaust, set [channels.h2o] basis = "wet".',
        )
        return
    found = 100 * (1 - sheet["dry_share" if "dry_share" in sheet else "kw"])
    apart = np.abs(sheet["h2o_used_pct"] - found)
    most = float(np.nanmax(np.append(apart, 0)))
    dried = [gas for gas in SPECIES if sheet.basis.get(gas) == "dry"]

    def doubts() -> Doubts:
        return tuple(Doubt(gas, most / float(np.nanmin(sheet["kw"]))) for gas in dried)

    yield from about_rows(
        sheet,
        apart > _WATER_AGREEMENT_PCT,
        None if dried and not sheet.is_samples else "info",
        "water_disagrees",
        f"In {{rows}}, the measured H2O differs from the procedure's by up to "
        f"{most:.1f} points. The procedure's is used. Check the fuel's "
        "composition, the humidity, and the sample line for condensation.",
        tuple if sheet.is_samples else doubts,
    )


def _calculated_air_ratio(sheet: Sheet) -> Value:
    """The air ratio where it owes nothing to the logged one, and that is within its range."""
    logged, found = sheet["lambda_logged"], sheet["excess_air_ratio"]
    is_top = logged == np.fmax.reduce(np.ravel(logged))
    beyond_range = is_top & (found > logged) & (1 < np.sum(is_top) < np.size(logged))
    unusable = sheet.marks["lambda_as_logged"] | beyond_range | np.isnan(logged)
    return np.where(unusable, MISSING, found)


def _air_ratio(sheet: Sheet) -> Iterator[Finding]:
    """A warning where the logged lambda differs from the calculated one, compared as 1/lambda."""
    logged, found = 1 / sheet["lambda_logged"], 1 / _calculated_air_ratio(sheet)
    if sheet.is_samples:
        # A sensor and an analyzer answer at different speeds, so only their totals compare.
        flow = np.nan_to_num(sheet["exhaust_kg_h"], nan=1.0)
        weights = np.where(np.isfinite(logged + found), flow, MISSING)
        logged, found = (np.float64(weighted_mean(each, weights)) for each in (logged, found))
    off = logged / found - 1
    apart = np.abs(logged - found) > _AIR_RATIO_AGREEMENT[0] * found + _AIR_RATIO_AGREEMENT[1]
    if not np.any(apart):
        return
    worst = np.nanargmax(np.where(apart, np.abs(off), 0))
    by_flows = "fuel_kg_h" in sheet and np.any(air_is_metered(sheet))
    source, suspects = ("flows give", "meters") if by_flows else ("exhaust gives", "sample line")
    # A balance that needs no lambda tells better whether the results are touched.
    is_outvoted = f"{'carbon' if by_flows else 'oxygen'}_balance_error_pct" in sheet
    yield from about_rows(
        sheet,
        apart,
        "warning",
        "air_ratio_agrees",
        f"The logged lambda differs in {'the mean' if sheet.is_samples else '{rows}'}: it reads "
        f"{1 / np.ravel(logged)[worst]:.4g} where the {source} {1 / np.ravel(found)[worst]:.3g}. "
        f"Check the {suspects}, the fuel's composition and the sensor, or ignore a set point under "
        "[channels.lambda].",
        tuple if is_outvoted else lambda: doubts_of_rows(sheet, apart, np.abs(off)),
    )


WATER_AGREES: Check[Sheet] = Check(
    name="water_agrees",
    expects=f"Measured H2O is within {_WATER_AGREEMENT_PCT} points of the procedure's",
    codes=("water_disagrees",),
    judge=_measured_water,
    needs="an H2O reading",
    is_possible=lambda sheet: has_gases(sheet) and "h2o_pct" in sheet,
    is_cross_check=True,
)
AIR_RATIO_AGREES: Check[Sheet] = Check(
    name="air_ratio_agrees",
    expects="A logged lambda matches the flows or the exhaust, within 5 % plus 0.02 of 1/lambda",
    judge=_air_ratio,
    needs="a logged lambda, and CO2, O2 or both fuel and air flow",
    is_possible=lambda sheet: (
        "lambda_as_logged" in sheet.marks and np.isfinite(_calculated_air_ratio(sheet)).any()
    ),
    is_cross_check=True,
)
