"""A test as the checks of its cycle see it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dynolake._calculation.cycles.definitions import (
    Cycle,
    built_in,
    cycle_named,
    cycle_of,
    is_own_cycle,
)
from dynolake._calculation.cycles.dual_fuel import GasShare
from dynolake._calculation.cycles.standards import Limits, limits_of
from dynolake._calculation.cycles.validity.tracking import ByQuantity, feedback_of
from dynolake._calculation.cycles.weighting import Weighting, weighting_of
from dynolake._checks.cycle.pattern import modes_off_pattern
from dynolake._checks.requirements.applicable import Requirement, applicable_requirements
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import Array, column_values
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.settings import Settings

NO_VERDICT = (Doubt(truth="unknown"),)
_WEIGHT_ROUNDING = 0.0006  # of a weight that is written to three decimals


@dataclass
class Run:
    """A test with its cycle results, and what several checks derive from them."""

    test: EngineTest
    assessments: dict[str, str | Finding | None] = field(default_factory=dict)
    """What each check of a legal requirement has found, so that it is worked out once."""

    @property
    def settings(self) -> Settings:
        return self.test.settings

    def rows(self, table: str) -> list[dict[str, Any]]:
        """The rows of one of the test's tables; none if it lacks that table."""
        return self.test.tables[table].to_dicts() if table in self.test.tables else []

    @cached_property
    def weighting(self) -> Weighting | None:
        """How the rows count in the cycle. None without a cycle, and for a composite."""
        return weighting_of(self.test.data, cycle_of(self.settings))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The test's row of `cycle_summary`; empty without a cycle result."""
        return next(iter(self.rows("cycle_summary")), {})

    @cached_property
    def results(self) -> dict[str, dict[str, Any]]:
        """The rows of `cycle_results` by species."""
        return {row["species"]: row for row in self.rows("cycle_results")}

    @cached_property
    def requirements(self) -> list[Requirement]:
        """What the built-in limit set requires of this test."""
        return list(applicable_requirements(self.settings).values())

    @property
    def share(self) -> GasShare | None:
        """The gas's share of a dual-fuel engine's energy."""
        return GasShare.from_summary(self.summary)

    @cached_property
    def cycles_of_limits(self) -> list[Cycle]:
        """The cycles that the limits are set for, without those that nobody has defined."""
        names = self.limits.cycles if self.limits else ()
        if self.limits and self.limits.rules:
            known = built_in("cycles")
            names = tuple(n for n in names if n in known or is_own_cycle(n, self.settings))
        return [cycle_named(name, self.settings) for name in names]

    @cached_property
    def limits(self) -> Limits | None:
        return limits_of(self.settings, self.share)

    @cached_property
    def cycle(self) -> Cycle | None:
        """The test's cycle. Bare weights that are those of a cycle of the limits mean that
        cycle."""
        named = cycle_of(self.settings)
        if not (named and named.weights and self.weighting and self.limits) or named.speeds:
            return named
        alike = [
            cycle
            for cycle in self.cycles_of_limits
            if are_same_weights(cycle.weights, named.weights)
        ]
        return min(
            alike, key=lambda cycle: len(modes_off_pattern(cycle, self.modes)), default=named
        )

    @cached_property
    def modes(self) -> ByQuantity:
        """The speed, torque and power of a weighted cycle's modes, in their order."""
        assert self.weighting is not None
        feedback = feedback_of(self.weighting.frame)
        return {name: self.in_mode_order(values) for name, values in feedback.items()}

    def in_mode_order(self, values: Array) -> Array:
        """The values of the test's modes in the cycle's order, with NaN for a missing mode."""
        assert self.weighting is not None
        by_mode = dict(zip(column_values(self.weighting.frame, "mode"), values, strict=True))
        count = len(self.weighting.cycle.weights or ())
        return np.array([by_mode.get(mode, np.nan) for mode in range(1, count + 1)])


def are_same_weights(one: tuple[float, ...] | None, other: tuple[float, ...] | None) -> bool:
    """Whether two lists of weights are equal, apart from their scale and rounding."""
    if one is None or other is None or len(one) != len(other):
        return False
    differences = np.divide(one, sum(one)) - np.divide(other, sum(other))
    return bool(np.abs(differences).max() <= _WEIGHT_ROUNDING)
