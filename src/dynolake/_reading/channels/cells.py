"""From a column's cells to a channel's readings."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import polars as pl

from dynolake._model.logs import REJECTED
from dynolake._model.unit_spellings import parse_unit
from dynolake._reading.channels import vocabulary
from dynolake._reading.channels.columns import Candidates, channel_settings, which_column
from dynolake._reading.channels.proposals import fitting_units
from dynolake._reading.channels.quantities import Quantity, same_unit, unit_in_cells
from dynolake._reading.context import Context, Question
from dynolake._reading.index.kinds import is_mostly_numbers
from dynolake._reading.tables import codes, numbers, rows
from dynolake._reading.tables.headers import Header
from dynolake._reading.tables.table import Table, cell_column, exact_column
from dynolake.schemas.channels import CHANNELS, INDEX_CHANNELS, Basis


class Readings(NamedTuple):
    """The values of one channel in one table."""

    channel: str
    values: pl.Series
    """Named as the channel's column, and in its unit."""
    basis: Basis | None = None


@dataclass
class CellReader:
    """Reads the columns of `found.positions`, and records what it used and what it rejected."""

    table: Table
    body: rows.Body
    found: Candidates
    context: Context

    used: dict[int, dict[str, Any]] = field(default_factory=dict)
    rejected: list[pl.DataFrame] = field(default_factory=list)
    values: dict[int, pl.Series] = field(default_factory=dict)
    typed_units: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        frame, positions = self.body.frame, []
        for name, candidates in self.found.positions.items():
            for at in candidates:
                cells = self._cells(at)
                if at in positions or (name in INDEX_CHANNELS and not is_mostly_numbers(cells)):
                    continue
                positions.append(at)
                if name in CHANNELS and (unit := unit_in_cells(name, cells)):
                    self.typed_units[at] = unit
                    frame = frame.with_columns(cells.str.strip_suffix(unit).str.strip_chars())
        self.values = numbers.read_numbers(frame, positions, self.table, self.context)

    def _cells(self, position: int) -> pl.Series:
        """The cells of one column, as they were loaded."""
        return self.body.frame.get_column(cell_column(position))

    def choose_column(self, channel: str) -> int | None:
        """The position of the channel's column. If several are usable, it asks which is meant."""
        for at in self.found.positions.get(channel, []):
            if reason := self._why_unusable(channel, at):
                self.found.leave_out(channel, at, reason)
        left = self.found.positions.get(channel, [])
        if len(left) > 1:
            best_first = sorted(left, key=lambda at: self._doubts_about(channel, at))
            self.context.ask(which_column(self.table, channel, best_first, self.context))
            self.found.unused |= dict.fromkeys(left, f"one of several that could be {channel}")
            return best_first[0]
        return left[0] if left else None

    def _why_unusable(self, channel: str, position: int) -> str | None:
        """Why a candidate drops out: it is empty, has only text, or is a copy of the first."""
        first, *others = self.found.positions[channel]
        header, leader = self.table.headers[position], self.table.headers[first]
        stated = channel_settings(channel, self.context)
        if not self._cells(position).count():
            return "is empty"
        is_expected = not others and (header.unit or stated.unit or stated.column)
        if channel != "mode" and not self.values[position].count() and not is_expected:
            return "contains no numbers"
        is_alike = position != first and (header.unit, header.basis) == (leader.unit, leader.basis)
        if is_alike and self._cells(position).equals(self._cells(first), check_names=False):
            return f"repeats column {first + 1}"
        return None

    def _doubts_about(self, channel: str, position: int) -> tuple[bool, bool, bool]:
        """A sort key that puts last a column that is all zero, fits no unit or is named vaguely."""
        if channel in INDEX_CHANNELS:
            return False, False, False
        header, values = self.table.headers[position], self.values[position]
        units = fitting_units(channel, header, values, self.context.settings)
        is_vague = vocabulary.key(header.name) in vocabulary.keys("only_with_unit")
        return values.abs().max() == 0, not units, is_vague

    def read_channel(self, name: str, position: int, *, is_series: bool) -> Readings | None:
        """The column's converted readings; or None, after asking for what is missing."""
        if name == "valid":
            return self._read_flag(position)
        own_codes = channel_settings(name, self.context).not_available
        own_codes = [*self.context.options.not_available, *own_codes]
        values = self.values[position]
        coded = codes.coded_rows(values, name, own_codes, is_series=is_series)
        values = values if coded is None else values.set(coded, None)
        header = self._header_with_typed_unit(name, position)
        quantity = Quantity(name, header, self.context, self.table.header_line, values)
        unit, scaling = quantity.conversion() or (None, None)
        basis = quantity.basis()
        if len(self.found.positions[name]) == 1:
            self.used.setdefault(position, {"channel": name, "unit": unit, "basis": basis})
        if scaling is None:
            return None
        channel = CHANNELS[scaling.channel]
        values = self._reject_non_readings(values, coded, own_codes, channel.name, position)
        known = parse_unit(unit or "")
        coded = codes.coded_in_unit(values, name, known, is_series=is_series) if known else None
        if coded is not None:
            self.reject(coded, position, channel.name, pl.lit(numbers.NOT_AVAILABLE))
            values = values.set(coded, None)
        if scaling.scale != 1 or scaling.offset:
            values = values * scaling.scale + scaling.offset
        is_gas = channel.family == "gas"
        return Readings(channel.name, values.alias(channel.column), basis if is_gas else None)

    def _read_flag(self, position: int) -> Readings:
        """A validity flag as 1 where the cell is 1 or "true", and as 0 in every other row."""
        is_true = self._cells(position).cast(pl.String).str.to_lowercase() == "true"
        is_valid = ((self.values[position] == 1) | is_true).fill_null(False)
        self.used[position] = {"channel": "valid", "unit": "flag", "basis": None}
        return Readings("valid", is_valid.cast(pl.Float64).alias(CHANNELS["valid"].column))

    def _header_with_typed_unit(self, name: str, position: int) -> Header:
        """The column's heading, with the unit that is typed in its cells if it names none."""
        header, line = self.table.headers[position], self.table.header_line
        header = header if header.text else replace(header, text=self.table.label(position))
        typed = self.typed_units.get(position)
        if typed is None:
            return header
        written = parse_unit(header.unit or "")
        if written and not same_unit(written, parse_unit(typed)):
            if channel_settings(name, self.context).unit is None:
                cause = f'"{header.text}" has cells in {typed}.'
                choices = {"unit": [typed, header.unit or ""], "column": [header.text]}
                question = Question("unit_conflict", cause, choices, f"channels.{name}", line)
                self.context.ask(question)
            elif not self._cells(position).str.ends_with(typed).all():
                cause = f'Some cells of "{header.text}" are in {typed}. Use one unit in the column.'
                self.context.report("error", "unit_conflict", cause, line)
        return header if written else replace(header, unit=typed)

    def _reject_non_readings(
        self,
        values: pl.Series,
        coded: pl.Series | None,
        own_codes: list[float | str],
        channel: str,
        position: int,
    ) -> pl.Series:
        """Quarantine text, error codes and rows with shifted cells. Returns the other values."""
        cells, numbers_read = self._cells(position), self.values[position]
        misplaced = self.body.misplaced
        if misplaced is not None and misplaced.any():
            rule = pl.lit("the row's cells do not line up with the header")
            self.reject(misplaced & cells.is_not_null(), position, channel, rule)
            values, cells = values.set(misplaced, None), cells.set(misplaced, None)
            numbers_read = numbers_read.set(misplaced, None)
            coded = None if coded is None else coded & ~misplaced
        if numbers_read.null_count() > cells.null_count():
            unread = numbers_read.is_null() & cells.is_not_null()
            self.reject(unread, position, channel, numbers.text_rule(own_codes, pl.col("text")))
        if coded is not None:
            self.reject(coded, position, channel, pl.lit(numbers.NOT_AVAILABLE))
        return values

    def reject(self, which: pl.Series, position: int, channel: str, rule: pl.Expr) -> None:
        """Record a column's cells in the marked rows for the quarantine, with the broken rule."""
        frame = self.body.frame
        cells = frame.filter(which).select("line", text=cell_text(frame, position))
        named = {"column": pl.lit(self.table.label(position)), "channel": pl.lit(channel)}
        self.rejected.append(cells.with_columns(rule=rule, **named).select(REJECTED.names()))


def cell_text(frame: pl.DataFrame, position: int) -> pl.Expr:
    """A column's cells as they are written in the file, with a workbook's huge numbers exact."""
    text = pl.col(cell_column(position)).cast(pl.String).fill_null("")
    if exact_column(position) not in frame.columns:
        return text
    exact = pl.col(exact_column(position))
    return pl.when(exact.abs() > 1e15).then(exact.cast(pl.String)).otherwise(text)
