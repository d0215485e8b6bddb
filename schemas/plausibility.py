"""What Great Expectations expects of a test. A failure is a warning, and holds no test."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from great_expectations import ExpectationSuite

INDICATORS = "indicators"
"""The stage table with the judged columns."""


@dataclass(frozen=True)
class Expectation:
    """`judged` must lie from `low` to `high`; a null is not applicable.

    Where each test has a range of its own, `judged` is the place in that range, from 0 to 1.
    `problem` is filled in with the worst row of the test's indicators.
    """

    code: str
    description: str
    judged: str
    problem: str
    needs: str
    low: float = 0
    high: float = 1
    is_cross_check: bool = False


EXPECTATIONS = (
    Expectation(
        "carbon_balance",
        "Carbon out matches carbon in, within 2 % or the absolute limits of 40 CFR 1065.543; "
        "single modes within 3 % where their cycle as a whole is within 2 %",
        "carbon_balance_excess",
        "The carbon balance misses by up to {found:+.1f} %{where}; 2 % is allowed. {subject}.",
        needs="CO2, and meters for every fuel and for the air or exhaust",
        low=-1,
        is_cross_check=True,
    ),
    Expectation(
        "oxygen_balance",
        "The O2 reading matches what the other readings leave, within 5 % of the intake's O2, and "
        "within 3.5 % on average",
        "oxygen_balance_excess",
        "The oxygen balance misses by up to {found:+.1f} % of the intake's O2{where}; 5 % is "
        "allowed, and 3.5 % on average. Check the O2 and CO2 spans, the dry or wet basis, and the "
        "fuel's composition.",
        needs="O2 and CO2 in raw exhaust",
        is_cross_check=True,
    ),
    Expectation(
        "brake_efficiency",
        "Brake efficiency is believable for the engine's size: at most 46 to 56 %, and at its best "
        "at least 10 to 34 % over a diesel's cycle",
        "brake_efficiency_place",
        "A brake efficiency of {found:.1f} %{where} is outside the {low:.0f} to {high:.0f} % that "
        "is believable at {subject}. Check the units of the flows and power, the heating value, "
        "and whether a second fuel is missing.",
        needs="power, and a fuel flow or CO2 with an air flow",
    ),
    Expectation(
        "power_consistency",
        "Logged power matches speed times torque, within 2 % plus 0.2 % of the highest power",
        "power_place",
        "The logged power, {found:,.5g} kW, differs from the {other:,.5g} kW that speed and torque "
        "give{where}. The logged power was used. Check the three units, and whether the power is "
        "corrected to reference conditions.",
        needs="power logged beside speed and torque",
        is_cross_check=True,
    ),
    Expectation(
        "humidity_range",
        "Humidity lies within the range of the NOx correction",
        "humidity_place",
        "A humidity of {found:.1f} g/kg{where} lies outside the {low:g} to {high:g} g/kg for which "
        "the NOx correction is valid. Check the humidity and its unit, or choose another "
        "nox_correction.",
        needs="NOx that is corrected for humidity",
    ),
    Expectation(
        "reading_level",
        "Under load, CO2 reaches 0.25 % and NOx 1 ppm; and humidity is at least 0.25 g/kg",
        "level_shortfall",
        "{subject} reads {found:.3g} {unit}{where}, and below {low:g} is not believable. Check "
        "that the instrument was measuring, its zero, and whether a fraction was logged as % or "
        "as g/kg.",
        needs="a gas or the humidity",
        high=0,
    ),
    Expectation(
        "stuck_channel",
        "Neither a flow, CO2, O2 nor NOx stays constant for over 5 % of the test while the "
        "load changes",
        "stuck_pct",
        "{subject} stays constant for {found:.0f} % of the test while the load changes. Check the "
        "instrument and its cable; if the value is meant as fixed, give it in [constants].",
        needs="a changing load",
        high=5,
    ),
    Expectation(
        "air_ratio",
        "The air ratio is one at which such an engine runs, and at a cycle's highest load one at "
        "which it works hard",
        "air_ratio_place",
        "An air ratio of {found:.2f}{where} is not believable: {subject}, {low:g} to {high:g} is. "
        "Check the CO2 span, the flows' units, the sample line for leaks, and ignition. If the "
        'gases were read in a tunnel, set sampling = "dilute".',
        needs="CO2 in raw exhaust, or both flows",
    ),
    Expectation(
        "gas_bounds",
        "No gas exceeds what the fuel or the engine can give, NOx is low while no fuel burns, and "
        "no part exceeds its whole",
        "gas_excess",
        "{subject}{where}: {found:,.5g} against {other:,.5g} {unit}. Check the spans, units and "
        "columns of the gases, their dry or wet basis, and the fuel.",
        needs="CO2, or a gas beside its whole",
        high=0,
    ),
    Expectation(
        "twins_agree",
        "Readings and settings that say the same thing agree",
        "twin_place",
        "{subject}{where}: {found:,.4g} against {other:,.4g} {unit}. Check the unit of each, and "
        "set aside the one that is wrong.",
        needs="two readings or settings of one quantity, such as humidity and dew point",
    ),
    Expectation(
        "expected_range",
        "Every channel in [expect] stays within the lab's range",
        "expected_place",
        "{subject} reads {found:,.5g} {unit}{where}, outside the {low:,.5g} to {high:,.5g} of "
        "[expect]. Check the instrument and its unit, or widen the range.",
        needs="a channel that is logged and has a range in [expect]",
    ),
)


def suite() -> "ExpectationSuite":
    """The Great Expectations suite, with one range for each expectation."""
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
