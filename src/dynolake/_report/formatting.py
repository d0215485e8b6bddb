"""Numbers and times as an engineer reads them."""

import math
from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal

from dynolake._model.wording import LARGE_NUMBER, UNKNOWN, decimal_places, figure


def _with_decimals(value: float, decimals: int) -> str:
    """Return the value rounded to so many decimals. With -1 it is rounded to tens."""
    return f"{round(value, decimals):z.{max(decimals, 0)}f}"


def alike(values: Iterable[float | None]) -> Callable[[float], str]:
    """Return a formatter for a column: four digits of its largest value, two or more of any."""
    largest = max((abs(value) for value in values if value), default=1.0)
    if largest >= LARGE_NUMBER:
        return figure
    decimals = max(decimal_places(largest, 4), 0)
    return lambda value: (
        figure(value, 2)
        if value and decimal_places(value, 2) > decimals
        else _with_decimals(value, decimals)
    )


def short(value: float | None, digits: int = 7) -> str:
    """Return the value without trailing zeros, as a setting is written."""
    return UNKNOWN if value is None else f"{value:z.{digits}g}"


def signed(value: float | None, decimals: int = 1) -> str:
    """Return the value with its sign, such as `+1.5`."""
    return UNKNOWN if value is None else f"{value:+z.{decimals}f}"


def with_uncertainty(
    value: float | None, u95: float | None, *, limit: float | None = None
) -> tuple[str, str]:
    """Return the texts of a value and of its uncertainty, such as `3.89` and `± 0.12`.

    The uncertainty has two digits, and the value ends at the same place (GUM 7.2.6). Digits are
    added while rounding would put the value on or across its `limit`.
    """
    if value is None:
        return UNKNOWN, ""
    if abs(value) >= LARGE_NUMBER and math.isfinite(value):
        power = Decimal(value).adjusted()
        scaled = [number and number / 10**power for number in (u95, limit)]
        text, aside = with_uncertainty(value / 10**power, scaled[0], limit=scaled[1])
        return f"{text}e+{power:02}", aside and f"{aside}e+{power:02}"
    if not u95 and (limit is None or value == 0):
        return figure(value), ""
    decimals = decimal_places(u95, 2) if u95 else max(decimal_places(value, 4), 0)
    if value:  # An uncertainty of mere rounding noise must not ask for sixteen digits.
        decimals = min(decimals, decimal_places(value, 7))
    if decimals > 12:
        return figure(value, 2), f"± {figure(u95, 2)}" if u95 else ""
    while limit is not None and value != limit and decimals < 15:
        if (round(value, decimals) - limit) * (value - limit) > 0:
            break
        decimals += 1
    return _with_decimals(value, decimals), f"± {_with_decimals(u95, decimals)}" if u95 else ""


def in_words(value: float | None, u95: float | None, unit: str) -> str:
    """Return a value with its uncertainty and unit, such as `3.89 ± 0.12 g/kWh`."""
    return " ".join(filter(None, (*with_uncertainty(value, u95), unit)))


def tenths(value: float) -> str:
    """Return the value with one decimal."""
    return f"{value:z.1f}"


def coverage(value: float) -> str:
    """Return a share in % with one decimal. A share below 100 is never rounded up to 100."""
    return "100" if value > 100 - 1e-6 else tenths(min(value, 99.9))


def moment(when: datetime | None) -> str:
    """Return a date and time to the minute, or the date alone at midnight."""
    return UNKNOWN if when is None else when.isoformat(" ", "minutes").removesuffix(" 00:00")


def utc(when: datetime) -> str:
    """Return a UTC date and time to the minute, such as `2026-03-02 09:30 UTC`."""
    return f"{when.isoformat(' ', 'minutes')} UTC"
