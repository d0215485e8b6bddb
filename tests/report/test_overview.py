"""The overview, and the asset that keeps it and the reports up to date."""

import errno
import threading
from dataclasses import replace
from datetime import timedelta
from urllib.parse import unquote

import dagster as dg
import pytest

from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.storage.layout import LakeError
from dynolake._report import destinations
from dynolake._report.charts.trends import engine_trends
from dynolake._report.destinations import overview_path, report_path, write_page
from dynolake._report.pages import overview, shelf
from dynolake._report.pages.rendering import now
from dynolake._report.pages.shelf import draw_reports
from dynolake._report.records import open_warehouse
from dynolake.assets.reports import reports
from tests.report.support import ODD_ID, ODD_LABEL, Page, signed, write_esc


def overview_of(lab):
    with open_warehouse(lab.lake) as warehouse:
        return Page(overview.overview_page(warehouse, overview_path(lab.lake)))


def test_last_night_and_remedies(troubled, tmp_path):
    assert troubled.cli("overview", "--output", tmp_path / "o.html").code == 0
    page = Page((tmp_path / "o.html").read_text(encoding="utf-8"))
    assert "Last run Finished" in page.text
    assert "Last night 4 tests" in page.text
    assert "[fuel]" in page.section("held").text
    assert page.section("recent").rows[1][:2] == ["no-fuel", "held"]
    assert ODD_LABEL in page.text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"failure": "The disk is full."}, "Why the last run failed The disk is full."),
        ({"finished_at": (now() - timedelta(hours=27)).isoformat()}, "The warehouse is stale"),
        ({"finished_at": (now() + timedelta(days=2)).isoformat()}, "Last night Nothing new"),
        ({"waiting": {"late": "Still being written."}}, "late Still being written."),
        (None, "No run is on record"),
    ],
)
def test_state_of_the_last_run(troubled, monkeypatch, change, words):
    assert words not in overview_of(troubled).text
    summary = change and replace(RunSummary.read(troubled.lake), **change)
    monkeypatch.setattr(RunSummary, "read", lambda lake, **__: summary)
    assert words in overview_of(troubled).text


def test_long_lists_say_that_they_are_cut_and_lose_no_test(troubled, monkeypatch):
    monkeypatch.setattr(overview, "_MOST_RECENT", 2)
    page = overview_of(troubled)
    assert "These are 2 of 4 tests" in page.text
    assert len(page.section("all").rows) == 1 + 4


def test_trends_compare_like_with_like(lab):
    def add(name, day, cell, engine="E1"):
        lab.add(name)
        labels = f'engine = "{engine}"\ncell = "{cell}"\ntested_at = 2026-03-0{day}\nweights = [1]'
        lab.edit(f"{name}/test.toml", "procedure", f"{labels}\nprocedure")

    for day, cell in enumerate(["$north$", "試験", "$north$"], start=1):
        add(f"t{day}", day, cell)
    add("other-engine", 4, "south", "E2")
    add("other-fuel", 5, "south")
    lab.edit("other-fuel/test.toml", "1.75", "1.9")
    add("other-procedure", 6, "south")
    lab.edit("other-procedure/test.toml", "carbon_balance", "cfr1065")
    assert not lab.run().held
    with open_warehouse(lab.lake) as warehouse:
        (trend,), more = engine_trends(warehouse)
    assert (trend.engine, trend.remarks, more) == ("E1", "3 tests. From the left: t1, t2, t3.", 0)
    assert [key.label for key in trend.chart.keys] == ["$north$", "試験"]


