"""Which log or constant supplies each channel."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import polars as pl

from dynolake._alignment.passed_over import passed_over
from dynolake._alignment.wording import choice_of_file, title
from dynolake._model.file_names import matches_file
from dynolake._model.logs import Log, Reading
from dynolake._model.stated import in_setting, stated_reading
from dynolake._model.units import seconds, setting_name
from dynolake._model.wording import listed
from dynolake.schemas.channels import (
    AIR_CHANNELS,
    CHANNEL_OF_COLUMN,
    CHANNELS,
    EXHAUST_CHANNELS,
    GASES,
    Basis,
)
from dynolake.schemas.findings import Finding, InputError, refusal
from dynolake.schemas.settings import Settings

# A constant is not used if a log gives the same quantity in another form.
_SAME_QUANTITY = (
    {"humidity", "relative_humidity", "dew_point"},
    {"fuel_flow", "fuel_per_stroke"},
    set(EXHAUST_CHANNELS),
    set(AIR_CHANNELS),
)
_NO_LOG_CODES = ("no_channels", "no_readings")
_SAME_READING = 0.005
"""Two readings of one steady quantity, such as the barometer, differ by less than this share."""


def channels_of(log: Log) -> list[str]:
    """The names of the channels that a log has a column for."""
    return [CHANNEL_OF_COLUMN[name].name for name in log.frame.columns if name in CHANNEL_OF_COLUMN]


def is_ambient(channel: str) -> bool:
    """Whether a channel is an ambient condition, such as the humidity."""
    return CHANNELS[channel].family == "ambient"


def only_ambient(log: Log) -> bool:
    """Whether a log contains nothing but ambient conditions."""
    return all(map(is_ambient, channels_of(log)))


def only_follows(log: Log) -> bool:
    """Whether a log has only ambient or optional channels, and so sets no test's span."""
    return all(is_ambient(name) or CHANNELS[name].optional for name in channels_of(log))


def duration_setting(key: str, text: str) -> float:
    """The seconds in a setting such as "3 s". An error in it names the setting."""
    with in_setting(key):
        return seconds(text)


def usable_logs(readings: Sequence[Reading], settings: Settings) -> list[Log]:
    """The logs with readings, without the channels that the settings take from elsewhere."""
    chosen = [
        _without_excluded_channels(log, settings)
        for reading in readings
        for log in reading.logs
        if log.headers
    ]
    logs = [
        log
        for log in chosen
        if log.frame.height and (channels_of(log) or _is_series_with_modes(log))
    ]
    if not any(map(channels_of, logs)):
        raise _no_logs_error(readings, settings)
    _require_named_columns(logs, readings, settings)
    _require_one_form(logs, EXHAUST_CHANNELS)
    _require_one_form(logs, ("fuel_flow", "fuel_per_stroke"))
    return logs


def _is_series_with_modes(log: Log) -> bool:
    """Whether a log is a time series with a mode column."""
    return log.kind == "series" and "mode" in log.frame


def _may_supply(file: str, channel: str, settings: Settings) -> bool:
    """Whether the settings allow a channel to be taken from this file."""
    wanted = settings.channel(setting_name(channel))
    return not wanted.ignore and (wanted.file is None or matches_file(file, wanted.file))


def _without_excluded_channels(log: Log, settings: Settings) -> Log:
    """The log without the channels that the settings ignore or take from another file."""
    columns = {name: CHANNELS[name].column for name in channels_of(log)}
    if _is_series_with_modes(log):
        columns["mode"] = "mode"
    unwanted = [
        column for name, column in columns.items() if not _may_supply(log.file, name, settings)
    ]
    return replace(log, frame=log.frame.drop(unwanted)) if unwanted else log


def _no_logs_error(readings: Sequence[Reading], settings: Settings) -> InputError:
    """The error for a test without any known channel, with the best advice that there is."""
    files = listed(reading.file for reading in readings)
    cause = f"No rows of a known channel were found in {files}" if files else "The test has no file"
    proposals = (f for f in passed_over(readings, None, settings) if f.severity == "warning")
    of_readers = (f for each in readings for f in each.findings if f.code in _NO_LOG_CODES)
    advice = (finding.message for finding in (*proposals, *of_readers))
    remedy = next(advice, "Add its logs, or name their columns with [channels.X] column.")
    return refusal(
        "no_logs", f"{cause}. {remedy} `dynolake inspect` shows how each file was understood."
    )


def _require_named_columns(
    logs: list[Log], readings: Sequence[Reading], settings: Settings
) -> None:
    """Raise `InputError` for each channel whose `column` or `file` setting matches nothing."""
    present = {setting_name(name) for log in logs for name in channels_of(log)}
    present |= {
        setting_name(name)
        for reading in readings
        for name in reading.constants
        if _may_supply(reading.file, name, settings)
    }
    if any("mode" in log.frame for log in logs):
        present.add("mode")
    if any("time_s" in log.frame or log.kind == "modes" for log in logs):
        present |= {"time", "date"}
    problems = []
    for name, wanted in settings.channels.items():
        key, value = ("file", wanted.file) if wanted.column is None else ("column", wanted.column)
        if name not in present and not wanted.ignore and value is not None:
            message = (
                f"[channels.{name}] {key} = {value!r} matches no {name} column in "
                f"{listed(log.file for log in logs)}. Correct the setting or add the missing log; "
                "`dynolake inspect` lists each file's columns."
            )
            problems.append(Finding("error", "column_not_found", message))
    if problems:
        raise InputError(*problems)


