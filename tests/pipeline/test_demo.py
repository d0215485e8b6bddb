"""The packaged examples, through the whole pipeline."""

import shlex

import numpy as np
import pytest

from dynolake._version import CALCULATION_VERSION
from dynolake.pipelines.cli import main
from tests.support import paper
from tests.support.transient import Transient
from tests.support.worked_examples import EXAMPLES, as_printed


def column(demo, test_id, name):
    rows = demo.rows(f"SELECT {name} FROM modes WHERE test_id = ? ORDER BY mode", f"demo/{test_id}")
    return [value for (value,) in rows]


def cycle(demo, test_id):
    query = "SELECT species, g_kwh FROM cycle_results WHERE test_id = ?"
    return dict(demo.rows(query, f"demo/{test_id}"))


def test_only_the_worksheet_and_the_doubted_test_have_warnings(demo):
    assert demo.rows("SELECT test_id, status FROM tests WHERE status != 'ok' ORDER BY 1") == [
        ("demo/lab/doubted-simulated", "warning"),
        ("demo/worksheet", "warning"),
    ]


def test_the_simulated_lab_has_a_doubted_test_one_alert_and_a_whole_pass(demo):
    verdicts = dict(demo.rows("SELECT test_id, verdict FROM tests"))
    assert verdicts["demo/lab/doubted-simulated"] == "not_evaluated"
    assert cycle(demo, "lab/doubted-simulated")["nox"] < 0.40
    assert verdicts["demo/lab/stage-5-simulated"] == "pass"
    assert demo.rows("SELECT test_id, kind FROM alerts") == [
        ("demo/lab/nox-in-volts-simulated", "unlike_earlier")
    ]


@pytest.mark.slow
def test_the_demo_keeps_to_its_own_lake_signs_once_and_its_hints_work(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("nobody has reviewed it") == 2
    assert [each.name for each in tmp_path.iterdir()] == ["demo-lake"]
    hints = printed.split("Try next:\n")[-1].split("\n\n")[0].splitlines()
    commands = [shlex.split(hint)[1:] for hint in hints]
    assert len(commands) > 5
    for command in commands:
        assert command[0] in ("serve", "ui") or main(command) == 0, command


def test_simulated_readings_are_labelled_by_name_and_tag(demo):
    query = "SELECT test_id LIKE '%-simulated%', coalesce(tags ->> 'simulated', 'false') FROM tests"
    assert set(demo.rows(query)) == {(True, "true"), (False, "false")}


def test_the_worksheet_and_the_so2_note_published(demo):
    figures = {"power_kw": "16.489", "kw": "0.95575", "kh": "0.79838", "nox_g_h": "116.633"}
    figures |= {"hc_g_h": "1.517", "co_g_h": "771.108", "co2_g_h": "13462"}
    for name, printed in figures.items():
        assert column(demo, "worksheet", name) == [as_printed(printed)]
    assert column(demo, "worksheet", "carbon_balance_error_pct") == [None]
    assert column(demo, "so2-note", "1000 * so2_g_kwh") == [as_printed("205.894")]


def test_the_directives_examples_published(demo):
    for species, key in (("nox", "NOx"), ("co", "CO"), ("hc", "HC")):
        exact = EXAMPLES["ESC-mode4"]["recomputed"][key]
        assert column(demo, "esc-mode4", f"{species}_g_h") == [pytest.approx(exact, rel=1e-6)]
        printed = EXAMPLES["EU-SI-4stroke"]["printed"][f"e_{key}"]
        assert cycle(demo, "eu-si-4stroke")[species] == as_printed(printed)


def test_the_papers_substitution_and_table_6_published(demo):
    for test_id, table, points in (
        ("kit-a-simulated", paper.TABLE_3_KIT_A, 0.05),
        ("kit-b-simulated", paper.TABLE_5_KIT_B, 0.4),
        ("kit-b-catalyst-simulated", paper.TABLE_5_KIT_B_CATALYST, 0.4),
    ):
        expected = table["substitution_pct"].to_list()
        assert column(demo, test_id, "substitution_pct") == pytest.approx(expected, abs=points)
    expected = paper.TABLE_6_HC_MOLAR_MASS["hc_molar_mass_g_mol"].to_list()
    assert column(demo, "kit-a-simulated", "hc_molar_mass_g_mol") == pytest.approx(
        expected, abs=1e-3
    )


def test_kit_bs_gas_is_solved_back_to_the_simulated_flow_independent(demo):
    expected = paper.TABLE_5_KIT_B["gas_solved_kg_h"].to_list()
    assert column(demo, "kit-b-simulated", "gas_solved_kg_h") == pytest.approx(expected, abs=0.01)
    assert column(demo, "kit-b-simulated", "gas_detected") == [flow > 0 for flow in expected]


def test_the_transient_gives_its_simulated_truth_independent(demo):
    truth = Transient(240).true_g_kwh()
    assert cycle(demo, "transient-simulated") == pytest.approx(truth, rel=0.005)


def test_other_results_need_another_calculation_version_regression_pin(demo):
    first = "test_id NOT LIKE 'demo/%/%' AND species IN ('co2', 'co', 'hc', 'nox', 'so2')"
    totals = demo.rows(
        "SELECT sum(g_kwh), sum(u95_g_kwh), "
        f"(SELECT sum(g_h) FROM method_comparison WHERE {first}), "
        "(SELECT sum(gas_solved_u95_kg_h) + sum(gas_paper_kg_h) FROM modes "
        "WHERE test_id NOT LIKE 'demo/%/%') "
        f"FROM cycle_results WHERE {first}"
    )
    # Version 2 compares only the procedures that suit a test's fuels.
    pinned = {
        "1": [4734.3434, 140.9561, 16500249.0, 219.4151],
        "2": [4734.3434, 140.957, 12314897.6, 219.4151],
    }
    pinned["3"] = pinned["2"]  # It differs in motored samples, which these tests lack.
    pinned["4"] = pinned["3"]  # It differs in gaps, logged BSFC and faults, which they lack too.
    assert np.ravel(totals) == pytest.approx(pinned[CALCULATION_VERSION], rel=5e-6)
