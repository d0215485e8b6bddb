"""Worker processes that die, and what they import."""

import psutil
import pytest

from dynolake._lake.runs.run import Run
from dynolake._lake.runs.workers import Workers
from dynolake.pipelines.run_log import open_instance
from tests.support.dagster_ui import eventually
from tests.support.lab import QuickWorkers

pytestmark = pytest.mark.slow

CRASH_ON_ONE_TEST = """
import os
from dynolake import _alignment

def align(readings, *others, real=_alignment.align):
    if readings[0].file.startswith("poison/"):
        os._exit(9)
    return real(readings, *others)

_alignment.align = align
"""


def test_a_test_that_kills_its_process_is_held_and_the_rest_are_published(
    lab, tmp_path, monkeypatch
):
    (tmp_path / "sitecustomize.py").write_text(CRASH_ON_ONE_TEST)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    for test_id in ("a", "poison", "x", "y", "z"):
        lab.add(test_id, "esc-mode4")
    monkeypatch.setattr(Workers, "prepare", QuickWorkers.prepare)
    monkeypatch.setattr(Workers, "run_expectations", QuickWorkers.run_expectations)
    with Workers() as workers:
        run = Run(lab.lake.create(), workers)
        run.import_inbox(lab.inbox, settle_s=0)
        run.compute()
        summary = run.publish()
    assert summary.held == ["poison"]
    assert "died twice" in summary.problems["poison"][0]
    assert lab.value("SELECT count(nox_g_h) FROM modes") == 4


def test_a_killed_run_leaves_no_process_behind_and_is_recorded_as_failed(lab):
    lab.add("a", "esc-mode4")
    process = lab.spawn("run", lab.inbox)
    eventually(lambda: list(lab.lake.ledger.glob("*")))
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.communicate()
    assert children

    def is_over(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert eventually(lambda: all(map(is_over, children)))
    assert lab.cli("run", lab.inbox, keep_run_log=True).code == 0
    with open_instance(lab.lake) as instance:
        assert [run.status.value for run in instance.get_runs()] == ["SUCCESS", "FAILURE"]


def test_workers_validate_as_this_process_does_and_import_nothing_from_the_current_folder(
    lab, tmp_path
):
    for module in ("signal", "loky", "multiprocessing", "polars", "great_expectations"):
        (tmp_path / f"{module}.py").write_text("open('was imported', 'w')")
    lab.add("a", "esc-mode4")
    lab.edit("a/log.csv", ",41.2,", ",-900,")
    lab.edit("a/log.csv", ",82.9,", ",182.9,")
    output, _ = lab.spawn("run", lab.inbox, cwd=tmp_path).communicate()
    assert not (tmp_path / "was imported").exists()
    assert lab.rows("SELECT channel, text FROM quarantine") == [("co", "-900")], output
    assert ("brake_efficiency",) in lab.rows("SELECT name FROM checks WHERE outcome = 'failed'")
    in_workers = lab.contents()
    lab.run(force=True)  # This applies the ranges directly.
    assert lab.contents() == in_workers
