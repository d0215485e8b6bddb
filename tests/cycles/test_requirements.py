"""The requirements of the built-in limit sets. The figures expected are the legal texts' own."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import dynolake
from dynolake._calculation.cycles.definitions import built_in
from dynolake._calculation.cycles.reference import Reference
from dynolake._calculation.cycles.standards import limits_of, with_alternative_co_limit
from dynolake._calculation.cycles.validity.regression import permitted_omissions
from dynolake._calculation.cycles.validity.tracking import Tracking
from dynolake._checks.catalog import CHECK_OF_CODE
from dynolake._model.settings import parse_settings
from tests.cycles import legal
from tests.cycles.legal import C1, TIME, c1, c1_series, d2, mode_table, nrtc, outcomes, series
from tests.sampling.support import one_filter
from tests.support.certified import demanded
from tests.support.lab import EXAMPLES_INBOX
from tests.support.tunnel import MAP, Tunnel, gases, modal

ONE_MINUTE = {"series": {"average_last": "60 s"}}
RMC = demanded("RMC-C1", MAP)
lawful_c1, lawful_nrtc = cache(c1), cache(lambda: legal.soaked(1250))
lawful_modes = cache(lambda: c1(c1_series(), **ONE_MINUTE))
lawful_d2 = cache(lambda: d2(1500 + 130 * (1 - legal.D2_TORQUE_NM / 636.6)))
lawful_tier_4 = cache(lambda: rmc(limits="tier-4"))
demo = cache(lambda: dynolake.calculate_files(EXAMPLES_INBOX / "demo/lab/stage-5-simulated"))


def rmc(log=None, **settings):
    return legal.calculate(series(*RMC) if log is None else log, cycle="RMC-C1", **settings)


def stalled(at_s, flows=("fuel_flow [kg/h]", "air_flow [kg/h]")):
    running = ~TIME.is_between(at_s, at_s + 2)
    return series(*RMC).with_columns(pl.col("speed [rpm]", "torque [Nm]", *flows) * running)


def air(**constants):
    return {"constants": constants}


def drifted(span_after):
    """Zero and span checks of every gas; NOx's span gas of 100 ppm reads so much afterwards."""
    spans = {"co2": (10, "%"), "co": (100, "ppm"), "hc": (100, "ppmC1"), "nox": (100, "ppm")}
    return {
        gas: {
            "drift": {
                "span_reference": f"{span} {unit}",
                "post_zero": f"0 {unit}",
                "post_span": f"{span_after if gas == 'nox' else span} {unit}",
            }
        }
        for gas, (span, unit) in spans.items()
    }


def full_flow(sampled=(0.15, 0.15, 0.15, 0.1, 0.1, 0.1, 0.1, 0.15), bagged="co", mol_h=140_000):
    """A C1 through a full-flow tunnel, with one filter and one gas from bags."""
    tunnel = Tunnel(engine := modal(), mol_h)
    read = gases(tunnel.mixture, dry=())
    bag = [f"{each:.5g} ppm wet" for each in read.pop(f"{bagged} [ppm wet]")]
    return c1(
        engine.log(engine.flows() | read | {"dilute_flow [mol/s]": mol_h / 3600}),
        sampling="dilute",
        background=tunnel.background(dry=()),
        bag={bagged: bag},
        pm=one_filter(tunnel) | {"sampled": [f"{36 * each:g} mol" for each in sampled]},
        stated={"pm": None},
    )


def imo_3(first_mode_nox):
    nox = np.array([first_mode_nox, *[1.0] * 7])
    return c1(mode_table(nox=nox), limits="imo-3", rated_speed_rpm=2200, deterioration=None)


def esc(control_nox):
    speed, torque = (np.append(each, each[[2, 3]].mean()) for each in demanded("ESC", MAP))
    return c1(
        mode_table(speed, torque, np.append([1.0] * 13, control_nox)), cycle="ESC", limits="euro-5"
    )


lawful_tunnel = cache(full_flow)
MIXED_FACTORS = {"nox": {"times": None, "add": "0.01 g/kWh"}}

