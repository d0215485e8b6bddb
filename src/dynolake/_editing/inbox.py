"""The tests in the inbox: where each keeps its settings, and which of them wait for a run."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from dynolake._editing.own_file import OwnFile
from dynolake._lake.inbox.scan import FoundTest, Scan, scan_inbox
from dynolake._lake.storage.layout import LakeError
from dynolake._lake.storage.ledger import Arrival, Ledger
from dynolake._model.logs import Source
from dynolake._model.parts import own_values, part_id, stated_parts
from dynolake._model.settings import SettingsFile, merge_settings
from dynolake._reading import read_file
from dynolake._reading.formats.detection import is_named_as_log
from dynolake.schemas.settings import Settings


@dataclass(frozen=True)
class InboxTest:
    """A test of the inbox, or one of its parts, with the file that takes its own settings."""

    inbox: Path
    whole_id: str
    """The test's id; for a part, the id of the test that it is a part of."""
    part: str | None
    prefix: str
    """The path of its folder below the inbox, with a final slash; empty in the inbox's root."""
    file: OwnFile
    inherited: tuple[SettingsFile, ...]
    """The other settings files that apply to it, the farthest first."""
    neighbours: tuple[str, ...]
    """The other tests in its folder to which its file applies too."""

    @classmethod
    def find(cls, inbox: Path, test_id: str) -> Self:
        """Find a test by its id. No path is ever made from the id itself."""
        tests = scan_inbox(inbox, Scan(toward=test_id)).tests
        whole_id, part = (test_id, None) if test_id in tests else test_id.rpartition("@")[::2]
        found = tests.get(whole_id)
        parts = stated_parts(merge_settings(found.settings_files)) if found else None
        if not found or part not in (None, *(parts or ())):
            raise LakeError(
                f'The inbox {inbox} has no test "{test_id}". Settings can be changed only while '
                "the test's logs are in the inbox."
            )
        log_name, log_path = next(iter(found.logs.items()))
        prefix = "".join(log_name.rpartition("/")[:2])
        # A loose log, or a test that test_id_pattern made, shares its folder with other tests.
        name = "test" if prefix == f"{whole_id}/" else whole_id.removeprefix(prefix)
        if prefix != f"{whole_id}/" and (name.lower() in ("test", "lab") or name[0] == "."):
            raise LakeError(
                f"{log_name} cannot have a settings file of its own under this name. Rename it, "
                "or move it into a folder of its own."
            )
        file = OwnFile.read(log_path.parent, f"{name}.toml")
        own_name = f"{prefix}{name}.toml"
        inherited = tuple(each for each in found.settings_files if each.name != own_name)
        neighbours = (
            other
            for other, test in tests.items()
            if name == "test" and other != whole_id
            if next(iter(test.logs.values())).parent == log_path.parent
        )
        return cls(inbox, whole_id, part, prefix, file, inherited, tuple(neighbours))

    @property
    def test_id(self) -> str:
        """Its id in the lake."""
        return part_id(self.whole_id, self.part) if self.part else self.whole_id

    @property
    def file_name(self) -> str:
        """The path of its own settings file below the inbox."""
        return self.prefix + self.file.path.name

    @property
    def version(self) -> str:
        """A hash that changes when any settings file of the test changes."""
        contents = [*(file.content for file in self.inherited), self.file.content]
        return hashlib.sha256(repr(contents).encode()).hexdigest()

    def why_not_writable(self) -> str:
        """The reason why its settings file cannot be saved; empty if it can."""
        path = self.file.path
        if path.is_symlink() or not path.resolve().is_relative_to(self.inbox.resolve()):
            return (
                f"{self.file_name} is reached through a link, so other tests may share it or it "
                "may be outside the inbox. Put a copy in place of the link."
            )
        if not self.file.is_writable:
            return (
                f"{self.file_name} or its folder is read-only for the user who runs dynolake. Ask "
                "for write permission, or send the changed lines to somebody who has it."
            )
        return ""


def waiting_tests(inbox: Path, ledger: Ledger) -> tuple[dict[str, str], list[str]]:
    """Why each new or changed test needs a run, and the remarks on what belongs to no test."""
    scan = scan_inbox(inbox)
    reasons = {
        test_id: _reason_to_run(test, ledger.latest.get(test_id), test_id in ledger.publications)
        for test_id, test in scan.tests.items()
    }
    remarks = [str(remark) for remark in (*scan.faults.values(), *scan.remarks)]
    return {test_id: reason for test_id, reason in reasons.items() if reason}, remarks


def _reason_to_run(test: FoundTest, known: Arrival | None, is_published: bool) -> str:
    """How a test differs from what the lake knows. Logs are compared by name and size."""
    try:
        if known is None or not is_published:
            return "new" if any(_is_log(*file) for file in test.logs.items()) else ""
        sizes = {name: path.stat().st_size for name, path in test.logs.items()}
    except OSError:
        return "a log cannot be read"
    if sizes != {log.name: log.size for log in known.logs}:
        return "logs changed"
    has_errors = any(problem.severity == "error" for problem in test.problems)
    is_same = own_values(merge_settings(test.settings_files)) == known.settings
    is_same &= has_errors == any(problem.severity == "error" for problem in known.problems)
    return "" if is_same or known.withdrawal else "settings changed"


def _is_log(name: str, path: Path) -> bool:
    """Whether a file contains readings, and not only notes."""
    return is_named_as_log(name) or read_file(Source(name, path), Settings()).is_data
