"""What a test gets when it sets no procedure, NOx correction or ignition, and its findings.

Expected values are independent: from simulated exhaust, or by hand.
"""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynolake._calculation.procedures import compare_methods, procedure_name
from dynolake._model.fuels import ignition_of
from dynolake.schemas.findings import Doubt
from tests.procedures.bench import (
    as_transient,
    calculate,
    codes,
    finding,
    modes_of,
    readings_of,
    results,
    settings_of,
    simulated,
    size_pct,
)
from tests.support.combustion import DIESEL, burn

FUELS = ["diesel", "gasoline", "e85", "lpg", "natural_gas", "biogas", "methanol", "hydrogen"]
# By hand, at 8 g/kg (0.0126993 mol/mol) and 300 K.
KH = {"cfr1065": 0.958396, "cfr1065 spark": 0.920195, "iso": 0.944892, "eu_spark": 0.924272}
KH |= {"gtr4": 0.957584, "esc": 0.939806}


def stoichiometric(co_g_h=1500.0):
    exhaust = burn(
        [({"C": 1, "H": 1.85}, 20.0)], 292.0, humidity_g_kg=3, co_g_h=co_g_h, nox_g_h=500
    )
    return modes_of(**readings_of(exhaust), fuel_kg_h=20, air_kg_h=292, humidity_g_kg=3)


@given(
    fuel=st.sampled_from(FUELS),
    gas=st.sampled_from([None, *FUELS[3:], "ammonia"]),
    limits=st.sampled_from([None, "euro-3", "euro-6", "imo-2"]),
    ignition=st.sampled_from([None, "spark", "compression"]),
    is_rich=st.booleans(),
)
def test_no_default_is_called_unsuited(fuel, gas, limits, ignition, is_rich):
    is_rich &= fuel != "hydrogen"
    data = simulated(dual=gas is not None, **({"co_ppm": 30_000.0} if is_rich else {}))[0]
    keys = {"limits": limits, "ignition": ignition, "rated_speed_rpm": 720}
    settings = settings_of(fuel={"preset": fuel}, gas=gas and {"preset": gas}, **keys)
    assert codes(calculate(data, settings)).isdisjoint(
        {"procedure_unsuited", "correction_unsuited"}
    )


def test_diesel_with_hydrogen_gets_its_true_nox():
    fuels = [(DIESEL, 17.8), ({"H": 2}, 9.5)]
    exhaust = burn(fuels, 1014.0, humidity_g_kg=8.0, nox_g_h=1200.0, co_g_h=200.0)
    data = modes_of(
        **readings_of(exhaust), fuel_kg_h=17.8, gas_kg_h=9.5, air_kg_h=1014, humidity_g_kg=8
    )
    rows = results(data, gas={"preset": "hydrogen"})
    assert rows["nox_uncorrected_g_h"][0] == pytest.approx(1200, 1e-3)


def test_pipeline_gas_with_some_nitrogen_suits_the_papers_procedure():
    settings = settings_of(gas={"mol_pct": {"CH4": 89.0, "C2H6": 6.5, "N2": 4.5}})
    assert procedure_name(simulated(dual=True)[0], settings) == "dual_fuel"


@pytest.mark.parametrize(
    ("keys", "ignition"),
    [
        ({}, "compression"),
        ({"fuel": {"preset": "gasoline"}}, "spark"),
        ({"fuel": {"preset": "natural_gas"}}, "spark"),
        ({"fuel": {"formula": "C2H5OH"}}, "spark"),
        ({"fuel": {"formula": "CH3OCH3"}}, "compression"),
        ({"gas": {"preset": "natural_gas"}}, "compression"),
        ({"fuel": {"preset": "e10"}, "gas": {"preset": "hydrogen"}}, "spark"),
        ({"fuel": {"preset": "methanol"}, "ignition": "compression"}, "compression"),
    ],
)
def test_ignition_follows_the_fuels_unless_it_is_set(keys, ignition):
    assert ignition_of(settings_of(**keys)) == ignition


@pytest.mark.parametrize(
    ("keys", "procedure", "correction"),
    [
        ({"fuel": {"preset": "gasoline"}}, "cfr1065", "cfr1065 spark"),
        ({"limits": {"nox": 5.0}}, "cfr1065", "cfr1065"),
        ({"limits": "euro-5"}, "esc", "esc"),
        ({"limits": "euro-5", "fuel": {"preset": "natural_gas"}}, "cfr1065", "eu_spark"),
        ({"limits": "euro-6"}, "iso8178", "gtr4"),
        ({"regulation": "us"}, "cfr1065", "cfr1065"),
        ({"limits": "imo-2"}, "iso8178", "iso"),
        ({"limits": "imo-2", "ignition": "spark"}, "iso8178", "eu_spark"),
        ({"limits": "imo-2", "procedure": "cfr1065"}, "cfr1065", "cfr1065"),
        ({"limits": "imo-2", "nox_correction": "gtr4"}, "iso8178", "gtr4"),
    ],
)
def test_a_limit_set_brings_its_procedure_and_correction(keys, procedure, correction):
    outcome = calculate(simulated()[0], settings_of(rated_speed_rpm=720, **keys))
    assert outcome.facts["procedure"] == procedure
    assert outcome.data.modes["kh"][1] == pytest.approx(KH[correction], abs=1e-6)


