"""Calculating a test outside the lake, to see its results or what holds it."""

from dataclasses import dataclass
from itertools import chain
from typing import Self

from dynolake import _chain
from dynolake._alignment.passed_over import passed_over
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Reading
from dynolake._reading.questions import OpenQuestion, open_questions
from dynolake.schemas.findings import Finding, InputError


@dataclass(frozen=True)
class Trial:
    """What a run would make of a test."""

    test: EngineTest
    """The test after the last stage that it passed, with all its findings."""
    readings: tuple[Reading, ...]
    """How each file was read."""

    @classmethod
    def run(cls, test: EngineTest) -> Self:
        """Take the test through all stages, or as far as it gets. Nothing is written."""
        try:
            for stage in chain(*_chain.STAGES.values()):
                test = _chain.after(stage, test)
        except InputError as error:
            # A composite has no readings of its own until all its parts are calculated.
            readings = test.readings or _chain.validated(_chain.read_logs(test)).readings
            unread = passed_over(readings, None, test.settings) if not test.data.frames else ()
            return cls(test.with_findings([*error.findings, *unread]), readings)
        return cls(test, test.readings)

    @property
    def errors(self) -> list[Finding]:
        """The findings that would hold the test."""
        return [finding for finding in self.test.findings if finding.severity == "error"]

    @property
    def warnings(self) -> list[Finding]:
        """The warnings that are not accepted."""
        return [finding for finding in self.test.findings if finding.severity == "warning"]

    @property
    def questions(self) -> list[OpenQuestion]:
        """The settings that are still needed."""
        return open_questions(self.readings, self.test.settings, self.test.findings)
