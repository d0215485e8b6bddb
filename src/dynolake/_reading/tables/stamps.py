"""Dates and times written as text."""

import re
from datetime import date

import polars as pl

from dynolake._model.logs import DAY_S
from dynolake._reading.channels import vocabulary
from dynolake._reading.context import Question

_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_ZEROS = (date(1899, 12, 31).toordinal(), date(1904, 1, 1).toordinal())
_MAX_DATES = 20_000
_CLOCK = (
    r"(?i)^(?<date>.*?)(?:^|[\sT_,;-]+)(?<hour>\d{1,4}):(?<minute>\d\d?)(?::(?<second>\d\d?))?"
    r"(?:[.,:](?<fraction>\d+))?\s*(?:(?<half>[ap])\.?\s?m\.?)?\s*"
    r"(?<zone>[a-z]{1,4}|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?(?<year>\s\d{4})?$"
)
# fmt: off
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2,
          "eet": 2, "eest": 3, "jst": 9, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7,
          "pdt": -7, "pst": -8}
_MONTHS = ("jan ene gen", "feb fev", "mar mrz", "apr avr abr", "may mai mag mei", "jun juin giu",
           "jul juil lug", "aug aou ago", "sep set", "oct okt out ott", "nov", "dec dez dic")
# fmt: on


def zone_offset(zone: str) -> float | None:
    """Seconds east of UTC; None for a name that is unknown or means several zones."""
    if match := re.fullmatch(r"(?:utc|gmt)?\s?([+-])(\d\d?)(?::?(\d\d))?", zone.lower()):
        return float(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    hours = _ZONES.get(zone.lower())
    return None if hours is None else 3600.0 * hours


def iso_stamps(texts: pl.Series) -> pl.Series | None:
    """Datetimes, if every cell is ISO 8601. Arrow reads these ten times as fast as polars."""
    first = re.fullmatch(
        r"(?:19[7-9]|2\d\d)\d-\d\d-\d\d[T ]\d\d:\d\d:[\d.]+(Z|[+-].*)?", texts[0] or ""
    )
    if first is None:
        return None
    import pyarrow

    try:
        return pl.Series(
            texts.to_arrow().cast(pyarrow.timestamp("ns", "UTC" if first[1] else None))
        )
    except pyarrow.ArrowInvalid:
        return None


def split_stamps(texts: pl.Series, *, dotted_times: bool) -> pl.DataFrame:
    """Split stamps into the text columns date, hour, minute, second, fraction, half and zone."""
    text = pl.col("text").str.strip_chars(" '[]")
    compact = r"^((?:19|20)\d{6})[T_ -]?(\d\d)(\d\d)(\d\d)"
    dotted = r"(\d\s+|^)" if dotted_times else r"(\d\s+)"
    text = text.str.replace(compact, "$1 $2:$3:$4")
    text = text.str.replace(dotted + r"(\d\d?)\.(\d\d)\.(\d\d)([.,]\d+)?$", "$1$2:$3:$4$5")
    parts = texts.alias("text").to_frame().select(text, parts=text.str.extract_groups(_CLOCK))
    day = (
        pl.when(pl.col("hour").is_null())
        .then("text")
        .otherwise(pl.col("date") + pl.col("year").fill_null(""))
    )
    return parts.unnest("parts").with_columns(date=pl.when(day != "").then(day))


def time_of_day(parts: pl.DataFrame, *, minutes_first: bool) -> pl.Series:
    """The seconds since midnight, from the parts that `split_stamps` gives."""
    hour, minute, second = (
        pl.col(n).cast(pl.Float64, strict=False) for n in ("hour", "minute", "second")
    )
    fraction = ("0." + pl.col("fraction")).cast(pl.Float64, strict=False).fill_null(0)
    half = pl.col("half").str.to_lowercase()
    hours = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "p"))
    seconds = 3600 * hours + 60 * minute + second.fill_null(0)
    if minutes_first:
        seconds = 60 * hour + minute
    valid = (minute < 60) & (second.fill_null(0) <= 60)
    return parts.select(pl.when(valid).then(seconds + fraction)).to_series()


def midnights(dates: pl.Series, order: str | None, lines: pl.Series, file: str) -> pl.Series:
    """The seconds from 1970 to the start of each date. Raises `Question` if the order is open."""
    texts = dates.drop_nulls().unique(maintain_order=True).head(_MAX_DATES).to_list()
    readings = {
        candidate: [_day_number(text, candidate) for text in texts]
        for candidate in ([order] if order else ["dmy", "mdy", "ymd"])
    }
    fewest = min(days.count(None) for days in readings.values())
    possible = {name: days for name, days in readings.items() if days.count(None) == fewest}
    days, *others = possible.values()
    for text, *meanings in zip(texts, days, *others, strict=True):
        if len(set(meanings)) > 1:
            cause = f'The order of day, month and year in "{text}" is open.'
            line = lines.filter(dates == text)[0]
            orders = sorted(possible, key=lambda name: not _is_in_name(possible[name][0], file))
            raise Question("ambiguous_date", cause, {"date_order": orders}, line=line)
    seconds = [None if day is None else (day - _EPOCH) * DAY_S for day in days]
    if not texts:
        return dates.cast(pl.Float64)
    return dates.replace_strict(texts, seconds, default=None, return_dtype=pl.Float64)


def _is_in_name(day: int | None, file: str) -> bool:
    """Whether a file's path contains that day, written from the year down as in 20191007."""
    return day is not None and f"{date.fromordinal(day):%Y%m%d}" in re.sub(r"[-_.]", "", file)


def excel_days(midnight: pl.Series) -> pl.Series:
    """The seconds in the date that a workbook gives to a bare time or a duration; else null."""
    day = pl.first() / DAY_S + _EPOCH
    days = pl.coalesce(
        pl.when((day - zero).is_between(-1, 58)).then((day - zero).clip(0)) for zero in _EXCEL_ZEROS
    )
    return midnight.to_frame().select(days.round() * DAY_S).to_series()


def _day_number(text: str, order: str) -> int | None:
    """The number of the day in a date's text, if it is valid in that order of its parts."""
    numbers = re.findall(r"[0-9]+", text[:60])
    names = [word for word in vocabulary.words(re.sub(r"\d", " ", text[:60])) if len(word) > 2]
    months = [
        number
        for name in names
        for number, starts in enumerate(_MONTHS, 1)
        if name.startswith(tuple(starts.split()))
    ]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        digits = numbers[0]
        numbers = [digits[:4], digits[4:6], digits[6:]]
    if months and len(numbers) == 2:
        year_first = len(numbers[0]) == 4
        numbers, order = [numbers[0], str(months[-1]), numbers[1]], "ymd" if year_first else "dmy"
    if len(numbers) != 3 or any(len(number) > 4 for number in numbers):
        return None
    fields = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 2000 if year < 70 else 1900
    try:
        valid = 1899 <= year < 2200
        return date(year, int(fields["m"]), int(fields["d"])).toordinal() if valid else None
    except ValueError:
        return None
