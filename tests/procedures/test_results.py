"""Mass rates where readings are missing, bad or zero, and the balance errors.

Expected values are independent: the exhaust is simulated from known flows.
"""

import hypothesis
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import dynolake
from dynolake._calculation.procedures import balance_summary, compare_methods, worked_sheet
from dynolake._calculation.procedures.catalog import PROCEDURES
from dynolake._calculation.rates import mass_rates
from dynolake._model.measurements import Measurements
from dynolake.schemas.channels import CHANNEL_OF_COLUMN
from dynolake.schemas.tables.emissions import EMISSION_COLUMNS
from tests.procedures.bench import (
    DUAL,
    as_transient,
    calculate,
    codes,
    modes_of,
    results,
    settings_of,
    simulated,
)

DECLARED = [column.name for column in EMISSION_COLUMNS]


def changed(data, column, row, value):
    is_row = pl.int_range(pl.len()) == row
    new = pl.when(is_row).then(pl.lit(value, pl.Float64)).otherwise(column).alias(column)
    return data.map(lambda frame: frame.with_columns(new))


def scaled(data, column, factor):
    return data.map(lambda frame: frame.with_columns(pl.col(column) * factor))


def solved_air(kg_h):
    def solver(frame):
        air = pl.col("air_kg_h") if "air_kg_h" in frame.columns else pl.lit(None, pl.Float64)
        source = pl.when(air.is_null()).then(pl.lit("solved")).otherwise(pl.lit("measured"))
        return frame.with_columns(air_source=source, air_kg_h=air.fill_null(kg_h))

    return solver


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_clean_test_raises_no_warning_and_all_forms_agree(procedure):
    dual = procedure != "esc"
    data, chosen = simulated(dual)[0], settings_of(procedure=procedure, **(DUAL if dual else {}))
    outcome = calculate(data, chosen)
    assert not codes(outcome, "warning")
    expected = outcome.data.modes.select(pl.selectors.by_name(DECLARED, require_all=False))
    samples = calculate(as_transient(data), chosen).data.samples
    by_sample = expected.drop(pl.selectors.ends_with("_g_kg_fuel"))
    assert_frame_equal(samples.select(by_sample.columns), by_sample)
    rows = mass_rates(data, chosen).modes
    expected = expected.drop("carbon_balance_error_pct", "excess_air_ratio")
    assert_frame_equal(rows.select(expected.columns), expected)


@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize(
    ("column", "species"), [("nox_ppm", "nox"), ("hc_ppmc1", "hc"), ("co_ppm", "co")]
)
def test_a_missing_minor_reading_costs_only_its_own_result(procedure, column, species):
    data = simulated()[0]
    clean = results(data, procedure=procedure)
    outcome = calculate(changed(data, column, 1, None), settings_of(procedure=procedure))
    for other in ("co2", "co", "hc", "nox"):
        found, expected = outcome.data.modes[f"{other}_g_h"], clean[f"{other}_g_h"].to_list()
        expected[1] = np.nan if other == species else expected[1]
        assert found.to_numpy() == pytest.approx(expected, rel=2e-3, nan_ok=True)
    assert not codes(outcome, "warning")
    assert procedure != "cfr1065" or "species_left_out" in codes(outcome, "info")


def test_leaving_out_much_hc_is_a_warning_and_gives_no_balance_error():
    data = changed(simulated(dual=True)[0], "hc_ppmc1", 2, None)
    assert not codes(calculate(data, settings_of(procedure="cfr1065", **DUAL)), "warning")
    outcome = calculate(data, settings_of(procedure="eu_spark", **DUAL))
    assert codes(outcome, "warning") == {"species_left_out"}
    assert outcome.data.modes["carbon_balance_error_pct"].is_null().to_list() == [
        False,
        False,
        True,
    ]


