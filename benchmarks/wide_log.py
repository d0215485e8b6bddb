"""What a log of 300 columns costs, against a bare conversion of it from CSV to Parquet.

Run with `python -m benchmarks.wide_log`. The log is simulated: half an hour at 10 Hz.
"""

import argparse
import io
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.timing import processor_seconds
from dynolake import _chain
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Source
from dynolake.schemas.settings import Settings

SETTINGS = Settings.model_validate(
    {"fuel": {"preset": "diesel"}, "constants": {"humidity": "8 g/kg"}}
)
REPEATS = 5


def simulated(rows: int, own: int) -> pl.DataFrame:
    """Seven channels and the time, and so many of the lab's own."""
    random, time_s = np.random.default_rng(1), np.arange(rows) / 10
    load = 0.55 + 0.35 * np.sin(time_s / 20)
    levels = {
        "speed [rpm]": 1500 + 300 * load,
        "torque [Nm]": 500 * load,
        "fuel_flow [kg/h]": 2 + 18 * load,
        "air_flow [kg/h]": 300 + 200 * load,
        "co2 [% dry]": 220 * (2 + 18 * load) / (300 + 200 * load),
        "co [ppm dry]": 200 - 100 * load,
        "nox [ppm dry]": 900 * load,
    } | {f"T{number} [degC]": 100 + number + 200 * load for number in range(own)}
    noisy = {name: level * random.normal(1, 0.003, rows) for name, level in levels.items()}
    return pl.DataFrame(
        {"time [s]": time_s} | {name: each.round(2) for name, each in noisy.items()}
    )


def cpu_s(work: Callable[[], object]) -> float:
    return min(processor_seconds(work, REPEATS))


def measure(label: str, log: pl.DataFrame, path: Path) -> None:
    log.write_csv(path)
    test, stored = EngineTest(SETTINGS, (Source(path.name, path),)), io.BytesIO()

    def calculate_and_store() -> None:
        others = _chain.calculate(test).tables.get("other_samples", pl.DataFrame())
        stored.seek(0)
        others.write_parquet(stored, compression="zstd")

    floor = cpu_s(lambda: pl.read_csv(path, null_values="NA").write_parquet(io.BytesIO()))
    ours, size = cpu_s(calculate_and_store), path.stat().st_size
    figures = (size / 1e6, ours, ours / floor, stored.tell() / size)
    print(f"| {label} | {' | '.join(f'{figure:.2f}' for figure in figures)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=18_000)
    rows = parser.parse_args().rows
    wide = simulated(rows, 292)
    is_lost = pl.int_range(pl.len()) % 1000 == 999
    flawed = wide.with_columns(
        pl.when(is_lost).then(pl.lit("NA")).otherwise(pl.col(name).cast(pl.String)).alias(name)
        for name in ("nox [ppm dry]", "T7 [degC]")
    )
    print("| Log | MB | CPU s | x the conversion | `other_samples`, x the log's size |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        logs = {
            "8 columns": simulated(rows, 0),
            "300 columns": wide,
            "The same with `NA` cells": flawed,
        }
        for label, log in logs.items():
            measure(label, log, Path(folder, "log.csv"))


if __name__ == "__main__":
    main()
