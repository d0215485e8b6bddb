"""Reading a request's numbers, and accepting a form only from the site's own pages."""

import math
import secrets

from starlette.datastructures import QueryParams
from starlette.requests import Request

from dynolake._lake.storage.layout import LakeError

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
    raise LakeError(f'"{query[name]}" is no number, which {name} must be.')


async def read_form(request: Request, token: str) -> QueryParams:
    """The inputs of a posted form. Raises `ForbiddenError` unless its Origin and token are ours."""
    if request.headers.get("origin") != f"http://{request.headers['host']}":
        raise ForbiddenError("The request did not come from these pages. Nothing was changed.")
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
