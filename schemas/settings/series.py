"""Settings that say how a time series becomes modes or a transient."""

from typing import Literal

from dynolake.schemas.settings.base import Section


class ModeWindow(Section):
    mode: int
    """The mode's number."""
    start: str
    """Start, as time from the test's first sample (`"120 s"`) or on the clock (`"14:05:00"`)."""
    end: str
    """End, in the same way."""


class SeriesSettings(Section):
    modes: Literal["column", "steady", "none"] | None = None
    """Where modes come from. Unset: `windows`, else a mode column, else a transient."""
    windows: list[ModeWindow] = []
    """Modes as stretches of time."""
    average_last: str = "30 s"
    """The closing part of each mode that is averaged, or `"all"`."""
    max_gap: str | None = None
    """The longest gap that is interpolated."""