def test_only_missing_and_outdated_reports_are_drawn(lab):
    for test_id in ("a", "b", ODD_ID):
        lab.add(test_id)
    lab.run()
    assert draw_reports(lab.lake, ["a"]).drawn == ["a"]
    assert draw_reports(lab.lake).drawn == [ODD_ID, "b"]
    assert draw_reports(lab.lake).drawn == []
    assert draw_reports(lab.lake, ["b"], force=True).drawn == ["b"]

    def linked():
        return {lab.lake.reports / unquote(link) for link in overview_of(lab).links[1:]}

    assert linked() == {report_path(lab.lake, test_id) for test_id in ("a", "b", ODD_ID)}
    lab.edit("a/test.toml", "3.0343", "5")
    lab.remove("b")
    lab.run()
    assert report_path(lab.lake, "a") not in linked()
    assert draw_reports(lab.lake).drawn == ["a"]
    assert set(lab.lake.reports.iterdir()) == {*linked(), overview_path(lab.lake)}
    assert len(linked()) == 3


def test_a_report_never_mixes_two_revisions(lab):
    lab.add("a")
    lab.run()
    with open_warehouse(lab.lake) as warehouse:
        record = warehouse.record("a")
        lab.edit("a/test.toml", "3.0343", "5")
        lab.run()
        with pytest.raises(LakeError, match="Try again"):
            shelf.report_page(record)


def test_signing_outdates_the_saved_report(lab):
    lab.add("a")
    lab.run()
    draw_reports(lab.lake)
    signed(lab, "a", "R. Roe")
    assert draw_reports(lab.lake).drawn == ["a"]
    assert "Signed by R. Roe" in report_path(lab.lake, "a").read_text(encoding="utf-8")


def test_signing_settles_a_failed_test(lab):
    write_esc(lab, "over", nox=1.5)
    lab.run()
    assert "NOx: 5.3" in overview_of(lab).section("fail").text
    signed(lab, "over")
    assert "Needs attention Nothing" in overview_of(lab).text


def test_a_failed_first_run_says_why(lab):
    lab.lake.create()
    RunSummary(failure="The share was gone.").write(lab.lake)
    assert "The last run failed: The share was gone." in lab.cli("overview").err


def test_a_failed_night_outlasts_a_rerun(lab):
    lab.add("a")
    lab.run()
    RunSummary(failure="The share was gone.").write(lab.lake)
    assert lab.cli("run", lab.inbox, "--test", "a", "--force").code == 0
    assert "Why the last run failed The share was gone." in overview_of(lab).text


def test_pages_of_a_read_only_lake_go_to_the_current_folder(troubled, tmp_path, monkeypatch):
    def refuse_the_lake(path, page):
        if path.is_relative_to(troubled.lake.root):
            raise OSError(errno.EROFS, "Read-only file system")
        return write_page(path, page)

    monkeypatch.setattr(destinations, "write_page", refuse_the_lake)
    monkeypatch.chdir(tmp_path)
    assert troubled.cli("overview").out.strip() == str(tmp_path / "index.html")


def test_the_asset_needs_no_lock_and_survives_a_failing_report(lab, monkeypatch):
    def fail_on_a(record):
        return 1 / 0 if record.test_id == "a" else draw(record)

    def hold_the_lock():
        with lab.lake.locked():
            is_held.set()
            timed_out.append(not is_done.wait(60))

    lab.add("a")
    lab.add("b")
    lab.run()
    draw, is_held, is_done, timed_out = shelf.report_page, threading.Event(), threading.Event(), []
    monkeypatch.setattr(shelf, "report_page", fail_on_a)
    holder = threading.Thread(target=hold_the_lock)
    holder.start()
    is_held.wait()
    try:
        config = {"ops": {"reports": {"config": {"path": str(lab.lake.root)}}}}
        result = dg.materialize([reports], run_config=config)
    finally:
        is_done.set()
        holder.join()
    (check,) = result.get_asset_check_evaluations()
    assert (check.passed, check.description, timed_out) == (False, "Not drawn: a", [False])
    assert set(lab.lake.reports.iterdir()) == {report_path(lab.lake, "b"), overview_path(lab.lake)}


def test_a_failed_test_names_what_is_over_its_limit(demo):
    rows = {row[0].split()[0]: row for row in overview_of(demo).section("recent").rows}
    assert (
        rows["demo/kit-a-simulated"][2]
        == "fail CO, HC; checks accepted; not all requirements checked"
    )
    assert rows["demo/kit-b-simulated"][2] == "—"  # It has no limits.
