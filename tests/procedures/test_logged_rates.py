"""What a test bed logs itself: mass rates, BSFC, a dry exhaust flow, and zero and span checks.

The exhaust is simulated by `tests.support.combustion`, which gives the expected values.
"""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dynolake
from dynolake._calculation.cycle_comparison import LOGGED, differences_pct, with_cycle_comparison
from dynolake._calculation.rates import mass_rates
from dynolake._checks.procedure.drift import DRIFT
from dynolake._model.logs import Reading
from tests.procedures.bench import DUAL, modes_of, settings_of, simulated
from tests.support.combustion import DIESEL, WATER_G_MOL, burn
from tests.support.shared import FIELD_FILES

REAL_LOGS = FIELD_FILES.parent / "real-logs"
FUEL, AIR = np.array([6.0, 9, 12]), np.array([420.0, 520, 640])
POWER, WEIGHTS = 4.2 * FUEL, [0.5, 0.3, 0.2]
EXHAUST = burn([(DIESEL, FUEL)], AIR, humidity_g_kg=8.0, nox_g_h=25 * FUEL, co_g_h=3 * FUEL)
NOX_G_KWH = 25 / 4.2
COLUMNS = {
    "fuel": {"fuel_flow [kg/h]": FUEL},
    "air": {"air_flow [kg/h]": AIR},
    "co2": {"co2 [% dry]": 100 * EXHAUST.dry("co2")},
    "nox": {"nox [ppm dry]": 1e6 * EXHAUST.dry("nox")},
    "co2_rate": {"CO2 [g/s]": EXHAUST.g_h("co2") / 3600},
    "nox_rate": {"NOx [g/s]": EXHAUST.g_h("nox") / 3600},
}


def calculate(*names, changed=None, **keys):
    columns = {"mode": [1, 2, 3], "power [kW]": POWER}
    for name in names:
        columns |= COLUMNS[name]
    keys = {"fuel": {"preset": "diesel"}, "weights": WEIGHTS, "nox_correction": "none"} | keys
    keys = {key: value for key, value in keys.items() if value is not None}
    log = pl.DataFrame(columns | (changed or {}))
    return dynolake.calculate(log, constants={"humidity": "8 g/kg"}, **keys)


def result(results, species="nox"):
    return results.cycle_results.filter(species=species).row(0, named=True)


def warnings(results):
    return dict(results.findings.filter(severity="warning").select("code", "message").rows())


@pytest.mark.parametrize(
    "beside",
    [(), ("fuel",), ("fuel", "air", "co2"), ("nox",), ("nox", "co2"), ("nox", "fuel")],
    ids="-".join,
)
def test_a_logged_rate_gives_the_result_where_no_concentration_can(beside):
    results = calculate("nox_rate", *beside, limits={"nox": 7.0})

    assert result(results)["g_kwh"] == pytest.approx(NOX_G_KWH)
    assert result(results)["u95_g_kwh"] / NOX_G_KWH == pytest.approx(np.hypot(0.025, 0.02), 0.02)
    assert results.modes["nox_g_h"].to_numpy() == pytest.approx(25 * FUEL)
    assert results.modes["logged_species"].to_list() == ["nox"] * 3
    assert (results.verdict, warnings(results)) == ("pass", {})
    assert "NOx mass rate as logged" in results.explain(1)["title"]


def test_a_logged_rate_is_not_corrected_and_no_pass_rests_on_an_unknown_correction():
    near, far = (calculate("nox_rate", limits={"nox": x}, nox_correction=None) for x in (6.1, 7.0))

    assert result(near)["g_kwh"] == pytest.approx(NOX_G_KWH)
    assert (near.verdict, list(warnings(near))) == ("not_evaluated", ["logged_nox_correction"])
    assert far.verdict == "pass"


def test_the_accuracy_of_a_logged_rate_can_be_set():
    results = calculate("nox_rate", channels={"nox_rate": {"accuracy_pct": 10.0}})
    assert results.modes["nox_u95_g_h"][0] == pytest.approx(0.1 * 25 * FUEL[0], rel=1e-3)


@pytest.mark.parametrize(("factor", "is_warned"), [(1.02, False), (1.2, True), (0.001, True)])
def test_beside_a_concentration_ours_is_used_and_the_beds_rate_is_compared(factor, is_warned):
    logged = {"CO2 [g/s]": factor * EXHAUST.g_h("co2") / 3600}
    results = calculate("fuel", "air", "co2", "nox", "nox_rate", changed=logged)

    assert results.modes["co2_g_h"].to_numpy() == pytest.approx(EXHAUST.g_h("co2"), rel=1e-3)
    assert results.modes["logged_species"].null_count() == 3
    differences = differences_pct(with_cycle_comparison(results._test), LOGGED)
    assert differences == pytest.approx({"co2": 100 * (factor - 1), "nox": 0}, abs=0.1)
    assert ("logged_rates_differ" in warnings(results)) == is_warned


