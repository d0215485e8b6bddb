"""The command line, killed at a line of progress or as it moves a matching file into place."""

import logging
import os
import signal
import sys
from pathlib import Path

from dynolake.pipelines.cli import main

MOMENT = sys.argv[1]


def kill_if(is_the_moment):
    if is_the_moment:
        os.kill(os.getpid(), signal.SIGKILL)


sys.addaudithook(lambda event, of: kill_if(event == "os.rename" and Path(of[1]).match(MOMENT)))
logging.getLogger("dynolake.progress").addFilter(lambda line: kill_if(line.getMessage() == MOMENT))
sys.exit(main(sys.argv[2:]))
