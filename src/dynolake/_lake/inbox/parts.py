"""The arrivals of one folder: its own test, and a test `ID@NAME` for each of its parts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from dynolake._lake.storage.ledger import WITHDRAWN, Arrival
from dynolake._model.parts import own_values, part_id, part_logs, part_values, stated_parts
from dynolake._model.settings import SettingsFile, locate
from dynolake.schemas.findings import Finding, InputError

REMOVED = Finding(
    "info",
    WITHDRAWN,
    "This part is no longer in its test's settings. Its results are in result_history, and "
    "stating it again brings it back.",
)
"""Stored ledgers contain this text and are compared with it, so it must not change."""


def split_into_parts(
    whole: Arrival,
    files: Sequence[SettingsFile],
    known_parts: Sequence[Arrival],
    is_taken: Callable[[str], bool],
) -> Iterator[Arrival]:
    """Give the arrival of a folder's own test, and then those of its present and former parts.

    `is_taken` says whether another folder already has a test id.
    """
    stated = stated_parts(whole.settings)
    clashes = {name for name in stated or () if is_taken(part_id(whole.test_id, name))}
    problems = (
        *whole.problems,
        *(_id_clash_error(whole.test_id, name, files) for name in sorted(clashes)),
    )
    yield replace(whole, settings=own_values(whole.settings), problems=problems)
    for name in (name for name in stated or () if name not in clashes):
        yield _part_arrival(whole, name, files)
    is_unclear = stated is None or any(each.severity == "error" for each in whole.problems)
    for known in known_parts:
        if known.part in (stated or ()) or is_taken(known.test_id):
            continue
        if is_unclear and not known.withdrawal:
            message = f"It is a part of {whole.test_id}, which is held. Fix that test."
            yield replace(known, problems=(Finding("error", "settings_invalid", message),))
        else:
            yield known if is_unclear else known.with_withdrawal(REMOVED)


def changed_arrivals(family: Sequence[Arrival], latest: Mapping[str, Arrival]) -> list[Arrival]:
    """Give those arrivals of a test and its parts that the ledger must record."""
    whole, *parts = family
    changed = [each for each in family if _has_changed(each, latest.get(each.test_id))]
    if not _is_withdrawn_by_user(latest.get(whole.test_id)):
        return changed
    still_out = [
        each
        for each in parts
        if each not in changed and _is_withdrawn_by_user(latest[each.test_id])
    ]
    if whole in changed and not any(each.part in whole.weighted_parts for each in still_out):
        return changed
    # The test stays withdrawn, and gets no new parts.
    known = (each for each in changed if each.part and each.test_id in latest)
    return [each for each in known if latest[each.test_id].withdrawal != REMOVED]


def _is_withdrawn_by_user(arrival: Arrival | None) -> bool:
    """Say whether a user withdrew the test. A part that was removed from the settings is not."""
    return arrival is not None and arrival.withdrawal not in (None, REMOVED)


def _has_changed(arrival: Arrival, known: Arrival | None) -> bool:
    """Say whether an arrival differs from the known one. For a withdrawn test, only logs count."""
    if known and _is_withdrawn_by_user(known):
        return not set(arrival.logs) <= set(known.logs)
    return known is None or known.key != arrival.key


def _part_arrival(whole: Arrival, name: str, files: Sequence[SettingsFile]) -> Arrival:
    """Give the arrival of one part, with its own settings and the logs that it selects."""
    values = part_values(whole.settings, name)
    part = replace(whole, test_id=part_id(whole.test_id, name), settings=values, part=name)
    try:
        chosen = part_logs((log.name for log in whole.logs), values, name, files)
    except InputError as error:
        return replace(part, problems=(*whole.problems, *error.findings))
    return replace(part, logs=tuple(log for log in whole.logs if log.name in chosen))


def _id_clash_error(test_id: str, name: str, files: Sequence[SettingsFile]) -> Finding:
    """Give the error for a part whose id is already that of another test."""
    message = (
        f"[parts.{name}] would be published as {part_id(test_id, name)}, which is another test's "
        "id. Rename the part."
    )
    return replace(locate(("parts", name), message, files), code="test_id_clash")
