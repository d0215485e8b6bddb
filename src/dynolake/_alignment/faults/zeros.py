"""Readings of exactly zero that are used, but are hard to believe."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from dynolake._model.frames import column_values
from dynolake._model.reach import POLLUTANTS, through_channels
from dynolake._model.units import setting_name
from dynolake._model.wording import counted, mode_ranges
from dynolake._signals.arrays import Floats, Mask
from dynolake._signals.statistics import highest, quantile
from dynolake.schemas.channels import BULK_FLOWS, CHANNELS
from dynolake.schemas.findings import Doubt, Finding, Severity

_FIRED_CO2_PCT = 1.0
"""With less in every row, the fuel has no carbon, and CO and HC may rightly be zero."""
_CLEAR_NOX_PPM, _SAME_CO2 = 50.0, 0.85
"""NOx does not vanish from so much while CO2 keeps this share of its level."""
_NEVER_ZERO = ("nox", "no", "fuel_flow", *BULK_FLOWS, "humidity", "relative_humidity")
"""Any other gas may stay below the last digit of its analyzer, and then gets only a note."""


def unbelievable_zeros(frame: pl.DataFrame) -> Iterator[Finding]:
    """A finding for each channel of the modes or samples with zeros where there should be none."""
    co2, speed = (column_values(frame, name) for name in ("co2_pct", "speed_rpm"))
    load = np.fmax(column_values(frame, "power_kw"), column_values(frame, "torque_nm"))
    is_fired = (co2 > _FIRED_CO2_PCT).any() or (load > 0).any()
    is_driven = np.isnan(load).all() and highest(speed) > 2 * quantile(speed[speed > 0], 0.02)
    for channel in dict.fromkeys((*_NEVER_ZERO, *POLLUTANTS)):
        values, family = column_values(frame, CHANNELS[channel].column), CHANNELS[channel].family
        if not (zero := values == 0).any():
            continue
        if (channel in ("co", "hc") and (co2 < _FIRED_CO2_PCT).all()) or (
            family == "flow" and not (is_fired or is_driven)
        ):
            continue
        if (zero | np.isnan(values)).all():
            place = "throughout"
        elif family == "ambient":
            place = _place(frame, zero)
        elif channel in ("nox", "no") and "time_s" not in frame:
            is_loaded = np.where(np.isnan(load), _has_nox_at_this_co2(values, co2), load > 0)
            place = _place(frame, zero & is_loaded)
        else:
            continue
        name = setting_name(channel)
        message = (
            f"{name} reads exactly 0 {place}, and that is used. If its instrument gave no "
            f"reading, set [channels.{name}] not_available = [0]."
        )
        severity: Severity = "warning" if channel in _NEVER_ZERO else "info"
        doubts = through_channels([name], Doubt(truth="higher"))
        if place:
            yield Finding(severity, "reads_zero", message, doubts=doubts, channels=(name,))


def _has_nox_at_this_co2(nox: Floats, co2: Floats) -> Mask:
    """Whether some mode with clear NOx has about as much CO2 as each mode, or less."""
    return np.asarray(co2 > max(_SAME_CO2 * quantile(co2[nox > _CLEAR_NOX_PPM], 0), _FIRED_CO2_PCT))


def _place(frame: pl.DataFrame, rows: Mask) -> str:
    """Those modes or samples in words; empty if there are none."""
    if not rows.any():
        return ""
    if "time_s" in frame:
        first = frame["time_s"].filter(rows)[0]
        return f"in {counted(int(rows.sum()), 'sample')}, the first at {first:.7g} s"
    return f"in {mode_ranges(frame['mode'].filter(rows))}"
