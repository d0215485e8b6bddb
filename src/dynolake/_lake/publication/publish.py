"""Publishing finished revisions.

The order makes it harmless to kill a run at any point: first the ledger, then the swap of the
warehouse, then the record of what it contains, and only then any deletion. Each step can be redone.
"""

from collections.abc import Callable, Sequence

from dynolake._lake.publication.state import Published
from dynolake._lake.storage.layout import LakeError, remove_tree
from dynolake._lake.storage.ledger import Ledger
from dynolake._lake.storage.revision import Revision


def publish(
    ledger: Ledger,
    last: Published,
    ready: Sequence[Revision] = (),
    progress: Callable[[str, int, int], None] = lambda *_: None,
) -> Published:
    """Put the ready revisions into the warehouse, and repair it if it was moved or changed."""
    lake, published = ledger.lake, last
    lake.discard_write_ahead_log()
    ready = [*ready, *_interrupted_publications(ledger, last, {each.test_id for each in ready})]
    if ready or last.signatures != len(ledger.signatures) or not last.is_up_to_date(lake):
        # A night with nothing new is spared the import of polars and DuckDB.
        from dynolake._lake.publication.build import build_warehouse

        ready.sort(key=lambda revision: revision.test_id)
        published = build_warehouse(ledger, last, ready, progress)
        published.write(lake)
    _remove_unneeded_files(ledger, published, ready)
    return published


def _interrupted_publications(ledger: Ledger, last: Published, ready: set[str]) -> list[Revision]:
    """Give the revisions that a killed run entered in the ledger but did not finish publishing.

    Somebody may have seen them already, so they are published and never taken back.
    """
    revisions = []
    for test_id, (*_, newest) in ledger.publications.items():
        shown = last.tests.get(test_id)
        if test_id not in ready and (shown is None or shown.revision != newest.revision):
            revision = Revision.of(ledger, newest)
            if revision.load()[0].is_finished:
                revisions.append(revision)
            elif shown is None:
                raise LakeError(
                    f"The derived files of {test_id} are missing, so the warehouse was left as it "
                    "is. Run `dynolake rebuild`."
                )
    return revisions


def _remove_unneeded_files(ledger: Ledger, published: Published, done: Sequence[Revision]) -> None:
    """Delete the derived files that neither a client of the warehouse nor a later run needs."""
    lake = ledger.lake
    coming = {Revision(lake, arrival).id for arrival in ledger.latest.values()}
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
