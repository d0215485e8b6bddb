"""Simulated steps whose levels and times are the independent expected values."""

import numpy as np
import pytest

from tests.alignment.logs import aligned, finding, log, refused, transient_readings, warnings
from tests.support.transient import SHAPES, Transient

T = np.arange(3600) / 10
MODE = 1 + T // 120
TORQUE = np.array([0, 100, 400, 250])
NOX = np.array([0, 200, 900, 500])


def levels(table, mode=MODE):
    return table[mode.astype(int)].astype(float)


def settling(table, noise=0.0, seed=0):
    """Approaches each level within seconds, as an engine and an analyzer do."""
    target, before = levels(table), levels(table, np.maximum(MODE - 1, 1))
    values = target + (before - target) * np.exp(-(T % 120) / 4)
    return values * (1 + noise * np.random.default_rng(seed).standard_normal(len(T)))


def cell(noise=0.0, **keys):
    return log("flow.csv", T, speed=1500, torque=settling(TORQUE, noise), **keys)


GAS = log("gas.csv", T[::5], nox=settling(NOX)[::5])


def nox(outcome):
    return outcome.data.modes["nox_ppm"].to_list()


def windows(*spans):
    return {"windows": [dict(zip(("mode", "start", "end"), one, strict=True)) for one in spans]}


def test_modes_are_averaged_over_their_last_30_s():
    outcome = aligned(cell(mode=MODE), log("gas.csv", T, nox=1000 + T))
    modes = outcome.data.modes
    assert modes.select("mode", "window_start_s", "window_end_s").to_numpy() == pytest.approx(
        np.array([(1, 90, 120), (2, 210, 240), (3, 330, 360)])
    )
    assert nox(outcome) == pytest.approx([1104.95, 1224.95, 1344.95])
    assert outcome.data.samples["mode"].to_list() == [*MODE]
    assert not outcome.findings


def test_stability_matches_numpy():
    outcome = aligned(cell(0.01, mode=MODE), GAS)
    closing = settling(TORQUE, 0.01)[2100:2400]
    stability = outcome.tables["mode_stability"].filter(mode=2, channel="torque")
    assert stability.row(0) == pytest.approx(
        (2, "torque", "N m", closing.mean(), closing.std(ddof=1), 100)
    )
    assert not outcome.findings


@pytest.mark.parametrize(("length", "mean"), [("10 s", 114.95), ("all", 59.95), ("5 min", 59.95)])
def test_the_closing_window_is_settable(length, mean):
    outcome = aligned(log("all.csv", T, mode=MODE, nox=T), series={"average_last": length})
    assert nox(outcome)[0] == pytest.approx(mean)


def test_a_delay_is_taken_out_before_averaging():
    late = log("gas.csv", T + 100, nox=levels(NOX))
    outcome = aligned(cell(mode=MODE), late, channels={"nox": {"delay": "100 s"}})
    assert nox(outcome) == [200, 900, 500]


@pytest.mark.parametrize("wobble", [8 * (T % 120), 200 * np.sin(T)], ids=["drift", "hunting"])
def test_an_unsteady_mode_is_named(wobble):
    outcome = aligned(cell(mode=MODE), log("gas.csv", T, nox=levels(NOX) + (MODE == 2) * wobble))
    unsteady = finding(outcome, "unsteady_mode")
    assert (unsteady.mode, "nox" in unsteady.message) == (2, True)


def test_the_little_oxygen_of_a_stoichiometric_engine_may_swing_while_its_co2_stands():
    o2 = 0.5 + (MODE == 2) * 0.01 * (T % 120)
    assert not aligned(cell(mode=MODE), log("gas.csv", T, o2=o2, co2=14.0 + 0 * T)).findings
    assert finding(aligned(cell(mode=MODE), log("gas.csv", T, o2=o2)), "unsteady_mode").mode == 2


def test_noise_around_zero_is_not_unsteady():
    noise = np.random.default_rng(0).standard_normal(len(T))
    idle = log("all.csv", T, mode=MODE, torque=levels(TORQUE) - 100 + 2 * noise, co=1 + noise)
    assert not aligned(idle).findings


@pytest.mark.parametrize("marker", [np.nan, 0, -1])
def test_transition_rows_belong_to_no_mode(marker):
    outcome = aligned(cell(mode=np.where(T % 120 < 20, marker, MODE)), GAS)
    assert nox(outcome) == pytest.approx([200, 900, 500], rel=1e-6)
    assert outcome.data.samples["mode"].null_count() == 600
    assert not warnings(outcome)


