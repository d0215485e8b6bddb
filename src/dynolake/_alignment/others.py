"""The lab's own channels, brought onto the test's samples and modes. They never hold a test."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._alignment.channels import duration_setting
from dynolake._alignment.clocks.stamps import in_time_order, times, with_times
from dynolake._alignment.clocks.timeline import on_one_clock
from dynolake._alignment.time_series import Series
from dynolake._alignment.weather import mode_stamps, stamped_tables
from dynolake._alignment.wording import title
from dynolake._model.logs import Log, Reading
from dynolake._model.size_limits import MAX_OTHER_VALUES
from dynolake._model.wording import listed
from dynolake._signals.arrays import SAME_TIME_S, Floats, floats
from dynolake._signals.statistics import weighted_mean
from dynolake.schemas.findings import Finding, InputError, Severity
from dynolake.schemas.settings import Settings

_Key = tuple[str, str | None]
"""A channel's name and unit."""
_Channels = dict[_Key, Floats]
"""Values, NaN where there is none."""

_LONGEST_GAP_S = 3.0
_SHARED_BY_PARTS = 0.25
"""Parts of one log overlap by less than this share. Logs that overlap more are two channels."""


def other_tables(
    readings: Sequence[Reading],
    tables: Sequence[Log],
    series: Series | None,
    settings: Settings,
    findings: list[Finding],
) -> dict[str, pl.DataFrame]:
    """The tables `other_modes` and `other_samples`. `tables` are the numbered mode tables."""
    logs = [log for reading in readings for log in reading.logs]
    if not any(log.other_names for log in logs):
        return {}
    apart = [log for log in logs if log.other_names and not log.headers]
    modes = _all_modes(tables, series)
    if series is None:
        timed = [log for log in logs if log.kind == "series" and log.other_names]
        by_mode: _Channels = {}
        for log in timed:
            for key, values in _series_by_mode(log, tables, modes, settings, findings):
                _add_channel(by_mode, key, values, log)
        samples = _on_own_clock(timed, settings, findings)
    else:
        timed = [*series.logs, *_on_test_clock(apart, logs, series.logs, settings, findings)]
        by_time = _values_at_times(timed, series.grid.time, findings)
        by_mode = _mode_means(by_time, series, modes)
        samples = _as_long_table(pl.Series("time_s", series.grid.time), by_time)
    for log in (*tables, *(log for log in apart if log.kind == "modes")):
        for key, values in _table_by_mode(log, modes, settings, findings):
            _add_channel(by_mode, key, values, log)
    found = {
        "other_samples": samples,
        "other_modes": _as_long_table(pl.Series("mode", modes), by_mode),
    }
    return {name: rows for name, rows in found.items() if rows.height}


def _all_modes(tables: Sequence[Log], series: Series | None) -> list[int]:
    """The numbers of all the test's modes, in rising order."""
    known = {mode for log in tables for mode in log.frame["mode"].drop_nulls()}
    return sorted(known.union(series.mode_rows if series else ()))


def _mode_means(by_time: _Channels, series: Series, modes: list[int]) -> _Channels:
    """Each channel's mean over the averaging window of each mode."""
    rows = [series.mode_rows.get(mode, np.zeros(0, np.intp)) for mode in modes]
    return {
        key: np.array([weighted_mean(values[own], series.grid.duration[own]) for own in rows])
        for key, values in by_time.items()
    }


def _not_kept_finding(
    log: Log, reason: str, severity: Severity = "warning", columns: Sequence[str] = ()
) -> Finding:
    """The finding that a log's own channels are not kept, with the reason."""
    names = listed(columns or [name for name, _ in log.other_names.values()], 5)
    message = f"Not kept among the lab's own channels: {names}. {reason}"
    return Finding(severity, "unused_column", message, log.file, doubts=())


def _on_test_clock(
    apart: list[Log],
    logs: list[Log],
    placed: list[Log],
    settings: Settings,
    findings: list[Finding],
) -> Iterator[Log]:
    """Put each series that has only the lab's own channels on the clock of the test."""
    restarts = any(finding.code == "clock_restarts" for finding in findings)
    for log in (log for log in apart if log.kind == "series"):
        if restarts:
            findings.append(_not_kept_finding(log, "The test's clock restarts with each mode."))
            continue
        guide = next((own for own in placed if own.clock == log.clock), placed[0])
        identity = (guide.file, guide.sheet, guide.headers)
        as_read = next(own for own in logs if (own.file, own.sheet, own.headers) == identity)
        try:
            pair = [in_time_order(as_read, [])[0], *in_time_order(log, [])]
            (leader, *parts), _ = on_one_clock(pair, settings, [])
        except InputError as error:
            findings.append(_not_kept_finding(log, error.findings[0].message))
            continue
        shift = times(guide)[0] - times(leader)[0]
        yield from (with_times(part, np.round(times(part) + shift, 6)) for part in parts)


