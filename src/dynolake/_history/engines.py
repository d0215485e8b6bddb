"""`unlike_earlier`: a result that the same engine's earlier tests make improbable.

Results are compared by their logarithms, as a wrong unit or range is a factor.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dynolake._history.figures import BALANCES, CONDITIONS
from dynolake._model.frames import Array, column_values
from dynolake._model.wording import counted, figure, species_name
from dynolake.schemas.species import ALL_SPECIES

Places = NDArray[np.intp]
"""For each result a row of the places of earlier ones, filled up with -1."""

_COMPARED_TESTS = 20
"""The latest tests that a test is compared with."""
_NEW_NORMAL = 5
"""A value that this many of those tests share is the engine's new normal."""
_FEWEST_SOUND = 2
"""Results with an alert are left out only if this many remain. A single one may be the wrong
one."""
_LAB_TESTS, _FEWEST_LAB_TESTS, _WIDEST_USUAL = 40, 6, 3.0
"""Where the lab's latest results repeat worse than is usual, theirs is the usual scatter, up to
this many times as much."""
_SPREAD_PER_DEVIATION = 1.4826
"""A normal distribution's standard deviation over its median deviation."""
_IMPROBABLE = 3.6
"""Standard deviations, which chance exceeds once in 3,000: a test has several results."""
_USUAL_FREEDOM = 4.0
"""The usual scatter counts as much as this many degrees of freedom of the engine's own."""
_FREEDOM_PER_TEST = 0.37
"""The efficiency of a median deviation."""


class _Scale(NamedTuple):
    scatter: float
    """Usual between repeats of a test, as a standard deviation of the logarithm."""
    least_factor: float
    """A smaller change never gives an alert."""


_SCALES = {
    **dict.fromkeys(("co2", "co2e", "bsfc"), _Scale(0.02, 1.08)),
    "nox": _Scale(0.06, 1.25),
}
_TRACE_SCALE = _Scale(0.3, 2.0)
_ANY_TEST_FACTOR = 20.0
"""No balance checks NOx. So without a similar test, it is compared with all of the engine's tests,
and must lie this far outside them."""
_NOISE_FLOORS = 10.0
"""This many of the analyzer's floors are added to a result, so that noise near zero gives no large
ratio."""
_EXHAUST_MOL_KWH = 200.0
_PARTICLE_FLOORS = {"pm_g_kwh": 0.002, "soot_g_kwh": 0.002, "pn_count_kwh": 1e11}
_LIKE_SPEED, _LIKE_POWER, _LIKE_SUBSTITUTION_PCT = 0.10, 0.15, 5.0
"""How far the means of two tests may differ for them to be run alike."""
_UNITS = {"g_kwh": "g/kWh", "count_kwh": "per kWh", "ppm": "ppm", "ppmc1": "ppmC1", "pct": "%"}


def unlike_earlier(figures: pl.DataFrame) -> list[tuple[str, str]]:
    """Return the alerts as (test, message). `figures` are in order of testing."""
    figures = figures.filter(pl.col("engine").is_not_null(), ~pl.col("figure").is_in(BALANCES))
    results = figures.with_columns(
        pl.col("value").filter(pl.col("figure") == name).first().over("order").alias(name)
        for name in CONDITIONS
    ).filter(~pl.col("figure").is_in(CONDITIONS))
    remarks: dict[tuple[int, str, str], list[str]] = {}
    for (name,), rows in results.partition_by("figure", as_dict=True).items():
        for row, remark in _unusual_results(str(name), rows):
            remarks.setdefault((row["order"], row["test_id"], row["engine"]), []).append(remark)
    return [
        (
            test_id,
            f'This test is unlike the earlier ones of engine "{engine}": {"; ".join(found)}. If '
            "the engine was not changed, check the instrument's unit, range and span.",
        )
        for (_, test_id, engine), found in sorted(remarks.items())
    ]


def _unusual_results(name: str, rows: pl.DataFrame) -> Iterator[tuple[dict[str, Any], str]]:
    """Yield each row whose result is unlike the engine's earlier ones, with a description."""
    species, unit = name.split("_", 1)
    floor, scale = _noise_floor(name), _SCALES.get(species, _TRACE_SCALE)
    values = column_values(rows, "value")
    logs = np.log(values.clip(0) + floor)
    earlier = _earlier_rows(rows, ("engine", "part", "setup"))
    earlier = np.where(_run_alike(rows, earlier), earlier, -1)
    unlike, earlier = _find_outliers(logs, earlier, scale)
    if species == "nox":
        alone = (earlier < 0).all(axis=1)
        earlier[alone] = _earlier_rows(rows, ("engine", "part"))[alone]
        factors = abs(_values_at(logs, earlier) - logs[:, None])
        unlike |= alone & (np.fmin.reduce(factors, axis=1) > np.log(_ANY_TEST_FACTOR))
    for index in np.flatnonzero(unlike).tolist():
        before = values[earlier[index][earlier[index] >= 0]]
        yield (
            rows.row(index, named=True),
            f"{species_name(species)} is {figure(values[index], 3)} {_UNITS.get(unit, unit)}, "
            f"against {'typically ' * (len(before) > 1)}{figure(np.median(before), 3)} in "
            f"{counted(len(before), 'test')}",
        )


