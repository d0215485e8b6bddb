"""`dynolake verify`."""

from argparse import Namespace

from dynolake._lake.storage.layout import Lake
from dynolake._model.wording import counted
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import printable, say


def register(add_command: AddCommand) -> None:
    verify = add_command("verify", "check every file of the lake against its hash")
    verify.epilog = "Exit 0: all is whole. 1: something is damaged or missing."
    verify.set_defaults(command=_verify)


def _verify(lake: Lake, _: Namespace) -> int:
    from dynolake._lake.publication.access import mend_if_moved
    from dynolake._lake.verify import verify_lake

    checked = problems = 0
    with lake.require().locked_unless_read_only(say):
        for problem in verify_lake(lake):
            checked += 1
            if problem:
                problems += 1
                print(printable(problem))
        if not problems:
            mend_if_moved(lake, say)
    print(f"{counted(checked, 'file')} checked, {counted(problems, 'problem')}.")
    return 1 if problems else 0
