"""What Great Expectations expects of a test. A failure is a warning: the results still stand."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from great_expectations import ExpectationSuite

INDICATORS = "indicators"
"""The stage table that holds the judged columns."""


@dataclass(frozen=True)
class Expectation:
    """`judged` must lie from `low` to `high`; a null is not applicable.

    `problem` is filled in with the worst row of the test's indicators.
    """

    code: str
    description: str
    judged: str
    low: float
    high: float
    problem: str


EXPECTATIONS = (
    Expectation(
        "carbon_balance",
        "Carbon out matches carbon in, within 2 % or the absolute limits of 40 CFR 1065.543",
        "carbon_balance_excess",
        -1,
        1,
        "The carbon balance misses by up to {carbon_balance_error_pct:+.1f} %{where}; 2 % is "
        "allowed. Check the fuel and air meters, the CO2 span, the sample line for leaks, and the "
        "dry or wet basis.",
    ),
    Expectation(
        "oxygen_balance",
        "The O2 reading matches what the other readings leave, within 5 % of the intake's O2",
        "oxygen_balance_error_pct",
        -5,
        5,
        "The oxygen balance misses by up to {oxygen_balance_error_pct:+.1f} % of the intake's "
        "O2{where}; 5 % is allowed. Check the O2 and CO2 spans, the dry or wet basis, and the "
        "fuel's composition.",
    ),
    Expectation(
        "brake_efficiency",
        "Brake efficiency is at most 55 %, and at least 3 % at the test's highest power",
        "brake_efficiency_judged_pct",
        3,
        55,
        "A brake efficiency of {brake_efficiency_pct:.1f} %{where} is not believable. Check the "
        "units of the flows and power, the heating value, and whether a second fuel is missing.",
    ),
    Expectation(
        "power_consistency",
        "Logged power matches speed times torque, within 2 % plus 0.2 % of the highest power",
        "power_mismatch",
        -1,
        1,
        "The logged power, {power_kw:.4g} kW, differs from the {shaft_power_kw:.4g} kW that speed "
        "and torque give{where}. The logged power was used. Check the three units, and whether "
        "the power is corrected to reference conditions.",
    ),
    Expectation(
        "humidity_range",
        "Humidity lies within the range of the NOx correction",
        "humidity_outside_range_g_kg",
        0,
        0,
        "A humidity of {humidity_g_kg:.1f} g/kg{where} lies outside the {humidity_low_g_kg:g} to "
        "{humidity_high_g_kg:g} g/kg for which the NOx correction holds. Check the humidity and "
        "its unit, or choose another nox_correction.",
    ),
    Expectation(
        "reading_level",
        "No gas averages below -5 ppm, CO2 reaches 0.25 % under load, and humidity 0.25 g/kg",
        "level_shortfall",
        0,
        0,
        "{channel} reads {level:.3g} {unit}, and below {least_level:g} is not believable. Check "
        "the instrument's zero, and whether a fraction was logged as % or as g/kg.",
    ),
    Expectation(
        "stuck_channel",
        "No gas or flow channel stands still for over 5 % of the test while the load changes",
        "stuck_pct",
        0,
        5,
        "{channel} stands still for {stuck_pct:.0f} % of the test while the load changes. Check "
        "the instrument and its cable; if the value is meant as fixed, give it in [constants].",
    ),
)


def suite() -> "ExpectationSuite":
    from great_expectations import ExpectationSuite
    from great_expectations.expectations.core.expect_column_values_to_be_between import (
        ExpectColumnValuesToBeBetween,
    )

    return ExpectationSuite(
        "plausibility",
        [
            ExpectColumnValuesToBeBetween(
                column=expectation.judged,
                min_value=expectation.low,
                max_value=expectation.high,
                description=expectation.description,
                meta={"code": expectation.code},
            )
            for expectation in EXPECTATIONS
        ],
    )
