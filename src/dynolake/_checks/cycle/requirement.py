"""How a requirement of a built-in limit set becomes a check."""

from collections.abc import Callable

from dynolake._calculation.cycles.definitions import built_in
from dynolake._checks.check import Check
from dynolake._checks.cycle.run import NO_VERDICT, Run
from dynolake._checks.requirements.applicable import Requirement
from dynolake.schemas.findings import Doubt, Finding, Severity

NOT_SHOWN = "_not_shown"
"""Ends the code of a finding which says that a requirement is not shown, rather than broken."""
MET = ""

Assessment = str | Finding | None
"""`MET`; the message of a breach, or a whole finding; or None where the test cannot show it."""


def requirement_check(
    name: str,
    assess: Callable[[Run, Requirement], Assessment],
    doubts: tuple[Doubt, ...] = NO_VERDICT,
    expects: str = "",
) -> Check[Run]:
    """A check that is made only where a requirement of the test names it.

    Its texts are those of its entry in requirements.toml, with the figures of the first law there.
    """
    entry = built_in("requirements").get(name, {})
    of_law = entry.get("stage-5") or entry.get("us")
    entry = entry | of_law if isinstance(of_law, dict) else entry
    expects = expects or entry["demand"].format_map(entry).removesuffix(".")

    def assessment(run: Run) -> Assessment:
        if name not in run.assessments:
            rule = next((each for each in run.requirements if name in each.checks), None)
            run.assessments[name] = assess(run, rule) if rule and run.summary else None
        return run.assessments[name]

    def findings(run: Run) -> list[Finding]:
        if not (found := assessment(run)):
            return []
        return [found if isinstance(found, Finding) else Finding("warning", name, found)]

    return Check(
        name=name,
        expects=f"{expects} (only under a built-in limit set, whose law sets the figures)",
        codes=(name + NOT_SHOWN,),
        judge=findings,
        needs=entry.get("needs", "a cycle result"),
        is_possible=lambda run: assessment(run) is not None,
        applies=lambda _: False,
        doubts=doubts,
    )


def not_shown(check: str, message: str, *doubts: Doubt, severity: Severity = "info") -> Finding:
    """A finding which says that a check's requirement is not shown, and what that puts in doubt."""
    return Finding(severity, check + NOT_SHOWN, message, doubts=doubts)
