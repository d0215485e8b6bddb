"""Dagster's SQLite event log, with its connections kept open for the length of a command.

Dagster builds an engine, compiles the statement and syncs the disk for each of a run's hundred
events, which costs more than all else on a night with nothing new. The files are the same.
"""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.instance.ref import InstanceRef
from dagster._core.storage.event_log import SqliteEventLogStorage


@contextmanager
def open_instance(home: Path) -> Iterator[dg.DagsterInstance]:
    """The instance that the UI serves. A lab's own choice of storage is left as it is."""
    overrides = {}
    if not re.search(r"^(\w+_)?storage:", (home / "dagster.yaml").read_text("utf-8"), re.MULTILINE):
        overrides["event_log_storage"] = {
            "module": __name__,
            "class": KeptOpenEventLog.__name__,
            "config": {"base_dir": str(home / "history" / "runs")},
        }
    sqlalchemy.event.listen(sqlalchemy.Engine, "connect", _sync_less)
    try:
        with dg.DagsterInstance.from_ref(
            InstanceRef.from_dir(str(home), overrides=overrides)
        ) as instance:
            yield instance
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "connect", _sync_less)


class KeptOpenEventLog(SqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "KeptOpenEventLog":
        return cls(inst_data=inst_data, **config_value)

    def run_connection(self, run_id: str | None = None) -> Any:
        return self._kept_open(str(run_id), super().run_connection(run_id))

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._kept_open("index", super().index_connection())

    @contextmanager
    def _kept_open(
        self, shard: str, dagsters_own: AbstractContextManager[object]
    ) -> Iterator[sqlalchemy.Connection]:
        if shard not in self._engines:
            with dagsters_own:  # Makes the tables.
                url = self.conn_string_for_shard(shard)
            self._engines[shard] = sqlalchemy.create_engine(url, connect_args={"timeout": 30})
        with self._engines[shard].begin() as connection:
            yield connection

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()


def _sync_less(connection: Any, _: object) -> None:
    """With a write-ahead log, a power cut then loses the last events but corrupts nothing."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = NORMAL")
