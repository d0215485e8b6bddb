"""Grouping a test's warnings by their cause, so that each fault gives one warning."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from dynolake._checks.catalog import check_of, doubts_of, is_suspicion
from dynolake._checks.doubts import largest_pct
from dynolake.schemas.channels import GASES
from dynolake.schemas.findings import Doubt, Finding

# fmt: off
_GAPS = ("time_covered", "modes_steady", "water_found", "rates_found", "inputs_complete")
_COVERAGE = (*_GAPS, "results_judgeable", "cycle_fits")
_ELEMENTS = ("carbon_balance", "readings_agree", "oxygen_balance")
_ENERGY = ("brake_efficiency", "willans_line", "air_ratio", "torque_tared", "fuel_follows_load",
           "exhaust_follows_load")
_BALANCES = (*_ELEMENTS, "air_ratio_agrees", "gas_meter_agrees", "flows_solved", *_ENERGY)
_READINGS = ("gases_answer", "rows_in_step", "no_jumps", "emissions_follow_load", *_BALANCES)

_EXPLAINS = {
    "power_positive": (*_READINGS, "cycle_followed", "results_judgeable"),
    "within_range": ("readings_possible", "stuck_channel", *_COVERAGE, *_READINGS),
    "dilution": ("reading_level", "gas_bounds", "background", "particles_found", "rates_found",
                 "proportional_sampling", "filter_weights", "filter", *_READINGS),
    "filter": ("results_judgeable",),
    "counter": ("results_judgeable",),
    "background": ("emissions_follow_load", "zero_held", "gases_answer", "results_judgeable"),
    "instruments_live": ("stuck_channel", "reading_level", "twins_agree", *_COVERAGE, *_READINGS),
    "reading_level": ("readings_possible", "zero_held", "gases_seen", *_COVERAGE, *_READINGS),
    "readings_possible": _COVERAGE,
    "time_covered": _COVERAGE,
    "stuck_channel": _READINGS,
    "modes_steady": ("cycle_followed", *_READINGS),
    "gas_bounds": ("water_found", "rates_found", "twins_agree", *_READINGS),
    "power_consistency": _ENERGY,
    "delay": (*_BALANCES, "emissions_follow_load", "gases_answer"),
    "rows_in_step": ("cycle_followed", *_READINGS),
    "humidity_range": ("twins_agree",),
    "calibration_holds": ("gas_off_as_listed", *_BALANCES),
    "gas_off_as_listed": _BALANCES,
    "carbon_balance": ("emissions_follow_load", *_BALANCES),
    "readings_agree": _BALANCES,
    "brake_efficiency": ("oxygen_balance", "emissions_follow_load", *_ENERGY),
    "willans_line": _ENERGY,
    "cycle_followed": ("twins_agree",),
    "humidity_known": ("results_judgeable",),
    "no_jumps": _READINGS,
    "gases_answer": _READINGS,
    "torque_tared": _ENERGY,
    "fuel_follows_load": ("exhaust_follows_load", "emissions_follow_load"),
    "exhaust_follows_load": ("emissions_follow_load",),
}
"""The checks that may fail because of each check's fault, with the most direct evidence first."""
# fmt: on
_SAME_DISAGREEMENT = (
    {*_ELEMENTS, "exhaust_follows_load"},
    {"brake_efficiency", "willans_line"},
    {"instruments_live", "readings_possible", "stuck_channel", *_GAPS},
)
"""Checks that can state one disagreement in different ways. Only these share an acceptance."""
_SIZE_RATIO, _SIZE_SLACK_PCT = 2.5, 2.0
"""Sizes are rough, so a consequence may come out this many times its cause, and a little more."""
_LARGE_PCT = 10.0
"""A cause that can account for so much can explain a warning of any size."""
_ALWAYS_OWN_CAUSE = ("partial_overlap", "slow_log", "much_excluded")
_ONE_PER_PLACE = ("stuck_channel", "gases_answer", "saturated_readings", "reads_zero")
"""Codes whose warnings on several channels at one place have one cause."""
_SAME_MOMENT_S, _LONGEST_OVERHANG_S = 15.0, 120.0
"""A consequence is placed more roughly than its cause: by an analyzer's delay, or a fit's block."""


@dataclass
class Cause:
    """A warning, and the warnings that follow from the same fault."""

    warning: Finding
    consequences: list[Finding] = field(default_factory=list)

    @property
    def check(self) -> str:
        return check_of(self.warning)

    @property
    def findings(self) -> list[Finding]:
        return [self.warning, *self.consequences]

    @property
    def doubts(self) -> list[Doubt]:
        """The doubts of all its findings, but for those that another one states better."""
        findings = self.findings
        # A transient's results are totals, so the error of its total carbon bounds the imbalance.
        if any(each.code == "carbon_balance" and each.mode is None for each in findings):
            findings = [f for f in findings if f.code != "readings_disagree" or _size(f) < math.inf]
        doubts = [doubt for each in findings for doubt in doubts_of(each)]
        # Readings over the range leave gaps, but what remains is a lower bound, and can fail.
        if self.warning.code == "over_range_readings":
            return [doubt for doubt in doubts if doubt.truth != "unknown"]
        return doubts


