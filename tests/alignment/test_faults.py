"""Faults planted in simulated data, and clean cases that look like faults."""

import numpy as np
import pytest

from tests.alignment.logs import aligned, finding, log, row_of, transient_readings, warnings
from tests.support.transient import ANALYZER_HEADERS, SHAPES, Transient

T = np.arange(1200) / 2
FAULTY = (T >= 200) & (T < 260)
STEP = (T // 100).astype(int)


def simulated(shape="road", **keys):
    return transient_readings(Transient(600, 5, shape), **keys)


def run(flow, gas, **settings):
    return aligned(log("flow.csv", **flow), log("gas.csv", **gas), **settings)


def lost_s(outcome, column):
    samples = outcome.data.samples
    return samples["duration_s"].filter(samples[column].is_null()).sum()


def stuck_pct(outcome, channel):
    return row_of(outcome, "channel_activity", channel)["stuck_pct"]


def assert_clean(outcome):
    assert not warnings(outcome)
    assert outcome.data.samples.null_count().sum_horizontal()[0] == 0
    assert not outcome.tables["channel_activity"]["stuck_pct"].max()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("delay", [0, 9])
def test_a_clean_transient_loses_nothing_even_with_its_delay_unstated(shape, noise, delay):
    assert_clean(run(*simulated(shape, noise=noise, delay_s=delay)))


def test_noise_free_steps_at_constant_speed_lose_nothing():
    load = np.array([10, 50, 100, 75, 25, 50])
    late = load[np.maximum(0, (T - 6) // 100).astype(int)]
    flow = {"time": T, "speed": 1500, "power": load[STEP], "fuel_flow": load[STEP] / 5}
    assert_clean(run(flow | {"air_flow": 400}, {"time": T, "co2": late / 9, "nox": 100 + late * 9}))


def test_a_coarse_analyzer_loses_nothing():
    flow, gas = simulated()
    gas["co"], gas["hc"] = (gas["co"] / 2).round(-2), (gas["hc"] / 60).round() * 6
    assert_clean(run(flow, gas))


def test_the_coarse_co2_of_a_stoichiometric_engine_loses_nothing():
    flow, _ = simulated("motored")
    co2 = (14.5 + 0.06 * np.sin(T / 9) + 0.05 * np.sin(T / 4)).round(1)
    outcome = run(flow, {"time": T, "co2": np.where(flow["fuel_flow"][::5] > 0, co2, 0)})
    assert lost_s(outcome, "co2_pct") == 0
    assert not warnings(outcome)


def test_a_slow_analyzer_repeated_by_a_fast_logger_loses_nothing():
    flow, gas = simulated()
    held = {name: np.repeat(gas[name][::4], 20) for name in ANALYZER_HEADERS}
    assert_clean(aligned(log("all.csv", **flow, **held)))


@pytest.mark.parametrize("signals", [("torque", "fuel_flow"), ("torque",), ("fuel_flow",), ()])
def test_a_long_fuel_cut_off_loses_nothing(signals):
    flow, gas = simulated()
    cut = (flow["time"] >= 196) & (flow["time"] < 256)
    flow["fuel_flow"][cut], flow["torque"][cut] = 0, -130
    for name, in_air in {"co2": 0.04, "o2": 20.95, "co": 0, "hc": 0, "nox": 0}.items():
        gas[name][FAULTY] = in_air
    assert_clean(run({name: flow[name] for name in ("time", "speed", "air_flow", *signals)}, gas))


def test_a_fixed_gas_flow_is_not_stuck():
    flow, gas = simulated()
    outcome = run(flow | {"gas_flow": 4.0}, gas)
    assert_clean(outcome)
    assert stuck_pct(outcome, "gas_flow") is None


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("shape", ["road", "waves"])
def test_a_frozen_stretch_becomes_a_gap(shape, noise):
    flow, gas = simulated(shape, noise=noise)
    gas["nox"][FAULTY] = gas["nox"][400]
    outcome = run(flow, gas)
    assert 60 <= lost_s(outcome, "nox_ppm") < 75
    assert lost_s(outcome, "co2_pct") == 0
    assert stuck_pct(outcome, "nox") == pytest.approx(11, abs=1.5)
    assert finding(outcome, "stuck_readings").line == pytest.approx(402, abs=30)


@pytest.mark.parametrize("channel", ["nox", "co2"])
def test_an_analyzer_that_freezes_at_its_lowest_reading_is_stuck_too(channel):
    flow, gas = simulated("waves", noise=0.01)
    gas[channel][T >= 400] = gas[channel].min()
    assert gas[channel].min() > 0.05 * gas[channel].max()
    assert finding(run(flow, gas), "stuck_readings").span_s == pytest.approx((400, 600), abs=1)


def test_a_channel_frozen_throughout_is_measured_but_kept():
    flow, gas = simulated()
    outcome = run(flow, gas | {"nox": 412.0})
    assert stuck_pct(outcome, "nox") == pytest.approx(100, abs=0.2)
    assert lost_s(outcome, "nox_ppm") == 0
    assert not warnings(outcome)


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize(("shape", "noise"), [("road", 0.01), ("waves", 0), ("waves", 0.01)])
def test_saturation_is_reported_and_kept(stated, shape, noise):
    flow, gas = simulated(shape, noise=noise)
    top = round(np.quantile(gas["nox"], 0.85))
    gas["nox"] = np.minimum(gas["nox"], top)
    outcome = run(flow, gas, channels={"nox": {"full_scale": f"{top} ppm"}} if stated else {})
    assert warnings(outcome) == ["saturated_readings"]
    assert lost_s(outcome, "nox_ppm") == 0


def test_readings_below_full_scale_are_not_saturated():
    assert_clean(run(*simulated(), channels={"nox": {"full_scale": "5000 ppm"}}))


@pytest.mark.parametrize("o2", [0.0, 20.9], ids=["nitrogen", "air"])
@pytest.mark.parametrize("shape", ["road", "motored"])
def test_zeroing_becomes_a_gap_in_the_analyzers_that_zero(shape, o2):
    flow, gas = simulated(shape)
    for name, zero in {"co2": 0.01, "o2": o2, "co": -0.5, "nox": 0.2}.items():
        gas[name][FAULTY] = zero
    outcome = run(flow, gas)
    for column in ("co2_pct", "o2_pct", "co_ppm", "nox_ppm"):
        assert 60 <= lost_s(outcome, column) < 85
    assert lost_s(outcome, "hc_ppmc1") == 0
    assert "zeroing_readings" in warnings(outcome)


def test_a_nox_analyzer_that_zeroes_alone_is_found_but_a_catalyst_lighting_off_is_not():
    flow, gas = simulated()
    zeroed = run(flow, gas | {"nox": np.where(FAULTY, 0, gas["nox"])})
    assert 60 <= lost_s(zeroed, "nox_ppm") < 70
    assert_clean(run(flow, gas | {"nox": gas["nox"] * np.interp(T, [380, 440], [1, 0])}))


def test_discard_chooses_what_is_repaired():
    flow, gas = simulated()
    gas["co2"][FAULTY], gas["nox"] = 0, np.minimum(gas["nox"], 900)
    outcome = run(flow, gas, series={"discard": ["saturated"]})
    assert lost_s(outcome, "co2_pct") == 0
    assert "are used" in finding(outcome, "zeroing_readings").message
    assert outcome.data.samples["nox_ppm"].max() < 900
