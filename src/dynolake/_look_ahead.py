"""Finding all of a test's open questions in one round.

A test stops at its first errors, and an answer often raises the next question. So the test is tried
again with each faulty setting left out and each proposal taken, and what it then asks is collected.
No result of such a trial is kept.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from dynolake import _chain
from dynolake._alignment.passed_over import passed_over
from dynolake._calculation.cycles.standards import cycle_setting_errors
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Source
from dynolake._model.settings import KeyPath, override, parse_valid_settings
from dynolake._reading.questions import MISSING_FUEL, questions_of
from dynolake.schemas.findings import Finding, InputError

_MOST_TRIALS = 5
_CONSEQUENCES = ("no_logs", "missing_analyzer_log", "column_not_found")
"""Errors that mostly follow from another one, or from a setting that a trial leaves out."""


def with_later_errors(
    sources: Sequence[Source], values: Mapping[str, Any], findings: Iterable[Finding]
) -> list[Finding]:
    """The findings, followed by what the test would ask once those are answered.

    `values` are the test's merged settings as they are written, and may be invalid.
    """
    found, trial_values = list(findings), dict(values)
    asked = {question.path for finding in found for question in questions_of(finding)}
    for trial in range(_MOST_TRIALS):
        settings, left_out = parse_valid_settings(trial_values)
        if () in left_out:  # settings contradict each other, and no trial can choose
            break
        answers: dict[str, Any] = {}
        for finding in _trial_findings(EngineTest(settings, tuple(sources))):
            questions = questions_of(finding)
            paths = {question.path for question in questions}
            if paths:
                is_new = any(not _is_part_of(path, left_out) for path in paths - asked)
            else:
                # A later error that asks for nothing may well come from a wrong proposal.
                is_sure = finding.severity == "error" and (not trial or "missing" in finding.code)
                is_new = is_sure and all(each.code != finding.code for each in found)
            if is_new and finding.code not in _CONSEQUENCES:
                start = "This follows once the other questions are answered. " if trial else ""
                found.append(replace(finding, message=start + finding.message))
            asked |= paths
            for question in questions:
                if (answer := next(iter(question.choices), question.example)) is not None:
                    answers = override(_as_tables(question.path, answer), answers)
        if (answered := override(trial_values, answers)) == trial_values:
            break
        trial_values = answered
    return found


def _trial_findings(test: EngineTest) -> list[Finding]:
    """Calculate a test as far as it goes. Returns its errors and its findings about columns."""
    errors: list[Finding] = []
    settings = test.settings
    stages = [stage for group in _chain.STAGES.values() for stage in group]
    try:
        for stage in stages[: stages.index(_chain.cycle_results) + 1]:
            test = _chain.after(stage, test)
    except InputError as error:
        errors += error.findings
    except Exception:  # A trial runs on guesses. Its failure must not hide the test's real errors.
        return []
    errors += [MISSING_FUEL] if settings.fuel is None else []
    of_cycle = [e for e in cycle_setting_errors(settings) if all(e.code != f.code for f in errors)]
    of_readers = (finding for reading in test.readings for finding in reading.findings)
    return [*errors, *of_cycle, *of_readers, *passed_over(test.readings, None, settings)]


def _is_part_of(path: KeyPath, left_out: Iterable[KeyPath]) -> bool:
    """Whether a setting is in the same table as a faulty one, whose error covers it."""
    depth = 2 if path[0] in ("channels", "files") else 1
    return any(path[:depth] == faulty[:depth] for faulty in left_out)


def _as_tables(path: KeyPath, value: Any) -> dict[str, Any]:
    """The nested tables of a settings file that contains just this one value."""
    tables: dict[str, Any] = reduce(lambda inner, key: {key: inner}, reversed(path), value)
    return tables
