"""Bringing the logs of a test onto one clock."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from dynolake._alignment.channels import duration_setting, only_ambient, only_follows
from dynolake._alignment.clocks.stamps import times, too_long, with_times
from dynolake._alignment.wording import title
from dynolake._model.logs import DAY_S, MOST_TELLING_FIRST, Clock, Log
from dynolake._model.size_limits import MAX_SPAN_S
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.settings import Settings

_BETWEEN_MODES_S = 120.0
"""So that neither a delay nor an interpolation carries one mode's readings into another."""
_EPOCH = datetime(1970, 1, 1)
_SET_ZONE = 'Set [read] timezone to the zone of the lab\'s clock, such as "Europe/Berlin".'


@dataclass(frozen=True)
class Timeline:
    """The test's `time_s` is zero when the clock reads `origin`, and its logs end at `end_s`."""

    clock: Clock
    origin: float
    end_s: float
    zone: ZoneInfo | None

    def tested_at(self) -> str | None:
        """When the test began, in ISO form; None if the logs have no date."""
        if self.clock not in ("local", "utc"):
            return None
        return self._wall_clock().isoformat()

    def _wall_clock(self) -> datetime:
        """What the lab's clock showed at `time_s` zero."""
        moment = _EPOCH + timedelta(seconds=self.origin)
        if self.clock == "utc" and self.zone:
            return moment.replace(tzinfo=UTC).astimezone(self.zone).replace(tzinfo=None)
        return moment

    def place(self, key: str, text: str) -> float:
        """The `time_s` of a setting that is a duration, a time of day, or a date and time."""
        if ":" not in text:
            return duration_setting(key, text)
        if self.clock == "elapsed":
            raise refusal(
                "bad_setting",
                f'{key} = "{text}" is a clock time, but the logs count elapsed seconds. '
                'Write it like "120 s".',
            )
        moment = _parse_clock_time(key, text)
        if isinstance(moment, datetime) and self.clock != "time_of_day":
            return self._after_origin(moment)
        of_day = moment.timetz() if isinstance(moment, datetime) else moment
        return self.nearest_day(of_day, self.end_s / 2)

    def nearest_day(self, of_day: time, near_s: float) -> float:
        """The `time_s` nearest to `near_s` at which the lab's clock shows a time of day."""
        if self.end_s > DAY_S:
            raise refusal(
                "ambiguous_day",
                f"The test lasts more than a day, so {of_day} without a date could be several "
                "moments. Add the date.",
            )
        days = (self._wall_clock().date() + timedelta(shift) for shift in (-1, 0, 1))
        candidates = (self._after_origin(datetime.combine(day, of_day)) for day in days)
        return min(candidates, key=lambda seconds: abs(seconds - near_s))

    def _after_origin(self, moment: datetime) -> float:
        """The `time_s` of a date and time."""
        if (self.clock == "utc") != (moment.tzinfo is not None):
            if self.zone is None:
                raise refusal(
                    "mixed_clocks",
                    f"{moment.timetz()} cannot be placed among the logs' stamps, as only one of "
                    f"them names a time zone. {_SET_ZONE}",
                )
            if moment.tzinfo is None:
                moment = moment.replace(tzinfo=self.zone)
            else:
                moment = moment.astimezone(self.zone).replace(tzinfo=None)
        return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - self.origin, 6)


def _parse_clock_time(key: str, text: str) -> datetime | time:
    """A setting's time of day, or date and time. Raises `InputError` if it is neither."""
    text = text.strip()
    try:
        if ":" in text[:3]:
            return time.fromisoformat(f"0{text}" if text[1:2] == ":" else text)
        return datetime.fromisoformat(text)
    except ValueError:
        raise refusal(
            "bad_setting",
            f'{key} = "{text}" is not a time. Write it like "14:05:00" or "2025-03-04 14:05:00".',
        ) from None


def _lab_time_zone(settings: Settings) -> ZoneInfo | None:
    """The time zone that the settings name, if any."""
    named = {read.timezone for read in settings.files.values() if read.timezone}
    name = settings.read.timezone or (named.pop() if len(named) == 1 else None)
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise refusal("bad_setting", f'"{name}" is not a time zone. {_SET_ZONE}') from None


def timeline_of(tables: list[Log], settings: Settings) -> Timeline:
    """Mode tables join on their modes, so their stamps only date the test."""
    for log in tables:
        dated = log.clock in ("local", "utc") and "time_s" in log.frame
        if dated and log.frame["time_s"].count():
            alike = [
                other for other in tables if other.clock == log.clock and "time_s" in other.frame
            ]
            first = np.nanmin(np.concatenate([times(other) for other in alike]))
            return Timeline(_clock_kind(log), float(first), 0.0, _lab_time_zone(settings))
    return Timeline("elapsed", 0.0, 0.0, None)


