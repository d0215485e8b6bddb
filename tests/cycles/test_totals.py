import numpy as np
import polars as pl
import pytest

import dynolake
from dynolake._calculation.cycles.definitions import built_in_cycles
from tests.support.certified import PLAIN as ESC
from tests.support.certified import log_of
from tests.support.worked_examples import EXAMPLES, as_printed


def rows(results):
    return {row["species"]: row for row in results.cycle_results.to_dicts()}


def codes(results):
    return results.findings.filter(severity="warning")["code"].to_list()


def test_the_escs_weighted_co_published():
    example = EXAMPLES["ESC-weighted-CO"]
    log = log_of(example["inputs"]["P"], co=example["inputs"]["CO"])
    row = rows(dynolake.calculate(log, **ESC, cycle="esc"))["co"]
    assert [row["mass_g"], row["work_kwh"], row["g_kwh"]] == [
        as_printed(example["printed"][key]) for key in ("CO_w", "P_w", "e")
    ]
    assert row["cycle"] == "ESC"


@pytest.mark.parametrize("name", ["1065.650-g1", "1065.650-g2i", "1065.650-g2ii"])
def test_composites_of_part_1065_published(name):
    given = EXAMPLES[name]["inputs"]
    hours = np.array(given.get("t", [3600, 3600])) / 3600
    log = log_of(given.get("P") or given["W"] / hours, nox=given["m"] / hours)
    row = rows(dynolake.calculate(log, **ESC, weights=given["WF"]))["nox"]
    assert row["g_kwh"] == as_printed(EXAMPLES[name]["printed"]["e"], last_digits=0.6)


def series(power_kw, nox_g_h, step_s=1.0):
    times = pl.Series("time [s]", np.arange(len(power_kw)) * step_s)
    return log_of(power_kw, nox=nox_g_h).with_columns(times)


def test_total_mass_over_total_work_published():
    example = EXAMPLES["1065.650-b1"]
    log = series([example["inputs"]["W"]] * 3600, [example["inputs"]["m"]] * 3600)
    row = rows(dynolake.calculate(log, **ESC))["nox"]
    assert row["g_kwh"] == as_printed(example["printed"]["e"])
    assert (row["mass_g"], row["work_kwh"]) == pytest.approx((64.975, 25.783), rel=3e-4)
    assert (row["cycle"], row["coverage_pct"]) == ("transient", 100)


def test_every_built_in_cycles_weights_add_up_to_one():
    sums = [sum(cycle.weights) for cycle in built_in_cycles(weighted=True)]
    assert sums == pytest.approx([1] * 16)


def test_motoring_is_no_work_and_a_negative_mode_is_no_mass_independent():
    log = log_of([100, -20, 50], nox=[400, 30, -2])
    row = rows(dynolake.calculate(log, **ESC, weights=[0.5, 0.25, 0.25]))["nox"]
    assert row["g_kwh"] == pytest.approx((200 + 7.5) / (50 + 12.5))


TWO = log_of([100, 0], nox=[190, 10], co=[50, 20], hc=[10, 5])
TWO_NOX = (0.85 * 190 + 0.15 * 10) / 85


@pytest.mark.parametrize(
    ("limits", "overall", "nox", "close"),
    [
        ({"nox": 3.0}, "pass", "pass", False),
        ({"NOx": 1.95}, "pass", "pass", True),
        ({"nox": 1.9}, "fail", "fail", True),
        ({"nox": 3.0, "pm": 0.02}, "not_evaluated", "pass", False),
        ({"nox": 1.0, "pm": 0.02}, "fail", "fail", False),
        ({"nox": 3.0, "hc+nox": 2.0}, "fail", "pass", False),
    ],
)
def test_verdicts_independent(limits, overall, nox, close):
    results = dynolake.calculate(TWO, **ESC, cycle="G3", limits=limits)
    row, limit = rows(results)["nox"], next(iter(limits.values()))
    assert (results.verdict, row["verdict"], row["limit_within_uncertainty"]) == (
        overall,
        nox,
        close,
    )
    assert row["margin_pct"] == pytest.approx(100 * (1 - TWO_NOX / limit))
    assert rows(results)["co"]["verdict"] == "not_evaluated"
    if "pm" in limits:
        assert (rows(results)["pm"]["g_kwh"], rows(results)["pm"]["verdict"]) == (
            None,
            "not_evaluated",
        )


