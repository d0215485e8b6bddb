"""The report of one test, in full and in brief."""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from dynolake._report.charts.balances import balance_chart, gas_chart
from dynolake._report.charts.control import control_chart
from dynolake._report.charts.results import result_charts
from dynolake._report.charts.scatter import scatter_chart
from dynolake._report.charts.traces import cumulative_chart, demand_charts, trace_charts
from dynolake._report.formatting import alike
from dynolake._report.gains import is_power_exact
from dynolake._report.pages.rendering import Site, render, report_stamps
from dynolake._report.records import Record
from dynolake._report.rows import Row
from dynolake._report.studies.variables import MODE
from dynolake._report.summary import judgements_of, labels_of, qualifications, solved_flows
from dynolake._report.tables import cycle, methods, modes, provenance, quality, sheet, validation
from dynolake._report.tables.dual_fuel import DualFuelFigures, dual_fuel_figures, exact_balance_note
from dynolake._report.tables.grids import Grid
from dynolake._report.tables.logged import logged_rate_tables
from dynolake._report.tables.requirements import requirements_table
from dynolake.schemas.tables.sampling import FILTERS

_MOST_SHEETS = 30
"""A worked sheet takes about 17 kB. With more modes than this, only the open mode has one."""
_MOST_SUGGESTED = 30
_MOST_BRIEF_MODES = 26


class _WorkedSheet(NamedTuple):
    """A worked sheet that the reader can open and close."""

    id: str
    title: str
    worked: sheet.Worked
    is_open: bool
    aside: str = ""
    budget: Sequence[Grid] = ()


def report_page(record: Record, site: Site | None = None, open_mode: int | None = None) -> str:
    """Return a test's full report as HTML, with the worked sheet of `open_mode` open."""
    quarantine, quarantined = quality.quarantine_table(record)
    has_moved = record.cell_alerts or any(row["kind"] == "cell_drift" for row in record.alerts)
    if results := _leading_results(record) if record.has_results else {}:
        results |= _further_results(record, results["dual_fuel"]) | _budget_and_sheets(
            record, open_mode
        )
    return render(
        "report.html",
        site,
        **_heading_and_signatures(record),
        sign_command=sign_command(record),
        stamp=report_stamps(record.warehouse, record.test_id)[record.test_id],
        relatives=_related_parts(record),
        peers=_suggested_baselines(record) if site else [],
        control=has_moved and control_chart(record.warehouse, record.test["cell"], record.test_id),
        results=results,
        checks=quality.checks_tables(record),
        plausibility=quality.plausibility_table(record.table("plausibility")),
        quarantine=quarantine,
        quarantined=quarantined,
        files=provenance.files_with_columns(record),
        unread=provenance.unread_table(record),
        settings=list(provenance.flat_settings(record.settings)),
        history=provenance.history_table(record),
    )


def brief_page(record: Record, site: Site | None = None) -> str:
    """Return the report for a customer: the verdict, all that qualifies it, and the signature."""
    if results := _leading_results(record) if record.has_results else {}:
        table = results["requirements"]
        not_met = [row for row in table.rows if "met" not in map(str, row)]
        results["requirements"] = replace(table, rows=not_met)
        results["charts"] = result_charts(record, is_brief=True)
        results["modes"] = modes.brief_table(record, _MOST_BRIEF_MODES)
    qualifying = list(qualifications(record))
    return render(
        "brief.html",
        site,
        **_heading_and_signatures(record),
        qualifying=qualifying,
        results=results,
    )


def sign_command(record: Record) -> str:
    """Return the shell command that signs exactly this revision of this test, in this lake."""
    lake, revision = record.warehouse.lake.root, record.test["revision"][:12]
    options = ("--lake", str(lake), "--revision", revision, "--by", "NAME")
    if record.test_id.startswith("-"):
        return shlex.join(("dynolake", "sign", *options, "--", record.test_id))
    return shlex.join(("dynolake", "sign", record.test_id, *options))


def _heading_and_signatures(record: Record) -> Row:
    """Return what heads and signs both the full and the brief report."""
    return {
        "record": record,
        "test": record.test,
        "labels": list(labels_of(record)),
        "judgements": judgements_of(record),
        "signatures": provenance.signature_details(record),
    }


def _related_parts(record: Record) -> list[Row]:
    """Return the test that this one is a part of, and that test's other parts."""
    return record.warehouse.rows(
        """SELECT test_id, status, part_of FROM tests
        WHERE coalesce(part_of, test_id) = ? AND test_id <> ? AND status <> 'withdrawn'
        ORDER BY test_id""",
        record.whole_id,
        record.test_id,
    )


def _suggested_baselines(record: Record) -> list[str]:
    """Return the ids of the same engine's other tests, the nearest in time first."""
    rows = record.warehouse.rows(
        """SELECT test_id FROM tests
        WHERE engine IS NOT DISTINCT FROM ? AND test_id <> ? AND status IN ('ok', 'warning')
        ORDER BY abs(epoch(coalesce(tested_at, published_at)) - epoch(?::TIMESTAMP)), test_id
        LIMIT ?""",
        record.test["engine"],
        record.test_id,
        record.when,
        _MOST_SUGGESTED,
    )
    return [row["test_id"] for row in rows]


