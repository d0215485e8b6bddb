"""The rejected readings of all logs, placed in the test's modes and time."""

from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._alignment.modes.visits import mode_at
from dynolake._alignment.time_series import Series
from dynolake._model.frames import schema_of
from dynolake._model.logs import Log
from dynolake._model.states import State
from dynolake._model.units import setting_name
from dynolake._reading.rejections import quarantine_findings
from dynolake._signals.arrays import Floats, Mask, floats, nullable
from dynolake.schemas.findings import Finding
from dynolake.schemas.tables.provenance import QUARANTINE

_SCHEMA = pl.Schema(list(schema_of(QUARANTINE).items())[1:])


def report_quarantine(
    read: list[Log], placed: list[Log], series: Series | None, findings: list[Finding]
) -> pl.DataFrame:
    """Add findings on the rejected readings of time series, and return the table `quarantine`.

    `placed` are the logs of `read`, with their modes numbered or on the test's clock.
    """
    delays = series.delays if series else {}
    delays = delays | {setting_name(channel): seconds for channel, seconds in delays.items()}
    frames = []
    by_file_and_use: dict[tuple[str, bool], list[Log]] = {}
    for log in (log for log in read if log.rejected.height):
        parts = [part.frame for part in placed if part.rejected is log.rejected]
        time = np.full(log.rejected.height, np.nan)
        if log.kind == "modes":
            mode = _values_at_rejected_lines(log, parts, "mode")
        else:
            late = [delays.get(channel, 0.0) for channel in log.rejected["channel"]]
            time = np.round(_values_at_rejected_lines(log, parts, "time_s") - late, 6)
            mode = mode_at(series.visits, time) if series and series.visits else time * np.nan
            is_used = pl.Series(_is_used_by_results(time, series))
            for use in (True, False):
                own = replace(log, rejected=log.rejected.filter(is_used == use))
                by_file_and_use.setdefault((log.file, use), []).append(own)
        frames.append(
            log.rejected.with_columns(
                nullable("mode", mode).cast(pl.Int64),
                nullable("time_s", time),
                file=pl.lit(log.file),
                sheet=pl.lit(log.sheet, pl.String),
            ).select(_SCHEMA.names())
        )
    for (_, use), logs in by_file_and_use.items():
        findings += quarantine_findings(logs, are_used=use)
    return pl.concat(frames) if frames else _SCHEMA.to_frame()


def _is_used_by_results(time: Floats, series: Series | None) -> Mask:
    """Whether each moment is in the test, not excluded, and in a mode if there are modes.

    A stopped engine gives no result. A moment that is unknown counts as used.
    """
    if series is None:
        return np.ones(len(time), bool)
    grid = series.grid
    rows = np.searchsorted(grid.time, time - grid.step / 2).clip(max=len(grid.time) - 1)
    is_used: Mask = np.abs(time - time.clip(grid.time[0], grid.time[-1])) <= grid.step / 2
    is_used &= series.states[rows] != State.STOPPED
    if grid.excluded is not None:
        is_used &= ~grid.excluded[rows]
    if series.visits:
        is_used &= ~np.isnan(mode_at(series.visits, time))
    is_used |= np.isnan(time)
    return is_used


def _values_at_rejected_lines(log: Log, parts: list[pl.DataFrame], column: str) -> Floats:
    """A column of the placed log, for each line of `log.rejected`; NaN where it has no row."""
    if not parts:
        return np.full(log.rejected.height, np.nan)
    rows = pl.concat(part.select("line", column) for part in parts).unique("line", keep="none")
    return floats(
        log.rejected.select("line").join(rows, "line", "left", maintain_order="left")[column]
    )
