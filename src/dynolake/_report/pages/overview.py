"""The lab overview: the last run, what needs attention, and the trends."""

import base64
import hashlib
import os
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import quote

from dynolake._lake.runs.summary import STALE_AFTER, RunSummary
from dynolake._model.wording import counted
from dynolake._report.addresses import report_address
from dynolake._report.charts.control import control_chart
from dynolake._report.charts.trends import cells_table, engine_trends
from dynolake._report.destinations import report_path
from dynolake._report.formatting import utc
from dynolake._report.listing import CONCERNS, Search
from dynolake._report.pages.catalogue import list_context
from dynolake._report.pages.rendering import Site, is_saved, now, render, report_stamps
from dynolake._report.records import Warehouse
from dynolake._report.rows import Row, finding_text, is_limited
from dynolake._report.summary import Judgement, engineers_words, what_moved
from dynolake._report.tables.cycle import cycle_answer, verdict_reasons
from dynolake._report.tables.tests import tests_table

_NIGHT = timedelta(hours=24)
_MOST_RECENT = 300
_MOST_EXPLAINED = 50
_MOST_EXPLAINED_ON_SITE = 4
"""For each concern: few enough to see all concerns at once, with the rest a click away."""
_MOST_CELLS_CHARTED = 12
_TESTS_A_FOLD = 250
_CAUSES = {
    "alert": ("alerts", "true"),
    "outdated": ("signatures", "true"),
    "fail": ("cycle_results", "verdict = 'fail'"),
    "undecided": ("cycle_results", "verdict = 'not_evaluated'"),
}
"""The table and rows that explain a concern, beside the test's findings."""

# When the runs stop, nothing draws the page again, so the reader's own clock has to say so.
_STALE_PAGE_SCRIPT = (
    'const aged = document.getElementById("aged");'
    "if (Date.now() > Date.parse(aged.dataset.after)) {"
    'aged.hidden = false; document.querySelector(".box").className = "box none"; }'
)


@dataclass(frozen=True)
class Concern:
    """One reason why tests need attention, with the number of those tests."""

    name: str
    label: str
    count: int
    tests: list[Row]
    """The latest few, less those shown under a more serious concern. Each has its `messages`."""


def overview_page(warehouse: Warehouse, path: Path) -> str:
    """Return the overview as one HTML file, whose links lead from `path` to the saved reports."""
    lake, tests = warehouse.lake, Search(order="id").tests(warehouse)
    links = {
        test_id: _relative_link(report_path(lake, test_id), path)
        for test_id, stamp in report_stamps(warehouse).items()
        if is_saved(lake, test_id, stamp)
    }
    state = _lab_state(warehouse, _MOST_EXPLAINED)
    ran_at, is_fresh = state["ran_at"], state["judgements"][0].state == "ok"
    recent = [test for test in tests if ran_at and test["published_at"] >= ran_at - _NIGHT]
    recent.sort(key=lambda t: (t["status"] != "held", t["verdict"] != "fail", t["status"] == "ok"))
    # A browser need not lay out a closed fold, but still searches it.
    folds = [tests[at : at + _TESTS_A_FOLD] for at in range(0, len(tests), _TESTS_A_FOLD)]
    return render(
        "overview.html",
        None,
        **state,
        **_trend_charts(warehouse),
        link=links.get,
        stale_at=ran_at + STALE_AFTER if is_fresh else None,
        script=_STALE_PAGE_SCRIPT,
        script_hash=base64.b64encode(hashlib.sha256(_STALE_PAGE_SCRIPT.encode()).digest()).decode(),
        recent=tests_table(recent[:_MOST_RECENT], links.get),
        recent_count=len(recent),
        has_unlinked=any(test["test_id"] not in links for test in tests),
        folds=[(f[0]["test_id"], f[-1]["test_id"], tests_table(f, links.get)) for f in folds],
    )


