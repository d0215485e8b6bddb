"""How every stage reports a problem."""

import re
from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "info"]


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

    def __str__(self) -> str:
        place = [self.file, self.line and f"line {self.line}"]
        if self.mode is not None and not re.search(rf"\bmode {self.mode}\b", self.message):
            place.append(f"mode {self.mode}")
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.message}" if where else self.message


class InputError(ValueError):
    """The logs or settings cannot give a result; `findings` says why and how to mend them."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__(*findings)
        self.findings = findings

    def __str__(self) -> str:
        return "\n".join(map(str, self.findings))


def refusal(
    code: str, message: str, *, file: str | None = None, line: int | None = None
) -> InputError:
    return InputError(Finding("error", code, message, file, line))
