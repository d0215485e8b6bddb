"""From a table's cells to a log's canonical columns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from dynolake._logs import REJECTED, Log
from dynolake._reading import columns, modes, numbers, rows
from dynolake._reading.clocks import on_test_clock
from dynolake._reading.columns import Candidates, header_line, label
from dynolake._reading.table import Context, Question, Table, cell_column, exact_column
from dynolake._reading.times import TimeColumns, Times
from dynolake._unit_spellings import parse_unit
from dynolake.schemas.channels import CHANNELS, INDEX_CHANNELS, Basis

_SHORTEST_STEP_OF_MODES_S = 10.0


@dataclass(frozen=True)
class Interpretation:
    log: Log | None
    columns: list[dict[str, Any]]
    """For each column, what it was read as or why it was not."""


def interpret(table: Table, found: Candidates, context: Context) -> Interpretation:
    """A clean series is read once, typed. Anything amiss has it read again, cell by cell."""
    positions = {at: name for name, candidates in found.positions.items() for at in candidates}
    if table.sample and "time" in found.positions and "delimiter" in context.facts:
        hints = {at: _expected_type(table, name, at) for at, name in positions.items()}
        frame = table.load(hints)
        if "width" not in frame.columns and "transposed" not in table.facts:
            before = len(context.findings)
            copy = Candidates(dict(found.positions), dict(found.unused))
            reader = _Reader(table, rows.Body(frame), copy, context)
            result = reader.read()
            if reader.is_clean and len(context.findings) == before:
                return result
            del context.findings[before:]
            context.needs.clear()
    if not table.sample:
        body = rows.Body(table.load(dict.fromkeys(positions, pl.String)))
    else:
        frame = table.load(dict.fromkeys({*positions, *rows.label_positions(table)}, pl.String))
        body = rows.data_rows(frame, table, found, context)
    return _Reader(table, body, found, context).read()


def _expected_type(table: Table, channel: str, position: int) -> type[pl.DataType]:
    first = "".join(table.sample[0][position : position + 1])
    is_number = first.lstrip("-").replace(".", "", 1).isdigit()
    return pl.Float64 if channel not in INDEX_CHANNELS or is_number else pl.String


def unused_columns(table: Table, found: Candidates) -> list[dict[str, Any]]:
    return [
        {
            "position": at + 1,
            "header": header.text,
            "unused": found.unused.get(at, "no readings beside it"),
        }
        for at, header in enumerate(table.headers)
        if header.text or any(any(cells[at : at + 1]) for cells in table.sample)
    ]


@dataclass
class _Reader:
    table: Table
    body: rows.Body
    found: Candidates
    context: Context
    is_clean: bool = True
    used: dict[int, dict[str, Any]] = field(default_factory=dict)
    rejected: list[pl.DataFrame] = field(default_factory=list)
    values: dict[int, pl.Series] = field(default_factory=dict)
    typed_units: dict[int, str] = field(default_factory=dict)

    def read(self) -> Interpretation:
        log = self._log() if self.body.frame.height else None
        described = {
            entry["position"] - 1: entry for entry in unused_columns(self.table, self.found)
        }
        for at, entry in self.used.items():
            described[at] = {"position": at + 1, "header": self.table.headers[at].text, **entry}
        return Interpretation(log, [described[at] for at in sorted(described)])

    def _log(self) -> Log | None:
        self._read_numbers()
        chosen = {name: self._choose(name) for name in [*self.found.measured, "mode"]}
        positions = {name: at for name, at in chosen.items() if at is not None}
        mode_at = positions.pop("mode", None)
        if not positions:
            return None
        lines = self.body.frame["line"]
        index, kind, times = self._index(mode_at)
        output, headers, basis = [lines, *index], {}, {}
        for name, position in positions.items():
            if read := self._channel(name, position):
                channel, values, own_basis = read
                output.append(values.alias(CHANNELS[channel].column))
                headers[channel] = label(self.table, position)
                basis |= {channel: own_basis} if own_basis else {}
        frame = pl.DataFrame(output)
        if kind == "series" and times:
            frame = self._without_unplaced(frame, "time_s", times.position, "no readable time")
        elif mode_at is not None and "mode" in frame.columns:
            frame = self._without_unplaced(frame, "mode", mode_at, "no mode")
        elif not index:
            self._warn_of_unlabelled_summary(frame)
        rejected = pl.concat(self.rejected).sort("line") if self.rejected else REJECTED.to_frame()
        clock = times.clock if times else None
        return Log(
            self.context.file, self.table.sheet, kind, clock, frame, headers, basis, rejected
        )

    def _cells(self, position: int) -> pl.Series:
        return self.body.frame[cell_column(position)]

    def _read_numbers(self) -> None:
        frame, positions = self.body.frame, []
        for name, candidates in self.found.positions.items():
            for at in candidates:
                cells = self._cells(at)
                if name in INDEX_CHANNELS and not _holds_numbers(cells):
                    continue
                positions.append(at)
                if unit := columns.unit_in_cells(name, cells):
                    self.typed_units[at] = unit
                    frame = frame.with_columns(cells.str.strip_suffix(unit).str.strip_chars())
        self.values = numbers.read_numbers(frame, positions, self.table, self.context)

    def _choose(self, channel: str) -> int | None:
        """Empty columns and exact copies are no candidates; two that differ are a question."""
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

    def _index(self, mode_at: int | None) -> tuple[list[pl.Series], modes.Kind, Times | None]:
        frame, context = self.body.frame, self.context
        times, doubt = None, None
        filled = {
            name: [at for at in self.found.positions.get(name, []) if self._cells(at).count()]
            for name in ("time", "date")
        }
        try:
            reader = TimeColumns(self.table, frame, self.values, context)
            times = reader.read(filled["time"], filled["date"])
        except Question as question:
            doubt = question
        mode = None if mode_at is None else self._modes(mode_at, times, doubt)
        stated = context.settings.kind
        if doubt and (
            stated == "series" or not (stated or modes.is_row_per_mode(mode) or frame.height == 1)
        ):
            context.ask(doubt)
            kind: modes.Kind = "series"
        else:
            kind = modes.decide_kind(frame.height, times.seconds if times else None, mode, context)
        reason = "its time is unclear" if doubt else "is not needed for the time"
        for at in (*filled["time"], *filled["date"]):
            self.found.unused[at] = reason
        index = [] if mode is None else [mode.alias("mode")]
        if times:
            times = on_test_clock(times, self.table, frame["line"], context)
            index.append(times.seconds.alias("time_s"))
            dated = filled["date"][:1] if times.clock in ("local", "utc") else []
            self.used |= {at: {"channel": "date"} for at in dated}
            self.used[times.position] = {"channel": "time", "clock": times.clock}
        return index, kind, times

    def _modes(
        self, position: int, times: Times | None, doubt: Question | None
    ) -> pl.Series | None:
        cells, values = self._cells(position), self.values.get(position)
        stated = columns.channel_settings("mode", self.context).column is not None
        if self.table.headers[position].fallback and not stated:
            steps = times.seconds.diff().median() if times else None
            quick = isinstance(steps, float) and steps < _SHORTEST_STEP_OF_MODES_S
            counts = cells.n_unique() == len(cells) and (quick or (doubt and len(cells) > 50))
            # The number of the whole test stands in every row.
            if counts or values is None or (cells.n_unique() == 1 < len(cells)):
                self.found.unused[position] = "does not number operating points"
                return None
        self.used[position] = {"channel": "mode"}
        self.is_clean &= (
            cells.dtype != pl.String or self._cells(position).str.contains(r"^\S.*\S$|^\S$").all()
        )
        return modes.mode_numbers(cells, values, self.body.frame["line"], self.context)

    def _channel(self, name: str, position: int) -> tuple[str, pl.Series, Basis | None] | None:
        header, line = self.table.headers[position], header_line(self.table)
        header = replace(header, text=label(self.table, position))
        values = self.values[position]
        if typed := self.typed_units.get(position):
            written, in_cells = parse_unit(header.unit or ""), parse_unit(typed)
            if written and in_cells and not columns.same_unit(written, in_cells):
                message = f'"{header.text}" has cells in {typed}. Use one unit in the column.'
                self.context.note("error", "unit_conflict", message, line)
            header = header if written else replace(header, unit=typed)
        converted = columns.conversion_of(name, header, self.context, line)
        basis = columns.basis_of(name, header, self.context, line)
        unit, scaling = converted or (None, None)
        if position not in self.found.unused:
            self.used[position] = {"channel": name, "unit": unit, "basis": basis}
        if scaling is None:
            return None
        values = self._without_non_readings(values, name, scaling.channel, position)
        if scaling.scale != 1 or scaling.offset:
            values = values * scaling.scale + scaling.offset
        return scaling.channel, values, basis

    def _without_non_readings(
        self, values: pl.Series, name: str, channel: str, position: int
    ) -> pl.Series:
        own = columns.channel_settings(name, self.context).not_available
        codes = [*self.context.options.not_available, *own]
        cells = self._cells(position)
        if self.body.misplaced is not None and self.body.misplaced.any():
            rule = pl.lit("the row's cells do not line up with the header")
            self._reject(self.body.misplaced & cells.is_not_null(), position, channel, rule)
            values, cells = (
                values.set(self.body.misplaced, None),
                cells.set(self.body.misplaced, None),
            )
        if values.null_count() > cells.null_count():
            unread = values.is_null() & cells.is_not_null()
            self._reject(unread, position, channel, numbers.text_rule(codes, pl.col("text")))
        if coded := numbers.coded_rows(values, name, codes):
            is_coded = pl.Series(np.bincount(coded, minlength=len(values)) > 0)
            self._reject(is_coded, position, channel, pl.lit(numbers.NOT_AVAILABLE))
            values = values.set(is_coded, None)
        return values

    def _reject(self, which: pl.Series, position: int, channel: str, rule: pl.Expr) -> None:
        self.is_clean = False
        cells = self.body.frame.filter(which).select(
            "line", text=cell_text(self.body.frame, position)
        )
        named = {"column": pl.lit(label(self.table, position)), "channel": pl.lit(channel)}
        self.rejected.append(cells.with_columns(rule=rule, **named).select(REJECTED.names()))

    def _without_unplaced(
        self, frame: pl.DataFrame, index: str, position: int, rule: str
    ) -> pl.DataFrame:
        if not frame[index].null_count():
            return frame
        unplaced = frame[index].is_null()
        readings = frame.drop("line", "mode", "time_s", strict=False)
        lost = (
            unplaced & readings.select(pl.any_horizontal(pl.all().is_not_null(), False)).to_series()
        )
        self._reject(lost, position, index.removesuffix("_s"), pl.lit(f"the row has {rule}"))
        return frame.filter(~unplaced)

    def _warn_of_unlabelled_summary(self, frame: pl.DataFrame) -> None:
        values = frame.drop("line").to_numpy()
        if frame.height < 4 or values.size == 0:
            return
        above, last = values[:-1], values[-1]
        with np.errstate(all="ignore"):
            varied = np.ptp(above, axis=0) > 0.05 * np.abs(last)
            sums = (above.mean(axis=0), above.sum(axis=0))
            matches = any(np.allclose(last[varied], total[varied], rtol=2e-3) for total in sums)
        if varied.sum() > 1 and matches:
            message = (
                "The last row is the average or the sum of those above, but is read as a mode. "
                'If it is none, label it "average" or "total", or delete it.'
            )
            self.context.note("warning", "summary_row", message, frame["line"][-1])


def cell_text(frame: pl.DataFrame, position: int) -> pl.Expr:
    """A cell as it stood; a workbook's own text of a very large or small number is rounded."""
    text = pl.col(cell_column(position)).cast(pl.String).fill_null("")
    if exact_column(position) not in frame.columns:
        return text
    exact = pl.col(exact_column(position))
    return pl.when(exact.abs() > 1e15).then(exact.cast(pl.String)).otherwise(text)


def _holds_numbers(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return cells.dtype == pl.Float64
    head = cells.drop_nulls().head(50)
    numeric = head.str.contains(
        r"^'?[-+−]?(?:\d+|\d{1,3}(?:[.,'’\s]\d{3})+)?(?:[.,]\d*)?(?:[eE][-+]?\d+)?(?: ?m?s)?$"
    )
    return 2 * numeric.sum() > len(head)