@pytest.mark.parametrize("procedure", ["carbon_balance", "element_balance", "eu_spark", "cfr1065"])
@pytest.mark.parametrize("column", ["co2_pct", "co_ppm"])
def test_no_number_is_made_up_without_co2_or_a_spark_engines_co(procedure, column):
    data = changed(simulated()[0], column, 1, None)
    outcome = calculate(data, settings_of(procedure=procedure, ignition="spark"))
    for rate in ("co2_g_h", "co_g_h", "hc_g_h", "nox_g_h"):
        assert outcome.data.modes[rate].is_null().to_list() == [False, True, False]
    (finding,) = (found for found in outcome.findings if found.code == "no_mass_rate")
    assert (finding.severity, finding.mode) == ("warning", 2)
    assert f"{CHANNEL_OF_COLUMN[column].name} is missing" in finding.message


def test_cfr1065_takes_exhaust_then_metered_air_then_fuel_and_never_solved_air():
    data, exhaust = simulated()
    flows = {
        "exhaust_kg_h": [1.1 * exhaust.kg_h[0], None, None],
        "air_kg_h": [250, 1.2 * 560, None],
    }
    outcome = calculate(simulated(**flows)[0], settings_of(), solved_air(9999.0))
    ratio = outcome.data.modes["co2_g_h"].to_numpy() / exhaust.g_h("co2")
    assert ratio == pytest.approx([1.1, 1.2, 1.0], rel=1e-4)
    assert outcome.data.modes["carbon_balance_error_pct"][2] is None
    assert "flow_fallback" in codes(outcome, "warning")
    no_meter = calculate(data.map(lambda f: f.drop("air_kg_h")), settings_of(), solved_air(9999.0))
    assert no_meter.data.modes["co2_g_h"].to_numpy() == pytest.approx(exhaust.g_h("co2"), rel=1e-4)
    assert not codes(no_meter, "warning")


def test_rates_from_exhaust_flow_alone_and_from_co2_alone():
    data, exhaust = simulated()
    kmol_h = sum(exhaust.mol_h.values()) / 1000
    modes = results(simulated(without=["fuel_kg_h", "air_kg_h"], exhaust_kmol_h=kmol_h)[0])
    assert modes["nox_uncorrected_g_h"].to_numpy() == pytest.approx(exhaust.g_h("nox"), rel=1e-4)
    modes = results(
        data.map(lambda frame: frame.select("mode", "co2_pct", "air_kg_h", "humidity_g_kg"))
    )
    assert modes["co2_g_h"].to_numpy() == pytest.approx(exhaust.g_h("co2"), rel=1e-3)
    assert "nox_g_h" not in modes.columns


def test_a_wet_nox_sensor_and_an_exhaust_meter_need_no_fuel_flow():
    modes = results(modes_of({"nox": "wet"}, nox_ppm=500.0, exhaust_kg_h=400.0))
    assert modes["nox_g_h"][0] == pytest.approx(0.001587 * 500 * 400)


@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize("dual", [False, True])
def test_motoring_gives_no_specific_results_and_no_emissions_from_fuel(procedure, dual):
    zero = dict.fromkeys(("fuel_kg_h", "co_ppm", "hc_ppmc1", "nox_ppm"), 0.0)
    zero |= {"gas_kg_h": 0.0} if dual else {}
    data = modes_of(
        **zero, co2_pct=[0.0375, 0.0], air_kg_h=200.0, power_kw=[-5.0, 0], humidity_g_kg=8
    )
    outcome = calculate(data, settings_of(procedure=procedure, **(DUAL if dual else {})))
    modes = outcome.data.modes
    assert modes["nox_g_h"].to_list() == [0, 0]
    assert modes["co2_g_h"].max() < 120  # 200 kg/h of air contains 113 g/h
    assert modes["kw"].to_numpy() == pytest.approx(0.9873, abs=0.014)
    assert modes["co2_g_kwh"].is_null().all()
    assert modes["carbon_balance_error_pct"].is_null().all()
    assert codes(outcome, "warning") <= {"procedure_unsuited"}


