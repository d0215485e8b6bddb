"""Simulated road logs of a gasoline car, as an OBD logger and a slow CO2 analyzer record them."""

import numpy as np
import polars as pl
from scipy.signal import lfilter

AIR_PER_FUEL, STOICHIOMETRIC_CO2_PCT = 14.7, 15.2
SETTINGS = {"basis": "dry", "fuel": {"preset": "gasoline"}}


def smoothed(values, seconds):
    """The values as an instrument with that time constant shows them."""
    keep = np.exp(-1 / seconds)
    return lfilter([1 - keep], [1, -keep], values - values[0]) + values[0]


def steps(random, rows, low, high):
    """A new random level every 4 to 20 s."""
    return np.repeat(random.uniform(low, high, rows), random.integers(4, 20, rows))[:rows]


def car(seed=0, rows=1800, *, off_share=0.0, fuel_cut_share=0.0, resting_air_kg_h=0.0):
    """Columns by header. The engine is off, or its fuel is cut, for about those shares of time."""
    random = np.random.default_rng(seed)
    is_on = steps(random, rows, 0, 1) >= off_share
    is_fired = is_on & (steps(random, rows, 0, 1) >= fuel_cut_share)
    speed = smoothed(steps(random, rows, 800, 2400), 2) * random.normal(1, 0.003, rows)
    air = speed / 40 * smoothed(steps(random, rows, 0.4, 1.2), 1)
    air = np.where(is_on, air, resting_air_kg_h)
    co2 = smoothed(0.04 + STOICHIOMETRIC_CO2_PCT * is_fired, 1.5) * random.normal(1, 0.002, rows)
    return {
        "time [s]": np.arange(rows),
        "speed [rpm]": (speed * is_on).round(),
        "air_flow [kg/h]": air.round(2),
        "fuel_flow [kg/h]": (air / AIR_PER_FUEL * (is_fired | ~is_on)).round(3),
        "co2 [%]": co2.round(2),
    }


def as_two_logs(columns, late_s=0):
    """The engine's log, and the analyzer's with its clock so many seconds late."""
    frame = pl.DataFrame(columns, nan_to_null=True)
    return frame.drop("co2 [%]"), frame.select(pl.col("time [s]") + late_s, "co2 [%]")
