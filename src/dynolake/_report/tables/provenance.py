"""Where a test's numbers come from, and who signed them."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from dynolake._model.wording import UNKNOWN, listed
from dynolake._report.formatting import short, utc, with_uncertainty
from dynolake._report.records import Record
from dynolake._report.rows import Row
from dynolake._report.species import name_of, species_rank
from dynolake._report.summary import what_moved
from dynolake._report.tables.grids import Cell, Field, Grid, grid, number, words

_MOST_COLUMNS_NAMED = 60


def _column_header(column: Row) -> str:
    """Return a log column's header, or its position if it has none."""
    return str(column["header"] or f"column {column['position']}")


def files_with_columns(record: Record) -> list[Row]:
    """Return the test's files, each with a list `read` of how its columns were read."""
    read: dict[str, dict[str, None]] = {}
    for column in record.columns_read:
        if "unused" not in column:
            meaning = " ".join(filter(None, (column.get("unit"), column.get("basis"))))
            source = _column_header(column)
            target = f"{column['channel']} [{meaning}]" if meaning else column["channel"]
            said = source if source == target else f"{source} → {target}"
            read.setdefault(column["file"], {})[said] = None
    return [row | {"read": [*read.get(row["path"], ())]} for row in record.table("files")]


def unread_table(record: Record) -> Grid:
    """Return a table of the log columns that no result uses, by file and reason."""
    headers: dict[tuple[str, str, bool], list[str]] = {}
    for column in record.columns_read:
        if "unused" in column:
            key = column["file"].rpartition("/")[2], column["unused"], "other" in column
            headers.setdefault(key, []).append(_column_header(column))
    rows = [
        {
            "file": file,
            "why": why,
            "is_kept": is_kept,
            "columns": listed(names, _MOST_COLUMNS_NAMED),
        }
        for (file, why, is_kept), names in headers.items()
    ]
    fate = words(
        "They are", "is_kept", lambda is_kept: "kept as the lab's own" if is_kept else "left out"
    )
    return grid(
        rows, (words("File", "file"), words("Columns", "columns"), words("Why", "why"), fate)
    )


def signature_details(record: Record) -> list[Row]:
    """Return the test's signatures, each with its `warnings` and what has `moved` since."""
    return [
        row | {"warnings": json.loads(row["warnings"] or "[]"), "moved": what_moved(row)}
        for row in record.signatures
    ]


def flat_settings(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield each setting as its dotted key and its value in JSON."""
    for key, value in settings.items():
        if isinstance(value, dict) and value:
            yield from flat_settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False)


def history_table(record: Record) -> Grid:
    """Return a table of the test's earlier revisions, with their cycle results."""
    rows = record.warehouse.rows(
        """SELECT replaced_at, revision, reason, count(*) AS kept,
            list([species, quantity]) FILTER (table_name = 'cycle_results') AS names,
            list(value) FILTER (table_name = 'cycle_results') AS numbers
        FROM result_history WHERE test_id = ? GROUP BY ALL ORDER BY replaced_at DESC""",
        record.test_id,
    )

    def earlier_results_cell(row: Row) -> Cell:
        old = dict(zip(map(tuple, row["names"] or []), row["numbers"] or [], strict=True))
        species = sorted((key for key, quantity in old if quantity == "g_kwh"), key=species_rank)
        results = (
            f"{name_of(key)} {with_uncertainty(old[key, 'g_kwh'], old.get((key, 'u95_g_kwh')))[0]}"
            for key in species
        )
        return Cell(", ".join(results) or UNKNOWN)

    return grid(
        rows,
        (
            words("Replaced", "replaced_at", utc, "whole"),
            words("Revision", "revision", lambda revision: revision[:12], "code"),
            words("Why", "reason"),
            Field("Its cycle results", "g/kWh", earlier_results_cell, is_text=True),
            number("Values kept", "", "kept", short),
        ),
    )
