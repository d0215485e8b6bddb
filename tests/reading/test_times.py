"""Expected times are independent: from Python's datetime."""

from datetime import UTC, datetime

import pytest

from tests.reading.support import codes, columns, messages

AT = datetime(2024, 3, 25, 14, 5, 6, tzinfo=UTC).timestamp()
OF_DAY = 14 * 3600 + 5 * 60 + 6


@pytest.fixture
def timed(read):
    def timed(header, *stamps, toml=""):
        rows = "".join(f"{stamp};600.5\n" for stamp in stamps)
        return read(f"{header};speed [rpm]\n{rows}", f'kind = "series"\n{toml}')

    return timed


def times(reading):
    assert not codes(reading), messages(reading)
    return reading.logs[0].clock, pytest.approx(columns(reading.logs[0])["time_s"], abs=1e-3, rel=0)


@pytest.mark.parametrize(
    ("header", "stamp", "clock", "expected"),
    [
        ("time [ms]", "1500", "elapsed", 1.5),
        ("t (min)", "1,5", "elapsed", 90),
        ("Elapsed", "26:00:01", "elapsed", 93601),
        ("time", "00:00:00.5", "elapsed", 0.5),
        ("time", "05:06.5", "elapsed", 306.5),
        ("time [mm:ss]", "05:06", "elapsed", 306),
        ("time [hh:mm]", "14:05", "time_of_day", OF_DAY - 6),
        ("time", "14:05:06,25", "time_of_day", OF_DAY + 0.25),
        ("time", "14.05.06", "time_of_day", OF_DAY),
        ("time", "12:00:01 AM", "time_of_day", 1),
        ("time", "12:00:01 p.m.", "time_of_day", 43201),
        ("time [hhmmss]", "140506", "time_of_day", OF_DAY),
        ("time", "2024-03-25T14:05:06.125", "local", AT + 0.125),
        ("time", "2024-03-25T14:05:06Z", "utc", AT),
        ("time", "2024-03-25 16:05:06+02:00", "utc", AT),
        ("time", "2024/03/25 09:05:06 -0500", "utc", AT),
        ("time", "25.03.2024 15:05:06 CET", "utc", AT),
        ("time (UTC)", "2024-03-25 14:05:06", "utc", AT),
        ("time", "25.03.2024 14:05:06:500", "local", AT + 0.5),
        ("time", "3/25/24 2:05:06 PM", "local", AT),
        ("time", "25-Mar-2024 14:05:06", "local", AT),
        ("time", "March 25, 2024 14:05:06", "local", AT),
        ("time", "Mon Mar 25 14:05:06 2024", "local", AT),
        ("time", "20240325_140506", "local", AT),
        ("time", "20240325140506", "local", AT),
        ("time [dd/mm/yy hh:mm:ss]", "25/03/24 14:05:06", "local", AT),
        ("Date", "2024-03-25 14:05:06", "local", AT),
        ("timestamp", f"{AT:.0f}", "utc", AT),
        ("timestamp", f"{AT * 1000 + 250:.0f}", "utc", AT + 0.25),
        ("time [s]", f"{AT + 2082844800:.1f}", "utc", AT),
        ("time [d]", f"{45376 + OF_DAY / 86400:.9f}", "local", AT),
        ("Date;Time", "25/03/2024;2:05:06 PM", "local", AT),
        ("Date;Time", "20240325;14:05", "local", AT - 6),
        ("Date;Time", "45376;14:05:06", "local", AT),
        ("Date;Time", "2024-03-25;00:00:01", "local", AT - OF_DAY + 1),
    ],
)
def test_spellings(timed, header, stamp, clock, expected):
    assert times(timed(header, stamp, stamp)) == (clock, [expected] * 2)


def test_excel_serials_in_text(timed):
    assert times(timed("time", "45376.5", "45376.500011574"))[1] == [
        AT - OF_DAY + 43200 + s for s in (0, 1)
    ]


