"""The addresses of the lab's pages, and of a test's rerun in Dagster."""

import json
import os
from urllib.parse import quote, urlencode

HOST = "127.0.0.1"
DAGSTER_PORT = 3000
PAGES_PORT = 3001
PAGES_URL_VARIABLE = "DYNOLAKE_PAGES_URL"

_RERUN = "/locations/dynolake.pipelines.definitions/jobs/rerun_tests/playground/setup"


def local_url(port: int) -> str:
    """Return the address of a port on this machine."""
    return f"http://{HOST}:{port}"


def pages_url() -> str:
    """Return the address of the lab's pages: that of `dynolake ui`, else that of `serve`."""
    return os.environ.get(PAGES_URL_VARIABLE) or local_url(PAGES_PORT)


def address(page: str, /, **query: object) -> str:
    """Return a page's path and query, without the empty values."""
    values = {key: value for key, value in query.items() if value is not None and value != ""}
    given = urlencode(values, doseq=True, quote_via=quote)
    return f"/{page}?{given}" if given else f"/{page}"


def report_address(test_id: str) -> str:
    """Return the address of a test's report. The id is in the query, which keeps any text."""
    return address("report", test=test_id)


def rerun_url(dagster_url: str, test_id: str) -> str:
    """Return the address of Dagster's Launchpad, filled in to compute this test again."""
    config = (
        "resources:\n  lake:\n    config:\n"
        f"      tests: [{json.dumps(test_id, ensure_ascii=False)}]\n      force: true\n"
    )
    return f"{dagster_url}{_RERUN}?config={quote(config, safe='')}"
