import csv
import json
import os
import shlex
import signal

import duckdb
import pytest

from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.storage.layout import Lake
from dynolake.pipelines import environment
from dynolake.pipelines.run_log import open_instance
from dynolake.schemas.tables import TABLES
from tests.support.dagster_ui import eventually
from tests.support.lab import Lab

NO_UNITS = "mode,co2,nox,fuel_flow\n1,5,500,4\n"


def test_exit_codes_and_the_closing_summary(lab):
    lab.add("good", "eu-si-4stroke")
    assert lab.cli("run", lab.inbox).code == 0
    lab.write("bad/log.csv", NO_UNITS)
    printed = lab.cli("run", lab.inbox)
    assert printed.code == 1
    assert "Held until fixed:\n  bad\n" in printed.out
    assert "[channels.nox]" in printed.out
    assert "1 held. 1 computed" in printed.out
    assert lab.cli("run", lab.inbox, "--test", "go*", "--force").code == 0
    assert lab.cli("run", lab.inbox, "--test", "nothing").code == 2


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


def test_csv_is_utf8_whatever_the_systems_encoding(demo):
    query, cp1252 = "SELECT '试验 Δ' AS name", os.environ | {"PYTHONIOENCODING": "cp1252"}
    process = demo.spawn("sql", query, "--format", "csv", env=cp1252, encoding="utf-8")
    assert process.communicate()[0] == "name\n试验 Δ\n"


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_is_no_failed_run(lab, monkeypatch, tmp_path):
    monkeypatch.setenv("DYNOLAKE_NOTIFY_COMMAND", f"cat > {shlex.quote(str(tmp_path / 'notice'))}")
    lab.add("a", "esc-mode4")
    process = lab.spawn(
        "run", lab.inbox, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    eventually(lambda: list(lab.lake.ledger.glob("*")))
    process.send_signal(signal.SIGINT)
    printed = process.communicate()[0]
    assert (process.returncode, "stopped" in printed) == (130, True), printed
    assert RunSummary.read(lab.lake) is None
    assert not (tmp_path / "notice").exists()
    with open_instance(lab.lake) as instance:
        assert [run.status.value for run in instance.get_runs()] == ["CANCELED"]
    assert lab.run().computed == ["a"]


def test_the_demo_has_a_lake_of_its_own_that_takes_no_real_work(lab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo = environment.demo_lake(None)
    assert demo == Lake.to_read() == Lake.at("demo-lake")
    lab.add("real", "esc-mode4")
    refused = Lab(lab.inbox, demo).cli("run", lab.inbox)
    assert (refused.code, "the demo's lake" in refused.err) == (2, True)
    assert not demo.ledger.exists()

    monkeypatch.setenv("DYNOLAKE_LAKE", str(lab.lake.root))
    assert environment.demo_lake(None) == lab.lake
    lab.run()
    assert environment.demo_lake(None) == demo
    assert environment.demo_lake(str(lab.lake.root)) == lab.lake
    monkeypatch.delenv("DYNOLAKE_LAKE")
    assert Lake.to_read() == lab.lake == Lake.at("lake")
