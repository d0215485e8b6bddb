"""A comparison as tables, charts and a page."""

from itertools import groupby

from dynolake._model.wording import UNKNOWN, figure, listed
from dynolake._report.charts.drawing import BLUE, GREY, ORANGE, Chart, Key
from dynolake._report.charts.scatter import scatter_chart
from dynolake._report.formatting import in_words, signed
from dynolake._report.pages.rendering import Site, render
from dynolake._report.rows import Row
from dynolake._report.studies.comparison import Comparison
from dynolake._report.studies.variables import MODE as MODE_AXIS
from dynolake._report.studies.variables import Variable
from dynolake._report.summary import Judgement, labels_of
from dynolake._report.tables.grids import MODE, Cell, Field, Grid, grid, uncertain, words

_MOST_PANELS = 6
_MOST_NAMED = 4
_MOST_MODES = 100
"""A page with more modes would be too large. `--format json` has them all."""


def comparison_tables(comparison: Comparison) -> dict[str, Grid]:
    """Return by title the table of the cycle, and then one by mode for each quantity."""
    cycle = [row for row in comparison.rows if row["mode"] is None]
    tables = {
        "Over the cycle": _difference_table(
            cycle, words("Quantity", "quantity", comparison.label, "whole")
        )
    }
    for name, rows in _mode_rows_by_quantity(comparison).items():
        first = f", the first {_MOST_MODES} of {len(rows):,}" if len(rows) > _MOST_MODES else ""
        tables[f"{comparison.label(name)} by mode{first}"] = _difference_table(
            rows[:_MOST_MODES], MODE
        )
    return {title: table for title, table in tables.items() if table}


def _mode_rows_by_quantity(comparison: Comparison) -> dict[str, list[Row]]:
    """Return the comparison's rows of single modes, by quantity."""
    rows = (row for row in comparison.rows if row["mode"] is not None)
    return {name: list(own) for name, own in groupby(rows, lambda row: row["quantity"])}


def _difference_table(rows: list[Row], first_column: Field) -> Grid:
    """Return rows of a comparison as a table."""
    units = {row["unit"] for row in rows}
    unit = units.pop() if len(units) == 1 else ""
    return grid(
        rows,
        (
            first_column,
            *([] if unit else [words("Unit", "unit", style="whole")]),
            uncertain("A", unit, "a", "a_u95"),
            uncertain("B", unit, "b", "b_u95"),
            Field("Spread", "% of A, B", _spread_cell),
            uncertain("B - A", unit, "difference", "difference_u95"),
            uncertain("Change", "% of A", "change_pct", "u95_pct"),
            uncertain("Conversion", "%", "conversion_pct", "u95_pct"),
            Field("Differs", "", _outcome_cell, is_text=True),
        ),
    )


def _spread_cell(row: Row) -> Cell:
    """Return the standard deviation between each side's tests, in % of that side's mean."""
    spreads = [
        UNKNOWN if spread is None or not mean else f"{100 * spread / abs(mean):.1f}"
        for spread, mean in ((row["a_sd"], row["a"]), (row["b_sd"], row["b"]))
    ]
    return Cell(UNKNOWN if set(spreads) == {UNKNOWN} else ", ".join(spreads))


def _outcome_cell(row: Row) -> Cell:
    """Return whether a row's difference is real, in words."""
    aside = "" if row["comparable"] else "(not comparable)"
    if row["difference"] is None:
        return Cell(UNKNOWN)
    if not row["differs"]:
        return Cell("uncertainty unknown" if row["differs"] is None else "no", aside, "state none")
    return Cell(
        f"yes, B is {'higher' if row['difference'] > 0 else 'lower'}", aside, "state differs"
    )


