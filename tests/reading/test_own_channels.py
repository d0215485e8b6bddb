"""The lab's own channels, in simulated logs. Expected values are worked out by hand."""

import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dynolake import _chain
from tests.reading.support import calculated, codes, said, values, workbook

DIESEL = 'basis = "dry"\nfuel.preset = "diesel"\n'
MODES = ["mode,power [kW],fuel_flow [kg/h],co2 [%]", "1,60,13,8", "2,30,7,5"]


def beside(lines, *columns):
    return "".join(f"{','.join(cells)}\n" for cells in zip(lines, *columns, strict=True))


def series(header, cells, times=range(20)):
    return f"time [s],{header}\n" + "".join(f"{time},{cells(time)}\n" for time in times)


ENGINE = series("mode,speed [rpm]", lambda time: f"{1 + time // 10},1500")


@pytest.fixture
def aligned(tmp_path):
    return lambda files, toml="": calculated(tmp_path, files, DIESEL + toml, _chain.aligned)


def own(test, table="other_modes"):
    found = {}
    for index, name, unit, value in test.tables.get(table, pl.DataFrame()).iter_rows():
        found.setdefault((name, unit), {})[index] = round(value, 6)
    return found


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("T_exh [degC]", "T_exh", "degC"),
        ("Boost (bar g)", "Boost", "bar g"),
        ("Knock [counts/cycle]", "Knock", "counts/cycle"),
        ("T_exh_degC", "T_exh", "degC"),
        ("Dry bulb [°C]", "Dry bulb", "°C"),
        ("EGT (cyl 1) [K]", "EGT (cyl 1)", "K"),
        ("EGT (cyl 1)", "EGT (cyl 1)", None),
        ("Valve [-]", "Valve", None),
        ("Bank A", "Bank A", None),
        ("line", "line", None),
        ("^.*$ [V]", "^.*$", "V"),
        ("'; DROP TABLE modes; -- [<b>]", "'; DROP TABLE modes; --", "<b>"),
    ],
)
def test_a_column_is_named_as_in_its_header_without_the_unit(aligned, header, name, unit):
    assert own(aligned(beside(MODES, [header, "450", "3.5"]))) == {(name, unit): {1: 450, 2: 3.5}}


def test_text_and_codes_are_no_values(aligned):
    log = beside(
        MODES,
        ["Operator", "Ann", "Ben"],
        ["Oil [bar]", "NA", "4"],
        ["Rail [bar]", "-9999", "900"],
        ["EGR", "12 %", "30 %"],
        ["Oil [bar]", "1", "2"],
    )
    assert own(aligned(log)) == {
        ("Oil", "bar"): {2: 4},
        ("Rail", "bar"): {2: 900},
        ("EGR", "%"): {1: 12, 2: 30},
        ("Oil (column 9)", "bar"): {1: 1, 2: 2},
    }


def test_they_take_the_files_decimal_mark_and_a_doubtful_one_loses_only_its_column(aligned):
    log = "mode;power [kW];Oil [bar];Rail [bar]\n1;60,5;4,5;1.200\n2;30;4;900\n"
    assert own(aligned(log))["Rail", "bar"] == {1: 1200, 2: 900}
    test = aligned("mode;power [kW];Oil [bar];Rail [bar]\n1;60;4;1.200\n2;30;4;900\n")
    assert list(own(test)) == [("Oil", "bar")]
    assert 'decimal = "."' in said(test, "unused_column", "info")


def test_they_are_averaged_over_the_same_window_as_the_rest(aligned):
    log = series("mode,speed [rpm],T [degC]", lambda t: f"{1 + t // 10},{1500 + t},{400 + t}")
    test = aligned(log, 'series.average_last = "4 s"')
    assert test.data.modes["speed_rpm"].to_list() == [1507.5, 1517.5]
    assert own(test) == {("T", "degC"): {1: 407.5, 2: 417.5}}
    assert own(test, "other_samples")["T", "degC"] == {time: 400 + time for time in range(20)}


def test_they_follow_their_rows_when_these_are_reordered_or_left_out(aligned):
    rows = "2,700,42\ntime [s],speed [rpm],T [degC]\n1,650,41\n,650,99\n0,600,40\n"
    test = aligned("time [s],speed [rpm],T [degC]\n3,750,43\n" + rows)
    assert own(test, "other_samples") == {("T", "degC"): {0: 40, 1: 41, 2: 42, 3: 43}}


