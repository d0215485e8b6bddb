"""What the solver's checks put in doubt. Expected sizes follow from the planted faults."""

import numpy as np
import polars as pl
import pytest

from dynolake import calculate
from tests.support.simulated_lab import ENGINES, Cell
from tests.support.transient import ANALYZER_HEADERS, FLOW_HEADERS, SHAPES, Transient

DIESEL, _, DUAL = ENGINES["cell-2"]


def modal(engine=DIESEL, drop=(), factors=None, **keys):
    rng = np.random.default_rng(0)
    log = Cell(rng, 0.0, worse=0.0).log(engine.modes(rng, 0.0), **(factors or {})).drop(drop)
    keys |= {"gas": {"preset": "methane"} | keys.get("gas", {})} if engine.gas_share else {}
    return calculate(log, cycle="ESC", fuel={"preset": "diesel"}, **keys)


def outcomes(results):
    return dict(results.checks.select("name", "outcome").iter_rows())


def nox(results):
    return results.cycle_results.filter(species="nox").row(0, named=True)


TRUE_NOX = nox(modal())["g_kwh"]


@pytest.mark.parametrize("channel", ["air_flow", "fuel_flow", "co2"])
@pytest.mark.parametrize("drop", [(), ("air_flow [kg/h]",)])
@pytest.mark.parametrize("factor", [0.88, 1.14])
def test_an_engine_over_its_limit_never_passes_by_a_fault_that_shows(channel, drop, factor):
    results = modal(drop=drop, factors={channel: factor}, limits={"nox": TRUE_NOX / 1.03})
    shows = outcomes(results)["readings_agree"] == "failed"
    assert shows == (not drop or channel == "co2")
    assert not shows or results.verdict != "pass"


def test_a_wide_margin_outlasts_a_wrong_meter():
    results = modal(factors={"air_flow": 0.9}, limits={"nox": 2 * TRUE_NOX})
    assert outcomes(results)["readings_agree"] == "failed"
    assert results.verdict == "pass"


def test_an_analyzer_that_feeds_no_result_denies_no_pass():
    results = modal(factors={"o2": 0.88}, limits={"nox": 1.01 * TRUE_NOX})
    assert outcomes(results)["readings_agree"] == "failed"
    assert results.verdict == "pass"


def test_a_plain_test_gets_no_gas_check():
    assert {"gas_meter_agrees", "flows_solved", "calibration_holds"}.isdisjoint(outcomes(modal()))
    alone = modal(drop=("air_flow [kg/h]", "o2 [% dry]"))
    assert outcomes(alone)["readings_agree"] == "not_possible"


@pytest.mark.parametrize(
    ("keys", "check"),
    [
        ({"factors": {"gas_flow": 1.25}}, "gas_meter_agrees"),
        ({"drop": "gas_flow [kg/h]", "gas": {"off_in_modes": [1, 2]}}, "gas_off_as_listed"),
    ],
)
def test_one_fault_of_the_gas_gives_one_warning(keys, check):
    assert outcomes(modal(DUAL, gas={"off_in_modes": [1]}))[check] == "passed"
    results = modal(DUAL, **keys)
    assert outcomes(results)[check] == "failed"
    assert results.findings.filter(severity="warning").height == 1


def transient(shape, lag_s=0.0, response_s=1):
    time = np.arange(900.0)
    engine = Transient(900.0, 1, shape)
    now = engine.readings(time, 0.005)
    blur = np.arange(response_s) - (response_s - 1) / 2
    late = [engine.readings(time - lag_s + each, 0.005) for each in blur]
    columns = {header: now[name] for name, header in FLOW_HEADERS.items()}
    columns |= {h: np.mean([each[gas] for each in late], 0) for gas, h in ANALYZER_HEADERS.items()}
    return calculate(pl.DataFrame({"time [s]": time} | columns), fuel={"preset": "diesel"})


@pytest.mark.parametrize("shape", SHAPES)
def test_a_slow_analyzer_on_a_sound_transient_is_no_disagreement(shape):
    assert outcomes(transient(shape, response_s=7))["readings_agree"] == "passed"


@pytest.mark.parametrize("lag_s", [5, 12])
def test_a_delay_is_never_blamed_on_a_trace_gas(lag_s):
    said = " ".join(transient("motored", lag_s).findings["message"])
    assert "delay" in said
    assert "HC analyzer" not in said
    assert "CO analyzer" not in said