MET_AND_BROKEN = {
    "engine_category": (lawful_c1, lambda: c1(mode_table(*demanded("G2", MAP)), cycle="G2")),
    "cycle_followed": (lawful_c1, lambda: c1(mode_table(torque=0.95 * C1[1]))),
    "whole_cycle": (
        lambda: c1(c1_series(), series=ONE_MINUTE["series"] | legal.excluded(700, 720)["series"]),
        lambda: rmc(**legal.excluded(700, 704)),
    ),
    "test_speeds": (
        lawful_c1,
        lambda: c1(
            mode_table(*demanded("C1", MAP | {"intermediate_rpm": 1600})),
            map={"intermediate_rpm": 1600},
        ),
    ),
    "rated_power": (lawful_d2, lambda: d2(torque=0.97 * legal.D2_TORQUE_NM, max_power_kw=97)),
    "governed_speed": (lawful_d2, lambda: d2(1440 + 200 * (1 - legal.D2_TORQUE_NM / 636.6))),
    "no_stall": (lawful_nrtc, lambda: rmc(stalled(60))),
    "mode_length": (lawful_modes, lambda: c1(c1_series(order=[0, 2, 1, 3, 4, 5, 6, 7]))),
    "sampling_period": (lawful_modes, lambda: c1(c1_series(), series={"average_last": "20 s"})),
    "cold_and_hot": (lawful_nrtc, lambda: legal.calculate(series(), cycle="NRTC")),
    "soak": (lawful_nrtc, lambda: legal.soaked(1270)),
    "atmospheric_factor": (lawful_c1, lambda: c1(**air(pressure="79 kPa"))),
    "intake_temperature": (lawful_c1, lambda: c1(**air(intake_temperature="31 degC"))),
    "ambient_pressure": (lawful_tier_4, lambda: c1(limits="tier-4", **air(pressure="79 kPa"))),
    "pollutants_measured": (
        demo,
        lambda: c1(mode_table().with_columns(pl.col("co [ppm wet]") * 0)),
    ),
    "exhaust_flow": (
        lawful_tier_4,
        lambda: nrtc(*(series(seed=s).drop("air_flow [kg/h]") for s in (0, 1)), limits="tier-4"),
    ),
    "analyzer_range": (
        lawful_modes,
        lambda: rmc(series(*RMC).with_columns(pl.col("nox [ppm wet]").clip(None, 27))),
    ),
    "drift": (lambda: c1(channels=drifted(99)), lambda: c1(channels=drifted(80))),
    "bag_gases": (lawful_tunnel, lambda: full_flow(bagged="nox")),
    "proportional_sampling": (demo, lambda: legal.with_filters(limits="tier-4", noise=0.028)),
    "filter_weights": (lawful_tunnel, lambda: full_flow(sampled=[0.125] * 8)),
    "dilution_ratio": (lawful_tunnel, lambda: full_flow(mol_h=200_000)),
    "deterioration": (lawful_c1, lambda: c1(deterioration=MIXED_FACTORS)),
    "ammonia": (lambda: c1(legal.with_nh3(9.5)), lambda: c1(legal.with_nh3(10.5))),
    "mode_cap": (lambda: imo_3(2.5), lambda: imo_3(3.5)),
    "off_cycle": (lambda: esc(1.05), lambda: esc(1.2)),
}


@pytest.mark.parametrize("name", MET_AND_BROKEN)
def test_a_requirement_is_met_and_broken(name):
    met, broken = (calculate() for calculate in MET_AND_BROKEN[name])
    assert (outcomes(met)[name], met.verdict) == ("met", "pass")
    assert outcomes(broken)[name] == "broken"
    assert broken.verdict != "pass"
    own = broken.findings.filter(severity="warning", code=name)["message"]
    assert all(len(message.split()) <= 60 for message in own)


def test_every_requirement_that_is_checked_has_such_a_pair():
    checks = {
        name: entry.get("checks") or entry.get("esc", {})["checks"]
        for name, entry in built_in("requirements").items()
        if "checks" in entry or name == "off_cycle"
    }
    # These two have a known size, so they count against the margin. Their tests are below.
    assert checks.keys() == MET_AND_BROKEN.keys() | {"gas_energy_ratio", "nox_correction"}
    assert {check for each in checks.values() for check in each} <= CHECK_OF_CODE.keys()


def test_the_demo_passes_and_each_pass_names_what_was_not_checked():
    found, limited = outcomes(demo()), demo().cycle_results.drop_nulls("limit_value")
    names = [name for name, outcome in found.items() if outcome == "not_shown"]
    assert {"soak", "deterioration", "ammonia"} < set(names)
    note = f"{len(names)} of {len(found)} legal requirements were not checked: {', '.join(names)}."
    assert limited.select("verdict", "verdict_reason").unique().rows() == [("pass", note)]