def _mode_charts(comparison: Comparison) -> list[Chart | None]:
    """Return the leading quantities of A and B by mode, and their change."""
    several = {
        name: rows for name, rows in _mode_rows_by_quantity(comparison).items() if len(rows) > 1
    }
    names = [name for name in several if name != "brake_efficiency"]
    names = [*dict.fromkeys([*names[: _MOST_PANELS - 1], "bsfc", *names])]
    values, changes, results, percentages = [], [], [], []
    for name in [name for name in names if name in several][:_MOST_PANELS]:
        units = [row["unit"] for row in several[name]]
        unit = next((unit for unit in units if unit.endswith("kWh")), units[0])
        results.append(Variable(name, comparison.label(name), unit, "u95"))
        percentages.append(Variable(name, comparison.label(name), "% of A", "u95"))
        for row in several[name]:
            point = {
                "mode": row["mode"],
                "series": str(bool(row["differs"])),
                "u95": row["u95_pct"],
            }
            changes.append(point | {name: row["change_pct"]})
            for side in "ab" if row["unit"] == unit else "":
                values.append(point | {"series": side, name: row[side], "u95": row[f"{side}_u95"]})
    sides = {
        "a": Key("●", BLUE, f"A: {comparison.name('A')}"),
        "b": Key("■", ORANGE, f"B: {comparison.name('B')}"),
    }
    outcomes = {"True": Key("◆", BLUE, "differs"), "False": Key("●", GREY, "does not differ")}
    zero = {name: {Key("―", GREY, ""): 0.0} for name in names}
    return [
        scatter_chart("Results by mode", values, MODE_AXIS, results, keys=sides, from_zero=True),
        scatter_chart("Change by mode", changes, MODE_AXIS, percentages, keys=outcomes, lines=zero),
    ]


def _summary_boxes(comparison: Comparison) -> list[Judgement]:
    """Return the boxes that say which quantities differ, and which do not."""
    cycle = [row for row in comparison.rows if row["mode"] is None]
    rows, label = cycle or comparison.rows, comparison.label
    real = dict.fromkeys(label(row["quantity"]) for row in rows if row["differs"])
    within = dict.fromkeys(label(row["quantity"]) for row in rows if row["differs"] is False)
    changes = ", ".join(
        f"{label(row['quantity'])} {signed(row['change_pct'])} %"
        for row in cycle
        if row["differs"] and row["change_pct"] is not None
    )
    limit = "the uncertainty" + " and the scatter" * (len(comparison.tests) > 2)
    return [
        Judgement(
            f"Beyond {limit}",
            "differs" if real else "none",
            listed(real, _MOST_NAMED) or "None",
            (f"Over the cycle: {changes}." if changes else "In at least one mode." * (not cycle)),
        ),
        Judgement(
            f"Within {limit}",
            "none",
            listed((name for name in within if name not in real), _MOST_NAMED) or "None",
            "These tests cannot show a difference." if within.keys() - real else "",
        ),
    ]


def _dual_fuel_boxes(comparison: Comparison) -> list[Judgement]:
    """Return a box each for substitution, methane slip and CO2e over the cycle."""
    boxes = []
    for row in comparison.rows if comparison.is_dual_fuel else ():
        if row["mode"] is None and row["quantity"] in ("substitution", "methane_slip", "co2e"):
            values = [figure(row[side], 3) for side in "ab" if row[side] is not None]
            detail = f"Only {'B' if row['a'] is None else 'A'} has it."
            if row["difference"] is not None:
                detail = f"B - A: {in_words(row['difference'], row['difference_u95'], row['unit'])}"
            if row["quantity"] == "co2e":
                detail += f", or {in_words(row['change_pct'], row['u95_pct'], '%')}"
            label, headline = (
                comparison.label(row["quantity"]),
                f"{' → '.join(values)} {row['unit']}",
            )
            boxes.append(
                Judgement(label, "differs" if row["differs"] else "none", headline, detail)
            )
    return boxes


def simulation_note(comparison: Comparison) -> str:
    """Return the sentence that says which side is simulated, or "" if neither is."""
    sides = [side for side, tests in comparison.sides.items() if any(t.is_simulated for t in tests)]
    subject = "Both sides are" if len(sides) == 2 else f"{''.join(sides)} is"
    return f"{subject} simulated, so this does not describe a real engine." if sides else ""


def comparison_page(comparison: Comparison, site: Site | None = None) -> str:
    """Return the comparison as HTML."""
    return render(
        "comparison.html",
        site,
        comparison=comparison,
        labels={side: [*labels_of(tests[0])] for side, tests in comparison.sides.items()},
        simulation=simulation_note(comparison),
        dual_fuel=_dual_fuel_boxes(comparison),
        judgements=_summary_boxes(comparison),
        tables=comparison_tables(comparison),
        charts=_mode_charts(comparison),
    )
