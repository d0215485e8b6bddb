"""The command line, killed just before it moves a file that matches a pattern into place."""

import os
import signal
import sys
from pathlib import Path

from dynolake.pipelines.cli import main


def kill_on_match(event, arguments):
    if event == "os.rename" and Path(arguments[1]).match(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)


sys.addaudithook(kill_on_match)
sys.exit(main(sys.argv[2:]))
