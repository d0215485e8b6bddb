"""Logs with a row per reading. They are simulated."""

from io import BytesIO

import polars as pl
import pytest

from dynolake import InputError, _chain
from tests.reading.support import codes, messages, values, workbook

SIGNALS = [("EngineSpeed", "rpm", 1500), ("CO2", "%", 8.5), ("Oil", "degC", 90)]
ROWS = [[t, name, value + t, unit] for t in range(3) for name, unit, value in SIGNALS]
HEADER = ["time [s]", "signal", "value", "unit"]


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def parquet(rows):
    stream = BytesIO()
    pl.DataFrame(rows[1:], rows[0], orient="row").write_parquet(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        text([HEADER, *ROWS]),
        text([HEADER, *ROWS[:3], HEADER, *ROWS[3:]]),
        text([HEADER, *sorted(ROWS, key=lambda row: row[1])], ";").replace(".", ","),
        text([["Name", "Time [s]", "Value"], *([f"{n} [{u}]", t, v] for t, n, v, u in ROWS)]),
        workbook({"Log": [HEADER, *ROWS]}),
        parquet([HEADER, *([t, n, float(v), u] for t, n, v, u in ROWS)]),
    ],
    ids=["plain", "header-again", "by-name", "unit-in-name", "xlsx", "parquet"],
)
def test_names_become_columns(read, content):
    reading = read(content, 'basis = "dry"')
    assert values(reading) == {
        "time_s": [0, 1, 2],
        "speed_rpm": [1500, 1501, 1502],
        "co2_pct": [8.5, 9.5, 10.5],
    }
    assert list(reading.logs[0].other_names.values()) == [("Oil", "degC")]


def test_each_name_keeps_its_own_times(calculate):
    rows = [[t / 2, "speed", 1000 + 100 * t, "rpm"] for t in range(9)]
    rows += [[t + 0.25, "torque", 10 * t, "Nm"] for t in range(4)]
    rows += [[t, "Oil", 90 + t, "degC"] for t in (0, 4)]
    test = calculate(text([HEADER, *sorted(rows)]), "", _chain.aligned)
    assert test.data.samples.filter(time_s=1.0).select("speed_rpm", "torque_nm").row(0) == (
        1200,
        7.5,
    )
    assert test.tables["other_samples"].filter(time_s=1.0)["value"].item() == 91


def test_a_logged_power_is_used_beside_speed_and_torque(calculate):
    signals = [("speed", 1500, "rpm"), ("torque", 100, "Nm"), ("power", 15.6, "kW")]
    rows = [[t, *signal] for t in range(3) for signal in signals]
    assert calculate(text([HEADER, *rows]), "", _chain.aligned).data.samples["power_kw"][0] == 15.6


def test_the_values_share_their_decimal_mark_and_a_name_its_spellings(read):
    rows = [HEADER, [0, "speed", "1.500", "rpm"], [1, "Speed.", "1.600", "rpm"]]
    reading = read(text([*rows, [0, "Oil", "90,5", "K"], [1, "Oil", "91", "K"]], ";"))
    assert values(reading)["speed_rpm"] == [1500, 1600]


def test_two_names_for_one_channel_are_asked_about(read):
    rows = [
        [t + n / 2, name, 900 + n, "rpm"] for t in range(3) for n, name in enumerate(["n", "rpm"])
    ]
    assert 'column = "n [rpm]" (or "rpm [rpm]")' in messages(read(text([HEADER, *rows])))
    logs = read(text([HEADER, *rows]), 'channels.speed.column = "rpm [rpm]"').logs
    assert [log.frame["speed_rpm"][0] for log in logs if log.headers] == [901]


def test_modes_in_place_of_times(read):
    reading = read(
        "mode,parameter,value\n1,power [kW],60\n1,nox [ppm dry],900\n"
        "2,power [kW],30\n2,nox [ppm dry],500\n"
    )
    assert values(reading) == {"mode": [1, 2], "power_kw": [60, 30], "nox_ppm": [900, 500]}


def test_an_open_question_is_asked_and_an_impossible_reading_quarantined(read):
    reading = read(text([HEADER, *ROWS, [3, "EngineSpeed", -500, "rpm"]]))
    assert sorted(codes(reading)) == ["quarantined", "unused_column"]
    assert '[channels.co2] basis = "dry"' in messages(reading)
    assert reading.logs[0].rejected.select("line", "text").rows() == [(11, "-500")]


def test_two_sensors_of_one_name_are_not_mixed(calculate):
    rows = [[*row, "engine"] for row in ROWS] + [[t, "CO2", 1, "%", "tail"] for t in range(3)]
    log, toml = text([[*HEADER, "source"], *sorted(rows)]), 'basis = "dry"\n'
    assert "co2_pct" not in calculate(log, toml, _chain.aligned).data.samples
    test = calculate(log, toml + 'channels.co2.column = "CO2 from engine"', _chain.aligned)
    assert test.data.samples["co2_pct"].to_list() == [8.5, 9.5, 10.5]


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        (["time", *HEADER[1:]], '[channels.time] unit = "s"'),
        (["time [s]", "what", "how much", "unit"], '["time [s]", "name", "value", "unit"]'),
    ],
)
def test_a_long_log_that_gives_nothing_says_what_it_lacks(calculate, header, advice):
    rows = [[time, name.replace("EngineSpeed", "speed"), *rest] for time, name, *rest in ROWS]
    with pytest.raises(InputError) as held:
        calculate(text([header, *rows]), 'basis = "dry"', _chain.aligned)
    assert advice in str(held.value)


def test_a_first_row_without_its_time_is_quarantined_and_no_header(read):
    rows = (f"{time},{cells}\n" for time in range(4) for cells in ("speed,1800,rpm", "T,9,degC"))
    log = "time [s],name,value,unit\nNaN" + "".join(rows)[1:]
    speed = read(log).logs[0]
    assert speed.frame.select("time_s", "speed_rpm").rows() == [(1, 1800), (2, 1800), (3, 1800)]
    assert speed.rejected["text"].to_list() == ["NaN"]
