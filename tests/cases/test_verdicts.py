"""Simulated tests that each must be doubted, corrected, or judged in a certain way."""

import numpy as np
import polars as pl
import pytest

import dynolake
from tests.cases.expectations import assert_case
from tests.support.engines import GASES, simulate

ESC, TRANSIENT = ("truck", "table", "both"), ("truck", "transient", "both")
ESC_BY_FUEL, D2, E2 = (
    ("truck", "table", "fuel"),
    ("generator", "table", "both"),
    ("ship", "table", "both", "E2"),
)


def change(**functions):
    """Replace each named column by a function of all the columns."""
    return lambda run: run.columns.update({k: f(run.columns) for k, f in functions.items()})


def at(channel, rows, value):
    return lambda run: run.columns[channel].__setitem__(rows, value)


def move_gases(function):
    return lambda run: run.columns.update(
        {g: function(run.columns[g]) for g in GASES if run.has(g)}
    )


def setting(**settings):
    return lambda run: run.settings.update(settings)


def extra(name, unit, function):
    def plant(run):
        run.columns[name], run.units[name] = function(run.columns), unit

    return plant


def late_gases(run):
    move_gases(lambda values: np.append(np.full(4, values[0]), values[:-4]))(run)
    run.settings.pop("channels")


def only_co2_delay(run):
    late_gases(run)
    run.settings["channels"] = {"co2": {"delay": "auto"}}


def aborted(run):
    run.columns = {name: values[:120] for name, values in run.columns.items()}
    run.settings["cycle"] = "WHTC"


def hot_intake(run):
    run.columns["intake_temperature"] += 52
    run.settings["procedure"] = "iso8178"


def over_range(run):
    nox = run.columns["nox"]
    run.columns["nox"] = np.where(nox > np.quantile(nox, 0.992), "OVR", nox.astype(str))


def saturated(run):
    run.columns["nox"] = run.columns["nox"].clip(max=500)
    run.settings["channels"] = {"nox": {"full_scale": "500 ppm"}}


def only_ch4(run):
    run.columns["ch4"], run.units["ch4"] = 0.2 * run.columns.pop("hc"), "ppm wet"
    run.settings["limits"] = {"hc": 10.0}


def another_cycles_limits(run):
    run.settings |= {
        "limits": "house",
        "limit_sets": {"house": {"cycle": "ESC", "g_kwh": {"nox": 50.0}}},
    }


DOUBTED = {
    "spike-torque": (TRANSIENT, at("torque", 200, 200_000), "torque spikes"),
    "spike-gas": (TRANSIENT, at("hc", 200, 30_000), "hc spikes"),
    "range-switch": (
        TRANSIENT,
        change(nox=lambda c: np.where(c["nox"] > 900, 0.2, 1) * c["nox"]),
        "nox",
    ),
    "zero-filled-torque": (TRANSIENT, at("torque", np.s_[100:200], 0), "torque"),
    "bus-error-code-speed": (TRANSIENT, at("speed", np.s_[100:130], 8128), "speed"),
    "analyzer-rows-off-by-one": (ESC_BY_FUEL, move_gases(lambda v: np.roll(v, 1)), "one mode late"),
    "foreign-analyzer-log": (TRANSIENT, move_gases(lambda v: v[::-1].copy()), "carbon|follow"),
    "delay-unset": (TRANSIENT, late_gases, "delay"),
    "delay-advice-followed": (TRANSIENT, only_co2_delay, r"nox\.delay"),
    "co2-above-stoichiometric": (ESC_BY_FUEL, change(co2=lambda c: 2.5 * c["co2"]), "CO2"),
    "no-above-nox": (ESC, extra("no", "ppm dry", lambda c: 1.43 * c["nox"]), "NO is more"),
    "efficiency-too-low": (
        ESC_BY_FUEL,
        change(fuel_flow=lambda c: 3.6 * c["fuel_flow"]),
        "efficiency",
    ),
    "intake-temperature-hot": (ESC, hot_intake, "intake temperature"),
    "near-zero-all-negative": (ESC, change(nox=lambda c: -c["nox"] / 1e4), "nox reads"),
    "pass-despite-saturation": (ESC, saturated, "full_scale"),
    "over-range-transient": (TRANSIENT, over_range, "over its range"),
    "pass-despite-carbon-balance": (
        ESC,
        change(air_flow=lambda c: 0.88 * c["air_flow"]),
        "air meter",
    ),
    "ch4-stands-for-hc": (ESC, only_ch4, "CH4"),
    "cycle-modes-reversed": (D2, change(mode=lambda c: 6 - c["mode"]), "D2"),
    "cycle-aborted": (TRANSIENT, aborted, "WHTC"),
    "limit-rated-speed-copied": (
        E2,
        setting(limits="imo-1", rated_speed_rpm=120),
        "rated_speed_rpm",
    ),
    "limits-other-cycle": (E2, another_cycles_limits, "ESC"),
}


