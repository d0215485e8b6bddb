"""Logs without gases, without a flow, or with other readings than the usual ones.

Expected values are independent: from simulated exhaust, or by hand.
"""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dynolake
from dynolake._calculation.procedures.catalog import PROCEDURES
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
)
from tests.support.combustion import DIESEL, burn
from tests.support.tunnel import gases, transient

FUEL = {"fuel": {"preset": "diesel"}}
ENGINE = pl.DataFrame(
    {
        "speed [rpm]": [1800.0, 1800.0],
        "torque [Nm]": [300.0, 150.0],
        "fuel_flow [kg/h]": [12.4, 6.9],
        "air_flow [kg/h]": [330.0, 290.0],
    }
)
GASES = pl.DataFrame(
    {"co2 [% dry]": [8.2, 5.1], "nox [ppm dry]": [940.0, 560.0], "humidity [g/kg]": 10.0}
)
# 1.45 mol of O2 for 13.825 g of CH1.8, in air of 20.9445 % O2 and 28.96559 g/mol.
STOICHIOMETRIC = 1.45 / 0.209445 * 28.96559 / (12.0107 + 1.8 * 1.00794)
TRUE_RATIO = np.array([250 / 4, 560 / 12, 720 / 20]) / 1.008 / STOICHIOMETRIC
FLOWS = ["fuel_kg_h", "air_kg_h"]


def warnings_of(found):
    return dict(found.findings.filter(severity="warning").select("code", "message").rows())


def test_without_gases_the_engines_own_figures_are_published():
    found = dynolake.calculate(ENGINE, **FUEL, displacement_l=4.0)
    row = found.modes.row(0, named=True)
    assert found.procedure == "no_gases"
    assert row["power_kw"] == pytest.approx(56.549, abs=1e-3)
    assert row["bsfc_g_kwh"] == pytest.approx(219.28, abs=0.01)
    assert row["brake_efficiency_pct"] == pytest.approx(38.448, abs=1e-3)
    assert row["excess_air_ratio"] == pytest.approx(330 / 12.4 / STOICHIOMETRIC)
    assert row["bmep_kpa"] == pytest.approx(942.48, abs=0.01)
    assert row["co2_g_h"] is None
    assert list(warnings_of(found)) == ["no_gases"]
    assert "analyzer's log" in warnings_of(found)["no_gases"]


def test_bmep_of_a_two_stroke_from_power_and_speed():
    data = modes_of(power_kw=60.0, speed_rpm=3000.0)
    assert results(data, displacement_l=2.0, strokes=2)["bmep_kpa"][0] == pytest.approx(600)


def test_two_fuels_without_gases_give_their_shares():
    log = ENGINE.with_columns(pl.Series("gas_flow [kg/h]", [5.0, 0.0]))
    modes = dynolake.calculate(log, **FUEL, gas={"preset": "natural_gas"}).modes
    assert modes["substitution_pct"].to_list() == pytest.approx([240 / (2.4 + 0.427 * 12.4), 0])


@pytest.mark.parametrize(
    ("log", "code"), [(ENGINE, "missing_analyzer_log"), (GASES, "missing_input")]
)
def test_limits_hold_a_test_without_gases_or_without_any_flow(log, code):
    with pytest.raises(dynolake.InputError, match="remove limits") as caught:
        dynolake.calculate(log, **FUEL, limits={"nox": 5.0})
    assert [found.code for found in caught.value.findings] == [code]


def test_a_log_that_gives_no_result_at_all_is_held():
    with pytest.raises(dynolake.InputError, match="log power, or a fuel flow"):
        dynolake.calculate(ENGINE.select("speed [rpm]"), **FUEL)


@pytest.mark.parametrize("form", [lambda data: data, as_transient], ids=["modes", "transient"])
@pytest.mark.parametrize("procedure", PROCEDURES)
def test_without_a_flow_every_procedure_gives_results_per_kg_of_fuel(procedure, form):
    data, exhaust = simulated(without=FLOWS)
    outcome = calculate(form(data), settings_of(procedure=procedure, nox_correction="none"))
    rows, within = outcome.data.frames[0], 1e-3 if procedure == "cfr1065" else 0.015
    assert rows["nox_g_kg_fuel"].to_list() == pytest.approx([25] * 3, within)
    assert rows["nox_wet_ppm"].to_numpy() == pytest.approx(1e6 * exhaust.wet("nox"), within)
    assert rows["excess_air_ratio"].to_numpy() == pytest.approx(TRUE_RATIO, 2e-3)
    assert not [name for name in rows.columns if name.endswith(("_g_h", "_kg_h", "_g_kwh"))]
    assert codes(outcome, "warning") == {"no_flow"}


