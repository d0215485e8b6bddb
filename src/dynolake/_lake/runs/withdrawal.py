"""Taking tests out of the results, and bringing them back.

Each is one more arrival in the ledger, which the next run publishes like any other change.
"""

from collections.abc import Sequence

from dynolake._lake.inbox.parts import REMOVED
from dynolake._lake.publication.state import read_lake
from dynolake._lake.selection import select_tests, with_related_tests
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._lake.storage.ledger import WITHDRAWN, Arrival, Ledger
from dynolake.schemas.findings import Finding


def withdraw(lake: Lake, patterns: Sequence[str], reason: str) -> list[str]:
    """Record that the tests and their parts are withdrawn, and give their ids."""
    why = f": {reason.rstrip('.')}" if reason else ""
    message = (
        f"This test was withdrawn{why}. Its results are in result_history, and "
        "`dynolake withdraw --undo` brings it back."
    )
    ledger, chosen = _select_arrivals(lake, patterns)
    ledger.append(
        [arrival.with_withdrawal(Finding("info", WITHDRAWN, message)) for arrival in chosen]
    )
    return [arrival.test_id for arrival in chosen]


def reinstate(lake: Lake, patterns: Sequence[str]) -> list[str]:
    """Record that withdrawn tests are brought back, and give their ids."""
    ledger, chosen = _select_arrivals(lake, patterns)
    if not (withdrawn := [arrival for arrival in chosen if arrival.withdrawal]):
        raise LakeError(
            "None of these tests is withdrawn. For those that are: "
            "dynolake sql \"select test_id from tests where status = 'withdrawn'\""
        )
    # A composite stays out for as long as one of its parts does.
    back = {arrival.test_id for arrival in withdrawn}
    out = [name for name, each in ledger.latest.items() if each.withdrawal not in (None, REMOVED)]
    parts_out = {name for name in out if ledger.latest[name].part} - back
    back -= with_related_tests(parts_out, ledger.latest)
    ledger.append([ledger.latest[test_id].with_withdrawal(None) for test_id in sorted(back)])
    return sorted(back)


def _select_arrivals(lake: Lake, patterns: Sequence[str]) -> tuple[Ledger, list[Arrival]]:
    """Give the ledger and the latest arrivals of the named tests and their related tests."""
    ledger, _ = read_lake(lake)
    latest = ledger.latest
    named = select_tests(patterns, latest)
    chosen = [latest[test_id] for test_id in sorted(with_related_tests(named, latest))]
    if not (present := [arrival for arrival in chosen if arrival.withdrawal != REMOVED]):
        raise LakeError(f"{chosen[0].test_id}: {REMOVED.message}")
    return ledger, present