@pytest.mark.parametrize("procedure", ["dual_fuel", "iso8178", "cfr1065"])
@pytest.mark.parametrize("noise_kg_h", [0.0, 0.02])
def test_a_fuel_cut_off_is_no_gap_where_the_air_flow_is_solved(procedure, noise_kg_h):
    is_motored = np.arange(100) % 10 == 5
    fired = {"power [kW]": 60, "fuel_flow [kg/h]": 6, "gas_flow [kg/h]": 7, "co2 [% dry]": 6}
    motored = dict(zip(fired, (-9, noise_kg_h, 0, 0.04), strict=True))
    log = {name: np.where(is_motored, motored[name], fired[name]) for name in fired}
    log |= {"time [s]": np.arange(100.0), "nox [ppm dry]": np.where(is_motored, 2, 500.0)}
    found = dynolake.calculate(
        pl.DataFrame(log),
        procedure=procedure,
        fuel={"preset": "diesel"},
        gas={"preset": "methane"},
        constants={"humidity": "10.71 g/kg"},
    )
    assert found.samples["nox_g_h"].eq(0).to_list() == is_motored.tolist()
    assert "no_mass_rate" not in found.findings["code"]


@pytest.mark.parametrize("procedure", ["carbon_balance", "eu_spark", "cfr1065"])
def test_fuel_and_carbon_that_contradict_each_other_are_reported(procedure):
    data, chosen = simulated(without=["air_kg_h"])[0], settings_of(procedure=procedure)
    in_air = data
    for column, value in (("co2_pct", 0.04), ("co_ppm", 0), ("hc_ppmc1", 0)):
        in_air = changed(in_air, column, 0, value)
    outcome = calculate(in_air, chosen)
    assert outcome.data.modes["co2_g_h"][0] is None
    assert codes(outcome, "warning") == {"no_combustion"}
    dead_meter = calculate(changed(data, "fuel_kg_h", 0, 0.0), chosen)
    assert codes(dead_meter, "warning") == {"no_fuel_flow"}


def readings(column):
    channel = CHANNEL_OF_COLUMN[column]
    special = st.sampled_from([None, max(channel.low, 0.0), channel.low, channel.high])
    return st.lists(special | st.floats(channel.low, channel.high), min_size=3, max_size=3)


@hypothesis.settings(max_examples=20)
@given(
    procedure=st.sampled_from(list(PROCEDURES)),
    gas=st.sampled_from([None, "natural_gas", "hydrogen"]),
    chiller=st.sampled_from([None, "5 degC"]),
    wet=st.booleans(),
    changes=st.fixed_dictionaries(
        {},
        optional={
            column: readings(column)
            for column, channel in CHANNEL_OF_COLUMN.items()
            if channel.name not in ("gas_flow", "h2o", "no", "no2", "ch4")
            and channel.family != "sampling"
        },
    ),
)
def test_no_reading_gives_nan_or_infinity(procedure, gas, chiller, wet, changes):
    basis = dict.fromkeys(("co2", "co"), "wet") if wet else None
    data = simulated(gas is not None, basis, **changes)[0]
    chosen = settings_of(
        procedure=procedure, gas=gas and {"preset": gas}, chiller_dew_point=chiller
    )
    found = calculate(data, chosen).data
    for frame in (found.modes, balance_summary(found, chosen), compare_methods(found, chosen)):
        assert all(s.is_finite().all() for s in frame.select(pl.selectors.float()))
    assert all(
        step.value is None or np.isfinite(step.value) for step in worked_sheet(found, chosen, 1)
    )


def test_nmhc():
    data = simulated(basis={"hc": "wet"}, hc_ppmc1=1000.0)[0]
    assert (results(data)["nmhc_g_h"] / results(data)["hc_g_h"]).to_list() == pytest.approx(
        [0.98] * 3
    )
    methane = data.modes.with_columns(ch4_ppm=pl.Series([800.0, 5.0, None]))
    modes = results(
        Measurements(methane, None, data.basis | {"ch4": "wet"}), ch4_response_factor=1.1
    )
    assert (modes["nmhc_g_h"] / modes["hc_g_h"]).to_list() == pytest.approx([0.12, 0.98, None])
    assert modes["ch4_g_h"][0] / modes["hc_g_h"][0] == pytest.approx(0.8 * 16.0425 / 13.875389)


def test_measured_water_is_a_cross_check():
    data, exhaust = simulated()
    for points, expected in ((0.0, set()), (3.0, {"water_disagrees"})):
        frame = data.modes.with_columns(h2o_pct=pl.Series(100 * exhaust.wet("h2o") + points))
        outcome = calculate(Measurements(frame, None, data.basis | {"h2o": "wet"}), settings_of())
        assert codes(outcome, "warning") == expected
        assert outcome.data.modes["kw"].equals(results(data)["kw"])


