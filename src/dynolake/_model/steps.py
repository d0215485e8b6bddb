"""One step of a worked calculation, and how its numbers are written."""

import re
from dataclasses import dataclass

from dynolake._model import wording


@dataclass(frozen=True)
class Step:
    """Reads as `symbol = equation = substituted = value unit`.

    `equation` and `substituted` are plain-text right-hand sides, and empty for a value that was
    read or set. `value` is None where a reading that it needs is missing. A † in `source` marks a
    formula that was not read in the legal text.
    """

    title: str
    symbol: str
    equation: str
    substituted: str
    value: float | None
    unit: str
    source: str
    is_answer: bool = False
    """Whether it is a final result, and not an intermediate value."""


def operand(value: float | None) -> str:
    """Write a number for an equation: up to seven digits, in brackets if negative, ? if unknown."""
    text = (
        "?"
        if value is None
        else re.sub(r"(\.\d*?)0+$", r"\1", wording.figure(value, 7)).rstrip(".")
    )
    return f"({text})" if text.startswith("-") else text
