"""How far each reading still lags the engine after the stated and automatic delays are applied."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from dynolake._alignment.clocks.delays import RESPONSE_TO_LOAD, evenly_sampled, load_signals
from dynolake._alignment.clocks.grid import Grid
from dynolake._alignment.traces import Trace
from dynolake._signals.arrays import Floats
from dynolake._signals.lag import FINE_REACH_S, Estimate, LagEstimator, shifted
from dynolake._signals.runs import long_runs, true_runs
from dynolake._signals.statistics import highest
from dynolake.schemas.channels import BULK_FLOWS
from dynolake.schemas.settings import Settings

LAGS = "lags"
"""The stage table with each channel that is out of step, and its `lag_s`."""
_MOST_ROWS = 50_000
"""A longer test is searched in steps of more than a second, which bounds the work."""
_LIKELY_S = (-15.0, 30.0)
"""Wider than a sample line's delay, since a stated delay or a clock can be wrong either way."""
_NATURAL_LAG_S = {"fuel": 1.2, "air": 3.0, "major gas": 0.6, "pollutant": 2.0}
"""The engine's own: air follows the turbocharger, and a pollutant the temperatures too."""
_LEAST_CORRELATION = {"flow": 0.7, "major gas": 0.8, "pollutant": 0.9, "part": 0.4, "alone": 0.5}
"""The less a reading is tied to the load by physics, the better it must fit to count as late.
The last two are for a plain cross-correlation: of a part of the log, and of one pollutant."""
_PAUSE_S, _LEAST_CLOCK_CHANGE_S, _FEWEST_ROWS = 60.0, 10.0, 300
"""After so long a pause, a part of so many rows may show that a clock was set by this much."""
_FIRED_LOAD = 0.05
"""Of the highest load."""
_LEAST_GAIN = 0.1
"""Of correlation: how much better a reading must fit when it is moved than where it is."""


@dataclass(frozen=True)
class Lag:
    """How late a channel is. That changes where a logger's clock was set during a pause."""

    from_s: tuple[float, ...]
    seconds: tuple[float, ...]

    def at(self, time: Floats) -> Floats:
        """The lag at each of the engine's times."""
        part = np.searchsorted(self.from_s, time, "right") - 1
        return np.take(np.array(self.seconds), part.clip(0))


def remaining_lags(traces: dict[str, Trace], grid: Grid, settings: Settings) -> dict[str, Lag]:
    """The lag of each flow and gas that is clearly out of step with the engine."""
    step = max(1.0, grid.step, (grid.end - grid.time[0]) / _MOST_ROWS)
    time = np.arange(grid.time[0], grid.end, step)
    signals = {
        name: evenly_sampled(trace, time, step)
        for name, trace in traces.items()
        if trace.family in ("engine", "flow", "gas") and len(trace.values) > 1
    }
    gases = {name: signals.pop(name) for name in list(signals) if traces[name].family == "gas"}
    flows = {n: _flow_lag(n, signals, step) for n in signals if traces[n].family == "flow"}
    lags = {name: Lag((time[0],), (round(seconds, 1),)) for name, seconds in flows.items()}
    in_step = {name: shifted(each, flows.get(name, 0.0) / step) for name, each in signals.items()}
    if gases and (engine := load_signals(in_step)):
        # The CO2 of a stoichiometric engine shows only whether it is fired.
        engine.append(np.minimum(engine[0], _FIRED_LOAD * highest(engine[0])).clip(0))
        overall = _gas_lags(gases, LagEstimator(engine, step), traces, settings)
        first = next(iter(gases))
        starts, changes = _clock_changes(first, gases[first], engine, step, overall[first])
        for gas, seconds in overall.items():
            lags[gas] = Lag(tuple(time[starts]), tuple(round(seconds + c, 1) for c in changes))
    return {name: lag for name, lag in lags.items() if any(lag.seconds)}


def _clock_changes(
    gas: str, values: Floats, engine: list[Floats], step: float, overall: float
) -> tuple[list[int], list[float]]:
    """The rows from which a gas has another lag after a pause, and how far each is from overall."""
    pauses = long_runs(np.isnan(values + engine[0]), round(_PAUSE_S / step))
    edges = [0, *(true_runs(pauses)[1] - 1).tolist(), len(values)]
    starts, changes = list[int](), list[float]()
    for start, stop in pairwise(edges if len(edges) > 2 else []):
        estimator = LagEstimator([each[start:stop] for each in engine], step)
        found = estimator.rough(values[start:stop], RESPONSE_TO_LOAD.get(gas, 0))
        is_other = found.is_clear and abs(found.delay_s - overall) > _LEAST_CLOCK_CHANGE_S
        is_other &= found.correlation > _LEAST_CORRELATION["part"] and stop - start > _FEWEST_ROWS
        if not changes or is_other or (changes[-1] and found.is_clear):
            starts.append(start)
            changes.append((found.delay_s - overall) * is_other)
    return starts or [0], changes or [0.0]


