"""Joining tables that have a row per operating point."""

from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._alignment.channels import channels_of
from dynolake._alignment.wording import choice_of_file, title
from dynolake._model.logs import Log
from dynolake._model.size_limits import MAX_MODES
from dynolake._model.units import setting_name
from dynolake._model.wording import counted, listed, mode_ranges
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.settings import Settings


def numbered(tables: list[Log], other_modes: list[int], findings: list[Finding]) -> list[Log]:
    """The tables, each with a `mode` column. Rows are counted only where they pair safely."""
    for log in tables:
        if log.frame.height > MAX_MODES:
            message = (
                f"It has {log.frame.height:,} operating points; the limit is {MAX_MODES:,}. If its "
                'rows are samples in time, set kind = "series"; else split it into several tests.'
            )
            raise refusal("too_large", message, file=log.file)
    plain = [log for log in tables if "mode" not in log.frame]
    stated = [log.frame["mode"].drop_nulls().to_list() for log in tables if "mode" in log.frame]
    known = {mode for modes in (other_modes, *stated) for mode in modes}
    for log in plain:
        rows = log.frame.height
        if rows != plain[0].frame.height:
            other = f"{title(plain[0])} has {plain[0].frame.height}"
        elif known and (min(known) < 1 or max(known) != rows):
            other = f"the other logs have modes {listed(sorted(known), 16)}"
        else:
            continue
        raise refusal(
            "rows_do_not_pair",
            f"{title(log)} has {counted(rows, 'row')} and no mode column, but {other}, so its rows "
            "cannot be paired. Add a mode column, or name it with [channels.mode] column.",
            file=log.file,
        )
    if plain and any(modes != sorted(modes) for modes in stated):
        message = (
            "This table has no mode column, so its rows count from 1, but another table lists its "
            "modes in a different order. Add a mode column to be sure that they pair."
        )
        findings.append(Finding("warning", "rows_counted", message, plain[0].file))
    _report_skipped_lines(plain, findings)
    count = pl.int_range(1, pl.len() + 1, dtype=pl.Int64).alias("mode")
    return [
        log if "mode" in log.frame else replace(log, frame=log.frame.with_columns(count))
        for log in tables
    ]


def _report_skipped_lines(plain: list[Log], findings: list[Finding]) -> None:
    """Report lines without readings in tables whose modes are counted by row."""
    skips = []
    for log in plain:
        steps = np.diff(log.frame["line"].to_numpy())
        if len(steps) and steps.max() > steps.min():
            skips.append((log, tuple(np.flatnonzero(steps > steps.min()).tolist())))
    in_different_places = len({rows for _, rows in skips}) > 1
    for log, rows in skips:
        line = log.frame["line"][rows[0]] + 1
        message = (
            f"Line {line} has no operating point, so the next row counts as mode {rows[0] + 2}. "
            "If a point is missing there, add a mode column."
        )
        findings.append(
            Finding(
                "warning" if in_different_places else "info", "row_skipped", message, log.file, line
            )
        )


def join_tables(tables: list[Log], settings: Settings, findings: list[Finding]) -> pl.DataFrame:
    """Join the mode tables into one frame, with a row for each mode in rising order."""
    tables = _without_invalid_rows(tables, findings)
    tables = [replace(log, frame=_row_per_mode(log, settings, findings)) for log in tables]
    readings: dict[str, dict[int, float | None]] = {}
    for channel in CHANNELS:
        sources = [log for log in tables if CHANNELS[channel].column in log.frame]
        if sources:
            readings[channel] = _values_by_mode(channel, sources)
    modes = sorted({mode for log in tables for mode in log.frame["mode"]})
    if not modes:
        raise refusal(
            "no_modes",
            "No row has a mode number. Fill the mode column, or set [channels.mode] ignore = true "
            "to count rows from 1.",
            file=tables[0].file,
        )
    _report_missing_modes(modes, readings, tables, findings)
    return pl.DataFrame(
        [pl.Series("mode", modes, pl.Int64)]
        + [
            pl.Series(CHANNELS[channel].column, [values.get(mode) for mode in modes], pl.Float64)
            for channel, values in readings.items()
        ]
    )


