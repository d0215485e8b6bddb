"""Settings that say how a file is read."""

from functools import cache
from typing import Literal

from pydantic import Field, PositiveInt

from dynolake.schemas.channels import Basis
from dynolake.schemas.settings.base import Section
from dynolake.schemas.settings.channel import ChannelSettings


class ReadSettings(Section):
    encoding: str | None = None
    """Code page of a text file, such as `"cp1250"`."""
    delimiter: str | None = None
    """Column separator: one character, `"tab"` or `"space"`."""
    decimal: Literal[".", ","] | None = None
    """Decimal mark; the other one is then a thousands mark."""
    header_line: int | None = None
    """Line or row that contains the column names; 0 when there is none."""
    lines: list[PositiveInt] | None = Field(default=None, min_length=2, max_length=2)
    """First and last line or row of the readings, where a sheet contains several blocks."""
    columns: list[str] | None = None
    """Column names by position, such as `["", "co [% dry]"]`; `""` skips one."""
    sheet: str | list[str] | None = None
    """Sheet or sheets of a workbook, or groups of a TDMS or MDF file, by name or pattern."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Order of day, month and year in dates."""
    timezone: str | None = None
    """Zone of stamps that name none, such as `"Europe/Berlin"`."""
    sample_period: str | None = None
    """Time between the rows of a log that has no time column, such as `"1 s"` or `"10 Hz"`."""
    clock_offset: str | None = None
    """Added to this file's times to bring them onto the test's clock, such as `"-2.5 s"`."""
    mode_numbers: dict[str, int] = {}
    """Numbers for modes or sheets that have names, such as `{ idle = 1, rated = 2 }`."""
    not_available: list[float | str] = []
    """The lab's own codes for a reading that was not taken."""


_unset_channel = cache(ChannelSettings)


class ReadingKeys(Section):
    kind: Literal["modes", "series"] | None = None
    """Whether rows are operating points or moments in time, where that is doubtful."""
    basis: Basis | None = None
    """Basis of each gas whose header and `[channels]` entry name none."""
    cylinders: PositiveInt | None = None
    """Number of cylinders. With `strokes`, it turns a fuel quantity per stroke into a flow."""

    constants: dict[str, str] = {}
    """Channels that no log contains, each with its unit: `humidity = "7.81 g/kg"`."""
    channels: dict[str, ChannelSettings] = {}
    """Settings by channel."""
    read: ReadSettings = Field(default_factory=ReadSettings)
    """How all the test's files are read."""
    files: dict[str, ReadSettings] = {}
    """The keys of `[read]`, for the files that match a pattern."""

    def channel(self, name: str) -> ChannelSettings:
        """The settings of one channel; the defaults if it has none."""
        return self.channels.get(name) or _unset_channel()
