"""Small simulated tests that once went wrong in silence.

The true values were calculated apart from this code, with the simulated engines, and hold to 1 %.
"""

import pytest

from dynolake import InputError, _chain
from dynolake._reading.context import Context
from dynolake._reading.formats.grids import time_heading
from tests.reading.support import said, settings_of

SETTINGS = 'basis = "dry"\nfuel.preset = "diesel"\nconstants.humidity = "10 g/kg"\n'
LIMITED = 'cycle = "one"\ncycles.one.weights = [1]\nlimits = { nox = 20, co = 20 }\n'
ENGINE = "mode,speed [rpm],torque [Nm],fuel_flow [kg/h],co2 [%],{}\n1,1800,300,12.4,8.2,{}\n"
NAMES_ABOVE = (
    "RUN 12\n\n[names]\ntime\nco2\nnox\nexhaust_flow\n\n[units]\ns\n%\nppm\nkg/h\n\n[data]\n"
    + "".join(f"{time},8.0,{900 + time},340\n" for time in range(30))
)


@pytest.mark.parametrize(
    ("log", "toml", "column", "true"),
    [
        (
            ENGINE.format("nox [ppm]", 940)
            .replace("co2 [%],", "C_O2 [%],C_CO2 [%],")
            .replace("8.2", "9.9,8.2"),
            "",
            "nox_g_kwh",
            8.32,
        ),
        (ENGINE.format("NOx (mg/Nm3)", 1930), "", "nox_g_kwh", 8.32),
        (
            ENGINE.format("air flow (x10-3 kg/s)", 92.1),
            'channels.air_flow.unit = "g/s"',
            "air_kg_h",
            331.56,
        ),
        (ENGINE.format("air flow dry [kg/h]", 328), "", "air_kg_h", 331.28),
        ("mode,bsfc [g/kWh],co2 [%],nox [ppm]\n1,219.3,8.2,940\n", "", "nox_g_kwh", 8.32),
        ("mode,co2 [%],o2 [%],co [%],nox [ppm]\n1,8.2,9.9,0.02,940\n", "", "kw", 0.918),
    ],
    ids=["c-o2", "mg-per-m3", "scaled-unit", "dry-air", "bsfc-only", "concentrations-only"],
)
def test_is_right(calculate, log, toml, column, true):
    assert calculate(log, SETTINGS + toml).data.modes[column][0] == pytest.approx(true, rel=0.01)


def test_a_relative_humidity_takes_its_own_temperature(calculate):
    # 48.13 % of the 2.645 kPa that saturate air at 22 degC are 8.02 g/kg at 100 kPa.
    weather = "nox [ppm],RH [%],Ambient temp [degC],Intake air temp [degC],Baro [kPa]"
    test = calculate(ENGINE.format(weather, "940,48.13,22,35,100"), SETTINGS)
    assert test.data.modes["humidity_g_kg"][0] == pytest.approx(8.02, rel=0.005)


def test_names_one_to_a_line_get_advice_that_works(calculate):
    with pytest.raises(InputError) as held:
        calculate({"log.txt": NAMES_ABOVE}, SETTINGS)
    columns = 'columns = ["time [s]", "co2 [%]", "nox [ppm]", "exhaust_flow [kg/h]"]'
    assert f"header_line = 0 and {columns}" in str(held.value)
    toml = f"{SETTINGS}[read]\nheader_line = 0\n{columns}"
    test = calculate({"log.txt": NAMES_ABOVE}, toml, _chain.aligned)
    assert test.data.samples["nox_ppm"].to_list() == list(range(900, 930))


@pytest.mark.parametrize(
    ("log", "toml", "code"),
    [
        (ENGINE.format("NOx [ppm],NOx post SCR [ppm]", "940,66"), "", "column_passed_over"),
        (ENGINE.format("nox [ppm],CO", "940,0.05"), 'channels.co.unit = "ppm"', "unit_doubted"),
        (
            ENGINE.format("nox [ppm]", 940).replace("[Nm]", "(Nm) [lb-ft]"),
            'channels.torque.column = "torque (Nm)"',
            "unit_conflict",
        ),
    ],
    ids=["pre-and-post", "unit-without-values", "two-units"],
)
def test_a_doubt_takes_the_pass_away(calculate, log, toml, code):
    toml = f"{SETTINGS}{LIMITED}{toml}"
    test = calculate(log, toml, _chain.concluded)
    assert said(test, code)
    assert "not_evaluated" in test.tables["cycle_results"].drop_nulls("limit_g_kwh")["verdict"]


@pytest.mark.parametrize(
    "line",
    ["{name} [{unit}]", "# {name} [{unit}]", "Channel {n}: {name} [{unit}]", "{name},{unit}"],
)
def test_other_lists_of_names_get_that_advice_alone(calculate, line):
    columns = [("time", "s"), ("co2", "%"), ("nox", "ppm"), ("exhaust_flow", "kg/h")]
    above = [line.format(n=n, name=name, unit=unit) for n, (name, unit) in enumerate(columns, 1)]
    with pytest.raises(InputError) as held:
        calculate({"log.txt": "\n".join(above) + NAMES_ABOVE.partition("[data]")[2]}, SETTINGS)
    (error,) = (found for found in held.value.findings if found.severity == "error")
    assert '["time [s]", "co2 [%]", "nox [ppm]", "exhaust_flow [kg/h]"]' in error.message


@pytest.mark.parametrize("header", ["CO (ppm) [%]", "IAT (degC) [degF]", "power_kW [hp]"])
def test_a_column_that_is_left_out_for_its_two_units_says_so(calculate, header):
    test = calculate(ENGINE.format(header, 1), SETTINGS)
    assert f'"{header}" is not read, as it names two units' in said(test, "column_passed_over")


def test_a_setting_that_settles_a_factor_contradicts_nothing(calculate):
    test = calculate(ENGINE.format("NOx (ppm/10)", 94), SETTINGS + 'channels.nox.unit = "x10 ppm"')
    assert (test.data.modes["nox_ppm"][0], said(test, "unit_conflict")) == (pytest.approx(940), "")


def test_a_heading_that_says_dry_and_wet_is_doubted(calculate):
    test = calculate(ENGINE.format("CO wet [ppm dry]", 94), SETTINGS + "channels.co.column = 6")
    assert "says wet too" in said(test, "basis_conflict")


@pytest.mark.parametrize(
    ("label", "unit", "is_doubted"),
    [
        ("Time (ms)", "ms", False),
        ("Zeit in min", "min", False),
        ("Time", "s", False),
        ("Time (ticks)", "s", True),
    ],
)
def test_a_time_axis_may_give_its_unit_within_a_label(label, unit, is_doubted):
    context = Context("log.tdms", settings_of())
    assert (time_heading(label, context), bool(context.findings)) == (f"time [{unit}]", is_doubted)
