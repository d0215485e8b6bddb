"""Binary recordings: TDMS, ASAM MDF and Parquet. Each time base is a table of its own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from importlib import import_module
from io import BytesIO
from types import ModuleType
from typing import Any

import numpy as np
import polars as pl

from dynolake._model.logs import Clock
from dynolake._model.size_limits import MAX_COLUMNS, MAX_ROWS, MAX_VALUES, require_within
from dynolake._reading.context import Context
from dynolake._reading.formats.grids import seconds_per_unit, time_heading
from dynolake._reading.formats.workbooks import chosen_sheets
from dynolake._reading.tables.headers import parse_header
from dynolake._reading.tables.table import Table, cell_column

Column = tuple[str, Callable[[], pl.Series]]
"""A header, and how to fetch the values below it."""


def _import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library. If it is missing, the error says how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name != module:
            raise
        raise ImportError(
            f'Reading {extra.upper()} needs an extra. Install it: pip install "dynolake[{extra}]".'
        ) from None


def _heading(name: str, unit: object) -> str:
    """A column's heading, from its name and its unit."""
    return f"{name} [{unit}]" if unit else name


def table_of_columns(
    group: str | None,
    columns: Sequence[Column],
    rows: int,
    context: Context,
    start: tuple[Clock, float] | None = None,
) -> Table:
    """A table of columns that are fetched only when they are needed."""
    require_within(len(columns), MAX_COLUMNS, "columns")

    def load(wanted: Sequence[int]) -> pl.DataFrame:
        """Fetch the columns at these positions, and number their rows from 1."""
        require_within(rows, MAX_ROWS, "rows")
        require_within(rows * len(wanted), MAX_VALUES, "values")
        frame = pl.DataFrame(
            {cell_column(at): _as_supported_type(columns[at][1]()) for at in wanted}
        )
        return frame.with_columns(line=pl.int_range(1, pl.len() + 1, dtype=pl.Int64))

    texts = [text for text, _ in columns]
    if (stated := context.options.columns) is not None:
        texts = (stated + [""] * len(texts))[: len(texts)]
    return Table(group, [parse_header(text) for text in texts], load, start=start)


def _as_supported_type(values: pl.Series) -> pl.Series:
    """A column with numbers as Float64, dates and times as they are, and the rest as text."""
    if values.dtype == pl.Float32:  # by its shortest digits, so that 0.1 stays 0.1
        return values.cast(pl.String).cast(pl.Float64)
    if values.dtype.is_numeric():
        return values.cast(pl.Float64)
    if values.dtype.is_nested() or values.dtype == pl.Object:
        return pl.Series([None] * len(values), dtype=pl.String)
    if values.dtype in (pl.Datetime, pl.Duration):
        return values
    return values.cast(pl.String, strict=False)


def parquet_tables(data: bytes, context: Context) -> Iterator[Table]:
    """The table in a Parquet file. A column's unit may be in its metadata."""
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)) as file:

        def column(name: str, metadata: dict[bytes, bytes]) -> Column:
            """The heading of one channel, and a function that fetches its values."""
            unit = (metadata.get(b"unit") or metadata.get(b"units") or b"").decode(errors="replace")
            heading = _heading("time" if name == "__index_level_0__" and stamped else name, unit)
            return heading, lambda: pl.DataFrame(file.read([name])).to_series()

        schema = file.schema_arrow
        stamped = any(
            field.name == "__index_level_0__" and pyarrow.types.is_temporal(field.type)
            for field in schema
        )
        columns = [column(field.name, field.metadata or {}) for field in schema]
        yield table_of_columns(None, columns, file.metadata.num_rows, context)


def tdms_tables(data: bytes, context: Context) -> Iterator[Table]:
    """The tables in a TDMS file: one for each time axis in each group."""
    with _import_extra("nptdms", "tdms").TdmsFile.open(BytesIO(data)) as file:
        if file.file_status.incomplete_final_segment:
            message = "Its last segment is cut off. Check that the log is whole."
            context.report("warning", "cut_off_line", message)
        names = [group.name for group in file.groups()]
        chosen = chosen_sheets(names, context)
        for name in names if chosen is None else chosen:
            bases: dict[tuple[Any, ...], list[Any]] = {}
            for channel in file[name].channels():
                timing = ("wf_increment", "wf_start_offset", "wf_start_time", "wf_xunit_string")
                base = (len(channel), *map(channel.properties.get, timing))
                bases.setdefault(base, []).append(channel)
            for base, channels in bases.items():
                if base[0]:
                    yield _tdms_table(name, channels, context, *base)


