"""How closely the engine followed its cycle."""

from functools import partial

from dynolake._model.wording import UNKNOWN, figure
from dynolake._report.formatting import short
from dynolake._report.records import Record
from dynolake._report.rows import Row
from dynolake._report.species import name_of
from dynolake._report.tables.grids import (
    MODE,
    Cell,
    Field,
    Grid,
    aligned,
    badge,
    grid,
    number,
    words,
)

_STATISTICS = {
    "slope": "Slope",
    "intercept": "Intercept",
    "see": "Standard error of estimate",
    "r2": "r²",
    "ratio": "Actual over reference",
}


def _outcome_badge(row: Row) -> Cell:
    """The badge for a row that is within its tolerance or not."""
    return badge({True: "passed", False: "failed", None: None}[row["is_met"]])


def tolerances_table(record: Record) -> Grid:
    """Each mode's speed and torque against those demanded, where the engine's map gives them."""
    run = {row["mode"]: row for row in record.modes}
    demands = [row for row in record.table("cycle_modes") if row["is_met"] is not None]
    rows = [run.get(row["mode"], {}) | row for row in demands]

    def demanded(name: str, suffix: str, row: Row) -> Cell:
        value, tolerance = row[f"reference_{name}_{suffix}"], row[f"{name}_tolerance_{suffix}"]
        aside = "" if tolerance is None else f"± {figure(tolerance, 2)}"
        return Cell(UNKNOWN) if value is None else Cell(figure(value, 3), aside)

    fields = (
        field
        for name, suffix, unit in (("speed", "rpm", "rpm"), ("torque", "nm", "N m"))
        for field in (
            Field(f"{name_of(name)} demanded", unit, partial(demanded, name, suffix)),
            aligned(rows, f"{name_of(name)} run", unit, f"{name}_{suffix}"),
        )
    )
    return grid(rows, (MODE, *fields, Field("Outcome", "", _outcome_badge, is_text=True)))


def regression_table(record: Record) -> Grid:
    """The table of the regression statistics with their allowed ranges."""

    def allowed(row: Row) -> Cell:
        low, high = (short(row[key], 4) for key in ("low", "high"))
        if UNKNOWN not in (low, high):
            return Cell(f"{low} to {high}")
        return Cell(f"at most {high}" if high != UNKNOWN else f"at least {low}")

    return grid(
        record.table("cycle_validation"),
        (
            words("Of", "quantity", name_of),
            words("Statistic", "statistic", lambda key: _STATISTICS.get(key, key), "whole"),
            number("Value", "", "value"),
            Field("Allowed", "", allowed),
            Field("", "", lambda row: Cell(row["unit"] or "", style="unit")),
            Field("Outcome", "", _outcome_badge, is_text=True),
            number("Seconds", "used", "points", str),
            number("Seconds", "left out", "omitted", str),
        ),
    )
