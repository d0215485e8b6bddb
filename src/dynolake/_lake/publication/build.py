"""Building the next warehouse from the last one and the revisions that are ready."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from dynolake._history.review import review
from dynolake._lake.publication import history, rows
from dynolake._lake.publication.conformity import REFRESH_CONFORMITY
from dynolake._lake.publication.signatures import write_signatures
from dynolake._lake.publication.state import Published, PublishedTest, problems_of, schema_digest
from dynolake._lake.publication.warehouse import Draft, open_draft, swap_in
from dynolake._lake.storage.layout import Lake, file_stamp, sync_file
from dynolake._lake.storage.ledger import Ledger
from dynolake._lake.storage.revision import VIEW_FILES, Revision
from dynolake._model.frames import conform
from dynolake.schemas.tables import TABLES

_TESTS_PER_BATCH = 250  # The rows of a batch are in memory together.


def build_warehouse(
    ledger: Ledger,
    last: Published,
    ready: Sequence[Revision],
    progress: Callable[[str, int, int], None],
) -> Published:
    """Write a warehouse with the ready revisions, swap it in, and give what it now contains."""
    lake, tests, alerts = ledger.lake, dict(last.tests), last.alerts
    replaced = {revision.test_id for revision in ready}
    root = Path(last.root) if last.views_lead_to(lake) else lake.root
    path = lake.scratch_file().with_suffix(".duckdb")
    with open_draft(path, lake, last if tests.keys() - replaced else None) as draft:
        draft.remove(sorted(replaced & tests.keys()))
        for start in range(0, len(ready), _TESTS_PER_BATCH):
            progress("warehouse", start, len(ready))
            tests |= _add_revisions(draft, ledger, ready[start : start + _TESTS_PER_BATCH])
        if ready:
            alerts = _write_alerts(draft, ledger)
        draft.database.execute(REFRESH_CONFORMITY)
        newly_signed = {each.test_id for each in ledger.signatures[last.signatures :]}
        write_signatures(draft, ledger, replaced | newly_signed)
        draft.point_views_at(Lake(root), tests)
    current = {test.revision for test in tests.values()}
    return Published(
        tests=tests,
        alerts=alerts,
        superseded=sorted({test.revision for test in last.tests.values()} - current),
        ledger_length=ledger.length,
        signatures=len(ledger.signatures),
        root=str(root),
        schema=schema_digest(),
        warehouse_sha256=swap_in(lake, path),
        warehouse_signature=file_stamp(lake.warehouse)[:2],
    )


def _add_revisions(
    draft: Draft, ledger: Ledger, revisions: Sequence[Revision]
) -> dict[str, PublishedTest]:
    """Record the revisions' values in the ledger, and add their rows and history to the draft."""
    batch = list(map(rows.FinishedTest.load, revisions))
    files = [test.revision.folder / VIEW_FILES[name] for test in batch for name in test.state.files]
    with ThreadPoolExecutor(4) as threads:
        synced = threads.map(sync_file, files)
        tables = rows.result_tables(batch)
        list(synced)
    publications = history.record_publications(ledger, revisions, tables)
    tables |= rows.provenance_tables(batch, publications)
    for name, frame in (*tables.items(), *history.superseded_values(ledger, publications)):
        draft.add(name, frame)
    return {
        revision.test_id: PublishedTest(
            revision.id,
            revision.arrival.key,
            revision.calculation_version,
            state.status,
            state.files if state.has_results else {},
            problems_of(state),
        )
        for revision, state, *_ in batch
    }


def _write_alerts(draft: Draft, ledger: Ledger) -> list[list[str]]:
    """Replace the alerts and control charts, which follow from all tests. Gives the alerts."""
    tests = draft.read("SELECT test_id, status, engine, cell, tested_at, part_of FROM tests")
    test_ids = tests["test_id"].to_list()
    first_seen = pl.Series([rows.parse_time(ledger.first_seen[test_id]) for test_id in test_ids])
    tables = review(tests.with_columns(first_seen=first_seen), draft.read("FROM history_figures"))
    draft.remove(test_ids, tables)
    for name, frame in tables.items():
        draft.add(name, conform(frame, TABLES[name]))
    return list(map(list, tables["alerts"].select("test_id", "kind", "message").rows()))
