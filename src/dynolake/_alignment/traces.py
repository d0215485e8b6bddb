"""Each channel's readings over time, gathered from the parts of a split log."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from dynolake._alignment.channels import channels_of, duration_setting, is_ambient
from dynolake._alignment.clocks.stamps import times
from dynolake._alignment.wording import choice_of_file, title
from dynolake._model.logs import Log
from dynolake._model.units import setting_name
from dynolake._model.wording import duration
from dynolake._signals.arrays import SAME_TIME_S, Floats, Indices, Mask, floats
from dynolake._signals.runs import positions_in_groups
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Finding, InputError, refusal
from dynolake.schemas.settings import Settings

GAP_STEPS = 1.75
"""An interval longer than this many usual steps has a reading missing."""
_MAX_GAP_S = 3.0
_MAX_AMBIENT_GAP_S = 900.0
_FEW_ROWS = 10


@dataclass(frozen=True, eq=False)
class Stamps:
    """The times of a log's rows, which all its channels share."""

    time: Floats
    _shifted: dict[float, Floats] = field(default_factory=dict)

    @cached_property
    def intervals(self) -> Floats:
        return np.diff(self.time)

    @cached_property
    def step(self) -> float:
        """The median time between rows."""
        if len(self.time) < 2:
            return 1.0
        middle = (len(self.intervals) - 1) // 2
        return max(round(float(np.partition(self.intervals, middle)[middle]), 6), SAME_TIME_S)

    @cached_property
    def holes(self) -> Indices:
        """The rows after which rows are missing."""
        return np.flatnonzero(self.intervals > GAP_STEPS * self.step)

    def earlier_by(self, delay: float) -> Floats:
        """The times less a delay, rounded so that a delay of whole steps stays on the grid."""
        if delay not in self._shifted:
            self._shifted[delay] = np.round(self.time - delay, 6) if delay else self.time
        return self._shifted[delay]


@dataclass(frozen=True, eq=False)
class Trace:
    """A channel's readings, at `stamps` on the logger's clock and with `step` usually between."""

    channel: str
    logs: tuple[Log, ...]
    rows: Stamps
    stamps: Stamps
    values: Floats
    step: float
    max_gap: float
    delay: float = 0.0

    @property
    def name(self) -> str:
        return setting_name(self.channel)

    @property
    def family(self) -> str:
        return CHANNELS[self.channel].family

    @cached_property
    def time(self) -> Floats:
        """Engine time."""
        return self.stamps.earlier_by(self.delay)

    @cached_property
    def gaps(self) -> tuple[Indices, Mask]:
        """The readings that a gap follows, and whether each gap is too long to interpolate."""
        if self.step == self.stamps.step:
            before = self.stamps.holes
        else:
            before = np.flatnonzero(self.stamps.intervals > GAP_STEPS * self.step)
        return before, self.stamps.intervals[before] - self.step > self.max_gap + 0.25 * self.step

    def without(self, faulty: Mask) -> Self:
        """The trace without those readings."""
        return replace(self, stamps=Stamps(self.stamps.time[~faulty]), values=self.values[~faulty])

    def at(self, time: Floats) -> Floats:
        """Values at rising engine times: NaN in long gaps and beyond the readings."""
        own = self.time
        if not len(own):
            return np.full(len(time), np.nan)
        offset = int(own.searchsorted(time[0])) if len(time) else 0
        if np.array_equal(own[offset : offset + len(time)], time):
            return self.values[offset : offset + len(time)]
        values = np.interp(time, own, self.values)
        reach = self.max_gap if is_ambient(self.channel) else self.step / 2
        before, long = self.gaps
        starts = np.concatenate(([-np.inf], own[before[long]], [own[-1] + reach]))
        stops = np.concatenate(([own[0] - reach], own[before[long] + 1], [np.inf]))
        first = np.searchsorted(time, starts + SAME_TIME_S)
        counts = np.maximum(np.searchsorted(time, stops - SAME_TIME_S) - first, 0)
        values[np.repeat(first, counts) + positions_in_groups(counts)] = np.nan
        return values

    def place(self, engine_time: float) -> tuple[str, int]:
        """The file and line of the first row from an engine time on."""
        stamp = engine_time + self.delay - SAME_TIME_S
        log = next((log for log in self.logs if times(log)[-1] >= stamp), self.logs[-1])
        row = min(int(np.searchsorted(times(log), stamp)), log.frame.height - 1)
        return log.file, log.frame["line"][row]


