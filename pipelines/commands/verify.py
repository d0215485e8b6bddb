"""`dynolake verify`."""

from argparse import Namespace
from contextlib import ExitStack

from dynolake._lake.storage.layout import Lake, unless_read_only
from dynolake._model.wording import counted
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import printable, say


def register(add_command: AddCommand) -> None:
    """Add the command `verify`."""
    verify = add_command("verify", "check every file of the lake against its hash")
    verify.epilog = "Exit 0: every file is intact. 1: something is damaged or missing."
    verify.set_defaults(command=_verify_command)


def _verify_command(lake: Lake, _: Namespace) -> int:
    """Print each damaged or missing file of the lake, and give exit code 1 if there is one."""
    from dynolake._lake.publication.access import repair_if_moved
    from dynolake._lake.verify import verify_lake

    checked = problems = 0
    with ExitStack() as stack:
        with unless_read_only():
            stack.enter_context(lake.require().locked(say))
        for problem in verify_lake(lake):
            checked += 1
            if problem:
                problems += 1
                print(printable(problem))
        if not problems:
            repair_if_moved(lake, say)
    print(f"{counted(checked, 'file')} checked, {counted(problems, 'problem')}.")
    return 1 if problems else 0
