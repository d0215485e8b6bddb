"""Signals are straight lines in time, so each expected value is independent of any resampling."""

import tracemalloc
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynolake._model.logs import Reading
from dynolake.schemas.findings import InputError
from tests.alignment.logs import aligned, finding, log, refused, row_of, warnings

T = np.arange(100.0)
DAY = datetime(2025, 3, 4, tzinfo=UTC).timestamp()
TWO_PM = 14 * 3600


def cell(time=T, zero=0.0, **keys):
    return log(keys.pop("file", "flow.csv"), time + zero, power=time, **keys)


def analyzer(time=T, zero=0.0, **keys):
    return log(keys.pop("file", "gas.csv"), time + zero, nox=time, **keys)


def assert_in_step(outcome, rows=100):
    samples = outcome.data.samples
    assert samples.height == rows
    assert samples["nox_ppm"].to_numpy() == pytest.approx(samples["power_kw"].to_numpy(), abs=1e-5)


def test_logs_on_one_grid_pass_through_untouched():
    time = np.arange(600) / 10
    power, nox = np.random.default_rng(1).uniform(1, 99, (2, 600))
    outcome = aligned(log("flow.csv", time, power=power), log("gas.csv", time, nox=nox))
    assert outcome.data.samples.to_dict(as_series=False) == {
        "time_s": [*time],
        "duration_s": [0.1] * 600,
        "power_kw": [*power],
        "nox_ppm": [*nox],
    }
    assert outcome.data.modes is None
    assert outcome.facts == {"kind": "series"}
    assert not outcome.findings


@given(st.sampled_from([0.1, 0.25, 1, 2]), st.sampled_from([0.1, 0.5, 3]), st.floats(-9, 9))
def test_any_rates_and_starts_share_the_faster_time_base(step, other_step, start):
    outcome = aligned(cell(np.arange(0, 100, step)), analyzer(np.arange(start, 100, other_step)))
    samples = outcome.data.samples
    assert set(samples["duration_s"].round(5)) == {min(step, other_step)}
    assert_in_step(
        replace(outcome, data=replace(outcome.data, samples=samples[1:-1])), len(samples) - 2
    )
    assert samples["time_s"][0] == pytest.approx(max(0, start), abs=min(step, other_step))


def test_uneven_stamps_give_the_right_total():
    time = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.4, 2000))
    samples = aligned(log("flow.csv", time, power=2 + np.sin(time))).data.samples
    exact = 2 * (time[-1] - time[0]) + np.cos(time[0]) - np.cos(time[-1])
    assert (samples["power_kw"] * samples["duration_s"]).sum() == pytest.approx(exact, rel=1e-3)


def test_results_cover_the_overlap_and_say_its_share():
    outcome = aligned(cell(), analyzer(T[40:]))
    assert_in_step(outcome, 60)
    overlap = finding(outcome, "partial_overlap")
    assert overlap.severity == "warning"
    assert "from 40 to 99 s, which leaves out 16 % of the work" in overlap.message  # 39² / 99²


def test_an_analyzer_that_runs_a_little_longer_is_no_warning():
    outcome = aligned(cell(T[10:90]), analyzer())
    assert finding(outcome, "partial_overlap").severity == "info"


def test_logs_that_share_no_time_are_refused():
    problem = refused(cell(), analyzer(zero=500))
    assert (problem.code, "clock_offset" in problem.message) == ("no_overlap", True)


def test_channels_of_one_file_keep_their_own_rates():
    both = Reading("run.tdms", (cell(file="run.tdms"), analyzer(T[::3], file="run.tdms")))
    outcome = aligned(both)
    assert_in_step(outcome)
    assert not outcome.findings


def test_dated_logs_count_from_the_first_stamp():
    zero = DAY + TWO_PM
    outcome = aligned(cell(zero=zero, clock="local"), analyzer(T[2:], zero, clock="local"))
    assert_in_step(outcome, 98)
    assert outcome.data.samples["time_s"][0] == 2
    assert outcome.facts["tested_at"] == "2025-03-04T14:00:00"


def test_elapsed_beside_dated_is_a_question():
    logs = cell(), analyzer(zero=DAY + TWO_PM, clock="local")
    assert "[series] elapsed_zero" in refused(*logs).message


