"""The `dynolake` command. A command imports what it needs only when it runs."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from dynolake._lake.runs.processes import collect_garbage_rarely
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._version import release
from dynolake.pipelines.terminal import say
from dynolake.schemas.findings import InputError

_COMMAND_MODULES = (
    "demo run sql serve ui inspect report compare plot export sign calibrate withdraw verify"
)
_LAKE_HELP = "the lake's folder (default: $DYNOLAKE_LAKE, else ./lake, else the demo's)"


def build_parser() -> argparse.ArgumentParser:
    """Give the parser of the command line, with every command."""
    parser = argparse.ArgumentParser(
        prog="dynolake",
        description="Engine test logs in, emissions that an engineer can sign out.",
        epilog="New here? Try `dynolake demo`.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"dynolake {release()}")
    parser.add_argument("--lake", metavar="DIR", help=_LAKE_HELP)
    parser.set_defaults(lake_at=Lake.to_read)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        """Add a command that also takes `--lake`, and give its parser."""
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_argument("--lake", metavar="DIR", default=argparse.SUPPRESS, help=_LAKE_HELP)
        return command

    for module in _COMMAND_MODULES.split():
        import_module(f"dynolake.pipelines.commands.{module}").register(add_command)
    return parser


def console() -> None:
    """Run the installed `dynolake` command, and exit with its code."""
    collect_garbage_rarely()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Our matrices are tiny; its threads spin.
    code = main()
    gc.freeze()  # A last search for garbage would only delay the exit.
    sys.exit(code)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and give its exit code. An expected error is printed without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    try:
        code: int = arguments.command(arguments.lake_at(arguments.lake), arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (LakeError, InputError, OSError) as error:
        say(f"dynolake: {error}")
        return 2
    except KeyboardInterrupt as stop:
        say(f"dynolake: stopped. {str(stop) or 'The lake is not damaged.'}")
        return 130
    return code
