"""How well the measurements agree with each other: carbon, oxygen and energy.

Carbon and oxygen are judged by the balance of 40 CFR 1065.655 whatever the procedure, because a
procedure that shares out the fuel's carbon closes its own balance by construction.
"""

from functools import cache

import numpy as np
import polars as pl

from dynolake._calculation.procedures.catalog import WITHOUT_GASES, procedure_of
from dynolake._calculation.procedures.methods import by_cfr1065
from dynolake._calculation.procedures.sheet import MISSING, Formula, Sheet
from dynolake._calculation.procedures.steps import air_flow, blend
from dynolake._calculation.procedures.steps.air_ratio import air_ratio
from dynolake._calculation.procedures.steps.concentrations import (
    CLEARLY_FIRED_CO2_PCT,
    dry_fraction,
)
from dynolake._model.composition import ATOMIC_MASS
from dynolake._model.fuels import fuels_of
from dynolake._model.measurements import Measurements
from dynolake._signals.statistics import weighted_mean
from dynolake.equations import cfr1065
from dynolake.equations._value import Value
from dynolake.schemas.settings import Settings

TOTALLED_COLUMNS = ("carbon_in_g_h", "carbon_out_g_h", "oxygen_balance_error_pct")
"""What `balance_summary` needs of a transient's samples."""

_RELATIVE_LIMIT_PCT = 2.0


def closure_steps(sheet: Sheet) -> None:
    """Add the brake efficiency, the carbon and oxygen balance errors, and the air ratio."""
    _brake_efficiency(sheet)
    if sheet.procedure in WITHOUT_GASES:
        air_ratio(sheet, None)
        return
    balance = cache(lambda: _exact_balance(sheet))
    has_carbon = "co2_pct" in sheet and any(f.carbon_mol_kg for f in fuels_of(sheet.settings))
    if own := procedure_of(sheet.procedure, sheet.settings).closure:
        own(sheet)
    elif has_carbon and ("o2_pct" in sheet or np.any(air_flow.all_metered(sheet))):
        _balance_errors(sheet, balance())
    air_ratio(sheet, balance if has_carbon and not own else None)


def _balance_errors(sheet: Sheet, exact: Sheet) -> None:
    """Add the carbon and oxygen balance errors, from the sheet of the cfr1065 balance."""
    metered = air_flow.all_metered(sheet)
    # A species that the balance had to leave out would pass for a fault of the meters.
    complete: Value = True
    for column in ("co_used_ppm", "hc_used_ppmc1"):
        if column in sheet:
            complete = complete & ~np.isnan(sheet[column])
    found = _carbon_flows(exact, metered & complete) if np.any(metered) else {}
    if "o2_pct" in sheet:
        found |= _oxygen_error(exact, complete)
    for column, formula in found.items():
        if exact is sheet:
            sheet.let(column, *formula)
        else:
            sheet.let(column, formula.value, source=f"{formula.source}, by the cfr1065 balance")
    if "carbon_in_g_h" in found:
        fired = (sheet["fuels_kg_h"] > 0) | (sheet["co2_used_pct"] > CLEARLY_FIRED_CO2_PCT)
        error = cfr1065.carbon_balance_error(
            carbon_out_g=sheet["carbon_out_g_h"], carbon_in_g=sheet["carbon_in_g_h"]
        )
        sheet.let(
            "carbon_balance_error_pct",
            np.where(fired & (sheet["carbon_in_g_h"] > 0), error, MISSING),
            "100 × ($carbon_out_g_h - $carbon_in_g_h) / $carbon_in_g_h",
            "40 CFR 1065.643(d)",
        )


def _exact_balance(sheet: Sheet) -> Sheet:
    """Return a sheet with the cfr1065 balance: this one if it has it, else a side calculation."""
    if sheet.procedure == "cfr1065":
        return sheet
    return sheet.branch().run((blend.total_fuel, by_cfr1065.water, by_cfr1065.metered_exhaust))


def _carbon_flows(exact: Sheet, rows: Value) -> dict[str, Formula]:
    """Return the formulas for the carbon that enters and leaves the engine in those rows."""
    dry_mol_h = np.where(rows, exact["exhaust_mol_h"] / (1 + exact["x_h2o_dry"]), MISSING)
    from_air = cfr1065.air_carbon(
        air_mol=dry_mol_h * exact["x_air_dry"], co2_mol_mol=exact["x_co2_int"]
    )
    from_fuel = cfr1065.fluid_carbon(
        fluid_g=1000 * exact["fuels_kg_h"], carbon_mass_ratio=exact["carbon_mass_ratio"]
    )
    dry_exhaust = "12.0107 × $exhaust_mol_h / (1 + $x_h2o_dry)"
    return {
        "carbon_in_g_h": Formula(
            from_fuel + from_air,
            f"1000 × $fuels_kg_h × $carbon_mass_ratio + {dry_exhaust} × $x_air_dry × $x_co2_int",
            "40 CFR 1065.643(a) and (b)",
        ),
        "carbon_out_g_h": Formula(
            ATOMIC_MASS["C"] * dry_mol_h * exact["x_ccomb_dry"] + from_air,
            f"{dry_exhaust} × ($x_co2_dry + $x_co_dry + $x_hc_dry)",
            "40 CFR 1065.643(c)",
        ),
    }


