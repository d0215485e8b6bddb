"""Tests made of simulated exhaust, and the three stages run on them."""

from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._chain import mass_emissions, prepare, wet_basis
from dynolake._model.measurements import Measurements
from dynolake.schemas.channels import CHANNELS, GASES
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import BASIC_GASES
from tests.support.combustion import DIESEL, PAPER_DIESEL, PAPER_GAS, burn
from tests.support.stages import through

USUAL_BASIS = {"co2": "dry", "co": "dry", "o2": "dry", "nox": "dry", "hc": "wet"}
DUAL = {"fuel": {"preset": "paper_diesel"}, "gas": {"preset": "paper_natural_gas"}}


def settings_of(**keys):
    return Settings.model_validate({"fuel": {"preset": "diesel"}} | keys)


def modes_of(basis=None, **columns):
    height = max(np.size(values) for values in columns.values())
    frame = pl.DataFrame(
        {"mode": range(1, height + 1)}
        | {
            name: pl.Series(np.full(height, np.array(values, float)), nan_to_null=True)
            for name, values in columns.items()
        }
    )
    gases = [name for name, channel in CHANNELS.items() if channel.column in columns]
    basis = dict.fromkeys(set(GASES) - set(BASIC_GASES), "wet") | USUAL_BASIS | (basis or {})
    return Measurements(frame, None, {gas: basis[gas] for gas in gases if gas in basis})


def as_transient(data, step_s=1.0):
    samples = data.modes.drop("mode").with_columns(
        time_s=pl.int_range(pl.len()) * step_s, duration_s=pl.lit(step_s)
    )
    return Measurements(None, samples, data.basis)


def readings_of(exhaust, basis=None):
    return {
        CHANNELS[gas].column: getattr(exhaust, how)(gas) * (100 if gas in ("co2", "o2") else 1e6)
        for gas, how in (USUAL_BASIS | (basis or {})).items()
    }


def simulated(dual=False, basis=None, without=(), **changes):
    """Three lean modes with every flow metered, and the exhaust that they were made from."""
    fuel, gas, air = np.array([4.0, 12, 20]), np.array([1.0, 9, 6]), np.array([250.0, 560, 720])
    fuels = [(PAPER_DIESEL, fuel), (PAPER_GAS, gas)] if dual else [(DIESEL, fuel)]
    exhaust = burn(
        fuels, air, humidity_g_kg=8.0, co_g_h=3 * fuel, nox_g_h=25 * fuel,
        hc_g_h=40 * gas if dual else fuel,
    )  # fmt: skip
    columns = readings_of(exhaust, basis) | {
        "fuel_kg_h": fuel,
        "air_kg_h": air,
        "power_kw": 4 * fuel,
        "humidity_g_kg": 8.0,
        "intake_temperature_k": 300.0,
    }
    columns |= ({"gas_kg_h": gas} if dual else {}) | changes
    kept = {name: values for name, values in columns.items() if name not in without}
    return modes_of(basis, **kept), exhaust


def calculate(data, settings, solver=None):
    """`solver` takes the place of the flow solver, and maps a frame."""

    def solved(test):
        return replace(test, data=test.data.map(solver)) if solver else test

    return through(data, settings, prepare, solved, wet_basis, mass_emissions)


def results(data, **settings):
    return calculate(data, settings_of(**settings)).data.frames[0]


def codes(outcome, severity=None):
    return {found.code for found in outcome.findings if severity in (None, found.severity)}


def finding(outcome, code):
    (found,) = (each for each in outcome.findings if each.code == code)
    return found


def size_pct(found, species="nox"):
    return next((doubt.size_pct for doubt in found.doubts if doubt.species == species), 0)
