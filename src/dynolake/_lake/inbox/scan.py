"""Finding the tests in an inbox, which is only ever read."""

import errno
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dynolake._lake.inbox.folders import listing, may_be_file, named, printable
from dynolake._lake.storage.layout import Lake
from dynolake._lake.storage.ledger import UNREADABLE
from dynolake._model.file_names import could_be_log, matches
from dynolake._model.parts import parse_test
from dynolake._model.settings import SettingsFile, borrowed_fuel_properties, merge_settings
from dynolake.schemas.findings import Finding, InputError, refusal
from dynolake.schemas.settings import Settings

if TYPE_CHECKING:
    from dynolake._model.logs import Source

MAX_SETTINGS_BYTES = 1_000_000
_SYSTEM_FOLDERS = {
    "__MACOSX",
    "__pycache__",
    "$RECYCLE.BIN",
    "System Volume Information",
    "@eaDir",
    "lost+found",
}


@dataclass(frozen=True)
class _Inherited:
    """The settings files that apply so far, farthest first, and what kept others from applying."""

    files: tuple[SettingsFile, ...] = ()
    problems: tuple[Finding, ...] = ()

    def then(self, path: Path | None, name: str) -> "_Inherited":
        if path is None:
            return self
        try:
            with path.open("rb") as stream:
                file = SettingsFile(name, stream.read(MAX_SETTINGS_BYTES + 1))
            if len(file.content) > MAX_SETTINGS_BYTES:
                message = "A settings file may hold 1 MB at most. Check that this is one."
                raise refusal("settings_syntax", message, file=name)
            file.values  # noqa: B018 - parses the file
        except OSError as error:
            return replace(self, problems=(*self.problems, unreadable(name, error)))
        except InputError as error:
            return replace(self, problems=(*self.problems, *error.findings))
        return replace(self, files=(*self.files, file))


@dataclass(frozen=True)
class FoundTest:
    test_id: str
    logs: dict[str, Path]
    """By path below the inbox."""
    settings_files: tuple[SettingsFile, ...]
    problems: tuple[Finding, ...]


@dataclass
class Scan:
    tests: dict[str, FoundTest] = field(default_factory=dict)
    remarks: list[Finding] = field(default_factory=list)
    """About files and folders that belong to no test."""
    faults: dict[str, Finding] = field(default_factory=dict)
    """The folders that could not be listed, by their path below the inbox."""
    toward: str = ""
    """A test id. If it is set, only the folders on the way to that test are searched."""
    drafts: dict[str, dict[str, Path]] = field(default_factory=dict)
    """For a preview: by folder prefix and name, files to read in place of the inbox's own."""

    def add(self, test: FoundTest) -> None:
        if other := self.tests.get(test.test_id):
            clash = Finding(
                "error",
                "test_id_clash",
                f"{next(iter(other.logs))} and {next(iter(test.logs))} lie in different folders "
                f"but both give the test id {test.test_id}. Rename or move one.",
            )
            test = replace(test, logs=other.logs | test.logs, problems=(*test.problems, clash))
        self.tests[test.test_id] = test


def unreadable(name: str | None, error: OSError, what: str = "It") -> Finding:
    message = (
        f"{what} cannot be read: {error.strerror or error}. Check its permissions and its drive."
    )
    if error.errno == errno.ELOOP:
        message = 'It is a link that leads in a circle. Remove it, or add it to ignore = ["…"].'
    return Finding("error", UNREADABLE, message, name)


def scan_inbox(inbox: Path, scan: Scan | None = None) -> Scan:
    """Find every test below a folder; given one log, find the test that it is part of."""
    scan = scan or Scan()
    if inbox.is_file():
        for test in _tests_in("", listing(inbox.parent)[0], _above(inbox), scan):
            if inbox in test.logs.values():
                scan.add(test)
        scan.remarks.clear()
    else:
        _walk(inbox, "", _above(inbox), frozenset(), scan)
    return scan


def load_test(
    path: Path, overrides: dict[str, Any] | None = None
) -> "tuple[list[Source], Settings, list[Finding]]":
    """The logs, settings and warnings of one file, or of one test's folder, outside any lake."""
    from dynolake._model.logs import Source

    path = Path(os.path.abspath(path))  # noqa: PTH100 - a link's own place decides its settings
    if not path.exists():
        raise refusal("not_found", "There is no such file or folder.", file=str(path))
    if path.is_file():
        owner = next(iter(scan_inbox(path).tests.values()), None)
        tests = [replace(owner, logs={printable(path.name): path})] if owner else []
    else:
        files, _ = listing(path)
        inherited = _above(path).then(named(files, "lab.toml"), "lab.toml")
        tests = list(_tests_in(f"{printable(path.name)}/", files, inherited, Scan(), overrides))
    if len(tests) != 1:
        cause = "test_id_pattern makes several tests of it" if tests else "It holds no log"
        raise refusal("not_a_test", f"{cause}. Name a log, or one test's folder.", file=str(path))
    test = tests[0]
    if errors := [problem for problem in test.problems if problem.severity == "error"]:
        raise InputError(*errors)
    settings = parse_test(merge_settings(test.settings_files, overrides), test.settings_files)
    warnings = [
        *(problem for problem in test.problems if problem.code == "settings_unused"),
        *borrowed_fuel_properties(test.settings_files, overrides),
    ]
    return [Source(name, log) for name, log in test.logs.items()], settings, warnings


