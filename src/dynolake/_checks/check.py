"""What a check is, and how checks are run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from dynolake._model.engine_test import EngineTest
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.settings import Settings

Evidence = TypeVar("Evidence")

EVERY_RESULT = (Doubt(),)
NO_RESULT: tuple[Doubt, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Check(Generic[Evidence]):
    """One check of a test. It fails when a warning with one of its codes is raised."""

    name: str
    expects: str
    """What is true when it passes, with its threshold and that threshold's source."""
    codes: tuple[str, ...] = ()
    """The codes of its warnings, besides its own name."""
    judge: Callable[[Evidence], Iterable[Finding]] = lambda _: ()
    """Gives its findings. Left out where reading or aligning raises them as it repairs."""
    needs: str = ""
    """What it cannot be made without, such as "a CO2 reading"."""
    is_possible: Callable[[Evidence], bool] = lambda _: True
    applies: Callable[[Settings], bool] = lambda _: True
    """Whether a test with these settings gets a row where the check was not possible."""
    is_cross_check: bool = False
    """Whether it compares readings with each other, so that a wrong one would show."""
    is_suspicion: bool = False
    """Whether it finds what is only unusual for an engine. Any other check finds a contradiction:
    what no sound test can show. A suspicion within the results' uncertainty is only a note."""
    doubts: tuple[Doubt, ...] = EVERY_RESULT
    """What its warnings put in doubt, unless a warning says so itself."""


def run_checks(
    test: EngineTest, checks: Iterable[Check[Evidence]], evidence: Evidence
) -> EngineTest:
    """The test with the findings of those checks that are possible."""
    with np.errstate(all="ignore"):
        possible = [check for check in checks if check.is_possible(evidence)]
        test = test.with_findings(found for check in possible for found in check.judge(evidence))
    return replace(test, checked=test.checked | {check.name for check in possible})
