"""`dynolake demo`."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path
from shutil import which

from dynolake._lake.storage.layout import Lake
from dynolake.pipelines import environment
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.commands.run import report_run, run_job
from dynolake.pipelines.terminal import print_table, say

_STAGE_5, _SCR = "demo/lab/stage-5-simulated", "demo/lab/scr-simulated"
_STUDIES = "demo/studies"

_TABLES = {
    "Published examples": """
        SELECT test_id, procedure, round(power_kw, 3) AS power_kw, round(nox_g_h, 3) AS nox_g_h,
            round(nox_u95_g_h, 1) AS "± (k=2)", round(co_g_h, 3) AS co_g_h,
            round(hc_g_h, 3) AS hc_g_h, round(so2_g_kwh, 6) AS so2_g_kwh
        FROM modes JOIN tests USING (test_id) WHERE test_id LIKE 'demo/%'
        QUALIFY count(*) OVER (PARTITION BY test_id) = 1 ORDER BY test_id""",
    "NOx over a cycle, and the checks behind each verdict": """
        SELECT test_id, cycle, round(g_kwh, 3) AS g_kwh, round(u95_g_kwh, 3) AS "± (k=2)",
            limit_g_kwh AS "limit", CASE WHEN limit_g_kwh > 0 THEN r.verdict END AS verdict,
            checks_passed AS passed, checks_failed AS failed, checks_accepted AS accepted
        FROM cycle_results AS r JOIN tests USING (test_id)
        WHERE test_id LIKE 'demo/%' AND test_id NOT LIKE 'demo/studies/%' AND part_of IS NULL
            AND species = 'nox' ORDER BY test_id""",
    "Gas flow of kit B, which has no gas meter, solved from its exhaust": """
        SELECT mode, power_kw, round(gas_solved_kg_h, 2) AS gas_solved_kg_h,
            round(gas_solved_u95_kg_h, 2) AS "± (95 %)", gas_detected,
            round(gas_paper_kg_h, 2) AS gas_paper_kg_h
        FROM modes WHERE test_id = 'demo/kit-b-simulated' AND mode <= 4 ORDER BY mode""",
    "A whole Stage V test: cold and hot NRTC through a tunnel": f"""
        SELECT species, printf('%.4g', judged_value) AS result,
            printf('%.3g', limit_value) AS "limit", limit_unit AS unit, verdict
        FROM cycle_results WHERE test_id = '{_STAGE_5}' AND limit_value > 0 ORDER BY species""",
    "NOx before and after the SCR (a part), beside one of the lab's own channels": f"""
        SELECT mode, round(value) AS exhaust_degc, round(before.nox_g_h, 1) AS engine_out_g_h,
            round(after.nox_g_h, 1) AS tailpipe_g_h
        FROM modes AS after JOIN other_modes USING (test_id, mode) JOIN modes AS before USING (mode)
        WHERE after.test_id = '{_SCR}' AND before.test_id = '{_SCR}@engine_out'
            AND name = 'Exhaust temperature' AND mode <= 4 ORDER BY mode""",
    "Signatures": """
        SELECT test_id, signed_by, is_current, note FROM signatures
        WHERE test_id LIKE 'demo/%' ORDER BY signed_at""",
}
_EXPLANATION = """\
Tests named *-simulated have simulated readings. Two of them have a planted fault:
- doubted-simulated is under its limit, but gets no pass, because its carbon balance does not close.
- nox-in-volts-simulated passes every check. Only an alert from its engine's history shows it.
The worksheet's warning is real: its own O2 and CO2 readings disagree.
The folder studies has two dual-fuel kits and their baseline, repeats, an EGR sweep and a map."""
_NEXT_COMMANDS = (
    "serve",
    f"report {_STAGE_5}",
    "explain demo/worksheet --mode 1",
    f"report {_STUDIES}/dual-fuel/kit-a-simulated --brief",
    f"compare {_STUDIES}/dual-fuel/baseline-simulated {_STUDIES}/dual-fuel/kit-a-simulated",
    f'compare "{_STUDIES}/repeats/diesel-*" "{_STUDIES}/repeats/hvo-*"',
    f"plot bsfc nox --color EGR --test {_STUDIES}/egr-sweep-simulated",
    "sql \"select name, outcome from checks where test_id like '%doubted%'\"",
    f"calibrate demo/lab/baseline-simulated {_SCR} demo/lab/nox-in-volts-simulated",
    f'sign {_SCR} --by "YOUR NAME"',
    "ui",
)


def register(add_command: AddCommand) -> None:
    """Add the command `demo`."""
    demo = add_command("demo", "run the packaged examples, in a lake of their own")
    demo.set_defaults(command=_demo_command)


def _demo_command(_: Lake, arguments: Namespace) -> int:
    """Run the example tests, print their main results, and propose what to try next."""
    lake, inbox = environment.demo_lake(arguments.lake), environment.demo_inbox()
    summary = run_job(lake, inbox=str(inbox), settle_seconds=0)
    with lake.locked(say):
        if environment.default_inbox(lake) is None:
            environment.remember_inbox(lake, inbox)
    # A signature stays in the ledger for ever, so a lake that the user named gets none.
    if lake.is_demo:
        _sign_example(lake)
    _print_results(lake)
    code = report_run(lake, summary)
    print(f"\nThe logs are in {inbox}.\n{_EXPLANATION}\n\nTry next:")
    option = f" --lake {shlex.quote(str(lake.root))}" if Lake.to_read(None) != lake else ""
    for command in _NEXT_COMMANDS:
        print(f"  {_program_name()} {command}{option}")
    print(f"\nYour own tests get a lake of their own:\n  {_program_name()} run YOUR_INBOX")
    return code


def _sign_example(lake: Lake) -> None:
    """Sign the Stage V example, if it passes and has no current signature."""
    from dynolake._lake.publication.access import connect
    from dynolake._lake.publication.signing import sign

    with connect(lake, say) as warehouse:
        is_due = warehouse.execute(
            "FROM tests ANTI JOIN (FROM signatures WHERE is_current) USING (test_id) "
            "WHERE test_id = ? AND verdict = 'pass'",
            [_STAGE_5],
        ).fetchall()
    if is_due:
        sign(lake, _STAGE_5, "dynolake demo", "An example; nobody has reviewed it.")


def _print_results(lake: Lake) -> None:
    """Print a few tables of the examples' results."""
    from dynolake._lake.publication.access import connect

    with connect(lake, say) as warehouse:
        for title, query in _TABLES.items():
            result = warehouse.execute(query)
            if rows := result.fetchall():
                print(title)
                print_table([column[0] for column in result.description], rows)
                print()


def _program_name() -> str:
    """Return the command's name as the user can type it. `make demo` leaves it off the PATH."""
    program = Path(sys.argv[0]).absolute()
    if program.is_relative_to(Path.cwd()):
        return str(program.relative_to(Path.cwd()))
    return "dynolake" if which("dynolake") else shlex.quote(str(program))
