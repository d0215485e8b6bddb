"""Write the pages of the manual that follow from the declarations: `make docs`."""

import json
import typing
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from dynolake._checks.catalog import CHECKS
from dynolake._model.settings import section_model
from dynolake.schemas.channels import CHANNELS, SETTABLE
from dynolake.schemas.settings import Settings
from dynolake.schemas.tables import MODES, SAMPLES, TABLES

DOCS = Path(__file__).resolve().parent.parent / "docs"
MARK = "<!-- `make docs` writes all that follows from schemas/. -->"
KEYED_BY = {"channels": "CHANNEL", "files": '"PATTERN"'}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def data_dictionary() -> Iterator[str]:
    for declared in TABLES.values():
        yield f"## `{declared.name}`\n\n{declared.description}."
        columns = declared.columns[1:]
        if declared is SAMPLES:
            shared = [column for column in columns if column in MODES.columns]
            yield "As in `modes`: " + ", ".join(f"`{column.name}`" for column in shared) + "."
            columns = tuple(column for column in columns if column not in shared)
        yield table(
            ("Column", "Type", "Unit", "Meaning"),
            ((f"`{c.name}`", c.type, c.unit, c.description) for c in columns),
        )


def checks() -> Iterator[str]:
    rows = ((f"`{each.name}`", each.expects, each.needs) for each in CHECKS)
    yield table(("Check", "Passes when", "Needs"), rows)


def choices(annotation: object) -> list[object]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for inner in typing.get_args(annotation) for choice in choices(inner)]


def key_row(name: str, field: FieldInfo) -> tuple[str, str, str]:
    meaning = field.description or ""
    if options := choices(field.annotation):
        meaning += " One of " + ", ".join(f"`{json.dumps(option)}`" for option in options) + "."
    has_default = isinstance(field.default, str | int | float)
    default = f"`{json.dumps(field.default)}`" if has_default else ""
    return f"`{name}`", "required" if field.is_required() else default, meaning


def takes_plain_text(field: FieldInfo) -> bool:
    """Whether an entry of this table may be one text in place of a section of its own."""
    if typing.get_origin(field.annotation) is not dict:
        return False
    forms = typing.get_args(typing.get_args(field.annotation)[1])
    return any(form is str or typing.get_args(form)[:1] == (str,) for form in forms)


def sections(model: type[BaseModel], path: str, seen: dict[type[BaseModel], str]) -> Iterator[str]:
    inner = {name: section_model(field.annotation) for name, field in model.model_fields.items()}
    base = next((known for known in seen if issubclass(model, known)), None)
    if base:
        yield f"Takes the keys of `[{seen[base]}]`."
    seen.setdefault(model, path)
    own = [
        name
        for name, field in model.model_fields.items()
        if (not inner[name] or takes_plain_text(field)) and not (base and name in base.model_fields)
    ]
    if own:
        rows = (key_row(name, model.model_fields[name]) for name in own)
        yield table(("Key", "Default", "Meaning"), rows)
    for name, section in inner.items():
        if section:
            field, title = model.model_fields[name], f"{path}.{name}".lstrip(".")
            if typing.get_origin(field.annotation) is dict:
                title += "." + KEYED_BY.get(name, "NAME")
            repeated = typing.get_origin(field.annotation) is list
            yield f"## `{f'[[{title}]]' if repeated else f'[{title}]'}`\n\n{field.description}"
            yield from sections(section, title, seen)


def settings() -> Iterator[str]:
    yield "## Keys at the top of the file"
    yield from sections(Settings, "", {})
    yield (
        "## Channels\n\nBesides `time`, `date` and `mode`. Readings are converted to the unit "
        "given here, and quarantined outside the range."
    )
    yield table(
        ("Channel", "Meaning", "Unit", "Range"),
        (
            (f"`{c.name}`", c.description, c.unit, f"{c.low:,.10g} to {c.high:,.10g}")
            for c in map(CHANNELS.__getitem__, SETTABLE)
        ),
    )


def pages() -> dict[Path, str]:
    generated = {
        DOCS / "data-dictionary.md": data_dictionary(),
        DOCS / "settings.md": settings(),
        DOCS / "checks.md": checks(),
    }
    return {
        path: path.read_text(encoding="utf-8").partition(MARK)[0]
        + "\n\n".join([MARK, *parts])
        + "\n"
        for path, parts in generated.items()
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
