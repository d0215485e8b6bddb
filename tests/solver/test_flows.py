"""What is filled, what is left alone and what is said. Expected flows are the simulation's own."""

import hypothesis
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from benchmarks.solver import score
from dynolake._calculation.solver import solve_replicates
from dynolake._model.measurements import Measurements
from tests.solver import rig
from tests.support.combustion import DIESEL
from tests.support.stages import solve_flows

TRUE = rig.readings(rig.kit_a_points(gas_free=True))
UNMETERED = TRUE.drop("gas_kg_h")
NOISY = rig.with_errors(TRUE, np.random.default_rng(3))
OFF = rig.settings(off=rig.GAS_FREE_MODES)


def solve(frame, settings=OFF, basis=rig.BASIS):
    outcome = solve_flows(rig.modes(frame, basis), settings)
    return outcome.data.modes, outcome


def worst_error(got, rows=slice(None), column="gas_solved_kg_h"):
    return (got[column] - TRUE["gas_kg_h"])[rows].abs().max()


def test_beats_the_paper_with_honest_intervals():
    plain, calibrated = score(300), score(300, gas_free=True)
    assert 0.4 < plain.paper_rms_kg_h < 0.6
    assert plain.rms_kg_h <= 0.34
    assert calibrated.rms_kg_h <= 0.18
    assert 92 <= plain.coverage_pct <= 98
    assert 92 <= calibrated.coverage_pct <= 98


@pytest.mark.parametrize("missing", ["o2_used_pct", "humidity_g_kg", "air_kg_h"])
def test_intervals_stay_honest_with_less_measured(missing):
    assert score(200, drop=(missing,)).coverage_pct >= 92


def test_samples_have_honest_intervals():
    assert 92 <= score(300, shape=rig.transient).coverage_pct <= 98


def test_metered_values_stay_and_only_gaps_are_filled():
    frame = rig.changed(rig.changed(NOISY, "gas_kg_h", None, [2, 14]), "air_kg_h", None, [3])
    got, outcome = solve(frame)
    for name in ("gas_kg_h", "air_kg_h"):
        read = frame[name].is_not_null()
        assert got[name].filter(read).equals(frame[name].filter(read))
    assert got["gas_source"][[0, 1, 13, 14]].to_list() == ["measured", "solved", None, "measured"]
    assert got["air_source"][1:4].to_list() == ["measured", "solved", "measured"]
    assert got["gas_kg_h"][13] == 0
    assert got["gas_kg_h"][1] == got["gas_solved_kg_h"][1] == pytest.approx(13.3, abs=0.4)
    assert not rig.warning_codes(outcome)


def test_solving_twice_changes_nothing():
    once, _ = solve(NOISY.drop("gas_kg_h"))
    assert_frame_equal(solve(once)[0], once)


@pytest.mark.parametrize("known_by", ["off_in_modes", "meter"])
def test_known_modes_calibrate_out_a_gain(known_by):
    frame = rig.changed(TRUE, "air_kg_h", 1.02)
    uncalibrated, _ = solve(frame[:13].drop("gas_kg_h"), rig.settings())
    if known_by == "meter":
        got, _ = solve(rig.changed(frame, "gas_kg_h", None, range(4, 17)), rig.settings())
    else:
        got, _ = solve(frame.drop("gas_kg_h"))
    rest = slice(3, 13)
    errors = [
        (each["gas_kg_h"][rest] - TRUE["gas_kg_h"][rest]).abs().mean()
        for each in (got, uncalibrated)
    ]
    assert errors[0] < errors[1] / 4
    assert (got["gas_solved_u95_kg_h"][rest] < uncalibrated["gas_solved_u95_kg_h"][rest]).all()


def test_modes_calibrate_the_samples_of_their_series():
    frame = rig.changed(UNMETERED, "air_kg_h", 1.02)
    samples = frame.with_columns(time_s=pl.col("mode") * 60.0)
    together = solve_flows(Measurements(frame, samples, rig.BASIS), OFF).data.samples
    alone = solve_flows(Measurements(None, samples, rig.BASIS), OFF).data.samples
    assert worst_error(together, slice(13)) < worst_error(alone, slice(13)) / 3
    assert together["gas_kg_h"][13:].to_list() == [0, 0, 0]


def test_one_wild_mode_does_not_spoil_the_calibration():
    got, outcome = solve(rig.changed(UNMETERED, "co2_used_pct", 0.7, [15]))
    assert worst_error(got, slice(13)) < 0.01
    assert "readings_disagree" in rig.warning_codes(outcome)


@pytest.mark.parametrize("in_modes", [[2], None])
def test_the_cross_check_owes_nothing_to_the_gas_meter(in_modes):
    got, outcome = solve(rig.changed(TRUE, "gas_kg_h", 1.2, in_modes))
    assert worst_error(got) < 1e-6
    assert got["gas_kg_h"][1] == pytest.approx(1.2 * 13.3)
    (finding,) = (f for f in outcome.findings if f.code == "gas_meter_disagrees")
    assert finding.mode == (2 if in_modes else None)


