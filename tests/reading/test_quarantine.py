import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import polars as pl
import pytest

from dynolake._reading import read_file, validate
from tests.reading.support import codes, columns, messages, settings_of, source_of, values


def series(header, *cells):
    return f"time [s],{header}\n" + "".join(f"{n},{cell}\n" for n, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("header", "cell", "rule"),
    [
        *(("co [ppm dry]", code, "not-available code") for code in ("NA", "NaN", "-", "#N/A")),
        *(("co [ppm dry]", code, "not-available code") for code in ("-9999", "1e+30", "9999")),
        *(("co [ppm dry]", mark, "over-range mark") for mark in ("OVR", ">5000", "****")),
        ("co [ppm dry]", "about 5", "not a number"),
        ("co [ppm dry]", "5 kg", "not a number"),
        ("speed [rpm]", "8191.9", "not-available code"),
        ("fuel_flow [g/s]", "3276.75", "not-available code"),
        ("humidity [g/kg]", "655.35", "not-available code"),
        ("nox [ppm wet]", "3012.8", "not-available code"),
        ("co2 [% dry]", "4.50E1", "outside -0.05 to 40 %"),
        ("T_intake [degC]", "-080.0", "outside 213 to 473 K"),
    ],
)
def test_a_bad_reading_costs_only_itself(read, header, cell, rule):
    reading = read(series(header, *["7.5"] * 9, cell, "", "7.5"))
    (log,) = reading.logs
    assert log.rejected.select("line", "column", "text", "rule").rows() == [
        (11, header, cell, rule)
    ]
    assert log.frame[:, -1].is_null().to_list() == [False] * 9 + [True, True, False]
    assert [(f.severity, f.code, f.line) for f in reading.findings] == [
        ("warning", "quarantined", 11)
    ]


def test_a_code_that_the_signal_passes_through_is_a_reading(read):
    assert not codes(read(series("nox [ppm wet]", 3010.1, 3012.8, 3014.0)))
    assert not codes(read(series("nox [ppm wet]", 1648, *[1650] * 8, 1651, 900, 1650, 900)))
    assert read(series("nox [ppm wet]", *[1650] * 8, 300)).logs[0].rejected.height == 8


def test_a_labs_own_codes(read):
    toml = 'read.not_available = ["cal"]\nchannels.torque.not_available = [0]'
    log = read(series("speed [rpm],torque [Nm]", "0,0", "CAL,5", "600,6"), toml).logs[0]
    assert (columns(log)["speed_rpm"], columns(log)["torque_nm"]) == ([0, None, 600], [None, 5, 6])
    assert set(log.rejected["rule"]) == {"not-available code"}


def test_noise_around_zero_is_kept(read):
    header = "nox [ppm dry],exhaust_flow [kg/h]"
    assert values(read(series(header, "-1.5,-70", "900,1000")))["exhaust_kg_h"] == [-70, 1000]
    assert codes(read(series(header, "0,-300", "900,1000"))) == ["quarantined"]
    assert codes(read("mode,air_flow [kg/h]\n1,-15\n2,300\n")) == ["quarantined"]
    assert not codes(read("mode,gas_flow [kg/h]\n1,-0.05\n2,0.02\n"))


def test_a_column_of_impossible_readings_suggests_its_unit(read):
    assert "wrong unit" in messages(read(series("baro [kPa]", 1013, 1012)))


@pytest.fixture
def parts(tmp_path):
    source, settings = source_of(tmp_path, series("o2 [% dry]", 5, "+25.0", 6)), settings_of()
    return read_file(source, settings), source, settings


def test_a_stored_reading_validates_in_threads(parts):
    reading, source, settings = parts
    stored = replace(reading, read_as=json.loads(json.dumps(reading.read_as)))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: validate(stored, source, settings), range(8)))
    assert [result.logs[0].rejected["text"].to_list() for result in results] == [["+25.0"]] * 8
    assert reading.logs[0].frame["o2_pct"][1] == 25


@pytest.mark.parametrize(
    "fault",
    [
        pl.col("o2_pct").cast(pl.String),
        pl.lit(1).alias("x"),
        pl.lit(None, pl.Float64).alias("time_s"),
    ],
)
def test_structure_is_judged_too(parts, fault):
    reading, source, settings = parts
    log = replace(reading.logs[0], frame=reading.logs[0].frame.with_columns(fault))
    assert codes(validate(replace(reading, logs=(log,)), source, settings)) == ["bad_structure"]


def test_one_faulty_line_gives_one_warning(read):
    reading = read("mode,co2 [% dry],o2 [% dry],no [ppm dry]\n1,8,9,-90\n2,-1,-3,5\n3,5,14,7\n")
    found = {finding.mode: finding.channels for finding in reading.findings}
    assert (len(reading.findings), found) == (2, {1: ("no",), 2: ("co2", "o2")})
    assert reading.logs[0].rejected.height == 3


@pytest.mark.parametrize(
    ("highest", "strays", "lost"),
    [(2300, [3052.8], 0), (900, [3052.8], 1), (2300, [3052.8] * 3, 3), (2300, [3076.75], 1)],
)
def test_a_peak_within_an_engines_reach_is_no_bus_code(read, highest, strays, lost):
    cells = [*range(100, highest, 20), *strays, *range(highest, 100, -20)]
    assert read(series("nox [ppm wet]", *cells)).logs[0].rejected.height == lost


def test_the_codes_of_a_percent_torque(read):
    toml = 'channels.torque.reference = "1000 Nm"'
    (log,) = read(series("torque [%]", 60, 130, 130, 62, 129, 90, 115, 126, 110), toml).logs
    assert columns(log)["torque_nm"] == [600, None, None, 620, None, 900, 1150, 1260, 1100]
