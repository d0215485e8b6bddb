"""`dynolake withdraw`."""

from argparse import Namespace

from dynolake._lake.selection import typed_id
from dynolake._lake.storage.layout import Lake
from dynolake._model.wording import counted, listed
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.commands.run import run_job
from dynolake.pipelines.terminal import printable, say


def register(add_command: AddCommand) -> None:
    """Add the command `withdraw` and its arguments."""
    withdraw = add_command("withdraw", "take tests out of the results; the lake keeps their files")
    withdraw.add_argument(
        "tests", metavar="TEST_ID", nargs="+", type=typed_id, help="an id, or a glob"
    )
    either = withdraw.add_mutually_exclusive_group()
    either.add_argument("--reason", metavar="TEXT", default="", help="why, for the record")
    either.add_argument("--undo", action="store_true", help="bring withdrawn tests back")
    withdraw.set_defaults(command=_withdraw_command)


def _withdraw_command(lake: Lake, arguments: Namespace) -> int:
    """Withdraw tests or bring them back, and publish the change."""
    from dynolake._lake.runs.withdrawal import reinstate, withdraw

    with lake.require().locked(say):
        if arguments.undo:
            changed = reinstate(lake, arguments.tests)
        else:
            changed = withdraw(lake, arguments.tests, arguments.reason)
        done = "Brought back" if arguments.undo else "Withdrew"
        # This is printed first, as it is true even if the run below fails or is stopped.
        print(printable(f"{done} {counted(len(changed), 'test')}: {listed(changed)}."), flush=True)
        run_job(lake, read_inbox=False, tests=arguments.tests)
    return 0
