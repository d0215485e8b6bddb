"""Writing headings, lines of text and the report's tables onto a sheet that prints on A4."""

import re
from functools import cache
from typing import Any

from dynolake._report.exports.spreadsheet_text import write_text
from dynolake._report.rows import Row
from dynolake._report.tables.grids import Grid

_NUMBER = re.compile(r"(?P<sign>[+-]?)\d+(?:\.(?P<decimals>\d+))?(?P<power>e[+-]\d+)?(?P<star>\*?)")
_TONES = {
    ("#1D6B43", "#E9F5EE"): ("ok", "pass", "passed"),
    ("#1F5F99", "#E8F0F8"): ("signed", "accepted"),
    ("#855000", "#FDF3E0"): ("warning", "not_evaluated", "outdated"),
    ("#A8231B", "#FCEBE9"): ("held", "fail", "failed"),
    ("#4D5865", "#F0F2F5"): ("none", "unchecked", "withdrawn"),
}
_GREY = "#5D6875"
_COLUMNS, _WIDTH, _LINE_PT = 14, 14, 15
_FIRST_WIDTH = 18
_CHARACTERS = 12
"""So many surely fit into each column of a line that is merged across the page."""


def _colours_of(states: str) -> Row:
    """Return the cell format for a status or verdict, in the colours that the pages give it."""
    for (ink, tint), names in _TONES.items():
        if set(names) & set(states.split()):
            return {"font_color": ink, "bg_color": tint, "bold": True}
    return {"bold": "strong" in states}


class SheetWriter:
    """Writes the summary sheet from the top down, as a workbook in constant memory needs."""

    def __init__(self, book: Any) -> None:
        self.sheet, self.row = book.add_worksheet("summary"), 0
        self._format = cache(lambda **style: book.add_format({"valign": "top"} | style))
        self.sheet.set_column(0, 0, _FIRST_WIDTH)
        self.sheet.set_column(1, 2 * _COLUMNS, _WIDTH)
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.set_paper(9)  # A4
        self.sheet.fit_to_pages(1, 0)
        self.sheet.set_footer("&Ldynolake&RPage &P of &N")

    def _write_text(self, column: int, text: str, **style: object) -> None:
        """Write text into a cell of the present row."""
        write_text(self.sheet, self.row, column, text, self._format(**style))

    def line(self, text: str, label: str = "", tone: str = "", **style: Any) -> None:
        """Write wrapped text across the page, after a label in the first column."""
        start, size = int(bool(label)), style.get("font_size", 11) / 11
        room = (_COLUMNS - start) * _CHARACTERS / size
        lines = sum(1 + int(len(part) / room) for part in text.split("\n"))
        self.sheet.set_row(self.row, max(lines, 1 + len(label) // _FIRST_WIDTH) * _LINE_PT * size)
        if label:
            self._write_text(0, label, text_wrap=True, font_color=_GREY)
        style = _colours_of(tone) | style | {"text_wrap": True}
        self.sheet.merge_range(self.row, start, self.row, _COLUMNS - 1, "", self._format(**style))
        self._write_text(start, text, **style)
        self.row += 1

    def heading(self, title: str) -> None:
        """Write a heading, after an empty row."""
        self.row += 1
        self.line(title, font_size=12, bold=True, font_color="#1F5F99")

    def footnote(self, text: str) -> None:
        """Write grey text, after an empty row."""
        self.row += 1
        self.line(text, font_color=_GREY)

    def table(self, table: Grid) -> list[int]:
        """Write a table, and return each column's width. An uncertainty gets its own column."""
        has_aside = [width > 0 for width in table.aside_widths]
        rule = {"bottom": 1, "bottom_color": "#DDE2E7"}
        head = rule | {"bold": True, "bg_color": "#EEF1F4", "text_wrap": True}
        widths: list[int] = []
        self.sheet.set_row(self.row, 2 * _LINE_PT)
        for at, field in enumerate(table.fields):
            title = f"{field.title}\n{field.unit}".strip()
            side = {"indent": int(at > 0)} if field.is_text else {"align": "right"}
            self._write_text(len(widths), title, **side, **head)
            lengths = (len(str(row[at]) if field.is_text else row[at].text) for row in table.rows)
            widths.append(max(len(field.title), len(field.unit), *lengths))
            if has_aside[at]:
                self._write_text(len(widths), "", **head)
                widths.append(table.aside_widths[at])
        for at, cells in enumerate(table.rows):
            self.row += 1
            column, is_total = 0, at >= len(table.rows) - table.totals
            for field, cell, is_pair in zip(table.fields, cells, has_aside, strict=True):
                style = rule | _colours_of("strong" if is_total else cell.style)
                if field.is_text:
                    self._write_text(column, str(cell), indent=int(column > 0), **style)
                else:
                    self._write_number(column, cell.text, "", align="right", **style)
                if is_pair:
                    sign = "± " if cell.aside.startswith("± ") else ""
                    aside = cell.aside.removeprefix(sign)
                    self._write_number(
                        column + 1, aside, sign, align="left", font_color=_GREY, **rule
                    )
                column += 1 + is_pair
        self.row += 1
        return widths

    def _write_number(self, column: int, text: str, prefix: str, **style: object) -> None:
        """Write the text as a number that shows the same digits, or as text if it is none."""
        if not (found := _NUMBER.fullmatch(text)):
            self._write_text(column, prefix + text, **style)
            return
        shown = "0" + (f".{'0' * len(found['decimals'])}" if found["decimals"] else "")
        shown += "E+00" * bool(found["power"]) + '"*"' * bool(found["star"])
        shown = f'"{prefix}"{shown}' if prefix else f"+{shown}" if found["sign"] == "+" else shown
        number_format = self._format(num_format=shown, **style)
        self.sheet.write_number(self.row, column, float(text.rstrip("*")), number_format)
