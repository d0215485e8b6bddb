"""What a result's uncertainty comes from, and what other procedures would give."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean

import polars as pl

from dynolake._calculation.procedures import compare_methods
from dynolake._model.wording import UNKNOWN, counted, figure
from dynolake._report.formatting import signed
from dynolake._report.records import Record
from dynolake._report.rows import Row
from dynolake._report.species import Emitted, name_of, species_rank
from dynolake._report.tables.grids import MODE, Cell, Field, Grid, grid, in_widths, words

_RESULTS_A_TABLE = 6
_MOST_SAMPLES = 20_000
"""A longer transient is compared on a random choice of so many samples, to limit the memory."""
_MOST_MODES = 100
"""A test with more modes gets no tables by mode, to keep its report small."""


def budget_tables(budget: Sequence[Row]) -> list[Grid]:
    """Return an uncertainty budget as tables, with a row per input and a column per result."""
    ranks = {row["result"]: species_rank(Emitted.named(row["result"]).species) for row in budget}
    results = sorted(ranks, key=lambda result: (ranks[result], result))
    inputs: dict[str, Row] = {}
    for row in sorted(budget, key=lambda row: (ranks[row["result"]], -(row["share_pct"] or 0))):
        inputs.setdefault(row["input"], {"input": row["input"]})[row["result"]] = row

    def cell(result: str, line: Row) -> Cell:
        if (row := line.get(result)) is None:
            return Cell("")  # The result does not depend on this input.
        if row["share_pct"] is None:
            return Cell(UNKNOWN)
        sensitivity = "" if row["sensitivity"] is None else f"({signed(row['sensitivity'], 2)})"
        return Cell(f"{row['share_pct']:z.1f} %", sensitivity, bar_pct=row["share_pct"])

    fields = [
        Field(each.label, each.unit, partial(cell, each.column))
        for each in map(Emitted.named, results)
    ]
    leading = [words("Input", "input", name_of)]
    return in_widths([*inputs.values()], leading, fields, _RESULTS_A_TABLE)


def _method_rows(record: Record) -> list[Row]:
    """Return the mass rates by procedure. A transient's means are calculated here, on request."""
    rows = record.table("method_comparison")
    if rows or record.modes or record.why_no_steps or record.samples is None:
        return rows
    assert record.calculated
    data, settings = record.calculated.data, record.calculated.settings
    if (samples := data.frames[0]).height > _MOST_SAMPLES:
        samples = samples.sample(_MOST_SAMPLES, seed=0)  # Even steps could match a periodic cycle.
    sample, rate = pl.int_range(pl.len()).over("procedure", "species"), pl.col("g_h")
    return (
        compare_methods(replace(data, samples=samples), settings)
        .with_columns(sample=sample, seconds=pl.lit(samples["duration_s"]).gather(sample))
        .filter(rate.is_not_null().all().over("species", "sample"))
        .group_by("mode", "procedure", "species")
        .agg(g_h=(rate * pl.col("seconds")).sum() / pl.col("seconds").sum())
        .to_dicts()
    )


def method_tables(record: Record) -> tuple[Grid | None, dict[str, Grid]]:
    """Return a table of the mean mass rates by procedure, and a table by mode for each species."""
    rates: dict[str, dict[str, dict[int | None, float]]] = {}
    for row in _method_rows(record):
        if row["g_h"] is not None and row["species"] != "so2":  # SO2 comes from the fuel alone
            by_procedure = rates.setdefault(row["species"], {})
            by_procedure.setdefault(row["procedure"], {})[row["mode"]] = row["g_h"]
    used = record.test["procedure"]
    species = sorted((key for key in rates if used in rates[key]), key=species_rank)
    species = species[:_RESULTS_A_TABLE]
    others = sorted({name for key in species for name in rates[key]} - {used})
    if not others:
        return None, {}

    def against_used(key: str, name: str, modes: set[int | None]) -> Cell:
        own, reference = rates[key].get(name, {}), rates[key][used]
        wanted = modes & reference.keys()
        if not (shared := wanted & own.keys()):
            return Cell(UNKNOWN)
        mean, base = (fmean(side[mode] for mode in shared) for side in (own, reference))
        notes = [f"{signed(100 * (mean - base) / abs(base))} %"] if name != used and base else []
        if shared != wanted:
            notes.append(f"on {counted(len(shared), 'mode')}")
        return Cell(figure(mean), " ".join(notes), "strong" if name == used else "")

    def mean_cell(key: str, row: Row) -> Cell:
        return against_used(key, row["name"], set(rates[key][used]))

    def mode_cell(key: str, name: str, row: Row) -> Cell:
        return against_used(key, name, {row["mode"]})

    def procedure(row: Row) -> Cell:
        return Cell(row["name"], "used" if row["name"] == used else "")

    means = grid(
        [{"name": name} for name in (used, *others)],
        (
            Field("Procedure", "", procedure, is_text=True),
            *(Field(name_of(key), "g/h", partial(mean_cell, key)) for key in species),
        ),
    )
    by_mode = {
        name_of(key): grid(
            record.modes,
            (
                MODE,
                *(Field(name, "g/h", partial(mode_cell, key, name)) for name in (used, *others)),
            ),
        )
        for key in species
        if 1 < len(record.modes) <= _MOST_MODES
    }
    return means, by_mode
