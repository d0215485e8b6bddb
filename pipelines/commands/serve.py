"""`dynolake serve`."""

import time
from argparse import Namespace
from contextlib import suppress

from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._report.addresses import PAGES_PORT
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.editing import EDIT_HELP, editor_of, lake_and_inbox
from dynolake.pipelines.terminal import say


def register(add_command: AddCommand) -> None:
    """Add the command and its arguments to the command line."""
    serve = add_command("serve", "serve the lab's pages on this machine; read-only without --edit")
    serve.add_argument(
        "inbox", metavar="INBOX", nargs="?", help="for --edit (default: the lake's last inbox)"
    )
    serve.add_argument("--edit", action="store_true", help=EDIT_HELP)
    serve.add_argument(
        "--port",
        metavar="N",
        type=int,
        default=PAGES_PORT,
        help=f"default: {PAGES_PORT}; 0 takes a free one",
    )
    serve.set_defaults(command=_serve)


def _serve(lake: Lake, arguments: Namespace) -> int:
    """Serve the pages until Ctrl-C is pressed."""
    from dynolake._report.site.server import serving

    editor = None
    if arguments.edit:
        editor = editor_of(*lake_and_inbox(lake, arguments.lake, arguments.inbox))
        lake = editor.lake
    elif arguments.inbox:
        raise LakeError("An INBOX is used only with --edit. Add --edit, or leave INBOX out.")
    with serving(lake.require(), arguments.port, editor=editor) as url, suppress(KeyboardInterrupt):
        say(f"The pages of {lake.root} are at {url} now. Ctrl-C stops it.")
        while True:
            time.sleep(3600)
    return 0