@pytest.mark.parametrize("zero", ["first stamp", "14:00:00", "2025-03-04 14:00:00"])
def test_elapsed_zero_places_an_elapsed_log(zero):
    logs = cell(), analyzer(zero=DAY + TWO_PM, clock="local")
    assert_in_step(aligned(*logs, series={"elapsed_zero": zero}))


def test_an_elapsed_log_may_start_before_the_dated_one():
    logs = cell(), analyzer(T[10:], DAY + TWO_PM, clock="local")
    outcome = aligned(*logs, series={"elapsed_zero": "14:00"})
    assert_in_step(outcome, 90)
    assert outcome.facts["tested_at"] == "2025-03-04T14:00:00"


@pytest.mark.parametrize(("clock", "zero"), [("local", DAY + TWO_PM), ("time_of_day", TWO_PM)])
def test_a_wall_clock_beside_utc_needs_the_zone(clock, zero):
    logs = cell(zero=DAY + TWO_PM - 3600, clock="utc"), analyzer(zero=zero, clock=clock)
    assert "[read] timezone" in refused(*logs).message
    outcome = aligned(*logs, read={"timezone": "Europe/Berlin"})
    assert_in_step(outcome)
    assert outcome.facts["tested_at"] == "2025-03-04T14:00:00"


@pytest.mark.parametrize(("clock", "day"), [("time_of_day", 0), ("local", DAY)])
def test_a_log_that_starts_after_midnight_finds_its_day(clock, day):
    before = cell(zero=day + 86_390, clock=clock)
    assert_in_step(aligned(before, analyzer(T[20:], -10, clock="time_of_day")), 80)


def test_a_time_of_day_beside_a_log_of_several_days_is_a_question():
    week = log("flow.csv", DAY + np.arange(0, 7 * 86_400, 600), clock="local", power=5)
    assert refused(week, analyzer(clock="time_of_day")).code == "ambiguous_day"


def test_fast_rows_stamped_to_the_second_are_spread():
    time = np.arange(3, 996) / 10
    outcome = aligned(log("flow.csv", np.floor(time), power=time))
    assert outcome.data.samples["time_s"].to_numpy() == pytest.approx(time)
    assert outcome.data.samples["power_kw"].to_numpy() == pytest.approx(time)
    assert finding(outcome, "repeated_stamps").severity == "info"


@pytest.mark.parametrize(
    "order",
    [
        np.repeat(np.arange(100), 2),
        np.r_[0:51, 50:100],
        np.r_[0:60, 40:100],
        np.r_[0:50, 51, 50, 52:100],
        np.arange(100)[::-1],
    ],
    ids=["all twice", "one twice", "a block twice", "two swapped", "newest first"],
)
def test_rows_written_twice_or_out_of_order_give_the_clean_result(order):
    outcome = aligned(cell(T[order]), analyzer())
    assert outcome.data.samples.equals(aligned(cell(), analyzer()).data.samples)
    assert {one.severity for one in outcome.findings} == {"info"}


def test_a_row_per_channel_and_stamp_is_one_sample():
    time, odd = np.repeat(T, 2), np.arange(200) % 2
    rows = log("all.csv", time, power=np.where(odd, time, np.nan), nox=np.where(odd, np.nan, time))
    assert_in_step(aligned(rows))


@pytest.mark.parametrize(
    ("clock", "back", "setting"), [("elapsed", 50, "clock_offset"), ("local", 3600, "timezone")]
)
def test_time_running_backwards_names_the_line_and_setting(clock, back, setting):
    problem = refused(log("flow.csv", np.where(T < 50, T, T - back), power=T, clock=clock))
    assert (problem.code, problem.file, problem.line) == ("time_runs_backwards", "flow.csv", 52)
    assert setting in problem.message


def test_rows_with_one_and_the_same_time_are_refused():
    assert refused(log("flow.csv", np.zeros(5), power=T[:5])).code == "time_stands_still"


@pytest.mark.parametrize("shared", [0, 1, 3, 30])
def test_a_split_log_gives_the_result_of_a_whole_one(shared):
    parts = analyzer(T[50 - shared :], file="b.csv"), analyzer(T[:50], file="a.csv")
    outcome = aligned(cell(), *parts)
    assert_in_step(outcome)
    assert not warnings(outcome)


