"""The `cycle_results` stage."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from dynolake._assessment import verdicts
from dynolake._assessment.uncertainty import Propagation, budget_table
from dynolake._cycles.standards import cycle_of, limits_of
from dynolake._cycles.weighting import Weighting, rate_g_h, weighting_of
from dynolake._frames import Array, column_values, schema_of
from dynolake._measurements import Measurements, Outcome
from dynolake._procedures import compare_methods
from dynolake._wording import listed, species_name
from dynolake.schemas.channels import SPECIES
from dynolake.schemas.findings import Finding, Severity
from dynolake.schemas.settings import Settings
from dynolake.schemas.tables.assessment import CYCLE_RESULTS

_CYCLE_SCHEMA = pl.Schema(list(schema_of(CYCLE_RESULTS).items())[1:])


def assess(data: Measurements, aligned: Measurements, settings: Settings) -> Outcome:
    """`data` is as `mass_emissions` leaves it, and `aligned` as it was before `prepare`."""
    data = replace(data, share_of_engine_log=aligned.share_of_engine_log)
    limits = limits_of(settings)
    weighting, findings = weighting_of(data, cycle_of(settings))
    with np.errstate(all="ignore"):
        applies = Propagation.applies(aligned, weighting, settings)
        propagation = Propagation(data, aligned, weighting, settings) if applies else None
        assessment = _Assessment(data, settings, propagation, findings)
        modes = None if data.modes is None else assessment.with_uncertainty(data.modes)
        limit_of = limits.g_kwh if limits else {}
        rows = assessment.cycle_rows(weighting, limit_of) if weighting else []

    if limits and weighting:
        findings += verdicts.cycle_mismatch(limits, weighting, settings)
    elif limits and cycle_of(settings) is None:
        message = "Limits apply to a cycle, and none is set. Add cycle, or weights."
        findings.append(Finding("warning", "limits_without_cycle", message))
    tables = {CYCLE_RESULTS.name: pl.DataFrame(rows, _CYCLE_SCHEMA)}
    if assessment.budgets:
        tables["uncertainty_budget"] = budget_table(assessment.budgets)
    if modes is not None:
        tables["method_comparison"] = compare_methods(data, settings).drop_nulls("g_h")
    limited = [row["verdict"] for row in rows if row["species"] in limit_of]
    facts: dict[str, Any] = {"verdict": verdicts.overall(limited)}
    return Outcome(replace(data, modes=modes), tuple(findings), tables, facts)


@dataclass
class _Assessment:
    data: Measurements
    settings: Settings
    propagation: Propagation | None
    findings: list[Finding]
    budgets: list[dict[str, Array]] = field(default_factory=list)

    def with_uncertainty(self, modes: pl.DataFrame) -> pl.DataFrame:
        columns = []
        for species in SPECIES:
            for unit in ("g_h", "g_kwh"):
                if self.propagation and (result := f"{species}_{unit}") in modes.columns:
                    budget = self.propagation.of_modes(result)
                    name = f"{species}_u95_{unit}"
                    columns.append(pl.Series(name, budget.expanded, nan_to_null=True))
                    if unit == "g_h":
                        self.budgets.append(budget.rows(result, column_values(modes, "mode")))
        return modes.hstack(columns)

    def cycle_rows(self, weighting: Weighting, limits: dict[str, float]) -> list[dict[str, Any]]:
        extra = ["nmhc", "ch4"] if {"hc_ppmc1", "ch4_ppm"} <= set(self.data.columns) else []
        rows = []
        for species in dict.fromkeys([*SPECIES, *extra, *limits]):
            result = self._cycle_result(species, weighting, limits.get(species))
            if result or species in limits:
                row = {"species": species, "cycle": weighting.cycle.name}
                row |= {"limit_g_kwh": limits.get(species), "verdict": "not_evaluated"}  # type: ignore[dict-item]
                rows.append(row | result)
        return rows

    def _cycle_result(
        self, species: str, weighting: Weighting, limit: float | None
    ) -> dict[str, Any]:
        name = species_name(species)
        total = weighting.total(species)
        if total is None:
            is_measured = np.isfinite(rate_g_h(weighting.frame, species)).any()
            if is_measured and not weighting.is_integrated:
                message = (
                    f"There is no cycle result for {name}, as its mass rate or the power is "
                    f"unknown in mode {listed(weighting.modes_without(species))}. See the other "
                    "findings and the quarantine for the reading that is missing."
                )
                self._note("info" if species == "so2" else "warning", "incomplete_cycle", message)
            elif limit is not None:
                message = (
                    f"{name} has a limit but is not measured, so the test cannot pass as a whole."
                )
                self._note("info", "limit_not_evaluated", message)
            return {}

        row: dict[str, Any] = {
            key: getattr(total, key) for key in ("mass_g", "work_kwh", "g_kwh", "coverage_pct")
        }
        if self.propagation and total.g_kwh is not None:
            budget = self.propagation.of_cycle(
                species, total, is_integrated=weighting.is_integrated
            )
            if np.isfinite(budget.expanded[0]):
                row["u95_g_kwh"] = float(budget.expanded[0])
                self.budgets.append(budget.rows(f"{species}_g_kwh", np.array([np.nan])))
        if limit is None:
            return row
        if doubt := verdicts.doubt_about(species, total, weighting, self.data, self.settings):
            self._note("warning", "limit_not_evaluated", f"{name} is not judged, as {doubt}.")
            return row
        return row | verdicts.judge(row["g_kwh"], row.get("u95_g_kwh"), limit)

    def _note(self, severity: Severity, code: str, message: str) -> None:
        self.findings.append(Finding(severity, code, message))