@pytest.mark.parametrize(
    ("limits", "rpm", "limit"),
    [
        ("imo-1", 129, 17.0),
        ("imo-1", 720, 12.1),
        ("imo-2", 720, 9.7),
        ("IMO-3", 720, 2.4),
        ("imo-2", 2000, 7.7),
    ],
)
def test_imo_limits_by_rated_speed_independent(limits, rpm, limit):
    results = dynolake.calculate(TWO, **ESC, cycle="G3", limits=limits, rated_speed_rpm=rpm)
    assert rows(results)["nox"]["limit_g_kwh"] == limit


def test_a_lab_adds_its_own_cycle_and_limits():
    results = dynolake.calculate(
        TWO,
        **ESC,
        cycle="pump",
        limits="house",
        cycles={"Pump": {"weights": [0.5, 0.5]}},
        limit_sets={"house": {"cycle": "pump", "g_kwh": {"nox": 2.5}}},
    )
    assert (rows(results)["nox"]["g_kwh"], results.verdict) == (pytest.approx(2), "pass")
    assert codes(results) == []


@pytest.mark.parametrize(
    ("settings", "code", "has_result"),
    [
        ({"cycle": "D1"}, "missing_modes", False),
        ({"cycle": "WHSC"}, "cycle_does_not_fit", False),
        ({"limits": "euro-5"}, "limits_without_cycle", False),
        ({"weights": [1]}, "extra_modes", True),
        ({"weights": [0.8, 0.1]}, "weights_do_not_add_up", True),
        ({"cycle": "G3", "limits": "euro-5"}, "limits_of_another_cycle", True),
    ],
)
def test_a_cycle_that_does_not_fit_says_so(settings, code, has_result):
    results = dynolake.calculate(TWO, **ESC, **settings)
    assert codes(results) == [code]
    assert bool(results.cycle_results.height) == has_result
    assert results.verdict != "pass"


def test_a_missing_reading_costs_only_its_own_cycle_result():
    log = log_of([100, 0], nox=[190, None], co=[50, 20])
    results = dynolake.calculate(log, **ESC, cycle="G3", limits={"nox": 5})
    assert (rows(results)["nox"]["g_kwh"], results.verdict) == (None, "not_evaluated")
    assert rows(results)["co"]["g_kwh"] == pytest.approx(45.5 / 85)
    assert "mode 2" in results.findings.filter(code="incomplete_cycle")["message"].item()


def test_nox_that_could_not_be_corrected_passes_no_limit():
    settings = {key: value for key, value in ESC.items() if key != "nox_correction"}
    log = TWO.with_columns(pl.Series("fuel_flow [kg/h]", [21.0, 2.0]))
    results = dynolake.calculate(log, **settings, cycle="G3", limits={"nox": 5})
    assert (rows(results)["nox"]["g_kwh"], results.verdict) == (
        pytest.approx(TWO_NOX),
        "not_evaluated",
    )


@pytest.mark.parametrize(
    ("post_span", "verdict"), [("990 ppm", "pass"), ("800 ppm", "not_evaluated")]
)
def test_a_test_that_drifted_too_far_passes_no_limit(post_span, verdict):
    drift = {"span_reference": "1000 ppm", "post_zero": "0 ppm", "post_span": post_span}
    settings = {"cycle": "G3", "limits": {"nox": 2.5}, "channels": {"nox": {"drift": drift}}}
    assert dynolake.calculate(TWO, **ESC, **settings).verdict == verdict


def test_a_long_gap_is_left_out_of_mass_and_work_alike_and_passes_no_limit():
    nox = [200.0] * 100 + [None] * 100 + [200.0] * 200
    results = dynolake.calculate(series([100.0] * 400, nox), **ESC, limits={"nox": 5})
    row = rows(results)["nox"]
    assert (row["g_kwh"], results.verdict) == (pytest.approx(2), "not_evaluated")
    assert row["coverage_pct"] == pytest.approx(75, abs=0.5)


def test_an_analyzer_that_stops_half_way_passes_no_limit():
    log = series([100.0] * 400, [200.0] * 400)
    logs = log.drop("nox [ppm wet]"), log.select("time [s]", "nox [ppm wet]").head(200)
    row = dynolake.calculate(*logs, **ESC, limits={"nox": 5}).cycle_results.row(0, named=True)
    assert (row["g_kwh"], round(row["coverage_pct"])) == (pytest.approx(2), 50)
    assert row["verdict"] == "not_evaluated"


