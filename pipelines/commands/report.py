"""`dynolake report`, `explain` and `overview`."""

from argparse import Namespace
from functools import partial

from dynolake._lake.storage.layout import Lake
from dynolake._report.destinations import overview_path, report_path, save_page
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import printable, say


def register(add_command: AddCommand) -> None:
    """Add the commands that show results, and their arguments."""
    report = add_command("report", "write a test's report as one HTML file")
    report.add_argument("test_id", metavar="TEST_ID")
    report.add_argument("--brief", action="store_true", help="about two pages, for a customer")
    report.set_defaults(command=_report_command)

    explain = add_command("explain", "show a result, and every step from the readings to it")
    explain.epilog = "Without a choice: the cycle's results, or the test's only mode."
    explain.add_argument("test_id", metavar="TEST_ID")
    choice = explain.add_mutually_exclusive_group()
    choice.add_argument("--mode", metavar="N", type=int, help="this mode")
    choice.add_argument("--time", metavar="S", type=float, help="the sample at S seconds")
    choice.add_argument("--species", metavar="NAME", help="this cycle result, such as nox")
    explain.set_defaults(command=_explain_command)

    overview = add_command("overview", "write the lab overview: what needs attention, and trends")
    overview.set_defaults(command=_overview_command)

    for command in (report, overview):
        command.add_argument("--output", metavar="FILE", help="default: in the lake's reports")


def _report_command(lake: Lake, arguments: Namespace) -> int:
    """Save a test's full or brief report, and print its path."""
    from dynolake._report.pages.report import brief_page, report_page
    from dynolake._report.records import open_warehouse

    with open_warehouse(lake, say) as warehouse:
        record = warehouse.record(arguments.test_id)
        page = brief_page(record) if arguments.brief else report_page(record)
    default = report_path(lake, record.test_id, is_brief=arguments.brief)
    print(save_page(lake, arguments.output, default, lambda _: page))
    return 0


def _explain_command(lake: Lake, arguments: Namespace) -> int:
    """Print a result and the steps of its calculation."""
    from dynolake._report.records import open_warehouse
    from dynolake._report.tables.sheet import sheet_lines

    with open_warehouse(lake, say) as warehouse:
        record = warehouse.record(arguments.test_id)
        for line in sheet_lines(record, arguments.mode, arguments.time, arguments.species):
            print(printable(line))
    return 0


def _overview_command(lake: Lake, arguments: Namespace) -> int:
    """Save the lab overview, and print its path."""
    from dynolake._report.pages.overview import overview_page
    from dynolake._report.records import open_warehouse

    with open_warehouse(lake, say) as warehouse:
        draw = partial(overview_page, warehouse)
        print(save_page(lake, arguments.output, overview_path(lake), draw))
    return 0
