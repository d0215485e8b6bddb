"""PM, PN and smoke, against the simulation's truth (independent)."""

import numpy as np
import polars as pl
import pytest

from dynolake import InputError, calculate
from tests.sampling.support import (
    SAMPLED_MOL,
    dilute,
    one_filter,
    outcome,
    raw,
    row,
    total,
    true_total,
    warnings,
    weighings,
)
from tests.support.tunnel import C1_WEIGHTS, NORMAL_CM3_MOL, Tunnel, modal, transient

COUNTER = {"reduction_factor": 100}
ENGINES = pytest.mark.parametrize("engine", [modal(), transient()], ids=["modes", "transient"])


def partial_flow(engine, share=0.002, tunnel_kg_h=5.0):
    """The columns and `[pm]` of a tunnel that takes `share` of the exhaust, all to the filter."""
    hours = len(engine.speed_rpm) / 3600
    columns = {
        "dilute_flow [kg/h]": tunnel_kg_h,
        "dilution_air_flow [kg/h]": tunnel_kg_h - share * engine.exhaust.kg_h,
        "pn [1/cm3]": share * engine.rate("pn") / (1e6 * tunnel_kg_h / 1.293) / 100,
    }
    gain = 1000 * share * true_total(engine, "pm")
    return columns, {
        "tunnel": "partial",
        "gain": f"{gain} mg",
        "sampled": f"{tunnel_kg_h * hours} kg",
    }


@ENGINES
def test_a_full_flow_tunnel_gives_the_true_pm_and_pn(engine):
    tunnel = Tunnel(engine, pm_background_ug_mol=0.25)
    gain_mg = float(one_filter(tunnel)["gain"].split()[0])
    results = dilute(
        tunnel,
        {"pn [1/cm3]": tunnel.pn_per_cm3(100)},
        background=tunnel.background() | {"pm": "0.25 µg/mol"},
        pm=weighings(gain_mg) | {"sampled": f"{SAMPLED_MOL} mol"},
        pn=COUNTER,
    )
    for species in ("pm", "pn"):
        assert total(results, species) == pytest.approx(true_total(engine, species), rel=0.002)
    assert not warnings(results)


def test_a_partial_flow_tunnel_beside_raw_gases_gives_the_true_pm_and_pn():
    columns, pm = partial_flow(engine := transient())
    results = raw(engine, columns, pm=pm, pn=COUNTER)
    for species in ("pm", "pn"):
        assert total(results, species) == pytest.approx(true_total(engine, species), rel=0.002)
    assert outcome(results, "proportional_sampling") == "passed"
    assert not warnings(results)
    assert results.samples["pm_g_h"].is_null().all()


def test_a_counter_in_raw_exhaust_gives_the_true_pn():
    engine = modal()
    counts = engine.rate("pn") / (engine.exhaust_mol_h * NORMAL_CM3_MOL) / 100
    results = raw(engine, {"pn [1/cm3]": counts}, pn=COUNTER)
    assert results.modes["pn_count_h"].to_numpy() == pytest.approx(engine.rate("pn"), rel=0.002)
    assert row(results, "pn")["u95_count_kwh"] > 0.1 * row(results, "pn")["count_kwh"]


def test_without_any_engine_flow_there_is_no_pn_or_soot():
    columns = {"fuel_flow [kg/h]": None, "air_flow [kg/h]": None}
    results = raw(modal(), columns | {"pn [1/cm3]": 100.0, "smoke [FSN]": 1.0}, pn=COUNTER)
    assert results.modes.select("pn_count_h", "soot_g_kwh").null_count().row(0) == (8, 8)
    assert list(warnings(results)) == ["no_flow"]


