"""Advice proposes only what fits, and asks everything in one round. All logs are simulated."""

import tomllib

import pytest

from dynolake import InputError
from dynolake._alignment.passed_over import passed_over
from dynolake._look_ahead import with_later_errors
from dynolake._model.settings import SettingsFile, parse_settings
from dynolake._reading.questions import open_questions, questions_of
from tests.reading.support import settings_of, source_of, values

DIESEL = 'basis = "wet"\nfuel.preset = "diesel"\n'


def table(*rows):
    return "".join(f"{row}\n" for row in rows)


@pytest.fixture
def propose(read):
    def propose(log, toml=""):
        reading, settings = read(log, DIESEL + toml), settings_of(DIESEL + toml)
        questions = open_questions([reading], settings, passed_over([reading], None, settings))
        return {".".join(question.path): list(question.choices) for question in questions}

    return propose


@pytest.mark.parametrize(
    ("channel", "header", "cells", "units"),
    [
        ("air_flow", "MAF [mg/stroke]", (400, 900), []),
        ("exhaust_flow", "Q [cuft]", (300, 400), []),
        ("nox", "CLD [V]", (1, 4), []),
        ("co", "CO", (2, 7), ["ppm"]),
        ("co", "CO", (-1.2, 0.6), ["ppm"]),
        ("co", "CO", (0.02, 0.11), ["%"]),
        ("nox", "NOx", (0.02, 0.11), []),
        ("speed", "CAN1.EEC1.EngineSpeed", (800, 1900), ["rpm"]),
        ("fuel_flow", "CAN1.LFE1.EngineFuelRate", (2, 30), ["L/h"]),
    ],
)
def test_a_unit_is_proposed_only_if_it_fits(propose, channel, header, cells, units):
    log = table(f"power [kW],{header}", *(f"5,{cell}" for cell in cells))
    proposals = propose(log, f'channels.{channel}.column = "{header}"')
    assert proposals[f"channels.{channel}.unit"] == units


def test_a_mass_rate_that_is_named_as_a_concentration_gets_its_own_channel(propose):
    proposals = propose(table("power [kW],NOx [g/s]", "5,0.1"), 'channels.nox.column = "NOx"')
    assert proposals == {"channels.nox_rate.column": ["NOx [g/s]"]}


def test_fuel_per_stroke_is_asked_for_its_cylinders(propose):
    proposals = propose(table("speed [rpm],mf [mg/stroke]", "1500,20"))
    assert proposals == {"cylinders": [], "channels.fuel_flow.column": ["mf [mg/stroke]"]}


@pytest.mark.parametrize(
    "header",
    [
        *("Moment of inertia [kgm]", "Moment [kg m2]", "Moment", "Engine load [%]"),
        *("COV", "COV_IMEP [%]", "COOLANT [%]", "NOZZLE [%]", "HCCI"),
        *("Turbine speed [rpm]", "Cooling air flow [kg/h]", "Fuel level [%]", "FT05 [kg/h]"),
    ],
)
def test_a_look_alike_is_not_proposed(propose, header):
    assert propose(table(f"mode,{header},Last", "1,2.5,7", "2,3.5,8")) == {}


def test_a_column_of_zeros_is_not_proposed(propose):
    log = table("power [kW],Bench fuel flow [g/s],Direct fuel flow meter [g/s]", "5,0,1", "9,0,2")
    assert propose(log) == {"channels.fuel_flow.column": ["Direct fuel flow meter [g/s]"]}


@pytest.mark.parametrize("unit", ["", " [rpm]"])
def test_engine_speed_is_proposed_before_a_bare_speed(propose, unit):
    log = table(f"Speed{unit},ENGINE SPEED{unit}", "400,1500", "900,1500")
    assert propose(log)["channels.speed.column"] == [f"ENGINE SPEED{unit}", f"Speed{unit}"]


