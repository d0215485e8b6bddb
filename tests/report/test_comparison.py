"""Comparisons of tests and groups. Expected values are the simulations' truths."""

import json
import statistics
from pathlib import Path

import numpy as np
import pytest

from tests.report.support import Page, compared, write_esc
from tests.support.lab import EXAMPLES_INBOX, Lab
from tests.support.simulated_lab import Cell
from tests.support.studies import dual_fuel_runs

STUDY, REPEATS = "demo/studies/dual-fuel/{}-simulated", "demo/studies/repeats/{}-*"


def rows_of(lab, a, b, mode=None):
    printed = lab.cli("compare", a, b, "--format", "json")
    assert printed.code == 0, printed.err
    return {row["quantity"]: row for row in json.loads(printed.out) if row["mode"] == mode}


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    """ESCs of one engine with planted changes, and variants of the dual-fuel study."""
    lab = Lab.within(tmp_path_factory.mktemp("cells"))
    cell, north = Cell(np.random.default_rng(3), day_to_day=0), 'cell = "north"'
    write_esc(lab, "before", north, cell)
    write_esc(lab, "after", north, cell, nox=1.02, fuel_flow=1.01)
    write_esc(lab, "elsewhere", 'cell = "south"', cell, nox=1.02)
    write_esc(lab, "new-range", f'{north}\nchannels.nox.full_scale = "5000 ppm"', cell, nox=1.02)
    write_esc(lab, "treated", 'cell = "south"', cell, nox=0.2)
    lab.write("treated-held/log.csv", "nox [furlong]\n1\n")
    lab.write("lab.toml", "")
    for name, example, ignored in (("no-ch4", "baseline", "ch4"), ("kit", "kit-a", "-")):
        folder = EXAMPLES_INBOX / STUDY.format(example)
        lines = [line.split(",") for line in (folder / "log.csv").read_text().splitlines()]
        kept = [at for at, header in enumerate(lines[0]) if not header.startswith(ignored)]
        lab.write(f"{name}/log.csv", "".join(",".join(x[at] for at in kept) + "\n" for x in lines))
        conditions = 'constants = { humidity = "10.71 g/kg", intake_temperature = "298 K" }\n'
        lab.write(f"{name}/test.toml", conditions + (folder / "test.toml").read_text())
    lab.run()
    return lab


@pytest.mark.parametrize("kit", ["kit-a", "kit-b"])
def test_the_papers_study_is_true_within_0_2_points_independent(demo, kit):
    rows = rows_of(demo, STUDY.format("baseline"), STUDY.format(kit))
    before, after = (dual_fuel_runs()[name].truth() for name in ("baseline", kit))
    assert [*rows][:3] == ["substitution", "methane_slip", "co2e"]
    for name in ("co2", "co2e", "nox", "bsfc", "brake_efficiency"):
        true_change = 100 * (after[name] / before[name] - 1)
        assert rows[name]["change_pct"] == pytest.approx(true_change, abs=0.2), name
    for name in ("substitution", "methane_slip"):
        assert rows[name]["b"] == pytest.approx(after[name], abs=0.2)
    assert {(row["procedure"], row["nox_correction"]) for row in rows.values()} == {
        ("cfr1065",) * 2
    }
    assert rows["bsfc"]["unit"] == "g diesel/kWh"


def test_the_uncertainty_of_a_substitution_follows_from_two_flow_meters(demo):
    row = rows_of(demo, STUDY.format("baseline"), STUDY.format("kit-a"), mode=2)["substitution"]
    share = row["b"] / 100
    assert row["b_u95"] == pytest.approx(share * (1 - share) * 2 * 2**0.5, rel=0.01)


def test_a_diesel_without_a_methane_reading_has_its_co2_as_co2e(cells):
    rows = rows_of(cells, "no-ch4", "kit")
    assert rows["co2e"]["a"] == rows["co2"]["a"]
    assert rows["co2e"]["b"] == pytest.approx(dual_fuel_runs()["kit-a"].truth()["co2e"], rel=0.002)


def test_a_gas_engine_without_a_methane_reading_has_no_co2e(demo):
    tests = STUDY.format("baseline"), "demo/kit-a-simulated"
    assert "co2e" not in rows_of(demo, *tests)
    assert "need a CH4 reading" in demo.cli("compare", *tests, "--format", "json").err


def test_repeats_give_a_mean_and_a_spread(demo, tmp_path):
    globs = REPEATS.format("diesel"), REPEATS.format("hvo")
    rows = rows_of(demo, *globs)
    query = "SELECT g_kwh FROM cycle_results WHERE species = 'nox' AND test_id GLOB ?"
    runs = [value for (value,) in demo.rows(query, globs[1])]
    nox = rows["nox"]
    assert (nox["b"], nox["b_sd"], nox["b_tests"]) == pytest.approx(
        (statistics.fmean(runs), statistics.stdev(runs), 3)
    )
    assert nox["change_pct"] == pytest.approx(-6, abs=nox["u95_pct"])  # as simulated
    # HVO needs 3 % less mass for the same work, but no less energy.
    assert [rows[name]["differs"] for name in ("nox", "bsfc")] == [True, False]
    printed = demo.cli("compare", *globs, "--output", tmp_path / "c.html")
    page = Page((tmp_path / "c.html").read_text(encoding="utf-8"))
    assert "The mean of 3 tests" in page.text
    assert "Fuel HVO" in page.text
    assert "scatter between runs is unknown" not in printed.out


