import tomllib

import pytest

from dynolake._reading.tables.headers import parse_header
from tests.reading.support import codes, columns, inspected, messages, values


@pytest.mark.parametrize(
    ("text", "channel", "unit", "basis"),
    [
        ("Engine RPM (RPM)", "speed", "RPM", None),
        ("RPM", "speed", "rpm", None),
        ("n_engine", "speed", None, None),
        ("T_dyno [Nm]", "torque", "Nm", None),
        ("P [kW]", "power", "kW", None),
        ("time_s", "time", "s", None),
        ("fuel_kg_h", "fuel_flow", "kg_h", None),
        ("Fuel flow in g/s", "fuel_flow", "g/s", None),
        ("GEXHW / kg/h", "exhaust_flow", "kg/h", None),
        ("CO2[vol%]", "co2", "vol%", None),
        ("CO₂ dry (%)", "co2", "%", "dry"),
        ("%O2", "o2", "%", None),
        ("co2_wet_pct", "co2", "pct", "wet"),
        ("CO_vol", "co", None, None),
        ("HC_ppm", "hc", "ppm", None),
        ("FID THC (ppm C1)", "hc", "ppm C1", None),
        ("HC (C3) [ppm wet]", "hc", "ppmC3", "wet"),
        ("HC propane [ppmC1]", "hc", "ppmC1", None),
        ("HC C3 [ppmC]", "hc", "ppmC or C3", None),
        ("NOx (as NO2) [ppm]", "nox", "ppm", None),
        ("NO (350,3000) 191C", "no", None, None),
        ("NOx (ppmvd)", "nox", "ppmv", "dry"),
        ("No.", "mode", None, None),
        ("humidity [%]", "relative_humidity", "%", None),
        ("humidity [g/kg dry air]", "humidity", "g/kg  air", "dry"),
    ],
)
def test_spellings(text, channel, unit, basis):
    header = parse_header(text)
    assert (header.channel, header.unit, header.basis) == (channel, unit, basis)


@pytest.mark.parametrize(
    "text",
    [
        *("Dyno_Speed", "p_man [bar]", "exh.press [kPa]"),
        *("CO2 Rate [g/s]", "CO2 [g/s]", "NOx [g/kWh]", "NOx (corrected) [ppm]", "CO2 intake [%]"),
        *("CO/10 [ppm]", "NOx@15%O2 [ppm]", "O2 ref [%]", "NOx max [ppm]"),
        *("Fuel flow (10-3) [kg/s]", "Speed [rpm] (10)", "Speed (100) [rpm]"),
        *("Q CO2gd(ln/min)", "Fuel", "Load [%]", "P [bar]", "Rated power [kW]"),
    ],
)
def test_look_alikes(text):
    assert parse_header(text).channel is None


def test_all_that_is_missing_is_named_at_once_and_ready_to_paste(read):
    text = "mode,fuel flow [L/h],mass flow,CO,HC [ppm]\nidle,1,1,0.1,5\nrated,9,2,0.2,6\n"
    reading = read(text)
    assert sorted(codes(reading, "error")) == [
        *("missing_basis", "missing_basis", "missing_carbon_number", "missing_density"),
        *("missing_unit", "unnumbered_mode"),
    ]
    shown = inspected(reading)
    assert "the lab's own: 1, 2" in shown
    pasted = shown[shown.index("# Still needed") :]
    assert tomllib.loads(pasted)["channels"]["co"] == {"unit": "%", "basis": "dry"}
    corrected = read(text, pasted)
    assert values(corrected)["fuel_kg_h"] == [0.835, 7.515]
    shown = inspected(corrected, pasted)
    assert "-> hc [ppmC1 dry]: 5, 6 ppmC1" in shown
    assert "No further settings" in shown


def test_inspect_shows_the_time_span(read):
    reading = read("time,speed [rpm]\n2024-03-01 10:00:00,600\n2024-03-01 10:00:02,700\n")
    assert "from 2024-03-01 10:00:00 to 2024-03-01 10:00:02, every 2 s" in inspected(reading)


@pytest.mark.parametrize(
    ("names", "choice"),
    [("NOx pre [ppm],NOx post [ppm]", '"nox post"'), ("NOx [ppm],NOx [ppm]", "2")],
)
def test_two_candidates_are_a_question(read, names, choice):
    text = f"{names}\n900,90\n800,80\n"
    assert codes(read(text, 'basis = "dry"')) == ["ambiguous_column"]
    chosen = read(text, f'basis = "dry"\nchannels.nox.column = {choice}')
    assert values(chosen) == {"nox_ppm": [90, 80]}


