"""Faults planted in simulated readings."""

import numpy as np
import polars as pl
import pytest

from benchmarks.solver_faults import FAULTS, SETUPS, false_alarms, planted, warnings_of
from dynolake._alignment import align
from dynolake._model.logs import Source
from dynolake._reading import read_file, validate
from tests.solver import rig
from tests.support.shared import FIELD_FILES, needs_field_files
from tests.support.stages import prepare, solve_flows

SINGLE = SETUPS["single fuel"]
DIESEL = rig.readings(SINGLE.points)


@pytest.mark.parametrize(
    ("setup", "fault"),
    [(s, f) for s in SETUPS for f in FAULTS if FAULTS[f].column not in SETUPS[s].drop],
)
def test_a_planted_fault_is_named(setup, fault):
    for message in planted(SETUPS[setup], FAULTS[fault], 0.12, tests=2):
        assert FAULTS[fault].phrase in message
        assert message.count("; or ") <= 3
        assert len(message.split()) <= 45


@pytest.mark.parametrize("untidy", [False, True])
@pytest.mark.parametrize("setup", SETUPS)
def test_sound_tests_rarely_alarm(setup, untidy):
    assert false_alarms(SETUPS[setup], 20, untidy=untidy) <= 1


@pytest.mark.parametrize("zero_kg_h", [-0.02, 0.02])
def test_a_fuel_meters_zero_at_idle_is_no_fault(zero_kg_h):
    assert not warnings_of(SINGLE, DIESEL.with_columns(pl.col("fuel_kg_h") + zero_kg_h))


def test_one_warning_lists_the_causes_that_fit_equally():
    (finding,) = warnings_of(SINGLE, rig.changed(DIESEL, "air_kg_h", 0.9))
    assert "The cause may be" in finding.message
    for cause in (
        "air meter (about 10 % low)",
        "fuel meter (about 11 % high)",
        "leak",
    ):
        assert cause in finding.message
    assert "span" not in finding.message


def test_too_much_air_is_no_leak():
    (finding,) = warnings_of(SINGLE, rig.changed(DIESEL, "air_kg_h", 1.1))
    assert "leak" not in finding.message


def test_an_exhaust_flow_meter_clears_the_fuel_meter():
    frame = DIESEL.with_columns(exhaust_kg_h=pl.col("air_kg_h") + pl.col("fuel_kg_h"))
    (finding,) = warnings_of(SINGLE, rig.changed(frame, "air_kg_h", 1.1))
    assert "The likely cause is the air meter" in finding.message


def test_a_fault_in_one_mode_is_placed():
    (finding,) = warnings_of(SINGLE, rig.changed(DIESEL, "co2_used_pct", 0.9, [5]))
    assert finding.mode == 5
    assert "likely cause is the CO2 analyzer's span (about 10 % low) in mode 5" in finding.message


def test_several_faults_are_not_blamed_on_one():
    frame = rig.changed(rig.changed(DIESEL, "air_kg_h", 0.85, [2, 3]), "o2_used_pct", 1.15, [8])
    (finding,) = warnings_of(SINGLE, frame)
    assert "no single fault" in finding.message


def test_dry_readings_set_as_wet():
    data = rig.modes(DIESEL.drop("gas_kg_h"), rig.BASIS | {"o2": "wet"})
    (finding,) = solve_flows(data, SINGLE.settings).findings
    assert 'basis = "dry" in [channels.o2]' in finding.message


def test_stated_accuracy_sets_the_threshold():
    data = rig.modes(rig.changed(DIESEL, "air_kg_h", 1.1).drop("gas_kg_h"))
    rough = rig.settings(None, channels={"air_flow": {"accuracy_pct": 10.0}})
    assert not solve_flows(data, rough).findings


def test_nothing_is_said_without_redundancy():
    frame = rig.changed(DIESEL, "co2_used_pct", 1.3).drop("air_kg_h", "o2_used_pct")
    assert not warnings_of(SINGLE, frame)


def test_a_transient_with_gaps_and_a_slow_analyzer_is_sound():
    frame = rig.readings(rig.transient_points(18_000)).drop("gas_kg_h")
    frame = frame.with_columns(pl.col("^.*_used_.*$").rolling_mean(11, center=True))
    frame = rig.changed(frame, "co2_used_pct", None, range(3000, 5000))
    assert not solve_flows(rig.transient(frame), SINGLE.settings).findings


def test_a_gas_meter_is_checked_on_a_transients_total():
    frame = rig.with_errors(rig.readings(rig.transient_points(900, 0.5)), np.random.default_rng(1))
    assert not solve_flows(rig.transient(frame), rig.settings()).findings
    faulty = solve_flows(rig.transient(rig.changed(frame, "gas_kg_h", 1.2)), rig.settings())
    assert rig.warning_codes(faulty) == {"gas_meter_disagrees", "readings_disagree"}


@needs_field_files
def test_a_real_test_whose_carbon_balance_misses():
    """Its exhaust is more dilute than its flows allow, by a share that varies up to 13 %."""
    settings = rig.settings(None, "methane", basis="wet", ignition="spark")
    source = Source("CFR_CH4_scheme.xls", FIELD_FILES / "CFR_CH4_scheme.xls")
    reading = validate(read_file(source, settings), source, settings)
    data = prepare(align([reading], settings).data, settings).data
    (finding,) = solve_flows(data, settings).findings
    assert finding.severity == "warning"
    assert "no single fault" in finding.message
    assert "a leak in the sample line" in finding.message  # regression pin


def test_the_worksheets_o2_does_not_fit_its_co2():
    """Published readings. Independent: 5.45 % of carbon from CH1.75 leaves about 13.8 % O2."""
    frame = pl.DataFrame({"fuel_kg_h": [4.594], "co2_used_pct": 5.0, "co_used_ppm": 4500.0})
    settings = rig.settings(None, {"h_c": 1.75})
    for o2, expected in ((12.06, {"readings_disagree"}), (13.8, set())):
        outcome = solve_flows(rig.modes(frame.with_columns(o2_used_pct=o2)), settings)
        assert rig.warning_codes(outcome) == expected


@pytest.mark.parametrize(
    ("factor", "words"), [(3.6, "260 % high"), (1 / 3.6, "72 % low"), (1e-3, "99.9 % low")]
)
def test_a_wrong_unit_is_one_fault(factor, words):
    (finding,) = warnings_of(SINGLE, rig.changed(DIESEL, "fuel_kg_h", factor))
    assert f"the fuel meter (about {words})" in finding.message
    assert "no single fault" not in finding.message


def test_a_wild_mode_is_not_blamed_on_the_whole_test():
    frame = rig.changed(rig.changed(DIESEL, "co2_used_pct", 0.0, [4]), "o2_used_pct", 0.0, [4])
    (finding,) = warnings_of(SINGLE, frame)
    assert finding.mode == 4
    assert "Readings disagree in mode 4." in finding.message
