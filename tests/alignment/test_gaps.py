"""Expected values are independent: gaps are planted in straight lines."""

import numpy as np
import polars as pl
import pytest

from tests.alignment.logs import aligned, finding, log, refused, row_of, warnings

T = np.arange(200.0)
CELL = log("flow.csv", T, power=T)


def without(*spans):
    return np.delete(T, np.r_[spans])


def covered_s(outcome, column="nox_ppm"):
    return outcome.data.samples.filter(pl.col(column).is_not_null())["duration_s"].sum()


@pytest.mark.parametrize("others", [[], [CELL]])
def test_short_gaps_are_interpolated_and_counted(others):
    time = without(slice(20, 21), slice(50, 53))
    outcome = aligned(log("gas.csv", time, nox=time), *others)
    assert outcome.data.samples["nox_ppm"].to_list() == [*T]
    nox = row_of(outcome, "alignment", "nox")
    assert (nox["gaps_interpolated"], nox["coverage_pct"]) == (2, 100)
    assert not warnings(outcome)


@pytest.mark.parametrize("gappy", [{"gas"}, {"flow"}, {"gas", "flow"}])
def test_a_long_gap_is_null_and_keeps_its_time(gappy):
    times = {name: without(slice(50, 110)) if name in gappy else T for name in ("gas", "flow")}
    outcome = aligned(
        log("flow.csv", times["flow"], power=times["flow"]),
        log("gas.csv", times["gas"], nox=times["gas"]),
    )
    assert outcome.data.samples["duration_s"].sum() == 200
    assert covered_s(outcome) == (140 if "gas" in gappy else 200)
    assert covered_s(outcome, "power_kw") == (140 if "flow" in gappy else 200)
    assert set(warnings(outcome)) == {"long_gap"}
    assert all("70.0 %" in one.message and one.line == 52 for one in outcome.findings)


def test_a_pause_of_days_costs_two_rows():
    time = np.append(T, T + 500_000) / 2
    outcome = aligned(log("gas.csv", time, nox=np.tile(T, 2)))
    assert outcome.data.samples.height == 402
    assert outcome.data.samples["duration_s"].sum() == 250_100
    assert covered_s(outcome) == 200


def test_an_hour_missing_from_a_wall_clock_suggests_the_zone():
    outcome = aligned(log("gas.csv", np.append(T, T + 3800), nox=np.tile(T, 2), clock="local"))
    assert "timezone" in finding(outcome, "long_gap").message


@pytest.mark.parametrize(("max_gap", "covered"), [("10 s", 200), ("9 s", 190), ("0 s", 189)])
def test_max_gap_decides_what_is_long(max_gap, covered):
    time = without(slice(20, 21), slice(50, 60))
    outcome = aligned(CELL, log("gas.csv", time, nox=time), series={"max_gap": max_gap})
    assert covered_s(outcome) == covered


@pytest.mark.parametrize("text", ["-1 s", "5", "5 kg"])
def test_a_bad_max_gap_is_named(text):
    assert "[series] max_gap" in refused(CELL, series={"max_gap": text}).message


def test_a_quarantined_reading_is_a_gap_placed_in_engine_time():
    gas = log("gas.csv", T, nox=T, rejected=[("nox", 30)])
    cell = log("flow.csv", T, power=5, mode=1 + T // 29)
    outcome = aligned(cell, gas, channels={"nox": {"delay": "2 s"}})
    assert outcome.data.samples["nox_ppm"][28] == 30
    assert row_of(outcome, "alignment", "nox")["gaps_interpolated"] == 1
    assert outcome.tables["quarantine"].select("line", "mode", "time_s").rows() == [(32, 1, 28)]


def test_blank_cells_of_a_slow_instrument_are_no_gaps_but_quarantined_ones_are():
    time = np.arange(2001) / 10
    slow = np.arange(2001) % 50 == 0
    blank = aligned(log("all.csv", time, power=time, nox=np.where(slow, time, np.nan)))
    assert blank.data.samples["nox_ppm"].to_numpy() == pytest.approx(time)
    assert not blank.findings
    rejected = [("nox", row) for row in np.flatnonzero(~slow)]
    bad = aligned(log("all.csv", time, power=time, nox=time, rejected=rejected))
    assert covered_s(bad) == pytest.approx(4.1)


def test_two_lone_readings_are_not_joined():
    outcome = aligned(log("all.csv", T, power=T, nox=np.where(T % 199 == 0, 5, np.nan)))
    assert covered_s(outcome) == 2


def test_much_interpolation_is_a_warning():
    time = T[T % 5 > 1]
    assert warnings(aligned(CELL, log("gas.csv", time, nox=time))) == ["gaps_interpolated"]


def test_a_gas_read_once_a_minute_cannot_follow_a_transient():
    assert warnings(aligned(CELL, log("gas.csv", T[::60], nox=T[::60]))) == ["slow_log"]
