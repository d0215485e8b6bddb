"""Whether readings describe an engine: planted faults, and the sound engines that resemble them."""

from itertools import islice

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dynolake
from benchmarks.mistakes.__main__ import planted
from benchmarks.mistakes.known import KNOWN
from benchmarks.mistakes.last import LAST
from benchmarks.mistakes.later import LATER
from tests.support.engines import ENGINES, simulate
from tests.support.transient import ANALYZER_HEADERS, SETTINGS, SHAPES, write_transient

KINDS = {kind.name: kind for kind in (*KNOWN, *LATER, *LAST)}


def warnings(results):
    return results.findings.filter(severity="warning")


def over_its_limit(run, species="nox"):
    """The results with a limit that the true result exceeds by 3 %."""
    return run.calculate(limits={species: float(run.true_g_kwh[species] / 1.03)})


@pytest.mark.parametrize("meters", ["fuel", "air", "both"])
@pytest.mark.parametrize(
    ("engine", "cycle"), [(name, cycle) for name, each in ENGINES.items() for cycle in each.cycles]
)
def test_a_sound_engine_passes_without_a_warning(engine, cycle, meters):
    run = simulate(7, engine, meters=meters, cycle=cycle)
    results = run.calculate(limits={"nox": float(1.05 * run.true_g_kwh["nox"])})
    assert (results.verdict, warnings(results)["message"].to_list()) == ("pass", [])


@pytest.mark.parametrize(
    "seed", [30000495, 30000669], ids=["a held mixture fits a lag", "air flow near a bus's code"]
)
def test_a_coincidence_in_a_sound_test_is_no_fault(seed):
    assert warnings(simulate(seed).calculate())["message"].to_list() == []


@settings(max_examples=12)
@given(
    shape=st.sampled_from(SHAPES), seed=st.integers(0, 99), noise=st.sampled_from([0, 0.005, 0.01])
)
def test_another_simulation_with_puffs_and_motoring_has_no_warning(
    tmp_path_factory, shape, seed, noise
):
    folder = tmp_path_factory.mktemp("sound")
    write_transient(
        folder, duration_s=600, flow_hz=2, shape=shape, seed=seed, noise=noise, run_on_s=5
    )
    (folder / "test.toml").write_text(SETTINGS)
    delays = {gas: {"delay": "3.3 s"} for gas in ANALYZER_HEADERS}
    assert warnings(dynolake.calculate_files(folder, channels=delays))["message"].to_list() == []


@pytest.mark.parametrize(
    ("kind", "form", "meters", "code", "channel"),
    [
        ("torque spike", "transient", "fuel", "no_jumps", "torque"),
        ("HC spike", "transient", "both", "no_jumps", "hc"),
        ("NOx range switch", "transient", "air", "no_jumps", "nox"),
        ("NOx clipped", "table", "air", "saturated_readings", "nox"),
        ("NOx analyzer dead", "table", "fuel", "reading_level", "nox"),
        ("NOx drifts down by a third", "transient", "fuel", "emissions_follow_load", "nox"),
        ("decimal slip in one mode's NOx", "table", "fuel", "gases_answer|emissions_follow", "nox"),
        ("gas rows one mode late", "table", "fuel", "rows_in_step", "co2"),
        ("gas row copied down", "table", "air", "stuck_readings", "nox"),
        ("another test's gases", "transient", "air", "fuel_follows_load|willans_line", "co2"),
        ("analyzer clock 20 s off", "transient", "air", "delay", "nox"),
        ("leak from mid-test", "transient", "air", "fuel_follows_load", "co2"),
        ("fuel meter falls mid-test", "transient", "fuel", "fuel_follows_load", "fuel_flow"),
        ("air meter drifts down by a fifth", "transient", "air", "fuel_follows_load", "air_flow"),
        (
            "one mode's torque mistyped",
            "table",
            "air",
            "brake_efficiency|fuel_follows_load",
            "torque",
        ),
        ("torque not tared", "transient", "fuel", "torque_tared", "torque"),
        ("fuel in g/s taken for kg/h", "table", "fuel", "brake_efficiency", "fuel_flow"),
        ("humidity disagrees with the dew point", "table", "fuel", "twins_agree", "humidity"),
        ("power in hp labelled kW", "table", "fuel", "power_consistency", "power"),
        ("FID flame goes out", "table", "fuel", "gases_answer", "hc"),
        ("FID flame goes out", "transient", "air", "gases_answer", "hc"),
        ("CO signal patched to the NOx input too", "table", "air", "gases_answer", "nox"),
        ("NOx mapped to the room analyzer's column", "table", "air", "gases_answer", "nox"),
        ("analyzer left switching between NO and NOx", "transient", "air", "no_jumps", "nox"),
        ("torque stored as its peak of 3 s", "transient", "fuel", "willans_line", "torque"),
        ("flows cut to too few digits", "transient", "fuel", "coarse_readings", "fuel_flow"),
        ("density of a lighter fuel", "transient", "fuel", "twins_agree", "fuel_flow"),
        ("reference of 70 degF typed as degC", "table", "air", "twins_agree", "air_flow"),
        ("ozonator fails in the later modes", "table", "fuel", "gases_answer", "nox"),
        ("FID's range changed in the later modes", "table", "air", "gases_answer", "hc"),
        ("NOx and HC swapped", "table", "both", "gases_answer", "hc"),
        ("NOx filtered over 15 s", "transient", "both", "delay|gases_answer", "nox"),
        ("another test's NOx", "transient", "air", "no_jumps|emissions_follow", "nox"),
        ("gas rows in reverse order", "table", "fuel", "rows_in_step", "co2"),
        ("digit lost from one mode's humidity", "table", "air", "twins_agree", "humidity"),
        ("NOx clipped before its noise", "transient", "air", "saturated_readings", "nox"),
        ("NOx sags between automatic spans", "transient", "fuel", "no_jumps", "nox"),
        ("NOx range ten times too wide", "table", "fuel", "gas_bounds", "nox"),
    ],
)
def test_a_fault_is_named_with_its_channel(kind, form, meters, code, channel):
    run = simulate(2, "truck", form, meters)
    KINDS[kind].plant(run)
    found = warnings(over_its_limit(run, KINDS[kind].species))
    assert channel in ", ".join(found.filter(found["code"].str.contains(code))["channels"]).split(
        ", "
    )