def _above(path: Path) -> _Inherited:
    """The lab.toml files of all folders above a folder, or at and above a file."""
    inherited = _Inherited()
    for height, folder in reversed(list(enumerate(path.parents, 0 if path.is_file() else 1))):
        if may_be_file(folder / "lab.toml"):
            inherited = inherited.then(folder / "lab.toml", "../" * height + "lab.toml")
    return inherited


def _walk(
    folder: Path, prefix: str, inherited: _Inherited, ancestors: frozenset[Any], scan: Scan
) -> None:
    try:
        status = folder.stat()
        identity = (status.st_dev, status.st_ino or folder.resolve())
        files, subfolders = listing(folder)
        if identity in ancestors or ("raw" in subfolders and Lake(folder).exists):
            return
    except OSError as error:
        scan.faults[prefix] = unreadable(prefix or str(folder), error)
        return
    files |= scan.drafts.get(prefix, {})
    if scan.toward:
        subfolders = [sub for sub in subfolders if scan.toward.startswith(prefix + printable(sub))]
    inherited = inherited.then(named(files, "lab.toml"), f"{prefix}lab.toml")
    for test in _tests_in(prefix, files, inherited, scan):
        scan.add(test)
    if subfolders:
        values = merge_settings(inherited.then(named(files, "test.toml"), "test.toml").files)
    for name in subfolders:
        if not (name.startswith(".") or name in _SYSTEM_FOLDERS or _is_ignored(name, values)):
            below = f"{prefix}{printable(name)}/"
            _walk(folder / name, below, inherited, ancestors | {identity}, scan)


def _tests_in(
    prefix: str,
    files: dict[str, Path],
    inherited: _Inherited,
    scan: Scan,
    overrides: dict[str, Any] | None = None,
) -> Iterator[FoundTest]:
    inherited = inherited.then(named(files, "test.toml"), f"{prefix}test.toml")
    values = merge_settings(inherited.files, overrides)
    tomls = [name for name in files if ".toml" in name.lower() and not name.startswith((".", "~"))]
    logs = [
        name
        for name in files
        if could_be_log(name) and name not in tomls and not _is_ignored(name, values)
    ]
    try:
        groups = _group(logs, prefix, values.get("test_id_pattern"))
    except InputError as error:
        inherited = replace(inherited, problems=(*inherited.problems, *error.findings))
        groups = _group(logs, prefix, None)

    used = {"lab.toml", *(["test.toml"] if groups else []), *(f"{g}.toml".lower() for g in groups)}
    unused = tuple(
        Finding(
            "warning",
            "settings_unused",
            "These settings apply to no test. Name the file test.toml, beside the logs, "
            "or lab.toml, above them.",
            prefix + name,
        )
        for name in tomls
        if name.lower() not in used and name.lower().endswith((".toml", ".toml.txt"))
    )
    if "" not in groups:
        scan.remarks.extend(unused)
    for group, names in groups.items():
        own = inherited
        if group and group.lower() not in ("lab", "test"):
            own = own.then(named(files, f"{group}.toml"), f"{prefix}{group}.toml")
        yield FoundTest(
            test_id=prefix + group if group else prefix.removesuffix("/"),
            logs={prefix + name: files[name] for name in names},
            settings_files=own.files,
            problems=(
                *own.problems,
                *(() if group else unused),
                *borrowed_fuel_properties(own.files),
            ),
        )


def _is_ignored(name: str, settings: dict[str, Any]) -> bool:
    patterns = settings.get("ignore")
    return isinstance(patterns, list) and any(matches(name, str(each)) for each in patterns)


def _group(logs: list[str], prefix: str, pattern: Any) -> dict[str, list[str]]:
    """Sort a folder's logs into tests by name; the folder's own test is named ""."""
    expression = _compile(pattern) if isinstance(pattern, str) else None
    groups = defaultdict(list)
    for name in logs:
        match = expression.search(name) if expression else None
        groups[match[1] if match and match[1] else "" if prefix else Path(name).stem].append(name)
    return groups


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        expression = re.compile(pattern)
        if expression.groups == 1:
            return expression
        cause = f"it has {expression.groups} groups"
    except re.error as error:
        cause = str(error)
    raise refusal(
        "settings_invalid",
        f"test_id_pattern is not a regular expression with one group: {cause}. "
        "Write it like '^(.+)_(?:analyzer|flows)'.",
    )