@pytest.mark.parametrize("name", DOUBTED)
def test_a_fault_is_named_and_an_engine_over_its_limit_gets_no_pass(name):
    kind, plant, says = DOUBTED[name]
    run = simulate(2, *kind)
    run.settings["limits"] = {"nox": float(run.true_g_kwh["nox"] / 1.03)}
    plant(run)
    assert_case(run.calculate(), "doubted", says=says, never_says="HC analyzer's span")


def test_gasoline_gets_the_spark_correction_without_the_setting():
    run = simulate(2, "gasoline", "table", "both")
    del run.settings["ignition"]
    assert_case(run.calculate(), "right", true={"nox": run.true_g_kwh["nox"]})


def ship(nox_g_kwh, **settings):
    """An E2 test whose NOx is scaled to that result, by ISO 8178."""
    run = simulate(2, *E2)
    found = run.calculate(procedure="iso8178").cycle_results.filter(species="nox")["g_kwh"].item()
    run.columns["nox"] = run.columns["nox"] * nox_g_kwh / found
    return run, {"rated_speed_rpm": 600} | settings


def test_an_imo_result_is_rounded_to_one_decimal():
    run, settings = ship(2.536, limits="imo-3", procedure="iso8178")  # 9 * 600^-0.2 gives 2.5.
    assert_case(run.calculate(**settings), "pass")


def test_one_mode_above_the_cap_fails_tier_3():
    run, settings = ship(1.5, limits="imo-3", procedure="iso8178")
    run.columns["nox"][3] *= 3.2
    assert_case(run.calculate(**settings), "fail", says="1.5 times")


def test_imo_limits_take_the_imo_correction_by_default():
    run, settings = ship(10.3, limits="imo-2")  # 44 * 600^-0.23 gives 10.1.
    assert_case(run.calculate(**settings), "fail")


def test_a_negative_nmhc_does_not_lower_its_sum_with_nox():
    run = simulate(2, *ESC)
    run.columns["ch4"], run.units["ch4"] = 0.975 * run.columns["hc"], "ppm wet"
    results = run.calculate(limits={"nmhc+nox": 4.0}, ch4_response_factor=1.1)
    found = dict(results.cycle_results.select("species", "g_kwh").rows())
    assert found["nmhc+nox"] == pytest.approx(found["nox"])


def test_the_drift_of_a_gas_without_a_limit_voids_nothing():
    run = simulate(2, *ESC)
    run.columns["ch4"], run.units["ch4"] = np.full(run.rows, 2.2), "ppm wet"
    drift = {"span_reference": "100 ppm", "post_zero": "0.3 ppm", "post_span": "100 ppm"}
    assert_case(run.calculate(limits={"nox": 20.0}, channels={"ch4": {"drift": drift}}), "pass")


def test_an_ignition_sweep_at_a_fixed_fuel_flow_is_quiet():
    log = {"speed [rpm]": 1500, "torque [Nm]": [42, 41, 38, 34, 29, 24], "fuel_flow [g/s]": 0.452}
    log |= {"co2 [% dry]": [11.1, 11.2, 11.2, 11.3, 11.2, 11.1], "humidity [g/kg]": 10}
    log["nox [ppm dry]"] = [3900, 3600, 3100, 2400, 1700, 1250]
    results = dynolake.calculate(pl.DataFrame(log), fuel={"preset": "propane"}, ignition="spark")
    assert_case(results, "quiet")
