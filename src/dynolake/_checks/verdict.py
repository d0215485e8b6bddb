"""The verdict, drawn last: no limit passes while a doubt could overturn it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from dynolake._calculation.cycles.compliance import Compliance, compliance, is_limited
from dynolake._checks.acceptances import apply_acceptances
from dynolake._checks.causes import Cause, causes_of
from dynolake._checks.doubts import extent_pct, in_words
from dynolake._checks.outcomes import with_outcomes
from dynolake._model.engine_test import EngineTest
from dynolake._model.reach import concerns
from dynolake._model.wording import listed, sentence, species_name
from dynolake.schemas.findings import Doubt, Finding

Doubts = list[tuple[Cause, list[Doubt]]]
"""What each cause means for one result."""


def conclude(test: EngineTest) -> EngineTest:
    """The test with its checks and verdicts, from its settings, findings, tables and facts."""
    results = test.tables["cycle_results"]
    rows = results.to_dicts()
    numbers = {row["species"]: compliance(row, test.settings) for row in rows}
    test = replace(test, findings=tuple(_heard(each, numbers) for each in test.findings))
    test = apply_acceptances(test)
    causes = causes_of(each for each in test.findings if each.severity == "warning")
    for row in rows:
        row["verdict"] = "not_evaluated"
        if is_limited(row):
            row |= _verdict(row["species"], numbers[row["species"]], causes, test)
    verdicts = {row["verdict"] for row in rows if is_limited(row)}
    overall = "fail" if "fail" in verdicts else "pass" if verdicts == {"pass"} else "not_evaluated"
    test = with_outcomes(test, causes)
    test = test.with_tables(cycle_results=pl.DataFrame(rows, results.schema))
    return replace(test, facts=test.facts | {"verdict": overall})


def _heard(finding: Finding, numbers: Mapping[str, Compliance | None]) -> Finding:
    """A remark that carries a small doubt becomes a warning where a pass hangs on it."""
    if finding.severity == "info" and finding.doubts:
        for species, found in numbers.items():
            rise = _rise([doubt for doubt in finding.doubts if concerns(doubt, species)])
            if found and found.meets() and not _meets(found, 1 + rise / 100):
                return replace(finding, severity="warning")
    return finding


def _verdict(
    species: str,
    found: Compliance | None,
    causes: Sequence[Cause],
    test: EngineTest,
) -> dict[str, Any]:
    if species == "smoke":
        return {"verdict_reason": "Smoke gives only an estimate, which is never judged."}
    if found is None:
        lack = "it is not measured, or a mode or a reading that it needs is missing"
        return {"verdict_reason": f"There is no result for {species_name(species)}: {lack}."}
    bearing = [(cause, [d for d in cause.doubts if concerns(d, species)]) for cause in causes]
    standing = [
        (cause, doubts) for cause, doubts in bearing if doubts and not cause.warning.accepted
    ]
    notes = [
        f"{cause.check} is accepted: {sentence(why)}"
        for cause, doubts in bearing
        if doubts and (why := cause.warning.accepted)
    ]
    notes += [each.message for each in test.findings if each.code == "excluded"]
    if void := _of_kind(standing, "unknown"):
        return {"verdict_reason": _joined(void[0][0].warning.message, _remedy(void))}
    verdict, reason = _weighed(found, standing)
    return {
        "verdict": verdict,
        "verdict_reason": _joined(reason, *notes, found.note),
        "margin_pct": found.margin_pct,
        "limit_within_uncertainty": found.limit_within_uncertainty,
    }


def _weighed(found: Compliance, standing: Doubts) -> tuple[str, str | None]:
    """The verdict and its reason. Separate causes add up, as they may all point one way."""
    if broken := _of_kind(standing, "fails"):
        return "fail", broken[0][0].warning.message
    if not found.meets():
        fall = sum(_fall(doubts) for _, doubts in standing)
        if fall and _meets(found, 1 - fall / 100):
            names = listed(cause.check for cause, doubts in standing if _fall(doubts))
            return "fail", f"It fails as measured, but {names} puts that in doubt."
        return "fail", None
    if _meets(found, 1 + sum(_rise(doubts) for _, doubts in standing) / 100):
        return "pass", None
    rising = sorted(((c, d) for c, d in standing if _rise(d)), key=lambda each: -_rise(each[1]))
    cause, doubts = rising[0]
    return "not_evaluated", _joined(cause.warning.message, in_words(doubts), _remedy(rising))


def _of_kind(standing: Doubts, truth: str) -> Doubts:
    return [each for each in standing if any(doubt.truth == truth for doubt in each[1])]


def _rise(doubts: list[Doubt]) -> float:
    return extent_pct(doubt for doubt in doubts if doubt.truth != "lower")


def _fall(doubts: list[Doubt]) -> float:
    return extent_pct(doubt for doubt in doubts if doubt.truth != "higher")


def _meets(found: Compliance, factor: float) -> bool:
    return factor < math.inf and found.meets(max(factor, 0.0))


def _remedy(standing: Doubts) -> str:
    names = listed(cause.check for cause, _ in standing)
    return f"Mend the cause, or overrule {names} under [accept], with your reason."


def _joined(*sentences: str | None) -> str | None:
    return " ".join(filter(None, sentences)) or None
