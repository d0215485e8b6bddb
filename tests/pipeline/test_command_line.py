import csv
import json
import shlex
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import duckdb
import pytest

from dynolake.pipelines import run_log
from dynolake.schemas.tables import TABLES

NO_UNITS = "mode,co2,nox,fuel_flow\n1,5,500,4\n"


def test_exit_codes_and_the_closing_summary(lab):
    lab.add("good", "eu-si-4stroke")
    assert lab.cli("run", lab.inbox).code == 0
    lab.write("bad/log.csv", NO_UNITS)
    printed = lab.cli("run", lab.inbox)
    assert printed.code == 1
    assert "Held until mended:\n  bad\n" in printed.out
    assert "[channels.nox]" in printed.out
    assert "1 held. 1 computed" in printed.out
    assert lab.cli("run", lab.inbox, "--test", "go*", "--force").code == 0
    assert lab.cli("run", lab.inbox, "--test", "nothing").code == 2


def test_a_run_is_in_dagsters_log_with_its_assets_and_checks_and_old_runs_go(lab, monkeypatch):
    monkeypatch.setattr(run_log, "RUNS_KEPT", 1)
    lab.write("bad/log.csv", NO_UNITS)
    for _ in range(3):
        lab.cli("run", lab.inbox)
    with dg.DagsterInstance.from_config(str(lab.lake.dagster_home)) as instance:
        runs = instance.get_runs()
        events = [entry.dagster_event for entry in instance.all_logs(runs[0].run_id)]
    assert len(runs) == 2
    assert len(list(lab.lake.dagster_home.glob("history/runs/*-*.db"))) == 2
    checks = [
        e.event_specific_data
        for e in events
        if e and e.event_type_value == "ASSET_CHECK_EVALUATION"
    ]
    assert {check.check_name for check in checks if not check.passed} == {
        "analyzer_logs_are_understood",
        "every_test_is_published",
    }


def test_one_asset_can_be_materialized_alone(lab):
    from dynolake.pipelines.definitions import defs

    lab.add("a")
    lab.add("b")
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


def test_sql_formats(demo):
    query = "SELECT 1 AS a, 1.5 AS a, NULL AS n, '=1+1' AS t, "
    query += "-2.5::DOUBLE AS d, DATE '2026-03-02' AS on"
    assert json.loads(demo.cli("sql", query, "--format", "json").out) == [
        {"a": 1, "a_1": 1.5, "n": None, "t": "=1+1", "d": -2.5, "on": "2026-03-02"}
    ]
    rows = list(csv.reader(demo.cli("sql", query, "--format", "csv").out.splitlines()))
    assert rows[1] == ["1", "1.5", "", "'=1+1", "-2.5", "2026-03-02"]
    assert demo.cli("sql", query).out.splitlines()[2].split()[2:4] == ["null", "=1+1"]
    assert demo.cli("sql", "FROM tests WHERE false", "--format", "json").out == "[]\n"
    assert json.loads(demo.cli("sql", "SELECT now() AS t", "--format", "json").out)[0]["t"] > "2025"


@pytest.mark.parametrize(
    ("query", "cause"), [("FROM mode", "modes"), ("DELETE FROM modes", "read-only"), ("", "empty")]
)
def test_a_faulty_query_says_why_and_prints_no_result(demo, query, cause):
    printed = demo.cli("sql", query, "--format", "json")
    assert (printed.code, printed.out) == (2, "")
    assert cause in printed.err


def test_sql_makes_no_lake(lab):
    assert "There is no lake" in lab.cli("sql", "SELECT 1").err
    assert not lab.lake.root.exists()


def test_the_warehouse_is_read_only_commented_and_open_to_older_clients(demo):
    assert demo.lake.warehouse.stat().st_mode & 0o222 == 0
    with duckdb.connect(demo.lake.warehouse, read_only=True) as client:
        columns = client.sql("SELECT table_name, comment FROM duckdb_columns() WHERE NOT internal")
        relations = client.sql(
            "SELECT table_name, comment FROM duckdb_tables() "
            "UNION SELECT view_name, comment FROM duckdb_views() WHERE NOT internal"
        )
        for rows in (columns.fetchall(), relations.fetchall()):
            assert {name for name, _ in rows} == TABLES.keys()
            assert all(comment for _, comment in rows)
    # The header's storage version: 64 is that of DuckDB 1.0.
    assert int.from_bytes(demo.lake.warehouse.read_bytes()[12:20], "little") == 64


def test_inspect_names_what_a_test_still_needs(lab):
    log = lab.write("a/log.csv", NO_UNITS)
    assert "[channels.nox]" in lab.cli("inspect", log).out
    lab.write("a/log.csv", "mode,co2 [% dry],fuel_flow [kg/h]\n1,5,4\n")
    assert "[fuel]" in lab.cli("inspect", log.parent).out
    lab.write("a/test.toml", '[fuel]\npreset = "diesel"')
    assert "ready for cfr1065" in lab.cli("inspect", log.parent).out
    assert not lab.lake.root.exists()


@pytest.fixture
def webhook(monkeypatch):
    notices = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            notices.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("DYNOLAKE_NOTIFY_WEBHOOK", f"http://127.0.0.1:{server.server_port}/")
        yield notices
        server.shutdown()


def test_a_held_test_is_notified_once_and_a_failed_run_too(lab, webhook):
    lab.write("bad/log.csv", NO_UNITS)
    for inbox in (lab.inbox, lab.inbox, lab.inbox / "unmounted"):
        lab.cli("run", inbox)
    assert [(notice["event"], notice["tests"]) for notice in webhook] == [
        ("tests_held", ["bad"]),
        ("run_failed", []),
    ]
    assert "does not exist" in webhook[1]["text"]


def test_a_notify_command_gets_names_as_text_and_its_failure_fails_no_run(
    lab, monkeypatch, tmp_path
):
    keep = f"import sys; open({str(tmp_path / 'notice')!r}, 'w').write(sys.stdin.read()); exit(1)"
    monkeypatch.setenv("DYNOLAKE_NOTIFY_COMMAND", shlex.join([sys.executable, "-c", keep]))
    lab.write("$(echo x); 'y/log.csv", NO_UNITS)
    printed = lab.cli("run", lab.inbox)
    assert printed.code == 1
    assert "notify command failed" in printed.out
    assert json.loads((tmp_path / "notice").read_text())["tests"] == ["$(echo x); 'y"]
