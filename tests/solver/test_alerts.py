"""Alerts on simulated histories, whose troubles are planted."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.history import figures_of, reviewed, simulated_tests
from dynolake._history.chart import chart
from dynolake._history.review import review
from tests.report.support import write_esc
from tests.support import simulated_lab
from tests.support.lab import Lab

CARBON, OXYGEN = "carbon_balance_error_pct", "oxygen_balance_error_pct"


def history(labels=None, **figures):
    """The tables of tests t1, t2, ... of one cell and engine, with a list of values by figure."""
    count = len(next(iter(figures.values())))
    tests = {"test_id": [f"t{number + 1}" for number in range(count)], "status": "ok"}
    tests |= {"cell": "A", "engine": "E", "tested_at": None, "setup": "modes, diesel, air meter"}
    tests = pl.DataFrame(
        tests | (labels or {}) | {k: np.array(v, float) for k, v in figures.items()}
    )
    rows = tests.unpivot(list(figures), index=["test_id", "setup"], variable_name="figure")
    return review(tests.drop("setup"), rows.drop_nans())


def alerted(labels=None, **figures):
    return history(labels, **figures)["alerts"]["test_id"].to_list()


def noise(count, size=0.2, seed=0):
    return np.random.default_rng(seed).normal(0, size, count)


def step(count, *changes):
    return noise(count) + sum(size * (np.arange(count) >= at) for at, size in changes)


def signals(values):
    return [n for n, point in enumerate(chart(list(values), 0.9)) if point.moved_since is not None]


@pytest.mark.parametrize("scatter", [0.15, 0.5])
def test_a_move_of_one_and_a_half_percent_is_found_within_ten_tests(scatter):
    moved = 1.5 * (np.arange(30) >= 20)
    found = [signals(noise(30, scatter, seed) + moved) for seed in range(100)]
    assert sum(bool(each) and each[0] >= 20 for each in found) >= 97


@pytest.mark.parametrize("scatter", [0.15, 0.5, 0.9])
def test_sound_tests_give_under_one_signal_in_200(scatter):
    assert sum(len(signals(noise(100, scatter, seed))) for seed in range(40)) < 4000 / 200


def test_wild_single_tests_are_no_move_and_hide_none():
    values = step(40, (30, 1.5))
    values[[1, 12, 20, 21]] = 250, -12, 30, 30
    (found,) = signals(values)
    assert 30 <= found < 40


def test_a_slow_creep_is_not_followed():
    assert signals(noise(400) + np.arange(400) * 1.5 / 400)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(-100, 1e6), max_size=40), st.integers(0, 40))
def test_a_later_test_never_changes_what_was_said_of_an_earlier(values, cut):
    assert list(chart(values[:cut], 0.9)) == list(chart(values, 0.9))[:cut]


def test_one_move_gives_one_alert_and_its_repair_none():
    tables = history(**{CARBON: step(90, (20, 1.5), (50, -1.5))})
    (alert,) = tables["alerts"].to_dicts()
    assert alert["kind"] == "cell_drift"
    assert 'cell "A"' in alert["message"]
    assert "since about the test t21" in alert["message"]
    charted = tables["control_charts"]
    assert charted["position"].to_list() == list(range(1, 91))
    outside = ~charted["smoothed_pct"].is_between(charted["low_pct"], charted["high_pct"])
    assert outside.fill_null(False).equals(charted["is_signal"], check_names=False)
    assert charted.filter("is_signal")["test_id"][0] == alert["test_id"]


@pytest.mark.parametrize(
    ("channel", "advice"),
    [
        ("air_flow", "not move, so check the fuel meter, the air"),
        ("co2", "the CO2"),
        ("o2", "O2 analyzer."),
    ],
)
def test_the_two_balances_point_to_the_instrument(channel, advice):
    tests = simulated_tests(np.random.default_rng(1), [{}] * 8 + [{channel: 1.015}] * 10, 0.0)
    figures = pl.concat(each.with_columns(n=n) for n, (_, each) in enumerate(tests))
    by_name = {name: figures.filter(figure=name)["value"] for name in (CARBON, OXYGEN)}
    (message,) = history(**by_name)["alerts"]["message"]
    assert advice in message
    assert reviewed(tests)["unlike_earlier"] == []


def test_the_oxygen_figure_does_not_depend_on_the_engines_air_ratio():
    rng = np.random.default_rng(0)
    cell = simulated_lab.Cell(rng, 0.0)
    found = []
    for air in (0.85, 1.4):
        engine = simulated_lab.Engine("E", 1000, 15, air)
        figures = figures_of(engine, cell.log(engine.modes(rng), o2=1.04))
        found.append(figures.filter(figure=OXYGEN)["value"].item())
    assert found[0] == pytest.approx(found[1], abs=0.25)


def test_cells_and_setups_keep_their_own_levels():
    values = {CARBON: step(40, (20, 1.5))}
    assert alerted(**values)
    assert not alerted({"cell": ["A"] * 20 + ["B"] * 20}, **values)
    assert not alerted({"setup": ["modes"] * 20 + ["transient"] * 20}, **values)
    assert not alerted({"cell": None}, **values)


def test_tests_count_in_the_order_in_which_they_ran():
    nox = {"nox_g_kwh": [0.02] + [5.0] * 11}
    start = datetime(2026, 3, 2)
    assert alerted(**nox) == ["t2"]  # and not t10, although that sorts before it
    for column in ("tested_at", "first_seen"):
        backwards = [start - timedelta(hours=hour) for hour in range(12)]
        assert alerted({column: backwards}, **nox) == ["t1"]


@pytest.mark.parametrize("status", ["held", "withdrawn"])
def test_a_test_without_results_is_no_part_of_the_history(status):
    assert not alerted({"status": [status, "ok", "ok"]}, nox_g_kwh=[0.02, 5, 5.1])


def test_parts_and_copies_are_one_point_on_the_chart():
    ids = [*(f"t{n}" for n in range(20)), "x@a", "x@b", "x@c", "x@d", "y1", "y2", "y3", "y4"]
    labels = {"test_id": ids, "part_of": [None] * 20 + ["x"] * 4 + [None] * 4}
    values = [*noise(20), 1.8, 1.9, 2.0, 2.1, *[1.7] * 4]
    tables = history(labels, **{CARBON: values})
    assert tables["control_charts"]["test_id"][20:].to_list() == ["x@a", "y1"]
    assert tables["alerts"].is_empty()


def test_a_part_is_compared_with_the_same_part_of_earlier_tests():
    ids = [f"t{n}{part}" for n in range(1, 6) for part in ("", "@raw")]
    labels = {"test_id": ids, "part_of": [None if "@" not in each else each[:2] for each in ids]}
    assert alerted(labels, nox_g_kwh=[0.3, 9] * 4 + [0.3, 0.3]) == ["t5@raw"]


def test_nox_in_volts_gets_an_alert_from_the_second_test_on():
    (message,) = history(nox_g_kwh=[5.2, 0.021])["alerts"]["message"]
    assert 'engine "E": NOx is 0.0210 g/kWh, against 5.20 in 1 test' in message
    assert not alerted({"engine": ["E", "F"]}, nox_g_kwh=[5.2, 0.021])


def test_a_lasting_change_becomes_the_engines_normal():
    found = alerted(nox_g_kwh=[5.0] * 20 + [0.4] * 30 + [5.0])
    assert found == ["t21", "t22", "t23", "t24", "t25", "t51"]


@pytest.mark.parametrize("sound", [2, 3, 6])
def test_a_lasting_fault_does_not_hide_itself_in_a_short_history(sound):
    found = alerted(nox_g_kwh=[5.0, 5.2, 4.9, 5.1, 5.0, 4.8][:sound] + [0.02] * 5)
    assert found == [f"t{sound + number}" for number in range(1, 6)]


def test_other_operating_points_are_no_fault_but_volts_still_are():
    run = {"power_kw": [100.0] * 8 + [10.0], "co_g_kwh": [0.5] * 8 + [20]}
    assert not alerted(nox_g_kwh=[5.0] * 8 + [14], **run)
    assert alerted(nox_g_kwh=[5.0] * 8 + [0.05], **run) == ["t9"]


def test_noise_around_zero_is_no_factor():
    assert not alerted(co_g_kwh=[0.002] * 9 + [-0.001, 0.01], pm_g_kwh=[1e-4] * 10 + [6e-4])


def test_scattered_engines_give_under_one_alert_in_200():
    rng, count = np.random.default_rng(0), 4000
    scatter = {"nox_g_kwh": 0.15, "co_g_kwh": 0.3, "hc_g_kwh": 0.3, "bsfc_g_kwh": 0.02}
    values = {name: 5 * rng.lognormal(0, size, count) for name, size in scatter.items()}
    engines = {"engine": [f"E{n}" for n in rng.integers(0, 200, count)]}
    assert len(alerted(engines, **values)) < count / 200


def test_a_lab_whose_engines_all_repeat_poorly_gets_under_one_alert_in_400():
    rng, count = np.random.default_rng(0), 4000
    scatter = {"nox_g_kwh": 0.2, "co_g_kwh": 0.6, "hc_g_kwh": 0.6}
    values = {name: 5 * rng.lognormal(0, size, count) for name, size in scatter.items()}
    engines = {"engine": [f"E{n // 10}" for n in range(count)]}
    assert len(alerted(engines, **values)) < count / 400


def test_an_air_meter_is_not_taken_for_co2_where_o2_is_compared_with_the_flows(tmp_path):
    lab, cell = Lab.within(tmp_path), simulated_lab.Cell(np.random.default_rng(0), 0.0)
    settings = 'cell = "A"\nprocedure = "hydrogen_balance"'
    for number in range(12):
        write_esc(lab, f"t{number}", settings, cell, air_flow=1.02 if number > 5 else 1.0)
    lab.run()
    message = lab.value("SELECT message FROM alerts")
    assert "the air meter" in message
    assert "points to the CO2" not in message


def test_a_simulated_week_gives_its_two_alerts_and_changes_no_result(tmp_path):
    lab = Lab.within(tmp_path)
    troubles = simulated_lab.write_lab(lab.inbox, 60)
    lab.run()
    alerts = dict(lab.rows("SELECT kind, list(test_id ORDER BY test_id) FROM alerts GROUP BY kind"))
    (drift,), (volts,) = alerts["cell_drift"], troubles["nox_in_volts"]
    assert drift in troubles["air_meter_moved"][:10]
    assert volts in alerts["unlike_earlier"]
    planted = {volts, *troubles["over_the_limit"], *troubles["sample_leak"]}
    assert set(alerts["unlike_earlier"]) <= planted
    over = troubles["over_the_limit"]
    assert lab.rows("SELECT verdict FROM tests WHERE test_id IN ?", over) == [("fail",)]
    query = "SELECT DISTINCT status, verdict FROM tests WHERE test_id IN ?"
    assert lab.rows(query, [drift, volts]) == [("ok", "pass")]

    lab.run(drift, force=True)
    assert lab.value("SELECT test_id FROM alerts WHERE kind = 'cell_drift'") == drift
    log = pl.read_csv(lab.inbox / volts / "log.csv").with_columns(pl.col("nox [ppm dry]") * 250)
    lab.write(f"{volts}/log.csv", log.write_csv())
    lab.run()
    assert not lab.rows("FROM alerts WHERE test_id = ?", volts)
