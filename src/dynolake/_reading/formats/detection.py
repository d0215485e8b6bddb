"""What a file is, by its content, and the tables in it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from os import SEEK_END
from typing import BinaryIO, Literal

import polars as pl

from dynolake._model.logs import Source
from dynolake._model.size_limits import MAX_FILE_BYTES, require_within
from dynolake._reading.context import Context
from dynolake._reading.formats import decoding, labview, matlab, recordings
from dynolake._reading.formats.text_files import text_tables
from dynolake._reading.formats.workbooks import workbook_tables
from dynolake._reading.tables.long_logs import pivot_long_log
from dynolake._reading.tables.table import Table

Format = Literal[
    "text", "xlsx", "xls", "xlsb", "ods", "parquet", "tdms", "mdf", "mat", "markup", "other"
]
WORKBOOKS: tuple[Format, ...] = ("xlsx", "xls", "xlsb", "ods")

_SIGNATURES: dict[bytes, Format] = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
    b"TDSm": "tdms",
    b"MDF     ": "mdf",
    b"UnFinMF ": "mdf",
    b"MATLAB 5.0 MAT": "mat",
    b"MATLAB 7.3 MAT": "mat",
    b"\x89HDF": "mat",
    b"%PDF": "other",
}
_WORKBOOK_MARKS: dict[Format, bytes] = {
    "ods": b"mimetypeapplication/vnd.oasis.opendocument.spreadsheet",
    "xlsb": b"xl/workbook.bin",
    "xlsx": b"xl/workbook",
    "xls": "Workbook".encode("utf-16-le"),
}
_END_BYTES = 262_144
_MARKUP = re.compile(rb"(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)", re.I)
# fmt: off
_LOG_SUFFIXES = frozenset({
    "csv", "tsv", "xls", "xlsx", "xlsm", "xlsb", "ods", "lvm", "tdms", "mf4", "mdf", "parquet",
})
# fmt: on


def is_named_as_log(name: str) -> bool:
    """Whether a file's suffix is one that only logs have."""
    return name.lower().rpartition(".")[2] in _LOG_SUFFIXES


@dataclass(frozen=True)
class Content:
    """A file's format and its bytes."""

    format: Format
    data: bytes
    """Empty for a format that contains no log."""


def content_of(source: Source, context: Context) -> Content:
    """Read a file's bytes and detect its format. Parsers get only bytes, and never the drive."""
    with source.path.open("rb") as file:
        found = context.facts["format"] = _format_of(file, source.name)
        if found in ("other", "markup"):
            return Content(found, b"")
        require_within(file.seek(0, SEEK_END), MAX_FILE_BYTES, "bytes")
        file.seek(0)
        return Content(found, file.read())


def _format_of(file: BinaryIO, name: str) -> Format:
    """A file's format, by its first and last bytes."""
    head = file.read(_END_BYTES)
    for signature, found in _SIGNATURES.items():
        if not head.startswith(signature):
            continue
        if found not in WORKBOOKS:
            return found
        # Archives and other Office files share a workbook's container, whose index is at one end.
        file.seek(max(file.seek(0, SEEK_END) - _END_BYTES, 0))
        ends, kinds = head + file.read(), ("xls",) if found == "xls" else ("ods", "xlsb", "xlsx")
        marked = (kind for kind, mark in _WORKBOOK_MARKS.items() if kind in kinds and mark in ends)
        return next(marked, found if is_named_as_log(name) else "other")
    if _MARKUP.match(head):
        return "markup"
    if decoding.is_text(head):
        return "text"
    return "mat" if name.lower().endswith(".mat") else "other"


def tables_in(content: Content, context: Context) -> Iterable[Table]:
    """The tables in a file. A log with a row per reading is turned into columns."""
    if content.format in _READERS:
        for table in _READERS[content.format](content.data, context):
            yield from pivot_long_log(_within_lines(table, context), context)


def _within_lines(table: Table, context: Context) -> Table:
    """The table limited to the rows that the setting `lines` names."""
    if context.options.lines is None:
        return table
    wanted = pl.col("line").is_between(min(context.options.lines), max(context.options.lines))
    return replace(table, load=lambda at: table.load(at).filter(wanted), load_typed=None)


def _tables_in_text(data: bytes, context: Context) -> Iterable[Table]:
    """The tables in a text file, which may be one of LabVIEW's."""
    data = decoding.to_utf8(data, context)
    if not data.startswith(labview.SIGNATURE):
        return text_tables(data, context)
    context.facts["format"] = "lvm"
    return labview.labview_tables(data, context)


_READERS: dict[Format, Callable[[bytes, Context], Iterable[Table]]] = {
    "text": _tables_in_text,
    **dict.fromkeys(WORKBOOKS, workbook_tables),
    "parquet": recordings.parquet_tables,
    "tdms": recordings.tdms_tables,
    "mdf": recordings.mdf_tables,
    "mat": matlab.mat_tables,
}
