"""What became of each check: its row in `checks`, and the warnings as an engineer reads them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from dynolake._checks.catalog import CHECKS, check_of, doubts_of
from dynolake._checks.causes import Cause
from dynolake._checks.doubts import in_words
from dynolake._model.engine_test import EngineTest
from dynolake._model.wording import listed, sentence
from dynolake.schemas.findings import Finding
from dynolake.schemas.tables import checks

_SCHEMA = dict.fromkeys(checks.CHECKS.names[1:], pl.String)
_NOT_CROSS_CHECKED = (
    "No reading could be checked against another, so a wrong one would not show. O2, a second "
    "flow meter, or speed and torque at several loads would each allow that."
)


def with_outcomes(test: EngineTest, causes: Sequence[Cause]) -> EngineTest:
    """The test with its `checks`, their counts, and one warning for each cause, by effect."""
    rows = list(_rows(test, [each for cause in causes for each in cause.findings]))
    counts = Counter(outcome for _, outcome, *_ in rows)
    crossed = sum(check.is_cross_check and check.name in test.checked for check in CHECKS)
    reasons = {cause.check: cause.warning.accepted for cause in causes if cause.warning.accepted}
    facts = {f"checks_{each}": counts[each] for each in ("passed", "failed", "accepted")} | {
        "checks_not_possible": counts["not_possible"],
        "cross_checks": crossed,
        "accepted": "; ".join(f"{name}: {why}" for name, why in reasons.items()) or None,
    }
    told = [finding for cause in causes for finding in _told(cause)]
    told += [finding for finding in test.findings if finding.severity == "info"]
    told += [] if crossed else [Finding("info", "not_cross_checked", _NOT_CROSS_CHECKED)]
    told.sort(key=lambda finding: finding.severity != "warning")
    test = test.with_tables(checks=pl.DataFrame(rows, _SCHEMA, orient="row"))
    return replace(test, findings=tuple(told), facts={**test.facts, **facts})


def _rows(
    test: EngineTest, warnings: Sequence[Finding]
) -> Iterator[tuple[str, str, str, str, str | None]]:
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
        doubts = in_words(doubt for each in own for doubt in doubts_of(each))
        yield check.name, outcome, message, check.expects, doubts or None


def _told(cause: Cause) -> Iterator[Finding]:
    warning, parts = cause.warning, [cause.warning.message]
    if warning.code == "carbon_balance":
        # The solver names the instrument, and a fit the time, which a balance alone cannot.
        clues = (
            each for each in cause.consequences if each.span_s or each.code == "readings_disagree"
        )
        if clue := next(clues, None):
            parts = [warning.message.partition(" Check ")[0], clue.message]
    alike = (each.channels or () for each in cause.consequences if each.code == warning.code)
    if channels := [name for names in alike if names != warning.channels for name in names]:
        parts.append(f"The same holds for {listed(channels)}.")
    if others := [name for name in map(check_of, cause.consequences) if name != cause.check]:
        parts.append(f"This also fails {listed(others)}.")
    parts.append(in_words(cause.doubts))
    if reason := warning.accepted:
        parts.insert(0, f"Accepted: {sentence(reason)}")
    message = " ".join(filter(None, parts))
    yield replace(warning, severity="info" if reason else "warning", message=message)
    for each in cause.consequences:
        yield replace(each, severity="info", message=f"Follows from {cause.check}. {each.message}")