def test_a_labs_own_limits_have_no_requirements():
    log = c1_series(70).with_columns(pl.lit(40.0).alias("nh3 [ppm wet]"))
    results = c1(log, limits={"nox": 0.28}, deterioration=None, declared={"soak": "20 min"})
    assert (results.verdict, results.table("requirements").height) == ("pass", 0)
    assert results.cycle_results["verdict_reason"].drop_nulls().is_empty()
    assert not {"mode_length", "ammonia", "deterioration"} & set(results.checks["name"])


def test_a_declaration_is_on_the_record():
    results = c1(declared={"mode_length": "10 min each, by the logbook"})
    row = results.table("requirements").filter(name="mode_length").row(0, named=True)
    assert (row["outcome"], results.verdict) == ("declared", "pass")
    assert "by the logbook" in row["message"]
    reason = results.cycle_results.filter(species="nox")["verdict_reason"].item()
    assert reason.endswith("only declared: mode_length.")
    assert reason.count("mode_length") == 1


def test_a_declaration_overrides_neither_the_log_nor_a_doubt():
    declared = dict.fromkeys(("ammonia", "deterioration"), "All is well")
    results = c1(legal.with_nh3(30), declared=declared)
    assert (outcomes(results)["ammonia"], results.verdict) == ("broken", "fail")
    results = c1(mode_table(nox=0.37), deterioration=None, declared=declared)
    assert (outcomes(results)["deterioration"], results.verdict) == ("not_shown", "not_evaluated")


def test_a_misspelt_declaration_is_refused():
    with pytest.raises(dynolake.InputError, match="Did you mean soak"):
        c1(declared={"soaks": "20 min"})


def test_an_accepted_breach_stays_broken_and_the_pass_says_so():
    results = c1(**air(intake_temperature="31 degC"), accept={"intake_temperature": "Agreed"})
    assert (outcomes(results)["intake_temperature"], results.verdict) == ("broken", "pass")
    reason = results.cycle_results.filter(species="nox")["verdict_reason"].item()
    assert "broken, but overruled in [accept]: intake_temperature." in reason


@pytest.mark.parametrize(("factor", "verdict"), [(1.14, "not_evaluated"), (1.16, "pass")])
def test_a_missing_factor_counts_as_the_assigned_one_published(factor, verdict):
    usual = lawful_c1().cycle_results.filter(species="nox")["g_kwh"].item()
    results = c1(mode_table(nox=0.25 * 0.40 / factor / usual), deterioration=None)
    assert (results.verdict, outcomes(results)["deterioration"]) == (verdict, "not_shown")


def test_another_nox_correction_is_not_shown_and_no_pass_depends_on_it():
    """Humid air raises NOx by 7 % in the EU's formula."""
    assert outcomes(lawful_c1())["nox_correction"] == "met"
    settings = air(humidity="15 g/kg") | {"nox_correction": "none"}
    low, high = (c1(mode_table(nox=nox), **settings) for nox in (0.25, 0.36))
    assert (low.verdict, outcomes(low)["nox_correction"]) == ("pass", "not_shown")
    assert (high.verdict, outcomes(high)["nox_correction"]) == ("not_evaluated", "not_shown")


def test_each_part_of_a_sum_takes_its_own_assigned_factor_independent():
    small = {"map": legal.scaled_map(0.35), "deterioration": None}
    results = c1(mode_table(torque=0.35 * C1[1], nox=3.4), **small)
    g_kwh = dict(results.cycle_results.select("species", "g_kwh").rows())
    assert 1.3 * g_kwh["hc"] + 1.15 * g_kwh["nox"] < 4.7 < 1.3 * g_kwh["hc+nox"]
    assert results.verdict == "pass"


@pytest.mark.parametrize(
    ("hc", "ratio_pct", "verdict", "outcome"),
    [
        (0.1, None, "pass", "not_shown"),  # below the limit of any ratio
        (1.6, None, "fail", "not_shown"),  # above the limit of any ratio
        (0.7, 50, "pass", "met"),  # 0.19 + 1.5 x 1.1 x 0.5 = 1.015
        (0.7, 20, "fail", "met"),  # 0.52
    ],
)
def test_a_steady_cycle_takes_the_gas_energy_ratio_of_the_nrtc(hc, ratio_pct, verdict, outcome):
    results = legal.dual_fuel(hc, gas_energy_ratio_pct=ratio_pct)
    assert (results.verdict, outcomes(results)["gas_energy_ratio"]) == (verdict, outcome)


