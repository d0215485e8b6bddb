"""Reporting the faulty readings of a time series, and leaving out those that the settings name."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dynolake._alignment.clocks.delays import ANALYZERS_DIFFER_S
from dynolake._alignment.faults.engine import Engine
from dynolake._alignment.faults.symptoms import SYMPTOMS, Symptom, frozen, load_channels
from dynolake._alignment.traces import Trace
from dynolake._model.reach import through_channels
from dynolake._model.states import is_in
from dynolake._model.wording import counted, duration, figure, listed
from dynolake._signals import detectors
from dynolake._signals.arrays import Mask
from dynolake._signals.runs import runs_mostly_in, true_runs
from dynolake._signals.statistics import highest, quantile
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Doubt, Finding, exclusion_remedy
from dynolake.schemas.settings import Settings

FrozenShares = dict[str, float | None]
"""By channel, the % of the test in which it is frozen; None if the load never changes."""

_LEAST_IN_STATE = 0.3
"""Of a stretch. A lag can carry its start into another state, but not so much of it."""
_FEW_ZEROS = 0.01
"""Of the readings. So few single zeros are interpolated with a note, like any short gap."""
_COARSE_SHARE, _FEWEST_CHANGES = 0.05, 30
"""A resolution is coarse from this share of the highest reading, once so many changes show it."""


@dataclass(frozen=True)
class _Fault:
    symptom: Symptom
    trace: Trace
    readings: Mask

    @property
    def span_s(self) -> tuple[float, float]:
        time = self.trace.time[self.readings]
        return float(time[0]), float(time[-1])

    def has_same_cause(self, other: "_Fault") -> bool:
        """Whether the other channel shows the same symptom from and to about the same time."""
        apart_s = np.abs(np.subtract(self.span_s, other.span_s)).max()
        is_alike = self.symptom.text == other.symptom.text
        return is_alike and (self.symptom.fault != "saturated" and apart_s <= ANALYZERS_DIFFER_S)


def screen_series(
    engine: Engine, settings: Settings, findings: list[Finding]
) -> tuple[dict[str, Trace], FrozenShares]:
    """The traces without the readings that are discarded, and how much of each is frozen."""
    traces, shares, faults = dict(engine.traces), FrozenShares(), list[_Fault]()
    for channel, trace in engine.traces.items():
        if len(trace.values) < 2:
            continue
        faults += (own := list(_faults_of(trace, engine, settings)))
        if discarded := [f.readings for f in own if f.symptom.fault in settings.series.discard]:
            traces[channel] = trace.without(np.any(discarded, axis=0))
        if trace.family in ("gas", "flow"):
            findings += _coarse_readings(trace)
            shares[channel] = _frozen_pct(trace, own, engine, settings)
    while faults:
        together = [each for each in faults if each is faults[0] or each.has_same_cause(faults[0])]
        faults = [each for each in faults if not any(each is other for other in together)]
        findings.append(_finding(together, settings))
    return traces, shares


def _in_test(trace: Trace, engine: Engine) -> Mask:
    """Which of the trace's readings lie within the time that the results cover."""
    grid = engine.grid
    return np.asarray((trace.time >= grid.time[0] - grid.step / 2) & (trace.time < grid.end))


def _faults_of(trace: Trace, engine: Engine, settings: Settings) -> Iterator[_Fault]:
    """The symptoms that a trace shows within the test."""
    unexplained = _in_test(trace, engine)
    for symptom in SYMPTOMS:
        if trace.channel not in symptom.channels:
            continue
        if (found := symptom.detect(trace, engine, settings) & unexplained).any():
            states = engine.states_at(engine.time_of(trace))
            # Many short stretches are one fault, whatever the engine does during each.
            counts = runs_mostly_in(found, is_in(states, symptom.states), _LEAST_IN_STATE)
            found = found if 2 * counts.sum() > found.sum() else counts
            unexplained = unexplained & ~found
            yield from [_Fault(symptom, trace, found)] if found.any() else []


