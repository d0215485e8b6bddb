"""Calibrations from simulated baseline tests. Expected flows and gains are the simulation's own."""

import tomllib
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from benchmarks.history import calibrated_cell, gas_score
from dynolake._history.calibration import as_toml, baseline_evidence, is_faulty, learn
from dynolake.schemas.settings.calibration import Calibration
from tests.solver import rig
from tests.support import simulated_lab
from tests.support.lab import Lab
from tests.support.stages import solve_flows

DIESEL = rig.readings(rig.diesel_points()).drop("gas_kg_h")
KIT_A = rig.readings(rig.kit_a_points())
DAY = date(2026, 3, 2)


def learnt(frames, settings=None):
    settings = settings or rig.settings(None)
    sources = {
        str(n): baseline_evidence(rig.modes(each), settings) for n, each in enumerate(frames)
    }
    return learn(sources, DAY, "1")


def high_air(frame, factor=1.02):
    return rig.changed(frame, "air_kg_h", factor)


CALIBRATION = learnt([high_air(DIESEL)] * 3).calibration


def gas_error(frame, shape=rig.modes, **keys):
    test = solve_flows(shape(frame.drop("gas_kg_h")), rig.settings(**keys))
    return (test.data.frames[0]["gas_kg_h"] - KIT_A["gas_kg_h"]).abs().mean()


def test_three_baselines_solve_kit_a_within_a_tenth_of_a_kg_an_hour():
    score = gas_score(60, 3)
    assert score.rms_kg_h <= 0.11
    assert 92 <= score.coverage_pct <= 98
    assert score.contradicted_pct <= 2


@pytest.mark.parametrize("shape", [rig.modes, rig.transient])
def test_a_known_gain_no_longer_passes_for_gas(shape):
    assert gas_error(high_air(KIT_A), shape) > 0.15
    assert gas_error(high_air(KIT_A), shape, calibration=CALIBRATION) < 0.07


def test_it_learns_what_the_balance_shows_and_no_more():
    error = dict(zip(CALIBRATION.channels, CALIBRATION.error_pct, strict=True))
    assert error["air_flow"] - error["fuel_flow"] == pytest.approx(2, abs=0.05)
    assert abs(error["co2"]) + abs(error["o2"]) < 0.05
    # Two meters of 1.9 % each, whose common error no balance sees.
    assert CALIBRATION.u95_pct[:2] == pytest.approx([1.9 / 2**0.5] * 2, abs=0.05)


def test_a_metered_dual_fuel_test_is_a_baseline_and_an_unmetered_one_is_not():
    assert "gas_flow" in learnt([KIT_A], rig.settings()).calibration.channels
    assert baseline_evidence(rig.modes(KIT_A.drop("gas_kg_h")), rig.settings()) is None


def test_gains_that_vary_between_the_sources_widen_the_calibration():
    found = learnt([high_air(DIESEL, factor) for factor in (0.99, 1.0, 1.01)])
    assert 0.2 < found.day_to_day_pct < 1
    assert learnt([DIESEL] * 3).day_to_day_pct == 0


def test_a_large_error_that_all_sources_share_is_a_gain_and_no_scatter():
    found = learnt([high_air(DIESEL, 1.08)] * 3)
    fuel, air, *_ = found.calibration.error_pct
    assert (air - fuel, found.day_to_day_pct) == (pytest.approx(7.7, abs=0.1), 0)


@pytest.mark.parametrize(("factor", "expected"), [(3.6, True), (0.6, True), (1.05, False)])
def test_a_wrong_unit_is_not_learnt(factor, expected):
    evidence = baseline_evidence(rig.modes(high_air(DIESEL, factor)), rig.settings(None))
    assert is_faulty(evidence) == expected


def test_no_reading_and_no_single_fuel_result_is_corrected():
    for frame, gas in ((high_air(KIT_A), "paper_natural_gas"), (DIESEL.drop("air_kg_h"), None)):
        plain, calibrated = (
            solve_flows(rig.modes(frame), rig.settings(gas, calibration=each)).data.modes
            for each in (None, CALIBRATION)
        )
        flows = pl.col("^(air|fuel|gas)_kg_h$")
        assert calibrated.select(flows).equals(plain.select(flows))


def test_an_ignored_calibration_changes_nothing():
    ignored = CALIBRATION.model_copy(update={"ignore": True})
    assert gas_error(KIT_A, calibration=ignored) < 1e-6 < gas_error(KIT_A, calibration=CALIBRATION)


def contradictions(frame, gas=None, **keys):
    test = solve_flows(rig.modes(frame), rig.settings(gas, calibration=CALIBRATION, **keys))
    assert "calibration_holds" in test.checked
    return [each for each in test.findings if each.code == "calibration_contradicted"]


