"""Each channel's delay: as stated, or found from the engine's signals."""

from dataclasses import dataclass, replace

import numpy as np

from dynolake._alignment.arrays import Floats, block_means, quantile
from dynolake._alignment.channels import duration_setting
from dynolake._alignment.clocks.correlation import Correlator, Declined, Estimate
from dynolake._alignment.traces import Trace
from dynolake._model.reach import through_channels
from dynolake._model.wording import listed
from dynolake.schemas.channels import BULK_FLOWS
from dynolake.schemas.findings import Doubt, Finding, refusal
from dynolake.schemas.settings import Settings

REACH_S = 60.0
_LIKELY_S = (-1.0, 30.0)
ANALYZERS_DIFFER_S = 5.0
_FINEST_STEP_S = 0.5
_MOST_POINTS = 200_000
_TRUSTED_CORRELATION = 0.8
_TRUSTED_UNCERTAINTY_S = 1.0
_UNPLACED_PCT, _ROUGHLY_PLACED_PCT = 15.0, 5.0
"""How far a transient's total may move by a delay of several seconds, and of about one."""
RESPONSE_TO_LOAD = {"co2": 1, "h2o": 1, "o2": -1}


@dataclass(frozen=True)
class Delay:
    seconds: float
    source: str
    confidence: float | None = None


def find_delays(
    traces: dict[str, Trace], settings: Settings, findings: list[Finding]
) -> dict[str, Delay]:
    """The delay of each channel that has one. Flows come first, then CO2, then the other gases."""
    stated = {channel: settings.channel(trace.name).delay for channel, trace in traces.items()}
    delays = {
        channel: Delay(_stated_seconds(traces[channel], text), "stated")
        for channel, text in stated.items()
        if text not in (None, "auto")
    }
    wanted = [channel for channel, text in stated.items() if text == "auto"]
    engine = None
    for channel in wanted:
        trace = traces[channel]
        if engine is None or not engine.serves(trace):
            known = delayed(traces, delays)
            engine = _Engine(
                [known[name] for name in known if name in delays or name not in wanted], trace
            )
        if delay := _automatic(trace, engine, _neighbour(trace, traces, delays), findings):
            delays[channel] = delay
    return delays


def report_unset_delays(
    traces: dict[str, Trace], settings: Settings, findings: list[Finding]
) -> None:
    """A few seconds between a gas and its flow move a transient's result by several per cent."""
    gases = [name for name, trace in traces.items() if trace.family == "gas"]
    unset = [name for name in gases if settings.channel(name).delay is None]
    if unset and any(trace.family == "flow" for trace in traces.values()):
        message = (
            f"No delay is set for {listed(unset)}, so the readings count as in step with the "
            'engine. If they lag, give each its delay under [channels], as "3.3 s" or "auto".'
        )
        findings.append(Finding("info", "delay_not_set", message))


def delayed(traces: dict[str, Trace], delays: dict[str, Delay]) -> dict[str, Trace]:
    return {
        channel: replace(trace, delay=delays[channel].seconds) if channel in delays else trace
        for channel, trace in traces.items()
    }


def _stated_seconds(trace: Trace, text: str) -> float:
    key = f"[channels.{trace.name}] delay"
    seconds = duration_setting(key, text)
    length = trace.rows.time[-1] - trace.rows.time[0]
    if abs(seconds) > length:
        raise refusal(
            "bad_setting", f'{key} = "{text}" is longer than its log, {length:g} s. Check the unit.'
        )
    return seconds


def _neighbour(trace: Trace, traces: dict[str, Trace], delays: dict[str, Delay]) -> float | None:
    """The delay of CO2 in the same log, which shares the gas's clock and sample line."""
    if trace.family != "gas" or "co2" not in delays:
        return None
    same_file = traces["co2"].logs[0].file == trace.logs[0].file
    return delays["co2"].seconds if same_file else None


class _Engine:
    """The engine's signals on an even grid that suits a trace, the best measure of load first."""

    def __init__(self, known: list[Trace], like: Trace) -> None:
        self._like = like
        known = [t for t in known if t.family in ("engine", "flow") and len(t.values) > 1]
        first, last = like.rows.time[[0, -1]]
        start = max([first, *(trace.time[0] - REACH_S for trace in known)])
        end = min([last, *(trace.time[-1] + REACH_S for trace in known)])
        self.step = like.step * max(1, round(_FINEST_STEP_S / like.step))
        start = first + np.ceil((start - first) / self.step) * self.step
        count = int(np.clip((end - start) / self.step + 1, 0, _MOST_POINTS))
        self.time = start + self.step * np.arange(count)
        signals = load_signals({trace.channel: self.even(trace) for trace in known})
        self.correlator = Correlator(signals, self.step, REACH_S) if signals else None

    def serves(self, trace: Trace) -> bool:
        like = self._like
        return like.family == trace.family == "gas" and (like.rows, like.step) == (
            trace.rows,
            trace.step,
        )

    def even(self, trace: Trace) -> Floats:
        """Faster readings are averaged, which takes out most of their noise."""
        values = trace.at(self.time)
        if trace.step > self.step / 2 or len(trace.values) < 2 or not len(values):
            return values
        edges = np.append(self.time, self.time[-1] + self.step) - self.step / 2
        return np.where(np.isnan(values), np.nan, block_means(trace.time, trace.values, edges))


