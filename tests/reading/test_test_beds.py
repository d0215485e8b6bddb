"""Rates, flags, fixed sample rates, friction and MAT files. All logs are simulated."""

from io import BytesIO

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from dynolake import InputError, _chain
from tests.reading.support import codes, columns, messages, said, values
from tests.support.shared import FIELD_FILES

DIESEL = 'basis = "wet"\nfuel.preset = "diesel"\nconstants.humidity = "9 g/kg"\n'
RDE = FIELD_FILES.parent / "real-logs/rde/Sample_Data_Exchange_File.csv"


def table(*rows):
    return "".join(f"{row}\n" for row in rows)


def timed(header, cells, times=range(60)):
    return table(f"time [s],{header}", *(f"{time},{cells(time)}" for time in times))


@pytest.fixture
def align(calculate):
    return lambda files, toml="": calculate(files, DIESEL + toml, _chain.aligned)


@pytest.mark.parametrize(
    ("header", "g_h"),
    [("NOx [g/s]", 7200), ("NOx mass (lb/h)", 907.18474), ("m_NOx [mg/s]", 7.2), ("NOx_g/h", 2)],
)
def test_a_mass_rate_is_read_and_stays_the_labs_own(read, header, g_h):
    (log,) = read(table(f"power [kW],{header}", "50,2")).logs
    assert columns(log)["nox_logged_g_h"] == [g_h]
    assert log.others[:, 1].to_list() == [2]


@pytest.mark.parametrize(
    ("header", "rates"),
    [
        ("CH4 [kg/h],CO2 [kg/h]", set()),
        ("H2 [kg/h],NOx [g/s]", {"nox_rate"}),
        ("CH4 [g/s],NOx [g/s]", {"ch4_rate", "nox_rate"}),
    ],
)
def test_a_flow_of_a_fuel_gas_is_no_emission(read, header, rates):
    (log,) = read(table(f"power [kW],{header}", "50,2,1")).logs
    assert log.headers.keys() - {"power"} == rates


@pytest.mark.parametrize(
    ("header", "toml", "column", "true"),
    [
        ("exhaust flow [kg/h dry]", "", "dry_exhaust_kg_h", 100),
        ("exhaust flow [kg/h]", 'channels.exhaust_flow.basis = "dry"', "dry_exhaust_kg_h", 100),
        # A pound mole fills 385.3 ft3 at 68 degF and 29.92 inHg.
        ("exhaust flow [dscfm]", "", "dry_exhaust_kmol_h", 6000 / 385.3 * 0.45359),
    ],
)
def test_a_dry_exhaust_flow(read, header, toml, column, true):
    assert values(read(table(header, 100), toml)) == {column: [pytest.approx(true, rel=2e-4)]}


@pytest.mark.parametrize(
    ("unit", "toml", "kg_h"),
    [
        ("mg/stroke", "", 20e-6 * 6 * 600 * 60),
        ("mg/hub", "strokes = 2", 20e-6 * 6 * 1200 * 60),
        ("mm3/str", "fuel.density_kg_l = 0.8", 16e-6 * 6 * 600 * 60),
    ],
)
def test_fuel_per_stroke_takes_its_speed_from_any_log(align, unit, toml, kg_h):
    files = {
        "ecu.csv": table(f"mode,fuel [{unit}]", "1,20"),
        "bed.csv": table("mode,speed [rpm]", "1,1200"),
    }
    assert align(files, f"cylinders = 6\n{toml}").data.modes["fuel_kg_h"][0] == pytest.approx(kg_h)


def test_a_column_that_would_hold_the_test_stays_the_labs_own(calculate):
    """A gas flow without [gas] in the settings would hold the test."""
    log = table("speed [rpm],torque [Nm],fuel_flow [kg/h],gas flow <kg/h>", "1800,300,12.4,9")
    test = calculate(log, 'basis = "wet"\nfuel.preset = "diesel"', _chain.concluded)
    assert test.data.modes["bsfc_g_kwh"][0] == pytest.approx(219.3, abs=0.1)
    assert "kept only among the lab's own" in said(test, "unused_column")


@pytest.mark.parametrize(("period", "step"), [("0.5 s", 0.5), ("100 ms", 0.1), ("10 Hz", 0.1)])
def test_a_row_of_empty_cells_keeps_its_place_at_a_fixed_rate(read, period, step):
    log = table("speed [rpm],power [kW]", "600,1", ",", "", "700,2", "800,3", ",")
    found = values(read(log, f'read.sample_period = "{period}"'))
    assert found["time_s"] == pytest.approx([0, step, 2 * step, 3 * step])
    assert found["speed_rpm"] == [600, None, 700, 800]


def test_a_cells_sample_period_leaves_times_and_mode_tables_alone(read):
    toml = 'read.sample_period = "1 s"'
    assert values(read(table("time [s],power [kW]", "0,1", "5,2"), toml))["time_s"] == [0, 5]
    assert read(table("mode,power [kW]", "1,1", "2,2"), toml).logs[0].kind == "modes"


def test_a_series_without_a_time_is_asked_for_its_rate(read):
    advice = messages(read(table("power [kW]", *range(40)), 'kind = "series"'))
    assert "sample_period" in advice
    assert 'kind = "modes"' not in advice