def group_by_cause(warnings: Iterable[Finding]) -> list[Cause]:
    """The warnings by cause, with those that could move the results furthest first.

    A warning that only restates an accepted one is accepted with it.
    """
    rank = {name: place for place, name in enumerate(_EXPLAINS)}
    causes: list[Cause] = []
    for warning in sorted(warnings, key=lambda w: (is_suspicion(w), rank.get(check_of(w), 99))):
        explaining = [each for each in causes if _explains(each.warning, warning)]
        if explaining:
            cause = min(explaining, key=lambda each: bool(each.warning.accepted))
            reason = warning.accepted or cause.warning.accepted
            cause.consequences.append(replace(warning, accepted=reason))
        else:
            causes.append(Cause(warning))
    return sorted(causes, key=lambda cause: -largest_pct(cause.doubts))


def restates(cause: Finding, other: Finding) -> bool:
    """Whether the other warning states the same disagreement again, and no larger."""
    checks = {check_of(cause), check_of(other)}
    is_same = any(checks <= group for group in _SAME_DISAGREEMENT)
    if check_of(other) in _GAPS and not doubts_of(cause):  # The gap that discarded readings leave.
        return is_same and set(other.channels or ()) <= set(cause.channels or ())
    return is_same and _reach_pct(cause) >= _size(other)


def _explains(cause: Finding, other: Finding) -> bool:
    """Whether the other warning follows from the cause's fault."""
    if is_suspicion(cause) and not is_suspicion(other):
        return False
    if bool(cause.accepted) != bool(other.accepted):
        is_covered = (
            cause.accepted and check_of(other) != check_of(cause) and restates(cause, other)
        )
        if not is_covered:
            return False
    if check_of(other) == check_of(cause):
        return _is_repeat(cause, other)
    if check_of(other) not in _EXPLAINS.get(check_of(cause), ()) or other.code in _ALWAYS_OWN_CAUSE:
        return False
    if cause.code == "saturated_readings" and check_of(other) in _COVERAGE:
        return False  # Clipped readings are used, so they leave no gap.
    return (
        _is_large_enough(cause, other)
        and _share_a_channel(cause, other)
        and _share_a_time(cause, other)
    )


def _is_repeat(first: Finding, other: Finding) -> bool:
    """Whether two warnings of one check report one event, such as a line with several bad cells."""
    if other.code == "gap_may_hide_peak":
        return True
    if first.code != other.code or not (_share_a_time(first, other) or _share_a_time(other, first)):
        return False
    is_same_line = (first.file, first.line, first.mode) == (other.file, other.line, other.mode)
    return first.code == "long_gap" or (
        is_same_line and (bool(first.line) or first.code in _ONE_PER_PLACE)
    )


def _size(finding: Finding) -> float:
    """The largest effect of a warning in %."""
    return largest_pct(doubts_of(finding))


def _reach_pct(cause: Finding) -> float:
    """The largest effect that a consequence of this cause can have."""
    return _SIZE_RATIO * _size(cause) + _SIZE_SLACK_PCT


def _is_large_enough(cause: Finding, other: Finding) -> bool:
    """Whether the cause's effect can account for the other's."""
    if check_of(other) in (*_COVERAGE, "stuck_channel") and not _size(cause):
        return True  # Readings that are left out carry no doubt, but leave gaps.
    if check_of(cause) == "delay":  # The others were checked in step, so only a small rest follows.
        return _size(cause) > min(_size(other), _LARGE_PCT * _SIZE_RATIO)
    if {check_of(cause), check_of(other)} <= {*_ELEMENTS} or (cause.span_s and other.span_s):
        return True
    return _reach_pct(cause) >= min(_size(other), _LARGE_PCT)


def _share_a_channel(one: Finding, other: Finding) -> bool:
    """Whether the two are about the same reading, or the first reaches all that the other does."""
    if one.channels and other.channels:
        # CO2 that goes wrong just where another gas does points to the sample that they share.
        is_placed = (one.span_s and other.span_s) or (one.mode and one.mode == other.mode)
        shared = set(GASES) if is_placed and "co2" in other.channels else set()
        return not set(one.channels).isdisjoint({*other.channels, *shared})
    reached, needed = ({doubt.species for doubt in doubts_of(each)} for each in (one, other))
    return not reached or not reached.isdisjoint({None, "co2"}) or needed <= reached


def _share_a_time(one: Finding, other: Finding) -> bool:
    """Whether the other lies about within the first one's time, or either has none."""
    if not (one.span_s and other.span_s):
        return True
    (start, end), (other_start, other_end) = one.span_s, other.span_s
    overlap = max(start, other_start) <= min(end, other_end) + _SAME_MOMENT_S
    return overlap and max(start - other_start, other_end - end) < _LONGEST_OVERHANG_S
