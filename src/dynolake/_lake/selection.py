"""Choosing tests by id or glob, in the same way for every command."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase

from dynolake._lake.storage.layout import LakeError, escape_invalid_text
from dynolake._lake.storage.ledger import Arrival


def typed_id(text: str) -> str:
    """Give the test id that a user typed. A shell completes a folder's name with a slash."""
    return escape_invalid_text(text).rstrip("/")


def matching_ids(patterns: Sequence[str], test_ids: Collection[str]) -> set[str]:
    """Give the ids that the patterns name, or all ids if there is no pattern.

    A pattern that is itself an id names only that test, so `r[1]` does not also name `r1`.
    """
    found = set() if patterns else set(test_ids)
    for pattern in map(typed_id, patterns):
        is_id = pattern in test_ids
        found.update([pattern] if is_id else (i for i in test_ids if fnmatchcase(i, pattern)))
    return found


def select_tests(patterns: Sequence[str], test_ids: Collection[str]) -> list[str]:
    """Give `matching_ids` in sorted order. Raises `LakeError` if a pattern names no test."""
    for pattern in patterns:
        if not matching_ids([pattern], test_ids):
            raise LakeError(f'No test matches "{pattern}". {suggest_id(pattern, test_ids)}')
    return sorted(matching_ids(patterns, test_ids))


def suggest_id(wanted: str, test_ids: Collection[str]) -> str:
    """Give a sentence that proposes the nearest id, or says how to list the ids."""
    containing = sorted((name for name in test_ids if wanted.lower() in name.lower()), key=len)
    if nearest := containing or get_close_matches(wanted, test_ids, n=1):
        return f'Did you mean "{nearest[0]}"?'
    return 'For a list: dynolake sql "select test_id from tests"'


def with_related_tests(test_ids: Iterable[str], latest: Mapping[str, Arrival]) -> set[str]:
    """Give the tests with their parts, and with each composite that one of them is weighted in."""
    chosen, related = set(test_ids), set()
    for test_id, arrival in latest.items():
        whole = arrival.part_of
        if whole in chosen:
            related.add(test_id)
        elif whole and test_id in chosen and arrival.part in latest[whole].weighted_parts:
            related.add(whole)
    return chosen | related
