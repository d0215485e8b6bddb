"""An engine's page: which of the cycles that the law requires it has passed."""

from itertools import groupby

from dynolake._model.wording import listed
from dynolake._report.addresses import report_address
from dynolake._report.formatting import moment
from dynolake._report.pages.rendering import Site, render
from dynolake._report.records import NoSuchTestError, Warehouse
from dynolake._report.rows import Row, is_simulated
from dynolake._report.tables.grids import Cell, Field, Grid, badge, grid, words


def conformity_page(warehouse: Warehouse, engine: str, site: Site | None = None) -> str:
    """The HTML page of an engine. Raises `NoSuchTestError` if no test names that engine."""
    if not (tests := warehouse.rows("SELECT tags FROM tests WHERE engine = ?", engine)):
        raise NoSuchTestError(f'No test has engine = "{engine}".')
    rows = warehouse.rows("FROM conformity WHERE engine = ? ORDER BY limits, cycle", engine)
    by_limits = {name: list(own) for name, own in groupby(rows, lambda row: row["limits"])}
    sets = [(name, _conclusion(own), _cycles_table(own)) for name, own in by_limits.items()]
    is_made_up = any(map(is_simulated, tests))
    return render("conformity.html", site, engine=engine, sets=sets, is_simulated=is_made_up)


def _conclusion(rows: list[Row]) -> str:
    """Sentences that say which required cycles are passed, failed, undecided or missing."""
    openings = {"pass": "Passed", "fail": "Failed", "not_evaluated": "No verdict", None: "Missing"}
    return " ".join(
        f"{opening}: {cycles}."
        for verdict, opening in openings.items()
        if (cycles := listed(row["cycle"] for row in rows if row["verdict"] == verdict))
    )


def _cycles_table(rows: list[Row]) -> Grid:
    """Each required cycle with its latest test, and what that test's verdict does not cover."""

    def latest_test(row: Row) -> Cell:
        return Cell(row["test_id"] or "", link=report_address(row["test_id"] or ""))

    return grid(
        rows,
        (
            words("Required cycle", "cycle"),
            Field("Verdict", "", lambda row: badge(row["verdict"] or "missing"), is_text=True),
            Field("Latest test", "", latest_test, is_text=True),
            words("Tested", "tested_at", moment),
            words("What the verdict covers", "verdict_note"),
        ),
    )
