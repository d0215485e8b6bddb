"""One line of the worked sheet."""

from dataclasses import dataclass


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
