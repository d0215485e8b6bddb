"""Which column feeds which channel."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from dynolake._model.file_names import matches_file
from dynolake._model.unit_spellings import parse_unit
from dynolake._model.units import suits
from dynolake._reading.channels import vocabulary
from dynolake._reading.context import Context, Question
from dynolake._reading.tables.cell_kinds import is_called
from dynolake._reading.tables.headers import Header
from dynolake._reading.tables.table import Table
from dynolake.schemas.channels import CHANNELS, INDEX_CHANNELS, RATES
from dynolake.schemas.settings.channel import ChannelSettings

UNKNOWN = "not a known name"
OPEN_QUESTION = "leaves a question open"
_RATES_OF_FUELS = {"ch4_rate", "h2_rate", "nh3_rate"}
_UNSET = ChannelSettings()
_FIRST_OF_SEVERAL = re.compile(r"(co|no)[\s_-]1", re.I)


@dataclass
class Candidates:
    """The columns of one table that could feed each channel, by their positions."""

    positions: dict[str, list[int]]
    """By channel. An open question about one of these columns holds the test."""
    unused: dict[int, str]
    """Why a column feeds no channel."""
    optional: dict[str, list[int]] = field(default_factory=dict)
    """By channel, the columns that are read only if that raises no question."""
    span: range | None = None
    """The columns that share this time column, where a table has several."""
    questions: dict[int, str] = field(default_factory=dict)
    """The question about an unread optional column, to be asked if the test lacks its channel."""

    @property
    def measured(self) -> dict[str, list[int]]:
        """`positions` without the time, the date and the mode."""
        return {name: at for name, at in self.positions.items() if name not in INDEX_CHANNELS}

    @property
    def is_weather(self) -> bool:
        """Whether the table contains only ambient conditions."""
        return all(CHANNELS[name].family == "ambient" for name in self.measured or self.optional)

    def leave_out(self, channel: str, position: int, reason: str) -> None:
        """Remove a column from the channel's candidates, and record why."""
        self.unused[position] = reason
        for chosen in (self.positions, self.optional):
            if position in chosen.get(channel, ()):
                chosen[channel] = [at for at in chosen[channel] if at != position]
                if not chosen[channel]:
                    del chosen[channel]


def channel_settings(channel: str, context: Context) -> ChannelSettings:
    """A channel's settings, unless they are meant for another file."""
    entry = context.settings.channels.get(channel)
    if entry is None or (entry.file and not matches_file(context.file, entry.file)):
        return _UNSET
    return entry


def find_candidates(table: Table, context: Context) -> Candidates:
    """The columns that could feed each channel: those that the settings name, else by heading."""
    stated: dict[str, list[int]] = {}
    for name in () if table.is_side else context.settings.channels:
        entry = channel_settings(name, context)
        if not entry.ignore and (positions := _stated_positions(table, name, entry, context)):
            stated[name] = positions
    found = Candidates(dict(stated), {})
    # The intake's thermometer may well be the humidity sensor's too.
    taken = {at for name, ats in stated.items() if name != "humidity_temperature" for at in ats}
    for position, header in enumerate(table.headers):
        channel = header.channel or header.optional
        if position in taken or position in stated.get(channel or "", ()):
            continue
        if reason := _why_unused(table, position, stated, context):
            found.unused[position] = reason
        elif channel and (header.channel or _is_asked_for(channel, context)):
            found.positions.setdefault(channel, []).append(position)
        elif channel:
            found.optional.setdefault(channel, []).append(position)
    for channel in {*found.positions, *found.optional} - stated.keys():
        _prefer_plain_names(table, found, channel)
    _find_humidity_temperature(table, found, context)
    _leave_out_fuel_rates(table, found)
    return found


def _is_asked_for(channel: str, context: Context) -> bool:
    """Whether the settings show that an optional column is wanted."""
    if CHANNELS[channel].optional:
        is_needed = channel == "dilute_flow" and context.settings.sampling == "dilute"
        return is_needed or channel in context.settings.channels
    return channel_settings(channel, context).reference is not None


def _prefer_plain_names(table: Table, found: Candidates, channel: str) -> None:
    """Leave out a channel's optional and fallback columns if it has a better one."""

    def rank(at: int) -> tuple[bool, bool]:
        """A sort key that is lowest for a plain name of the channel."""
        return table.headers[at].channel is None, table.headers[at].fallback

    positions = [*found.positions.get(channel, ()), *found.optional.get(channel, ())]
    best = min(map(rank, positions))
    for position in positions:
        if rank(position) > best:
            found.leave_out(channel, position, f"another column is named for {channel}")


def _leave_out_fuel_rates(table: Table, found: Candidates) -> None:
    """Leave out a column such as "CH4 [kg/h]", unless a pollutant's rate has the same unit.

    It may be a fuel. So may a CO2 beside it, where a lab blends its own biogas.
    """
    rates = {name: ats for name, ats in found.optional.items() if name in RATES}
    if rates.keys().isdisjoint(_RATES_OF_FUELS):
        return
    doubtful = rates.keys() & {*_RATES_OF_FUELS, "co2_rate"}
    units = {table.headers[at].unit for name in rates.keys() - doubtful for at in rates[name]}
    for name in doubtful:
        for at in (at for at in rates[name] if table.headers[at].unit not in units):
            found.leave_out(name, at, "may be a gas that feeds the engine")


