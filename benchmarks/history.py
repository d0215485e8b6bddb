"""What a lab's history gives: a calibrated gas flow, and alerts. All readings are simulated.

Run as `python -m benchmarks.history [LABS]`.
"""

import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from dynolake._calculation.procedures.stages import MASS_EMISSIONS, PREPARE, WET_BASIS
from dynolake._history.calibration import baseline_evidence, learn
from dynolake._history.figures import history_figures
from dynolake._history.review import review
from dynolake._model.measurements import Measurements
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.settings import Settings
from tests.solver import rig
from tests.support import simulated_lab as lab
from tests.support.stages import solve_flows, through

SEED = 3
_BASELINE = rig.readings(rig.diesel_points()).drop("gas_kg_h")
_KIT_A = rig.readings(rig.kit_a_points())


@dataclass(frozen=True)
class GasScore:
    rms_kg_h: float
    coverage_pct: float
    contradicted_pct: float


def calibrated_cell(cell: rig.Cell, baselines: int) -> Settings:
    """Kit A's settings, with what the cell's diesel tests (the paper's Table 2) teach."""
    sources = {
        str(number): baseline_evidence(rig.modes(cell.read(_BASELINE)), rig.settings(None))
        for number in range(baselines)
    }
    calibration = learn(sources, date(2026, 3, 2), None).calibration if sources else None
    return rig.settings(calibration=calibration)


def gas_score(cells: int, baselines: int, day_to_day: float = 0.0, air: float = 1.0) -> GasScore:
    """Of kit A without a gas meter, once in each cell. `air` moves that meter prior."""
    rng = np.random.default_rng(SEED)
    errors, covered, contradicted = [], [], 0
    for _ in range(cells):
        cell = rig.Cell(rng, day_to_day)
        settings = calibrated_cell(cell, baselines)
        read = rig.changed(cell.read(_KIT_A), "air_kg_h", air).drop("gas_kg_h")
        test = solve_flows(rig.modes(read), settings)
        error = test.data.modes["gas_kg_h"] - _KIT_A["gas_kg_h"]
        errors += error.to_list()
        covered += (error.abs() <= test.data.modes["gas_solved_u95_kg_h"]).to_list()
        contradicted += "calibration_contradicted" in rig.warning_codes(test)
    rms = float(np.sqrt(np.mean(np.square(errors))))
    return GasScore(rms, 100 * float(np.mean(covered)), 100 * contradicted / cells)


def figures_of(engine: lab.Engine, log: pl.DataFrame) -> pl.DataFrame:
    """Through the real calculation, without reading a file."""
    columns = {header: CHANNELS[name].column for name, header in lab.HEADERS.items()}
    modes = log.rename(columns, strict=False).with_row_index("mode", 1)
    keys = {"engine": engine.name, "cell": "cell", "fuel": {"preset": "diesel"}}
    keys |= {"gas": {"preset": "methane"}} if engine.gas_share else {}
    settings = Settings.model_validate(keys)
    data = Measurements(modes, None, rig.BASIS)
    for stage in (PREPARE, WET_BASIS, MASS_EMISSIONS):
        data = stage.worked(data, settings)[0]
    return history_figures(through(data, settings))


