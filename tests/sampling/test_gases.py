"""Gases through a tunnel, against the simulation's truth (independent)."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynolake import InputError
from dynolake.equations.cfr1065 import vapor_pressure
from tests.sampling.support import (
    dilute,
    outcome,
    raw,
    row,
    total,
    true_total,
    warnings,
    weighings,
)
from tests.support.tunnel import GASES, HEADS, Tunnel, gases, modal, transient

NO_FLOWS = {"fuel_flow [kg/h]": None, "air_flow [kg/h]": None}
NO_GASES = {head.format(basis): None for head in HEADS.values() for basis in ("dry", "wet")}
MOLES = "dilute_flow [mol/s]"


def assert_true_masses(results, engine, species=GASES, rel=0.002):
    found = {name: total(results, name) for name in species}
    assert found == pytest.approx({name: true_total(engine, name) for name in species}, rel=rel)


def bags(tunnel):
    return {gas: f"{tunnel.bag(gas):.7g} {'ppmC1' if gas == 'hc' else 'ppm'}" for gas in GASES}


@pytest.mark.parametrize("engine", [modal(), transient()], ids=["modes", "transient"])
def test_one_engine_gives_its_true_masses_raw_and_through_a_tunnel(engine):
    for results in (raw(engine), dilute(Tunnel(engine))):
        assert_true_masses(results, engine)
        assert not warnings(results)
        assert outcome(results, "carbon_balance") == "passed"


@settings(max_examples=12)
@given(st.floats(6e4, 4e5), st.floats(1, 14), st.floats(2, 14), st.sets(st.sampled_from(GASES)))
def test_neither_dilution_nor_humidity_nor_basis_moves_the_masses(mol_h, air, intake, dry):
    engine = modal()
    engine.humidity_g_kg = intake
    assert_true_masses(dilute(Tunnel(engine, mol_h, air), dry=dry), engine, rel=0.005)


def test_the_flow_may_be_logged_by_mass_or_standard_volume():
    tunnel = Tunnel(engine := modal())
    by_mass = {MOLES: None, "dilute_flow [kg/h]": tunnel.mixture.kg_h}
    assert_true_masses(dilute(tunnel, by_mass), engine)
    by_volume = {MOLES: None, "dilute_flow [m3/min]": tunnel.mol_h * 0.0240551 / 60}
    reference = {"dilute_flow": {"reference": "20 degC, 101.325 kPa"}}
    assert_true_masses(dilute(tunnel, by_volume, channels=reference), engine)


def test_a_bag_gives_the_masses_of_a_tunnel_whose_flow_varies():
    engine = transient()
    tunnel = Tunnel(engine, 110_000 - 100 * engine.power_kw)
    results = dilute(tunnel, NO_GASES, dry=(), basis="wet", bag=bags(tunnel))
    assert_true_masses(results, engine)
    assert not warnings(results)
    assert results.samples["carbon_balance_error_pct"].is_null().all()


def test_each_mode_may_have_its_own_bag():
    tunnel = Tunnel(engine := modal())
    bag = {"nox": [f"{1e6 * each:.7g} ppm" for each in tunnel.mixture.wet("nox")]}
    results = dilute(tunnel, {"nox [ppm wet]": None}, basis="wet", bag=bag)
    assert results.modes["nox_g_h"].to_numpy() == pytest.approx(engine.rate("nox"), rel=1e-4)


def test_the_eus_formulas_differ_only_by_the_background_of_the_excess_air():
    tunnel = Tunnel(engine := modal())
    results = dilute(tunnel, procedure="iso8178")
    excess_mol_h = engine.exhaust.mol_h["o2"] / 0.2095
    extra_hc = 13.875 * 2.5e-6 * excess_mol_h
    assert results.modes["hc_g_h"].to_numpy() == pytest.approx(engine.rate("hc") - extra_hc, 0.015)
    assert_true_masses(results, engine, ["nox"])
    assert set(results.method_comparison["procedure"]) == {"cfr1065", "iso8178"}
    assert outcome(results, "carbon_balance") == "passed"


def test_a_limit_set_brings_its_formulas_and_natural_gas_its_own_u():
    assert dilute(Tunnel(modal()), NO_FLOWS, limits="euro-3").procedure == "esc"
    engine = replace(modal(), fuel={"C": 1, "H": 3.78, "O": 0.016})
    results = dilute(
        Tunnel(engine), fuel={"preset": "natural_gas"}, procedure="iso8178", background=None
    )
    mode = results.modes.row(0, named=True)
    u = mode["hc_g_h"] / mode["hc_wet_ppmc1"] / mode["dilute_exhaust_kg_h"]
    assert u == pytest.approx(0.000554, abs=5e-7)  # published: methane's


def test_without_a_way_to_the_dilution_air_the_result_is_higher_and_says_so():
    tunnel = Tunnel(engine := modal())
    only_nox = NO_FLOWS | NO_GASES | {"nox [ppm wet]": 1e6 * tunnel.mixture.wet("nox")}
    results = dilute(tunnel, only_nox, limits={"nox": 0.4})
    assert total(results, "nox") > 1.005 * true_total(engine, "nox")
    assert (list(warnings(results)), results.verdict) == (["dilution"], "pass")


def test_the_background_is_corrected_for_drift_and_methane_as_the_sample_is():
    tunnel = Tunnel(engine := modal())
    methane = 1e6 * (0.3 * engine.exhaust.mol_h["hc"] + 1.9e-6 * tunnel.air_mol_h) / tunnel.mol_h
    drifted = gases(tunnel.mixture)["hc [ppmC1 wet]"] + 0.2
    drift = {"span_reference": "30 ppmC1", "post_zero": "0.4 ppmC1", "post_span": "30.4 ppmC1"}
    results = dilute(
        tunnel,
        {"hc [ppmC1 wet]": drifted, "ch4 [ppm wet]": methane},
        background=tunnel.background() | {"hc": "2.7 ppmC1", "ch4": "1.9 ppm"},
        channels={"hc": {"drift": drift}},
    )
    assert total(results, "hc") == pytest.approx(true_total(engine, "hc"), rel=1e-4)
    assert total(results, "nmhc") == pytest.approx(0.7 * true_total(engine, "hc"), rel=1e-4)


def test_the_tunnels_flow_is_in_the_uncertainty_and_the_engines_hardly():
    budget = dilute(Tunnel(modal())).uncertainty_budget.filter(result="nox_g_kwh")
    sensitivity = dict(budget.select("input", "sensitivity").rows())
    assert sensitivity["dilute_molar_flow"] == pytest.approx(1, abs=0.01)
    assert abs(sensitivity.get("air_flow", 0)) < 0.01


@pytest.mark.parametrize("procedure", ["cfr1065", "iso8178"])
@pytest.mark.parametrize("flows", [{}, NO_FLOWS], ids=["metered", "tunnel alone"])
def test_every_line_of_the_worked_sheet_adds_up(procedure, flows):
    tunnel = Tunnel(modal())
    results = dilute(
        tunnel,
        flows | {"pn [1/cm3]": tunnel.pn_per_cm3(100), "smoke [%]": 3.0},
        procedure=procedure,
        background=tunnel.background() | {"pm": "0.25 ug/mol"},
        pm=weighings(0.2) | {"sampled": "36 mol"},
        pn={"reduction_factor": 100},
    )
    names = {"π": math.pi, "ln": math.log, "p_sat": lambda k: vapor_pressure(temperature_k=k)}
    steps = results.explain(2).drop_nulls("value").to_dicts()
    assert {"NOx_bkgnd", "x_dil", "m_f", "m_tare", "m_PMcycle", "e_PN"} <= {
        step["symbol"] for step in steps
    }
    assert len({step["symbol"] for step in steps}) == len(steps)
    for step in (step for step in steps if step["substituted"]):
        by_hand = eval(step["substituted"].replace("×", "*").replace("^", "**"), names)
        assert by_hand == pytest.approx(
            step["value"], 1e-5, 1e-4 if step["unit"] == "%" else 1e-7
        ), step


def _mistakes(tunnel):
    engine, background = tunnel.engine, tunnel.background()
    as_raw = {"sampling": None, "background": None}
    in_kg_min = {MOLES: None, "dilute_flow [kg/h]": tunnel.mixture.kg_h / 60}
    return {
        "raw log declared dilute": ("dilution", gases(engine.exhaust), {}),
        "dilute log declared raw": ("dilution", {}, as_raw),
        "the same, with only a fuel flow": ("dilution", {"air_flow [kg/h]": None}, as_raw),
        "kg/min taken for kg/h": ("dilution", in_kg_min, {}),
        "the same, with no other flow": ("brake_efficiency", in_kg_min | NO_FLOWS, {}),
        "flow 8 % low": ("carbon_balance", {MOLES: 0.92 * tunnel.mol_h / 3600}, {}),
        "dilution air above the total": ("dilution", {"dilution_air_flow [mol/s]": 90.0}, {}),
        "background above the sample": (
            "background",
            {},
            {"background": background | {"nox": "50 ppm"}},
        ),
        "a slipped digit in the background": (
            "background",
            {},
            {"background": background | {"nox": "2.5 ppm"}},
        ),
    }


@pytest.mark.parametrize("name", _mistakes(Tunnel(modal())))
@pytest.mark.parametrize("engine", [modal(), transient()], ids=["modes", "transient"])
def test_an_ordinary_mistake_gives_one_warning_and_no_pass(engine, name):
    tunnel = Tunnel(engine)
    code, columns, keys = _mistakes(tunnel)[name]
    limit = 0.97 * true_total(engine, "nox") / row(dilute(tunnel), "nox")["work_kwh"]
    results = dilute(tunnel, columns, limits={"nox": limit}, **keys)
    assert list(warnings(results)) == [code]
    assert results.verdict != "pass"


def test_co2_without_a_background_is_too_high_by_about_what_the_warning_says():
    results = dilute(Tunnel(engine := modal()), background=None, limits={"nox": 0.4})
    excess = 100 * (1 - true_total(engine, "co2") / total(results, "co2"))
    stated = float(warnings(results)["background"].split("up to ")[1].split()[0])
    assert excess <= stated <= 1.3 * excess
    assert results.verdict == "pass"


def test_a_bag_is_compared_with_the_logged_reading_and_the_eu_bars_it_for_nox():
    tunnel = Tunnel(transient())
    assert not warnings(dilute(tunnel, dry=(), bag=bags(tunnel)))
    leaky = {"co": f"{0.8 * tunnel.bag('co')} ppm"}
    assert "The bag has" in warnings(dilute(tunnel, dry=(), bag=leaky))["bags"]
    in_eu = dilute(tunnel, dry=(), bag=bags(tunnel), regulation="eu", limits={"nox": 0.4})
    assert row(in_eu, "nox")["verdict"] == "not_evaluated"


@pytest.mark.parametrize(
    ("columns", "keys", "advice"),
    [
        ({MOLES: None}, {}, "needs dilute_flow"),
        ({}, {"procedure": "carbon_balance"}, "is for raw exhaust"),
        ({}, {"bag": {"nox": "5 ppm"}}, "one for each mode"),
        ({}, {"bag": {"n2o": ["5 ppm"] * 8}}, "dry or wet"),
        ({}, {"bag": {"nox": "5 ppm"}, "sampling": None}, 'Set sampling = "dilute"'),
        ({}, {"background": {"co2": "420 %"}}, "outside what is possible"),
        ({}, {"background": {"hc": "2 ppm"}}, r"\[background\] hc: .*ppmC1"),
        ({}, {"background": {"smoke": "2 ppm"}}, "not known here"),
        ({}, {"gas": {"preset": "natural_gas"}}, "too thin to solve"),
        ({"co2 [% dry]": None}, {}, "to make dry readings wet"),
    ],
)
def test_what_cannot_be_calculated_is_held_with_advice(columns, keys, advice):
    with pytest.raises(InputError, match=advice):
        dilute(Tunnel(modal()), columns, **keys)


def test_a_plain_raw_test_shows_nothing_of_tunnels():
    results = raw(modal())
    words = "dilut|tunnel|filter|background|bag|particle|counter|proportional"
    assert not results.checks["name"].str.contains(words).any()
    assert not results.explain(1)["title"].str.to_lowercase().str.contains(words).any()
    assert results.table("filters").is_empty()
    assert np.isnan(results.modes["dilute_exhaust_kg_h"].to_numpy()).all()


def test_a_bag_or_background_may_name_its_own_basis():
    tunnel = Tunnel(modal())
    wet = {key: f"{text} wet" for key, text in tunnel.background(()).items() if key in GASES}
    results = dilute(tunnel, background=tunnel.background(()) | wet)
    assert total(results, "co2") == pytest.approx(total(dilute(tunnel), "co2"), rel=2e-5)
    bag = {"nox": [f"{ppm} ppm wet" for ppm in gases(tunnel.mixture, ())["nox [ppm wet]"]]}
    assert_true_masses(dilute(tunnel, {"nox [ppm wet]": None}, bag=bag), tunnel.engine)


@pytest.mark.parametrize(
    ("fuel", "g_mol"), [({"formula": "CH4O"}, 13.875), ({"mol_pct": {"CH4": 60, "CO2": 40}}, 16.04)]
)
def test_in_the_eu_biogas_takes_methanes_u_for_hc_and_methanol_does_not(fuel, g_mol):
    results = dilute(Tunnel(modal()), procedure="iso8178", fuel=fuel)
    assert results.explain(1).filter(symbol="M_HC")["value"].item() == pytest.approx(g_mol, 1e-3)
