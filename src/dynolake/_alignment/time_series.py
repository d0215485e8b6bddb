"""From the logs of a time series to its samples and modes."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from dynolake._alignment.clocks.delays import Delay, delayed, find_delays, report_unset_delays
from dynolake._alignment.clocks.gaps import coverage_pct, report_gaps, short_gaps
from dynolake._alignment.clocks.grid import (
    Grid,
    leading_traces,
    overlap,
    recordings_of,
    time_base,
)
from dynolake._alignment.clocks.lags import LAGS, lag_table, remaining_lags
from dynolake._alignment.clocks.overlap import report_overlap
from dynolake._alignment.clocks.stamps import in_time_order
from dynolake._alignment.clocks.timeline import Timeline, on_one_clock
from dynolake._alignment.exclusions import exclude
from dynolake._alignment.faults.engine import Engine
from dynolake._alignment.faults.jumps import JUMPS, jump_table
from dynolake._alignment.faults.series import FrozenShares, screen_series
from dynolake._alignment.modes.averages import average_modes
from dynolake._alignment.modes.visits import Visit, find_visits, mode_at
from dynolake._alignment.traces import Trace, gather
from dynolake._model.logs import Log
from dynolake._model.states import States
from dynolake._signals.arrays import Floats, Indices, nullable
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings


@dataclass(frozen=True)
class Series:
    samples: pl.DataFrame
    modes: pl.DataFrame | None
    tables: dict[str, pl.DataFrame]
    frozen_shares: FrozenShares
    logs: list[Log]
    """On the test's clock."""
    timeline: Timeline
    delays: dict[str, float]
    visits: list[Visit]
    share_of_engine_log: float
    grid: Grid
    mode_rows: dict[int, Indices]
    """The rows of `samples` that each mode's averages use."""
    states: States
    """What the engine is doing in each row of `samples`."""


def align_series(logs: list[Log], settings: Settings, findings: list[Finding]) -> Series:
    """Put the logs on one time grid, repair their faults, and average each mode."""
    logs = [part for log in logs for part in in_time_order(log, findings)]
    logs, timeline = on_one_clock(logs, settings, findings)
    traces = gather(logs, settings, findings)
    delays = find_delays(traces, settings, findings)
    traces = delayed(traces, delays)

    recordings = recordings_of(leading_traces(traces))
    grid = time_base(leading_traces(traces), *overlap(recordings))
    traces, grid = exclude(traces, grid, timeline, settings, findings)
    engine = Engine(traces, grid, remaining_lags(traces, grid, settings))
    traces, frozen_shares = screen_series(engine, settings, findings)
    columns = {channel: trace.at(grid.time) for channel, trace in traces.items()}
    if grid.excluded is not None:
        readings = (name for name, trace in traces.items() if trace.family != "ambient")
        columns |= {name: np.where(grid.excluded, np.nan, columns[name]) for name in readings}
    visits = find_visits(logs, columns, grid, timeline, settings, findings)
    share = report_overlap(recordings, bool(visits), findings)
    report_gaps(traces, columns, engine, bool(visits), findings)

    samples = [pl.Series("time_s", grid.time), pl.Series("duration_s", grid.duration)]
    tables = {"alignment": _alignment_table(traces, delays, columns, grid)}
    modes, mode_rows = None, dict[int, Indices]()
    tables |= {
        LAGS: lag_table(engine.lags),
        JUMPS: jump_table(replace(engine, traces=traces), settings),
    }
    if visits:
        samples.append(nullable("mode", mode_at(visits, grid.time)).cast(pl.Int64))
        modes, tables["mode_stability"], mode_rows = average_modes(
            visits, traces, columns, grid, settings, findings
        )
    else:
        report_unset_delays(traces, settings, findings)
    samples += [nullable(CHANNELS[channel].column, values) for channel, values in columns.items()]
    seconds = {channel: delay.seconds for channel, delay in delays.items()}
    return Series(
        pl.DataFrame(samples),
        modes,
        tables,
        frozen_shares,
        logs,
        timeline,
        seconds,
        visits,
        share,
        grid,
        mode_rows,
        engine.states,
    )


def _alignment_table(
    traces: dict[str, Trace], delays: dict[str, Delay], columns: dict[str, Floats], grid: Grid
) -> pl.DataFrame:
    """The table `alignment`: each channel's delay, short gaps and coverage."""
    found = [delays.get(channel) for channel in traces]
    gaps = [len(short_gaps(trace, grid)[0]) for trace in traces.values()]
    return pl.DataFrame(
        [
            pl.Series("channel", [trace.name for trace in traces.values()]),
            pl.Series("delay_s", [trace.delay for trace in traces.values()], pl.Float64),
            pl.Series("delay_source", [delay and delay.source for delay in found], pl.String),
            pl.Series("delay_confidence", [d and d.confidence for d in found], pl.Float64),
            pl.Series("gaps_interpolated", gaps, pl.Int64),
            pl.Series("coverage_pct", [coverage_pct(columns[name], grid) for name in traces]),
        ]
    )
