import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import dynolake
from dynolake._lake.publication.access import connect
from tests.support.lab import EXAMPLES_INBOX

MANUAL = Path(__file__).resolve().parents[1] / "docs" / "python.md"


def test_the_public_names():
    assert dir(dynolake) == ["InputError", "Results", "__version__", "calculate", "calculate_files"]
    assert all(getattr(dynolake, name) for name in dir(dynolake))


def test_the_manuals_examples_run_without_dagster_and_print_the_worksheets_figures():
    code = "\n".join(re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL))
    code += (
        "\nimport sys; assert not {'dagster', 'duckdb', 'great_expectations'} & set(sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=MANUAL.parents[1]
    )
    assert done.returncode == 0, done.stderr
    assert "116.633" in done.stdout
    assert "0.798" in done.stdout


@pytest.mark.parametrize("test_id", ["demo/kit-b-simulated", "demo/transient-simulated"])
def test_it_gives_what_the_warehouse_contains(demo_lake, test_id):
    results = dynolake.calculate_files(EXAMPLES_INBOX / test_id)
    for table in ("modes", "samples", "cycle_results", "uncertainty_budget"):
        frame = getattr(results, table)
        with connect(demo_lake) as connection:
            query = f"SELECT * EXCLUDE (test_id) FROM {table} WHERE test_id = ?"
            rows = connection.execute(query, [test_id]).fetchall()
        assert_frame_equal(frame, pl.DataFrame(rows, frame.schema, orient="row"))


def test_a_frame_is_checked_as_a_log_is():
    log = pl.DataFrame({"co2 [% dry]": [5.0, -3.0, float("nan")], "fuel_flow [kg/h]": 4.0})
    results = dynolake.calculate(log, fuel={"preset": "diesel"})
    assert results.modes["co2_g_h"].is_null().to_list() == [False, True, True]
    assert "-3.0" in results.quarantine["text"]
    with pytest.raises(dynolake.InputError, match="basis"):
        dynolake.calculate(log.rename({"co2 [% dry]": "co2 [%]"}), fuel={"preset": "diesel"})
    with pytest.raises(dynolake.InputError, match="Did you mean procedure"):
        dynolake.calculate(log, procedur="esc")
    with pytest.raises(KeyError, match="no mode 7"):
        results.explain(7)


def test_a_keyword_fuel_that_keeps_a_files_heating_value_is_warned_of(lab):
    lab.add("a")
    lab.edit("a/test.toml", "h_c = 1.75", "h_c = 1.75\nlhv_mj_kg = 42.7")

    def codes(**fuel):
        return dynolake.calculate_files(lab.inbox / "a", fuel=fuel).findings["code"].to_list()

    assert "property_of_another_fuel" in codes(preset="e85")
    assert "property_of_another_fuel" not in codes(preset="e85", lhv_mj_kg=29.2)
