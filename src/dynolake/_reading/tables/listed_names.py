"""Columns whose names are listed one to a line above the rows, and not in a header."""

import re

from dynolake._reading.tables.cell_kinds import is_value
from dynolake._reading.tables.headers import is_unit
from dynolake._reading.tables.table import Table

_NUMBERING = re.compile(r"^[#/;*\s]*(?:(?:channel|column|col|ch)?\s*\d+\s*[:=)]\s*)?", re.I)


def names_above(table: Table, width: int) -> list[str]:
    """The column names that are listed one to a line above a table; else blanks to fill in."""
    runs: list[list[str]] = [[]]
    last = 0
    for line, cells in [*table.preamble, *table.heading]:
        item = _listed_name(cells)
        if not item or line > last + 1:
            runs.append([])
        runs[-1] += [item] if item else []
        last = line
    fitting = [run for run in runs if len(run) == width]
    units = next((run for run in fitting if 2 * sum(map(is_unit, run)) > width), None)
    names = next((run for run in fitting if run is not units), [""] * width)
    if units is None or not any(names):
        return names
    return [f"{name} [{unit}]" for name, unit in zip(names, units, strict=True)]


def _listed_name(cells: list[str]) -> str:
    """The name in a line such as `# co2 [%]`, `Channel 2: co2` or `2,co2,%`; else nothing."""
    name, *rest = [cell for cell in cells if cell and not cell.isdigit()] or [""]
    if is_value(name) or name.startswith("[") or (rest and not is_unit(" ".join(rest))):
        return ""
    return _NUMBERING.sub("", name) + "".join(f" [{unit}]" for unit in rest)
