"""The few figures by which a test is compared with others."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from dynolake._calculation.procedures import reported_species
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import Array, column_values
from dynolake._model.fuels import Fuel, fuels_of
from dynolake._signals.statistics import weighted_mean
from dynolake.schemas.channels import GASES
from dynolake.schemas.species import ALL_SPECIES

Figure = tuple[str, float, str]
"""Name, value and setup."""

BALANCES = {"carbon_balance_error_pct": "carbon", "oxygen_balance_error_pct": "oxygen"}
CONDITIONS = ("speed_rpm", "power_kw", "substitution_pct")
"""Means that say how a test without a prescribed cycle was run."""
BY_THE_FLOWS = "against the flows"
"""`hydrogen_balance` compares O2 with the flow meters. Other procedures compare it with CO2."""

_COMPARED_AT_O2_PCT = 12.0
"""The oxygen balance weighs the O2 and CO2 analyzers by how much O2 is left. Read at one O2, which
most lean tests pass through, it is the same for every engine."""
_FURTHEST_READ = 2.5
"""How far from a test's mean O2 that may be, in standard deviations of its O2."""
_SAMPLES_AVERAGED = 2000
_SCHEMA = {"figure": pl.String, "value": pl.Float64, "setup": pl.String}


@np.errstate(all="ignore")
def history_figures(test: EngineTest) -> pl.DataFrame:
    """Return the balances of a test that names its cell, and the results if it names its engine."""
    figures = [
        *(_balance_figures(test) if test.settings.cell else ()),
        *(_result_figures(test) if test.settings.engine else ()),
    ]
    return pl.DataFrame([each for each in figures if np.isfinite(each[1])], _SCHEMA, orient="row")


def _thinned_column(test: EngineTest, column: str) -> Array:
    """Return a column of the modes, or of as many evenly spaced samples as a mean needs."""
    frame = test.data.frames[0]
    return column_values(frame, column)[:: max(1, frame.height // _SAMPLES_AVERAGED)]


def _ratio_of_totals(above: Array, below: Array) -> float:
    """Divide one total by the other over the rows that have both; NaN without a divisor."""
    known = np.isfinite(above + below)
    return float(above[known].sum() / total) if (total := below[known].sum()) > 0 else np.nan


def _kind_of_test(test: EngineTest) -> str:
    return "transient" if test.data.modes is None else "modes"


def _fuel_class(test: EngineTest) -> str:
    """Describe the fuels so roughly that a new batch continues the same history."""

    def roughly(fuel: Fuel) -> str:
        if not fuel.carbon_mol_kg:
            return "ammonia" if fuel.nitrogen_mol_kg > fuel.hydrogen_mol_kg / 6 else "hydrogen"
        return f"fuel near CH{fuel.hydrogen_mol_kg / fuel.carbon_mol_kg:.0f}"

    return " with ".join(map(roughly, fuels_of(test.settings)))


def _balance_figures(test: EngineTest) -> Iterator[Figure]:
    """Yield the test's carbon balance error, and its oxygen balance error at 12 % O2."""
    by_exhaust = (
        np.fmax(_thinned_column(test, "exhaust_logged"), _thinned_column(test, "exhaust_kmol_h"))
        > 0
    )
    meter = "exhaust meter" if by_exhaust.any() else "air meter"
    meter = "tunnel" if test.settings.is_dilute else meter
    kind = f"{_kind_of_test(test)}, {_fuel_class(test)}"
    carbon = _ratio_of_totals(
        _thinned_column(test, "carbon_out_g_h"), _thinned_column(test, "carbon_in_g_h")
    )
    yield "carbon_balance_error_pct", 100 * (carbon - 1), f"{kind}, {meter}"

    error, o2 = (
        _thinned_column(test, "oxygen_balance_error_pct"),
        _thinned_column(test, "o2_wet_pct"),
    )
    is_by_flows = test.facts.get("procedure") == "hydrogen_balance"
    known = np.isfinite(error + o2)
    if known.sum() > 2:
        error, o2 = error[known], o2[known] - _COMPARED_AT_O2_PCT
        if abs(o2.mean()) < _FURTHEST_READ * o2.std():
            slope = np.mean(error * (o2 - o2.mean())) / o2.var()
            setup = f"{kind}, {BY_THE_FLOWS}" if is_by_flows else kind
            yield "oxygen_balance_error_pct", float(error.mean() - slope * o2.mean()), setup


def _result_figures(test: EngineTest) -> Iterator[Figure]:
    """Yield each species' cycle result, else its g/kWh over all rows, else its concentration."""
    figures: dict[str, float] = {}
    cycle, results = None, test.tables.get("cycle_results", pl.DataFrame())
    power = _thinned_column(test, "power_kw").clip(0)
    for species in reported_species(test.data.columns):
        figures[f"{species}_g_kwh"] = _ratio_of_totals(
            _thinned_column(test, f"{species}_g_h"), power
        )
    for row in results.to_dicts():
        cycle = row["cycle"]
        for unit in ("g_kwh", "count_kwh"):
            if row.get(unit) is not None and "+" not in row["species"]:
                figures[f"{row['species']}_{unit}"] = row[unit]
    for gas in GASES:
        if ALL_SPECIES[gas].molar_mass_g_mol and np.isnan(figures.get(f"{gas}_g_kwh", np.nan)):
            column = ALL_SPECIES[gas].column()
            figures[column] = weighted_mean(_thinned_column(test, column))
    fuels = _thinned_column(test, "fuel_kg_h") + (
        _thinned_column(test, "gas_kg_h") if test.settings.gas else 0
    )
    figures["bsfc_g_kwh"] = _ratio_of_totals(1000 * fuels, power)

    is_prescribed = cycle not in (None, "transient", "custom")
    for column in CONDITIONS[-1:] if is_prescribed else CONDITIONS:
        figures[column] = weighted_mean(_thinned_column(test, column))
    setup = f"{str(cycle).lower() if is_prescribed else _kind_of_test(test)}, {_fuel_class(test)}"
    yield from ((name, value, setup) for name, value in figures.items())
