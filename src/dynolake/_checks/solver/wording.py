"""Instruments, modes and samples in the solver's messages."""

from collections.abc import Iterator, Sequence

import numpy as np

from dynolake._calculation.solver.balance import Mask
from dynolake._calculation.solver.rows import Rows
from dynolake._checks.procedure.remarks import rows_in_words
from dynolake.schemas.findings import Finding, Severity
from dynolake.schemas.species import ALL_SPECIES


def instrument_name(channel: str) -> str:
    """Return the instrument of a channel, such as "the CO2 analyzer" or "the air meter"."""
    if channel in ALL_SPECIES:
        return f"the {ALL_SPECIES[channel].label} analyzer"
    metered = channel.split("_")[0]
    return f"the {metered}{' flow' if metered in ('exhaust', 'dilute') else ''} meter"


def single_mode(rows: Rows, indices: Sequence[int]) -> int | None:
    """Return the mode's number if the rows are exactly one mode, and else None."""
    is_single = rows.are_modes and len(indices) == 1 and "mode" in rows.frame
    return int(rows.frame["mode"][indices[0]]) if is_single else None


def finding_for_rows(
    rows: Rows, where: Mask, severity: Severity, code: str, text: str
) -> Iterator[Finding]:
    """Yield one finding if `where` has any row, and name the rows at the `{}` in `text`."""
    if indices := np.flatnonzero(where).tolist():
        mode = None if severity == "info" else single_mode(rows, indices)
        yield Finding(severity, code, text.format(rows_in_words(rows.frame, indices)), mode=mode)
