"""Where pages and exports go, and writing them whole or not at all."""

import hashlib
import json
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dynolake._lake.storage.layout import Lake, LakeError, unless_read_only

_NAME_BYTES = 100


def report_path(lake: Lake, test_id: str, *, is_brief: bool = False) -> Path:
    """Return where the lake keeps a test's report."""
    return lake.reports / file_name(test_id, is_brief=is_brief)


def comparison_path(lake: Lake, first: str, second: str) -> Path:
    """Return where the lake keeps the comparison of two ids or globs."""
    return lake.reports / "comparisons" / file_name(first, second)


def plot_path(lake: Lake, *names_and_globs: str) -> Path:
    """Return where the lake keeps the page of a plot."""
    return lake.reports / "plots" / file_name(*filter(None, names_and_globs))


def overview_path(lake: Lake) -> Path:
    """Return where the lake keeps the lab overview."""
    return lake.reports / "index.html"


def file_name(*test_ids: str, is_brief: bool = False) -> str:
    """Return a safe name for a page, with a hash that separates ids which would read the same."""
    words = "-".join(re.findall(r"[^\W_]+", " vs ".join(test_ids)))
    readable = words.encode()[:_NAME_BYTES].decode(errors="ignore").rstrip("-") or "test"
    digest = hashlib.sha256(json.dumps(test_ids).encode()).hexdigest()[:12]
    return f"{readable}-{digest}{'-brief' * is_brief}.html"


def chosen_path(lake: Lake, output: str | Path) -> Path:
    """Return the path that the user named. Raises `LakeError` if writing there harms the lake."""
    path = Path(output).expanduser().resolve()
    own = (lake.format_file.parent, lake.derived, lake.dagster_home, lake.warehouse)
    if any(path.is_relative_to(part) for part in own):
        raise LakeError(f"{path} belongs to the lake itself. Choose another place for the output.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file beside `path`, which replaces that file if the block succeeds."""
    if path.exists() and not path.is_file():
        raise LakeError(f"{path} is a folder or a device. Name a file for the output.")
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield aside
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def write_page(path: Path, page: str | bytes) -> Path:
    """Write a page or picture whole, and return its path."""
    with replacing(path) as aside:
        aside.write_bytes(page.encode(errors="backslashreplace") if isinstance(page, str) else page)
    return path


def save_page(
    lake: Lake, output: str | None, default: Path, draw: Callable[[Path], str | bytes]
) -> Path:
    """Write what `draw` gives for a path, and return that path.

    It is `output`, or else `default` in the lake, or for a read-only lake the current folder.
    """
    if not output:
        with unless_read_only():
            return write_page(default, draw(default))
    path = chosen_path(lake, output or default.name)
    return write_page(path, draw(path))
