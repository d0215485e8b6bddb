"""The site's routes. Each request opens the warehouse as it is at that moment, and closes it."""

import logging
import secrets
from collections.abc import Callable
from functools import partial
from importlib.resources import files

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._report.addresses import DAGSTER_PORT, HOST, local_url
from dynolake._report.listing import Search
from dynolake._report.pages.catalogue import list_page
from dynolake._report.pages.conformity import conformity_page
from dynolake._report.pages.overview import first_page, trends_page
from dynolake._report.pages.rendering import Site, render
from dynolake._report.records import Calculator, NoSuchTestError, Warehouse, open_warehouse
from dynolake._report.site.editing import EDIT_ACTIONS, EDIT_PAGES, Editor
from dynolake._report.site.requests import ForbiddenError, View, number_in, read_own_inputs
from dynolake._report.site.result_pages import RESULT_VIEWS
from dynolake._report.site.traces import traces_data, traces_page
from dynolake.schemas.findings import InputError

_HEADERS = {
    # Whatever text gets into a page, the browser fetches and runs nothing from elsewhere.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; "
        "img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    # With no-referrer, a browser would send our own forms with the Origin "null".
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
_SCRIPTS = {
    "/plotly.js": ("plotly", "package_data/plotly.min.js"),
    "/traces.js": ("dynolake._report.site", "traces.js"),
}
_MOST_PAGES = 1_000_000


def _test_list(warehouse: Warehouse, site: Site, query: QueryParams) -> str:
    """One page of the tests that match the search."""
    page = int(min(max(number_in(query, "page", 1), 1), _MOST_PAGES))
    return list_page(warehouse, site, Search.of(query), page)


VIEWS: dict[str, View] = {
    "/": lambda warehouse, site, _: first_page(warehouse, site),
    "/tests": _test_list,
    "/trends": lambda warehouse, site, _: trends_page(warehouse, site),
    "/engine": lambda warehouse, site, query: conformity_page(
        warehouse, query.get("name", ""), site
    ),
    "/traces": traces_page,
    "/traces.json": traces_data,
    **RESULT_VIEWS,
}
"""The pages that only read the warehouse, by their path."""


def build_app(
    lake: Lake, dagster_url: str | None = None, editor: Editor | None = None
) -> Starlette:
    """The site of a lake. It is read-only unless it has an `editor`.

    `dagster_url` is the address of a Dagster UI that is known to run.
    """
    token = secrets.token_urlsafe() if editor else ""
    site = Site(dagster_url or local_url(DAGSTER_PORT), bool(dagster_url), token)
    calculator = Calculator(lake)

    def draw_view(request: Request) -> str | Response:
        """Draw one of `VIEWS`. Before the first run, an editor's first page is the inbox."""
        if editor and request.scope["path"] == "/" and not lake.warehouse.exists():
            return EDIT_PAGES["/inbox"](editor, site, request.query_params)
        with open_warehouse(lake, calculator=calculator) as warehouse:
            return VIEWS[request.scope["path"]](warehouse, site, request.query_params)

    def answer_reader(request: Request) -> Response:
        """Answer a request for a page that only reads the warehouse."""
        return _respond(request, site, partial(draw_view, request))

    async def answer_editor(request: Request) -> Response:
        """Answer a request for a page of --edit, or a posted form, if it comes from our pages."""
        assert editor
        try:
            inputs = await read_own_inputs(request, token)
        except ForbiddenError as error:
            return _refusal(request, site, 403, str(error))
        view = (EDIT_ACTIONS if request.method == "POST" else EDIT_PAGES)[request.scope["path"]]
        return await run_in_threadpool(_respond, request, site, partial(view, editor, site, inputs))

    routes = [Route(path, answer_reader) for path in VIEWS]
    routes += [Route(path, _script) for path in _SCRIPTS]
    if editor:
        routes += [Route(path, answer_editor) for path in EDIT_PAGES]
        routes += [Route(path, answer_editor, methods=["POST"]) for path in EDIT_ACTIONS]
    return Starlette(
        routes=routes,
        # Another site could otherwise read these pages, by pointing its own name at loopback.
        middleware=[Middleware(TrustedHostMiddleware, allowed_hosts=[HOST, "localhost"])],
        exception_handlers={
            404: lambda request, _: _refusal(request, site, 404, "There is no such page.")
        },
    )


def _respond(request: Request, site: Site, draw: Callable[[], str | Response]) -> Response:
    """The page that `draw` gives, or else a page that says why it could not be drawn."""
    try:
        page = draw()
    except (LakeError, InputError, PermissionError) as error:
        status = 404 if isinstance(error, NoSuchTestError) else 400
        return _refusal(request, site, status, str(error))
    except Exception as error:
        logging.getLogger("dynolake").exception("%r could not be drawn", request.url.path)
        return _refusal(request, site, 500, f"{type(error).__name__}: {error}")
    if isinstance(page, str):
        page = HTMLResponse(page.encode(errors="backslashreplace"))
    page.headers.update(_HEADERS)
    return page


def _refusal(request: Request, site: Site, status: int, message: str) -> Response:
    """A page with an error message, or JSON where a script asked."""
    if request.url.path.endswith(".json"):
        return JSONResponse({"error": message}, status, _HEADERS)
    page = render("refusal.html", site, message=message, is_action=request.method == "POST")
    return HTMLResponse(page.encode(errors="backslashreplace"), status, _HEADERS)


def _script(request: Request) -> Response:
    """One of the installed JavaScript files."""
    package, name = _SCRIPTS[request.scope["path"]]
    headers = _HEADERS | {"Cache-Control": "max-age=600"}
    return FileResponse(str(files(package) / name), headers=headers, media_type="text/javascript")
