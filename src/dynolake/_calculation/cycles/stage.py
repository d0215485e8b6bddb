"""The `cycle_results` stage."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._calculation.cycles.compliance import Row
from dynolake._calculation.cycles.dual_fuel import gas_share
from dynolake._calculation.cycles.results import (
    capped_modes,
    column_for,
    cycle_totals,
    final_rows,
    frame_of,
    limited_species,
    limits_summary,
    measured_row,
    with_stated,
)
from dynolake._calculation.cycles.standards import Limits, limits_of
from dynolake._calculation.cycles.validity.atmosphere import atmosphere_of
from dynolake._calculation.cycles.validity.validation import Validation, cycle_weighting, validate
from dynolake._calculation.cycles.weighting import Weighting, rate_column, rate_g_h
from dynolake._calculation.procedures import compare_methods, reported_species
from dynolake._calculation.uncertainty.propagation import Propagation, budget_table
from dynolake._model.frames import Array, column_values
from dynolake._model.measurements import Measurements, Outcome
from dynolake._model.wording import duration, percent
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import ALL_SPECIES
from dynolake.schemas.tables import assessment
from dynolake.schemas.tables.sampling import PARTICLES

Budgets = list[dict[str, Array]]


def cycle_results(data: Measurements, aligned: Measurements, settings: Settings) -> Outcome:
    """Totals over the cycle, and every result's uncertainty. `data` has the mass rates."""
    data = replace(data, share_of_engine_log=aligned.share_of_engine_log)
    limits_of(settings)  # faulty limits hold the test even where there is no cycle result
    budgets: Budgets = []
    with np.errstate(all="ignore"):
        weighting = cycle_weighting(data, settings)
        applies = Propagation.applies(aligned, weighting, settings)
        propagation = Propagation(data, aligned, weighting, settings) if applies else None
        columns = _uncertainty_of_modes(data, propagation, budgets)
        if weighting:
            tables = _cycle_tables(data, weighting, propagation, budgets, settings)
        else:
            tables = {assessment.CYCLE_RESULTS.name: frame_of([], assessment.CYCLE_RESULTS)}
    if budgets:
        tables["uncertainty_budget"] = budget_table(budgets)
    if data.modes is not None:
        tables["method_comparison"] = compare_methods(data, settings).drop_nulls("g_h")
        data = replace(data, modes=data.modes.hstack(columns))
    return Outcome(data, tuple(_time_without_power(weighting)) if weighting else (), tables)


def _time_without_power(weighting: Weighting) -> Iterator[Finding]:
    """A note on the samples that count in the masses but not in the g/kWh."""
    frame = weighting.frame
    has_power = np.isfinite(column_values(frame, "power_kw"))
    if not weighting.is_integrated or has_power.all() or not has_power.any():
        return
    rates = (rate_g_h(frame, species) for species in reported_species(set(frame.columns)))
    if hours := max((weighting.hours[~has_power & np.isfinite(r)].sum() for r in rates), default=0):
        message = (
            f"The power is unknown for {duration(3600 * hours)} that have mass rates "
            f"({percent(100 * hours / weighting.hours.sum())} of the test). The masses include "
            "that time. The g/kWh and the work use only the time that has both."
        )
        yield Finding("info", "mass_without_work", message)


def cycle_species(data: Measurements, limits: Limits | None) -> list[str]:
    """The species for which a cycle result is calculated: those measured, and those limited."""
    columns = set(data.columns)
    particles = [name for name in PARTICLES if rate_column(name) in columns]
    return list(dict.fromkeys([*reported_species(columns), *particles, *limited_species(limits)]))


def _uncertainty_of_modes(
    data: Measurements, propagation: Propagation | None, budgets: Budgets
) -> list[pl.Series]:
    """The uncertainty columns of the modes' results. Their budgets are added to `budgets`."""
    if propagation is None or data.modes is None:
        return []
    columns, present = [], set(data.columns)
    for species in (*reported_species(present), *PARTICLES):
        amount = PARTICLES[species][1] if species in PARTICLES else "g"
        for per in ("h", "kwh", "kg_fuel"):
            if (result := f"{species}_{amount}_{per}") in present:
                budget = propagation.of_modes(result)
                name = f"{species}_u95_{amount}_{per}"
                columns.append(pl.Series(name, budget.expanded, nan_to_null=True))
                if per == "h":
                    budgets.append(budget.rows(result, column_values(data.modes, "mode")))
    return columns


