"""`dynolake ui` in a real browser, and Dagster's own `dagster dev` on the checkout."""

import json
import re
import shlex
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from tests.support.dagster_ui import eventually, graphql, serving

pytestmark = pytest.mark.slow


def sensors_are_watching(url):
    """A sensor sees only the runs that end after its first tick."""
    sensors = "sensors{sensorState{ticks{status}}}"
    query = "{repositoriesOrError{... on RepositoryConnection{nodes{" + sensors + "}}}}"
    (repository,) = graphql(url, query)["repositoriesOrError"]["nodes"]
    return all(
        {"status": "SKIPPED"} in each["sensorState"]["ticks"] for each in repository["sensors"]
    )


def launch_rerun(page, url, test_id):
    page.goto(f"{url}/jobs")
    page.get_by_role("link", name="rerun_tests").click()
    page.get_by_role("button", name="Materialize all").click(modifiers=["Shift"])
    page.get_by_text("TEST_ID", exact=True).dblclick()
    # The editor passes a change on after a pause, and the server then checks it.
    with page.expect_response(lambda reply: test_id in (reply.request.post_data or "")):
        page.keyboard.insert_text(test_id)
    page.wait_for_timeout(1000)
    with page.expect_response(lambda reply: "LaunchPipelineExecution" in reply.url) as launched:
        page.get_by_role("button", name=re.compile("Materialize|Launch")).last.click()
    page.goto(f"{url}/runs/{launched.value.json()['data']['launchPipelineExecution']['run']['id']}")


@pytest.mark.browser
def test_a_rerun_in_the_browser_with_its_checks_reports_and_notices(
    lab, chromium, monkeypatch, tmp_path
):
    lab.add("chosen")
    lab.add("other")
    lab.run()
    for test_id in ("chosen", "other"):
        lab.edit(f"{test_id}/point.csv", ",519,", ",346,")
    notice = tmp_path / "notice"
    keep = f"import sys; open({str(notice)!r}, 'w').write(sys.stdin.read())"
    monkeypatch.setenv("DYNOLAKE_NOTIFY_COMMAND", shlex.join([sys.executable, "-c", keep]))

    with serving(lab, lab.inbox, "--edit") as url:
        eventually(lambda: sensors_are_watching(url))
        page = chromium.new_page(viewport={"width": 1500, "height": 900})
        page.set_default_timeout(180_000)
        page.route(re.compile(f"^(?!{re.escape(url)})"), lambda route: route.abort())
        launch_rerun(page, url, "chosen")
        page.get_by_text("Success", exact=True).first.wait_for()
        readings = lab.rows("SELECT test_id, nox_ppm FROM modes ORDER BY 1")
        assert readings == [("chosen", 346), ("other", 519)]

        page.goto(f"{url}/assets/warehouse")
        link = page.get_by_role("link", name=re.compile(r"^http:.*:\d+$")).first
        with urllib.request.urlopen(f"{link.get_attribute('href')}/report?test=chosen") as report:
            assert "/edit?test=chosen" in report.read().decode()
        reviews = (
            '{runsOrError(filter:{pipelineName:"review_checks"}){...on Runs{results{status}}}}'
        )
        eventually(lambda: {"status": "SUCCESS"} in graphql(url, reviews)["runsOrError"]["results"])

        # The worksheet's own O2 reading does not fit its CO2.
        page.goto(f"{url}/assets/plausibility?view=checks")
        page.get_by_text("oxygen_balance", exact=True).first.click()
        page.get_by_text(re.compile("Look at: .*chosen")).first.wait_for()

        page.evaluate("localStorage.clear()")
        launch_rerun(page, url, "misspelt")
        sent = eventually(lambda: notice.read_text())
        assert 'No test matches "misspelt"' in json.loads(sent)["text"]
        assert "chosen" in eventually(lambda: (lab.lake.reports / "index.html").read_text("utf-8"))

        lab.inbox.rename(lab.inbox.with_name("unmounted"))
        page.goto(f"{url}/locations/dynolake.pipelines.definitions/jobs/emissions")
        page.get_by_role("button", name="Materialize all").click()
        overview = lab.lake.reports / "index.html"
        assert eventually(lambda: "does not exist" in overview.read_text("utf-8"))


def test_dagsters_own_tools_find_the_project_in_the_checkout():
    listing = subprocess.run(
        [sys.executable, "-m", "dagster", "definitions", "validate"],
        cwd=Path(__file__).resolve().parents[2],
        capture_output=True,
        text=True,
    )
    assert listing.returncode == 0, listing.stderr
    assert "location dynolake" in listing.stdout + listing.stderr