def test_o2_alone_shows_the_air_of_a_test_without_flows():
    rows = results(simulated(without=[*FLOWS, "co2_pct"])[0], nox_correction="none")
    assert rows["nox_g_kg_fuel"].to_list() == pytest.approx([25] * 3, 0.015)


def test_two_fuels_without_a_flow_are_blended_as_co2_and_o2_show():
    fuel, gas = np.array([10.0, 4, 2]), np.array([0.0, 6, 5])
    exhaust = burn([(DIESEL, fuel), ({"C": 1, "H": 4}, gas)], 330.0, nox_g_h=25 * (fuel + gas))
    log = pl.DataFrame(
        {f"{name} [% dry]": 100 * exhaust.dry(name) for name in ("co2", "o2", "nox")}
    )
    settings = FUEL | {"gas": {"preset": "methane"}, "procedure": "cfr1065"}
    settings["nox_correction"] = "none"
    results = dynolake.calculate(log, **settings)
    modes, warnings = results.modes, results.findings.filter(severity="warning")
    assert warnings["code"].to_list() == ["no_flow"]
    assert modes["nox_g_kg_fuel"].to_list() == pytest.approx([25] * 3, 2e-3)
    assert modes["nox_wet_ppm"].to_numpy() == pytest.approx(1e6 * exhaust.wet("nox"), 2e-3)
    with pytest.raises(dynolake.InputError, match="needs fuel_flow"):
        dynolake.calculate(log.drop("o2 [% dry]"), **settings)


def test_bsfc_alone_gives_g_kwh_with_the_fuel_meters_uncertainty():
    log = GASES.with_columns(pl.Series("bsfc [g/kWh]", [219.3, 244.0]))
    row = dynolake.calculate(log, **FUEL).modes.row(0, named=True)
    with_power = log.with_columns(pl.lit(50.0).alias("power [kW]"))
    assert row["nox_g_kwh"] == pytest.approx(
        dynolake.calculate(with_power, **FUEL).modes["nox_g_kwh"][0]
    )
    assert row["nox_g_h"] is None
    assert row["co2_u95_g_kwh"] / row["co2_g_kwh"] == pytest.approx(0.02, abs=1e-4)


@given(ratio=st.floats(0.85, 6), humidity=st.floats(0, 20), without_o2=st.booleans())
def test_the_air_ratio_from_the_exhaust_is_the_true_one(ratio, humidity, without_o2):
    air = 10 * ratio * STOICHIOMETRIC * (1 + humidity / 1000)
    co_g_h = 10 + 45_000 * max(1.02 - ratio, 0)
    exhaust = burn([(DIESEL, 10.0)], air, humidity_g_kg=humidity, co_g_h=co_g_h, hc_g_h=20.0)
    readings = readings_of(exhaust) | {"humidity_g_kg": humidity}
    data = modes_of(**{k: v for k, v in readings.items() if not (without_o2 and k == "o2_pct")})
    assert results(data)["excess_air_ratio"][0] == pytest.approx(ratio, 1e-3)


def test_the_air_ratio_of_the_reference_example():
    """Published with the project's examples: the truth of a forward simulation."""
    data = modes_of(
        {"hc": "dry"},
        co2_pct=[12.77552, 14.99145, 7.412346, 2.919715],
        co_ppm=[37689.27, 3057.549, 148.0638, 145.1017],
        hc_ppmc1=[330.771, 305.7549, 148.0638, 58.04068],
        o2_pct=[0.08269276, 0.2155437, 10.84706, 16.99019],
        nox_ppm=[496.1565, 458.6323, 222.0956, 87.06102],
    )
    ratios = results(data, fuel={"h_c": 1.85}, ignition="spark")["excess_air_ratio"]
    assert ratios.to_list() == pytest.approx([0.9, 1, 2, 5], 3e-4)


def test_dry_air_gets_its_water():
    wet = simulated()[0]
    dry = simulated(without=["air_kg_h"], dry_air_kg_h=wet.modes["air_kg_h"] / 1.008)[0]
    for column in ("air_kg_h", "nox_g_h", "carbon_balance_error_pct"):
        assert results(dry)[column].to_list() == pytest.approx(results(wet)[column].to_list())


def test_a_relative_humidity_goes_with_its_own_temperature():
    """50.77 % at 20 °C and 99.98 kPa is 0.011868 mol/mol: published, 40 CFR 1065.645(c)."""
    ambient = {"relative_humidity_pct": 50.77, "pressure_kpa": 99.98}
    data = simulated(without=["humidity_g_kg"], humidity_temperature_k=293.15, **ambient)[0]
    assert results(data)["x_h2o_int"][0] == pytest.approx(0.011868, abs=1e-6)


