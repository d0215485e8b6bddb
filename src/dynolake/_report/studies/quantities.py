"""The quantities that a study compares: emissions and fuel figures, by mode and over the cycle."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from dynolake._calculation.common_method import Method, recalculate
from dynolake._calculation.cycles.validity.validation import cycle_weighting
from dynolake._calculation.cycles.weighting import Total, weighted_sum
from dynolake._calculation.uncertainty.propagation import Budget, Propagation
from dynolake._model.accuracy import COVERAGE_FACTOR, accuracy
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import column_values
from dynolake._model.fuels import fuels_of, is_methane_fuel
from dynolake._report.records import Record
from dynolake._report.rows import Row, idle_rows
from dynolake._report.species import emitted_in, filled, specific
from dynolake._report.studies.estimates import ErrorSource, Estimate, exact, linear_sum, quotient
from dynolake.schemas.settings import Settings

DIESEL_LHV_MJ_KG = 42.7
"""The heating value of the reference diesel, as in the preset `diesel`."""
FUEL_UNITS = {
    "substitution": "%",
    "methane_slip": "%",
    "brake_efficiency": "%",
    "bsfc": "g/kWh",
    "diesel_bsfc": "g diesel/kWh",
}
"""The figures that follow from the fuel flows, with their units."""
_FLOWS = {"fuel": "fuel_kg_h", "gas": "gas_kg_h"}
_DIVISORS = {"g/kWh": "work_kwh", "1/kWh": "work_kwh", "g/km": "distance_km"}

Quantities = dict[tuple[int | None, str], dict[str, Estimate]]
"""By mode (None for the cycle) and name, and then by unit, with the preferred unit first."""


def calculated_runs(record: Record) -> list[EngineTest]:
    """Return the calculation of a test, or of each weighted part of a composite test."""
    return [run.require_calculation() for run in record.weighted_parts or [record]]


def quantities_of(
    record: Record, method: Method | None = None, gain_owners: Mapping[str, str] | None = None
) -> Quantities:
    """Return a test's emissions and fuel figures, by its own method or by the given one.

    `gain_owners` names, by channel, another test that was measured with the same instrument.
    """
    runs = [recalculate(run, method) if method else run for run in calculated_runs(record)]
    found = [_RunQuantities(run, record.test_id, gain_owners or {}).read() for run in runs]
    quantities = _composite_quantities(record, found) if record.weighted_parts else found[0]
    for row in record.cycle_results:
        value, u95, unit = specific(row)
        if row["source"] == "stated" and value is not None:
            quantities[None, row["species"]] = {unit: _with_own_error(value, u95, record.test_id)}
    for mode in {mode for mode, _ in quantities}:
        for name, estimate in _fuel_figures(quantities, mode, runs[0].settings):
            quantities[mode, name] = {FUEL_UNITS[name]: estimate}
    return {key: units for key, units in quantities.items() if units and key[1] not in _FLOWS}


def _with_own_error(value: float, u95: float | None, test_id: str) -> Estimate:
    """Return an estimate whose whole uncertainty belongs to this test alone."""
    source = ErrorSource(test_id, "", is_gain=False)
    return Estimate(value, None if u95 is None else {source: u95 / COVERAGE_FACTOR})


class _RunQuantities:
    """Reads the emissions and fuel flows of one calculated run, with their errors."""

    def __init__(self, test: EngineTest, test_id: str, gain_owners: Mapping[str, str]) -> None:
        self._test, self._test_id, self._gain_owners = test, test_id, gain_owners
        self._weighting = cycle_weighting(test.data, test.settings)
        inputs = test.aligned, self._weighting, test.settings
        self._propagation = (
            Propagation(test.data, *inputs) if Propagation.applies(*inputs) else None
        )

    @np.errstate(all="ignore")
    def read(self) -> Quantities:
        """Return the quantities over the cycle, and then those of each mode."""
        quantities: Quantities = defaultdict(dict)
        for mode, name, unit, estimate in (*self._over_cycle(), *self._by_mode()):
            quantities[mode, name][unit] = estimate
        return quantities

    def _estimate(self, value: float, budget: Budget | None, row: int = 0) -> Estimate:
        """Split each channel's share of the uncertainty into its gain and its other errors."""
        if budget is None or not np.isfinite(budget.variance[:, row]).all():
            return Estimate(value, None)
        errors = {}
        for at in np.flatnonzero(budget.variance[:, row]):
            channel, slope = budget.channels[at], value * float(budget.sensitivity[at, row])
            gain = slope * accuracy(channel, self._test.settings).gain if value else 0.0
            rest = math.sqrt(max(budget.variance[at, row] - gain**2, 0))
            owner = self._gain_owners.get(channel, self._test_id)
            errors[ErrorSource(owner, channel, is_gain=True)] = gain
            errors[ErrorSource(self._test_id, channel, is_gain=False)] = math.copysign(rest, gain)
        return Estimate(value, errors if errors or not value else None)

    def _over_cycle(self) -> Iterator[tuple[None, str, str, Estimate]]:
        """Yield each cycle result, and the mass of each fuel per work."""
        if (weighting := self._weighting) is None:
            return
        propagation = self._propagation
        for row in self._test.tables["cycle_results"].to_dicts():
            species, (value, u95, unit) = row["species"], specific(row)
            total = weighting.total(species) if unit.endswith("kWh") else None
            if value is not None and propagation and total and total.work_kwh:
                yield None, species, unit, self._estimate(value, propagation.of_cycle(total))
            elif value is not None:
                yield None, species, unit, _with_own_error(value, u95, self._test_id)
            if row["g_km"] is not None:
                yield None, species, "g/km", Estimate(row["g_km"], None)
        flows = dict([*_FLOWS.items()][: len(fuels_of(self._test.settings))])
        needed = (column_values(weighting.frame, name) for name in ("power_kw", *flows.values()))
        hours = weighting.hours_with(np.sum([*needed], axis=0))
        if hours is None or not (work := weighting.work(hours))[1]:
            return
        for name, column in flows.items():
            grams = 1000 * float(weighted_sum(column_values(weighting.frame, column), hours))
            total = Total(hours, work[0], grams, work[1], 100.0, {})
            budget = propagation.of_total({column: 1000.0}, total) if propagation else None
            yield None, name, "g/kWh", self._estimate(grams / work[1], budget)

    def _by_mode(self) -> Iterator[tuple[int, str, str, Estimate]]:
        """Yield each mode's emissions and fuel flows. An idle mode has nothing per kWh."""
        if (modes := self._test.data.modes) is None:
            return
        columns = [
            (each.species, each.unit, each.column)
            for per in ("kwh", "h", "kg_fuel")
            for each in emitted_in(filled(modes), per)
        ]
        columns += [(name, "kg/h", column) for name, column in _FLOWS.items()]
        columns.append(("bsfc", "g/kWh", "bsfc_g_kwh"))
        is_idle = idle_rows(column_values(modes, "torque_nm"), column_values(modes, "power_kw"))
        for name, unit, column in columns:
            values = column_values(modes, column)
            rows = np.flatnonzero(np.isfinite(values) & ~(is_idle & unit.endswith("kWh")))
            budget = self._propagation.of_modes(column) if self._propagation and rows.size else None
            for row in rows.tolist():
                estimate = self._estimate(float(values[row]), budget, row)
                yield modes["mode"][row], name, unit, estimate


