"""The points of a plot of any variable against any other, over any tests."""

import csv
import io
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from dynolake._lake.storage.layout import LakeError
from dynolake._model.wording import counted, listed
from dynolake._report.exports.spreadsheet_text import as_text
from dynolake._report.records import Record, Warehouse
from dynolake._report.rows import IDLE_LOAD_PCT, Row, fuel_names, is_simulated, tags_of
from dynolake._report.species import Emitted, specific
from dynolake._report.studies.quantities import quantities_of
from dynolake._report.studies.variables import (
    CYCLE_PREFIX,
    Variable,
    built_in_variables,
    find_variable,
    own_variable,
    tag_variable,
)
from dynolake.schemas.tables import TABLES

MOST_TESTS = 300
_MOST_CALCULATED = 40
"""BSFC and the like have no stored uncertainty. Calculating it takes about 0.1 s a test."""
_MOST_SEARCHED = 10
"""A transient's own channels and unstored readings take time to read. Only the latest are read."""
_MOST_SAMPLES = 2000
"""Of all time series together. More points would only cover each other."""


@dataclass(frozen=True)
class PlotTests:
    """The tests that a plot draws from: the latest that match the globs and have results."""

    warehouse: Warehouse
    globs: Sequence[str]

    @cached_property
    def matching(self) -> list[Row]:
        """The rows of `tests` that match and have results, the oldest first."""
        return self.warehouse.rows(
            """SELECT * FROM tests WHERE status IN ('ok', 'warning') AND test_id IN (
                SELECT unnest(?::VARCHAR[])) ORDER BY coalesce(tested_at, published_at), test_id""",
            self.warehouse.select(self.globs),
        )

    @cached_property
    def by_id(self) -> dict[str, Row]:
        """The latest of those tests."""
        return {test["test_id"]: test for test in self.matching[-MOST_TESTS:]}

    def rows(self, table: str, columns: str = "*") -> list[Row]:
        """Return these tests' rows of a table."""
        query = f"SELECT {columns} FROM {table} WHERE list_contains(?, test_id)"
        return self.warehouse.rows(query, [*self.by_id])

    @cached_property
    def transients(self) -> list[str]:
        """The ids of the tests that have no modes."""
        with_modes = {row["test_id"] for row in self.rows("modes", "DISTINCT test_id")}
        return [test_id for test_id in self.by_id if test_id not in with_modes]

    @cached_property
    def lab_variables(self) -> list[Variable]:
        """The lab's own channels and the tags that these tests have."""
        channels = self.rows("other_modes", "DISTINCT name, unit")
        query = "SELECT DISTINCT name, unit FROM other_samples WHERE test_id = ?"
        for test_id in self.transients[-_MOST_SEARCHED:]:
            channels += self.warehouse.rows(query, test_id)
        is_text: dict[str, bool] = defaultdict(bool)
        for test in self.by_id.values():
            for name, value in tags_of(test).items():
                is_text[name] |= type(value) not in (int, float)
        own = {own_variable(row["name"], row["unit"]) for row in channels}
        tags = (tag_variable(name, is_text=text) for name, text in is_text.items())
        return [*sorted(own, key=lambda variable: variable.key), *tags]

    def offered_variables(self) -> list[Variable]:
        """Return the variables that these tests have values of, for a list of choices."""
        counts = self.rows("modes", "count(COLUMNS(*))")[0]
        filled = {key for key, count in counts.items() if count}
        filled |= {key for values in self.test_values.values() for key in values}
        filled |= {key.removeprefix(CYCLE_PREFIX) for key in filled}
        ours = (each for key, each in built_in_variables().items() if key in filled)
        return [*self.lab_variables, *ours]

    @cached_property
    def test_values(self) -> dict[str, Row]:
        """By test, the values that it has as a whole: labels, tags and cycle results."""
        values = {
            test_id: {f"tags.{name}": value for name, value in tags_of(test).items()}
            | {key: test[key] for key in ("engine", "cell", "tested_at")}
            | {"test": test_id, "fuels": fuel_names(json.loads(test["settings"]))}
            for test_id, test in self.by_id.items()
        }
        for row in self.rows("cycle_results"):
            (value, u95, unit), result = specific(row), Emitted(row["species"], "kwh")
            if unit == result.unit:
                keys = (CYCLE_PREFIX + result.column, CYCLE_PREFIX + result.u95_column)
                values[row["test_id"]] |= zip(keys, (value, u95), strict=True)
        for row in self.rows("cycle_summary"):
            values[row["test_id"]]["cycle_bsfc_g_kwh"] = row["bsfc_g_kwh"]
            values[row["test_id"]]["cycle_substitution_pct"] = row["gas_energy_ratio_pct"]
        return values


