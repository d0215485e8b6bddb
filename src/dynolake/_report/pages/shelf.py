"""Keeping the lake's reports folder up to date."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from dynolake._lake.storage.layout import Lake
from dynolake._report.destinations import overview_path, report_path, write_page
from dynolake._report.pages.overview import overview_page
from dynolake._report.pages.rendering import is_saved, report_stamps
from dynolake._report.pages.report import report_page
from dynolake._report.records import open_warehouse

_REPORTS_AN_OPENING = 5
"""Few, as a run cannot replace the warehouse on Windows while it is open."""
_REPORTS_A_MESSAGE = 25


@dataclass
class Drawing:
    """Which reports were drawn, needed no drawing, or failed."""

    drawn: list[str] = field(default_factory=list)
    current: int = 0
    """Reports that needed no drawing."""
    failed: dict[str, str] = field(default_factory=dict)
    """The cause, by test."""


def draw_reports(
    lake: Lake,
    globs: Sequence[str] = (),
    *,
    force: bool = False,
    tell: Callable[[str], object] = lambda _: None,
) -> Drawing:
    """Draw the reports that are missing or outdated, newest first, and then the overview."""
    drawing = Drawing()
    with open_warehouse(lake, tell) as warehouse:
        chosen = set(warehouse.select(globs))
        due = [
            test_id
            for test_id, stamp in report_stamps(warehouse).items()
            if test_id in chosen and (force or not is_saved(lake, test_id, stamp))
        ]
    drawing.current = len(chosen) - len(due)
    for start in range(0, len(due), _REPORTS_AN_OPENING):
        with open_warehouse(lake, tell, warehouse.calculator) as warehouse:
            for test_id in due[start : start + _REPORTS_AN_OPENING]:
                try:
                    write_page(report_path(lake, test_id), report_page(warehouse.record(test_id)))
                    drawing.drawn.append(test_id)
                except Exception as error:
                    logging.getLogger("dynolake").debug("%s failed", test_id, exc_info=True)
                    drawing.failed[test_id] = f"{type(error).__name__}: {error}"
        if (done := start + _REPORTS_AN_OPENING) % _REPORTS_A_MESSAGE == 0:
            tell(f"{min(done, len(due))} of {len(due)} reports")
    with open_warehouse(lake, tell) as warehouse:
        write_page(overview_path(lake), overview_page(warehouse, overview_path(lake)))
    return drawing
