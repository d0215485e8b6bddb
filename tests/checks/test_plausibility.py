"""Each expectation on a clean simulated test, on a planted fault, and where it does not apply."""

import numpy as np
import polars as pl
import pytest

import dynolake
from dynolake._checks.plausibility.judge import failing_rows
from dynolake.schemas.plausibility import EXPECTATIONS
from tests.support.combustion import DIESEL, burn
from tests.support.lab import Lab

FUEL, AIR = np.array([2.0, 6, 11, 16, 21, 26]), np.array([150.0, 260, 360, 450, 540, 620])
POWER, SPEED = np.array([0.0, 22, 48, 74, 99, 121]), np.array([700.0, *[1800] * 5])
EXHAUST = burn([(DIESEL, FUEL)], AIR, humidity_g_kg=8, co_g_h=40 + FUEL, nox_g_h=25 * FUEL)
CLEAN = pl.DataFrame(
    {
        "mode": range(1, 7),
        "speed [rpm]": SPEED,
        "torque [Nm]": POWER * 9549.297 / SPEED,
        "power [kW]": POWER,
        "fuel_flow [kg/h]": FUEL,
        "air_flow [kg/h]": AIR,
        "humidity [g/kg]": 8.0,
        "intake_temperature [K]": 298.0,
        "co2 [% dry]": 100 * EXHAUST.dry("co2"),
        "o2 [% dry]": 100 * EXHAUST.dry("o2"),
        "co [ppm dry]": 1e6 * EXHAUST.dry("co"),
        "nox [ppm dry]": 1e6 * EXHAUST.dry("nox"),
    }
)


def scaled(factor, *columns):
    return CLEAN.with_columns(pl.col(columns) * factor)


PLANTED = {
    "carbon_balance": scaled(1.1, "air_flow [kg/h]"),
    "oxygen_balance": scaled(0.85, "o2 [% dry]"),
    "brake_efficiency": scaled(1.6, "power [kW]", "torque [Nm]"),
    "power_consistency": scaled(1 / 1.356, "torque [Nm]"),
    "humidity_range": scaled(6, "humidity [g/kg]"),
    "reading_level": scaled(0.001, "humidity [g/kg]"),
    "stuck_channel": CLEAN.with_columns(pl.lit(412.3).alias("nox [ppm dry]")),
    "air_ratio": scaled(0.2, "co2 [% dry]").drop("o2 [% dry]", "air_flow [kg/h]"),
    "gas_bounds": CLEAN.with_columns((1.4 * pl.col("nox [ppm dry]")).alias("no [ppm dry]")),
    "twins_agree": CLEAN.with_columns(pl.lit(20.0).alias("dew_point [degC]")),
    "expected_range": CLEAN.with_columns(pl.col("nox [ppm dry]") * 3),
}
SETTINGS = """
weights = [0.1, 0.1, 0.2, 0.2, 0.2, 0.2]
expect.nox = ["50 ppm", "1500 ppm"]
[fuel]
preset = "diesel"
lhv_mj_kg = 42.7
"""


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    lab = Lab.within(tmp_path_factory.mktemp("plausibility"))
    lab.write("lab.toml", SETTINGS)
    bare = CLEAN.select("mode", "fuel_flow [kg/h]").head(1)
    for name, log in (PLANTED | {"clean": CLEAN, "bare": bare}).items():
        lab.write(f"{name}.csv", log.write_csv())
    lab.run()
    return lab


def outcomes(lab, test_id):
    return dict(
        lab.rows("SELECT expectation, outcome FROM plausibility WHERE test_id = ?", test_id)
    )


def test_a_clean_test_passes_them_all(judged):
    assert outcomes(judged, "clean") == dict.fromkeys(PLANTED, "passed")
    assert (
        judged.rows("SELECT message FROM findings WHERE test_id = 'clean' AND severity != 'info'")
        == []
    )


def test_none_passes_without_the_readings_that_it_needs(judged):
    assert outcomes(judged, "bare") == dict.fromkeys(PLANTED, "not_applicable") | {
        "twins_agree": "passed"
    }


@pytest.mark.parametrize("code", [expectation.code for expectation in EXPECTATIONS])
def test_a_planted_fault_is_one_warning_and_the_results_stand(judged, code):
    assert outcomes(judged, code)[code] == "failed"
    assert (
        judged.value("SELECT outcome FROM checks WHERE test_id = $1 AND name = $1", code)
        == "failed"
    )
    assert judged.value("SELECT count(*) FROM findings WHERE test_id = $1 AND code = $1", code) == 1
    assert judged.value("SELECT status FROM tests WHERE test_id = ?", code) == "warning"
    assert judged.value("SELECT count(*) FROM modes WHERE test_id = ?", code) == 6


@pytest.mark.parametrize("test_id", [*PLANTED, "clean", "bare"])
def test_the_python_api_finds_the_same(judged, test_id):
    found = dynolake.calculate_files(judged.inbox / f"{test_id}.csv").findings["message"]
    stored = judged.rows("SELECT message FROM findings WHERE test_id = ?", test_id)
    assert sorted(found) == sorted(message for (message,) in stored)


@pytest.mark.parametrize("is_transient", [False, True], ids=["modes", "transient"])
@pytest.mark.parametrize(
    ("log", "code", "said"),
    [
        (scaled(0.01, "co2 [% dry]").drop("air_flow [kg/h]"), "reading_level", "co2 reads 0.09"),
        (scaled(-0.1, "co [ppm dry]"), "below_zero", "CO reads down to -"),
        (scaled(1 / 3.6, "air_flow [kg/h]").drop("fuel_flow [kg/h]"), "brake_efficiency", "of 1"),
        (CLEAN.drop("fuel_flow [kg/h]"), None, None),
    ],
)
def test_a_wrong_scale_shows_even_where_no_balance_can(log, code, said, is_transient):
    if is_transient:
        log = log.rename({"mode": "time [s]"})
    found = dynolake.calculate(log.drop("o2 [% dry]"), fuel={"preset": "diesel"}).findings
    warnings = dict(found.filter(severity="warning").select("code", "message").iter_rows())
    assert said in warnings[code] if code else not warnings


def test_every_failing_row_of_a_large_batch_is_named_and_nan_does_not_pass():
    values = [None, 0.0, float("nan"), *[1e3] * 1000]
    batch = pl.DataFrame({expectation.judged: values for expectation in EXPECTATIONS})
    assert failing_rows(batch.to_dict(as_series=False))["carbon_balance"] == list(range(2, 1003))
