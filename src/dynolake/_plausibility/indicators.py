"""The few numbers by which a test's plausibility is judged."""

import numpy as np
import polars as pl

from dynolake._frames import Array, column_values
from dynolake._measurements import Measurements
from dynolake._procedures import balance_summary, humidity_range_g_kg
from dynolake.equations import cfr1065
from dynolake.schemas.settings import Settings

_NO_ACTIVITY = pl.Schema({"channel": pl.String, "stuck_pct": pl.Float64}).to_frame()


def indicators(
    data: Measurements, channel_activity: pl.DataFrame | None, settings: Settings
) -> pl.DataFrame:
    """A row per mode, or one for a whole transient, and a row per channel."""
    rows = balance_summary(data, settings)
    low, high = humidity_range_g_kg(data, settings) or (np.nan, np.nan)
    efficiency = column_values(rows, "brake_efficiency_pct")
    with np.errstate(all="ignore"):
        power, shaft, humidity = _operating_points(data)
        size = np.fmax(abs(power), abs(shaft))
        columns = {
            "power_kw": power,
            "shaft_power_kw": shaft,
            "power_mismatch": (power - shaft) / (0.02 * size + 0.002 * np.fmax.reduce(size)),
            "humidity_g_kg": humidity,
            "humidity_low_g_kg": np.full(rows.height, low),
            "humidity_high_g_kg": np.full(rows.height, high),
            "humidity_outside_range_g_kg": abs(humidity - humidity.clip(low, high)),
            # Near idle any low efficiency is believable.
            "brake_efficiency_judged_pct": np.where(
                power == np.fmax.reduce(power), efficiency, np.maximum(efficiency, 3)
            ),
        }
    rows = rows.hstack([pl.Series(*column, nan_to_null=True) for column in columns.items()])
    activity = _NO_ACTIVITY if channel_activity is None else channel_activity
    return pl.concat([rows, activity], how="diagonal")


def _operating_points(data: Measurements) -> tuple[Array, Array, Array]:
    """Power, the power that speed and torque give where it was logged too, and humidity."""
    frame = data.frames[0]
    power, humidity = column_values(frame, "power_kw"), column_values(frame, "humidity_g_kg")
    shaft = cfr1065.power(
        speed_rpm=column_values(frame, "speed_rpm"), torque_nm=column_values(frame, "torque_nm")
    )
    shaft = np.where(column_values(frame, "power_logged") > 0, shaft, np.nan)
    if data.modes is not None:
        return power, shaft, humidity
    if (both := np.isfinite(shaft)).any():
        power = power[both]
    return _mean(power), _mean(shaft), _mean(humidity)


def _mean(samples: Array) -> Array:
    return np.array([np.nansum(samples) / np.isfinite(samples).sum()])