def on_one_clock(
    logs: list[Log], settings: Settings, findings: list[Finding]
) -> tuple[list[Log], Timeline]:
    """Elapsed clocks keep their seconds; other clocks count from the test's first stamp."""
    clock = next(
        kind for kind in MOST_TELLING_FIRST if any(_clock_kind(log) == kind for log in logs)
    )
    if clock == "elapsed":
        logs = _modes_in_turn(logs, findings)
    if clock == "time_of_day":
        logs = _on_nearest_days(logs)
    leading = _leading_logs([log for log in logs if _clock_kind(log) == clock])
    origin = 0.0 if clock == "elapsed" else float(min(times(log)[0] for log in leading))
    end_s = float(max(times(log)[-1] for log in leading)) - origin
    timeline = Timeline(clock, origin, end_s, _lab_time_zone(settings))
    if clock != "elapsed":
        logs = [
            with_times(
                log,
                np.round(times(log) + _seconds_to_timeline(log, leading[0], timeline, settings), 6),
            )
            for log in logs
        ]
    timed = _leading_logs(logs)
    first, last = min(times(log)[0] for log in timed), max(timed, key=lambda log: times(log)[-1])
    if times(last)[-1] - first > MAX_SPAN_S:
        raise too_long(last, 0, times(last)[-1] - first)
    return _from_first_stamp(logs, timeline, float(first))


def _from_first_stamp(
    logs: list[Log], timeline: Timeline, first: float
) -> tuple[list[Log], Timeline]:
    """The logs and their timeline, moved so that clock times count from the first stamp."""
    if timeline.clock == "elapsed" or first == 0:
        return logs, timeline
    logs = [with_times(log, np.round(times(log) - first, 6)) for log in logs]
    end_s = float(max(times(log)[-1] for log in _leading_logs(logs)))
    return logs, replace(timeline, origin=timeline.origin + first, end_s=end_s)


def _leading_logs(logs: list[Log]) -> list[Log]:
    """The logs that decide the test's span: not the weather, nor only optional channels."""
    present = [log for log in logs if not only_ambient(log)]
    return [log for log in present if not only_follows(log)] or present or logs


def _clock_kind(log: Log) -> Clock:
    """The log's kind of clock; elapsed seconds if it names none."""
    return log.clock or "elapsed"


def _seconds_to_timeline(log: Log, leader: Log, timeline: Timeline, settings: Settings) -> float:
    """What must be added to the log's stamps to put them on the test's timeline."""
    if _clock_kind(log) == timeline.clock:
        return -timeline.origin
    if _clock_kind(log) == "elapsed":
        zero = settings.series.elapsed_zero
        if zero is None:
            raise refusal(
                "mixed_clocks",
                f"{title(log)} counts elapsed seconds, but {title(leader)} has clock times. Say "
                'when the elapsed clock read zero: [series] elapsed_zero = "14:05:00", or '
                '"first stamp" if the logs start together.',
                file=log.file,
            )
        return 0.0 if zero == "first stamp" else timeline.place("[series] elapsed_zero", zero)
    if timeline.clock == "utc" and timeline.zone is None:
        raise refusal(
            "mixed_clocks",
            f"The stamps of {title(leader)} name a time zone, but those of {title(log)} do not. "
            + _SET_ZONE,
            file=log.file,
        )
    first, last = map(float, times(log)[[0, -1]])
    start = _EPOCH + timedelta(seconds=first)
    if _clock_kind(log) == "local":
        return timeline.place("a stamp", start.isoformat()) - first
    return timeline.nearest_day(start.time(), (timeline.end_s - (last - first)) / 2) - first


def _on_nearest_days(logs: list[Log]) -> list[Log]:
    """A log that starts just after midnight belongs to the day after one that starts before it."""
    middles = np.array([times(log)[[0, -1]].mean() for log in logs])
    anchor = next((i for i, log in enumerate(logs) if not only_ambient(log)), 0)
    days = np.round((middles[anchor] - middles) / DAY_S)
    return [
        with_times(log, times(log) + day * DAY_S) if day else log
        for log, day in zip(logs, days, strict=True)
    ]


def _modes_in_turn(logs: list[Log], findings: list[Finding]) -> list[Log]:
    """Logs of one mode each, on clocks that restart, need no order but that of their numbers."""
    by_mode: dict[int, list[Log]] = {}
    for log in logs:
        if "mode" not in log.frame or log.frame["mode"].n_unique() > 1:
            return logs
        by_mode.setdefault(log.frame["mode"][0], []).append(log)
    if len(by_mode) < 2 or None in by_mode:
        return logs
    if max(times(log)[0] for log in logs) >= min(times(log)[-1] for log in logs):
        return logs
    laid: list[Log] = []
    start = 0.0
    for _, group in sorted(by_mode.items()):
        shift = start - min(times(log)[0] for log in group)
        laid += [with_times(log, np.round(times(log) + shift, 6)) for log in group]
        start = float(np.ceil(max(times(log)[-1] for log in group) + shift + _BETWEEN_MODES_S))
    message = "The clock restarts with each mode, so time_s puts the modes in order, with pauses."
    findings.append(Finding("info", "clock_restarts", message))
    return laid
