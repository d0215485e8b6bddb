"""A table's time, from whichever columns give it."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from dynolake._model.logs import DAY_S, MOST_TELLING_FIRST, Clock
from dynolake._model.unit_spellings import parse_unit
from dynolake._reading.channels.columns import (
    channel_settings,
    which_column,
)
from dynolake._reading.channels.quantities import Quantity
from dynolake._reading.context import Context, Question
from dynolake._reading.tables import stamps
from dynolake._reading.tables.header_units import factor_in
from dynolake._reading.tables.table import Table, cell_column

_EXCEL_DAYS = (30_000, 70_000)
_EXCEL_1970 = 25_569
_LONGEST_STEP_DAYS = 0.002  # three minutes; as seconds, that would be 500 Hz
_UNIX_SECONDS = (9e8, 2.8e9)
_LABVIEW_SECONDS = (3e9, 4.8e9)
_LABVIEW_1970 = 2_082_844_800
_COMPACT_STAMPS = (1.97e13, 2.2e13)
"""Numbers such as 20250304140506."""
_LOGGER_STEPS_S = (0.005, 60.0)
_AGREEMENT_S = 2.0
"""Two columns of one clock, each cut to whole seconds, drift apart by no more."""
_SAME_S = 0.01
_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}
_UNITS_S = {"s": 1.0, "ms": 1e-3, "min": 60.0, "excel": DAY_S}
_COUNTS_UP = re.compile(r"elapsed|rel|run|test", re.I)


@dataclass(frozen=True)
class Times:
    """The time of each row in seconds, its kind of clock, and the position of its column."""

    seconds: pl.Series
    """Null where a row's time cannot be read."""
    clock: Clock
    position: int