def test_a_logger_of_its_own_is_interpolated_and_its_long_gaps_stay_empty(aligned):
    logger = series("T [degC]", lambda time: 10 * time, [2, 4, 6, 8, 18, 20, 22])
    test = aligned({"engine.csv": ENGINE, "logger.csv": logger})
    expected = {time: 10 * time for time in (*range(2, 9), 18, 19)} | {1: 20}
    assert own(test, "other_samples") == {("T", "degC"): expected}
    assert test.data.samples.height == 20
    assert not codes(test)


def test_a_logger_on_the_wall_clock_neither_moves_nor_cuts_the_test(aligned):
    def stamped(header, seconds):
        return f"time,{header}\n" + "".join(f"14:00:{s:02},{100 + s}\n" for s in seconds)

    files = {
        "a.csv": stamped("T [degC]", range(15)),
        "b.csv": stamped("speed [rpm]", range(10, 30)),
    }
    test = aligned(files)
    assert test.data.samples["time_s"].to_list() == list(range(20))
    assert own(test, "other_samples") == {("T", "degC"): {t: 110 + t for t in range(5)}}


@pytest.mark.parametrize(
    ("logger", "remedy"),
    [
        ("time,T [degC]\n14:00:00,1\n14:00:01,2\n14:00:02,3\n", "elapsed_zero"),
        (series("T [degC]", str, range(500, 510)), "clock_offset"),
        (series("T [degC]", str, [0, 1, 2, 30, 31, 3, 4]), "goes back"),
    ],
)
def test_a_logger_that_cannot_be_placed_is_named_and_doubts_nothing(aligned, logger, remedy):
    test = aligned({"engine.csv": ENGINE, "logger.csv": logger})
    (warning,) = (found for found in test.findings if found.severity == "warning")
    assert remedy in warning.message
    assert (warning.doubts, own(test)) == ((), {})


