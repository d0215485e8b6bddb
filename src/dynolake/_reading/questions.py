"""The settings that a test still needs, collected from its findings."""

from collections.abc import Iterable, Sequence

from dynolake._model.logs import Reading
from dynolake._model.toml_text import dotted_key, quoted
from dynolake._reading.advice import NO_PROPOSAL, questions_in
from dynolake._reading.advice import OpenQuestion as OpenQuestion
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

Questions = list[OpenQuestion]

_ABOUT_A_COLUMN = ("column_passed_over", "column_guessed")
_ABOUT_THE_READING = (
    *("unused_column", "no_channels", "several_tables", "sheet_per_mode", "time_axis"),
    *("unit_conflict", "basis_conflict"),
)
MISSING_FUEL = Finding(
    "error",
    "missing_fuel",
    "The settings name no fuel; give a preset, formula, h_c or mass_pct. "
    'Set [fuel] preset = "diesel".',
)


def open_questions(
    readings: Sequence[Reading], settings: Settings, findings: Iterable[Finding] = ()
) -> Questions:
    """The settings that the readers, the errors and the warnings about columns ask for."""
    needs_fuel = settings.fuel is None and any(reading.is_data for reading in readings)
    of_readers = (finding for reading in readings for finding in reading.findings)
    by_path: dict[tuple[str, ...], OpenQuestion] = {}
    for finding in (*[MISSING_FUEL] * needs_fuel, *of_readers, *findings):
        for question in questions_of(finding):
            by_path.setdefault(question.path, question)
    return list(by_path.values())


def questions_of(finding: Finding) -> Questions:
    """The settings that a finding asks for. Only errors and findings on the reading ask."""
    is_about_column = finding.severity == "warning" and finding.code in _ABOUT_A_COLUMN
    must_ask = finding.severity == "error" or is_about_column
    if not must_ask and finding.code not in _ABOUT_THE_READING:
        return []
    # Leaving a file out is a last resort, and no answer.
    return [q for q in questions_in(finding.message, or_first=must_ask) if q.path != ("ignore",)]


def as_toml(questions: Questions) -> str:
    """The questions as TOML for the terminal. One without a proposal is commented out."""
    if not questions:
        return "# No further settings are needed to read these files."
    lines = [
        "# Still needed in test.toml or lab.toml. Each value is a proposal: put in the true one."
    ]
    for table in sorted(dict.fromkeys(question.path[:-1] for question in questions), key=bool):
        lines += ["", f"[{dotted_key(table)}]"] if table else []
        for question in (each for each in questions if each.path[:-1] == table):
            line = f"{question.path[-1]} = {proposal_text(question)}"
            lines.append(line if question.choices else f"# {line}")
    return "\n".join(lines)


def proposal_text(question: OpenQuestion) -> str:
    """The proposed value as TOML, with the other choices and the hint in a comment."""
    first, *others = map(quoted, question.choices or [NO_PROPOSAL])
    hints = [f"or {', '.join(others)}"] if others else []
    hints += [] if question.example is None else [f"such as {quoted(question.example)}"]
    comment = "; ".join(filter(None, [*hints, question.hint]))
    return f"{first}  # {comment}" if comment else first
