"""Opening the warehouse for reading, also for a user who may not write to the lake."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from dynolake._lake.publication.publish import publish
from dynolake._lake.publication.state import STATE_FILE, Published, read_lake
from dynolake._lake.publication.warehouse import open_draft, sql_string
from dynolake._lake.storage.layout import Lake, LakeError, file_stamp, unless_read_only
from dynolake._lake.storage.ledger import Ledger

# Without it, threads that ask at once each make a copy, and all but one copy is deleted in use.
_COPY_LOCK = threading.Lock()


def connect(
    lake: Lake, on_wait: Callable[[str], object] = lambda _: None
) -> duckdb.DuckDBPyConnection:
    """Open the warehouse read-only.

    A warehouse that was moved, was written to or has the tables of an earlier release is written
    again first: in the lake if this user may do that, and else as a copy for this process.
    """
    state_file = lake.require().derived / STATE_FILE
    published = _cached_state(lake, *(file_stamp(state_file) if state_file.exists() else ()))
    if not published.root and not lake.warehouse.exists() and not Ledger.read(lake).publications:
        raise LakeError(f"Nothing is published in {lake.root} yet. Run `dynolake run INBOX`.")
    with unless_read_only():
        if connection := _open_if_usable(lake, published):
            return connection
        if not published.serves_another_machine(lake):
            with lake.locked(on_wait):
                ledger, published = read_lake(lake)
                if connection := _open_if_usable(lake, published):  # Another reader was faster.
                    return connection
                publish(ledger, replace(published, warehouse_signature=[]))
                return _open_read_only(lake.warehouse)
    with _COPY_LOCK:
        folder = _private_copy(lake, published.warehouse_sha256)
        return _open_read_only(Path(folder.name, lake.warehouse.name))


def repair_if_moved(lake: Lake, on_wait: Callable[[str], object]) -> None:
    """Point the warehouse's views at the lake's present path, if the lake was moved or copied."""
    published = Published.read(lake)
    if published.root and not published.views_lead_to(lake):
        connect(lake, on_wait).close()


def _open_if_usable(lake: Lake, published: Published) -> duckdb.DuckDBPyConnection | None:
    """Open the lake's own warehouse, or give None if it must be written again."""
    if published.is_up_to_date(lake):
        lake.discard_write_ahead_log()
        with suppress(duckdb.IOException):  # A read-write client locks the file.
            return _open_read_only(lake.warehouse)
    return None


@lru_cache(maxsize=1)
def _cached_state(lake: Lake, *_stamp: int) -> Published:
    """Read the published state once for each version of its file, not for each served page."""
    return Published.read(lake)


@lru_cache(maxsize=2)
def _private_copy(lake: Lake, _sha256: str) -> TemporaryDirectory[str]:
    """Give a temporary folder with a copy of the warehouse whose views lead to this lake."""
    folder, published = TemporaryDirectory(ignore_cleanup_errors=True), Published.read(lake)
    with open_draft(Path(folder.name, lake.warehouse.name), lake, published) as draft:
        draft.point_views_at(lake, published.tests)
    return folder


def _open_read_only(path: Path) -> duckdb.DuckDBPyConnection:
    # It is attached, because a process opens each path only once and would keep the old file.
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute(f"ATTACH {sql_string(str(path))} AS emissions (READ_ONLY); USE emissions")
    return connection
