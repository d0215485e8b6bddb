"""A result beside its limit, and how far doubts could move it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from dynolake._calculation.cycles.compliance import Compliance, compliance
from dynolake._checks.doubts import largest_pct
from dynolake._model.reach import concerns
from dynolake.schemas.findings import Doubt
from dynolake.schemas.settings import Settings

Way = Literal["higher", "lower"]


@dataclass(frozen=True)
class LimitedResult:
    """A result that has a limit."""

    species: str
    figures: Compliance
    per_g_kwh: float = math.inf
    """How far 1 g/kWh more would move the final result; infinite if that is not per kWh."""

    def own(self, doubts: Iterable[Doubt]) -> list[Doubt]:
        """Those of the doubts that concern this result."""
        return [doubt for doubt in doubts if concerns(doubt, self.species)]

    def shift(self, doubts: Iterable[Doubt], way: Way) -> float:
        """How far the doubts of one cause could move the result that way, in the limit's unit."""
        opposite = "lower" if way == "higher" else "higher"
        sizes = [0.0]
        for doubt in (each for each in self.own(doubts) if each.truth != opposite):
            if doubt.size_g_kwh is not None and self.per_g_kwh < math.inf:
                sizes.append(doubt.size_g_kwh * self.per_g_kwh)
            elif (size_pct := largest_pct([doubt])) < math.inf:
                sizes.append(abs(self.figures.measured) * size_pct / 100)
            else:
                sizes.append(math.inf)
        return max(sizes)

    def meets(self, shift: float = 0.0) -> bool:
        """Whether the limit would be met if the result moved by so much."""
        figures = self.figures
        if figures.measured > 0 and shift < math.inf:
            return figures.meets(max(1 + shift / figures.measured, 0.0))
        return replace(figures, result=figures.result + shift).meets()


def limited_result(row: Mapping[str, Any], settings: Settings) -> LimitedResult | None:
    """A row of `cycle_results` beside its limit; None without a limit or a result."""
    if (figures := compliance(row, settings)) is None:
        return None
    more = compliance({**row, "g_kwh": (row["g_kwh"] or 0) + 1}, settings) or figures
    return LimitedResult(row["species"], figures, more.measured - figures.measured or math.inf)
