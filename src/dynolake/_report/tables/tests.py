"""Tests in a list, a row for each."""

from collections.abc import Callable
from dataclasses import replace

from dynolake._model.wording import UNKNOWN
from dynolake._report.addresses import address
from dynolake._report.formatting import moment, with_uncertainty
from dynolake._report.rows import Row, is_simulated
from dynolake._report.species import name_of
from dynolake._report.tables.grids import Cell, Field, Grid, badge, grid, state, words


def tests_table(
    tests: list[Row], link: Callable[[str], str | None], *, is_served: bool = False
) -> Grid:
    """Return a table with a row for each test. `link` gives the address of a test's report.

    On a served page, each test has a box to tick, and each engine a link to its page.
    """

    def id_cell(test: Row) -> Cell:
        aside = "simulated" if is_simulated(test) and "simulated" not in test["test_id"] else ""
        pick = test["test_id"] if is_served and test["status"] in ("ok", "warning") else ""
        return Cell(test["test_id"], aside, link=link(test["test_id"]) or "", pick=pick)

    def status_cell(test: Row) -> Cell:
        status = test["status"]
        if status == "ok" and test["alerts"]:
            return Cell("alert", style="state warning")
        if status == "ok" and test["accepted"]:
            return badge("accepted")
        if status == "ok" and test["cross_checks"] == 0:
            return Cell("not cross-checked", style="state unchecked")
        return Cell(status, "alert" if test["alerts"] else "", f"state {status}")

    def verdict_cell(test: Row) -> Cell:
        said = [", ".join(map(name_of, test["exceeded"] or []))]
        said += ["checks accepted"] * bool(test["accepted"])
        said += ["time excluded"] * bool(test["excluded_pct"])
        said += ["not all requirements checked"] * ("not checked" in (test["verdict_note"] or ""))
        word = None if test["status"] == "held" else test["verdict"]
        cell = badge(word)
        aside = "; ".join(filter(None, said))
        return (
            replace(cell, aside=aside, hint=test["verdict_note"] or "")
            if word or not aside
            else Cell("", aside)
        )

    def engine_cell(test: Row) -> Cell:
        has_page = is_served and test["engine"]
        page = address("engine", name=test["engine"]) if has_page else ""
        return Cell(test["engine"] or UNKNOWN, link=page)

    def nox_cell(test: Row) -> Cell:
        return Cell(*with_uncertainty(test["g_kwh"], test["u95_g_kwh"], limit=test["limit_g_kwh"]))

    return grid(
        tests,
        (
            Field("Test", "", id_cell, is_text=True),
            Field("Data", "", status_cell, is_text=True),
            Field("Verdict", "", verdict_cell, is_text=True),
            state("Signature", "signature"),
            Field("Engine", "", engine_cell, is_text=True),
            words("Cell", "cell"),
            words("Tested", "tested_at", moment, "whole"),
            Field("NOx", "g/kWh", nox_cell),
        ),
    )