def _own_columns(log: Log) -> Iterator[tuple[_Key, Floats]]:
    """The name, unit and values of each of the log's own channels, for its present rows."""
    others, lines = log.others, log.frame["line"]
    if not others["line"].equals(lines):
        others = lines.to_frame().join(others, "line", "left", maintain_order="left")
    for column, (name, unit) in log.other_names.items():
        yield (name, unit), floats(others[column])


def _values_at_times(logs: list[Log], time: Floats, findings: list[Finding]) -> _Channels:
    """The logs' own channels, interpolated at the given times."""
    channels: _Channels = {}
    for log in (log for log in logs if log.other_names):
        own, too_many = times(log), []
        if own[0] > time[-1] or own[-1] < time[0]:
            remedy = (
                f'If its clock is wrong, set [files."{log.file.rpartition("/")[2]}"] clock_offset.'
            )
            findings.append(_not_kept_finding(log, f"It shares no time with the test. {remedy}"))
            continue
        for key, values in _own_columns(log):
            if key not in channels and (len(channels) + 1) * len(time) > MAX_OTHER_VALUES:
                too_many.append(key[0])
            else:
                _add_channel(channels, key, _interpolate(time, own, values), log)
        if too_many:
            reason = f"A test keeps {MAX_OTHER_VALUES:,} such values. Split it, or log more slowly."
            findings.append(_not_kept_finding(log, reason, columns=too_many))
    return channels


def _interpolate(time: Floats, own: Floats, values: Floats) -> Floats:
    """The values at the test's times, with NaN in long gaps and beyond the readings."""
    read = ~np.isnan(values)
    if not read.all():
        own, values = own[read], values[read]
    if not len(own):
        return np.full(len(time), np.nan)
    start = int(own.searchsorted(time[0]))
    if np.array_equal(own[start : start + len(time)], time):
        return values[start : start + len(time)]
    step = float(np.median(np.diff(own))) if len(own) > 1 else 0.0
    after = own.searchsorted(time)
    left, right = own[np.maximum(after - 1, 0)], own[np.minimum(after, len(own) - 1)]
    nearest = np.minimum(np.abs(time - left), np.abs(right - time))
    is_bridged = right - left - step <= max(_LONGEST_GAP_S, 2 * step) + step / 4
    is_near = nearest <= np.where(left == right, step / 2, 0) + SAME_TIME_S
    return np.where(is_near | (is_bridged & (left < right)), np.interp(time, own, values), np.nan)


def _table_by_mode(
    log: Log, modes: list[int], settings: Settings, findings: list[Finding]
) -> Iterator[tuple[_Key, Floats]]:
    """A mode table's own channels for each mode: by its mode column, or by counting rows."""
    if not log.other_names:
        return
    if "mode" not in log.frame and modes == list(range(1, log.frame.height + 1)):
        log = replace(log, frame=log.frame.with_columns(mode=pl.Series(modes)))
        message = f"{title(log)} has no mode column, so its rows count as modes from 1."
        findings.append(Finding("info", "rows_counted", message, log.file))
    if not modes or "mode" not in log.frame:
        reason = "Its rows are no modes of the test; give it a mode or a time column."
        findings.append(_not_kept_finding(log, reason, "info"))
        return
    part = {"first": slice(1), "last": slice(-1, None)}.get(settings.series.repeated_modes or "")
    rows: dict[int | None, list[int]] = {}
    for row, mode in enumerate(log.frame["mode"]):
        rows.setdefault(mode, []).append(row)
    chosen = [rows.get(mode, [])[part or slice(None)] for mode in modes]
    for key, values in _own_columns(log):
        if all(len(own) == 1 for own in chosen):
            yield key, values[np.ravel(chosen)]
        else:
            yield key, np.array([weighted_mean(values[own]) for own in chosen])


