"""The site's pages that show results: reports, comparisons and plots, with their downloads."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from urllib.parse import quote

from starlette.datastructures import QueryParams
from starlette.responses import Response

from dynolake._lake.storage.layout import LakeError
from dynolake._report.destinations import file_name
from dynolake._report.exports.export import export_workbook
from dynolake._report.pages.comparison import comparison_page
from dynolake._report.pages.plot import PLOT_FORMATS, plot_file, plot_page
from dynolake._report.pages.rendering import Site
from dynolake._report.pages.report import brief_page, report_page
from dynolake._report.records import Warehouse
from dynolake._report.studies.comparison import Comparison, tests_of_side
from dynolake._report.studies.points import PlotTests, plot_of

_FIRST_PLOT = {"x": "bsfc", "y": "nox", "color": ""}


def _download(content: bytes, name: str, media_type: str) -> Response:
    """Return a response that the browser saves as a file of this name."""
    disposition = f"attachment; filename*=utf-8''{quote(name)}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": disposition})


def _report_view(warehouse: Warehouse, site: Site | None, query: QueryParams) -> str:
    """Return a test's report: the brief one with `brief`, and with `mode` open at that mode."""
    record, mode = warehouse.record(query.get("test", "")), query.get("mode", "")
    if query.get("brief"):
        return brief_page(record, site)
    return report_page(record, site, next((m for m in record.mode_numbers if str(m) == mode), None))


def _report_file(warehouse: Warehouse, _: Site, query: QueryParams) -> Response:
    """Return a test's report as an HTML file that works offline."""
    content = _report_view(warehouse, None, query).encode(errors="backslashreplace")
    name = file_name(query.get("test", ""), is_brief=bool(query.get("brief")))
    return _download(content, name, "text/html")


def _workbook_file(warehouse: Warehouse, _: Site, query: QueryParams) -> Response:
    """Return the workbook of a test and its parts."""
    test_id, is_brief = warehouse.record(query.get("test", "")).test_id, bool(query.get("brief"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, file_name(test_id, is_brief=is_brief)).with_suffix(".xlsx")
        export_workbook(warehouse, path, warehouse.select([test_id]), is_brief=is_brief)
        media_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
        return _download(path.read_bytes(), path.name, media_type)


def _comparison_view(warehouse: Warehouse, site: Site, query: QueryParams) -> str:
    """Return the comparison of `a` and `b`. Of two tests ticked in the list, the earlier is A."""
    sides = [query.getlist("a"), query.getlist("b")]
    if not all(sides):
        ticked = sorted(map(warehouse.record, query.getlist("test")), key=lambda test: test.when)
        if len(ticked) != 2:
            raise LakeError(
                f"A comparison takes two tests, not {len(ticked)}. Go back and tick two. To "
                "compare groups of repeats, write a glob for each under the list."
            )
        sides = [[test.test_id] for test in ticked]
    return comparison_page(Comparison(*(tests_of_side(warehouse, side) for side in sides)), site)


def _plot_request(warehouse: Warehouse, query: QueryParams) -> tuple[PlotTests, dict[str, str]]:
    """Return the tests and the names of the variables that a plot's address asks for."""
    names = {name: query.get(name) or usual for name, usual in _FIRST_PLOT.items()}
    return PlotTests(warehouse, [*filter(None, query.getlist("test"))]), names


def _plot_view(warehouse: Warehouse, site: Site, query: QueryParams) -> str:
    """Return the page of a plot."""
    return plot_page(*_plot_request(warehouse, query), site)


def _plot_file(file_format: str, warehouse: Warehouse, _: Site, query: QueryParams) -> Response:
    """Return a plot as a picture, a page or its numbers."""
    tests, names = _plot_request(warehouse, query)
    plot = plot_of(tests, *names.values())
    name = Path(file_name(plot.y.key, plot.x.key)).with_suffix(f".{file_format}").name
    return _download(plot_file(plot, file_format), name, PLOT_FORMATS[file_format])


RESULT_VIEWS: dict[str, Callable[[Warehouse, Site, QueryParams], str | Response]] = {
    "/report": _report_view,
    "/report.html": _report_file,
    "/report.xlsx": _workbook_file,
    "/compare": _comparison_view,
    "/plot": _plot_view,
    **{f"/plot.{name}": partial(_plot_file, name) for name in PLOT_FORMATS},
}
