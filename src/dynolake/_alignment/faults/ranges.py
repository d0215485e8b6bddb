"""The top of an instrument's range, and the levels at which a reading rightly stays."""

import numpy as np

from dynolake._alignment.traces import Trace
from dynolake._model.fuels import ignition_of
from dynolake._model.stated import in_setting
from dynolake._model.units import channel_value, setting_name
from dynolake._signals.arrays import Mask
from dynolake.schemas.settings import Settings

_STOICHIOMETRIC_CO2_PCT = (8.5, 16.0)
"""From methane, read wet, to gasoline, read dry by an analyzer whose span is 4 % high."""
_RICH_O2_PCT, _AIR_O2_PCT = 1.0, 20.0
"""O2 stays below the first at any load of a stoichiometric engine, and above the second in air."""


def full_scale(channel: str, settings: Settings) -> float | None:
    """The channel's `full_scale` setting in the channel's own unit, if it has one."""
    text = settings.channel(setting_name(channel)).full_scale
    with in_setting(f"[channels.{setting_name(channel)}] full_scale"):
        return None if text is None else channel_value(channel, text, settings)


def has_constant_mixture(channel: str, settings: Settings) -> bool:
    """Whether the channel shows the mixture of a spark engine, which need not follow the load."""
    return channel in ("co2", "o2", "h2o") and ignition_of(settings) == "spark"


def is_natural_plateau(trace: Trace, settings: Settings) -> Mask:
    """Whether each reading is one that the exhaust can keep at any load."""
    if trace.channel == "o2" and not has_constant_mixture("o2", settings):
        return np.asarray((trace.values < _RICH_O2_PCT) | (trace.values > _AIR_O2_PCT))
    low, high = _STOICHIOMETRIC_CO2_PCT if trace.channel == "co2" else (-np.inf, np.inf)
    is_usual = (trace.values > low) & (trace.values < high)
    return is_usual & has_constant_mixture(trace.channel, settings)
