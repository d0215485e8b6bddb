"""How every stage reports a problem."""

import re
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

Severity = Literal["error", "warning", "info"]
_ALWAYS_STORED = 6


@dataclass(frozen=True)
class Doubt:
    """What a warning means for a cycle result."""

    species: str | None = None
    """None for every species. A sum such as HC + NOx shares the doubts of its parts."""
    size_pct: float | None = None
    """How far the true result may lie from ours, in % of ours; None where that is unknown."""
    truth: Literal["either", "higher", "lower", "unknown", "fails"] = "either"
    """Where the true result lies. With `unknown` there is no valid result to pass or fail, and
    with `fails` a rule is broken whatever the result."""
    size_g_kwh: float | None = None
    """The size for a result so near zero that a percentage of it says nothing."""


@dataclass(frozen=True)
class Remedy:
    """A setting that would correct what a finding reports."""

    label: str
    """What it does, as the text of a button: "Set the delay of co2 to 4.5 s"."""
    key: str
    """The dotted key in `test.toml`, such as `channels.co2.delay`."""
    value: Any = field(hash=False)
    """Its value as TOML gives it. For `series.exclude` it is one entry to add to that list."""


def exclusion_remedy(start_s: float, end_s: float, reason: str) -> Remedy:
    """The remedy that excludes a stretch of time."""
    entry = {"start": f"{start_s:.7g} s", "end": f"{end_s:.7g} s", "reason": reason}
    return Remedy(f"Exclude {start_s:.0f} to {end_s:.0f} s", "series.exclude", entry)


@dataclass(frozen=True)
class Finding:
    """An `error` holds its test, a `warning` marks it, and `info` only records.

    The message gives the cause and then the remedy.
    """

    severity: Severity
    code: str
    message: str
    file: str | None = None
    line: int | None = None
    mode: int | None = None
    doubts: tuple[Doubt, ...] | None = None
    """None leaves them to the check that declares the code; `()` puts no result in doubt."""
    channels: tuple[str, ...] | None = None
    """The channels at fault, where that is known."""
    span_s: tuple[float, float] | None = None
    """From when to when, as `samples.time_s` counts."""
    accepted: str | None = None
    """The engineer's reason for overruling it."""
    remedies: tuple[Remedy, ...] | None = None
    """The settings that together would correct it, where the data show them."""
    stage: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in ("line", "mode"):  # numpy's integers are no JSON
            if (number := getattr(self, name)) is not None:
                object.__setattr__(self, name, int(number))

    def to_json(self) -> dict[str, Any]:
        """The finding as it is stored. Later fields appear only if set, which keeps old hashes."""
        stored = asdict(self)
        for doubt in (each for each in stored["doubts"] or () if each["size_g_kwh"] is None):
            del doubt["size_g_kwh"]
        fields = list(stored.items())
        return dict(fields[:_ALWAYS_STORED]) | {
            name: value for name, value in fields[_ALWAYS_STORED:] if value is not None
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """The finding that `to_json` stored."""
        stored = stored | {key: tuple(got) for key, got in stored.items() if isinstance(got, list)}
        if stored.get("doubts"):
            stored["doubts"] = tuple(Doubt(**doubt) for doubt in stored["doubts"])
        if stored.get("remedies"):
            stored["remedies"] = tuple(Remedy(**remedy) for remedy in stored["remedies"])
        return cls(**stored)

    def to_row(self) -> dict[str, Any]:
        """Its row of the table `findings`."""
        start_s, end_s = self.span_s or (None, None)
        channels = ", ".join(self.channels) if self.channels else None
        return vars(self) | {"channels": channels, "start_s": start_s, "end_s": end_s}

    def __str__(self) -> str:
        place = [self.file, self.line and f"line {self.line}"]
        if self.mode is not None and not re.search(rf"\bmode {self.mode}\b", self.message):
            place.append(f"mode {self.mode}")
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.message}" if where else self.message


class InputError(ValueError):
    """The logs or settings cannot give a result; `findings` says why and how to correct them."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__(*findings)
        self.findings = findings

    def __str__(self) -> str:
        return "\n".join(map(str, self.findings))


def refusal(
    code: str, message: str, *, file: str | None = None, line: int | None = None
) -> InputError:
    """The `InputError` for one error finding, which holds its test."""
    return InputError(Finding("error", code, message, file, line))