@pytest.mark.parametrize(
    ("stamps", "remedy"),
    [
        (("0", "1"), 'unit = "s"'),
        (("45376.5", "45376.6"), 'unit = "s"'),
        (("14:05", "14:06"), 'unit = "hh:mm"'),
        (("01/02/2024 10:00:00", "01/02/2024 10:00:01"), 'date_order = "dmy" (or "mdy")'),
        (("24-03-25 10:00:00", "24-03-25 10:00:01"), 'date_order = "dmy" (or "ymd")'),
        (("12:59:58", "12:59:59", "01:00:00"), "AM and PM"),
        (("noon", "later"), "not a time"),
    ],
)
def test_nothing_is_guessed(timed, stamps, remedy):
    reading = timed("time", *stamps)
    assert not reading.logs
    assert remedy in messages(reading)


@pytest.mark.parametrize(("order", "day"), [("dmy", (2, 1)), ("mdy", (1, 2))])
def test_date_order(timed, order, day):
    reading = timed("time", "01/02/2024 00:00:00", toml=f'read.date_order = "{order}"')
    assert times(reading)[1] == [datetime(2024, *day, tzinfo=UTC).timestamp()]


def test_midnight(timed):
    assert times(timed("time", "23:59:59", "00:00:00", "00:00:01"))[1] == [86399, 86400, 86401]
    assert times(timed("time", "00:10:00", "00:05:00", "23:59:00", "23:58:00"))[1] == [
        600,
        300,
        -60,
        -120,
    ]
    midnight = AT - OF_DAY + 86400
    for date in ("2024-03-25", "2024-03-26", ""):
        reading = timed("date;time", "2024-03-25;23:59:59", f"{date};00:00:00")
        assert times(reading)[1] == [midnight - 1, midnight]
    assert times(timed("time", "2024-03-25 23:59:59", "2024-03-26"))[1] == [midnight - 1, midnight]


@pytest.mark.parametrize(
    ("day", "walls"),
    [
        ((2024, 10, 27), ("02:59:58", "02:59:59", "02:00:00", "02:00:01")),
        ((2024, 3, 31), ("01:59:58", "01:59:59", "03:00:00", "03:00:01")),
    ],
)
def test_clock_changes(timed, day, walls):
    stamps = ["{}-{:02}-{:02} ".format(*day) + wall for wall in walls]
    assert codes(timed("time", *stamps)) == ["clock_change"]
    change = datetime(*day, 1, tzinfo=UTC).timestamp()
    reading = timed("time", *stamps, toml='read.timezone = "Europe/Berlin"')
    assert times(reading) == ("utc", [change + second for second in (-2, -1, 0, 1)])


def test_an_unknown_zone(timed):
    assert codes(timed("time", "2024-03-25 14:05:06", toml='read.timezone = "Mars"')) == [
        "bad_setting"
    ]


def test_clock_offset(timed):
    reading = timed("time [s]", 10, 11, toml='files."log.csv".clock_offset = "-2.5 s"')
    assert times(reading) == ("elapsed", [7.5, 8.5])


def test_seconds_refine_the_stamps_beside_them(timed):
    stamps = [f"2024-03-25 14:05:0{6 + (half + 1) // 2};{half / 2}" for half in range(4)]
    assert times(timed("timestamp;time [s]", *stamps))[1] == [AT + 0.5, AT + 1, AT + 1.5, AT + 2]


def test_time_columns_that_disagree_are_a_question(timed):
    assert codes(timed("time [s];t [s]", "0;1.5", "1;2.5", "2;3.5")) == ["ambiguous_column"]


def test_a_row_without_a_time_is_quarantined(timed):
    log = timed("time", "14:05:06", "14:65:07", "14:05:08").logs[0]
    assert log.frame["line"].to_list() == [2, 4]
    assert log.rejected.select("line", "text").rows() == [(3, "14:65:07")]


def test_side_by_side_channels_keep_their_own_times(read):
    reading = read("time [s],speed [rpm],time [s],o2 [% dry]\n0,600,0,5\n1,700,2,99\n2,800,,\n")
    assert [columns(log) for log in reading.logs] == [
        {"time_s": [0, 1, 2], "speed_rpm": [600, 700, 800]},
        {"time_s": [0, 2], "o2_pct": [5, None]},
    ]
    assert reading.logs[1].rejected["text"].to_list() == ["99"]


def test_minutes_go_on_past_the_hour(timed):
    assert times(timed("time", "59:59.5", "00:00.5"))[1] == [3599.5, 3600.5]
