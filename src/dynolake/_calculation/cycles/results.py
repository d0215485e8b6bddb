"""The rows of `cycle_results` and `cycle_summary`, as measured or stated."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from dynolake._calculation.cycles.amounts import Amount, by_species, parse_amount
from dynolake._calculation.cycles.compliance import Row, with_limits
from dynolake._calculation.cycles.standards import Limits, regulation_of
from dynolake._calculation.cycles.weighting import Total, Weighting, rate_g_h, weighted_sum
from dynolake._calculation.procedures import logged_species
from dynolake._model.frames import column_values, schema_of
from dynolake._model.parts import is_weighted_part
from dynolake.schemas.column import Table
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import ALL_SPECIES

_AS_COUNT = {"mass_g": "count", "g_kwh": "count_kwh", "u95_g_kwh": "u95_count_kwh"}
_EXEMPT_POWER = 0.15  # of the highest: above the exempt 10 % and idle modes, and below all others
_SOURCE_NOTES = {
    "stated": "The result is stated in the settings, not measured in this test.",
    "logged": "The result comes from the mass rate that the test bed logged.",
}


def column_for(species: str, column: str) -> str:
    """The name of a mass column, or for PN that of the matching count column."""
    return _AS_COUNT[column] if species == "pn" else column


def frame_of(rows: Iterable[Mapping[str, Any]], table: Table) -> pl.DataFrame:
    """The rows as a frame with the columns of that table, without `test_id`."""
    return pl.DataFrame(list(rows), pl.Schema(list(schema_of(table).items())[1:]))


def stated_results(settings: Settings) -> dict[str, Amount]:
    """The results that `[stated]` gives, by species."""
    stated = by_species(settings.stated, "[stated]")
    return {species: _parse_stated(text, species) for species, text in stated.items()}


def _parse_stated(text: str, species: str) -> Amount:
    """Parse a stated result, which may have an uncertainty after ±."""
    value, *spread = re.split(r"±|\+/?-", text, maxsplit=1)
    if not spread:
        return parse_amount(text, species, "[stated]")
    u95 = parse_amount(spread[0], species, "[stated]")
    found = parse_amount(f"{value.strip().removesuffix(u95.unit)} {u95.unit}", species, "[stated]")
    return replace(found, u95=abs(u95.in_column))


def limited_species(limits: Limits | None) -> list[str]:
    """The species that the limits name, after the parts of their sums."""
    named = list(limits.by_species) if limits else []
    return list(dict.fromkeys([*(part for each in named for part in each.split("+")), *named]))


def measured_row(
    species: str,
    total: Total | None,
    weighting: Weighting,
    limits: Limits | None,
    settings: Settings,
) -> Row:
    """A species' measured results over the cycle; empty where the readings give none."""
    row: Row = {}
    if total:
        row = {
            column_for(species, "mass_g"): total.mass_g + total.mass_without_power_g,
            column_for(species, "g_kwh"): total.g_kwh,
            "work_kwh": total.work_kwh,
            "coverage_pct": total.coverage_pct,
        }
    if species != "pn" and (per_km := _g_km(species, weighting)) is not None:
        row["g_km"] = per_km
    limit = limits.by_species.get(species) if limits else None
    has_nh3_rule = species == "nh3" and limits is not None and limits.rules.get("law") == "stage-5"
    # A tunnel's concentrations are not the exhaust's.
    if (has_nh3_rule or (limit and limit.column == "mean_ppm")) and not settings.is_dilute:
        ppm = column_values(weighting.frame, ALL_SPECIES[species].column("wet"))
        if (hours := weighting.hours_with(ppm)) is not None:
            row["mean_ppm"] = float(weighted_sum(ppm, hours) / hours.sum())
    is_logged = not set(species.split("+")).isdisjoint(logged_species(weighting.frame.columns))
    source = "estimated" if species == "soot" else "logged" if is_logged else "measured"
    return row and row | {"source": source}


def capped_modes(weighting: Weighting) -> dict[int, float]:
    """The g/kWh of NOx of each mode that IMO Tier III caps."""
    if weighting.is_integrated:
        return {}
    mode, power, nox = (
        column_values(weighting.frame, name) for name in ("mode", "power_kw", "nox_g_kwh")
    )
    is_capped = (power > _EXEMPT_POWER * np.fmax.reduce(power)) & (weighting.hours > 0)
    return {int(mode[row]): float(nox[row]) for row in np.flatnonzero(is_capped & np.isfinite(nox))}


