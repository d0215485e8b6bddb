"""Running the job in this process, with a record that Dagster's UI shows."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import dagster as dg

from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake.pipelines.jobs import PIPELINE, emissions_job
from dynolake.pipelines.resources import LakeResource
from dynolake.pipelines.run_log import open_instance

_INTERRUPTIONS = {"KeyboardInterrupt", "DagsterExecutionInterruptedError"}


def execute(
    lake: Lake, on_wait: Callable[[str], object], *, is_whole: bool, **config: Any
) -> RunSummary:
    """Run the job with this config of `LakeResource`. Gives its summary, or raises `LakeError`."""
    job = dg.Definitions(
        assets=PIPELINE,
        jobs=[emissions_job],
        resources={"lake": LakeResource.configure_at_launch()},
    ).resolve_job_def(emissions_job.name)
    with lake.create().locked(on_wait):
        with open_instance(lake) as instance:
            result = job.execute_in_process(
                {
                    "resources": {"lake": {"config": {"path": str(lake.root), **config}}},
                    "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
                },
                instance=instance,
                raise_on_error=False,
            )
            # Dagster takes Ctrl-C for the failure of a step.
            if any(
                error.cls_name in _INTERRUPTIONS for error in _errors_with_causes(result.all_events)
            ):
                instance.report_run_canceled(result.dagster_run, "Stopped with Ctrl-C.")
                raise KeyboardInterrupt
        summary = RunSummary.read(lake, is_whole=is_whole)
    if not result.success or summary is None:
        raise LakeError(describe_failure(result.all_events))
    return summary


def describe_failure(events: Iterable[dg.DagsterEvent]) -> str:
    """Give the innermost cause of a run's first failure, as text."""
    for error in _errors_with_causes(events):
        text: str = error.message.strip()
        if error.cls_name == "Failure":
            return text.partition(": ")[2]
        if not error.cause:
            return text
    return "The run was stopped before it finished. The next run takes up its work."


def _errors_with_causes(events: Iterable[dg.DagsterEvent]) -> Iterator[Any]:
    """Give each event's error, followed by the errors that caused it."""
    for event in events:
        error = getattr(event.event_specific_data, "error", None)
        while error is not None:
            yield error
            error = error.cause
