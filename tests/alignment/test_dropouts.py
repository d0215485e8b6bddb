"""Zeros planted in simulated data, and true zeros that look like them."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.alignment.logs import aligned, behind_catalyst, finding, log, warnings
from tests.alignment.test_faults import FAULTY, T, assert_clean, lost_s, run, simulated
from tests.support.transient import SHAPES


def total(outcome, column):
    samples = outcome.data.samples
    return (samples[column] * samples["duration_s"]).sum()


@pytest.mark.parametrize("filler", [0, -1])
@pytest.mark.parametrize(
    ("dead", "seconds"), [(T < 100, 100), (T >= 300, 300)], ids=["first", "last"]
)
def test_an_analyzer_that_is_dead_at_one_end_leaves_a_gap(dead, seconds, filler):
    flow, gas = simulated()
    outcome = run(flow, gas | {"nox": np.where(dead, filler, gas["nox"])})
    assert lost_s(outcome, "nox_ppm") == pytest.approx(seconds, abs=1)
    assert finding(outcome, "dropout_readings").line == 2 + dead.argmax()


@pytest.mark.parametrize(
    ("side", "channel", "column"),
    [
        (0, "air_flow", "air_kg_h"),
        (0, "speed", "speed_rpm"),
        (1, "nox", "nox_ppm"),
        (1, "co2", "co2_pct"),
    ],
)
def test_brief_zeros_are_interpolated(side, channel, column):
    logs = simulated()
    clean = total(run(*logs), column)
    logs[side][channel] = np.where(logs[side]["time"] % 20 >= 19, 0, logs[side][channel])
    outcome = run(*logs)
    assert total(outcome, column) == pytest.approx(clean, rel=0.01), "as zeros, they take 5 %"
    assert "dropout_readings" in warnings(outcome)


def test_zeros_between_a_slow_analyzers_readings_are_no_readings():
    flow, gas = simulated()
    outcome = run(flow, gas | {"nox": np.where(T % 2 == 0, gas["nox"], 0)})
    assert total(outcome, "nox_ppm") == pytest.approx(total(run(flow, gas), "nox_ppm"), rel=0.01)


@given(
    shape=st.sampled_from(sorted(SHAPES)),
    delay=st.floats(0, 12),
    removed=st.floats(0, 1.5),
    step=st.sampled_from([0.1, 1, 10, 100]),
)
@example(shape="road", delay=1.0, removed=1.5, step=0.1)
@example(shape="road", delay=5.5, removed=1.5, step=10)
def test_a_gas_that_a_catalyst_takes_down_to_a_clamped_zero_has_no_dropout(
    shape, delay, removed, step
):
    flow, gas = simulated(shape, delay_s=delay, noise=0.02)
    assert "dropout_readings" not in warnings(run(flow, behind_catalyst(gas, removed, step)))


def test_spikes_behind_a_catalyst_are_kept():
    flow, gas = simulated()
    random = np.random.default_rng(3)
    spikes = np.where(random.random(len(T)) < 0.05, random.uniform(100, 900, len(T)), 0)
    assert_clean(run(flow, gas | {"nox": spikes}))


def test_a_torque_that_freezes_is_left_out():
    flow, gas = simulated()
    frozen = np.repeat(FAULTY, 5)
    flow["torque"][frozen] = flow["torque"][frozen][0]
    assert lost_s(run(flow, gas), "torque_nm") == pytest.approx(60, abs=1)


@pytest.mark.parametrize(
    ("readings", "said"),
    [
        ({"nox": [0, 0, 0]}, "nox reads exactly 0 throughout"),
        ({"nox": [0, 0, 700]}, "nox reads exactly 0 in mode 2,"),
        ({"hc": [0, 0, 0]}, None),
        ({"humidity": [8, 8, 0]}, "humidity reads exactly 0 in mode 3"),
        ({"nox": [0, 400, 700], "co": [90, 0, 0]}, None),
        ({"co2": [0.04, 0.04, 0.04], "co": [0, 0, 0]}, None),
    ],
)
def test_zeros_in_a_mode_table(readings, said):
    outcome = aligned(log("modes.csv", torque=[-40, 200, 400], **readings))
    assert warnings(outcome) == ["reads_zero"] * bool(said)
    assert not said or said in finding(outcome, "reads_zero").message
