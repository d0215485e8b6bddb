"""Spikes, jumps and repeated steps that no other channel shares, and what they are worth."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from dynolake._alignment.arrays import quantile
from dynolake._alignment.faults.jumps import JUMPS
from dynolake._checks.check import Check
from dynolake._checks.engine.peaks import peaks_and_gaps
from dynolake._checks.engine.signal import Signal
from dynolake._checks.engine.survey import Survey
from dynolake._checks.engine.witnesses import LOADS, REPEATED, WILD, Hearing, Jump
from dynolake._model.frames import Array, column_values
from dynolake._model.reach import through_channels
from dynolake._model.units import setting_name
from dynolake._model.wording import counted, percent
from dynolake.schemas.channels import BULK_FLOWS, CHANNELS
from dynolake.schemas.findings import Doubt, Finding

_LEAST_EFFECT_PCT, _RECURRING_PCT, _MANY_TIMES_PCT = 1.0, 2.0, 300.0
_LEAST_CHANGE = 0.1
"""Of the larger of the two readings: a smaller jump is left to the fits."""
_WITNESSES = (*LOADS, "speed", *BULK_FLOWS, "co2")
_TWINS = ({"torque", "power", "bsfc"}, {"speed", "power", "bsfc"})
"""A logger works these out from each other, so one cannot vouch for the other."""
_SETTLED_S, _STEADY_LOAD, _OF_A_RANGE = 25.0, 0.1, 0.3
"""Longer than an analyzer's delay; of the usual high power; and of the larger reading."""
_NOX_PER_HUMIDITY = 0.25
"""The most that the NOx corrections move, in % per % of humidity."""


def _judge(survey: Survey) -> Iterator[Finding]:
    samples = survey.test.data.samples
    assert samples is not None
    signal_of = cache(lambda channel: Signal(samples, channel))
    by_channel: dict[str, list[Jump]] = {}
    for jump in map(Jump._make, survey.test.tables[JUMPS].rows()):
        if jump.share > _LEAST_CHANGE:
            by_channel.setdefault(jump.channel, []).append(jump)
    for channel, jumps in by_channel.items():
        if survey.is_transient:
            yield from _unshared(channel, jumps, signal_of, survey)
        elif signal_of(channel).is_pollutant:
            modes = column_values(samples, "mode")
            yield from _amid_a_mode(jumps, signal_of(channel), signal_of("power"), modes)
    if survey.is_transient:
        yield from peaks_and_gaps(survey)


def _unshared(
    channel: str, jumps: list[Jump], signal_of: Callable[[str], Signal], survey: Survey
) -> Iterator[Finding]:
    witnesses = [signal_of(name) for name in _witnesses_of(channel, survey)]
    signal, lag_s = signal_of(channel), survey.lags.get(CHANNELS[channel].column, 0.0)
    errors, faults = Hearing(signal, witnesses, signal_of("power"), lag_s).faults(jumps)
    share = _NOX_PER_HUMIDITY if signal.family == "ambient" else 1
    if faults and (effect := share * signal.effect_pct(errors)) > _LEAST_EFFECT_PCT:
        yield _warning(signal, faults, effect, errors)


def _amid_a_mode(jumps: list[Jump], gas: Signal, power: Signal, modes: Array) -> Iterator[Finding]:
    """A pollutant that jumps for good amid a steady mode has changed its scale from then on."""
    if jump := next((each for each in jumps if _is_for_good(each, gas, power, modes)), None):
        message = (
            f"{_in_words(jump)}, amid a steady mode, and stays there. Check whether its analyzer "
            "changed range."
        )
        yield Finding("warning", "no_jumps", message, channels=(setting_name(jump.channel),))


def _is_for_good(jump: Jump, gas: Signal, power: Signal, modes: Array) -> bool:
    time = gas.time
    if not (jump.share > _OF_A_RANGE and time[0] < jump.from_s and jump.to_s < time[-1]):
        return False
    around = gas.between(jump.from_s - _SETTLED_S, jump.to_s + _SETTLED_S / 4)
    is_steady = np.ptp(power.values[around]) < _STEADY_LOAD * power.level
    if not (is_steady and np.ptp(modes[around]) == 0):
        return False
    of_mode = modes == modes[around][0]
    before, after = (
        gas.values[of_mode & side] for side in (time <= jump.from_s, time >= jump.to_s)
    )
    # A purge between two windows is over before the mode ends.
    kept = (quantile(after[-(len(after) // 4 + 1) :]) - quantile(before)) / jump.rise
    return abs(kept - 1) < _OF_A_RANGE


def _in_words(jump: Jump) -> str:
    return (
        f"{setting_name(jump.channel)} jumps from {jump.before:,.6g} to {jump.after:,.6g} "
        f"{CHANNELS[jump.channel].unit} at {jump.to_s:.7g} s"
    )


def _witnesses_of(channel: str, survey: Survey) -> list[str]:
    """The channels that could vouch for its jumps. A bag or a constant flow cannot."""
    names = [
        name
        for name in _WITNESSES
        if name != channel and not any({name, channel} <= twins for twins in _TWINS)
        if survey.logged.has(column := CHANNELS[name].column)
        and np.fmax.reduce(survey.logged[column]) > np.fmin.reduce(survey.logged[column])
    ]
    # A schedule may step its speed or its torque alone.
    return names if any(CHANNELS[name].family != "engine" for name in names) else []


def _doubt(signal: Signal, faults: list[Jump], effect_pct: float, errors: Array) -> Doubt:
    """A fault that recurs, or looks like a change of range, may also be where it does not show."""
    ranges = (each for each in faults if each.is_like_a_range and each.high < WILD * signal.level)
    if (len(faults) >= REPEATED and effect_pct > _RECURRING_PCT) or (
        signal.is_pollutant and any(ranges)
    ):
        return Doubt()
    if signal.is_pollutant and all(each.rise > 0 for each in faults):
        return Doubt(size_pct=100 * effect_pct / (100 + effect_pct), truth="lower")
    if signal.channel == "co2":  # then the sample was no exhaust, and every gas may be wholly wrong
        effect_pct = max(effect_pct, signal.effect_pct(signal.values * (errors != 0)))
    return Doubt(size_pct=effect_pct)


def _warning(signal: Signal, faults: list[Jump], effect_pct: float, errors: Array) -> Finding:
    worst = max(faults, key=lambda jump: abs(jump.rise))
    doubt = _doubt(signal, faults, effect_pct, errors)
    name, times = setting_name(worst.channel), signal.time[errors != 0]
    worth = f"{'at least ' * (doubt.size_pct is None)}{percent(effect_pct)} of"
    worth = worth if effect_pct < _MANY_TIMES_PCT else "many times"
    more = f", the largest of {counted(len(faults), 'such jump')}" if len(faults) > 1 else ""
    return Finding(
        "warning",
        "no_jumps",
        f"{_in_words(worst)}{more}, and the engine's other readings do not. That is worth {worth} "
        "its total. Check the instrument's range and cable, or leave the time out with "
        "[[series.exclude]].",
        doubts=through_channels([name], doubt),
        channels=(name,),
        span_s=(float(times[0]), float(times[-1])),
    )


NO_JUMPS: Check[Survey] = Check(
    name="no_jumps",
    expects="No spike, jump or repeated step that other channels lack is worth "
    f"{_LEAST_EFFECT_PCT:g} % of a total, and no pollutant jumps for good amid a steady mode",
    judge=_judge,
    needs="a time series",
    is_possible=lambda survey: JUMPS in survey.test.tables,
)