def test_a_filter_per_mode_gives_each_modes_pm_and_its_uncertainty():
    tunnel = Tunnel(engine := modal())
    gains = [f"{1000 * SAMPLED_MOL * each:.7g} ug" for each in tunnel.pm_mg_mol()]
    results = dilute(tunnel, {"pm_sampled [mol]": SAMPLED_MOL}, pm={"gain": gains})
    assert results.modes["pm_g_h"].to_numpy() == pytest.approx(engine.rate("pm"), rel=1e-6)
    assert total(results, "pm") == pytest.approx(true_total(engine, "pm"), rel=1e-6)
    assert results.table("filters")["mode"].to_list() == list(range(1, 9))
    # The balance's 10 ug, and 2 % each for the sample and the tunnel's flow.
    relative = np.sqrt((0.01 / (SAMPLED_MOL * tunnel.pm_mg_mol())) ** 2 + 2 * 0.02**2)
    assert results.modes["pm_u95_g_h"].to_numpy() == pytest.approx(
        relative * engine.rate("pm"), 0.01
    )


def test_a_filter_per_mode_may_be_given_by_its_weighings():
    tunnel = Tunnel(engine := modal())
    each = [weighings(SAMPLED_MOL * loading) for loading in tunnel.pm_mg_mol()]
    pm = each[0] | {name: [one[name] for one in each] for name in ("tare", "gross")}
    results = dilute(tunnel, pm=pm | {"sampled": [f"{SAMPLED_MOL} mol"] * 8})
    assert total(results, "pm") == pytest.approx(true_total(engine, "pm"), rel=0.002)
    assert not warnings(results)


def test_the_uncertainty_of_one_filter_over_a_transient():
    pm = one_filter(tunnel := Tunnel(transient()))
    found = row(dilute(tunnel, pm=pm | {"accuracy_ug": 20}), "pm")
    relative = np.sqrt((0.02 / float(pm["gain"].split()[0])) ** 2 + 2 * 0.02**2)
    assert found["u95_g_kwh"] == pytest.approx(relative * found["g_kwh"], rel=0.01)


