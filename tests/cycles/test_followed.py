"""`cycle_followed`: each ordinary mistake is caught, and a sound run is left alone."""

import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynolake._calculation.cycles.definitions import built_in_cycles
from dynolake._calculation.cycles.reference import denormalized
from dynolake._checks.cycle.pattern import modes_off_pattern
from dynolake._model.settings import parse_settings
from dynolake.schemas.settings.assessment import EngineMap
from tests.support.certified import (
    MAP,
    calculated,
    demanded,
    followed,
    log_of,
    outcome,
    rows,
    running,
    summary,
    verdict,
    warnings,
)

WEIGHTED = built_in_cycles(weighted=True)
LOOSE = {"limits": {"nox": 1.0}}


def complaint(log, **settings):
    """The one warning of a test that does not pass."""
    test = calculated(log, **(LOOSE | settings))
    assert verdict(test) == "not_evaluated"
    assert outcome(test, "cycle_followed") == "failed"
    (message,) = warnings(test).values()
    return message


def sound(log, **settings):
    test = calculated(log, **(LOOSE | settings))
    assert (warnings(test), verdict(test)) == ({}, "pass")
    assert outcome(test, "cycle_followed") == "passed"
    return test


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(WEIGHTED), st.floats(0.6, 1.0), st.integers(0, 999), st.booleans())
def test_modes_near_the_edge_of_their_tolerances_keep_the_pattern(cycle, droop, seed, has_speed):
    torques = [500, 1000, 1000 * droop, 0]
    declared = EngineMap(idle_rpm=700, speed_rpm=[700, 1500, 2400, 2600], torque_nm=torques)
    reference = denormalized(cycle, declared, parse_settings({"rated_speed_rpm": 2400}))
    off = np.random.default_rng(seed).uniform(-0.6, 0.6, (2, len(cycle.speeds)))
    speed = reference.speed_rpm + 24 * off[0]
    torque = reference.torque_nm + 0.02 * 1000 * droop * off[1]
    run = {"speed": speed, "torque": torque, "power": speed * torque / 9549}
    unlogged = {} if has_speed else dict.fromkeys(("speed", "torque"), speed * np.nan)
    assert modes_off_pattern(cycle, run | unlogged) == {}


@pytest.mark.parametrize("cycle", WEIGHTED, ids=lambda cycle: cycle.name)
def test_any_two_different_modes_that_are_swapped_break_the_pattern(cycle):
    reference = denormalized(cycle, EngineMap(**MAP))
    run = {"speed": reference.speed_rpm, "torque": reference.torque_nm, "power": reference.power_kw}
    for one, other in zip(*np.triu_indices(len(cycle.speeds), 1), strict=True):
        order = np.arange(len(cycle.speeds))
        order[[one, other]] = other, one
        is_same = cycle.demand(one) == cycle.demand(other)
        assert (
            bool(modes_off_pattern(cycle, {name: v[order] for name, v in run.items()})) != is_same
        )


@pytest.mark.parametrize("known", [{}, {"map": MAP}, {"map": MAP, "regulation": "us"}])
@pytest.mark.parametrize("cycle", ["ESC", "C1", "D2", "E3"])
def test_sound_modes_pass_and_reversed_ones_are_told_their_order(cycle, known):
    speed, torque = demanded(cycle)
    weights = sound(running(speed, torque), cycle=cycle, **known).tables["cycle_modes"]["weight"]
    assert weights.sum() == pytest.approx(1)
    message = complaint(running(speed[::-1], torque[::-1]), cycle=cycle, **known)
    assert f"order {len(speed)}, {len(speed) - 1}, " in message


def changed(values, index, factor):
    values[index] *= factor
    return values


def test_a_mode_at_the_wrong_load_or_speed_is_named():
    speed, torque = demanded("C1")
    message = complaint(running(speed, changed(torque.copy(), 2, 1.2)), cycle="C1")
    assert "mode 3 ran at 60 % load (it is 50 % load at rated speed)" in message
    assert "mode 6 ran at 1481 rpm" in complaint(
        running(changed(speed, 5, 1.1), torque), cycle="C1"
    )


def test_the_wrong_cycle_is_named():
    assert "pattern of E3" in complaint(running(*demanded("E3")), cycle="E2")
    assert "leaves out mode 5" in complaint(running(*demanded("E5")), cycle="E3")


def test_a_governors_droop_is_no_fault():
    _, torque = demanded("D2")
    sound(running([1800, 1825, 1850, 1875, 1890], torque), cycle="D2", rated_speed_rpm=1800)


def test_weights_typed_in_the_wrong_order_are_noticed():
    log = running(*demanded("D2"))
    assert 'cycle = "D2"' in complaint(log, weights=[0.10, 0.30, 0.30, 0.25, 0.05])
    own = calculated(log, weights=[0.2] * 5, **LOOSE)
    assert (verdict(own), outcome(own, "cycle_followed")) == ("pass", "not_possible")


