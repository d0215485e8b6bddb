"""Time zones, clock changes and offsets."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from dynolake._model.logs import DAY_S
from dynolake._model.units import seconds
from dynolake._reading.context import Context, Question
from dynolake._reading.faults import raise_if_temporary
from dynolake._reading.index.times import Times, usual_step
from dynolake._reading.tables.table import Table
from dynolake.schemas.findings import refusal

_HOUR_S = 3600.0
_LONGEST_STEP_S = 120.0
"""In a slower log, a change of the clocks looks the same as a pause."""
_PAUSE_S = 600.0
"""A 12-hour clock is still known if the log pauses so long around one o'clock."""
_NIGHT_S = 4 * _HOUR_S
"""Clocks change by this time of day."""


def on_test_clock(times: Times, table: Table, lines: pl.Series, context: Context) -> Times:
    """The times after applying the recording's start, `timezone` and `clock_offset`."""
    if times.clock == "elapsed" and table.start:
        times = replace(times, seconds=times.seconds + table.start[1], clock=table.start[0])
    on_wall = times.clock in ("time_of_day", "local")
    steps = np.abs(np.diff(times.seconds.to_numpy())) if on_wall else np.zeros(0)
    jumps = bool((steps > _HOUR_S - _LONGEST_STEP_S).any())
    if jumps:
        _refuse_12_hour_clock(times.seconds, lines, context)
    if times.clock == "local" and context.options.timezone:
        times = replace(times, seconds=_to_utc(times.seconds, lines, context), clock="utc")
    elif times.clock == "local" and jumps:
        _ask_about_clock_change(times.seconds, lines, context)
    if offset := context.options.clock_offset:
        times = replace(times, seconds=times.seconds + seconds(offset))
    return times


def _refuse_12_hour_clock(wall: pl.Series, lines: pl.Series, context: Context) -> None:
    """Report an error if the time goes from 12:59 to 1:00."""
    steps = wall.diff()
    wrapped = steps.is_between(-DAY_S / 2, _PAUSE_S - DAY_S / 2) & (
        wall % DAY_S < _HOUR_S + _PAUSE_S
    )
    if wrapped.any():
        message = (
            "The time goes from 12:59 to 1:00, as on a 12-hour clock without AM and PM. "
            "Export it with AM and PM, or on a 24-hour clock."
        )
        context.report("error", "ambiguous_time", message, lines.filter(wrapped)[0])


def _ask_about_clock_change(wall: pl.Series, lines: pl.Series, context: Context) -> None:
    """Ask for the time zone if the stamps jump by an hour at night."""
    steps = wall.diff()
    usual = usual_step(wall)
    at_night = wall % DAY_S <= _NIGHT_S + _LONGEST_STEP_S
    if usual > _LONGEST_STEP_S:
        return
    back, forth = (
        lines.filter(at_night & ((steps - usual - jump).abs() <= max(usual, 2.0)))
        for jump in (-_HOUR_S, _HOUR_S)
    )
    if len(back) or len(forth):
        way = "back" if len(back) else "forward"
        cause = f"The stamps jump {way} by an hour at night, as when the clocks change."
        choices = {"timezone": ["Europe/Berlin", "America/New_York", "the lab's own zone"]}
        line = (back if len(back) else forth)[0]
        context.ask(Question("clock_change", cause, choices, "read", line))


def _to_utc(wall: pl.Series, lines: pl.Series, context: Context) -> pl.Series:
    """Convert local times to UTC. The order of the rows decides in the hour that repeats."""
    zone = context.options.timezone or ""
    # Zones change on the quarter hour, so that few distinct moments need looking up.
    quarter = (wall // 900).cast(pl.Int64, strict=False)
    quarters = quarter.unique().drop_nulls()
    moments = (quarters * 900_000).cast(pl.Datetime("ms"))
    try:
        ZoneInfo(zone)
        east = [
            quarters * 900
            - moments.dt.replace_time_zone(zone, ambiguous=which, non_existent="null").dt.epoch("s")
            for which in ("earliest", "latest")
        ]
    except (KeyError, ValueError, OSError, pl.exceptions.PolarsError) as error:
        if not isinstance(error, KeyError):  # which is what an unknown zone raises
            raise_if_temporary(error)
        raise refusal(
            "bad_setting", f'"{zone}" is no time zone. Write it like timezone = "Europe/Berlin".'
        ) from None
    early, late = (
        wall - quarter.replace_strict(quarters, offsets, default=None, return_dtype=pl.Int64)
        for offsets in east
    )
    twice = (early != late).fill_null(False)
    if not twice.any():
        return early
    second_pass = (twice & (wall.diff() < -_HOUR_S / 4)).fill_null(False).cum_sum() > 0
    if twice.all() and not second_pass.any():
        message = (
            f"All stamps lie in the hour that {zone} goes through twice; the first is taken. "
            f'If it was the second, set [{context.file_table}] clock_offset = "1 h".'
        )
        context.report("warning", "clock_change", message, lines[0])
    elif twice[0] and not second_pass.any():
        return late
    return late.zip_with(second_pass, early)
