"""Kinds of mistake written after the checks were finished, without sight of them.

Whether a log shows its mistake is model-labelled, from the physics alone.
"""

from benchmarks.mistakes.later.instruments import INSTRUMENTS
from benchmarks.mistakes.later.loggers import LOGGERS
from benchmarks.mistakes.later.sampling import SAMPLING
from benchmarks.mistakes.later.settings import SETTINGS
from benchmarks.mistakes.later.spreadsheets import SPREADSHEETS

LATER = (*INSTRUMENTS, *SAMPLING, *LOGGERS, *SPREADSHEETS, *SETTINGS)
