"""Dagster's own record of runs, which is stored in the lake."""

import glob
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import resources
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dagster as dg
import sqlalchemy
import yaml  # type: ignore[import-untyped]

from dynolake._lake.storage.layout import Lake, LakeError

RUNS_KEPT = 200
_LOCK_TAG = ".dynolake/locked"
_CONFIG = "dagster.yaml"


@contextmanager
def dagster_home(lake: Lake) -> Iterator[Path]:
    """Give a folder in which Dagster finds the lake's dagster.yaml.

    It is a temporary folder if Dagster would take the lake's path for a glob, or if the file names
    a module that an upgrade of Dagster has moved. The runs are still stored in the lake.
    """
    home, config = lake.dagster_home, lake.dagster_home / _CONFIG
    if not config.exists():
        lake.write(config, (resources.files(__package__) / _CONFIG).read_bytes())
    settings = yaml.safe_load(config.read_bytes()) or {}
    is_outdated = not _is_module_installed(
        settings.get("compute_logs", {}).get("module", "dagster")
    )
    if not _has_glob_characters(home) and not is_outdated:
        yield home
        return
    if is_outdated:
        del settings["compute_logs"]
    if not {"storage", "run_storage", "event_log_storage", "schedule_storage"} & settings.keys():
        settings["storage"] = {"sqlite": {"base_dir": str(home)}}
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if _has_glob_characters(Path(folder)):
            raise LakeError(f"Dagster would misread {folder}. Set TMPDIR to a path without [ or *.")
        Path(folder, _CONFIG).write_text(yaml.safe_dump(settings))
        yield Path(folder)


def _has_glob_characters(path: Path) -> bool:
    return glob.escape(str(path)) != str(path)


def _is_module_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:
        return False


@contextmanager
def open_instance(lake: Lake) -> Iterator[dg.DagsterInstance]:
    """Open the lake's Dagster instance, set up so that it does not flush the disk for each event.

    Dagster connects again for each event, and SQLite flushes when its last connection closes, so
    one idle connection stays open. A power cut loses the last events and damages nothing.
    """
    with ExitStack() as stack:
        kept_open = set()

        def configure_connection(connection: Any, _: object) -> None:
            """Put a new SQLite connection in write-ahead mode, and keep its database open."""
            if isinstance(connection, sqlite3.Connection):
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA synchronous = NORMAL")
                (_, _, path), *_ = connection.execute("PRAGMA database_list")
                if path not in kept_open:
                    kept_open.add(path)
                    idle = sqlite3.connect(path, check_same_thread=False)
                    stack.enter_context(closing(idle)).execute("PRAGMA user_version").fetchall()

        sqlalchemy.event.listen(sqlalchemy.Engine, "connect", configure_connection)
        stack.callback(sqlalchemy.event.remove, sqlalchemy.Engine, "connect", configure_connection)
        home = stack.enter_context(dagster_home(lake))
        yield stack.enter_context(dg.DagsterInstance.from_config(str(home)))


def tidy_run_log(instance: dg.DagsterInstance, run_id: str, lake: Lake) -> None:
    """Mark killed runs as failed, and delete the oldest runs. The caller has the lake's lock."""
    tag = {_LOCK_TAG: str(lake.root)}
    unfinished = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
    for killed in instance.get_runs(dg.RunsFilter(tags=tag, statuses=unfinished)):
        if killed.run_id != run_id:
            instance.report_run_failed(killed, "The run was killed. A later run took up its work.")
    instance.add_run_tags(run_id, tag)

    over = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]
    logs = lake.dagster_home / "history" / "runs"
    is_ours = (logs / f"{run_id}.db").exists()
    filters = dg.RunsFilter(statuses=over, tags=None if is_ours else tag)
    for old in instance.get_run_ids(filters)[RUNS_KEPT:]:
        instance.delete_run(old)
        # Dagster empties a run's own database, but leaves the file.
        for path in logs.glob(f"{old}.db*"):
            with suppress(PermissionError):  # On Windows, while it is open.
                path.unlink(missing_ok=True)
