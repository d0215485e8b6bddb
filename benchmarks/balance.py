"""The 40 CFR 1065 balance against a plain pandas iteration of the same equations.

Run from the checkout as `python -m benchmarks.balance`. The exhaust is simulated, and times are
CPU time, the best of several runs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from benchmarks.timing import processor_seconds
from dynolake._calculation.procedures.methods.balance import Mixture, Share, solve
from dynolake._chain import mass_emissions, prepare, wet_basis
from dynolake._model.measurements import Measurements
from dynolake.equations.cfr1065 import water_fraction_from_humidity
from tests.procedures.bench import as_transient, modes_of, readings_of, settings_of
from tests.procedures.printed_balance import iterate
from tests.support.combustion import DIESEL, burn
from tests.support.stages import through


def cpu_seconds(work: Callable[[], Any], runs: int) -> float:
    return min(processor_seconds(work, runs))


def simulated_test(rows: int, rich: bool) -> Measurements:
    random = np.random.default_rng(1065)
    fuel, humidity = random.uniform(1, 30, rows), random.uniform(4, 14, rows)
    air_per_fuel = random.uniform(12.5, 16, rows) if rich else random.uniform(17, 80, rows)
    air, co_g_kg = fuel * air_per_fuel, 8 + 300 * np.maximum(14.8 - air_per_fuel, 0)
    minor = {"co_g_h": co_g_kg * fuel, "nox_g_h": 25 * fuel, "hc_g_h": fuel}
    exhaust = burn([(DIESEL, fuel)], air, humidity_g_kg=humidity, **minor)
    flows = {"fuel_kg_h": fuel, "air_kg_h": air, "speed_rpm": 1500.0, "torque_nm": 28 * fuel}
    return as_transient(modes_of(humidity_g_kg=humidity, **flows, **readings_of(exhaust)), 0.1)


def compare(rows: int, runs: int, rich: bool = False) -> None:
    data = simulated_test(rows, rich)
    nox = pl.col("nox_ppm") / 1e6
    frame = data.frames[0].select(
        co2=pl.col("co2_pct") / 100,
        co=pl.col("co_ppm") / 1e6,
        hc=pl.col("hc_ppmc1") / 1e6,
        no=0.75 * nox,
        no2=0.25 * nox,
        water=water_fraction_from_humidity(humidity_g_kg=pl.col("humidity_g_kg")),
    )
    read = {series.name: series.to_numpy() for series in frame}
    water = read.pop("water")
    shares = {gas: Share(wet=x) if gas == "hc" else Share(dry=x) for gas, x in read.items()}
    table, table_water = pd.DataFrame(read), pd.Series(water)

    def ours() -> Any:
        return solve(shares, Mixture(1.8, 0.0, 0.0, 0.0, water))

    def plain() -> Any:
        return iterate(table, wet={"hc"}, ratios=(1.8, 0, 0, 0), intake_water=table_water)

    def stages() -> None:
        through(data, settings, prepare, wet_basis, mass_emissions)

    settings = settings_of()
    assert ours().converged.all()
    assert np.abs(ours().water - plain()["water"].to_numpy()).max() < 1e-9
    fast, slow = cpu_seconds(ours, runs), cpu_seconds(plain, runs)
    print(
        f"{rows:>9,} rows, {'lean and rich' if rich else 'lean'}: "
        f"balance {rows / fast / 1e6:.1f} million rows/s, "
        f"{slow / fast:.1f}x pandas; all three stages {1000 * cpu_seconds(stages, runs):.1f} ms"
    )


if __name__ == "__main__":
    compare(18_000, runs=20)
    compare(18_000, runs=20, rich=True)
    compare(1_000_000, runs=5)