def test_a_mode_column_filled_at_a_slower_rate_gives_the_same_modes():
    outcome = aligned(cell(mode=np.where(np.arange(3600) % 5, np.nan, MODE)), GAS)
    assert nox(outcome) == pytest.approx([200, 900, 500], rel=1e-6)
    assert not outcome.findings


def test_a_mode_number_on_one_row_only_is_doubted():
    outcome = aligned(cell(mode=np.where(T % 120, np.nan, MODE)), GAS)
    assert "short_mode" in warnings(outcome)


def test_a_counter_or_a_fixed_number_may_be_no_mode():
    assert 'modes = "none"' in refused(cell(mode=np.arange(3600))).message
    assert 'modes = "none"' in finding(aligned(cell(mode=1)), "single_mode").message


def test_modes_may_count_from_zero():
    assert aligned(cell(mode=MODE - 1), GAS).data.modes["mode"].to_list() == [0, 1, 2]


def test_a_blank_mode_cell_does_not_end_the_mode():
    outcome = aligned(cell(mode=np.where(T == 110, np.nan, MODE)), GAS)
    assert outcome.data.modes["window_start_s"][0] == 90
    assert not outcome.findings


@pytest.mark.parametrize(
    ("choice", "first_mode"), [(None, 500), ("last", 500), ("first", 200), ("average", 350)]
)
def test_a_recurring_mode_is_never_blended_unasked(choice, first_mode):
    recurring = cell(mode=np.where(MODE == 3, 1, MODE))
    outcome = aligned(recurring, GAS, series={"repeated_modes": choice})
    assert nox(outcome) == pytest.approx([first_mode, 900], rel=1e-3)
    assert finding(outcome, "repeated_mode").severity == ("info" if choice else "warning")


