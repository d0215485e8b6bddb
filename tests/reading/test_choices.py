"""No silent choice: each doubt is named, with a setting that ends it. The logs are simulated."""

import pytest

from dynolake import _chain
from dynolake._reading.tables.headers import parse_header
from tests.reading.support import codes, columns, inspected, messages, said, values, workbook

DIESEL = 'basis = "dry"\nfuel.preset = "diesel"\n'


def table(header, *rows):
    return f"mode,{header}\n" + "".join(f"{n},{row}\n" for n, row in enumerate(rows, 1))


@pytest.mark.parametrize(
    ("name", "gas"),
    [
        *(("C_O2", "o2"), ("c O2", "o2"), ("C_CO2", "co2"), ("x_NOx", "nox"), ("CO_2", "co2")),
        *(("NO_x", "nox"), ("N_O2", None), ("S_O2", None), ("CO #2", None), ("NO.2", None)),
        *(("cO2", "o2"), ("C-O2", "o2"), ("Co2", "co2"), ("co2", "co2")),
    ],
)
def test_a_gas_is_not_spelt_by_chance(name, gas):
    header = parse_header(f"{name} [%]")
    assert (header.channel or header.optional) == gas


def test_a_second_co_analyzer_is_no_co2(read):
    reading = read(table("CO_1 [ppm dry],CO_2 [ppm dry]", "90,20"))
    assert list(reading.logs[0].headers) == ["co"]


@pytest.mark.parametrize(
    "rival", ["NOx post SCR [ppm]", "SCR_out_NOx [ppm]", "NOxTP", "NOx [mg/Nm3]", "NOx B [%]"]
)
def test_a_second_column_of_a_gas_puts_it_in_doubt_until_one_is_chosen(calculate, rival):
    log = table(f"nox [ppm],{rival}", "900,40", "500,30")
    test = calculate(log, DIESEL, _chain.aligned)
    (warning,) = (found for found in test.findings if found.severity == "warning")
    assert rival in warning.message
    assert [doubt.species for doubt in warning.doubts] == ["nox"]
    chosen = calculate(log, DIESEL + 'channels.nox.column = "nox [ppm]"', _chain.aligned)
    assert not codes(chosen)


@pytest.mark.parametrize("aside", ["CO2 intake [%]", "CO2 [g/km]", "CO2 span [%]", "CO2 corr [%]"])
def test_another_column_that_names_a_gas_gets_a_word(calculate, aside):
    test = calculate(table(f"co2 [%],{aside}", "8,1", "5,2"), DIESEL, _chain.aligned)
    assert not codes(test)
    assert aside in said(test, "column_passed_over", "info")


@pytest.mark.parametrize("header", ["NOx [V]", "NOx_ppm_bench", "NOx @ 5% O2 [mg/Nm3]", "NOx 2nd"])
def test_a_gas_that_the_test_lacks_is_never_passed_over_without_a_warning(calculate, header):
    test = calculate(table(f"co2 [%],{header}", "8,900", "5,500"), DIESEL, _chain.aligned)
    assert header in said(test, "column_passed_over")


@pytest.mark.parametrize(
    ("header", "cells", "toml", "is_used", "warned"),
    [
        ("pressure [kPa]", ("99", "99.1"), "", True, []),
        ("Pressure [kPa]", ("99", "99.1"), "", True, ["column_guessed"]),
        ("Pressure [kPa]", ("99", "99.1"), 'channels.pressure.column = "Pressure"', True, []),
        ("Pressure [kPa]", ("104", "104"), 'constants.pressure = "99 kPa"', False, []),
        ("Pressure [kPa]", ("55", "98"), "", False, []),
        ("Pressure [bar]", ("4.1", "4.1"), "", False, []),
        ("pressure [kPa],RH [%]", ("55,40", "98,40"), "", True, ["column_guessed"]),
    ],
)
def test_a_bare_pressure(read, header, cells, toml, is_used, warned):
    reading = read(table(f"power [kW],{header}", *(f"5,{cell}" for cell in cells)), toml)
    (log,) = reading.logs
    assert ("pressure" in log.headers, codes(reading)) == (is_used, warned)
    assert is_used or (log.other_names and "not taken for the barometer" in messages(reading))


@pytest.mark.parametrize(
    ("humidity", "toml", "kelvin", "warned"),
    [
        ("RH", "", 295.15, ["column_guessed"]),
        ("Ambient RH", "", 295.15, []),
        ("Intake humidity", "", None, []),
        ("RH", 'channels.humidity_temperature.column = "Ambient temp"', 295.15, []),
        ("RH", 'channels.humidity_temperature.column = "Intake temp"', 308.15, []),
    ],
)
def test_the_temperature_of_a_relative_humidity(read, humidity, toml, kelvin, warned):
    reading = read(
        table(f"{humidity} [%],Ambient temp [degC],Intake temp [degC]", "48,22,35"), toml
    )
    found = columns(reading.logs[0])
    assert (found.get("humidity_temperature_k", [None]), codes(reading)) == ([kelvin], warned)
    assert found["intake_temperature_k"] == [308.15]