@pytest.mark.parametrize("form", ["flow", "flow with a gap", "running total", "total that resets"])
def test_the_sample_may_be_logged(form):
    tunnel = Tunnel(engine := transient())
    second = np.arange(300)
    columns = {
        "flow": {"pm_sampled [mol/s]": SAMPLED_MOL / 300},
        "flow with a gap": {"pm_sampled [mol/s]": np.where(second // 30 == 4, np.nan, 0.12)},
        "running total": {"pm_sampled [mol]": 7 + second * SAMPLED_MOL / 299},
        "total that resets": {"pm_sampled [mol]": ((second - 1) % 100 + 1) * SAMPLED_MOL / 299},
    }[form]
    results = dilute(tunnel, columns, pm={"gain": one_filter(tunnel)["gain"]})
    assert total(results, "pm") == pytest.approx(true_total(engine, "pm"), rel=1e-4)


def test_one_filters_effective_weights_must_be_the_cycles():
    tunnel = Tunnel(modal())
    pm, limits = {"gain": one_filter(tunnel)["gain"]}, {"pm": 0.015, "nox": 0.4}
    shift = np.array([1, -1, 0, 0, 0, 0, 0, 0])
    within, beyond = (
        dilute(tunnel, {"pm_sampled [mol]": 36 * (C1_WEIGHTS + by * shift)}, pm=pm, limits=limits)
        for by in (0.0049, 0.0051)
    )
    assert (outcome(within, "filter_weights"), within.verdict) == ("passed", "pass")
    assert "0.1551 for 0.15 in mode 1" in warnings(beyond)["filter_weights"]
    assert [row(beyond, name)["verdict"] for name in limits] == ["not_evaluated", "pass"]
    assert outcome(dilute(tunnel, pm=one_filter(tunnel)), "filter_weights") == "not_possible"


def test_a_sample_that_does_not_follow_the_tunnel_voids_pm_but_a_few_stray_seconds_do_not():
    engine = transient()
    tunnel = Tunnel(engine, 120_000 - 300 * engine.power_kw)
    pm = {"gain": one_filter(tunnel)["gain"]}
    strays = tunnel.mol_h / 850_000 * np.where(np.arange(300) % 25 == 0, 0.5, 1)
    for flow, verdict in ((strays, "pass"), (0.12, "not_evaluated")):
        results = dilute(tunnel, {"pm_sampled [mol/s]": flow}, pm=pm, limits={"pm": 0.015})
        assert results.verdict == verdict
    assert list(warnings(results)) == ["proportional_sampling"]


def _mistakes():
    columns, pm = partial_flow(transient())
    gain, air = float(pm["gain"].split()[0]), columns["dilution_air_flow [kg/h]"]
    weighed_pm = weighings(gain) | {"gain": None}
    typo = weighed_pm["gross"] | {"pressure": "90.4 kPa"}
    return {
        "tare and gross swapped": (
            "filter",
            {},
            weighed_pm | {"tare": weighed_pm["gross"], "gross": weighed_pm["tare"]},
        ),
        "the tare's mass copied to the gross": (
            "filter",
            {},
            weighed_pm | {"gross": weighed_pm["gross"] | {"mass": weighed_pm["tare"]["mass"]}},
        ),
        "a slipped digit in a pressure": ("filter", {}, weighed_pm | {"gross": typo}),
        "mg written as ug": ("filter", {}, {"gain": f"{gain} ug"}),
        "the filter's mass as its gain": ("filter", {}, {"gain": "170.1 mg"}),
        "mol written as kg": ("filter", {}, {"sampled": "14.4 kg"}),
        "kg written as g": ("filter", {}, {"sampled": "0.417 g"}),
        "two samples that differ": ("filter", {"pm_sampled [kg/h]": 4.0}, {}),
        "flows swapped": (
            "dilution",
            {"dilute_flow [kg/h]": air, "dilution_air_flow [kg/h]": 5.0},
            {},
        ),
        "g/s taken for kg/h": ("dilution", {"dilution_air_flow [kg/h]": air / 3.6}, {}),
        "a fixed dilution ratio": ("proportional_sampling", {"dilution_air_flow [kg/h]": 4.0}, {}),
        "a dead counter": ("counter", {"pn [1/cm3]": 0.0}, {}),
    }


@pytest.mark.parametrize("name", _mistakes())
def test_an_ordinary_mistake_gives_one_warning_and_no_pass(name):
    columns, pm = partial_flow(engine := transient())
    code, changed_columns, changed_pm = _mistakes()[name]
    pm = {key: value for key, value in (pm | changed_pm).items() if value is not None}
    species = "pn" if code == "counter" else "pm"
    limit = 0.97 * true_total(engine, species) / (engine.power_kw.sum() / 3600)
    limits = {species: f"{limit} 1/kWh" if species == "pn" else limit}
    results = raw(engine, columns | changed_columns, pm=pm, pn=COUNTER, limits=limits)
    assert list(warnings(results)) == [code]
    assert results.verdict != "pass"


def test_a_loss_within_the_weighings_accuracy_is_only_noted():
    results = dilute(Tunnel(modal()), pm={"gain": "-4 ug", "sampled": "36 mol"})
    assert results.findings.filter(code="filter")["severity"].to_list() == ["info"]
    assert total(results, "pm") == 0


def test_a_background_above_the_filter_and_a_count_that_is_multiplied_twice_are_told():
    tunnel = Tunnel(modal())
    results = dilute(
        tunnel,
        {"pn [1/cm3]": tunnel.pn_per_cm3(0.01)},
        background=tunnel.background() | {"pm": "0.25 mg/mol"},
        pm=one_filter(tunnel),
        pn=COUNTER,
    )
    assert set(warnings(results)) == {"filter", "counter"}


def test_smoke_gives_an_estimate_of_soot_and_never_a_verdict():
    results = raw(engine := modal(), {"smoke [FSN]": 1.0}, limits={"pm": 10.0})
    soot_g_h = 17.87e-3 * engine.exhaust_mol_h * NORMAL_CM3_MOL / 1e6
    assert results.modes["soot_g_h"].to_numpy() == pytest.approx(soot_g_h, rel=1e-3)
    assert (row(results, "soot")["source"], results.verdict) == ("estimated", "not_evaluated")
    with pytest.raises(InputError):
        raw(engine, {"smoke [FSN]": 1.0}, limits={"soot": 10.0})


def test_a_stated_result_is_judged_and_marked():
    found = row(raw(modal(), stated={"pm": "0.012 g/kWh"}, limits={"pm": 0.015}), "pm")
    assert (found["g_kwh"], found["source"], found["verdict"]) == (0.012, "stated", "pass")


def test_a_logged_count_without_settings_changes_nothing_and_says_what_it_needs():
    results = raw(modal(), {"pn [1/cm3]": 500.0})
    assert not warnings(results)
    assert "reduction_factor" in results.findings.filter(code="particles_found")["message"].item()


FILTER = {"gain": "0.2 mg", "sampled": "36 mol"}


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"pm": {"gain": "0.2 mg"}}, "how much went through the filter"),
        ({"pm": FILTER | {"gain": ["0.2 mg"] * 8}}, "through each filter"),
        ({"pm": {"gain": ["0.2 mg"] * 3, "sampled": ["4 mol"] * 3}}, "3 values, and the test 8"),
        ({"pm": FILTER | {"gain": "0.2 ppm"}}, "needs one of mg"),
        ({"pm": FILTER | {"sampled": "2 mol/s"}}, "must be an amount"),
        ({"pm": FILTER | {"sampled": "0 mol"}}, "nothing went through"),
        ({"pm": FILTER | {"tunnel": "partial"}}, "both a full-flow and a partial-flow"),
        ({"pm": FILTER, "sampling": None}, "how it was diluted"),
        ({"pm": FILTER | {"tunnel": "partial"}, "sampling": None}, "needs dilution_air_flow"),
        ({"pm": FILTER | weighings(0.2)}, "keep gain, or tare and gross"),
        ({"pn": COUNTER, "sampling": None}, "where it counts"),
    ],
)
def test_what_cannot_be_calculated_is_held_with_advice(keys, advice):
    with pytest.raises(InputError, match=advice):
        dilute(Tunnel(modal()), {"pn [1/cm3]": 500.0}, **keys)


