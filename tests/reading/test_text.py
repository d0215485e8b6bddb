import pytest

from dynolake._model.file_names import could_be_log
from tests.reading.support import codes, columns, messages, values

HEADER = "mode,speed [rpm],T_intake [°C],co2 [% dry]\n"
ROWS = "1,600,20,2.5\n2,1500,25,8.25\n3,2200,30,9.75\n"
CLEAN = HEADER + ROWS
EXPECTED = {
    "mode": [1, 2, 3],
    "speed_rpm": [600, 1500, 2200],
    "intake_temperature_k": [293.15, 298.15, 303.15],
    "co2_pct": [2.5, 8.25, 9.75],
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SERIES = "time [s],speed [rpm],nox [ppm dry]\n" + "".join(
    f"{second}.0,1500.00,{700 + second}.25\n" for second in range(12)
)

FORMS = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    **{page: CLEAN.encode(page) for page in ("cp1252", "cp437", "mac_roman", "cp932", "gbk")},
    "stray byte": CLEAN.encode() + b"checked \xff\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 500,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned names with spaces": CLEAN.replace(",", "    ").replace("speed", "engine speed"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1500", "1.500").replace("2200", "2.200"),
    "thousands spaces": GERMAN.replace("1500", "1\u202f500").replace("2200", "2'200"),
    "thousands commas": CLEAN.replace("1500", '"1,500"'),
    "fullwidth digits": CLEAN.replace("8.25", "８．２５"),
    "units behind numbers": CLEAN.replace("8.25", "8.25 %"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "header over two lines": CLEAN.replace("speed [rpm]", '"speed\n[rpm]"'),
    "title": "sep=,\nCell 4; kit A, second try\n\n" + CLEAN,
    "commented header": "# export\n# " + CLEAN,
    "commented row": CLEAN + "#4,900,20,3.5\n",
    "units row": "mode,speed,T_intake,co2\n-,rpm,°C,% dry\n" + ROWS,
    "units and basis rows": "mode,n,T_intake,co2\n,[1/min],(°C),%\n,,,dry\n" + ROWS,
    "units above": ",rpm,°C,% dry\nmode,speed,T_intake,co2\n" + ROWS,
    "basis above": "Engine,,,Dry\n" + CLEAN.replace(" dry", ""),
    "dashes for units": HEADER + "-,-,-,-\n" + ROWS,
    "repeated header": CLEAN.replace("\n3,", f"\n{HEADER}3,"),
    "blank rows": CLEAN.replace("\n2,", "\n\n,,,\n2,") + "\n\n",
    "trailing delimiters": HEADER + ROWS.replace("\n", ",\n", 2),
    "remark at the end of a row": CLEAN.replace("8.25", "8.25,ok"),
    "remark between rows": CLEAN.replace("\n3,", "\nRefuelled here\n3,"),
    "stray quotes": HEADER.replace("\n", ",note\n") + ROWS.replace("5\n", '5,"\n'),
    "summaries": CLEAN + "Average,1433,25,6.83\nMax,2200,30,9.75\nEnd of test\n",
    "copied column": "".join(f"{line},{line.split(',')[1]}\n" for line in CLEAN.splitlines()),
    "comma in a unit": CLEAN.replace("% dry", "%, dry"),
    "upper case": CLEAN.upper(),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_like_the_clean_one(read, form):
    reading = read(FORMS[form], name="export.AAA")
    assert values(reading) == EXPECTED
    assert (reading.logs[0].basis, reading.logs[0].kind) == ({"co2": "dry"}, "modes")


def test_lines_are_those_of_the_file(read):
    reading = read("Title\n\n" + CLEAN.replace("\n2,", "\n\n2,"))
    assert reading.logs[0].frame["line"].to_list() == [4, 6, 7]


@pytest.mark.parametrize(("mark", "expected"), [(".", 1.5), (",", 1500)])
def test_a_mark_that_could_be_either_is_asked_for(read, mark, expected):
    text = "mode;speed [rpm]\n1;1.500\n2;1.800\n"
    assert 'decimal = "."' in messages(read(text))
    assert values(read(text, f'read.decimal = "{mark}"'))["speed_rpm"][0] == expected


def test_thousands_points_in_a_long_series_are_not_read_as_decimals(read):
    rows = "".join(f"{second};1.500;{'7' if second < 15 else '7,5'}\n" for second in range(20))
    assert values(read("time [s];speed [rpm];torque [Nm]\n" + rows))["speed_rpm"] == [1500] * 20


def test_decimal_commas_among_commas_are_refused(read):
    assert codes(read(CLEAN.replace(".", ","))) == ["ragged_rows"]


@pytest.mark.parametrize("unused_column", [False, True])
def test_a_row_with_a_cell_too_many_is_quarantined(read, unused_column):
    text = SERIES.replace("9.0,1500.00", "9.0,1500,00")
    log = read(text.replace("speed", "oil") if unused_column else text).logs[0]
    assert columns(log)["nox_ppm"][8:11] == [708.25, None, 710.25]
    assert set(log.rejected["line"]) == {11}


def test_a_short_row_is_reported(read):
    assert codes(read(SERIES.replace("9.0,1500.00,", "9.0,"))) == ["ragged_rows"]


def test_between_spaces_a_missing_cell_shifts_nothing(read):
    log = read(CLEAN.replace("2,1500,25", "2,25").replace(",", " ")).logs[0]
    assert columns(log)["speed_rpm"] == [600, None, 2200]


@pytest.mark.parametrize("lost", [2, 5, 12])
def test_a_cut_off_last_line_is_left_out(read, lost):
    reading = read(SERIES[:-lost])
    assert codes(reading) == ["cut_off_line"]
    assert columns(reading.logs[0])["nox_ppm"][-1] == 710.25


def test_a_summary_under_a_clean_series_is_no_sample(read):
    assert len(values(read(SERIES + "mean,1500.00,705.75\n"))["time_s"]) == 12


def test_max_may_be_an_operating_point(read):
    text = "point name,speed [rpm],torque [Nm]\nidle,600,0\nrated,2000,500\nmax,2200,300\n"
    assert values(read(text))["speed_rpm"] == [600, 2000, 2200]
    assert len(values(read(text + "Average,1600,267\n"))["speed_rpm"]) == 3


def test_an_unlabelled_average_is_pointed_out(read):
    text = "speed [rpm],torque [Nm]\n600,0\n2000,500\n2200,310\n"
    assert not codes(read(text + "1700,200\n"))
    assert codes(read(text + "1600,270\n")) == ["summary_row"]


def test_a_point_without_readings_keeps_its_place(read):
    text = "load,speed [rpm],torque [Nm]\n0,600,0\n50,,\n100,2200,300\n"
    assert values(read(text))["speed_rpm"] == [600, None, 2200]


@pytest.mark.parametrize(
    "header", ["mode,co2 [% dry],T_intake [°C],speed [rpm]", ",rpm,°F,ppm", "run,a,b,c"]
)
def test_another_header_below_is_never_read_through(read, header):
    text = f"{CLEAN}{header}\n4,9.5,31,2400\n5,9.5,31,2500\n"
    assert codes(read(text)) == ["stacked_tables"]
    assert values(read(text, "read.header_line = 1")) == EXPECTED


@pytest.mark.parametrize(
    "toml",
    [
        'files."log.*".columns = ["mode", "speed [rpm]", "T_intake [C]", "co2 [% dry]"]',
        """[channels]
        mode = { column = 1 }
        speed = { column = 2, unit = "rpm" }
        intake_temperature = { column = 3, unit = "degC" }
        co2 = { column = 4, unit = "%", basis = "dry" }""",
    ],
)
@pytest.mark.parametrize("text", [ROWS, "run no a b c\n" + ROWS.replace(",", " ")])
def test_no_usable_header(read, toml, text):
    assert "columns = [" in messages(read(text, name="log.txt"))
    assert values(read(text, toml, "log.txt")) == EXPECTED


@pytest.mark.parametrize(
    "preamble",
    [
        "Barometer: 1013 mbar\nEngine speed = 1100 rpm\n",
        "Barometer,1013,mbar\nEngine speed [rpm],1100\n",
        "Operator,p_atm [Pa],Engine speed [RPM]\nAB,101300,1100\n",
    ],
)
def test_a_preamble_feeds_ambient_and_speed_but_no_rating_or_span_gas(read, preamble):
    text = f"Power: 200 kW\nCO: 500 ppm\n{preamble}torque [Nm],co2 [% dry]\n10,5\n20,6\n"
    assert read(text).constants == pytest.approx({"pressure": 101.3, "speed": 1100})
    assert read(text, 'channels.power.column = "Power"').constants["power"] == 200
    assert "speed" not in read(text, "channels.speed.ignore = true").constants


@pytest.mark.parametrize("preamble", ["Baro: 99 kPa\nBaro: 98 kPa\n", "Baro: 9.9 kPa\n"])
def test_a_doubtful_preamble_is_not_used(read, preamble):
    reading = read(preamble + CLEAN)
    assert not reading.constants
    assert "[constants] pressure" in messages(reading)


def test_modes_across_the_columns(read):
    text = "Parameter;Unit;Mode 3;Mode 1\nspeed;rpm;2200;600\nco2 dry;%;9,75;2,5\n"
    assert values(read(text)) == {"mode": [3, 1], "speed_rpm": [2200, 600], "co2_pct": [9.75, 2.5]}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("notes.txt", "Speed was unsteady, NO leak found.\nSpan gas: CO2 10 %, NOx 900 ppm\n"),
        ("notes.txt", "NOx\n900\n"),
        ("notes.txt", "speed,1500\ntorque,200\n"),
        ("notes.txt", "mode,remark\n1,fine\n2,smoky\n3,fine\n"),
        ("notes.txt", ""),
        ("README", "Ask 2 people before 12:30\n"),
        ("rig.jpg", b"\xff\xd8\xff\xe0"),
        ("photo", b"\x89PNG\r\n\x1a\n" + bytes(range(256))),
        ("scan", b"%PDF-1.4\n1 0 obj\n"),
        ("backup.zip", b"PK\x03\x04" + bytes(100)),
        ("t1/~$log.xlsx", b"\x05admin"),
    ],
)
def test_other_files_do_no_harm(read, name, content):
    reading = read(content, name=name)
    assert (reading.is_data, reading.logs, reading.findings) == (False, (), ())


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("log.csv", ""),
        ("log.csv", HEADER),
        ("log.txt", HEADER),
        ("log.csv", bytes(range(256))),
        ("log.xlsx", b"PK\x03\x04 cut off"),
        ("log.xls", "<html><table>"),
        ("log.parquet", "PAR1"),
    ],
)
def test_a_damaged_log_is_an_error(read, name, content):
    reading = read(content, name=name)
    assert reading.is_data
    assert len(codes(reading, "error")) == 1


