"""The fields of a test's form, which follow from the declarations, questions and findings."""

import inspect
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dynolake._calculation.cycles.definitions import built_in
from dynolake._checks.catalog import CHECK_OF_CODE
from dynolake._editing.declarations import Declaration
from dynolake._editing.draft import Draft
from dynolake._editing.trial import Trial
from dynolake._model.composition import preset_names
from dynolake._model.parts import part_weights
from dynolake._model.settings import KeyPath
from dynolake._model.toml_text import dotted_key, key_path, quoted, value_at
from dynolake._model.units import usual_units
from dynolake._reading.advice import NO_PROPOSAL, TOP_LEVEL, settings_in
from dynolake._reading.questions import questions_of
from dynolake.schemas.channels import INDEX_CHANNELS, SETTABLE
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

CHANNEL_NAMES = [*SETTABLE, *INDEX_CHANNELS]
_MAIN_KEYS = {
    "fuel.preset": "Fuel",
    "cycle": "Cycle",
    "limits": "Limits",
    "max_power_kw": "Maximum power, kW",
    "engine": "Engine",
    "cell": "Test cell",
    "tested_at": "Date of the test",
}
"""The settings that nearly every test has, with their labels."""
_CHOSEN_BY_NAME = ("fuel.preset", "gas.preset", "cycle")
"""They are declared as any text, but only a known name is valid."""


@dataclass(frozen=True)
class Field:
    """One setting. It has a list of `choices`, a box for text, or both."""

    key: str
    label: str
    description: str
    value: str
    inherited: str
    """The value that applies while this one is empty, such as that of `lab.toml`."""
    default: str
    choices: list[str]
    takes_text: bool
    is_question: bool
    """Whether its choices are proposals, which are all shown at once."""
    example: str = ""


@dataclass(frozen=True)
class Table:
    """A table with named entries, or a list of tables, to which the user can add."""

    key: str
    description: str
    inner_keys: dict[str, str]
    """The keys that an entry can have, each with its description."""
    is_list: bool
    entries: list[Any]
    """A `Field` for each key that is set; for a list, each entry as TOML."""
    names: Sequence[str] = ()
    """The names that an entry can have, where they are fixed."""


@dataclass(frozen=True)
class Problem:
    """An error, a warning or an open question, with the ways to resolve it."""

    finding: Finding
    columns: list[dict[str, Any]]
    fields: list[Field]
    check: str
    """The check that can be accepted, if the finding is a warning."""


def setting_field(draft: Draft, path: KeyPath, choices: Sequence[Any] = ()) -> Field | None:
    """The field of one key, with these choices or else the usual ones. None for a whole table."""
    declared = Declaration.of(path)
    if declared is None or declared.keys:
        return None
    value = draft.field_text(path)
    key = dotted_key(path)
    is_question = bool(choices) and key not in _CHOSEN_BY_NAME
    if not is_question:
        choices = [*choices, *_usual_choices(draft, path), *declared.choices]
    return Field(
        key=key,
        label=_MAIN_KEYS.get(key, key),
        description=declared.description,
        value=value,
        inherited="" if value else declared.as_text(value_at(draft.settings, path)),
        default=declared.as_text(declared.default),
        choices=[*dict.fromkeys(map(declared.as_text, choices))],
        takes_text=not declared.has_only_choices and key not in _CHOSEN_BY_NAME,
        is_question=is_question,
    )


def _usual_choices(draft: Draft, path: KeyPath) -> Sequence[Any]:
    """The known names for a setting that is declared as any text: fuels, cycles, limits, units."""
    match path:
        case ("fuel" | "gas", "preset"):
            return preset_names()
        case ("cycle",):
            return [*built_in("cycles"), *draft.table_at(("cycles",))]
        case ("limits",):
            return [*built_in("limits")["sets"], *draft.table_at(("limit_sets",))]
        case ("channels", channel, "unit") if channel in SETTABLE:
            return usual_units(channel)
    return ()


def main_fields(draft: Draft) -> list[Field | Table | None]:
    """The fields for the fuel, the cycle, the limits and the labels."""
    return [*(setting_field(draft, key_path(key)) for key in _MAIN_KEYS), *_items(draft, ("tags",))]


def requirement_fields(draft: Draft, trial: Trial) -> list[Field]:
    """A field for each legal requirement that the logs cannot show, to declare it as met."""
    table = trial.test.tables.get("requirements")
    return [
        replace(own, label=row["name"], description=row["message"])
        for row in ([] if table is None else table.to_dicts())
        if row["outcome"] in ("not_shown", "declared")
        if (own := setting_field(draft, ("declared", row["name"])))
    ]


