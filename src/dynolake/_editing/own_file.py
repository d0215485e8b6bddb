"""Reading and replacing the settings file that belongs to one test."""

import codecs
import os
import shutil
import threading
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from dynolake._lake.inbox.folders import find_file, list_folder
from dynolake._lake.inbox.scan import MAX_SETTINGS_BYTES
from dynolake._lake.storage.layout import move_into_place, sync_file
from dynolake._model.settings import SettingsFile
from dynolake.schemas.findings import refusal

_ENCODING_OF_BOM = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    b"": "utf-8",
}
_REPLACING = threading.Lock()
"""Of two pages that save at the same moment, the second must see the first one's change."""


@dataclass(frozen=True)
class OwnFile:
    """A test's settings file as it was when it was read. It need not exist yet."""

    path: Path
    content: bytes

    @classmethod
    def read(cls, folder: Path, name: str = "test.toml") -> Self:
        """Read the folder's file of that name, in whatever case the name is written."""
        path = find_file(list_folder(folder)[0], name) or folder / name
        return cls(path, _content(path))

    @property
    def text(self) -> str:
        """Its text, with a line feed as each line's end. Raises `InputError` if it is not text."""
        if len(self.content) > MAX_SETTINGS_BYTES:
            message = "It is too large for a settings file. Check that it is one."
            raise refusal("settings_syntax", message, file=str(self.path))
        return SettingsFile(str(self.path), self.content).text.replace("\r\n", "\n")

    @property
    def is_writable(self) -> bool:
        """Whether this user may write both the file and its folder."""
        paths = (path for path in (self.path, self.path.parent) if path.exists())
        return all(os.access(path, os.W_OK, effective_ids=os.name == "posix") for path in paths)

    def replace_text(self, text: str) -> None:
        """Replace the file in one step, and keep its encoding, line ends and permissions.

        Raises `InputError`, and changes nothing, if the file has changed since it was read.
        """
        bom = next(bom for bom in _ENCODING_OF_BOM if self.content.startswith(bom))
        encoding = _ENCODING_OF_BOM[bom]
        if "\r\n".encode(encoding) in self.content:
            text = text.replace("\n", "\r\n")
        temporary = self.path.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            if not self.is_writable:
                raise PermissionError(0, "it is read-only for this user")
            temporary.write_bytes(bom + text.encode(encoding))
            sync_file(temporary)
            if self.path.exists():
                _copy_permissions(self.path, temporary)
            with _REPLACING:
                if _content(self.path) != self.content:
                    raise OSError(0, "somebody else has just changed it")
                move_into_place(temporary, self.path)
        except OSError as error:
            with suppress(OSError):
                temporary.unlink()
            message = f"It was not written: {error.strerror}."
            raise refusal("not_written", message, file=str(self.path)) from error


def _content(path: Path) -> bytes:
    """The file's bytes, up to just beyond the size limit; empty if there is no such file."""
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(MAX_SETTINGS_BYTES + 1)


def _copy_permissions(old: Path, new: Path) -> None:
    """Give the new file the old one's mode and, where this user may, its group and owner."""
    shutil.copymode(old, new)
    if os.name == "posix":
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
            os.chown(new, old.stat().st_uid, -1)