@pytest.mark.parametrize(
    ("header", "entry", "expected"),
    [
        ("nox [ppm dry]", 'nox.unit = "%"', ["unit_conflict"]),
        ("nox [ppm dry]", 'nox.basis = "wet"', ["basis_conflict"]),
        ("nox [ppm dry]", 'nox.unit = "µmol/mol"', []),
        ("hc [ppmC3 dry]", 'hc.unit = "ppmC1"', ["unit_conflict"]),
        ("hc [ppm dry]", 'hc.unit = "ppmC6"', []),
        ("CLD 1 [V dry]", 'nox = { column = "CLD 1", unit = "ppm" }', ["unit_conflict"]),
        ("co [ppm dry]", 'nox = { column = 2, unit = "ppm" }', ["column_conflict"]),
        ("speed [x1000 rpm]", 'speed.unit = "rpm"', ["unit_conflict"]),
    ],
)
def test_header_against_setting(read, header, entry, expected):
    assert codes(read(f"mode,{header}\n1,5\n", f"[channels]\n{entry}")) == expected


def test_the_header_basis_goes_before_the_default(read):
    reading = read("co [ppm],hc [ppmC3 wet],h2o [%]\n1,2,3\n", 'basis = "dry"')
    assert reading.logs[0].basis == {"co": "dry", "hc": "wet", "h2o": "wet"}
    assert values(reading)["hc_ppmc1"] == [6]


@pytest.mark.parametrize("entry", ["ignore = true", 'file = "other*"', 'column = "Tacho"'])
def test_a_channel_may_be_left_to_another_file(read, entry):
    reading = read("speed [rpm],torque [Nm]\n600,5\n", f"channels.speed.{entry}")
    assert values(reading) == {"torque_nm": [5]}


def test_a_files_table_applies_to_its_files_only(read):
    toml = 'read.decimal = "."\nfiles."Flow*.csv".decimal = ","'
    text = "mode;speed [rpm]\n1;1.500\n"
    assert values(read(text, toml, "t1/flow [a].csv"))["speed_rpm"] == [1500]
    assert values(read(text, toml, "t1/gas.csv"))["speed_rpm"] == [1.5]


def test_intake_temperature_goes_before_ambient(read):
    reading = read("Ambient temp [K],Intake air temp [K]\n280,300\n")
    assert values(reading) == {"intake_temperature_k": [300]}


def test_exhaust_by_volume_is_molar(read):
    reading = read("mode,exhaust_flow [Nm3/h]\n1,22.41397\n")
    assert values(reading)["exhaust_kmol_h"] == [1]


def mode_table(*labels):
    return "mode,speed [rpm]\n" + "".join(f"{label},600\n" for label in labels)


def test_numbers_in_mode_labels(read):
    assert values(read(mode_table("Mode 3", "mode1", "2.0", "M10")))["mode"] == [3, 1, 2, 10]


@pytest.mark.parametrize(
    "labels", [("idle", "2"), ("A100", "B100"), ("1", "1.5"), ("1a", "1b"), ("M1", "P1")]
)
def test_other_labels_need_their_numbers(read, labels):
    assert codes(read(mode_table(*labels))) == ["unnumbered_mode"]
    toml = f'read.mode_numbers = {{ "{labels[0]}" = 7, "{labels[1]}" = 4 }}'
    assert values(read(mode_table(*labels), toml))["mode"] == [7, 4]


def test_a_series_is_in_no_mode_between_modes(read):
    reading = read("time [s],mode,speed [rpm]\n0,1,5\n1,1,5\n2,ramp,6\n3,,6\n4,2,7\n5,2,7\n")
    assert (reading.logs[0].kind, values(reading)["mode"]) == ("series", [1, 1, None, None, 2, 2])


def test_a_sample_counter_is_no_mode(read):
    log = read("No.,time [s],speed [rpm]\n1,0,5\n2,1,5\n3,2,6\n").logs[0]
    assert (log.kind, list(columns(log))) == ("series", ["time_s", "speed_rpm"])


def test_a_mode_table_may_have_stamps_even_unclear_ones(read):
    text = "mode,time,speed [rpm]\n1,{0} 10:00,5\n2,{0} 10:07,6\n"
    assert read(text.format("2024-03-01")).logs[0].clock == "local"
    assert values(read(text.format("01/03/2024"))) == {"mode": [1, 2], "speed_rpm": [5, 6]}


def test_kind_settles_a_doubtful_case(read):
    text = "time,speed [rpm]\n10:00:00,5\n10:07:10,6\n10:12:00,7\n"
    assert 'Set kind = "modes" (or "series")' in messages(read(text))
    for kind in ("modes", "series"):
        assert read(text, f'kind = "{kind}"').logs[0].kind == kind


def test_many_rows_without_a_time_are_not_taken_for_modes(read):
    text = "tick,speed [rpm]\n" + "".join(f"{tick},600\n" for tick in range(600))
    assert codes(read(text)) == ["missing_time"]
    assert read(text, 'channels.time = { column = "tick", unit = "s" }').logs[0].kind == "series"
