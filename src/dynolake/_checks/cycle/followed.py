"""Whether the test is the cycle that it claims to be."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.cycles.definitions import LENGTH_TOLERANCE_PCT, Cycle
from dynolake._checks.check import Check
from dynolake._checks.cycle import modes, rating, series
from dynolake._checks.cycle.pattern import LOAD_TOLERANCE_PCT
from dynolake._checks.cycle.run import Run
from dynolake._model.frames import column_values
from dynolake.schemas.findings import Finding


def _check_cycle(run: Run) -> Iterator[Finding]:
    """Find how the test departs from its cycle, or from the engine's rating."""
    yield from _check_kind_of_log(run)
    if (weighting := run.weighting) is None:
        return
    cycle = run.cycle or weighting.cycle
    found = list(
        series.check_schedule(run, weighting)
        if weighting.is_integrated
        else _check_modes(run, cycle)
    )
    if run.settings.map and weighting.cycle.speeds and not _is_validated(run):
        message = (
            "The cycle cannot be compared with [map], as the log lacks speed or load. Log both."
        )
        found.append(Finding("warning", "cycle_followed", message))
    found += [*rating.check_rated_speed(run, cycle), *rating.check_rated_power(run, weighting)]
    # A test that is off its cycle also seems off its rating, so only the first cause is given.
    yield from sorted(found, key=lambda finding: finding.severity != "warning")[:1]


def _check_modes(run: Run, cycle: Cycle) -> Iterator[Finding]:
    """Compare a weighted cycle's modes with their reference, or else with each other."""
    if _is_validated(run):
        yield from modes.check_mode_tolerances(run, cycle)
        advice = modes.other_order_or_cycle(run, cycle) or rating.map_advice(run, cycle)
        yield from series.check_regression(run.rows("cycle_validation"), advice)
    if not cycle.speeds:
        yield from modes.check_weight_order(run, cycle)
    elif cycle.is_governed or not (run.settings.map and run.settings.cycle and _is_validated(run)):
        yield from modes.check_mode_pattern(run, cycle)


def _check_kind_of_log(run: Run) -> Iterator[Finding]:
    """Warn of logs that are not of the cycle's kind, or do not have its modes."""
    cycle, data = run.cycle, run.test.data
    if cycle is None:
        return
    if cycle.weights is not None and data.modes is not None:
        yield from modes.check_mode_numbers(run, cycle, data.modes["mode"].to_list())
    elif cycle.weights is not None:
        message = (
            f"{cycle.name} weights modes, but this time series has none, so there is no cycle "
            'result. Log a mode column, set [series] windows or modes = "steady", or integrate it '
            'with a ramped cycle such as "RMC-C1", or with cycle = "transient".'
        )
        yield Finding("warning", "cycle_does_not_fit", message)
    elif data.samples is None:
        message = (
            f"{cycle.name} is integrated over time, but the logs are a mode table, so there is no "
            "cycle result. Give the time series, or a weighted cycle."
        )
        yield Finding("warning", "cycle_does_not_fit", message)


def _is_validated(run: Run) -> bool:
    """Whether the test was compared with a reference cycle."""
    tables = run.test.tables
    is_met = tables["cycle_modes"]["is_met"] if "cycle_modes" in tables else None
    return "cycle_validation" in tables or (is_met is not None and not is_met.is_null().all())


def _is_possible(run: Run) -> bool:
    """Whether there is anything to compare the test with, or it is wrong even without that."""
    if (weighting := run.weighting) and (cycle := run.cycle):
        has_load = np.isfinite(column_values(weighting.frame, "power_kw")).any()
        if cycle.length_s or (cycle.speeds and has_load):
            return True
    return _is_validated(run) or any(_check_cycle(run))


CYCLE_FOLLOWED: Check[Run] = Check(
    name="cycle_followed",
    expects="The test has its cycle's modes, or its length and shape, at the engine's rating: with "
    "[map] or a logged demand within the regulation's tolerances, and else with loads within "
    f"{LOAD_TOLERANCE_PCT:g} % of their pattern and a length within "
    f"{LENGTH_TOLERANCE_PCT:g} %",
    codes=("cycle_does_not_fit", "missing_modes", "extra_modes", "weights_do_not_add_up"),
    judge=_check_cycle,
    needs="a cycle whose speeds and loads are known, or a logged demand, and the engine's load",
    is_possible=_is_possible,
)