@pytest.mark.parametrize("procedure", [name for name in PROCEDURES if not PROCEDURES[name].closure])
def test_balance_errors_show_planted_faults_whatever_the_procedure(procedure):
    data = simulated()[0]
    clean = results(data, procedure=procedure)
    assert clean["carbon_balance_error_pct"].abs().max() < 0.01
    assert clean["oxygen_balance_error_pct"].abs().max() < 0.01
    assert clean["brake_efficiency_pct"].to_list() == pytest.approx([100 * 4 * 3.6 / 42.7] * 3)
    # The air's own CO2, about 1 % of the carbon, rises on both sides.
    air = results(scaled(data, "air_kg_h", 1.1), procedure=procedure)
    assert air["carbon_balance_error_pct"].to_numpy() == pytest.approx(9.9, abs=0.05)
    o2 = results(data.map(lambda f: f.with_columns(pl.col("o2_pct") + 1)), procedure=procedure)
    assert o2["oxygen_balance_error_pct"].to_numpy() == pytest.approx(100 / 20.9445, rel=0.04)


def test_carbon_balance_needs_every_flow_metered():
    def solver(frame):
        return frame.with_columns(gas_source=pl.Series(["solved", "measured", "solved"]))

    gas = DUAL["gas"] | {"off_in_modes": [1]}
    outcome = calculate(simulated(dual=True)[0], settings_of(**DUAL | {"gas": gas}), solver)
    assert outcome.data.modes["carbon_balance_error_pct"].is_null().to_list() == [
        False,
        False,
        True,
    ]


def test_the_most_lenient_carbon_limit_applies():
    data = scaled(simulated()[0], "fuel_kg_h", 1 / 1.03)

    def excess(data, **keys):
        chosen = settings_of(**keys)
        found = calculate(data, chosen).data
        return balance_summary(found, chosen), found.frames[0]

    missing_g_h = np.array([4.0, 12, 20]) * 868.767 * (1 - 1 / 1.03)
    summary, modes = excess(data)
    relative = modes["carbon_balance_error_pct"].to_numpy() / 2
    assert summary["carbon_balance_excess"].to_numpy() == pytest.approx(relative)
    by_rate = excess(data, max_power_kw=2000.0)[0]["carbon_balance_excess"].to_numpy()
    assert by_rate == pytest.approx(missing_g_h / 620, rel=1e-3)
    (totals,) = excess(as_transient(data), max_power_kw=100.0)[0].to_dicts()
    assert totals["mode"] is None
    assert totals["carbon_balance_excess"] == pytest.approx(
        missing_g_h.sum() / 3600 / 0.7, rel=1e-3
    )
    assert totals["carbon_balance_error_pct"] == pytest.approx(2.97, abs=0.01)
    assert totals["brake_efficiency_pct"] == pytest.approx(1.03 * 100 * 4 * 3.6 / 42.7)


def test_each_compared_method_equals_a_run_by_that_method():
    data = simulated(dual=True, exhaust_kg_h=[None, 600.0, None], humidity_g_kg=[8, None, 9])[0]
    chosen = settings_of(procedure="element_balance", **DUAL)
    compared = compare_methods(calculate(data, chosen).data, chosen)
    blocks = compared.partition_by("procedure", "species", as_dict=True)
    assert len(blocks) == (len(PROCEDURES) - 3) * 5
    for procedure in PROCEDURES.keys() - {"esc", "eu_spark", "hydrogen_balance"}:  # unsuited
        alone = results(data, procedure=procedure, **DUAL)
        for species in ("co2", "co", "hc", "nox", "so2"):
            block = blocks[procedure, species]
            assert block["mode"].to_list() == [1, 2, 3]
            assert block["g_h"].to_list() == pytest.approx(alone[f"{species}_g_h"].to_list())


def test_only_the_methods_that_the_inputs_allow_are_compared():
    data = as_transient(simulated(without=["fuel_kg_h"])[0])
    compared = compare_methods(calculate(data, settings_of()).data, settings_of())
    assert set(compared["procedure"]) == {"cfr1065"}
    assert compared["mode"].is_null().all()
