"""How doubts, acceptances and exclusions decide a verdict, on simulated engines."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dynolake
from dynolake._checks.catalog import CHECKS
from tests.support.engines import GASES, simulate


def esc(meters="both"):
    return simulate(1, "truck", "table", meters)


def transient(meters="both"):
    return simulate(2, "truck", "transient", meters)


def judge(run, margin, species="nox", **more):
    """With a limit so many times the true result."""
    return run.calculate(limits={species: float(run.true_g_kwh[species] * margin)}, **more)


def row(results, species="nox"):
    return results.cycle_results.filter(species=species).row(0, named=True)


def outcomes(results):
    return dict(results.checks.select("name", "outcome").rows())


def warned(results):
    return results.findings.filter(severity="warning")["code"].to_list()


def with_air_low(factor):
    run = esc()
    run.columns["air_flow"] *= factor
    return run


def test_a_sound_test_passes_every_check_that_is_possible():
    results = judge(esc(), 1.05)
    assert (results.verdict, warned(results), row(results)["verdict_reason"]) == ("pass", [], None)
    assert set(outcomes(results).values()) == {"passed", "not_possible"}
    assert outcomes(results)["carbon_balance"] == "passed"


def test_a_check_that_is_not_possible_says_what_it_needs():
    check = esc("fuel").calculate().checks.filter(name="carbon_balance").row(0, named=True)
    assert check["outcome"] == "not_possible"
    assert "meters for every fuel and for the air" in check["message"]


def test_every_check_has_one_name_and_says_what_it_expects():
    codes = [code for check in CHECKS for code in {check.name, *check.codes}]
    assert len(codes) == len(set(codes))
    assert all(check.expects for check in CHECKS)


@pytest.mark.parametrize(
    ("margin", "verdict"), [(1.5, "pass"), (0.99, "not_evaluated"), (0.8, "fail")]
)
def test_an_imbalance_overturns_only_a_margin_of_its_own_size(margin, verdict):
    results = judge(with_air_low(0.96), margin)
    assert outcomes(results)["carbon_balance"] == "failed"
    assert results.verdict == verdict
    assert ("carbon balance" in (row(results)["verdict_reason"] or "")) == (margin == 0.99)


@settings(max_examples=15)
@given(factor=st.floats(0.6, 0.96), margin=st.floats(0.7, 0.995))
def test_no_error_of_one_of_two_meters_passes_an_engine_over_its_limit(factor, margin):
    assert judge(with_air_low(factor), margin).verdict != "pass"


def test_a_doubt_of_unknown_size_overturns_any_margin_but_only_of_its_own_species():
    run = esc()
    run.columns["co"][:] = 0
    results = run.calculate(limits={"co": 1000.0, "nox": 1000.0})
    assert [row(results, gas)["verdict"] for gas in ("co", "nox")] == ["not_evaluated", "pass"]
    assert results.verdict == "not_evaluated"


@pytest.mark.parametrize(("margin", "verdict"), [(10, "not_evaluated"), (0.3, "fail")])
@pytest.mark.parametrize("is_marked", [False, True], ids=["clipped", "marked"])
def test_a_lower_bound_can_fail_and_never_pass(margin, verdict, is_marked):
    run = transient()
    nox, top = run.columns["nox"], np.quantile(run.columns["nox"], 0.9).round()
    run.columns["nox"] = (
        np.where(nox > top, "OVR", nox.astype(str)) if is_marked else nox.clip(max=top)
    )
    results = judge(run, margin)
    assert results.verdict == verdict
    assert len(warned(results)) == 1
    assert "NOx could be higher" in results.findings["message"][0]


def test_an_acceptance_restores_the_pass_and_stands_beside_it():
    reason = "Air meter known to read low"
    results = judge(with_air_low(0.88), 0.95, accept={"carbon_balance": reason})
    assert (results.verdict, warned(results)) == ("pass", [])
    assert outcomes(results)["carbon_balance"] == "accepted"
    assert reason in row(results)["verdict_reason"]
    assert reason in results.checks.filter(name="carbon_balance")["message"][0]


def test_an_acceptance_covers_no_other_fault():
    run = with_air_low(0.88)
    run.columns["nox"][:] = 0
    assert judge(run, 2, accept={"carbon_balance": "Known"}).verdict == "not_evaluated"


def test_accepting_a_check_that_passes_changes_nothing():
    assert (
        outcomes(esc().calculate(accept={"carbon_balance": "Known"}))["carbon_balance"] == "passed"
    )


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"accept": {"carbon_balanse": "Known"}}, "Did you mean carbon_balance"),
        ({"accept": {"carbon_balance": " "}}, "accept"),
        ({"expect": {"nox": ["900 ppm", "50 ppm"]}}, "lower end first"),
        ({"expect": {"nox": ["5 kg/h", "50 ppm"]}}, "not a unit of nox"),
        (
            {"series": {"exclude": [{"start": "1 s", "end": "2 s", "reason": "Purge"}]}},
            "no time series",
        ),
    ],
)
def test_a_faulty_judgement_holds_the_test(more, said):
    with pytest.raises(dynolake.InputError, match=said):
        esc().calculate(**more)


def purged():
    run = transient()
    during = (run.columns["time"] >= 100) & (run.columns["time"] < 120)
    for gas in ("co2", "co", "nox", "hc"):
        run.columns[gas][during] *= 0.01
    return run


def test_an_exclusion_takes_its_time_out_of_results_and_checks():
    exclude = [{"start": "90 s", "end": "121 s", "reason": "Probe purge"}]
    assert warned(judge(purged(), 1.2))
    results = judge(purged(), 1.2, series={"exclude": exclude})
    assert (results.verdict, warned(results)) == ("pass", [])
    assert "Probe purge" in row(results)["verdict_reason"]
    # Independently: the sound test's own samples, summed outside that time.
    kept = transient().calculate().samples.filter(~pl.col("time_s").is_between(90, 121))
    kept = kept.drop_nulls("nox_g_h")
    expected = kept["nox_g_h"].sum() / kept["power_kw"].clip(0).sum()
    assert row(results)["g_kwh"] == pytest.approx(expected, rel=1e-3)


def test_excluding_much_of_a_test_is_doubted_and_excluding_none_of_it_is_refused():
    def excluding(start, end):
        return judge(
            transient(), 2, series={"exclude": [{"start": start, "end": end, "reason": "Hm"}]}
        )

    assert warned(excluding("10 s", "250 s")) == ["much_excluded"]
    with pytest.raises(dynolake.InputError, match="contains no sample"):
        excluding("9000 s", "9100 s")


def test_an_exclusion_at_the_end_of_a_mode_moves_its_window():
    run = simulate(3, "generator", "stepped", "both")
    sound = run.calculate().modes["nox_g_h"][1]
    run.columns["nox"][170:180] = 0
    exclude = [{"start": "160 s", "end": "180 s", "reason": "Range change"}]
    results = run.calculate(series={"exclude": exclude})
    assert results.modes["window_end_s"][1] == 160
    assert results.modes["nox_g_h"][1] == pytest.approx(sound, rel=0.01)
    assert warned(results) == []


@pytest.mark.parametrize("make", [esc, transient])
def test_a_labs_range_catches_an_analyzer_that_logs_volts(make):
    run, expect = make(), {"nox": ["-5 ppm", "0.3 %"], "co2": ["0 %", "14 %"]}
    assert outcomes(run.calculate(expect=expect))["expected_range"] == "passed"
    run.columns["nox"] /= 200
    expect["nox"][0] = "50 ppm"
    results = judge(run, 1, expect=expect)
    assert (results.verdict, warned(results)) == ("not_evaluated", ["expected_range"])


@pytest.mark.parametrize(
    ("name", "top", "said"),
    [
        ("Oil", "400 K", None),
        ("Oil", "360 K", "Oil reads 95 degC"),
        ("oil", "400 K", "Did you mean Oil"),
        ("Boost", "400 K", None),
    ],
)
def test_a_labs_range_reaches_its_own_channels(name, top, said):
    run = esc()
    run.columns["Oil"], run.units["Oil"] = np.linspace(80, 95, run.rows), "degC"
    found = run.calculate(expect={name: ["70 degC", top]}).findings.filter(severity="warning")
    assert said in found["message"][0] if said else found.is_empty()


def test_a_test_that_nothing_cross_checks_says_so():
    def says_so(log):
        found = dynolake.calculate(log, fuel={"preset": "diesel"}).findings
        return "not_cross_checked" in found["code"]

    assert not says_so(esc().frame())
    assert says_so(esc("fuel").frame().head(2).drop("o2 [% dry]", strict=False))


def test_a_late_mode_flag_is_one_warning():
    run = simulate(4, "truck", "stepped", "both")
    run.columns["mode"] = np.append(np.ones(20, int), run.columns["mode"][:-20])
    found = run.calculate().findings.filter(severity="warning")
    assert found["code"].to_list() == ["unsteady_mode"]
    assert "change too late" in found["message"][0]


def test_warnings_stand_in_order_of_effect_and_give_it_in_numbers():
    run = transient("fuel")
    run.columns["hc"][200] = 900 * run.columns["hc"].mean()
    run.columns["torque"][100] = 60 * run.columns["torque"].max()
    sizes = (
        run.calculate()
        .findings.filter(severity="warning")["message"]
        .str.extract(r"up to ([\d.]+) % \w+\.")
    )
    assert len(sizes) == 2
    assert sizes.cast(float).is_sorted(descending=True)


def test_a_parts_own_acceptance_reaches_the_composite():
    def composite(**cold):
        parts = {
            "cold": {"weight": 0.1, "expect": {"nox": ["1 ppm", "2 ppm"]}} | cold,
            "hot": {"weight": 0.9, "nox_correction": "none"},
        }
        return judge(transient(), 1.2, parts=parts)

    assert composite().verdict == "not_evaluated"
    accepted = composite(accept={"expected_range": "The range is the tailpipe's"})
    assert accepted.verdict == "pass"
    assert "tailpipe" in row(accepted)["verdict_reason"]


def test_following_the_advice_on_delays_gives_the_true_result():
    run = transient()
    del run.settings["channels"]
    for gas in filter(run.has, GASES):
        run.columns[gas] = np.append(np.full(4, run.columns[gas][0]), run.columns[gas][:-4])
    (message,) = run.calculate().findings.filter(code="delay", severity="warning")["message"]
    advice = pl.Series([message]).str.extract_all(r'\w+\.delay = "[^"]+"')[0]
    delays = {each.split(".")[0]: {"delay": each.split('"')[1]} for each in advice}
    results = judge(run, 1.05, channels=delays)
    assert (results.verdict, warned(results)) == ("pass", [])
    assert row(results)["g_kwh"] == pytest.approx(run.true_g_kwh["nox"], rel=0.02)


def test_accepting_a_small_imbalance_hides_no_great_fault_beside_it():
    run = with_air_low(0.95)
    run.columns["torque"] *= 1.356
    results = judge(run, 1.0, accept={"carbon_balance": "Known"})
    assert (results.verdict, warned(results)) == ("not_evaluated", ["brake_efficiency"])