def test_a_limit_set_keeps_its_correction_where_its_procedure_lacks_a_flow():
    data = simulated(without=["fuel_kg_h"])[0]
    outcome = calculate(data, settings_of(limits="imo-2", rated_speed_rpm=720))
    assert outcome.facts["procedure"] == "cfr1065"
    assert outcome.data.modes["kh"][1] == pytest.approx(KH["iso"], abs=1e-6)


def test_another_correction_than_the_limit_sets_puts_its_difference_in_doubt():
    settings = settings_of(limits="imo-2", rated_speed_rpm=720, nox_correction="eu_spark")
    note = finding(calculate(simulated()[0], settings), "correction_unsuited")
    size = 100 * (KH["iso"] / KH["eu_spark"] - 1)
    assert note.doubts == (Doubt("nox", pytest.approx(size, 1e-3), "higher"),)


def test_a_fuel_given_by_its_ratios_is_distinguished_from_diesel_by_how_it_burns():
    fuel = {"fuel": {"h_c": 1.85}}
    warning = finding(calculate(stoichiometric(), settings_of(**fuel)), "ignition_assumed")
    water = 3 / (3 + 621.95)
    expected = 100 * (1 - (18.840 * water + 0.68094) / (9.953 * water + 0.832))
    assert (warning.severity, size_pct(warning)) == ("warning", pytest.approx(expected, 0.01))
    assert not codes(calculate(stoichiometric(), settings_of(**fuel, ignition="spark")), "warning")
    assert "ignition_assumed" not in codes(calculate(simulated()[0], settings_of(**fuel)))


def test_an_unsuited_procedure_is_reported_once_with_its_distance_from_a_suited_one():
    data, fuel = stoichiometric(co_g_h=6000.0), {"fuel": {"preset": "gasoline"}}
    outcome = calculate(data, settings_of(procedure="esc", **fuel))
    warning = finding(outcome, "procedure_unsuited")
    assert 'procedure = "cfr1065"' in warning.message
    off = 100 * abs(6000 / outcome.data.modes["co_g_h"][0] - 1)
    assert size_pct(warning, "co") == pytest.approx(off, abs=0.1)


def test_only_the_procedures_that_suit_the_fuel_are_compared():
    settings = settings_of(fuel={"preset": "biogas"})
    compared = compare_methods(calculate(simulated()[0], settings).data, settings)
    assert {"cfr1065", "iso8178"} <= set(compared["procedure"])
    assert set(compared["procedure"]).isdisjoint({"esc", "dual_fuel", "carbon_balance"})


@pytest.mark.parametrize("form", [lambda data: data, as_transient], ids=["modes", "transient"])
def test_an_intake_temperature_beyond_the_corrections_range(form):
    hot = form(simulated(intake_temperature_k=350.15)[0])
    warning = finding(calculate(hot, settings_of(procedure="iso8178")), "intake_temperature_range")
    at_20_degc = (1.049322 + 0.0045 * 52.15) / (1.049322 - 0.0045 * 4.85)
    assert warning.doubts == (Doubt("nox", pytest.approx(100 * at_20_degc - 100), "higher"),)
    assert not codes(calculate(hot, settings_of()), "warning")  # cfr1065's has no such term


def test_an_unknown_humidity_is_sized_by_the_modes_weight():
    data = simulated(humidity_g_kg=[8.0, 8.0, None])[0]

    def size(weights):
        warning = finding(calculate(data, settings_of(weights=weights)), "humidity_unknown")
        return size_pct(warning)

    assert 11 < size([0.0, 0.0, 1.0]) < 15  # kh is 0.864 at 2 g/kg and 1.142 at 20
    assert size([0.0, 0.9, 0.1]) == pytest.approx(size([0.0, 0.0, 1.0]) * 50 / 320, 0.05)
    assert size([0.5, 0.5, 0.0]) == 0


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"air_kg_h": [250, None, 720], "fuel_kg_h": [4.2, 12.6, 21]}, "flow_fallback"),
        ({"hc_ppmc1": [9000, None, 9000], "air_kg_h": None}, "species_left_out"),
        ({"fuel_kg_h": [4, 0, 20], "air_kg_h": None}, "no_fuel_flow"),
        (
            {"co2_pct": [3.3, 0.04, 6], "co_ppm": 0, "hc_ppmc1": 0, "air_kg_h": None},
            "no_combustion",
        ),
        ({"co2_pct": [3.3, None, 6]}, "no_mass_rate"),
    ],
)
def test_each_fault_gives_one_warning_with_a_size(changes, code):
    outcome = calculate(as_transient(simulated(**changes)[0]), settings_of())
    (warning,) = (found for found in outcome.findings if found.severity == "warning")
    assert warning.code == code
    assert 0 < size_pct(warning, "co2") < np.inf


def test_time_without_any_reading_raises_nothing():
    data = as_transient(simulated()[0])
    readings = pl.exclude("time_s", "duration_s")
    excluded = data.map(
        lambda rows: rows.with_columns(pl.when(pl.col("time_s") != 1).then(readings))
    )
    assert not codes(calculate(excluded, settings_of(procedure="iso8178")), "warning")
