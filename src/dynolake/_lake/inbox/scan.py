"""Finding the tests in an inbox. Nothing here writes to the inbox."""

import errno
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dynolake._lake.inbox.folders import find_file, list_folder, may_be_file
from dynolake._lake.storage.layout import Lake, escape_invalid_text
from dynolake._lake.storage.ledger import UNREADABLE
from dynolake._model.file_names import could_be_log, matches
from dynolake._model.parts import parse_test
from dynolake._model.settings import SettingsFile, borrowed_fuel_properties, merge_settings
from dynolake.schemas.findings import Finding, InputError, refusal
from dynolake.schemas.settings import Settings

if TYPE_CHECKING:
    from dynolake._model.logs import Source

MAX_SETTINGS_BYTES = 1_000_000
_MOST_NESTED_LEVELS = 30  # Settings need a few. Hundreds could not be read from the ledger.
_SYSTEM_FOLDERS = {
    "__MACOSX",
    "__pycache__",
    "$RECYCLE.BIN",
    "System Volume Information",
    "@eaDir",
    "lost+found",
}


@dataclass(frozen=True)
class _SettingsFiles:
    """The settings files that apply to a folder, farthest first, and the faults of the others."""

    files: tuple[SettingsFile, ...] = ()
    problems: tuple[Finding, ...] = ()

    def with_file(self, path: Path | None, name: str) -> "_SettingsFiles":
        """Give a copy with one more settings file, or with its fault if it cannot be used."""
        if path is None:
            return self
        try:
            with path.open("rb") as stream:
                file = SettingsFile(name, stream.read(MAX_SETTINGS_BYTES + 1))
            if len(file.content) > MAX_SETTINGS_BYTES:
                message = "A settings file may have 1 MB at most. Check that this is one."
                raise refusal("settings_syntax", message, file=name)
            _require_storable(file)
        except OSError as error:
            return replace(self, problems=(*self.problems, unreadable_error(name, error)))
        except InputError as error:
            return replace(self, problems=(*self.problems, *error.findings))
        return replace(self, files=(*self.files, file))


@dataclass(frozen=True)
class FoundTest:
    test_id: str
    logs: dict[str, Path]
    """The logs, by their path below the inbox."""
    settings_files: tuple[SettingsFile, ...]
    problems: tuple[Finding, ...]


@dataclass
class Scan:
    tests: dict[str, FoundTest] = field(default_factory=dict)
    remarks: list[Finding] = field(default_factory=list)
    """Notes on files and folders that belong to no test."""
    faults: dict[str, Finding] = field(default_factory=dict)
    """The folders that could not be listed, by their path below the inbox."""
    toward: str = ""
    """A test id. If it is set, only the folders on the way to that test are searched."""
    drafts: dict[str, dict[str, Path]] = field(default_factory=dict)
    """For a preview: by folder prefix and name, files to read in place of the inbox's own."""

    def add(self, test: FoundTest) -> None:
        """Add a found test. If another test has its id, the two become one test with an error."""
        if other := self.tests.get(test.test_id):
            clash = Finding(
                "error",
                "test_id_clash",
                f"{next(iter(other.logs))} and {next(iter(test.logs))} lie in different folders "
                f"but both give the test id {test.test_id}. Rename or move one.",
            )
            test = replace(test, logs=other.logs | test.logs, problems=(*test.problems, clash))
        self.tests[test.test_id] = test


def _require_storable(file: SettingsFile) -> None:
    """Raise `InputError` unless the file is valid TOML whose values the ledger can store."""
    try:
        if _nesting_depth(file.values) <= _MOST_NESTED_LEVELS:
            return
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
    message = "A number is too long, or tables are nested too deeply. Correct the file."
    raise refusal("settings_syntax", message, file=file.name)


def _nesting_depth(value: Any) -> int:
    """Give how many tables or lists lie within each other in a value."""
    items = list(value.values()) if isinstance(value, dict) else value
    return 1 + max(map(_nesting_depth, items), default=0) if isinstance(items, list) else 0


def unreadable_error(name: str | None, error: OSError, what: str = "It") -> Finding:
    """Give the error finding for a file or folder that cannot be read."""
    message = (
        f"{what} cannot be read: {error.strerror or error}. Check its permissions and its drive."
    )
    if error.errno == errno.ELOOP:
        message = 'It is a link that leads in a circle. Remove it, or add it to ignore = ["…"].'
    return Finding("error", UNREADABLE, message, name)


def scan_inbox(inbox: Path, scan: Scan | None = None) -> Scan:
    """Find every test below a folder. Given one log, find the test that it belongs to."""
    scan = scan or Scan()
    if inbox.is_file():
        for test in _tests_in_folder(
            "", list_folder(inbox.parent)[0], _settings_above(inbox), scan
        ):
            if inbox in test.logs.values():
                scan.add(test)
        scan.remarks.clear()
    else:
        _scan_folder(inbox, "", _settings_above(inbox), frozenset(), scan)
    return scan