def test_bare_weights_stand_for_the_cycle_of_the_limits():
    imo = {"weights": [0.2, 0.5, 0.15, 0.15], "limits": "imo-2", "rated_speed_rpm": 1887}
    speed, torque = demanded("E3")
    sound(running(speed, torque), **imo)
    complaint(running(speed[::-1], torque[::-1]), **imo)


@pytest.mark.parametrize(("factor", "is_met"), [(1.039, True), (1.041, False)])
def test_a_mode_may_miss_its_torque_by_2_pct_of_the_most_at_its_speed(factor, is_met):
    speed, torque = demanded("C1")
    test = calculated(running(speed, changed(torque, 2, factor)), cycle="C1", map=MAP, **LOOSE)
    assert test.tables["cycle_modes"]["is_met"].to_list() == [True, True, is_met, *[True] * 5]
    assert (verdict(test) == "pass") == is_met


def test_the_rated_speed_must_be_the_one_that_ran():
    log = running([1800] * 4, [1000, 750, 500, 250])
    imo = {"cycle": "E2", "limits": "imo-2"}
    assert "7.8 g/kWh and not 10.5" in complaint(log, **imo, rated_speed_rpm=500)
    sound(log, **imo, rated_speed_rpm=1810)


@pytest.mark.parametrize(
    ("kw", "says"), [(600, "up to 560"), (100, "from 130"), (500, "full load"), (330, None)]
)
def test_the_power_that_chose_the_class_must_be_the_engines(kw, says):
    test = calculated(running(*demanded("C1")), cycle="C1", limits="stage-5", max_power_kw=kw)
    found = warnings(test)
    assert says in found["cycle_followed"] if says else found == {}


@pytest.mark.parametrize("cycle", ["NRTC", "WHTC", "WHSC", "RMC-C1", "RMC-D2", "RMC-G2", "RMC-H"])
def test_a_sound_series_passes_with_and_without_its_map(cycle):
    log = followed(*demanded(cycle))
    assert "cycle_validation" not in sound(log, cycle=cycle, max_power_kw=320).tables
    test = sound(log, cycle=cycle, map=MAP)
    assert test.tables["cycle_trace"].height == log.height
    assert summary(test)["work_kwh"] == pytest.approx(summary(test)["reference_work_kwh"], rel=0.01)


NRTC = demanded("NRTC")


@pytest.mark.parametrize(
    ("log", "says"),
    [
        (followed(*NRTC).head(1100), "lasts 1,100 s"),
        (followed(*demanded("WHTC")), "looks like the WHTC"),
        (followed(*NRTC).with_columns(pl.col("time [s]") / 10), "0.1 times as long"),
        (followed(*NRTC).with_columns(pl.col("time [s]") * 2), "2 times as long"),
        (followed(*NRTC).gather_every(5), "every 5 s"),
        (followed(*(np.roll(each, -60) for each in NRTC)), "lacks the first 60 s"),
        (followed(*(np.where(np.arange(1238) < 900, v, v[0]) for v in NRTC)), "r² of speed"),
    ],
    ids=["aborted", "other", "fast", "slow", "coarse", "late", "idled"],
)
def test_a_series_that_is_not_its_cycle_passes_nothing_even_without_a_map(log, says):
    assert says in complaint(log, cycle="NRTC")


def test_a_warm_up_in_the_log_is_sized_and_can_be_excluded():
    speed, torque = (
        np.concatenate([[value] * 200, each])
        for value, each in zip((1500, 1500), NRTC, strict=True)
    )
    log = followed(speed, torque, nox=[0.1] * 200 + [0.3] * 1238)
    settings = {"cycle": "NRTC", "map": MAP, "limits": {"nox": 0.29}}
    assert "runs from 200 to 1437 s" in complaint(log, **settings)
    assert verdict(calculated(log, **settings | LOOSE)) == "pass"
    left_out = {"exclude": [{"start": "0 s", "end": "199 s", "reason": "Warm-up"}]}
    test = calculated(log, **settings, series=left_out)
    assert (warnings(test), verdict(test)) == ({}, "fail")
    assert rows(test)["nox"]["g_kwh"] == pytest.approx(0.3)


def failed(test):
    unmet = test.tables["cycle_validation"].filter(~pl.col("is_met"))
    return {" ".join(each) for each in unmet.select("quantity", "statistic").rows()}


@pytest.mark.parametrize(
    ("speed", "torque", "eu", "us"),
    [
        (1.0, 0.87, {"power slope"}, set()),
        (1.0, 0.80, {"torque slope", "power slope", "work ratio"}, {"torque slope", "power slope"}),
        (0.94, 1.0, {"speed slope"}, {"speed slope"}),
        (1.0, 1.06, {"torque slope", "power slope", "work ratio"}, {"torque slope", "power slope"}),
    ],
)
def test_each_regulation_has_its_tolerances_independent(speed, torque, eu, us):
    log = followed(NRTC[0] * speed, NRTC[1] * torque)
    for regulation, expected in (("eu", eu), ("us", us)):
        test = calculated(log, cycle="NRTC", map=MAP, regulation=regulation, **LOOSE)
        assert (failed(test), verdict(test) == "pass") == (expected, not expected)


