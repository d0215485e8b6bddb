"""A test's settings file with changes that are not saved yet."""

import tomllib
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import unified_diff
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from dynolake import _chain
from dynolake._editing.declarations import Declaration
from dynolake._editing.inbox import InboxTest
from dynolake._lake.inbox.scan import Scan, scan_inbox
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Source
from dynolake._model.parts import parse_test, part_values, stated_parts
from dynolake._model.settings import KeyPath, SettingsFile, merge_settings
from dynolake._model.toml_editing import with_value
from dynolake._model.toml_text import value_at
from dynolake.schemas.findings import InputError, refusal


@dataclass(frozen=True)
class Draft:
    """The keys of a part are read and written under `[parts.NAME]`, without naming that table."""

    test: InboxTest
    text: str

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All settings that apply, inherited ones too. Raises `InputError` for invalid TOML."""
        merged, part = merge_settings([*self.test.inherited, self._file]), self.test.part
        is_part = part is not None and part in (stated_parts(merged) or ())
        return part_values(merged, str(part)) if is_part else merged

    @cached_property
    def own_settings(self) -> dict[str, Any]:
        """Only the settings that this test, or this part, states itself."""
        self._file.values  # noqa: B018 - raises InputError, with the line, for invalid TOML
        return value_at(tomllib.loads(self.text), self._table) or {}

    @property
    def is_toml(self) -> bool:
        """Whether the text is valid TOML, without which it has no fields."""
        with suppress(InputError):
            return self.own_settings is not None
        return False

    def field_text(self, path: KeyPath) -> str:
        """The text in the field of a key: the value that this file gives it, if any."""
        declared = Declaration.of(path)
        return declared.as_text(value_at(self.own_settings, path)) if declared else ""

    def table_at(self, path: KeyPath) -> dict[str, Any]:
        """A table as it applies to the test; empty if it is not set or is no table."""
        return table if isinstance(table := value_at(self.settings, path), dict) else {}

    def list_at(self, path: KeyPath) -> list[Any]:
        """A list as it applies to the test; empty if it is not set or is no list."""
        return entries if isinstance(entries := value_at(self.settings, path), list) else []

    @property
    def _file(self) -> SettingsFile:
        """The draft as a settings file."""
        return SettingsFile(self.test.file_name, self.text.encode())

    @property
    def _table(self) -> KeyPath:
        """The path of the table that takes its keys."""
        return ("parts", self.test.part) if self.test.part else ()

    def with_value(self, path: KeyPath, value: Any) -> Self:
        """The draft with one key set. None removes the key, and each table that this empties."""
        own = self.own_settings
        while value is None and path[1:] and list(value_at(own, path[:-1]) or ()) == [path[-1]]:
            path = path[:-1]
        return replace(self, text=with_value(self.text, (*self._table, *path), value))

    def changed_lines(self) -> list[str]:
        """The lines that saving would remove (-) and add (+), with those around them."""
        old, new = self.test.file.text.splitlines(), self.text.splitlines()
        return list(unified_diff(old, new, lineterm="", n=2))[2:]

    def engine_test(self, *, whole: bool = False) -> EngineTest:
        """The logs and settings that a run would find after saving, before any calculation.

        `whole` asks for the test that a part belongs to. Raises `InputError` for invalid settings.
        """
        test = self.test
        with TemporaryDirectory() as folder:
            Path(folder, "draft").write_bytes(self._file.content)
            drafts = {test.prefix: {test.file.path.name: Path(folder, "draft")}}
            scan = scan_inbox(test.inbox, Scan(toward=test.whole_id, drafts=drafts))
        if not (found := scan.tests.get(test.whole_id)):
            message = "With these settings the test has no logs. Check ignore and test_id_pattern."
            raise refusal("settings_invalid", message, file=test.file_name)
        if errors := [problem for problem in found.problems if problem.severity == "error"]:
            raise InputError(*errors)
        settings = parse_test(merge_settings(found.settings_files), found.settings_files)
        sources = tuple(Source(name, path) for name, path in found.logs.items())
        result = EngineTest(settings, sources)
        if test.part and not whole:
            if test.part not in settings.parts:
                message = f"This part would be removed. Do that in the settings of {test.whole_id}."
                raise refusal("settings_invalid", message, file=test.file_name)
            result = _chain.part_of(result, test.part)
        return result.with_findings(found.problems)
