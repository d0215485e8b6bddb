"""Combining mode tables, time series and constants into a test's measurements."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import polars as pl

from dynolake._alignment.channels import (
    bases,
    channels_of,
    constants_for,
    only_ambient,
    usable_logs,
    with_constants,
    with_derived_channels,
)
from dynolake._alignment.clocks.timeline import timeline_of
from dynolake._alignment.faults.tables import screen_table
from dynolake._alignment.faults.zeros import unbelievable_zeros
from dynolake._alignment.modes.tables import join_tables, missing_modes, numbered
from dynolake._alignment.optional import CheckInputs, yielding_optional
from dynolake._alignment.others import other_tables
from dynolake._alignment.passed_over import passed_over
from dynolake._alignment.quarantine import report_quarantine
from dynolake._alignment.time_series import Series, align_series
from dynolake._alignment.weather import weather_by_mode, without_notes
from dynolake._alignment.wording import choice_of_file, title
from dynolake._model.frames import schema_of
from dynolake._model.logs import Log, Reading
from dynolake._model.measurements import Measurements, Outcome
from dynolake._model.units import setting_name
from dynolake._model.wording import listed
from dynolake.schemas.channels import CHANNEL_OF_COLUMN
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.series import SeriesSettings
from dynolake.schemas.tables.series import ALIGNMENT, MODE_STABILITY

_MOST_TRIMMED_PCT = 3.0
"""A delay leaves an end of the test without gases. Up to so much of it, that is no gap."""


def align(
    readings: Sequence[Reading],
    settings: Settings,
    check_inputs: CheckInputs | None = None,
) -> Outcome:
    """Join a test's logs on mode or on time. Raises `InputError` where that would take a guess."""
    return yielding_optional(_join_logs, readings, settings, check_inputs)


def _join_logs(readings: Sequence[Reading], settings: Settings) -> Outcome:
    """The test's measurements, findings and stage tables from its readings."""
    findings: list[Finding] = []
    logs = usable_logs(readings, settings)
    others, notes = without_notes(logs)
    timed = [log for log in others if log.kind == "series"]
    tables = [log for log in others if log.kind == "modes"]
    series = None
    if not all(map(only_ambient, timed)) or not any(map(channels_of, tables)):
        series = align_series(timed, settings, findings)
    if tables:
        tables = _numbered_tables(tables, series, findings)
    placed = [*tables, *(series.logs if series else [])]
    own_channels = other_tables(readings, tables, series, settings, findings)
    if series is None and any(map(channels_of, timed)):
        tables.append(weather_by_mode(timed, tables, settings, findings))

    data = (
        Measurements(series.modes, series.samples, {}) if series else Measurements(None, None, {})
    )
    activity = dict(series.frozen_shares) if series else {}
    if tables:
        table = join_tables(tables, settings, findings)
        activity |= screen_table(table, settings, findings)
        data = _with_mode_table(data, table, tables, timed, findings)

    findings += unbelievable_zeros(data.frames[0])
    constants = constants_for(
        _logged_channels(data.frames[-1]), [*readings, *notes], settings, findings
    )
    data = data.map(lambda frame: with_derived_channels(with_constants(frame, constants), settings))
    _report_unused_settings(series, settings, findings)
    findings += passed_over(readings, data.columns, settings)

    read = [log for reading in readings for log in reading.logs]
    quarantine = report_quarantine(read, placed, series, findings)
    return Outcome(
        replace(
            data,
            basis=bases(logs, constants, settings),
            share_of_engine_log=series.share_of_engine_log if series else 1.0,
        ),
        tuple(findings),
        {
            **_empty_tables(),
            **(series.tables if series else {}),
            **own_channels,
            "quarantine": quarantine,
            "channel_activity": pl.DataFrame(
                [(setting_name(channel), share) for channel, share in activity.items()],
                {"channel": pl.String, "stuck_pct": pl.Float64},
                orient="row",
            ),
        },
        _facts(series, tables, settings),
    )


