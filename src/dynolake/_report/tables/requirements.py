"""The legal requirements of a test, as a table."""

from dynolake._report.records import Record
from dynolake._report.tables.grids import Grid, grid, state, words

_ORDER = ("broken", "not_shown", "declared", "met")


def requirements_table(record: Record) -> Grid:
    """The test's requirements, with those that are met last; empty under a lab's own limits."""
    rows = sorted(record.table("requirements"), key=lambda row: _ORDER.index(row["outcome"]))
    return grid(
        rows,
        (
            words("Requirement", "name", style="whole"),
            state("Outcome", "outcome"),
            words("What is required", "message"),
            words("Source", "source"),
        ),
    )
