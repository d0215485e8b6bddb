"""What the procedure's checks share: one finding for all the rows that have a problem."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np
import polars as pl

from dynolake._calculation.procedures.catalog import WITHOUT_GASES
from dynolake._calculation.procedures.sheet import Sheet
from dynolake._checks.procedure.sizes import Doubts
from dynolake._model.wording import mode_ranges
from dynolake.equations._value import Value
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Finding, Severity

_FEW_SAMPLES = 0.01
"""The share of a transient that its result may lack."""


def has_gases(sheet: Sheet) -> bool:
    """Whether the test's results come from gas concentrations."""
    return sheet.procedure not in WITHOUT_GASES


def remark(
    sheet: Sheet, severity: Severity, code: str, message: str, doubts: Callable[[], Doubts] = tuple
) -> Finding:
    """Return a finding. A note's doubts are calculated only if the test has limits."""
    is_needed = severity == "warning" or sheet.settings.limits is not None
    return Finding(severity, code, message, doubts=doubts() if is_needed else ())


def rows_in_words(frame: pl.DataFrame, rows: Sequence[int]) -> str:
    """Name rows of the frame for a message, such as `modes 1 to 3` or `the sample at 12 s`."""
    if "time_s" not in frame:
        is_all = 1 < len(rows) == frame.height
        modes = frame["mode"].gather([*rows]) if "mode" in frame else [row + 1 for row in rows]
        return f"all {len(rows)} modes" if is_all else mode_ranges(modes)
    first = f"{frame['time_s'][min(rows)]:g} s"
    several = f"{len(rows):,} samples (the first at {first})"
    return f"the sample at {first}" if len(rows) == 1 else several


def about_rows(
    sheet: Sheet,
    rows: Value,
    severity: Severity | None,
    code: str,
    message: str,
    doubts: Callable[[], Doubts] = tuple,
    channels: tuple[str, ...] | None = None,
) -> Iterator[Finding]:
    """Yield one finding for all of `rows`, and name them where the message has `{rows}`.

    Rows without any gas reading and rows of a stopped engine are left out. Without a severity, the
    finding is a warning for modes and for over 1 % of a transient's samples.
    """
    height, counted = sheet.frame.height, np.True_
    if np.any(rows) and has_gases(sheet):
        is_read = reduce(or_, (~np.isnan(sheet[CHANNELS[gas].column]) for gas in sheet.basis))
        counted = is_read & ~sheet.is_resting
    found = np.flatnonzero(np.broadcast_to(rows & counted, height)).tolist()
    if not found:
        return
    mode, span_s, place = None, None, rows_in_words(sheet.frame, found)
    if sheet.is_samples:
        span_s = (float(sheet["time_s"][found[0]]), float(sheet["time_s"][found[-1]]))
        if len(found) == np.count_nonzero(np.broadcast_to(counted, height)):
            place = "every sample"
        if severity is None and len(found) <= _FEW_SAMPLES * height:
            severity, doubts = "info", tuple
    elif not len(found) == height > 1:
        mode = sheet.frame["mode"][found[0]]
    finding = remark(sheet, severity or "warning", code, message.replace("{rows}", place), doubts)
    yield replace(finding, mode=mode, span_s=span_s, channels=channels)
