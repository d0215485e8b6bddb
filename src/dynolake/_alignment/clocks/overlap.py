"""What a test loses because its logs do not start and end together."""

import numpy as np

from dynolake._alignment.clocks.grid import Recording, overlap
from dynolake._alignment.traces import Trace
from dynolake._model.reach import POLLUTANTS, through_channels
from dynolake._model.states import RUNNING, engine_states, is_in
from dynolake._model.wording import percent
from dynolake._signals.arrays import Floats, Mask
from dynolake.schemas.channels import BULK_FLOWS
from dynolake.schemas.findings import Doubt, Finding, Severity

_MOST_LOST_OF_ENGINE, _MOST_LOST_OF_ANALYZER = 0.01, 0.25
"""A verdict needs 99 % of a test. An analyzer often runs on after it, on exhaust that is left."""
_AMOUNTS = {
    "fuel_flow": "fuel",
    "power": "work",
    **dict.fromkeys(BULK_FLOWS, "flow"),
    "speed": "revolutions",
    "co2": "CO2 readings",
}
"""By channel, what its sum measures. The first that a log has shows how much is lost."""


def report_overlap(recordings: list[Recording], has_modes: bool, findings: list[Finding]) -> float:
    """The share of the engine's running time that all logs cover. Adds a finding on any loss."""
    start, end = overlap(recordings)
    traces = [trace for recording in recordings for trace in recording.traces]
    expected_loss_s = 2 * max(abs(trace.delay) + trace.step for trace in traces)
    losses, covered = [], 1.0
    for recording in recordings:
        if recording.end - recording.start <= end - start:
            continue
        by_channel = {trace.channel: trace for trace in recording.traces if len(trace.values)}
        name = next((each for each in _AMOUNTS if each in by_channel), None)
        trace = by_channel[name] if name else recording.traces[0]
        time = trace.time if name else trace.rows.time
        outside = (time < start - trace.step / 2) | (time > end + trace.step / 2)
        is_analyzer = all(each.family == "gas" for each in recording.traces)
        running = _is_running(by_channel, time).astype(float)
        covered = covered if is_analyzer else min(covered, 1 - _share(running, outside))
        if recording.end - recording.start - (end - start) > expected_loss_s:
            lost = _share(running * (trace.values.clip(0) if name else 1), outside)
            most = _MOST_LOST_OF_ANALYZER if is_analyzer else _MOST_LOST_OF_ENGINE
            losses.append((lost / most, lost, _AMOUNTS.get(name or "", "time"), trace))
    if losses:
        excess, lost, amount, trace = max(losses, key=lambda loss: loss[0])
        message = (
            f"The logs share only the time from {start:.0f} to {end:.0f} s, which leaves out "
            f"{percent(100 * lost)} of the {amount} in {trace.logs[0].file}. If they should "
            'match, check their clocks and [files."NAME"] clock_offset.'
        )
        severity: Severity = "warning" if excess > 1 and not has_modes else "info"
        doubts = _doubts(lost, traces) if severity == "warning" else ()
        findings.append(Finding(severity, "partial_overlap", message, doubts=doubts))
    return covered


def _share(amounts: Floats, rows: Mask) -> float:
    """The share of the sum that lies in those rows."""
    return float(amounts[rows].sum() / (amounts.sum() or 1))


def _is_running(traces: dict[str, Trace], time: Floats) -> Mask:
    """Whether the engine turns at each time; True where its speed is not logged."""
    unknown = np.full(len(time), np.nan)
    speed = traces["speed"].at(time) if "speed" in traces else unknown
    return is_in(engine_states(speed, unknown, unknown), RUNNING)


def _doubts(lost: float, traces: list[Trace]) -> tuple[Doubt, ...]:
    """CO2 follows the fuel, but a cold start in the lost time can have most of a pollutant."""
    pollutants = [trace.channel for trace in traces if trace.channel in POLLUTANTS]
    size_pct = 100 * lost / (1 - lost) if lost < 1 else None
    return (Doubt(size_pct=size_pct), *through_channels(pollutants, Doubt()))