def test_a_few_overlapping_rows_need_not_share_their_stamps():
    outcome = aligned(cell(), analyzer(T[:50], file="a.csv"), analyzer(T[47:] + 0.5, file="b.csv"))
    assert_in_step(outcome)
    assert finding(outcome, "parts_overlap").file == "b.csv"


def test_parts_whose_clocks_restart_are_a_question():
    problem = refused(analyzer(T[:50], file="a.csv"), analyzer(T[50:], -50, file="b.csv"))
    assert problem.code == "channel_in_two_logs"
    assert '[files."b.csv"] clock_offset = "50 s"' in problem.message
    assert '[channels.nox] file = "a.csv"' in problem.message


def test_the_named_file_supplies_a_channel_that_two_logs_hold():
    logs = cell(nox=T + 7), analyzer()
    assert_in_step(aligned(*logs, channels={"nox": {"file": "gas.csv"}}))


@pytest.mark.parametrize("row", [0, 50, 99])
def test_stamps_years_apart_are_refused_by_line_without_a_large_allocation(row):
    time = DAY + T / 10
    time[row] += 3e8 if row else -3e8
    stray = log("flow.csv", time, power=T, clock="local")
    refused(stray)
    tracemalloc.start()
    problem = refused(stray)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (problem.code, problem.file, problem.line) == ("too_long", "flow.csv", row + 2)
    assert peak < 1e6


def test_logs_years_apart_are_refused():
    problem = refused(cell(zero=DAY, clock="local"), analyzer(zero=DAY + 3e8, clock="local"))
    assert (problem.code, problem.file, problem.line) == ("too_long", "gas.csv", 2)


def test_a_fast_log_stretched_over_a_slow_one_is_refused_before_it_is_built():
    fast = log("flow.csv", np.append(T / 1000, 86_400), power=1)
    problem = refused(fast, log("gas.csv", np.arange(0, 86_401, 60), nox=1))
    assert (problem.code, problem.file, problem.line) == ("too_long", "flow.csv", 102)


def test_slow_weather_neither_shrinks_the_test_nor_counts_as_gaps():
    time = np.arange(6000) / 10
    weather = log("weather.csv", np.arange(45, 560, 60), humidity=np.arange(9) + 5)
    outcome = aligned(cell(time), analyzer(time), weather)
    assert_in_step(outcome, 6000)
    assert outcome.data.samples["humidity_g_kg"].gather([0, 750, -1]).to_list() == [5, 5.5, 13]
    humidity = row_of(outcome, "alignment", "humidity")
    assert (humidity["gaps_interpolated"], humidity["coverage_pct"]) == (0, 100)
    assert not outcome.findings


def test_the_weather_of_another_day_is_not_used():
    outcome = aligned(cell(), log("weather.csv", 86_400 + 60 * T, humidity=5))
    assert outcome.data.samples["humidity_g_kg"].count() == 0
    assert warnings(outcome) == ["long_gap"]


_CELLS = st.one_of(st.none(), st.sampled_from([0, 1, 2, 2.5, 7, 40, 1e4]))


@given(
    st.lists(st.lists(st.tuples(*[_CELLS] * 4), min_size=1, max_size=12), min_size=1, max_size=3),
    st.sampled_from([None, "1 s", "auto"]),
    st.sampled_from([None, "steady", "none"]),
    st.sampled_from(["elapsed", "time_of_day", "local"]),
    st.booleans(),
)
def test_any_rows_give_a_refusal_or_sound_samples(tables, delay, modes, clock, in_order):
    logs = []
    for rows, names in zip(tables, ["power co2", "nox fuel_flow", "humidity co2"], strict=False):
        time, mode, *values = np.array(rows, float).T
        channels = dict(zip(names.split(), values, strict=True))
        time = np.sort(time) if in_order else time
        logs.append(log(names, time, clock=clock, mode=mode.round(), **channels))
    try:
        data = aligned(*logs, channels={"co2": {"delay": delay}}, series={"modes": modes}).data
    except InputError as error:
        assert error.findings[0].severity == "error"
        return
    assert (np.diff(data.samples["time_s"]) > 0).all()
    assert (data.samples["duration_s"] > 0).all()
    assert all(column.is_finite().all() for frame in data.frames for column in frame.get_columns())
