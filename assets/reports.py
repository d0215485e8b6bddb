import time

import dagster as dg
from pydantic import Field

from dynolake._lake.storage.layout import Lake
from dynolake._report.addresses import pages_url
from dynolake.assets.metadata import LakeCheck, table_of_tests
from dynolake.assets.session import Materialized, explain_failures

_CHECK = LakeCheck("every_report_is_drawn", "No report failed to be drawn.")


class ReportsConfig(dg.Config):
    tests: list[str] = Field(default=[], description="Ids or globs; none means every test.")
    force: bool = Field(default=False, description="Draw reports that are up to date too.")
    path: str = Field(default="", description="The lake; else $DYNOLAKE_LAKE, else ./lake.")


# It takes no `lake` resource: that has the lake's lock, and drawing must never block a run.
@dg.asset(
    deps=["warehouse"],
    group_name="emissions",
    kinds={"matplotlib"},
    check_specs=[_CHECK.spec("reports")],
)
def reports(context: dg.AssetExecutionContext, config: ReportsConfig) -> Materialized:
    """Draws each missing or outdated HTML report, and the lab overview, `index.html`."""
    from dynolake._report.destinations import overview_path, report_path
    from dynolake._report.pages.shelf import draw_reports

    lake = Lake.at(config.path or None)
    started = time.perf_counter()
    with explain_failures():
        drawing = draw_reports(lake, config.tests, force=config.force, tell=context.log.info)
    files = ((test_id, report_path(lake, test_id).name) for test_id in drawing.drawn)
    yield dg.MaterializeResult(
        metadata={
            "pages": dg.MetadataValue.url(pages_url()),
            "overview": dg.MetadataValue.path(overview_path(lake)),
            "reports_drawn": len(drawing.drawn),
            "reports_up_to_date": drawing.current,
            "seconds": round(time.perf_counter() - started, 4),
            "preview": table_of_tests(("test", "file"), files),
        },
        check_results=[_CHECK.result("Not drawn", drawing.failed)],
    )
