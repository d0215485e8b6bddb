"""The `lake` resource. Its config contains every option of a run."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dagster as dg
from pydantic import Field

from dynolake._lake.runs.cluster import Cluster
from dynolake._lake.runs.run import Run
from dynolake._lake.runs.workers import Workers
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake.assets.session import Session, explain_failures
from dynolake.pipelines import environment
from dynolake.pipelines.run_log import tidy_run_log
from dynolake.schemas.stages import UPSTREAM

_PROGRESS_LOG = logging.getLogger("dynolake.progress")
_EVENT_EVERY_S = 15


class LakeResource(dg.ConfigurableResource[Session]):
    """The lake, its inbox, and the tests to work on."""

    tests: list[str] = Field([], description="Test ids or globs, such as cell-2/*. Empty: all.")
    force: bool = Field(False, description="Compute the tests again although nothing changed.")
    path: str = Field("", description="The lake. Empty: $DYNOLAKE_LAKE, else ./lake.")
    inbox: str = Field("", description="Empty: $DYNOLAKE_INBOX, else the lake's last inbox.")
    read_inbox: bool = Field(True, description="False works from the lake's own files alone.")
    scheduler: str = Field("", description="A Dask scheduler. Empty: $DYNOLAKE_SCHEDULER, or none.")
    settle_seconds: float = Field(
        2.0, ge=0, description="How long a new log must stay unchanged to count as complete."
    )

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Session]:
        """Lock the lake and start a run on it, which the assets share until the job ends."""
        assert context.log and context.instance and context.run
        with ExitStack() as stack:
            with explain_failures():
                lake = Lake.at(self.path).create()
                stack.enter_context(lake.locked(context.log.info))
                tidy_run_log(context.instance, context.run.run_id, lake)
                address = self.scheduler or os.environ.get("DYNOLAKE_SCHEDULER")
                workers = stack.enter_context(Cluster(address) if address else Workers())
                run = Run(lake, workers, self.tests, self.force, _progress_reporter(context.log))
                inbox = self._find_inbox(lake)
                environment.refuse_real_tests_in_demo(lake, inbox)
            chosen = context.run.asset_selection
            has_every_stage = not chosen or all(dg.AssetKey(name) in chosen for name in UPSTREAM)
            notifier = environment.notifier(lake)
            yield Session(run, inbox, self.settle_seconds, notifier, has_every_stage)

    def _find_inbox(self, lake: Lake) -> Path | None:
        """Give the absolute path of the inbox to read, or None if the run reads none."""
        if not self.read_inbox:
            return None
        inbox = Path(self.inbox) if self.inbox else environment.default_inbox(lake)
        if inbox is None and not self.tests:
            raise LakeError("No inbox is set. Start `dynolake ui INBOX`, or set DYNOLAKE_INBOX.")
        return inbox and Path(os.path.abspath(inbox.expanduser()))  # noqa: PTH100 - keeps links


def _progress_reporter(events: logging.Logger) -> Callable[[str, int, int], None]:
    """Give a function that logs progress. Dagster's slow log gets a line only now and then."""
    last_event = time.monotonic()

    def log_progress(stage: str, done: int, total: int) -> None:
        nonlocal last_event
        _PROGRESS_LOG.info("%s: %d of %d tests", stage, done, total)
        if time.monotonic() - last_event > _EVENT_EVERY_S:
            events.info(f"{stage}: {done} of {total} tests")
            last_event = time.monotonic()

    return log_progress
