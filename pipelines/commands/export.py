"""`dynolake export`."""

from argparse import Namespace

from dynolake._lake.storage.layout import Lake
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import print_table, say


def register(add_command: AddCommand) -> None:
    """Add the command `export` and its arguments."""
    export = add_command("export", "write results to xlsx, CSV or Parquet")
    export.epilog = (
        "A workbook has a sheet per table. In CSV and Parquet each table is a file: in the folder "
        "OUTPUT, or beside an OUTPUT such as results.csv, which then has the modes."
    )
    export.add_argument(
        "output", metavar="OUTPUT", help="a file, such as results.xlsx, or a folder"
    )
    export.add_argument(
        "--test", metavar="GLOB", action="append", default=[], help="only these; may be repeated"
    )
    export.add_argument(
        "--format", choices=["xlsx", "csv", "parquet"], help="default: by the ending of OUTPUT"
    )
    export.add_argument(
        "--brief", action="store_true", help="a few sheets without empty columns, for a customer"
    )
    export.set_defaults(command=_export_command)


def _export_command(lake: Lake, arguments: Namespace) -> int:
    """Write the export, and print each table's number of rows and its file."""
    from dynolake._report.destinations import chosen_path
    from dynolake._report.exports.export import export
    from dynolake._report.records import open_warehouse

    output = chosen_path(lake, arguments.output)
    with open_warehouse(lake, say) as warehouse:
        exported = export(
            warehouse, output, arguments.test, arguments.format, is_brief=arguments.brief
        )
        rows = [
            (part.table.name, part.row_count, path or "left out")
            for part, path in exported
            if part.row_count
        ]
    print_table(("table", "rows", "file"), rows)
    for name, count, _ in (row for row in rows if row[2] == "left out"):
        say(
            f"{name} was left out: its {count:,} rows do not fit on an Excel sheet. "
            "Choose fewer tests with --test, or export to CSV or Parquet."
        )
    return 0
