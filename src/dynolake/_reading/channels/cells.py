"""From a column's cells to a channel's readings."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import polars as pl

from dynolake._model.logs import REJECTED
from dynolake._model.unit_spellings import parse_unit
from dynolake._reading.channels import columns
from dynolake._reading.channels.columns import Candidates, header_line, label
from dynolake._reading.channels.quantities import Quantity, same_unit, unit_in_cells
from dynolake._reading.context import Context, Question
from dynolake._reading.index.kinds import holds_numbers
from dynolake._reading.tables import codes, numbers, rows
from dynolake._reading.tables.headers import Header
from dynolake._reading.tables.table import Table, cell_column, exact_column
from dynolake.schemas.channels import CHANNELS, INDEX_CHANNELS, Basis


class Readings(NamedTuple):
    channel: str
    values: pl.Series
    """Named as the channel's column, and in its unit."""
    basis: Basis | None


@dataclass
class CellReader:
    """Reads the columns of `found.positions`, and keeps what it used and rejected."""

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
                if at in positions or (name in INDEX_CHANNELS and not holds_numbers(cells)):
                    continue
                positions.append(at)
                if name in CHANNELS and (unit := unit_in_cells(name, cells)):
                    self.typed_units[at] = unit
                    frame = frame.with_columns(cells.str.strip_suffix(unit).str.strip_chars())
        self.values = numbers.read_numbers(frame, positions, self.table, self.context)

    def _cells(self, position: int) -> pl.Series:
        return self.body.frame.get_column(cell_column(position))

    def choose(self, channel: str) -> int | None:
        """The channel's column. Empty ones and exact copies drop out; of two that remain, ask."""
        for at in self.found.positions.get(channel, []):
            first = self.found.positions[channel][0]
            is_text = channel != "mode" and not self.values[at].count()
            if not self._cells(at).count():
                self.found.leave_out(channel, at, "is empty")
            elif is_text and (
                len(self.found.positions[channel]) > 1 or not self._has_unit(channel, at)
            ):
                self.found.leave_out(channel, at, "holds no numbers")
            elif (
                at != first
                and self.table.headers[at].unit == self.table.headers[first].unit
                and self.table.headers[at].basis == self.table.headers[first].basis
                and self._cells(at).equals(self._cells(first), check_names=False)
            ):
                self.found.leave_out(channel, at, f"repeats column {first + 1}")
        left = self.found.positions.get(channel, [])
        if len(left) > 1:
            self.context.ask(columns.which_column(self.table, channel, left, self.context))
            self.found.unused |= dict.fromkeys(left, f"one of several that could be {channel}")
        return left[0] if left else None

    def _has_unit(self, channel: str, position: int) -> bool:
        stated = columns.channel_settings(channel, self.context)
        return bool(self.table.headers[position].unit or stated.unit or stated.column)

    def channel(self, name: str, position: int, *, is_series: bool) -> Readings | None:
        """The column's readings; or None, after asking for what is missing."""
        own = columns.channel_settings(name, self.context).not_available
        own = [*self.context.options.not_available, *own]
        values = self.values[position]
        coded = codes.coded_rows(values, name, own, is_series=is_series)
        values = values if coded is None else values.set(coded, None)
        header = self._header(name, position)
        quantity = Quantity(name, header, self.context, header_line(self.table), values)
        unit, scaling = quantity.conversion() or (None, None)
        basis = quantity.basis()
        if len(self.found.positions[name]) == 1:
            self.used.setdefault(position, {"channel": name, "unit": unit, "basis": basis})
        if scaling is None:
            return None
        channel = scaling.channel
        values = self._without_non_readings(values, coded, own, channel, position)
        known = parse_unit(unit or "")
        coded = codes.coded_in_unit(values, name, known, is_series=is_series) if known else None
        if coded is not None:
            self.reject(coded, position, channel, pl.lit(numbers.NOT_AVAILABLE))
            values = values.set(coded, None)
        if scaling.scale != 1 or scaling.offset:
            values = values * scaling.scale + scaling.offset
        is_gas = CHANNELS[channel].family == "gas"
        return Readings(channel, values.alias(CHANNELS[channel].column), basis if is_gas else None)

    def _header(self, name: str, position: int) -> Header:
        """The column's heading, with the unit that is typed in its cells where it names none."""
        header = self.table.headers[position]
        header = header if header.text else replace(header, text=label(self.table, position))
        typed = self.typed_units.get(position)
        if typed is None:
            return header
        written, in_cells = parse_unit(header.unit or ""), parse_unit(typed)
        if written and in_cells and not same_unit(written, in_cells):
            if columns.channel_settings(name, self.context).unit is None:
                cause = f'"{header.text}" has cells in {typed}.'
                choices = {"unit": [typed, header.unit or ""], "column": [header.text]}
                line = header_line(self.table)
                self.context.ask(
                    Question("unit_conflict", cause, choices, f"channels.{name}", line)
                )
            elif not self._cells(position).str.ends_with(typed).all():
                message = (
                    f'Some cells of "{header.text}" are in {typed}. Use one unit in the column.'
                )
                self.context.report("error", "unit_conflict", message, header_line(self.table))
        return header if written else replace(header, unit=typed)

    def _without_non_readings(
        self,
        values: pl.Series,
        coded: pl.Series | None,
        own_codes: list[float | str],
        channel: str,
        position: int,
    ) -> pl.Series:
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
        cells = self.body.frame.filter(which).select(
            "line", text=cell_text(self.body.frame, position)
        )
        named = {"column": pl.lit(label(self.table, position)), "channel": pl.lit(channel)}
        self.rejected.append(cells.with_columns(rule=rule, **named).select(REJECTED.names()))


def cell_text(frame: pl.DataFrame, position: int) -> pl.Expr:
    """A cell as it stood; a workbook's own text of a very large or small number is rounded."""
    text = pl.col(cell_column(position)).cast(pl.String).fill_null("")
    if exact_column(position) not in frame.columns:
        return text
    exact = pl.col(exact_column(position))
    return pl.when(exact.abs() > 1e15).then(exact.cast(pl.String)).otherwise(text)