def simulated_tests(
    rng: np.random.Generator,
    factors: Sequence[dict[str, float]],
    day_to_day: float,
    scatter: float = 0.03,
    per_day: int = 1,
) -> list[tuple[str, pl.DataFrame]]:
    """The engine and figures of a cell's tests, each with some channels off by its `factors`."""
    cell, tests = lab.Cell(rng, 0.0, worse=2.0, repeatability=rig.REPEATABILITY), []
    for number, own in enumerate(factors):
        if number % per_day == 0:
            today = {name: rng.normal(1, day_to_day) for name in cell.gains}
        engine = lab.ENGINES["cell-1"][number // 7 % 3]
        off = {name: gain * own.get(name, 1.0) for name, gain in today.items()}
        tests.append((engine.name, figures_of(engine, cell.log(engine.modes(rng, scatter), **off))))
    return tests


def reviewed(tests: Sequence[tuple[str, pl.DataFrame]]) -> dict[str, list[int]]:
    """The numbers of the tests with each kind of alert."""
    alerts = review(*_tables(tests))["alerts"]
    return {
        kind: [int(each) for each in alerts.filter(kind=kind)["test_id"]]
        for kind in ("cell_drift", "unlike_earlier")
    }


def _tables(tests: Sequence[tuple[str, pl.DataFrame]]) -> tuple[pl.DataFrame, pl.DataFrame]:
    ids = [str(number) for number in range(len(tests))]
    labels = pl.DataFrame({"test_id": ids, "engine": [engine for engine, _ in tests]})
    labels = labels.with_columns(status=pl.lit("ok"), cell=pl.lit("cell"), tested_at=None)
    counts = [figures.height for _, figures in tests]
    figures = pl.concat(figures for _, figures in tests)
    return labels, figures.with_columns(test_id=pl.Series(np.repeat(ids, counts)))


def delays(labs: int, channel: str, before: int, day_to_day: float) -> Iterator[int | None]:
    """How many tests ran with an instrument 1.5 % off until the alert, if it came within 20."""
    rng = np.random.default_rng(SEED)
    for number in range(labs):
        factors = [{}] * before + [{channel: 1 + 0.015 * (-1) ** number}] * 20
        found = reviewed(simulated_tests(rng, factors, day_to_day))["cell_drift"]
        yield next((test - before + 1 for test in found if test >= before), None)


def _calibration(labs: int) -> None:
    print(f"Kit A without a gas meter, in {10 * labs} cells")
    print(f"{'Case':52}{'RMS kg/h':>9}{'Covered %':>11}{'Warned %':>10}")
    for name, arguments in {
        "No calibration": (0,),
        "One baseline test": (1,),
        "Three baseline tests": (3,),
        "Three; each gain varies by 0.3 % between tests": (3, 0.003),
        "Ten; each gain varies by 0.3 % between tests": (10, 0.003),
        "Three; the air meter has since moved 3 %": (3, 0.0, 1.03),
        "Three; the air meter has since moved 5 %": (3, 0.0, 1.05),
    }.items():
        got = gas_score(10 * labs, *arguments)
        print(f"{name:52}{got.rms_kg_h:9.3f}{got.coverage_pct:11.1f}{got.contradicted_pct:10.1f}")


def _false_alerts(labs: int) -> None:
    print(f"\nFalse alerts in {labs * 100:,} sound tests, 100 to a cell")
    for name, arguments in {
        "Steady gains; NOx scatters 3 %": (0.0, 0.03),
        "Gains vary 0.3 % by test; NOx 10 %": (0.003, 0.10),
        "Gains vary 0.3 % by day of 5 tests; NOx 20 %": (0.003, 0.20, 5),
    }.items():
        rng = np.random.default_rng(SEED)
        found = [reviewed(simulated_tests(rng, [{}] * 100, *arguments)) for _ in range(labs)]
        counts = (f"{sum(len(each[kind]) for each in found)} {kind}" for kind in found[0])
        print(f"{name:52}{', '.join(counts)}")


def _detection(labs: int) -> None:
    print(f"\nAn instrument moves 1.5 %, in {labs} cells: % found within ten tests (median tests)")
    for channel in ("air_flow", "co2", "o2"):
        cells = []
        for before, day_to_day in ((10, 0.001), (20, 0.003)):
            found = np.array([each or np.inf for each in delays(labs, channel, before, day_to_day)])
            share, usual = 100 * np.mean(found <= 10), np.median(found)
            cells.append(f"after {before} tests varying {day_to_day:.1%}: {share:.0f} ({usual:g})")
        print(f"{channel:12}{'; '.join(cells)}")
    rng = np.random.default_rng(SEED)
    for name, factor in {"in volts": 10 / 2500, "halved": 0.5, "30 % low": 0.7}.items():
        runs = (simulated_tests(rng, [{}] * 6 + [{"nox": factor}], 0.001) for _ in range(labs))
        share = 100 * np.mean([6 in reviewed(tests)["unlike_earlier"] for tests in runs])
        print(f"NOx {name} in an engine's seventh test: {share:.0f} % found")


def _speed() -> None:
    rng = np.random.default_rng(SEED)
    labels, figures = _tables(simulated_tests(rng, [{}] * 100, 0.001) * 100)
    figures = figures.with_columns(pl.col("value") * rng.normal(1, 0.01, figures.height))
    start = time.process_time()
    review(labels, figures)
    print(f"\nThe review of {labels.height:,} tests: {time.process_time() - start:.2f} s of CPU")


def main(labs: int = 20) -> None:
    _calibration(labs)
    _false_alerts(labs)
    _detection(labs)
    _speed()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
