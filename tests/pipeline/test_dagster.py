"""The assets, their checks and Dagster's record of runs."""

import re
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import pytest

from dynolake import _alignment, _chain, _reading
from dynolake._checks.catalog import CHECKS
from dynolake._lake import runs
from dynolake._lake.runs import steps
from dynolake._lake.runs.run import Run
from dynolake._lake.runs.steps import CHAIN
from dynolake.pipelines import run_log
from dynolake.pipelines.definitions import defs
from dynolake.schemas.stages import UPSTREAM
from tests.support.lab import Lab, QuickWorkers, without_waits

NO_UNITS = "mode,co2,nox,fuel_flow\n1,5,500,4\n"


def test_a_run_is_in_dagsters_log_with_its_assets_and_checks_and_old_runs_go(lab, monkeypatch):
    monkeypatch.setattr(run_log, "RUNS_KEPT", 1)
    lab.write("bad/log.csv", NO_UNITS)
    for _ in range(3):
        lab.cli("run", lab.inbox, keep_run_log=True)
    with dg.DagsterInstance.from_config(str(lab.lake.dagster_home)) as instance:
        kept, lab.last_run_log = instance.get_runs(), instance
        checks = lab.asset_checks()
    assert len(kept) == 2
    assert len(list(lab.lake.dagster_home.glob("history/runs/*-*.db"))) == 2
    assert {name for name, check in checks.items() if not check.passed} == {
        "analyzer_logs_are_understood",
        "every_test_is_published",
    }


@without_waits()
def test_one_asset_can_be_materialized_alone(lab):
    lab.add("a", "esc-mode4")
    lab.add("b", "esc-mode4")
    lab.run()
    config = {"path": str(lab.lake.root), "tests": ["b"], "force": True}
    result = defs.resolve_job_def("emissions").execute_in_process(
        {"resources": {"lake": {"config": config}}}, asset_selection=[dg.AssetKey("wet_basis")]
    )
    (event,) = result.get_asset_materialization_events()
    assert event.materialization.metadata["tests_computed"].value == 1


def test_the_nightly_time_and_zone_are_settable(monkeypatch):
    import runpy

    monkeypatch.setenv("DYNOLAKE_NIGHTLY_AT", "23:05")
    monkeypatch.setenv("DYNOLAKE_TIMEZONE", "America/Sao_Paulo")
    from dynolake.pipelines import definitions

    nightly = runpy.run_path(definitions.__file__)["defs"].resolve_schedule_def("nightly")
    assert (nightly.cron_schedule, nightly.execution_timezone) == (
        "5 23 * * *",
        "America/Sao_Paulo",
    )
    assert nightly.default_status == dg.DefaultScheduleStatus.RUNNING


@without_waits()
def test_the_assets_one_by_one_each_do_their_stage_and_no_other(lab):
    lab.add("a")
    for name in (*UPSTREAM, "warehouse"):
        config = {"path": str(lab.lake.root), "inbox": str(lab.inbox)}
        defs.resolve_job_def("emissions").execute_in_process(
            {"resources": {"lake": {"config": config}}}, asset_selection=[dg.AssetKey(name)]
        )
        if name in _chain.STAGES:
            (state,) = Run(lab.lake, QuickWorkers()).states.values()
            assert CHAIN[state.steps - 1] is _chain.STAGES[name][-1]
    assert lab.value("SELECT nox_g_h FROM modes") == pytest.approx(116.633, abs=1e-3)


def test_a_rerun_of_one_test_still_shows_the_held_one_and_links_to_the_pages(lab):
    lab.add("good (2)", "eu-si-4stroke")
    lab.write("bad/log.csv", NO_UNITS)
    lab.run()
    assert lab.cli("run", lab.inbox, "--test", "good*", "--force").code == 0
    *stages, warehouse = (each.materialization for each in lab.last_events("ASSET_MATERIALIZATION"))
    assert warehouse.metadata["tests_held"].value == 1
    assert [stage.metadata["tests_computed"].value for stage in stages] == [1] * len(UPSTREAM)
    link = "[good (2)](http://127.0.0.1:3001/report?test=good%20%282%29)"
    assert link in warehouse.metadata["preview"].value
    checks = lab.asset_checks()
    assert checks["every_test_is_published"].description == "Not published: bad"
    assert checks["analyzer_logs_are_understood"].description == "Look at: bad"


