"""Optional channels: one that would hold the test becomes one of the lab's own instead."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from dynolake._model.logs import Log, Reading
from dynolake._model.measurements import Measurements, Outcome
from dynolake._model.toml_text import quoted
from dynolake._model.units import setting_name
from dynolake._model.wording import listed
from dynolake._reading.tables.headers import parse_header
from dynolake.schemas.channels import CHANNELS, GASES, RATES
from dynolake.schemas.findings import Finding, InputError
from dynolake.schemas.settings import Settings

Align = Callable[[Sequence[Reading], Settings], Outcome]
CheckInputs = Callable[[Measurements], None]


def yielding_optional(
    align: Align,
    readings: Sequence[Reading],
    settings: Settings,
    check_inputs: CheckInputs | None = None,
) -> Outcome:
    """Run `align` with each optional channel that is needed and that would not hold the test.

    `check_inputs` raises the error that the calculation would raise for the aligned data.
    """
    logs = [log for reading in readings for log in reading.logs]
    optional = {name for log in logs for name in log.optional}
    firm = {setting_name(name) for log in logs for name in log.headers if name not in log.optional}
    # A power or torque with its plain name is read even where the test could do without.
    plain = {parse_header(log.headers[name]).channel for log in logs for name in log.optional}
    doubtful = optional - (plain & {"power", "torque"})
    if spare := _spare_channels(doubtful, firm | settings.constants.keys(), settings):
        outcome = yielding_optional(align, _without(readings, spare), settings, check_inputs)
        notes = (_spare_note(log, name) for log in logs for name in spare if name in log.optional)
        return replace(outcome, findings=(*outcome.findings, *notes))

    def align_and_check(readings: Sequence[Reading], settings: Settings) -> Outcome:
        """Align the test, and raise what its calculation would raise."""
        outcome = align(readings, settings)
        if check_inputs:
            check_inputs(outcome.data)
        return outcome

    # A question about a tunnel's channel must be answered, as it changes what the others mean.
    dispensable = {name for name in optional if CHANNELS[name].family != "sampling"}
    if dispensable and firm:
        # If the check fails without those channels too, the calculation will report that.
        with suppress(InputError):
            return _with_harmless_channels(align_and_check, readings, dispensable, settings)
    if optional and firm:
        return _with_harmless_channels(align, readings, optional, settings)
    return align(readings, settings)


def _with_harmless_channels(
    align: Align, readings: Sequence[Reading], optional: set[str], settings: Settings
) -> Outcome:
    """Align with all the optional channels; or else with each one that raises no error."""
    with suppress(InputError):
        return align(readings, settings)
    outcome = align(_without(readings, optional), settings)
    reasons: dict[Finding, list[str]] = {}
    left_out = set(optional)
    for name in sorted(optional):
        try:
            outcome = align(_without(readings, left_out - {name}), settings)
            left_out.remove(name)
        except InputError as error:
            reasons.setdefault(error.findings[0], []).append(setting_name(name))
    findings = [
        Finding(
            "warning" if "missing" in reason.code or set(names) & set(GASES) else "info",
            "unused_column",
            f"A column of {listed(names)} is kept only among the lab's own channels. "
            + reason.message,
            doubts=(),
        )
        for reason, names in reasons.items()
    ]
    return replace(outcome, findings=(*outcome.findings, *findings))


def _spare_channels(optional: set[str], firm: set[str], settings: Settings) -> list[str]:
    """The optional flows and loads that the `firm` channels make needless.

    Reading them would move results that the test has without them.
    """
    has_fuel = bool(firm & {"fuel_flow", "bsfc"})
    has_air = bool(firm & {"air_flow", "exhaust_flow"})
    clues = has_air + ("co2" in firm) + ("o2" in firm)
    if settings.gas is None:
        has_masses = (has_fuel and clues > 0) or (has_air and "co2" in firm)
    else:
        has_masses = has_fuel and clues + ("gas_flow" in firm) > 1
    is_spare = {
        "fuel_flow": "bsfc" in firm,
        "fuel_per_stroke": has_fuel,
        "power": "power" in firm or {"speed", "torque"} <= firm | optional,
        "torque": bool(firm & {"power", "torque"}),
    }
    return sorted(
        name
        for name in optional
        if is_spare.get(name) or (has_masses and CHANNELS[name].family == "flow")
    )


def _spare_note(log: Log, name: str) -> Finding:
    """The note on an optional column that is not needed, with the setting that would use it."""
    column = quoted(log.headers[name])
    message = (
        f"{column} is kept among the lab's own channels, as the results do not need it. To use "
        f"it, set [channels.{setting_name(name)}] column = {column}."
    )
    return Finding("info", "column_passed_over", message, log.file)


def _without(readings: Sequence[Reading], names: Collection[str]) -> list[Reading]:
    """The readings with those optional channels moved to the lab's own."""
    return [
        replace(reading, logs=tuple(_moved_to_own(log, names) for log in reading.logs))
        for reading in readings
    ]


def _moved_to_own(log: Log, names: Collection[str]) -> Log:
    """The log with those optional channels among the lab's own, each in its channel's unit."""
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
