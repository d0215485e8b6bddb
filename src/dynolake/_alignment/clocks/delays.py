"""Each channel's delay: as stated, or found from the engine's signals."""

from dataclasses import dataclass, replace

import numpy as np

from dynolake._alignment.channels import duration_setting
from dynolake._alignment.traces import Trace
from dynolake._model.reach import through_channels
from dynolake._model.wording import listed
from dynolake._signals.arrays import Floats
from dynolake._signals.lag import FINE_REACH_S, Declined, Estimate, LagEstimator
from dynolake._signals.statistics import interval_means, quantile
from dynolake.schemas.channels import BULK_FLOWS
from dynolake.schemas.findings import Doubt, Finding, refusal
from dynolake.schemas.settings import Settings

_LIKELY_S = (-1.0, 30.0)
"""The delays that a sample line and an analyzer can have."""
ANALYZERS_DIFFER_S = 5.0
"""How far the delays of analyzers on one sample line may differ."""
_FINEST_STEP_S, _MOST_POINTS = 0.5, 200_000
"""The search's time grid. No analyzer responds faster, and more points only cost time."""
_TRUSTED_CORRELATION, _TRUSTED_UNCERTAINTY_S = 0.8, 1.0
"""An automatic delay with a weaker fit, or a larger uncertainty, gets a warning."""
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
        if engine is None or not engine.suits(trace):
            known = delayed(traces, delays)
            engine = _Engine(
                [known[name] for name in known if name in delays or name not in wanted], trace
            )
        if delay := _automatic_delay(trace, engine, _delay_of_co2(trace, traces, delays), findings):
            delays[channel] = delay
    return delays


def report_unset_delays(
    traces: dict[str, Trace], settings: Settings, findings: list[Finding]
) -> None:
    """Add a note on the gases without a delay, since a few seconds move a transient's results."""
    gases = [name for name, trace in traces.items() if trace.family == "gas"]
    unset = [name for name in gases if settings.channel(name).delay is None]
    if unset and any(trace.family == "flow" for trace in traces.values()):
        message = (
            f"No delay is set for {listed(unset)}, so the readings count as in step with the "
            'engine. If they lag, give each its delay under [channels], as "3.3 s" or "auto".'
        )
        findings.append(Finding("info", "delay_not_set", message))


def delayed(traces: dict[str, Trace], delays: dict[str, Delay]) -> dict[str, Trace]:
    """The traces with their delays applied."""
    return {
        channel: replace(trace, delay=delays[channel].seconds) if channel in delays else trace
        for channel, trace in traces.items()
    }


def _stated_seconds(trace: Trace, text: str) -> float:
    """A stated delay in seconds. Raises `InputError` if it is longer than its log."""
    key = f"[channels.{trace.name}] delay"
    seconds = duration_setting(key, text)
    length = trace.rows.time[-1] - trace.rows.time[0]
    if abs(seconds) > length:
        raise refusal(
            "bad_setting", f'{key} = "{text}" is longer than its log, {length:g} s. Check the unit.'
        )
    return seconds


def _delay_of_co2(trace: Trace, traces: dict[str, Trace], delays: dict[str, Delay]) -> float | None:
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
        start = max([first, *(trace.time[0] - FINE_REACH_S for trace in known)])
        end = min([last, *(trace.time[-1] + FINE_REACH_S for trace in known)])
        self.step = like.step * max(1, round(_FINEST_STEP_S / like.step))
        start = first + np.ceil((start - first) / self.step) * self.step
        count = int(np.clip((end - start) / self.step + 1, 0, _MOST_POINTS))
        self.time = start + self.step * np.arange(count)
        signals = load_signals(
            {trace.channel: evenly_sampled(trace, self.time, self.step) for trace in known}
        )
        self.estimator = LagEstimator(signals, self.step) if signals else None

    def suits(self, trace: Trace) -> bool:
        """Whether the trace is another gas of the same log, and so can use the same grid."""
        like = self._like
        return like.family == trace.family == "gas" and (like.rows, like.step) == (
            trace.rows,
            trace.step,
        )


def evenly_sampled(trace: Trace, time: Floats, step: float) -> Floats:
    """The trace at even times. Faster readings are averaged, which removes most of their noise."""
    values = trace.at(time)
    if trace.step > step / 2 or len(trace.values) < 2 or not len(values):
        return values
    edges = np.append(time, time[-1] + step) - step / 2
    return np.where(np.isnan(values), np.nan, interval_means(trace.time, trace.values, edges))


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


