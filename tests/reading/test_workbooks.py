from datetime import UTC, date, datetime, time, timedelta

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.reading.support import codes, columns, messages, old_workbook, values, workbook

TABLE = [["mode", "speed [rpm]", "co2 [% dry]"], [1, 600, 2.125], [2, 1500, 8.25]]
EXPECTED = {"mode": [1, 2], "speed_rpm": [600, 1500], "co2_pct": [2.125, 8.25]}


@pytest.fixture
def book(read):
    return lambda sheets, toml="", prepare=None: read(workbook(sheets, prepare), toml, "log.xlsx")


FORMS = {
    "plain": TABLE,
    "away from A1": [[], [None, "Title"], *([None, *row] for row in TABLE)],
    "numbers as text": [TABLE[0], ["1", "600", 2.125], ["2", "1.500", "8,25"]],
    "side table": [
        [*TABLE[0], None, "speed [rpm]", "Limit"],
        [*TABLE[1], None, 2200, 5],
        [*TABLE[2], None, "Average", None],
        [None] * 4 + [1800, 7],
    ],
    "spacer column": [[*row[:2], None, row[2]] for row in TABLE],
    "transposed": list(zip(*TABLE, strict=True)),
    "transposed with units": [
        ["Results"],
        [None, "Unit", "Mode 1", "Mode 2", "Average"],
        ["speed", "rpm", 600, 1500, 1050],
        ["Gases"],
        ["co2", "% dry", 2.125, 8.25, 5.19],
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(book, form):
    assert values(book({"Notes": [["Ask first"]], "Data": FORMS[form]})) == EXPECTED


@pytest.mark.parametrize("name", ["log.xls", "log"])
def test_xls_is_known_by_its_content(read, name):
    cells = [(r, c, value, "General") for r, row in enumerate(TABLE) for c, value in enumerate(row)]
    assert values(read(old_workbook(cells), name=name)) == EXPECTED


@pytest.mark.parametrize(("shown", "stored"), [("0.0%", 0.085), ('0.0" %"', 8.5)])
def test_a_percentage_is_read_as_shown(read, book, shown, stored):
    def prepare(book):
        book["Data"]["A2"].number_format = shown

    assert values(book({"Data": [["co2 [% dry]"], [stored]]}, prepare=prepare))["co2_pct"] == [8.5]
    old = old_workbook([(0, 0, "co2 [% dry]", "General"), (1, 0, stored, shown)])
    assert values(read(old, name="log.xls"))["co2_pct"] == [8.5]


def test_small_numbers_keep_their_digits(book):
    log = book({"Data": [["nox [mol/mol dry]"], [1.23456789e-7]]}).logs[0]
    assert log.frame["nox_ppm"][0] == pytest.approx(0.123456789, rel=1e-12)


def test_a_formula_error_is_quarantined(book):
    log = book({"Data": [[], *([None, *row] for row in [*TABLE, [3, 900, "#DIV/0!"]])]}).logs[0]
    assert log.rejected.select("line", "channel", "text").rows() == [(5, "co2", "#DIV/0!")]


@pytest.mark.parametrize("from_1904", [False, True])
def test_serial_dates(book, from_1904):
    def prepare(book):
        book.epoch = CALENDAR_MAC_1904 if from_1904 else book.epoch

    rows = [[date(2024, 3, 4), time(13, 5, second, 500_000), 600] for second in range(3)]
    first = datetime(2024, 3, 4, 13, 5, tzinfo=UTC).timestamp() + 0.5
    reading = book({"Data": [["date", "time", "speed [rpm]"], *rows]}, prepare=prepare)
    assert values(reading)["time_s"] == [first, first + 1, first + 2]


def test_durations(book):
    rows = [[timedelta(hours=24, seconds=second), 600] for second in (-1, 0, 1)]
    assert values(book({"Data": [["elapsed", "speed [rpm]"], *rows]}))["time_s"] == [
        86399,
        86400,
        86401,
    ]


def samples(speed):
    return [["time [s]", "speed [rpm]"], [0, speed], [1, speed], ["moyenne", speed]]


def modes_by_sheet(reading):
    return {log.sheet: columns(log)["mode"] for log in reading.logs}


def test_a_sheet_per_mode_is_numbered_by_its_name(book):
    reading = book({"Mode 7": samples(600), "Mode 2": samples(900)})
    assert (modes_by_sheet(reading), codes(reading)) == ({"Mode 7": [7, 7], "Mode 2": [2, 2]}, [])


def test_numbering_sheets_by_their_order_is_said_aloud(book):
    sheets = {"idle": samples(600), "rated": samples(900)}
    assert codes(book(sheets)) == ["sheet_per_mode"]
    for toml in ('read.sheet = ["rated", "idle"]', "read.mode_numbers = { idle = 2, rated = 1 }"):
        reading = book(sheets, toml)
        assert (modes_by_sheet(reading), codes(reading)) == ({"rated": [1, 1], "idle": [2, 2]}, [])


def test_each_sheet_keeps_its_own_preamble(book):
    reading = book({f"M{n}": [["Baro [kPa]", 98 + n], *samples(600)] for n in (1, 2)})
    assert [columns(log)["pressure_kpa"] for log in reading.logs] == [[99, 99], [100, 100]]


def test_rival_sheets_are_a_question(book):
    sheets = {"Diesel": [row[1:] for row in TABLE], "B20": [["speed [rpm]"], [700], [800]]}
    assert 'sheet = "Diesel" (or "B20")' in messages(book(sheets))
    assert values(book(sheets, 'read.sheet = "b2*"')) == {"speed_rpm": [700, 800]}
    assert codes(book(sheets, 'read.sheet = "E10"')) == ["no_such_sheet"]

    def hide(book):
        book["Diesel"].sheet_state = "hidden"

    assert values(book(sheets, prepare=hide)) == {"speed_rpm": [700, 800]}


def test_sheets_with_different_channels_are_all_read(book):
    reading = book({"Flows": [row[:2] for row in TABLE], "Gases": [row[::2] for row in TABLE]})
    assert [list(log.headers) for log in reading.logs] == [["speed"], ["co2"]]
