"""The findings of each stage, drawn from its finished sheet."""

from collections.abc import Iterator
from functools import reduce
from operator import and_

import numpy as np

from dynolake._procedures.catalog import SO2_ONLY, choose_correction
from dynolake._procedures.concentrations import CLEARLY_FIRED_CO2_PCT, may_count_as_zero
from dynolake._procedures.nox_humidity import CORRECTIONS
from dynolake._procedures.readings import STANDARD_PRESSURE_KPA, nox_is_summed
from dynolake._procedures.sheet import Sheet, gas_column
from dynolake.equations._value import Value
from dynolake.schemas.channels import CHANNELS, GASES, SPECIES
from dynolake.schemas.findings import Finding, Severity

_ASSUME_COMPLETE_COMBUSTION = ("dual_fuel", "element_balance", "esc", "iso8178")
_RICH_CO_PPM = 20_000
_NEGLIGIBLE_CARBON_SHARE = 0.005
_WATER_AGREEMENT_PCT = 1.5


def _about(
    sheet: Sheet, rows: Value, severity: Severity | None, code: str, message: str
) -> Iterator[Finding]:
    """One finding on all of `rows`, which `{rows}` names.

    Without a severity, it is a warning for modes and for over 1 % of a transient's samples.
    """
    height = sheet.frame.height
    found = np.flatnonzero(np.broadcast_to(rows, height))
    if not found.size:
        return
    mode = None
    if "time_s" in sheet:
        first = sheet.frame.item(int(found[0]), "time_s")
        place = f"{found.size} of {height} samples (the first at {first:g} s)"
        severity = severity or ("warning" if found.size > height / 100 else "info")
    else:
        mode = sheet.frame.item(int(found[0]), "mode")
        place = f"{found.size} of {height} modes (the first is mode {mode})"
        place = f"mode {mode}" if found.size == 1 else place
    yield Finding(severity or "warning", code, message.replace("{rows}", place), mode=mode)


def _has_nox(sheet: Sheet) -> bool:
    return "nox_ppm" in sheet or nox_is_summed(sheet)


def _humidity(sheet: Sheet, procedure: str) -> Iterator[Finding]:
    name = choose_correction(procedure, sheet.settings)
    correction = CORRECTIONS.get(name) if _has_nox(sheet) else None
    effect = "the air counts as dry" + (" and NOx is uncorrected" if correction else "")
    severity: Severity | None = None if correction else "info"
    remedy = 'Log it, or set it, as in [constants] humidity = "7.8 g/kg".'
    if "humidity_g_kg" in sheet:
        if np.any(sheet.marks.get("impossible_humidity", False)):
            remedy = "Check that intake_temperature is taken where relative_humidity is."
        message = f"The humidity is unknown in {{rows}}, so there {effect}. {remedy}"
        yield from _about(
            sheet, np.isnan(sheet["humidity_g_kg"]), severity, "humidity_unknown", message
        )
    else:
        if "dew_point_k" in sheet or "relative_humidity_pct" in sheet:
            needs = {"pressure_kpa": 'pressure = "99.5 kPa"'}
            if "dew_point_k" not in sheet:
                needs["intake_temperature_k"] = 'intake_temperature = "22 degC"'
            lacking = " and ".join(text for column, text in needs.items() if column not in sheet)
            remedy = f"Converting it to g/kg needs more: log it, or set [constants] {lacking}."
        message = f"The humidity is unknown, so {effect}. {remedy}"
        yield Finding(severity or "warning", "humidity_unknown", message)
    if correction and correction.uses_temperature:
        yield from _about(
            sheet,
            np.isnan(sheet["intake_temperature_k"]) & ~np.isnan(sheet["humidity_g_kg"]),
            "info",
            "intake_temperature_unknown",
            "The intake temperature is unknown in {rows}, so the NOx correction drops its "
            'temperature term. Log it, or set [constants] intake_temperature = "25 degC".',
        )
    if sheet.settings.strokes == 2 and correction:
        yield Finding(
            "info",
            "two_stroke_corrected",
            f'strokes = 2 has no effect on the NOx correction "{name}". To leave NOx as it is, '
            'set nox_correction = "none".',
        )


