"""How a test's results and its verdict would move if a draft of its settings were saved."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from dynolake._editing.draft import Draft
from dynolake._editing.trial import Trial
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._model.frames import conform
from dynolake._model.parts import is_weighted_part
from dynolake._model.wording import counted
from dynolake._report.formatting import in_words
from dynolake._report.records import Record, open_warehouse
from dynolake._report.rows import Row, is_limited
from dynolake._report.species import emitted, name_of, species_rank, specific
from dynolake.schemas.findings import Finding, InputError
from dynolake.schemas.tables import TABLES

_RESULT_TABLES = ("cycle_results", "cycle_summary", "modes")
_TOTALS = {"work_kwh": ("Work", "kWh"), "fuel_g": ("Fuel", "g"), "bsfc_g_kwh": ("BSFC", "g/kWh")}


class Result(NamedTuple):
    """One number of a test. `verdict` is empty unless the number has a limit."""

    value: float | None = None
    text: str = "—"
    verdict: str = ""


@dataclass(frozen=True)
class Outcome:
    """A test's status, verdict and results, either as published or as they would be."""

    status: str = "not run yet"
    verdict: str = ""
    warnings: int = 0
    results: tuple[tuple[tuple[str, int | None], Result], ...] = ()
    is_signed: bool = False

    @classmethod
    def published(cls, record: Record) -> Self:
        """What the warehouse contains now."""
        results = _results(*(record.table(name) for name in _RESULT_TABLES))
        is_signed = any(signature["is_current"] for signature in record.signatures)
        test = record.test
        return cls(
            test["status"], test["verdict"] or "", len(record.warnings), (*results,), is_signed
        )

    @classmethod
    def calculated(cls, trial: Trial) -> Self:
        """What a run would publish."""
        if trial.errors:
            return cls("held")
        frames = trial.test.tables | {"modes": trial.test.data.modes}
        tables = (
            [] if (frame := frames.get(name)) is None else conform(frame, TABLES[name]).to_dicts()
            for name in _RESULT_TABLES
        )
        status, verdict = "warning" if trial.warnings else "ok", str(trial.test.facts["verdict"])
        return cls(status, verdict, len(trial.warnings), (*_results(*tables),))

    @property
    def headline(self) -> str:
        """Its verdict and status in words, such as "Pass, no warnings"."""
        if self.status not in ("ok", "warning"):
            return self.status.capitalize()
        verdict = self.verdict if self.verdict in ("pass", "fail") else "no verdict"
        warnings = counted(self.warnings, "warning") if self.warnings else "no warnings"
        return f"{verdict.capitalize()}, {warnings}"


def _results(
    cycle: Sequence[Row], summary: Sequence[Row], modes: Sequence[Row]
) -> Iterator[tuple[tuple[str, int | None], Result]]:
    """Each result under its name and mode: those of the cycle, or without a cycle, of the modes."""
    for row in sorted(cycle, key=lambda row: species_rank(row["species"])):
        value, u95, unit = specific(row)
        value, u95, unit = (row["mass_g"], None, "g") if value is None else (value, u95, unit)
        verdict = row["verdict"] if is_limited(row) else ""
        result = Result(value, in_words(value, u95, unit), verdict)
        yield (name_of(row["species"]), None), result
    columns = {} if cycle else {"power_kw": ("Power", "kW"), "fuel_kg_h": ("Fuel flow", "kg/h")}
    if not cycle:
        rates = emitted(modes, "kwh") or emitted(modes, "h") or emitted(modes, "kg_fuel")
        columns = {rate.column: (rate.label, rate.unit) for rate in rates} | columns
    for rows, titles in ((summary, _TOTALS), (modes, columns)):
        for column, (name, unit) in titles.items():
            for row in (row for row in rows if row[column] is not None):
                yield (
                    (name, row.get("mode")),
                    Result(row[column], in_words(row[column], None, unit)),
                )


class Move(NamedTuple):
    """One result before and after. For a result by mode, it is the mode that moves most."""

    name: str
    mode: int | None
    before: Result
    after: Result

    @property
    def change_pct(self) -> float | None:
        """The change in % of the published value, where both values are known."""
        before, after = self.before.value, self.after.value
        return 100 * (after - before) / abs(before) if before and after is not None else None


@dataclass(frozen=True)
class Comparison:
    """One test as it is published, and as it would be."""

    test_id: str
    before: Outcome
    after: Outcome

    @property
    def moves(self) -> list[Move]:
        """One row for each result."""
        before, after = dict(self.before.results), dict(self.after.results)
        by_name: dict[str, list[Move]] = {}
        for key in after | before:
            move = Move(*key, before.get(key, Result()), after.get(key, Result()))
            by_name.setdefault(move.name, []).append(move)
        return [max(own, key=_size_of_move) for own in by_name.values()]


def _size_of_move(move: Move) -> tuple[bool, bool, float]:
    """Ranks a cycle result first, then a result that is lost, then by the relative change."""
    return move.mode is None, move.after.value is None, abs(move.change_pct or 0)


@dataclass(frozen=True)
class Preview:
    """What saving a draft would do."""

    trial: Trial | None = None
    """The draft calculated; if the draft is invalid, the saved settings calculated."""
    invalid: Sequence[Finding] = ()
    """Why the draft cannot be saved."""
    comparisons: Sequence[Comparison] = ()
    """The test, and after a weighted part, the composite that carries the verdict."""

    @classmethod
    def of(cls, lake: Lake, draft: Draft) -> Self:
        """Calculate the draft, and compare it with the warehouse. Nothing is written."""
        test = draft.test
        try:
            trials = {test.test_id: (trial := Trial.run(draft.engine_test()))}
            if is_weighted_part(trial.test.settings):
                trials[test.whole_id] = Trial.run(draft.engine_test(whole=True))
        except InputError as error:
            with suppress(InputError):
                return cls(
                    Trial.run(replace(draft, text=test.file.text).engine_test()), error.findings
                )
            return cls(None, error.findings)
        return cls(
            trial,
            comparisons=[
                Comparison(test_id, _published(lake, test_id), Outcome.calculated(each))
                for test_id, each in trials.items()
            ],
        )


def _published(lake: Lake, test_id: str) -> Outcome:
    """The published outcome of a test, which is empty if it was never run."""
    with suppress(LakeError), open_warehouse(lake) as warehouse:
        return Outcome.published(warehouse.record(test_id))
    return Outcome()