def _facts(
    series: Series | None, tables: list[Log], settings: Settings
) -> dict[str, str | float | None]:
    """The values that aligning adds to the test's row in `tests`."""
    facts: dict[str, str | float | None] = {"kind": "series" if series else "modes"}
    if series and series.grid.excluded is not None:
        facts["excluded_pct"] = 100 * float(
            series.grid.duration[series.grid.excluded].sum() / series.grid.duration.sum()
        )
    if series and (trimmed_s := max(map(abs, series.delays.values()), default=0)):
        share = (trimmed_s + series.grid.step) / float(series.grid.duration.sum())
        facts["trimmed_pct"] = min(100 * share, _MOST_TRIMMED_PCT)
    if tested_at := (series.timeline if series else timeline_of(tables, settings)).tested_at():
        facts["tested_at"] = tested_at
    return facts


def _logged_channels(frame: pl.DataFrame) -> list[str]:
    """The channels that have any reading."""
    return [
        CHANNEL_OF_COLUMN[column.name].name
        for column in frame.get_columns()
        if column.name in CHANNEL_OF_COLUMN and column.count()
    ]


@cache
def _empty_tables() -> dict[str, pl.DataFrame]:
    """The tables of a time series without rows, for a test that has none."""
    return {
        table.name: schema_of(table).to_frame().drop("test_id")
        for table in (ALIGNMENT, MODE_STABILITY)
    }


def _numbered_tables(
    tables: list[Log], series: Series | None, findings: list[Finding]
) -> list[Log]:
    """The mode tables with their mode numbers, checked against those of the series."""
    if series is None:
        return numbered(tables, [], findings)
    if series.modes is None:
        raise refusal(
            "table_beside_transient",
            f"{title(tables[0])} has a row per mode, but {title(series.logs[0])} is a time series "
            "with no modes to join it on. Give the series a mode column, [series] windows or "
            '[series] modes = "steady"; or leave a file out with `ignore`.',
            file=tables[0].file,
        )
    return numbered(tables, series.modes["mode"].to_list(), findings)


def _with_mode_table(
    data: Measurements,
    table: pl.DataFrame,
    tables: list[Log],
    timed: list[Log],
    findings: list[Finding],
) -> Measurements:
    """The data joined with a mode table, whose readings apply to all samples of each mode."""
    if data.modes is None or data.samples is None:
        return replace(data, modes=table)
    for log in tables:
        for other in timed:
            if shared := [name for name in channels_of(log) if name in channels_of(other)]:
                name = setting_name(shared[0])
                raise refusal(
                    "channel_in_two_logs",
                    f"{title(other)} and {title(log)} both give {listed(shared)}. Choose one for "
                    f"each, like {choice_of_file(name, other, log)}.",
                    file=log.file,
                )
    in_series, in_table = set(data.modes["mode"]), set(table["mode"])
    for absent, holder in ((in_series - in_table, tables[0]), (in_table - in_series, timed[0])):
        if absent:
            findings.append(missing_modes(sorted(absent), channels_of(holder), holder.file))
    return replace(
        data,
        modes=data.modes.join(table, "mode", "full", coalesce=True).sort("mode"),
        samples=data.samples.join(table, "mode", "left", maintain_order="left"),
    )


def _report_unused_settings(
    series: Series | None, settings: Settings, findings: list[Finding]
) -> None:
    """Note the settings that do not apply. A cell's serve all its tests, so that is no fault."""
    timed = (
        {setting_name(name) for log in series.logs for name in channels_of(log)} if series else ()
    )
    unused = [
        f"[channels.{name}] delay"
        for name, channel in settings.channels.items()
        if channel.delay is not None and name not in timed
    ]
    if series is None and settings.series.exclude:
        raise refusal(
            "bad_setting",
            "[[series.exclude]] leaves out a stretch of time, and this test has no time series. "
            "Remove it; to leave a mode out of a cycle, give that mode the weight 0.",
        )
    if series is None:
        idle = set(SeriesSettings.model_fields) - {"repeated_modes"}
    else:
        idle = set() if series.visits else {"average_last", "repeated_modes"}
        if len({log.clock == "elapsed" for log in series.logs}) == 1:
            idle.add("elapsed_zero")
    unused += [
        f"[series] {key}"
        for key, field in SeriesSettings.model_fields.items()
        if key in idle and getattr(settings.series, key) != field.default
    ]
    if unused:
        message = f"This test's logs give no use for {listed(unused, 20)}."
        findings.append(Finding("info", "setting_not_used", message))