def test_a_meter_that_has_moved_contradicts_it_before_the_readings_disagree():
    assert not contradictions(high_air(DIESEL))
    (finding,) = contradictions(DIESEL)
    assert "the air meter reads about 2.0 % lower" in finding.message
    assert "2026-03-02" in finding.message
    assert set(finding.channels) == {"air_flow", "fuel_flow"}
    assert 1.5 < max(doubt.size_pct for doubt in finding.doubts) < 3


def test_a_test_without_a_gas_meter_can_contradict_it():
    unmetered = high_air(KIT_A).drop("gas_kg_h")
    assert not contradictions(unmetered, "paper_natural_gas")
    (finding,) = contradictions(rig.changed(unmetered, "co2_used_pct", 1.02), "paper_natural_gas")
    assert "the CO2 analyzer reads about 2.0 % higher" in finding.message


def test_another_cells_calibration_gives_a_warning():
    (finding,) = contradictions(high_air(KIT_A).drop("gas_kg_h"), "paper_natural_gas", cell="2")
    assert "that of cell 1" in finding.message
    assert all(doubt.size_pct < 2 for doubt in finding.doubts)
    assert finding.remedies[0].key == "calibration.ignore"


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.lists(st.text(st.characters(codec="utf-8")), min_size=1, max_size=3), st.integers(0, 99))
def test_the_printed_table_reads_back_as_it_was(sources, seed):
    made = calibrated_cell(rig.Cell(np.random.default_rng(seed)), 1).calibration
    made = made.model_copy(update={"sources": sources, "cell": sources[0]})
    assert as_toml(made).isascii()
    assert Calibration.model_validate(tomllib.loads(as_toml(made))["calibration"]) == made


@pytest.mark.parametrize(
    "change",
    [{"error_pct": [1.0]}, {"channels": ["o2"] * 4}, {"correlation": [[1.0] * 4] * 4}],
)
def test_a_mangled_table_is_refused(change):
    with pytest.raises(ValidationError, match="Paste the whole table"):
        Calibration.model_validate(CALIBRATION.model_dump() | change)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab, rng = Lab.within(tmp_path_factory.mktemp("calibration")), np.random.default_rng(1)
    cell = simulated_lab.Cell(rng, day_to_day=0.0)
    cell.gains["air_flow"] = 1.02
    diesel, _, dual = simulated_lab.ENGINES["cell-2"]
    lab.write("a/lab.toml", 'cell = "A"\n')
    lab.write("b/lab.toml", 'cell = "B"\n')
    for day, test_id in enumerate(("a/base-1", "a/base-2", "a/base[3]", "b/base", "a/gas"), 1):
        engine = dual if test_id == "a/gas" else diesel
        lab.truth = engine.modes(rng)
        log = cell.log(lab.truth).drop("gas_flow [kg/h]", strict=False)
        lab.write(f"{test_id}/log.csv", log.write_csv())
        lab.write(f"{test_id}/test.toml", f"tested_at = 2026-03-0{day}\n{engine.settings}")
    for name in ("log.csv", "test.toml"):
        lab.write(f"a/copy/{name}", (lab.inbox / "a/base-1" / name).read_text())
    lab.write("a/held/log.csv", "nothing\n")
    lab.run()
    return lab


def test_the_command_prints_only_a_table_that_lab_toml_takes(lab):
    printed = lab.cli("calibrate", "a/*")
    table = tomllib.loads(printed.out)
    assert (printed.code, list(table)) == (0, ["calibration"])
    assert table["calibration"]["sources"] == ["a/base-1", "a/base-2", "a/base[3]"]
    assert table["calibration"]["date"] == date(2026, 3, 3)
    assert all(name in printed.err for name in ("a/gas", "a/copy", "a/held"))

    def error():
        solved = lab.rows("SELECT gas_kg_h FROM modes WHERE test_id = 'a/gas' ORDER BY mode")
        return np.sqrt(np.mean((np.ravel(solved) - lab.truth["gas_flow"]) ** 2))

    before = error()
    lab.write("a/lab.toml", f'cell = "A"{printed.out}')  # The file had no last line end.
    lab.run()
    assert error() < before / 2
    assert not lab.rows("FROM findings WHERE code = 'calibration_contradicted'")
    said = lab.value("SELECT message FROM findings WHERE code = 'gas_solved'")
    assert "[calibration] of 2026-03-03, from 3 tests" in said
    again = lab.cli("calibrate", "a/base-?", "a/base[3]")
    assert again.out == printed.out
    assert "remove that table first" in again.err


@pytest.mark.parametrize(
    ("tests", "says"),
    [("*base*", "cells A, B"), ("a/gas", "None of these"), ("a/bse-1", "a/base-1")],
)
def test_the_command_refuses_what_is_no_cells_baseline(lab, tests, says):
    printed = lab.cli("calibrate", tests)
    assert (printed.code, printed.out) == (2, "")
    assert says in printed.err
