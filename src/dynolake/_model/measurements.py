"""A test's data as it passes from stage to stage."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import polars as pl

from dynolake.schemas.channels import Basis
from dynolake.schemas.findings import Finding


@dataclass(frozen=True)
class Measurements:
    """A mode table has `modes`, a transient has `samples`, and a series with modes has both.

    Each stage adds or fills columns and keeps the rows and their order. A channel that nothing
    supplies has no column; a missing reading is null, never NaN.
    """

    modes: pl.DataFrame | None
    samples: pl.DataFrame | None
    basis: dict[str, Basis]
    """The basis of each gas channel as read, by channel name."""
    share_of_engine_log: float = 1.0
    """How much of the engine's logged time the samples span. Only `align` sets it."""

    @property
    def frames(self) -> list[pl.DataFrame]:
        """The modes and the samples, as far as the test has them."""
        return [frame for frame in (self.modes, self.samples) if frame is not None]

    @property
    def columns(self) -> list[str]:
        return self.frames[0].columns

    def map(self, step: Callable[[pl.DataFrame], pl.DataFrame]) -> Self:
        """The same step applied to the modes and to the samples."""
        return replace(
            self,
            modes=None if self.modes is None else step(self.modes),
            samples=None if self.samples is None else step(self.samples),
        )


@dataclass(frozen=True)
class Outcome:
    """What a stage gives: the data, its findings, and rows for warehouse tables by their name."""

    data: Measurements
    findings: tuple[Finding, ...] = ()
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    facts: dict[str, str | float | None] = field(default_factory=dict)
    """Values for the test's row in `tests`."""
