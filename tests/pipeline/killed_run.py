"""A run that is killed when it moves a matching file into place: `PATTERN INBOX LAKE`."""

import os
import signal
import sys
from pathlib import Path

from dynolake._lake.storage.layout import Lake
from tests.support.lab import Lab

PATTERN, INBOX, LAKE = sys.argv[1:]


def kill_at_matching_move(event, paths):
    if event == "os.rename" and Path(paths[1]).match(PATTERN):
        os.kill(os.getpid(), signal.SIGKILL)


sys.addaudithook(kill_at_matching_move)
Lab(Path(INBOX), Lake.at(LAKE)).run()