def _frozen_pct(
    trace: Trace, faults: list[_Fault], engine: Engine, settings: Settings
) -> float | None:
    """The % of the test in which the channel is frozen, but not clipped; None at a steady load."""
    load = engine.load(engine.grid.time, *load_channels(trace.channel, set(engine.traces)))
    if not quantile(load, 1) - quantile(load, 0) > detectors.CLEAR_CHANGE:
        return None
    if any(each.symptom.fault == "saturated" for each in faults):
        return 0.0
    count = np.count_nonzero(frozen(trace, engine, settings) & _in_test(trace, engine))
    return float(min(100, 100 * count * trace.step / engine.grid.duration.sum()))


def _finding(faults: list[_Fault], settings: Settings) -> Finding:
    """One finding for the channels that fail together."""
    first, names = faults[0], tuple(each.trace.name for each in faults)
    trace, kind, (start, end) = first.trace, first.symptom.fault, first.span_s
    stretches, seconds = len(true_runs(first.readings)[0]), first.readings.sum() * trace.step
    seen = f"{listed(names, 6)} {first.symptom.text.format(s='s' * (len(names) == 1))}"
    where = f"from {start:.0f} to {end:.0f} s"
    if stretches > 1:
        where = f"for {duration(round(seconds))} in {counted(stretches, 'stretch')} {where}"
    finding = Finding(
        "warning", f"{kind}_readings", "", *trace.place(start), channels=names, span_s=(start, end)
    )
    if kind == "saturated":
        top = f"{figure(float(trace.values.max()))} {CHANNELS[trace.channel].unit}"
        message = f"{seen}, {top}, {where}. The signal is clipped: use a wider range."
        return replace(finding, message=message)
    if kind not in settings.series.discard:
        message = f'{seen}, {where}. These readings are used. Add "{kind}" to [series] discard.'
        doubts = (each for fault in faults for each in _doubts_if_used(fault))
        return replace(finding, message=message, doubts=tuple(doubts))
    # What is left out is a gap, and the checks of gaps say what that is worth.
    finding = replace(finding, doubts=())
    if seconds <= stretches * trace.max_gap and first.readings.mean() < _FEW_ZEROS:
        return replace(finding, severity="info", message=f"{seen}, {where}. That is interpolated.")
    advice = "Check the instrument and its logger."
    if kind == "zeroing" and stretches == 1:
        advice = "If the probe was purged, exclude the time with [[series.exclude]]."
        finding = replace(finding, remedies=(exclusion_remedy(start, end, "The probe was purged"),))
    return replace(finding, message=f"{seen}, {where}. These readings are left out. {advice}")


def _doubts_if_used(fault: _Fault) -> tuple[Doubt, ...]:
    """How far the results could move if each faulty reading were the channel's highest, or zero."""
    values, faulty = fault.trace.values, fault.readings
    rest = float(np.abs(values[~faulty]).sum())
    size = 100 * float(faulty.sum() * values.max()) / rest if rest else None
    return through_channels([fault.trace.name], Doubt(size_pct=size))


def _coarse_readings(trace: Trace) -> Iterator[Finding]:
    """A note on a channel with so few digits that cutting them off would move its total."""
    values = trace.values
    changes = np.count_nonzero(values[1:] != values[:-1])
    if not _FEWEST_CHANGES < changes < 0.75 * len(values):
        return
    step, mean = detectors.resolution(values), float(np.abs(values).mean())
    if step > _COARSE_SHARE * highest(np.abs(values)):
        message = (
            f"{trace.name} is logged in steps of {figure(step, 2)} {CHANNELS[trace.channel].unit}, "
            f"and averages {figure(mean, 3)}. Log more digits, or use a narrower range."
        )
        doubts = through_channels([trace.name], Doubt(size_pct=100 * step / mean))
        file, names = trace.logs[0].file, (trace.name,)
        yield Finding("info", "coarse_readings", message, file, doubts=doubts, channels=names)