def test_a_logged_co2_rate_must_fit_the_fuel_flow():
    assert not warnings(calculate("fuel", "co2_rate", "nox_rate"))
    low = calculate("fuel", "nox_rate", changed={"CO2 [g/h]": 0.8 * EXHAUST.g_h("co2")})
    assert "19 % less carbon" in warnings(low)["logged_carbon_differs"]


def test_our_bsfc_comes_from_the_flow_and_a_logged_one_only_fills_in():
    """The logged column is capped at 230 g/kWh, mode 2 has no flow, and mode 3 no load."""
    columns = {"fuel_kg_h": [6.0, np.nan, 1.0], "power_kw": [25.0, 40, 0], "bsfc_g_kwh": 230.0}
    modes = mass_rates(modes_of(**columns), settings_of()).modes
    assert modes["bsfc_g_kwh"].to_list() == pytest.approx([240.0, 230.0, None])


def dry_flows(exhaust):
    water = exhaust.mol_h["h2o"]
    return {
        "dry_exhaust_kmol_h": (sum(exhaust.mol_h.values()) - water) / 1000,
        "dry_exhaust_kg_h": exhaust.kg_h - water * WATER_G_MOL / 1000,
    }


@pytest.mark.parametrize("flow", ["dry_exhaust_kmol_h", "dry_exhaust_kg_h"])
@pytest.mark.parametrize(
    ("dual", "without"),
    [
        (False, ()),
        (False, ("fuel_kg_h",)),
        (False, ("fuel_kg_h", "co2_pct")),
        (False, ("co2_pct", "o2_pct")),
        (True, ()),
        (True, ("gas_kg_h",)),
    ],
    ids=str,
)
def test_a_dry_exhaust_flow_gives_the_true_mass_rate(flow, dual, without):
    exhaust = simulated(dual)[1]
    data = simulated(dual, without=("air_kg_h", *without), **{flow: dry_flows(exhaust)[flow]})[0]
    keys = DUAL | {"procedure": "cfr1065"} if dual else {}
    modes = mass_rates(data, settings_of(**keys)).modes
    is_by_iso = "o2_pct" in without  # Its dry-to-wet factor has 0.8 % for a chiller's water.
    assert modes["nox_uncorrected_g_h"].to_numpy() == pytest.approx(
        exhaust.g_h("nox"), rel=0.01 if is_by_iso else 0.002
    )


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(o2=st.floats(0.1, 16), ppm=st.floats(5, 2000), kmol_h=st.floats(1, 500))
def test_a_stack_test_is_dry_ppm_times_dry_flow_whatever_the_water(o2, ppm, kmol_h):
    data = modes_of(o2_pct=[o2], nox_ppm=ppm, dry_exhaust_kmol_h=kmol_h, humidity_g_kg=9.0)
    modes = mass_rates(data, settings_of(fuel={"preset": "methane"})).modes
    assert modes["nox_uncorrected_g_h"][0] == pytest.approx(46.0055 * ppm * kmol_h / 1000)


@pytest.mark.parametrize(
    ("post_span", "code", "words"),
    [
        (1020, "drift_passed", "NOx by 1.0 %"),
        (1120, "drift_failed", "NOx by 5.7 %"),
        (10, "drift_failed", "factor of 2"),
    ],
)
def test_checks_in_a_header_are_judged_and_correct_nothing(post_span, code, words):
    """The correction would be 2000/(1000 + post_span). The header has NO, as the EU's does."""
    test = calculate("fuel", "air", "co2", "nox")._test
    checks = {"span_reference": "1000 ppm", "post_zero": "0 ppm", "post_span": f"{post_span} ppm"}
    test = replace(test, readings=(Reading("log.csv", read_as={"drift": {"no": checks}}),))
    (found,) = DRIFT.judge(test)
    assert found.code == code
    assert words in found.message


@pytest.mark.skipif(not REAL_LOGS.is_dir(), reason="the real logs are not here")
def test_ours_agree_with_the_rates_of_a_real_on_road_test_within_one_percent():
    """The file's own g/s add up to these masses."""
    results = dynolake.calculate_files(REAL_LOGS / "rde")
    ours = dict(results.cycle_results.select("species", "mass_g").rows())
    assert ours == pytest.approx({"co2": 14_104, "co": 5.335, "nox": 10.576}, rel=0.01)
    assert "logged_rates_differ" not in warnings(results)
