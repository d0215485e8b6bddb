"""A calculation in progress: the values of its steps, and how each one came about.

Wet concentrations, mass rates and specific emissions are polars expressions. The balances that lead
to them take hundreds of small steps, too many to plan a query for each, and so run on numpy views
of the columns, or on scalars where all rows agree. NaN replaces null until values return to the
frame, so a missing reading reaches exactly the results that depend on it.
"""

from collections.abc import Callable, Collection, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from typing import NamedTuple

import numpy as np
import polars as pl

from dynolake._calculation.columns import solved_rows, with_series
from dynolake._model.frames import column_values
from dynolake._model.fuels import Fuel, resolve_fuel
from dynolake.equations._value import Value
from dynolake.schemas.channels import CHANNELS, GASES, Basis
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import ALL_SPECIES

MISSING = np.float64("nan")
AS_READ = "As read"
WITHOUT_FLOW = "without_flow"
"""The column that marks a test without any flow. Its rates are calculated for 1 kg/h of fuel, and
only the results per kg of fuel are published."""
FILLED = ("power_kw", "fuel_kg_h", "humidity_g_kg", "exhaust_kg_h", "bsfc_g_kwh")
"""The channels that are calculated in rows without a reading."""
_RESTING_RPM, _RESTING_KW = 5.0, 0.5
"""Above the noise of a speed or power at standstill, and below any engine that turns by itself."""
_PER_HOUR = ("_g_h", "_kg_h", "_mol_h")


def gas_column(gas: str, state: str) -> str:
    """Return the column of a gas in one state, such as `co_wet_ppm` for "co" and "wet"."""
    return ALL_SPECIES[gas].column(state)


def logged_marker(column: str) -> str:
    """Return the name of the flag that marks the logged rows of a partly calculated column."""
    return f"{column.split('_')[0]}_logged"


def has_gas(columns: Container[str]) -> bool:
    """Whether any gas concentration is among the columns."""
    return any(CHANNELS[gas].column in columns for gas in GASES)


class Formula(NamedTuple):
    """A value with its equation, which names its inputs as `$column`. A reading has no equation."""

    value: Value
    equation: str
    source: str


@dataclass(frozen=True)
class Line:
    """The record of one step: its column, equation and source, and the rows that it applied to."""

    column: str
    equation: str
    source: str
    rows: Value


