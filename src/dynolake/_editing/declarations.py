"""What the declarations in `schemas/settings` say about a key: its type, choices and help text."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError
from pydantic_core import PydanticUndefined

from dynolake._model.settings import KeyPath, section_model
from dynolake._model.toml_text import quoted
from dynolake.schemas.settings import Settings


@dataclass(frozen=True)
class Declaration:
    """The type, description and default of one key or table of the settings."""

    annotation: Any
    description: str = ""
    default: Any = None

    @classmethod
    def of(cls, path: KeyPath) -> Self | None:
        """The declaration of a key, or None if there is no such setting."""
        found = cls(Settings)
        for name in path:
            model = section_model(found.annotation)
            if found.has_named_entries:
                found = cls(get_args(found.annotation)[1], found.description)
            elif model and name in model.model_fields:
                field = model.model_fields[name]
                default = None if field.default is PydanticUndefined else field.default or None
                found = cls(field.annotation, field.description or "", default)
            else:
                return None
        return found

    @property
    def has_named_entries(self) -> bool:
        """Whether it is a table whose keys the user names, such as `[tags]` or `[channels]`."""
        return get_origin(self.annotation) is dict

    @property
    def is_list_of_tables(self) -> bool:
        """Whether it is written as `[[name]]`, like `series.exclude`."""
        return get_origin(self.annotation) is list and bool(section_model(self.annotation))

    @property
    def keys(self) -> list[str]:
        """The declared keys of a table, or of each table in a list. A plain value has none."""
        kinds = get_args(self.annotation) if self.is_list_of_tables else [*_kinds(self.annotation)]
        is_table = (
            len(kinds) == 1 and isinstance(kinds[0], type) and issubclass(kinds[0], BaseModel)
        )
        return list(kinds[0].model_fields) if is_table else []

    @property
    def choices(self) -> list[Any]:
        """The values that its type lists by name."""
        return [choice for kind in _kinds(self.annotation) for choice in _choices(kind)]

    @property
    def has_only_choices(self) -> bool:
        """Whether `choices` are all the values that it allows."""
        return all(map(_choices, _kinds(self.annotation)))

    def parse(self, text: str) -> Any:
        """The value that a user means by the text of a field. Quotes and brackets may be left out.

        Text that fits the type in no way is returned as it is, for the validation to explain.
        """
        values = _toml_value(f"[{text}]")
        single = values[0] if values and len(values) == 1 else None
        # A label such as 1.10 stays text, because the number would lose its last digit.
        exact = single if isinstance(single, str | dict) or quoted(single) == text else None
        words = [word.strip() for word in text.split(",")]
        readings = (exact, _toml_value(f"{{{text}}}"), text, single, values, words)
        adapter = TypeAdapter(self.annotation | None, config=ConfigDict(strict=True))
        for reading in readings:
            try:
                if reading is not None and adapter.validate_python(reading) is not None:
                    return reading
            except ValidationError:
                continue
        return text if single is None else single

    def as_text(self, value: Any) -> str:
        """The text of a field for a value, from which `parse` gives that value again."""
        if value is None:
            return ""
        is_plain = isinstance(value, str) and value.isprintable() and value == value.strip() != ""
        return str(value) if is_plain and self.parse(value) == value else quoted(value)


def _kinds(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows, without None and without their constraints."""
    if get_origin(annotation) is Annotated:
        yield from _kinds(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        yield from (kind for member in get_args(annotation) for kind in _kinds(member))
    elif annotation is not NoneType:
        yield annotation


def _choices(kind: Any) -> tuple[Any, ...]:
    """All values of a `Literal` or of `bool`; none for any other type."""
    return (True, False) if kind is bool else get_args(kind) if get_origin(kind) is Literal else ()


def _toml_value(text: str) -> Any:
    """The text read as one TOML value, or None if it is not one."""
    try:
        table = tomllib.loads(f"value = {text}")
    except (tomllib.TOMLDecodeError, RecursionError):
        return None
    return table["value"] if len(table) == 1 else None
