"""The parts of a test: its folder calculated again, with `[parts.NAME]` laid over its settings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dynolake._model.file_names import matches_file
from dynolake._model.settings import SettingsFile, locate, override, parse_settings
from dynolake._model.wording import listed
from dynolake.schemas.findings import InputError
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.labels import PartSettings

if TYPE_CHECKING:
    from dynolake._model.logs import Source

Values = dict[str, Any]
"""Settings as they are written, before they are checked."""


def part_id(test_id: str, name: str) -> str:
    """The id under which a part is published, `ID@NAME`."""
    return f"{test_id}@{name}"


def part_weights(settings: Settings) -> dict[str, float]:
    """The weight of each part of the test's composite; empty if it has none."""
    return {name: part.weight for name, part in settings.parts.items() if part.weight is not None}


def is_weighted_part(settings: Settings) -> bool:
    """Whether these are the settings of one run of a composite."""
    return settings._is_weighted_part


def part_settings(settings: Settings, name: str) -> Settings:
    """The settings of one part of a test."""
    return parse_test(part_values(settings._written, name), part=name)


def part_sources(sources: Sequence["Source"], settings: Settings, name: str) -> "list[Source]":
    """Those of a test's logs that one of its parts reads."""
    chosen = part_logs([source.name for source in sources], settings._written, name)
    return [source for source in sources if source.name in chosen]


def stated_parts(values: Mapping[str, Any]) -> dict[str, Values] | None:
    """The parts by name, or None if they are so faulty that the test itself is held."""
    if "parts" not in values:
        return {}
    try:
        parse_settings({"parts": values["parts"]})
    except InputError:
        return None
    return dict(values["parts"])


def own_values(values: Values) -> Values:
    """A test's settings without the parts that do not affect its own results."""
    if not (parts := stated_parts(values)):
        return values
    weighted = {name: part for name, part in parts.items() if "weight" in part}
    return _without_parts(values) | ({"parts": weighted} if weighted else {})


def part_values(values: Values, name: str) -> Values:
    """The test's settings under the part's, in which an empty table takes a setting away.

    Of `parts`, the part's own logs and weight remain.
    """
    part = values["parts"][name]
    own = {key: value for key, value in part.items() if key in PartSettings.model_fields}
    laid_over = {key: value for key, value in part.items() if key not in own}
    merged = override(_without_parts(values), laid_over)
    kept = {key: value for key, value in merged.items() if laid_over.get(key) != {}}
    return kept | {"parts": {name: own}}


def part_logs(
    logs: Iterable[str], values: Values, name: str, files: Sequence[SettingsFile] = ()
) -> list[str]:
    """The names of the logs that a part reads. Raises `InputError` if a pattern matches none."""
    logs, stated = list(logs), values["parts"][name].get("logs", "*")
    patterns = [stated] if isinstance(stated, str) else stated
    for pattern in patterns:
        if not any(_matches_log(pattern, log) for log in logs):
            known = listed([log.rpartition("/")[2] for log in logs])
            message = f'[parts.{name}] logs = "{pattern}" matches no log. The test has {known}.'
            raise InputError(locate(("parts", name, "logs"), message, files))
    return [log for log in logs if any(_matches_log(pattern, log) for pattern in patterns)]


def parse_test(
    values: Values, files: Sequence[SettingsFile] = (), part: str | None = None
) -> Settings:
    """Check the settings of a test and of its parts, or those that `part_values` gave for one."""
    if part is None:
        settings = parse_settings(values, files)
        for name in settings.parts:
            parse_test(part_values(values, name), files, name)
    else:
        settings = parse_settings(_without_parts(values), files, within=("parts", part))
        settings._is_weighted_part = "weight" in values["parts"][part]
    return settings


def _matches_log(pattern: str, log: str) -> bool:
    """Whether a pattern matches a log. Without a slash it is matched to the file's name alone."""
    return matches_file(log if "/" in pattern else log.rpartition("/")[2], pattern)


def _without_parts(values: Values) -> Values:
    """The settings without the table `parts`."""
    return {key: value for key, value in values.items() if key != "parts"}
