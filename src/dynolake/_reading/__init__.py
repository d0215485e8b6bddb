"""From a file as the lab saved it to canonical columns in canonical units.

`formats` finds a file's tables, `layout` their headers, `columns` the channels, and
`interpretation` makes each table a log.
"""

from dynolake._reading.files import is_analyzer_log, read_file
from dynolake._reading.inspection import describe
from dynolake._reading.validation import validate

__all__ = ["describe", "is_analyzer_log", "read_file", "validate"]
