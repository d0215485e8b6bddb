"""The runs that were started from the pages. They take their turns in the background."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from dynolake._lake.storage.layout import LakeError

RunJob = Callable[[Sequence[str], Callable[[str], object]], None]
"""Runs the tests with these ids, or all, and reports its progress. It may raise `LakeError`."""


@dataclass
class Rerun:
    """One run, and how far it has got."""

    test_ids: Sequence[str]
    saved_file: str
    """The settings file that was saved just before, if any."""
    started_at: float = field(default_factory=time.monotonic)
    progress: list[str] = field(default_factory=list)
    failure: str = ""
    is_finished: bool = False


class Reruns:
    """Starts runs one after the other, and remembers each by its number."""

    def __init__(self, run_job: RunJob) -> None:
        """Keep the function that runs the job."""
        self._run_job = run_job
        self._turn = threading.Lock()
        self.by_number: dict[str, Rerun] = {}

    def start(self, test_ids: Sequence[str], saved_file: str = "") -> str:
        """Start a run in the background, and give its number."""
        rerun = Rerun(test_ids, saved_file)
        self.by_number[number := str(time.time_ns())] = rerun
        threading.Thread(target=self._run, args=(rerun,), daemon=True).start()
        return number

    def _run(self, rerun: Rerun) -> None:
        """Wait for the earlier runs, run the job, and note how it ended."""
        if self._turn.locked():
            rerun.progress.append("Waiting for an earlier run from these pages to finish.")
        with self._turn:
            try:
                self._run_job(rerun.test_ids, rerun.progress.append)
            except (LakeError, OSError) as error:
                rerun.failure = str(error)
            finally:
                rerun.is_finished = True
