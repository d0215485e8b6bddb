"""The worked sheet of a cycle result: from the rows' mass rates to the figure that is judged."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._calculation.cycles.compliance import Row
from dynolake._calculation.cycles.explanation import final_steps
from dynolake._calculation.cycles.validity.validation import cycle_weighting
from dynolake._calculation.cycles.weighting import (
    NMHC_CAP,
    Total,
    Weighting,
    rate_g_h,
    weighted_sum,
)
from dynolake._model.frames import Array, column_values
from dynolake._model.measurements import Measurements
from dynolake._model.steps import Step, operand
from dynolake._model.wording import species_name
from dynolake.schemas.settings import Settings


def cycle_sheet(
    data: Measurements, settings: Settings, results: pl.DataFrame, species: str | None = None
) -> list[Step]:
    """The steps of every row of `results`, the test's `cycle_results`, or of one species."""
    weighting = cycle_weighting(data, settings) if data.frames else None
    steps: list[Step] = []
    for row in results.to_dicts():
        if species not in (None, row["species"]):
            continue
        total = weighting.total(row["species"]) if weighting else None
        if weighting and total and row["source"] != "stated":
            # Species share their work, unless one of them lacks some samples.
            steps += [step for step in _total_steps(row, total, weighting) if step not in steps]
        if row["source"] == "logged" and steps:
            steps[-1] = replace(steps[-1], source=row["note"])
        steps += final_steps(row, settings)
    return steps


def _total_steps(row: Row, total: Total, weighting: Weighting) -> Iterator[Step]:
    """The steps from the rows' rates to one species' mass, work, g/kWh and g/km."""
    species, name = row["species"], species_name(row["species"])
    symbol = name.replace(" + ", "_")
    if total.work_kwh is not None:
        yield _work_step(total, weighting)
    parts = species.split("+")
    masses = [list(_mass_steps(part, total.hours, weighting)) for part in parts]
    yield from (step for steps in masses for step in steps)
    mass = masses[0][-1]
    if len(parts) > 1:
        yield (
            mass := Step(
                f"{name} over the cycle",
                f"M_{symbol}",
                " + ".join(f"max({steps[-1].symbol}, 0)" for steps in masses),
                " + ".join(f"max({operand(steps[-1].value)}, 0)" for steps in masses),
                total.mass_g,
                "g",
                "Each species counts as zero if it is negative, 40 CFR 1065.650(g)",
            )
        )
    if total.g_kwh is not None:
        quotient = f"{operand(total.mass_g)} / {operand(total.work_kwh)}"
        unit, source = f"{mass.unit or 1}/kWh", "40 CFR 1065.650(b)"
        equation = f"{mass.symbol} / W"
        yield Step(
            f"Specific {name}", f"e_{name}", equation, quotient, total.g_kwh, unit, source, True
        )
    if further := total.mass_without_power_g:
        title, source = f"{name} with the time without power", "Samples that have no power"
        equations = f"{mass.symbol} + M_rest", f"{operand(total.mass_g)} + {operand(further)}"
        yield Step(title, f"M_{symbol},all", *equations, total.mass_g + further, mass.unit, source)
    if row["g_km"]:
        speed = np.abs(column_values(weighting.frame, "vehicle_speed_km_h"))
        hours = weighting.hours * np.isfinite(speed + rate_g_h(weighting.frame, species))
        grams = weighting.mass(species, hours)[0]
        quotient = f"{operand(grams)} / {operand(float(weighted_sum(speed, hours)))}"
        source, equation = "Over the rows that have a vehicle speed", f"{mass.symbol} / Σ(v × Δt)"
        yield Step(
            f"{name} per distance",
            f"d_{name}",
            equation,
            quotient,
            row["g_km"],
            "g/km",
            source,
            True,
        )


def _sum_in_figures(values: Array, hours: Array, weighting: Weighting) -> str:
    """A sum written out: each term of a weighted cycle, or a transient's mean times its length."""
    if weighting.is_integrated:
        time_h = float(hours.sum())
        mean = float(weighted_sum(values, hours)) / time_h if time_h else 0.0
        return f"{operand(mean)} × {operand(3600 * time_h)} / 3600"
    terms = zip(hours[hours > 0], values[hours > 0], strict=True)
    return " + ".join(f"{operand(weight)} × {operand(value)}" for weight, value in terms) or "0"


def _work_step(total: Total, weighting: Weighting) -> Step:
    """The step that sums the work of the cycle."""
    power = np.where(total.work_hours > 0, column_values(weighting.frame, "power_kw"), 0.0)
    title, equation = "Work of one weighted hour", "Σ(weight × P)"
    if weighting.is_integrated:
        title, equation = f"Work of {np.count_nonzero(total.hours):,} samples", "mean(P) × t / 3600"
    idle = "" if np.all(weighting.is_working) else " and no-load idle"
    source = f"Motoring{idle} as zero power, 40 CFR 1065.650(d)"
    return Step(
        title,
        "W",
        equation,
        _sum_in_figures(power, total.hours, weighting),
        total.work_kwh,
        "kWh",
        source,
    )


def _mass_steps(species: str, hours: Array, weighting: Weighting) -> Iterator[Step]:
    """The step that sums one species' mass, and one for the cap on NMHC if that applies."""
    name, rate = species_name(species), rate_g_h(weighting.frame, species)
    title, equation = f"{name} of one weighted hour", f"Σ(weight × m_{name})"
    source = f"The modes' rates and the weights of {weighting.cycle.name}"
    if weighting.is_integrated:
        title, equation = (
            f"{name} of {np.count_nonzero(hours):,} samples",
            f"mean(m_{name}) × t / 3600",
        )
        source = "The samples' rates, each for its own duration"
    elif np.any(rate[hours > 0] < 0):
        rate, source = np.maximum(rate, 0), f"{source}; a negative rate counts as zero"
    own, unit = float(weighted_sum(rate, hours)), "" if species == "pn" else "g"
    yield Step(
        title, f"M_{name}", equation, _sum_in_figures(rate, hours, weighting), own, unit, source
    )
    mass, factors = weighting.mass(species, hours)
    if species not in factors:
        capped = f"{NMHC_CAP} × M_HC", f"{NMHC_CAP} × {operand(mass / NMHC_CAP)}"
        yield Step(f"{name} as capped", f"M_{name}", *capped, mass, unit, "40 CFR 1065.650(c)(5)")
