"""A test's particulate filters: what each gained, and how much went through it."""

from dataclasses import dataclass

import numpy as np

from dynolake._calculation.sampling import given
from dynolake._model.frames import Array, column_values
from dynolake._model.measurements import Measurements
from dynolake._model.stated import stated_reading
from dynolake.equations import cfr1065, cfr1065_dilution
from dynolake.schemas.findings import refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.sampling import FilterSettings, Weighing

_UNITS = ("kg", "kmol")


@dataclass(frozen=True)
class SampledAmount:
    """What went through the filters, less secondary air."""

    unit: str
    """kg or kmol."""
    total: float
    by_mode: Array | None = None
    """In the order of the test's modes."""


@dataclass(frozen=True)
class Weighings:
    """The tare weighings of all filters, or their gross weighings."""

    read_mg: Array
    pressure_kpa: Array
    air_kg_m3: Array
    mg: Array
    """Corrected for buoyancy."""


def weighed(name: str, pm: FilterSettings, settings: Settings) -> Weighings:
    """The "tare" or the "gross" weighings, corrected for buoyancy."""
    stated = getattr(pm, name)
    weighings: list[Weighing] = stated if isinstance(stated, list) else [stated]

    def room(part: str, channel: str) -> Array:
        key, texts = f"[pm] {name}.{part}", (getattr(each, part) for each in weighings)
        return np.array([stated_reading(key, channel, text, settings)[1] for text in texts])

    read = np.array([given.milligrams(f"[pm] {name}.mass", each.mass) for each in weighings])
    pressure = room("pressure", "pressure")
    vapor = cfr1065.vapor_pressure(temperature_k=room("dew_point", "dew_point"))
    air = cfr1065_dilution.air_density(
        pressure_kpa=pressure,
        temperature_k=room("temperature", "intake_temperature"),
        water_mol_mol=cfr1065.water_fraction(vapor_pressure_kpa=vapor, pressure_kpa=pressure),
    )
    corrected = cfr1065_dilution.buoyancy_corrected(
        reading_mg=read,
        air_kg_m3=air,
        filter_kg_m3=pm.filter_density_kg_m3,
        weight_kg_m3=pm.weight_density_kg_m3,
    )
    return Weighings(read, pressure, air, corrected)


def stated_sample(pm: FilterSettings, settings: Settings) -> SampledAmount | None:
    """What went through the filters by `[pm] sampled`; None if that is not set."""
    if pm.sampled is None:
        return None
    texts = given.as_list(pm.sampled)
    found = [stated_reading("[pm] sampled", "pm_sampled", text, settings) for text in texts]
    units, amounts = {form.unit for form, _ in found}, np.array([value for _, value in found])
    if len(units) > 1 or (unit := units.pop()) not in _UNITS:
        raise refusal(
            "bad_setting",
            '[pm] sampled must be an amount, such as "36 mol" or "1.25 kg", and a list all by '
            "mass or all by moles. A flow belongs in the channel pm_sampled.",
        )
    return SampledAmount(
        unit, float(amounts.sum()), amounts if isinstance(pm.sampled, list) else None
    )


def logged_sample(data: Measurements) -> SampledAmount | None:
    """What went through the filters by the channel `pm_sampled`, which may be a flow, a running
    total, or each mode's amount."""
    samples, modes = data.samples, data.modes
    for unit in _UNITS:
        amount, flow = f"pm_sampled_{unit}", f"pm_sampled_{unit}_h"
        if samples is not None and flow in samples.columns:
            hours = column_values(samples, "duration_s") / 3600
            steps = _interpolate_gaps(column_values(samples, flow)) * hours
        elif amount not in data.columns:
            continue
        elif samples is not None and _is_running_total(data, amount):
            steps = _increments(column_values(samples, amount))
        else:
            amounts = column_values(data.frames[0], amount)
            if modes is None:
                return SampledAmount(unit, float(np.fmax.reduce(amounts)))
            return SampledAmount(unit, float(amounts.sum()), amounts)
        if modes is None:
            return SampledAmount(unit, float(steps.sum()))
        labels = column_values(samples, "mode")
        by_mode = np.array([steps[labels == mode].sum() for mode in modes["mode"]])
        return SampledAmount(unit, float(steps.sum()), by_mode)
    return None


def _interpolate_gaps(flow: Array) -> Array:
    """The flow with its gaps interpolated, as the filter went on sampling in them."""
    known = np.flatnonzero(np.isfinite(flow))
    return np.interp(np.arange(len(flow)), known, flow[known]) if len(known) else flow


def _is_running_total(data: Measurements, column: str) -> bool:
    """Whether the column is a running total, which unlike a mode's amount rises within a mode."""
    assert data.samples is not None
    labels = np.nan_to_num(column_values(data.samples, "mode"))
    rises = np.diff(column_values(data.samples, column)) > 0
    return bool((rises & (np.diff(labels) == 0)).any())


def _increments(total: Array) -> Array:
    """The steps of a running total. A fall to less than half is the counter starting again."""
    total = _interpolate_gaps(total)
    steps = np.diff(total, prepend=total[0])
    return np.where(steps < -total, total, steps)