def test_the_us_rounds_a_statistic_before_judging_it():
    log = running(NRTC[0], NRTC[1] * 1.0304, np.arange(1238.0))
    assert failed(calculated(log, cycle="NRTC", map=MAP, regulation="us")) == set()
    assert "torque slope" in failed(calculated(log, cycle="NRTC", map=MAP, regulation="eu"))


def test_a_lag_at_10_hz_is_shifted_out():
    time = np.arange(0, 1240, 0.1)
    log = running(*(np.interp(time - 2.3, np.arange(1238), each) for each in NRTC), time)
    statistics = sound(log, cycle="NRTC", map=MAP).tables["cycle_validation"]
    assert statistics["shift_s"].unique().to_list() == [pytest.approx(1.3)]
    assert statistics.filter(statistic="r2")["value"].min() == pytest.approx(1)


def test_motoring_and_a_raised_idle_are_left_out_of_the_regression_only():
    speed, torque = demanded("WHTC")
    is_idle = (speed == 600) & (torque == 0)
    log = followed(np.where(is_idle, 900, speed), np.where(torque < 0, -100, torque))
    test = sound(log, cycle="WHTC", map=MAP)
    omitted = test.tables["cycle_trace"]["omitted"].to_numpy()
    assert (omitted[torque < 0] == "torque").all()
    assert (omitted[is_idle] == "speed").mean() > 0.99
    assert rows(test)["nox"]["coverage_pct"] == 100
    assert "‡" in rows(test)["nox"]["verdict_reason"]


def test_a_labs_own_schedule_is_validated():
    points = {"time_s": [0, 50, 70, 200], "speed_pct": [0, 80, 40, 100]}
    own = {"cycles": {"pump": points | {"torque_pct": [0, 90, 20, 60]}}}
    speed, torque = demanded("pump", **own)
    sound(followed(speed, torque), cycle="pump", map=MAP, **own)
    assert "torque slope" in complaint(followed(speed, 0.7 * torque), cycle="pump", map=MAP, **own)


def test_a_logged_demand_is_validated_where_the_settings_speak_of_a_cycle():
    speed, torque = NRTC[0][:400], NRTC[1][:400]
    demand = pl.Series("speed_demand [rpm]", speed), pl.Series("torque_demand [Nm]", torque)
    sound(followed(speed, torque).with_columns(demand))
    weak = followed(speed, 0.7 * torque).with_columns(demand)
    assert "torque slope" in complaint(weak)
    assert warnings(calculated(weak)) == {}


def test_a_map_cannot_be_met_by_a_log_without_speed():
    power = np.prod(demanded("D2"), axis=0) / 9549
    assert "lacks speed" in complaint(log_of(power, nox=0.3 * power), cycle="D2", map=MAP)


def test_an_untared_dynamometer_shows_at_idle_and_the_finding_can_be_stored():
    speed, torque = demanded("C1")
    test = calculated(running(speed, torque + 0.06 * torque.max()), cycle="C1", **LOOSE)
    stored = json.dumps([finding.to_json() for finding in test.findings])
    assert "mode 8 ran at 119.2 N m" in stored


def test_the_published_powers_of_an_esc_follow_it():
    """Published: Directive 2005/55/EC, Annex VII."""
    power = [0.1, 96.8, 55.2, 82.9, 46.8, 70.1, 23.0, 114.3, 27.0, 122.0, 28.6, 87.4, 57.9]
    test = calculated(log_of(power, nox=[100.0] * 13), cycle="ESC")
    assert outcome(test, "cycle_followed") == "passed"


def test_a_run_at_another_rated_speed_is_told_the_derived_one():
    log = followed(*demanded("RMC-C1", MAP | {"test_speed_rpm": 1800}))
    told = warnings(calculated(log, cycle="RMC-C1", map=MAP))["cycle_followed"]
    assert "1887 rpm by [map]: set test_speed_rpm" in told


@pytest.mark.parametrize(
    ("cycle", "ignition", "factor", "expected"),
    [
        ("G2", "compression", 1.005, "passed"),
        ("G2", "compression", 1.02, "failed"),
        ("G2", "spark", 1.05, "passed"),
        ("D2", "compression", 1.05, "passed"),
        ("D2", "compression", 0.85, "failed"),
    ],
)
def test_only_a_governor_may_move_the_speed_and_only_by_10_pct(cycle, ignition, factor, expected):
    speed, torque = demanded(cycle)
    test = calculated(running(factor * speed, torque), cycle=cycle, map=MAP, ignition=ignition)
    assert outcome(test, "cycle_followed") == expected


def test_a_variable_speed_cycle_runs_at_the_derived_test_speed_published():
    assert demanded("G2")[0][0] == pytest.approx(1887, abs=0.5)
