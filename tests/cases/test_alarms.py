"""Simulated real behaviour that must raise no alarm, and faults that must be named rightly."""

import numpy as np
import polars as pl
import pytest

import dynolake
from tests.cases.expectations import assert_case
from tests.support.engines import simulate
from tests.support.vehicles import SETTINGS, as_two_logs, car


def truck(meters="air", seed=2):
    return simulate(seed, "truck", "transient", meters)


def with_margin(run, margin, species="nox", **settings):
    return run.calculate(limits={species: float(run.true_g_kwh[species] * margin)}, **settings)


def on_road(columns, late_s=0, **settings):
    return dynolake.calculate(*as_two_logs(columns, late_s), **SETTINGS, **settings)


def table(columns, **settings):
    return dynolake.calculate(pl.DataFrame(columns), **{"fuel": {"preset": "diesel"}} | settings)


def test_torque_that_steps_to_motoring_is_no_jump():
    run = truck()
    is_motored = run.columns["torque"] < 0.02 * run.columns["torque"].max()
    run.columns["torque"][is_motored & (run.columns["speed"] > 900)] = -180
    assert_case(with_margin(run, 1.1), "pass", never_warns=["no_jumps"])


def test_a_fuel_cut_beside_a_slow_analyzer_is_quiet():
    assert_case(on_road(car(fuel_cut_share=0.1)), "quiet")


def test_gear_shifts_with_a_late_fuel_rate_are_no_jumps():
    run = truck("fuel")
    shifts = np.flatnonzero(run.columns["torque"] > 900)[::17]
    run.columns["torque"][shifts], run.columns["fuel_flow"][shifts] = -200, 0
    run.columns["fuel_flow"] = np.roll(run.columns["fuel_flow"], 2)
    assert_case(run.calculate(), "published", never_warns=["no_jumps"])


def test_the_resting_torque_of_a_stopped_engine_is_kept():
    run = truck("both")
    resting = {"speed": 0, "torque": -54, "fuel_flow": 0, "air_flow": 0, "co2": 0.04, "o2": 20.9}
    for name, values in run.columns.items():
        before = np.full(300, resting.get(name, 0 if name in ("co", "nox", "hc") else values[0]))
        run.columns[name] = np.append(before, values)
    run.columns["time"] = np.arange(run.rows)
    assert_case(with_margin(run, 1.1), "pass", never_warns=["stuck_readings"])


def test_a_stopped_hybrids_flows_may_rest_at_a_small_offset():
    results = on_road(car(off_share=0.6, resting_air_kg_h=1.2))
    assert_case(
        results, "published", never_warns=["stuck_readings", "no_jumps", "dropout_readings"]
    )


def test_a_clean_gas_near_zero_is_quiet():
    run = truck("both")
    run.columns["co"] = run.random.normal(2, 1.6, run.rows).round(2)
    run.columns["hc"] = np.full(run.rows, 3.1)
    assert_case(run.calculate(), "quiet")


@pytest.mark.parametrize(("limit", "verdict"), [(4.0, "pass"), (0.001, "not_evaluated")])
def test_a_zero_offset_is_worth_only_its_own_size(limit, verdict):
    run = truck("both")
    run.columns["co"] = run.random.normal(-1.2, 0.2, run.rows).round(2) * np.where(
        run.columns["time"] < 200, 2, 1
    )
    results = run.calculate(limits={"co": limit})
    assert results.verdict == verdict
    assert_case(results, "published", says="g/kWh higher", never_says="unknown amount")


def test_a_rounded_bsfc_column_is_quiet():
    run = simulate(2, "generator", "table", "fuel")
    power_kw = run.columns["speed"] * run.columns["torque"] / 9549.3
    run.columns["SFC"], run.units["SFC"] = (run.columns["fuel_flow"] / power_kw).round(1), "kg/kWh"
    assert_case(run.calculate(), "quiet")


def test_zeroing_before_the_engines_log_starts_is_quiet():
    engine, analyzer = as_two_logs(car())
    text = (
        pl.when(pl.col("time [s]") < 30).then(pl.lit("NA")).otherwise(pl.col("co2 [%]").cast(str))
    )
    assert_case(
        dynolake.calculate(engine[60:], analyzer.with_columns(text.alias("co2 [%]")), **SETTINGS),
        "quiet",
    )


@pytest.mark.parametrize("is_stopped", [True, False])
def test_time_that_the_analyzer_lacks_matters_only_if_the_engine_runs(is_stopped):
    columns = car()
    for name in ("speed [rpm]", "air_flow [kg/h]", "fuel_flow [kg/h]") * is_stopped:
        columns[name][:112] = 0
    engine, analyzer = as_two_logs(columns)
    warnings = dynolake.calculate(engine, analyzer[110:], **SETTINGS).findings.filter(
        severity="warning"
    )
    assert warnings["code"].to_list() == ["partial_overlap"] * (not is_stopped)


@pytest.mark.parametrize("late_s", [-90, 24, 200, 450])
def test_a_clock_offset_is_named_and_nothing_else_is_blamed(late_s):
    results = on_road(car(off_share=0.6), late_s)
    warnings = [each for each in results._test.findings if each.severity == "warning"]
    assert {each.code for each in warnings} - {"partial_overlap"} == {"delay"}
    (remedy,) = next(each for each in warnings if each.code == "delay").remedies
    assert abs(float(remedy.value.split()[0])) == pytest.approx(abs(late_s), abs=2)


