"""Modes whose pollutant reads many times less, or more, than in the modes of like load.

No fit is needed for that, so it holds among four modes, and where several of them are wrong.
"""

from collections.abc import Iterator

import numpy as np

from dynolake._alignment.arrays import Mask, quantile
from dynolake._checks.engine.operating_point import or_zero
from dynolake._checks.engine.signal import UNTREATED_NOX_PPM
from dynolake._checks.engine.survey import Survey
from dynolake._model.frames import Array
from dynolake._model.wording import listed
from dynolake.schemas.findings import Finding

_FEWEST_MODES = 4
_COLLAPSED = {"nox": 0.1, "hc": 0.2}
"""Of an untreated reading at a load as high. CO really falls so, from the smoke limit."""
_TOWERS = 3.5
"""Times both neighbours in load: more than an EGR valve that shuts gives."""
_CLEAR_PPM = 4.0
"""Clear of an analyzer's zero."""
_WELL_LOADED, _SAME_LOAD, _MIDDLE_LOADS = 0.2, 0.05, (0.35, 0.8)
"""Of the highest. The middle is clear of the smoke limit, and of a catalyst that goes cold."""
_LEAN, _LEAN_PPM, _RICH_PPM = 1.1, 15.0, 500.0
"""From such an air ratio, so much HC is untreated. A rich mode takes more past a catalyst."""


def unlike_neighbours(gas: str, values: Array, load: Array, survey: Survey) -> Iterator[Finding]:
    # A second fuel that is shut off takes its CO and HC with it.
    is_nox, has_gas = gas in ("nox", "no"), survey.test.settings.gas is not None
    if survey.is_transient or len(values) < _FEWEST_MODES or (has_gas and not is_nox):
        return
    is_lean = quantile(survey.recorded["excess_air_ratio"], 0) > _LEAN
    untreated = UNTREATED_NOX_PPM if is_nox else _LEAN_PPM if is_lean else _RICH_PPM
    is_in_middle = is_lean & (load > _MIDDLE_LOADS[0]) & (load < _MIDDLE_LOADS[1])
    may_tower = is_in_middle | (is_nox and quantile(values) > untreated)
    found = {
        "a fraction of what modes as hard or harder do": _collapsed(gas, values, load, untreated),
        "many times what the modes next in load do": _towering(values, load) & may_tower,
    }
    for told, rows in found.items():
        if modes := survey.recorded["mode"][rows].astype(int).tolist():
            message = (
                f"{gas} reads {listed(f'{each:,.4g}' for each in values[rows])} ppm in mode "
                f"{listed(modes)}, {told}. Check its analyzer and range there, and for a slipped "
                "digit."
            )
            yield Finding("warning", "gases_answer", message, mode=modes[0], channels=(gas,))


def _collapsed(gas: str, values: Array, load: Array, untreated: float) -> Mask:
    """A catalyst is warmer in harder modes. One may slip past it, so the second highest counts."""
    is_harder = load > load[:, None] - _SAME_LOAD
    usual = np.sort(or_zero(values * is_harder), axis=1)[:, -2]
    is_low = values < _COLLAPSED.get(gas, -np.inf) * usual
    return np.asarray(is_low & (usual > untreated) & (load > _WELL_LOADED))


def _towering(values: Array, load: Array) -> Mask:
    order = np.argsort(load)
    padded, beside = np.pad(values[order], 1), np.empty(len(values))
    beside[order] = np.maximum(padded[:-2], padded[2:])
    return np.asarray((values > _TOWERS * beside) & (beside > _CLEAR_PPM))