@pytest.mark.parametrize("name", ["torque (Nm)", "Torque_Nm_avg", "TorqueNm", "Trq in N m"])
def test_two_units_for_one_column(read, name):
    log = f"mode,{name}\n,lb-ft\n1,300\n2,150\n"
    toml = f'[channels.torque]\ncolumn = "{name}"\n'
    assert codes(read(log, toml)) == ["unit_conflict"]
    assert values(read(log, toml + 'unit = "Nm"'))["torque_nm"] == [300, 150]


@pytest.mark.parametrize(
    ("log", "toml"),
    [
        (table("CO % [ppm dry]", 20), ""),
        (table("CO (%) [ppm dry]", 20), ""),
        ("t (ms) [s],rpm\n0,900\n1,900\n", 'channels.time.column = "t (ms)"'),
    ],
)
def test_two_units_beside_a_known_name(read, log, toml):
    assert codes(read(log, toml)) == ["unit_conflict"]


def test_a_unit_within_the_name_is_proposed_and_held_against_the_setting(read):
    log, toml = table("Fuel_g_s_avg", "3", "2"), '[channels.fuel_flow]\ncolumn = "fuel_g_s_avg"\n'
    assert 'unit = "g_s".' in messages(read(log, toml))
    assert values(read(log, toml + 'unit = "g_s"'))["fuel_kg_h"] == [10.8, 7.2]
    assert codes(read(log, toml + 'unit = "kg/h"')) == ["unit_conflict"]


@pytest.mark.parametrize(
    "unit", ["x10-3 kg/s", "10^-3 kg/s", "×10⁻³ kg/s", "1e-3 kg/s", "x0.001 kg/s", "x 10-3 kg/s"]
)
@pytest.mark.parametrize("toml", ["", 'channels.air_flow.unit = "g/s"'])
def test_a_factor_before_a_unit_is_part_of_it(read, unit, toml):
    assert values(read(table(f"air flow [{unit}]", "92.1"), toml))["air_kg_h"] == [331.56]


def test_a_factor_that_may_multiply_or_divide_is_asked_about(read):
    assert 'unit = "x1000 rpm" and' in messages(read(table("speed [rpm x1000]", "1.8")))
    assert '"ppm"' in messages(read(table("nox [1000 ppm dry]", "900")))  # or it is the range
    reading = read(table("CO/10 [ppm dry]", "20"), 'channels.co.column = "CO/10"')
    assert codes(reading) == ["unit_conflict"]


def test_a_setting_overrules_a_heading_and_is_beyond_doubt_once_it_names_it(read):
    log, toml = table("CO [ppm wet]", "0.05"), '[channels.co]\nunit = "%"\nbasis = "dry"\n'
    assert codes(read(log, toml), "warning") == ["unit_conflict", "basis_conflict"]
    confirmed = read(log, toml + 'column = "CO [ppm wet]"')
    assert (values(confirmed)["co_ppm"], confirmed.logs[0].basis) == ([500], {"co": "dry"})


@pytest.mark.parametrize(
    ("header", "cells", "unit"),
    [
        ("CO", (0.05, 0.03), "%"),
        ("CO", (500, 30), "ppm"),
        ("CO2", (81000, 52000), "ppm"),
        ("Intake temp", (298, 299), "K"),
        ("Baro", (1013, 1012), "mbar"),
        ("Baro", (29.9, 29.92), "inHg"),
    ],
)
def test_a_question_shows_the_values_and_proposes_what_fits(read, header, cells, unit):
    shown = inspected(read(table(header, *cells), 'basis = "dry"'))
    assert f"{cells[0]}, {cells[1]}" in shown
    assert f'\nunit = "{unit}"  # it reads' in shown


def test_a_stated_unit_that_the_values_do_not_fit_is_doubted(read):
    log = table("CO dry", 0.05, 0.03)
    assert codes(read(log, 'channels.co.unit = "ppm"')) == ["unit_doubted"]
    assert codes(read(log, 'channels.co.unit = "%"')) == []


def speeds(*values):
    return "time [s],speed [rpm]\n" + "".join(f"{t},{each}\n" for t, each in enumerate(values))


@pytest.mark.parametrize("count", [0xFB00, 0xFD80, 0xFE00, 0xFE12, 0xFF00, 0xFFFF])
@pytest.mark.parametrize("length", [1, 30])
def test_the_whole_range_that_a_bus_reserves_is_no_reading(read, count, length):
    (log,) = read(speeds(*[1500] * 20, *[count / 8] * length, *[1600] * 20)).logs
    assert (log.frame["speed_rpm"].max(), log.rejected.height) == (1600, length)


