import dagster as dg

from dynolake._lake.runs.summary import STALE_AFTER, RunSummary
from dynolake._report.addresses import address, pages_url
from dynolake.assets.metadata import LakeCheck, table_of_tests
from dynolake.assets.session import Materialized, Session, explain_failures

_PUBLISHED = LakeCheck("every_test_is_published", "No test in the lake is held or left waiting.")
_ALERTS = LakeCheck("no_new_alerts", "No cell has drifted, and no test differs from earlier ones.")


@dg.asset(
    deps=["plausibility"],
    group_name="emissions",
    kinds={"duckdb"},
    check_specs=[_PUBLISHED.spec("warehouse"), _ALERTS.spec("warehouse")],
    freshness_policy=dg.FreshnessPolicy.time_window(fail_window=STALE_AFTER),
)
def warehouse(context: dg.AssetExecutionContext, lake: dg.ResourceParam[Session]) -> Materialized:
    """Publishes the results in `emissions.duckdb`. It is stale after 26 hours without a run."""
    run = lake.run
    with explain_failures():
        summary = run.publish()
        if failures := lake.notifier.notify_summary(summary):
            context.log.warning(" ".join(failures))
            summary.remarks.extend(failures)
            summary.write(run.lake, is_whole=run.is_whole)
    night = RunSummary.read(run.lake) or summary
    held = {
        test_id: " ".join(each.text for each in test.problems if each.severity == "error")
        for test_id, test in run.published.tests.items()
        if test.status == "held"
    }
    published = [(name, summary.statuses.get(name, "")) for name in summary.computed]
    yield dg.MaterializeResult(
        metadata={
            "pages": dg.MetadataValue.url(pages_url()),
            "held_tests": dg.MetadataValue.url(pages_url() + address("tests", show="held")),
            "path": dg.MetadataValue.path(run.lake.warehouse),
            "tests_in_lake": len(run.published.tests),
            "tests_computed": len(summary.computed),
            "tests_held": len(held),
            "seconds": run.seconds_in("warehouse"),
            "preview": table_of_tests(("test", "status"), published),
        },
        check_results=[
            _PUBLISHED.result("Not published", held | night.waiting),
            _ALERTS.result(
                "Look at",
                night.alerts | summary.alerts,
                is_error=False,
                alerts_in_lake=len(run.published.alerts),
            ),
        ],
    )