@pytest.mark.parametrize("name", [kind.name for kind in KNOWN if "span 10 %" not in kind.name])
def test_no_kind_of_mistake_that_the_log_shows_passes_an_engine_over_its_limit(name):
    runs = islice(planted(KINDS[name], 500), 12)
    shown = [run for _, run, is_shown in runs if is_shown and not run.engine.catalyst]
    diesels = [run for run in shown if run.engine.fuel == "diesel"][:2]
    assert diesels
    assert "pass" not in [run.calculate().verdict for run in diesels]


@pytest.mark.parametrize(("seconds", "is_fault"), [(1, True), (100, False)])
def test_little_nox_may_fade_to_a_trace_as_a_catalyst_warms_but_not_collapse(seconds, is_fault):
    run = simulate(2, "truck", "transient", "both")
    nox = run.columns["nox"]
    nox *= 0.2 * 0.05 ** np.clip((np.arange(len(nox)) - 130) / seconds, 0, 1)
    assert ("nox" in warnings(run.calculate())["channels"]) == is_fault


@pytest.mark.parametrize(
    ("cycle", "rows"),
    [
        ("transient", np.s_[:400]),
        ("transient", np.s_[50:]),
    ],
)
@pytest.mark.parametrize("factor", [0.3, 0.5])
def test_nox_that_is_off_by_one_factor_for_a_stretch_is_a_changed_gain(cycle, rows, factor):
    run = simulate(2, "truck", "table" if cycle == "ESC" else cycle, "both", cycle=cycle)
    run.columns["nox"][rows] *= factor
    assert over_its_limit(run).verdict == "not_evaluated"


@pytest.mark.parametrize(("seconds", "is_fault"), [(10_000, True), (8, False)])
def test_a_range_that_changes_within_a_mode_doubts_all_modes_and_a_purge_does_not(
    seconds, is_fault
):
    run = simulate(2, "truck", "stepped", "both", cycle="ESC")
    (rows,) = np.nonzero(run.columns["mode"] == 2)
    start = rows[len(rows) // 2 - 5]
    run.columns["nox"][start : start + seconds] *= 0.1
    found = run.calculate().findings.filter(code="no_jumps")["message"]
    assert ["unknown amount" in each for each in found] == [True] * is_fault


@settings(max_examples=25)
@example(form="stepped", channel="nox", factor=0.1, start=0.8, flows_end=0.5)
@given(
    form=st.sampled_from(["stepped", "transient"]),
    channel=st.sampled_from(["nox", "hc", "co2", "torque"]),
    factor=st.sampled_from([0, 0.1, 3, np.nan]),
    start=st.floats(0, 0.9),
    flows_end=st.floats(0.5, 1),
)
def test_a_fault_anywhere_in_two_logs_of_unequal_length_breaks_no_check(
    tmp_path_factory, form, channel, factor, start, flows_end
):
    run, folder = simulate(3, "tractor", form, "both"), tmp_path_factory.mktemp("logs")
    values = run.columns[channel]
    values[int(start * len(values)) :] *= factor
    log = run.frame().fill_nan(None)
    gases = [name for name in log.columns if "%" in name or "ppm" in name]
    log.select("time [s]", *gases).write_csv(folder / "gases.csv")
    log.drop(gases).head(int(flows_end * log.height)).write_csv(folder / "flows.csv")
    checks = dynolake.calculate_files(folder, **run.settings).checks
    assert checks.filter(name="no_jumps")["outcome"].item() in ("passed", "failed")


def test_a_stretch_on_another_range_shows_in_hc_too():
    gas = "hc"
    run = simulate(2, "truck", "transient", "both")
    run.columns[gas] = 10 * run.columns["co2"]
    run.columns[gas][600:1000] *= 0.3
    assert gas in warnings(run.calculate())["channels"]


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("analyzer clock 20 s off", 21015007),
        ("analyzer clock 20 s off", 21015015),
        ("ground loop from the dynamometer", 21011003),
    ],
)
def test_a_doubt_reaches_as_far_as_its_fault_has_moved_the_result(kind, seed):
    _, run, _ = next(planted(KINDS[kind], seed))
    assert run.calculate().verdict == "not_evaluated"


