"""An export as one Excel workbook, with a summary and then a sheet per table."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from dynolake._lake.storage.ledger import utc_now
from dynolake._report.exports.extracts import Extract
from dynolake._report.exports.spreadsheet_text import write_text
from dynolake._report.exports.summary_sheet import write_summary
from dynolake._version import release
from dynolake.schemas.column import Table

SHEET_ROWS = 1_048_575
"""Excel's limit, less the header."""
_FIRST_EXCEL_DATE = datetime(1900, 3, 1)
_WIDTHS = {"test_id": 34, "message": 110, "description": 80, "reason": 50, "path": 50, "file": 40}


def write_workbook(
    path: Path, extracts: Sequence[Extract], test_ids: Sequence[str], *, is_brief: bool
) -> list[Table]:
    """Write the workbook, and return the tables in it. One that does not fit is left out whole."""
    fitting = [extract for extract in extracts if extract.row_count <= SHEET_ROWS]
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    try:
        with Workbook(str(path), options | {"use_zip64": True}) as book:
            heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#EEF1F4"})
            write_summary(book, extracts[0].warehouse, test_ids, is_brief=is_brief)
            for extract in fitting:
                if extract.row_count:
                    _write_table(book, heading, extract)
            if not is_brief:
                _write_about(book, heading, extracts)
    except FileCreateError as error:
        raise OSError(str(error)) from error
    return [extract.table for extract in fitting]


def _write_table(book: Any, heading: Any, extract: Extract) -> None:
    """Add a sheet with one table's rows, unrounded."""
    sheet, columns = book.add_worksheet(extract.table.name), extract.table.columns
    for at, column in enumerate(columns):
        title = f"{column.name} [{column.unit}]" if column.unit else column.name
        width = 20 if column.type == "TIMESTAMP" else max(12, len(title) + 4)
        sheet.set_column(at, at, _WIDTHS.get(column.name, width))
        sheet.write_string(0, at, title, heading)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, extract.row_count, len(columns) - 1)
    plain = book.add_format()
    rows = (row for batch in extract.batches() for row in batch.iter_rows())
    for number, row in enumerate(rows, start=1):
        for at, value in enumerate(row):
            if isinstance(value, float):
                sheet.write_number(number, at, value)
            elif isinstance(value, str):
                write_text(sheet, number, at, value, plain)
            elif isinstance(value, datetime) and value < _FIRST_EXCEL_DATE:
                sheet.write_string(number, at, str(value))
            elif value is not None:
                sheet.write(number, at, value)


def _write_about(book: Any, heading: Any, extracts: Sequence[Extract]) -> None:
    """Add the sheet that lists the tables, and says when the export was made."""
    sheet = book.add_worksheet("about")
    sheet.set_column(0, 0, 22)
    sheet.set_column(2, 2, 110)
    sheet.write_row(0, 0, ("table", "rows", "what it contains"), heading)
    for number, extract in enumerate(extracts, start=1):
        note = extract.table.description
        if extract.row_count > SHEET_ROWS:
            note = "LEFT OUT: too long for a sheet. Export fewer tests, or to CSV or Parquet."
        sheet.write_row(number, 0, (extract.table.name, extract.row_count, note))
    closing = (
        f"Exported by dynolake {release()} at {utc_now()[:19].replace('T', ' ')} UTC. "
        "An empty cell is an unknown value, never zero. A table without rows has no sheet."
    )
    sheet.write_string(len(extracts) + 2, 0, closing)
