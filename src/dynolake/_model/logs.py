"""A file after reading: canonical columns in canonical units."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import polars as pl

from dynolake.schemas.channels import Basis
from dynolake.schemas.findings import Finding

Clock = Literal["elapsed", "time_of_day", "local", "utc"]
MOST_TELLING_FIRST: tuple[Clock, ...] = ("utc", "local", "time_of_day", "elapsed")
DAY_S = 86_400.0

REJECTED = pl.Schema(
    {
        "line": pl.Int64,
        "column": pl.String,
        "channel": pl.String,
        "text": pl.String,
        "rule": pl.String,
    }
)


@dataclass(frozen=True)
class Source:
    """A file to read. `name` is its path below the inbox, and `path` is where its bytes are."""

    name: str
    path: Path


@dataclass(frozen=True)
class Log:
    """One table of one file, on one time base.

    `frame` has, in file order, `line`, the `Channel.column` of each channel found (null where
    there is no usable reading), and `mode` (integer) and `time_s` where the file has them.
    `time_s` counts, by `clock`: the logger's own seconds; seconds from the first midnight (past
    86400 on the next day); or seconds from 1970 on the lab's wall clock or in UTC.
    """

    file: str
    sheet: str | None
    kind: Literal["modes", "series"]
    clock: Clock | None
    frame: pl.DataFrame
    headers: dict[str, str]
    """The file's name for each channel in `frame`. Empty if it has only the lab's own."""
    basis: dict[str, Basis]
    rejected: pl.DataFrame = field(default_factory=REJECTED.to_frame)
    optional: dict[str, str] = field(default_factory=dict)
    """The optional channels, each with its column's bare name."""
    others: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The lab's own channels, with a `line` that ties them to the rows of `frame`."""
    other_names: dict[str, tuple[str, str | None]] = field(default_factory=dict)
    """The name and unit of each column of `others`."""


@dataclass(frozen=True)
class Reading:
    """All that one file gave. An `error` among the findings holds the test."""

    file: str
    logs: tuple[Log, ...] = ()
    constants: dict[str, float] = field(default_factory=dict)
    """Channels that the preamble gives, by channel name, in canonical units."""
    findings: tuple[Finding, ...] = ()
    read_as: dict[str, Any] = field(default_factory=dict)
    """JSON that says how the file was understood."""
    is_data: bool = True
    """False for notes, photos and the like: a folder of only those is no test."""

    @property
    def has_gas(self) -> bool:
        """Whether the file is an analyzer's log, even one that could not be read to its end."""
        return bool(self.read_as.get("has_gas"))
