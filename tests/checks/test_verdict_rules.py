"""The rules from findings to a verdict, on made-up findings. Expected values are by hand."""

from dataclasses import replace

import pytest

from dynolake._calculation.cycles.compliance import Compliance
from dynolake._checks.causes import Cause, group_by_cause
from dynolake._checks.grades import warn_where_a_pass_depends
from dynolake._checks.margin import LimitedResult
from dynolake._checks.verdict import weigh
from dynolake.schemas.findings import Doubt, Finding


def nox(result=100.0, limit=110.0):
    return LimitedResult("nox", Compliance(result, result, limit, None, None, None, None), 1.0)


def warning(code="carbon_balance", size=None, truth="either", species=None, **more):
    return Finding("warning", code, f"{code}.", doubts=(Doubt(species, size, truth),), **more)


def note(*arguments, **more):
    return replace(warning("no_jumps", *arguments, **more), severity="info")


def verdict(result, *warnings):
    return weigh(result, [Cause(each) for each in warnings])


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ([], "pass"),
        ([9], "pass"),
        ([11], "not_evaluated"),
        ([4, 5], "pass"),
        ([6, 6], "not_evaluated"),
        ([None], "not_evaluated"),
    ],
)
def test_separate_causes_add_up_against_the_margin(sizes, expected):
    assert verdict(nox(), *(warning(size=size) for size in sizes))[0] == expected


def test_the_doubts_of_one_cause_do_not_add_up():
    assert weigh(nox(), [Cause(warning(size=6), [warning("readings_disagree", 6)])])[0] == "pass"


@pytest.mark.parametrize(
    ("truth", "species", "expected"),
    [
        ("lower", "nox", "pass"),
        ("higher", "nox", "not_evaluated"),
        ("higher", "co", "pass"),
        ("fails", "nox", "fail"),
    ],
)
def test_a_doubt_counts_only_in_its_direction_and_for_its_species(truth, species, expected):
    assert verdict(nox(), warning(size=50, truth=truth, species=species))[0] == expected


@pytest.mark.parametrize(
    ("doubts", "is_noted"),
    [([(5, "lower")], False), ([(5, "lower"), (5, "either")], True), ([(50, "higher")], False)],
)
def test_a_fail_stays_and_says_when_doubts_could_reverse_it(doubts, is_noted):
    found, reason = verdict(nox(120), *(warning(size=size, truth=way) for size, way in doubts))
    assert (found, reason is not None) == ("fail", is_noted)


@pytest.mark.parametrize(("limit", "expected"), [(2.1, "pass"), (1.9, "not_evaluated")])
@pytest.mark.parametrize("doubt", [Doubt("nox", 300, "higher"), Doubt("nox", None, "higher", 3.0)])
def test_a_doubt_raises_a_negative_result(doubt, limit, expected):
    assert verdict(nox(-1, limit), replace(warning(), doubts=(doubt,)))[0] == expected


def test_the_reason_names_the_largest_doubt_and_offers_the_narrow_acceptance():
    _, reason = verdict(nox(), warning(size=3), warning("no_jumps", 9, channels=("torque",)))
    assert reason.startswith("no_jumps. Results could be up to 9.0 % off.")
    assert reason.endswith('no_jumps = { reason = "…", channels = ["torque"] }.')


@pytest.mark.parametrize(
    ("result", "findings", "expected"),
    [
        (100, [note(9)], "info"),
        (100, [note(11)], "warning"),
        (100, [note(11, "lower")], "info"),
        (100, [note(11, species="co")], "info"),
        (120, [note(50)], "info"),
        (100, [note(6), warning(size=6)], "warning"),
        (100, [note(6), warning(size=6, accepted="Known")], "info"),
        (100, [note(6), warning(size=20)], "info"),
    ],
)
def test_a_note_becomes_a_warning_only_where_a_pass_depends_on_it(result, findings, expected):
    assert warn_where_a_pass_depends(findings, [nox(result)])[0].severity == expected


def grouped(*warnings):
    return [[each.code for each in cause.findings] for cause in group_by_cause(warnings)]


def test_causes_are_ordered_by_their_effect():
    assert grouped(warning("humidity_range", 2), warning("expected_range", 30)) == [
        ["expected_range"],
        ["humidity_range"],
    ]


def test_a_suspicion_follows_from_a_contradiction_and_never_the_reverse():
    assert grouped(warning("fuel_follows_load"), warning("brake_efficiency", 80)) == [
        ["brake_efficiency", "fuel_follows_load"]
    ]
    assert grouped(warning("no_jumps"), warning("brake_efficiency", 80)) == [
        ["no_jumps"],
        ["brake_efficiency"],
    ]


@pytest.mark.parametrize(
    ("cause", "other", "count"),
    [
        ({"channels": ("co2",)}, {"channels": ("co2", "torque")}, 1),
        ({"channels": ("nox",)}, {"channels": ("torque",)}, 2),
        ({"span_s": (100, 200)}, {"span_s": (110, 210)}, 1),
        ({"span_s": (100, 200)}, {"span_s": (230, 260)}, 2),
        ({"span_s": (100, 200)}, {"span_s": (150, 900)}, 2),
        ({"size": 1}, {"size": 30}, 2),
        ({"size": 4}, {"size": 30}, 1),
        ({"size": 30, "species": "nox"}, {"size": 30}, 2),
    ],
)
def test_a_consequence_shares_the_causes_channel_time_and_size(cause, other, count):
    assert (
        len(grouped(warning("stuck_readings", **cause), warning("fuel_follows_load", **other)))
        == count
    )