@dataclass(frozen=True)
class TimeColumns:
    """Reads the time of a table's rows from its time and date columns."""

    table: Table
    frame: pl.DataFrame
    numbers: dict[int, pl.Series]
    """The columns that contain numbers, by position."""
    context: Context

    def read(self, times: list[int], dates: list[int]) -> Times | None:
        """The rows' times, from the columns at these positions. Raises `Question` if unclear."""
        if not times:
            stamped = [self._stamps_in_date_column(position) for position in dates]
            return next((found for found in stamped if found), None)
        readings, questions = [], []
        for position in times:
            try:
                readings.append(self._with_date(self._read_column(position, bool(dates)), dates))
            except Question as question:
                questions.append(question)
        if questions and not any(found.clock != "elapsed" for found in readings):
            raise questions[0]
        return self._most_complete(readings)

    def _most_complete(self, readings: list[Times]) -> Times:
        """The most complete of several time columns. Raises `Question` unless they agree."""
        best, *others = sorted(readings, key=lambda found: MOST_TELLING_FIRST.index(found.clock))
        for other in others:
            apart = (best.seconds - other.seconds).drop_nulls().to_numpy()
            drifts = not len(apart) or np.ptp(apart) > max(_AGREEMENT_S, _rounding_s(best))
            if drifts or (other.clock == best.clock and np.abs(apart).max() > _SAME_S):
                positions = [found.position for found in readings]
                raise which_column(self.table, "time", positions, self.context)
            if other.seconds.n_unique() > best.seconds.n_unique():  # the stamps are cut to seconds
                origin = float(apart[:1000].max())
                best = Times(other.seconds + origin, best.clock, best.position)
        return best

    def _read_column(self, position: int, beside_date: bool = False) -> Times:
        """The times in one column of numbers, texts or stamps."""
        cells = self.frame[cell_column(position)]
        if position in self.numbers:
            return self._read_numbers(position)
        if cells.dtype == pl.Duration:
            return Times(cells.dt.total_microseconds() / 1e6, "elapsed", position)
        moments = cells if cells.dtype == pl.Datetime else stamps.iso_stamps(cells)
        if moments is None:
            found = self._read_texts(cells, position, beside_date)
        else:
            aware = moments.dtype.time_zone is not None  # type: ignore[attr-defined]
            per_second = _PER_SECOND[moments.dtype.time_unit]  # type: ignore[attr-defined]
            whole, part = np.divmod(moments.to_physical().to_numpy(), per_second)
            seconds = pl.Series(whole + part / per_second, nan_to_null=moments.has_nulls())
            found = Times(seconds, "utc" if aware else "local", position)
        if 2 * found.seconds.count() < max(cells.count(), 1):
            unread = self.frame.filter(found.seconds.is_null() & cells.is_not_null())
            line, text = unread.select("line", cells.name).row(0) if unread.height else (None, "")
            cause = (
                f'"{text}" in "{self.table.label(position)}" is not a time that can be read. '
                "Write times like 2024-03-01 14:05:00 or as seconds, or leave the column out."
            )
            raise Question("unreadable_time", cause, {"ignore": [True]}, "channels.time", line)
        return self._to_utc_by_heading(found)

    def _to_utc_by_heading(self, found: Times) -> Times:
        """The times in UTC if the heading names their zone, as in "Time (UTC+1)"."""
        header = self.table.headers[found.position].text
        zone = re.search(r"(?<![a-z])(?:utc|gmt)(?:\s?[+-][\d:]+)?(?![a-z])", header, re.I)
        offset = stamps.zone_offset(zone[0]) if zone and found.clock == "local" else None
        return found if offset is None else Times(found.seconds - offset, "utc", found.position)

    def _read_numbers(self, position: int) -> Times:
        """The times in a column of numbers: elapsed, or counted from a calendar's origin."""
        values, header = self.numbers[position], self.table.headers[position]
        usable = np.abs(values.to_numpy()) < 1e20
        if not usable.all():
            values = values.set(pl.Series(~usable), None)
        text = Quantity("time", header, self.context, self.table.header_line, values).unit() or ""
        unit = parse_unit(text)
        scale = unit.scale if unit and unit.dimension == "time" else None
        first = values[int(usable.argmax())] or 0.0
        if _COMPACT_STAMPS[0] < first < _COMPACT_STAMPS[1] or re.fullmatch(
            r"(?i)hhmmss(\.s+)?", text
        ):
            digits = values.floor().cast(pl.Int64, strict=False).cast(pl.String).str.zfill(6)
            found = self._read_texts(
                digits.str.replace(r"^(\d\d)(\d\d)(\d\d)$", "$1:$2:$3"), position, True
            )
            return Times(found.seconds + values % 1, found.clock, position)
        if dated := _as_calendar_time(values, first, text, scale):
            return Times(*dated, position)
        if scale is None:
            raise self._unit_question(position, values)
        return Times(values if scale == 1 else values * scale, "elapsed", position)

    def _unit_question(self, position: int, values: pl.Series) -> Question:
        """The question about a time's unit. Units that give a usual logging step come first."""
        step, header = usual_step(values), self.table.headers[position]
        low, high = _LOGGER_STEPS_S
        units = sorted(_UNITS_S, key=lambda unit: not low <= step * _UNITS_S[unit] <= high)
        hint = f"it starts at {values.drop_nulls().first()!s}, in steps of {step:.4g}"
        cause = f'"{self.table.label(position)}" (time) has no known unit; {hint}.'
        choices = {"unit": units}
        if header.unit and (parse_unit(header.unit) or factor_in(header.text)):
            choices["column"] = [header.text]
        line = self.table.header_line
        return Question("missing_unit", cause, choices, "channels.time", line)

    def _read_texts(self, cells: pl.Series, position: int, beside_date: bool) -> Times:
        """The times in a column of texts, which may include a date and a zone."""
        parts = stamps.split_stamps(cells, dotted_times=True)
        midnight = self._midnights(parts["date"], position)
        in_excel = stamps.excel_days(midnight)
        dated = 2 * (midnight.count() - in_excel.count()) > cells.count()
        minutes_first = not dated and self._is_minutes_and_seconds(parts, position, beside_date)
        seconds = stamps.time_of_day(parts, minutes_first=minutes_first)
        if not dated:
            seconds = seconds.set(parts["date"].is_not_null() & in_excel.is_null(), None)
            seconds += in_excel.fill_null(0)
            if minutes_first and (seconds < 3600).all():  # a spreadsheet has dropped the hours
                seconds = unwrapped(seconds, 3600.0)
            named = _COUNTS_UP.search(self.table.headers[position].name)
            from_zero = not beside_date and (seconds.drop_nulls().head(1) < 60).any()
            counts = (named or from_zero or minutes_first) and not parts["half"].count()
            return Times(seconds, "elapsed" if counts else "time_of_day", position)
        # A spreadsheet writes midnight as the date alone.
        seconds = midnight + seconds.zip_with(parts["hour"].is_not_null(), midnight * 0)
        zones = {zone: stamps.zone_offset(zone) for zone in parts["zone"].drop_nulls().unique()}
        if not zones or set(zones.values()) == {None}:
            return Times(seconds, "local", position)
        offsets = parts["zone"].replace_strict(zones, default=None, return_dtype=pl.Float64)
        return Times(seconds - offsets, "utc", position)

    def _is_minutes_and_seconds(
        self, parts: pl.DataFrame, position: int, beside_date: bool
    ) -> bool:
        """Whether 12:30 means minutes and seconds. Raises `Question` if that is unclear."""
        if parts["second"].count() or parts["half"].count() or not parts["hour"].count():
            return False
        header = self.table.headers[position].text
        spelled = f"{channel_settings('time', self.context).unit} {header}".lower()
        if "h:m" in spelled or "m:s" in spelled:
            return "h:m" not in spelled
        if parts["fraction"].count() or (parts["hour"].cast(pl.Int64, strict=False) > 24).any():
            return True
        if beside_date:
            return False
        cause = f'"{parts["text"][0]}" could be hours and minutes, or minutes and seconds.'
        choices = {"unit": ["hh:mm", "mm:ss"]}
        raise Question("ambiguous_time", cause, choices, "channels.time", self.frame["line"][0])

    def _midnights(self, dates: pl.Series, position: int) -> pl.Series:
        """The start of each date in seconds from 1970, in the order of the heading or settings."""
        header = self.table.headers[position].text.lower()
        spelled = re.search(r"(?<![a-z])([dmy])\1*[./-]([dmy])\2*[./-]([dmy])\3*(?![a-z])", header)
        order = "".join(spelled.groups()) if spelled else None
        order = order if order in ("dmy", "mdy", "ymd") else self.context.options.date_order
        return stamps.midnights(dates, order, self.frame["line"], self.context.file)

    def _read_date_column(self, position: int) -> pl.Series:
        """The start of each row's day, in seconds from 1970."""
        cells = self.frame[cell_column(position)]
        numbers = self.numbers.get(position)
        if numbers is not None and numbers.is_between(*_EXCEL_DAYS).all():
            return (numbers.floor() - _EXCEL_1970) * DAY_S
        if numbers is not None:
            cells = numbers.cast(pl.Int64, strict=False)
        parts = stamps.split_stamps(cells.cast(pl.String), dotted_times=False)
        return self._midnights(parts["date"], position)

    def _with_date(self, found: Times, dates: list[int]) -> Times:
        """Times of day, joined with the date column if there is one."""
        if found.clock != "time_of_day":
            return found
        columns = {at: self._read_date_column(at) for at in dates}
        days = [days for days in columns.values() if days.count()]
        if not days:
            return Times(unwrapped(found.seconds), found.clock, found.position)
        if not all(other.equals(days[0], check_names=False) for other in days):
            raise which_column(self.table, "date", list(columns), self.context)
        midnight = days[0].fill_null(strategy="forward").fill_null(strategy="backward")
        if midnight.n_unique() == 1:  # the date of the start may be in every row
            found = Times(unwrapped(found.seconds), found.clock, found.position)
        return self._to_utc_by_heading(Times(midnight + found.seconds, "local", found.position))

    def _stamps_in_date_column(self, position: int) -> Times | None:
        """The times in a column that is named as a date, if its cells include the time."""
        cells, numbers = self.frame[cell_column(position)], self.numbers.get(position)
        if numbers is not None:
            timed = numbers.is_between(*_EXCEL_DAYS).all() and (numbers % 1 != 0).any()
            seconds = ((numbers - _EXCEL_1970) * DAY_S).round(3)
            return Times(seconds, "local", position) if timed else None
        texts = cells.cast(pl.String)
        timed = texts.str.contains(r"\d:\d\d").any() and not texts.str.contains("00:00:00").all()
        return self._read_column(position) if timed else None


