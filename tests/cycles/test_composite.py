"""Cold and hot runs as one result."""

import polars as pl
import pytest

from dynolake import InputError
from dynolake._calculation.cycles.explanation import final_steps
from tests.support.certified import (
    MAP,
    NO_AGEING,
    calculated,
    demanded,
    followed,
    outcome,
    rows,
    verdict,
    warnings,
)

SPEED, TORQUE = demanded("NRTC")
CLEAN = {"co": 1.0, "hc": 0.1}
COLD, HOT = followed(SPEED, 0.92 * TORQUE, 1, nox=1.0, **CLEAN), followed(SPEED, TORQUE, **CLEAN)


def both(cold=COLD, hot=HOT, weights=(0.1, 0.9), **settings):
    parts = {
        name: {"logs": f"{name}*", "weight": weight} | settings.pop(f"{name}_part", {})
        for name, weight in zip(("cold", "hot"), weights, strict=True)
    }
    stated = {"pm": "0.01 g/kWh", "pn": "5e11 1/kWh"}
    usual = {"cycle": "NRTC", "limits": "stage-5", "map": MAP, "stated": stated}
    usual["deterioration"] = NO_AGEING
    return calculated({"cold": cold, "hot": hot}, parts=parts, **usual | settings)


def test_the_composite_is_weighted_mass_over_weighted_work_independent():
    test = both()
    row, expected = rows(test)["nox"], (0.1 * 0.92 * 1.0 + 0.9 * 0.3) / (0.1 * 0.92 + 0.9)
    assert row["g_kwh"] == pytest.approx(expected, rel=2e-4)
    assert (verdict(test), warnings(test), row["source"]) == ("pass", {}, "composite")
    assert 0.02 < row["u95_g_kwh"] / row["g_kwh"] < 0.05
    step = final_steps(row, test.settings, test.tables["cycle_parts"])[0]
    assert eval(step.substituted.replace("×", "*")) == pytest.approx(row["g_kwh"])


@pytest.mark.parametrize(
    ("limits", "weights", "cold"), [("stage-5", (0.1, 0.9), 0), ("tier-4", (0.05, 0.95), 0.05)]
)
def test_only_the_eu_takes_co2_from_the_hot_run_alone(limits, weights, cold):
    logs = (
        log.with_columns((log["nox [ppm wet]"] / 100).alias("co2 [% wet]")) for log in (COLD, HOT)
    )
    parts = both(*logs, weights, limits=limits).tables["cycle_parts"]
    assert parts.filter(species="co2", part="cold")["weight"].item() == cold


@pytest.mark.parametrize(
    ("mistake", "check", "says"),
    [
        ({"cold": COLD.head(900)}, "cycle_followed", "Part cold: The log lasts 900 s"),
        ({"hot": followed(SPEED, 0.8 * TORQUE, **CLEAN)}, "cycle_followed", "Part hot: "),
        ({"weights": (0.05, 0.95)}, "cold_and_hot", "weighs 0.05"),
        ({"weights": (0.9, 0.1)}, "cold_and_hot", "weighs 0.9"),
        ({"cold": HOT}, "cold_and_hot", "very same"),
        (
            {"cold": followed(*demanded("RMC-C1"), **CLEAN), "cold_part": {"cycle": "RMC-C1"}},
            "cold_and_hot",
            "not runs of one cycle",
        ),
    ],
)
def test_a_mistake_in_a_part_or_its_weight_leaves_the_whole_without_a_verdict(mistake, check, says):
    test = both(**mistake)
    assert (verdict(test), outcome(test, check)) == ("not_evaluated", "failed")
    assert says in warnings(test)[check]


@pytest.mark.parametrize(
    ("weights", "says"),
    [((0.9, 0.1), "more than the hot run"), ((0.1, 0.8), "add up to 0.9"), ((1, 6), None)],
)
def test_weights_are_checked_where_no_regulation_sets_them(weights, says):
    test = both(weights=weights, limits={"nox": 2})
    assert verdict(test) == ("not_evaluated" if says else "pass")
    assert not says or says in warnings(test)["cold_and_hot"]


