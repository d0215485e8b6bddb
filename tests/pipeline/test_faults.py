"""Kills, a full disk and other people's connections, with real processes."""

import os
import shutil
import signal
import subprocess
import sys

import duckdb
import pytest

from tests.support.lab import ROOT, Lab, shared_lab

resource = pytest.importorskip("resource", reason="these faults are made by POSIX's means")
pytestmark = pytest.mark.slow

NOX_READING = "SELECT nox_ppm FROM modes WHERE test_id = 'point'"


def write_evening(lab):
    """A published lake, and an inbox with a changed, a new and a replaced test."""
    lab.add("point")
    lab.add("kept", "so2-note")
    lab.add_transient("series", duration_s=20)
    lab.run()
    lab.edit("point/point.csv", ",519,", ",346,")
    lab.add_transient("series", duration_s=30, seed=1)
    lab.add("new", "esc-mode4")


night = shared_lab(write_evening)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    write_evening(lab := Lab.within(tmp_path_factory.mktemp("undisturbed")))
    lab.run()
    return lab.contents()


def as_any_client_sees(lab):
    with duckdb.connect(lab.lake.warehouse, read_only=True) as client:
        query = f"SELECT ({NOX_READING}), (SELECT count(*) FROM tests), count(co2_g_h) FROM samples"
        return client.execute(query).fetchone()


BEFORE, AFTER = (519, 3, 200), (346, 4, 300)


def run_killed(lab, moment):
    command = [sys.executable, "-m", "tests.pipeline.killed_run", moment, lab.inbox, lab.lake.root]
    process = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert process.returncode == -signal.SIGKILL, process.stderr


@pytest.mark.parametrize(
    ("moments", "visible"),
    [
        (["raw/objects/*/*", "raw/ledger/*", "revisions/*/*"], BEFORE),
        (["emissions.duckdb"], BEFORE),
        (["published.json"], AFTER),
        (["last_run.json"], AFTER),
    ],
    ids=["computing", "before the swap", "after the swap", "at the end"],
)
def test_after_kills_the_warehouse_is_whole_and_the_next_run_finishes(
    night, undisturbed, moments, visible
):
    for moment in moments:
        run_killed(night, moment)
        assert as_any_client_sees(night) == visible
    assert night.value(NOX_READING) == visible[0]
    summary = night.run()
    assert not (summary.held or summary.waiting)
    assert night.contents() == undisturbed
    assert night.cli("verify").code == 0
    assert not list(night.lake.scratch.glob("*"))


def test_a_disk_that_takes_no_more_leaves_the_warehouse_whole(night, undisturbed):
    def cap_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (cap, cap))

    cap = night.lake.warehouse.stat().st_size - 1
    process = night.spawn_without_workers("run", night.inbox, preexec_fn=cap_files)
    printed = process.communicate()[0]
    assert process.returncode == 2
    assert "full" in printed
    assert "Traceback" not in printed
    assert as_any_client_sees(night) == BEFORE
    night.run()
    assert night.contents() == undisturbed


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", disk]
    if os.geteuid() != 0 or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("only root can mount a small disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_really_full_disk(night, undisturbed, small_disk):
    lab = night.copied_to(small_disk / "lab")
    lab.rows("SELECT 1")
    for free_bytes in (0, 2_500_000):
        filler = small_disk / "filler"
        filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - free_bytes))
        printed = lab.cli("run", lab.inbox, keep_run_log=True)
        assert printed.code == 2
        assert "full" in printed.err
        assert as_any_client_sees(lab) == BEFORE
        filler.unlink()
    assert lab.cli("run", lab.inbox, keep_run_log=True).code == 0
    assert lab.contents() == undisturbed


ANALYST = """
import sys, duckdb
client = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "read-only")
for query in sys.stdin:
    print(client.execute(query).fetchall(), flush=True)
"""


@pytest.fixture
def analyst(night):
    processes = []

    def connect(access):
        night.lake.warehouse.chmod(0o644)
        command = [sys.executable, "-c", ANALYST, night.lake.warehouse, access]
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        processes.append(process)

        def ask(query):
            print(query, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        return process, ask

    yield connect
    for process in processes:
        process.kill()
        process.communicate()


def test_an_open_read_only_connection_keeps_its_view_and_stops_nothing(night, undisturbed, analyst):
    _, ask = analyst("read-only")
    assert ask(NOX_READING) == "[(519.0,)]"
    night.run()
    assert night.contents() == undisturbed
    assert ask("SELECT count(co2_g_h) FROM samples") == "[(200,)]"


@pytest.mark.parametrize("writes", ["before", "after"])
@pytest.mark.parametrize("ending", ["stays", "closes", "is killed"])
def test_a_read_write_connection_corrupts_nothing(night, undisturbed, analyst, writes, ending):
    process, ask = analyst("read-write")
    assert ask("DELETE FROM modes" if writes == "before" else "SELECT 2") == "[(2,)]"
    night.run()
    assert as_any_client_sees(night) == AFTER
    if writes == "after":
        assert ask("DELETE FROM modes") == "[(2,)]"
    if ending != "stays":
        if ending == "is killed":
            process.kill()
        process.stdin.close()
        process.stdin = None
        process.wait()
    assert night.contents() == undisturbed


def test_sql_works_while_a_read_write_client_locks_the_file(night, analyst):
    _, ask = analyst("read-write")
    assert ask("UPDATE modes SET nox_ppm = 1") == "[(2,)]"
    assert night.value(NOX_READING) == 519


def test_two_runs_at_once_queue(night, undisturbed):
    with night.lake.locked():
        runs = [night.spawn_without_workers("run", night.inbox) for _ in range(2)]
        for run in runs:
            assert "Waiting for it to finish" in run.stdout.readline()
    printed = "".join(run.communicate()[0] for run in runs)
    assert [run.returncode for run in runs] == [0, 0]
    assert "3 computed" in printed
    assert "Nothing new" in printed
    assert night.contents() == undisturbed


def test_tests_past_a_limit_are_held_under_a_memory_cap_and_the_rest_published(lab):
    def cap_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))

    channels, readings = "co2 [% dry],fuel_flow [kg/h]", "5.1,4.2"
    stamps = ["2019-03-02 09:30:00.0", "2019-03-02 09:30:00.1", "2026-03-02 09:30:00.2"]
    lab.write("lab.toml", "[fuel]\nh_c = 1.8")
    lab.write("years.toml", 'kind = "series"')
    lab.write("years.csv", f"time,{channels}\n" + "".join(f"{at},{readings}\n" for at in stamps))
    lab.write("map.csv", f"mode,{channels}\n" + "".join(f"{n},{readings}\n" for n in range(5001)))
    lab.write("wide.csv", f"{channels}{',x' * 6000}\n{readings}{',1' * 6000}\n")
    lab.add("sound", "esc-mode4")
    process = lab.spawn_without_workers("run", lab.inbox, preexec_fn=cap_memory)
    printed = process.communicate()[0]
    assert process.returncode == 1, printed
    held = "SELECT DISTINCT test_id FROM findings WHERE severity = 'error'"
    assert sorted(lab.rows(held)) == [("map",), ("wide",), ("years",)], printed
    assert "years.csv, line 4" in printed
    assert lab.value("SELECT count(*) FROM modes") == 1