@dataclass(frozen=True)
class Plot:
    """The points of a plot, each with its `test`, and its `mode` or `time_s` if it has one."""

    tests: PlotTests
    x: Variable
    y: Variable
    colour: Variable
    points: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the reader must know about the points, such as those that were left out."""

    def as_csv(self) -> str:
        """Return the plotted numbers, unrounded, with their units in the header."""
        titles = {"test": "test_id", "mode": "mode", "time_s": "time_s"}
        for each in (self.x, self.y, self.colour):
            unit = f" [{each.unit}]" if each.unit and not each.is_own_channel else ""
            titles = {each.key: each.key + unit, each.u95_key: each.u95_key + unit} | titles
        order = dict.fromkeys(["test", "mode", "time_s"])
        order |= {key: None for v in (self.x, self.y, self.colour) for key in (v.key, v.u95_key)}
        keys = [key for key in order if any(point.get(key) is not None for point in self.points)]
        rows: list[list[object]] = [[titles[key] for key in keys]]
        rows += ([point.get(key) for key in keys] for point in self.points)
        cells = ([as_text(v) if isinstance(v, str) else v for v in row] for row in rows)
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(cells)
        return text.getvalue()


def plot_of(tests: PlotTests, x: str, y: str, colour: str = "") -> Plot:
    """Return the points that have both variables: modes, whole tests, or samples of a transient."""
    variables = [find_variable(name, tests.lab_variables) for name in (x, y, colour or "test")]
    plot = Plot(tests, variables[0], variables[1], variables[2])
    for axis in (plot.x, plot.y):
        if axis.is_text:
            raise LakeError(f"{axis.key} is text, so it cannot be an axis. Use it as the colour.")
    points = [*_candidate_points(plot)]
    _add_fuel_figures(plot, points)
    points = [p for p in points if p.get(plot.x.key) is not None and p.get(plot.y.key) is not None]
    if any(each.is_per_work and not each.is_of_test for each in variables):
        if idle := sum(bool(point.get("is_idle")) for point in points):
            plot.notes.append(
                f"Left out: {counted(idle, 'point')} at idle (below {IDLE_LOAD_PCT} % of the "
                "engine's highest load), where a result per kWh means nothing."
            )
        points = [point for point in points if not point.get("is_idle")]
    if not points:
        raise LakeError(
            f"No mode or cycle result of these tests has both {plot.x.key} and {plot.y.key}. "
            "Choose other tests, or other names, such as nox_g_h or nox_ppm."
        )
    plot.points.extend(points)
    plot.notes.extend(_notes_on_tests(plot))
    return plot


def _candidate_points(plot: Plot) -> Iterator[Row]:
    """Yield each test's points. A transient is one point, if both axes can be cycle results."""
    values = plot.tests.test_values
    if plot.x.is_of_test and plot.y.is_of_test:
        yield from map(dict, values.values())
        return
    yield from _stored_points(plot, "modes", [*values])
    ours, transients = built_in_variables(), plot.tests.transients
    if all(axis.is_of_test or CYCLE_PREFIX + axis.key in ours for axis in (plot.x, plot.y)):
        for own in map(values.__getitem__, transients):
            yield own | {key.removeprefix(CYCLE_PREFIX): value for key, value in own.items()}
    elif transients:
        yield from _stored_points(plot, "samples", transients)


