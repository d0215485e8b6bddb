"""The settings for one file, and the findings that are collected while it is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dynolake._model.file_names import matches_file
from dynolake._model.reach import through_channels
from dynolake._model.toml_text import quoted
from dynolake._reading.advice import set_sentence
from dynolake.schemas.findings import Doubt, Finding, Severity
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.reading import ReadSettings


@dataclass
class Question(Exception):
    """Something that a file leaves open. Setting each key to one of its choices answers it."""

    code: str
    cause: str
    choices: Mapping[str, Sequence[Any]]
    table: str | None = None
    """The TOML table that takes the keys; by default the one for this file."""
    line: int | None = None
    instead: str = ""
    """A sentence on another way to answer it."""


@dataclass
class Context:
    """One file's name and settings, with its findings and the facts on how it was read."""

    file: str
    settings: Settings
    findings: list[Finding] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    sheet: str | None = None
    options: ReadSettings = field(init=False)

    def __post_init__(self) -> None:
        self.options = _read_options(self.file, self.settings)

    @property
    def file_name(self) -> str:
        """The file's name without its folders."""
        return self.file.rpartition("/")[2]

    @property
    def file_table(self) -> str:
        """The name of the TOML table that contains the settings for this file alone."""
        return f"files.{quoted(self.file_name)}"

    @property
    def errors(self) -> list[Finding]:
        """The findings so far that hold the test."""
        return [finding for finding in self.findings if finding.severity == "error"]

    def report(
        self,
        severity: Severity,
        code: str,
        message: str,
        line: int | None = None,
        channels: tuple[str, ...] | None = None,
        doubts: tuple[Doubt, ...] | None = None,
    ) -> None:
        """Add a finding, unless another sheet gave it. It doubts the results of its `channels`."""
        if any(
            (f.code, f.line) == (code, line) and f.message.endswith(message) for f in self.findings
        ):
            return
        if channels and doubts is None:
            doubts = through_channels(channels, Doubt())
        message = f"Sheet {quoted(self.sheet)}: {message}" if self.sheet else message
        self.findings.append(
            Finding(severity, code, message, self.file, line, doubts=doubts, channels=channels)
        )

    def ask(self, question: Question) -> None:
        """Add the error that holds the test until the question is answered."""
        remedy = set_sentence(question.table or self.file_table, question.choices)
        message = f"{question.cause} {remedy} {question.instead}".rstrip()
        self.report("error", question.code, message, question.line)

    def for_trial(self) -> "Context":
        """A copy with findings of its own, for an attempt whose errors must not hold the test."""
        return replace(self, findings=[], sheet=None)

    def merge_trial(
        self,
        trial: "Context",
        effect: str = "",
        severity: Severity = "warning",
        channels: tuple[str, ...] = (),
    ) -> None:
        """Add a trial's findings. Its errors become one finding, which starts with `effect`."""
        if errors := trial.errors:
            message = " ".join([effect, *(finding.message for finding in errors)])
            doubts = through_channels(channels, Doubt())
            self.report(
                severity, "unused_column", message, errors[0].line, channels or None, doubts
            )
            return
        for own in trial.findings:
            self.report(own.severity, own.code, own.message, own.line, own.channels, own.doubts)


def _read_options(file: str, settings: Settings) -> ReadSettings:
    """`[read]`, overridden by each `[files]` table that matches. The longer pattern wins."""
    options = settings.read
    for pattern in sorted(settings.files, key=len):
        if matches_file(file, pattern):
            options = options.model_copy(
                update=settings.files[pattern].model_dump(exclude_defaults=True)
            )
    return options
