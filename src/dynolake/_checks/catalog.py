"""Every check, in the order in which a test meets them."""

from typing import Any

from dynolake._checks.alignment import ALIGNMENT_CHECKS
from dynolake._checks.check import EVERY_RESULT, Check
from dynolake._checks.cycle import CYCLE_CHECKS
from dynolake._checks.instruments import INSTRUMENT_CHECKS
from dynolake._checks.instruments.delay import DELAY
from dynolake._checks.logs import LOG_CHECKS
from dynolake._checks.physics import PHYSICS_CHECKS
from dynolake._checks.plausibility.review import EXPECTATION_CHECKS
from dynolake._checks.procedure import INPUT_CHECKS, MASS_CHECKS, RESULT_CHECKS, WET_BASIS_CHECKS
from dynolake._checks.sampling import SAMPLING_CHECKS
from dynolake._checks.solver import SOLVER_CHECKS
from dynolake._model.reach import through_channels
from dynolake.schemas.findings import Doubt, Finding

CHECKS: tuple[Check[Any], ...] = (
    *LOG_CHECKS,
    *ALIGNMENT_CHECKS,
    *INPUT_CHECKS,
    *SOLVER_CHECKS,
    *WET_BASIS_CHECKS,
    *MASS_CHECKS,
    *SAMPLING_CHECKS,
    *RESULT_CHECKS,
    *CYCLE_CHECKS,
    DELAY,
    *INSTRUMENT_CHECKS,
    *PHYSICS_CHECKS,
    *EXPECTATION_CHECKS,
)

CHECK_OF_CODE = {code: check for check in CHECKS for code in (check.name, *check.codes)}


def check_of(finding: Finding) -> str:
    """The name of the check that a warning fails."""
    return CHECK_OF_CODE[finding.code].name if finding.code in CHECK_OF_CODE else finding.code


def is_suspicion(finding: Finding) -> bool:
    """Whether the finding reports what is unusual, and not what is impossible."""
    return finding.code in CHECK_OF_CODE and CHECK_OF_CODE[finding.code].is_suspicion


def doubts_of(finding: Finding) -> tuple[Doubt, ...]:
    """What a finding puts in doubt: nothing, unless it is a warning."""
    if finding.severity != "warning":
        return ()
    if finding.doubts is not None:
        return finding.doubts
    check = CHECK_OF_CODE.get(finding.code)
    doubts = check.doubts if check else EVERY_RESULT
    if finding.channels and len(doubts) == 1 and doubts[0].species is None:
        return through_channels(finding.channels, doubts[0])
    return doubts
