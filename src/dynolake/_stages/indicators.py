"""The few numbers by which a test's plausibility is judged."""

import math

import polars as pl

from dynolake._measurements import Measurements
from dynolake._procedures import balance_summary, humidity_range_g_kg
from dynolake.schemas.settings import Settings

INDICATORS = "indicators"
_LOAD_COLUMNS = ("power_kw", "speed_rpm", "torque_nm", "humidity_g_kg")


def indicators(
    data: Measurements, channel_activity: pl.DataFrame | None, settings: Settings
) -> pl.DataFrame:
    """A row per mode, or one for a whole transient, and a row per channel."""
    rows = balance_summary(data, settings).hstack(_operating_points(data))
    low, high = humidity_range_g_kg(data, settings) or (None, None)
    power, shaft, humidity = pl.col("power_kw"), pl.col("shaft_power_kw"), pl.col("humidity_g_kg")
    efficiency = pl.col("brake_efficiency_pct")
    size = pl.max_horizontal(power.abs(), shaft.abs())
    rows = rows.with_columns(
        humidity_low_g_kg=pl.lit(low, pl.Float64),
        humidity_high_g_kg=pl.lit(high, pl.Float64),
        humidity_outside_range_g_kg=(
            pl.lit(None, pl.Float64) if low is None else (humidity - humidity.clip(low, high)).abs()
        ),
        power_mismatch=((power - shaft) / (0.02 * size + 0.002 * size.max())).fill_nan(None),
        # Near idle any low efficiency is believable.
        brake_efficiency_judged_pct=pl.when(power == power.max())
        .then(efficiency)
        .otherwise(efficiency.clip(lower_bound=3)),
    )
    if channel_activity is None:
        return rows
    return pl.concat([rows, channel_activity], how="diagonal_relaxed")


def _operating_points(data: Measurements) -> pl.DataFrame:
    frame = data.frames[0]
    power, speed, torque, humidity = (
        pl.col(name) if name in frame.columns else pl.repeat(None, pl.len(), dtype=pl.Float64)
        for name in _LOAD_COLUMNS
    )
    logged = pl.col("power_logged") if "power_logged" in frame.columns else pl.lit(False)
    shaft = pl.when(logged).then(speed * torque * (math.tau / 60_000))
    if data.modes is not None:
        return frame.select(power_kw=power, shaft_power_kw=shaft, humidity_g_kg=humidity)
    both = shaft.is_not_null() & power.is_not_null()
    return frame.select(
        power_kw=pl.coalesce(power.filter(both).mean(), power.mean()),
        shaft_power_kw=shaft.filter(both).mean(),
        humidity_g_kg=humidity.mean(),
    )
