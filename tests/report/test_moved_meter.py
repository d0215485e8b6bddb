"""A simulated cell whose air meter reads 1.8 % high in its tests 14 to 25, and is then repaired."""

import numpy as np
import openpyxl
import pytest

from dynolake._report.pages.rendering import report_stamps
from dynolake._report.records import open_warehouse
from tests.report.support import compared, report_of, write_esc
from tests.support.lab import Lab
from tests.support.simulated_lab import Cell


def stamps_of(lab):
    with open_warehouse(lab.lake) as warehouse:
        return report_stamps(warehouse)


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    """With the reports' `early_stamps`, from before the move could show."""
    lab, cell = Lab.within(tmp_path_factory.mktemp("moved")), Cell(np.random.default_rng(0), 0.0)
    cell.gains = dict.fromkeys(cell.gains, 1.0)
    for number in range(36):
        labels = f'cell = "A"\ntested_at = 2026-03-02 10:{number:02}:00'
        write_esc(lab, f"t{number}", labels, cell, air_flow=1.018 if 14 <= number < 26 else 1.0)
        if number == 14:
            lab.run()
            lab.early_stamps = stamps_of(lab)
    lab.run()
    assert lab.value("SELECT test_id FROM alerts") in ("t16", "t17", "t18")
    return lab


def test_an_alert_outdates_the_saved_reports_that_it_concerns_and_no_others(moved):
    early, late = moved.early_stamps, stamps_of(moved)
    assert early["t14"] != late["t14"]
    assert early["t0"] == late["t0"]


def test_the_report_the_workbook_and_explain_all_show_the_cells_alert(moved, tmp_path):
    assert "A meter of the cell may be off" in report_of(moved, "t14").text
    assert "A meter of the cell may be off" not in report_of(moved, "t0").text
    assert "Alert: Raised on t1" in moved.cli("explain", "t14").out
    moved.cli("export", tmp_path / "r.xlsx", "--test", "t14")
    assert "Alert" in [row[0] for row in openpyxl.load_workbook(tmp_path / "r.xlsx").active.values]


def test_gains_do_not_cancel_across_a_repair_although_that_raises_no_alert(moved):
    assert not compared(moved, "t22", "t35").gains
    assert compared(moved, "t33", "t35").gains
