"""Excluding time by dragging on the traces, in Chromium. The transient is simulated."""

import tomllib

import pytest

from dynolake._report.addresses import address


@pytest.mark.browser
def test_a_dragged_stretch_is_excluded_with_its_reason(shared, chromium):
    shared.add_transient("purged", 100)
    shared.run("purged")
    page = chromium.new_page()
    page.set_default_timeout(120_000)
    page.goto(shared.url + address("traces", test="purged"))
    page.get_by_text("All 1,000 samples").wait_for()
    page.locator("#plot .nsewdrag").first.wait_for()
    page.get_by_label("Drag to exclude").check()
    frame = page.locator("#plot .nsewdrag").first.bounding_box()
    page.mouse.move(frame["x"] + frame["width"] * 0.7, frame["y"] + 40)
    page.mouse.down()
    page.mouse.move(frame["x"] + frame["width"] * 0.6, frame["y"] + 40, steps=4)
    page.mouse.up()
    page.get_by_label("Reason").fill("The probe was purged")
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Save and run").click()
    page.wait_for_url("**/report?*")

    (entry,) = tomllib.loads((shared.inbox / "purged/test.toml").read_text())["series"]["exclude"]
    times = [float(entry[edge].removesuffix(" s")) for edge in ("start", "end")]
    assert times == pytest.approx([60, 70], abs=0.5)
    assert "The probe was purged" in page.inner_text("#findings")