def test_a_composite_is_compared_by_its_published_results(demo):
    whole = "demo/lab/stage-5-simulated"
    rows = rows_of(demo, whole, f"{whole}@hot")
    query = "SELECT species, g_kwh, u95_g_kwh FROM cycle_results WHERE test_id = ? AND g_kwh > 0"
    for species, value, u95 in demo.rows(query, whole):
        assert (rows[species]["a"], rows[species]["a_u95"]) == pytest.approx((value, u95), rel=1e-3)
    query = "SELECT bsfc_g_kwh FROM cycle_summary WHERE test_id = ?"
    assert rows["bsfc"]["a"] == pytest.approx(demo.value(query, whole), rel=1e-4)


def test_a_planted_catalyst_shows_in_nox_alone(cells):
    printed = cells.cli("compare", "before", "treated*")
    path = Path(printed.out.splitlines()[-1])
    page = Page(path.read_text(encoding="utf-8"))
    header, *rows = page.rows[:7]
    cycle = {row[0]: dict(zip(header, row, strict=True)) for row in rows}
    conversion, u95 = map(float, cycle["NOx"]["Conversion %"].split("±"))
    assert conversion == pytest.approx(80, abs=0.2)
    assert 0.2 * 2.5 * 1.3 < u95 < 0.2 * 3.2 * 1.5  # two results of 2.5 to 3.2 % each
    assert [cycle[name]["Differs"] for name in ("NOx", "CO")] == ["yes, B is lower", "no"]
    assert path.is_relative_to(cells.lake.reports)
    for words in ("scatter between runs is unknown", "held or withdrawn: treated-held"):
        assert words in printed.out
        assert words in page.text


def test_unlike_tests_are_called_so(demo, tmp_path):
    tests = ("demo/eu-si-4stroke", "demo/kit-a-simulated")
    printed = demo.cli("compare", *tests, "--output", tmp_path / "c.html")
    page = Page((tmp_path / "c.html").read_text(encoding="utf-8"))
    for words in (
        "B is simulated",
        "The cycles or their weights differ",
        "Speed or power differs",
        "Only one side has modes 7 to 13",
        "(not comparable)",
    ):
        assert words in printed.out
        assert words in page.text


@pytest.mark.parametrize(
    ("tests", "message"),
    [
        (("demo/worksheet", "demo/worksheet"), "named twice"),
        (("demo/kit-*", "demo/kit-b-simulated"), "named twice"),
        (("demo/worksheet", "demo/transient-simulated"), "no result in common"),
        (("demo/worksheet", "demo/nothing*"), "No test matches"),
    ],
)
def test_nothing_to_compare(demo, tests, message):
    printed = demo.cli("compare", *tests)
    assert printed.code == 2
    assert message in printed.err


def test_a_held_test_is_not_compared(cells):
    assert "treated-held is held" in cells.cli("compare", "before", "treated-held").err


def test_a_real_2_percent_shows_within_a_cell_and_not_across_cells(cells):
    same = rows_of(cells, "before", "after")
    assert same["nox"]["change_pct"] == pytest.approx(2, abs=0.4)
    assert same["bsfc"]["change_pct"] == pytest.approx(1, abs=0.3)
    assert [same[key]["differs"] for key in ("nox", "bsfc", "co")] == [True, True, False]
    # 0.6 % repeatability of two instruments in two tests, less what 13 modes average out.
    assert 1.2 / 13**0.5 < same["nox"]["u95_pct"] < 0.6
    assert not rows_of(cells, "before", "elsewhere")["nox"]["differs"]
    assert not rows_of(cells, "before", "new-range")["nox"]["differs"]
    assert "different cells" in " ".join(compared(cells, "before", "elsewhere").notes)


def test_a_catalyst_has_two_analyzers_and_one_air_meter(week):
    comparison = compared(week, "rig/scr@engine_out", "rig/scr")
    nox = comparison.rows[0]
    assert nox["conversion_pct"] == pytest.approx(90, abs=0.01)
    assert "air_flow" in comparison.gains
    assert "nox" not in comparison.gains
    assert nox["u95_pct"] == pytest.approx(10 * 0.025 * 2**0.5, rel=0.06)


def test_gains_do_not_cancel_across_a_meter_that_moved(week):
    first, second = week.rows("SELECT test_id FROM tests WHERE engine = 'D6-0142' ORDER BY 1")[:2]
    assert compared(week, *first, *second).gains
    across = compared(week, *first, week.troubles["air_meter_moved"][0])
    assert not across.gains
    assert "may have moved" in " ".join(across.notes)
