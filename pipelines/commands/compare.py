"""`dynolake compare`."""

import json
from argparse import Namespace

from dynolake._lake.storage.layout import Lake
from dynolake._report.destinations import comparison_path, save_page
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import print_table, printable, say


def register(add_command: AddCommand) -> None:
    """Add the command `compare` and its arguments."""
    compare = add_command("compare", "show how test B, or a group of repeats, differs from A")
    compare.epilog = 'A and B are ids, or globs in quotes, such as "b20/run-*".'
    compare.add_argument("first", metavar="A", help="the baseline, such as without a catalyst")
    compare.add_argument("second", metavar="B", help="what is compared with it")
    compare.add_argument("--format", choices=["table", "json"], default="table")
    compare.add_argument("--output", metavar="FILE", help="the page (default: in the lake)")
    compare.set_defaults(command=_compare_command)


def _compare_command(lake: Lake, arguments: Namespace) -> int:
    """Print a comparison as tables or JSON, and save its page."""
    from dynolake._report.pages.comparison import (
        comparison_page,
        comparison_tables,
        simulation_note,
    )
    from dynolake._report.records import open_warehouse
    from dynolake._report.studies.comparison import Comparison, tests_of_side

    globs, is_json = (arguments.first, arguments.second), arguments.format == "json"
    with open_warehouse(lake, say) as warehouse:
        comparison = Comparison(*(tests_of_side(warehouse, [glob]) for glob in globs))
        notes = [*comparison.method_notes(), simulation_note(comparison), *comparison.cautions()]
        if arguments.output or not is_json:
            page, default = comparison_page(comparison), comparison_path(lake, *globs)
            notes += ["", str(save_page(lake, arguments.output, default, lambda _: page))]
        if is_json:
            method = comparison.method._asdict() if comparison.method else {}
            method = {"procedure": None, "nox_correction": None} | method
            print("[" + ",\n".join(json.dumps(row | method) for row in comparison.rows) + "]")
            say("\n".join(map(printable, filter(None, notes))))
            return 0
        for side, tests in comparison.sides.items():
            print(printable(f"{side}: {', '.join(test.test_id for test in tests)}"))
        for title, table in comparison_tables(comparison).items():
            print(f"\n{printable(title)}")
            print_table(table.header, table.rows)
        print("", *map(printable, filter(None, notes)), sep="\n")
    return 0
