"""What Dagster loads: `dagster dev -m dynolake.pipelines.definitions`."""

from typing import Any

import dagster as dg

from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.storage.layout import Lake
from dynolake.assets.checks import declared_checks
from dynolake.assets.reports import reports
from dynolake.assets.session import lake_config
from dynolake.pipelines import environment
from dynolake.pipelines.execution import describe_failure
from dynolake.pipelines.jobs import PIPELINE, emissions_job, rerun_job
from dynolake.pipelines.resources import LakeResource

__all__ = ["defs"]

_QUIET: dict[str, Any] = {"loggers": {"console": {"config": {"log_level": "INFO"}}}}

_hour, _minute = environment.nightly_time()

_nightly = dg.ScheduleDefinition(
    name="nightly",
    job=emissions_job,
    cron_schedule=f"{_minute} {_hour} * * *",
    execution_timezone=environment.nightly_zone(),
    default_status=dg.DefaultScheduleStatus.RUNNING,
    description="Takes in all that is new, so one night makes up for any that were missed.",
    # Nobody is waiting at night, and some loggers write only once a minute.
    run_config=_QUIET | {"resources": {"lake": {"config": {"settle_seconds": 90}}}},
)

_reports_job = dg.define_asset_job(
    "draw_reports", [reports], description="Draws the reports that are missing or outdated."
)

_checks_job = dg.define_asset_job(
    "review_checks",
    dg.AssetSelection.checks(declared_checks),
    description="Shows each declared check of the tests as an asset check of the warehouse.",
)


@dg.asset_sensor(
    name="checks_after_publication",
    asset_key=dg.AssetKey("warehouse"),
    job=_checks_job,
    default_status=dg.DefaultSensorStatus.RUNNING,
)
def _review_checks() -> dg.RunRequest:
    """Starts `review_checks` after each publication, so that it delays no results."""
    return dg.RunRequest(run_config=_QUIET)


@dg.run_status_sensor(
    name="reports_after_run",
    run_status=dg.DagsterRunStatus.SUCCESS,
    monitored_jobs=[emissions_job, rerun_job],
    request_job=_reports_job,
    default_status=dg.DefaultSensorStatus.RUNNING,
)
def _draw_reports() -> dg.RunRequest:
    """Draws the reports after the results are published, so that drawing never delays them."""
    return dg.RunRequest(run_config=_QUIET)


@dg.run_failure_sensor(
    name="notify_failure", request_job=_reports_job, default_status=dg.DefaultSensorStatus.RUNNING
)
def _notify_failure(context: dg.RunFailureSensorContext) -> dg.RunRequest | None:
    """Notifies the lab of a failed run, and records a failed night for the overview."""
    lake, run = Lake.at(), context.dagster_run
    events = context.instance.all_logs(run.run_id)
    cause = describe_failure(entry.dagster_event for entry in events if entry.dagster_event)
    for failure in environment.notifier(lake).notify_failure(cause):
        context.log.warning(failure)
    newest = context.instance.get_run_ids(dg.RunsFilter(job_name=emissions_job.name), limit=1)
    if newest != [run.run_id] or lake_config(run).get("tests") or not lake.exists:
        return None
    RunSummary(failure=cause).write(lake)
    return dg.RunRequest(run_config=_QUIET)


defs = dg.Definitions(
    assets=[*PIPELINE, reports],
    asset_checks=[declared_checks],
    jobs=[emissions_job, rerun_job, _reports_job, _checks_job],
    schedules=[_nightly],
    sensors=[_draw_reports, _review_checks, _notify_failure],
    resources={"lake": LakeResource.configure_at_launch()},
    executor=dg.in_process_executor,
)