def load_signals(found: dict[str, Floats]) -> list[Floats]:
    """The signals that a gas may follow, from channels by name; the best measure of load first."""
    found = {name: values for name, values in found.items() if not np.isnan(quantile(values))}

    def first(*names: str) -> Floats | None:
        return next((found[name] for name in names if name in found), None)

    def ratio(top: Floats | None, bottom: Floats | None) -> Floats | None:
        if top is None or bottom is None:
            return None
        return top / np.maximum(bottom, 0.05 * quantile(np.abs(bottom), 0.95) + 1e-9)

    speed, fuel = first("speed"), first("fuel_flow", "gas_flow")
    if "fuel_flow" in found and "gas_flow" in found:
        fuel = found["fuel_flow"] + found["gas_flow"]
    air = first(*BULK_FLOWS)
    torque = first("torque") if "torque" in found else ratio(first("power"), speed)
    power = first("power") if speed is None or torque is None else speed * torque
    candidates = (ratio(fuel, air), torque, ratio(fuel, speed), fuel, power, air, speed)
    return [signal for signal in candidates if signal is not None]


def _estimate(trace: Trace, engine: _Engine, neighbour: float | None) -> Estimate | Declined:
    if trace.family == "ambient":
        return Declined("the weather does not follow the engine", flat=True)
    if engine.correlator is None:
        return Declined("no log gives speed, load or a flow at the same time to compare it with")
    likely = _LIKELY_S
    if neighbour is not None:
        likely = (neighbour - ANALYZERS_DIFFER_S, neighbour + ANALYZERS_DIFFER_S)
    sign = RESPONSE_TO_LOAD.get(trace.channel, 0)
    found = engine.correlator.lag(engine.even(trace), sign, likely)
    if isinstance(found, Declined) or _same_as(neighbour, found):
        return found
    if found.uncertainty_s > max(_TRUSTED_UNCERTAINTY_S, engine.step / 2, abs(found.delay_s)):
        return Declined(f"the signal is too smooth to place within {found.uncertainty_s:.1f} s")
    if _is_doubtful(found, engine) and not likely[0] <= found.delay_s <= likely[1]:
        return Declined(f"the best fit, {found.delay_s:.1f} s, is both weak and unlikely")
    return found


def _is_doubtful(found: Estimate, engine: _Engine) -> bool:
    loose = found.uncertainty_s > max(_TRUSTED_UNCERTAINTY_S, engine.step / 2)
    return loose or found.correlation < _TRUSTED_CORRELATION


def _same_as(neighbour: float | None, found: Estimate) -> bool:
    """Whether the gas's own shape could account for all that sets its delay apart from CO2's."""
    return neighbour is not None and abs(found.delay_s - neighbour) <= 1.5 * found.latitude_s


def _automatic(
    trace: Trace, engine: _Engine, neighbour: float | None, findings: list[Finding]
) -> Delay | None:
    found = _estimate(trace, engine, neighbour)
    file = trace.logs[0].file
    remedy = f'Measure the delay and state it, like [channels.{trace.name}] delay = "3.3 s".'
    if isinstance(found, Declined):
        cause = f"The automatic delay of {trace.name} was declined: {found.reason}."
        if found.flat:
            findings.append(Finding("info", "delay_declined", f"{cause} None is applied.", file))
            return None
        used = "None is applied." if neighbour is None else f"That of co2 is used, {neighbour:g} s."
        size = _UNPLACED_PCT if neighbour is None else _ROUGHLY_PLACED_PCT
        findings.append(_warning("delay_declined", f"{cause} {used} {remedy}", trace, size))
        return None if neighbour is None else Delay(neighbour, "co2")

    seconds = round(found.delay_s, 2) + 0.0
    message = (
        f"{trace.name} lags the engine by {seconds:.2f} s, found with a correlation of "
        f"{found.correlation:.2f}."
    )
    if neighbour is not None and _same_as(neighbour, found):
        if seconds != neighbour:
            message += f" That cannot be told from the {neighbour:g} s of co2, which is used."
        findings.append(Finding("info", "delay_found", message, file))
        return Delay(neighbour, "auto", found.correlation)
    if _is_doubtful(found, engine):
        message += f" It may be off by {max(found.uncertainty_s, found.latitude_s):.1f} s. {remedy}"
        findings.append(_warning("delay_uncertain", message, trace, _ROUGHLY_PLACED_PCT))
    else:
        findings.append(Finding("info", "delay_found", message, file))
    return Delay(seconds, "auto", found.correlation)


def _warning(code: str, message: str, trace: Trace, size_pct: float) -> Finding:
    doubts = through_channels([trace.name], Doubt(size_pct=size_pct))
    return Finding(
        "warning", code, message, trace.logs[0].file, doubts=doubts, channels=(trace.name,)
    )
