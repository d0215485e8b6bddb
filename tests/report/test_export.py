"""Exports, read back by other libraries than wrote them and compared with the warehouse."""

import csv
import re

import openpyxl
import pyarrow.parquet as pq
import pytest

from dynolake._report.exports import export, extracts, workbook
from dynolake.schemas.tables import TABLES
from tests.report.support import ODD_ID, ODD_LABEL


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def sheet_rows(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_workbook_has_units_provenance_and_findings(troubled, tmp_path):
    assert troubled.cli("export", tmp_path / "r.xlsx").code == 0
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert {"tests", "modes", "samples", "findings", "files", "columns"} <= set(book.sheetnames)
    (odd,) = (row for row in sheet_rows(book["modes"]) if row["test_id"] == ODD_ID)
    assert odd["nox_g_h [g/h]"] == pytest.approx(116.633, abs=0.001)  # the corrected worksheet
    assert odd["gas_solved_kg_h [kg/h]"] is None
    assert book["samples"].max_row - 1 == troubled.value("SELECT count(*) FROM samples") == 180


def test_text_in_a_workbook_stays_text(troubled, tmp_path):
    troubled.cli("export", tmp_path / "r.xlsx", "--test", ODD_ID)
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    (test,) = sheet_rows(book["tests"])
    assert (test["test_id"], test["engine"]) == (ODD_ID, ODD_LABEL)
    assert test["cell"] == "<r><t>cell</t></r>"
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]


def test_samples_beyond_the_row_limit_are_left_out_aloud(troubled, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 179)
    printed = troubled.cli("export", tmp_path / "r.xlsx", "--test", "steps")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert "samples was left out: its 180 rows" in printed.err
    assert "samples" not in book
    assert "modes" in book
    assert any(row[0] == "samples" and "LEFT OUT" in row[2] for row in book["about"].values)


def test_csv_folder(troubled, tmp_path, monkeypatch):
    monkeypatch.setattr(extracts, "_BATCH_ROWS", 50)
    assert troubled.cli("export", tmp_path / "out", "--format", "csv").code == 0
    tables = {path.stem: read_csv(path) for path in (tmp_path / "out").iterdir()}
    assert set(tables) == {*TABLES, "columns"}
    assert [float(row["time_s"]) for row in tables["samples"]] == list(range(180))
    (odd,) = (row for row in tables["tests"] if ODD_ID in row["test_id"])
    assert (odd["test_id"], odd["engine"]) == (f"'{ODD_ID}", f"'{ODD_LABEL}")
    stored = troubled.rows("SELECT carbon_balance_error_pct FROM modes ORDER BY test_id, mode")
    written = [row["carbon_balance_error_pct"] for row in tables["modes"]]
    assert [(float(cell) if cell else None,) for cell in written] == stored
    units = {(row["table_name"], row["column_name"]): row["unit"] for row in tables["columns"]}
    assert units["cycle_results", "g_kwh"] == "g/kWh"


def test_parquet_beside_a_named_file(troubled, tmp_path):
    troubled.cli("export", tmp_path / "r.parquet", "--test", "=*", "--test", "revised")
    modes = pq.read_table(tmp_path / "r.parquet")
    assert modes["test_id"].to_pylist() == [ODD_ID, "revised"]
    assert modes.schema.field("nox_g_h").metadata[b"unit"] == b"g/h"
    assert pq.read_table(tmp_path / "r.samples.parquet").num_rows == 0
    assert pq.read_table(tmp_path / "r.tests.parquet")["engine"][0].as_py() == ODD_LABEL


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["r.txt"], "does not tell the format"),
        (["r.csv", "--format", "xlsx"], "ends in .csv, but --format is xlsx"),
        (["r.csv", "--test", "stpes"], 'Did you mean "steps"?'),
    ],
)
def test_a_mistake_writes_nothing(troubled, tmp_path, arguments, message):
    printed = troubled.cli("export", tmp_path / arguments[0], *arguments[1:])
    assert printed.code == 2
    assert message in printed.err
    assert not list(tmp_path.iterdir())


def test_a_failed_export_leaves_the_last_one(troubled, tmp_path, monkeypatch):
    def fill_the_disk(path, extract):
        path.write_text("new")
        if extract.table.name == "findings":
            raise OSError("No space left on device")

    (tmp_path / "r.csv").write_text("old")
    monkeypatch.setitem(export._WRITERS, "csv", fill_the_disk)
    assert troubled.cli("export", tmp_path / "r.csv").code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def summary_of(lab, path, *arguments):
    assert lab.cli("export", path, *arguments).code == 0
    book = openpyxl.load_workbook(path)
    assert book.active.title == book.sheetnames[0] == "summary"
    return book, {row[0].value: row for row in book.active.iter_rows()}


def test_a_workbook_of_one_test_opens_on_its_results(week, tmp_path):
    book, rows = summary_of(week, tmp_path / "r.xlsx", "--test", "rig/over")
    query = (
        "SELECT g_kwh, u95_g_kwh FROM cycle_results WHERE test_id = 'rig/over' AND species = 'nox'"
    )
    assert [cell.value for cell in rows["NOx"][1:4]] == pytest.approx(
        [*week.rows(query)[0], 5], abs=0.005
    )
    assert rows["NOx"][2].number_format == '"± "0.00'
    assert (rows["Verdict"][1].value, rows["Signature"][1].value) == ("Fail", "Not signed")
    assert rows["Verdict"][1].fill.fgColor.rgb != rows["Data"][1].fill.fgColor.rgb
    assert any("SIMULATED" in str(title) for title in rows)
    assert {"checks", "cycle_modes", "other_modes"} <= set(book.sheetnames)


def test_a_workbook_of_several_tests_has_a_row_for_each(week, tmp_path):
    globs = ("rig/a*", "rig/scr", "rig/*signed", week.troubles["no_fuel_unit"][0])
    _, rows = summary_of(week, tmp_path / "r.xlsx", *(f"--test={glob}" for glob in globs))
    assert any(re.match("rig/accepted: .*Air meter <known> low", str(line)) for line in rows)
    said = {str(name).split()[0]: [cell.value for cell in row] for name, row in rows.items()}
    assert "accepted" in said["rig/accepted"]
    assert "outdated" in said["rig/resigned"]
    assert "held" in said[globs[-1]]
    at = said["Test"].index("NOx\ng/kWh")
    assert said["rig/scr@engine_out"][at] == pytest.approx(10 * said["rig/scr"][at], rel=0.01)


def test_a_test_with_parts_gets_its_full_summary(week, tmp_path):
    assert week.cli("export", tmp_path / "r.xlsx", "--test", "rig/scr").code == 0
    first = [row[0] for row in openpyxl.load_workbook(tmp_path / "r.xlsx").active.values]
    assert first[0] == "Emissions test: rig/scr"
    assert "Emissions test: rig/scr@engine_out" in first
    assert first.count("Cycle results") == 2
