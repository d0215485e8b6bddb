"""The report. Expected values are published, or read from the warehouse."""

import hashlib
import re
from pathlib import Path

import pytest

from tests.report.support import ODD_ID, ODD_LABEL, Page, report_of
from tests.support.lab import EXAMPLES_INBOX

KIT_A = "demo/kit-a-simulated"


@pytest.fixture(scope="module")
def kit_a(demo):
    return report_of(demo, KIT_A)


def test_the_verdict_comes_first_and_simulation_is_declared(kit_a):
    order = ["Simulated data", "Verdict Fail", "Cycle results", "Modes Operating", "Checks"]
    order += ["Method comparison", "Uncertainty budget", "Provenance", "Worked sheets"]
    places = [kit_a.text.index(words) for words in order]
    assert places == sorted(places)
    assert re.search(r"Not evaluated: [\w, ]*PM\.", kit_a.text)
    assert "Power is taken as exact" in kit_a.text


def test_cycle_results_are_the_warehouses(kit_a, demo):
    rows = {row[0]: row for row in kit_a.section("results").rows}
    query = "SELECT g_kwh, u95_g_kwh FROM cycle_results WHERE test_id = ? AND species = 'nox'"
    ((result, u95),) = demo.rows(query, KIT_A)
    shown, shown_u95 = map(float, rows["NOx"][1].split("±"))
    assert shown == pytest.approx(result, abs=u95 / 20)
    assert shown_u95 == pytest.approx(u95, rel=0.05)
    assert rows["PM"][1] == "—"
    assert {"0.1", "not evaluated"} < set(rows["PM"])


def test_plots_checks_and_a_sheet_for_every_mode(kit_a):
    assert re.findall(r'role="img" aria-label="([^"]+)"', kit_a.html) == [
        "Dual-fuel figures by mode",
        "Emissions by mode",
        "Balance closure by mode",
        "Solved against metered gas flow",
    ]
    assert re.findall(r'id="mode-(\d+)"', kit_a.html) == [str(mode) for mode in range(1, 14)]
    assert any(row[0].startswith("Carbon out") and row[1] == "passed" for row in kit_a.rows)


def test_it_is_self_contained_and_traceable(kit_a, demo):
    assert all(link.startswith(("#", "data:")) for link in kit_a.links)
    assert "script" not in kit_a.tags
    assert "http:" not in kit_a.html
    ids = re.findall(r' id="([^"]+)"', kit_a.html)
    assert len(ids) == len(set(ids))
    assert demo.value("SELECT revision FROM tests WHERE test_id = ?", KIT_A) in kit_a.text
    for path in (EXAMPLES_INBOX / KIT_A).iterdir():
        assert hashlib.sha256(path.read_bytes()).hexdigest() in kit_a.text
    assert 'gas.preset = "paper_natural_gas"' in kit_a.text


def test_only_solved_flows_are_marked(kit_a, demo):
    def marked(page):
        return sum("*" in cell for row in page.section("modes").rows for cell in row)

    assert marked(kit_a) == 0
    solved = "SELECT count(*) FROM modes WHERE test_id = ? AND gas_source = 'solved'"
    kit_b = "demo/kit-b-simulated"
    assert marked(report_of(demo, kit_b)) == demo.value(solved, kit_b) >= 10


@pytest.mark.parametrize(
    ("test_id", "words"),
    [
        ("worksheet", "116.6328"),  # the worksheet's NOx, corrected
        ("so2-note", "0.2058939"),  # 1.998 x 206.1 x 0.05 %
    ],
)
def test_other_kinds_of_test(demo, test_id, words):
    page = report_of(demo, f"demo/{test_id}")
    assert words in page.text
    assert "Simulated data" not in page.text
    assert not re.search(r"\b(None|nan|inf)\b", page.text)


def test_a_series_shows_its_windows_and_quarantine(troubled):
    page = report_of(troubled, "steps")
    traces = page.section("traces")
    assert "averaging window" in traces.text
    assert len(re.findall(r"<use [^>]*#b3261e", traces.html)) == 3
    assert any(row[:2] == ["2", "90 to 120"] for row in traces.rows)
    assert any(row[-4:] == ["3", "52", "OVR", "1"] for row in page.section("checks").rows)


def test_a_held_test_has_its_cause_files_and_history(troubled):
    page = report_of(troubled, "no-fuel")
    assert "Verdict Held" in page.text
    assert "[fuel]" in page.section("findings").text
    assert "no-fuel/point.csv" in page.text
    assert "settings changed: fuel" in page.text
    assert 'id="results"' not in page.html


def test_users_text_stays_text(troubled, tmp_path):
    printed = troubled.cli("report", ODD_ID, "--output", tmp_path / "new" / "r.html")
    page = Page(Path(printed.out.strip()).read_text(encoding="utf-8"))
    assert ODD_ID in page.text
    assert ODD_LABEL in page.text
    assert not {"i", "r", "t"} & set(page.tags)


def test_power_with_an_accuracy_is_not_called_exact(lab):
    lab.add("a")
    lab.edit("a/test.toml", "[fuel]", "[channels.torque]\naccuracy_pct = 1\n[fuel]")
    lab.run()
    assert "Power is taken as exact" not in report_of(lab, "a").text


def test_a_transients_methods_are_compared_as_means_over_time(demo):
    test_id = "demo/transient-simulated"
    page = report_of(demo, test_id)
    assert "Carbon out less carbon in" in page.section("checks").text
    header, used, *others = page.section("methods").rows
    query = """SELECT sum(nox_g_h * duration_s) / sum(duration_s) FROM samples
        WHERE test_id = ? AND nox_g_h IS NOT NULL"""
    assert (header[1], used[0]) == ("NOx g/h", "cfr1065 used")
    assert float(used[1]) == pytest.approx(demo.value(query, test_id), rel=2e-4)
    assert len(others) > 3
