"""Whether the gases of a mode table are beside the right modes.

A diesel's CO2 rises with its load, and so does NOx that has passed no catalyst.
"""

from collections.abc import Iterator

import numpy as np

from dynolake._checks.check import Check
from dynolake._checks.instruments.response import UNTREATED_NOX_PPM
from dynolake._checks.view import EngineView
from dynolake._model.wording import species_name
from dynolake._signals.arrays import Floats
from dynolake._signals.statistics import correlation, quantile
from dynolake.schemas.findings import Finding

_FEWEST_MODES, _FEWEST_TO_SHIFT = 4, 6
"""Fewer than the second may fit by chance once shifted, so they are only tried in reverse."""
_FITS, _LEAST_GAIN = 0.8, 0.25
"""The correlation of a gas with the load once the rows are moved, and how much of it that gains."""
_LIGHT, _LEAST_SWING = 0.3, {"co2": 1.3, "nox": 2.0}
"""The lightest load as a share of the highest, and the highest reading over the lowest. Otherwise,
as on a propeller curve or at full load, the mixture need not follow the load."""


def _rising_gases(view: EngineView) -> dict[str, Floats]:
    """Each mode's concentration, by gas, of the gases that must rise with the load."""
    load, gases = view.load, {}
    if view.is_transient or not quantile(load, 0) < _LIGHT:
        return {}
    if not view.is_spark:
        gases["co2"] = view.results["co2_pct"]
    nox = view.results["nox_ppm"]
    if view.has_cycle and len(load) >= _FEWEST_TO_SHIFT and (nox > UNTREATED_NOX_PPM).any():
        gases["nox"] = nox
    return {
        gas: each for gas, each in gases.items() if np.isfinite(load + each).sum() >= _FEWEST_MODES
    }


def _order_findings(view: EngineView) -> Iterator[Finding]:
    """A warning if a gas follows the load far better once its rows are shifted or reversed."""
    load = view.load
    for gas, values in _rising_gases(view).items():
        moved = {"in reverse order": correlation(load, values[::-1])}
        if len(load) >= _FEWEST_TO_SHIFT:
            moved["one mode late"] = correlation(load[:-1], values[1:])
            moved["one mode early"] = correlation(load[1:], values[:-1])
        way, as_is = max(moved, key=moved.__getitem__), correlation(load, values)
        # Shifting also drops a mode at one end, which may be all that it gains by.
        unmoved = max(as_is, *(correlation(load[rows], values[rows]) for rows in np.s_[1:, :-1]))
        swings = quantile(values, 1) > _LEAST_SWING[gas] * quantile(values, 0)
        if swings and moved[way] > max(_FITS, unmoved + _LEAST_GAIN):
            yield Finding(
                "warning",
                "rows_in_step",
                f"The gases are {way}: {species_name(gas)} follows the load with a correlation of "
                f"{as_is:.2f}, and of {moved[way]:.2f} once it is moved. Check the mode numbers, "
                "and each log for a missing or an extra row.",
                channels=tuple(dict.fromkeys((gas, "co2", *view.power_channels))),
            )
            return


ROWS_IN_STEP: Check[EngineView] = Check(
    name="rows_in_step",
    expects="Neither a diesel's CO2 nor untreated NOx follows the load far better once its modes "
    "are shifted by one, or reversed",
    judge=_order_findings,
    needs=f"light and high loads: {_FEWEST_MODES} modes with a diesel's CO2, or {_FEWEST_TO_SHIFT} "
    f"modes of a cycle with NOx above {UNTREATED_NOX_PPM:g} ppm",
    is_possible=lambda view: bool(_rising_gases(view)),
)