def lag_table(lags: dict[str, Lag]) -> pl.DataFrame:
    """The lags as the stage table `LAGS`."""
    rows = [
        (name, *part)
        for name, lag in lags.items()
        for part in zip(lag.from_s, lag.seconds, strict=True)
    ]
    schema = {"channel": pl.String, "from_s": pl.Float64, "lag_s": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def lags_in(table: pl.DataFrame) -> dict[str, Lag]:
    """The lags that the stage table `LAGS` lists."""
    parts = table.partition_by("channel", as_dict=True).items()
    return {str(key[0]): Lag(tuple(rows["from_s"]), tuple(rows["lag_s"])) for key, rows in parts}


def _flow_lag(name: str, signals: dict[str, Floats], step: float) -> float:
    """How long a flow lags the engine's power, or an air flow its speed; 0 if not clearly."""
    power = signals.get("power")
    if power is None and {"speed", "torque"} <= signals.keys():
        power = signals["speed"] * signals["torque"]
    if power is None:
        return 0.0
    kind = "air" if name in BULK_FLOWS else "fuel"
    speed = [signals["speed"]] if kind == "air" and "speed" in signals else []
    found = LagEstimator([np.maximum(power, 0), *speed], step).rough(signals[name], 1)
    least = max(_LEAST_CORRELATION["flow"], found.unshifted_correlation + _LEAST_GAIN)
    is_late = found.correlation > least and abs(found.delay_s) > _NATURAL_LAG_S[kind]
    return (
        found.delay_s if is_late and (found.is_clear or abs(found.delay_s) < _LIKELY_S[1]) else 0.0
    )


def _gas_lags(
    gases: dict[str, Floats], estimator: LagEstimator, traces: dict[str, Trace], settings: Settings
) -> dict[str, float]:
    """The lag of each gas. CO2 or O2 gives that of the sample line, unless a gas shows its own."""
    major = next((gas for gas in ("co2", "o2") if gas in gases), None)
    shared = _gas_lag(major, gases[major], estimator, 0.0, "major gas") if major else 0.0
    lags = {}
    for gas, values in gases.items():
        # A gas without a delay of its own also lacks the delay that the major gas was given.
        is_unset = settings.channel(gas).delay is None
        lags[gas] = shared + (traces[major].delay if major and is_unset and gas != major else 0.0)
        if gas not in RESPONSE_TO_LOAD:
            lags[gas] = _gas_lag(gas, values, estimator, lags[gas], "pollutant")
    return lags


def _gas_lag(gas: str, values: Floats, estimator: LagEstimator, assumed: float, kind: str) -> float:
    """The lag that a gas clearly shows, or else the assumed one."""
    sign, natural = RESPONSE_TO_LOAD.get(gas, 0), _NATURAL_LAG_S[kind]
    rough = estimator.rough(values, sign)
    if abs(rough.delay_s - assumed) < natural / 2 and rough.is_clear:
        return assumed
    found = estimator.lag(values, sign, _LIKELY_S)
    if isinstance(found, Estimate) and found.correlation >= _LEAST_CORRELATION[kind]:
        # A periodic load, or a mixture that hardly moves, can make a wrong lag fit well.
        is_likely = -natural < found.delay_s < _LIKELY_S[1]
        if is_likely or abs(found.delay_s - rough.delay_s) < _LIKELY_S[1] / 4:
            error = found.uncertainty_s if kind == "major gas" else 1.5 * found.worst_error_s
            if abs(found.delay_s - assumed) <= max(natural, error):
                return assumed
            return found.delay_s if abs(found.delay_s) > natural else 0.0
    # A slow analyzer on a real road fits the regression badly, but a clear peak still places it.
    least_s = _NATURAL_LAG_S["pollutant"] if kind == "major gas" else FINE_REACH_S / 2
    is_late = rough.is_clear and rough.correlation > rough.unshifted_correlation + _LEAST_GAIN
    is_late &= kind == "major gas" or rough.correlation > _LEAST_CORRELATION["alone"]
    return rough.delay_s if is_late and abs(rough.delay_s - assumed) > least_s else assumed
