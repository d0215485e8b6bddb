"""Raw files, which are stored once under their SHA-256 and never changed."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from dynolake._lake.storage.layout import Lake


class RawFile(NamedTuple):
    name: str
    sha256: str
    size: int

    @classmethod
    def of(cls, name: str, content: bytes) -> "RawFile":
        """Give the name, hash and size of a file with this content."""
        return cls(name, hashlib.sha256(content).hexdigest(), len(content))


def sha256_of(path: Path) -> str | None:
    """Give the SHA-256 of a file, or None if it is missing."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except FileNotFoundError:
        return None


def is_intact(lake: Lake, sha256: str) -> bool:
    """Say whether the lake has the raw file with this hash, and it is not damaged."""
    return sha256_of(lake.raw_object(sha256)) == sha256


def store_bytes(lake: Lake, content: bytes) -> str:
    """Store the bytes as a raw file of the lake, and give their SHA-256."""
    sha256 = hashlib.sha256(content).hexdigest()
    if not is_intact(lake, sha256):
        lake.write(lake.raw_object(sha256), content, read_only=True)
    return sha256