def test_gas_is_never_negative_nor_detected_at_zero():
    frame = rig.changed(UNMETERED, "fuel_kg_h", 1.01)
    got, outcome = solve(frame, rig.settings())
    assert got["gas_kg_h"][13:].to_list() == [0, 0, 0]
    assert got["gas_detected"].to_list() == [True] * 13 + [False] * 3
    assert not rig.warning_codes(outcome)
    unclipped = solve_replicates(rig.modes(frame), rig.settings(), clip=False).modes
    assert (unclipped["gas_kg_h"][13:] < 0).all()


def test_air_goes_with_the_clipped_gas():
    frame = rig.changed(UNMETERED[13:].drop("air_kg_h"), "co2_used_pct", 1.01)
    got, _ = solve(frame, rig.settings())
    assert got["gas_kg_h"].to_list() == [0, 0, 0]
    assert got["air_kg_h"].to_list() == pytest.approx(TRUE["air_kg_h"][13:].to_list(), rel=0.01)


def test_gas_far_below_zero_is_a_finding():
    frame = rig.changed(UNMETERED.drop("o2_used_pct"), "fuel_kg_h", 1.2)
    assert "gas_below_zero" in rig.warning_codes(solve(frame, rig.settings())[1])


@pytest.mark.parametrize("noisy", [False, True])
def test_fuels_of_one_composition_need_an_air_flow(noisy):
    frame = rig.readings(rig.kit_a_points(), fuel=DIESEL, gas=DIESEL).drop("gas_kg_h")
    if noisy:
        frame = rig.with_errors(frame, np.random.default_rng(5), 30)
    settings = rig.settings("diesel", "diesel")
    got, outcome = solve(frame.drop("air_kg_h"), settings)
    for name in ("gas_kg_h", "gas_source", "gas_solved_u95_kg_h", "gas_detected", "air_source"):
        assert got[name].is_null().all()
    assert rig.warning_codes(outcome) == {"flows_indistinguishable"}
    assert solve(frame, settings)[0]["gas_kg_h"].is_not_null().all()


def test_a_rough_solution_says_so():
    _, outcome = solve(UNMETERED.drop("air_kg_h"), rig.settings())
    assert rig.warning_codes(outcome) == {"gas_roughly_solved"}


@pytest.mark.parametrize("dropped", [["fuel_kg_h"], ["air_kg_h", "o2_used_pct"]])
def test_too_few_readings_give_no_number(dropped):
    got, outcome = solve(UNMETERED.drop(dropped))
    assert got["gas_kg_h"].to_list() == [None] * 13 + [0] * 3
    assert rig.warning_codes(outcome) == {"gas_not_solved"}


def test_a_single_fuel_test_without_fuel_flow_is_passed_on():
    frame = UNMETERED.drop("fuel_kg_h")
    got, outcome = solve(frame, rig.settings(None))
    assert_frame_equal(got.select(frame.columns), frame)
    assert not outcome.findings


@pytest.mark.parametrize("column", [name for name in UNMETERED.columns if name != "mode"])
def test_a_null_reading_costs_only_its_row(column):
    whole, _ = solve(UNMETERED)
    got, _ = solve(rig.changed(UNMETERED, column, None, [2]))
    assert worst_error(got, [0, *range(2, 16)]) < 1e-6
    if column == "fuel_kg_h":
        assert got["gas_kg_h"][1] is None
    else:
        assert abs(got["gas_kg_h"][1] - 13.3) < got["gas_solved_u95_kg_h"][1]
        assert got["gas_solved_u95_kg_h"][1] > whole["gas_solved_u95_kg_h"][1]


def test_no_air_is_solved_while_motoring():
    points = rig.diesel_points()[:2].with_columns(
        pl.col("fuel", "co", "hc", "nox") * pl.Series([0.0, 1.0])
    )
    got, outcome = solve(rig.readings(points).drop("gas_kg_h", "air_kg_h"), rig.settings(None))
    assert got["air_kg_h"].to_list() == [None, pytest.approx(412.1)]
    assert {f.code for f in outcome.findings} == {"air_solved", "air_not_solved"}


def test_off_in_modes_is_checked():
    got, outcome = solve(TRUE, rig.settings(off=[2, 14, 99]))
    assert rig.warning_codes(outcome) == {"unknown_off_mode", "gas_metered_in_off_mode"}
    assert got["gas_kg_h"][1] == 13.3
    _, outcome = solve(UNMETERED, rig.settings(off=[3, 14, 15, 16]))
    assert [f.mode for f in outcome.findings if f.code == "gas_in_off_mode"] == [3]
    _, outcome = solve(TRUE.with_columns(pl.col("gas_kg_h").clip(0.02)))
    assert not rig.warning_codes(outcome)