def test_the_released_asset_checks_stay_and_an_expectation_fails_beside_its_cause(lab):
    lab.add("a")  # The worksheet's own O2 reading does not fit its CO2.
    lab.cli("run", lab.inbox)
    checks = lab.asset_checks()
    released = """settings_are_valid analyzer_logs_are_understood flow_logs_are_understood
        readings_are_possible logs_line_up measurements_agree wet_basis_is_found masses_are_sound
        cycle_is_complete carbon_balance oxygen_balance brake_efficiency power_consistency
        humidity_range reading_level stuck_channel every_test_is_published"""
    assert checks.keys() >= set(released.split())
    assert checks["oxygen_balance"].description == "Look at: a"
    assert checks["carbon_balance"].passed


def test_in_a_whole_job_each_asset_shows_the_time_of_its_own_stage(lab, monkeypatch):
    """The clock moves only in the stages that are given a duration here."""
    now = [0.0]

    def taking(seconds, function):
        def timed(*arguments):
            now[0] += seconds
            return function(*arguments)

        return timed

    for module in (steps, runs.run):
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    for owner, name, seconds in (
        (runs.run, "import_inbox", 1),
        (_reading, "read_file", 10),
        (_alignment, "align", 100),
        (QuickWorkers, "run_expectations", 1000),
        (runs.run, "publish", 10_000),
    ):
        monkeypatch.setattr(owner, name, taking(seconds, getattr(owner, name)))
    for test_id in "ab":
        lab.add_transient(test_id, duration_s=20)
    lab.cli("run", lab.inbox)
    shown = {
        each.materialization.asset_key.path[0]: each.materialization.metadata["seconds"].value
        for each in lab.last_events("ASSET_MATERIALIZATION")
    }
    analyzer, flow = ((lab.inbox / f"a/{name}.csv").stat().st_size for name in ("analyzer", "flow"))
    assert shown == dict.fromkeys(UPSTREAM, 0) | {
        "raw_files": 1,
        "analyzer_logs": pytest.approx(40 * analyzer / (analyzer + flow), abs=1e-3),
        "flow_logs": pytest.approx(40 * flow / (analyzer + flow), abs=1e-3),
        "aligned": 200,
        "plausibility": 1000,
        "warehouse": 10_000,
    }


def test_each_declared_check_is_an_asset_check_that_follows_the_checks_table(demo, monkeypatch):
    monkeypatch.setenv("DYNOLAKE_LAKE", str(demo.lake.root))
    evaluations = (
        defs.resolve_job_def("review_checks").execute_in_process().get_asset_check_evaluations()
    )
    assert {each.check_name for each in evaluations} == {check.name for check in CHECKS}
    failed = {
        each.check_name: each.metadata["tests"].value for each in evaluations if not each.passed
    }
    assert failed
    assert failed == dict(
        demo.rows("SELECT name, count(*) FROM checks WHERE outcome = 'failed' GROUP BY 1")
    )


@pytest.mark.parametrize("name", ["lake [2026]", "lake*"])
def test_no_path_makes_dagster_lose_the_lakes_settings(tmp_path, name):
    lab = Lab.within(tmp_path / name)
    neighbour = tmp_path / "lake 2" / "lake" / "dagster"
    neighbour.mkdir(parents=True)
    (neighbour / "dagster.yaml").write_text(
        "telemetry: {enabled: true}\nrun_retries: {max_retries: 1}"
    )
    with run_log.open_instance(lab.lake.create()) as instance:
        dg.JobDefinition(graph_def=dg.GraphDefinition("empty")).execute_in_process(
            instance=instance
        )
    with (
        run_log.dagster_home(lab.lake) as home,
        dg.DagsterInstance.from_config(str(home)) as instance,
    ):
        assert not instance.telemetry_enabled
        assert not instance.get_settings("run_retries")
        (run,) = instance.get_runs()
    assert (lab.lake.dagster_home / "history" / "runs" / f"{run.run_id}.db").exists()


def test_an_upgrade_that_moves_dagsters_private_modules_breaks_no_run(lab):
    root = Path(__file__).resolve().parents[2]
    sources = (
        path for name in ("assets", "pipelines", "src") for path in (root / name).rglob("*.py")
    )
    assert not [path for path in sources if re.search(r"dagster\._", path.read_text("utf-8"))]
    moved = (root / "dagster.yaml").read_text().replace("dagster._core", "dagster._moved")
    lab.lake.create().write(lab.lake.dagster_home / "dagster.yaml", moved.encode())
    with run_log.open_instance(lab.lake) as instance:
        assert not instance.telemetry_enabled
