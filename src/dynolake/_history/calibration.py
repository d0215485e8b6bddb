"""A cell's calibration, learnt from tests whose fuel flows are known."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from dynolake._calculation.solver import solve_flows
from dynolake._calculation.solver.gains import CALIBRATED_CHANNELS, Evidence, evidence_of
from dynolake._model.accuracy import COVERAGE_FACTOR
from dynolake._model.frames import Array
from dynolake._model.measurements import Measurements
from dynolake._model.toml_text import quoted
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.calibration import LARGEST_ERROR_PCT, Calibration

_DAY_TO_DAY_TRIED = np.geomspace(0.0005, 0.05, 41)
_SIGNIFICANT = 2.7
"""From this value of twice the log likelihood ratio, the gains are taken to vary between the tests.
Chance reaches it one time in twenty."""
_FREE_GAIN_FACTOR = 10.0
"""This many times the stated accuracy leaves the gains free, so that an error which all sources
share is not taken for a change between them."""
_LEAST_ERROR = 0.0002
"""No number of sources fixes a gain better. It also keeps the printed correlations possible."""
_CORRELATION_DIGITS = 5


@dataclass(frozen=True)
class Learnt:
    calibration: Calibration
    day_to_day_pct: float
    """The standard deviation of each gain between the sources, which `u95_pct` includes."""


@np.errstate(all="ignore")
def baseline_evidence(prepared: Measurements, settings: Settings) -> Evidence | None:
    """Return what a test shows of the gains; None without known fuel flows and a spare reading."""
    steady = solve_flows(prepared, settings)[1].steady
    if steady is None or steady.lacks("gas").all():
        return None
    evidence = evidence_of(steady)
    return evidence if evidence.stated.any() else None


def is_faulty(evidence: Evidence) -> bool:
    """Whether an instrument is too far off for a calibration to be the right remedy."""
    gains = _pool_evidence([evidence], _FREE_GAIN_FACTOR * evidence.stated, 0.0)[0]
    return not (abs(gains) < np.log1p(LARGEST_ERROR_PCT / 100)).all()


def learn(sources: Mapping[str, Evidence], day: date, cell: str | None) -> Learnt:
    """Return the calibration that fits the tests best. None of them may be `is_faulty`."""
    tests = list(sources.values())
    stated = np.max([each.stated for each in tests], axis=0)
    day_to_day = max(
        (0.0, *_DAY_TO_DAY_TRIED.tolist()),
        key=lambda size: (
            _pool_evidence(tests, _FREE_GAIN_FACTOR * stated, size)[2] - _SIGNIFICANT * (size > 0)
        ),
    )
    mean, covariance, _ = _pool_evidence(tests, stated, day_to_day)

    used = np.flatnonzero(stated)
    covariance = covariance[np.ix_(used, used)]
    covariance += np.eye(len(used)) * (day_to_day**2 + _LEAST_ERROR**2)
    errors_pct, spread = 100 * np.expm1(mean[used]), np.sqrt(covariance.diagonal())
    correlation = (covariance + covariance.T) / 2 / np.outer(spread, spread)
    calibration = Calibration.model_validate(
        {
            "date": day,
            "sources": list(sources),
            "cell": cell,
            "channels": [CALIBRATED_CHANNELS[place] for place in used],
            "error_pct": errors_pct.round(3).tolist(),
            "u95_pct": (100 * COVERAGE_FACTOR * spread).round(4).tolist(),
            "correlation": correlation.round(_CORRELATION_DIGITS).tolist(),
        }
    )
    return Learnt(calibration, 100 * day_to_day)


def _pool_evidence(
    tests: Sequence[Evidence], stated: Array, day_to_day: float
) -> tuple[Array, Array, float]:
    """Return the mean and covariance of the cell's gains, and twice the tests' log likelihood."""
    unit = np.eye(len(stated))
    blurred = [test.blurred(unit * day_to_day**2) for test in tests]
    information = np.sum([test.information for test in blurred], axis=0)
    pull = np.sum([test.pull for test in blurred], axis=0)
    shrink = unit + stated[:, None] ** 2 * information
    covariance = np.linalg.solve(shrink, np.diag(stated**2))
    likelihood = pull @ covariance @ pull - np.linalg.slogdet(shrink).logabsdet
    for test, blur in zip(tests, blurred, strict=True):
        likelihood += day_to_day**2 * test.pull @ blur.pull
        likelihood -= np.linalg.slogdet(unit + test.information * day_to_day**2).logabsdet
    return covariance @ pull, covariance, float(likelihood)


def as_toml(calibration: Calibration) -> str:
    """Return the `[calibration]` table. It is ASCII, which every console writes alike."""
    lines = ["[calibration]"]
    for key, value in calibration.model_dump(exclude={"ignore"}, exclude_none=True).items():
        if key in ("sources", "correlation"):
            lines += [f"{key} = [", *(f"    {quoted(each)}," for each in value), "]"]
        else:
            lines.append(f"{key} = {quoted(value)}")
    return re.sub(r"[^\0-~]", lambda match: f"\\U{ord(match[0]):08x}", "\n".join(lines))