def first_page(warehouse: Warehouse, site: Site) -> str:
    """Return the site's first page: the last run, what needs attention, and the latest tests."""
    state = _lab_state(warehouse, _MOST_EXPLAINED_ON_SITE)
    listed = list_context(warehouse, Search(), 1)
    return render("first.html", site, **state, **listed, link=report_address)


def trends_page(warehouse: Warehouse, site: Site) -> str:
    """Return the site's page of control charts and engine trends."""
    return render("trends.html", site, **_trend_charts(warehouse), link=report_address)


def _trend_charts(warehouse: Warehouse) -> Row:
    """Return each engine's trend, and each cell's counts and control charts."""
    cells = warehouse.rows(
        """SELECT cell FROM tests WHERE cell IN (SELECT cell FROM control_charts)
        GROUP BY cell ORDER BY max(published_at) DESC, cell LIMIT ?""",
        _MOST_CELLS_CHARTED,
    )
    alerts = warehouse.rows(
        """SELECT test_id, cell, message FROM alerts JOIN tests USING (test_id)
        WHERE alerts.kind = 'cell_drift' ORDER BY coalesce(tested_at, published_at) DESC"""
    )
    return {
        "trends": engine_trends(warehouse),
        "cells": cells_table(warehouse),
        "control": [
            (control_chart(warehouse, cell), [a for a in alerts if a["cell"] == cell])
            for cell in sorted(row["cell"] for row in cells)
        ],
    }


def _lab_state(warehouse: Warehouse, most: int) -> Row:
    """Return how the last run went, and at most `most` tests for each reason of attention."""
    summary = RunSummary.read(warehouse.lake)
    (lab,) = warehouse.rows(
        """SELECT count(*) AS tests, max(published_at) AS newest
        FROM tests WHERE status <> 'withdrawn'"""
    )
    ran_at = datetime.fromisoformat(summary.finished_at) if summary else lab["newest"]
    recent = warehouse.rows(
        "SELECT status, verdict FROM tests WHERE status <> 'withdrawn' AND published_at >= ?",
        ran_at and ran_at - _NIGHT,
    )
    pending = Search(show="attention").tests(warehouse)
    concerns, shown = [], set[str]()
    for name, choice in CONCERNS.items():
        own = [test for test in pending if name in test["concerns"]]
        new = [test for test in own if test["test_id"] not in shown][:most]
        shown |= {test["test_id"] for test in new}
        if new:
            concerns.append(
                Concern(name, choice.label, len(own), _with_messages(warehouse, new, name))
            )
    return {
        "lake": warehouse.lake,
        "test_count": lab["tests"],
        "summary": summary,
        "ran_at": ran_at,
        "concerns": concerns,
        "most_explained": _MOST_EXPLAINED,
        "judgements": [
            _last_run_box(summary, ran_at, RunSummary.latest(warehouse.lake)),
            _last_night_box(recent, lab["newest"]),
            _attention_box(pending, summary),
        ],
    }


def _relative_link(target: Path, page: Path) -> str:
    """Return the link that leads from a saved page to another file."""
    try:
        return quote(Path(os.path.relpath(target, page.parent)).as_posix())
    except ValueError:  # on another drive
        return target.as_uri()


def _last_run_box(
    whole: RunSummary | None, ran_at: datetime | None, latest: RunSummary | None
) -> Judgement:
    """Return the box on the last run. A run of chosen tests does not hide a failed night."""
    if latest is None:
        detail = "No run is on record, so the warehouse may be out of date."
        return Judgement("Last run", "warning", "Unknown", detail)
    outcome = "it failed" if latest.failure else f"{counted(len(latest.computed), 'test')} computed"
    detail = f"At {utc(datetime.fromisoformat(latest.finished_at))}: {outcome}."
    if whole is None or ran_at is None:
        detail += " It ran chosen tests only. No run over the whole inbox is on record."
        return Judgement("Last run", "warning", "Chosen tests only", detail)
    if whole.finished_at != latest.finished_at:
        detail += f" It ran chosen tests only. The whole inbox was last run at {utc(ran_at)}"
        detail += ", and that failed." if whole.failure else "."
    if whole.failure or latest.failure:
        return Judgement("Last run", "failed", "Failed", f"{detail} The warehouse may be stale.")
    if now() - ran_at > STALE_AFTER:
        detail += " Check that the nightly schedule is on."
        return Judgement("Last run", "warning", "The warehouse is stale", detail)
    if faults := [name for name in whole.faults if name in whole.waiting]:
        detail += f" {len(faults):,} left waiting by a drive, a permission or the installation."
        return Judgement("Last run", "warning", "Not complete", detail)
    return Judgement("Last run", "ok", "Finished", detail)


