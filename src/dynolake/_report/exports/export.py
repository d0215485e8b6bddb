"""The warehouse's tables as a workbook, or as CSV or Parquet files."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import polars as pl

from dynolake._lake.storage.layout import LakeError
from dynolake._model.frames import schema_of
from dynolake._report.destinations import replacing
from dynolake._report.exports.extracts import Extract, extracts_of
from dynolake._report.exports.spreadsheet_text import FORMULA_START, PLAIN_NUMBER
from dynolake._report.exports.workbook import write_workbook
from dynolake._report.records import Warehouse

_FORMATS = ("xlsx", "csv", "parquet")
_BRIEF_SHEETS = ("cycle_results", "modes", "requirements")


def export(
    warehouse: Warehouse,
    output: Path,
    globs: Sequence[str] = (),
    file_format: str | None = None,
    *,
    is_brief: bool = False,
) -> list[tuple[Extract, Path | None]]:
    """Write the tests' tables, and return each with its file: None if a sheet is too short."""
    file_format = _chosen_format(output, file_format)
    chosen = warehouse.select(globs) if globs else []
    if file_format == "xlsx":
        path = output if output.suffix.lower() == ".xlsx" else output / "results.xlsx"
        return export_workbook(warehouse, path, chosen, is_brief=is_brief)
    extracts = extracts_of(warehouse, chosen, is_brief=is_brief)
    exported = [(part, _table_path(output, part.table.name, file_format)) for part in extracts]
    # Empty tables are written too, so that no file of an earlier export stays among the new.
    with ExitStack() as all_or_none:
        for part, path in exported:
            _WRITERS[file_format](all_or_none.enter_context(replacing(path)), part)
    return [*exported]


def export_workbook(
    warehouse: Warehouse, path: Path, chosen: Sequence[str], *, is_brief: bool = False
) -> list[tuple[Extract, Path | None]]:
    """Write the workbook of the chosen tests, or of all tests. Returns what `export` does."""
    extracts = extracts_of(warehouse, chosen, is_brief=is_brief)
    if is_brief:  # The summary sheet already says what the other tables contain.
        extracts = [each for each in extracts if each.table.name in _BRIEF_SHEETS]
    with replacing(path) as aside:
        written = write_workbook(aside, extracts, chosen or warehouse.test_ids, is_brief=is_brief)
    return [(part, path if part.table in written else None) for part in extracts]


def _chosen_format(output: Path, stated: str | None) -> str:
    """Return the format that the output's name or `--format` gives. They must not disagree."""
    suffix = output.suffix.lower().lstrip(".")
    if suffix in _FORMATS and stated not in (None, suffix):
        raise LakeError(f"{output.name} ends in .{suffix}, but --format is {stated}. Change one.")
    if suffix in _FORMATS:
        return suffix
    if stated is None:
        raise LakeError(
            f"The name {output.name} does not tell the format. End it in .xlsx, .csv or .parquet, "
            "or name a folder and add --format."
        )
    if output.is_file():
        raise LakeError(f"{output} is a file. Name a folder, or a file that ends in .{stated}.")
    return stated


def _table_path(output: Path, table: str, file_format: str) -> Path:
    """Return the file of one table: in the output folder, or beside the output file."""
    if output.suffix.lower() != f".{file_format}":
        return output / f"{table}.{file_format}"
    return output if table == "modes" else output.with_suffix(f".{table}{output.suffix}")


def _write_csv(path: Path, extract: Extract) -> None:
    """Write a table as CSV. Text that a spreadsheet would take for a formula gets a quote."""
    cell = pl.col(pl.String)
    is_formula = cell.str.contains(FORMULA_START) & ~cell.str.contains(PLAIN_NUMBER)
    as_text = pl.when(is_formula).then("'" + cell).otherwise(cell).name.keep()
    with path.open("wb") as stream:
        schema_of(extract.table).to_frame().write_csv(stream)
        for batch in extract.batches():
            batch.with_columns(as_text).write_csv(
                stream, include_header=False, datetime_format="%Y-%m-%d %H:%M:%S%.f"
            )


def _write_parquet(path: Path, extract: Extract) -> None:
    """Write a table as Parquet, with each column's unit and meaning as metadata."""
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    table = extract.table
    schema = pa.schema(
        [
            field.with_metadata({"unit": column.unit, "description": column.description})
            for field, column in zip(
                schema_of(table).to_frame().to_arrow().schema, table.columns, strict=True
            )
        ],
        metadata={"description": table.description},
    )
    with ParquetWriter(path, schema, compression="zstd") as writer:
        for batch in extract.batches():
            writer.write_table(batch.to_arrow().cast(schema))


_WRITERS = {"csv": _write_csv, "parquet": _write_parquet}