def _gases(sheet: Sheet) -> Iterator[Finding]:
    if "ch4_ppm" in sheet and "hc_ppmc1" not in sheet:
        message = "CH4 is the only hydrocarbon measured, so it stands for HC, and NMHC is unknown."
        yield Finding("info", "ch4_as_hc", message)
    if not _has_nox(sheet) and ("no_ppm" in sheet or "no2_ppm" in sheet):
        yield Finding(
            "warning",
            "nox_incomplete",
            "Only one of NO and NO2 is logged, so there is no NOx result. Where NO stands for NOx, "
            'name its column in [channels.nox] column = "...".',
        )
    for gas in GASES:
        if sheet.settings.channel(gas).drift and CHANNELS[gas].column not in sheet:
            message = f"No log holds {gas}, so [channels.{gas}.drift] corrects nothing. Move it."
            yield Finding("warning", "drift_unused", message)
    if "chiller_water" in sheet:
        yield from _about(
            sheet,
            np.isnan(sheet["pressure_kpa"]),
            "info",
            "chiller_pressure_assumed",
            f"The pressure is unknown in {{rows}}, so the chiller counts as at "
            f'{STANDARD_PRESSURE_KPA} kPa. Log it, or set [constants] pressure = "99.5 kPa".',
        )


def _fuels(sheet: Sheet) -> Iterator[Finding]:
    for section, fuel in (("fuel", sheet.fuel), ("gas", sheet.gas)):
        if fuel is None:
            continue
        if fuel.sulfur_fraction is None:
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


def _fallback(sheet: Sheet) -> Iterator[Finding]:
    """Where a gap in the flow that `cfr1065` prefers makes it take the next."""
    routes = {
        "exhaust_flow": ("exhaust_kmol_h", "exhaust_kg_h"),
        "air_flow": ("air_kg_h",),
        "the fuel's carbon": ("fuel_kg_h",),
    }
    gaps = {
        name: reduce(and_, (np.isnan(sheet[column]) for column in columns))
        for name, columns in routes.items()
        if any(column in sheet for column in columns)
    }
    if len(gaps) > 1:
        first, *others = gaps
        yield from _about(
            sheet,
            gaps[first] & ~reduce(and_, (gaps[name] for name in others)),
            None,
            "flow_fallback",
            f"{first} has no reading in {{rows}}, so there the exhaust flow comes from "
            f"{', else from '.join(others)}. Mend the reading to have one method throughout.",
        )


def preparation_findings(sheet: Sheet, procedure: str) -> Iterator[Finding]:
    if procedure == SO2_ONLY:
        # An air meter suggests an emissions test whose analyzer log has gone astray.
        astray = any(name in sheet for name in ("air_kg_h", "exhaust_kg_h", "exhaust_kmol_h"))
        yield Finding(
            "warning" if astray else "info",
            "so2_only",
            "No log holds a gas concentration, so SO2 from the fuel's sulfur is the only emission. "
            "For the others, put the analyzer log beside the flow log.",
        )
    else:
        yield from _humidity(sheet, procedure)
        yield from _gases(sheet)
    if procedure == "cfr1065":
        yield from _fallback(sheet)
    yield from _fuels(sheet)
    if "power_kw" not in sheet and not (procedure == SO2_ONLY and "bsfc_g_kwh" in sheet):
        message = "There is no power, so no g/kWh. Log power, or both speed and torque."
        yield Finding("info", "power_unknown", message)


def _left_out(sheet: Sheet, procedure: str) -> Iterator[Finding]:
    """Minor species that a balance had to do without."""
    if procedure in ("dual_fuel", "esc", "iso8178"):
        return
    large = {"co": sheet.settings.ignition == "spark", "hc": sheet.gas is not None}
    for gas in ("co", "hc", "nox") if procedure == "cfr1065" else ("co", "hc"):
        used, name = gas_column(gas, "used"), SPECIES[gas]
        if used not in sheet:
            if gas in large:
                effect = "may be several % high" if large[gas] else "are hardly affected when lean"
                message = f"{name} is not measured, so the balance leaves it out: results {effect}."
                yield Finding("info", "species_left_out", message)
        elif may_count_as_zero(sheet, gas) and np.any(unread := np.isnan(sheet[used])):
            shares = sheet[used] / (1e4 * sheet["co2_used_pct"]) * (gas != "nox")
            shares = shares[np.isfinite(shares) & (sheet["co2_used_pct"] > CLEARLY_FIRED_CO2_PCT)]
            share = shares.max() if shares.size else float(large.get(gas, False))
            matters = share > _NEGLIGIBLE_CARBON_SHARE
            effect = "which hardly affects the other results"
            if matters:
                size = f"up to {100 * share:.1f} %" if shares.size else "several %"
                effect = f"so the other results may be {size} high there. Mend the reading"
            message = f"{name} has no reading in {{rows}}. The balance leaves it out, {effect}."
            yield from _about(
                sheet, unread, None if matters else "info", "species_left_out", message
            )