def _estimate_delay(trace: Trace, engine: _Engine, co2_delay: float | None) -> Estimate | Declined:
    """The trace's lag behind the engine, unless the estimate is too poor to use."""
    if trace.family == "ambient":
        return Declined("the weather does not follow the engine", flat=True)
    if engine.estimator is None:
        return Declined("no log gives speed, load or a flow at the same time to compare it with")
    likely = _LIKELY_S
    if co2_delay is not None:
        likely = (co2_delay - ANALYZERS_DIFFER_S, co2_delay + ANALYZERS_DIFFER_S)
    sign = RESPONSE_TO_LOAD.get(trace.channel, 0)
    found = engine.estimator.lag(evenly_sampled(trace, engine.time, engine.step), sign, likely)
    if isinstance(found, Declined) or _matches_co2(co2_delay, found):
        return found
    if found.uncertainty_s > max(_TRUSTED_UNCERTAINTY_S, engine.step / 2, abs(found.delay_s)):
        return Declined(f"the signal is too smooth to place within {found.uncertainty_s:.1f} s")
    if _is_doubtful(found, engine) and not likely[0] <= found.delay_s <= likely[1]:
        return Declined(f"the best fit, {found.delay_s:.1f} s, is both weak and unlikely")
    return found


def _is_doubtful(found: Estimate, engine: _Engine) -> bool:
    """Whether the estimate's fit is weak, or its uncertainty large."""
    loose = found.uncertainty_s > max(_TRUSTED_UNCERTAINTY_S, engine.step / 2)
    return loose or found.correlation < _TRUSTED_CORRELATION


def _matches_co2(co2_delay: float | None, found: Estimate) -> bool:
    """Whether the estimate differs from the delay of CO2 by no more than its own error."""
    return co2_delay is not None and abs(found.delay_s - co2_delay) <= 1.5 * found.worst_error_s


def _automatic_delay(
    trace: Trace, engine: _Engine, co2_delay: float | None, findings: list[Finding]
) -> Delay | None:
    """The delay for `delay = "auto"`, with a finding that says how it was found."""
    found = _estimate_delay(trace, engine, co2_delay)
    file = trace.logs[0].file
    remedy = f'Measure the delay and state it, like [channels.{trace.name}] delay = "3.3 s".'
    if isinstance(found, Declined):
        cause = f"The automatic delay of {trace.name} was declined: {found.reason}."
        if found.flat:
            findings.append(Finding("info", "delay_declined", f"{cause} None is applied.", file))
            return None
        used = "None is applied." if co2_delay is None else f"That of co2 is used, {co2_delay:g} s."
        size = _UNPLACED_PCT if co2_delay is None else _ROUGHLY_PLACED_PCT
        findings.append(_delay_warning("delay_declined", f"{cause} {used} {remedy}", trace, size))
        return None if co2_delay is None else Delay(co2_delay, "co2")

    seconds = round(found.delay_s, 2) + 0.0
    message = (
        f"{trace.name} lags the engine by {seconds:.2f} s, found with a correlation of "
        f"{found.correlation:.2f}."
    )
    if co2_delay is not None and _matches_co2(co2_delay, found):
        if seconds != co2_delay:
            message += (
                f" That cannot be distinguished from the {co2_delay:g} s of co2, which is used."
            )
        findings.append(Finding("info", "delay_found", message, file))
        return Delay(co2_delay, "auto", found.correlation)
    if _is_doubtful(found, engine):
        message += (
            f" It may be off by {max(found.uncertainty_s, found.worst_error_s):.1f} s. {remedy}"
        )
        findings.append(_delay_warning("delay_uncertain", message, trace, _ROUGHLY_PLACED_PCT))
    else:
        findings.append(Finding("info", "delay_found", message, file))
    return Delay(seconds, "auto", found.correlation)


def _delay_warning(code: str, message: str, trace: Trace, size_pct: float) -> Finding:
    """A warning on an automatic delay, which may move the channel's results by `size_pct`."""
    doubts = through_channels([trace.name], Doubt(size_pct=size_pct))
    return Finding(
        "warning", code, message, trace.logs[0].file, doubts=doubts, channels=(trace.name,)
    )
