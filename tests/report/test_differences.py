"""Differences between two results. Expected values are worked by hand, or by GTC or scipy."""

import math

import GTC
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_ind

from dynolake._report.studies.comparison import conversion_pct, unlike_modes
from dynolake._report.studies.differences import difference, scatter_u95
from dynolake._report.studies.estimates import ErrorSource, Estimate, linear_sum, quotient

GAIN = ErrorSource("first", "nox", is_gain=True)


def run(name, value, u95, gain=0.0):
    return Estimate(value, {ErrorSource(name, "nox", is_gain=False): u95 / 2, GAIN: gain * value})


def test_independent_results():
    row = difference([run("a", 100, 3)], [run("b", 10, 0.3)])
    assert (row["difference"], row["change_pct"], row["differs"]) == (-90, -90, True)
    assert row["difference_u95"] == pytest.approx(math.hypot(3, 0.3))
    assert row["u95_pct"] == pytest.approx(10 * 0.03 * math.sqrt(2))
    assert row["a_sd"] is None


@given(*[st.floats(0.1, 100)] * 2, *[st.floats(-2, 2)] * 2, *[st.floats(0.001, 0.05)] * 2)
def test_a_shared_gain_is_propagated_as_gtc_does(a, b, power_a, power_b, gain, own):
    shared = GTC.ureal(1, gain)
    first, second = (x * shared**p * GTC.ureal(1, own) for x, p in ((a, power_a), (b, power_b)))
    ours = run("a", a, 2 * a * own, gain * power_a), run("b", b, 2 * b * own, gain * power_b)
    row = difference(ours[:1], ours[1:])
    assert row["difference_u95"] == pytest.approx(2 * (second - first).u)
    assert row["u95_pct"] == pytest.approx(200 * (second / first).u)
    share = quotient(ours[0], linear_sum([(1, ours[0]), (3, ours[1])]), 100)
    assert share.u95 == pytest.approx(2 * (100 * first / (first + 3 * second)).u)


@given(st.integers(2, 6), st.integers(2, 6), st.integers(0, 999))
def test_the_scatter_is_welchs_interval_as_scipy_gives_it(count_a, count_b, seed):
    random = np.random.default_rng(seed)
    a, b = random.normal(10, 0.1, count_a), random.normal(9, 0.4, count_b)
    interval = ttest_ind(b, a, equal_var=False).confidence_interval(0.95)
    assert scatter_u95(list(a), list(b)) == pytest.approx((interval.high - interval.low) / 2)


def test_a_single_run_is_judged_by_the_other_sides_prediction_interval():
    # s = 1 and t = 4.303 for two degrees of freedom.
    assert scatter_u95([99, 100, 101], [100]) == pytest.approx(4.303 * (1 + 1 / 3) ** 0.5, abs=1e-3)


def test_a_difference_must_exceed_both_the_instruments_and_the_scatter():
    def differs(step, u95):
        a, b = ([run(f"{x}{at}", x + at * step, u95) for at in (-1, 0, 1)] for x in (100, 102))
        return difference(a, b)["differs"]

    assert [differs(0.1, 0.5), differs(2, 0.5), differs(0.1, 5)] == [True, False, False]


def test_equal_groups_are_called_different_in_about_1_of_20_cases():
    random = np.random.default_rng(0)

    def group(side):
        return [run(f"{side}{at}", random.normal(100, 2), 0.1) for at in range(3)]

    assert (
        0.015 < np.mean([difference(group("a"), group("b"))["differs"] for _ in range(600)]) < 0.06
    )


def test_an_unknown_uncertainty_gives_no_answer():
    row = difference([Estimate(1, None)], [run("b", 2, 0.1)])
    assert (row["change_pct"], row["u95_pct"], row["differs"]) == (100, None, None)


@pytest.mark.parametrize(
    ("name", "b", "converted"),
    [("co", 20, 80), ("co", 99, None), ("co", 150, None), ("co2", 20, None), ("bsfc", 20, None)],
)
def test_only_a_pollutant_that_falls_is_converted(name, b, converted):
    row = difference([run("a", 100, 3)], [run("b", b, 3)])
    assert conversion_pct(row | {"quantity": name}) == pytest.approx(converted)


def test_modes_at_another_load_are_not_alike():
    def modes(*powers):
        return [{"mode": n, "speed_rpm": None, "power_kw": p} for n, p in enumerate(powers, 1)]

    assert unlike_modes(modes(0, 10, 50), modes(1, 10, 40)) == {3}