def test_nox_cannot_leap_to_and_fro_from_reading_to_reading():
    run = simulate(2, "truck", "transient", "both")
    run.columns["nox"][::2] *= 0.5
    assert "alternates" in " ".join(run.calculate().findings["message"])


def test_an_engine_that_burns_its_full_fuel_is_not_motored():
    run = simulate(2, "truck", "transient", "fuel")
    run.columns["torque"][200:] *= -1
    assert "power_negative" in warnings(run.calculate())["code"]


def test_modes_whose_humidity_stands_apart_may_be_the_right_ones():
    run = simulate(2, "truck", "table", "both", cycle="ESC")
    run.columns["humidity"] = np.where(np.arange(13) < 2, 10.0, 2.0)
    nox = run.calculate().cycle_results.filter(species="nox")["g_kwh"].item()
    assert run.calculate(limits={"nox": 1.12 * nox}).verdict == "not_evaluated"


def test_swapped_co2_and_o2_are_named():
    run = simulate(2, "truck", "transient", "fuel")
    run.columns["co2"], run.columns["o2"] = 20.95 - 1.36 * run.columns["co2"], run.columns["co2"]
    assert "columns of the gases" in warnings(run.calculate())["message"][0]


@pytest.mark.parametrize("start_s", [100, 200])
def test_a_step_is_placed_in_time_and_sized(start_s):
    run = simulate(2, "truck", "transient", "fuel")
    run.columns["fuel_flow"][start_s:] *= 0.85
    (found,) = warnings(run.calculate()).to_dicts()
    assert found["start_s"] == pytest.approx(start_s, abs=15)
    assert any(f"{size} % below" in found["message"] for size in (13, 14, 15, 16, 17))


def test_a_spike_is_sized_by_its_share_of_the_work():
    run = simulate(2, "truck", "transient", "fuel")
    torque, speed = run.columns["torque"], run.columns["speed"]
    work = (torque.clip(0) * speed).sum()
    torque[150] += 0.2 * work / speed[150]
    (found,) = warnings(run.calculate()).to_dicts()
    assert "after 149 s" in found["message"]
    assert any(f"up to {size} %" in found["message"] for size in (20, 21, 22))


def test_a_puff_of_co_as_the_load_rises_is_kept():
    run = simulate(2, "truck", "transient", "both")
    delay = round(float(run.settings["channels"]["co"]["delay"].split()[0]))
    at = np.diff(run.columns["torque"]).argmax() + 1 + delay
    run.columns["co"][at : at + 3] += np.array([20, 8, 3]) * np.quantile(run.columns["co"], 0.9)
    assert warnings(run.calculate())["code"].to_list() == []


def test_a_hybrids_engine_may_rest():
    run = simulate(2, "gasoline", "transient", "both")
    delay = round(float(run.settings["channels"]["co"]["delay"].split()[0]))
    for name in ("speed", "torque", "fuel_flow", "air_flow"):
        run.columns[name][120:180] = 0
    for name, level in (("co2", 0.04), ("o2", 20.9), ("co", 0), ("nox", 0), ("hc", 0)):
        if run.has(name):
            run.columns[name][120 + delay : 180 + delay] = level + run.random.normal(0, 0.002, 60)
    assert warnings(run.calculate())["message"].to_list() == []


def test_a_gasoline_engine_does_not_run_lean_at_full_load():
    run = simulate(2, "gasoline", "table", "air")
    KINDS["probe draws in 15 % of air"].plant(run)
    assert "air_ratio" in warnings(run.calculate())["code"]


def test_a_schedules_own_steps_are_no_jumps_where_nothing_could_witness_them():
    run = simulate(2, "truck", "transient", "air")
    steps = np.arange(run.rows) // 7 % 2
    log = {"time [s]": run.columns["time"], "speed [rpm]": run.columns["speed"]}
    log |= {"torque [Nm]": 200.0 + 900 * steps, "air_flow [kg/h]": np.full(run.rows, 900.0)}
    found = dynolake.calculate(pl.DataFrame(log), fuel={"preset": "diesel"})
    assert found.checks.filter(name="no_jumps")["outcome"].item() == "passed"


def test_co_that_climbs_with_the_load_where_nox_does_not_may_be_swapped():
    run = simulate(2, "generator", "table", "fuel")
    KINDS["NOx and CO swapped"].plant(run)
    assert "whether the two are swapped" in warnings(run.calculate())["message"].item()


@pytest.mark.parametrize(("displacement_l", "codes"), [(12, []), (4, ["twins_agree"])])
def test_the_torque_must_be_one_that_the_displacement_can_give(displacement_l, codes):
    found = simulate(2, "truck", "table", "fuel").calculate(displacement_l=displacement_l)
    assert warnings(found)["code"].to_list() == codes
