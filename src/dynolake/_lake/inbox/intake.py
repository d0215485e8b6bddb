"""Recording the inbox's new and changed tests in the ledger."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from dynolake._lake.inbox.copying import Copier
from dynolake._lake.inbox.parts import changed_arrivals, split_into_parts
from dynolake._lake.inbox.scan import FoundTest, Scan, scan_inbox, unreadable_error
from dynolake._lake.selection import matching_ids
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._lake.storage.ledger import UNREADABLE, Arrival, Ledger
from dynolake._lake.storage.objects import RawFile, store_bytes
from dynolake._model.parts import part_id, stated_parts
from dynolake._model.settings import merge_settings
from dynolake._model.size_limits import MAX_FILE_BYTES
from dynolake._model.wording import listed
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

_ALWAYS_LOGS = {"csv", "xls", "xlsx", "xlsb", "ods", "parquet", "lvm", "tdms", "mf4", "mat"}
_MOUNTED = "Check the path, and that its drive is mounted. No result changed."


@dataclass
class Intake:
    """What one scan of the inbox found, by test id."""

    found: list[str] = field(default_factory=list)
    arrived: list[str] = field(default_factory=list)
    growing: dict[str, str] = field(default_factory=dict)
    """Tests left for the next run, each with the file that is still being written."""
    faults: dict[str, list[Finding]] = field(default_factory=dict)
    """Tests and folders left for the next run, each with what could not be read."""
    remarks: list[Finding] = field(default_factory=list)
    stored: set[str] = field(default_factory=set)
    """The SHA-256 of each log that was just copied, and so need not be hashed again."""

    @property
    def waiting(self) -> list[str]:
        """Give the tests and folders that are left for the next run."""
        return [*self.growing, *self.faults]


def import_inbox(ledger: Ledger, inbox: Path, patterns: Sequence[str], copier: Copier) -> Intake:
    """Copy the selected tests from the inbox, and record each new or changed one in the ledger."""
    parts = defaultdict(list)
    for arrival in ledger.latest.values():
        parts[arrival.part_of].append(arrival)
    with _require_mounted(inbox):
        scan = scan_inbox(inbox)
        if fault := scan.faults.get(""):
            raise LakeError(f"The inbox {fault}")
        tests, faults = _select_from_scan(scan, patterns, ledger)
        copier.copy({log for test in tests for log in test.logs.values()})

    intake = Intake(faults=faults, remarks=scan.remarks, stored=copier.stored)
    arrivals, settings = [], set[bytes]()
    for test in tests:
        family = _arrivals_with_parts(test, parts[test.test_id], ledger, scan, copier, intake)
        changed = changed_arrivals(family, ledger.latest) if family else []
        if not family or (changed and not _contains_readings(ledger.lake, test, family[0], copier)):
            continue
        intake.found += [
            it.test_id for it in family if it.test_id in ledger.latest or it in changed
        ]
        arrivals += changed
        if changed or copier.force:
            settings.update(file.content for file in test.settings_files)
    if not (patterns or intake.found or intake.waiting):
        remarks = "".join(f"\n{remark}" for remark in intake.remarks)
        raise LakeError(f"The inbox {inbox} is empty: it contains no test. {_MOUNTED}{remarks}")
    for content in settings:
        store_bytes(ledger.lake, content)
    ledger.append(arrivals)
    copier.save_seen_files(
        {str(path) for test in scan.tests.values() for path in test.logs.values()}
    )
    intake.remarks += _find_renamed_tests(ledger, arrivals, scan)
    intake.arrived = [arrival.test_id for arrival in arrivals]
    return intake


@contextmanager
def _require_mounted(inbox: Path) -> Iterator[None]:
    """Raise `LakeError` unless the inbox is the same folder before and after the block."""
    if not inbox.exists():
        raise LakeError(f"The inbox {inbox} does not exist. {_MOUNTED}")
    identity = inbox.stat()
    yield
    if not (inbox.exists() and os.path.samestat(identity, inbox.stat())):
        raise LakeError(f"The inbox {inbox} vanished while it was read. {_MOUNTED}")


def _arrivals_with_parts(
    test: FoundTest,
    known_parts: list[Arrival],
    ledger: Ledger,
    scan: Scan,
    copier: Copier,
    intake: Intake,
) -> list[Arrival]:
    """Give the arrivals of a test and its parts. If it must wait, note that and give none."""

    def is_taken(test_id: str) -> bool:
        """Say whether a test that is no part already has this id."""
        other = ledger.latest.get(test_id)
        return test_id in scan.tests or bool(other and not other.part and not other.withdrawal)

    if growing := [name for name, path in test.logs.items() if path in copier.growing]:
        intake.growing[test.test_id] = growing[0]
        return []
    whole, known = _make_arrival(test, copier), ledger.latest.get(test.test_id)
    family = list(split_into_parts(whole, test.settings_files, known_parts, is_taken))
    if not whole.is_unreadable:
        return family
    # A new test is shown as held. One that was read before keeps its results and waits.
    if (known and not known.is_unreadable) or not _is_surely_a_test(test, whole):
        intake.faults[test.test_id] = [p for p in whole.problems if p.code == UNREADABLE]
        return []
    return family[:1]


def _select_from_scan(
    scan: Scan, patterns: Sequence[str], ledger: Ledger
) -> tuple[list[FoundTest], dict[str, list[Finding]]]:
    """Give the tests that the patterns name, and the unreadable folders that may contain one."""
    faults = {folder.rstrip("/"): [fault] for folder, fault in scan.faults.items()}
    if not patterns:
        return list(scan.tests.values()), faults
    whole_of = {name: arrival.part_of for name, arrival in ledger.latest.items()}
    for name, test in scan.tests.items():
        parts = stated_parts(merge_settings(test.settings_files)) or ()
        whole_of |= {part_id(name, part): name for part in parts}
    named = matching_ids(patterns, {*whole_of, *scan.tests, *faults})
    wanted = {*named, *map(whole_of.get, named)}
    paths = [f"{name}/" for name in (*patterns, *named)]
    return [test for name, test in scan.tests.items() if name in wanted], {
        name: it for name, it in faults.items() if any(p.startswith(f"{name}/") for p in paths)
    }


def _make_arrival(test: FoundTest, copier: Copier) -> Arrival:
    """Describe a found test by its copied logs, its settings and the faults of its files."""
    logs, problems = [], list(test.problems)
    for name, path in test.logs.items():
        if path in copier.faults:
            problems.append(unreadable_error(name, copier.faults[path]))
        elif (seen := copier.seen[str(path)])["sha256"]:
            logs.append(RawFile(name, seen["sha256"], seen["signature"][0]))
        else:
            message = (
                f"The file has {seen['signature'][0]:,} bytes, above the limit of "
                f"{MAX_FILE_BYTES:,}. Export fewer channels or a shorter span; if it is no log, "
                'add it to ignore = ["…"].'
            )
            problems.append(Finding("error", "file_too_large", message, name))
    settings_files = tuple(RawFile.of(file.name, file.content) for file in test.settings_files)
    settings = merge_settings(test.settings_files)
    return Arrival(test.test_id, tuple(logs), settings_files, settings, tuple(problems))


def _is_surely_a_test(test: FoundTest, arrival: Arrival) -> bool:
    """Say whether a folder with unreadable files is certainly a test.

    Unread settings may ignore or regroup the files, and a broken link may be no file at all.
    """
    if any(problem.code == UNREADABLE for problem in test.problems):
        return False
    return bool(arrival.logs) or any(map(os.path.isfile, _files_with_log_suffix(test)))


def _files_with_log_suffix(test: FoundTest) -> list[Path]:
    """Give the test's files whose ending, such as `.csv`, shows that they are logs."""
    return [path for path in test.logs.values() if path.suffix[1:].lower() in _ALWAYS_LOGS]


