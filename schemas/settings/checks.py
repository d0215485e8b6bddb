"""Settings by which an engineer adds to the checks, or overrules one."""

from typing import Annotated

from pydantic import Field

from dynolake.schemas.settings.base import Reason, Section


class Acceptance(Section):
    reason: Reason
    """Why you overrule the check."""
    channels: Annotated[list[str], Field(min_length=1)] | None = None
    """Accept only its warnings about these channels."""


class CheckKeys(Section):
    accept: dict[str, Reason | Acceptance] = {}
    """Failed checks that you overrule, each with your reason: `carbon_balance = "…"`, or for some
    channels only, `no_jumps = { reason = "…", channels = ["torque"] }`."""
    expect: dict[str, Annotated[list[str], Field(min_length=2, max_length=2)]] = {}
    """The lab's range for any channel: `nox = ["50 ppm", "1500 ppm"]`."""
