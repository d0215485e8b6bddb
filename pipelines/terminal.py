"""What the command line prints. Users' text is never read as markup."""

import logging
import sys
import textwrap
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from dynolake._lake.runs.summary import RunSummary
from dynolake._model.wording import counted

_MOST_TESTS_LISTED = 25
_LINE_EVERY_S = 5


def say(text: str) -> None:
    """Print a line to standard error at once."""
    print(text, file=sys.stderr, flush=True)


class _ProgressLine(logging.Handler):
    """Shows progress as one line that updates on a terminal, or as a line every few seconds."""

    def __init__(self) -> None:
        super().__init__()
        self._last = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        """Show one record of progress."""
        if sys.stderr.isatty():
            print(f"\r{record.getMessage():<50}", end="", file=sys.stderr, flush=True)
        elif time.monotonic() - self._last > _LINE_EVERY_S:
            self._last = time.monotonic()
            say(record.getMessage())


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show a run's progress on standard error while the block runs."""
    log, line = logging.getLogger("dynolake.progress"), _ProgressLine()
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(line)
    try:
        log.info("starting")
        yield
    finally:
        log.removeHandler(line)
        if sys.stderr.isatty():
            print(f"\r{'':<50}\r", end="", file=sys.stderr, flush=True)


def print_summary(summary: RunSummary) -> None:
    """Print a run's warnings, held tests, waiting tests and alerts, and a line of totals."""
    held = summary.held
    warned = [test_id for test_id in summary.problems if summary.statuses[test_id] != "held"]
    _print_section("Published with warnings", [(name, summary.problems[name]) for name in warned])
    _print_section("Held until fixed", [(name, summary.problems[name]) for name in held])
    _print_section("Waiting", [(name, [why]) for name, why in summary.waiting.items()])
    _print_section("New alerts", [(name, [why]) for name, why in summary.alerts.items()])
    for remark in summary.remarks:
        print(f"Note: {printable(remark)}")
    count = Counter(summary.statuses.values())
    total = len(summary.statuses) + len(summary.waiting)
    waiting = f", {len(summary.waiting)} waiting" if summary.waiting else ""
    withdrawn = f", {count['withdrawn']} withdrawn" if count["withdrawn"] else ""
    print(
        f"{counted(total, 'test')}: {count['ok']} ok, {count['warning']} with warnings, "
        f"{count['held']} held{waiting}{withdrawn}. "
        + (f"{len(summary.computed)} computed in this run." if summary.computed else "Nothing new.")
    )


def _print_section(title: str, tests: Sequence[tuple[str, list[str]]]) -> None:
    """Print a title and the first tests with their messages, unless there are no tests."""
    if not tests:
        return
    print(f"{title}:")
    for test_id, messages in tests[:_MOST_TESTS_LISTED]:
        print(f"  {printable(test_id)}")
        for message in messages:
            lines = "\n".join(map(printable, message.splitlines()))
            print("    - " + textwrap.indent(lines, " " * 6).lstrip())
    if len(tests) > _MOST_TESTS_LISTED:
        print(
            f'  … and {len(tests) - _MOST_TESTS_LISTED} more: dynolake sql "select * from findings"'
        )
    print()


def printable(text: str) -> str:
    """Give the text with control characters escaped, so that it cannot control the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print rows as a table with aligned columns. No cell is cut off."""
    from rich.cells import cell_len

    values = list(rows)
    lines = [list(header), *([_format_cell(value) for value in row] for row in values)]
    widths = [max(cell_len(line[at]) for line in lines) for at in range(len(header))]
    numeric = [any(isinstance(row[at], int | float) for row in values) for at in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        padded = (
            " " * (width - cell_len(cell)) + cell
            if right
            else cell + " " * (width - cell_len(cell))
            for cell, width, right in zip(line, widths, numeric, strict=True)
        )
        print("  ".join(padded).rstrip())


def _format_cell(value: object) -> str:
    """Give a value as text for a table, a float with six significant digits."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"
    return "null" if value is None else printable(str(value))
