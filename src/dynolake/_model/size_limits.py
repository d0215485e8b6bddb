"""The largest input that is read. Past a limit a test is refused before it can fill the memory."""

from dynolake.schemas.findings import refusal

MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_COLUMNS = 5_000
MAX_ROWS = 10_000_000
MAX_VALUES = 100_000_000
"""Rows x columns of the channels that are read from one file."""
MAX_OTHER_VALUES = 30_000_000
"""Rows x columns of the lab's own channels. Columns beyond it are left out, with a warning."""
MAX_SHEET_CELLS = 10_000_000
"""Cells from A1 to a sheet's last used row and column, empty ones included."""
MAX_SHEETS = 1_000
MAX_SPAN_S = 60 * 86_400.0
MAX_SAMPLES = 5_000_000
MAX_MODES = 5_000
MAX_MODE_CHANGES = 2_000

_SPLIT = "Split the log over several files, or export fewer channels."


def require_within(count: int, limit: int, what: str, remedy: str = _SPLIT) -> None:
    """Raise `InputError` if a count is above its limit."""
    if count > limit:
        message = f"It has at least {count:,} {what}; the limit is {limit:,}. {remedy}"
        raise refusal("too_large", message)