def with_stated(rows: dict[str, Row], summary: Row, settings: Settings) -> dict[str, Row]:
    """The rows with the stated results added, for the species that were not measured."""
    rows = dict(rows)
    for species, stated in stated_results(settings).items():
        if rows.get(species, {}).get(stated.column) is None:
            row = {stated.column: stated.in_column, "source": "stated"}
            row[f"u95_{stated.column}"] = stated.u95
            if (work := summary.get("work_kwh")) and stated.column.endswith("_kwh"):
                row |= {"work_kwh": work, column_for(species, "mass_g"): stated.in_column * work}
            rows[species] = rows.get(species, {}) | row
    return rows


def final_rows(
    rows: dict[str, Row],
    cycle: str,
    limits: Limits | None,
    settings: Settings,
    unconfirmed: list[str],
) -> list[Row]:
    """The rows of `cycle_results`, with one for each limited species too.

    One run of a composite has no limits and no final results, as the law judges only the whole.
    """
    limited = limits.by_species if limits else {}
    rows = rows | {species: rows.get(species) or _stated_sum(species, rows) for species in limited}
    rows = {species: row | {"species": species, "cycle": cycle} for species, row in rows.items()}
    for row in rows.values():
        row["note"] = _SOURCE_NOTES.get(row.get("source") or "")
    if is_weighted_part(settings):
        return list(rows.values())
    return with_limits(rows, limits, settings, unconfirmed)


def limits_summary(limits: Limits | None, settings: Settings) -> Row:
    """The columns of `cycle_summary` that name the limits and the cycles that they require."""
    row: Row = {"limits": limits and limits.name, "regulation": regulation_of(settings)}
    if limits and limits.rules and not is_weighted_part(settings):
        row["limit_set"] = limits.rules["name"]
        row["required_cycles"] = ", ".join(limits.required_cycles)
    return row


def cycle_totals(weighting: Weighting, settings: Settings) -> Row:
    """The length, work, fuel and distance of the cycle."""
    frame, row = weighting.frame, {}
    if weighting.is_integrated:
        row["duration_s"] = round(float(3600 * weighting.hours.sum()), 6)
    power, fuel = column_values(frame, "power_kw"), 1000 * column_values(frame, "fuel_kg_h")
    if settings.gas is not None:
        fuel = fuel + 1000 * column_values(frame, "gas_kg_h")
    if (hours := weighting.hours_with(power)) is not None:
        row["work_kwh"] = weighting.work(hours)[1]
    if (hours := weighting.hours_with(fuel)) is not None:
        row["fuel_g"] = float(weighted_sum(fuel, hours))
    hours = weighting.hours_with(fuel + power)
    if hours is not None and (work := weighting.work(hours)[1]):
        row["bsfc_g_kwh"] = float(weighted_sum(fuel, hours)) / work
    if "vehicle_speed_km_h" in frame.columns:
        speed = np.abs(column_values(frame, "vehicle_speed_km_h"))
        if (hours := weighting.hours_with(speed)) is not None:
            row["distance_km"] = float(weighted_sum(speed, hours))
    return row


def _g_km(species: str, weighting: Weighting) -> float | None:
    """Mass over distance, in the rows that have both a mass rate and a vehicle speed."""
    if "vehicle_speed_km_h" not in weighting.frame.columns:
        return None
    speed = np.abs(column_values(weighting.frame, "vehicle_speed_km_h"))
    hours = weighting.hours_with(speed + rate_g_h(weighting.frame, species))
    if hours is None or not (distance := float(weighted_sum(speed, hours))):
        return None
    return weighting.mass(species, hours)[0] / distance


def _stated_sum(species: str, rows: Mapping[str, Row]) -> Row:
    """A sum of which a part is stated; empty for anything else."""
    parts = [rows.get(part, {}) for part in species.split("+")]
    if any(part.get("g_kwh") is None for part in parts):
        return {}
    g_kwh, work = sum(max(part["g_kwh"], 0) for part in parts), parts[0].get("work_kwh")
    return {"g_kwh": g_kwh, "work_kwh": work, "mass_g": work and g_kwh * work, "source": "stated"}
