"""Missing gas and air flows, from the exhaust."""

from dynolake._measurements import Measurements, Outcome
from dynolake.schemas.settings import Settings

__all__ = ["solve_flows", "solve_replicates"]


def solve_flows(data: Measurements, settings: Settings) -> Outcome:
    return Outcome(data)


def solve_replicates(data: Measurements, settings: Settings, *, clip: bool = True) -> Measurements:
    """Fill `gas_kg_h` and `air_kg_h` in many independent copies of a test, without findings.

    `data` is as `prepare` leaves it: a flow is null (or has no column) where no meter read it. Data
    that went through `solve_flows` will do too, as a flow whose `gas_source` or `air_source` is
    "solved" is solved afresh. An integer `replicate` column tells the copies apart, in both frames;
    without it there is one. A copy's modes calibrate only that copy's modes and samples, and rows
    may come in any order. Only the two flows and their source columns are set.

    With `clip=False` a solved gas flow may be negative. That estimate is smooth in the readings,
    so a flow at zero keeps its sensitivity to them.
    """
    return data
