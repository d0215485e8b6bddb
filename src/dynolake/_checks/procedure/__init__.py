"""Whether the procedure had what it needs, and suits the test."""

from dynolake._checks.procedure.agreement import AIR_RATIO_AGREES, WATER_AGREES
from dynolake._checks.procedure.analyzers import ANALYZER_CHECKS
from dynolake._checks.procedure.choices import CHOICE_CHECKS
from dynolake._checks.procedure.drift import DRIFT
from dynolake._checks.procedure.inputs import INPUT_CHECKS
from dynolake._checks.procedure.intake import INTAKE_CHECKS
from dynolake._checks.procedure.logged import LOGGED_RATE_CHECKS
from dynolake._checks.procedure.results import RATE_CHECKS

WET_BASIS_CHECKS = (WATER_AGREES,)
MASS_CHECKS = (
    *CHOICE_CHECKS,
    *INTAKE_CHECKS,
    *ANALYZER_CHECKS,
    *RATE_CHECKS,
    AIR_RATIO_AGREES,
    *LOGGED_RATE_CHECKS,
)
"""These wait for the mass rates, to tell how far each could be off."""
RESULT_CHECKS = (DRIFT,)
"""Checks that need the whole test, once it has mass rates."""

__all__ = ["INPUT_CHECKS", "MASS_CHECKS", "RESULT_CHECKS", "WET_BASIS_CHECKS"]
