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
from dynolake._report.summary import check_name
from dynolake._version import release

_HEAD_BYTES = 400

_REPORT_STATES = f"""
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
def _template_environment() -> Environment:
    """Return the Jinja environment. It escapes all text, and refuses an unknown name."""
    environment = Environment(
        loader=PackageLoader("dynolake._report.pages"),
        autoescape=True,
        undefined=StrictUndefined,
    )
    for show in (check_name, counted, formatting.moment, formatting.short, formatting.utc):
        environment.filters[show.__name__] = show
    environment.filters["headings"] = _section_headings
    environment.globals.update(address=address, report_address=report_address, rerun_url=rerun_url)
    return environment


def _section_headings(html: str) -> list[tuple[str, str]]:
    """Return the id and title of each section of a page."""
    return re.findall(r'<section id="(\w+)"[^>]*>\s*<h2>([^<]+)', html)


def render(template: str, site: Site | None, **context: object) -> str:
    """Fill in a template, and return the page. Without `site` it is a page to be saved."""
    page = _template_environment().get_template(template)
    return page.render(site=site, release=release(), drawn_at=now(), **context)


def now() -> datetime:
    """Return the present time in UTC."""
    return datetime.fromisoformat(utc_now())


def report_stamps(warehouse: Warehouse, test_id: str | None = None) -> dict[str, str]:
    """Return by test, the latest first, a stamp that changes whenever its report would change.

    That is when the test is published again, signed or concerned by an alert, or after an upgrade.
    """
    return {
        row["test_id"]: f"{row['revision']} {hashlib.sha256(state.encode()).hexdigest()[:12]}"
        for row in warehouse.rows(_REPORT_STATES, test_id)
        for state in [f"{row['state']} {release()}"]
    }


def is_saved(lake: Lake, test_id: str, stamp: str) -> bool:
    """Whether the lake's reports folder has the test's report with this stamp."""
    try:
        with report_path(lake, test_id).open("rb") as page:
            return stamp.encode() in page.read(_HEAD_BYTES)
    except OSError:
        return False
