"""What the checks of sampling look at."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dynolake._calculation.cycles.definitions import cycle_of
from dynolake._calculation.cycles.weighting import weighting_of
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import Array, column_values
from dynolake._model.wording import mode_ranges
from dynolake._signals.statistics import weighted_mean
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.settings import Settings

Rows = NDArray[np.bool_]

AIR_G_MOL = 28.9
"""Of moist air, near enough for a check."""
_COLUMNS = frozenset(each.column for each in CHANNELS.values() if each.family == "sampling")


def concerns_sampling(test: EngineTest) -> bool:
    """Whether the test has a tunnel, a background or particles, and so needs these checks."""
    settings = test.settings
    is_set = settings.is_dilute or settings.background or settings.pm or settings.pn
    return bool(is_set) or not _COLUMNS.isdisjoint(test.data.columns)


def has_filter(settings: Settings) -> bool:
    """Whether the settings give a weighed PM filter."""
    return settings.pm is not None and settings.pm.is_weighed


class Sampled:
    """A test with its mass rates, in the rows that count in its cycle; without one, in all."""

    def __init__(self, test: EngineTest) -> None:
        self.data, self.settings = test.data, test.settings
        self.weighting = weighting_of(test.data, cycle_of(test.settings))
        self.frame = self.weighting.frame if self.weighting else test.data.frames[0]
        self.hours = self.weighting.hours if self.weighting else np.ones(self.frame.height)
        self.is_series = "time_s" in self.frame.columns

    def __contains__(self, column: object) -> bool:
        return column in self.frame.columns

    def __getitem__(self, column: str) -> Array:
        """A column's values; NaN if the test lacks it."""
        return column_values(self.frame, column)

    def kg(self, column: str) -> Array:
        """A column in kg, which may have been given in kmol."""
        in_moles = column.replace("_kg", "_kmol")
        return AIR_G_MOL * self[in_moles] if in_moles in self else self[column]

    @cached_property
    def _flow_weights(self) -> Array:
        """Each row's hours, times the tunnel's flow where that is known."""
        flow = self["dilute_exhaust_kg_h"]
        return self.hours * flow if np.isfinite(flow).any() else self.hours

    def flow_weighted_mean(self, values: Array) -> float:
        """The mean weighted by time and by the tunnel's flow; NaN where there is no value."""
        return weighted_mean(values, self._flow_weights)

    def share_of(self, rows: Rows) -> float:
        """The share of the test in those rows, without gaps, which have their own finding."""
        if self.is_series and "power_kw" in self:
            rows = rows & np.isfinite(self["power_kw"])
        return float(self.hours[rows].sum() / self.hours.sum())

    def place(self, rows: Rows) -> str:
        """Those rows in words, such as "modes 1, 4"."""
        if self.is_series:
            return f"{100 * self.share_of(rows):.0f} % of the test"
        if rows.all() and len(rows) > 1:
            return "every mode"
        return mode_ranges(self.frame["mode"].filter(rows))