@pytest.mark.parametrize("flow", [*FLOWS, "exhaust_kg_h"])
def test_a_logged_lambda_and_one_flow_give_the_exhaust_flow(flow):
    others = [name for name in (*FLOWS, "exhaust_kg_h") if name != flow]
    data, exhaust = simulated(
        without=[*others, "co2_pct", "o2_pct"],
        lambda_logged=TRUE_RATIO,
        exhaust_kg_h=[254.0, 572, 740],
    )
    rows = results(data, nox_correction="none")
    assert rows["exhaust_kg_h"].to_numpy() == pytest.approx(exhaust.kg_h)
    assert rows["nox_g_h"].to_numpy() == pytest.approx(exhaust.g_h("nox"), 0.01)


@pytest.mark.parametrize("form", [lambda data: data, as_transient], ids=["modes", "transient"])
@pytest.mark.parametrize(
    "without", [["air_kg_h", "o2_pct"], ["co2_pct", "o2_pct"]], ids=["gas", "flows"]
)
def test_a_logged_lambda_is_a_cross_check(without, form):
    def outcome(factor):
        data = simulated(without=without, lambda_logged=factor * TRUE_RATIO)[0]
        return calculate(form(data), settings_of())

    assert "air_ratio_agrees" in outcome(1.03).checked
    assert not codes(outcome(1.03), "warning")
    (warning,) = (found for found in outcome(0.8).findings if found.severity == "warning")
    assert warning.code == "air_ratio_agrees"
    assert [doubt.size_pct for doubt in warning.doubts] == pytest.approx(
        [25] * len(warning.doubts), 0.01
    )


def test_a_lambda_is_not_checked_against_itself_nor_beyond_its_range():
    alone = simulated(without=["air_kg_h", "co2_pct", "o2_pct"], lambda_logged=TRUE_RATIO)[0]
    assert "air_ratio_agrees" not in calculate(alone, settings_of()).checked
    capped = simulated(lambda_logged=np.minimum(TRUE_RATIO, 2.6))[0]
    assert not codes(calculate(capped, settings_of()), "warning")


@pytest.mark.parametrize("procedure", ["cfr1065", "carbon_balance", "eu_spark"])
def test_a_fuel_meters_noise_during_a_cut_off_gives_no_emissions_and_no_gap(procedure):
    data = modes_of(
        fuel_kg_h=[10.0, 0.03, -0.02],
        power_kw=[40.0, -8, -8],
        co2_pct=[8.0, 0.04, 0.04],
        nox_ppm=[500.0, 0.2, 0.1],
        humidity_g_kg=8.0,
    )
    outcome = calculate(as_transient(data), settings_of(procedure=procedure))
    assert outcome.data.samples["nox_g_h"].to_list()[1:] == [0, 0]
    assert not codes(outcome, "warning")


def test_a_lambda_that_lost_its_decimal_point_gives_no_flow_and_doubts_no_balance():
    lost = {"lambda_logged": 1000 * TRUE_RATIO}
    alone = results(simulated(without=["air_kg_h", "co2_pct", "o2_pct"], **lost)[0])
    assert alone["nox_g_h"].is_null().all()
    assert finding(calculate(simulated(**lost)[0], settings_of()), "air_ratio_agrees").doubts == ()


def test_nox_without_any_sign_of_its_air_leaves_the_engines_figures():
    log = ENGINE.drop("air_flow [kg/h]").with_columns(pl.Series("nox [ppm dry]", [940.0, 500.0]))
    found = dynolake.calculate(log, **FUEL)
    assert found.modes["bsfc_g_kwh"].equals(dynolake.calculate(ENGINE, **FUEL).modes["bsfc_g_kwh"])
    assert found.modes["nox_ppm"].to_list() == [940, 500]
    assert found.findings.filter(severity="warning")["code"].to_list() == ["no_flow"]
    with pytest.raises(dynolake.InputError, match=r"\[channels.air_flow\]"):
        dynolake.calculate(log, **FUEL, limits={"nox": 5.0})


@pytest.mark.parametrize("procedure", ["cfr1065", "iso8178", "dual_fuel", "esc"])
def test_an_engine_at_rest_emits_nothing_and_keeps_its_pass(procedure):
    engine, random = transient(), np.random.default_rng(0)
    resting = (np.arange(300) >= 100) & (np.arange(300) < 160)
    log = engine.log(engine.flows() | gases(engine.exhaust))
    log = log.with_columns(
        pl.Series(head, np.where(resting, random.normal(0, 5e-4 * log[head].max(), 300), log[head]))
        for head in ("speed [rpm]", "torque [Nm]", *engine.flows())
    )
    found = dynolake.calculate(log, **engine.settings(), procedure=procedure, limits={"nox": 0.4})
    co2 = found.cycle_results.filter(species="co2").row(0, named=True)
    assert co2["mass_g"] == pytest.approx(engine.rate("co2")[~resting].sum() / 3600, rel=0.02)
    assert (co2["coverage_pct"], found.verdict) == (pytest.approx(100), "pass")