def _stored_points(plot: Plot, table: str, test_ids: list[str]) -> Iterator[Row]:
    """Yield the rows of `modes`, or evenly spaced rows of `samples`, with the plot's variables."""
    place, variables = "mode" if table == "modes" else "time_s", (plot.x, plot.y, plot.colour)
    wanted = {place, *(key for each in variables for key in (each.key, each.u95_key))}
    columns = [name for name in TABLES[table].names if name in wanted]
    own = [each for each in variables if each.is_own_channel]
    joins = (
        f"""LEFT JOIN (SELECT test_id, {place}, value AS own_{at} FROM other_{table}
        WHERE list_contains($1, test_id) AND name = ${2 * at + 2}
            AND coalesce(unit, '') = ${2 * at + 3}) USING (test_id, {place})"""
        for at in range(len(own))
    )
    rows = plot.tests.warehouse.rows(
        f"""SELECT test_id, {", ".join([*columns, *(f"own_{at}" for at in range(len(own)))])},
            100 * coalesce(torque_nm / max(torque_nm) OVER engine,
                power_kw / max(power_kw) OVER engine) < {IDLE_LOAD_PCT} AS is_idle
        FROM {table} JOIN (SELECT test_id, engine FROM tests) USING (test_id) {" ".join(joins)}
        WHERE list_contains($1, test_id) WINDOW engine AS (PARTITION BY coalesce(engine, test_id))
        QUALIFY {table == "modes"} OR row_number() OVER (ORDER BY test_id, {place})
            % ceil(count(*) OVER () / {_MOST_SAMPLES}) = 0
        ORDER BY list_position($1, test_id), {place}""",
        test_ids,
        *(text for each in own for text in (each.label, each.unit)),
    )
    if rows and table == "samples":
        plot.notes.append(f"Time series are drawn as {_MOST_SAMPLES:,} samples at most.")
        _add_readings(plot.tests, rows, wanted.intersection(TABLES["modes"].names) - {*columns})
    for row in rows:
        named = {each.key: row[f"own_{at}"] for at, each in enumerate(own)}
        yield plot.tests.test_values[row["test_id"]] | row | named


def _add_readings(tests: PlotTests, samples: list[Row], columns: set[str]) -> None:
    """Add the columns that the table `samples` does not store, by calculating the tests again."""
    for test_id in tests.transients[-_MOST_SEARCHED:] if columns else ():
        by_time = {row["time_s"]: row for row in samples if row["test_id"] == test_id}
        if by_time and (frame := Record(tests.warehouse, tests.by_id[test_id]).samples) is not None:
            drawn = frame.filter(frame["time_s"].is_in([*by_time]))
            for row in drawn.select("time_s", *columns.intersection(frame.columns)).to_dicts():
                by_time[row["time_s"]] |= row


def _add_fuel_figures(plot: Plot, points: list[Row]) -> None:
    """Add to the points the BSFC, efficiency, substitution or slip, with its uncertainty."""
    figures = [each for each in (plot.x, plot.y, plot.colour) if each.fuel_figure]
    test_ids = {point["test"] for point in points if figures and "time_s" not in point}
    if len(test_ids) > _MOST_CALCULATED:
        names = listed(each.label for each in figures)
        plot.notes.append(f"With over {_MOST_CALCULATED} tests, {names} has no error bars.")
        return
    for test_id in test_ids:
        own = [point for point in points if point["test"] == test_id]
        add_fuel_figures(Record(plot.tests.warehouse, plot.tests.by_id[test_id]), figures, own)


def add_fuel_figures(record: Record, variables: Sequence[Variable], points: list[Row]) -> None:
    """Put one test's fuel figures and their uncertainty into its points, by mode or by cycle."""
    quantities = {} if record.why_no_steps else quantities_of(record)
    for each in (variable for variable in variables if variable.fuel_figure):
        for point in points:
            mode = None if each.is_of_test else point.get("mode")
            for estimate in quantities.get((mode, each.fuel_figure), {}).values():
                point[each.key], point[each.u95_key] = estimate.value, estimate.u95


def _notes_on_tests(plot: Plot) -> Iterator[str]:
    """Yield what the reader must know about the tests that are drawn, and those that are not."""
    tests, drawn = plot.tests.by_id, dict.fromkeys(point["test"] for point in plot.points)
    if len(plot.tests.matching) > len(tests):
        yield f"Only the latest {len(tests)} of {len(plot.tests.matching):,} tests are used."
    if simulated := sum(is_simulated(tests[test_id]) for test_id in drawn):
        share = "" if simulated == len(drawn) else f" in {simulated} of the {len(drawn)} tests"
        yield f"Simulated data{share}."
    if warned := [test_id for test_id in drawn if tests[test_id]["status"] == "warning"]:
        yield f"With warnings: {listed(warned, 4)}."
    procedures = sorted({tests[test_id]["procedure"] for test_id in drawn})
    if len(procedures) > 1 and any(v.u95_key and not v.fuel_figure for v in (plot.x, plot.y)):
        yield f"The procedures differ ({listed(procedures)}). A comparison uses one for all tests."
    if grey := sum(point.get(plot.colour.key) is None for point in plot.points):
        yield f"{plot.colour.label} is unknown for {counted(grey, 'point')}."
    if absent := [test_id for test_id in tests if test_id not in drawn]:
        yield f"Without a point: {listed(absent, 3)}."
