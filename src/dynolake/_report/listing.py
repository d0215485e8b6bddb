"""Finding tests: by words, by what they need, and a page at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date
from typing import Self

from dynolake._lake.storage.layout import LakeError
from dynolake._report.drifts import ALERT_DAYS
from dynolake._report.records import Warehouse
from dynolake._report.rows import Row

PAGE_ROWS = 50
_SEARCHED_SETTINGS = ["$.cycle", "$.limits"] + [
    f"$.{section}.{key}" for section in ("fuel", "gas") for key in ("name", "preset", "formula")
]

_LISTED = f"""
    SELECT test_id, status, engine, cell, procedure, tested_at, tags, revision, published_at,
        coalesce(tested_at, published_at) AS "when", accepted, excluded_pct, cross_checks,
        is_weighted IS NOT NULL AS is_weighted_part,
        if(json_exists(settings, 'limits') AND NOT is_weighted_part, tests.verdict, NULL)
            AS verdict,
        g_kwh, u95_g_kwh, limit_g_kwh, exceeded, alerts, signature, verdict_note,
        settings ->> 'lab' AS lab,
        concat_ws(' ', test_id, engine, cell, procedure, tags, cycle, limits, signers,
            array_to_string(json_extract_string(settings, {_SEARCHED_SETTINGS}), ' ')) AS searched,
        alerts IS NOT NULL AND {ALERT_DAYS} >= coalesce(
            date_diff('day', tested_at, (SELECT max(tested_at) FROM tests)),
            date_diff('day', published_at, (SELECT max(published_at) FROM tests))
        ) AS has_new_alert,
        signature IS DISTINCT FROM 'signed' AND NOT is_weighted_part AS is_open
    FROM tests
    LEFT JOIN (
        SELECT test_id, g_kwh, u95_g_kwh, limit_g_kwh FROM cycle_results WHERE species = 'nox'
    ) USING (test_id)
    LEFT JOIN (
        SELECT test_id, list(species ORDER BY species) AS exceeded
        FROM cycle_results WHERE verdict = 'fail' GROUP BY test_id
    ) USING (test_id)
    LEFT JOIN (
        SELECT DISTINCT test_id || '@' || part AS test_id, true AS is_weighted FROM cycle_parts
    ) USING (test_id)
    LEFT JOIN (SELECT test_id, cycle, limits FROM cycle_summary) USING (test_id)
    LEFT JOIN (SELECT test_id, list(kind) AS alerts FROM alerts GROUP BY test_id) USING (test_id)
    LEFT JOIN (
        SELECT test_id, if(bool_or(is_current), 'signed', 'outdated') AS signature,
            string_agg(signed_by, ' ') AS signers
        FROM signatures GROUP BY test_id
    ) USING (test_id)"""


@dataclass(frozen=True)
class Choice:
    """An entry of a filter: its text, its SQL, and a few words for counting its tests."""

    label: str
    sql: str
    short: str = ""


CONCERNS = {
    "held": Choice("Held until fixed", "status = 'held'", "held"),
    "alert": Choice("Alerts from the lab's history", "has_new_alert", "with an alert"),
    "outdated": Choice("Changed since signing", "signature = 'outdated'", "changed since signing"),
    "fail": Choice("Failed, and not signed", "is_open AND verdict = 'fail'", "failed"),
    "undecided": Choice(
        "No verdict on the limits, and not signed",
        "is_open AND verdict = 'not_evaluated' AND status <> 'held'",
        "without a verdict",
    ),
    "warning": Choice(
        "Warnings to read before signing", "is_open AND status = 'warning'", "with warnings"
    ),
}
"""Why a test needs attention, the most serious first."""

_CONCERNS_OF_A_TEST = "list_filter([{}], lambda name: name IS NOT NULL)".format(
    ", ".join(f"if({choice.sql}, '{name}', NULL)" for name, choice in CONCERNS.items())
)

SHOWN = {
    "": Choice("All tests", "true"),
    "attention": Choice("Needs attention", "len(concerns) > 0"),
    **CONCERNS,
    "ready": Choice(
        "No warnings, and not signed",
        "is_open AND status = 'ok' AND coalesce(verdict, 'pass') = 'pass' AND alerts IS NULL",
    ),
    "signed": Choice("Signed", "signature = 'signed'"),
    "unchecked": Choice("Nothing could be cross-checked", "cross_checks = 0"),
    "judged": Choice("Accepted checks or exclusions", "accepted IS NOT NULL OR excluded_pct > 0"),
    "withdrawn": Choice("Withdrawn", "status = 'withdrawn'"),
}
VERDICTS = {"pass": "Pass", "fail": "Fail", "not_evaluated": "Not evaluated"}
ORDERS = {
    "": Choice("Latest test first", '"when" DESC, test_id'),
    "published": Choice("Latest result first", "published_at DESC, test_id"),
    "id": Choice("By name", "test_id"),
    "nox": Choice("Highest NOx first", "g_kwh DESC NULLS LAST, test_id"),
}


@dataclass(frozen=True)
class Search:
    """What a reader asks of the list. An empty value leaves the list as it is."""

    q: str = ""
    """Words that must all occur in a test's id, labels, cycle, limits, fuels, tags or signers."""
    show: str = ""
    verdict: str = ""
    cell: str = ""
    engine: str = ""
    since: str = ""
    until: str = ""
    order: str = ""

    @classmethod
    def of(cls, query: Mapping[str, str]) -> Self:
        """Return the search that an address asks for. Raises `LakeError` for an unknown choice."""
        search = cls(**{each.name: query.get(each.name, "") for each in fields(cls)})
        for name, known in (("show", SHOWN), ("order", ORDERS), ("verdict", VERDICTS)):
            if (value := getattr(search, name)) and value not in known:
                choices = ", ".join(filter(None, known))
                raise LakeError(f'"{value}" is not a choice for {name}. Use one of: {choices}.')
        return search

    def tests(self, warehouse: Warehouse, most: int | None = None, skip: int = 0) -> list[Row]:
        """Return the tests that match. Each has its `concerns`, and the number `found` in all."""
        conditions: list[tuple[str, object]] = [
            ("contains(lower(searched), lower(?))", word) for word in self.q.split()
        ]
        stated = {
            "verdict = ?": self.verdict,
            "cell = ?": self.cell,
            "engine = ?": self.engine,
            '"when"::DATE >= ?': _parse_date(self.since),
            '"when"::DATE <= ?': _parse_date(self.until),
        }
        conditions += [(sql, value) for sql, value in stated.items() if value]
        where = [f"({SHOWN[self.show].sql})", *(sql for sql, _ in conditions)]
        if self.show not in ("withdrawn", "outdated"):
            where.append("status <> 'withdrawn'")
        return warehouse.rows(
            f"""SELECT *, {_CONCERNS_OF_A_TEST} AS concerns, count(*) OVER () AS found
            FROM ({_LISTED}) WHERE {" AND ".join(where)}
            ORDER BY {ORDERS[self.order].sql} LIMIT ? OFFSET ?""",
            *(value for _, value in conditions),
            most,
            skip,
        )


def _parse_date(text: str) -> date | None:
    """Return the date in ISO text, or None for empty text."""
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise LakeError(f'"{text}" is not a date. Write it as 2026-03-02.') from None


def labels_in_use(warehouse: Warehouse, column: str) -> list[str]:
    """Return the distinct values of `engine` or `cell` among the tests."""
    query = f"SELECT DISTINCT {column} AS label FROM tests WHERE label IS NOT NULL ORDER BY label"
    return [row["label"] for row in warehouse.rows(query)]
