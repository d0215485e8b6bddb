"""The test's time base: the stamps of its fastest log, over the time that all logs share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynolake._alignment.traces import GAP_STEPS, Trace
from dynolake._model.size_limits import MAX_SAMPLES
from dynolake._model.wording import listed
from dynolake._signals.arrays import SAME_TIME_S, Floats, Mask
from dynolake._signals.runs import positions_in_groups
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import refusal

_BASE_ORDER = {"flow": 0, "engine": 1, "gas": 2, "sampling": 3, "signal": 3, "ambient": 4}


@dataclass(frozen=True)
class Grid:
    time: Floats
    step: float
    excluded: Mask | None = None
    """The samples that the engineer leaves out."""

    @cached_property
    def duration(self) -> Floats:
        """The time that each sample represents: that which is nearer to it than to another."""
        intervals = np.concatenate(([self.step], np.diff(self.time), [self.step]))
        return np.round((intervals[1:] + intervals[:-1]) / 2, 9)

    @property
    def end(self) -> float:
        return float(self.time[-1] + self.step)

    def rows(self, start: float, end: float) -> slice:
        """The samples from the start up to, but not at, the end."""
        first, stop = np.searchsorted(self.time, [start - SAME_TIME_S, end - SAME_TIME_S])
        return slice(int(first), int(stop))


@dataclass(frozen=True)
class Recording:
    """Traces that are tied together by their files, such as the parts of one analyzer's log."""

    traces: tuple[Trace, ...]

    @property
    def files(self) -> list[str]:
        return [log.file for trace in self.traces for log in trace.logs]

    @cached_property
    def _spans(self) -> list[Floats]:
        """First and last engine time of its engine signals, or else of its gases."""
        engine = [trace for trace in self.traces if trace.family != "gas"]
        return [trace.rows.time[[0, -1]] - trace.delay for trace in engine or self.traces]

    @property
    def start(self) -> float:
        return float(min(span[0] for span in self._spans))

    @property
    def end(self) -> float:
        return float(max(span[1] for span in self._spans))

    def __str__(self) -> str:
        return f"{listed(self.files, 3)} from {self.start:.7g} to {self.end:.7g} s"


def leading_traces(traces: dict[str, Trace]) -> list[Trace]:
    """The traces that decide the test's span and rate: not the weather, nor optional channels."""
    present = [trace for trace in traces.values() if trace.family != "ambient"]
    needed = [trace for trace in present if not CHANNELS[trace.channel].optional]
    return needed or present or [*traces.values()]


def recordings_of(traces: list[Trace]) -> list[Recording]:
    """The traces in groups that share a file."""
    found: list[Recording] = []
    for trace in traces:
        files = {log.file for log in trace.logs}
        tied = [other for other in found if not files.isdisjoint(other.files)]
        found = [other for other in found if files.isdisjoint(other.files)]
        found.append(Recording((*(member for other in tied for member in other.traces), trace)))
    return found


def overlap(recordings: list[Recording]) -> tuple[float, float]:
    """The start and end of the time that all recordings cover."""
    late = max(recordings, key=lambda recording: recording.start)
    early = min(recordings, key=lambda recording: recording.end)
    if late is not early and late.start >= early.end:
        raise refusal(
            "no_overlap",
            f"The logs share no time: {early}, and {late}. If a clock is wrong, correct it with "
            f'[files."{late.files[0].rpartition("/")[2]}"] clock_offset or timezone; else check '
            "[read] date_order, and that the logs belong to one test.",
            file=late.files[0],
        )
    return late.start, early.end


def time_base(traces: list[Trace], start: float, end: float) -> Grid:
    """The test's sample times: the fastest log's own stamps, with its holes filled in."""
    fastest = min(trace.rows.step for trace in traces)
    base = min(
        (trace for trace in traces if trace.rows.step <= 1.05 * fastest),
        key=lambda trace: (abs(trace.delay), _BASE_ORDER[trace.family]),
    )
    step = base.rows.step
    time = base.rows.earlier_by(base.delay)
    time = time[slice(*np.searchsorted(time, [start - step / 2, end + step / 2]))]
    if not len(time) or time[0] - start > step:
        time = np.append(start, time)
    if end - time[-1] > step:
        time = np.append(time, end)

    holes = np.flatnonzero(np.diff(time) > GAP_STEPS * step)
    before, after = time[holes], time[holes + 1]
    counts = np.round((after - before) / step).astype(np.intp) - 1
    # Where no log has a row, two null samples carry the time, however long it is.
    empty = (after - before > base.max_gap + 2 * step) & (counts > 2)
    for rows in {trace.rows for trace in traces}:
        margin = max(2 * rows.step, base.max_gap)
        inner = np.searchsorted(rows.time, [before + margin, after - margin])
        empty &= inner[0] >= inner[1]
    counts[empty] = 2
    if len(time) + counts.sum() > MAX_SAMPLES:
        longest = after[counts.argmax()] if counts.sum() > len(time) else time[-1]
        file, line = base.place(longest)
        raise refusal(
            "too_long",
            f"At this log's step of {step:g} s the test has {len(time) + counts.sum():,} samples; "
            f"the limit is {MAX_SAMPLES:,}. Check this stamp, split the test, or log more slowly.",
            file=file,
            line=line,
        )
    if len(holes):
        first = np.where(empty, step, (after - before) / (counts + 1))
        spacing = np.where(empty, after - before - 2 * step, first)
        filler = np.repeat(before + first, counts) + positions_in_groups(counts) * np.repeat(
            spacing, counts
        )
        time = np.insert(time, np.repeat(holes + 1, counts), np.round(filler, 6))
    return Grid(time, step)
