"""Spreading a stage's tests over threads, or over a Dask cluster."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol

from dynolake._lake.layout import LakeError
from dynolake._lake.revision import Revision
from dynolake._version import CALCULATION_VERSION, release
from dynolake.schemas.findings import Finding

if TYPE_CHECKING:
    from distributed import Client

# polars and numpy work outside the interpreter lock; more threads than this only wait for it.
_MAX_THREADS = 4
_CONNECT_WAIT_S = 10
_WORKER_WAIT_S = 60


class Workers(Protocol):
    def run(self, stage: str, revisions: Sequence[Revision]) -> Iterator[None]:
        """Do the stage on each revision, yielding once as each is done."""


class Threads:
    def run(self, stage: str, revisions: Sequence[Revision]) -> Iterator[None]:
        from dynolake._stages.steps import run_step

        pool = ThreadPoolExecutor(min(_MAX_THREADS, (os.cpu_count() or 1) + 1))
        try:
            # A copy each, so that what a revision caches is freed with its step.
            yield from pool.map(lambda revision: run_step(replace(revision), stage), revisions)
        finally:
            pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Cluster:
    client: "Client"

    def run(self, stage: str, revisions: Sequence[Revision]) -> Iterator[None]:
        from distributed import KilledWorker, as_completed

        futures = [
            self.client.submit(_run_on_worker, revision, stage, _versions(), pure=False)
            for revision in revisions
        ]
        revision_of = dict(zip(futures, revisions, strict=True))
        pending = as_completed(futures, loop=self.client.loop)
        try:
            for _ in futures:
                future = self._next_done(pending)
                try:
                    future.result()
                except KilledWorker:
                    revision_of[future].commit(stage, {"findings": [asdict(_CRASHED)], "files": {}})
                yield
        finally:
            self.client.cancel(futures)

    def _next_done(self, pending: Any) -> Any:
        while not pending.has_ready():
            _require_worker(self.client)
            with pending.thread_condition:
                if not pending.has_ready():
                    pending.thread_condition.wait(timeout=1)
        return next(pending)


_CRASHED = Finding(
    "error",
    "worker_crashed",
    "Every worker that took this test died. Give the workers more memory, then rerun it with "
    "--force.",
)


@contextmanager
def connect_cluster(address: str) -> Iterator[Cluster]:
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
    with client:
        _require_worker(client)
        yield Cluster(client)


def _require_worker(client: "Client") -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
    except TimeoutError:
        raise LakeError(
            f"The Dask scheduler has had no worker for {_WORKER_WAIT_S} s. Start one and run "
            "again; the finished work is kept."
        ) from None


def _versions() -> str:
    return f"{release()} (calculation {CALCULATION_VERSION})"


def _run_on_worker(revision: Revision, stage: str, versions: str) -> None:
    from dynolake._stages.steps import run_step

    if versions != _versions():
        raise LakeError(f"A worker has dynolake {_versions()}, not {versions}. Install the same.")
    if not revision.lake.exists:
        raise LakeError(f"A worker cannot see {revision.lake.root}. Mount it there at that path.")
    run_step(revision, stage)
