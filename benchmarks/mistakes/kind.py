"""What a kind of mistake is, and the edits that many of them share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tests.support.engines import Run

SERIES, MODES = ("stepped", "transient"), ("table", "stepped")


@dataclass(frozen=True)
class Kind:
    name: str
    plant: Callable[[Run], None]
    """Changes the run's columns, units or settings."""
    forms: tuple[str, ...] = ("table", "stepped", "transient")
    needs: tuple[str, ...] = ()
    """The channels that a run must have."""
    is_shown: Callable[[Run], bool] = lambda _: True
    """Whether the log contains evidence of it. Decided from the physics, before it is planted."""
    species: str = "nox"
    """The one with the limit."""


def scale(run: Run, factor: float | np.ndarray, *channels: str) -> None:
    for channel in channels:
        run.columns[channel] = (run.columns[channel] * factor).round(4)


def stretch(run: Run, share: float) -> np.ndarray:
    """A random stretch of so much of the rows, away from the ends."""
    length = max(1, round(share * run.rows))
    start = run.random.integers(run.rows // 10, run.rows - run.rows // 10 - length + 1)
    return (np.arange(run.rows) >= start) & (np.arange(run.rows) < start + length)


def later_part(run: Run) -> np.ndarray:
    return np.arange(run.rows) >= run.random.uniform(0.3, 0.6) * run.rows


def has_both_meters(run: Run) -> bool:
    """With CO2, the two give a carbon balance."""
    return run.has("fuel_flow", "air_flow", "co2")


def has_many_points(run: Run) -> bool:
    """Four or five modes are too few for any to be told from the line through the others."""
    return run.form == "transient" or run.columns["mode"].max() >= 8