def _as_calendar_time(
    values: pl.Series, first: float, unit: str, scale: float | None
) -> tuple[pl.Series, Clock] | None:
    """The seconds and the clock of numbers that count time as Unix, LabVIEW or Excel does."""
    for factor in [scale] if scale else [1.0, 1e-3, 1e-6, 1e-9]:
        if _UNIX_SECONDS[0] < first * factor < _UNIX_SECONDS[1]:
            return values * factor, "utc"
    if _LABVIEW_SECONDS[0] < first < _LABVIEW_SECONDS[1] and scale in (1.0, None):
        return values - _LABVIEW_1970, "utc"
    is_serial = _EXCEL_DAYS[0] < first < _EXCEL_DAYS[1]
    if unit.lower() == "excel" or (
        is_serial and (scale == DAY_S if scale else usual_step(values) < _LONGEST_STEP_DAYS)
    ):
        seconds = ((values - _EXCEL_1970 * is_serial) * DAY_S).round(3)
        return seconds, "local" if is_serial else "time_of_day"
    return None


def unwrapped(seconds: pl.Series, period: float = DAY_S) -> pl.Series:
    """The times with a day added at each midnight, in a log that runs in either direction."""
    steps = seconds.fill_null(strategy="forward").diff().fill_null(0)
    direction = -1 if (steps < 0).sum() > max((steps > 0).sum(), 1) else 1
    return seconds + (direction * steps < -period / 2).cum_sum() * (direction * period)


def usual_step(values: pl.Series) -> float:
    """The median of the first thousand steps; infinite where there is none."""
    steps = np.abs(np.diff(values[:1000].to_numpy()))
    steps = steps[~np.isnan(steps)]
    return float(np.median(steps)) if len(steps) else np.inf


def _rounding_s(times: Times) -> float:
    """How far stamps may be off by rounding: a minute if they are whole minutes, else 0."""
    return 61.0 if (times.seconds % 60 == 0).all() else 0.0
