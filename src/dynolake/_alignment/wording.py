"""Pieces of the messages in findings."""

from dynolake._model.logs import Log


def lasting(seconds: float) -> str:
    for unit, size in (("years", 365.25 * 86_400), ("days", 86_400), ("h", 3600)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{round(seconds, 2):g} s"


def title(log: Log) -> str:
    """The log's file, with its sheet if it has one."""
    return f"{log.file} (sheet {log.sheet})" if log.sheet else log.file


def choice_of_file(channel: str, first: Log, second: Log) -> str:
    """The setting that picks one of two logs for a channel."""
    if first.file == second.file:
        return f'[read] sheet = "{first.sheet}"'
    return f'[channels.{channel}] file = "{first.file.rpartition("/")[2]}"'
