"""Whether each reading behaves like that of a working instrument."""

from dynolake._checks.instruments.jumps import NO_JUMPS
from dynolake._checks.instruments.response import GASES_ANSWER

INSTRUMENT_CHECKS = (GASES_ANSWER, NO_JUMPS)