def _require_one_form(logs: list[Log], forms: Iterable[str]) -> None:
    """Raise `InputError` if two logs give one flow in different forms, such as wet and dry."""
    found = {name: log for name in forms for log in logs if name in channels_of(log)}
    if len(found) > 1:
        (first, first_log), (second, second_log), *_ = found.items()
        name = setting_name(first)
        raise refusal(
            "channel_in_two_logs",
            f"{title(first_log)} and {title(second_log)} both give {name}, as "
            f'"{first_log.headers[first]}" and "{second_log.headers[second]}". '
            f"Choose one with {choice_of_file(name, first_log, second_log)}.",
            file=second_log.file,
        )


def constants_for(
    logged: Iterable[str], readings: Sequence[Reading], settings: Settings, findings: list[Finding]
) -> dict[str, float]:
    """The values of channels that no log contains: from the settings, else from a preamble."""
    sources = dict.fromkeys(logged, "a log's column")

    def is_free(channel: str, origin: str, file: str | None = None) -> bool:
        """Whether nothing else gives this channel. If something does, a note says so."""
        forms = next((forms for forms in _SAME_QUANTITY if channel in forms), {channel})
        taken = sorted(forms & sources.keys())
        if taken:
            message = f"{channel} in {origin} is not used: {sources[taken[0]]} gives {taken[0]}."
            findings.append(Finding("info", "constant_overridden", message, file))
        return not taken

    readings_set = (
        stated_reading(f"[constants] {name}", name, text, settings)
        for name, text in settings.constants.items()
    )
    stated = {channel.name: value for channel, value in readings_set}
    values = {name: value for name, value in stated.items() if is_free(name, "[constants]")}
    sources |= dict.fromkeys(values, "[constants]")

    preambles: dict[str, dict[str, float]] = {}
    for reading in readings:
        for name, value in reading.constants.items():
            if _may_supply(reading.file, name, settings):
                preambles.setdefault(name, {})[reading.file] = value
    for name, by_file in preambles.items():
        if is_free(name, "the preamble", next(iter(by_file))):
            values[name] = _mean_of_preambles(name, by_file, findings)
    return values


def _mean_of_preambles(name: str, by_file: dict[str, float], findings: list[Finding]) -> float:
    """The mean of several preambles' values. Raises `InputError` unless they nearly agree."""
    low, high = min(by_file.values()), max(by_file.values())
    if low == high:
        return low
    values = listed(f"{value:g} {CHANNELS[name].unit} in {file}" for file, value in by_file.items())
    if high - low > _SAME_READING * abs(high):
        raise refusal(
            "conflicting_constants",
            f"The preambles disagree on {name}: {values}. State it under [constants], or choose "
            f"one with [channels.{setting_name(name)}] file.",
        )
    message = f"The preambles give {name} as {values}; their mean is used."
    findings.append(Finding("info", "constants_averaged", message))
    return sum(by_file.values()) / len(by_file)


def with_constants(frame: pl.DataFrame, constants: dict[str, float]) -> pl.DataFrame:
    """The frame with a column for each constant channel."""
    if not constants:
        return frame
    return frame.with_columns(
        pl.lit(value, pl.Float64).alias(CHANNELS[name].column) for name, value in constants.items()
    )


def with_derived_channels(frame: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The frame with the friction taken off the torque, and a fuel per stroke made a flow."""
    if "friction_nm" in frame and "torque_nm" in frame:
        frame = frame.with_columns(pl.col("torque_nm") - pl.col("friction_nm").abs())
    if "fuel_mg_stroke" not in frame or settings.cylinders is None:
        return frame
    if "speed_rpm" not in frame:
        raise refusal(
            "missing_channel",
            "fuel_flow is a quantity per stroke, and the test has no engine speed. Name its "
            'column, as in [channels.speed] column = "...".',
        )
    cycles_per_hour = pl.col("speed_rpm") * 60 * 2 / settings.strokes
    fuel_kg_h = pl.col("fuel_mg_stroke") * 1e-6 * settings.cylinders * cycles_per_hour
    return frame.with_columns(fuel_kg_h=fuel_kg_h).drop("fuel_mg_stroke")


def bases(logs: list[Log], constants: Iterable[str], settings: Settings) -> dict[str, Basis]:
    """Whether each gas is read dry or wet. Raises `InputError` if that is unknown or mixed."""
    found: dict[str, Log] = {}
    for log in logs:
        for gas in channels_of(log):
            if gas in log.basis and found.setdefault(gas, log).basis[gas] != log.basis[gas]:
                raise refusal(
                    "mixed_basis",
                    f"{gas} is {found[gas].basis[gas]} in {title(found[gas])} but "
                    f"{log.basis[gas]} in {title(log)}. Overrule the wrong header, as in "
                    f'[channels.{gas}] basis = "dry", or make them separate tests.',
                    file=log.file,
                )
    basis = {gas: log.basis[gas] for gas, log in found.items()}
    for gas in (name for name in constants if name in GASES):
        stated = "wet" if gas == "h2o" else settings.channel(gas).basis or settings.basis
        if stated is None:
            raise refusal(
                "missing_basis",
                f"The constant {gas} is not known to be dry or wet. "
                f'Set [channels.{gas}] basis = "dry" or "wet".',
            )
        basis[gas] = stated
    return basis