def test_parts_of_a_log_continue_a_channel_and_two_logs_give_two(aligned):
    def log(channel, value, times):
        return series(f"{channel},T [degC]", lambda _: f"5,{value}", times)

    parts = {"a.csv": log("co2 [%]", 1, range(10)), "b.csv": log("co2 [%]", 2, range(10, 20))}
    found = own(aligned(parts | {"c.csv": log("o2 [%]", 3, range(20))}), "other_samples")
    assert found == {
        ("T", "degC"): {time: 1 + time // 10 for time in range(20)},
        ("T (c.csv)", "degC"): dict.fromkeys(range(20), 3),
    }


def test_a_sheet_per_mode_and_a_table_of_their_own(aligned):
    sheets = {f"Mode {n}": [["power [kW]", "T [K]"], [10 * n, 600.125 + n]] for n in (1, 2)}
    files = {"book.xlsx": workbook(sheets), "oil.csv": "mode,Oil [degC]\n2,95\n1,90\n"}
    assert own(aligned(files)) == {
        ("T", "K"): {1: 601.125, 2: 602.125},
        ("Oil", "degC"): {1: 90, 2: 95},
    }


def test_too_many_values_lose_columns_and_not_the_test(aligned, monkeypatch):
    monkeypatch.setattr("dynolake._reading.channels.extras.MAX_OTHER_VALUES", 20)
    test = aligned(series("speed [rpm],A [V],B [V]", lambda _: "900,1,2"))
    assert list(own(test, "other_samples")) == [("A", "V")]
    assert "B [V]" in said(test, "unused_column")


STRANGE = st.text(
    st.characters(exclude_characters=',"\n\r\0', exclude_categories=["Cs", "Cc"]), max_size=8
)
CELLS = st.one_of(STRANGE, st.sampled_from(["", "1.500", "1e999", "nan", "OVR", "5 %", "-3", "7"]))
OPTIONAL = ["Lambda", "NH3", "NH3 [ppm]", "SO2 [V]", "Smoke", "Vehicle speed", "Torque [%]", "PN"]


@settings(max_examples=20, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    st.lists(
        st.tuples(st.sampled_from(OPTIONAL) | STRANGE.map("zz{}".format), CELLS, CELLS),
        min_size=1,
        max_size=4,
    )
)
def test_a_strange_column_never_holds_a_test_nor_moves_its_results(calculate, columns):
    modes = calculate(beside(MODES, *columns), DIESEL, _chain.mass_emissions).data.modes
    plain = calculate(beside(MODES), DIESEL, _chain.mass_emissions).data.modes
    assert modes["co2_g_kwh"].to_list() == pytest.approx(plain["co2_g_kwh"].to_list())


@pytest.mark.parametrize(
    ("header", "cell", "toml", "column", "value"),
    [
        ("Vehicle speed [mph]", 50, "", "vehicle_speed_km_h", 80.4672),
        ("Speed [m/s]", 10, "", "vehicle_speed_km_h", 36),
        ("Lambda [-]", 1.5, "", "lambda_logged", 1.5),
        ("Speed setpoint [rpm]", 900, "", "speed_demand_rpm", 900),
        ("Air flow dry [g/s]", 10, "", "dry_air_kg_h", 36),
        ("Air flow [g/s]", 10, 'channels.air_flow.basis = "dry"', "dry_air_kg_h", 36),
        ("Torque [%]", 40, 'channels.torque.reference = "850 Nm"', "torque_nm", 340),
        ("NH3 [ppm wet]", 4, "", "nh3_ppm", 4),
        ("CVS flow [kg/s]", 1, "", "dilute_kg_h", 3600),
        ("CVS flow [mol/s]", 10, "", "dilute_kmol_h", 36),
        ("PM sampled [g]", 226, "", "pm_sampled_kg", 0.226),
        ("PN [#/cm³]", 500, "", "pn_per_cm3", 500),
        ("Opacity [%]", 3, "", "smoke_opacity_pct", 3),
        ("FSN", 0.5, "", "smoke_fsn", 0.5),
        # At 20 degC a mole fills 24.055 L, so a ppm of CO is 28.0101 / 24.055 mg/m3.
        ("CO [mg/m3 dry]", 116.441, 'channels.co.reference = "20 degC, 1 atm"', "co_ppm", 100),
    ],
)
def test_more_ways_in(read, header, cell, toml, column, value):
    found = values(read(f"mode,power [kW],{header}\n1,5,{cell}\n", toml))
    assert found[column] == [pytest.approx(value, rel=1e-5)]


def test_an_optional_channel_with_an_open_question_holds_only_once_it_is_asked_for(read):
    log = "mode,power [kW],NH3 [ppm]\n1,5,4\n"
    reading = read(log)
    assert codes(reading) == ["unused_column"]
    assert list(reading.logs[0].other_names.values()) == [("NH3", "ppm")]
    assert codes(read(log, 'channels.nh3.unit = "ppm"')) == ["missing_basis"]


def test_an_optional_channel_in_two_logs_becomes_the_labs_own(aligned):
    files = {
        "a.csv": series("speed [rpm],Vehicle speed [km/h],NH3 [ppm]", lambda _: "900,50,4"),
        "b.csv": series("co2 [%],Vehicle speed [km/h]", lambda _: "5,51"),
    }
    test = aligned(files)
    assert "nh3_ppm" in test.data.columns
    assert "vehicle_speed_km_h" not in test.data.columns
    assert own(test, "other_samples")["Vehicle speed", "km/h"][0] == 50
    assert "[channels.vehicle_speed] file" in said(test, "unused_column", "info")
    chosen = aligned(files, 'channels.vehicle_speed.file = "b.csv"')
    assert chosen.data.samples["vehicle_speed_km_h"][0] == 51


def test_a_file_of_only_optional_channels_is_read_and_does_not_cut_the_test(aligned):
    test = aligned({"engine.csv": ENGINE, "ftir.csv": series("NH3 [ppm]", lambda _: 4, range(12))})
    assert test.data.samples["nh3_ppm"].to_list() == [4] * 12 + [None] * 8


def test_a_file_with_neither_time_nor_mode_pairs_by_its_rows(aligned):
    files = {"a.csv": beside(MODES), "b.csv": "T_exh [degC]\n400\n300\n"}
    assert own(aligned(files)) == {("T_exh", "degC"): {1: 400, 2: 300}}
    test = aligned(files | {"b.csv": files["b.csv"] + "200\n"})
    assert not own(test)
    assert "T_exh" in said(test, "unused_column", "info")


@pytest.mark.parametrize(
    ("modes", "header", "cells", "by_mode"),
    [
        (MODES, "mode,T [degC]", lambda time: f"{1 + time // 10},{time}", {1: 8, 2: 18}),
        (
            beside(["time [s]", "4.5", "15"], MODES).split("\n")[:3],
            "T [degC]",
            str,
            {1: 4.5, 2: 15},
        ),
        (MODES, "T [degC]", str, None),
    ],
    ids=["its-modes", "their-stamps", "neither"],
)
def test_a_time_series_beside_a_mode_table_is_kept(aligned, modes, header, cells, by_mode):
    files = {"a.csv": beside(modes), "b.csv": series(header, cells)}
    test = aligned(files, 'series.average_last = "3 s"')
    assert own(test).get(("T", "degC")) == by_mode
    assert own(test, "other_samples") == {("T", "degC"): {time: time for time in range(20)}}
