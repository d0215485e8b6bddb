"""Signing a test's published results. A signature is a record, not authentication."""

from collections.abc import Callable

from dynolake._lake.publication.access import connect
from dynolake._lake.publication.publish import publish
from dynolake._lake.publication.signatures import read_signed_state
from dynolake._lake.publication.state import Published, read_lake
from dynolake._lake.selection import suggest_id
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._lake.storage.ledger import Ledger, Signature, utc_now
from dynolake._lake.storage.revision import Revision

REVISION_DIGITS = 12
"""How many digits of a revision are shown to a reader."""


def sign(
    lake: Lake,
    test_id: str,
    by: str,
    note: str = "",
    *,
    revision: str | None = None,
    on_wait: Callable[[str], object] = lambda _: None,
) -> Signature:
    """Record a signature on a test's published results, and show it in the warehouse.

    `revision` is the revision that the signer has read, or its first digits. Any other revision is
    refused, and so are results that were published while this call waited for the lake's lock.
    If an error or Ctrl-C comes after the signature is recorded, its message says so.
    """
    if not by.strip():
        raise LakeError("A signature needs a name. Give it with --by.")
    before_wait = _version_of_results(*read_lake(lake.require()), test_id)
    signature = None
    try:
        with lake.locked(on_wait), connect(lake) as warehouse:
            ledger, published = read_lake(lake)
            _require_signable(ledger, published, test_id)
            if _version_of_results(ledger, published, test_id) != before_wait:
                raise LakeError(
                    f"Nothing was signed: a run published new results for {test_id} while this "
                    "command waited. Read the new results, and then sign."
                )
            if revision is not None:
                _require_revision(ledger, test_id, revision)
            signature = Signature(
                test_id=test_id,
                revision=published.tests[test_id].revision,
                publication=len(ledger.publications[test_id]) - 1,
                signed_by=by.strip(),
                signed_at=utc_now(),
                note=note or None,
                **read_signed_state(warehouse, test_id),
            )
            warehouse.close()  # Windows does not replace an open file.
            ledger.append(signatures=[signature])
            publish(ledger, published)
            return signature
    except (Exception, KeyboardInterrupt) as error:
        if signature is None or signature not in Ledger.read(lake).signatures:
            raise
        message = (
            f"{test_id} is signed, so do not sign it again. The warehouse may show the signature "
            "only after the next run."
        )
        if isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt(message) from None
        raise LakeError(f"{message} Publishing it failed: {error}") from error


def _version_of_results(ledger: Ledger, published: Published, test_id: str) -> object:
    """Give a value that changes whenever other results are published for the test."""
    test = published.tests.get(test_id)
    return test and test.revision, ledger.last_publication(test_id)


def _require_signable(ledger: Ledger, published: Published, test_id: str) -> None:
    """Raise `LakeError` unless the test has published results that follow from its latest files."""
    if (test := published.tests.get(test_id)) is None:
        raise LakeError(f'There is no test "{test_id}". {suggest_id(test_id, published.tests)}')
    if not test.has_results:
        raise LakeError(f"{test_id} is {test.status}, so it has no results to sign.")
    expected = Revision(ledger.lake, ledger.latest[test_id]).id
    if not test.revision == ledger.publications[test_id][-1].revision == expected:
        raise LakeError(
            f"The files, settings or calculation of {test_id} have changed since its results were "
            "published. Run it, read the new results, and then sign."
        )


def _require_revision(ledger: Ledger, test_id: str, prefix: str) -> None:
    """Raise `LakeError` unless the present revision is the test's only one with this prefix."""
    revisions = [each.revision for each in ledger.publications[test_id]]
    named = {each for each in revisions if prefix and each.startswith(prefix.lower())}
    if revisions[-1] not in named:
        raise LakeError(
            f"Nothing was signed: the published revision of {test_id} is "
            f'{revisions[-1][:REVISION_DIGITS]}, not "{prefix}". Read its results, and then sign.'
        )
    if len(named) > 1:
        raise LakeError(
            f'Nothing was signed: several revisions of {test_id} start with "{prefix}". Give more '
            "digits of the revision that you have read."
        )
