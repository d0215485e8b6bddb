"""Trends by engine and by test cell."""

import json
from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import median

from dynolake._report.charts.drawing import RED, Chart, Key
from dynolake._report.charts.scatter import scatter_chart, series_keys
from dynolake._report.formatting import moment, signed
from dynolake._report.records import Warehouse
from dynolake._report.rows import Row, fuel_names, is_simulated
from dynolake._report.species import MAIN_SPECIES, Emitted, name_of
from dynolake._report.studies.variables import MODE, TEST_DATE, Variable
from dynolake._report.tables.grids import Grid, grid, number, words

_MOST_GROUPS = 12
_MOST_POINTS = 200
_MOST_NAMED = 6
_LATEST_BALANCES = 10
_TRENDED = (*MAIN_SPECIES, "pm", "pn")
_NO_CELL = "no cell set"

_SHARED_SETTINGS = ("fuel", "gas", "weights", "nox_correction")
"""These must agree for two tests to be in one trend."""

_RESULTS = """
    SELECT test_id, engine, coalesce(cell, ?) AS cell, procedure, cycle, tags, settings,
        coalesce(tested_at, published_at) AS tested_at, tests.tested_at IS NULL AS is_undated,
        species, coalesce(g_kwh, count_kwh) AS value, coalesce(u95_g_kwh, u95_count_kwh) AS u95,
        if(species = 'pn', limit_value, limit_g_kwh) AS "limit"
    FROM tests JOIN cycle_results USING (test_id)
    WHERE engine IS NOT NULL AND part_of IS NULL AND value IS NOT NULL AND list_contains(?, species)
    ORDER BY coalesce(tests.tested_at, published_at), test_id"""

_CELLS = """
    SELECT coalesce(cell, ?) AS cell, status, tags, coalesce(tested_at, published_at) AS "when",
        closure
    FROM tests LEFT JOIN (
        SELECT test_id, median(carbon_balance_error_pct) AS closure FROM modes GROUP BY test_id
    ) USING (test_id) WHERE status <> 'withdrawn' ORDER BY "when", test_id"""


@dataclass(frozen=True)
class Trend:
    """One engine's cycle results over time, for tests that were run and calculated alike."""

    engine: str
    conditions: str
    remarks: str
    chart: Chart | None


def engine_trends(warehouse: Warehouse) -> tuple[list[Trend], int]:
    """Return the trends of the engines that were tested last, and how many more there are."""
    groups = defaultdict(list)
    for row in warehouse.rows(_RESULTS, _NO_CELL, list(_TRENDED)):
        settings = row["settings"] = json.loads(row["settings"])
        like = json.dumps([settings.get(key) for key in _SHARED_SETTINGS], sort_keys=True)
        groups[row["engine"], row["cycle"], row["procedure"], like, is_simulated(row)].append(row)
    repeated = [rows for rows in groups.values() if len({row["test_id"] for row in rows}) > 1]
    repeated.sort(key=lambda rows: rows[-1]["tested_at"], reverse=True)
    return [_engine_trend(rows) for rows in repeated[:_MOST_GROUPS]], len(repeated[_MOST_GROUPS:])


def _engine_trend(rows: list[Row]) -> Trend:
    """Return the trend of one engine from its cycle results, which are in the order of time."""
    last, settings = rows[-1], rows[-1]["settings"]
    test_ids = list(dict.fromkeys(row["test_id"] for row in rows))
    place = {test_id: at for at, test_id in enumerate(test_ids[-_MOST_POINTS:], start=1)}
    rows = [row for row in rows if row["test_id"] in place]
    points = [
        row | {row["species"]: row["value"], "series": row["cell"], "mode": place[row["test_id"]]}
        for row in rows
    ]
    limit = Key("╌", RED, "limit of the latest test")
    lines = {r["species"]: {limit: r["limit"]} for r in rows if r["test_id"] == test_ids[-1]}
    # Tests without a date share the moment of their run, and would hide each other.
    by_date = not all(row["is_undated"] for row in rows)
    drawn = scatter_chart(
        f"Trend up to {last['test_id']}",
        points,
        TEST_DATE if by_date else replace(MODE, label="Test"),
        [Variable(key, name_of(key), Emitted(key, "kwh").unit, "u95") for key in _TRENDED],
        keys=series_keys(sorted(row["cell"] for row in rows)),
        lines=lines,
    )
    fuels = fuel_names(settings)
    conditions = [last["cycle"], fuels, last["procedure"], is_simulated(last) and "simulated"]
    remarks = [
        f"The latest {len(place)} of {len(test_ids):,} tests."
        if len(test_ids) > len(place)
        else f"{len(place)} tests.",
        by_date
        and any(row["is_undated"] for row in rows)
        and "A test without a date is drawn at the time when it was published.",
        not by_date and "None has a test date, so they are in order of publication, then of id.",
        len(test_ids) <= _MOST_NAMED and f"From the left: {', '.join(test_ids)}.",
        not {"cycle", "weights"} & settings.keys()
        and "No cycle is named, so they may have been run differently.",
    ]
    said = " ".join(remark for remark in remarks if remark)
    return Trend(last["engine"], " · ".join(filter(None, conditions)), said, drawn)


def cells_table(warehouse: Warehouse) -> Grid:
    """Return a table of each cell's tests and its recent carbon balance error."""
    cells = defaultdict(list)
    for row in warehouse.rows(_CELLS, _NO_CELL):
        cells[row["cell"]].append(row)

    def row_of_cell(cell: str, tests: list[Row]) -> Row:
        closures = [row["closure"] for row in tests if row["closure"] is not None]
        return {
            "cell": cell,
            "tests": len(tests),
            "warning": sum(row["status"] == "warning" for row in tests),
            "held": sum(row["status"] == "held" for row in tests),
            "simulated": sum(map(is_simulated, tests)),
            "last": tests[-1]["when"],
            "closure": median(closures[-_LATEST_BALANCES:]) if closures else None,
        }

    lines = [row_of_cell(cell, cells[cell]) for cell in sorted(cells)]
    counts = {"tests": "Tests", "simulated": "Simulated", "warning": "Warnings", "held": "Held"}
    return grid(
        lines,
        (
            words("Test cell", "cell"),
            *(
                number(title, "", key, "{:,}".format)
                for key, title in counts.items()
                if key != "simulated" or any(line[key] for line in lines)
            ),
            number(
                "Carbon balance", f"%, median of the last {_LATEST_BALANCES}", "closure", signed
            ),
            words("Latest test", "last", moment),
        ),
    )
