"""A test in a few words: its labels, its verdict, the state of its data, and its signature.

The report, the workbook and `explain` all say them the same way.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dynolake._checks.catalog import CHECK_OF_CODE
from dynolake._model.wording import counted, figure, sentence
from dynolake._report.formatting import moment, utc
from dynolake._report.records import Record
from dynolake._report.rows import finding_text, fuel_names, is_limited, tags_of
from dynolake._report.species import name_of


@dataclass(frozen=True)
class Judgement:
    """One of the boxes at the top of a page."""

    subject: str
    state: str
    """Its colour, as a class of the style sheet."""
    headline: str
    detail: str


def labels_of(record: Record) -> Iterator[tuple[str, str]]:
    """Yield the name and value of each label that heads a test's report, and then its tags."""
    test, settings = record.test, record.settings
    limits = record.cycle.get("limits") or settings.get("limits")
    labels = {
        "Lab": settings.get("lab"),
        "Engine": test["engine"],
        "Test cell": test["cell"],
        "Tested": test["tested_at"] and moment(test["tested_at"]),
        "Procedure": (test["procedure"] == "logged" and "the test bed's logged mass rates")
        or test["procedure"],
        "Sampling": settings.get("sampling") == "dilute" and "full-flow tunnel, less background",
        "Fuel": fuel_names(settings),
        "Cycle": record.cycle.get("cycle")
        or next((r["cycle"] for r in record.cycle_results), None),
        "Limits": "the lab's own" if isinstance(limits, dict) else limits,
    }
    yield from ((name, str(value)) for name, value in labels.items() if value)
    yield from ((name, str(value)) for name, value in tags_of(test).items() if name != "simulated")


def engineers_words(test: Mapping[str, Any]) -> list[str]:
    """Return the sentences on what the engineer accepted or excluded. They go with the verdict."""
    words = (
        [f"Accepted by the engineer: {test['accepted'].rstrip('.')}."] if test["accepted"] else []
    )
    if test["excluded_pct"]:
        words.append(f"Excluded by the engineer: {figure(test['excluded_pct'], 2)} % of the time.")
    return words


def alerts_of(record: Record) -> list[str]:
    """Return the messages of the test's own alerts, and of its cell's alerts that concern it."""
    return [
        *(row["message"] for row in record.alerts),
        *(f"Raised on {row['raised_on']}: {row['message']}" for row in record.cell_alerts),
    ]


def qualifications(record: Record) -> Iterator[tuple[str, str, str]]:
    """Yield what a reader of the verdict must also know, as a label, a text and a colour's class.

    What was accepted, excluded or not checked is in the verdict's own box.
    """
    if record.signatures and not record.signatures[0]["is_current"]:
        yield "Since signing", what_moved(record.signatures[0]), "outdated"
    for finding in record.findings:
        if finding["severity"] != "info":
            yield finding["severity"].capitalize(), finding_text(finding), finding["severity"]
        elif finding["code"] in ("excluded", "rates_logged") or record.is_withdrawn:
            yield "Note", finding_text(finding), "none"
    yield from (("Alert", message, "alert") for message in alerts_of(record))


def check_name(finding: Mapping[str, Any]) -> str:
    """Return the name of a finding's check, as `[accept]` takes it, or "" if it has none."""
    check = CHECK_OF_CODE.get(finding["code"])
    return check.name if check and finding["severity"] != "error" else ""


def what_moved(signature: Mapping[str, Any]) -> str:
    """Return the sentences that say why a signature is outdated, and which results moved."""
    parts = {"Why": signature["outdated_by"], "What moved": signature["moved"]}
    said = (sentence(f"{title}: {text}") for title, text in parts.items() if text)
    return " ".join(said).replace(" -> ", " → ")


def judgements_of(record: Record) -> list[Judgement]:
    """Return the boxes at the top of a report: the verdict, the data and the signature."""
    is_to_sign = record.has_results and not record.is_weighted_part
    signature = [_signature_box(record)] if is_to_sign or record.signatures else []
    if record.is_withdrawn:
        return [Judgement("Verdict", "none", "Withdrawn", "This test has no results."), *signature]
    return [_verdict_box(record), _data_box(record), *signature]


