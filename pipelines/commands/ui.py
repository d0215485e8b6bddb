"""`dynolake ui`."""

import os
import signal
import socket
import subprocess
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._report.addresses import DAGSTER_PORT, HOST, PAGES_URL_VARIABLE, local_url
from dynolake.pipelines import environment
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.editing import EDIT_HELP, editor_of, lake_and_inbox
from dynolake.pipelines.terminal import say

_MODULE = "dynolake.pipelines.definitions"


def register(add_command: AddCommand) -> None:
    """Add the command and its arguments to the command line."""
    ui = add_command(
        "ui", "serve Dagster's UI and the lab's pages here, and run the nightly schedule"
    )
    ui.add_argument("inbox", metavar="INBOX", nargs="?", help="default: the lake's last inbox")
    ui.add_argument(
        "--port",
        metavar="N",
        type=int,
        default=DAGSTER_PORT,
        help=f"default: {DAGSTER_PORT}; the pages take the next",
    )
    ui.add_argument("--edit", action="store_true", help=EDIT_HELP)
    ui.add_argument("--at", metavar="HH:MM", help="time of the nightly run (default: 02:00)")
    ui.add_argument("--timezone", metavar="ZONE", help="its zone (default: this machine's)")
    ui.set_defaults(command=_ui)


def _ui(lake: Lake, arguments: Namespace) -> int:
    """Serve the pages and Dagster's UI, with the nightly schedule, until Ctrl-C is pressed."""
    from dynolake._lake.publication.access import repair_if_moved
    from dynolake._report.site.server import serving
    from dynolake.pipelines.run_log import dagster_home

    lake, inbox = lake_and_inbox(lake, arguments.lake, arguments.inbox)
    stated = {
        "DYNOLAKE_LAKE": lake.root,
        "DYNOLAKE_INBOX": inbox,
        "DYNOLAKE_NIGHTLY_AT": arguments.at,
        "DYNOLAKE_TIMEZONE": arguments.timezone,
    }
    os.environ.update({name: str(value) for name, value in stated.items() if value})
    (hour, minute), zone = environment.nightly_time(), environment.nightly_zone()
    port, url = arguments.port, local_url(arguments.port)
    if error := _port_error(port):
        raise LakeError(f"Port {port} cannot be used: {error}. Choose another --port.")
    editor = editor_of(lake, inbox) if arguments.edit else None
    repair_if_moved(lake.create(), say)
    pages_port = 0 if _port_error(port + 1) else port + 1
    with dagster_home(lake) as home, serving(lake, pages_port, url, editor) as pages:
        os.environ.update({"DAGSTER_HOME": str(home), PAGES_URL_VARIABLE: pages})
        say(f"The lab's pages are at {pages} now.")
        say(f"Open {url} in a moment for Dagster. Ctrl-C stops both.")
        say(f"To rerun tests: {url}/locations/{_MODULE}/jobs/rerun_tests/playground")
        if inbox is None:
            say("No inbox is set, so the nightly run will fail. Start `dynolake ui INBOX`.")
        else:
            missing = "" if inbox.exists() else ", which does not exist at present"
            say(f"Every night at {hour:02}:{minute:02} ({zone}) it takes in {inbox}{missing}.")
        return _run_dagster(home, port)


def _run_dagster(home: Path, port: int) -> int:
    """Run `dagster dev` until it ends or we are told to stop, and give its exit code."""
    command = [sys.executable, "-P", "-W", "ignore:Function `dev_command`"]
    command += ["-m", "dagster", "dev", "--log-level", "warning"]
    command += ["--module-name", _MODULE, "--working-directory", str(home)]
    command += ["--host", HOST, "--port", str(port)]
    # A script's background job inherits an ignored SIGINT, and Dagster then ignores SIGTERM too.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with subprocess.Popen(command, cwd=home) as dagster:
        with suppress(KeyboardInterrupt):  # Popen first leaves the child a moment for a Ctrl-C.
            return dagster.wait()
        if os.name == "posix":  # On Windows this would orphan Dagster's own processes.
            dagster.terminate()
        dagster.wait()
    return 0


def _port_error(port: int) -> Exception | None:
    """The error that listening on this port gives, or None if the port is free."""
    try:
        socket.create_server((HOST, port)).close()
    except (OSError, OverflowError) as error:
        return error
    return None