def _noise_floor(result: str) -> float:
    """Return the size of a result below which its differences are only the analyzer's noise."""
    name, unit = result.split("_", 1)
    gas = ALL_SPECIES.get("hc" if name == "nmhc" else name)
    if gas is None or gas.analyzer is None or gas.molar_mass_g_mol is None:
        return _PARTICLE_FLOORS.get(result, 1.0)
    floor = _NOISE_FLOORS * gas.analyzer.floor
    per_mole = 100 if gas.analyzer.unit == "%" else 1e6
    return floor / per_mole * _EXHAUST_MOL_KWH * gas.molar_mass_g_mol if unit == "g_kwh" else floor


def _earlier_rows(rows: pl.DataFrame, keys: tuple[str, ...]) -> Places:
    """Return for each row the positions of the latest rows before it with the same keys."""
    groups = rows.select(pl.struct(keys).rank("dense")).to_series().to_numpy()
    order = np.argsort(groups, kind="stable")
    places = np.arange(len(order))[:, None] - np.arange(1, _COMPARED_TESTS + 1)
    found = order[places.clip(0)]
    earlier = np.empty_like(found)
    earlier[order] = np.where((places >= 0) & (groups[found] == groups[order, None]), found, -1)
    return np.asarray(earlier)


def _values_at(values: Array, earlier: Places) -> Array:
    """Return the values at those positions, and NaN for a position of -1."""
    return np.where(earlier >= 0, values[earlier], np.nan)


def _run_alike(rows: pl.DataFrame, earlier: Places) -> NDArray[np.bool_]:
    """Return which earlier tests ran at a similar speed, power and share of gas, where known."""
    speed, power, gas = (column_values(rows, name) for name in CONDITIONS)

    def apart(values: Array) -> Array:
        return abs(_values_at(values, earlier) - values[:, None])

    differ = apart(speed) > _LIKE_SPEED * abs(speed[:, None])
    differ |= apart(power) > _LIKE_POWER * abs(power[:, None])
    return ~(differ | (apart(gas) > _LIKE_SUBSTITUTION_PCT))


def _find_outliers(logs: Array, earlier: Places, scale: _Scale) -> tuple[NDArray[np.bool_], Places]:
    """Return which results are improbable, and the earlier ones that each was compared with.

    An outlier is left out of later comparisons, or a lasting fault would soon hide itself. Each
    round decides at least the next result, because none depends on a later one.
    """
    usual, compared = _usual_scatter(logs, _values_at(logs, earlier), scale), earlier
    while True:
        center, limit = _prediction_interval(_values_at(logs, compared), usual)
        distance = abs(logs - center)
        similar = (abs(_values_at(logs, earlier) - logs[:, None]) < distance[:, None] / 2).sum(
            axis=1
        )
        is_far = distance > np.maximum(limit, np.log(scale.least_factor))
        unlike = is_far & (similar < _NEW_NORMAL)
        sound = np.where(unlike[earlier], -1, earlier)
        sound = np.where((sound >= 0).sum(axis=1, keepdims=True) < _FEWEST_SOUND, earlier, sound)
        if (sound == compared).all():
            return unlike, compared
        compared = sound


def _usual_scatter(logs: Array, earlier: Array, scale: _Scale) -> Array:
    """Return for each result the scatter to expect before its own engine has shown any."""
    count = np.isfinite(earlier).sum(axis=1)
    misses = abs(logs - _row_medians(earlier, count)) / np.sqrt(1 + 1 / count.clip(1))
    known = np.isfinite(misses)
    recent = pl.Series(misses[known]).rolling_median(_LAB_TESTS, min_samples=_FEWEST_LAB_TESTS)
    scatter = np.zeros(len(logs))
    scatter[known] = _SPREAD_PER_DEVIATION * recent.shift(1).fill_null(0).to_numpy()
    return scatter.clip(scale.scatter, _WIDEST_USUAL * scale.scatter)


def _prediction_interval(earlier: Array, usual: Array) -> tuple[Array, Array]:
    """Return the median of each row of earlier results, and how far from it the next may lie."""
    from scipy.special import ndtr, stdtrit  # Slow to import, and many labs never need it.

    count = np.isfinite(earlier).sum(axis=1)
    center = _row_medians(earlier, count)
    own = _SPREAD_PER_DEVIATION * _row_medians(abs(earlier - center[:, None]), count)
    own_freedom = _FREEDOM_PER_TEST * (count - 1).clip(0)
    freedom = _USUAL_FREEDOM + own_freedom
    variance = (_USUAL_FREEDOM * usual**2 + own_freedom * own**2) / freedom
    error = np.sqrt(variance * (1 + 1 / count.clip(1)))
    return center, stdtrit(freedom, ndtr(_IMPROBABLE)) * error


def _row_medians(values: Array, count: NDArray[np.intp]) -> Array:
    """Return the median of each row's `count` known values. numpy's `nanmedian` is far slower."""
    middle = np.stack([(count - 1) // 2, count // 2], axis=1).clip(0)
    return np.asarray(np.take_along_axis(np.sort(values, axis=1), middle, axis=1).mean(axis=1))
