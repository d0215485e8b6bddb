"""`dynolake sql`."""

import csv
import io
import json
import math
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

from dynolake._lake.storage.layout import Lake, LakeError
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import print_table, say

_TABLE_ROWS = 1000

Rows = Iterable[Sequence[Any]]


def register(add_command: AddCommand) -> None:
    """Add the command `sql` and its arguments."""
    sql = add_command("sql", "query the warehouse")
    sql.add_argument("query", metavar="QUERY", help='for a start: "show tables"')
    sql.add_argument("--format", choices=list(_WRITERS), default="table")
    sql.set_defaults(command=_sql_command)


def _sql_command(lake: Lake, arguments: Namespace) -> int:
    """Run a query on the warehouse, and print its rows in the chosen format."""
    import duckdb

    from dynolake._lake.publication.access import connect

    with connect(lake, say) as connection:
        try:
            result = connection.execute(arguments.query)
            if result is None:
                raise LakeError('The query is empty. For a start, try "show tables".')
            header = _make_names_unique([column[0] for column in result.description])
            batches = iter(lambda: result.fetchmany(10_000), [])
            _WRITERS[arguments.format](header, (row for batch in batches for row in batch))
        except duckdb.Error as error:
            raise LakeError(str(error)) from error
    return 0


def _make_names_unique(names: list[str]) -> list[str]:
    """Add a number to each repeated column name, since JSON needs distinct keys."""
    distinct: list[str] = []
    for name in names:
        candidates = (name, *(f"{name}_{n}" for n in range(1, len(names) + 1)))
        distinct.append(next(candidate for candidate in candidates if candidate not in distinct))
    return distinct


def _write_table(header: list[str], rows: Rows) -> None:
    """Print the first rows as a table, and say so if there are more."""
    remaining: Iterator[Sequence[Any]] = iter(rows)
    print_table(header, islice(remaining, _TABLE_ROWS))
    if next(remaining, None) is not None:
        say(f"These are the first {_TABLE_ROWS} rows. --format csv or json gives them all.")


def _write_csv(header: list[str], rows: Rows) -> None:
    """Print the rows as UTF-8 CSV, with text that a spreadsheet would run as a formula escaped."""
    from dynolake._report.exports.spreadsheet_text import as_text

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # Windows would write cp1252, and lose text.
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(as_text, header))
    writer.writerows([as_text(v) if isinstance(v, str) else v for v in row] for row in rows)


def _write_json(header: list[str], rows: Rows) -> None:
    """Print the rows as a JSON array of objects."""
    sys.stdout.write("[")
    for number, row in enumerate(rows):
        record = json.dumps(dict(zip(header, map(_to_json_value, row), strict=True)), default=str)
        sys.stdout.write(f",\n{record}" if number else record)
    sys.stdout.write("]\n")


def _to_json_value(value: Any) -> Any:
    """Convert a value from DuckDB into one that JSON can represent."""
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, list | tuple):
        return list(map(_to_json_value, value))
    if isinstance(value, dict):
        return {str(key): _to_json_value(item) for key, item in value.items()}
    return value.isoformat() if hasattr(value, "isoformat") else value


_WRITERS = {"table": _write_table, "csv": _write_csv, "json": _write_json}
