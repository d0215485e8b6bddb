"""What a cell's instruments are known to read, for solving a gas flow."""

import datetime
from collections.abc import Sized
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dynolake.schemas.settings.base import Section

CalibratedChannel = Literal["fuel_flow", "gas_flow", "air_flow", "exhaust_flow", "co2", "o2", "h2o"]
LARGEST_ERROR_PCT = 15.0
"""An instrument with a larger error needs repair, or has the wrong unit."""


class Calibration(Section):
    """The table that `dynolake calibrate` prints. It corrects no reading."""

    date: Annotated[datetime.date, Field(strict=False)]
    """When the latest of its sources ran."""
    sources: Annotated[list[str], Field(min_length=1)]
    """The tests that it was learnt from."""
    cell: str | None = None
    """Their cell. A test of another cell is warned."""
    channels: Annotated[list[CalibratedChannel], Field(min_length=1)]
    """The instruments, in the order of the following lists."""
    error_pct: list[Annotated[float, Field(ge=-LARGEST_ERROR_PCT, le=LARGEST_ERROR_PCT)]]
    """How much too high each one reads."""
    u95_pct: list[Annotated[float, Field(ge=0.001, le=100)]]
    """Expanded (k = 2) uncertainty of each error, on any one day."""
    correlation: list[list[float]] | None = None
    """Between the errors: a balance shows their differences far better than any one of them."""
    ignore: bool = False
    """Leave the calibration out, as for a test that ran before a meter was changed."""

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        """Refuse lists of the wrong length, and an impossible correlation matrix."""
        count, matrix = len(self.channels), self.correlation
        lists: list[Sized] = [set(self.channels), self.error_pct, self.u95_pct]
        lists += [] if matrix is None else [matrix, *matrix]
        if any(len(each) != count for each in lists):
            raise ValueError(f"each list must have one value for each channel. {_AGAIN}")
        if matrix is not None and not _is_correlation_matrix(matrix):
            raise ValueError(f"correlation is not a possible correlation matrix. {_AGAIN}")
        return self


_AGAIN = "Paste the whole table that `dynolake calibrate` prints"


def _is_correlation_matrix(rows: list[list[float]]) -> bool:
    """Whether the matrix is symmetric and positive definite, with ones on its diagonal."""
    import numpy as np

    matrix = np.array(rows)
    is_shaped = (matrix == matrix.T).all() and (matrix.diagonal() == 1).all()
    return bool(is_shaped and np.linalg.eigvalsh(matrix)[0] > 1e-9)


class CalibrationKeys(Section):
    calibration: Calibration | None = None
    """The cell's instrument errors, which make a solved gas flow more exact."""
