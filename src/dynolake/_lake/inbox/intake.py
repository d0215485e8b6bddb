"""Recording the inbox's new and changed tests in the ledger."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from dynolake._lake.inbox.copying import Copier
from dynolake._lake.inbox.parts import news_of, with_parts
from dynolake._lake.inbox.scan import FoundTest, Scan, scan_inbox, unreadable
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

_ALWAYS_LOGS = (".csv", ".xls", ".xlsx", ".xlsb", ".ods", ".parquet", ".lvm", ".tdms", ".mf4")
_MOUNTED = "Check the path, and that its drive is mounted. No result changed."


@dataclass
class Intake:
    """What one look at the inbox found, by test id."""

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
        return [*self.growing, *self.faults]


def take_in(ledger: Ledger, inbox: Path, patterns: Sequence[str], copier: Copier) -> Intake:
    """Record each selected test whose files differ from the lake's."""
    parts = defaultdict(list)
    for arrival in ledger.latest.values():
        parts[arrival.part_of].append(arrival)
    with _mounted(inbox):
        scan = scan_inbox(inbox)
        if fault := scan.faults.get(""):
            raise LakeError(f"The inbox {fault}")
        tests, faults = _select_from_scan(scan, patterns, ledger)
        copier.copy({log for test in tests for log in test.logs.values()})

    intake = Intake(faults=faults, remarks=scan.remarks, stored=copier.stored)
    arrivals, settings = [], set[bytes]()
    for test in tests:
        family = _family(test, parts[test.test_id], ledger, scan, copier, intake)
        news = news_of(family, ledger.latest) if family else []
        if not family or (news and not _holds_data(ledger.lake, test, family[0], copier)):
            continue
        intake.found += [it.test_id for it in family if it.test_id in ledger.latest or it in news]
        arrivals += news
        if news or copier.force:
            settings.update(file.content for file in test.settings_files)
    if not (patterns or intake.found or intake.waiting):
        remarks = "".join(f"\n{remark}" for remark in intake.remarks)
        raise LakeError(f"The inbox {inbox} is empty: it holds no test. {_MOUNTED}{remarks}")
    for content in settings:
        store_bytes(ledger.lake, content)
    ledger.append(arrivals)
    copier.remember({str(path) for test in scan.tests.values() for path in test.logs.values()})
    intake.remarks += _doubles(ledger, arrivals, scan)
    intake.arrived = [arrival.test_id for arrival in arrivals]
    return intake


@contextmanager
def _mounted(inbox: Path) -> Iterator[None]:
    """Raises `LakeError` unless the inbox is the same folder before and after the block."""
    if not inbox.exists():
        raise LakeError(f"The inbox {inbox} does not exist. {_MOUNTED}")
    identity = inbox.stat()
    yield
    if not (inbox.exists() and os.path.samestat(identity, inbox.stat())):
        raise LakeError(f"The inbox {inbox} vanished while it was read. {_MOUNTED}")


def _family(
    test: FoundTest,
    known_parts: list[Arrival],
    ledger: Ledger,
    scan: Scan,
    copier: Copier,
    intake: Intake,
) -> list[Arrival]:
    """A folder's test and its parts; none if it must wait, which is then noted in `intake`."""

    def is_taken(test_id: str) -> bool:
        other = ledger.latest.get(test_id)
        return test_id in scan.tests or bool(other and not other.part and not other.withdrawal)

    if growing := [name for name, path in test.logs.items() if path in copier.growing]:
        intake.growing[test.test_id] = growing[0]
        return []
    whole, known = _arrival(test, copier), ledger.latest.get(test.test_id)
    family = list(with_parts(whole, test.settings_files, known_parts, is_taken))
    if not whole.is_unreadable:
        return family
    # A new test is shown as held. Of one that was read before, this is no news.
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


def _arrival(test: FoundTest, copier: Copier) -> Arrival:
    logs, problems = [], list(test.problems)
    for name, path in test.logs.items():
        if path in copier.faults:
            problems.append(unreadable(name, copier.faults[path]))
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
    """Unread settings may ignore or regroup the files, and a broken link may be no file at all."""
    if any(problem.code == UNREADABLE for problem in test.problems):
        return False
    return bool(arrival.logs) or any(map(os.path.isfile, _named_as_logs(test)))


def _named_as_logs(test: FoundTest) -> list[Path]:
    return [path for name, path in test.logs.items() if name.lower().endswith(_ALWAYS_LOGS)]


def _holds_data(lake: Lake, test: FoundTest, arrival: Arrival, copier: Copier) -> bool:
    """False for notes alone, which must neither become a test nor replace one."""
    if len(arrival.logs) < len(test.logs) or _named_as_logs(test):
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


def _doubles(ledger: Ledger, arrivals: list[Arrival], scan: Scan) -> list[Finding]:
    """A renamed or regrouped test is in the lake under both its ids, and would count twice."""
    # Faulty settings may have regrouped the files, but only until they are mended.
    sound = (new for new in arrivals if all(each.severity != "error" for each in new.problems))
    arrived = {file.sha256 for arrival in sound for file in arrival.logs}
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
        "holds them twice. Take the old ids out with `dynolake withdraw TEST_ID`."
    )
    return [Finding("info", "test_renamed", message)] if left_behind else []
