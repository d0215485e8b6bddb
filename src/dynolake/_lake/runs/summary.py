"""The outcome of a run, for the terminal, Dagster's UI and the overview."""

from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Self

from dynolake._lake.storage.layout import Lake
from dynolake._lake.storage.ledger import utc_now

STALE_AFTER = timedelta(hours=26)
_FILES = {True: "last_run.json", False: "last_rerun.json"}


@dataclass(frozen=True)
class RunSummary:
    finished_at: str = field(default_factory=utc_now)
    """ISO text, in UTC."""
    failure: str = ""
    """Why the run failed; empty if it did not."""
    statuses: dict[str, str] = field(default_factory=dict)
    """The status of each test that the run was about, computed or not."""
    computed: list[str] = field(default_factory=list)
    problems: dict[str, list[str]] = field(default_factory=dict)
    """The errors of each held test, and the warnings of the others that were computed."""
    waiting: dict[str, str] = field(default_factory=dict)
    """Tests left for the next run, each with the reason."""
    faults: list[str] = field(default_factory=list)
    """The waiting tests and folders whose cause is a temporary fault."""
    alerts: dict[str, str] = field(default_factory=dict)
    """The messages of the alerts that are new, by test."""
    remarks: list[str] = field(default_factory=list)

    @property
    def held(self) -> list[str]:
        """Give the ids of the held tests."""
        return [test_id for test_id, status in self.statuses.items() if status == "held"]

    @classmethod
    def read(cls, lake: Lake, *, is_whole: bool = True) -> Self | None:
        """Read the summary of the last run of the whole inbox, or of the last other run."""
        stored = lake.read_cache(_FILES[is_whole])
        return None if stored is None else cls(**stored)

    @classmethod
    def latest(cls, lake: Lake) -> Self | None:
        """Read the summary of the most recent run, be it of the whole inbox or of chosen tests."""
        summaries = filter(None, (cls.read(lake, is_whole=is_whole) for is_whole in _FILES))
        return max(summaries, key=lambda summary: summary.finished_at, default=None)

    def write(self, lake: Lake, *, is_whole: bool = True) -> None:
        """Store the summary. A run of chosen tests also updates what the night left waiting."""
        lake.write_cache(_FILES[is_whole], vars(self))
        if not is_whole and (night := self.read(lake)):
            left = {name: why for name, why in night.waiting.items() if name not in self.computed}
            replace(night, waiting=left | self.waiting).write(lake)
