"""The last steps of a worked cycle result: from its g/kWh to the figure that is judged."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from dynolake._calculation.cycles.amounts import unit_kind
from dynolake._calculation.cycles.compliance import adjustments, final_result, is_limited
from dynolake._calculation.cycles.results import column_for
from dynolake._model.steps import Step, operand
from dynolake._model.wording import species_name
from dynolake.schemas.settings import Settings

_UNITS = {"g_kwh": "g/kWh", "count_kwh": "1/kWh", "mean_ppm": "ppm", "g_km": "g/km"}
_SOURCES = {"regeneration": "40 CFR 1065.680 †", "deterioration": "40 CFR 1036.240"}


def final_steps(
    row: Mapping[str, Any], settings: Settings, parts: pl.DataFrame | None = None
) -> list[Step]:
    """The last steps of a row of `cycle_results`. `parts` is a composite's `cycle_parts`."""
    species = row["species"]
    kind = unit_kind(row["limit_unit"], species) if is_limited(row) else None
    column, scale = kind or (column_for(species, "g_kwh"), 1.0)
    if row[column] is None:
        return []
    name, unit = species_name(species), _UNITS[column]
    steps = list(_origin_steps(row, column, parts))
    if column != "g_kwh" or row["final_g_kwh"] is not None:
        steps += _adjustment_steps(row, column, settings)
    if row["judged_value"] is None:
        return steps
    final, rounding = final_result(row, column, settings), row["rounded_to"]
    if scale != 1 or rounding:
        per_unit = f" / {operand(scale)}" if scale != 1 else ""
        form = f"round({{}}{per_unit}, to {operand(rounding)})" if rounding else f"{{}}{per_unit}"
        source = "Rounded once; a half goes to the even digit" if rounding else f"From {unit}"
        equations = form.format(f"e_{name}"), form.format(operand(final))
        steps.append(
            Step(
                f"{name} as it is judged",
                f"j_{name}",
                *equations,
                row["judged_value"],
                row["limit_unit"],
                source,
                True,
            )
        )
    limit = (row["limit_value"], row["limit_unit"], f"limits. {row['note'] or ''}".strip(". "))
    return [*steps, Step(f"{name} limit", f"L_{name}", "", "", *limit)]


def _origin_steps(
    row: Mapping[str, Any], column: str, parts: pl.DataFrame | None
) -> Iterator[Step]:
    """The step for a result that is weighted from parts, stated, or a mean concentration."""
    name = species_name(row["species"])
    result = Step(
        f"{name} over the cycle", f"e_{name}", "", "", row[column], _UNITS[column], "", True
    )
    runs = [] if parts is None else parts.filter(species=row["species"]).to_dicts()

    def weighted(key: str) -> str:
        terms = (f"{operand(run['weight'])} × {operand(max(run[key] or 0, 0))}" for run in runs)
        return " + ".join(terms)

    names = ", ".join(run["part"] for run in runs)
    if runs and column == "mean_ppm":
        yield replace(
            result, equation="Σ(w × c)", substituted=weighted("mean_ppm"), source=f"Parts {names}"
        )
    elif runs and column.endswith("_kwh"):
        yield replace(
            result,
            equation="Σ(w × m) / Σ(w × W)",
            substituted=f"({weighted('amount')}) / ({weighted('work_kwh')})",
            source=f"Parts {names}; 40 CFR 1065.650(g) †",
        )
    elif row["source"] == "stated":
        yield replace(result, source="[stated]")
    elif column == "mean_ppm":
        yield replace(result, source="Mean of the wet concentration, weighted as the cycle is")


def _adjustment_steps(row: Mapping[str, Any], column: str, settings: Settings) -> Iterator[Step]:
    """The steps that apply regeneration and deterioration to a result."""
    species, value = row["species"], row[column]
    name, unit, own = species_name(species), _UNITS[column], adjustments(species, column, settings)
    if "+" in species and any(adjustments(part, column, settings) for part in species.split("+")):
        before, value = value, final_result(row, column, settings)
        for each in reversed(own):
            value = (value - each.add) / each.times
        change = f"{operand(before)} + {operand(value - before)}"
        title, source = f"{name} with its parts adjusted", "What each part's own steps add"
        yield Step(title, f"e_{name}", f"e_{name} + Δ", change, value, unit, source)
    for each in own:
        before, value = value, value * each.times + each.add
        sign, size = ("+", each.add) if each.times == 1 else ("×", each.times)
        equations = f"e_{name} {sign} {each.kind}", f"{operand(before)} {sign} {operand(size)}"
        source = f"[{each.kind}]; {_SOURCES[each.kind]}"
        yield Step(f"{name} after {each.kind}", f"e_{name}", *equations, value, unit, source)
