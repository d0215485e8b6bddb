"""From a cycle result to its verdict. Expected limits are the regulations' own."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from dynolake import InputError, calculate_files
from dynolake._calculation.cycles.compliance import compliance, with_limits
from dynolake._calculation.cycles.dual_fuel import GasShare
from dynolake._calculation.cycles.explanation import final_steps
from dynolake._calculation.cycles.standards import limits_of, prescribed
from dynolake._model.settings import parse_settings
from tests.support.certified import (
    MAP,
    NO_AGEING,
    calculated,
    demanded,
    followed,
    log_of,
    outcome,
    rows,
    running,
    summary,
    verdict,
    warnings,
    with_demand,
)

C1 = demanded("C1")
STAGE_5 = {"cycle": "C1", "limits": "stage-5", "max_power_kw": 320}
PARTICLES = {"pm": "0.01 g/kWh", "pn": "5e11 1/kWh"}
DUAL = {
    "fuel": {"preset": "diesel", "lhv_mj_kg": 40},
    "gas": {"preset": "natural_gas", "lhv_mj_kg": 50},
}


def written(share=None, **settings):
    limits = limits_of(parse_settings({"fuel": {"preset": "diesel"}} | settings), share)
    return {species: float(limit.value) for species, limit in limits.by_species.items()}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"max_power_kw": 7.9}, {"co": 8, "hc+nox": 7.5, "pm": 0.4}),
        ({"max_power_kw": 7.9, "application": "hand_started"}, {"co": 8, "hc+nox": 7.5, "pm": 0.6}),
        ({"max_power_kw": 8}, {"co": 6.6, "hc+nox": 7.5, "pm": 0.4}),
        ({"max_power_kw": 55.9}, {"co": 5, "hc+nox": 4.7, "pm": 0.015, "pn": 1e12}),
        ({"max_power_kw": 56}, {"co": 5, "hc": 0.19, "nox": 0.4, "pm": 0.015, "pn": 1e12}),
        ({"max_power_kw": 560}, {"co": 3.5, "hc": 0.19, "nox": 0.4, "pm": 0.015, "pn": 1e12}),
        ({"map": MAP}, {"co": 3.5, "hc": 0.19, "nox": 0.4, "pm": 0.015, "pn": 1e12}),
        ({"max_power_kw": 561}, {"co": 3.5, "hc": 0.19, "nox": 3.5, "pm": 0.045}),
        (
            {"max_power_kw": 561, "application": "generator"},
            {"co": 3.5, "hc": 0.19, "nox": 0.67, "pm": 0.035},
        ),
        (
            {"max_power_kw": 600, "fuel": {"preset": "natural_gas"}},
            {"co": 3.5, "hc": 6.19, "nox": 3.5, "pm": 0.045},
        ),
        ({"limits": "tier-4", "max_power_kw": 19}, {"co": 5.5, "nmhc+nox": 4.7, "pm": 0.03}),
        ({"limits": "us-2027", "cycle": "LLC"}, {"co": 6, "nmhc": 140, "nox": 50, "pm": 5}),
        (
            {"limits": "us-2027", "cycle": "SET", "ignition": "spark"},
            {"co": 14.4, "nmhc": 60, "nox": 35, "pm": 5},
        ),
        (
            {"limits": "euro-6", "cycle": "WHSC"},
            {"co": 1500, "hc": 130, "nox": 400, "nh3": 10, "pm": 10, "pn": 8e11},
        ),
        (
            {"limits": "euro-6", "cycle": "WHTC", "ignition": "spark"},
            {"co": 4000, "nmhc": 160, "ch4": 500, "nox": 460, "nh3": 10, "pm": 10, "pn": 6e11},
        ),
    ],
)
def test_an_engine_gets_the_limits_of_its_class_published(settings, expected):
    assert written(**{"limits": "stage-5"} | settings) == expected


def test_a_limit_set_brings_its_procedure():
    asked = [prescribed(parse_settings({"limits": name})) for name in ("imo-2", "tier-4", "euro-7")]
    assert asked == [("iso8178", "iso"), ("cfr1065", "cfr1065"), ("iso8178", "gtr4")]
    assert prescribed(parse_settings({"limits": {"nox": 1.0}})) == (None, None)


@pytest.mark.parametrize(
    ("settings", "nox", "judged", "expected"),
    [
        (STAGE_5 | {"deterioration": NO_AGEING}, 0.4004, 0.400, "pass"),
        (STAGE_5, 0.4006, 0.401, "fail"),
        (STAGE_5 | {"limits": "tier-4"}, 0.4049, 0.40, "pass"),
        (STAGE_5 | {"limits": "tier-4"}, 0.4051, 0.41, "fail"),
        ({"cycle": "C1", "limits": "imo-3", "rated_speed_rpm": 1887}, 2.04, 2.0, "pass"),
        ({"cycle": "C1", "limits": {"nox": 0.4}, "regulation": "us"}, 0.4004, 0.4004, "fail"),
        ({"cycle": "C1", "limits": {"nox": "300 mg/hp-hr"}}, 0.4, 298.28, "pass"),
    ],
)
def test_each_regulation_rounds_once_in_its_own_way_independent(settings, nox, judged, expected):
    row = rows(calculated(running(*C1, nox=nox), **settings))["nox"]
    assert (row["judged_value"], row["verdict"]) == (pytest.approx(judged), expected)
    assert row["final_g_kwh"] == pytest.approx(nox)


def test_35_4_meets_35_published():
    log = with_demand(*(np.resize(each, 2400) for each in demanded("RMC-C1")), nox=0.0354 / 0.7457)
    row = rows(calculated(log, cycle="SET", limits="us-2027"))["nox"]
    assert (row["judged_value"], row["limit_unit"], row["verdict"]) == (35, "mg/(hp h)", "pass")
    assert row["limit_g_kwh"] == pytest.approx(0.035 / 0.7457)


def test_a_verdict_says_when_it_rests_on_a_figure_from_memory():
    def reason(nox, **settings):
        return rows(calculated(running(*C1, nox=nox), **STAGE_5 | settings))["nox"]["note"]

    assert reason(0.3) is None
    assert "(‡): the EU's rounding" in reason(0.4004)
    assert "(‡): this limit" in reason(0.3, limits="tier-4")


def test_regeneration_comes_before_deterioration_and_each_step_is_shown_independent():
    adjusted = {
        "regeneration": {"nox": {"add": "10 mg/kWh"}},
        "deterioration": {"NOx": {"times": 1.3}},
    }
    test = calculated(running(*C1), **STAGE_5, **adjusted)
    row = rows(test)["nox"]
    assert (row["g_kwh"], row["final_g_kwh"]) == pytest.approx((0.3, 0.403))
    assert (row["verdict"], row["margin_pct"]) == ("fail", pytest.approx(-0.75))
    values = [step.value for step in final_steps(row, test.settings)]
    assert values == pytest.approx([0.31, 0.403, 0.403, 0.4])
    # 1 % less of the measured 0.3 is 0.0039 less in the end.
    assert [compliance(row, test.settings).meets(by) for by in (0.995, 0.99)] == [False, True]


def test_no_engine_gets_cleaner_with_age_but_a_regeneration_may_be_taken_off():
    settings = {
        "deterioration": {"nox": {"times": 0.9}, "co": {"add": "-0.1 g/kWh"}},
        "regeneration": {"hc": {"add": "-0.02 g/kWh"}},
    }
    found = rows(calculated(running(*C1, co=1, hc=0.1), **STAGE_5, **settings))
    assert [found[gas]["final_g_kwh"] for gas in ("nox", "co", "hc")] == pytest.approx(
        [0.3, 1, 0.08]
    )


def test_a_sum_takes_its_parts_factors_and_no_negative_part_independent():
    settings = {"cycle": "C1", "limits": {"hc+nox": 0.5}}
    aged = calculated(running(*C1, hc=0.1), **settings, deterioration={"nox": {"times": 1.5}})
    assert (rows(aged)["hc+nox"]["final_g_kwh"], verdict(aged)) == (pytest.approx(0.55), "fail")
    steps = final_steps(rows(aged)["hc+nox"], aged.settings)
    assert steps[0].value == pytest.approx(0.55)
    series = followed(*demanded("RMC-C1"), hc=-0.01)
    for log, cycle in ((running(*C1, hc=-0.01), "C1"), (series, "transient")):
        found = rows(calculated(log, **settings | {"cycle": cycle}))
        assert found["hc+nox"]["g_kwh"] == pytest.approx(0.3)


def test_nmhc_is_capped_on_the_total_independent():
    def nmhc_share(ch4):
        log = log_of([100.0] * 100, hc=[10.0] * 100, ch4=ch4)
        found = rows(calculated(log.with_columns(pl.Series("time [s]", np.arange(100.0)))))
        return found["nmhc"]["mass_g"] / found["hc"]["mass_g"]

    per_hc = 10 * 0.000554 / 0.000479  # g/h of CH4 that reads as all of the HC
    assert nmhc_share([0.01 * per_hc] * 100) == pytest.approx(0.98)
    assert nmhc_share([0.3 * per_hc, -0.1 * per_hc] * 50) == pytest.approx(0.9, rel=0.005)


def test_a_factor_for_the_wrong_hydrocarbon_denies_the_pass():
    settings = STAGE_5 | {"deterioration": {"nmhc": {"times": 1.4}}}
    test = calculated(running(*C1, hc=0.14), **settings)
    assert (list(warnings(test)), rows(test)["hc"]["verdict"]) == (
        ["adjustments_apply"],
        "not_evaluated",
    )


def test_stated_results_complete_a_limit_set_and_are_marked():
    log = running(*C1, co=1, hc=0.1)
    assert verdict(calculated(log, **STAGE_5)) == "not_evaluated"
    test = calculated(log, **STAGE_5, stated=PARTICLES)
    pn = rows(test)["pn"]
    assert (verdict(test), pn["count_kwh"], pn["g_kwh"], pn["source"]) == (
        "pass",
        5e11,
        None,
        "stated",
    )
    assert "stated" in pn["verdict_reason"]
    for count, expected in (("1.004e12 1/kWh", "pass"), ("1.006e12 #/kWh", "fail")):
        assert verdict(calculated(log, **STAGE_5, stated=PARTICLES | {"pn": count})) == expected


def test_a_stated_result_never_replaces_a_measured_one():
    test = calculated(running(*C1, nox=0.5), **STAGE_5, stated={"nox": "0.3 g/kWh"})
    assert (rows(test)["nox"]["verdict"], list(warnings(test))) == ("fail", ["adjustments_apply"])


def test_ammonia_is_limited_by_its_mean_concentration_independent():
    log = followed(*demanded("WHSC"))
    log = log.with_columns(pl.Series("nh3 [ppm wet]", np.linspace(0, 24, log.height)))
    row = rows(calculated(log, cycle="WHSC", limits="euro-6", procedure="iso8178", map=MAP))["nh3"]
    assert (row["mean_ppm"], row["verdict"]) == (pytest.approx(12, rel=1e-3), "fail")


@pytest.mark.parametrize(("mode", "expected"), [(3, "fail"), (4, "pass")])
def test_tier_3_caps_every_mode_but_those_at_10_pct_load(mode, expected):
    nox = np.where(np.arange(1, 9) == mode, 3.1, 1.0)
    settings = {"cycle": "C1", "rated_speed_rpm": 1887}
    assert verdict(calculated(running(*C1, nox=nox), **settings, limits="imo-3")) == expected
    assert verdict(calculated(running(*C1, nox=nox * 4), **settings, limits="imo-2")) == "pass"


@pytest.mark.parametrize(("nox", "expected"), [(1.09, "pass"), (1.11, "fail")])
def test_an_escs_control_point_may_be_10_pct_above_its_neighbors(nox, expected):
    speed, torque = demanded("ESC")
    log = running([*speed, 1600], [*torque, 1100], nox=[1] * 13 + [nox])
    assert rows(calculated(log, cycle="ESC", limits="euro-5"))["nox"]["verdict"] == expected


@pytest.mark.parametrize(
    "settings",
    [
        STAGE_5 | {"limits": "euro-7"},
        STAGE_5 | {"regulation": "us"},
        STAGE_5 | {"limits": "tier-4", "ignition": "spark"},
    ],
)
def test_limits_that_are_not_meant_for_the_test_give_no_verdict(settings):
    test = calculated(running(*C1, nox=0.1), **settings)
    assert (outcome(test, "limits_apply"), rows(test)["nox"]["verdict"]) == (
        "failed",
        "not_evaluated",
    )


@pytest.mark.parametrize(
    ("kpa", "kelvin", "aspiration", "fa", "says"),
    [
        (99, 298, "natural", 1.0, None),
        (99, 315, "turbocharged", 1.0868, "1.087"),
        (99, 315, "natural", 1.0396, None),
        (99, 315, None, None, "Set aspiration"),
        (85, 298, "natural", 1.1647, None),
        (79, 298, "natural", 1.2532, "1.253"),
    ],
)
def test_the_atmospheric_factor_independent(kpa, kelvin, aspiration, fa, says):
    air = {"pressure": f"{kpa} kPa", "intake_temperature": f"{kelvin} K", "humidity": "0 g/kg"}
    test = calculated(
        running(*C1),
        cycle="C1",
        limits={"nox": 0.4},
        regulation="eu",
        constants=air,
        aspiration=aspiration,
    )
    assert summary(test)["atmospheric_factor"] == pytest.approx(fa, abs=1e-4)
    assert says in warnings(test)["atmospheric_factor"] if says else not warnings(test)
    assert (rows(test)["nox"]["verdict"] == "pass") == (says is None)


def test_in_the_us_idle_is_no_work_independent():
    def work(log, **settings):
        return [
            summary(calculated(log, **settings, regulation=r))["work_kwh"] for r in ("eu", "us")
        ]

    idle_kw = 600 * 30 * np.pi / 30_000
    eu, us = work(running(C1[0], np.where(C1[1] == 0, 30, C1[1])), cycle="C1")
    assert eu - us == pytest.approx(0.15 * idle_kw)
    speed, torque = demanded("RMC-C1")
    log = running(speed, np.where(torque == 0, 30, torque), np.arange(1800.0))
    for known in ({}, {"map": MAP}):
        eu, us = work(log, cycle="RMC-C1", **known)
        assert eu - us == pytest.approx((126 + 128) / 3600 * idle_kw, rel=0.01)


@pytest.mark.parametrize(("cycle", "expected"), [("NRTC", "failed"), ("RMC-C1", "passed")])
def test_in_the_us_only_a_steady_cycle_may_take_its_exhaust_flow_from_the_fuel(cycle, expected):
    log = followed(*demanded(cycle)).drop("exhaust_flow [kg/h]")
    log = log.with_columns(pl.lit(30.0).alias("fuel_flow [kg/h]"), pl.lit(8.0).alias("co2 [% dry]"))
    test = calculated(log, cycle=cycle, regulation="us", procedure="cfr1065")
    assert outcome(test, "us_transient") == expected


def dual_fuel(ratio, idle_ratio=None, **settings):
    shares = np.where(C1[1] == 0, ratio if idle_ratio is None else idle_ratio, ratio)
    energy_mj_h = 20 + 9 * C1[0] * C1[1] / 9549
    flows = {
        "fuel_flow [kg/h]": (1 - shares) * energy_mj_h / 40,
        "gas_flow [kg/h]": shares * energy_mj_h / 50,
    }
    log = running(*C1, hc=0.8).hstack(pl.DataFrame(flows))
    return calculated(log, **STAGE_5 | DUAL | {"procedure": "iso8178"} | settings)


@pytest.mark.parametrize(
    ("ratio", "idle_ratio", "diesel_mode", "kind", "hc"),
    [(0.4, None, True, "2B", 0.85), (0.95, None, False, "1A", 1.29), (0.95, 0, None, "2", 1.29)],
)
def test_dual_fuel_type_and_stage_5_limit_independent(ratio, idle_ratio, diesel_mode, kind, hc):
    test = dual_fuel(ratio, idle_ratio, diesel_mode=diesel_mode)
    found = summary(test)
    assert found["gas_energy_ratio_pct"] == pytest.approx(100 * ratio, abs=0.3)
    assert (found["dual_fuel_type"], found["gas_source"]) == (kind, "measured")
    assert rows(test)["hc"]["limit_g_kwh"] == hc


def test_a_limit_by_gas_energy_ratio_is_not_rounded_up():
    """0.19 + 1.5 x 1.10 x 0.247 is 0.59755, which a result of 0.599 exceeds."""
    settings = parse_settings(DUAL | {"limits": "stage-5", "max_power_kw": 100})
    limits = limits_of(settings, GasShare(0.247, "measured", "2B"))
    (row,) = with_limits({"hc": {"species": "hc", "g_kwh": 0.5991}}, limits, settings, [])
    assert (row["limit_value"], row["judged_value"]) == (0.59755, 0.599)


def test_type_3a_is_not_allowed():
    assert "3A" in warnings(dual_fuel(0.1, diesel_mode=False))["limits_apply"]


@pytest.mark.parametrize(
    ("settings", "ratio", "kind", "expected"),
    [
        ({"cycle": "WHTC"}, 0.5, "2B", {"hc": 410}),
        ({"cycle": "WHTC"}, 0.7, "2B", {"nmhc": 160, "ch4": 500}),
        ({"cycle": "WHTC"}, 0.95, "1A", {"nmhc": 160, "ch4": 500}),
        ({"cycle": "WHTC"}, 0.05, "3B", {"hc": 160}),
        ({"cycle": "WHTC", "gas": {"preset": "lpg"}}, 0.5, "2B", {"hc": 160}),
        ({"cycle": "WHSC"}, 0.5, "2B", {"hc": 130}),
        ({"limits": "stage-5", "max_power_kw": 40}, 0.2, "2B", {"hc": 0.52}),
    ],
)
def test_dual_fuel_hydrocarbon_limits_independent(settings, ratio, kind, expected):
    limits = written(GasShare(ratio, "measured", kind), **DUAL | {"limits": "euro-6"} | settings)
    assert {key: limits[key] for key in limits if "hc" in key or key == "ch4"} == expected
    assert limits["nox"] in (400, 460, 4.51)


def test_distance_g_km_and_bsfc_independent():
    log = log_of([50.0] * 360, nox=[20.0] * 360).with_columns(
        pl.Series("time [s]", np.arange(360.0)),
        pl.Series("vehicle_speed [km/h]", [40.0, 120.0] * 180),
        pl.lit(11.0).alias("fuel_flow [kg/h]"),
    )
    test = calculated(log)
    assert rows(test)["nox"]["g_km"] == pytest.approx(0.25, rel=0.002)
    assert [summary(test)[key] for key in ("distance_km", "bsfc_g_kwh")] == pytest.approx(
        [8, 220], rel=0.004
    )
    no_power = calculated(log.drop("power [kW]"), limits={"nox": "300 mg/km"})
    assert (rows(no_power)["nox"]["g_kwh"], verdict(no_power)) == (None, "pass")
    half = pl.when(pl.col("time [s]") < 180).then("vehicle_speed [km/h]")
    gappy = calculated(log.with_columns(half), limits={"nox": "300 mg/km"})
    assert verdict(gappy) == "not_evaluated"
    no_gases = calculated(log.drop("nox [ppm wet]"))
    assert summary(no_gases)["bsfc_g_kwh"] == pytest.approx(220)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"limits": "stage-5"}, "max_power_kw"),
        ({"limits": {"nox": "0.4"}}, '"0.4 g/kWh"'),
        ({"limits": {"nox": "0 g/kWh"}}, "above zero"),
        ({"stated": {"pn": "6e11 g/kWh"}}, '"6e11 1/kWh"'),
        ({"deterioration": {"nx": {"times": 1.1}}}, "Did you mean nox?"),
        ({"deterioration": {"nox": {}}}, "either add or times"),
        ({"limits": {"nox": 1}, "regeneration": {"nox": {"add": "1 ppm"}}}, "in that unit"),
        ({"map": MAP | {"torque_nm": [1]}}, "one torque_nm for each"),
        ({"cycles": {"own": {"speed_pct": [1, 2]}}}, "both speed_pct and torque_pct"),
    ],
)
def test_a_faulty_setting_is_refused_with_its_remedy(settings, advice):
    with pytest.raises(InputError) as error:
        calculated(running(*C1), cycle="C1", **settings)
    assert advice in str(error.value)


def test_a_doubt_counts_against_the_cap_on_modes_too():
    log = running(*C1, nox=[1, 1, 2.9, 1, 1, 1, 1, 1])
    test = calculated(log, cycle="C1", rated_speed_rpm=1887, limits="imo-3")
    found = compliance(rows(test)["nox"], test.settings)
    assert [found.meets(factor) for factor in (1.0, 1.04, 1.06)] == [True, True, False]


def test_a_limit_that_rests_on_a_solved_gas_flow_says_so():
    kit = Path(__file__).parents[2] / "examples/inbox/demo/kit-b-simulated"
    found = calculate_files(kit, limits="stage-5", max_power_kw=143).cycle_results
    assert "solved" in found.filter(species="hc")["note"].item()
    assert "solved" not in found.filter(species="nox")["note"].item()


def test_the_engineer_may_overrule_the_cap_on_modes():
    log = running(*C1, nox=[1, 1, 3.5, 1, 1, 1, 1, 1])
    settings = {"cycle": "C1", "rated_speed_rpm": 1887, "limits": "imo-3"}
    assert verdict(calculated(log, **settings, accept={"mode_cap": "Agreed"})) == "pass"


@pytest.mark.parametrize(("nox", "is_marked"), [(0.399, False), (0.403, True), (0.41, False)])
def test_a_failure_that_another_rounding_would_pass_rests_on_the_eus(nox, is_marked):
    reason = rows(calculated(running(*C1, nox=nox), **STAGE_5))["nox"]["verdict_reason"]
    assert ("rounding" in (reason or "")) == is_marked


def test_stage_5s_lowest_atmospheric_factor_is_not_marked():
    air = {"pressure": "103 kPa", "intake_temperature": "20 degC"}
    test = calculated(running(*C1), aspiration="natural", constants=air, **STAGE_5)
    assert 0.93 < summary(test)["atmospheric_factor"] < 0.96
    assert (rows(test)["nox"]["verdict"], rows(test)["nox"]["note"]) == ("pass", None)


@pytest.mark.parametrize(("gas_at_idle", "expected"), [(0.0, "2"), (0.97, "1")])
def test_light_loads_on_gas_do_not_hide_idling_on_diesel(gas_at_idle, expected):
    speed, torque = demanded("WHTC")
    energy_mj_h = 8 * np.maximum(speed * torque * np.pi / 30_000, 0) + 60
    share = np.where((speed < 601) & (torque == 0), gas_at_idle, 0.97)
    log = followed(speed, torque).with_columns(
        pl.Series("fuel_flow [kg/h]", (1 - share) * energy_mj_h / 40),
        pl.Series("gas_flow [kg/h]", share * energy_mj_h / 50),
    )
    found = summary(calculated(log, cycle="WHTC", **DUAL))
    assert (found["gas_energy_ratio_pct"] > 90, found["dual_fuel_type"]) == (True, expected)
