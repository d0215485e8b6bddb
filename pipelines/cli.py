"""The `dynolake` command. A command imports what it needs only when it runs."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence

from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._version import release
from dynolake.pipelines.commands import (
    calibrate,
    demo,
    export,
    inspect,
    report,
    run,
    serve,
    sign,
    sql,
    ui,
    verify,
    withdraw,
)
from dynolake.pipelines.terminal import say
from dynolake.schemas.findings import InputError

_LAKE_HELP = "the lake's folder (default: $DYNOLAKE_LAKE, else ./lake, else the demo's)"


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        print(f"dynolake {release()}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dynolake",
        description="Engine test logs in, emissions that an engineer can sign out.",
        epilog="New here? Try `dynolake demo`.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    parser.add_argument("--lake", metavar="DIR", help=_LAKE_HELP)
    parser.set_defaults(lake_at=Lake.to_read)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_argument("--lake", metavar="DIR", default=argparse.SUPPRESS, help=_LAKE_HELP)
        return command

    for module in (
        demo,
        run,
        sql,
        serve,
        ui,
        inspect,
        report,
        export,
        sign,
        calibrate,
        withdraw,
        verify,
    ):
        module.register(add_command)
    return parser


def console() -> None:
    """The installed command. Importing Dagster makes a million objects and almost no garbage, so
    looking for it often, and once more on the way out, would cost a quarter of a quiet night."""
    gc.set_threshold(1_000_000, 20, 100)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Our matrices are tiny; its threads spin.
    code = main()
    gc.freeze()
    sys.exit(code)


def main(argv: Sequence[str] | None = None) -> int:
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
