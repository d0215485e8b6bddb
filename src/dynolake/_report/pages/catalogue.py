"""The site's list of tests, with its filters."""

from dataclasses import asdict

from dynolake._report.addresses import address, report_address
from dynolake._report.listing import ORDERS, PAGE_ROWS, SHOWN, VERDICTS, Search, labels_in_use
from dynolake._report.pages.rendering import Site, render
from dynolake._report.records import Warehouse
from dynolake._report.rows import Row
from dynolake._report.tables.tests import tests_table


def list_context(warehouse: Warehouse, search: Search, page: int) -> Row:
    """Return what the template of the list needs: one page of tests, and the filters' choices."""
    skipped = (page - 1) * PAGE_ROWS
    tests = search.tests(warehouse, PAGE_ROWS, skipped)
    found = tests[0]["found"] if tests else 0

    def page_address(number: int) -> str:
        return address("tests", **asdict(search), page=number if number > 1 else None)

    def label_choices(column: str, any_label: str) -> dict[str, str]:
        used = [*labels_in_use(warehouse, column), getattr(search, column)]
        return {"": any_label} | {label: label for label in used if label}

    return {
        "search": search,
        "choices": {
            "show": {name: choice.label for name, choice in SHOWN.items()},
            "verdict": {"": "Any verdict"} | VERDICTS,
            "cell": label_choices("cell", "Any cell"),
            "engine": label_choices("engine", "Any engine"),
            "order": {name: choice.label for name, choice in ORDERS.items()},
        },
        "listed": tests_table(tests, report_address, is_served=True),
        "found": found,
        "first": skipped + 1,
        "last": skipped + len(tests),
        "earlier": page > 1 and page_address(page - 1),
        "later": skipped + len(tests) < found and page_address(page + 1),
    }


def list_page(warehouse: Warehouse, site: Site, search: Search, page: int) -> str:
    """Return the site's page that lists and filters the tests."""
    return render("tests.html", site, **list_context(warehouse, search, page))
