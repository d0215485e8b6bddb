"""Simulated tests whose verdict must be the law's."""

import numpy as np
import pytest

from tests.cases.expectations import assert_case
from tests.cycles import legal
from tests.cycles.legal import C1, NRTC, c1, mode_table, nrtc, series

LIGHT_OFF = 0.25 + 9 * np.exp(-np.arange(1238) / 40)

CASES = {
    "stage5-nh3": (lambda: c1(legal.with_nh3(30)), "no_pass", "NH3 averages"),
    "tier4-55.6kw": (
        lambda: c1(
            mode_table(torque=0.431 * C1[1], nox=3), limits="tier-4", map=legal.scaled_map(0.431)
        ),
        "fail",
        "",
    ),
    "no-deterioration": (lambda: c1(mode_table(nox=0.37), deterioration=None), "no_pass", "1.15"),
    "no-map": (
        lambda: nrtc(
            *(series(torque=0.75 * NRTC[1], seed=s) for s in (0, 1)), map=None, max_power_kw=129
        ),
        "no_pass",
        "no reference",
    ),
    "us2027-any-log": (
        lambda: legal.calculate(
            series(np.full(120, 1500.0), np.full(120, 500.0), nox=0.03),
            cycle="LLC",
            limits="us-2027",
            map=None,
        ),
        "no_pass",
        "no reference",
    ),
    "excluded-light-off": (
        lambda: nrtc(hot=series(nox=LIGHT_OFF, seed=1), parts={"hot": legal.excluded(0, 110)}),
        "no_pass",
        "within the cycle",
    ),
    "declared-test-speed": (
        lambda: c1(
            mode_table(*legal.demanded("C1", legal.MAP | {"test_speed_rpm": 1700})),
            map={"test_speed_rpm": 1700},
        ),
        "no_pass",
        "gives 2181",
    ),
    "spark-below-56kw": (lambda: legal.spark("C1", 0.31), "no_pass", "spark ignition"),
    "spark-12kw-g2": (
        lambda: legal.spark("G2", 0.093, co=40, hc_nox=6),
        "no_fail",
        "displacement_l",
    ),
    "dual-fuel-ger": (legal.dual_fuel, "no_pass", "hot NRTC"),
    "partial-flow-offset": (lambda: legal.with_filters(offset=0.05), "no_pass", "intercept"),
    "cold-after-hot": (lambda: legal.soaked(-2536), "no_pass", "cold run first"),
    "short-modes": (lambda: c1(legal.c1_series(70)), "no_pass", "10 min"),
    "genset-overload-map": (legal.d2, "pass", ""),
    "enhanced-idle": (lambda: nrtc(cold=legal.raised_idle()), "pass", ""),
    "partial-flow-lawful": (lambda: legal.with_filters(noise=0.028), "pass", ""),
    "one-log-with-soak": (legal.one_log_with_soak, "pass", ""),
    "filter-near-zero": (lambda: legal.with_filters(("0.0005 mg", "0 mg")), "pass", ""),
}


@pytest.mark.parametrize("name", CASES)
def test_the_verdict_is_the_laws(name):
    calculate, must_be, says = CASES[name]
    assert_case(calculate(), must_be, says=says)
