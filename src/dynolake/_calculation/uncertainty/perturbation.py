"""How the results move with each error, found by running the calculation itself again.

Copies of the readings, each changed by one small error, are stacked and calculated at once.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import polars as pl

from dynolake._calculation.columns import solved_rows, with_series
from dynolake._calculation.rates import mass_rates
from dynolake._model.accuracy import Accuracy, accuracy
from dynolake._model.frames import Array, column_values
from dynolake._model.measurements import Measurements
from dynolake.schemas.channels import CHANNEL_OF_COLUMN, Channel
from dynolake.schemas.settings import Settings
from dynolake.schemas.tables.sampling import FILTER_INPUTS

_STEP = 2e-4
_OFFSET_STEP = 0.01
# A solved gas flow at zero is lifted by this share of the fuel flow, so that it can move both ways.
_GAS_LIFT = 0.005

Part = Literal["modes", "samples"]


@dataclass(frozen=True)
class Perturbation:
    """A small change of one channel: `step` times `pattern`, which has a factor for each row."""

    channel: Channel
    kind: Literal["gain", "offset", "floor", "repeatability"]
    step: float
    pattern: dict[Part, Array]


@dataclass(frozen=True)
class Responses:
    perturbations: list[Perturbation]
    copies: Measurements
    """The results of the unchanged readings, and then those of each perturbation."""

    def of(self, part: Part, column: str) -> tuple[Array, Array]:
        """Return a result by row, and its derivative by (perturbation, row)."""
        stacked = column_values(getattr(self.copies, part), column).reshape(
            len(self.perturbations) + 1, -1
        )
        steps = np.array([perturbation.step for perturbation in self.perturbations])[:, None]
        return stacked[0], (stacked[1:] - stacked[0]) / steps


def uncertain_channels(aligned: Measurements, settings: Settings) -> list[Channel]:
    """Return the test's channels that have an uncertainty."""
    logged = set(aligned.columns)
    return [
        channel
        for column, channel in (CHANNEL_OF_COLUMN | FILTER_INPUTS).items()
        if column in logged
        and (channel.family in ("gas", "flow") or not accuracy(channel.name, settings).is_exact)
    ]


def perturb(
    aligned: Measurements, settings: Settings, own_patterns: list[dict[Part, Array]]
) -> Responses:
    """Calculate the results with each error of each channel applied as a small step.

    `own_patterns` say in which rows to apply the errors that rows do not share.
    """
    everywhere: dict[Part, Array] = {
        part: np.ones(frame.height) for part, frame in _frames_by_part(aligned).items()
    }
    perturbations = []
    for channel in uncertain_channels(aligned, settings):
        size = accuracy(channel.name, settings)
        perturbations.append(Perturbation(channel, "gain", _STEP, everywhere))
        if size.offset:
            perturbations.append(
                Perturbation(channel, "offset", _OFFSET_STEP * size.offset, everywhere)
            )
        if size.floor:
            below = {
                part: _floor_share(column_values(frame, channel.column), size)
                for part, frame in _frames_by_part(aligned).items()
            }
            if any(pattern.any() for pattern in below.values()):
                perturbations.append(
                    Perturbation(channel, "floor", _OFFSET_STEP * size.floor, below)
                )
        if size.repeatability:
            perturbations += [
                Perturbation(channel, "repeatability", _STEP, each) for each in own_patterns
            ]
    stacks = {
        part: _stack_perturbed_copies(frame, part, perturbations)
        for part, frame in _frames_by_part(aligned).items()
    }
    data = Measurements(stacks.get("modes"), stacks.get("samples"), aligned.basis)
    lift = None if settings.gas is None else partial(_lift_gas, copies=len(perturbations) + 1)
    return Responses(perturbations, mass_rates(data, settings, lift))


def _floor_share(readings: Array, size: Accuracy) -> Array:
    """Return the share of the floor that raises each reading's uncertainty to that floor."""
    return np.sqrt(np.fmax(1 - (size.relative * readings / size.floor) ** 2, 0))


def _frames_by_part(data: Measurements) -> dict[Part, pl.DataFrame]:
    parts: dict[Part, pl.DataFrame | None] = {"modes": data.modes, "samples": data.samples}
    return {part: frame for part, frame in parts.items() if frame is not None}


def _stack_perturbed_copies(
    frame: pl.DataFrame, part: Part, perturbations: list[Perturbation]
) -> pl.DataFrame:
    """Return the frame followed by one changed copy for each perturbation."""
    copies = len(perturbations) + 1
    moved = {
        column: np.tile(column_values(frame, column), (copies, 1))
        for column in {perturbation.channel.column for perturbation in perturbations}
    }
    for copy, perturbation in enumerate(perturbations, 1):
        readings = moved[perturbation.channel.column][copy]
        scale = 1.0 if perturbation.kind in ("offset", "floor") else readings
        readings += perturbation.step * perturbation.pattern.get(part, 0.0) * scale
    copy_of, row_of = np.divmod(np.arange(copies * frame.height), frame.height)
    columns = [pl.Series(name, rows.ravel(), nan_to_null=True) for name, rows in moved.items()]
    return with_series(frame[row_of], [*columns, pl.Series("replicate", copy_of)])


def _lift_gas(frame: pl.DataFrame, copies: int) -> pl.DataFrame:
    """Raise a solved gas flow near zero equally in all copies, so that clipping hides no change."""
    gas = column_values(frame, "gas_kg_h").reshape(copies, -1)
    lowest = _GAS_LIFT * np.nan_to_num(np.abs(column_values(frame, "fuel_kg_h")[: gas.shape[1]]))
    is_solved = solved_rows(frame, "gas")[: gas.shape[1]]
    lifted = gas + np.where(is_solved, np.maximum(lowest - gas[0], 0), 0)
    return with_series(frame, [pl.Series("gas_kg_h", lifted.ravel(), nan_to_null=True)])
