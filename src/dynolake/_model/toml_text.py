"""Keys and values as a settings file writes them."""

import json
import re
import tomllib
from collections.abc import Sequence
from datetime import date, time
from typing import Any


def quoted(value: Any) -> str:
    """The value as TOML, on one line."""
    if isinstance(value, dict):
        pairs = (f"{dotted_key([key])} = {quoted(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(quoted, value))}]"
    if isinstance(value, date | time):
        return str(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def dotted_key(path: Sequence[str]) -> str:
    """The names of nested tables and of a key as one TOML key, such as `files."a.csv".sheet`."""
    return ".".join(name if re.fullmatch("[A-Za-z0-9_-]+", name) else quoted(name) for name in path)


def key_path(dotted: str) -> tuple[str, ...]:
    """The names in a dotted TOML key. Raises `ValueError` if the text is not a key."""
    path, table = [], tomllib.loads(f"{dotted} = 0")
    while isinstance(table, dict):
        ((name, table),) = table.items()
        path.append(name)
    return tuple(path)


def value_at(values: Any, path: Sequence[str]) -> Any:
    """The value of a key in nested tables, or None if it is not set."""
    for name in path:
        values = values.get(name) if isinstance(values, dict) else None
    return values
