"""How a test's results and its verdict would move if a draft of its settings were saved."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import polars as pl

from dynolake._editing.trial import Trial
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._model.frames import conform
from dynolake._report.formatting import in_words
from dynolake._report.records import open_warehouse
from dynolake._report.rows import Row, is_limited
from dynolake._report.species import emitted, name_of, species_rank, specific
from dynolake.schemas.tables import TABLES

_OF_THE_ENGINE = {
    "work_kwh": ("Work", "kWh"),
    "fuel_g": ("Fuel", "g"),
    "power_kw": ("Power", "kW"),
    "bsfc_g_kwh": ("BSFC", "g/kWh"),
}


class Result(NamedTuple):
    """One number of a test, also as text. `verdict` is empty unless the number has a limit."""

    value: float | None = None
    text: str = "—"
    verdict: str = ""


class Move(NamedTuple):
    """One result before and after saving. `mode` is None for a result of the cycle."""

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
class Outcome:
    """A test's state, verdict and results, either as published or as they would be."""

    state: str = "not run yet"
    """Also "held", "withdrawn", or "" for a test that has results."""
    verdict: str = ""
    verdict_note: str | None = None
    warnings: int = 0
    results: dict[tuple[str, int | None], Result] = field(default_factory=dict)
    is_signed: bool = False

    @classmethod
    def published(cls, lake: Lake, test_id: str) -> Self:
        """What the warehouse contains now."""
        with suppress(LakeError), open_warehouse(lake) as warehouse:
            if not (record := warehouse.record(test_id)).has_results:
                return cls(record.test["status"])
            is_signed = any(signature["is_current"] for signature in record.signatures)
            results = _results(record.table)
            verdict, note = record.test["verdict"], record.test["verdict_note"]
            return cls("", verdict, note, len(record.warnings), results, is_signed)
        return cls()

    @classmethod
    def calculated(cls, trial: Trial) -> Self:
        """What a run would publish."""
        if trial.is_held:
            return cls("held")
        frames = trial.test.tables | {"modes": trial.test.data.modes}
        results = _results(
            lambda name: conform(pl.DataFrame(frames.get(name)), TABLES[name]).to_dicts()
        )
        warnings = sum(finding.severity == "warning" for finding in trial.test.findings)
        verdict, note = (
            str(trial.test.facts.get(key) or "") for key in ("verdict", "verdict_note")
        )
        return cls("", verdict, note, warnings, results)

    def moves_to(self, later: "Outcome") -> list[Move]:
        """How each result moves. A result by mode is shown for the mode that moves most."""
        by_name: dict[str, list[Move]] = {}
        for key in later.results | self.results:
            before, after = (each.results.get(key, Result()) for each in (self, later))
            by_name.setdefault(key[0], []).append(Move(*key, before, after))
        return [max(moves, key=_rank_of_move) for moves in by_name.values()]


def _rank_of_move(move: Move) -> tuple[bool, bool, float]:
    """A sort key: highest for a cycle's result, then for a lost one, then by relative change."""
    return move.mode is None, move.after.value is None, abs(move.change_pct or 0)


def _results(table: Callable[[str], list[Row]]) -> dict[tuple[str, int | None], Result]:
    """The cycle's results, or without a cycle those of each mode, by name and mode."""
    results: dict[tuple[str, int | None], Result] = {}
    for row in sorted(table("cycle_results"), key=lambda row: species_rank(row["species"])):
        value, u95, unit = specific(row)
        value, u95, unit = (row["mass_g"], None, "g") if value is None else (value, u95, unit)
        if value is not None:
            text, verdict = in_words(value, u95, unit), row["verdict"] if is_limited(row) else ""
            results[name_of(row["species"]), None] = Result(value, text, verdict)
    rows = table("cycle_summary") or table("modes")
    rates = emitted(rows, "kwh") or emitted(rows, "h") or emitted(rows, "kg_fuel")
    titles = {rate.column: (rate.label, rate.unit) for rate in rates} | _OF_THE_ENGINE
    for column, (name, unit) in titles.items():
        for row in rows:
            if (value := row.get(column)) is not None:
                results[name, row.get("mode")] = Result(value, in_words(value, None, unit))
    return results
