"""Whether a transient's gas answers the load at once, slowly, or not at all.

Its changes are fitted to those of the operating point: as that is, and as a late or averaging
instrument would see it. Changes are fitted, since a catalyst or a warming engine moves the level.
"""

import math
from collections.abc import Iterator

import numpy as np

from dynolake._alignment.arrays import quantile
from dynolake._checks.engine.signal import UNTREATED_NOX_PPM
from dynolake._checks.engine.survey import Survey
from dynolake._model.frames import Array
from dynolake._model.fuels import ignition_of
from dynolake._model.reach import through_channels
from dynolake._model.wording import percent
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Doubt, Finding

NEGLIGIBLE_PCT = 1.0
"""What an error of half a second in the estimate can do by itself."""
USUAL_UNCERTAINTY_PCT = 3.2
"""For a result without one of its own: that of the default analyzer and flow meter."""
_CHANGE_S, _FEWEST_CHANGES = 8.0, 80
_SLUGGISH_S = ((1, 5), (1, 8), (1, 13), (10, 5), (20, 0), (20, 10), (32, 12))
"""Each a mean over so long, whose middle is so late."""
_PROMPT, _DEAF, _FAR_BETTER = 0.85, 0.25, 0.2
"""Shares of the changes: that a fit explains, and that a sluggish one explains beyond it."""
_CLEARLY_BETTER = 0.55
"""Of what the prompt fit leaves unexplained."""
_ESTIMATE_SLACK = 2.0
_SWINGS = 0.15
"""Of NOx's high readings: smaller changes may be the engine's own unrest."""


def slow_answers(survey: Survey) -> Iterator[Finding]:
    """A diesel's CO2 speaks for the analyzers that share its sample, and NOx for itself."""
    rows, settings = survey.rows, survey.test.settings
    if not (rows.has("speed_rpm") and rows.has("exhaust_kg_h")) or settings.is_dilute:
        return
    at = survey.operating_point
    drivers = np.column_stack([at.load, at.load**2, at.speed, at.load * at.speed, at.motored])
    for gas in ("co2", "nox") if ignition_of(settings) == "compression" else ("nox",):
        values, step_s = rows[CHANNELS[gas].column], rows.step_s or 1.0
        prompt, _ = _explained(values, drivers, apart := max(1, round(_CHANGE_S / step_s)))
        if not prompt < _PROMPT:
            continue
        seen = {each: _averaged(drivers, *np.divide(each, step_s)) for each in _SLUGGISH_S}
        fits = {each: _explained(values, seen[each], apart) for each in seen}
        kind = max(fits, key=lambda each: fits[each][0])
        (best, weights), effect = fits[kind], 0.0
        if best - prompt > _FAR_BETTER:
            effect = math.inf  # so much is lost that the fit cannot put it back
        elif 1 - best < _CLEARLY_BETTER * (1 - prompt):
            effect = _effect_pct(values, (drivers - seen[kind]) @ weights, rows["exhaust_kg_h"])
        if effect > NEGLIGIBLE_PCT:
            yield _sluggish(gas, *kind, effect)
            return
        if max(prompt, best) < _DEAF:
            # The fits of fuel and air judge a CO2 that is deaf, and with it the other gases.
            if gas == "nox" and _is_the_engines(values, apart):
                yield _deaf(prompt)
            return


def _deaf(explained: float) -> Finding:
    message = (
        f"nox swings, but speed and load explain only {percent(100 * explained)} of its changes. "
        "Check that its column belongs to this test, and its clock."
    )
    return Finding("warning", "gases_answer", message, channels=("nox",))


def _effect_pct(values: Array, lost: Array, flow: Array) -> float:
    known = np.isfinite(values + lost + flow)
    return float(100 * abs(lost[known] @ flow[known] / (values[known] @ flow[known])))


def _sluggish(gas: str, mean_s: float, late_s: float, effect_pct: float) -> Finding:
    how = f"like a mean over some {mean_s:g} s" if mean_s > 1 else f"some {late_s:g} s late"
    matters = effect_pct > USUAL_UNCERTAINTY_PCT
    doubt = Doubt(size_pct=None if matters else _ESTIMATE_SLACK * effect_pct)
    return Finding(
        "warning" if matters else "info",
        "delay",
        f"{gas} answers the load {how}, so its peaks miss those of the exhaust flow. Check its "
        "delay, the sample's flow, and any filter in the analyzer or the logger.",
        doubts=through_channels([gas], doubt),
        channels=(gas,),
    )


def _explained(values: Array, drivers: Array, apart: int) -> tuple[float, Array]:
    """The share of the changes that the drivers' changes explain, and each driver's weight."""
    own, theirs = values[apart:] - values[:-apart], drivers[apart:] - drivers[:-apart]
    known = np.isfinite(own + theirs[:, 0] + theirs[:, 2])
    if known.sum() < _FEWEST_CHANGES:
        return np.nan, np.zeros(0)
    if not known.all():
        own, theirs = own[known], theirs[known]
    shared = own @ theirs
    weights = np.linalg.solve(theirs.T @ theirs + 1e-3 * np.eye(len(shared)), shared)
    return float(weights @ shared / (own @ own)), np.asarray(weights, float)


def _averaged(drivers: Array, length: float, late: float) -> Array:
    """Each row as the mean of `length` rows whose middle lies `late` rows back."""
    count, half = len(drivers), max(length, 1) / 2
    sums = np.vstack([np.zeros(drivers.shape[1]), np.nancumsum(drivers, axis=0)])
    first = np.clip(np.arange(count) + round(0.5 - late - half), 0, count - 1)
    stop = np.clip(np.arange(count) + round(0.5 - late + half), first + 1, count)
    return np.asarray((sums[stop] - sums[first]) / (stop - first)[:, None])


def _is_the_engines(nox: Array, apart: int) -> bool:
    high = min(quantile(part, 0.9) for part in np.array_split(nox, 3))
    swing = quantile(np.abs(nox[apart:] - nox[:-apart]), 0.9)
    return high > UNTREATED_NOX_PPM and swing > _SWINGS * high
