"""The gas solver's error on simulated readings of the paper's kit A, and its speed.

Run as `python -m benchmarks.solver`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from benchmarks.timing import processor_seconds
from dynolake._model.measurements import Measurements
from tests.solver import rig
from tests.support.stages import solve_flows

SEED = 1


@dataclass(frozen=True)
class Score:
    rms_kg_h: float
    paper_rms_kg_h: float | None
    coverage_pct: float
    solved_pct: float


def score(
    tests: int,
    *,
    gas_free: bool = False,
    metered: tuple[int, ...] = (),
    drop: tuple[str, ...] = (),
    shape: Callable[[pl.DataFrame], Measurements] = rig.modes,
) -> Score:
    """Over those of Table 3's points whose gas is not metered, in `tests` simulated tests."""
    true = rig.readings(rig.kit_a_points(gas_free))
    read = rig.with_errors(true, np.random.default_rng(SEED), tests)
    read = read.with_columns(pl.when(pl.col("mode").is_in(metered)).then("gas_kg_h")).drop(drop)
    settings = rig.settings(off=rig.GAS_FREE_MODES if gas_free else ())
    solved = solve_flows(shape(read), settings).data.frames[0]
    solved = solved.with_columns(mode=read["mode"], true=np.tile(true["gas_kg_h"], tests))
    error, paper_error = (
        pl.col(f"gas_{name}_kg_h") - pl.col("true") for name in ("solved", "paper")
    )
    figures = solved.filter(pl.col("mode") <= 13, ~pl.col("mode").is_in(metered)).select(
        rms=(error**2).mean().sqrt(),
        paper=(paper_error**2).mean().sqrt(),
        coverage=100 * (error.abs() <= pl.col("gas_solved_u95_kg_h")).mean(),
        solved=100 * error.is_not_null().mean(),
    )
    return Score(*figures.row(0))


def cpu_ms(work: Callable[[], object], repeats: int = 15) -> float:
    return 1000 * float(np.median(processor_seconds(work, repeats)))


def _speed() -> None:
    rng = np.random.default_rng(SEED)
    single = rig.with_errors(rig.readings(rig.transient_points(18_000)), rng).drop("gas_kg_h")
    dual = rig.with_errors(rig.readings(rig.transient_points(18_000, 0.5)), rng)
    kit_a = rig.readings(rig.kit_a_points()).drop("gas_kg_h")
    table = rig.with_errors(pl.concat([kit_a] * 400), rng).with_columns(mode=np.arange(5200))
    cases: dict[str, tuple[Measurements, bool]] = {
        "18,000 samples, single fuel, all metered": (rig.transient(single), False),
        "18,000 samples, air solved": (rig.transient(single.drop("air_kg_h")), False),
        "18,000 samples, gas solved": (rig.transient(dual.drop("gas_kg_h")), True),
        "18,000 samples, gas metered and checked": (rig.transient(dual), True),
        "13 modes, gas solved": (rig.modes(rig.with_errors(kit_a, rng)), True),
        "5,200 modes, gas solved": (rig.modes(table), True),
    }
    text = single.write_csv().encode()
    floor = cpu_ms(lambda: pl.read_csv(text))
    print(f"\n{'Case':46}{'CPU ms':>8}{'x reading 18,000 rows of CSV':>30}")
    for name, (data, is_dual) in cases.items():
        settings = rig.settings() if is_dual else rig.settings(gas=None)
        taken = cpu_ms(lambda data=data, settings=settings: solve_flows(data, settings))
        print(f"{name:46}{taken:8.1f}{taken / floor:30.1f}")


def main() -> None:
    tests = 4000
    cases = {
        "No gas meter": score(tests),
        "Three gas-free modes added": score(tests, gas_free=True),
        "Gas metered in modes 2, 5 and 10": score(tests, metered=(2, 5, 10)),
        "As samples, each on its own": score(tests, shape=rig.transient),
        "No O2": score(tests, drop=("o2_used_pct",)),
        "No O2, three gas-free modes": score(tests, gas_free=True, drop=("o2_used_pct",)),
        "Humidity unknown": score(tests, drop=("humidity_g_kg",)),
        "No air flow": score(tests, drop=("air_kg_h",)),
        "No air flow, three gas-free modes": score(tests, gas_free=True, drop=("air_kg_h",)),
    }
    print(f"{tests} simulated tests a case; errors are RMS, in kg/h")
    print(f"{'Case':36}{'Ours':>8}{'Paper':>8}{'Covered %':>11}{'Solved %':>10}")
    for name, got in cases.items():
        paper = "-" if got.paper_rms_kg_h is None else f"{got.paper_rms_kg_h:.3f}"
        print(
            f"{name:36}{got.rms_kg_h:8.3f}{paper:>8}{got.coverage_pct:11.1f}{got.solved_pct:10.1f}"
        )
    _speed()


if __name__ == "__main__":
    main()