@pytest.mark.parametrize(
    ("cycle", "size", "settings", "limits"),
    [
        ("G2", 0.093, {"displacement_l": 0.4}, (610, 8)),
        ("G1", 0.03, {"displacement_l": 0.16}, (610, 10)),
        ("G3", 0.015, {"displacement_l": 0.045, "application": "hand_held"}, (805, 50)),
        ("G3", 0.02, {"displacement_l": 0.07}, (603, 72)),
        ("G2", 0.18, {"displacement_l": 0.99}, (610, 8)),
        ("C2", 0.18, {"displacement_l": 1.2}, (4.4, 2.7)),
        ("C2", 0.31, {}, (4.4, 2.7)),
    ],
)
def test_a_small_spark_engine_has_its_own_limits_published(cycle, size, settings, limits):
    results = legal.spark(cycle, size, **settings)
    found = dict(
        results.cycle_results.drop_nulls("limit_value").select("species", "limit_value").rows()
    )
    assert found == dict(zip(("co", "hc+nox"), limits, strict=True))
    assert outcomes(results)["engine_category"] == "met"


@pytest.mark.parametrize(
    ("co", "hc_nox", "verdict"), [(10, 1.3, "pass"), (10, 1.5, "fail"), (22, 0.3, "fail")]
)
def test_a_large_spark_engine_may_trade_co_for_hc_and_nox_independent(co, hc_nox, verdict):
    """At 10 g/kWh of CO, the equation allows 8.57 / 10^0.784 = 1.41; and CO is at most 20.6."""
    assert legal.spark("C2", 0.31, co, hc_nox).verdict == verdict


@pytest.mark.parametrize(
    ("limits", "rpm", "outcome"),
    [("stage-5", 2120, "met"), ("stage-5", 2040, "broken"), ("tier-4", 2120, "broken")],
)
def test_each_law_has_its_own_tolerance_for_the_test_speed(limits, rpm, outcome):
    """The map gives 2181 rpm. The EU allows 3 % and the US 2.5 %."""
    declared = MAP | {"test_speed_rpm": rpm}
    results = c1(mode_table(*demanded("C1", declared)), map=declared, limits=limits)
    assert outcomes(results)["test_speeds"] == outcome


@pytest.mark.parametrize(("size", "outcome"), [(4, "broken"), (5, "met")])
def test_above_560_kw_a_ramped_cycle_and_the_intake_air_have_more_room(size, outcome):
    log = series(RMC[0], 0.95 * size * RMC[1])
    found = outcomes(rmc(log, map=legal.scaled_map(size), **air(intake_temperature="33 degC")))
    assert (found["cycle_followed"], found["intake_temperature"]) == (outcome, outcome)


@pytest.mark.parametrize(("load", "verdict"), [(1, "pass"), (0.75, "not_evaluated")])
def test_modes_without_a_map_must_suit_the_declared_power(load, verdict):
    results = c1(mode_table(torque=load * C1[1]), map=None, max_power_kw=129)
    assert (results.verdict, outcomes(results)["cycle_followed"]) == (verdict, "not_shown")


def test_a_stall_that_the_flow_meters_miss_gets_no_pass():
    results = rmc(stalled(60, flows=()))
    assert (outcomes(results)["no_stall"] != "met", results.verdict) == (True, "not_evaluated")


def test_the_end_of_a_mode_cannot_be_excluded():
    results = c1(c1_series(), **legal.excluded(1170, 1199))
    assert outcomes(results)["whole_cycle"] == "broken"


@given(co=st.floats(4.5, 25), hc_nox=st.floats(0.1, 3))
def test_the_alternative_limits_agree_with_the_equation_of_table_ii_4_independent(co, hc_nox):
    product = hc_nox * co**0.784
    assume(abs(product / 8.57 - 1) > 0.002)  # the limits are rounded down to three decimals
    settings = {"limits": "stage-5", "ignition": "spark", "max_power_kw": 40}
    limits = with_alternative_co_limit(limits_of(parse_settings(settings)), co, hc_nox).g_kwh
    is_within = co <= limits["co"] and hc_nox <= limits["hc+nox"]
    assert is_within == (product <= 8.57 and co <= 20.6 and hc_nox <= 2.7)