def _measured_water(sheet: Sheet) -> Iterator[Finding]:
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
    yield from _about(
        sheet,
        apart > _WATER_AGREEMENT_PCT,
        None if "dry" in sheet.basis.values() and "time_s" not in sheet else "info",
        "water_disagrees",
        f"In {{rows}}, the measured H2O differs from the procedure's by up to "
        f"{np.nanmax(np.append(apart, 0)):.1f} points. The procedure's is used. Check the fuel's "
        "composition, the humidity, and the sample line for condensation.",
    )


def wet_basis_findings(sheet: Sheet, procedure: str) -> Iterator[Finding]:
    if procedure == SO2_ONLY:
        return
    yield from _left_out(sheet, procedure)
    yield from _about(
        sheet,
        sheet.marks.get("unbalanced", False),
        None,
        "balance_failed",
        f"In {{rows}}, {procedure} finds no possible exhaust for the readings, so there is no "
        "result that needs its water. Check CO2, the flows, their units and the fuel.",
    )
    if procedure in _ASSUME_COMPLETE_COMBUSTION:
        yield from _about(
            sheet,
            sheet["co_used_ppm"] > _RICH_CO_PPM,
            None,
            "procedure_unsuited",
            f"CO is above 2 % in {{rows}}, but {procedure} takes all burnt hydrogen for water, "
            'which holds only when lean. Set procedure = "cfr1065".',
        )
    if "h2o_pct" in sheet:
        yield from _measured_water(sheet)


def _lost_rates(sheet: Sheet) -> Value:
    """The rows where a gas was read and still has no mass rate."""
    lost: Value = False
    for gas in ("co2", "co", "hc", "nox"):
        column = "nox_uncorrected_g_h" if gas == "nox" else f"{gas}_g_h"
        if column in sheet:
            lost = lost | (np.isnan(sheet[column]) & ~np.isnan(sheet[gas_column(gas, "used")]))
    return lost


def mass_findings(sheet: Sheet, procedure: str) -> Iterator[Finding]:
    if procedure == SO2_ONLY:
        return
    unburnt = sheet.marks.get("no_combustion", np.False_)
    yield from _about(
        sheet,
        unburnt,
        None if np.any(unburnt & (sheet["power_kw"] > 0)) or "power_kw" not in sheet else "info",
        "no_combustion",
        "In {rows}, fuel flows but the exhaust holds no more carbon than air, so the fuel's carbon "
        "gives no mass rates. Unless the engine was motored, check that the analyzer was sampling.",
    )
    if "no_combustion" in sheet.marks:
        by_fuel = ~sheet.marks.get("by_meter", np.False_)
        yield from _about(
            sheet,
            by_fuel
            & (sheet["fuels_kg_h"] <= 0)
            & (sheet["power_kw"] > 0)
            & (sheet["co2_used_pct"] > CLEARLY_FIRED_CO2_PCT),
            None,
            "no_fuel_flow",
            "In {rows}, the engine gives power and CO2 but no fuel flows, so the mass rates come "
            "out as zero or less. Check the fuel meter.",
        )
    needs = {"fuel_kg_h": "fuel_flow", "gas_kg_h": "gas_flow", "air_kg_h": "air_flow"}
    needs |= {"co2_pct": "co2", "co_ppm": "co", "exhaust_kg_h": "exhaust_flow"}
    needs |= {"exhaust_kmol_h": "exhaust_flow"}
    lost = _lost_rates(sheet) & ~unburnt
    causes = [
        name
        for column, name in needs.items()
        if column in sheet.frame.columns
        and np.any(lost & sheet.frame.get_column(column).is_null().to_numpy())
    ]
    cause = f"{' or '.join(causes)} is missing" if causes else "the readings do not fit together"
    yield from _about(
        sheet,
        lost,
        None,
        "no_mass_rate",
        f"In {{rows}}, a gas was read but has no mass rate, as {cause}. Mend the readings, or see "
        "method_comparison for a procedure that can do without.",
    )
    yield from _about(
        sheet,
        np.isnan(sheet["nox_g_h"]) & ~np.isnan(sheet["nox_uncorrected_g_h"]),
        None,
        "no_nox_correction",
        "In {rows}, NOx cannot be corrected: the humidity is far outside the correction's range, "
        "or a flow that it needs is missing. See nox_uncorrected_g_h, or change nox_correction.",
    )
