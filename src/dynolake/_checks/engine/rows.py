"""Whether the gases stand beside the right modes, and in the right columns.

A diesel's CO2 rises with its load, and so does NOx that has passed no catalyst.
"""

from collections.abc import Iterator

import numpy as np

from dynolake._alignment.arrays import quantile
from dynolake._checks.check import Check
from dynolake._checks.engine.survey import Survey
from dynolake._model.frames import Array
from dynolake._model.fuels import ignition_of
from dynolake._model.wording import species_name
from dynolake.schemas.findings import Finding

_FEWEST_MODES, _FEWEST_TO_MOVE = 4, 6
"""Fewer than the second may follow by chance once moved, so they are only tried in reverse."""
_FITS, _LEAST_GAIN = 0.85, 0.25
"""The correlation of a gas with the load once the rows are moved, and how much of it that gains."""
_OPPOSED, _FITS_ROUGHLY = -0.4, 0.75
"""Less is asked of a gas that falls with the load as it stands."""
_FEWEST_BLOCKS, _FALLS = 16, -0.7
"""A transient's CO2 does not correlate so with the load, over so many blocks, by chance."""
_LIGHT, _SWING = 0.3, {"co2": 1.3, "nox": 2.0}
"""The lightest load as a share of the highest, and the highest reading over the lowest: otherwise,
as on a propeller or full-load curve, the mixture need not follow the load."""
_UNTREATED_PPM = 500.0
"""More NOx than a catalyst leaves, even in a light mode in which it is cold."""


def correlation(one: Array, other: Array) -> float:
    if not (known := np.isfinite(one + other)).any():
        return 0.0
    one, other = one[known] - one[known].mean(), other[known] - other[known].mean()
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or np.inf))


def _telling(survey: Survey) -> dict[str, Array]:
    """The gases that must rise with the load."""
    load, rows = survey.load, survey.recorded
    if survey.is_transient or not np.fmin.reduce(load) < _LIGHT * np.fmax.reduce(load):
        return {}
    gases = {}
    if ignition_of(survey.test.settings) == "compression":
        gases["co2"] = rows["co2_pct"]
    if survey.has_cycle and len(load) >= _FEWEST_TO_MOVE:
        gases |= {"nox": rows["nox_ppm"]} if (rows["nox_ppm"] > _UNTREATED_PPM).any() else {}
    return {
        gas: values
        for gas, values in gases.items()
        if np.isfinite(load + values).sum() >= _FEWEST_MODES
    }


def _is_diesel_transient(survey: Survey) -> bool:
    settings, load = survey.test.settings, survey.load
    if not survey.is_transient or settings.gas or ignition_of(settings) == "spark":
        return False
    return survey.rows.has("co2_pct") and quantile(load, 0.1) < _LIGHT * quantile(load, 0.98)


def _against_load(survey: Survey) -> Iterator[Finding]:
    load, co2 = map(survey.in_blocks, (survey.load, survey.rows["co2_pct"]))
    is_long = np.isfinite(load + co2).sum() >= _FEWEST_BLOCKS
    if is_long and (found := correlation(load, co2)) < _FALLS:
        message = (
            f"CO2 falls as the load rises, with a correlation of {found:.2f}; a diesel's climbs. "
            "Check whether co2 and o2 are swapped, and the analyzer log's clock."
        )
        channels = ("co2", "o2", *survey.heat_channels, *survey.power_channels)
        yield Finding("warning", "rows_in_step", message, channels=tuple(dict.fromkeys(channels)))


def _judge(survey: Survey) -> Iterator[Finding]:
    if _is_diesel_transient(survey):
        yield from _against_load(survey)
    load = survey.load
    for gas, values in _telling(survey).items():
        moved = {"in reverse order": correlation(load, values[::-1])}
        if len(load) >= _FEWEST_TO_MOVE:
            moved["one mode late"] = correlation(load[:-1], values[1:])
            moved["one mode early"] = correlation(load[1:], values[:-1])
        way, as_is = max(moved, key=moved.__getitem__), correlation(load, values)
        # Moving also drops a mode at one end, which may be all that it gains by.
        unmoved = max(as_is, *(correlation(load[rows], values[rows]) for rows in np.s_[1:, :-1]))
        swings = np.fmax.reduce(values) > _SWING[gas] * np.fmin.reduce(values)
        fits = _FITS if unmoved > _OPPOSED else _FITS_ROUGHLY
        if swings and moved[way] > max(fits, unmoved + _LEAST_GAIN):
            yield Finding(
                "warning",
                "rows_in_step",
                f"The gases stand {way}: {species_name(gas)} follows the load with a correlation "
                f"of {as_is:.2f}, and of {moved[way]:.2f} once it is moved. Check the mode "
                "numbers, and each log for a missing or an extra row.",
                channels=tuple(dict.fromkeys((gas, "co2", *survey.power_channels))),
            )
            return


ROWS_IN_STEP: Check[Survey] = Check(
    name="rows_in_step",
    expects="Neither a diesel's CO2 nor untreated NOx follows the load far better once its rows "
    "are moved by one, or reversed; in a transient, that CO2 does not fall as the load rises",
    judge=_judge,
    needs=f"light and high loads: a transient or {_FEWEST_MODES} modes with a diesel's CO2, or "
    f"{_FEWEST_TO_MOVE} modes of a cycle with NOx above {_UNTREATED_PPM:g} ppm",
    is_possible=lambda survey: bool(_telling(survey)) or _is_diesel_transient(survey),
)