@settings(max_examples=10, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.integers(5, 30), st.integers(0, 15), st.sampled_from(["0", "2", "", "NA", "false"]))
def test_a_validity_flag_acts_like_an_exclusion(align, start, length, mark):
    end = start + length
    log = timed("power [kW],ok", lambda t: f"{50 + t},{mark if start <= t <= end else 1}")
    flagged = align(log, 'channels.valid.column = "ok"')
    stated = align(log, f'series.exclude = [{{start="{start} s", end="{end} s", reason="x"}}]')
    assert flagged.data.samples["power_kw"].equals(stated.data.samples["power_kw"])
    assert flagged.data.samples["power_kw"].null_count() == length + 1
    assert flagged.facts["excluded_pct"] == stated.facts["excluded_pct"]


def test_a_delayed_reading_of_an_invalid_row_is_excluded_too(align):
    def cells(time):
        return "5000,0" if 20 <= time < 30 else f"{900 + time},1"

    files = {"gas.csv": timed("nox [ppm],ok", cells), "bed.csv": timed("power [kW]", str)}
    test = align(files, 'channels.valid.column = "ok"\nchannels.nox.delay = "4 s"')
    assert test.data.samples["nox_ppm"].max() < 1000


def test_invalid_rows_of_a_mode_table_are_left_out(align):
    files = {
        "bed.csv": table("mode,power [kW],ok", "1,10,1", "2,99,0", "2,20,1", "3,30,0"),
        "gas.csv": table("mode,nox [ppm]", "1,100", "2,200", "3,300"),
    }
    test = align(files, 'channels.valid.column = "ok"')
    assert test.data.modes.select("mode", "power_kw").rows() == [(1, 10), (2, 20)]
    assert not codes(test)


@pytest.mark.parametrize(("header", "cell"), [("Loss [%]", 8), ("Loss [Nm]", -80)])
def test_a_named_friction_may_be_in_another_log(align, header, cell):
    files = {"a.csv": timed("torque [%]", lambda _: 50), "b.csv": timed(header, lambda _: cell)}
    test = align(files, 'channels.torque.reference = "1000 Nm"\nchannels.friction.column = "Loss"')
    assert test.data.samples["torque_nm"].unique().to_list() == [420]


def test_rejected_readings_warn_only_in_time_that_results_use(align):
    def nox(missing):
        gas = timed("nox [ppm]", lambda time: "NA" if time in missing else 900 + time, range(90))
        return align({"gas.csv": gas, "bed.csv": timed("power [kW]", str, range(30, 90))})

    assert not said(nox(range(20)), "quarantined")
    assert "20 readings" in said(nox(range(20)), "quarantined", "info")
    assert "1 reading" in said(nox([*range(20), 50]), "quarantined")


def test_a_barometer_that_starts_at_zero_is_a_note(align):
    test = align(timed("power [kW],baro [kPa]", lambda time: f"{time},{99 if time else 0}"))
    assert (codes(test), test.tables["quarantine"].height) == ([], 1)


def test_zero_and_span_checks_in_the_header(read):
    header = table(
        "Span reference value THC,[ppm],",
        "Span Reference Value CO,[ppm],18000",
        "Pre-test zero response CO,[ppm],-300",
        "Post-test zero response CO,[ppm],-250",
        "Post-test span response CO,[ppm],17700.5",
    )
    reading = read(header + timed("speed [rpm],co [ppm dry]", lambda time: f"900,{time - 290}"))
    assert reading.read_as["drift"] == {
        "co": {
            "span_reference": "18000.0 ppm",
            "pre_zero": "-300.0 ppm",
            "post_zero": "-250.0 ppm",
            "post_span": "17700.5 ppm",
        }
    }
    assert not codes(reading)


@pytest.mark.skipif(not RDE.exists(), reason="the shared real logs are absent")
def test_the_header_of_a_real_exchange_file(read):
    checks = read(RDE.read_bytes(), 'basis = "wet"').read_as["drift"]
    assert checks.keys() == {"co", "co2", "no", "no2"}
    assert (checks["no"]["pre_span"], checks["no"]["post_span"]) == ("4000.0 ppm", "4505.0 ppm")


def mat(**variables):
    stream = BytesIO()
    savemat(stream, variables, do_compression=True)
    return stream.getvalue()


def test_the_vectors_of_a_mat_file_are_read(read):
    vectors = {"time_s": [0.0, 0.5], "speed_rpm": np.array([600, 700], np.int16), "T_oil": [80, 81]}
    for content in (mat(**vectors, note="text", grid=np.ones((3, 3))), mat(run=vectors)):
        reading = read(content, name="log.mat")
        assert values(reading) == {"time_s": [0, 0.5], "speed_rpm": [600, 700]}
        assert list(reading.logs[0].other_names.values()) == [("T_oil", None)]


@pytest.mark.parametrize(
    "content",
    [
        b"MATLAB 7.3 MAT-file" + bytes(600),
        mat(grid=np.ones((3, 3))),
        mat(time_s=np.arange(500.0))[:200],
        bytes(range(20)) * 9,
    ],
    ids=["hdf5", "no-vector", "cut-off", "version-4"],
)
def test_a_mat_file_that_is_not_read_is_named_and_holds_no_test(align, content):
    test = align({"log.csv": table("mode,power [kW]", "1,50"), "work.mat": content})
    (warning,) = (finding for finding in test.findings if finding.severity == "warning")
    assert (warning.file, warning.message[:15]) == ("work.mat", "It is not read.")
    with pytest.raises(InputError, match=r"work\.mat"):
        align({"work.mat": content})