def _series_by_mode(
    log: Log, tables: Sequence[Log], modes: list[int], settings: Settings, findings: list[Finding]
) -> list[tuple[_Key, Floats]]:
    """A time series' own channels for each mode: by its mode column, or at the modes' times."""
    stamped = stamped_tables(tables)
    reason = "Give it a mode column, or the modes a time column."
    try:
        if "mode" in log.frame:
            return list(_means_at_mode_ends(log, modes, settings))
        if stamped:
            return list(_values_at_mode_times(log, stamped, modes, settings, findings))
    except InputError as error:
        reason = error.findings[0].message
    message = f"{title(log)} is a time series, whose own channels cannot be given by mode. {reason}"
    findings.append(Finding("info", "unused_column", message, log.file))
    return []


def _on_own_clock(logs: list[Log], settings: Settings, findings: list[Finding]) -> pl.DataFrame:
    """`other_samples` of a test that has no samples, at the times that the logs contain."""
    if not logs:
        return pl.DataFrame()
    try:
        parts, _ = on_one_clock([p for log in logs for p in in_time_order(log, [])], settings, [])
    except InputError as error:
        findings += [_not_kept_finding(log, error.findings[0].message, "info") for log in logs]
        return pl.DataFrame()
    time = np.unique(np.concatenate([times(part) for part in parts]))
    return _as_long_table(pl.Series("time_s", time), _values_at_times(parts, time, findings))


def _means_at_mode_ends(
    log: Log, modes: list[int], settings: Settings
) -> Iterator[tuple[_Key, Floats]]:
    """Each channel's mean over the last `average_last` of each mode."""
    last, time, own = settings.series.average_last, times(log), floats(log.frame["mode"])
    window_s = np.inf if last == "all" else duration_setting("[series] average_last", last)
    rows = [np.flatnonzero(own == mode) for mode in modes]
    rows = [at[time[at] > time[at].max() - window_s] if len(at) else at for at in rows]
    for key, values in _own_columns(log):
        yield key, np.array([weighted_mean(values[at]) for at in rows])


def _values_at_mode_times(
    log: Log, stamped: list[Log], modes: list[int], settings: Settings, findings: list[Finding]
) -> Iterator[tuple[_Key, Floats]]:
    """Each channel's value at the time stamp of each mode."""
    rows = mode_stamps(stamped)
    pair = [replace(stamped[0], frame=rows), *in_time_order(log, [])]
    (table, *parts), _ = on_one_clock(pair, settings, [])
    row_of = {mode: row for row, mode in enumerate(table.frame["mode"])}
    for key, values in _values_at_times(parts, times(table), findings).items():
        yield key, np.array([values[row_of[mode]] if mode in row_of else np.nan for mode in modes])


def _add_channel(channels: _Channels, key: _Key, values: Floats, log: Log) -> None:
    """Add a channel. It continues one of the same name, or is renamed if the two overlap."""
    if (earlier := channels.get(key)) is None:
        channels[key] = values
        return
    had, has = ~np.isnan(earlier), ~np.isnan(values)
    differing = np.count_nonzero(had & has & (earlier != values))
    if differing > _SHARED_BY_PARTS * min(had.sum(), has.sum()):
        _add_channel(channels, (f"{key[0]} ({title(log).rpartition('/')[2]})", key[1]), values, log)
    else:
        channels[key] = np.where(had, earlier, values)


def _as_long_table(index: pl.Series, channels: _Channels) -> pl.DataFrame:
    """The channels as a table with a row for each value: index, name, unit and value."""
    if not channels or index.is_empty():
        return pl.DataFrame()
    values = np.concatenate(list(channels.values()))
    channel = np.repeat(np.arange(len(channels), dtype=np.uint32), len(index))
    rows = np.tile(index.to_numpy(), len(channels))
    if (missing := np.isnan(values)).any():
        values, channel, rows = values[~missing], channel[~missing], rows[~missing]
    texts = {}
    for column, labels in zip(("name", "unit"), zip(*channels, strict=True), strict=True):
        # As an enumeration, a long log's millions of labels take a byte or two each.
        kind = pl.Enum(sorted({*filter(None, labels)})) if index.name == "time_s" else pl.String
        texts[column] = pl.Series(labels, dtype=pl.String).cast(kind).gather(channel)
    return pl.DataFrame({index.name: rows, **texts, "value": values})
