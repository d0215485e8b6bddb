"""The declaration of a column and of a table."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

SqlType = Literal["DOUBLE", "BIGINT", "VARCHAR", "BOOLEAN", "TIMESTAMP", "JSON"]


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    description: str
    unit: str = ""

    @property
    def comment(self) -> str:
        """Give the description with the unit, as the warehouse stores it."""
        return f"{self.description} [{self.unit}]" if self.unit else self.description


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: tuple[Column, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def number(name: str, unit: str, description: str) -> Column:
    """Declare a column of floating-point numbers in this unit."""
    return Column(name, "DOUBLE", description, unit)


def integer(name: str, description: str) -> Column:
    """Declare a column of whole numbers."""
    return Column(name, "BIGINT", description)


def text(name: str, description: str) -> Column:
    """Declare a column of text."""
    return Column(name, "VARCHAR", description)


def flag(name: str, description: str) -> Column:
    """Declare a column of true or false."""
    return Column(name, "BOOLEAN", description)


def moment(name: str, description: str) -> Column:
    """Declare a column of dates with their time of day."""
    return Column(name, "TIMESTAMP", description)


def table(name: str, description: str, *columns: Column | Iterable[Column]) -> Table:
    """Declare a table; every table starts with the test that its rows belong to."""
    flat = [text("test_id", "The test: its path below the inbox")]
    for item in columns:
        flat.extend([item] if isinstance(item, Column) else item)
    return Table(name, description, tuple(flat))
