"""Choosing tests by id or glob."""

from collections.abc import Sequence
from dataclasses import dataclass

from dynolake._lake.selection import matching_ids


@dataclass(frozen=True)
class Selection:
    globs: Sequence[str] = ()

    def __contains__(self, test_id: str) -> bool:
        return bool(matching_ids(self.globs, [test_id]))
