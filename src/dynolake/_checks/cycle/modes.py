"""Whether a test has the modes of its weighted cycle, run as the cycle demands."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dynolake._calculation.cycles.definitions import Cycle, built_in_cycles
from dynolake._calculation.cycles.stage import cycle_species
from dynolake._calculation.cycles.standards import regulation_of
from dynolake._calculation.cycles.weighting import missing_modes, weighting_of
from dynolake._checks.cycle.pattern import fitting_order, modes_off_pattern
from dynolake._checks.cycle.rating import map_advice
from dynolake._checks.cycle.run import NO_VERDICT, Run, are_same_weights
from dynolake._checks.cycle.single_modes import control_points
from dynolake._model.frames import Array
from dynolake._model.wording import listed
from dynolake.schemas.findings import Doubt, Finding

_WEIGHTS_ROUNDING = 0.002  # what weights written to three decimals can miss their sum by
_PERCENTAGES_FROM = 10  # a sum that is nearer to 100 than to 1, by ratio
_MISTYPED_PCT = 20  # whole numbers that miss 100 by no more are percentages with a typo
_TELLING_MODES = 4  # fewer would match a cycle's pattern by chance


def check_mode_numbers(run: Run, cycle: Cycle, modes: list[int]) -> Iterator[Finding]:
    """Warn of missing or extra modes, and of weights that do not add up."""
    weights = dict(enumerate(cycle.weights or (), 1))
    has = f"The {cycle.name} cycle has modes 1 to {len(weights)}"
    if missing := missing_modes(cycle, modes):
        message = (
            f"{has}, and the test lacks mode {listed(missing)}, so there is no cycle result. "
            "Add the missing readings, or check the modes' numbers and the cycle."
        )
        yield Finding("warning", "missing_modes", message, mode=missing[0])
    elif extra := sorted(set(modes) - set(weights) - set(control_points(run))):
        message = f"{has}; its result leaves out mode {listed(extra)}. Check the cycle."
        yield Finding("warning", "extra_modes", message, mode=extra[0])
    if abs(sum(weights.values()) - 1) > _WEIGHTS_ROUNDING:
        yield _weights_sum_finding(run, np.array(cycle.weights))


def _weights_sum_finding(run: Run, weights: Array) -> Finding:
    """The finding on weights that do not add up to 1. It is a note for percentages and whole-number
    ratios, and else a warning of a mistyped weight."""
    total = float(weights.sum())
    whole = 100 if total > _PERCENTAGES_FROM else 1
    is_ratio = (weights % 1 == 0).all() and abs(total - 100) > _MISTYPED_PCT
    if is_ratio or abs(total / whole - 1) <= _WEIGHTS_ROUNDING:
        message = f"The weights add up to {total:g}, so each counts as its share of that."
        return Finding("info", "weights_do_not_add_up", message)
    message = f"The weights add up to {total:g}, not {whole}, and were scaled to fit. Check them."
    fixed = [each for each in weights + (whole - total) * np.eye(len(weights)) if each.min() >= 0]
    doubts = tuple(_doubts_of_weights(run, fixed)) if fixed else None
    return Finding("warning", "weights_do_not_add_up", message, doubts=doubts)


def _doubts_of_weights(run: Run, others: list[Array]) -> Iterator[Doubt]:
    """How far each result would move under any of those other weights."""
    if (weighting := run.weighting) is None:
        return
    cycles = (replace(weighting.cycle, weights=tuple(weights)) for weights in others)
    weightings = [each for cycle in cycles if (each := weighting_of(run.test.data, cycle))]
    for species in cycle_species(run.test.data, run.limits):
        if own := weighting.total(species):
            results = [total.g_kwh for each in weightings if (total := each.total(species))]
            moves = [100 * abs(each / own.g_kwh - 1) for each in results if each and own.g_kwh]
            yield Doubt(species, max(moves, default=None))


def check_mode_pattern(run: Run, cycle: Cycle) -> Iterator[Finding]:
    """Warn of modes whose speeds and loads do not have the cycle's pattern. It needs no map."""
    if not (found := modes_off_pattern(cycle, run.modes)):
        return
    if not (explanation := other_order_or_cycle(run, cycle)):
        described = (
            f"mode {mode} ran {how} (it is {cycle.demand(mode - 1)})" for mode, how in found.items()
        )
        explanation = (
            f"By the other modes, {listed(described, 2)}. Check cycle and the modes' numbers, or "
            "run them again."
        )
    mark = "" if cycle.is_shape_confirmed else " ‡"
    message = f"The modes do not follow the {cycle.name} cycle{mark}. {explanation}"
    yield Finding("warning", "cycle_followed", message, mode=min(found))


def check_mode_tolerances(run: Run, cycle: Cycle) -> Iterator[Finding]:
    """Warn of modes outside their tolerances around the reference speed and torque."""
    if not (rows := [row for row in run.rows("cycle_modes") if row["is_met"] is False]):
        return
    described = []
    for row in rows:
        for name, column, unit in (("speed", "rpm", "rpm"), ("torque", "nm", "N m")):
            value = run.modes[name][row["mode"] - 1]
            demand, allowed = row[f"reference_{name}_{column}"], row[f"{name}_tolerance_{column}"]
            if None not in (demand, allowed) and abs(value - demand) > allowed:
                described.append(
                    f"mode {row['mode']} ran at {value:.5g} {unit} for {demand:.5g} ± {allowed:.3g}"
                )
    mark = " ‡" if cycle.unconfirmed or regulation_of(run.settings) == "imo" else ""
    remedy = other_order_or_cycle(run, cycle) or map_advice(run, cycle)
    message = (
        f"The test is outside the tolerances{mark} of its modes: {listed(described, 2)}. {remedy}"
    )
    yield Finding("warning", "cycle_followed", message, mode=rows[0]["mode"], doubts=NO_VERDICT)


def check_weight_order(run: Run, cycle: Cycle) -> Iterator[Finding]:
    """Warn of weights that are a known cycle's in another order, on the modes of that cycle."""
    own = cycle.weights or ()
    if len(own) < _TELLING_MODES or np.isnan(run.modes["power"]).any():
        return
    for known in built_in_cycles(weighted=True):
        theirs = known.weights or ()
        is_shuffled = are_same_weights(tuple(sorted(own)), tuple(sorted(theirs)))
        if (
            is_shuffled
            and not are_same_weights(own, theirs)
            and not modes_off_pattern(known, run.modes)
        ):
            message = (
                f"The modes are those of the {known.name} cycle, and so are the weights, but in "
                f'another order. Check them, or set cycle = "{known.name}".'
            )
            yield Finding("warning", "cycle_followed", message)
            return


def other_order_or_cycle(run: Run, cycle: Cycle) -> str | None:
    """Advice that names the order of modes, or the other cycle, that would fit the test."""
    if not modes_off_pattern(cycle, run.modes):
        return None
    if order := fitting_order(cycle, run.modes):
        return (
            f"They fit in the order {listed(order, 20)}, so they have the wrong weights. "
            "Number them as the cycle does."
        )
    alike = [
        other.name
        for other in built_in_cycles(weighted=True)
        if len(other.speeds) == len(cycle.speeds) and not modes_off_pattern(other, run.modes)
    ]
    return f"They have the pattern of {' or '.join(alike)}. Check cycle." if alike else None
