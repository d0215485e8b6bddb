"""What became of each check: its row in `checks`, and the warnings as an engineer reads them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from dynolake._checks.catalog import CHECKS, check_of, doubts_of
from dynolake._checks.causes import Cause
from dynolake._checks.doubts import effect_sentences, main_effect
from dynolake._model.engine_test import EngineTest
from dynolake._model.wording import listed, sentence
from dynolake.schemas.findings import Finding
from dynolake.schemas.tables import checks

_SCHEMA = dict.fromkeys(checks.CHECKS.names[1:], pl.String)
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z][a-z]+ )")
_NOT_CROSS_CHECKED = (
    "No reading could be checked against another, so a wrong one would not show. O2 beside CO2, a "
    "second flow meter, or speed and torque at several loads would each allow that."
)


def with_outcomes(test: EngineTest, causes: Sequence[Cause]) -> EngineTest:
    """The test with its `checks`, their counts, and one warning for each cause, by effect."""
    rows = list(_check_rows(test, [each for cause in causes for each in cause.findings]))
    counts = Counter(outcome for _, outcome, *_ in rows)
    crossed = sum(check.is_cross_check and check.name in test.checked for check in CHECKS)
    reasons = {cause.check: cause.warning.accepted for cause in causes if cause.warning.accepted}
    facts = {f"checks_{each}": counts[each] for each in ("passed", "failed", "accepted")} | {
        "checks_not_possible": counts["not_possible"],
        "cross_checks": crossed,
        "accepted": "; ".join(f"{name}: {why}" for name, why in reasons.items()) or None,
    }
    findings = [finding for cause in causes for finding in _published_findings(cause)]
    findings += [finding for finding in test.findings if finding.severity == "info"]
    findings += [] if crossed else [Finding("info", "not_cross_checked", _NOT_CROSS_CHECKED)]
    findings.sort(key=lambda finding: finding.severity != "warning")
    test = test.with_tables(checks=pl.DataFrame(rows, _SCHEMA, orient="row"))
    return replace(test, findings=tuple(findings), facts={**test.facts, **facts})


def _check_rows(
    test: EngineTest, warnings: Sequence[Finding]
) -> Iterator[tuple[str, str, str, str, str | None]]:
    """The rows of the table `checks`: name, outcome, message, expectation and doubts."""
    by_check: dict[str, list[Finding]] = {}
    for warning in warnings:
        by_check.setdefault(check_of(warning), []).append(warning)
    for check in CHECKS:
        own = by_check.get(check.name, [])
        outcome, message = "passed", sentence(check.expects)
        if own:
            outcome, message = "failed", " ".join(map(str, own))
            if (reason := own[0].accepted) and all(each.accepted for each in own):
                outcome, message = "accepted", f"Accepted: {sentence(reason)} {message}"
        elif check.name not in test.checked:
            if not check.applies(test.settings):
                continue
            outcome, message = "not_possible", f"It needs {check.needs}."
        doubts = " ".join(effect_sentences(doubt for each in own for doubt in doubts_of(each)))
        yield check.name, outcome, message, check.expects, doubts or None


def _published_findings(cause: Cause) -> Iterator[Finding]:
    """The cause's one warning, with its effect before its advice, and a note per consequence."""
    warning = cause.warning
    message = warning.message
    if warning.code == "carbon_balance" and warning.mode is not None:
        # From several modes, the solver can name the instrument; a balance cannot.
        named = (each for each in cause.consequences if each.code == "readings_disagree")
        message = next((each.message for each in named if each.channels), message)
    *seen, advice = _SENTENCE_END.split(message)
    alike = (each.channels or () for each in cause.consequences if each.code == warning.code)
    if channels := [
        name for names in alike for name in names if name not in (warning.channels or ())
    ]:
        seen.append(f"The same applies to {listed(channels, 4)}.")
    effect = main_effect(cause.doubts)
    parts = [*seen, effect, advice] if seen else [advice, effect]
    if reason := warning.accepted:
        parts.insert(0, f"Accepted: {sentence(reason)}")
    message = " ".join(filter(None, parts))
    yield replace(warning, severity="info" if reason else "warning", message=message)
    for each in cause.consequences:
        yield replace(each, severity="info", message=f"Follows from {cause.check}. {each.message}")
