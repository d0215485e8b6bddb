"""Whether the test is the cycle that it claims to be, and its results can meet their limits."""

from dynolake._checks.cycle.adjustments import ADJUSTMENTS_APPLY
from dynolake._checks.cycle.cold_and_hot import COLD_AND_HOT
from dynolake._checks.cycle.conditions import AMBIENT_CHECKS, ATMOSPHERE, US_TRANSIENT
from dynolake._checks.cycle.final_results import FINAL_RESULT_CHECKS
from dynolake._checks.cycle.followed import CYCLE_FOLLOWED
from dynolake._checks.cycle.limits import CYCLE_COMPLETE, LIMITS_APPLY, RESULTS_JUDGEABLE
from dynolake._checks.cycle.reference import REFERENCE_CHECKS
from dynolake._checks.cycle.run import Run
from dynolake._checks.cycle.sequence import SEQUENCE_CHECKS, SOAK
from dynolake._checks.cycle.single_modes import CONTROL_POINTS, MODE_CAP

__all__ = ["COMPOSITE_CHECKS", "CYCLE_CHECKS", "Run"]

COMPOSITE_CHECKS = (COLD_AND_HOT, ADJUSTMENTS_APPLY, SOAK, *FINAL_RESULT_CHECKS)
"""Those of the cycle's checks that are also made of weighted parts as a whole."""
CYCLE_CHECKS = (
    *(CYCLE_FOLLOWED, CYCLE_COMPLETE, ATMOSPHERE, US_TRANSIENT, COLD_AND_HOT),
    *(RESULTS_JUDGEABLE, LIMITS_APPLY, ADJUSTMENTS_APPLY, MODE_CAP, CONTROL_POINTS),
    *(*REFERENCE_CHECKS, *SEQUENCE_CHECKS, *AMBIENT_CHECKS, *FINAL_RESULT_CHECKS),
)
