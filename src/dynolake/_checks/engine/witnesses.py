"""Telling a channel's faulty jumps from real ones.

An engine cannot change one reading alone: a real leap shows in its load, its flows or its CO2.
"""

from itertools import compress, filterfalse, pairwise
from typing import NamedTuple

import numpy as np

from dynolake._alignment.arrays import quantile
from dynolake._checks.engine.signal import Signal, is_peaky
from dynolake._model.frames import Array

LOADS = ("torque", "power", "fuel_flow", "gas_flow")
REPEATED = 3
"""So many jumps are a pattern."""
WILD = 3.0
"""Times the channel's usual high: a reading beyond any that the test otherwise gives."""

_LEAST_BRIEF_CHANGE = 0.3
"""Of the larger of the two readings. A smaller jump counts only if it lasts or recurs."""
_ABOVE_ROUGHNESS = 10.0
"""Some six standard deviations of a step, in a signal that a catalyst makes restless."""
_SAME_MOMENT_S = 2.5
_STEEPER = 2.5
"""A real change is at most this many times its witness's, both taken as logarithms."""
_SHARED_BUMP = 0.15
"""Of an excursion's height: how far a slow witness must follow it."""
_EXCURSION_S = 120.0
"""How long a reading may stay away for its return to count as the end of one fault."""
_LASTS_S, _LASTS_SHARE = 10.0, 0.7
"""A jump lasts if the medians over so long before and after it differ by this share of it."""
_CUT_OFF = 0.2
"""Of a gas's level: what is left of it while the fuel is cut."""
_PUFFS = {"co", "hc", "ch4"}
_PUFF_TIMES_LEVEL, _PUFF_LOAD_CHANGE, _PUFF_AFTER_S = 30.0, 0.15, 6.0
"""A real puff is at most so high, and follows such a change of load within so long."""
_FEWEST_ALIKE, _SAME_FACTOR, _OTHER_LEVEL, _NEAR_ZERO = 5, 0.15, 1.5, 0.03
"""Jumps are by one factor within this share of its logarithm. Those of a repeated load step are
too, but start from one level; and next to zero, a share of the usual high, no factor tells."""
_ALIKE_BY_CHANCE = 0.5
"""For each other jump, so many more must be alike."""
_RANGE_RATIOS = (3.0, 20.0)
"""Between two ranges of an analyzer. What a greater fall leaves is no reading at all."""


class Jump(NamedTuple):
    channel: str
    from_s: float
    to_s: float
    before: float
    after: float

    @property
    def rise(self) -> float:
        return self.after - self.before

    @property
    def high(self) -> float:
        return max(abs(self.before), abs(self.after))

    @property
    def share(self) -> float:
        return abs(self.rise) / self.high

    @property
    def is_like_a_range(self) -> bool:
        return self.high > _RANGE_RATIOS[0] * min(self.before, self.after)

    def is_undone_by(self, later: "Jump") -> bool:
        return self.rise * later.rise < 0 and later.from_s - self.to_s < _EXCURSION_S


