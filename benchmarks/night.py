"""A night's work against the floor, and how it scales: `python -m benchmarks.night`.

The floor is polars reading the same CSV files and writing them as Parquet, file by file. All logs
are simulated. Every other time is that of a whole `dynolake run` process.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import psutil

from tests.support.lab import EXAMPLES_INBOX, PROGRAM
from tests.support.transient import SETTINGS, write_transient

HALF_HOUR_S = 1800


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.peak_mb:.0f} MB"


def measure_run(inbox: Path, lake: Path) -> Cost:
    """Measure one `dynolake run`. Memory is the sampled peak of all its processes together."""
    os.sync()
    peak, start = 0, time.perf_counter()
    command = [PROGRAM, "run", inbox, "--lake", lake]
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(command, stdout=output, stderr=output)
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                process.wait(0.25)
            except (psutil.NoSuchProcess, psutil.TimeoutExpired):
                continue
        seconds = time.perf_counter() - start
        output.seek(0)
        printed = output.read().decode()
    if " 0 held." not in printed:
        sys.exit(printed)
    return Cost(seconds, peak / 1e6)


def measure_floor(inbox: Path, scratch: Path) -> float:
    """Give the seconds that polars takes to convert the inbox's CSV files to Parquet."""
    os.sync()
    start = time.perf_counter()
    for number, log in enumerate(sorted(inbox.rglob("*.csv"))):
        pl.read_csv(log).write_parquet(scratch / f"floor-{number}.parquet")
    return time.perf_counter() - start


def add_series(inbox: Path, seeds: range, duration_s: float = HALF_HOUR_S) -> Path:
    """Write a simulated transient test at 10 Hz into the inbox for each seed."""
    for seed in seeds:
        folder = inbox / f"test-{seed:04}"
        write_transient(folder, duration_s=duration_s, analyzer_hz=10, delay_s=0, seed=seed)
    (inbox / "lab.toml").write_text(f'procedure = "cfr1065"\n{SETTINGS}')
    return inbox


def add_small(inbox: Path, numbers: range) -> Path:
    """Write copies of the ESC's worked example into the inbox, each with another NOx reading."""
    example = EXAMPLES_INBOX / "demo" / "esc-mode4"
    log = (example / "log.csv").read_text()
    for number in numbers:
        folder = inbox / f"small-{number:05}"
        folder.mkdir(parents=True)
        (folder / "log.csv").write_text(log.replace(",495.0,", f",{450 + number / 100},"))
        shutil.copyfile(example / "test.toml", folder / "test.toml")
    return inbox


def night(folder: Path, tests: int = 200) -> None:
    """Print the time of a full night and of one with nothing new, against the floor."""
    inbox, lake = add_series(folder / "inbox", range(tests)), folder / "lake"
    floors, full, quiet = [], [], []
    for _ in range(3):
        shutil.rmtree(lake, ignore_errors=True)
        floors.append(measure_floor(inbox, folder))
        full.append(measure_run(inbox, lake))
        quiet.append(measure_run(inbox, lake))
    floor_s = statistics.median(floors)
    print(f"floor, median of 3: {floor_s:.2f} s")
    for name, costs, target in (("the night", full, 5), ("nothing new", quiet, 1)):
        cost = sorted(costs, key=lambda cost: cost.seconds)[1]
        ratio = cost.seconds / floor_s
        print(f"{name}, median of 3: {cost}: {ratio:.2f} x the floor (target: {target} x)")
    size = {part: sum(f.stat().st_size for f in part.rglob("*")) for part in (inbox, lake)}
    print(f"the lake takes {size[lake] / size[inbox]:.1f} x the inbox's {size[inbox] / 1e6:.0f} MB")


def compare(what: str, small: Cost, large: Cost) -> None:
    """Print two costs and the ratio of their times."""
    print(f"{what}: {small} -> {large}: {large.seconds / small.seconds:.2f} x the time")


def scaling(folder: Path) -> None:
    """Print how the time grows with ten times as many tests, and with tests ten times as long."""

    def cost(tests: int, duration_s: float) -> Cost:
        with tempfile.TemporaryDirectory(dir=folder) as own:
            return measure_run(
                add_series(Path(own, "inbox"), range(tests), duration_s), Path(own, "lake")
            )

    compare("50 -> 500 tests", cost(50, HALF_HOUR_S), cost(500, HALF_HOUR_S))
    compare("20 tests of 0.5 -> 5 h", cost(20, HALF_HOUR_S), cost(20, 10 * HALF_HOUR_S))


def crowded(folder: Path) -> None:
    """Print the cost of 10,000 small tests, and of adding one more to their lake."""
    empty = measure_run(add_small(folder / "one", range(1)), folder / "empty-lake")
    inbox, lake = add_small(folder / "inbox", range(10_000)), folder / "lake"
    print(f"10,000 small tests at once: {measure_run(inbox, lake)}")
    compare(
        "one more test, 0 -> 10,000 in the lake",
        empty,
        measure_run(add_small(inbox, range(10_000, 10_001)), lake),
    )


PARTS: dict[str, Callable[[Path], None]] = {"night": night, "scaling": scaling, "crowded": crowded}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(PARTS))
    only = parser.parse_args().only
    for name in [only] if only else PARTS:
        with tempfile.TemporaryDirectory() as temporary:
            PARTS[name](Path(temporary))
