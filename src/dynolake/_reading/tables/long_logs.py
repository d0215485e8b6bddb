"""Logs with a row per reading: a time or a mode, a name, a value and perhaps a unit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from dynolake._model.size_limits import MAX_COLUMNS, require_within
from dynolake._reading.advice import set_sentence
from dynolake._reading.context import Context
from dynolake._reading.tables import rows
from dynolake._reading.tables.headers import Header, made_optional, parse_header
from dynolake._reading.tables.last_line import without_cut_off_line
from dynolake._reading.tables.numbers import read_numbers
from dynolake._reading.tables.shapes import long_columns
from dynolake._reading.tables.table import Table, cell_column, exact_column
from dynolake.schemas.channels import INDEX_CHANNELS

_MOST_SOURCES = 24
"""A column with more values for one name is a reading, such as a position, and no source."""


def pivot_long_log(table: Table, context: Context) -> Iterator[Table]:
    """Turn a long log into a table for each set of names that share times. Others pass as is."""
    roles = long_columns(table.headers, context)
    if roles is None:
        yield table
        return
    index = [at for at, header in enumerate(table.headers) if header.channel in INDEX_CHANNELS]
    frame = rows.stripped(table.load(sorted({*index, *roles.values()})))
    frame = _with_parsed_values(
        without_cut_off_line(frame, context), roles["values"], table, context
    )
    signals = _rows_by_name(frame, roles, table)
    groups: dict[bytes, list[tuple[Header, pl.DataFrame]]] = {}
    for header, own in zip(
        _one_name_per_channel([*signals], context), signals.values(), strict=True
    ):
        stamps = own.select(map(cell_column, index)).hash_rows().to_numpy().tobytes()
        groups.setdefault(stamps, []).append((header, own))
    for group in groups.values():
        columns = [(group[0][1], at) for at in index] + [(own, roles["values"]) for _, own in group]
        headers = [table.headers[at] for at in index] + [header for header, _ in group]
        yield Table(
            table.sheet,
            headers,
            partial(_load_pivoted, columns),
            preamble=table.preamble,
            decimal=table.decimal,
            start=table.start,
            facts=table.facts | {"long": True, "all_optional": True},
            is_series=not any(header.channel == "mode" for header in headers),
        )


def _with_parsed_values(
    frame: pl.DataFrame, at: int, table: Table, context: Context
) -> pl.DataFrame:
    """The frame with its values read as one column, so that they share one decimal mark."""
    trial = context.for_trial()
    values = read_numbers(frame, [at], table, trial)[at]
    is_text = frame.schema[cell_column(at)] == pl.String
    return (
        frame.with_columns(values.alias(exact_column(at)))
        if is_text and not trial.errors
        else frame
    )


def _rows_by_name(
    frame: pl.DataFrame, roles: dict[str, int], table: Table
) -> dict[Header, pl.DataFrame]:
    """The rows of each name and unit. Names that differ only in case or a full stop are one."""
    name = pl.col(cell_column(roles["names"])).cast(pl.String)
    unit = pl.col(cell_column(roles["units"])).cast(pl.String) if "units" in roles else pl.lit(None)
    frame = frame.filter(name != table.headers[roles["names"]].text)
    if "sources" in roles:  # two sensors may send under one name
        source = pl.col(cell_column(roles["sources"])).cast(pl.String).fill_null("")
        is_shared = source.n_unique().over(name).is_between(2, _MOST_SOURCES)
        name = pl.when(is_shared).then(pl.format("{} from {}", name, source)).otherwise(name)
    key = name.str.normalize("NFKC").str.to_lowercase().str.strip_chars(" .*")
    frame = frame.with_columns(name=name, unit=unit, key=key)
    require_within(frame.select("key", "unit").n_unique(), MAX_COLUMNS, "names")
    return {
        _optional_header(own["name"][0], own["unit"][0]): own
        for own in frame.partition_by("key", "unit")
    }


def _one_name_per_channel(headers: list[Header], context: Context) -> list[Header]:
    """The headers, where of several names for a channel only the plainest one still feeds it."""
    rivals: dict[str, list[Header]] = {}
    for header in headers:
        if header.optional and context.settings.channel(header.optional).column is None:
            rivals.setdefault(header.optional, []).append(header)
    left_out = set()
    for channel, own in rivals.items():
        best = [header for header in own if not header.fallback] or own
        left_out |= set(own) - set(best * (len(best) == 1))
        if len(best) > 1:
            choices = {"column": [header.text for header in best]}
            remedy = set_sentence(f"channels.{channel}", choices)
            message = f"{channel} is not read, as several names could be it. {remedy}"
            context.report("warning", "unused_column", message, doubts=())
    return [Header(h.text, h.name, h.unit) if h in left_out else h for h in headers]


def _optional_header(name: str, unit: object) -> Header:
    """The header for a name in a long log. Its channel is optional, as a bus logs much else."""
    header = parse_header(f"{name} [{unit}]" if unit else name)
    if header.channel == "mode" and not header.fallback:
        return header
    return replace(made_optional(header), channel=None)


def _load_pivoted(columns: list[tuple[pl.DataFrame, int]], wanted: Sequence[int]) -> pl.DataFrame:
    """Load the wanted columns, each from the rows of its own name."""
    loaded = [columns[0][0]["line"]]
    for position in wanted:
        frame, at = columns[position]
        named = (name for name in (cell_column, exact_column) if name(at) in frame.columns)
        loaded += [frame[name(at)].alias(name(position)) for name in named]
    return pl.DataFrame(loaded)