class Hearing:
    """One channel's jumps, before the channels that could vouch for them."""

    def __init__(
        self, signal: Signal, witnesses: list[Signal], power: Signal, lag_s: float
    ) -> None:
        self._signal, self._witnesses, self._power, self._lag_s = signal, witnesses, power, lag_s
        # Behind a catalyst, or in a gear change that no load is logged for, real readings leap.
        has_load = any(each.channel in LOADS for each in (signal, *witnesses))
        self._is_erratic = not has_load or (signal.is_pollutant and is_peaky(signal.values))
        self._wild = WILD * quantile(np.abs(signal.values), 0.98)

    def faults(self, jumps: list[Jump]) -> tuple[Array, list[Jump]]:
        """The error of each sample, and the jumps with which those errors begin."""
        spikes = {each for pair in pairwise(jumps) if self._is_spike(*pair) for each in pair}
        alike = self._by_one_factor(jumps)
        jumps = [
            each
            for each in jumps
            if each in alike or self._is_unshared(each, is_spike=each in spikes)
        ]
        if len(jumps) <= REPEATED:
            jumps = [
                each for each in jumps if each.share > _LEAST_BRIEF_CHANGE or self._lasts(each)
            ]
        signal, errors, faults = self._signal, np.zeros(len(self._signal.time)), list[Jump]()
        while jumps:
            jump = jumps.pop(0)
            if jumps and jump.is_undone_by(jumps[0]):
                span = jump.from_s, jumps.pop(0).to_s
                if jump in alike or not self._is_real_excursion(jump, span):
                    errors[signal.around(*span)] = signal.bump(*span)
                    faults.append(jump)
            elif jump in alike or self._is_lasting_fault(jump):
                rows = signal.between(jump.to_s, jumps[0].from_s if jumps else np.inf)
                is_dead = jump.after < jump.before / _RANGE_RATIOS[1]
                errors[rows] = jump.rise * (1 if is_dead else signal.values[rows] / jump.after)
                faults.append(jump)
        return errors, faults

    def _by_one_factor(self, jumps: list[Jump]) -> set[Jump]:
        """The jumps that recur by one factor, from whatever level: a switched gain."""
        if not self._signal.is_pollutant or self._signal.channel in _PUFFS:
            return set()
        least = _NEAR_ZERO * self._signal.level
        jumps = [each for each in jumps if min(each.before, each.after) > least]
        if len(jumps := list(filterfalse(self._is_at_a_cut_off, jumps))) < _FEWEST_ALIKE:
            return set()
        lows, highs = np.sort([(each.before, each.after) for each in jumps]).T
        factors = np.log(highs / lows)
        pairs = np.abs(factors / factors[:: len(factors) // 50 | 1, None] - 1) < _SAME_FACTOR
        is_alike = pairs[pairs.sum(axis=1).argmax()]
        recurs = is_alike.sum() >= _FEWEST_ALIKE + _ALIKE_BY_CHANCE * (~is_alike).sum()
        if recurs and lows[is_alike].max() > _OTHER_LEVEL * lows[is_alike].min():
            return set(compress(jumps, is_alike))
        return set()

    def _is_spike(self, out: Jump, back: Jump) -> bool:
        """Whether one reading leaves and returns. What slips past a catalyst only goes up."""
        returns = out.to_s == back.from_s and -2 < out.rise / back.rise < -0.5
        dips = self._signal.is_pollutant and out.rise < 0 and out.before > self._signal.level / 2
        return returns and (dips or not self._is_erratic)

    def _is_unshared(self, jump: Jump, *, is_spike: bool) -> bool:
        signal = self._signal
        if self._is_puff(jump):
            return False
        if jump.high > self._wild or signal.family == "ambient":
            return True
        if self._is_at_a_cut_off(jump) or not self._witnesses:
            return False
        if signal.is_pollutant and abs(jump.rise) < _ABOVE_ROUGHNESS * signal.roughness(jump.to_s):
            return False
        if is_spike:
            return True  # a witness that merely ramps cannot vouch for it
        if self._is_erratic:
            is_drastic = jump.is_like_a_range and jump.high > signal.level / 2
            if not (signal.is_pollutant and is_drastic and self._lasts(jump)):
                return False
        return not any(self._leaps_too(witness, jump) for witness in self._witnesses)

    def _leaps_too(self, witness: Signal, jump: Jump) -> bool:
        lag_alike = witness.family == self._signal.family == "gas"
        at_s, step_s = jump.from_s - (0 if lag_alike else self._lag_s), jump.to_s - jump.from_s
        step_s += _SAME_MOMENT_S * (witness.family == "gas" and not lag_alike)  # it answers slowly
        steepest = witness.steepest(at_s - _SAME_MOMENT_S, at_s + _SAME_MOMENT_S, step_s)
        return bool(_STEEPER * steepest > self._signal.change(jump.before, jump.after))

    def _is_puff(self, jump: Jump) -> bool:
        """Whether it is of CO or HC as the load moves, or may do so unlogged."""
        if jump.channel not in _PUFFS or jump.high > _PUFF_TIMES_LEVEL * self._signal.level:
            return False
        lately = self._power_around(jump, _PUFF_AFTER_S)
        return not (len(lately) > 1 and np.ptp(lately) < _PUFF_LOAD_CHANGE * self._power.level)

    def _is_at_a_cut_off(self, jump: Jump) -> bool:
        """As the fuel is cut, every gas falls to nothing from wherever it was, and leaps back."""
        is_low = min(jump.before, jump.after) < _CUT_OFF * self._signal.level
        is_motored = bool((self._power_around(jump, _SAME_MOMENT_S) <= 0).any())
        return self._signal.family == "gas" and is_low and is_motored

    def _power_around(self, jump: Jump, before_s: float) -> Array:
        at_s = jump.to_s - self._lag_s
        return self._power.during(at_s - before_s, at_s + _SAME_MOMENT_S)

    def _lasts(self, jump: Jump) -> bool:
        before = quantile(self._signal.during(jump.from_s - _LASTS_S, jump.from_s))
        after = quantile(self._signal.during(jump.to_s, jump.to_s + _LASTS_S))
        return (after - before) / jump.rise > _LASTS_SHARE

    def _is_real_excursion(self, jump: Jump, span: tuple[float, float]) -> bool:
        """Whether it is a catalyst's slip, or a slower witness follows it."""
        signal = self._signal
        height = jump.rise / signal.level
        if signal.is_pollutant and self._is_erratic and height > 0:
            return height < _PUFF_TIMES_LEVEL
        is_brief = span[1] - span[0] < 2 * _SAME_MOMENT_S
        return (signal.family in ("engine", "flow") or is_brief) and any(
            quantile(each.bump(*span)[1:-1]) / each.level / height > _SHARED_BUMP
            for each in self._witnesses
            if each.family == "gas" or signal.family != "gas"
        )

    def _is_lasting_fault(self, jump: Jump) -> bool:
        """The fits find a step in the engine's own signals, and a pollutant may really leap up."""
        if not self._signal.is_pollutant:
            return self._signal.family == "ambient"
        is_steep = jump.is_like_a_range or jump.channel not in _PUFFS
        return jump.rise < 0 and is_steep and self._lasts(jump)
