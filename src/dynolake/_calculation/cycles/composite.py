"""The result of a test that is run in weighted parts, such as a cold and a hot start."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from itertools import product

from dynolake._calculation.cycles.compliance import ADJUSTMENTS, Row
from dynolake._calculation.cycles.definitions import TRANSIENT, Cycle, cycle_of
from dynolake._calculation.cycles.dual_fuel import GasShare
from dynolake._calculation.cycles.results import column_for, final_rows, frame_of, limits_summary
from dynolake._calculation.cycles.standards import limits_of, regulation_of
from dynolake._model.engine_test import EngineTest
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.tables.assessment import (
    CYCLE_PARTS,
    CYCLE_RESULTS,
    CYCLE_SUMMARY,
    CYCLE_TRACE,
)

ByPart = dict[str, Row]

_FROM_THE_HOT_RUN = ("co2", "co2e")  # on the EU's NRTC; Regulation (EU) 2017/654, Annex VII
_SHARED_FACTS = ("procedure", "kind", "tested_at", "stated_time")


def composite(parts: Mapping[str, tuple[float, EngineTest]], settings: Settings) -> EngineTest:
    """Combine the calculated runs of a test, by their weights, into the whole test. A result is the
    weighted mass over the weighted work (40 CFR 1065.650(g) †)."""
    whole = sum(weight for weight, _ in parts.values())
    weights = {name: weight / whole for name, (weight, _) in parts.items()}
    tests = {name: test for name, (_, test) in parts.items()}
    _refuse_limits_in_parts(tests, settings)
    summaries = {name: _first_row(test, CYCLE_SUMMARY.name) for name, test in tests.items()}
    hot = hot_part(weights)
    cycle, regulation = cycle_of(tests[hot].settings) or TRANSIENT, regulation_of(settings)
    hot_only = _FROM_THE_HOT_RUN if (cycle.name, regulation) == ("NRTC", "eu") else ()
    rows, part_rows = _weighted_results(tests, weights, hot_only)

    share = GasShare.from_summary(summaries[hot])
    as_run = settings.model_copy(update={"cycle": tests[hot].settings.cycle})
    limits = limits_of(as_run, share)
    unconfirmed = _unconfirmed_figures(summaries, cycle, regulation)
    summary = {"cycle": cycle.name, "soak_s": _soak_s(tests, hot)} | limits_summary(
        limits, settings
    )
    summary |= _weighted_summary(summaries, weights) | (share.summary if share else {})
    summary["unconfirmed"] = "; ".join(unconfirmed) or None
    results = final_rows(rows, cycle.name, limits, settings, unconfirmed)
    return EngineTest(
        settings,
        findings=tuple(_findings_of_parts(tests, part_rows)),
        checked=frozenset.intersection(*(test.checked for test in tests.values())),
        tables={
            CYCLE_RESULTS.name: frame_of(results, CYCLE_RESULTS),
            CYCLE_SUMMARY.name: frame_of([summary], CYCLE_SUMMARY),
            CYCLE_PARTS.name: frame_of(part_rows, CYCLE_PARTS),
        },
        facts={key: fact for key, fact in tests[hot].facts.items() if key in _SHARED_FACTS},
    )


def hot_part(weights: Mapping[str, float]) -> str:
    """The name of the hot run: the part named hot, or at least not cold; else the heaviest."""

    def warmth(name: str) -> tuple[int, float]:
        words = name.lower()
        return ("hot" in words or "warm" in words) - ("cold" in words), weights[name]

    return max(weights, key=warmth)


def cycle_span_s(test: EngineTest) -> tuple[float, float] | None:
    """The first and last second at which a validated cycle demands that the engine runs."""
    if (trace := test.tables.get(CYCLE_TRACE.name)) is None:
        return None
    time_s = trace["time_s"].filter(trace["reference_speed_rpm"] > 0)
    return (time_s[0], time_s[-1]) if len(time_s) else None


def _soak_s(tests: Mapping[str, EngineTest], hot_name: str) -> float | None:
    """The time from the cold run's end to the hot run's start; None without a common clock."""
    if len(tests) != 2:
        return None
    cold, hot = (tests[name] for name in sorted(tests, key=lambda name: name == hot_name))
    cold_span, hot_span = cycle_span_s(cold), cycle_span_s(hot)
    origins = [str(test.facts.get("tested_at") or "") for test in (cold, hot)]
    if not (cold_span and hot_span and (all(origins) or cold.sources == hot.sources)):
        return None
    clocks_apart_s = 0.0
    if all(origins):
        cold_origin, hot_origin = map(datetime.fromisoformat, origins)
        clocks_apart_s = (hot_origin - cold_origin).total_seconds()
    return clocks_apart_s + hot_span[0] - cold_span[1] - 1  # the last point lasts a second


def _weighted_results(
    tests: Mapping[str, EngineTest], weights: Mapping[str, float], hot_only: Container[str]
) -> tuple[dict[str, Row], list[Row]]:
    """The result of each species that all its runs have, and the rows of `cycle_parts`."""
    by_species: dict[str, ByPart] = defaultdict(dict)
    for name, test in tests.items():
        for row in test.tables[CYCLE_RESULTS.name].to_dicts():
            by_species[row["species"]][name] = row
    rows: dict[str, Row] = {}
    part_rows: list[Row] = []
    for species, found in by_species.items():
        counted = {hot_part(weights): 1.0} if species in hot_only else weights
        if counted.keys() <= found.keys() and (row := _composite_row(species, found, counted)):
            rows[species] = row
            part_rows += _part_rows(species, found, counted)
    return rows, part_rows


def _unconfirmed_figures(summaries: ByPart, cycle: Cycle, regulation: str | None) -> list[str]:
    """The figures from memory (‡) that the runs or their weights depend on."""
    joined = (row.get("unconfirmed") for row in summaries.values())
    figures = [each for text in joined if text for each in text.split("; ")]
    if regulation in cycle.unconfirmed_weights:
        figures.append(f"the weights of the {cycle.name}'s cold and hot runs")
    return list(dict.fromkeys(figures))


def _refuse_limits_in_parts(tests: Mapping[str, EngineTest], settings: Settings) -> None:
    """Refuse a part that sets its own limits, declarations or adjustments."""
    for (name, test), key in product(tests.items(), ("limits", "declared", *ADJUSTMENTS)):
        if getattr(test.settings, key) != getattr(settings, key):
            raise refusal(
                "bad_setting",
                f"[parts.{name}] sets {key}, which applies only to the weighted result of all "
                "parts. Move it out of the part.",
            )


def _first_row(test: EngineTest, table: str) -> Row:
    """The first row of one of the test's tables; empty if it has none."""
    frame = test.tables.get(table)
    return frame.row(0, named=True) if frame is not None and frame.height else {}


