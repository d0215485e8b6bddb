"""`dynolake plot`."""

from argparse import Namespace
from pathlib import Path

from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._report.destinations import plot_path, save_page
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import printable, say


def register(add_command: AddCommand) -> None:
    """Add the command `plot` and its arguments."""
    plot = add_command("plot", "plot any result or channel against another, over any tests")
    plot.epilog = (
        "A name is a column of modes (nox_g_h), its short form (nox, bsfc, torque), a cycle result "
        "(cycle_nox), one of the lab's own channels, or a tag."
    )
    plot.add_argument("x", metavar="X", help="the horizontal axis, such as bsfc")
    plot.add_argument("y", metavar="Y", help="the vertical axis, such as nox")
    plot.add_argument(
        "--color", metavar="NAME", default="", help="a third name, or test, engine, cell or fuels"
    )
    plot.add_argument(
        "--test", metavar="GLOB", action="append", default=[], help="only these; may be repeated"
    )
    plot.add_argument(
        "--output", metavar="FILE", help=".png, .svg, .html or .csv (default: a page in the lake)"
    )
    plot.set_defaults(command=_plot_command)


def _plot_command(lake: Lake, arguments: Namespace) -> int:
    """Save a plot in the format that its file's name gives, and print that file's path."""
    from dynolake._report.pages.plot import PLOT_FORMATS, plot_file
    from dynolake._report.records import open_warehouse
    from dynolake._report.studies.points import PlotTests, plot_of

    names = (arguments.x, arguments.y, arguments.color)
    default = plot_path(lake, *names, *arguments.test)
    if (file_format := Path(arguments.output or default).suffix[1:].lower()) not in PLOT_FORMATS:
        raise LakeError(f"End the name {arguments.output} in .png, .svg, .html or .csv.")
    with open_warehouse(lake, say) as warehouse:
        plot = plot_of(PlotTests(warehouse, arguments.test), *names)
        content = plot_file(plot, file_format)
    for note in plot.notes:
        say(printable(note))
    print(save_page(lake, arguments.output, default, lambda _: content))
    return 0
