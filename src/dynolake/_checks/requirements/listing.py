"""The table `requirements`, and the note that says what a verdict covers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from dynolake._calculation.cycles.compliance import Row, is_limited
from dynolake._calculation.cycles.results import frame_of
from dynolake._checks.catalog import CHECK_OF_CODE
from dynolake._checks.cycle.requirement import NOT_SHOWN
from dynolake._checks.requirements.applicable import (
    Requirement,
    applicable_requirements,
    run_settings,
    settings_traits,
)
from dynolake._model.engine_test import EngineTest
from dynolake._model.parts import is_weighted_part
from dynolake._model.reach import concerns
from dynolake._model.wording import sentence
from dynolake.schemas.channels import GASES
from dynolake.schemas.findings import Finding
from dynolake.schemas.tables.requirements import REQUIREMENTS

_LACKING_TRAIT = {
    "map_and_schedule": "Showing it needs [map], and a cycle whose schedule is built in.",
    "all_measured": "A result is missing or stated in the settings.",
    "drift_of_every_gas": "Showing it needs [channels.GAS.drift] for each of these gases.",
    "regeneration": "[regeneration] is not set.",
}


def list_requirements(test: EngineTest) -> EngineTest:
    """Add the table `requirements` to a test that has its verdict, and say with each pass which
    of them are not met."""
    requirements = applicable_requirements(test.settings)
    if not requirements or is_weighted_part(test.settings):
        return test
    results = test.tables["cycle_results"]
    traits = settings_traits(test.settings) | _result_traits(test, results.to_dicts())
    rows = [_requirement_row(each, test, traits) for each in requirements.values()]
    note, reason = _verdict_note(rows), pl.col("verdict_reason")
    with_note = pl.concat_str(reason, pl.lit(note), separator=" ", ignore_nulls=True)
    reasons = pl.when(pl.col("verdict") == "pass").then(with_note).otherwise(reason)
    test = test.with_tables(
        cycle_results=results.with_columns(verdict_reason=reasons),
        requirements=frame_of(rows, REQUIREMENTS),
    )
    return replace(test, facts=test.facts | {"verdict_note": note})


def _result_traits(test: EngineTest, results: Sequence[Row]) -> set[str]:
    """The traits of requirements.toml that depend on which results were measured."""
    measured = {row["species"] for row in results if row["source"] not in (None, "stated")}
    wanted = {row["species"] for row in results if is_limited(row)} | {"co2"}
    gases = {part.replace("nmhc", "hc") for each in wanted for part in each.split("+")} & {*GASES}
    has_drift = (run.channel(gas).drift for run in run_settings(test.settings) for gas in gases)
    traits = {"all_measured": wanted <= measured, "drift_of_every_gas": all(has_drift)}
    return {name for name, has in traits.items() if has}


def _requirement_row(requirement: Requirement, test: EngineTest, traits: set[str]) -> Row:
    """A requirement's outcome, from those of its checks and from the engineer's declaration."""
    checks = test.tables["checks"].filter(pl.col("name").is_in(requirement.checks))
    failed = checks.filter(pl.col("outcome").is_in(["failed", "accepted"]))
    findings = [
        each
        for each in test.findings
        if each.code in CHECK_OF_CODE and CHECK_OF_CODE[each.code].name in requirement.checks
    ]
    declaration = test.settings.declared.get(requirement.name)
    if failed.height:
        is_broken = any(_rules_out_a_pass(each, test) for each in findings)
        outcome, details = "broken" if is_broken else "not_shown", list(failed["message"])
        details += ["The declaration does not override this."] * bool(declaration)
    else:
        details = _why_not_shown(
            requirement, set(checks.filter(outcome="passed")["name"]), findings, traits
        )
        outcome = "met" if not details else "declared" if declaration else "not_shown"
        details = [f"Declared: {sentence(declaration)}"] if declaration else details
    return {
        "name": requirement.name,
        "source": requirement.source,
        "outcome": outcome,
        "message": " ".join([requirement.demand, *details]).strip(),
        "is_accepted": set(failed["outcome"]) == {"accepted"},
    }


def _rules_out_a_pass(finding: Finding, test: EngineTest) -> bool:
    """Whether a finding shows a breach: it doubts a limited result without any bound."""
    limited = test.tables["cycle_results"].drop_nulls("limit_value")["species"]
    doubts = CHECK_OF_CODE[finding.code].doubts if finding.doubts is None else finding.doubts
    return not finding.code.endswith(NOT_SHOWN) and any(
        doubt.species is None or any(concerns(doubt, species) for species in limited)
        for doubt in doubts
        if doubt.size_pct is None and doubt.truth != "lower"
    )


def _why_not_shown(
    requirement: Requirement, passed: set[str], findings: Sequence[Finding], traits: set[str]
) -> list[str]:
    """Sentences on what is lacking to show a requirement whose checks did not fail; none if met."""
    if (trait := requirement.figures.get("shown_if")) and trait not in traits:
        return [_LACKING_TRAIT[trait]]
    if not (trait or requirement.checks):
        return ["It is not checked from the logs."]
    if needs := [CHECK_OF_CODE[name].needs for name in requirement.checks if name not in passed]:
        return [f"Showing it needs {needs[0]}."]
    notes = (each for each in findings if each.code.endswith((NOT_SHOWN, "correction_unsuited")))
    return [each.message for each in notes]


def _verdict_note(rows: Sequence[Mapping[str, object]]) -> str:
    """Sentences that count and name the requirements that are not checked, declared or broken."""
    names: dict[str, list[str]] = {}
    for row in rows:
        kind = "accepted" if row["outcome"] == "broken" and row["is_accepted"] else row["outcome"]
        names.setdefault(str(kind), []).append(str(row["name"]))
    count = len(names.get("not_shown", ()))
    verb = "was" if count == 1 else "were"
    openings = {
        "broken": "Broken legal requirements",
        "accepted": "Legal requirements that are broken, but overruled in [accept]",
        "not_shown": f"{count} of {len(rows)} legal requirements {verb} not checked",
        "declared": "Legal requirements that are only declared",
    }
    sentences = (
        f"{text}: {', '.join(names[kind])}." for kind, text in openings.items() if kind in names
    )
    return " ".join(sentences) or f"All {len(rows)} legal requirements are met."