def _composite_quantities(record: Record, parts: list[Quantities]) -> Quantities:
    """Weight the parts' cycle results as the composite test does: weighted mass over work."""
    weights: dict[str, Row] = defaultdict(dict)
    for row in record.table("cycle_parts"):
        weights[row["species"]][f"{record.test_id}@{row['part']}"] = row["weight"]
    stated = record.settings["parts"]
    usual = {f"{record.test_id}@{name}": part.get("weight") for name, part in stated.items()}
    quantities: Quantities = defaultdict(dict)
    for (mode, name), units in parts[0].items():
        for unit in units if mode is None else ():
            estimates = [part.get((None, name), {}).get(unit) for part in parts]
            shares = [
                weights.get(name, usual).get(run.test_id, 0)
                * (run.cycle.get(_DIVISORS.get(unit, "")) or 1)
                for run in record.weighted_parts
            ]
            pairs = zip(shares, estimates, strict=True)
            terms = [(share / sum(shares), estimate) for share, estimate in pairs if estimate]
            if len(terms) == len(parts):
                quantities[None, name][unit] = linear_sum(terms)
    return quantities


def _fuel_figures(
    quantities: Quantities, mode: int | None, settings: Settings
) -> Iterator[tuple[str, Estimate]]:
    """Yield those figures of `FUEL_UNITS` that one mode's or the cycle's fuel flows give."""
    fuels, flow_unit = fuels_of(settings), "g/kWh" if mode is None else "kg/h"
    found = [quantities.get((mode, name), {}).get(flow_unit) for name in _FLOWS][: len(fuels)]
    if not fuels or (len(fuels) > 1 and not all(found)):
        return
    flows = [flow or exact(1) for flow in found]  # A logged BSFC needs no flow.
    mass = linear_sum((1, flow) for flow in flows)
    bsfc = quantities.get((mode, "bsfc"), {}).get("g/kWh")
    if mode is None and all(found):
        yield "bsfc", (bsfc := mass)
    methane = quantities.get((mode, "ch4"), {}).get("g/kWh" if mode is None else "g/h")
    if methane and all(found) and is_methane_fuel(fuels[-1]):
        is_flowing = flows[-1].value > (flows[-1].u95 or 0)
        if is_flowing:
            yield "methane_slip", quotient(methane, flows[-1], 100 if mode is None else 0.1)
    heats = [(fuel.lhv_mj_kg or 0, flow) for fuel, flow in zip(fuels, flows, strict=True)]
    if not all(lhv for lhv, _ in heats) or (heat := linear_sum(heats)).value <= 0:
        return
    if len(fuels) > 1:
        yield "substitution", quotient(linear_sum(heats[1:]), heat, 100)
    if bsfc and bsfc.value > 0:
        diesel_bsfc = quotient(bsfc, quotient(mass, heat, DIESEL_LHV_MJ_KG))
        yield "diesel_bsfc", diesel_bsfc
        yield "brake_efficiency", quotient(exact(100 * 3600 / DIESEL_LHV_MJ_KG), diesel_bsfc)
