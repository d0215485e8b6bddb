"""Whether a test's readings agree with the calibration that its settings give."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dynolake._calculation.solver.gains import (
    CALIBRATED_CHANNELS,
    calibrated_names,
    calibration_of,
    evidence_of,
    stated_gains,
)
from dynolake._calculation.solver.stage import Solution
from dynolake._checks.check import Check
from dynolake._checks.solver.diagnosis import AS_LIKELY, TENSION, Suspect
from dynolake._checks.solver.effects import doubts_of_calibration, doubts_of_suspects
from dynolake._checks.solver.wording import instrument_name
from dynolake.schemas.findings import Finding, Remedy
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.calibration import Calibration

_LEEWAY_OF_SOLVED_MODES, _LEEWAY_OF_MODES, _LEEWAY_OF_SAMPLES = 0.0005, 0.0015, 0.0035
"""The standard error that each gain is allowed beyond the calibration's. A few tests cannot show a
small day-to-day change, and a transient's means depend on the analyzers' response. It is least
where results depend on the calibration."""
_IGNORE = (Remedy("Ignore the calibration", "calibration.ignore", True),)
_ADVICE = "Run `dynolake calibrate` on new baseline tests, or set [calibration] ignore = true."


def _check_calibration(solution: Solution) -> Iterator[Finding]:
    """Warn if the calibration is another cell's, or if the test's readings contradict it."""
    settings = solution.rows.settings
    calibration = calibration_of(settings)
    assert calibration is not None
    if _is_of_another_cell(settings):
        yield Finding(
            "warning",
            "calibration_contradicted",
            f"The [calibration] is that of cell {calibration.cell}, but this test ran in cell "
            f"{settings.cell}. {_ADVICE}",
            doubts=doubts_of_calibration(solution),
            remedies=_IGNORE,
        )
    elif suspects := _moved_instruments(solution, calibration):
        changes = [
            f"{instrument_name(channel)} reads about {100 * abs(suspect.size):.1f} % "
            f"{'higher' if suspect.size > 0 else 'lower'}"
            for channel, suspect in suspects.items()
        ]
        rest = "another instrument or a fuel" if len(changes) > 2 else "a fuel"
        yield Finding(
            "warning",
            "calibration_contradicted",
            f"Since the [calibration] of {calibration.date}, {', or '.join(changes[:2])}, or "
            f"{rest} has changed. {_ADVICE}",
            doubts=doubts_of_suspects(solution, list(suspects.values())),
            channels=tuple(suspects),
            remedies=_IGNORE,
        )


def _is_of_another_cell(settings: Settings) -> bool:
    """Whether the calibration and the test both name their cell, and the names differ."""
    own, cell = calibration_of(settings), settings.cell
    return own is not None and None not in (own.cell, cell) and own.cell != cell


def _moved_instruments(solution: Solution, calibration: Calibration) -> dict[str, Suspect]:
    """Return each instrument whose change alone would explain the difference, likeliest first."""
    assert solution.steady is not None
    evidence = evidence_of(solution.steady)
    places = [CALIBRATED_CHANNELS.index(channel) for channel in calibration.channels]
    expected, spread = np.zeros(len(evidence.stated)), np.diag(evidence.stated**2)
    expected[places], spread[np.ix_(places, places)] = stated_gains(calibration)
    leeway = _LEEWAY_OF_SOLVED_MODES if solution.steady.lacks("gas").all() else _LEEWAY_OF_MODES
    spread[places, places] += (leeway if solution.rows.are_modes else _LEEWAY_OF_SAMPLES) ** 2
    left = replace(evidence, pull=evidence.pull - evidence.information @ expected).blurred(spread)
    weight = left.information.diagonal()
    scores = {at: left.pull[at] ** 2 / weight[at] for at in places if weight[at] > 1}
    if (highest := max(scores.values(), default=0)) <= TENSION:
        return {}
    names = calibrated_names(solution.steady.instruments)
    return {
        CALIBRATED_CHANNELS[at]: Suspect(
            "gain",
            (names[CALIBRATED_CHANNELS[at]],),
            float(np.expm1(left.pull[at] / weight[at])),
            size_error=float(weight[at] ** -0.5),
        )
        for at in sorted(scores, key=lambda at: -scores[at])
        if scores[at] > highest - AS_LIKELY
    }


def _can_check_calibration(solution: Solution) -> bool:
    settings = solution.rows.settings
    return bool(calibration_of(settings)) and (
        _is_of_another_cell(settings) or solution.steady is not None
    )


CALIBRATION_HOLDS: Check[Solution] = Check(
    name="calibration_holds",
    expects="The [calibration] is the test's cell's, and no instrument has moved from it by more "
    "than 3.2 standard errors (our own limit)",
    codes=("calibration_contradicted",),
    judge=_check_calibration,
    needs="a reading to spare, such as both CO2 and O2 beside an air flow",
    is_possible=_can_check_calibration,
    applies=lambda settings: calibration_of(settings) is not None,
)