def _leading_results(record: Record) -> Row:
    """Return the results that both the full and the brief report show."""
    return {
        "cycle": cycle.cycle_table(record),
        "reasons": cycle.verdict_reasons(record.cycle_results, record.test["verdict_note"]),
        "facts": list(cycle.cycle_facts(record)),
        "parts": cycle.parts_table(record),
        "is_weighted": bool(record.table("cycle_modes")),
        "power_is_exact": is_power_exact(record),
        "dual_fuel": dual_fuel_figures(record),
        "exact_balance": exact_balance_note(record),
        "requirements": requirements_table(record),
    }


def _further_results(record: Record, dual_fuel: DualFuelFigures | None) -> Row:
    """Return the tables and charts that only the full report shows."""
    means, by_mode = methods.method_tables(record)
    return {
        "dual_fuel_chart": dual_fuel
        and scatter_chart(
            "Dual-fuel figures by mode",
            dual_fuel.rows,
            MODE,
            dual_fuel.variables[:3],
            from_zero=True,
        ),
        "weights": cycle.weights_tables(record),
        "charts": [cumulative_chart(record), *result_charts(record)],
        "mode_tables": modes.mode_tables(record.modes),
        "has_solved": bool(solved_flows(record)),
        "own_channels": modes.own_channel_tables(record),
        "runs": [_run_details(part, record) for part in record.weighted_parts or [record]],
        "gas_chart": gas_chart(record.modes),
        "balance_chart": balance_chart(record.modes),
        "closure": quality.transient_balance_table(record),
        "traces": trace_charts(record),
        "alignment": quality.alignment_table(record),
        "stability": quality.stability_tables(record),
        "logged_rates": logged_rate_tables(record),
        "methods": means,
        "methods_by_mode": by_mode,
    }


def _run_details(run: Record, whole: Record) -> Row:
    """Return the filters, conditions and validity of a test, or of one of a composite's parts."""
    regression = run.table("cycle_validation")
    tolerances = validation.tolerances_table(run)
    return {
        "is_validated": bool(regression or tolerances),
        "name": run.test_id.removeprefix(whole.test_id).removeprefix("@"),
        "filters": quality.warehouse_table(run, FILTERS),
        "conditions": modes.conditions_table(run),
        "regression": validation.regression_table(run),
        "rules": [*dict.fromkeys(row["source"] for row in regression if row["source"])],
        "shift_s": next((row["shift_s"] for row in regression), None),
        "tolerances": tolerances,
        "charts": [*filter(None, demand_charts(run))],
    }


def _budget_and_sheets(record: Record, open_mode: int | None) -> Row:
    """Return the page's values for the uncertainty budget and the step-by-step calculations.

    The calculation of `open_mode` is shown expanded; by default, that of the mode with the most
    results and the highest power.
    """
    budgets = defaultdict(list)
    for row in record.table("uncertainty_budget"):
        budgets[row["mode"]].append(row)
    if open_mode is None and record.modes:
        ranks = (
            (len(sheet.point_answers(m)), m["power_kw"] or 0, -m["mode"]) for m in record.modes
        )
        open_mode = -max(ranks)[2]
    budget_mode = None if None in budgets else open_mode
    return {
        "budget": methods.budget_tables(budgets.pop(budget_mode, [])),
        "budget_mode": budget_mode,
        "sheets": [] if record.why_no_steps else [*_worked_sheets(record, open_mode, budgets)],
        "has_all_sheets": len(record.modes) <= _MOST_SHEETS,
        "dagger_note": sheet.DAGGER_NOTE,
    }


def _worked_sheets(
    record: Record, open_mode: int | None, budgets: dict[int, list[Row]]
) -> Iterator[_WorkedSheet]:
    """Yield the worked sheets of the cycle results, and of the modes or of one sample."""
    for at, species in enumerate(row["species"] for row in record.cycle_results):
        if (worked := sheet.worked_cycle(record, species)).steps:
            title = worked.answers[0][0]
            yield _WorkedSheet(f"cycle-{species}", title, worked, at == 0, "over the cycle")
    show_power = alike(row["power_kw"] for row in record.modes)
    for row in record.modes:
        if (is_open := (mode := row["mode"]) == open_mode) or len(record.modes) <= _MOST_SHEETS:
            power = "" if row["power_kw"] is None else f"{show_power(row['power_kw'])} kW"
            worked = sheet.worked_mode(record, row)
            budget = methods.budget_tables(budgets.get(mode, []))
            yield _WorkedSheet(f"mode-{mode}", f"Mode {mode}", worked, is_open, power, budget)
    if not record.modes and record.samples is not None:
        worked = sheet.worked_sample(record)
        yield _WorkedSheet("sample", worked.subject.capitalize(), worked, is_open=True)
