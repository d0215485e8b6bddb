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
from typing import TYPE_CHECKING

from dynolake._lake.storage.layout import Lake, LakeError
from dynolake.pipelines import environment
from dynolake.pipelines.commands.run import run_job
from dynolake.pipelines.terminal import say

if TYPE_CHECKING:
    from dynolake._report.site.editing import Editor

EDIT_HELP = "add forms that change a test's test.toml, rerun it and sign it (there is no login)"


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
    return Editor(lake.create(), inbox, Reruns(partial(run_in_process, lake, inbox)))


def run_in_process(
    lake: Lake, inbox: Path, test_ids: Sequence[str], on_progress: Callable[[str], object]
) -> None:
    """Run the job in a new process, and pass on each line that it prints.

    Raises `LakeError` if the run failed, or left one of the named tests waiting.
    """
    command = [sys.executable, "-P", "-X", "utf8", "-m", __name__, lake.root, inbox, *test_ids]
    lines = []
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        for line in process.stdout or ():
            lines.append(line.strip())
            on_progress(line.strip())
    if process.returncode < 0:
        raise LakeError("The run was stopped from outside, perhaps for lack of memory.")
    if process.returncode:
        raise LakeError(lines[-1] if lines else "The run ended without a message.")


def _run_and_report(lake: str, inbox: str, *test_ids: str) -> None:
    """Run the job in this process. If it fails, exit with the cause as the last line printed."""
    logging.getLogger("dynolake.progress").addHandler(logging.StreamHandler(sys.stdout))
    try:
        waiting = run_job(Lake.at(lake), inbox=inbox, tests=[*dict.fromkeys(test_ids)]).waiting
    except LakeError as error:
        sys.exit(" ".join(str(error).split()))
    if test_ids and waiting:
        sys.exit(" ".join(f"{name} was not run: {why}" for name, why in waiting.items()))


if __name__ == "__main__":
    _run_and_report(*sys.argv[1:])
