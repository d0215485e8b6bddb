"""Cycle results, uncertainty and verdicts."""

from dynolake._assessment.comparison import compare_tests
from dynolake._assessment.stage import assess

__all__ = ["assess", "compare_tests"]
