"""The error model of an instrument, for the solver's weights and the uncertainty budget alike.

    reading = truth (1 + gain z1 + repeatability z2) + offset z3

with standard normal z. All modes and samples of a test share z1 and z3; each mode has its own z2.
Channels are independent of each other.
"""

import math
from dataclasses import dataclass

from dynolake._model.units import channel_value, setting_name
from dynolake.schemas.channels import CHANNELS, RATES
from dynolake.schemas.findings import refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.sampling import FilterSettings
from dynolake.schemas.species import ALL_SPECIES

COVERAGE_FACTOR = 2.0
_MEASURED_AS = {"lambda": "gas", "bsfc": "flow", "sampling": "flow"}
"""Channels and families that take the default accuracy of another family."""
_OWN_PCT = {"pn": 10.0, "smoke": 30.0}
"""A counter with its particle remover; and smoke, whose correlations with soot scatter."""


@dataclass(frozen=True)
class Accuracy:
    """Standard (k = 1) uncertainties of one channel."""

    gain: float = 0.0
    """Fraction of the reading, shared by a test's modes."""
    repeatability: float = 0.0
    """Fraction of the reading, independent between modes."""
    offset: float = 0.0
    """In the channel's own unit, shared by a test's modes."""

    floor: float = 0.0
    """In the channel's own unit: the least uncertainty of a reading near zero."""

    @property
    def relative(self) -> float:
        """Gain and repeatability together, as a fraction of the reading."""
        return math.hypot(self.gain, self.repeatability)

    @property
    def is_exact(self) -> bool:
        """Whether the channel is taken to have no error at all."""
        return not (self.gain or self.repeatability or self.offset)


def accuracy(channel: str, settings: Settings) -> Accuracy:
    """Return a channel's accuracy. Speed, torque and ambient readings are exact by default.

    Raises `InputError` for an accuracy in % of a full scale that is not given.
    """
    if channel == "filter_gain":
        filters = settings.pm or FilterSettings.model_validate({})
        return Accuracy(offset=filters.accuracy_ug / 1e3 / COVERAGE_FACTOR)
    channel = "pm_sampled" if channel == "filter_sample" else channel
    name = setting_name(channel)
    own, defaults = settings.channel(name), settings.uncertainty
    total_pct = own.accuracy_pct
    if total_pct is None and own.accuracy_full_scale_pct is None:
        by_family = {"gas": defaults.concentration_pct, "flow": defaults.flow_pct}
        family = CHANNELS[channel].family
        total_pct = by_family.get(_MEASURED_AS.get(channel) or _MEASURED_AS.get(family, family))
        total_pct = _OWN_PCT.get(name, total_pct)
        if channel in RATES:  # The test bed multiplied an analyzer's reading by a flow.
            total_pct = math.hypot(defaults.concentration_pct, defaults.flow_pct)
    total = (total_pct or 0.0) / 100 / COVERAGE_FACTOR
    repeatability = min(total, defaults.repeatability_pct / 100 / COVERAGE_FACTOR)

    offset = floor = 0.0
    if own.accuracy_full_scale_pct is not None:
        if own.full_scale is None:
            raise refusal(
                "missing_full_scale",
                f"[channels.{name}] has accuracy_full_scale_pct but no full_scale. Add the top of "
                "the instrument's range with its unit, as in "
                f'full_scale = "{CHANNELS[channel].high:g} {CHANNELS[channel].unit}".',
            )
        full_scale = channel_value(channel, own.full_scale, settings)
        offset = abs(full_scale) * own.accuracy_full_scale_pct / 100 / COVERAGE_FACTOR
    elif total and channel in ALL_SPECIES and (analyzer := ALL_SPECIES[channel].analyzer):
        floor = analyzer.floor / COVERAGE_FACTOR
    return Accuracy(math.sqrt(total**2 - repeatability**2), repeatability, offset, floor)