def test_the_engines_mode_column_leads_the_analyzers():
    gas = log("gas.csv", T, nox=levels(NOX), mode=np.maximum(1, 1 + (T - 3) // 120))
    outcome = aligned(gas, cell(mode=MODE))
    assert outcome.data.samples["mode"].to_list() == [*MODE]


def test_mode_columns_that_disagree_are_a_question():
    logs = cell(mode=MODE), log("gas.csv", T, nox=levels(NOX), mode=4 - MODE)
    assert "[channels.mode] file" in refused(*logs).message
    assert nox(aligned(*logs, channels={"mode": {"file": "gas.csv"}})) == [500, 900, 200]


def test_a_list_of_mode_changes_holds_until_the_next():
    outcome = aligned(cell(), GAS, log("events.csv", [0, 120, 240], mode=[1, 2, 3]))
    assert nox(outcome) == pytest.approx([200, 900, 500], rel=1e-6)


@pytest.mark.parametrize("zeros", [(0, 0, 0), (0, 1000, 2000)], ids=["restarting", "paused"])
def test_a_file_per_mode(zeros):
    logs = [
        log(f"{name}{mode}.csv", T[:600] + zero, mode=mode, **{name: table[mode]})
        for mode, zero in enumerate(zeros, 1)
        for name, table in (("torque", TORQUE), ("nox", NOX))
    ]
    outcome = aligned(*logs)
    assert (
        outcome.data.modes.select("torque_nm", "nox_ppm").rows()
        == [*zip(TORQUE, NOX, strict=True)][1:]
    )
    assert not warnings(outcome)


def test_a_clock_that_restarts_with_each_mode():
    outcome = aligned(log("all.csv", np.tile(T[:1200], 3), mode=MODE, nox=levels(NOX)))
    assert nox(outcome) == [200, 900, 500]
    assert not warnings(outcome)


def test_a_delay_never_reaches_into_the_next_modes_log():
    restarting = log("all.csv", np.tile(T[:1200], 3), mode=MODE, torque=100, nox=levels(NOX))
    outcome = aligned(restarting, channels={"nox": {"delay": "5 s"}})
    assert nox(outcome) == [200, 900, 500]
    assert not warnings(outcome)


def test_the_analyzers_late_mode_column_does_not_lengthen_the_last_mode():
    engine = cell(mode=np.where(T < 340, MODE, np.nan))
    outcome = aligned(engine, log("gas.csv", T, nox=5, mode=np.where(T < 345, MODE, np.nan)))
    assert outcome.data.modes["window_end_s"][-1] == 340


def test_a_gap_matters_only_inside_a_window():
    def gappy(start, end):
        values = np.where((start <= T) & (end > T), np.nan, levels(NOX))
        return aligned(cell(mode=MODE), log("gas.csv", T, nox=values))

    assert not warnings(gappy(130, 190))
    half = gappy(150, 225)
    assert (nox(half), finding(half, "window_incomplete").mode) == ([200, 900, 500], 2)
    coverage = half.tables["mode_stability"].filter(mode=2, channel="nox")["coverage_pct"][0]
    assert coverage == pytest.approx(50)
    assert nox(gappy(150, 240)) == [200, None, 500]


def test_modes_beyond_the_overlap_are_named():
    outcome = aligned(cell(mode=MODE), log("gas.csv", T[:2000], nox=levels(NOX)[:2000]))
    assert finding(outcome, "mode_missing").mode == 3
    assert finding(outcome, "mode_cut_short").mode == 2


def test_windows_in_seconds_or_on_the_clock():
    logs = [log("all.csv", T + 1_741_096_800, nox=T + 1000, mode=7, clock="local")]
    spans = (2, "14:02:00", "2025-03-04 14:04:00"), (1, "0 s", "2 min")
    assert nox(aligned(*logs, series=windows(*spans))) == pytest.approx([1104.95, 1224.95])


@pytest.mark.parametrize(
    ("spans", "words"),
    [
        ([(1, "60 s", "30 s")], "after the start"),
        ([(1, "0 s", "60 s"), (2, "50 s", "90 s")], "overlap by 10 s"),
        ([(1, "14:00", "14:02")], "elapsed seconds"),
        ([(1, "0", "60")], "mode 1: start"),
        ([(1, "1 h", "2 h")], "No mode has a sample"),
    ],
)
def test_bad_windows_are_explained(spans, words):
    assert words in refused(cell(), GAS, series=windows(*spans)).message


@pytest.mark.parametrize("noise", [0, 0.005, 0.03])
def test_steady_stretches_are_found(noise):
    outcome = aligned(cell(noise), GAS, series={"modes": "steady"})
    assert nox(outcome) == pytest.approx([200, 900, 500], rel=1e-3)
    assert outcome.data.modes["window_end_s"].to_list() == pytest.approx([120, 240, 360], abs=2)
    assert not warnings(outcome)


def test_a_spike_a_ramp_and_a_stopped_engine_make_no_modes_of_their_own():
    time = np.arange(600.0)
    torque = np.interp(time, [0, 60, 61, 200, 400, 600], [0, 0, 100, 100, 400, 400])
    torque[130] = 200
    engine = log("all.csv", time, torque=torque, speed=1500 * (time > 60))
    outcome = aligned(engine, series={"modes": "steady"})
    assert outcome.data.modes["torque_nm"].to_list() == pytest.approx([100, 400], rel=0.005)


def test_steps_without_modes_are_a_transient_with_a_hint():
    outcome = aligned(cell(0.005), GAS)
    assert outcome.data.modes is None
    assert "3 steady steps" in finding(outcome, "looks_steady").message
    assert not aligned(cell(mode=MODE), GAS, series={"modes": "none"}).findings


@pytest.mark.parametrize("shape", SHAPES)
def test_a_real_transient_has_no_steady_modes(shape):
    flow = log("flow.csv", **transient_readings(Transient(300, 1, shape))[0])
    assert not aligned(flow).findings
    assert refused(flow, series={"modes": "steady"}).code == "no_modes"


def test_a_demanded_mode_column_must_exist():
    assert "[channels.mode] column" in refused(cell(), series={"modes": "column"}).message


def test_a_mode_table_joins_a_series_on_its_modes():
    table = log("fuel.csv", mode=[3, 1, 2, 4], fuel_flow=[9, 4, 14, 2])
    outcome = aligned(cell(mode=MODE), GAS, table)
    assert outcome.data.modes["fuel_kg_h"].to_list() == [4, 14, 9, 2]
    assert outcome.data.samples["fuel_kg_h"].gather([0, 1200, 2400]).to_list() == [4, 14, 9]
    assert finding(outcome, "mode_missing").mode == 4


def test_a_mode_table_needs_modes_and_channels_of_its_own_beside_a_series():
    assert refused(cell(), log("fuel.csv", fuel_flow=[4, 14, 9])).code == "table_beside_transient"
    assert refused(cell(mode=MODE), log("b.csv", torque=[1, 2, 3])).code == "channel_in_two_logs"
