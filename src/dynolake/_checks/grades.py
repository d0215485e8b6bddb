"""Which findings are warnings, and which are only notes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dynolake._checks.catalog import check_of, doubts_of, is_suspicion
from dynolake._checks.causes import group_by_cause
from dynolake._checks.doubts import exceeds_uncertainty, largest_pct
from dynolake._checks.margin import LimitedResult
from dynolake._model.engine_test import EngineTest
from dynolake.schemas.findings import Finding

_TOTAL_BALANCES = ("carbon_balance", "oxygen_balance")
_FIELD_BALANCE_PCT = 11.0
"""Instruments on a vehicle, and an ECU's flows, commonly differ by a tenth. The limits of the
balances are those of a test bed."""


def with_small_warnings_as_notes(test: EngineTest) -> list[Finding]:
    """The test's findings, with each warning that matters little made a note with the same doubts.

    That is a suspicion within the results' uncertainty, or a small imbalance outside a test bed.
    """
    warnings = [each for each in test.findings if each.severity == "warning"]
    imbalance = (doubt for w in warnings if w.code in _TOTAL_BALANCES for doubt in doubts_of(w))
    is_field_test = test.facts.get("kind") == "series" and not _has_modes_or_cycle(test)
    is_balanced = is_field_test and largest_pct(imbalance) <= _FIELD_BALANCE_PCT

    def matters_little(warning: Finding) -> bool:
        if is_suspicion(warning):
            return not exceeds_uncertainty(doubts_of(warning), test.tables["cycle_results"])
        return is_balanced and check_of(warning) in (*_TOTAL_BALANCES, "readings_agree")

    return [
        replace(each, severity="info", doubts=doubts_of(each))
        if each.severity == "warning" and matters_little(each)
        else each
        for each in test.findings
    ]


def _has_modes_or_cycle(test: EngineTest) -> bool:
    """Whether the test has steady modes or a named cycle, as on a test bed."""
    return test.settings.cycle is not None or "modes_steady" in test.checked


def warn_where_a_pass_depends(
    findings: Sequence[Finding], results: Iterable[LimitedResult]
) -> list[Finding]:
    """The findings, with each note whose doubt could overturn a pass made a warning.

    A note's doubt is added to those of the warnings, unless they overturn the pass by themselves.
    """
    causes = group_by_cause(each for each in findings if each.severity == "warning")
    graded = list(findings)
    for result in (each for each in results if each.meets()):
        rise = sum(result.shift(c.doubts, "higher") for c in causes if not c.warning.accepted)
        rise = rise if result.meets(rise) else 0.0
        for place, note in enumerate(findings):
            if note.severity == "info" and not result.meets(
                rise + result.shift(note.doubts or (), "higher")
            ):
                graded[place] = replace(note, severity="warning")
    return graded
