"""A transient as a few long blocks, whose means balance although single samples do not."""

from dataclasses import replace

import numpy as np

from dynolake._calculation.solver.instruments import FLOWS
from dynolake._calculation.solver.problem import Problem
from dynolake._model.frames import Array

_MOST_BLOCKS = 12
_SHORTEST_BLOCK_S = 120.0
"""Far longer than an analyzer's response, so that a delay hardly moves a block's mean."""


def average_in_blocks(problem: Problem, time_s: Array, gas_kg_h: Array, air_kg_h: Array) -> Problem:
    """Return the problem with one row for each block. A block's `row` is its first sample.

    Gases are weighted by the exhaust flow, from the metered or solved `gas_kg_h` and `air_kg_h`. A
    channel that most samples lack is left out, and then every sample that lacks another.
    """
    names, balance = problem.instruments.names, problem.instruments.balance
    left_out = problem.missing.sum(axis=1) > len(problem) / 2
    is_dual_fuel = "gas" in names
    usable = ~problem.missing[~left_out].any(axis=0) & np.isfinite(air_kg_h + time_s)
    if is_dual_fuel:
        usable &= np.isfinite(gas_kg_h)
    problem, time_s = problem.where(usable), time_s[usable]
    if not len(problem):
        return problem
    count = int(np.clip((time_s[-1] - time_s[0]) / _SHORTEST_BLOCK_S, 1, _MOST_BLOCKS))
    starts = np.unique(np.arange(count) * len(problem) // count)

    values = problem.values(problem.readings)
    flows = values | {"air": air_kg_h[usable]} | ({"gas": gas_kg_h[usable]} if is_dual_fuel else {})
    products = balance.products(flows, passes=0)

    def mean(name: str) -> Array:
        if name in FLOWS:
            return np.asarray(
                np.add.reduceat(values[name], starts) / np.diff([*starts, len(problem)])
            )
        weight = balance.sample(name, products)
        total = np.add.reduceat(values[name] * weight, starts)
        return np.nan_to_num(total / np.add.reduceat(weight, starts))

    blocks = problem.take(starts)
    return replace(
        blocks,
        readings=np.array([mean(name) for name in names]),
        missing=np.repeat(left_out[:, None], len(starts), axis=1),
        doubt=np.zeros(blocks.doubt.shape),
        given={name: mean(name) for name in problem.given},
    )
