"""From files on disk to mass rates: a simulation with a known truth, and logs from the field."""

import polars as pl
import pytest

from benchmarks.delays import calculated, errors_pct
from tests.alignment.logs import finding, row_of
from tests.support.shared import FIELD_FILES, needs_field_files
from tests.support.transient import SHAPES, write_transient


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("seed", "delay_s", "noise"), [(1, 3.3, 0), (2, 6.8, 0.005), (3, 1.6, 0.02)]
)
def test_a_simulated_transient_gives_its_true_g_kwh(tmp_path, shape, seed, delay_s, noise):
    """Independent: the truth is summed from the simulation's own mass rates."""
    truth = write_transient(
        tmp_path, delay_s=delay_s, seed=seed, shape=shape, noise=noise, run_on_s=10
    )
    for delay in (f"{delay_s} s", "auto"):
        errors, warned = errors_pct(tmp_path, truth, delay)
        assert errors.max() < 0.5
        assert not warned


def test_without_its_delay_the_same_transient_is_wrong(tmp_path):
    assert errors_pct(tmp_path, write_transient(tmp_path), None)[0].max() > 2


@needs_field_files
def test_an_on_road_log_keeps_its_1000_samples():
    delays = {"co": "3.2 s", "co2": "3.3 s", "hc": "3.9 s", "nox": "1.6 s"}
    channels = {gas: {"delay": delay} for gas, delay in delays.items()}
    channels["exhaust_flow"] = {"reference": "20 degC, 101.325 kPa"}
    outcome = calculated(
        [FIELD_FILES / "SIM_FILE_001.AAA"],
        fuel={"preset": "gasoline"},
        ignition="spark",
        basis="wet",
        channels=channels,
    )
    samples = outcome.data.samples
    assert samples.height == 1000
    assert samples["co2_g_h"].count() >= 990
    # Independent: 3.3 s after row 30 lies between the file's readings of 9.2432 and 11.993 %.
    assert samples["co2_pct"][30] == pytest.approx(0.7 * 9.2432 + 0.3 * 11.993)
    assert outcome.facts["tested_at"] == "2005-09-08T11:46:07"
    assert row_of(outcome, "alignment", "co2")["coverage_pct"] == pytest.approx(99.7)


@needs_field_files
def test_an_analyzer_and_an_engine_log_on_different_clocks_give_rates_over_their_overlap():
    """Independent: the times are read off the files."""
    names = "20191122_172854_parSYNC-GasMOD_Data.csv", "CSVLog_20191122_160651.csv"
    outcome = calculated(
        [FIELD_FILES / name for name in names],
        fuel={"preset": "gasoline", "density_kg_l": 0.745},
        ignition="spark",
        basis="dry",
    )
    assert outcome.facts["tested_at"].startswith("2019-11-22T16:06:52")
    with_rates = outcome.data.samples.filter(pl.col("co2_g_h") > 0)["time_s"]
    after_zeroing, last_stamp = 5035.4, 9197.4
    assert (with_rates[0], with_rates[-1]) == pytest.approx((after_zeroing, last_stamp), abs=1.1)
    assert len(with_rates) == pytest.approx(4163, abs=2)
    assert "of the fuel in CSVLog" in finding(outcome, "partial_overlap").message
    assert finding(outcome, "saturated_readings").channels == ("co2",)
