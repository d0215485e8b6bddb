"""The rows of each warehouse table that an export contains."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from dynolake._model.frames import schema_of
from dynolake._report.records import Warehouse
from dynolake.schemas.column import Table, text
from dynolake.schemas.tables import TABLES

_BRIEF_TABLES = ("tests", "cycle_results", "modes", "requirements", "findings", "signatures")
_BRIEF_ROWS = {"findings": "severity <> 'info'", "signatures": "is_current"}
_INTERNAL_COLUMNS = ("settings", "settings_sha256", "calculation_version", "code", "stage")
"""A brief export leaves these out."""
_BATCH_ROWS = 100_000
_COLUMNS = Table(
    "columns",
    "The unit and meaning of every exported column",
    (
        text("table_name", "The table"),
        text("column_name", "The column"),
        text("unit", "Its unit, if it has one"),
        text("description", "What it contains"),
    ),
)


@dataclass(frozen=True)
class Extract:
    """One table's rows for the chosen tests, read in batches so that memory stays flat."""

    table: Table
    warehouse: Warehouse
    source: str
    parameters: Sequence[object]

    @cached_property
    def row_count(self) -> int:
        """The number of rows."""
        query = f"SELECT count(*) AS n FROM {self.source}"
        return int(self.warehouse.rows(query, *self.parameters)[0]["n"])

    def batches(self) -> Iterator[pl.DataFrame]:
        """Yield the rows in frames of limited size."""
        # Samples are stored in order, and sorting a night of them would take gigabytes.
        order = (
            "" if self.table.name.endswith(("samples", "columns")) else "ORDER BY test_id, rowid"
        )
        columns = ", ".join(f'"{name}"' for name in self.table.names)
        query = f"SELECT {columns} FROM {self.source} {order}"
        result = self.warehouse.connection.sql(query, params=self.parameters)
        reader: Any = result.to_arrow_reader(_BATCH_ROWS)
        for batch in reader:
            yield pl.DataFrame(batch).cast(schema_of(self.table))


def extracts_of(warehouse: Warehouse, chosen: Sequence[str], *, is_brief: bool) -> list[Extract]:
    """Return each table's rows for the chosen tests, and last the table that describes the columns.

    Without chosen tests, all are taken. A brief export has few tables, and no empty column.
    """
    of_tests = f"test_id IN ({', '.join('?' * len(chosen))})" if chosen else "true"
    extracts = []
    for name in _BRIEF_TABLES if is_brief else TABLES:
        rows = _BRIEF_ROWS.get(name, "true") if is_brief else "true"
        extract = Extract(TABLES[name], warehouse, f"{name} WHERE {of_tests} AND {rows}", chosen)
        extracts.append(_without_empty_columns(extract) if is_brief else extract)
    described = [
        (extract.table.name, column.name, column.unit or None, column.description)
        for extract in extracts
        for column in extract.table.columns
    ]
    lists = ", ".join(f"unnest(?) AS {name}" for name in _COLUMNS.names)
    values = [*map(list, zip(*described, strict=True))]
    return [*extracts, Extract(_COLUMNS, warehouse, f"(SELECT {lists})", values)]


def _without_empty_columns(extract: Extract) -> Extract:
    """Return the extract with only the columns that have a value, and that a customer can use."""
    query = f"SELECT count(COLUMNS(*)) FROM {extract.source}"
    counts = extract.warehouse.rows(query, *extract.parameters)[0] | {"test_id": 1}
    columns = (
        c for c in extract.table.columns if counts[c.name] and c.name not in _INTERNAL_COLUMNS
    )
    return replace(extract, table=replace(extract.table, columns=tuple(columns)))
