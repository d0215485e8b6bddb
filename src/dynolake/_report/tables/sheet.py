"""The worked sheets of a cycle result, a mode or a sample, for the report and the terminal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from dynolake._calculation.cycle_sheet import cycle_sheet
from dynolake._calculation.cycles.explanation import final_steps
from dynolake._calculation.procedures import sample_sheet, worked_sheet
from dynolake._calculation.procedures.catalog import LOGGED
from dynolake._lake.storage.layout import LakeError
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import column_values
from dynolake._model.steps import Step
from dynolake._model.wording import figure, number_ranges
from dynolake._report.formatting import in_words, short
from dynolake._report.records import Record
from dynolake._report.rows import Row, finding_text
from dynolake._report.species import RATED_SPECIES, Emitted, emitted
from dynolake._report.summary import alerts_of, engineers_words
from dynolake._report.tables.cycle import cycle_answer

DAGGER_NOTE = (
    "† This formula was not read in the legal text. It is confirmed by reproducing a worked "
    "example, or by agreeing with an exact balance."
)


@dataclass(frozen=True)
class Worked:
    """A result, and the steps that lead to it."""

    subject: str
    answers: list[tuple[str, str]]
    """Each species with its published values."""
    steps: list[Step]
    remark: str = ""


def point_answers(point: Row) -> list[tuple[str, str]]:
    """Return the results of a mode or a sample as text, by species."""
    values: dict[str, list[str]] = {}
    results = [*emitted([point], "h"), *emitted([point], "kwh")] or emitted([point], "kg_fuel")
    for each in results:
        shown = in_words(point[each.column], point.get(each.u95_column), each.unit)
        values.setdefault(each.label, []).append(shown)
    answers = [(label, ", ".join(shown)) for label, shown in values.items()]
    if point.get("bsfc_g_kwh") is not None:
        answers.append(("BSFC", f"{figure(point['bsfc_g_kwh'])} g/kWh"))
    return answers


def _calculated_test(record: Record) -> EngineTest:
    """Return the test with all its columns. Raises `LakeError` if it cannot be calculated again."""
    record.require_results()
    if record.why_no_steps:
        raise LakeError(record.why_no_steps)
    assert record.calculated
    return record.calculated


def worked_mode(record: Record, mode: Row) -> Worked:
    """Return the worked sheet of one mode."""
    test, remark = _calculated_test(record), ""
    if mode["window_start_s"] is not None:
        start, end = short(mode["window_start_s"]), short(mode["window_end_s"])
        remark = f"The readings are means from {start} s to {end} s."
    steps = worked_sheet(test.data, test.settings, mode["mode"])
    return Worked(f"mode {mode['mode']}", point_answers(mode), steps, remark)


def worked_sample(record: Record, time_s: float | None = None) -> Worked:
    """Return the worked sheet of the sample nearest to a time, or else of that with most power."""
    test = _calculated_test(record)
    if (samples := record.samples) is None:
        raise LakeError(f"{record.test_id} has no time series of its own. Leave out --time.")
    time = column_values(samples, "time_s")
    if time_s is None:
        rates = [column_values(samples, Emitted(key, "h").column) for key in RATED_SPECIES]
        results = np.isfinite(rates).sum(axis=0)
        at = np.lexsort((np.nan_to_num(column_values(samples, "power_kw")), results))[-1]
    elif time[0] <= time_s <= time[-1]:
        at = np.abs(time - time_s).argmin()
    else:
        span = f"{short(time[0])} s to {short(time[-1])} s"
        raise LakeError(
            f"{record.test_id} has no sample at {short(time_s)} s. It runs from {span}."
        )
    steps = sample_sheet(test.data, test.settings, float(time[at]))
    remark = "The readings are those on the engine's clock, with the delays taken out."
    answers = point_answers(samples.row(int(at), named=True))
    return Worked(f"the sample at {short(time[at])} s", answers, steps, remark)


def worked_cycle(record: Record, species: str | None = None) -> Worked:
    """Return the worked sheet of the cycle results, or of one species' result."""
    test = _calculated_test(record)
    results = [row for row in record.cycle_results if species in (None, row["species"])]
    if not results:
        known = ", ".join(row["species"] for row in record.cycle_results)
        lacking = f"none for {species}. Choose from: {known}" if known else "no cycle result"
        raise LakeError(f"{record.test_id} has {lacking}.")
    if test.data.frames:
        as_answered = {row["species"]: at for at, row in enumerate(results)}
        place = pl.col("species").replace_strict(as_answered, default=None)
        steps = cycle_sheet(
            test.data, test.settings, test.tables["cycle_results"].sort(place), species
        )
    else:
        parts = record.frame("cycle_parts")
        steps = [step for row in results for step in final_steps(row, test.settings, parts)]
    return Worked(f"the cycle {results[0]['cycle']}", [*map(cycle_answer, results)], steps)


