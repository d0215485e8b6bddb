"""Simulated tests in the forms that real loggers write. The true values are worked out by hand."""

import numpy as np
import polars as pl
import pytest

import dynolake
from tests.cases.expectations import assert_case

SETTINGS = 'basis = "wet"\nfuel.preset = "diesel"\nnox_correction = "none"\n'
TIME = np.arange(300.0)
POWER_KW = 1800 * 300 * np.pi / 30_000
# 0.001586 g of NOx for each ppm and kg of diesel exhaust (ISO 8178-4), at 900 ppm and 360 kg/h.
NOX_G_H = 0.001586 * 900 * 360
NOX = {"nox": NOX_G_H / POWER_KW}
ENGINE = {"speed [rpm]": 1800, "torque [Nm]": 300}
EXHAUST = {"fuel_flow [kg/h]": 12.4, "exhaust_flow [kg/h]": 360, "nox [ppm]": 900}


def series(steady, exact=(), time=TIME):
    """A log of steady readings with 0.3 % of noise, and of columns that are given as they are."""
    noise = np.random.default_rng(0)
    noisy = {name: value * noise.normal(1, 0.003, len(time)) for name, value in steady.items()}
    frame = pl.DataFrame({"time [s]": time, **noisy, **dict(exact)})
    return frame.fill_nan(None).write_csv(float_precision=3)


def without_time(log):
    return "".join(line.partition(",")[2] for line in log.splitlines(keepends=True))


PERCENT_TORQUE = "Actual Engine - Percent Torque (%)"
FRICTION = "Nominal Friction - Percent Torque (%)"
ZERO_CHECKS = """
[channels.hc.drift]
span_reference = "10000 ppmC1"
pre_zero = "-112 ppmC1"
post_zero = "-112 ppmC1"
pre_span = "9888 ppmC1"
post_span = "9888 ppmC1"
"""
PURGE = 'series.exclude = [{ start = "100 s", end = "134 s", reason = "Probe purge" }]\n'

CASES = {
    "mass-lost-with-torque-gap": (
        series(
            {"speed [rpm]": 1800} | EXHAUST,
            {"torque [Nm]": np.where(abs(TIME - 150) <= 10, np.nan, 300 + np.sin(TIME))},
        ),
        SETTINGS,
        {"must_be": "right", "true": {"nox_mass_g": NOX_G_H * 300 / 3600}},
    ),
    "exclusion-makes-gap": (
        {
            "bench.csv": series(ENGINE | {"exhaust_flow [kg/h]": 360}, time=np.arange(3000) / 10),
            "analyzer.csv": series({"nox [ppm]": 900}, time=np.arange(600) / 2),
        },
        SETTINGS + PURGE + 'channels.nox.delay = "5 s"',
        {"must_be": "published", "never_warns": ["long_gap", "torque_tared"]},
    ),
    "drift-cannot-mend-quarantine": (
        series(ENGINE | EXHAUST | {"hc [ppmC1]": -105}),
        SETTINGS + ZERO_CHECKS,
        {"must_be": "published", "never_warns": ["quarantined"]},
    ),
    "percent-torque-as-ppm": (
        series({"speed [rpm]": 1800, f"{PERCENT_TORQUE} [µmol/mol]": 39, FRICTION: 9} | EXHAUST),
        SETTINGS + 'channels.torque.reference = "1000 Nm"',
        {"must_be": "right", "true": NOX, "never_warns": ["power_negative"]},
    ),
    "friction-unnamed": (
        series({"speed [rpm]": 1800, "Moment_ist [%]": 38, "Reibmoment [%]": 8} | EXHAUST),
        SETTINGS
        + 'channels.torque = { column = "Moment_ist [%]", reference = "1000 Nm" }\n'
        + 'channels.friction.column = "Reibmoment [%]"',
        {"must_be": "right", "true": NOX},
    ),
    "cov-taken-for-co": (
        "mode,speed [rpm],torque [Nm],fuel_flow [kg/h],co2 [%],CO [ppm],COV,COOLANT TEMP\n"
        "1,1500,40,2.238,2.904,420,2.1,82\n2,1500,150,5.521,6.189,180,1.2,85\n"
        "3,1500,260,8.804,8.216,310,0.9,88\n",
        SETTINGS + "weights = [0.3, 0.4, 0.3]\nlimits = { co = 5.0 }",
        {"must_be": "pass"},
    ),
    "mass-rates-only": (
        series(ENGINE | {"NOx [g/s]": 0.1, "CO2 [g/s]": 11}),
        SETTINGS,
        {"must_be": "right", "true": {"nox": 360 / POWER_KW, "co2": 39_600 / POWER_KW}},
    ),
    "dry-stack-flow": (
        "Run,BHP,O2 (% dry),NOx (ppmvd),CO (ppmvd),Exhaust flow (dscfm)\n"
        "1,310,0.2,31,350,386\n2,312,0.22,29,362,389\n3,309,0.19,33,341,385\n",
        'fuel.mol_pct = { CH4 = 95.0, C2H6 = 3.0, N2 = 2.0 }\nnox_correction = "none"',
        # EPA Method 19: 1.194e-7 lb/scf for each ppm of NOx.
        {
            "must_be": "right",
            "true": {"nox_g_h": 31 * 1.194e-7 * 386 * 60 * 453.59, "power_kw": 310 * 0.7457},
        },
    ),
    "fuel-per-stroke": (
        "mode,speed [rpm],torque [Nm],mf [mg/stroke],air_flow [kg/h],nox [ppm]\n"
        "1,1500,40,12.435,160,210\n2,1500,90,20.726,168,395\n",
        SETTINGS + "cylinders = 4",
        {"must_be": "right", "true": {"fuel_kg_h": 12.435e-6 * 4 * 750 * 60}},
    ),
    "no-time-column-loop": (
        without_time(series(ENGINE | EXHAUST)),
        SETTINGS + 'kind = "series"\nread.sample_period = "1 s"',
        {"must_be": "right", "true": {"nox_mass_g": NOX_G_H * 300 / 3600}},
    ),
    "can-bus-prefix": (
        series(
            {
                "CAN1.EEC1.EngineSpeed": 1800,
                "CAN1.LFE1.EngineFuelRate": 14.85,
                "CAN1.EEC3.Aftrtrtmnt1ExhstGsMssFlwRt": 360,
            }
        ),
        SETTINGS
        + 'fuel.density_kg_l = 0.835\nchannels.speed.unit = "rpm"\n'
        + 'channels.fuel_flow.unit = "L/h"\nchannels.exhaust_flow.unit = "kg/h"',
        {"must_be": "published", "never_warns": ["column_passed_over"]},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_case(tmp_path, name):
    logs, settings, expected = CASES[name]
    for file, text in ({"log.csv": logs} if isinstance(logs, str) else logs).items():
        (tmp_path / file).write_text(text, "utf-8")
    (tmp_path / "test.toml").write_text(settings)
    assert_case(dynolake.calculate_files(tmp_path), **expected)