def _verdict_box(record: Record) -> Judgement:
    """Return the box that says which results are within their limits."""
    if record.is_held:
        detail = "This test has no results until the errors below are fixed and it is run again."
        return Judgement("Verdict", "held", "Held", detail)
    limited = [row for row in record.cycle_results if is_limited(row)]

    def box_with_acceptances(state: str, headline: str, detail: str) -> Judgement:
        return Judgement(
            "Verdict", state, headline, " ".join([detail, *engineers_words(record.test)])
        )

    if not limited and record.is_weighted_part:
        detail = f"The verdict is drawn on the composite, {record.test['part_of']}."
        return box_with_acceptances("none", "A weighted part", detail)
    if not limited and "limits" not in record.settings:
        return box_with_acceptances("none", "No limits set", "The results have no verdict.")

    def species_with(key: str, wanted: object) -> str:
        return ", ".join(name_of(row["species"]) for row in limited if row[key] == wanted)

    parts = {
        "Failed": species_with("verdict", "fail"),
        "Within the limit": species_with("verdict", "pass"),
        "Not evaluated": species_with("verdict", "not_evaluated"),
        "Closer to the limit than the uncertainty": species_with("limit_within_uncertainty", True),
    }
    detail = " ".join(f"{title}: {names}." for title, names in parts.items() if names)
    verdict = record.test["verdict"] or "not_evaluated"
    detail = detail or "There is no cycle result to compare with the limits. See the findings."
    return box_with_acceptances(
        verdict, name_of(verdict), f"{detail} {record.test['verdict_note'] or ''}".strip()
    )


def _data_box(record: Record) -> Judgement:
    """Return the box that counts the test's warnings, alerts and checks."""
    test = record.test
    severity = "error" if record.is_held else "warning"
    count = sum(row["severity"] == severity for row in record.findings)
    details = ["Each says what to do." if record.is_held else _checks_sentence(test)]
    query = "SELECT count(*) AS n FROM quarantine WHERE test_id = ?"
    if quarantined := record.warehouse.rows(query, record.test_id)[0]["n"]:
        details.append(f"{counted(quarantined, 'reading')} quarantined.")
    if solved := solved_flows(record):
        details.append(f"{' and '.join(solved).capitalize()} flow solved from the exhaust.")
    if record.cell_alerts:
        raised_on = record.cell_alerts[0]["raised_on"]
        details.append(f"A meter of the cell may be off: see the alert on {raised_on}.")
    if count:
        advice = "to fix" if record.is_held else "to read before signing"
        state, headline = test["status"], f"{counted(count, severity)} {advice}"
    elif record.alerts:
        alerts = counted(len(record.alerts), "alert")
        state, headline = "warning", f"{alerts} from the lab's history"
    elif test["checks_accepted"]:
        state, headline = "accepted", f"{counted(test['checks_accepted'], 'failed check')} accepted"
    elif test["cross_checks"] == 0:
        state, headline = "unchecked", "Nothing could be cross-checked"
    else:
        state, headline = "ok" if test["cross_checks"] else "none", "No warnings"
    return Judgement("Data", state, headline, " ".join(details))


def _checks_sentence(test: Mapping[str, Any]) -> str:
    """Return the sentences that count the checks by their outcome."""
    if test["cross_checks"] is None:
        return "An earlier release gave these results. The next run makes today's checks."
    counts = {word: test[f"checks_{word}"] for word in ("failed", "accepted", "not_possible")}
    others = "".join(f", {n} {word.replace('_', ' ')}" for word, n in counts.items() if n)
    compared = (
        f"{counted(test['cross_checks'], 'cross-check')} compared readings with each other."
        if test["cross_checks"]
        else "No reading could be compared with another, so a wrong one would not show."
    )
    return f"{counted(test['checks_passed'], 'check')} passed{others}. {compared}"


def solved_flows(record: Record) -> list[str]:
    """Return which of the flows "gas" and "air" were solved from the exhaust, and not metered."""
    frame = record.points
    return [
        flow
        for flow in ("gas", "air")
        if frame is not None
        and f"{flow}_source" in frame
        and "solved" in frame[f"{flow}_source"].unique().to_list()
    ]


def _signature_box(record: Record) -> Judgement:
    """Return the box that says who signed these results, or that they have changed since."""
    if not record.signatures:
        return Judgement("Signature", "none", "Not signed", "")
    latest = record.signatures[0]
    if not latest["is_current"]:
        detail = f"{latest['signed_by']} signed other results on {utc(latest['signed_at'])}."
        return Judgement("Signature", "warning", "Outdated", detail)
    signers = dict.fromkeys(row["signed_by"] for row in record.signatures if row["is_current"])
    detail = f"On {utc(latest['signed_at'])}. {latest['note'] or ''}".strip()
    return Judgement("Signature", "signed", f"Signed by {', '.join(signers)}", detail)
