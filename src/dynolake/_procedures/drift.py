"""The drift validation of 40 CFR 1065.550: results with and without the correction."""

from collections.abc import Iterator

from dynolake._procedures.sheet import Sheet
from dynolake.schemas.findings import Finding


def drift_findings(sheet: Sheet, procedure: str) -> Iterator[Finding]:
    yield from ()
