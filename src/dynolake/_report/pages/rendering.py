"""Filling in the templates."""

import hashlib
import re
from dataclasses import dataclass
from datetime import datetime
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from dynolake._lake.storage.layout import Lake
from dynolake._lake.storage.ledger import utc_now
from dynolake._model.wording import counted
from dynolake._report import formatting
from dynolake._report.addresses import address, report_address, rerun_url
from dynolake._report.destinations import report_path
from dynolake._report.drifts import CELL_ALERTS
from dynolake._report.records import Warehouse
from dynolake._version import release

_HEAD_BYTES = 400

_STATES = f"""
    SELECT test_id, revision, concat_ws(' ', published_at, status, signed, alerted) AS state
    FROM tests
    LEFT JOIN (
        SELECT test_id, list((signed_at, is_current) ORDER BY signed_at)::VARCHAR AS signed
        FROM signatures GROUP BY test_id
    ) USING (test_id)
    LEFT JOIN (
        SELECT test_id, string_agg(message ORDER BY message) AS alerted
        FROM (SELECT test_id, message FROM alerts UNION SELECT test_id, message FROM {CELL_ALERTS})
        GROUP BY test_id
    ) USING (test_id)
    WHERE test_id = coalesce(?, test_id) ORDER BY published_at DESC, test_id"""


@dataclass(frozen=True)
class Site:
    """Given to a page that is served, which then has a menu and links. A saved page has none."""

    dagster_url: str
    has_dagster: bool
    """Whether Dagster's UI was started together with the pages."""
    token: str = ""
    """With --edit, the secret that every form must send. It is empty on a read-only site."""


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("dynolake._report.pages"),
        autoescape=True,
        undefined=StrictUndefined,
    )
    for show in (counted, formatting.moment, formatting.short, formatting.utc):
        environment.filters[show.__name__] = show
    environment.filters["headings"] = _headings
    environment.globals.update(address=address, report_address=report_address, rerun_url=rerun_url)
    return environment


def _headings(html: str) -> list[tuple[str, str]]:
    """The id and title of each section."""
    return re.findall(r'<section id="(\w+)"[^>]*>\s*<h2>([^<]+)', html)


def render(template: str, site: Site | None, **context: object) -> str:
    page = _environment().get_template(template)
    return page.render(site=site, release=release(), drawn_at=now(), **context)


def now() -> datetime:
    return datetime.fromisoformat(utc_now())


def stamps(warehouse: Warehouse, test_id: str | None = None) -> dict[str, str]:
    """Each report's mark, the latest first. It changes when the test is published anew, signed or
    concerned by an alert, and when dynolake is upgraded."""
    return {
        row["test_id"]: f"{row['revision']} {hashlib.sha256(state.encode()).hexdigest()[:12]}"
        for row in warehouse.rows(_STATES, test_id)
        for state in [f"{row['state']} {release()}"]
    }


def is_saved(lake: Lake, test_id: str, stamp: str) -> bool:
    """Whether the lake's reports folder has the test's report with this mark."""
    try:
        with report_path(lake, test_id).open("rb") as page:
            return stamp.encode() in page.read(_HEAD_BYTES)
    except OSError:
        return False
