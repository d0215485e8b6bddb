"""Calculating a run's tests in worker processes."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from typing import Any

from dynolake._checks.plausibility.judge import Batch, failing_rows
from dynolake._lake.runs.processes import (
    start_expectations_process,
    start_pool,
    stop_expectations_process,
)
from dynolake._lake.storage.revision import Revision, WorkState
from dynolake.schemas.findings import Finding

_MOST_PROCESSES = 4  # Each takes about 250 MB, and a night must fit in 2 GB.
_TESTS_PER_PROCESS = 10  # Fewer tests take less time than another process takes to start.
_WORKER_MODULES = ("dynolake._lake.runs.steps", "dynolake.schemas.readings")

CRASHED = Finding(
    "error",
    "worker_crashed",
    "The process that calculated this test died twice. The cause can be too little memory, a "
    "damaged log or a faulty installation. The run's output may say more.",
)

Task = tuple[Callable[[Revision], WorkState], Revision]


class Workers(ExitStack):
    """The worker processes of a run. A test that crashes its process does not stop the others."""

    _pool: Any = None
    _count = 0

    def run(self, tasks: Sequence[Task]) -> Iterator[WorkState]:
        """Do the tasks, and give the state in which each leaves its test, in the same order."""
        done = 0
        while done < len(tasks):
            self._grow_pool(len(tasks))
            try:
                for future in [self._pool.submit(*task) for task in tasks[done:]]:
                    yield future.result()
                    done += 1
            except BrokenExecutor:
                # One of the tasks that were in work has crashed the pool.
                suspects = tasks[done : done + 2 * self._count]
                self._pool, self._count = None, 0
                yield from self._run_one_by_one(suspects)
                done += len(suspects)

    def prepare(self, test_count: int) -> None:
        """Start the workers for this many tests, and the process of Great Expectations."""
        start_expectations_process()
        self.callback(stop_expectations_process)
        self._grow_pool(test_count)

    def run_expectations(self, batch: Batch) -> dict[str, list[int]]:
        """Run Great Expectations in its own process. Gives the rows that fail each expectation."""
        process = start_expectations_process()
        rows: dict[str, list[int]] = process.submit(failing_rows, batch).result()
        stop_expectations_process(is_idle=True)
        return rows

    def _run_one_by_one(self, tasks: Sequence[Task]) -> Iterator[WorkState]:
        """Do each task alone, so that a second crash shows which test causes it."""
        from dynolake._lake.runs.steps import finish_without_results

        for work, revision in tasks:
            self._grow_pool(1)
            try:
                yield self._pool.submit(work, revision).result()
            except BrokenExecutor:
                self._pool, self._count = None, 0
                yield finish_without_results(revision, CRASHED)

    def _grow_pool(self, test_count: int) -> None:
        """Make sure that the pool has enough processes for this many tests."""
        from loky import cpu_count

        count = max(1, min(_MOST_PROCESSES, cpu_count(), test_count // _TESTS_PER_PROCESS))
        if count > self._count:
            if self._pool:
                self._pool.shutdown(wait=False)
            self._pool, self._count = start_pool(count, *_WORKER_MODULES), count
            self.callback(self._pool.shutdown, kill_workers=True)
