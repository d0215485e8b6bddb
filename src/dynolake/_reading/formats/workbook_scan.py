"""Scanning a workbook's size and percent cells before it is opened.

The spreadsheet library lays each sheet out in full, so one far-away cell would fill the memory.
It also does not say that a cell which contains 0.05 is shown as 5 %.
"""

import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BytesIO
from itertools import product
from xml.parsers import expat

from dynolake._model.size_limits import (
    MAX_SHEET_CELLS,
    MAX_SHEETS,
    MAX_UNPACKED_BYTES,
    require_within,
)
from dynolake.schemas.findings import refusal

BUILT_IN_PERCENT = frozenset({9, 10})
_MAX_STRINGS = 50_000_000
_REFERENCE = re.compile(r"([A-Za-z]{1,7})(\d{1,10})")


@dataclass
class Extent:
    """The used range of a sheet, and the cells in it that are shown as percentages."""

    rows: int = 0
    columns: int = 0
    percent_cells: list[tuple[int, int]] = field(default_factory=list)
    """Row and column, from 0, of each cell that is shown as a percentage."""

    def add(self, row: int, column: int, is_percent: bool) -> None:
        """Extend the range to include a cell."""
        if row >= self.rows:
            self.rows = row + 1
        if column >= self.columns:
            self.columns = column + 1
        if is_percent:
            self.percent_cells.append((row, column))


def shows_percent(number_format: str) -> bool:
    """Whether a number format shows its value as a percentage."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


class _Archive:
    """A zipped workbook. It must contain the member `index`, and must not be too large."""

    def __init__(self, data: bytes, index: str) -> None:
        self._archive = zipfile.ZipFile(BytesIO(data))
        unpacked = sum(member.file_size for member in self._archive.infolist())
        require_within(unpacked, MAX_UNPACKED_BYTES, "bytes unpacked", "Save the data as CSV.")
        self._members = {name.lower().replace("\\", "/"): name for name in self._archive.namelist()}
        if index not in self._members:
            raise refusal("unsupported_format", "It is not a workbook. Save it as xlsx or CSV.")
        for member in self._archive.infolist():
            self._require_true_size(member)

    def _require_true_size(self, member: zipfile.ZipInfo) -> None:
        """Unpack a member, so that zipfile raises an error if its declared size is wrong."""
        with self._archive.open(member) as stream:
            while stream.read(1 << 20):
                pass

    def _sheet_members(self, index: str, ids: list[str]) -> list[str]:
        """The names of the archive's members that contain the sheets with these ids."""
        require_within(len(ids), MAX_SHEETS, "sheets")
        targets = {
            attributes["Id"]: attributes["Target"]
            for tag, attributes in self._xml_tags(f"xl/_rels/{index}.rels")
            if tag == "Relationship"
        }
        return [posixpath.normpath(posixpath.join("/xl", targets[one]))[1:].lower() for one in ids]

    def _xml_tags(self, member: str) -> Iterator[tuple[str, dict[str, str]]]:
        """The name and attributes of each opening tag in an XML member, read as a stream."""
        if member not in self._members:
            return
        found: list[tuple[str, dict[str, str]]] = []
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda tag, attributes: found.append(
            (tag.rpartition(":")[2], attributes)
        )
        with self._archive.open(self._members[member]) as stream:
            while piece := stream.read(1 << 16):
                parser.Parse(piece)
                yield from found
                found.clear()


