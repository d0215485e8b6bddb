"""What a customer gets, and how tests are found and named. All data is simulated."""

import re
import shlex
from pathlib import Path

import openpyxl
import pytest

from dynolake._report.listing import Search
from dynolake._report.pages.overview import overview_page
from dynolake._report.pages.report import sign_command
from dynolake._report.records import open_warehouse
from dynolake.pipelines.cli import main
from tests.report.support import Page, report_of

KIT = "demo/studies/dual-fuel/kit-b-simulated"


def brief_of(lab, test_id, folder):
    printed = lab.cli("report", test_id, "--brief", "--output", folder / "brief.html")
    return Page(Path(printed.out.strip()).read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("test_id", "qualifying"),
    [
        ("rig/accepted", ["Air meter <known> low"]),
        ("rig/purged", ["Excluded by the engineer", "Probe <purge>", "Warning"]),
        ("rig/signed", ["Signed by A. <Signer>", "For the customer"]),
        ("rig/resigned", ["Outdated", "Since signing"]),
    ],
)
def test_a_brief_report_and_workbook_keep_all_that_qualifies(week, tmp_path, test_id, qualifying):
    page = brief_of(week, test_id, tmp_path)
    assert week.cli("export", tmp_path / "b.xlsx", "--brief", "--test", test_id).code == 0
    summary = str(list(openpyxl.load_workbook(tmp_path / "b.xlsx")["summary"].values))
    for words in qualifying:
        assert words in page.text
        assert words in summary
    assert "Worked sheets" not in page.text


def test_a_brief_workbook_has_few_sheets_and_no_empty_column(demo, tmp_path):
    assert demo.cli("export", tmp_path / "b.xlsx", "--brief", "--test", KIT).code == 0
    book = openpyxl.load_workbook(tmp_path / "b.xlsx")
    assert book.sheetnames == ["summary", "cycle_results", "modes"]
    assert ("Lab", "Example engine lab") in [row[:2] for row in book["summary"].values]
    for sheet in book.worksheets[1:]:
        assert all(set(values[1:]) != {None} for values in sheet.iter_cols(values_only=True))


def test_a_brief_report_prints_on_two_pages(demo, tmp_path, chromium):
    assert "Example engine lab" in brief_of(demo, KIT, tmp_path).text
    page = chromium.new_page()
    page.goto((tmp_path / "brief.html").as_uri())
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) <= 2


def test_dual_fuel_figures_lead_and_the_exact_balance_is_shown(demo):
    page = report_of(demo, KIT)
    assert re.findall(r'<section id="(\w+)"', page.html)[0] == "dual_fuel"
    header, *_, cycle = page.section("dual_fuel").rows
    assert header[2:5] == ["Substitution %", "Methane slip %", "CO2e g/kWh"]
    query = "SELECT gas_energy_ratio_pct FROM cycle_summary WHERE test_id = ?"
    assert float(cycle[2].split()[0]) == pytest.approx(demo.value(query, KIT), abs=0.01)
    assert re.search(r"exact balance gives: NOx \+2\.\d %", page.text)


def test_a_note_does_not_lead_and_a_warning_shows_its_checks_name(demo):
    clean = report_of(demo, "demo/lab/baseline-simulated")
    assert clean.text.index("Cycle results") < clean.text.lower().index("sulfur")
    warned = report_of(demo, "demo/worksheet")
    query = "SELECT name FROM checks WHERE test_id = 'demo/worksheet' AND outcome = 'failed'"
    shown = re.findall(r"<small>(\w+)", warned.section("findings").html)
    assert shown
    assert set(shown) <= {name for (name,) in demo.rows(query)}


def test_search_finds_the_cycle_limits_fuel_tags_and_signer(demo, week):
    def found(lab, words):
        with open_warehouse(lab.lake) as warehouse:
            return {test["test_id"] for test in Search(q=words).tests(warehouse)}

    assert found(demo, "r49") == {"demo/kit-b-simulated", "demo/kit-b-catalyst-simulated"}
    assert found(demo, "euro-3 natural") == {"demo/kit-a-simulated"}
    assert len(found(demo, "reference DIESEL true")) == 3
    assert found(week, "<signer>") == {"rig/signed"}


def test_odd_ids_are_signed_by_the_pages_command_and_exported_alone(lab, tmp_path):
    odd_ids = ["--by", "-x", "r[1]", 'it\'s $HOME `a` "b"']
    for test_id in (*odd_ids, "r1"):
        lab.add(test_id)
    lab.run()
    with open_warehouse(lab.lake) as warehouse:
        commands = [sign_command(warehouse.record(test_id)) for test_id in odd_ids]
    assert all("--revision" in command for command in commands)
    assert [main(shlex.split(command)[1:]) for command in commands] == [0] * len(odd_ids)
    assert sorted(lab.rows("SELECT test_id FROM signatures")) == sorted(zip(odd_ids))
    lab.cli("export", tmp_path / "r.csv", "--test", "r[1]")
    assert [line[:4] for line in (tmp_path / "r.csv").read_text().splitlines()[1:]] == ["r[1]"]

    lab.run("r1", force=True)
    with open_warehouse(lab.lake) as warehouse:
        overview = Page(overview_page(warehouse, tmp_path / "o.html")).text
    assert re.search(r"Last run Finished At [^.]*: 1 test computed. It ran chosen tests", overview)