def with_torque_gap(log):
    is_gap = pl.col("time [s]").is_between(100, 199)
    return log.with_columns(pl.when(~is_gap).then("power [kW]").alias("power [kW]"))


def test_a_gap_in_power_takes_no_mass_away_independent():
    log = with_torque_gap(series([100.0] * 400, [360.0] * 400))
    results = dynolake.calculate(log, **ESC)
    row = rows(results)["nox"]
    assert (row["mass_g"], row["g_kwh"]) == pytest.approx((40, 3.6), rel=3e-3)
    assert row["work_kwh"] == pytest.approx(100 * 300 / 3600, rel=5e-3)
    assert "mass_without_work" in results.findings["code"]


def test_a_composite_keeps_that_mass_out_of_its_specific_result_independent():
    cold, hot = (series([100.0] * 400, [g_h] * 400) for g_h in (720.0, 360.0))
    parts = {"cold": {"logs": "*1.*", "weight": 0.1}, "hot": {"logs": "*2.*", "weight": 0.9}}
    row = rows(dynolake.calculate(cold, with_torque_gap(hot), **ESC, parts=parts))["nox"]
    assert row["mass_g"] == pytest.approx(0.1 * 80 + 0.9 * 40, rel=3e-3)
    assert row["g_kwh"] == pytest.approx((8 + 0.9 * 30) / (40 + 270) * 36, rel=3e-3)


def test_a_transient_without_power_has_mass_alone():
    log = series([0.0] * 360, [100.0] * 360).drop("power [kW]")
    row = rows(dynolake.calculate(log, **ESC))["nox"]
    assert (row["mass_g"], row["work_kwh"], row["g_kwh"]) == (
        pytest.approx(10, rel=3e-3),
        None,
        None,
    )


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"cycle": "ESK"}, "Did you mean esc?"),
        ({"limits": "euor-5"}, "Did you mean euro-5?"),
        ({"limits": {"noxx": 1}}, "Did you mean nox?"),
        ({"limits": "imo-2"}, "rated_speed_rpm"),
        ({"weights": [0, 0]}, "No weight"),
    ],
)
def test_an_unknown_name_is_refused_with_the_nearest(settings, advice):
    with pytest.raises(dynolake.InputError) as error:
        dynolake.calculate(TWO, **ESC, **settings)
    assert advice in str(error.value)


def test_an_analyzer_that_reads_nothing_passes_no_limit():
    log = log_of([100, 50], nox=[0, 0])
    settings = {"cycle": "G3", "limits": {"nox": 2}}
    assert dynolake.calculate(log, **ESC, **settings).verdict == "not_evaluated"
    blank = dynolake.calculate(log, **ESC, **settings, channels={"nox": {"not_available": [0]}})
    assert blank.modes["nox_g_h"].to_list() == [None, None]


@pytest.mark.parametrize(("power", "is_warned"), [([-100, -50], True), ([100, -10], False)])
def test_power_logged_with_the_dynamometers_sign_is_warned_of(power, is_warned):
    log = log_of(power, nox=[200, 100]).with_columns(pl.lit(20.0).alias("fuel_flow [kg/h]"))
    assert ("power_negative" in codes(dynolake.calculate(log, **ESC))) == is_warned


@pytest.mark.parametrize(
    "weights", [[1, 1, 2], [25, 25, 50], [25.02, 25.02, 50.04], [600, 600, 1200]]
)
def test_ratios_and_percentages_as_weights_deny_no_pass(weights):
    log = log_of([100, 50, 20], nox=[200, 150, 100])
    results = dynolake.calculate(log, **ESC, weights=weights, limits={"nox": 2.9})
    assert rows(results)["nox"]["g_kwh"] == pytest.approx(137.5 / 47.5)
    assert (codes(results), results.verdict) == ([], "pass")


@pytest.mark.parametrize("weights", [[0.25, 0.25, 0.4], [25, 25, 40]])
@pytest.mark.parametrize(("limit", "verdict"), [(2.85, "not_evaluated"), (2.95, "pass")])
def test_a_mistyped_weight_denies_only_the_pass_that_hangs_on_it(weights, limit, verdict):
    """As typed, NOx is 2.802 g/kWh; wherever the missing tenth belongs, it is 2.658 to 2.895."""
    log = log_of([100, 50, 20], nox=[200, 150, 100])
    results = dynolake.calculate(log, **ESC, weights=weights, limits={"nox": limit})
    assert (codes(results), results.verdict) == (["weights_do_not_add_up"], verdict)
