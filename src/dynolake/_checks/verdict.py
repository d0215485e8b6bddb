"""The verdict, which is decided last: no limit passes while a doubt could overturn it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from dynolake._calculation.cycle_comparison import EXACT_BALANCE, differences_pct
from dynolake._calculation.cycles.compliance import is_limited
from dynolake._checks.acceptances import apply_acceptances
from dynolake._checks.catalog import check_of, doubts_of
from dynolake._checks.causes import Cause, group_by_cause, restates
from dynolake._checks.doubts import main_effect
from dynolake._checks.grades import warn_where_a_pass_depends, with_small_warnings_as_notes
from dynolake._checks.margin import LimitedResult, Way, limited_result
from dynolake._checks.outcomes import with_outcomes
from dynolake._model.engine_test import EngineTest
from dynolake._model.wording import listed, percent, sentence, species_name


def decide_verdict(test: EngineTest) -> EngineTest:
    """The test with its checks and verdicts, from its settings, findings, tables and facts."""
    results = test.tables["cycle_results"]
    rows = results.to_dicts()
    limited = {row["species"]: each for row in rows if (each := limited_result(row, test.settings))}
    test = apply_acceptances(test)
    findings = warn_where_a_pass_depends(with_small_warnings_as_notes(test), limited.values())
    test = replace(test, findings=tuple(findings))
    causes = group_by_cause(each for each in test.findings if each.severity == "warning")
    for row in rows:
        row["verdict"] = "not_evaluated"
        if is_limited(row):
            row |= _verdict_columns(row["species"], limited.get(row["species"]), causes, test)
    verdicts = {row["verdict"] for row in rows if is_limited(row)}
    overall = "fail" if "fail" in verdicts else "pass" if verdicts == {"pass"} else "not_evaluated"
    test = with_outcomes(test, causes)
    test = test.with_tables(cycle_results=pl.DataFrame(rows, results.schema))
    return replace(test, facts=test.facts | {"verdict": overall})


def _verdict_columns(
    species: str, result: LimitedResult | None, causes: Sequence[Cause], test: EngineTest
) -> dict[str, Any]:
    """A limited species' verdict, its reason and its margin."""
    if species == "smoke":
        return {"verdict_reason": "Smoke gives only an estimate, which is never judged."}
    if result is None:
        lack = "it is not measured, or a mode or a reading that it needs is missing"
        return {"verdict_reason": f"There is no result for {species_name(species)}: {lack}."}
    relevant = [cause for cause in causes if result.own(cause.doubts)]
    open_causes = [cause for cause in relevant if not cause.warning.accepted]
    if void := _causes_that_say("unknown", result, open_causes):
        return {"verdict_reason": _joined(void[0].warning.message, _advice(result, void))}
    verdict, reason = weigh(result, open_causes)
    notes = [
        f"{cause.check} is accepted: {sentence(why)}"
        for cause in relevant
        if (why := cause.warning.accepted)
    ]
    notes += [each.message for each in test.findings if each.code == "excluded"]
    return {
        "verdict": verdict,
        "verdict_reason": _joined(
            reason, *notes, _by_exact_balance(result, test), result.figures.note
        ),
        "margin_pct": result.figures.margin_pct,
        "limit_within_uncertainty": result.figures.limit_within_uncertainty,
    }


def weigh(result: LimitedResult, causes: Sequence[Cause]) -> tuple[str, str | None]:
    """The verdict and its reason. Separate causes add up, as they may all point one way."""
    if broken := _causes_that_say("fails", result, causes):
        return "fail", broken[0].warning.message
    way: Way = "higher" if result.meets() else "lower"
    shifts = [(result.shift(cause.doubts, way), cause) for cause in causes]
    moving = [cause for shift, cause in sorted(shifts, key=lambda each: -each[0]) if shift]
    total = sum(shift for shift, _ in shifts)
    if way == "lower":
        names = listed(cause.check for cause in moving)
        may_pass = moving and result.meets(-total)
        return (
            "fail",
            f"It fails as measured, but {names} puts that in doubt." if may_pass else None,
        )
    if result.meets(total):
        return "pass", None
    effect = main_effect(result.own(moving[0].doubts))
    return "not_evaluated", _joined(moving[0].warning.message, effect, _advice(result, moving))


def _causes_that_say(truth: str, result: LimitedResult, causes: Sequence[Cause]) -> list[Cause]:
    """The causes with a doubt of that `truth` about the result."""
    return [c for c in causes if any(doubt.truth == truth for doubt in result.own(c.doubts))]


def _advice(result: LimitedResult, causes: Sequence[Cause]) -> str:
    """How to overrule the checks that withhold the verdict, in the narrowest form."""
    findings = [
        each
        for cause in causes
        for each in cause.findings
        if result.own(doubts_of(each))
        and (each is cause.warning or not restates(cause.warning, each))
    ] or [causes[0].warning]
    channels = ", ".join(f'"{name}"' for name in findings[0].channels or ())
    entry = f'{{ reason = "…", channels = [{channels}] }}' if channels else '"your reason"'
    return (
        f"Correct the cause, or overrule {listed(map(check_of, findings))} under [accept], like "
        f"{check_of(findings[0])} = {entry}."
    )


def _by_exact_balance(result: LimitedResult, test: EngineTest) -> str | None:
    """A sentence if the limit lies between the `dual_fuel` result and that of the exact balance."""
    apart_pct = differences_pct(test, EXACT_BALANCE).get(result.species)
    if not apart_pct or result.meets(result.figures.measured * apart_pct / 100) == result.meets():
        return None
    return (
        f"The exact balance gives {percent(abs(apart_pct))} {'more' if apart_pct > 0 else 'less'}, "
        f'and would {"fail" if result.meets() else "pass"}: set procedure = "cfr1065" to use it.'
    )


def _joined(*sentences: str | None) -> str | None:
    """The sentences that exist as one text; None without any."""
    return " ".join(filter(None, sentences)) or None
