"""Where a run's tests are computed: in this process, or in a few beside it."""

import importlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import ExitStack
from typing import Any, cast

from dynolake._checks.plausibility.judge import Batch, failing_rows
from dynolake._lake.runs.processes import start_calculators, start_judge, stop_judge
from dynolake._lake.storage.revision import Outline, Revision
from dynolake.schemas.findings import Finding

# Each takes about 250 MB, and the night must fit in 2 GB.
_MOST_PROCESSES = 4
_TESTS_PER_PROCESS = 10
_MOST_TESTS_PER_CHUNK = 16

CRASHED = Finding(
    "error",
    "worker_crashed",
    "The process that took this test died, more than once. Check that there is memory enough, "
    "and that its files are whole.",
)

Task = tuple[Callable[[Revision], Outline], Revision]


class Workers:
    """Does all the work in this process."""

    def run(self, tasks: Sequence[Task]) -> Iterator[Outline]:
        """Do the tasks, and give what each came to, in their order."""
        return (work(revision) for work, revision in tasks)

    def expect(self, tests: int) -> None:
        """Says that about so many tests will be calculated and judged later in this run."""

    def judge(self, batch: Batch) -> dict[str, list[int]]:
        """The rows that fail each expectation, in order."""
        return failing_rows(batch)


class Processes(Workers, ExitStack):
    """A test that crashes its process is set aside, and the run goes on."""

    _pool: Executor | None = None
    _count = 0

    def run(self, tasks: Sequence[Task]) -> Iterator[Outline]:
        if not tasks:
            return
        count = self._grow(len(tasks))
        size = max(1, min(_MOST_TESTS_PER_CHUNK, len(tasks) // (50 * count)))
        chunks = [tasks[start : start + size] for start in range(0, len(tasks), size)]
        while chunks:
            pool = self._pool = self._pool or self._start(count)
            try:
                for outlines in pool.map(_do, chunks[:]):
                    del chunks[0]
                    yield from outlines
            except BrokenExecutor:
                self._pool = None
                # The culprit was among the first unfinished chunks, whose tests now run alone.
                suspects, chunks = chunks[: 2 * count], chunks[2 * count :]
                yield from self._one_by_one([task for chunk in suspects for task in chunk])

    def _one_by_one(self, tasks: Sequence[Task]) -> Iterator[Outline]:
        from dynolake._lake.runs.steps import set_aside

        pool = None
        for work, revision in tasks:
            pool = pool or self._start(1)
            try:
                yield pool.submit(work, revision).result()
            except BrokenExecutor:
                pool = None
                yield set_aside(revision, CRASHED)
        if pool:
            pool.shutdown()

    def expect(self, tests: int) -> None:
        start_judge()
        self._grow(tests)
        importlib.import_module("dynolake._lake.runs.steps")  # While new logs settle.

    def _grow(self, tests: int) -> int:
        """Have processes enough for the tests, and give their number."""
        if (count := _process_count(tests)) > self._count:
            if self._pool:
                self._pool.shutdown(wait=False)
            self._pool, self._count = self._start(count), count
        return self._count

    def judge(self, batch: Batch) -> dict[str, list[int]]:
        verdicts: dict[str, list[int]] = start_judge().submit(failing_rows, batch).result()
        stop_judge(is_idle=True)
        return verdicts

    def _start(self, count: int) -> Executor:
        pool = start_calculators(count)
        self.callback(pool.shutdown, kill_workers=True)
        return cast(Executor, pool)

    def __exit__(self, *details: Any) -> bool:
        stop_judge()
        return bool(super().__exit__(*details))


def _do(tasks: Sequence[Task]) -> list[Outline]:
    return list(Workers().run(tasks))


def _process_count(tests: int) -> int:
    from loky import cpu_count

    return max(1, min(_MOST_PROCESSES, int(cpu_count()), tests // _TESTS_PER_PROCESS))
