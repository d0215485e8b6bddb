"""Numbers, lists and species as messages and pages write them."""

import math
from collections.abc import Iterable
from decimal import Decimal

from dynolake.schemas.species import ALL_SPECIES

UNKNOWN = "—"
LARGE_NUMBER = 1e9
"""From here on, as with counts of particles, a number is written with a power of ten."""


def listed(items: Iterable[object], most: int = 8) -> str:
    """The distinct items with commas between them, and a count of those beyond `most`."""
    names = list(dict.fromkeys(map(str, items)))
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    """The count with its noun, such as `1 mode` or `3 modes`."""
    plural = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{'' if count == 1 else plural}"


def species_name(key: str) -> str:
    """Such as `HC + NOx` for `hc+nox`."""
    parts = key.split("+")
    return " + ".join(ALL_SPECIES[p].label if p in ALL_SPECIES else _other_label(p) for p in parts)


def _other_label(name: str) -> str:
    return name.capitalize() if name == "soot" else name.upper()


def sentence(text: str) -> str:
    """The text with a full stop, unless it ends in one."""
    return text if text.endswith((".", "!", "?")) else f"{text}."


def percent(size_pct: float) -> str:
    """Two figures or more, never in exponent form."""
    return f"{max(size_pct, 0.1):.1f} %" if size_pct < 9.95 else f"{size_pct:,.0f} %"


def decimal_places(value: float, digits: int) -> int:
    """How many decimal places show so many significant digits of the rounded value."""
    return digits - 1 - Decimal(f"{value:.{digits - 1}e}").adjusted()


def figure(value: float | None, digits: int = 4) -> str:
    """The value to so many significant digits; digits before the point are never rounded."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < LARGE_NUMBER:
        return f"{value:.{digits - 1}e}"
    return f"{value:z.{max(decimal_places(value, digits), 0)}f}"


def duration(seconds: float) -> str:
    """A length of time in a unit that suits it, such as `23.5 s` or `4 days`."""
    for unit, size in (("years", 365.25 * 86_400), ("days", 86_400), ("h", 3600)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{round(seconds, 2):g} s"


def number_ranges(numbers: Iterable[int], most: int = 8) -> str:
    """Whole numbers with neighbours joined, such as `1 to 13, 15`. At most `most` entries."""
    runs: list[list[int]] = []
    for number in sorted(set(map(int, numbers))):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    entries = (f"{run[0]} to {run[-1]}" if len(run) > 2 else listed(run) for run in runs[:most])
    more = sum(map(len, runs[most:]))
    return ", ".join(entries) + (f" and {more} more" if more else "")


def mode_ranges(numbers: Iterable[int], most: int = 4) -> str:
    """Such as `mode 3` or `modes 1 to 5, 8`."""
    distinct = set(numbers)
    return f"mode{'s' if len(distinct) > 1 else ''} {number_ranges(distinct, most)}"
