"""A test's settings file with changes that are not saved yet."""

import tomllib
from dataclasses import dataclass, replace
from difflib import unified_diff
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from dynolake._editing.declarations import Declaration
from dynolake._editing.inbox import InboxTest
from dynolake._lake.inbox.scan import FoundTest, Scan, scan_inbox
from dynolake._model.parts import part_values
from dynolake._model.settings import KeyPath, SettingsFile, merge_settings
from dynolake._model.toml_editing import with_value
from dynolake._model.toml_text import value_at
from dynolake.schemas.findings import refusal


@dataclass(frozen=True)
class Draft:
    """The keys of a part are read and written under `[parts.NAME]`, without naming that table."""

    test: InboxTest
    text: str

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All settings that apply, inherited ones too. Raises `InputError` for invalid TOML."""
        merged = merge_settings([*self.test.inherited, self._file])
        is_part = self.test.part and isinstance(value_at(merged, self._table), dict)
        return part_values(merged, str(self.test.part)) if is_part else merged

    @cached_property
    def own_settings(self) -> dict[str, Any]:
        """Only the settings that this file states for the test, or for the part."""
        self._file.values  # noqa: B018 - raises InputError, with the line, for invalid TOML
        return value_at(tomllib.loads(self._file.text), self._table) or {}

    def field_text(self, path: KeyPath) -> str:
        """The text in the field of a key: the value that this file gives it, if any."""
        declared = Declaration.of(path)
        return declared.as_text(value_at(self.own_settings, path)) if declared else ""

    def table_at(self, path: KeyPath) -> dict[str, Any]:
        """A table as it applies to the test; empty if it is not set or is not a table."""
        return table if isinstance(table := value_at(self.settings, path), dict) else {}

    def list_at(self, path: KeyPath) -> list[Any]:
        """A list as it applies to the test; empty if it is not set or is not a list."""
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
        return replace(self, text=with_value(self._file.text, (*self._table, *path), value))

    def changed_lines(self) -> list[str]:
        """The lines that saving would remove (-) and add (+), with those around them."""
        old, new = self.test.file.text.splitlines(), self.text.splitlines()
        return list(unified_diff(old, new, lineterm="", n=2))[2:]

    def as_found(self) -> FoundTest:
        """The logs and settings files that a run would find after saving."""
        test = self.test
        with TemporaryDirectory() as folder:
            Path(folder, "draft").write_bytes(self._file.content)
            drafts = {test.prefix: {test.file.path.name: Path(folder, "draft")}}
            scan = scan_inbox(test.inbox, Scan(toward=test.whole_id, drafts=drafts))
        found = scan.tests.get(test.whole_id)
        self._file.values  # noqa: B018 - a syntax error is the better explanation
        if found and value_at(merge_settings(found.settings_files), self._table) is not None:
            return found
        message = f"With these settings there is no test {test.test_id}. Undo the last change."
        raise refusal("settings_invalid", message, file=test.file_name)
