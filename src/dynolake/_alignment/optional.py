"""Channels that a test can do without give way, rather than hold it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from dynolake._model.logs import Log, Reading
from dynolake._model.measurements import Outcome
from dynolake._model.toml_text import quoted
from dynolake._model.units import setting_name
from dynolake._model.wording import listed
from dynolake.schemas.channels import CHANNELS, GASES, RATES
from dynolake.schemas.findings import Finding, InputError
from dynolake.schemas.settings import Settings

Align = Callable[[Sequence[Reading], Settings], Outcome]


def yielding_optional(align: Align, readings: Sequence[Reading], settings: Settings) -> Outcome:
    """Align a test. An optional channel that would hold it becomes one of the lab's own."""
    logs = [log for reading in readings for log in reading.logs]
    optional = {name for log in logs for name in log.optional}
    firm = {setting_name(name) for log in logs for name in log.headers if name not in log.optional}
    if spare := _spare_flows(optional, firm | settings.constants.keys(), settings):
        outcome = yielding_optional(align, _without(readings, spare), settings)
        notes = (_spare_note(log, name) for log in logs for name in spare if name in log.optional)
        return replace(outcome, findings=(*outcome.findings, *notes))
    try:
        return align(readings, settings)
    except InputError:
        if not optional or not firm:
            raise
    outcome = align(_without(readings, optional), settings)
    reasons: dict[str, list[str]] = {}
    left_out = set(optional)
    for name in sorted(optional):
        try:
            outcome = align(_without(readings, left_out - {name}), settings)
            left_out.remove(name)
        except InputError as error:
            reasons.setdefault(error.findings[0].message, []).append(setting_name(name))
    findings = [
        Finding(
            "warning" if any(name in GASES for name in names) else "info",
            "unused_column",
            f"A column of {listed(names)} is kept only among the lab's own channels. {reason}",
            doubts=(),
        )
        for reason, names in reasons.items()
    ]
    return replace(outcome, findings=(*outcome.findings, *findings))


def _spare_flows(optional: set[str], firm: set[str], settings: Settings) -> list[str]:
    """The optional flows of a test whose other channels give its masses. They would move those."""
    has_fuel = bool(firm & {"fuel_flow", "bsfc"})
    has_air = bool(firm & {"air_flow", "exhaust_flow"})
    clues = has_air + ("co2" in firm) + ("o2" in firm)
    if settings.gas is None:
        is_served = (has_fuel and clues > 0) or (has_air and "co2" in firm)
    else:
        is_served = has_fuel and clues + ("gas_flow" in firm) > 1
    flows = {name for name in optional if CHANNELS[name].family == "flow"}
    spare = flows if is_served else set()
    if "bsfc" in firm:
        spare.add("fuel_flow")
    if has_fuel:
        spare.add("fuel_per_stroke")
    if "power" in firm or {"speed", "torque"} <= firm | optional:
        spare.add("power")
    return sorted(spare & optional)


def _spare_note(log: Log, name: str) -> Finding:
    column = quoted(log.headers[name])
    message = (
        f"{column} is kept among the lab's own channels, as the results do not need it. To use "
        f"it, set [channels.{setting_name(name)}] column = {column}."
    )
    return Finding("info", "column_passed_over", message, log.file)


def _without(readings: Sequence[Reading], names: Collection[str]) -> list[Reading]:
    return [
        replace(reading, logs=tuple(_demoted(log, names) for log in reading.logs))
        for reading in readings
    ]


def _demoted(log: Log, names: Collection[str]) -> Log:
    """The log with those optional channels among its own, each in its channel's unit."""
    gone = {name: CHANNELS[name].column for name in log.optional if name in names}
    if not gone:
        return log
    # A logged mass rate is among the lab's own channels already.
    moved = {name: column for name, column in gone.items() if name not in RATES}
    others = log.others if log.other_names else log.frame.select("line")
    return replace(
        log,
        frame=log.frame.drop(gone.values()),
        headers={name: text for name, text in log.headers.items() if name not in gone},
        optional={name: own for name, own in log.optional.items() if name not in gone},
        others=others.hstack([log.frame[column] for column in moved.values()]),
        other_names=log.other_names
        | {
            column: (log.optional[name], CHANNELS[name].unit or None)
            for name, column in moved.items()
        },
    )
