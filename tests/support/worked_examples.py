"""The regulations' worked examples by id, each with `inputs`, `printed` and `recomputed`."""

import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

EXAMPLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def as_printed(figure, last_digits=0.5):
    """Match a printed figure to within so many units of its last digit."""
    step = 10.0 ** Decimal(figure).as_tuple().exponent
    return pytest.approx(float(figure), abs=last_digits * step * (1 + 1e-9))
