"""Calculating a test outside the lake, to see its results or what holds it."""

from dataclasses import dataclass
from itertools import chain
from typing import Self

from dynolake import _chain
from dynolake._lake.inbox.scan import FoundTest
from dynolake._look_ahead import with_later_errors
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Source
from dynolake._model.parts import parse_test
from dynolake._model.settings import merge_settings, parse_valid_settings
from dynolake._reading.questions import questions_of
from dynolake.schemas.findings import Finding, InputError


@dataclass(frozen=True)
class Trial:
    """What a run would make of a test."""

    test: EngineTest
    """The test after the last stage that it passed."""
    findings: list[Finding]
    """All its findings, and what it would ask once its present questions are answered."""
    is_held: bool
    invalid: tuple[Finding, ...]
    """The errors of its invalid settings. It was calculated without those settings."""

    @classmethod
    def run(cls, found: FoundTest, part: str | None = None) -> Self:
        """Take a test, or one of its parts, through as many stages as it passes.

        Raises `InputError` if a settings file cannot be read at all.
        """
        if errors := [problem for problem in found.problems if problem.severity == "error"]:
            raise InputError(*errors)
        values, invalid = merge_settings(found.settings_files), tuple[Finding, ...]()
        try:
            settings = parse_test(values, found.settings_files)
        except InputError as error:
            settings, invalid = parse_valid_settings(values)[0], error.findings
        test = EngineTest(settings, tuple(Source(*log) for log in found.logs.items()))
        if part and not invalid:
            test = _chain.part_of(test, part)
            values = test.settings._written
        try:
            test = test.with_findings(found.problems)
            for stage in chain(*_chain.STAGES.values()):
                test = _chain.after(stage, test)
        except InputError as error:
            if not test.readings:  # A composite has none until all its parts are calculated.
                test = _chain.validated(_chain.read_logs(test))
            test = test.with_findings(error.findings)
        findings = [*invalid, *(() if invalid else test.findings)]
        is_held = any(finding.severity == "error" for finding in findings)
        if is_held or any(map(questions_of, findings)):
            findings = with_later_errors(test.sources, values, findings)
        return cls(test, findings, is_held, invalid)
