"""The queries of docs/sql.md, as printed. Expected values are independent unless marked."""

import hashlib
import re
from pathlib import Path

import pytest

from dynolake._report.records import open_warehouse
from tests.support.lab import EXAMPLES_INBOX

PAGE = (Path(__file__).parents[2] / "docs" / "sql.md").read_text(encoding="utf-8")
QUERIES = dict(re.findall(r"^## ([^\n]+)\n.*?```sql\n(.*?)```", PAGE, re.M | re.S))
DEMO_TESTS = {
    p.parent.relative_to(EXAMPLES_INBOX).as_posix() for p in EXAMPLES_INBOX.rglob("*.csv")
}


def ask(lab, title):
    with open_warehouse(lab.lake) as warehouse:
        return warehouse.rows(QUERIES[title])


def test_every_query_of_the_page_is_tested_here():
    asked = re.findall(r'ask\(\w+, "([^"]+)"\)', Path(__file__).read_text(encoding="utf-8"))
    assert set(asked) == set(QUERIES)
    assert len(QUERIES) == PAGE.count("```sql")


def test_column_meanings(demo):
    comments = {row["column_name"]: row["comment"] for row in ask(demo, "What a column means")}
    assert comments["g_kwh"].endswith("[g/kWh]")


def test_last_day(demo):
    rows = ask(demo, "What was published in the last day")
    assert {row["test_id"].partition("@")[0] for row in rows} == DEMO_TESTS


def test_held_and_rejected(troubled):
    (held,) = ask(troubled, "Held tests and what to do")
    assert held["test_id"] == "no-fuel"
    assert "[fuel]" in held["message"]
    rejected = ask(troubled, "Readings that were rejected")
    assert [
        (row["readings"], row["first_line"]) for row in rejected if row["test_id"] == "steps"
    ] == [(3, 52)]


def test_limits(demo):
    rows = ask(demo, "Results against their limits")
    limits = {row["species"]: row["limit_g_kwh"] for row in rows if "kit-a" in row["test_id"]}
    assert limits == {"nox": 5.0, "co": 2.1, "hc": 0.66, "pm": 0.10}  # published: Euro III
    assert rows[0]["verdict"] == "fail"
    assert rows[-1]["verdict"] == "not_evaluated"
    assert rows[-1]["verdict_reason"]


def test_checks(week):
    rows = ask(week, "Checks that failed")
    assert ("rig/accepted", "carbon_balance", "accepted") in [tuple(r.values())[:3] for r in rows]


def test_unsigned(week):
    rows = {row["test_id"]: row for row in ask(week, "What is not signed")}
    assert "rig/signed" not in rows
    assert "+5.00 %" in rows["rig/resigned"]["moved"]


def test_weights(demo):
    rows = {row["test_id"]: row for row in ask(demo, "A cycle result from its weights")}
    # Published: Directive 2002/88/EC, Annex IV, Appendix 3.
    assert rows["demo/eu-si-4stroke"]["nox_g_kwh"] == pytest.approx(6.85, abs=0.02)


def test_own_channels(week):
    rows = [r for r in ask(week, "NOx against exhaust temperature") if r["test_id"] == "rig/over"]
    assert len(rows) == 13
    assert (rows[-1]["temperature"], rows[-1]["unit"]) == (450, "degC")  # 150 + torque / 4
    assert rows[-1]["nox_wet_ppm"] > rows[0]["nox_wet_ppm"]


def test_pivot(demo):
    rows = {row["test_id"]: row for row in ask(demo, "A row per test, a column per species")}
    # Published: Directive 2002/88/EC, Annex IV, Appendix 3.
    assert rows["demo/eu-si-4stroke"]["nox"] == pytest.approx(6.85, abs=0.02)
    assert rows["demo/eu-si-4stroke"]["co"] == pytest.approx(181.93, rel=0.002)


def test_trend(demo):
    results = {row["test_id"]: row["g_kwh"] for row in ask(demo, "An engine's trend")}
    assert all("kit-b" in test_id for test_id in results)
    query = "SELECT g_kwh FROM cycle_results WHERE test_id = ? AND species = 'nox'"
    assert results["demo/kit-b-simulated"] == demo.value(query, "demo/kit-b-simulated")


def test_conversion(demo):
    rows = ask(demo, "Conversion of a catalyst by mode")
    query = "SELECT co_g_h FROM modes WHERE test_id = ? AND mode = 6"
    raw, treated = (demo.value(query, f"demo/kit-b{x}-simulated") for x in ("", "-catalyst"))
    assert len(rows) == 13
    assert rows[5]["co_conversion_pct"] == pytest.approx(100 * (raw - treated) / raw)
    assert 50 < rows[5]["co_conversion_pct"] < 100


def test_solved_gas(demo):
    rows = ask(demo, "Solved against metered gas")
    assert len(rows) == 13
    assert sum(row["agrees"] for row in rows) >= 12


def test_budget(demo):
    rows = ask(demo, "Which instrument matters most")
    assert rows[0]["input"] == "nox"
    assert sum(row["share_pct"] for row in rows) == pytest.approx(100)


def test_procedures(demo):
    rates = {row["procedure"]: row["g_h"] for row in ask(demo, "How much the procedure matters")}
    assert len(rates) > 1
    assert rates["esc"] == pytest.approx(393.27, rel=0.002)  # published: Directive 2005/55/EC


def test_minutes_add_up_to_the_cycle_result(demo):
    minutes = ask(demo, "A transient, minute by minute")
    total = demo.value(
        "SELECT mass_g FROM cycle_results WHERE test_id LIKE '%transient%' AND species = 'nox'"
    )
    assert minutes[1]["covered_s"] == pytest.approx(60)
    assert sum(row["nox_g"] for row in minutes) == pytest.approx(total, rel=0.002)


def test_provenance(demo):
    rows = ask(demo, "Where a number comes from")
    assert len(rows) == 2
    for row in rows:
        content = (EXAMPLES_INBOX / row["path"]).read_bytes()
        assert row["sha256"] == hashlib.sha256(content).hexdigest()


def test_history(troubled):
    held, row = ask(troubled, "What changed, and why")
    assert (held["test_id"], held["is_g_h"]) == ("no-fuel", None)
    assert row["was_g_h"] == pytest.approx(116.633, abs=0.001)  # the corrected worksheet
    assert row["is_g_h"] > row["was_g_h"]
    assert "constants.humidity" in row["reason"]
