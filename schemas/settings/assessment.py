"""Settings of cycles and limits."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from dynolake.schemas.settings.base import Reason, Section

Regulation = Literal["eu", "us", "imo"]
Limit = PositiveFloat | str


class CycleDefinition(Section):
    weights: list[NonNegativeFloat] | None = None
    """Weights in mode order; leave out for a cycle that is integrated over time."""
    speed_pct: list[float] | None = None
    """Speed of each mode, or at each of `time_s`: 0 is idle and 100 the test speed."""
    torque_pct: list[float] | None = None
    """Torque likewise, in % of the most at that speed; negative for motoring."""
    time_s: list[NonNegativeFloat] | None = None
    """Times of a schedule's points, with ramps between them. Unset: one a second."""

    @model_validator(mode="after")
    def _check_list_lengths(self) -> Self:
        """Refuse lists that do not describe one schedule."""
        lists = (self.weights, self.speed_pct, self.torque_pct, self.time_s)
        if len({len(each) for each in lists if each is not None}) > 1:
            raise ValueError("its lists differ in length; give each a value for every point")
        if (self.speed_pct is None) != (self.torque_pct is None) or self.speed_pct == []:
            raise ValueError("a schedule needs both speed_pct and torque_pct")
        if self.time_s is not None and (self.weights is not None or self.speed_pct is None):
            raise ValueError("time_s goes with speed_pct and torque_pct, and without weights")
        if not _is_rising(self.time_s or []) or max(self.time_s or [0]) > _LONGEST_SCHEDULE_S:
            raise ValueError("time_s must rise from each point to the next, for a day at most")
        return self


class LimitSet(Section):
    g_kwh: dict[str, Limit]
    """Limit by species: a number in g/kWh, or text with its unit, such as `"460 mg/kWh"`."""
    cycle: str | None = None
    """The cycle that these limits apply to."""


class EngineMap(Section):
    idle_rpm: PositiveFloat
    """Warm idle speed."""
    speed_rpm: list[PositiveFloat]
    """Speeds of the full-load curve, rising."""
    torque_nm: list[NonNegativeFloat]
    """The most torque at each of them."""
    test_speed_rpm: PositiveFloat | None = None
    """The speed that 100 % means. Unset: derived from the curve."""
    intermediate_rpm: PositiveFloat | None = None
    """The intermediate speed of a steady cycle. Unset: derived from the curve."""
    minimum_torque_nm: NonNegativeFloat = 0
    """A declared torque below which the engine does not run in use. The cycle demands no less."""

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        """Refuse speeds and torques that are no full-load curve."""
        if len(self.speed_rpm) != len(self.torque_nm) or not any(self.torque_nm):
            raise ValueError("give one torque_nm for each speed_rpm, and not all zero")
        if not _is_rising(self.speed_rpm):
            raise ValueError("speed_rpm must rise from each point to the next")
        if self.idle_rpm >= (self.test_speed_rpm or self.speed_rpm[-1]):
            raise ValueError("idle_rpm must lie below the test speed")
        return self


class Regeneration(Section):
    add: str | None = None
    """An amount to add, such as `"2.1 mg/(hp h)"`; negative for a test with a regeneration."""
    times: PositiveFloat | None = None
    """A factor instead."""

    @model_validator(mode="after")
    def _check_add_or_times(self) -> Self:
        """Refuse an adjustment that has both or neither of add and times."""
        if (self.add is None) == (self.times is None):
            raise ValueError("set either add or times")
        return self


class Deterioration(Regeneration):
    add: str | None = None
    """An amount to add, such as `"0.02 g/kWh"`. Below 0 it counts as 0."""
    times: PositiveFloat | None = None
    """A factor instead. Below 1 it counts as 1."""


class CycleKeys(Section):
    max_power_kw: PositiveFloat | None = None
    """The engine's maximum power, or at constant speed its declared rated power. It sets the class
    in a limit set, the loads of D2 and E2, and the tolerance of the carbon balance."""
    rated_speed_rpm: PositiveFloat | None = None
    """For the IMO limits, and the speed of a steady cycle's modes."""
    aspiration: Literal["natural", "supercharged", "turbocharged"] | None = None
    """Chooses the formula of the atmospheric factor."""
    application: Literal["generator", "hand_started", "hand_held"] | None = None
    """For Stage V and Tier 4: a generating set; a hand-started, air-cooled engine with direct
    injection; or a spark engine for hand-held machinery."""
    diesel_mode: bool | None = None
    """Whether a dual-fuel engine can also run on diesel alone: type B, and otherwise A."""
    gas_energy_ratio_pct: float | None = Field(default=None, ge=0, le=100)
    """A dual-fuel engine's gas energy ratio in its hot NRTC. Under Stage V it sets the HC limit of
    the engine's steady cycle too."""

    cycle: str | None = None
    """A cycle by name."""
    weights: list[NonNegativeFloat] | None = None
    """Mode weights in mode order, instead of `cycle`."""
    limits: str | dict[str, Limit] | None = None
    """A limit set by name, or a table of species = g/kWh, or = text with its unit."""
    regulation: Regulation | None = None
    """Whose tolerances and rules apply. Unset: that of a built-in limit set."""

    map: EngineMap | None = None
    """The full-load curve, from which the reference cycle is made."""
    stated: dict[str, str] = {}
    """Cycle results found elsewhere, by species, such as `pm = "0.012 g/kWh"`; or with an
    expanded uncertainty, `"0.012 ± 0.002 g/kWh"`."""
    regeneration: dict[str, Regeneration] = {}
    """By species, the adjustment for infrequent regeneration."""
    deterioration: dict[str, Deterioration] = {}
    """By species, the adjustment for the engine's useful life."""
    declared: dict[str, Reason] = {}
    """Legal requirements that the logs cannot show and that you declare as met, by their name in
    the table `requirements`: `soak = "20 min, by the logbook"`."""

    cycles: dict[str, CycleDefinition] = {}
    """The lab's own cycles, by name."""
    limit_sets: dict[str, LimitSet] = {}
    """The lab's own limits, by name."""

    @model_validator(mode="after")
    def _check_cycle_or_weights(self) -> Self:
        """Refuse settings that have both a cycle and weights."""
        if self.cycle is not None and self.weights is not None:
            raise ValueError("both cycle and weights are set; keep one")
        return self


_LONGEST_SCHEDULE_S = 86_400


def _is_rising(values: list[float]) -> bool:
    """Whether each value is above the one before it."""
    return all(before < after for before, after in pairwise(values))