def _without_invalid_rows(tables: list[Log], findings: list[Finding]) -> list[Log]:
    """The tables without the rows whose flag is not 1, and without modes that have only those."""
    flagged = [log for log in tables if "valid_flag" in log.frame]
    rows = [row for log in flagged for row in log.frame.select("mode", "valid_flag").iter_rows()]
    invalid = {mode for mode, flag in rows if flag != 1 and mode is not None}
    if not invalid:
        return tables
    name = flagged[0].headers["valid"]
    message = f'Left out: the rows of {mode_ranges(invalid)} where "{name}" is not 1.'
    findings.append(Finding("info", "row_skipped", message, flagged[0].file))
    lost = list(invalid - {mode for mode, flag in rows if flag == 1})
    is_kept = ~pl.col("mode").is_in(lost).fill_null(False) & pl.all_horizontal(
        pl.lit(True), pl.col("^valid_flag$") == 1
    )
    return [replace(log, frame=log.frame.filter(is_kept)) for log in tables]


def _row_per_mode(log: Log, settings: Settings, findings: list[Finding]) -> pl.DataFrame:
    """A table's frame with one row for each mode. `repeated_modes` decides between several."""
    frame = log.frame
    columns = [CHANNELS[channel].column for channel in channels_of(log)]
    if frame["mode"].has_nulls():
        lines = frame.filter(pl.col("mode").is_null())["line"]
        message = f"Left out: {counted(len(lines), 'row')} with no mode number. Number each row."
        findings.append(
            Finding("warning", "row_without_mode", message, log.file, lines[0], doubts=())
        )
        frame = frame.drop_nulls("mode")
    if frame["mode"].n_unique() == frame.height:
        return frame

    choice = settings.series.repeated_modes
    distinct = frame.unique(["mode", *columns], keep="first", maintain_order=True)
    if choice is None and len(repeats := distinct.filter(pl.col("mode").is_duplicated())):
        lines = repeats.filter(pl.col("mode") == repeats["mode"][0])["line"]
        raise refusal(
            "repeated_mode",
            f"Mode {repeats['mode'][0]} has different readings on lines {listed(lines)}. Renumber "
            'the rows, or set [series] repeated_modes = "average", "first" or "last". If they are '
            "two tables, choose one with [read] lines.",
            file=log.file,
            line=lines[1],
        )
    repeated = listed(frame.filter(pl.col("mode").is_duplicated())["mode"])
    taken = f"their {choice} is used" if choice else "they are equal"
    message = f"Several rows have mode {repeated}; {taken}."
    findings.append(Finding("info", "repeated_mode", message, log.file))
    if choice == "average":
        return frame.group_by("mode", maintain_order=True).agg(pl.col(columns).mean())
    return frame.unique("mode", keep=choice or "first", maintain_order=True)


def _values_by_mode(channel: str, sources: list[Log]) -> dict[int, float | None]:
    """One channel's value in each mode. Raises `InputError` if two tables disagree."""
    values: dict[int, float | None] = {}
    origin: dict[int, Log] = {}
    for log in sources:
        for mode, value in log.frame.select("mode", CHANNELS[channel].column).iter_rows():
            if values.get(mode) is None:
                values[mode], origin[mode] = value, log
            elif value not in (None, values[mode]):
                name = setting_name(channel)
                raise refusal(
                    "channel_in_two_logs",
                    f"{title(origin[mode])} and {title(log)} both give {name} for mode {mode}, "
                    f"and differ. Choose one with {choice_of_file(name, origin[mode], log)}. If "
                    "they are parts of one table, number their modes in a mode column.",
                    file=log.file,
                )
    return values


def _report_missing_modes(
    modes: list[int],
    readings: dict[str, dict[int, float | None]],
    tables: list[Log],
    findings: list[Finding],
) -> None:
    """Warn of the modes for which a channel's table has no row."""
    lacking: dict[tuple[int, ...], list[str]] = {}
    for channel, values in readings.items():
        if absent := tuple(mode for mode in modes if mode not in values):
            lacking.setdefault(absent, []).append(channel)
    for absent, channels in lacking.items():
        source = next(log for log in tables if channels[0] in channels_of(log))
        findings.append(missing_modes(list(absent), channels, source.file))


def missing_modes(modes: list[int], channels: list[str], file: str) -> Finding:
    """The warning that no row gives these channels for these modes."""
    message = (
        f"No row gives {listed(channels)} for mode {listed(modes)}, so the results that need "
        "them are null there. Add the rows, or check the mode numbers."
    )
    return Finding("warning", "mode_missing", message, file, mode=modes[0], doubts=())
