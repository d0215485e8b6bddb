"""`dynolake run` and `dynolake rebuild`."""

import os
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from dynolake._lake.runs.processes import start_expectations_process, stop_expectations_process
from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.selection import typed_id
from dynolake._lake.storage.layout import Lake, LakeError, explain_system_error
from dynolake.pipelines import environment
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import print_summary, say, showing_progress


def register(add_command: AddCommand) -> None:
    """Add the commands `run` and `rebuild` and their arguments."""
    run = add_command("run", "compute and publish the inbox's new and changed tests")
    run.epilog = "Exit 0: all published. 1: a test is held or waiting. 2: the run failed."
    run.add_argument("inbox", metavar="INBOX", help="the folder that the test cells write to")
    run.add_argument(
        "--test", metavar="GLOB", action="append", default=[], help="only these; may be repeated"
    )
    run.add_argument("--force", action="store_true", help="compute although nothing changed")
    run.set_defaults(command=_run_command, lake_at=Lake.at)
    rebuild = add_command("rebuild", "calculate every test again from the lake's raw files")
    rebuild.set_defaults(command=_rebuild_command)
    for command in (run, rebuild):
        command.add_argument(
            "--scheduler", metavar="ADDRESS", default="", help="spread the work over a Dask cluster"
        )


def _run_command(lake: Lake, arguments: Namespace) -> int:
    """Run the job on an inbox, print the summary and give the exit code."""
    inbox = Path(os.path.abspath(arguments.inbox))  # noqa: PTH100 - keeps links
    environment.refuse_real_tests_in_demo(lake, inbox)
    summary = run_job(
        lake,
        inbox=str(inbox),
        tests=list(map(typed_id, arguments.test)),
        force=arguments.force,
        scheduler=arguments.scheduler,
    )
    if inbox.is_dir():
        with lake.locked(say):
            environment.remember_inbox(lake, inbox)
    return report_run(lake, summary)


def _rebuild_command(lake: Lake, arguments: Namespace) -> int:
    """Calculate every test again from the lake's raw files, and print the summary."""
    summary = run_job(lake.require(), read_inbox=False, force=True, scheduler=arguments.scheduler)
    return report_run(lake, summary)


def run_job(lake: Lake, **config: Any) -> RunSummary:
    """Run the Dagster job and give its summary. A failure is notified and raised as `LakeError`."""
    is_whole = config.get("read_inbox", True) and not config.get("tests")
    try:
        with showing_progress():
            inbox = config.get("inbox")
            if (inbox and _may_have_new_logs(lake, inbox)) or config.get("force"):
                start_expectations_process()  # Its slow import then runs beside Dagster's.
            from dynolake.pipelines.execution import execute

            return execute(lake, say, is_whole=is_whole, **config)
    except Exception as error:
        cause = (
            str(error) if isinstance(error, LakeError) else _explain_unexpected_error(lake, error)
        )
        for failure in environment.notifier(lake).notify_failure(cause):
            say(failure)
        with suppress(OSError, LakeError), lake.require().locked(say):
            RunSummary(failure=cause).write(lake, is_whole=is_whole)
        raise LakeError(f"The run failed. {cause}") from error
    finally:
        stop_expectations_process()


def _may_have_new_logs(lake: Lake, inbox: str) -> bool:
    """Guess whether a folder of the inbox has changed since the last publication."""
    try:
        since = lake.warehouse.stat().st_mtime
        return any(Path(folder).stat().st_ctime > since for folder, _, _ in os.walk(inbox))
    except OSError:
        return True


def _explain_unexpected_error(lake: Lake, error: Exception) -> str:
    """Give the cause of an error that stopped a run, with its most likely remedy."""
    if isinstance(error, OSError | ImportError):
        return explain_system_error(error)
    return (
        f"{type(error).__name__}: {str(error).partition(chr(10))[0]}\nCheck that the disk of "
        f"{lake.root} is writable and not full. If Dagster's run log is damaged, delete "
        f"{lake.dagster_home}, which contains no results."
    )


def report_run(lake: Lake, summary: RunSummary) -> int:
    """Print a run's summary, and give the exit code: 1 if a test is held or waiting, else 0."""
    print_summary(summary)
    print(f"Warehouse: {lake.warehouse}")
    return 1 if summary.held or summary.waiting else 0