def all_fields(draft: Draft) -> dict[str, list[Field | Table]]:
    """Every setting but the tags, under the first line of the module that declares it."""
    return {
        str(inspect.getmodule(group).__doc__).partition("\n")[0]: [
            item
            for key in Declaration(group).keys
            if key != "tags" and not (draft.test.part and key == "parts")
            for item in _items(draft, (key,))
        ]
        for group in reversed(Settings.__bases__)
    }


def _items(draft: Draft, path: KeyPath) -> Iterator[Field | Table]:
    """The fields and tables of one key, or of all keys below it."""
    declared = Declaration.of(path)
    assert declared
    key = dotted_key(path)
    if declared.has_named_entries:
        keys = dict(_inner_keys((*path, "name")))
        paths = [(*path, name, *inner) for name in draft.table_at(path) for inner in keys or [()]]
        fields = [setting_field(draft, own) for own in paths]
        entries = [each for each in fields if each and (each.value or each.inherited)]
        names = CHANNEL_NAMES if key in ("channels", "constants", "expect") else ()
        described = {dotted_key(inner): text for inner, text in keys.items()}
        yield Table(key, declared.description, described, False, entries, names)
    elif declared.is_list_of_tables:
        described = {dotted_key(inner): text for inner, text in _inner_keys(path)}
        yield Table(key, declared.description, described, True, [*map(quoted, draft.list_at(path))])
    elif own := setting_field(draft, path):
        yield replace(own, label=key)
    else:
        yield from (item for name in declared.keys for item in _items(draft, (*path, name)))


def _inner_keys(path: KeyPath, inner: KeyPath = ()) -> Iterator[tuple[KeyPath, str]]:
    """The path below a table of each key that takes a value, with its description."""
    declared = Declaration.of((*path, *inner))
    assert declared
    if inner and not declared.keys:
        yield inner, declared.description
    for name in declared.keys:
        yield from _inner_keys(path, (*inner, name))


def columns_of(trial: Trial) -> list[dict[str, Any]]:
    """Each column of the logs: how it was read, its `file`, and the `settings` that name it."""
    columns = {
        (reading.file, column["position"], column["header"]): column | {"file": reading.file}
        for reading in trial.test.readings
        for table in reading.read_as.get("tables", ())
        for column in table["columns"]
    }
    count = Counter(header for _, _, header in columns)
    for (file, position, header), column in columns.items():
        by_position = {"column": position, "file": file.rpartition("/")[2]}
        is_unique = header and count[header] == 1
        column["settings"] = quoted({"column": header} if is_unique else by_position)
    return list(columns.values())


def problems_of(draft: Draft, trial: Trial) -> list[Problem]:
    """The test's errors, warnings and notes that ask something, each with its fields."""
    findings = [each for each in trial.findings if each.severity != "info" or questions_of(each)]
    findings.sort(key=lambda finding: finding.severity != "error")
    if part_weights(trial.test.settings):
        # A remedy was found in one part, and would be wrong for the others.
        findings = [replace(finding, remedies=None) for finding in findings]
    columns = columns_of(trial)
    return [_problem(draft, finding, columns) for finding in findings]


def _problem(draft: Draft, finding: Finding, columns: list[dict[str, Any]]) -> Problem:
    """One finding with a field for each setting that it names, and the columns that it is about."""
    asked = {question.path: question for question in questions_of(finding)}
    examples = {
        key_path(key if table == TOP_LEVEL else f"{table}.{key}"): value.strip('"')
        for table, key, value in settings_in(finding.message)
    } | {path: quoted(each.example or NO_PROPOSAL).strip('"') for path, each in asked.items()}
    remedied = [key_path(remedy.key) for remedy in finding.remedies or ()]
    fields = [
        replace(own, example=example.replace(NO_PROPOSAL, ""))
        for path, example in examples.items()
        if path not in remedied and path[0] != "accept"
        if (own := setting_field(draft, path, asked[path].choices if path in asked else ()))
    ]
    channels = [path[1] for path in asked if path[0] == "channels"]
    own_columns = [
        column
        for column in columns
        if fields and finding.file in (None, column["file"])
        if column.get("channel") in channels or quoted(column["header"]) in finding.message
    ]
    check = CHECK_OF_CODE.get(finding.code) if finding.severity == "warning" else None
    return Problem(finding, own_columns, fields, check.name if check else "")