def load_test(
    path: Path, overrides: dict[str, Any] | None = None
) -> "tuple[list[Source], Settings, list[Finding]]":
    """Give the logs, settings and warnings of one log or one test's folder, without a lake."""
    from dynolake._look_ahead import with_later_errors
    from dynolake._model.logs import Source

    test = find_one_test(path, overrides)
    if errors := [problem for problem in test.problems if problem.severity == "error"]:
        raise InputError(*errors)
    sources = [Source(name, log) for name, log in test.logs.items()]
    values = merge_settings(test.settings_files, overrides)
    try:
        settings = parse_test(values, test.settings_files)
    except InputError as error:
        raise InputError(*with_later_errors(sources, values, error.findings)) from None
    warnings = [
        *(problem for problem in test.problems if problem.code == "settings_unused"),
        *borrowed_fuel_properties(test.settings_files, overrides),
    ]
    return sources, settings, warnings


def find_one_test(path: Path, overrides: dict[str, Any] | None = None) -> FoundTest:
    """Give the test that one log or one folder makes. Its settings are not checked yet."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 - a link's own place decides its settings
    if not path.exists():
        raise refusal("not_found", "There is no such file or folder.", file=str(path))
    if path.is_file():
        owner = next(iter(scan_inbox(path).tests.values()), None)
        tests = [replace(owner, logs={escape_invalid_text(path.name): path})] if owner else []
    else:
        files, _ = list_folder(path)
        inherited = _settings_above(path).with_file(find_file(files, "lab.toml"), "lab.toml")
        tests = list(
            _tests_in_folder(
                f"{escape_invalid_text(path.name)}/", files, inherited, Scan(), overrides
            )
        )
    if len(tests) != 1:
        cause = "test_id_pattern makes several tests of it" if tests else "It contains no log"
        raise refusal("not_a_test", f"{cause}. Name a log, or one test's folder.", file=str(path))
    return tests[0]


def _settings_above(path: Path) -> _SettingsFiles:
    """Read the lab.toml files of all folders above a folder or a file."""
    inherited = _SettingsFiles()
    for height, folder in reversed(list(enumerate(path.parents, 0 if path.is_file() else 1))):
        if may_be_file(folder / "lab.toml"):
            inherited = inherited.with_file(folder / "lab.toml", "../" * height + "lab.toml")
    return inherited


def _scan_folder(
    folder: Path, prefix: str, inherited: _SettingsFiles, ancestors: frozenset[Any], scan: Scan
) -> None:
    """Add the tests in and below a folder to the scan. Lakes and loops of links are skipped."""
    try:
        status = folder.stat()
        identity = (status.st_dev, status.st_ino or folder.resolve())
        files, subfolders = list_folder(folder)
        if identity in ancestors or ("raw" in subfolders and Lake(folder).exists):
            return
    except OSError as error:
        scan.faults[prefix] = unreadable_error(prefix or str(folder), error)
        return
    files |= scan.drafts.get(prefix, {})
    if scan.toward:
        subfolders = [
            sub for sub in subfolders if scan.toward.startswith(prefix + escape_invalid_text(sub))
        ]
    inherited = inherited.with_file(find_file(files, "lab.toml"), f"{prefix}lab.toml")
    for test in _tests_in_folder(prefix, files, inherited, scan):
        scan.add(test)
    if subfolders:
        values = merge_settings(
            inherited.with_file(find_file(files, "test.toml"), "test.toml").files
        )
    for name in subfolders:
        if not (name.startswith(".") or name in _SYSTEM_FOLDERS or _is_ignored(name, values)):
            below = f"{prefix}{escape_invalid_text(name)}/"
            _scan_folder(folder / name, below, inherited, ancestors | {identity}, scan)


def _tests_in_folder(
    prefix: str,
    files: dict[str, Path],
    inherited: _SettingsFiles,
    scan: Scan,
    overrides: dict[str, Any] | None = None,
) -> Iterator[FoundTest]:
    """Give the tests that one folder's own files make, each with its settings files."""
    inherited = inherited.with_file(find_file(files, "test.toml"), f"{prefix}test.toml")
    values = merge_settings(inherited.files, overrides)
    tomls = [name for name in files if ".toml" in name.lower() and not name.startswith((".", "~"))]
    logs = [
        name
        for name in files
        if could_be_log(name) and name not in tomls and not _is_ignored(name, values)
    ]
    try:
        groups = _group_logs(logs, prefix, values.get("test_id_pattern"))
    except InputError as error:
        inherited = replace(inherited, problems=(*inherited.problems, *error.findings))
        groups = _group_logs(logs, prefix, None)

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
            own = own.with_file(find_file(files, f"{group}.toml"), f"{prefix}{group}.toml")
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
    """Say whether the setting `ignore` names this file or folder."""
    patterns = settings.get("ignore")
    return isinstance(patterns, list) and any(matches(name, str(each)) for each in patterns)


def _group_logs(logs: list[str], prefix: str, pattern: Any) -> dict[str, list[str]]:
    """Sort a folder's logs into tests by their names. The folder's own test has the name ""."""
    expression = _compile_id_pattern(pattern) if isinstance(pattern, str) else None
    groups = defaultdict(list)
    for name in logs:
        match = expression.search(name) if expression else None
        groups[match[1] if match and match[1] else "" if prefix else Path(name).stem].append(name)
    return groups


def _compile_id_pattern(pattern: str) -> re.Pattern[str]:
    """Compile `test_id_pattern`. Raises `InputError` unless it is valid and has one group."""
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