def test_regeneration_may_not_take_the_composite_below_zero():
    test = both(regeneration={"nox": {"add": "-2.1 g/kWh"}})
    assert (verdict(test), outcome(test, "adjustments_apply")) == ("not_evaluated", "failed")


def test_a_species_that_one_run_lacks_has_no_composite():
    test = both(cold=COLD.drop("co [ppm wet]"))
    assert (rows(test)["co"]["g_kwh"], verdict(test)) == (None, "not_evaluated")


def test_deterioration_is_applied_once_to_the_whole():
    row = rows(both(deterioration={"nox": {"times": 1.15}}))["nox"]
    assert (row["final_g_kwh"], row["verdict"]) == (pytest.approx(1.15 * row["g_kwh"]), "fail")


def test_a_hot_run_alone_does_not_pass_limits_on_the_composite():
    test = calculated(HOT, cycle="NRTC", limits="stage-5", map=MAP)
    assert rows(test)["nox"]["verdict"] == "not_evaluated"
    assert "weight = 0.1," in warnings(test)["cold_and_hot"]


def test_the_whtcs_weights_are_marked_as_unconfirmed():
    runs = (followed(*demanded("WHTC"), seed) for seed in (1, 2))
    row = rows(both(*runs, (0.14, 0.86), cycle="WHTC", limits="euro-6"))["nox"]
    assert (row["verdict"], row["judged_value"], row["limit_unit"]) == ("pass", 300, "mg/kWh")
    assert "cold and hot runs" in row["verdict_reason"]


@pytest.mark.parametrize("text", ["12 ± 2 mg/kWh", "0.012 g/kWh +/- 0.002 g/kWh"])
def test_a_stated_uncertainty_reaches_the_final_result(text):
    pm = rows(both(stated={"pm": text}, deterioration={"pm": {"times": 1.2}}))["pm"]
    found = [pm[column] for column in ("g_kwh", "u95_g_kwh", "final_g_kwh", "u95_final_g_kwh")]
    assert found == pytest.approx([0.012, 0.002, 0.0144, 0.0024])


def test_a_mean_concentration_has_its_analyzers_uncertainty():
    cold, hot = (log.with_columns(pl.lit(400.0).alias("nh3 [ppm wet]")) for log in (COLD, HOT))
    accuracy = {"nh3": {"accuracy_pct": 5}}
    nh3 = rows(both(cold, hot, limits={"nh3": "410 ppm"}, channels=accuracy))["nh3"]
    assert nh3["u95_mean_ppm"] == pytest.approx(0.05 * 400, rel=1e-3)
    assert nh3["limit_within_uncertainty"]


def test_an_adjustment_inside_one_run_is_refused_rather_than_dropped():
    parts = {"cold": {"logs": "cold*", "weight": 0.1}, "hot": {"logs": "hot*", "weight": 0.9}}
    parts["hot"]["regeneration"] = {"nox": {"add": "1 g/kWh"}}
    with pytest.raises(InputError, match=r"\[parts.hot\] sets regeneration"):
        calculated({"cold": COLD, "hot": HOT}, cycle="NRTC", limits={"nox": 0.4}, parts=parts)


@pytest.mark.parametrize(("cold_gain", "is_told"), [("0.1 mg", True), ("0.2 mg", False)])
def test_one_filter_that_stands_for_both_runs_is_told(cold_gain, is_told):
    logs = (log.with_columns(pl.lit(6000.0).alias("dilute_flow [kg/h]")) for log in (COLD, HOT))
    pm = {"tunnel": "full", "gain": "0.1 mg", "sampled": "1 kg"}
    test = both(*logs, pm=pm, cold_part={"pm": {"gain": cold_gain}})
    assert any("share the values of [pm]" in each.message for each in test.findings) == is_told