def _oxygen_error(exact: Sheet, rows: Value) -> dict[str, Formula]:
    """Return the formula for the O2 read less the O2 expected, in those rows."""
    read = exact.let("x_o2_dry", *dry_fraction(exact, "o2", 1 / (1 + exact["x_h2o_dry"])))
    air, oxygen = exact["x_air_dry"], exact["x_o2_int"]
    error = 100 * (read - (air - exact["x_int_dry"]) * oxygen) / (air * oxygen)
    return {
        "oxygen_balance_error_pct": Formula(
            np.where(rows, error, MISSING),
            "100 × ($x_o2_dry - $x_dil_dry × $x_o2_int) / ($x_air_dry × $x_o2_int)",
            "O2 read less that of the excess air, over the O2 taken in",
        )
    }


def _fuel_power_kw(sheet: Sheet) -> tuple[Value, str]:
    """Return the fuels' lower heating power in kW, and its text for the worked sheet."""
    fuels = {"fuel_kg_h": sheet.fuel} | ({"gas_kg_h": sheet.gas} if sheet.gas else {})
    values = {column: fuel.lhv_mj_kg or MISSING for column, fuel in fuels.items()}
    text = " + ".join(f"${column} × {lhv:.7g}" for column, lhv in values.items())
    return sum(sheet[column] * lhv for column, lhv in values.items()) / 3.6, f"({text})"


def _brake_efficiency(sheet: Sheet) -> None:
    """Add the brake efficiency, from power and fuel flow, or else from a logged BSFC."""
    if "power_kw" in sheet and "fuel_kg_h" in sheet:
        power, (heat, text) = sheet["power_kw"], _fuel_power_kw(sheet)
        sheet.let(
            "brake_efficiency_pct",
            np.where((power > 0) & (heat > 0), 100 * power / heat, MISSING),
            f"100 × 3.6 × $power_kw / {text}",
            "By lower heating value",
        )
    elif "bsfc_g_kwh" in sheet and sheet.gas is None and (lhv := sheet.fuel.lhv_mj_kg):
        efficiency, text = 360_000 / (sheet["bsfc_g_kwh"] * lhv), f"$bsfc_g_kwh × {lhv:.7g}"
        sheet.let(
            "brake_efficiency_pct", efficiency, f"360000 / ({text})", "By lower heating value"
        )


def _average_over_time(sheet: Sheet) -> None:
    """Replace a transient's balance errors and efficiency by their values over the whole test."""
    seconds, power, heat = sheet["duration_s"], sheet["power_kw"], _fuel_power_kw(sheet)[0]
    both = np.where(np.isnan(power + heat), MISSING, seconds)
    work, fuel_energy = weighted_mean(np.maximum(power, 0), both), weighted_mean(heat, both)
    efficiency = 100 * work / fuel_energy if work > 0 and fuel_energy > 0 else MISSING
    sheet.scratch["hours"] = np.nansum(seconds * ~np.isnan(sheet["carbon_in_g_h"])) / 3600
    means = {column: weighted_mean(sheet[column], seconds) for column in TOTALLED_COLUMNS}
    error = cfr1065.carbon_balance_error(
        carbon_out_g=means["carbon_out_g_h"], carbon_in_g=np.float64(means["carbon_in_g_h"])
    )
    means |= {"carbon_balance_error_pct": error, "brake_efficiency_pct": efficiency}
    for column, mean in means.items():
        sheet.let(column, mean)


def _carbon_error_over_limit(sheet: Sheet) -> None:
    """Add the carbon balance error as a multiple of the widest limit of 40 CFR 1065.543.

    Without `max_power_kw` the test's highest power is used, which gives a stricter limit.
    """
    highest = np.nanmax(np.append(sheet["power_kw"], 0.0))
    max_power = sheet.settings.max_power_kw or highest
    hours = sheet.scratch.get("hours", (sheet["window_end_s"] - sheet["window_start_s"]) / 3600)
    carbon_in = sheet["carbon_in_g_h"]
    limit_g_h = np.fmax(
        np.fmax(
            _RELATIVE_LIMIT_PCT / 100 * carbon_in, cfr1065.carbon_rate_limit(max_power_kw=max_power)
        ),
        cfr1065.carbon_mass_limit(max_power_kw=max_power) / np.where(hours > 0, hours, MISSING),
    )
    sheet.let(
        "carbon_balance_excess", sheet["carbon_balance_error_pct"] / 100 * carbon_in / limit_g_h
    )


def balance_summary(data: Measurements, settings: Settings) -> pl.DataFrame:
    """Return a calculated test's balance errors: a row per mode, or one row for a transient.

    `carbon_balance_excess` is the error over the widest limit of 40 CFR 1065.543 that applies, so
    it passes within ±1.
    """
    sheet = Sheet(data.frames[0], data.basis, settings, "cfr1065")
    sheet.run(
        (_carbon_error_over_limit,)
        if data.modes is not None
        else (_average_over_time, _carbon_error_over_limit)
    )
    modes = pl.Series("mode", [None]) if data.modes is None else data.modes.get_column("mode")
    columns = (
        "carbon_balance_error_pct",
        "carbon_balance_excess",
        "oxygen_balance_error_pct",
        "brake_efficiency_pct",
    )
    values = (np.broadcast_to(sheet[column], modes.len()) for column in columns)
    series = (pl.Series(*pair, nan_to_null=True) for pair in zip(columns, values, strict=True))
    return pl.DataFrame([modes.cast(pl.Int64), *series])
