"""A report's memory, and its size: `python -m benchmarks.report_size`.

A simulated transient and a table of 1,000 modes are published. Each measurement then runs in a
process of its own, and gives that process's peak resident memory.
"""

import argparse
import multiprocessing
import resource
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from dynolake._lake.storage.layout import Lake

OWN_CHANNELS = 4
MODES = 1000
Result = TypeVar("Result")


def publish(folder: Path, rows: int) -> None:
    from tests.support.lab import Lab
    from tests.support.studies import diesel_log, full_load_nm

    lab, random = Lab.within(folder), np.random.default_rng(0)
    lab.add_transient("transient", rows // 10)
    flows = pl.read_csv(path := lab.inbox / "transient" / "flow.csv")
    own = {f"T{at} [degC]": 300 + at + pl.first().sin() for at in range(OWN_CHANNELS)}
    flows.with_columns(**own).write_csv(path, float_precision=4)
    speed = random.uniform(800, 2400, MODES).round()
    log = pl.DataFrame(diesel_log(speed, random.uniform(0.1, 1, MODES) * full_load_nm(speed)))
    lab.write("modes/log.csv", log.with_row_index("mode", 1).write_csv())
    lab.write("modes/test.toml", 'fuel.preset = "diesel"\nconstants.humidity = "8 g/kg"\n')
    lab.run()


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def calculation_peak(lake: Lake) -> float:
    from dynolake._report.records import open_warehouse

    with open_warehouse(lake) as warehouse:
        warehouse.record("transient").require_calculation()
    return peak_mb()


def report_peak_and_size(lake: Lake, test_id: str) -> tuple[float, float]:
    from dynolake._report.pages.report import report_page
    from dynolake._report.records import open_warehouse

    with open_warehouse(lake) as warehouse:
        size_mb = len(report_page(warehouse.record(test_id)).encode()) / 1e6
    return peak_mb(), size_mb


def in_own_process(function: Callable[..., Result], *arguments: object) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_800_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        in_own_process(publish, Path(folder), rows)
        lake = Lake.at(Path(folder, "lake"))
        calculation = in_own_process(calculation_peak, lake)
        report, size = in_own_process(report_peak_and_size, lake, "transient")
        print(f"{rows:,} rows: calculation {calculation:.0f} MB, report {report:.0f} MB, ", end="")
        print(f"{report / calculation:.2f} times as much; {size:.1f} MB of HTML")
        size = in_own_process(report_peak_and_size, lake, "modes")[1]
        print(f"{MODES:,} modes: {size:.1f} MB of HTML")