def _weighted_total(
    values: Mapping[str, float | None], weights: Mapping[str, float]
) -> float | None:
    """The weighted sum over the parts, with a negative value as zero; None if one lacks it."""
    known = [
        weight * max(v, 0) for name, weight in weights.items() if (v := values[name]) is not None
    ]
    return sum(known) if len(known) == len(weights) else None


def _weighted_column(rows: ByPart, column: str, weights: Mapping[str, float]) -> float | None:
    """The weighted sum of one column over the parts' rows."""
    return _weighted_total({name: rows[name].get(column) for name in weights}, weights)


def _composite_row(species: str, found: ByPart, weights: Mapping[str, float]) -> Row:
    """One species' row of `cycle_results`, weighted from the rows of its runs."""
    mass, specific, u95 = (column_for(species, key) for key in ("mass_g", "g_kwh", "u95_g_kwh"))
    means = (mass, "work_kwh", "mean_ppm", "u95_mean_ppm")
    row: Row = {key: _weighted_column(found, key, weights) for key in means}
    if row[mass] is None and row["mean_ppm"] is None:
        return {}
    runs = {name: found[name] for name in weights}
    if row[mass] is not None and row["work_kwh"]:
        amounts = {name: _amount_with_work(species, run) for name, run in runs.items()}
        row[specific] = (_weighted_total(amounts, weights) or 0.0) / row["work_kwh"]
        # The runs share their instruments, so their uncertainties add up and do not average out.
        spreads = {name: run[u95] and run[u95] * run["work_kwh"] for name, run in runs.items()}
        row[u95] = (spread := _weighted_total(spreads, weights)) and spread / row["work_kwh"]
    if all(run["g_km"] and run["mass_g"] for run in runs.values()):
        distances = (weights[name] * run["mass_g"] / run["g_km"] for name, run in runs.items())
        row["g_km"] = row[mass] / sum(distances)
    coverages = [run["coverage_pct"] for run in runs.values() if run["coverage_pct"] is not None]
    sources = {run["source"] for run in runs.values()} - {"measured"}
    return row | {
        "coverage_pct": min(coverages, default=None),
        "source": min(sources, default="composite"),
    }