def _requested_sheet(
    record: Record, mode: int | None, time_s: float | None, species: str | None
) -> Worked:
    """Return the worked sheet that the options of `dynolake explain` ask for."""
    record.require_results()
    modes = {row["mode"]: row for row in record.modes}
    if time_s is not None:
        return worked_sample(record, time_s)
    if mode in modes or (mode is None and species is None and len(modes) == 1):
        return worked_mode(record, modes.get(mode, record.modes[0]))
    if mode is None and (species or record.cycle_results):
        return worked_cycle(record, species and species.lower().replace(" ", ""))
    if modes:
        problem = "needs --mode" if mode is None else f"has no mode {mode}"
        raise LakeError(f"{record.test_id} {problem}. Its modes: {number_ranges(modes)}.")
    if mode is None:
        return worked_sample(record)
    kind = "is a composite of its parts" if record.samples is None else "is a transient"
    raise LakeError(f"{record.test_id} {kind}, so it has no modes. Leave out --mode.")


def sheet_lines(
    record: Record, mode: int | None = None, time_s: float | None = None, species: str | None = None
) -> Iterator[str]:
    """Yield what `dynolake explain` prints: the results, what qualifies them, and every step."""
    worked, test = _requested_sheet(record, mode, time_s, species), record.test
    yield f"{record.test_id}, {worked.subject}"
    width = max((len(name) for name, _ in worked.answers), default=0)
    yield from (f"    {name:<{width}}  {answer}" for name, answer in worked.answers)
    yield ""
    if record.is_simulated:
        yield "SIMULATED: this test's readings were not measured on an engine."
    yield from (f"Warning: {finding_text(row)}" for row in record.warnings)
    yield from (f"Alert: {message}" for message in alerts_of(record))
    yield from engineers_words(test)
    procedure = f"By the procedure {test['procedure']}. " if test["procedure"] else ""
    if test["procedure"] == LOGGED:
        procedure = "From the mass rates that the test bed logged. "
    yield f"{procedure}± is the expanded (k = 2) uncertainty. {worked.remark}".strip()
    yield f"Revision {test['revision'][:12]}, calculation version {test['calculation_version']}"
    yield from _step_lines(worked.steps)
    if any("†" in step.source for step in worked.steps):
        yield from ("", DAGGER_NOTE)
    if worked.subject.startswith("the cycle"):
        further = (
            "--mode N works through a mode" if record.modes else "--time S works through a sample"
        )
        if not record.modes and record.samples is None:
            further = f"Each part has its own steps, under the id {record.test_id}@NAME"
        yield from ("", f"{further}.")


def _step_lines(steps: list[Step]) -> Iterator[str]:
    """Yield each step as text: its title, its equation, the numbers put in, and its value."""
    was_worked = True
    for step in steps:
        value = "unknown" if step.value is None else f"{short(step.value)} {step.unit}".strip()
        if step.equation or was_worked:
            yield ""
        was_worked = bool(step.equation)
        if not step.equation:
            yield f"{step.title}: {step.symbol} = {value}  ({step.source})"
            continue
        yield f"{step.title}  ({step.source})"
        yield f"    {step.symbol} = {step.equation}"
        for side in filter(None, (step.substituted, value)):
            yield f"    {' ' * len(step.symbol)} = {side}"
