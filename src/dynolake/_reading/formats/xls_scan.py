"""Scanning the size and percent cells of a workbook in the old binary format, xls."""

import struct
from collections.abc import Iterator

from dynolake._model.size_limits import MAX_SHEETS, require_within
from dynolake._reading.formats.workbook_scan import BUILT_IN_PERCENT, Extent, shows_percent
from dynolake.schemas.findings import refusal


class XlsScan:
    """The used ranges of an xls workbook."""

    _SHEET, _FORMAT, _STYLE, _END, _SIZE, _RUN_OF_NUMBERS = 0x85, 0x41E, 0xE0, 0x0A, 0x200, 0xBD
    _TEXTS = 0xFC
    _CELLS = frozenset({0x203, 0x27E, 0xFD, 0x204, 0x205, 0x06, 0xD6})

    def __init__(self, data: bytes) -> None:
        self._stream = _workbook_stream(data)
        formats, self._percent_styles, offsets = set(BUILT_IN_PERCENT), [], []
        for kind, record in self._records(0):
            if kind == self._SHEET:
                offsets.append(struct.unpack_from("<I", record)[0])
            elif kind == self._FORMAT:
                if shows_percent(record[3:].replace(b"\0", b"").decode("latin-1")):
                    formats.add(struct.unpack_from("<H", record)[0])
            elif kind == self._TEXTS:
                if struct.unpack_from("<I", record, 4)[0] > len(self._stream):
                    raise ValueError("it declares more texts than it has room for")
            elif kind == self._STYLE:
                self._percent_styles.append(struct.unpack_from("<H", record, 2)[0] in formats)
        require_within(len(offsets), MAX_SHEETS, "sheets")
        self.extents = [self._read_extent(offset) for offset in offsets]

    def extent(self, index: int) -> Extent:
        """The used range of the sheet with this index."""
        return self.extents[index]

    def _read_extent(self, offset: int) -> Extent:
        """The used range of the sheet whose records start at this offset."""
        extent = Extent()
        for kind, record in self._records(offset):
            if kind in self._CELLS:
                row, column, style = struct.unpack_from("<HHH", record)
                extent.add(row, column, self._percent_styles[style])
            elif kind == self._RUN_OF_NUMBERS:
                row, first = struct.unpack_from("<HH", record)
                for index, (style, _) in enumerate(struct.iter_unpack("<HI", record[4:-2])):
                    extent.add(row, first + index, self._percent_styles[style])
            elif kind == self._SIZE and len(record) == 14:
                first_row, rows, first_column, columns = struct.unpack_from("<IIHH", record)
                if rows > 65_536 or columns > 257 or first_row > max(rows - 1, 0):
                    raise ValueError("a sheet declares an impossible size")
                if first_column > max(columns - 1, 0):
                    raise ValueError("a sheet declares an impossible size")
        return extent

    def _records(self, offset: int) -> Iterator[tuple[int, bytes]]:
        """The type and the bytes of each record from an offset to the end of its section."""
        while True:
            kind, size = struct.unpack_from("<HH", self._stream, offset)
            if kind == self._END:
                return
            yield kind, self._stream[offset + 4 : offset + 4 + size]
            offset += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """The bytes of the "Workbook" stream in a Microsoft compound file."""
    size = 1 << min(struct.unpack_from("<H", data, 30)[0], 12)
    table_count, directory_at, _, cutoff, small_at, small_count, more_at, more_count = (
        struct.unpack_from("<8I", data, 44)
    )
    if max(table_count, small_count, more_count) > len(data) // size:
        raise ValueError("its allocation table is larger than the file")

    def numbers(raw: bytes) -> tuple[int, ...]:
        """The 32-bit integers in these bytes."""
        return struct.unpack(f"<{len(raw) // 4}I", raw)

    def chain(at: int, links: tuple[int, ...], store: bytes, length: int) -> bytes:
        """The bytes of a linked list of sectors that starts at sector `at`."""
        pieces: dict[int, bytes] = {}
        while at < 0xFFFFFFFA:
            if at in pieces:
                raise ValueError("its allocation table runs in a circle")
            pieces[at] = store[at * length : (at + 1) * length]
            at = links[at]
        return b"".join(pieces.values())

    sectors = data[size:]
    table_sectors = list(numbers(data[76:512]))
    for _ in range(more_count):
        *more, more_at = numbers(sectors[more_at * size : (more_at + 1) * size])
        table_sectors += more
    if more_at < 0xFFFFFFFA or any(len(data) // size < at < 0xFFFFFFFA for at in table_sectors):
        raise ValueError("its allocation table points outside the file")
    links = numbers(b"".join(sectors[at * size : (at + 1) * size] for at in table_sectors))
    directory = chain(directory_at, links, sectors, size)
    small_store = chain(struct.unpack_from("<I", directory, 116)[0], links, sectors, size)
    small_links = numbers(chain(small_at, links, sectors, size))
    for entry in range(0, len(directory), 128):
        name = directory[entry : entry + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if name in ("Workbook", "Book"):
            at, length = struct.unpack_from("<II", directory, entry + 116)
            if length > len(data):
                raise ValueError("it is cut off")
            if length < cutoff:
                return chain(at, small_links, small_store, 64)
            return chain(at, links, sectors, size)
    raise refusal(
        "unsupported_format",
        "It is an Office file without a readable workbook; it may have a password. "
        "Save it as xlsx or CSV, without one.",
    )
