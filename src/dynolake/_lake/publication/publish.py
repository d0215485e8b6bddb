"""Publishing finished revisions.

The order makes a kill harmless at any point: the ledger first, then the swap of the warehouse,
then the note of what it holds, and only then any deletion. Each step can be done twice.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from dynolake._lake.publication.state import (
    Published,
    PublishedTest,
    problems_of,
    schema_digest,
    signature_of,
)
from dynolake._lake.storage.layout import Lake, LakeError, remove_tree, sync_file
from dynolake._lake.storage.ledger import Ledger
from dynolake._lake.storage.revision import VIEW_FILES, Revision
from dynolake._version import CALCULATION_VERSION

if TYPE_CHECKING:
    from dynolake._lake.publication.warehouse import Draft

_TESTS_PER_BATCH = 250

Progress = Callable[[str, int, int], None]
"""Called with the stage, the tests done and the tests due."""


def publish(
    ledger: Ledger,
    last: Published,
    ready: Sequence[Revision] = (),
    progress: Progress = lambda *_: None,
) -> Published:
    """Put `ready` into the warehouse, and mend it if it moved or was tampered with."""
    lake, published = ledger.lake, last
    lake.discard_write_ahead_log()
    ready = [*ready, *_interrupted(ledger, last, {revision.test_id for revision in ready})]
    if ready or last.signatures != len(ledger.signatures) or not last.is_in_place(lake):
        published = _build(ledger, last, sorted(ready, key=lambda each: each.test_id), progress)
        published.write(lake)
    _tidy(ledger, published, ready)
    return published


def _interrupted(ledger: Ledger, last: Published, ready: set[str]) -> list[Revision]:
    """What a killed run entered in the ledger. It may have been seen, so it is never taken back."""
    revisions = []
    for test_id, (*_, newest) in ledger.publications.items():
        shown = last.tests.get(test_id)
        if test_id not in ready and (shown is None or shown.revision != newest.revision):
            arrival = ledger.arrivals[newest.arrival_key]
            revision = Revision(ledger.lake, arrival, newest.calculation_version)
            if revision.load()[0].is_finished:
                revisions.append(revision)
            elif shown is None:
                raise LakeError(
                    f"The derived files of {test_id} are missing, so the warehouse was left as it "
                    "is. Run `dynolake rebuild`."
                )
    return revisions


def _build(
    ledger: Ledger, last: Published, ready: Sequence[Revision], progress: Progress
) -> Published:
    from dynolake._lake.publication.warehouse import drafted, swap_in

    lake, tests, alerts = ledger.lake, dict(last.tests), last.alerts
    replaced = {revision.test_id for revision in ready}
    root = Path(last.root) if last.views_lead_to(lake) else lake.root
    path = lake.scratch_file().with_suffix(".duckdb")
    with drafted(path, lake, last if tests.keys() - replaced else None) as draft:
        draft.remove(sorted(replaced & tests.keys()))
        for start in range(0, len(ready), _TESTS_PER_BATCH):
            progress("warehouse", start, len(ready))
            tests |= _add(draft, ledger, ready[start : start + _TESTS_PER_BATCH])
        if ready:
            alerts = _review_history(draft, ledger)
        if ledger.signatures:
            from dynolake._lake.publication.signatures import write_signatures

            newly_signed = {each.test_id for each in ledger.signatures[last.signatures :]}
            write_signatures(draft, ledger, replaced | newly_signed)
        draft.point_views_at(Lake(root), [tests[test_id] for test_id in sorted(tests)])
    sha256 = swap_in(lake, path)
    current = {test.revision for test in tests.values()}
    return Published(
        tests=tests,
        alerts=alerts,
        superseded=sorted({test.revision for test in last.tests.values()} - current),
        ledger_length=ledger.length,
        signatures=len(ledger.signatures),
        root=str(root),
        schema=schema_digest(),
        warehouse_sha256=sha256,
        warehouse_signature=signature_of(lake.warehouse)[:2],
    )


def _add(draft: "Draft", ledger: Ledger, revisions: Sequence[Revision]) -> dict[str, PublishedTest]:
    from dynolake._lake.publication import history, rows

    batch = list(map(rows.Finished.load, revisions))
    files = [
        test.revision.folder / VIEW_FILES[name] for test in batch for name in test.outline.files
    ]
    with ThreadPoolExecutor(4) as threads:
        synced = threads.map(sync_file, files)
        tables = rows.stack(batch)
        list(synced)
    publications = history.record_publications(ledger, revisions, tables)
    for name, frame in (tables | rows.provenance(batch, publications)).items():
        draft.add(name, frame)
    for name, frame in history.superseded_values(ledger, publications):
        draft.add(name, frame)
    return {
        revision.test_id: PublishedTest(
            revision.id,
            revision.arrival.key,
            revision.calculation_version,
            outline.status,
            outline.files if outline.has_results else {},
            problems_of(outline),
        )
        for revision, outline, *_ in batch
    }


def _review_history(draft: "Draft", ledger: Ledger) -> list[list[str]]:
    """Replace the tables that follow from all tests together, and give the alerts."""
    import polars as pl

    from dynolake._history.review import review
    from dynolake._lake.publication.rows import moment
    from dynolake._model.frames import conform
    from dynolake.schemas.tables import TABLES

    tests = draft.read("SELECT test_id, status, engine, cell, tested_at, part_of FROM tests")
    test_ids = tests["test_id"].to_list()
    first_seen = pl.Series([moment(ledger.first_seen[test_id]) for test_id in test_ids])
    tests = tests.with_columns(first_seen=first_seen)
    tables = review(tests, draft.read("FROM history_figures"))
    draft.remove(test_ids, tables)
    for name, frame in tables.items():
        draft.add(name, conform(frame, TABLES[name]))
    return list(map(list, tables["alerts"].select("test_id", "kind", "message").rows()))


def _tidy(ledger: Ledger, published: Published, done: Sequence[Revision]) -> None:
    """Delete the work that is published, and all that neither a client nor a later run needs."""
    lake = ledger.lake
    coming = {arrival.revision(CALCULATION_VERSION) for arrival in ledger.latest.values()}
    shown = {test.revision for test in published.tests.values()} | {*published.superseded}
    needed = {
        lake.revisions: coming | shown,
        lake.work: coming - {revision.id for revision in done},
        lake.originals: {published.warehouse_sha256},
    }
    for folder, names in needed.items():
        for path in folder.glob("*"):
            if path.name not in names:
                remove_tree(path)
