"""The tables that say whether to trust a test."""

from functools import partial

from dynolake._calculation.procedures import balance_summary
from dynolake._model.wording import UNKNOWN, figure, number_ranges
from dynolake._report.formatting import coverage, short, signed, tenths
from dynolake._report.records import Record
from dynolake._report.rows import Row
from dynolake._report.species import column_title, name_of
from dynolake._report.tables.grids import (
    MODE,
    Cell,
    Field,
    Grid,
    grid,
    in_widths,
    number,
    state,
    words,
)
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.column import Column, Table

_MOST_QUARANTINE_ROWS = 100
_CHANNELS_A_TABLE = 12


def checks_tables(record: Record) -> dict[str, Grid]:
    """Return a table each of the checks that failed, that passed, and that were not possible."""
    checks = record.table("checks")

    def table_of_outcomes(outcomes: tuple[str, ...], *fields: Field) -> Grid:
        rows = [row for outcome in outcomes for row in checks if row["outcome"] == outcome]
        return grid(rows, (words("Check", "name", style="code whole"), *fields))

    expects = words("Expects", "expects")
    return {
        "failed": table_of_outcomes(
            ("failed", "accepted"),
            state("Outcome", "outcome"),
            expects,
            words("Puts in doubt", "doubts"),
        ),
        "passed": table_of_outcomes(("passed",), expects),
        "not_possible": table_of_outcomes(("not_possible",), words("Why not", "message")),
    }


def warehouse_table(record: Record, table: Table) -> Grid:
    """Return a test's rows of a warehouse table, with that table's own headings and units."""

    def field_of_column(column: Column) -> Field:
        title = column_title(column)
        if column.type in ("DOUBLE", "BIGINT"):
            return number(title, column.unit, column.name, short)
        return words(title, column.name)

    return grid(record.table(table.name), map(field_of_column, table.columns[1:]))


def plausibility_table(checks: list[Row]) -> Grid:
    """Return a table of the expectations that Great Expectations judged."""

    def failed_count_cell(row: Row) -> Cell:
        return Cell(f"{row['failed']} of {row['checked']}" if row["checked"] else UNKNOWN)

    fields = (words("Expectation", "description"), state("Outcome", "outcome"))
    return grid(checks, (*fields, Field("Values failed", "", failed_count_cell)))


def transient_balance_table(record: Record) -> Grid | None:
    """Return a transient's carbon and oxygen balance errors and its efficiency, as one row."""
    if record.modes or record.samples is None or record.why_no_steps:
        return None
    assert record.calculated
    fields = (
        Field("Over", "", lambda _: Cell("the whole test"), is_text=True),
        number("Carbon out less carbon in", "%", "carbon_balance_error_pct", signed),
        number("O2 read less O2 expected", "% of intake O2", "oxygen_balance_error_pct", signed),
        number("Brake efficiency", "%", "brake_efficiency_pct", tenths),
    )
    return grid(
        balance_summary(record.calculated.data, record.calculated.settings).to_dicts(), fields
    )


def quarantine_table(record: Record) -> tuple[Grid, int]:
    """Return a table of the rejected readings by column and rule, and their number in all."""
    rows = record.warehouse.rows(
        """SELECT file, concat_ws(', sheet ', file, sheet) AS place, "column", rule,
            count(*) AS readings, min(line) AS line, arg_min(text, line) AS text,
            list(DISTINCT mode) FILTER (mode IS NOT NULL) AS modes
        FROM quarantine WHERE test_id = ? GROUP BY ALL ORDER BY readings DESC, place, line, 3""",
        record.test_id,
    )
    fields = (
        words("File", "place"),
        words("Column", "column"),
        words("Rule", "rule"),
        number("Readings", "", "readings", "{:,}".format),
        number("First line", "", "line", str),
        words("As logged", "text", style="code"),
        words("Modes", "modes", number_ranges),
    )
    return grid(rows[:_MOST_QUARANTINE_ROWS], fields), sum(row["readings"] for row in rows)


def alignment_table(record: Record) -> Grid:
    """Return a table of each channel's delay, interpolated gaps and covered time."""
    fields = (
        words("Channel", "channel", name_of),
        number("Delay", "s", "delay_s", "{:z.2f}".format),
        words("Delay from", "delay_source"),
        number("Correlation", "0 to 1", "delay_confidence", "{:.2f}".format),
        number("Gaps interpolated", "", "gaps_interpolated", str),
        number("Time covered", "%", "coverage_pct", coverage),
    )
    return grid(record.table("alignment"), fields)


def stability_tables(record: Record) -> list[Grid]:
    """Return tables of each channel's standard deviation in each mode's averaging window."""
    found = {(row["mode"], row["channel"]): row for row in record.table("mode_stability")}
    units = {
        row["channel"]: row["unit"]
        for row in found.values()
        if row["channel"] not in CHANNELS or CHANNELS[row["channel"]].family != "ambient"
    }

    def window_cell(mode: Row) -> Cell:
        start, end = mode["window_start_s"], mode["window_end_s"]
        return Cell(UNKNOWN if start is None else f"{start:.0f} to {end:.0f}")

    def deviation_cell(channel: str, mode: Row) -> Cell:
        if (row := found.get((mode["mode"], channel))) is None:
            return Cell(UNKNOWN)
        covered = "100" if row["coverage_pct"] is None else coverage(row["coverage_pct"])
        deviation = row["standard_deviation"]
        text = figure(deviation and round(deviation, 9), 2)
        return Cell(text, "" if covered == "100" else f"({covered} %)")

    fields = [
        Field(name_of(name), unit, partial(deviation_cell, name)) for name, unit in units.items()
    ]
    return in_widths(
        record.modes, (MODE, Field("Window", "s", window_cell)), fields, _CHANNELS_A_TABLE
    )
