"""The site's pages that show results: reports, comparisons and plots, with their downloads."""

import tempfile
from pathlib import Path
from urllib.parse import quote

from starlette.datastructures import QueryParams
from starlette.responses import Response

from dynolake._lake.storage.layout import LakeError
from dynolake._report.destinations import file_name
from dynolake._report.exports.export import export_workbook
from dynolake._report.pages.comparison import Comparison, comparison_page
from dynolake._report.pages.rendering import Site
from dynolake._report.pages.report import report_page
from dynolake._report.records import Warehouse


def _download(content: bytes, name: str, media_type: str) -> Response:
    disposition = f"attachment; filename*=utf-8''{quote(name)}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": disposition})


def _report(warehouse: Warehouse, site: Site, query: QueryParams) -> str:
    return report_page(warehouse.record(query.get("test", "")), site)


def _saved_report(warehouse: Warehouse, _: Site, query: QueryParams) -> Response:
    record = warehouse.record(query.get("test", ""))
    content = report_page(record).encode(errors="backslashreplace")
    return _download(content, file_name(record.test_id), "text/html")


def _workbook(warehouse: Warehouse, _: Site, query: QueryParams) -> Response:
    test_id = warehouse.record(query.get("test", "")).test_id
    parts = warehouse.rows("SELECT test_id FROM tests WHERE part_of = ? ORDER BY 1", test_id)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, file_name(test_id)).with_suffix(".xlsx")
        export_workbook(warehouse, path, [test_id, *(row["test_id"] for row in parts)])
        media_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
        return _download(path.read_bytes(), path.name, media_type)


def _compare(warehouse: Warehouse, site: Site, query: QueryParams) -> str:
    named = [query[side] for side in "ab" if side in query]
    records = [warehouse.record(test_id) for test_id in named or query.getlist("test")]
    if len(records) != 2:
        raise LakeError(f"A comparison takes two tests, not {len(records)}. Go back and tick two.")
    if not named:
        records.sort(key=lambda each: each.when)
    return comparison_page(Comparison.of(*records), site)


RESULT_VIEWS = {
    "/report": _report,
    "/report.html": _saved_report,
    "/report.xlsx": _workbook,
    "/compare": _compare,
}
