"""The pages in Chromium, with the network off."""

from datetime import datetime, timedelta

import pytest

pytestmark = pytest.mark.browser


@pytest.fixture
def page(chromium):
    with chromium.new_context(offline=True) as context:
        yield context.new_page()


def test_a_report_works_offline_and_fits_a4(demo, page, tmp_path):
    path, requests, complaints = tmp_path / "report.html", [], []
    demo.cli("report", "demo/kit-a-simulated", "--output", path)
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())
    assert (requests, complaints) == ([path.as_uri()], [])
    assert page.inner_text("h1") == "demo/kit-a-simulated"
    assert page.locator(".box strong").first.inner_text() == "Fail"
    assert page.locator("#results svg").bounding_box()["height"] > 200

    sheet = page.locator("#mode-3")
    assert not sheet.locator(".steps").is_visible()
    sheet.locator("summary").click()
    assert "g/kWh" in sheet.locator(".steps").inner_text()

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 less the margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    assert sheet.is_visible()
    assert not page.locator("#mode-4").is_visible()


def test_an_overview_left_lying_says_that_it_is_out_of_date(demo, page, tmp_path):
    path = tmp_path / "index.html"
    demo.cli("overview", "--output", path)
    page.goto(path.as_uri())
    assert not page.locator("#aged").is_visible()
    page.clock.set_fixed_time(datetime.now() + timedelta(days=2))
    page.reload()
    assert "out of date" in page.inner_text("#aged")
    assert page.locator("#aged").is_visible()
