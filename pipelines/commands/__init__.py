"""One module per group of commands. Each `register`s its arguments and its `command`."""

from argparse import ArgumentParser
from collections.abc import Callable

AddCommand = Callable[[str, str], ArgumentParser]
"""Takes the command's name and its one-line summary."""
