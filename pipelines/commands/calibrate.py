"""`dynolake calibrate`."""

from argparse import Namespace

from dynolake._lake.storage.layout import Lake
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import say


def register(add_command: AddCommand) -> None:
    """Add the command and its arguments to the command line."""
    calibrate = add_command("calibrate", "learn a cell's instrument gains from baseline tests")
    calibrate.epilog = (
        "A baseline test has every fuel's flow metered, and an air or exhaust flow, CO2 or O2 to "
        "spare. Paste the printed table into the cell's lab.toml: gas flows that no meter read are "
        "then solved more exactly. No reading is corrected."
    )
    calibrate.add_argument("tests", metavar="TEST_ID", nargs="+", help="an id, or a glob of ids")
    calibrate.set_defaults(command=_print_calibration)


def _print_calibration(lake: Lake, arguments: Namespace) -> int:
    """Print the `[calibration]` table that the named tests give."""
    from dynolake import _chain
    from dynolake._history.baselines import calibrate
    from dynolake._history.calibration import as_toml
    from dynolake._lake.publication.access import connect
    from dynolake._lake.runs.recalculation import Calculations
    from dynolake._lake.selection import select_tests

    with connect(lake, say) as warehouse:
        tests = warehouse.sql("FROM tests ORDER BY test_id").pl()
    tests = tests.filter(
        tests["test_id"].is_in(select_tests(arguments.tests, tests["test_id"].to_list()))
    )
    calculations = Calculations(lake)
    calibration = calibrate(
        tests, lambda test_id: calculations.test(test_id, through=_chain.prepare), say
    )
    # The empty line ends the last line of a lab.toml that the table is appended to.
    print(f"\n{as_toml(calibration)}")
    return 0