def _amount_with_work(species: str, row: Row) -> float | None:
    """A run's mass or count in the time that its work covers."""
    specific, mass = (row[column_for(species, key)] for key in ("g_kwh", "mass_g"))
    amount: float | None = (
        mass if specific is None or not row["work_kwh"] else specific * row["work_kwh"]
    )
    return amount


def _part_rows(species: str, found: ByPart, weights: Mapping[str, float]) -> Iterator[Row]:
    """One species' rows of `cycle_parts`."""
    for name, row in found.items():
        own = {"amount": _amount_with_work(species, row), "work_kwh": row["work_kwh"]}
        own |= {"mean_ppm": row["mean_ppm"], "weight": weights.get(name, 0.0)}
        yield {"part": name, "species": species, "cycle": row["cycle"]} | own


def _weighted_summary(summaries: ByPart, weights: Mapping[str, float]) -> Row:
    """The composite's length, work, fuel and distance, weighted from those of its runs."""
    columns = ("duration_s", "work_kwh", "reference_work_kwh", "fuel_g", "distance_km")
    row = {column: _weighted_column(summaries, column, weights) for column in columns}
    if row["work_kwh"]:
        by_work = {name: w * summaries[name]["work_kwh"] for name, w in weights.items()}
        fuel = _weighted_column(summaries, "bsfc_g_kwh", by_work)
        row["bsfc_g_kwh"] = fuel and fuel / row["work_kwh"]
    return row


def _findings_of_parts(tests: Mapping[str, EngineTest], part_rows: list[Row]) -> Iterator[Finding]:
    """The parts' findings, each with its part's name. A finding that all parts share is given once.
    A doubt is scaled to the part's share in the result."""
    parts_of = defaultdict(list)
    for name, test in tests.items():
        for finding in test.findings:
            parts_of[finding].append(name)
    for finding, names in parts_of.items():
        doubts = finding.doubts and tuple(
            replace(
                doubt, size_pct=doubt.size_pct * _largest_share(part_rows, names, doubt.species)
            )
            if doubt.size_pct
            else doubt
            for doubt in finding.doubts
        )
        where = "Each part" if len(names) == len(tests) else f"Part {', '.join(names)}"
        yield replace(finding, message=f"{where}: {finding.message}", doubts=doubts)


def _largest_share(part_rows: list[Row], names: list[str], species: str | None) -> float:
    """The largest share that these parts have in the weighted mass or work of a species, or of any
    species."""
    shares = []
    for each in {row["species"] for row in part_rows if species in (None, row["species"])}:
        rows = [row for row in part_rows if row["species"] == each]
        for column in ("amount", "work_kwh", "mean_ppm"):
            weighted = {row["part"]: row["weight"] * max(row[column] or 0, 0) for row in rows}
            if whole := sum(weighted.values()):
                shares.append(sum(weighted.get(name, 0) for name in names) / whole)
    return max(shares, default=1.0)
