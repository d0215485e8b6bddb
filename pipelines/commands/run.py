"""`dynolake run` and `dynolake rebuild`."""

import os
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from dynolake._lake.inbox.watching import start_watching
from dynolake._lake.runs.processes import start_judge, stop_judge
from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.storage.layout import Lake, LakeError, advice_on
from dynolake.pipelines import environment
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import print_summary, say, showing_progress


def register(add_command: AddCommand) -> None:
    run = add_command("run", "compute and publish the inbox's new and changed tests")
    run.epilog = "Exit 0: all published. 1: a test is held or waiting. 2: the run failed."
    run.add_argument("inbox", metavar="INBOX", help="the folder that the test cells write to")
    run.add_argument(
        "--test", metavar="GLOB", action="append", default=[], help="only these; may be repeated"
    )
    run.add_argument("--force", action="store_true", help="compute although nothing changed")
    run.set_defaults(command=_run, lake_at=Lake.at)
    rebuild = add_command("rebuild", "derive the whole lake again from its raw part")
    rebuild.set_defaults(command=_rebuild)
    for command in (run, rebuild):
        command.add_argument(
            "--scheduler", metavar="ADDRESS", default="", help="spread the work over a Dask cluster"
        )


def _run(lake: Lake, arguments: Namespace) -> int:
    inbox = Path(os.path.abspath(arguments.inbox))  # noqa: PTH100 - keeps links
    environment.require_unmixed(lake, inbox)
    summary = run_job(
        lake,
        inbox=str(inbox),
        tests=arguments.test,
        force=arguments.force,
        scheduler=arguments.scheduler,
    )
    if inbox.is_dir():
        with lake.locked(say):
            environment.remember_inbox(lake, inbox)
    return conclude(lake, summary)


def _rebuild(lake: Lake, arguments: Namespace) -> int:
    summary = run_job(lake.require(), read_inbox=False, force=True, scheduler=arguments.scheduler)
    return conclude(lake, summary)


def run_job(lake: Lake, **config: Any) -> RunSummary:
    """Any failure becomes a `LakeError`, after the lab has been notified."""
    is_whole = config.get("read_inbox", True) and not config.get("tests")
    try:
        with showing_progress():
            inbox = config.get("inbox")
            if (inbox and _watch_for_news(lake, Path(inbox))) or config.get("force"):
                start_judge()
            from dynolake.pipelines.execution import execute

            return execute(lake, say, is_whole=is_whole, **config)
    except Exception as error:
        cause = str(error) if isinstance(error, LakeError) else _unforeseen(lake, error)
        for trouble in environment.notifier(lake).run_failed(cause):
            say(trouble)
        with suppress(OSError, LakeError), lake.require().locked(say):
            RunSummary(failure=cause).write(lake, is_whole=is_whole)
        raise LakeError(f"The run failed. {cause}") from error
    finally:
        stop_judge()


def _watch_for_news(lake: Lake, inbox: Path) -> bool:
    """Start the wait of new logs, and say whether there are any. A wrong guess only costs time."""
    try:
        since = lake.warehouse.stat().st_mtime
    except OSError:
        since = 0
    return start_watching(inbox, since)


def _unforeseen(lake: Lake, error: Exception) -> str:
    if isinstance(error, OSError | ImportError):
        return advice_on(error)
    return (
        f"{type(error).__name__}: {str(error).partition(chr(10))[0]}\nCheck that the disk of "
        f"{lake.root} is writable and not full. If Dagster's run log is damaged, delete "
        f"{lake.dagster_home}, which holds no results."
    )


def conclude(lake: Lake, summary: RunSummary) -> int:
    print_summary(summary)
    print(f"Warehouse: {lake.warehouse}")
    return 1 if summary.held or summary.waiting else 0
