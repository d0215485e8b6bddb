"""Settings that say which files make a test, and what it is called."""

import re
from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from dynolake.schemas.settings.base import Section


class PartSettings(Section):
    """Any other key is a setting, laid over the test's."""

    model_config = ConfigDict(extra="allow")

    logs: str | Annotated[list[str], Field(min_length=1)] = "*"
    """Patterns of the names of the logs that the part reads."""
    weight: Annotated[float, Field(gt=0)] | None = None
    """With weights, the test's own cycle result is the composite of those parts."""

    @model_validator(mode="after")
    def _refuse_folder_settings(self) -> Self:
        """Refuse the settings that choose a whole test's files, which a part cannot set."""
        if misplaced := {"parts", "test_id_pattern", "ignore"}.intersection(self.model_extra or ()):
            raise ValueError(f"a part cannot set {min(misplaced)}; it chooses its files with logs")
        return self


class LabelKeys(Section):
    engine: str | None = None
    """Label for SQL and trends."""
    cell: str | None = None
    """Label: the test cell."""
    lab: str | None = None
    """Label: the lab's name, which heads its reports."""
    swept: str | None = None
    """Label: the channel that a sweep varies, such as `"EGR"`. Unset: the report looks for it."""
    tested_at: Annotated[datetime, Field(strict=False)] | None = None
    """When the test ran; else the first stamp of its logs."""
    tags: dict[str, str | bool | int | float | Annotated[date, Field(strict=False)]] = {}
    """Any further labels."""

    test_id_pattern: str | None = None
    """Regular expression with one group, which sorts a folder's files into tests by name."""
    ignore: list[str] = []
    """Patterns of the names of files and folders that contain no logs."""
    parts: dict[str, PartSettings] = {}
    """The same folder calculated again with other settings, published as the test `ID@NAME`."""

    _written: dict[str, Any] = {}
    """The values before they were checked, over which a part's are laid."""
    _is_weighted_part: bool = False

    @model_validator(mode="wrap")
    @classmethod
    def _remember_as_written(cls, stated: Any, check: Callable[[Any], Self]) -> Self:
        """Check the settings, and keep the values as they were written."""
        settings = check(stated)
        if isinstance(stated, dict):
            settings._written = stated
        return settings

    @field_validator("parts")
    @classmethod
    def _check_parts(cls, parts: dict[str, PartSettings]) -> dict[str, PartSettings]:
        """Refuse a part's name with unusual characters, and a weight on only one part."""
        for name in parts:
            if not re.fullmatch(r"[\w.%+ -]+", name):
                raise ValueError(f"name the part {name!r} in letters, digits, spaces and _ . % + -")
        if len(weighted := [name for name, part in parts.items() if part.weight]) == 1:
            raise ValueError(f"only {weighted[0]} has a weight. Give one to each run, or to none")
        return parts

    @field_validator("tested_at", mode="before")
    @classmethod
    def _refuse_bare_number(cls, stated: object) -> object:
        """Refuse a number as a date, which pydantic would read as seconds since 1970."""
        if isinstance(stated, int | float) or (isinstance(stated, str) and "-" not in stated):
            raise ValueError("write it as a date, such as 2026-03-02 or 2026-03-02 09:30:00")
        return stated
