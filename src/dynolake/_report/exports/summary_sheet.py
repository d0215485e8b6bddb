"""The workbook's first sheet: one test in full, or a row for each of several.

It has the tables of the report, rounded as there. The other sheets are unrounded.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from dynolake._model.wording import UNKNOWN, counted
from dynolake._report.exports.sheet_writer import SheetWriter
from dynolake._report.formatting import utc
from dynolake._report.listing import Search
from dynolake._report.records import Record, Warehouse
from dynolake._report.rows import Row, finding_text, is_limited
from dynolake._report.species import name_of, species_rank, specific
from dynolake._report.summary import (
    engineers_words,
    judgements_of,
    labels_of,
    qualifications,
)
from dynolake._report.tables import cycle, modes
from dynolake._report.tables.dual_fuel import dual_fuel_figures, exact_balance_note
from dynolake._report.tables.grids import Cell, Field, grid, number, words
from dynolake._report.tables.tests import tests_table

_MOST_MODES = 200
_FOOTNOTE = (
    "± is the expanded uncertainty (k = 2, about 95 %). A dash is an unknown value, never zero. "
    "* marks a flow solved from the exhaust. The values on the other sheets are not rounded."
)


def write_summary(
    book: Any, warehouse: Warehouse, test_ids: Sequence[str], *, is_brief: bool
) -> None:
    """Add the summary sheet: one test with its parts in full, or else a row for each test."""
    sheet = SheetWriter(book)
    if records := _test_and_its_parts(warehouse, test_ids):
        for record in records:
            sheet.row += 2 * (record is not records[0])
            _write_one_test(sheet, record, is_brief=is_brief)
    else:
        _write_test_list(sheet, _listed_tests(warehouse, set(test_ids)))
    sheet.footnote(_FOOTNOTE)


def _test_and_its_parts(warehouse: Warehouse, test_ids: Sequence[str]) -> list[Record]:
    """Return the test and its unweighted parts, if the ids are one test and its parts."""
    if not all(each.startswith(f"{test_ids[0]}@") for each in test_ids[1:]):
        return []
    records = [*map(warehouse.record, test_ids)]
    return records[:1] + [part for part in records[1:] if not part.is_weighted_part]


def _write_one_test(sheet: SheetWriter, record: Record, *, is_brief: bool) -> None:
    """Write a test's labels, verdict, warnings, signature, cycle results and modes."""
    sheet.line(f"Emissions test: {record.test_id}", font_size=16, bold=True)
    if record.is_simulated:
        sheet.line("SIMULATED DATA: these results do not describe a real engine.", tone="warning")
    published = f"{record.test['revision'][:12]}, published {utc(record.test['published_at'])}"
    for label, value in (*labels_of(record), ("Revision", published)):
        sheet.line(value, label)
    sheet.row += 1
    for box in judgements_of(record):
        sheet.line(box.headline, box.subject, box.state, font_size=12)
        if box.detail:
            sheet.line(box.detail, " ")
    for label, text, _ in qualifications(record):
        sheet.line(text, label)
    if (dual_fuel := record.has_results and dual_fuel_figures(record)) and dual_fuel.table:
        sheet.heading("Dual fuel")
        sheet.table(dual_fuel.table)
    if results := cycle.cycle_table(record):
        sheet.heading("Cycle results")
        sheet.table(results)
        for label, text in (
            *cycle.verdict_reasons(record.cycle_results, record.test["verdict_note"]),
            *cycle.cycle_facts(record),
        ):
            sheet.line(text, label)
    if note := exact_balance_note(record):
        sheet.line(note, "Procedure")
    weights = {row["mode"]: row["weight"] for row in record.table("cycle_modes")}
    weighted = [row | {"weight": weights.get(row["mode"])} for row in record.modes[:_MOST_MODES]]
    by_mode = {"Modes": [modes.brief_table(record, _MOST_MODES)]}
    tables = {"The weighted parts": [cycle.parts_table(record)]}
    tables |= by_mode if is_brief else modes.mode_tables(weighted)
    for title, grids in tables.items():
        for table in filter(None, grids):
            is_cut = len(record.modes) > _MOST_MODES
            sheet.heading(f"{title}, of the first {_MOST_MODES} modes" if is_cut else title)
            sheet.table(table)


def _listed_tests(warehouse: Warehouse, chosen: set[str]) -> list[Row]:
    """Return the chosen tests as in the site's list, with their `results` and what is `said`."""
    searches = (Search(order="id"), Search(order="id", show="withdrawn"))
    tests = {
        test["test_id"]: test
        | {"results": {}, "said": [*engineers_words(test), *filter(None, [test["verdict_note"]])]}
        for search in searches
        for test in search.tests(warehouse)
        if test["test_id"] in chosen
    }

    def rows_with_their_test(query: str) -> Iterator[tuple[Row, Row]]:
        rows = warehouse.rows(f"{query} ORDER BY rowid")
        return ((tests[row["test_id"]], row) for row in rows if row["test_id"] in tests)

    for test, row in rows_with_their_test("FROM cycle_results"):
        value, _, unit = specific(row)
        if value is not None:
            test["results"][row["species"], unit], test["cycle"] = row, row["cycle"]
    for test, row in rows_with_their_test("FROM cycle_summary"):
        test["bsfc_g_kwh"] = row["bsfc_g_kwh"]
    for test, row in rows_with_their_test("FROM findings WHERE severity <> 'info'"):
        test["said"].append(finding_text(row))
    for test, row in rows_with_their_test("FROM signatures WHERE is_current"):
        test["signed_by"] = ", ".join(filter(None, (test.get("signed_by"), row["signed_by"])))
    for test, row in rows_with_their_test("FROM alerts"):
        test["said"].append(row["message"])
    return [*tests.values()]


def _write_test_list(sheet: SheetWriter, rows: list[Row]) -> None:
    """Write a row for each test, and under them what qualifies their results."""

    def result_cell(kind: tuple[str, str], test: Row) -> Cell:
        if (row := test["results"].get(kind)) is None:
            return Cell(UNKNOWN)
        shown = cycle.result_figures(row)
        aside = row["source"] if row["source"] in ("stated", "logged") else shown[1]
        return Cell(shown[0], aside, "fail" if is_limited(row) and row["verdict"] == "fail" else "")

    kinds = dict.fromkeys(kind for test in rows for kind in test["results"])
    leading = [f for f in tests_table(rows, lambda _: None).fields if f.is_text]
    fields = (
        *leading,
        words("Signed by", "signed_by"),
        words("Cycle", "cycle"),
        *(
            Field(name_of(species), unit, partial(result_cell, (species, unit)))
            for species, unit in sorted(kinds, key=lambda kind: species_rank(kind[0]))
        ),
        number("BSFC", "g/kWh", "bsfc_g_kwh"),
    )
    labs = "".join(f"{lab}: " for lab in dict.fromkeys(test["lab"] for test in rows) if lab)
    sheet.line(labs + counted(len(rows), "emissions test"), font_size=16, bold=True)
    sheet.row += 1
    if table := grid(rows, fields):
        top = sheet.row
        widths = sheet.table(table)
        for at, width in enumerate(widths):
            sheet.sheet.set_column(at, at, min(width + 3.5, 60))
        sheet.sheet.freeze_panes(top + 1, 1)
        sheet.sheet.repeat_rows(top)
        sheet.sheet.autofilter(top, 0, sheet.row - 1, len(widths) - 1)
    remarks = [(test["test_id"], said) for test in rows for said in test["said"]]
    if remarks:
        sheet.heading("What qualifies these results")
    for test_id, said in remarks:
        sheet.line(f"{test_id}: {said}")