def _last_night_box(recent: list[Row], newest: datetime | None) -> Judgement:
    """Return the box that counts the tests of the last 24 hours by their status."""
    if not recent:
        detail = f"The newest test was published {utc(newest)}." if newest else "The lake is empty."
        return Judgement("Last night", "none", "Nothing new", detail)
    count = Counter(test["status"] for test in recent)
    over = sum(test["verdict"] == "fail" for test in recent)
    detail = f"{count['ok']:,} ok, {count['warning']:,} with warnings, {count['held']:,} held."
    detail += f" {over:,} over a limit." if over else ""
    tone = "ok" if count["ok"] == len(recent) and not over else "warning"
    return Judgement("Last night", tone, counted(len(recent), "test"), detail)


def _attention_box(pending: list[Row], summary: RunSummary | None) -> Judgement:
    """Return the box that counts the tests that need attention, by their most serious reason."""
    waiting = len(summary.waiting) if summary else 0
    details = [f"{counted(waiting, 'test')} waiting for the next run."] if waiting else []
    if not pending:
        detail = "".join(details) or "No test is held, alerted on, or unsigned with a warning."
        return Judgement("Needs attention", "warning" if waiting else "ok", "Nothing", detail)
    count = Counter(test["concerns"][0] for test in pending)
    gravest = ", ".join(
        f"{count[name]:,} {CONCERNS[name].short}" for name in CONCERNS if count[name]
    )
    tone = "held" if count["held"] else "warning"
    detail = " ".join([f"{gravest}.", *details])
    return Judgement("Needs attention", tone, counted(len(pending), "test"), detail)


def _with_messages(warehouse: Warehouse, tests: list[Row], concern: str) -> list[Row]:
    """Return the tests, each with the `messages` that say why it has this concern."""

    def rows_by_test(table: str, condition: str = "true") -> dict[str, list[Row]]:
        query = f"FROM {table} WHERE {condition} AND list_contains(?, test_id) ORDER BY rowid"
        by_test = defaultdict(list)
        for row in warehouse.rows(query, [test["test_id"] for test in tests]):
            by_test[row["test_id"]].append(row)
        return by_test

    findings = rows_by_test(
        "findings", f"severity = '{'error' if concern == 'held' else 'warning'}'"
    )
    causes = rows_by_test(*_CAUSES[concern]) if concern in _CAUSES else {}

    def messages_of_test(test_id: str) -> list[str]:
        own, found = causes.get(test_id, []), [finding_text(row) for row in findings[test_id]]
        match concern:
            case "alert":
                return [row["message"] for row in own] + found
            case "outdated":
                signed = f"Signed by {own[-1]['signed_by']} on {utc(own[-1]['signed_at'])}."
                return [f"{signed} {what_moved(own[-1])}"]
            case "fail":
                over = (cycle_answer(row, with_reason=False) for row in own if is_limited(row))
                return [": ".join(answer) for answer in over] + found
            case "undecided":
                return [": ".join(reason) for reason in verdict_reasons(own)] or found
        return found

    return [
        test
        | {"messages": messages_of_test(test["test_id"]), "engineers_words": engineers_words(test)}
        for test in tests
    ]
