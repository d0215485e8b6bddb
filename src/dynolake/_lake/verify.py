"""Checking the files of a lake against their hashes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dynolake._lake.publication.state import read_lake
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._lake.storage.ledger import Ledger
from dynolake._lake.storage.objects import sha256_of
from dynolake._lake.storage.revision import VIEW_FILES, checksum

_RESTORE = "Restore it from a backup"
_REBUILD = "Run `dynolake rebuild`"


def verify_lake(lake: Lake) -> Iterator[str | None]:
    """Check each file. Gives None for a good one, and else what is wrong and the remedy."""
    try:
        ledger, published = read_lake(lake)
    except LakeError as error:
        yield str(error)
        return
    for sha256, (what, remedy) in _describe_raw_files(ledger).items():
        path = lake.raw_object(sha256)
        yield _describe_damage(f"{path} ({what})", sha256_of(path), sha256, remedy)
    if lost := ledger.publications.keys() - published.tests.keys():
        yield f"The derived files of {len(lost)} published tests are missing. {_REBUILD}."
    if expected := published.warehouse_sha256:
        yield _describe_damage(str(lake.warehouse), sha256_of(lake.warehouse), expected, _REBUILD)
    for test_id, test in published.tests.items():
        for table, file in test.files.items():
            path = lake.revisions / test.revision / VIEW_FILES[table]
            found = checksum(path.read_bytes()) if path.exists() else None
            expected = file.checksum or _checksum_from_manifest(path)
            yield _describe_damage(f"{path} (test {test_id})", found, expected, _REBUILD)


def _describe_raw_files(ledger: Ledger) -> dict[str, tuple[str, str]]:
    """Give what each raw file contains and how to restore it, by its SHA-256."""
    objects = {}
    for arrival in ledger.arrivals.values():
        for file in (*arrival.logs, *arrival.settings_files):
            remedy = f"{_RESTORE}, or put the file back in the inbox and run with --force"
            objects[file.sha256] = (f"{file.name} of test {arrival.test_id}", remedy)
    for publications in ledger.publications.values():
        objects |= {each.values_object: ("published values", _RESTORE) for each in publications}
    return objects


def _checksum_from_manifest(path: Path) -> str:
    """Read the checksum of a samples file from the manifest that release 0.1.0 wrote beside it."""
    with suppress(FileNotFoundError, IndexError):
        manifest = path.with_name("manifest.txt").read_text("latin-1")
        return str(re.findall(rf'"{path.name}": "(\w+)"', manifest)[-1])
    return ""


def _describe_damage(what: str, found: object, expected: object, remedy: str) -> str | None:
    """Give a message if the hash that was found is not the expected one, and else None."""
    if found == expected:
        return None
    return f"{what} is {'missing' if found is None else 'damaged'}. {remedy}."
