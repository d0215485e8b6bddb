"""Pieces of the messages in findings."""

from dynolake._model.logs import Log


def title(log: Log) -> str:
    """The log's file, with its sheet if it has one."""
    return f"{log.file} (sheet {log.sheet})" if log.sheet else log.file


def choice_of_file(channel: str, first: Log, second: Log) -> str:
    """The setting that picks one of two logs for a channel."""
    if first.file == second.file:
        return f'[read] sheet = "{first.sheet}"'
    return f'[channels.{channel}] file = "{first.file.rpartition("/")[2]}"'