def test_a_table_of_unknown_columns_is_a_warning(read):
    reading = read("a,b\n1,2\n3,4\n")
    assert ([log.headers for log in reading.logs], codes(reading)) == ([{}], ["no_channels"])


def test_names_that_cannot_be_logs():
    others = [".DS_Store", "a/~$x.xlsx", ".~lock.x.csv#", "x.csv.part", "x.JPG", "Thumbs.db"]
    assert not any(map(could_be_log, others))
    assert all(map(could_be_log, ["x.csv", "SIM.AAA", "log", "pdf", "a.b/x.txt"]))


@pytest.mark.parametrize(
    ("content", "expected"),
    [(CLEAN, True), (CLEAN.replace("% dry", "g/km"), False), (b"PK\x03\x04", False), ("", False)],
)
def test_an_analyzer_log_contains_a_concentration(read, content, expected):
    assert read(content).has_gas is expected


def test_a_list_of_names_values_and_units_is_one_point(read):
    text = "quantity,value,unit\nspeed,2000,rpm\nco2,5,% dry\nco,100,ppm dry\n"
    assert values(read(text)) == {"speed_rpm": [2000], "co2_pct": [5], "co_ppm": [100]}


def test_logs_pasted_together_with_their_preambles(read):
    assert len(values(read(2 * f"Operator,7\n{SERIES}"))["time_s"]) == 24


def test_a_named_value_under_the_table_is_no_mode(read):
    assert values(read("speed [rpm],torque [Nm]\n600,5\n\nBarometer,101\n"))["torque_nm"] == [5]


def test_a_single_column(read):
    assert values(read("speed [rpm]\n600\n700\n")) == {"speed_rpm": [600, 700]}


def test_a_heading_can_put_a_gas_elsewhere(read):
    text = ",Intake,Exhaust\nmode,CO2 [% dry],CO2 [% dry]\n1,1.1,9\n"
    assert values(read(text))["co2_pct"] == [9]


def test_a_word_among_modes_across_the_columns_costs_one_reading(read):
    log = read("Parameter,Unit,M1,M2\nspeed,rpm,about 600,900\ntorque,Nm,5,6\n").logs[0]
    assert columns(log) == {"mode": [1, 2], "speed_rpm": [None, 900], "torque_nm": [5, 6]}


@pytest.mark.parametrize(
    ("ending", "found"), [("30", ["maybe_cut_off"]), ("30\n", []), ("300", [])]
)
def test_a_last_number_that_may_have_lost_digits_is_pointed_out(read, ending, found):
    assert codes(read(f"mode,nox [ppm dry]\n1,495\n2,{ending}")) == found
