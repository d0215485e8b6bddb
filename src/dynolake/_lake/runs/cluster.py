"""Calculating a run's tests on a Dask cluster that shares the lake's folder."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from dynolake._lake.runs.workers import CRASHED, Task, Workers
from dynolake._lake.storage.layout import LakeError
from dynolake._lake.storage.revision import WorkState
from dynolake._version import CALCULATION_VERSION, release

_CONNECT_WAIT_S = 10
_WORKER_WAIT_S = 60


class Cluster(Workers):
    """Works on a Dask cluster. Only Great Expectations runs on this machine."""

    def __init__(self, address: str) -> None:
        """Connect to the scheduler. Raises `LakeError` if Dask is missing or nothing answers."""
        super().__init__()
        try:
            from distributed import Client
        except ImportError:
            raise LakeError(
                "A scheduler needs the dask extra: in dynolake's folder, run "
                '`uv sync --extra dask` or `pip install ".[dask]"`.'
            ) from None
        try:
            client = Client(address, timeout=_CONNECT_WAIT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise LakeError(
                f"No Dask scheduler answers at {address}: {error}. Start it, or run without one."
            ) from error
        self._client, self._address = self.enter_context(client), address

    def _grow_pool(self, test_count: int) -> None:
        """Start no worker on this machine."""

    def run(self, tasks: Sequence[Task]) -> Iterator[WorkState]:
        """Do the tasks on the cluster, and give the state in which each leaves its test."""
        from distributed import KilledWorker
        from distributed.client import ClosedClientError
        from distributed.comm.core import CommClosedError

        from dynolake._lake.runs.steps import finish_without_results

        futures = []
        try:
            futures = self._client.map(
                _run_on_worker, tasks, versions=_describe_versions(), pure=False
            )
            for (_, revision), future in zip(tasks, futures, strict=True):
                try:
                    yield self._wait_for_result(future)
                except KilledWorker:
                    yield finish_without_results(revision, CRASHED)
        except (OSError, CancelledError, ClosedClientError) as error:
            is_lost = isinstance(error, CommClosedError | CancelledError)
            if not is_lost and self._client.status == "running":
                raise
            raise LakeError(
                f"The Dask scheduler at {self._address} stopped answering. Start it again, or run "
                "without one; the finished work is kept."
            ) from error
        finally:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(futures)

    def _wait_for_result(self, future: Any) -> WorkState:
        """Wait for a task's result. Raises `LakeError` if the cluster has no worker for long."""
        while True:
            try:
                state: WorkState = future.result(timeout=5)
                return state
            except TimeoutError:
                if future.status == "error":
                    raise
            try:
                self._client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
            except TimeoutError:
                raise LakeError(
                    f"The Dask scheduler has had no worker for {_WORKER_WAIT_S} s. Start one and "
                    "run again; the finished work is kept."
                ) from None


def _describe_versions() -> str:
    """Give the release and the calculation version of this installation, as text."""
    return f"{release()} (calculation {CALCULATION_VERSION})"


def _run_on_worker(task: Task, versions: str) -> WorkState:
    """Do a task, after checking that this worker has the same dynolake and can see the lake."""
    work, revision = task
    if versions != _describe_versions():
        raise LakeError(
            f"A worker has dynolake {_describe_versions()}, not {versions}. Install the same."
        )
    if not revision.lake.exists:
        raise LakeError(f"A worker cannot see {revision.lake.root}. Mount it there at that path.")
    return work(revision)
