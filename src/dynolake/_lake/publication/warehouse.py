"""The DuckDB file, which is built as a draft and then replaces the warehouse in one step."""

import glob
import shutil
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from dynolake._lake.publication.state import Published, PublishedTest, schema_digest
from dynolake._lake.storage.layout import Lake, LakeError, move_into_place, sync_file
from dynolake._lake.storage.objects import sha256_of
from dynolake._lake.storage.revision import VIEW_FILES
from dynolake.schemas.column import Table
from dynolake.schemas.tables import TABLES

if TYPE_CHECKING:
    import polars as pl

_STORED_TABLES = [name for name in TABLES if name not in VIEW_FILES]
_SWAP_WAITS_S = [0.5] * 20
_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "storage_compatibility_version": "v1.0.0",  # so that any DuckDB 1.x client opens it
    "memory_limit": "512MB",
    "autoinstall_known_extensions": False,
}


class Draft:
    """The next warehouse while it is being written."""

    def __init__(self, database: duckdb.DuckDBPyConnection) -> None:
        self.database = database

    def create_tables(self, rows_of: Path | None) -> None:
        """Create today's tables, and fill them from an earlier release's warehouse, if given."""
        self.database.execute("".join(_create_table_sql(TABLES[name]) for name in _STORED_TABLES))
        if rows_of:
            self.database.execute(f"ATTACH {sql_string(str(rows_of))} AS earlier (READ_ONLY)")
            for table, columns in self.database.execute(
                "SELECT table_name, list(column_name) FROM duckdb_columns() "
                "WHERE database_name = 'earlier' GROUP BY 1"
            ).fetchall():
                if table in _STORED_TABLES:
                    names = ", ".join(
                        f'"{name}"' for name in columns if name in TABLES[table].names
                    )
                    self.database.execute(
                        f"INSERT INTO {table} BY NAME SELECT {names} FROM earlier.{table}"
                    )

    def remove(self, test_ids: Sequence[str], tables: Iterable[str] = _STORED_TABLES) -> None:
        """Delete the rows of these tests from these tables."""
        for table in tables if test_ids else ():
            query = f"DELETE FROM {table} WHERE test_id IN (SELECT unnest(?))"
            self.database.execute(query, [test_ids])

    def add(self, table: str, rows: "pl.DataFrame") -> None:
        """Append the rows to a table."""
        if rows.height:
            self.database.from_arrow(rows.to_arrow()).insert_into(table)

    def read(self, query: str) -> "pl.DataFrame":
        """Give the result of a query on the draft."""
        rows: pl.DataFrame = self.database.sql(query).pl()
        return rows

    def point_views_at(self, lake: Lake, tests: Mapping[str, PublishedTest]) -> None:
        """Define the views over the tests' Parquet files in this lake.

        Files with the same columns are read together, so that DuckDB need not open each one first.
        """
        for table in (TABLES[name] for name in VIEW_FILES):
            layouts = defaultdict(list)
            for _, test in sorted(tests.items()):
                if file := test.files.get(table.name):
                    path = lake.revisions / test.revision / VIEW_FILES[table.name]
                    layouts[file.layout].append(sql_string(glob.escape(str(path))))
            nulls = ", ".join(f'NULL::{each.type} AS "{each.name}"' for each in table.columns)
            union = f"(SELECT {nulls} WHERE false)" + "".join(
                f" UNION ALL BY NAME FROM read_parquet([{', '.join(paths)}], hive_partitioning = 0)"
                for paths in layouts.values()
            )
            names = ", ".join(f'"{column}"' for column in table.names)
            self.database.execute(
                f"CREATE OR REPLACE VIEW {table.name} AS SELECT {names} FROM ({union});"
                + _comments_sql(table, "VIEW")
            )


@contextmanager
def open_draft(path: Path, lake: Lake, last: Published | None) -> Iterator[Draft]:
    """Write a new warehouse at `path` within the block, starting from the rows of the last one."""
    original = last and last.find_unchanged_copy(lake)
    if last and not original:
        raise LakeError(f"{lake.warehouse} is missing or damaged. Run `dynolake rebuild`.")
    has_same_tables = last and last.schema == schema_digest()
    if original:  # It is always copied, because a client may have locked it.
        original = shutil.copyfile(original, path if has_same_tables else path.with_suffix(".old"))
    try:
        with duckdb.connect(path, config=_CONFIG) as database:
            database.execute("BEGIN")
            draft = Draft(database)
            if not has_same_tables:
                draft.create_tables(original or None)
            yield draft
            # close() would swallow a failed checkpoint and leave the rows in the write-ahead log.
            database.execute("COMMIT; CHECKPOINT")
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise OSError(str(error)) from error
    path.with_suffix(".old").unlink(missing_ok=True)


def swap_in(lake: Lake, draft: Path) -> str:
    """Replace the warehouse by the draft and keep a copy of it. Gives its SHA-256."""
    sha256, copy = sha256_of(draft) or "", shutil.copyfile(draft, lake.scratch_file())
    for path in (draft, copy):
        sync_file(path, read_only=True)
    move_into_place(copy, lake.originals / sha256)
    for wait_s in _SWAP_WAITS_S:
        try:
            lake.discard_write_ahead_log()
            move_into_place(draft, lake.warehouse)
            return sha256
        except PermissionError as error:
            cause = error.strerror
            time.sleep(wait_s)
    raise LakeError(
        f"{lake.warehouse} cannot be replaced: {cause}. Let this user write to its folder; on "
        "Windows, close the programs that have it open. The next run publishes the finished work."
    )


def _create_table_sql(table: Table) -> str:
    columns = ", ".join(f'"{column.name}" {column.type}' for column in table.columns)
    return f"CREATE TABLE {table.name} ({columns}); {_comments_sql(table, 'TABLE')}"


def _comments_sql(table: Table, kind: str) -> str:
    """Give the SQL that sets the descriptions of a table or view and of its columns."""
    return f"COMMENT ON {kind} {table.name} IS {sql_string(table.description)};" + "".join(
        f'COMMENT ON COLUMN {table.name}."{column.name}" IS {sql_string(column.comment)};'
        for column in table.columns
    )


def sql_string(text: str) -> str:
    """Give the text as a quoted SQL string."""
    return "'" + text.replace("'", "''") + "'"