@pytest.mark.parametrize(
    "accuracy",
    [
        {"uncertainty": {"concentration_pct": 0.5, "flow_pct": 0.4}},
        {"uncertainty": {"repeatability_pct": 0.0}},
        {"uncertainty": {"concentration_pct": 0.0, "flow_pct": 0.0}},
        {"channels": {"co2": {"accuracy_full_scale_pct": 0.1, "full_scale": "16 %"}}},
    ],
)
def test_better_instruments_narrow_the_interval(accuracy):
    got, outcome = solve(UNMETERED, rig.settings(**accuracy))
    usual, _ = solve(UNMETERED, rig.settings())
    assert worst_error(got) < 1e-6
    assert got["gas_solved_u95_kg_h"].sum() < usual["gas_solved_u95_kg_h"].sum()
    assert not rig.warning_codes(outcome)


def test_replicates_in_any_order_equal_tests_solved_alone():
    rng = np.random.default_rng(4)
    copies = rig.with_errors(UNMETERED, rng, 3).with_columns(pl.col("replicate") * 7 - 1)
    copies = copies.sample(fraction=1, shuffle=True, seed=1).with_columns(time_s=0.0)
    together = solve_replicates(Measurements(copies, copies, rig.BASIS), OFF)
    for label in (-1, 6, 13):
        own = copies.filter(replicate=label).drop("replicate")
        alone = solve_flows(Measurements(own, own, rig.BASIS), OFF).data
        for got, expected in zip(together.frames, alone.frames, strict=True):
            got = got.filter(replicate=label)["gas_kg_h"].to_list()
            assert got == pytest.approx(expected["gas_kg_h"].to_list(), abs=1e-6)


def test_rerunning_on_changed_readings_gives_the_stated_interval():
    """Independent: the law of propagation, by finite differences through the solver."""
    base = UNMETERED[[1, 4, 13, 14]]
    inputs = [name for name in base.columns if name not in ("mode", "humidity_g_kg")]
    copies, sizes = [base], []
    for name in inputs:
        total = 0.01 if name.endswith("kg_h") else 0.0125
        copies += [rig.changed(base, name, 1 + 1e-4, rows) for rows in (None, [2], [5], [14], [15])]
        sizes += [np.sqrt(total**2 - 0.003**2), *[0.003] * 4]
    frame = pl.concat(copy.with_columns(replicate=i) for i, copy in enumerate(copies))
    settings = rig.settings(off=[14, 15])
    gas = solve_replicates(rig.modes(frame), settings, clip=False).modes["gas_kg_h"].to_numpy()
    slopes = (gas.reshape(-1, 4)[1:] - gas[:4]) / 1e-4
    propagated = 1.96 * np.linalg.norm(slopes * np.array(sizes)[:, None], axis=0)
    stated = solve(base, settings)[0]["gas_solved_u95_kg_h"]
    assert stated[:2].to_list() == pytest.approx(propagated[:2], rel=0.02)


def test_many_modes_keep_an_honest_interval():
    true = pl.concat([TRUE[:13]] * 15).with_columns(mode=np.arange(195))
    read = rig.with_errors(true, np.random.default_rng(6), 100)
    got, _ = solve(read.drop("gas_kg_h"), rig.settings())
    error = got["gas_kg_h"] - np.tile(true["gas_kg_h"], 100)
    assert (error.abs() < got["gas_solved_u95_kg_h"]).mean() > 0.92


def _reading(high):
    return st.one_of(st.none(), st.just(0.0), st.floats(-high / 1000, high))


ROW = st.fixed_dictionaries(
    {
        "fuel_kg_h": _reading(50),
        "gas_kg_h": _reading(50),
        "air_kg_h": _reading(1000),
        "exhaust_kg_h": _reading(1000),
        "co2_used_pct": _reading(40),
        "o2_used_pct": _reading(23),
        "co_used_ppm": _reading(200_000),
        "hc_used_ppmc1": _reading(200_000),
        "nox_used_ppm": _reading(15_000),
        "humidity_g_kg": _reading(100),
    }
)


@hypothesis.settings(max_examples=20)
@given(rows=st.lists(ROW, max_size=5), is_dual=st.booleans(), is_series=st.booleans())
def test_any_possible_readings_give_finite_results(rows, is_dual, is_series):
    names = [*TRUE.columns[1:], "exhaust_kg_h"]
    frame = pl.DataFrame(rows, schema=dict.fromkeys(names, pl.Float64)).with_row_index("mode", 1)
    frame = frame.with_columns(time_s=pl.col("mode") * 100.0)
    data = Measurements(*((None, frame) if is_series else (frame, None)), rig.BASIS)
    if not is_dual:
        data = data.map(lambda each: each.drop("gas_kg_h"))
    outcome = solve_flows(data, rig.settings(off=[1]) if is_dual else rig.settings(None))
    got = outcome.data.frames[0]
    assert got.height == len(rows)
    assert all(column.is_finite().all() for column in got.select(pl.col(pl.Float64)))
    assert (got.filter(air_source="solved")["air_kg_h"] > 0).all()
    assert not is_dual or (got["gas_solved_kg_h"] >= 0).all()
    assert not any(word in f.message.split() for f in outcome.findings for word in ("nan", "inf"))