class Sheet:
    """The columns of a test's modes or samples, with the steps that have been calculated so far."""

    def __init__(
        self, frame: pl.DataFrame, basis: dict[str, Basis], settings: Settings, procedure: str
    ) -> None:
        assert settings.fuel is not None
        self.frame, self.basis, self.settings = frame, dict(basis), settings
        self.procedure = procedure
        self.fuel: Fuel = resolve_fuel(settings.fuel)
        self.gas = resolve_fuel(settings.gas) if settings.gas else None
        self.lines: list[Line] = []
        self.calculated: dict[str, Value] = {}
        self.marks: dict[str, Value] = {}
        """Rows that a check may report, by the name of their problem."""
        self.scratch: dict[str, Value] = {}
        """Values that one step leaves for a later one. The worked sheet does not show them."""
        self.done: set[object] = set()
        self._columns = set(frame.columns)
        self._read: dict[str, Value] = {}

    def __contains__(self, column: object) -> bool:
        return column in self.calculated or column in self._columns

    @property
    def is_samples(self) -> bool:
        """Whether the rows are the samples of a time series, and not modes."""
        return "time_s" in self._columns

    @property
    def is_resting(self) -> Value:
        """The samples in which the engine is stopped, so that its flows are only noise."""
        is_still = np.abs(self["speed_rpm"]) < _RESTING_RPM
        return self.is_samples & is_still & ~(np.abs(self["power_kw"]) > _RESTING_KW)

    def __getitem__(self, column: str) -> Value:
        """Return a column's values. An absent column is NaN in every row."""
        if column in self.calculated:
            return self.calculated[column]
        if column not in self._read and column in self._columns:
            self._read[column] = column_values(self.frame, column)
        return self._read.get(column, MISSING)

    def let(
        self, column: str, value: Value, equation: str = "", source: str = "", where: Value = True
    ) -> Value:
        """Set a column in the rows of `where`, record the step, and return the whole column."""
        if where is not True and (rows := np.count_nonzero(where)) < np.size(where):
            if not rows:
                return self.calculated.setdefault(column, MISSING)
            value = np.where(where, value, self.calculated.get(column, MISSING))
        if isinstance(value, float | int):
            value = np.float64(value)
        if np.count_nonzero(infinite := np.isinf(value)):
            value = np.where(infinite, MISSING, value)
        self.calculated[column] = value
        self.lines.append(Line(column, equation, source, where))
        return value

    def rename(self, column: str, name: str) -> None:
        """Give a calculated column another name, so that a further step can correct it."""
        self.calculated[name] = self.calculated.pop(column)
        self.lines = [replace(ln, column=name) if ln.column == column else ln for ln in self.lines]

    def col(self, column: str) -> pl.Expr:
        """Return a column as a polars expression, for `evaluate`."""
        value = self._column_or_scratch(column)
        return pl.col(column) if np.ndim(value) else pl.lit(float(value))

    def _column_or_scratch(self, name: str) -> Value:
        return self.scratch[name] if name in self.scratch else self[name]

    def evaluate(self, formulas: Mapping[str, Formula]) -> None:
        """Set columns whose formulas are polars expressions, in one query."""
        expressions = [formula.value.alias(column) for column, formula in formulas.items()]
        inputs = {name for expression in expressions for name in expression.meta.root_names()}
        frame = pl.DataFrame([pl.Series(name, self._column_or_scratch(name)) for name in inputs])
        for series in frame.select_seq(expressions).get_columns():
            value = series.to_numpy() if inputs else series.item()
            self.let(series.name, value, *formulas[series.name][1:])

    def lacks(self, column: str) -> Value:
        """Return the rows in which no step has given the column a value yet."""
        return np.isnan(self.calculated.get(column, MISSING))

    def otherwise(self, column: str, value: Value, equation: str = "", source: str = "") -> Value:
        """Set a column as `let` does, but only in the rows that still have no value."""
        return self.let(column, value, equation, source, self.lacks(column) & np.isfinite(value))

    def keep_logged(self, column: str, where: Value = True) -> None:
        """Start a column from its readings in those rows. `otherwise` never replaces them."""
        logged = self[column] if np.all(where) else np.where(where, self[column], MISSING)
        self.calculated[logged_marker(column)] = ~np.isnan(logged)
        self.let(column, logged, source=AS_READ)

    def logged(self, column: str) -> Value:
        """Return a column's readings, with NaN in the rows that were solved or calculated."""
        if column in FILLED and (marker := logged_marker(column)) in self:
            return np.where(self[marker] > 0, self[column], MISSING)
        flow = column.split("_")[0]
        if (source := f"{flow}_source") in self._columns:
            if source not in self._read:
                self._read[source] = solved_rows(self.frame, flow)
            if self._read[source].any():
                return np.where(self._read[source], MISSING, self[column])
        return self[column]

    def branch(self, procedure: str = "", without: Collection[str] = ()) -> "Sheet":
        """Return a sheet for a side calculation. It reads this one's values and changes none."""
        other = Sheet(self.frame, self.basis, self.settings, procedure or self.procedure)
        other._read = self._read | self.calculated | dict.fromkeys(without, MISSING)
        other._columns = (self._columns | set(self.calculated)) - set(without)
        return other

    def run(self, steps: Iterable[Callable[["Sheet"], object]]) -> "Sheet":
        """Run the steps in order, and return the sheet."""
        with np.errstate(all="ignore"):
            for step in steps:
                step(self)
        return self

    def series(self, column: str) -> pl.Series:
        """Return a column as a polars series, with null for NaN."""
        value, height = self[column], self.frame.height
        if np.ndim(value):
            return pl.Series(column, value, nan_to_null=True)
        return pl.Series(column, np.full(height, value), nan_to_null=True)

    def result(self, keep: Container[str] | None = None) -> pl.DataFrame:
        """Return the frame with the calculated columns, or with those of them in `keep`."""
        withheld = _PER_HOUR if WITHOUT_FLOW in self else ()
        names = (name for name in self.calculated if keep is None or name in keep)
        return with_series(self.frame, (self.series(n) for n in names if not n.endswith(withheld)))


def once(steps: Callable[[Sheet], None]) -> Callable[[Sheet], None]:
    """Decorate steps that several others need first, so that they run only once on a sheet."""

    @wraps(steps)
    def run(sheet: Sheet) -> None:
        if steps not in sheet.done:
            sheet.done.add(steps)
            steps(sheet)

    return run
