"""Ambient readings that a test keeps apart from its other logs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._alignment.channels import channels_of, only_ambient
from dynolake._alignment.clocks.stamps import in_time_order, times
from dynolake._alignment.clocks.timeline import on_one_clock
from dynolake._alignment.traces import gather
from dynolake._alignment.wording import title
from dynolake._model.logs import Log, Reading
from dynolake._model.wording import listed
from dynolake._signals.arrays import nullable
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.settings import Settings


def without_notes(logs: list[Log]) -> tuple[list[Log], list[Reading]]:
    """Split off each single unnumbered row of ambient readings. It applies to the whole test."""
    others = [log for log in logs if not _is_single_ambient_row(log)]
    if not any(map(channels_of, others)):
        return logs, []
    return others, [_as_constants(log) for log in logs if _is_single_ambient_row(log)]


def _is_single_ambient_row(log: Log) -> bool:
    """Whether a log is one row of ambient readings without a mode number."""
    single = log.kind == "modes" and log.frame.height == 1 and "mode" not in log.frame
    return single and only_ambient(log)


def _as_constants(note: Log) -> Reading:
    """A single row of ambient readings, as the constants of its file."""
    values = {channel: note.frame[CHANNELS[channel].column][0] for channel in channels_of(note)}
    return Reading(note.file, constants={k: v for k, v in values.items() if v is not None})


def stamped_tables(tables: Sequence[Log]) -> list[Log]:
    """The mode tables that have time stamps."""
    return [log for log in tables if "time_s" in log.frame and log.frame["time_s"].count()]


def mode_stamps(stamped: list[Log]) -> pl.DataFrame:
    """The file line, time and number of each mode that has a time stamp, in time order.

    Only tables with the same kind of clock as the first are used.
    """
    alike = (log.frame for log in stamped if log.clock == stamped[0].clock)
    rows = pl.concat(frame.select("line", "time_s", "mode") for frame in alike)
    return rows.drop_nulls().unique("mode", keep="last").sort("time_s", "mode")


def weather_by_mode(
    weather: list[Log], tables: list[Log], settings: Settings, findings: list[Finding]
) -> Log:
    """A mode table of the ambient readings at the time stamp of each mode."""
    stamped = stamped_tables(tables)
    if not stamped:
        raise refusal(
            "table_beside_transient",
            f"{title(weather[0])} logs the weather over time, but {title(tables[0])} does not say "
            "when its modes ran. Add a time column to it; or leave the weather out with `ignore`, "
            "and state it under [constants].",
            file=weather[0].file,
        )
    rows = mode_stamps(stamped)
    # The table's channels show that it, and not the weather, is the test.
    channels = {CHANNELS[name].column: pl.lit(None) for name in channels_of(stamped[0])}
    parts = [part for log in weather for part in in_time_order(log, findings)]
    table = replace(stamped[0], frame=rows.with_columns(**channels))
    (table, *parts), _ = on_one_clock([table, *parts], settings, findings)

    columns = [rows["line"], rows["mode"]]
    for channel, trace in gather(parts, settings, findings).items():
        values = trace.at(times(table))
        columns.append(nullable(CHANNELS[channel].column, values))
        if len(lacking := rows["mode"].filter(np.isnan(values))):
            message = (
                f"{channel} has no reading near the time of mode {listed(lacking)}. Check the "
                "log's clock, or ignore the channel and give it under [constants]."
            )
            findings.append(Finding("warning", "long_gap", message, weather[0].file, doubts=()))
    return replace(weather[0], kind="modes", frame=pl.DataFrame(columns))
