"""Reading a request's numbers, and accepting a form only from the site's own pages."""

import math
import secrets
from collections.abc import Callable

from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import Response

from dynolake._lake.storage.layout import LakeError
from dynolake._report.pages.rendering import Site
from dynolake._report.records import Warehouse

View = Callable[[Warehouse, Site, QueryParams], str | Response]
"""Draws a page, or gives a download, from the warehouse and the query of a request."""

_MOST_FORM_BYTES = 8_000_000
"""A form carries its settings file twice, and encoding can make each byte three."""


class ForbiddenError(Exception):
    """The request did not come from one of this server's own forms."""


def number_in(query: QueryParams, name: str, default: float) -> float:
    """A finite number from the query. Raises `LakeError` for any other text."""
    try:
        if math.isfinite(number := float(query.get(name, default))):
            return number
    except ValueError:
        pass
    raise LakeError(f'"{query[name]}" is not a number, which {name} must be.')


async def read_own_inputs(request: Request, token: str) -> QueryParams:
    """A request's query or posted form. Raises `ForbiddenError` if another site may have sent it.

    A form must have our Origin and our token.
    """
    is_form, headers = request.method == "POST", request.headers
    if headers.get("sec-fetch-site") == "cross-site" or (
        is_form and headers.get("origin") != f"http://{headers['host']}"
    ):
        raise ForbiddenError("The request did not come from these pages. Nothing was changed.")
    if not is_form:
        return request.query_params
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > _MOST_FORM_BYTES:
            raise ForbiddenError("The form is too large. Nothing was changed.")
    form = QueryParams(bytes(body))
    if not secrets.compare_digest(form.get("token", "").encode(), token.encode()):
        raise ForbiddenError(
            "This form was drawn before the server was last started, or by another site. Nothing "
            "was changed. Go back, reload the page and try again."
        )
    return form
