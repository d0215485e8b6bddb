"""The warnings that an engineer overrules under `[accept]`."""

from dataclasses import replace

from dynolake._checks.catalog import CHECK_OF_CODE, CHECKS, check_of
from dynolake._model.engine_test import EngineTest
from dynolake._model.settings import suggest
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.checks import Acceptance


def parse_acceptances(settings: Settings) -> list[tuple[str, Acceptance]]:
    """Each entry of `[accept]` with the name of its check. A warning's code also names its check.

    Raises `InputError` for an unknown check or channel.
    """
    entries = []
    for name, entry in settings.accept.items():
        if name not in CHECK_OF_CODE:
            advice = suggest(name, [check.name for check in CHECKS])
            raise refusal("unknown_check", f"[accept] names an unknown check, {name}. {advice}")
        acceptance = Acceptance(reason=entry) if isinstance(entry, str) else entry
        for channel in acceptance.channels or ():
            if channel not in CHANNELS and channel not in settings.expect:
                problem = f"[accept] {name} names an unknown channel, {channel}."
                raise refusal("unknown_check", f"{problem} {suggest(channel, list(CHANNELS))}")
        entries.append((CHECK_OF_CODE[name].name, acceptance))
    return entries


def apply_acceptances(test: EngineTest) -> EngineTest:
    """The test with the engineer's reason on each finding that `[accept]` covers."""
    entries = parse_acceptances(test.settings)

    def reason_for(finding: Finding) -> str | None:
        covering = (
            acceptance.reason
            for check, acceptance in entries
            if check == check_of(finding) and _covers_channels(acceptance, finding)
        )
        return finding.accepted or next(covering, None)

    findings = (replace(each, accepted=reason_for(each)) for each in test.findings)
    return replace(test, findings=tuple(findings))


def _covers_channels(acceptance: Acceptance, finding: Finding) -> bool:
    """Whether the acceptance is for all channels, or names every channel of the finding."""
    if acceptance.channels is None:
        return True
    return bool(finding.channels) and set(finding.channels or ()) <= set(acceptance.channels)
