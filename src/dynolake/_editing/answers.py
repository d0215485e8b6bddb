"""Applying what the user entered in the form to the draft.

An input's name is an action and its subject, with a space between them, such as `set cycle`.
Inputs that belong together have the same name, and arrive in the order of the page.
"""

import json
import tomllib
from collections.abc import Callable, Iterable
from typing import Any

from dynolake._editing.declarations import Declaration
from dynolake._editing.draft import Draft
from dynolake._model.settings import KeyPath
from dynolake._model.toml_text import dotted_key, key_path, quoted
from dynolake.schemas.findings import InputError, refusal


def apply_answers(
    drawn: Draft, draft: Draft, inputs: Iterable[tuple[str, str]]
) -> tuple[Draft, list[str]]:
    """Apply each input that differs from how the form was `drawn`.

    Gives the changed draft, and a message for each input that could not be applied.
    """
    groups: dict[str, list[str]] = {}
    for name, text in inputs:
        groups.setdefault(name, []).append(text.strip())
    mistakes = []
    for action, apply in _ACTIONS.items():
        for name in (name for name in groups if name.startswith(f"{action} ")):
            subject, texts = name.partition(" ")[2], groups[name]
            try:
                if action == "set":
                    texts = [text for text in texts if text != drawn.field_text(key_path(subject))]
                if texts if action == "set" else any(texts):
                    draft = apply(draft, subject, texts)
            except InputError as error:
                mistakes.append(str(error))
    return draft, list(dict.fromkeys(mistakes))


def _declaration(path: KeyPath) -> Declaration:
    """The declaration of a key. Raises `InputError` if there is no such setting."""
    if (declared := Declaration.of(path)) is None:
        raise refusal("settings_invalid", f"There is no setting {dotted_key(path)}.")
    return declared


def _set_key(draft: Draft, key: str, texts: list[str]) -> Draft:
    """Set a key to the last text that is filled in, or remove it if none is."""
    path, text = key_path(key), next(filter(None, reversed(texts)), None)
    return draft.with_value(path, text and _declaration(path).parse(text))


def _add_named_entry(draft: Draft, table: str, texts: list[str]) -> Draft:
    """Add to a table such as `[tags]`. The texts are a name, perhaps a key in it, and a value."""
    name, *inner, value = texts
    if not all(texts):
        raise refusal("settings_invalid", f"The new entry of [{table}] is not filled in fully.")
    return _set_key(draft, ".".join([table, dotted_key([name]), *inner]), [value])


def _add_list_entry(draft: Draft, key: str, texts: list[str]) -> Draft:
    """Add to a list such as `series.exclude`. The texts are in the order of its declared keys."""
    path = key_path(key)
    filled = [pair for pair in zip(_declaration(path).keys, texts, strict=True) if pair[1]]
    entry = {name: _declaration((*path, name)).parse(text) for name, text in filled}
    return _with_list_entry(draft, path, entry)


def _with_list_entry(draft: Draft, path: KeyPath, entry: dict[str, Any]) -> Draft:
    """Append an entry. Inherited entries are copied, because a nearer list replaces them."""
    return draft.with_value(path, [*draft.list_at(path), entry])


def _remove_list_entries(draft: Draft, key: str, entries: list[str]) -> Draft:
    """Take the entries, given as TOML, out of a list."""
    path = key_path(key)
    kept = [each for each in draft.list_at(path) if quoted(each) not in entries]
    without = draft.with_value(path, None)
    return without if without.list_at(path) == kept else draft.with_value(path, kept)


def _apply_remedies(draft: Draft, _: str, texts: list[str]) -> Draft:
    """Apply a finding's remedies. The texts are the remedies as JSON, if ticked, and a reason."""
    *ticked, reason = texts
    for remedy in (remedy for text in ticked for remedy in json.loads(text)):
        path, value = key_path(remedy["key"]), remedy["value"]
        if _declaration(path).is_list_of_tables:
            draft = _with_list_entry(draft, path, value | ({"reason": reason} if reason else {}))
        else:
            draft = draft.with_value(path, value)
    return draft


def _accept_check(draft: Draft, subject: str, texts: list[str]) -> Draft:
    """Accept a check. The texts are a reason, and if ticked, the only channels to accept it on."""
    reason, channels = texts[0], " ".join(texts[1:]).split()
    path = ("accept", subject.partition(" ")[0])
    if not reason:
        return draft
    if earlier := draft.table_at(path):
        reason = "; ".join(dict.fromkeys([earlier.get("reason", reason), reason]))
        channels = channels and [*dict.fromkeys([*earlier.get("channels", ()), *channels])]
    return draft.with_value(path, {"reason": reason, "channels": channels} if channels else reason)


def _assign_column(draft: Draft, subject: str, texts: list[str]) -> Draft:
    """Read a column as a channel. The texts are the channel and, if it is filled in, a unit."""
    channel, unit = texts
    settings = tomllib.loads(f"settings = {subject}")["settings"] | ({"unit": unit} if unit else {})
    if not channel:
        raise refusal("settings_invalid", f"Choose a channel for the column {settings['column']}.")
    for key, value in settings.items():
        draft = draft.with_value(("channels", channel, key), value)
    return draft


_ACTIONS: dict[str, Callable[[Draft, str, list[str]], Draft]] = {
    "set": _set_key,
    "other": _set_key,
    "name": _add_named_entry,
    "remove": _remove_list_entries,
    "append": _add_list_entry,
    "column": _assign_column,
    "remedy": _apply_remedies,
    "accept": _accept_check,
}
"""`other` is the text box beside a list of choices. A later action overrides an earlier one."""
