"""Columns whose names leave their meaning in doubt. Each guess is reported, with its setting."""

import re
from dataclasses import replace

import numpy as np

from dynolake._model.logs import Log
from dynolake._model.toml_text import quoted
from dynolake._model.unit_spellings import parse_unit
from dynolake._model.units import conversion
from dynolake._reading.advice import set_sentence
from dynolake._reading.channels import vocabulary
from dynolake._reading.channels.cells import CellReader, Readings
from dynolake._reading.channels.columns import (
    channel_settings,
    is_bare_pressure,
)
from dynolake._reading.channels.preamble import preamble_constants
from dynolake.schemas.channels import CHANNELS, GASES
from dynolake.schemas.findings import Doubt

_WEATHER_KPA = 2.0
"""A barometer moves by less during a test."""
_THROUGH_CHILLER_PCT = 0.5
"""Beside a humidity in g/kg, the barometer only sets the water left in a dried sample: 0.8 % at
100 kPa, and 1.3 % at 60 kPa."""
_ENOUGH_SAMPLES = 500
_SAME_AIR_K = 0.5
"""Within this, either temperature gives the same humidity to 3 %."""


def accept_pressure_column(read: Readings, position: int, reader: CellReader) -> bool:
    """Whether a column is used. Only one called just "Pressure" may not be; that is reported."""
    table, context, barometer = reader.table, reader.context, CHANNELS["pressure"]
    header = table.headers[position]
    if not is_bare_pressure(header) or channel_settings("pressure", context).column:
        return True
    values = read.values.drop_nulls().to_numpy()
    if not len(values):
        return True
    spread = np.sort(values[:: len(values) // _ENOUGH_SAMPLES + 1])
    low, middle, high = spread[[len(spread) // 50, len(spread) // 2, -1 - len(spread) // 50]]
    is_possible = barometer.low <= middle <= barometer.high
    is_steady = is_possible and high - low < _WEATHER_KPA
    if is_steady and (header.name == barometer.name or reader.found.is_weather):
        return True
    is_given = "pressure" in (
        *context.settings.constants,
        *preamble_constants(table, set(), context.for_trial()),
    )
    is_needed = not reader.found.positions.keys().isdisjoint(("relative_humidity", "dew_point"))
    is_used = not is_given and (is_steady or (is_possible and is_needed))
    message = (
        f'"{header.text}" is {"taken for" if is_used else "not taken for"} the barometer; it reads '
        f"{values.min():.4g} to {values.max():.4g} kPa. If it is, set "
        f"[channels.pressure] column = {quoted(header.text)}."
    ) + ' Else give that, as in [constants] pressure = "99.5 kPa".' * (not is_given)
    if is_used:
        is_slight = "humidity" in reader.found.positions and not is_needed
        doubts = (Doubt("nox", _THROUGH_CHILLER_PCT),) if is_slight else None
        context.report(
            "warning", "column_guessed", message, table.header_line, ("pressure",), doubts
        )
        return True
    context.report("info", "unused_column", message, table.header_line)
    reader.found.leave_out("pressure", position, "is not taken for the barometer")
    reader.used.pop(position, None)
    return False


def with_guesses_reported(log: Log, reader: CellReader) -> Log:
    """Report each guess about the log's channels, and subtract friction from a percent torque."""
    for position, entry in reader.used.items():
        name, unit = entry.get("channel"), parse_unit(entry.get("unit") or "")
        if name is None or unit is None:
            continue
        stated = channel_settings(name, reader.context)
        if name == "torque" and unit.dimension == "fraction":
            log = _with_friction_subtracted(log, reader)
        elif name in GASES and unit.dimension == "mass_per_volume" and not stated.reference:
            message = (
                f'"{log.headers[name]}" is taken at 0 degC and 101.325 kPa, and as not corrected '
                f"to a reference oxygen. Confirm that with [channels.{name}] reference = "
                '"0 degC, 101.325 kPa"; a corrected reading cannot be used.'
            )
            _warn_of_guess(reader, message, name)
        elif name == "o2" and log.headers["o2"].startswith("cO2") and stated.column is None:
            message = (
                f'"{log.headers[name]}" is taken for oxygen. Confirm that with [channels.o2] '
                f"column = {quoted(log.headers[name])}; if it is CO2, name it in [channels.co2]."
            )
            _warn_of_guess(reader, message, name)
        elif name == "humidity_temperature" and reader.table.headers[position].optional != name:
            _report_humidity_temperature(log, reader)
    return log


def _warn_of_guess(reader: CellReader, message: str, channel: str) -> None:
    """Add a warning that doubts the results which depend on a guessed channel."""
    line = reader.table.header_line
    reader.context.report("warning", "column_guessed", message, line, channels=(channel,))


def _report_humidity_temperature(log: Log, reader: CellReader) -> None:
    """Say at which temperature the relative humidity is taken; as a warning if that matters."""
    if channel_settings("humidity_temperature", reader.context).column is not None:
        return
    humidity, own = log.headers.get("relative_humidity", ""), log.headers["humidity_temperature"]
    cause = f'"{humidity}" is taken at the temperature "{own}"'
    intake = log.frame.get_column("intake_temperature_k", default=None)
    apart = None if intake is None else (intake - log.frame["humidity_temperature_k"]).abs().mean()
    is_named = re.search("amb|room|cell|lab", humidity, re.I)
    if is_named or not isinstance(apart, float) or apart <= _SAME_AIR_K:
        reader.context.report("info", "column_guessed", f"{cause}.", reader.table.header_line)
        return
    other = log.headers["intake_temperature"]
    message = (
        f'{cause}, which is {apart:.3g} K from "{other}". Say where the humidity is read. '
        + set_sentence("channels.humidity_temperature", {"column": [own, other]})
    )
    _warn_of_guess(reader, message, "relative_humidity")


def _with_friction_subtracted(log: Log, reader: CellReader) -> Log:
    """The log with the friction percentage beside an ECU's percent torque subtracted from it.

    A friction that the settings name is subtracted later, as it may be in another log.
    """
    context, header = reader.context, log.headers.get("torque")
    named = context.settings.channel("friction")
    if header is None or named.column is not None or named.ignore:
        return log
    frictions = [
        (column, name)
        for column, (name, unit) in log.other_names.items()
        if unit == "%" and re.search("friction|frctn", vocabulary.key(name))
    ]
    is_brake = bool({"brake", "net", "dyno"} & set(vocabulary.camel_words(header)))
    if len(frictions) == 1 and not is_brake:
        column, name = frictions[0]
        friction = log.others[column].abs() * conversion("torque", "%", context.settings).scale
        message = f'The torque is "{header}" less "{name}".'
        context.report("info", "column_guessed", message, reader.table.header_line)
        return replace(log, frame=log.frame.with_columns(log.frame["torque_nm"] - friction))
    if not is_brake and re.search("percenttorque|actual.*percent", vocabulary.key(header)):
        message = (
            f'"{header}" includes the friction on a J1939 bus, so the work may be too high and '
            "g/kWh too low. "
            + set_sentence("channels.friction", {"column": [name for _, name in frictions]})
            + " If the torque is net, set ignore = true there."
        )
        line, doubts = reader.table.header_line, (Doubt(truth="higher"),)
        context.report("warning", "column_guessed", message, line, ("torque",), doubts)
    return log
