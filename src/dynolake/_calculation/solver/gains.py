"""The instruments' gains: what a test shows of them, and what a calibration says.

A gain is the logarithm of reading over truth.
"""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from dynolake._calculation.solver.adjustment import adjust
from dynolake._calculation.solver.instruments import INPUTS, Instruments, SharedError
from dynolake._calculation.solver.problem import Problem
from dynolake._model.accuracy import COVERAGE_FACTOR
from dynolake._model.frames import Array
from dynolake._model.units import setting_name
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.calibration import CalibratedChannel, Calibration

CALIBRATED_CHANNELS: tuple[str, ...] = get_args(CalibratedChannel)


@dataclass(frozen=True)
class Evidence:
    """A test's normal equations for the gains of `CALIBRATED_CHANNELS`.

    They are singular: a balance shows differences between gains, never all of them.
    """

    information: Array
    pull: Array
    stated: Array
    """The standard error of each gain by the settings; zero where it has no part in the test."""

    def blurred(self, covariance: Array) -> "Evidence":
        """Return the evidence on the cell's gains, if the test's differ by this covariance."""
        blur = np.linalg.inv(np.eye(len(self.pull)) + self.information @ covariance)
        return replace(self, information=blur @ self.information, pull=blur @ self.pull)


def calibration_of(settings: Settings) -> Calibration | None:
    """Return the test's calibration, or None if it has none or ignores it."""
    calibration = settings.calibration
    return calibration if calibration and not calibration.ignore else None


def stated_gains(calibration: Calibration) -> tuple[Array, Array]:
    """Return the mean and the covariance of a calibration's gains, in the order of its channels."""
    error = np.array(calibration.u95_pct) / 100 / COVERAGE_FACTOR
    correlation = np.array(calibration.correlation or np.eye(len(error)))
    return np.log1p(np.array(calibration.error_pct) / 100), correlation * np.outer(error, error)


def calibrated_names(instruments: Instruments) -> dict[str, str]:
    """Return the solver's name for each channel that the test has and a calibration can name."""
    channels = {setting_name(INPUTS[name].channel): name for name in reversed(instruments.names)}
    return {channel: channels[channel] for channel in CALIBRATED_CHANNELS if channel in channels}


def calibrated(problem: Problem, calibration: Calibration | None) -> Problem:
    """Return the problem with the calibration's gains in place of the stated accuracy."""
    if calibration is None:
        return problem
    instruments = problem.instruments
    names = calibrated_names(instruments)
    used = {names[each]: index for index, each in enumerate(calibration.channels) if each in names}
    if not used:
        return problem
    mean, covariance = stated_gains(calibration)
    own = list(used.values())
    sizes = np.sqrt(covariance.diagonal()[own])
    shared = (
        *(SharedError(name, size, is_gain=True) for name, size in zip(used, sizes, strict=True)),
        *(error for error in instruments.shared if not (error.is_gain and error.name in used)),
    )
    known = mean[own] / sizes, covariance[np.ix_(own, own)] / np.outer(sizes, sizes)
    return replace(problem, instruments=replace(instruments, shared=shared, known=known))


def evidence_of(steady: Problem) -> Evidence:
    """Return what rows with redundant readings show of the gains, allowing for other errors."""
    instruments, count = steady.instruments, len(CALIBRATED_CHANNELS)
    place = {
        name: CALIBRATED_CHANNELS.index(of) for of, name in calibrated_names(instruments).items()
    }
    gains = {
        index: error
        for index, error in enumerate(instruments.shared)
        if error.is_gain and error.name in place and steady.reading(error.name).any()
    }
    own, places = list(gains), [place[error.name] for error in gains.values()]
    sizes = np.array([error.size for error in gains.values()])
    belief = adjust(steady, 1).belief
    after = np.linalg.inv(belief.covariance[0][np.ix_(own, own)])
    found = Evidence(np.zeros((count, count)), np.zeros(count), np.zeros(count))
    found.information[np.ix_(places, places)] = (after - np.eye(len(own))) / np.outer(sizes, sizes)
    found.pull[places], found.stated[places] = after @ belief.mean[0, own] / sizes, sizes
    return found
