"""What a report shows of checks, history, signatures and the engine. All data is simulated."""

import re

import numpy as np
import polars as pl
import pytest

from dynolake._report.charts.traces import running_total
from dynolake._report.records import open_warehouse
from tests.report.support import ODD_CHANNEL, report_of, write_esc
from tests.support.transient import SETTINGS

# Published: Directive 2005/55/EC, Annex III, Appendix 1, 2.7.1.
ESC_WEIGHTS = [0.15, 0.08, 0.1, 0.1, 0.05, 0.05, 0.05, 0.09, 0.1, 0.08, 0.05, 0.05, 0.05]


@pytest.fixture(scope="module")
def signed(week):
    return report_of(week, "rig/signed")


def box(page, subject):
    """Its state and its words."""
    found = re.search(rf'<div class="box (\w+)"><small>{subject}</small>(.*?)</div>', page.html)
    return found[1], type(page)(found[2]).text


def test_the_cycle_result_follows_from_the_printed_numbers(signed):
    header, *modes, _, result = signed.section("weights").rows
    weights, power, nox = (
        np.array([float(row[header.index(title)]) for row in modes])
        for title in ("Weight", "Power kW", "NOx g/h")
    )
    assert list(weights) == ESC_WEIGHTS
    shown = float(result[header.index("NOx g/h")])
    assert weights @ nox / (weights @ power) == pytest.approx(shown, rel=1e-3)


def test_the_engine_is_described(signed):
    headers = [row for row in signed.section("modes").rows if row[0] == "Mode"]
    assert {tuple(row[:3]) for row in headers} == {("Mode", "Speed rpm", "Torque N m")}
    assert "Air ratio λ" in headers[0]
    rows = {row[0]: row for row in signed.rows}
    assert rows["Intake air temperature"][1:] == ["°C", *["24.85"] * 3]  # 298 K
    assert rows["T exhaust degC"][1:3] == ["150.0", "450.0"]  # 150 + torque / 4
    assert "Results over speed and load" in signed.text
    assert re.search(r"Cycle BSFC 2\d\d\.\d g/kWh", signed.text)
    assert any(row[1] == "remark" and row[-1] == "left out" for row in signed.rows)


def test_a_plain_test_shows_nothing_of_a_certification(signed):
    words = r"validation|filter|tunnel|regenerat|deteriorat|As judged|Atmospheric|NMHC|\bP[MN]\b"
    assert not re.findall(words, signed.text.partition("Worked sheets")[0], re.I)


def test_an_acceptance_is_shown_with_the_verdict(week):
    page = report_of(week, "rig/accepted")
    assert "Air meter <known> low" in box(page, "Verdict")[1]
    assert box(page, "Data")[0] == "accepted"
    assert ["carbon_balance", "accepted"] in [row[:2] for row in page.section("checks").rows]


def test_nothing_cross_checked_is_not_green(lab, signed):
    log = write_esc(lab, "lone")
    kept = ("exhaust_flow [kg/h]", "nox [ppm wet]", "humidity [g/kg]")
    lone = log.rename({"air_flow [kg/h]": kept[0], "nox [ppm dry]": kept[1]}).select(kept)
    lab.write("lone/log.csv", lone.slice(1, 1).write_csv())
    lab.write("lone/test.toml", SETTINGS)
    lab.run()
    state, words = box(report_of(lab, "lone"), "Data")
    assert (state, box(signed, "Data")[0]) == ("unchecked", "ok")
    assert "Nothing could be cross-checked" in words


def test_a_test_without_gases_has_the_engines_figures(week):
    page = report_of(week, "rig/alone")
    header, _, full_load, *_ = page.section("modes").rows
    assert float(full_load[header.index("Power kW")]) == pytest.approx(
        1364 * 1200 / 9549.3, abs=0.1
    )
    assert "Specific emissions" not in page.text


def test_a_test_without_a_flow_has_results_per_fuel(lab):
    log = write_esc(lab, "a")
    lab.write("a/log.csv", log.drop("fuel_flow [kg/h]", "air_flow [kg/h]").write_csv())
    lab.write("a/test.toml", SETTINGS)
    lab.run()
    page = report_of(lab, "a")
    at = next(at for at, row in enumerate(page.rows) if "NOx g/kg fuel" in row)
    shown = page.rows[at + 2][page.rows[at].index("NOx g/kg fuel")]
    assert float(shown.split()[0]) == pytest.approx(17 * 1.1, rel=0.12)  # as simulated, before kh


def test_a_transient_without_a_flow_has_them_over_time(lab):
    lab.add_transient("a")
    flows = pl.read_csv(lab.inbox / "a/flow.csv")
    lab.write("a/flow.csv", flows.drop("fuel_flow [kg/h]", "air_flow [kg/h]").write_csv())
    lab.run()
    assert "NOx, g/kg fuel" in report_of(lab, "a").section("traces").text


def test_signatures(week, signed):
    assert box(signed, "Signature")[0] == "signed"
    assert "Signed by A. <Signer>" in signed.text
    assert "For the customer" in signed.section("signatures").text
    assert "not authentication" in signed.text
    outdated = report_of(week, "rig/resigned")
    assert box(outdated, "Signature")[1].startswith("Outdated")
    assert re.search(r"NOx [\d.]+ → [\d.]+ g/kWh \(\+5\.00 %\)", outdated.text)


def test_a_drift_alert_comes_with_its_control_chart(week):
    test_id = week.value("SELECT test_id FROM alerts WHERE kind = 'cell_drift'")
    page = report_of(week, test_id)
    assert "has moved" in page.section("alerts").text
    assert "Control charts of cell-1" in page.section("alerts").text
    assert box(page, "Data")[0] == "warning"
    later = report_of(week, week.troubles["air_meter_moved"][-1])
    assert f"Raised on {test_id}" in later.section("alerts").text
    first = week.value("SELECT min(test_id) FROM tests WHERE cell = 'cell-1'")
    assert 'id="alerts"' not in report_of(week, first).html


def test_a_transient_has_its_faults_marked_and_its_totals_running(week):
    page = report_of(week, "rig/purged")
    assert "Excluded by the engineer: 3.4 %" in box(page, "Verdict")[1]
    for key in ("excluded by the engineer", "time of a warning"):
        assert key in page.section("traces").text
    assert page.section("own").rows[1][:3] == [ODD_CHANNEL, "degC", "300.0"]
    assert "img" not in page.tags
    assert "Cumulative mass" in page.text
    with open_warehouse(week.lake) as warehouse:
        record = warehouse.record("rig/purged")
        nox = record.cycle_results[0]
        ends = [running_total(record, column)[-1] for column in ("nox_g_h", "power_kw")]
    assert ends == pytest.approx([nox["mass_g"], nox["work_kwh"]])
