"""The table `cycle_comparison`: each cycle result against a second way to find it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._calculation.common_method import EXACT_BALANCES, Method, method_of
from dynolake._calculation.cycles.definitions import cycle_of
from dynolake._calculation.cycles.results import frame_of
from dynolake._calculation.cycles.weighting import rate_g_h, weighting_of
from dynolake._calculation.procedures import logged_species
from dynolake._calculation.procedures.replay import calculate_again, inputs_of
from dynolake._model.engine_test import EngineTest
from dynolake.schemas.channels import RATE_CHANNELS
from dynolake.schemas.species import SPECIES
from dynolake.schemas.tables.emissions import CYCLE_COMPARISON

EXACT_BALANCE, LOGGED = "exact_balance", "logged"
Ratios = dict[tuple[str, str], float]
"""The other method's mass over ours, by species and method."""


def with_cycle_comparison(
    test: EngineTest, parts: Mapping[str, EngineTest] | None = None
) -> EngineTest:
    """Add the table to a test that has its cycle results. A composite test needs its `parts`."""
    ratios = _ratios_of_parts(test, parts) if parts else _ratios_of_rows(test)
    results = {row["species"]: row for row in test.tables["cycle_results"].to_dicts()}
    rows = []
    for (species, method), ratio in ratios.items():
        ours = {key: results[species][key] for key in ("mass_g", "g_kwh")}
        row = {"species": species, "method": method, "difference_pct": 100 * (ratio - 1)}
        rows.append(row | {key: value and value * ratio for key, value in ours.items()})
    return test.with_tables(cycle_comparison=frame_of(rows, CYCLE_COMPARISON)) if rows else test


def differences_pct(test: EngineTest, method: str) -> dict[str, float]:
    """Return by species how far `EXACT_BALANCE` or `LOGGED` lies above our cycle result, in %."""
    table = test.tables.get(CYCLE_COMPARISON.name, pl.DataFrame())
    rows = (row for row in table.to_dicts() if row["method"] == method)
    return {row["species"]: row["difference_pct"] for row in rows}


def _ratios_of_rows(test: EngineTest) -> Ratios:
    """Compare the masses over the modes or samples that have a rate by both methods."""
    ratios: Ratios = {}
    if (ours := weighting_of(test.data, cycle_of(test.settings))) is None:
        return ratios
    for method, rates in _other_rates(test, ours.frame):
        for species in test.tables["cycle_results"].filter(source="measured")["species"]:
            hours = ours.hours_with(rate_g_h(ours.frame, species) + rate_g_h(rates, species))
            if hours is not None and (mass := ours.mass(species, hours)[0]):
                ratios[species, method] = replace(ours, frame=rates).mass(species, hours)[0] / mass
    return ratios


def _other_rates(test: EngineTest, frame: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield the pollutants' mass rates as the test bed logged them, and by the exact balance.

    Each comes with its name, and only where the test allows it.
    """
    compared = RATE_CHANNELS.keys() - logged_species(frame.columns)
    logged = {RATE_CHANNELS[name].column: f"{name}_g_h" for name in compared}
    if logged := {column: name for column, name in logged.items() if column in frame}:
        yield LOGGED, frame.select(*logged).rename(logged)
    procedure, correction = method_of(test)
    if procedure != "dual_fuel" or test.settings.is_dilute:
        return
    methods = (Method(name, correction) for name in EXACT_BALANCES)
    if exact := next((method for method in methods if method.can_calculate(test)), None):
        settings = exact.applied_to(test.settings)
        sheet = calculate_again(
            inputs_of(frame, settings), test.data.basis, settings, exact.procedure
        )
        yield EXACT_BALANCE, pl.DataFrame([sheet.series(f"{name}_g_h") for name in SPECIES])


def _ratios_of_parts(test: EngineTest, parts: Mapping[str, EngineTest]) -> Ratios:
    """Weight each part's ratio by that part's share of the composite mass."""
    ratios: Ratios = {}
    counted = test.tables["cycle_parts"].filter(pl.col("weight") * pl.col("amount") > 0)
    for method in (EXACT_BALANCE, LOGGED):
        by_part = {name: differences_pct(part, method) for name, part in parts.items()}
        for (species,), rows in counted.partition_by("species", as_dict=True).items():
            differences = [by_part[name].get(species, np.nan) for name in rows["part"]]
            mean_pct = np.average(differences, weights=rows["weight"] * rows["amount"])
            if np.isfinite(mean_pct):
                ratios[species, method] = 1 + float(mean_pct) / 100
    return ratios
