"""Real logs as runs in which a mistake can be planted. They lie beside the checkout."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl

import dynolake
from dynolake.schemas.channels import CHANNELS
from tests.support.engines import ENGINES, Run
from tests.support.shared import REAL_LOGS

_READ = (
    *("speed", "torque", "fuel_flow", "air_flow", "exhaust_flow"),
    *("co2", "o2", "co", "hc", "nox", "humidity", "lambda"),
)
_MAP_MODES = 13


@cache
def _readings(name: str) -> pl.DataFrame:
    """A real test's aligned readings, without its gaps."""
    frame = dynolake.calculate_files(REAL_LOGS / name)._test.aligned.frames[0]
    logged = (each for each in _READ if CHANNELS[each].column in frame)
    return frame.select(pl.col(CHANNELS[each].column).alias(each) for each in logged).drop_nulls()


def _run(frame: pl.DataFrame, form: str, like: Run, settings: dict) -> Run:
    columns = {name: frame[name].to_numpy().copy() for name in frame.columns}
    index = "time" if form == "transient" else "mode"
    columns[index] = (
        np.arange(frame.height, dtype=float) if index == "time" else np.arange(1, frame.height + 1)
    )
    units = {name: CHANNELS[name].unit for name in frame.columns if name != "lambda"} | {
        "time": "s"
    }
    units |= {name: f"{unit} wet" for name, unit in units.items() if unit in ("%", "ppm", "ppmC1")}
    return replace(like, form=form, columns=columns, units=units, settings=settings)


def _blank(engine: str, seed: int, **changes: object) -> Run:
    return Run(replace(ENGINES[engine], **changes), "", {}, {}, {}, np.random.default_rng(seed))


def whtc(seed: int) -> Run:
    """A diesel's WHTC on a test bed, with an air meter."""
    settings = {"fuel": {"preset": "diesel"}, "cycle": "transient"}
    return _run(_readings("whtc"), "transient", _blank("truck", seed, power_kw=130), settings)


def road(seed: int) -> Run:
    """Half an hour of a gasoline car's road trip, after its catalyst has warmed up."""
    like = _blank("gasoline", seed, catalyst=True)
    frame = _readings("rde").slice(like.random.integers(400, 4400), 1800)
    settings = {"fuel": {"preset": "gasoline"}, "nox_correction": "none"}
    return _run(frame, "transient", like, settings)


def engine_map(seed: int) -> Run:
    """Thirteen loaded points of a diesel's map, with equal weights."""
    like = _blank("tractor", seed)
    frame = _readings("diesel-map")
    frame = frame.filter(pl.col("torque") > 0.08 * pl.col("torque").max())
    settings = {"fuel": {"preset": "diesel"}, "weights": [1 / _MAP_MODES] * _MAP_MODES}
    settings["nox_correction"] = "none"
    return _run(frame.sample(_MAP_MODES, seed=seed, shuffle=True), "table", like, settings)


REAL_RUNS: tuple[Callable[[int], Run], ...] = (whtc, road, engine_map)