def _tdms_table(
    group: str,
    channels: list[Any],
    context: Context,
    rows: int,
    step: float | None,
    offset: float | None,
    started: Any,
    x_unit: str | None,
) -> Table:
    """The table of TDMS channels that share a time axis, with a time column added."""

    def column(channel: Any) -> Column:
        """The heading of one channel, and a function that fetches its values."""

        def fetch() -> pl.Series:
            """The channel's values."""
            values = channel[:]
            if values.dtype.kind == "M":  # TDMS stamps are UTC
                return pl.Series(values.astype("datetime64[us]")).dt.replace_time_zone("UTC")
            return pl.Series(values.tolist() if values.dtype.kind in "OU" else values)

        unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription")
        return _heading(channel.name, unit), fetch

    columns = [column(channel) for channel in channels]
    start: tuple[Clock, float] | None = None
    is_slow = False
    if step and not any(parse_header(text).channel == "time" for text, _ in columns):
        heading = time_heading(x_unit, context)
        is_slow = seconds_per_unit(heading) > 1
        columns.append((heading, lambda: pl.Series(np.arange(rows) * step + (offset or 0.0))))
        if isinstance(started, np.datetime64) and started > np.datetime64("1980"):
            start = ("utc", float((started - np.datetime64("1970")) / np.timedelta64(1, "s")))
    return replace(table_of_columns(group, columns, rows, context, start), is_series=is_slow)


def mdf_tables(data: bytes, context: Context) -> Iterator[Table]:
    """The tables in an ASAM MDF file: one for each group that has samples."""
    with closing(_import_extra("asammdf", "mdf").MDF(BytesIO(data))) as file:
        if data.startswith(b"UnFinMF"):
            message = "Its logger did not close it. It is read as far as it goes."
            context.report("info", "unfinalized", message)
        names = [f"group {index + 1}" for index in range(len(file.groups))]
        chosen = chosen_sheets(names, context)
        for name in names if chosen is None else chosen:
            if file.groups[names.index(name)].channel_group.cycles_nr:
                yield _mdf_table(file, names.index(name), name, context)


def _mdf_table(file: Any, group: int, name: str, context: Context) -> Table:
    """The table of one MDF group. It has no columns if its master channel is not a time."""

    def column(index: int, channel: Any) -> Column:
        """The heading of one channel, and a function that fetches its values."""

        def fetch() -> pl.Series:
            """The channel's values."""
            samples, invalid = file.get(
                group=group, index=index, samples_only=True, ignore_invalidation_bits=True
            )
            if samples.dtype.kind == "S":
                return pl.Series(np.char.decode(samples, "utf-8", "replace").tolist())
            if invalid is None:
                return pl.Series(samples)
            return pl.Series(np.where(np.asarray(invalid), np.nan, samples))

        return _heading(channel.name, file.get_channel_unit(group=group, index=index)), fetch

    channels, master = file.groups[group].channels, file.masters_db.get(group)
    columns = [column(index, channel) for index, channel in enumerate(channels) if index != master]
    # A master channel may also count crank angle or distance.
    if master is not None and getattr(channels[master], "sync_type", 1) == 1:
        heading = time_heading(file.get_channel_unit(group=group, index=master), context)
        columns.insert(0, (heading, lambda: pl.Series(file.get_master(group))))
    elif master is not None:
        columns = []
    rows = file.groups[group].channel_group.cycles_nr
    return table_of_columns(name, columns, rows, context, _mdf_start(file))


def _mdf_start(file: Any) -> tuple[Clock, float] | None:
    """The clock and the time at which an MDF recording starts, if the file states it."""
    header = file.header
    if file.version < "4" and not getattr(header, "abs_time", 0):
        # The lab's wall clock, as text. asammdf takes it for this machine's, or else for now.
        try:
            text = f"{header.date.decode()} {header.time.decode()}"
            started = datetime.strptime(text, "%d:%m:%Y %H:%M:%S")
        except ValueError:
            return None
    else:
        started = header.start_time
    if started.year <= 1980:
        return None
    seconds = started.replace(tzinfo=started.tzinfo or UTC).timestamp()
    return "local" if started.tzinfo is None else "utc", seconds
