"""Headings that are easy to misread. The logs are simulated."""

import pytest

from dynolake import InputError, _chain
from dynolake._reading.context import Context
from dynolake._reading.formats.grids import time_heading
from tests.reading.support import said, settings_of

SETTINGS = 'basis = "dry"\nfuel.preset = "diesel"\nconstants.humidity = "10 g/kg"\n'
ENGINE = "mode,speed [rpm],torque [Nm],fuel_flow [kg/h],co2 [%],{}\n1,1800,300,12.4,8.2,{}\n"
NAMES_ABOVE = (
    "RUN 12\n\n[names]\ntime\nco2\nnox\nexhaust_flow\n\n[units]\ns\n%\nppm\nkg/h\n\n[data]\n"
    + "".join(f"{time},8.0,{900 + time},340\n" for time in range(30))
)


def test_names_one_to_a_line_get_advice_that_works(calculate):
    with pytest.raises(InputError) as held:
        calculate({"log.txt": NAMES_ABOVE}, SETTINGS)
    columns = 'columns = ["time [s]", "co2 [%]", "nox [ppm]", "exhaust_flow [kg/h]"]'
    assert f"header_line = 0 and {columns}" in str(held.value)
    toml = f"{SETTINGS}[read]\nheader_line = 0\n{columns}"
    test = calculate({"log.txt": NAMES_ABOVE}, toml, _chain.aligned)
    assert test.data.samples["nox_ppm"].to_list() == list(range(900, 930))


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
