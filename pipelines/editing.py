"""What `--edit` adds to the pages: runs of the same Dagster job as `dynolake run`.

Each run has a process of its own, which is this module, so that a crash cannot end the server.
"""

import logging
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from subprocess import PIPE, STDOUT
from typing import TYPE_CHECKING

from dynolake._lake.storage.layout import Lake, LakeError
from dynolake.pipelines import environment
from dynolake.pipelines.commands.run import run_job
from dynolake.pipelines.terminal import say

if TYPE_CHECKING:
    from dynolake._report.site.editing import Editor

EDIT_HELP = "add forms that change a test's test.toml, rerun it and sign it (there is no login)"
_FAILED = "dynolake: "


def lake_and_inbox(
    lake: Lake, named_lake: str | None, inbox: str | None
) -> tuple[Lake, Path | None]:
    """The lake and the inbox to serve. A lab's own inbox never goes into the demo's lake."""
    if inbox or os.environ.get("DYNOLAKE_INBOX"):
        lake = Lake.at(named_lake)
    path = Path(inbox).absolute() if inbox else environment.default_inbox(lake)
    environment.refuse_real_tests_in_demo(lake, path)
    return lake, path


def editor_of(lake: Lake, inbox: Path | None) -> "Editor":
    """What the pages need to edit the tests of this inbox. Says on the terminal what that means."""
    from dynolake._editing.reruns import Reruns
    from dynolake._report.site.editing import Editor

    if inbox is None or not inbox.is_dir():
        cause = f"{inbox} is not a folder" if inbox else "this lake has had none yet"
        raise LakeError(f"--edit needs an inbox, and {cause}. Name the folder with the logs.")
    say(f"Editing is on, without a login: any user of this machine can change {inbox} and sign.")
    return Editor(lake.create(), inbox, Reruns(partial(run_in_subprocess, lake, inbox)))


def run_in_subprocess(
    lake: Lake, inbox: Path, test_ids: Sequence[str], on_progress: Callable[[str], object]
) -> None:
    """Run the job in a new process, and pass on each line that it prints.

    Raises `LakeError` if the run failed, or left one of the named tests waiting.
    """
    command = [sys.executable, "-P", "-X", "utf8", "-m", __name__, str(lake.root), str(inbox)]
    command += test_ids
    failure = ""
    with subprocess.Popen(
        command, stdout=PIPE, stderr=STDOUT, encoding="utf-8", errors="replace"
    ) as process:
        for line in process.stdout or ():
            on_progress(line.strip().removeprefix(_FAILED))
            failure = line.removeprefix(_FAILED) if line.startswith(_FAILED) else failure
    if process.returncode:
        raise LakeError(failure.strip() or "The run was stopped, perhaps for lack of memory.")


def _run_and_report(lake: str, inbox: str, *test_ids: str) -> None:
    """Run the job in this process. If it fails, print the cause on one line and exit with 1."""
    logging.getLogger("dynolake.progress").addHandler(logging.StreamHandler(sys.stdout))
    try:
        waiting = run_job(Lake.at(lake), inbox=inbox, tests=[*dict.fromkeys(test_ids)]).waiting
        if test_ids and waiting:
            raise LakeError(" ".join(f"{name} was not run: {why}" for name, why in waiting.items()))
    except LakeError as error:
        sys.exit(_FAILED + " ".join(str(error).split()))


if __name__ == "__main__":
    _run_and_report(*sys.argv[1:])