class XlsxScan(_Archive):
    """The used ranges of an xlsx workbook."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data, "xl/workbook.xml")
        ids = [
            value
            for tag, attributes in self._xml_tags("xl/workbook.xml")
            for name, value in attributes.items()
            if tag == "sheet" and name.endswith(":id")
        ]
        self._sheets = self._sheet_members("workbook.xml", ids)
        _, strings = next(self._xml_tags("xl/sharedstrings.xml"), ("", {"uniqueCount": "0"}))
        require_within(int(strings.get("uniqueCount", 0)), _MAX_STRINGS, "texts")
        self._percent_styles = self._read_percent_styles()

    def extent(self, index: int) -> Extent:
        """The used range of the sheet with this index."""
        extent, row, column, style = Extent(), -1, -1, ""
        for tag, attributes in self._xml_tags(self._sheets[index]):
            if tag == "c":
                column, style = column + 1, attributes.get("s", "0")
                if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                    row, column = int(place[2]) - 1, _column_index(place[1])
            elif tag in ("v", "is"):
                extent.add(row, column, style in self._percent_styles)
            elif tag == "row":
                row, column = int(attributes.get("r", row + 2)) - 1, -1
        return extent

    def _read_percent_styles(self) -> set[str]:
        """The indices of the cell styles that show a percentage."""
        formats, styles, inside = set(BUILT_IN_PERCENT), [], False
        for tag, attributes in self._xml_tags("xl/styles.xml"):
            if tag == "numFmt" and not inside and shows_percent(attributes.get("formatCode", "")):
                formats.add(int(attributes["numFmtId"]))
            inside = inside or tag == "cellXfs"
            if inside and tag == "xf":
                styles.append(int(attributes.get("numFmtId", 0)) in formats)
        return {str(index) for index, is_percent in enumerate(styles) if is_percent}


def _column_index(letters: str) -> int:
    """The index, from 0, of a column such as "AB"."""
    index = 0
    for letter in letters.upper():
        index = 26 * index + ord(letter) - 64
    return index - 1


class XlsbScan(_Archive):
    """The used ranges of an xlsb workbook."""

    _ROW, _FORMAT, _STYLE, _SHEET, _TEXTS, _CELL_STYLES = 0, 44, 47, 156, 159, 617
    _CELLS = frozenset({*range(2, 12), 62})
    _SHORT_CELLS = range(13, 19)
    """Cells without a column number, which the spreadsheet library drops without a word."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data, "xl/workbook.bin")
        book = self._records("xl/workbook.bin")
        ids = [_wide_text(record, 8) for kind, record in book if kind == self._SHEET]
        self._sheets = self._sheet_members("workbook.bin", ids)
        kind, record = next(self._records("xl/sharedstrings.bin"), (None, b""))
        if kind == self._TEXTS:
            require_within(struct.unpack_from("<I", record, 4)[0], _MAX_STRINGS, "texts")
        formats, self._percent_styles, inside = set(BUILT_IN_PERCENT), list[bool](), False
        for kind, record in self._records("xl/styles.bin"):
            if kind == self._FORMAT and shows_percent(_wide_text(record, 2)):
                formats.add(struct.unpack_from("<H", record)[0])
            inside = inside or kind == self._CELL_STYLES
            if inside and kind == self._STYLE:
                self._percent_styles.append(struct.unpack_from("<H", record, 2)[0] in formats)

    def extent(self, index: int) -> Extent:
        """The used range of the sheet with this index."""
        extent, row = Extent(), 0
        for kind, record in self._records(self._sheets[index]):
            if kind == self._ROW:
                row = struct.unpack_from("<I", record)[0]
            elif kind in self._SHORT_CELLS:
                message = "Its form of xlsb cannot be read whole. Save it as xlsx or CSV."
                raise refusal("unsupported_format", message)
            elif kind in self._CELLS:
                column, style = struct.unpack_from("<II", record)
                style &= 0xFFFFFF
                extent.add(row, column, any(self._percent_styles[style : style + 1]))
        return extent

    def _records(self, member: str) -> Iterator[tuple[int, bytes]]:
        """The type and the bytes of each record in a binary member."""
        data = self._archive.read(self._members[member]) if member in self._members else b""
        at = 0
        while at < len(data):
            kind, at = _seven_bit_number(data, at)
            size, at = _seven_bit_number(data, at)
            if at + size > len(data):
                raise ValueError("a record runs past its end")
            yield kind, data[at : at + size]
            at += size


def _seven_bit_number(data: bytes, at: int) -> tuple[int, int]:
    """The variable-length integer at a position, and the position after it."""
    number = 0
    for count, byte in enumerate(data[at : at + 4]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number, at + count + 1
    raise ValueError("a record is cut off")


def _wide_text(record: bytes, at: int) -> str:
    """The UTF-16 text at a position in a record, where its length comes first."""
    length = struct.unpack_from("<I", record, at)[0]
    return record[at + 4 : at + 4 + 2 * length].decode("utf-16-le")


class OdsScan(_Archive):
    """The used ranges of an ods workbook."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data, "content.xml")
        self.extents: list[Extent] = []
        row = column = rows = cells = 0
        for tag, attributes in self._xml_tags("content.xml"):
            if tag == "table":
                self.extents.append(Extent())
                row = rows = 0
            elif tag == "table-row":
                row, column = row + rows, 0
                rows = int(attributes.get("table:number-rows-repeated", 1))
            elif tag in ("table-cell", "covered-table-cell"):
                first = column
                column += int(attributes.get("table:number-columns-repeated", 1))
                if (kind := attributes.get("office:value-type")) is None:
                    continue
                cells += rows * (column - first)
                require_within(cells, MAX_SHEET_CELLS, "cells", "Save the data as CSV.")
                self.extents[-1].add(row + rows - 1, column - 1, is_percent=False)
                if kind == "percentage":
                    places = product(range(row, row + rows), range(first, column))
                    self.extents[-1].percent_cells.extend(places)
        require_within(len(self.extents), MAX_SHEETS, "sheets")

    def extent(self, index: int) -> Extent:
        """The used range of the sheet with this index."""
        return self.extents[index]
