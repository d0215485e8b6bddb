"""Other people's real logs: each gives exactly the warnings that its data support.

The expected codes are model-labelled, from a look at each log's traces.
"""

from functools import cache

import pytest

import dynolake
from tests.support.shared import REAL_LOGS, needs_real_logs

pytestmark = needs_real_logs

CLIPPED = {"saturated_readings", "gas_bounds"}
WARNINGS = {
    "whtc": {"below_zero", "cold_and_hot", "cycle_reference_not_shown"},
    "diesel-map": {"air_ratio_agrees"},
    "rde": {"below_zero", "zeroing_readings", "quarantined", "long_gap", "drift_failed"},
    "tractor": {"fuel_follows_load", "no_gases"},
    "truck": {"stuck_readings", "logged_carbon_differs"},
    "hcci": {"brake_efficiency", "no_gases"},
    "hybrid-1": {"delay", "partial_overlap", "long_gap"},
    "hybrid-2": {"delay", "partial_overlap", "stuck_readings"},
    "hybrid-3": {"delay"},
    "car-1": CLIPPED | {"partial_overlap", "long_gap"},
    "car-2": CLIPPED,
    "car-3": CLIPPED | {"partial_overlap"},
    "car-4": CLIPPED | {"long_gap"},
    "chassis-1": {"reads_zero", "no_gases"},
    "chassis-2": {"no_jumps", "no_gases"},
}
OF_LOST_ROWS = {"quarantined", "long_gap", "unused_column"}
"""The road logs really lack rows while their analyzer zeroes, or their logger connects."""


@cache
def warnings(name):
    return dynolake.calculate_files(REAL_LOGS / name).findings.filter(severity="warning")


@pytest.mark.parametrize("name", WARNINGS)
def test_a_real_log_gets_its_true_warnings_and_no_other(name):
    allowed = OF_LOST_ROWS if name.startswith(("car", "hybrid")) else set()
    assert WARNINGS[name] <= set(warnings(name)["code"]) <= WARNINGS[name] | allowed
    assert max(len(message.split()) for message in warnings(name)["message"]) <= 60


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("hybrid-1", r"co2 lags the engine by 31[23]\.\d s"),
        ("hybrid-2", r"co2 lags the engine by (59|60)\.\d s"),
        ("hybrid-2", "fuel_flow, air_flow show a working flow while the engine is stopped"),
        ("tractor", r"from 45\d\d to 51\d\d s"),
        ("car-4", "clipped"),
    ],
)
def test_the_real_cause_is_named(name, said):
    assert warnings(name)["message"].str.contains(said).any()


def test_the_real_whtc_passes_a_labs_own_limit_without_an_acceptance():
    """By hand its NOx is 8.79 g/kWh."""
    assert dynolake.calculate_files(REAL_LOGS / "whtc", limits={"nox": 9.0}).verdict == "pass"