def test_the_proposed_clock_offset_puts_the_logs_in_step():
    columns = car(off_share=0.6)
    (remedy,) = next(
        each.remedies for each in on_road(columns, 200)._test.findings if each.remedies
    )
    assert remedy.key == 'files."frame-2.parquet".clock_offset'
    results = on_road(columns, 200, files={"frame-2.parquet": {"clock_offset": remedy.value}})
    assert_case(results, "published", never_warns=["delay"])


def test_a_clock_that_is_set_during_a_pause_gives_two_lags():
    engine, analyzer = as_two_logs(car(rows=3000, off_share=0.6), 300)
    time = pl.col("time [s]")
    engine = engine.with_columns(time + 280 * (time >= 2000))
    results = dynolake.calculate(engine, analyzer, **SETTINGS)
    assert_case(
        results,
        "doubted",
        says=r"by 30\d\.\d s, and after a pause .* by 2\d\.\d s",
        never_warns=["zeroing_readings"],
    )


def test_co2_at_the_top_of_its_range_is_clipped_and_not_stuck():
    columns = car(fuel_cut_share=0.1)
    top = 17.21 + 0.01 * (np.random.default_rng(0).random(1800) < 0.1)
    columns["co2 [%]"] = np.minimum(1.2 * columns["co2 [%]"], top).round(2)
    assert_case(
        on_road(columns), "doubted", says="clipped", never_warns=["stuck_readings", "stuck_channel"]
    )


def test_an_impossible_efficiency_is_named_and_not_the_one_possible_mode():
    columns = {"speed [rpm]": 1000, "torque [Nm]": [*np.linspace(20, 24, 12), 26]}
    columns["fuel_flow [g/s]"] = [*np.linspace(0.054, 0.056, 12), 0.135]
    assert_case(table(columns), "doubted", says="efficiency of", never_warns=["fuel_follows_load"])


@pytest.mark.parametrize("entry", ["Known", {"reason": "Known", "channels": ["torque"]}])
def test_accepting_spikes_does_not_accept_an_impossible_efficiency(entry):
    run = truck()
    run.columns["air_flow"] /= 2.2
    run.columns["torque"][[50, 150, 250]] = 9000
    assert_case(with_margin(run, 1.0, accept={"no_jumps": entry}), "doubted", says="efficiency")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("gas", ["nh3", "n2o"])
def test_a_dropout_of_any_declared_gas_takes_the_pass(gas, seed):
    run = simulate(seed, "truck with SCR", "transient", "both")
    run.columns[gas], run.units[gas] = (0.2 * run.columns["nox"]).round(2), "ppm wet"
    run.settings["channels"][gas] = run.settings["channels"]["nox"]
    true = run.calculate().cycle_results.filter(species=gas)["g_kwh"].item()
    run.columns[gas][int(0.3 * run.rows) : int(0.6 * run.rows)] = 0
    assert_case(run.calculate(limits={gas: true / 1.03}), "doubted", says=gas)


def test_nox_of_zero_at_unchanged_co2_is_named():
    columns = {"co2 [% dry]": [4.1, 4.2, 4.1, 4.3, 4.2], "nox [ppm dry]": [310, 342, 371, 0, 0]}
    columns |= {"fuel_flow [kg/h]": [0.61, 0.6, 0.62, 0.6, 0.61], "humidity [g/kg]": 8}
    assert_case(table(columns), "doubted", says="nox reads exactly 0 in modes 4, 5")


def test_a_flow_that_freezes_when_the_engine_stops_is_left_out():
    columns = car()
    columns["speed [rpm]"][400:520] = 0
    for name in ("air_flow [kg/h]", "fuel_flow [kg/h]"):
        columns[name][400:520] = columns[name][399]
    results = on_road(columns)
    assert_case(results, "doubted", says="working flow while the engine is stopped")
    assert results.samples["co2_g_h"][405:515].sum() == 0


def test_a_fuel_flow_that_freezes_while_the_speed_changes_is_named():
    columns = car()
    columns["fuel_flow [kg/h]"][400:490] = columns["fuel_flow [kg/h]"][399]
    assert_case(on_road(columns), "doubted", says="fuel_flow repeats one reading")


def test_an_impossible_reading_while_the_engine_is_stopped_is_a_note():
    columns = car(off_share=0.2)
    stopped = np.flatnonzero(columns["co2 [%]"] < 0.05)
    columns["co2 [%]"][stopped[:5]] = -0.12
    assert on_road(columns).findings.filter(code="quarantined")["severity"].item() == "info"


def test_a_logger_that_repeats_all_its_channels_has_no_frozen_one():
    columns = car()
    for name, rows in (("speed [rpm]", 9), ("air_flow [kg/h]", 14), ("fuel_flow [kg/h]", 28)):
        columns[name][400:456] = columns[name][400:456][np.arange(56) // rows * rows]
    assert_case(on_road(columns), "published", never_warns=["stuck_readings"])


def test_a_moving_flow_at_zero_speed_is_kept_and_the_speed_is_named():
    columns = car()
    columns["speed [rpm]"][:40] = np.random.default_rng(0).normal(-10, 10, 40).round()
    results = on_road(columns)
    assert_case(results, "doubted", says="speed reads zero while a flow")
    assert results.samples["co2_g_h"].null_count() == 0


def test_nox_that_is_high_while_no_fuel_burns_is_named():
    run = truck("fuel", seed=4)
    run.columns["nox"] += 4000
    assert_case(run.calculate(), "doubted", says="NOx is high while no fuel burns")