def test_a_lab_cannot_redefine_a_legal_cycle():
    results = c1(cycles={"C1": {"weights": [1.0] + [0.0] * 7}})
    assert (results.verdict, outcomes(results)["engine_category"]) == ("not_evaluated", "broken")


def test_a_labs_schedule_for_the_ftp_still_needs_a_cold_run():
    schedule = {"speed_pct": [0, 90, 30, 80], "torque_pct": [0, 80, 20, 60]}
    cycles = {"FTP": schedule | {"time_s": [1, 400, 800, 1200]}}
    log = series(*demanded("FTP", MAP, cycles=cycles), nox=0.02)
    results = legal.calculate(log, cycle="FTP", cycles=cycles, limits="us-2027")
    assert outcomes(results)["cold_and_hot"] == "broken"


def test_a_declared_minimum_torque_raises_the_reference():
    results = c1(mode_table(torque=np.maximum(C1[1], 40)), map={"minimum_torque_nm": 40})
    assert results.table("cycle_modes")["reference_torque_nm"][-1] == 40
    assert outcomes(results)["cycle_followed"] == "met"


def test_a_log_of_only_the_sampling_periods_does_not_break_the_mode_length():
    results = c1(c1_series().filter(TIME % 600 >= 480), **ONE_MINUTE)
    assert outcomes(results)["mode_length"] == "not_shown"


@pytest.mark.parametrize(
    ("reference", "run", "tolerances", "omitted"),
    [
        ((800, 0), (850, 19), {}, "speed"),  # idle, with the torque within 2 % of 1000 N m
        ((800, 0), (850, 21), {}, ""),
        ((800, 0), (850, 49), {"idle_torque_band": 0.05}, "speed, torque"),  # 40 CFR 1039.505(d)
        ((800, 0), (850, 51), {"idle_torque_band": 0.05}, ""),
        ((1500, -100), (1600, 50), {}, "torque"),  # motoring
        ((1500, 0), (1529, 100), {}, "torque"),  # minimum demand: not beyond both bands
        ((1500, 0), (1531, 100), {}, ""),
        ((1500, 0), (1600, 19), {}, "speed"),
        ((1500, 0), (1490, -5), {}, ""),
        ((1500, 1000), (1471, 900), {}, "torque"),  # maximum demand
        ((1500, 1000), (1469, 900), {}, ""),
        ((1500, 1000), (1400, 981), {}, "speed"),
        ((1500, 500), (1499, 400), {}, ""),  # part load
        ((900, 100), (1000, 110), {}, "speed"),  # below a raised idle of 1000 rpm
        ((900, 100), (1000, 130), {}, ""),
        ((900, 100), (1000, 130), {"omits_raised_idle": True}, "speed"),  # only in the US
        ((900, 100), (1100, 100), {}, ""),
    ],
)
def test_the_omissions_of_1065_514_and_table_6_3_published(reference, run, tolerances, omitted):
    """The point in question follows ten seconds of idle at 1000 rpm."""
    demand, feedback = np.array([(800, 0)] * 10 + [reference]), np.array([(1000, 0)] * 10 + [run])
    cycle = Reference(np.arange(11.0), *demand.T, np.full(11, 1000.0), 800, {"torque": 1000})
    tracking = Tracking(cycle, dict(zip(("speed", "torque"), feedback.T, strict=True)))
    assert permitted_omissions(tracking, tolerances)[-1] == omitted


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("Stage V", "stage-5"),
        ("EU stage_5", "stage-5"),
        ("EPA Tier 4 Final", "tier-4"),
        ("IMO Tier III", "imo-3"),
        ("Euro VI", "euro-6"),
    ],
)
def test_the_usual_names_of_limit_sets_are_understood(written, meant):
    results = c1(limits=written, cycle="ISO 8178 C1", rated_speed_rpm=2200)
    assert results.table("cycle_summary").select("limit_set", "cycle").row(0) == (meant, "C1")


@pytest.mark.parametrize("written", ["Tier III", "Stage IV", "Tier 4 interim"])
def test_a_name_that_may_mean_another_law_is_refused(written):
    with pytest.raises(dynolake.InputError, match="is not known"):
        c1(limits=written)