def _find_humidity_temperature(table: Table, found: Candidates, context: Context) -> None:
    """Pair a relative humidity with the room's temperature, if that feeds no other channel."""
    named = {*found.positions, *found.optional}
    own = (*context.settings.channels, *context.settings.constants)
    if "relative_humidity" not in named or named & {"humidity", "dew_point"}:
        return
    if "humidity_temperature" in (*named, *own):
        return
    at = (found.positions | found.optional)["relative_humidity"][0]
    if {"intake", "inlet"} & set(vocabulary.words(table.headers[at].name)):
        return
    rooms = [
        at
        for at in found.unused.keys() - table.beside
        if _is_room_temperature(table.headers[at], in_weather_log=found.is_weather)
    ]
    if rooms:
        with_unit = [at for at in rooms if table.headers[at].unit]
        found.optional["humidity_temperature"] = sorted(with_unit or rooms)


def _is_room_temperature(header: Header, *, in_weather_log: bool) -> bool:
    """Whether a heading names the temperature of the test cell or of the humidity sensor."""
    if header.channel == "intake_temperature":
        return header.fallback
    unit = parse_unit(header.unit or "")
    if header.basis == "wet" or (unit and not suits("humidity_temperature", unit)):
        return False
    words = set(vocabulary.camel_words(header.name))
    places = words & vocabulary.keys("humidity_places")
    temperatures = words & vocabulary.keys("temperature_words")
    if not words - places - temperatures <= vocabulary.keys("beside_temperatures"):
        return False
    return bool((places and (unit or temperatures)) or (in_weather_log and unit and temperatures))


def split_by_time_column(table: Table, found: Candidates) -> list[Candidates]:
    """Split channels that are logged side by side, each after a time column of its own."""
    times = found.positions.get("time", [])
    names = {re.sub(r"[\W\d_]", "", table.headers[at].name.casefold()) for at in times}
    if len(times) < 2 or len(names) > 1:
        return [found]
    starts = [at - (at - 1 in found.positions.get("date", [])) for at in times[1:]]
    parts = []
    for start, end in pairwise([0, *starts, len(table.headers)]):
        span = range(start, end)
        positions, optional = (
            {name: own for name, ats in chosen.items() if (own := [at for at in ats if at in span])}
            for chosen in (found.positions, found.optional)
        )
        elsewhere = dict.fromkeys(range(len(table.headers)), "has another time column")
        unused = {at: why for at, why in elsewhere.items() if at not in span} | found.unused
        parts.append(Candidates(positions, unused, optional, span))
    return parts if any(part.measured for part in parts) or not found.measured else [found]


def _stated_positions(
    table: Table, channel: str, entry: ChannelSettings, context: Context
) -> list[int]:
    """The positions of the columns that a channel's setting `column` names in this table."""
    if isinstance(entry.column, str):
        named = [at for at, header in enumerate(table.headers) if is_called(header, entry.column)]
        exact = [at for at in named if table.headers[at].text == entry.column]
        return [at for at in exact or named if at not in table.beside] or exact or named
    position = (entry.column or 0) - 1
    if not 0 <= position < len(table.headers):
        return []
    other = table.headers[position].channel
    if other not in (None, channel) and entry.file is None and channel != "humidity_temperature":
        cause = f'Column {position + 1} is set for {channel}, but is "{table.label(position)}".'
        instead = "That is the file which the position is meant for; name this one to overrule it."
        choices = {"file": [context.file_name]}
        context.ask(
            Question("column_conflict", cause, choices, f"channels.{channel}", None, instead)
        )
        return []
    return [position]


def _why_unused(
    table: Table, position: int, stated: dict[str, list[int]], context: Context
) -> str | None:
    """The reason why a column feeds no channel; None if it is a candidate for one."""
    header = table.headers[position]
    channel = header.channel or header.optional
    if position in table.beside:
        return "belongs to a table at the side"
    if channel is None:
        return (
            f'"{header.unit}" is not a unit of {header.resembles}' if header.resembles else UNKNOWN
        )
    if channel in ("co2", "no2") and _is_second_analyzer(header, table):
        return f"may be a second {channel[:2]} analyzer"
    if header.optional in context.settings.constants:
        return f"[constants] gives {channel}"
    entry = context.settings.channels.get(channel)
    if entry is None:
        return None
    own = channel_settings(channel, context)
    if channel in INDEX_CHANNELS:  # every file needs its own
        elsewhere = channel in stated
    elif entry is not own and not entry.ignore:
        return f"[channels.{channel}] file names another file"
    else:
        elsewhere = entry.column is not None
    if own.ignore:
        return f"[channels.{channel}] ignore is set"
    return f"[channels.{channel}] column names another column" if elsewhere else None


def is_bare_pressure(header: Header) -> bool:
    """Whether the column is called just "Pressure", which may be any pressure."""
    return header.channel == "pressure" and header.fallback


def _is_second_analyzer(header: Header, table: Table) -> bool:
    """Whether the heading is like "CO_2" in a table that has "CO_1" too, and so is not CO2."""
    return any(
        _FIRST_OF_SEVERAL.fullmatch(other.name) and other.name[:-1] + "2" == header.name
        for other in table.headers
    )


def which_column(table: Table, channel: str, positions: list[int], context: Context) -> Question:
    """The question which of several columns is the channel. The first is the proposal."""
    names = [table.label(position) for position in positions]
    places = (f'"{name}" (column {at + 1})' for name, at in zip(names, positions, strict=True))
    cause = f"Several columns could be {channel}: {', '.join(places)}."
    choices: dict[str, list[str] | list[int]] = {"column": names}
    if len(set(names)) < len(names):
        choices = {"column": [position + 1 for position in positions], "file": [context.file_name]}
    return Question("ambiguous_column", cause, choices, f"channels.{channel}", table.header_line)