def gather(logs: list[Log], settings: Settings, findings: list[Finding]) -> dict[str, Trace]:
    """Each channel's trace, joined from the logs that have it."""
    stated = settings.series.max_gap
    max_gap = None if stated is None else duration_setting("[series] max_gap", stated)
    if max_gap is not None and max_gap < 0:
        raise refusal("bad_setting", '[series] max_gap is negative. Write it like "3 s".')
    logs_of: dict[str, list[Log]] = {}
    for log in sorted(logs, key=lambda log: times(log)[0]):
        for channel in channels_of(log):
            logs_of.setdefault(channel, []).append(log)

    known_rows: list[Stamps] = []
    traces = {}
    for channel in (name for name in CHANNELS if name in logs_of):
        column = CHANNELS[channel].column
        filled = [log for log in logs_of[channel] if log.frame[column].count()]
        parts = filled or logs_of[channel][:1]
        time, values = _join_parts(channel, parts, findings)
        rows = next((rows for rows in known_rows if np.array_equal(rows.time, time)), None)
        if rows is None:
            known_rows.append(rows := Stamps(time))
        traces[channel] = _make_trace(channel, parts, rows, values, max_gap)
    return traces


def _make_trace(
    channel: str, logs: list[Log], rows: Stamps, values: Floats, max_gap: float | None
) -> Trace:
    """The trace without its missing readings, with its usual step and its longest short gap."""
    read = ~np.isnan(values)
    stamps, step = rows, rows.step
    if not read.all():
        stamps, values = Stamps(rows.time[read]), values[read]
        # Regularly blank cells are a slower instrument; quarantined ones are gaps.
        taken = np.union1d(
            stamps.time, np.concatenate([_rejected_at(log, channel) for log in logs])
        )
        if len(taken) >= 5 or (is_ambient(channel) and len(taken) > 1):
            step = Stamps(taken).step
    if is_ambient(channel):
        max_gap = max(_MAX_AMBIENT_GAP_S, 2 * step, max_gap or 0)
    elif max_gap is None:
        max_gap = max(_MAX_GAP_S, 2 * step)
    return Trace(channel, tuple(logs), rows, stamps, values, step, max_gap)


def _rejected_at(log: Log, channel: str) -> Floats:
    """The times of the channel's quarantined readings in a log."""
    names = [channel, setting_name(channel)]
    lines = log.rejected.filter(pl.col("channel").is_in(names))["line"].to_numpy()
    return times(log)[np.isin(log.frame["line"].to_numpy(), lines)]


def _join_parts(channel: str, parts: list[Log], findings: list[Finding]) -> tuple[Floats, Floats]:
    """A channel's times and values from logs that follow each other, and may overlap a little."""
    column = CHANNELS[channel].column
    time, values = times(parts[0]), floats(parts[0].frame[column])
    for earlier, later in pairwise(parts):
        more_time, more = times(later), floats(later.frame[column])
        shared = int(np.searchsorted(more_time, time[-1] + SAME_TIME_S))
        if shared:
            rows = np.searchsorted(time, more_time[:shared] - SAME_TIME_S)
            equal = np.allclose(time[rows], more_time[:shared], rtol=0, atol=SAME_TIME_S)
            equal = equal and np.array_equal(values[rows], more[:shared], equal_nan=True)
            few = max(_FEW_ROWS, _MAX_GAP_S / Stamps(more_time).step)
            follows = shared <= few and 4 * shared <= min(len(more), len(time))
            if not (equal or follows):
                raise _two_logs_error(setting_name(channel), earlier, later, more_time[:shared])
            message = (
                f"Its first {duration(more_time[shared - 1] - more_time[0])} overlap "
                f"{title(earlier)}, whose rows are used for the channels that both have."
            )
            finding = Finding("info", "parts_overlap", message, later.file, later.frame["line"][0])
            if finding not in findings:
                findings.append(finding)
        time, values = np.append(time, more_time[shared:]), np.append(values, more[shared:])
    return time, values


def _two_logs_error(name: str, earlier: Log, later: Log, shared: Floats) -> InputError:
    """The error for two logs that give different readings of a channel at the same time."""
    remedy = f"Choose one with {choice_of_file(name, earlier, later)}."
    if later.clock == "elapsed" and earlier.file != later.file:
        offset = times(earlier)[-1] + Stamps(times(earlier)).step - shared[0]
        remedy += (
            " If they are parts of one log whose clock restarted, say how much later the second "
            f'began: [files."{later.file.rpartition("/")[2]}"] clock_offset = "{offset:.10g} s" '
            "if it follows at once."
        )
    return refusal(
        "channel_in_two_logs",
        f"{title(earlier)} and {title(later)} both give {name} for "
        f"{duration(shared[-1] - shared[0])} of the test, and differ. {remedy}",
        file=later.file,
    )
