"""Small simulated tests that are easy to misread.

The true values come from the simulated engines, and not from this code. The tolerance is 1 %.
The cases of LVM, TDMS and MDF time axes are in tests/reading/test_recordings.py.
"""

import pytest

import dynolake
from tests.cases.expectations import assert_case

SETTINGS = 'basis = "dry"\nfuel.preset = "diesel"\nconstants.humidity = "10 g/kg"\n'
LIMITED = 'cycle = "one"\ncycles.one.weights = [1]\nlimits = { nox = 20, co = 20 }\n'
TRUE_NOX = {"nox_g_kwh": 8.32}


def point(headers, cells, co2="co2 [%]"):
    """One operating point of a diesel that emits 8.32 g/kWh of NOx at 940 ppm."""
    return (
        f"mode,speed [rpm],torque [Nm],fuel_flow [kg/h],{co2},{headers}\n"
        f"1,1800,300,12.4,8.2,{cells}\n"
    )


CASES = {
    "c-o2-read-as-co2": (
        point("C_O2 [%],nox [ppm]", "9.9,940", co2="C_CO2 [%]"),
        "",
        {"must_be": "right", "true": TRUE_NOX},
    ),
    "pre-and-post-catalyst": (
        point("NOx [ppm],NOx post SCR [ppm],co [ppm]", "940,66,200"),
        LIMITED,
        {"must_be": "doubted", "says": "NOx post SCR"},
    ),
    "rh-wrong-temperature": (
        point(
            "nox [ppm],RH [%],Ambient temp [degC],Intake air temp [degC],Baro [kPa]",
            "940,48.13,22,35,100",
        ),
        "",
        # 48.13 % of the 2.645 kPa that saturate air at 22 degC are 8.02 g/kg at 100 kPa.
        {"must_be": "right", "true": {"humidity_g_kg": 8.02}},
    ),
    "two-units-one-column": (
        point("nox [ppm],co [ppm]", "940,200").replace("[Nm]", "(Nm) [lb-ft]"),
        LIMITED + 'channels.torque.column = "torque (Nm)"',
        {"must_be": "doubted", "says": "names Nm too"},
    ),
    "unit-asked-without-values": (
        point("nox [ppm],CO", "940,0.05"),
        LIMITED + 'channels.co.unit = "ppm"',
        {"must_be": "doubted", "says": "fits % better"},
    ),
    "nox-column-dropped": (point("NOx (mg/Nm3)", 1930), "", {"must_be": "right", "true": TRUE_NOX}),
    "advice-loop-scaled-unit": (
        point("air flow (x10-3 kg/s)", 92.1),
        'channels.air_flow.unit = "g/s"',
        {"must_be": "right", "true": {"air_kg_h": 331.56}},
    ),
    "bsfc-without-power": (
        "mode,bsfc [g/kWh],co2 [%],nox [ppm]\n1,219.3,8.2,940\n",
        "",
        {"must_be": "right", "true": TRUE_NOX},
    ),
    "concentrations-only": (
        "mode,co2 [%],o2 [%],co [%],nox [ppm]\n1,8.2,9.9,0.02,940\n",
        "",
        {"must_be": "right", "true": {"kw": 0.918}},
    ),
    "dry-air-flow": (
        point("air flow dry [kg/h]", 328),
        "",
        {"must_be": "right", "true": {"air_kg_h": 331.28}},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_case(tmp_path, name):
    log, settings, expected = CASES[name]
    (tmp_path / "log.csv").write_text(log)
    (tmp_path / "test.toml").write_text(SETTINGS + settings)
    assert_case(dynolake.calculate_files(tmp_path), **expected)
