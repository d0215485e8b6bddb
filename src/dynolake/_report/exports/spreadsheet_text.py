"""Keeping users' text from becoming a formula in a spreadsheet."""

import re
from typing import Any

FORMULA_START = r"^\s*[=+\-@]|^[\t\r]"
PLAIN_NUMBER = r"^[+-]?[0-9]+([.,][0-9]+)?([eE][+-]?[0-9]+)?$"
_CELL_CHARACTERS = 32_767
_CUT = " … (cut at Excel's limit; CSV and Parquet have all of it)"


def as_text(cell: str) -> str:
    """Return a CSV cell, with a leading quote if a spreadsheet would take it for a formula."""
    is_formula = re.match(FORMULA_START, cell) and not re.match(PLAIN_NUMBER, cell)
    return f"'{cell}" if is_formula else cell


def write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """Write text into a workbook's cell, so that it never becomes a formula or a link."""
    if len(text) > _CELL_CHARACTERS:
        text = text[: _CELL_CHARACTERS - len(_CUT)] + _CUT
    if text.startswith("<r>") and text.endswith("</r>"):
        # xlsxwriter would take such a string for its own markup and write it unescaped.
        sheet.write_rich_string(row, column, text[0], style, text[1:], style)
    else:
        sheet.write_string(row, column, text, style)
