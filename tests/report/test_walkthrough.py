"""docs/walkthrough.md, followed as printed. Its figures are regression pins."""

import re
import shlex
import signal
from pathlib import Path

import pytest

from dynolake.pipelines.run_log import open_instance
from tests.report.support import Page

PAGE = (Path(__file__).parents[2] / "docs" / "walkthrough.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.M | re.S)
SETTINGS = "genset-17/test.toml"


def test_the_terminal_prints_what_the_page_says(lab, monkeypatch):
    monkeypatch.chdir(lab.inbox.parent)
    settings = ""
    for kind, block in BLOCKS:
        if kind == "csv":
            lab.write("genset-17/export.csv", block)
        elif kind == "toml":
            lab.write(SETTINGS, settings := settings + block)
        elif "from signatures" in block:
            lab.edit(SETTINGS, "7.8 g/kg", "8.7 g/kg")
        for command, shown in re.findall(r"^\$ dynolake (.*)\n((?:[^$].*\n)*)", block, re.M):
            printed = lab.cli(*shlex.split(command))
            pattern = ".*".join(re.escape(part.strip()) for part in shown.split("..."))
            assert re.search(pattern, printed.out, re.S), printed
    report = Page(Path("genset-17.html").read_text(encoding="utf-8"))
    for words in ("Verdict Pass", "No warnings", "Signed by Your Name"):
        assert words in report.text


@pytest.mark.slow
@pytest.mark.browser
def test_clicks_alone_take_the_raw_export_to_a_signed_report(lab, chromium):
    lab.write("genset-17/export.csv", dict(BLOCKS)["csv"])
    page, complaints = chromium.new_page(), []
    page.set_default_timeout(300_000)
    page.on("console", lambda message: complaints.append(message.text))

    def heed_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with lab.spawn("serve", lab.inbox, "--edit", "--port", 0, preexec_fn=heed_interrupts) as server:
        try:
            assert "without a login" in server.stdout.readline()
            page.goto(re.search(r"http://\S+", server.stdout.readline())[0])
            follow_the_browser_steps(page)
        finally:
            server.send_signal(signal.SIGINT)
        assert server.wait(60) == 0
    assert complaints == []
    signed = lab.rows("SELECT signed_by, verdict, is_current FROM signatures")
    assert signed == [("Your Name", "pass", True)]
    with open_instance(lab.lake) as dagster:
        assert [(run.job_name, run.is_success) for run in dagster.get_runs()] == [
            ("emissions", True)
        ]


def follow_the_browser_steps(page):
    page.get_by_role("link", name="genset-17").click()
    for gas in ("co2", "co", "nox"):
        page.get_by_role("radiogroup", name=f"channels.{gas}.basis").get_by_label("dry").check()
    page.get_by_role("radio", name="Fuel").check()
    page.get_by_role("radio", name="kg/h").check()
    page.locator("#problems").get_by_role("combobox", name="Fuel", exact=True).select_option(
        "diesel"
    )
    page.get_by_label("Cycle", exact=True).select_option("D2")
    page.get_by_label("Limits, other", exact=True).fill("nox = 4.0, co = 3.5")
    page.get_by_label("tags, name").fill("simulated")
    page.get_by_label("tags, value").fill("true")
    page.get_by_role("button", name="Preview").click()
    page.get_by_text("Not evaluated, 1 warning").wait_for()

    page.get_by_label("constants.humidity").fill("7.8 g/kg")
    page.get_by_role("button", name="Preview").click()
    page.get_by_text("Pass, no warnings").wait_for()
    assert "3.36 ± 0.10 g/kWh" in page.inner_text("#preview")
    page.get_by_role("button", name="Save and run").click()
    page.get_by_text("Running", exact=True).wait_for()

    page.get_by_role("link", name="Sign", exact=True).click()
    page.get_by_label("Your name").fill("Your Name")
    page.get_by_role("button", name="Sign revision").click()
    page.get_by_text("Signed by Your Name").first.wait_for()
    with page.expect_download() as download:
        page.get_by_role("link", name="Save report").click()
    saved = Page(download.value.path().read_text(encoding="utf-8"))
    assert ("Signed by Your Name" in saved.text, "form" in saved.tags) == (True, False)
