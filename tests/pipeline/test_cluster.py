"""A real Dask scheduler and workers on loopback."""

import os
import signal
import socket
import time

import pytest

from dynolake._lake.storage.layout import Lake
from tests.support.dagster_ui import eventually
from tests.support.lab import Lab

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


def test_a_cluster_gives_the_same_results_and_a_killed_worker_loses_nothing(lab, tmp_path):
    for seed in range(8):
        lab.add_transient(f"series-{seed}", duration_s=20, seed=seed)
    lab.add("modes", "eu-si-4stroke")
    lab.write("held/log.csv", "mode,co2\n1,5\n")
    alone = Lab(lab.inbox, Lake.at(tmp_path / "alone"))
    alone.run()

    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids = client.run(os.getpid)
        process = lab.spawn_without_workers(
            "run", lab.inbox, "--scheduler", cluster.scheduler_address
        )
        busy = None
        while busy is None and process.poll() is None:
            if list(lab.lake.work.glob("*")):
                busy = next(
                    (worker for worker, tasks in client.processing().items() if tasks), None
                )
            time.sleep(0.01)
        assert busy is not None, process.communicate()[0]
        os.kill(pids[busy], signal.SIGKILL)
        printed = process.communicate()[0]
    assert process.returncode == 1, printed
    assert lab.contents() == alone.contents()


def test_a_scheduler_that_does_not_answer_fails_the_run_clearly(lab, monkeypatch):
    monkeypatch.setattr("dynolake._lake.runs.cluster._CONNECT_WAIT_S", 0.5)
    lab.add("a")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        printed = lab.cli("run", lab.inbox, "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}")
    assert printed.code == 2
    assert "No Dask scheduler answers" in printed.err


def test_a_scheduler_that_dies_during_the_run_is_named_as_the_cause(lab):
    lab.add("a")
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=0, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
    ) as cluster:
        process = lab.spawn_without_workers(
            "run", lab.inbox, "--scheduler", cluster.scheduler_address
        )
        eventually(lambda: cluster.scheduler.tasks)
    printed = process.communicate()[0]
    assert process.returncode == 2
    assert "stopped answering" in printed, printed
