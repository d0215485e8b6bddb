"""The versions that a result is traced to."""

from functools import cache
from importlib import metadata

# Raise this with any change to what a log and its settings give: the next run then recomputes
# every test and moves the old values to result_history.
CALCULATION_VERSION = "4"


@cache
def release() -> str:
    """The installed release, such as `0.3.0`."""
    return metadata.version("dynolake")