def _cycle_tables(
    data: Measurements,
    weighting: Weighting,
    propagation: Propagation | None,
    budgets: Budgets,
    settings: Settings,
) -> dict[str, pl.DataFrame]:
    """The tables of a test that has a cycle result, by name."""
    share = gas_share(weighting, settings)
    limits = limits_of(settings, share)
    validation, air = validate(data, weighting, settings), atmosphere_of(weighting, settings)
    unconfirmed = [each.unconfirmed for each in (validation, air) if each and each.unconfirmed]
    unconfirmed += _unconfirmed_cycle_rules(weighting, limits)
    summary = cycle_totals(weighting, settings) | (share.summary if share else {})
    summary |= limits_summary(limits, settings) | {
        "cycle": weighting.cycle.name,
        "reference_work_kwh": validation.reference_work_kwh,
        "atmospheric_factor": air and air.factor,
        "unconfirmed": "; ".join(unconfirmed) or None,
    }
    rows = _measured_rows(data, weighting, propagation, budgets, limits, settings)
    rows = with_stated(rows, summary, settings)
    results = final_rows(rows, weighting.cycle.name, limits, settings, unconfirmed)
    tables = {assessment.CYCLE_RESULTS.name: frame_of(results, assessment.CYCLE_RESULTS)}
    for table, found in (
        (assessment.CYCLE_SUMMARY, [summary]),
        (assessment.CYCLE_MODES, _mode_rows(weighting, validation)),
        (assessment.CYCLE_VALIDATION, validation.statistics),
    ):
        if found:
            tables[table.name] = frame_of(found, table)
    if validation.trace:
        trace = pl.DataFrame(validation.trace, schema_overrides={"omitted": pl.String})
        tables[assessment.CYCLE_TRACE.name] = trace.fill_nan(None)
    return tables


def _unconfirmed_cycle_rules(weighting: Weighting, limits: Limits | None) -> Iterator[str]:
    """Descriptions of the cycle's demands that are from memory (‡)."""
    if not weighting.cycle.is_shape_confirmed:
        yield f"what the {weighting.cycle.name} cycle demands"
    has_further_modes = weighting.frame.height > len(weighting.cycle.speeds)
    if limits and limits.rules and "A" in weighting.cycle.speeds and has_further_modes:
        yield "the allowance of the ESC's control points"


def _measured_rows(
    data: Measurements,
    weighting: Weighting,
    propagation: Propagation | None,
    budgets: Budgets,
    limits: Limits | None,
    settings: Settings,
) -> dict[str, Row]:
    """Each species' result with its uncertainty, whose budget is added to `budgets`."""
    rows = {}
    for species in cycle_species(data, limits):
        total = weighting.total(species)
        if row := measured_row(species, total, weighting, limits, settings):
            rows[species] = row
        if propagation and total and total.g_kwh is not None:
            budget = propagation.of_cycle(total)
            if np.isfinite(budget.expanded[0]):
                row[column_for(species, "u95_g_kwh")] = float(budget.expanded[0])
                result = f"{species}_{column_for(species, 'g_kwh')}"
                budgets.append(budget.rows(result, np.array([np.nan])))
        if propagation and "mean_ppm" in row:
            row["u95_mean_ppm"] = propagation.of_mean(ALL_SPECIES[species].column("wet"))
    if limits and "mode_cap" in limits.rules.get("traits", ()) and "nox" in rows:
        rows["nox"]["highest_mode_g_kwh"] = max(capped_modes(weighting).values(), default=None)
    return rows


def _mode_rows(weighting: Weighting, validation: Validation) -> list[Row]:
    """The rows of `cycle_modes`; none for an integrated cycle."""
    if weighting.is_integrated:
        return []
    cycle = weighting.cycle
    return [
        {"mode": mode, "weight": weight}
        | ({"demand": cycle.demand(mode - 1)} if 0 < mode <= len(cycle.speeds) else {})
        | validation.modes.get(mode, {})
        for mode, weight in zip(weighting.frame["mode"], weighting.hours.tolist(), strict=True)
    ]