def test_the_day_in_a_files_name_orders_the_choices(read):
    reading = read(
        table("time,power [kW]", "10-07-2019 13:36:21,5"), 'kind = "series"', "20191007.csv"
    )
    assert questions_of(reading.findings[0])[0].choices == ("mdy", "dmy")


@pytest.mark.parametrize(
    "header",
    [
        "SPEED <rpm>,FB_VAL <kg/h>,NOX <ppm>",
        "SPEED,MF_FUEL,NOX_EO\n<rpm>,<kg/h>,<ppm>",
        "N [1/min],BH [kg/h],NOX_EO [ppm]",
        "can0/EEC1/EngineSpeed [rpm],LFE1_EngFuelRate [kg/h],NOx [ppm]",
    ],
)
def test_usual_spellings_need_no_setting(read, header):
    assert values(read(table(header, "1500,12,900"), DIESEL)) == {
        "speed_rpm": [1500],
        "fuel_kg_h": [12],
        "nox_ppm": [900],
    }


def test_a_few_ppm_of_co_from_a_diesel_are_not_doubted(read):
    assert values(read(table("CO", 2, 7), DIESEL + 'channels.co.unit = "ppm"'))["co_ppm"] == [2, 7]


def settings_from(text):
    file = SettingsFile("test.toml", text.encode())
    return parse_settings(file.values, [file])


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("18.12.2026", "2026-12-18 00:00:00"),
        ('"18.12.2026 9:30"', "2026-12-18 09:30:00"),
        ("12/18/2026  # Friday", "2026-12-18 00:00:00"),
        ("18 Dec 2026", "2026-12-18 00:00:00"),
        ("2026/3/4", "2026-03-04 00:00:00"),
        ("2026-03-04 09:30", "2026-03-04 09:30:00"),
        ("2026-03-04T09:30:00+01:00", "2026-03-04 09:30:00+01:00"),
        ("04.04.2026\r", "2026-04-04 00:00:00"),
    ],
)
def test_a_date_that_can_mean_only_one_day_is_taken(written, meant):
    assert str(settings_from(f"tested_at = {written}\n").tested_at) == meant


def test_a_date_that_can_mean_two_days_is_asked_about():
    with pytest.raises(InputError, match="2026-03-04 or 2026-04-03"):
        settings_from("tested_at = 03.04.2026")


def test_a_choice_is_taken_in_any_letter_case():
    assert settings_from('channels.co.basis = "Dry"').channel("co").basis == "dry"


def test_all_syntax_errors_are_named_at_once():
    with pytest.raises(InputError) as error:
        settings_from('engine = kit A\ncell = "2"\nfuel.density_kg_l = 0,835\n')
    assert [finding.line for finding in error.value.findings] == [1, 3]


def test_one_round_asks_for_everything(tmp_path):
    log = table("speed [rpm],torque [Nm],fuel [L/h],co2 [%],NOx bench [ppm]", "1800,300,15,8,900")
    written = tomllib.loads('limits = "Stage V"\nengin = "A"\ntested_at = "18.12.2026"')
    with pytest.raises(InputError) as first:
        parse_settings(written)
    found = with_later_errors([source_of(tmp_path, log)], written, first.value.findings)
    assert {finding.code for finding in found} >= {"settings_invalid", "missing_max_power"}
    assert {".".join(each.path) for finding in found for each in questions_of(finding)} >= {
        *("fuel.preset", "fuel.density_kg_l", "channels.co2.basis"),
        *("channels.nox.column", "channels.nox.basis"),
    }


def test_a_misspelled_key_is_not_asked_for_twice(tmp_path):
    log, written = table("power [kW],fuel_flow [kg/h]", "60,13"), {"fuel": {"prest": "diesel"}}
    with pytest.raises(InputError) as first:
        parse_settings(written)
    errors = list(first.value.findings)
    assert with_later_errors([source_of(tmp_path, log)], written, errors) == errors