def test_particles_alone_are_judged_but_a_limit_on_a_gas_needs_gases():
    """Published: the PM example of 40 CFR 1065.650."""
    log = pl.DataFrame({"time [s]": range(1200), "power [kW]": 70, "dilute_flow [mol/s]": 57.692})
    pm = {"tunnel": "full", "gain": "1.44 mg", "sampled": "10 mol"}
    found = calculate(log, fuel={"preset": "diesel"}, pm=pm, limits={"pm": 0.5})
    assert total(found, "pm") == pytest.approx(9.9692, abs=5e-5)
    assert (found.verdict, warnings(found)) == ("pass", {})
    with pytest.raises(InputError, match="No log contains a gas"):
        calculate(log, fuel={"preset": "diesel"}, pm=pm, limits={"pm": 0.5, "nox": 1})


def test_runs_share_their_sample_and_have_their_own_gain():
    tunnel = Tunnel(transient())
    pm = one_filter(tunnel)
    parts = {name: {"weight": 0.5, "pm": {"gain": pm["gain"]}} for name in ("one", "two")}
    shared = {"sampled": pm["sampled"]}
    found = dilute(tunnel, pm=shared, parts=parts)
    assert total(found, "pm") == pytest.approx(true_total(tunnel.engine, "pm"), rel=1e-3)
    with pytest.raises(InputError, match="sampled is set, but no filter"):
        dilute(tunnel, pm=shared)


def test_an_excluded_span_is_no_missing_flow():
    tunnel, span = Tunnel(transient()), {"start": "100 s", "end": "115 s", "reason": "Purge"}
    found = dilute(tunnel, pm=one_filter(tunnel), limits={"pm": 0.1}, series={"exclude": [span]})
    assert (found.verdict, warnings(found)) == ("pass", {})


@pytest.mark.parametrize(("limit", "verdict"), [(0.9, "not_evaluated"), (2.0, "pass")])
def test_a_counter_that_dies_passes_only_with_room_for_what_it_missed(limit, verdict):
    tunnel = Tunnel(transient())
    counts = {"pn [1/cm3]": tunnel.pn_per_cm3(100) * (np.arange(300) < 180)}
    true = true_total(tunnel.engine, "pn") / (tunnel.engine.power_kw.sum() / 3600)
    assert dilute(tunnel, counts, pn=COUNTER, limits={"pn": limit * true}).verdict == verdict