def _contains_readings(lake: Lake, test: FoundTest, arrival: Arrival, copier: Copier) -> bool:
    """Say whether any file contains readings. Notes alone neither make a test nor replace one."""
    if len(arrival.logs) < len(test.logs) or _files_with_log_suffix(test):
        return True
    for file in arrival.logs:
        seen = copier.seen[str(test.logs[file.name])]
        if "is_data" not in seen:
            from dynolake._model.logs import Source
            from dynolake._reading import read_file

            source = Source(file.name, lake.raw_object(file.sha256))
            try:
                seen["is_data"] = read_file(source, Settings()).is_data
            except (OSError, ImportError, MemoryError):
                return True  # The calculation meets the fault again, and reports it.
        if seen["is_data"]:
            return True
    return False


def _find_renamed_tests(ledger: Ledger, arrivals: list[Arrival], scan: Scan) -> list[Finding]:
    """Give a note if the logs of earlier tests have arrived again under another id."""
    # Faulty settings may have regrouped the files, but only until they are fixed.
    valid = (new for new in arrivals if all(each.severity != "error" for each in new.problems))
    arrived = {file.sha256 for arrival in valid for file in arrival.logs}
    left_behind = [
        test_id
        for test_id, old in ledger.latest.items()
        if test_id not in scan.tests
        and not f"{test_id}/".startswith(tuple(scan.faults))
        and old.logs
        and all(file.sha256 in arrived for file in old.logs)
        and not (old.withdrawal or old.part)
    ]
    message = (
        f"The logs of {listed(left_behind)} have arrived again under another test id, so the lake "
        "has them twice. Take the old ids out with `dynolake withdraw TEST_ID`."
    )
    return [Finding("info", "test_renamed", message)] if left_behind else []
