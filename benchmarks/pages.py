"""How the lab's pages scale with the number of tests: `python -m benchmarks.pages`.

A simulated lab of 200 tests is published, and its warehouse's rows are then repeated under other
ids. With `--lake`, the pages of an existing lake are fetched from a real server instead.
Times are processor time, summed over all threads.
"""

import argparse
import shutil
import statistics
import tempfile
import urllib.request
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb
from starlette.datastructures import QueryParams

from benchmarks.timing import processor_seconds
from dynolake._lake.storage.layout import Lake
from dynolake._report.addresses import address
from dynolake._report.pages.rendering import Site
from dynolake._report.records import Calculator, Warehouse, open_warehouse
from dynolake._report.site.app import VIEWS
from dynolake._report.site.server import serving
from tests.support.lab import Lab
from tests.support.simulated_lab import write_lab

SIMULATED_TESTS = 200


def addresses(warehouse: Warehouse) -> dict[str, str]:
    query = "SELECT test_id FROM tests WHERE status = 'ok' ORDER BY test_id LIMIT 2"
    first, second = (row["test_id"] for row in warehouse.rows(query))
    return {
        "first page": "/",
        "search": address("tests", q=first[-5:], order="id"),
        "fourth page of the list": address("tests", page=4),
        "cells and engines": "/trends",
        "report": address("report", test=first),
        "comparison": address("compare", a=first, b=second),
    }


def median_s(draw: Callable[[], object]) -> float:
    return statistics.median(processor_seconds(draw, 6)[1:])


def repeated(lake: Lake, path: Path, copies: int) -> Path:
    shutil.copyfile(lake.warehouse, path)
    with duckdb.connect(path) as database:
        for (name,) in database.sql("SELECT table_name FROM duckdb_tables()").fetchall():
            database.execute(
                f"""INSERT INTO {name} SELECT {name}.* REPLACE (test_id || '-' || copy AS test_id)
                FROM range(1, {copies}) AS copies(copy), {name} ORDER BY copy, {name}.rowid"""
            )
    return path


def drawn(lake: Lake, path: Path, calculator: Calculator, page: str) -> object:
    route, _, query = page.partition("?")
    with duckdb.connect(path, read_only=True) as database:
        warehouse = Warehouse(lake, database, calculator)
        return VIEWS[route](warehouse, Site("", has_dagster=False), QueryParams(query))


def scaling(tests: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab.within(Path(folder))
        write_lab(lab.inbox, SIMULATED_TESTS)
        lab.run()
        with open_warehouse(lab.lake) as warehouse:
            pages, calculator = addresses(warehouse), warehouse.calculator
        small, large = (
            repeated(lab.lake, Path(folder, f"{copies}.duckdb"), copies)
            for copies in (1, tests // SIMULATED_TESTS)
        )
        print(f"{'':<26}{SIMULATED_TESTS:>7,}{tests:>9,} tests")
        for name, page in pages.items():
            few, many = (
                median_s(partial(drawn, lab.lake, path, calculator, page))
                for path in (small, large)
            )
            print(f"{name:<26}{few:>5.2f} s{many:>7.2f} s {many / few:>5.1f}x")


def served(lake: Lake) -> None:
    with open_warehouse(lake) as warehouse:
        pages = addresses(warehouse)
        print(f"{len(warehouse.test_ids):,} tests")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with serving(lake, 0) as url:
        for name, page in pages.items():
            print(f"{name:<26}{median_s(lambda page=page: opener.open(url + page).read()):>5.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=10_000)
    parser.add_argument("--lake")
    arguments = parser.parse_args()
    served(Lake.at(arguments.lake)) if arguments.lake else scaling(arguments.tests)
