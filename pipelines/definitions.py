"""What Dagster loads: `dagster dev -m dynolake.pipelines.definitions`."""

import dagster as dg

from dynolake._lake.layout import Lake
from dynolake.pipelines import environment
from dynolake.pipelines.execution import failure_of
from dynolake.pipelines.jobs import PIPELINE, emissions_job, rerun_job
from dynolake.pipelines.resources import LakeResource

__all__ = ["defs"]

_hour, _minute = environment.nightly_time()

_nightly = dg.ScheduleDefinition(
    name="nightly",
    job=emissions_job,
    cron_schedule=f"{_minute} {_hour} * * *",
    execution_timezone=environment.nightly_zone(),
    default_status=dg.DefaultScheduleStatus.RUNNING,
    description="Takes in all that is new, so one night makes up for any that were missed.",
    # Nobody is waiting at night, and some loggers write only once a minute.
    run_config={"resources": {"lake": {"config": {"settle_seconds": 90}}}},
)


@dg.run_failure_sensor(name="report_failure", default_status=dg.DefaultSensorStatus.RUNNING)
def _report_failure(context: dg.RunFailureSensorContext) -> None:
    """Notifies the lab of a failed run, if a webhook or command is set."""
    events = context.instance.all_logs(context.dagster_run.run_id)
    cause = failure_of(entry.dagster_event for entry in events if entry.dagster_event)
    for trouble in environment.notifier(Lake.at()).run_failed(cause):
        context.log.warning(trouble)


defs = dg.Definitions(
    assets=PIPELINE,
    jobs=[emissions_job, rerun_job],
    schedules=[_nightly],
    sensors=[_report_failure],
    resources={"lake": LakeResource.configure_at_launch()},
    executor=dg.in_process_executor,
)