@pytest.mark.parametrize(
    ("other", "is_covered"),
    [
        (warning("readings_disagree", 12), True),
        (warning("oxygen_balance", 8), True),
        (warning("readings_disagree", 40), False),
        (warning("brake_efficiency", 5), False),
        (warning("fuel_follows_load", 5), False),
    ],
)
def test_an_acceptance_covers_only_what_restates_it_and_is_no_larger(other, is_covered):
    causes = group_by_cause([warning(size=10, accepted="Known"), other])
    (found,) = (each for cause in causes for each in cause.findings if each.code == other.code)
    assert bool(found.accepted) == is_covered


@pytest.mark.parametrize(("channel", "is_covered"), [("nox", True), ("torque", False)])
def test_accepting_a_dropout_covers_its_own_gap_alone(channel, is_covered):
    dropout = Finding(
        "warning", "dropout_readings", "", doubts=(), channels=("nox",), accepted="Known"
    )
    gap = Finding("warning", "long_gap", "", doubts=(), channels=(channel,))
    assert (grouped(dropout, gap) == [["dropout_readings", "long_gap"]]) == is_covered


def test_an_accepted_warning_is_not_hidden_under_an_open_one():
    assert len(grouped(warning(size=10), warning("oxygen_balance", 8, accepted="Known"))) == 2


def left_out(code, **more):
    """A warning on readings that became a gap, which carries no doubt of its own."""
    return Finding("warning", code, "", doubts=(), **more)


SPAN, LATER = {"span_s": (100, 200)}, {"span_s": (210, 220)}
NOX, CO2, TORQUE = ({"channels": (name,)} for name in ("nox", "co2", "torque"))


@pytest.mark.parametrize(
    ("first", "second", "is_one"),
    [
        (left_out("quarantined", line=7), left_out("quarantined", line=7), True),
        (left_out("quarantined", line=7), left_out("quarantined", line=8), False),
        (left_out("quarantined"), left_out("quarantined"), False),
        (warning("reads_zero", **NOX), warning("reads_zero", **CO2), True),
        (warning("reads_zero"), warning("stuck_readings"), False),
        (left_out("long_gap", line=1, **SPAN), left_out("long_gap", span_s=(400, 900)), False),
        (left_out("long_gap", line=1, **SPAN), left_out("long_gap", span_s=(0, 900)), True),
        (left_out("long_gap"), warning("gap_may_hide_peak", 5), True),
        (left_out("dropout_readings"), warning("limit_not_evaluated", truth="unknown"), True),
        (left_out("dropout_readings"), warning("fuel_follows_load", 30), False),
        (warning("stuck_readings", 1), warning("limit_not_evaluated", truth="unknown"), False),
        (warning("saturated_readings", **CO2), left_out("long_gap", **CO2), False),
        (warning("saturated_readings", **CO2), warning("carbon_balance", 9), True),
        (warning("delay", 150), warning("carbon_balance"), True),
        (warning("delay", 20), warning("carbon_balance", 10), True),
        (warning("delay", 8), warning("carbon_balance", 10), False),
        (warning("carbon_balance", 1), warning("oxygen_balance", 30), True),
        (warning("stuck_readings", 1, **SPAN), warning("no_jumps", 30, **LATER), True),
        (warning("stuck_readings", 1, **SPAN), warning("no_jumps", 30), False),
        (warning("stuck_readings", **NOX, **SPAN), warning("no_jumps", **CO2, **SPAN), True),
        (warning("stuck_readings", **NOX, **SPAN), warning("no_jumps", **TORQUE, **SPAN), False),
        (warning("stuck_readings", **NOX, **SPAN), warning("no_jumps", **CO2), False),
        (warning("stuck_readings", **NOX, mode=2), warning("no_jumps", **CO2, mode=2), True),
        (warning("stuck_readings", **NOX, mode=2), warning("no_jumps", **CO2, mode=3), False),
        (warning("stuck_readings", species="nox"), warning("no_jumps", species="nox"), True),
    ],
)
def test_two_warnings_are_one_only_if_one_fault_explains_both(first, second, is_one):
    assert (len(grouped(first, second)) == 1) == is_one


def test_a_warning_that_an_open_cause_explains_is_not_accepted():
    accepted = warning("readings_disagree", 10, accepted="Known")
    causes = group_by_cause([accepted, warning("gas_bounds"), warning("oxygen_balance", 8)])
    assert [len(each.consequences) for each in causes if each.warning.accepted] == [0]


def test_readings_over_the_range_leave_a_lower_bound_that_can_fail():
    gap = warning("limit_not_evaluated", truth="unknown")
    over, other = (
        Cause(warning(code, truth="higher"), [gap])
        for code in ("over_range_readings", "reads_zero")
    )
    assert [[doubt.truth for doubt in each.doubts] for each in (over, other)] == [
        ["higher"],
        ["higher", "unknown"],
    ]


@pytest.mark.parametrize(("mode", "sizes"), [(None, [20]), (3, [20, None])])
def test_only_a_transients_total_carbon_bounds_an_unexplained_disagreement(mode, sizes):
    cause = Cause(warning(size=20, mode=mode), [warning("readings_disagree")])
    assert [doubt.size_pct for doubt in cause.doubts] == sizes


def test_the_advice_names_each_check_that_an_acceptance_must_cover():
    others = [warning("oxygen_balance", 20), warning("brake_efficiency", 20)]
    others.append(warning("emissions_follow_load", 20, species="co"))
    _, reason = weigh(nox(), [Cause(warning(size=20), others)])
    assert "overrule carbon_balance, brake_efficiency under" in reason


def test_accepting_a_faulty_stretch_does_not_cover_a_larger_doubt():
    causes = group_by_cause(
        [left_out("stuck_readings", accepted="Known"), warning("stuck_channel")]
    )
    assert [bool(each.warning.accepted) for each in causes] == [False, True]