@pytest.mark.parametrize(
    "log",
    [
        speeds(*range(7000, 9000, 64), 8128, *range(8000, 3000, -100)),
        speeds(*[2800] * 20, *[8095, 8104, 8101] * 10),
        table("speed [rpm]", 2800, 8100),
        table("speed [rpm]", 4000, 6000, 8160),
    ],
)
def test_an_engine_that_runs_in_that_range_keeps_its_readings(read, log):
    assert None not in values(read(log))["speed_rpm"]


def test_an_ecus_percent_torque_loses_its_friction(read):
    toml, name = 'channels.torque.reference = "1000 Nm"', "Actual Engine - Percent Torque [%]"
    log = table(f"{name},Nominal Friction - Percent Torque [%]", "60,10")
    assert values(read(log, toml))["torque_nm"] == [500]
    assert codes(read(table(name, "60"), toml)) == ["column_guessed"]


@pytest.mark.parametrize("between", [[["power [kW]", "nox [ppm dry]"]], [[], ["Biodiesel"]]])
def test_two_tables_in_one_sheet(read, between):
    rows = [["power [kW]", "nox [ppm dry]"], [60, 900], [30, 500], *between, [61, 990], [31, 550]]
    book, last = workbook({"Data": rows}), len(rows)
    reading = read(book)
    assert codes(reading) == ["several_tables"]
    assert f"lines = [2, 3] (or [{last - 1}, {last}], [2, {last}])" in messages(reading)
    assert values(read(book, f"read.lines = [{last - 1}, {last}]"))["nox_ppm"] == [990, 550]
    assert len(values(read(book, f"read.lines = [2, {last}]"))["nox_ppm"]) == 4


@pytest.mark.parametrize("header", [lambda _: ["CO", "NOx"], lambda n: [f"CO {n}", f"NOx {n}"]])
def test_many_sheets_give_one_question(read, header):
    book = workbook({f"Fuel {n}": [header(n + 11), [0.1, 900], [0.2, 500]] for n in range(17)})
    assert codes(read(book), "error") == ["ambiguous_sheet"]
    assert len(codes(read(book, 'read.sheet = "Fuel 3"'), "error")) == 4


def test_sheets_that_are_modes_share_their_questions(read):
    book = workbook({f"Mode {n}": [["NOx [ppm]", "power [kW]"], [900, n]] for n in range(1, 18)})
    assert codes(read(book), "error") == ["missing_basis"]


@pytest.mark.parametrize("name", ["TPNOx", "noxpost", "Nitrogen oxides after SCR"])
def test_a_gas_within_a_name_is_noticed(calculate, name):
    log = table(f"nox [ppm],{name} [ppm]", "900,60")
    assert name in said(calculate(log, DIESEL, _chain.aligned), "column_passed_over")


@pytest.mark.parametrize(
    ("unit", "advice"), [("mg/m3 STP", 'unit = "mg/m3"'), ("mg/m3 @ 5% O2", "ignore = true")]
)
def test_ppm_is_not_proposed_for_a_mass_per_volume(read, unit, advice):
    assert advice in messages(read(table(f"NOx [{unit}]", 1930), DIESEL))


@pytest.mark.parametrize(
    ("name", "kelvin"),
    [
        *(("Weather station temp", 295.15), ("RH sensor temp", 295.15), ("OutsideAirTemp", 295.15)),
        *(("Dry bulb", 295.15), ("Wet bulb", None), ("Fuel cell temp", None), ("Oil temp", None)),
    ],
)
def test_a_humiditys_temperature_is_known_by_its_place(read, name, kelvin):
    reading = read(table(f"power [kW],RH [%],IAT [degC],{name} [degC]", "5,48,35,22"))
    assert columns(reading.logs[0]).get("humidity_temperature_k") == (kelvin and [kelvin])
    assert codes(reading) == ["column_guessed"] * bool(kelvin)


@pytest.mark.parametrize(
    ("log", "is_warned"),
    [
        ("power [kW],nox [ppm]\n60,900\n30,500\n\n60.5,90\n30,50\n", True),
        ("power [kW],nox [ppm]\n60,900\n30,500\n\n20,400\n10,300\n", False),
        ("mode,nox [ppm]\n1,900\n2,500\n\nAfter\nmode,nox [ppm]\n1,90\n2,50\n", True),
        ("mode,nox [ppm]\n1,900\n2,500\n\nPart load\nmode,nox [ppm]\n3,90\n4,50\n", False),
        ("power [kW],nox [ppm],,power [kW],nox [ppm]\n60,900,,60,90\n30,500,,,\n", True),
    ],
    ids=["points-again", "points-go-on", "modes-again", "modes-go-on", "at-the-side"],
)
def test_a_test_that_starts_over_is_a_second_table(read, log, is_warned):
    assert codes(read(log, DIESEL)) == ["several_tables"] * is_warned


def test_a_tunnels_flow_holds_only_a_dilute_test(read):
    log = table("power [kW],dilute_flow [m3/min]", "5,60")
    assert codes(read(log), "error") == []
    assert codes(read(log, 'sampling = "dilute"'), "error") == ["missing_reference"]
