"""The tables of a cycle result, with all that is needed to check it by hand."""

import math
from collections.abc import Iterator
from functools import partial

from dynolake._model.wording import UNKNOWN, figure
from dynolake._report.formatting import (
    coverage,
    short,
    signed,
    tenths,
    with_uncertainty,
)
from dynolake._report.records import Record
from dynolake._report.rows import Row, is_limited
from dynolake._report.species import RATED_SPECIES, Emitted, has, name_of, specific
from dynolake._report.tables.grids import (
    MODE,
    Cell,
    Field,
    Grid,
    aligned,
    badge,
    grid,
    in_widths,
    number,
    words,
)

_SOURCES = {"stated": "stated", "logged": "as logged", "estimated": "from smoke"}
_RATES_A_TABLE = 6


def result_figures(result: Row) -> tuple[str, str]:
    """A cycle result and its uncertainty, never rounded onto or across its limit."""
    value, u95, unit = specific(result)
    limit, limit_unit = limit_of(result)
    return with_uncertainty(
        value, u95, limit=limit if unit == limit_unit else result["limit_g_kwh"]
    )


def limit_of(result: Row) -> tuple[float | None, str]:
    """A result's limit and the unit that it is written in."""
    if result["limit_value"] is None:
        return result["limit_g_kwh"], "g/kWh"
    return result["limit_value"], result["limit_unit"]


def is_adjusted(result: Row) -> bool:
    """Whether the figure that is compared with the limit differs from the measured result."""
    judged, value = result["judged_value"], specific(result)[0]
    return judged is not None and value is not None and abs(judged - value) > 1e-9 * abs(value)


def judged_figure(result: Row) -> str:
    """The judged result as text, with the digits that its regulation rounds to."""
    value, step = result["judged_value"], result["rounded_to"]
    if value is None or not step:
        return with_uncertainty(value, None, limit=result["limit_value"])[0]
    return short(value) if step > 1 else f"{value:z.{round(-math.log10(step))}f}"


def _mass_or_count(result: Row) -> float | None:
    """A result's total mass, or for PN its count."""
    total: float | None = result["mass_g"] if result["count"] is None else result["count"]
    return total


def cycle_answer(result: Row, *, with_reason: bool = True) -> tuple[str, str]:
    """The species' name, and a sentence with its result, limit and verdict."""
    (value, _, unit), shown = specific(result), result_figures(result)
    if value is not None:
        answer = " ".join(filter(None, (*shown, unit)))
    else:
        others = (("g_km", "g/km"), ("mass_g", "g"))
        said = (f"{figure(result[key])} {unit}" for key, unit in others if result[key] is not None)
        answer = ", ".join(said) or "no result"
    if is_limited(result):
        limit, unit = limit_of(result)
        is_other = is_adjusted(result) and float(judged_figure(result)) != float(shown[0])
        judged = f", judged as {judged_figure(result)}" if is_other else ""
        verdict = (result["verdict"] or "not_evaluated").replace("_", " ")
        answer += f"{judged} against a limit of {short(limit)} {unit}: {verdict}."
        answer += f" {result['verdict_reason']}" if with_reason and result["verdict_reason"] else ""
    return name_of(result["species"]), answer


def cycle_table(record: Record) -> Grid:
    """The table of the cycle results, with their limits and verdicts."""
    results = record.cycle_results
    units = {specific(row)[2] for row in results}
    limit_units = {limit_of(row)[1] for row in results if is_limited(row)}
    unit = next(iter(units)) if len(units) == 1 else ""
    limit_unit = next(iter(limit_units)) if len(limit_units) == 1 else ""

    def species(row: Row) -> Cell:
        return Cell(name_of(row["species"]), _SOURCES.get(row["source"], ""))

    def in_limit_unit(row: Row, text: str) -> Cell:
        return Cell(text, "" if limit_unit or text == UNKNOWN else limit_of(row)[1])

    def own_unit(row: Row) -> Cell:
        value, _, unit = specific(row)
        return Cell("" if value is None else unit, style="unit")

    def has_final(row: Row) -> bool:
        return row["final_g_kwh"] not in (None, row["g_kwh"])

    def final(row: Row) -> Cell:
        shown = with_uncertainty(
            row["final_g_kwh"], row["u95_final_g_kwh"], limit=row["limit_g_kwh"]
        )
        return Cell(*shown) if has_final(row) else Cell("")

    def verdict(row: Row) -> Cell:
        return badge(row["verdict"] if is_limited(row) else None)

    total = ("Total", "g, or number") if has(results, "count") else ("Mass", "g")
    judged = Field("As judged", limit_unit, lambda row: in_limit_unit(row, judged_figure(row)))
    covered = number("Time covered", "%", "coverage_pct", coverage)
    is_short = any(coverage(row["coverage_pct"] or 100) != "100" for row in results)
    return grid(
        results,
        (
            Field("Species", "", species, is_text=True),
            Field("Result", unit, lambda row: Cell(*result_figures(row), style="strong")),
            *([] if unit else [Field("", "", own_unit)]),
            *([Field("Final", "g/kWh", final)] if any(map(has_final, results)) else []),
            *([judged] if any(map(is_adjusted, results)) else []),
            Field("Limit", limit_unit, lambda row: in_limit_unit(row, short(limit_of(row)[0], 5))),
            number("Margin", "% of limit", "margin_pct", signed),
            Field("Verdict", "", verdict, is_text=True),
            number("Highest mode", "g/kWh", "highest_mode_g_kwh"),
            number("Per distance", "g/km", "g_km"),
            Field(*total, lambda row: Cell(figure(_mass_or_count(row)))),
            number("Work", "kWh", "work_kwh"),
            *([covered] if is_short else []),
        ),
    )


def verdict_reasons(results: list[Row], note: str | None = None) -> list[tuple[str, str]]:
    """Each reason with the species that share it. The test's `note` is left out of them."""
    species: dict[str, list[str]] = {}
    for row in filter(is_limited, results):
        if reason := (row["verdict_reason"] or "").removesuffix(note or "").strip():
            species.setdefault(reason, []).append(name_of(row["species"]))
    return [(", ".join(names), reason) for reason, names in species.items()]


def cycle_facts(record: Record) -> Iterator[tuple[str, str]]:
    """Labels and texts for the cycle as a whole, such as its BSFC and duration."""
    cycle = record.cycle
    solved = ", from a solved gas flow" if cycle.get("gas_source") == "solved" else ""
    facts = (
        ("Cycle BSFC", "bsfc_g_kwh", lambda value: f"{figure(value)} g/kWh{solved}"),
        ("Duration", "duration_s", lambda value: f"{short(value, 5)} s"),
        ("Distance", "distance_km", lambda value: f"{figure(value)} km"),
        ("Reference work", "reference_work_kwh", lambda value: f"{figure(value)} kWh"),
        ("Gas energy ratio", "gas_energy_ratio_pct", lambda value: f"{tenths(value)} %{solved}"),
        ("Dual-fuel type", "dual_fuel_type", str),
    )
    yield from ((name, show(cycle[key])) for name, key, show in facts if cycle.get(key) is not None)
    if cycle.get("regulation") and cycle["atmospheric_factor"] is not None:
        yield "Atmospheric factor", f"{cycle['atmospheric_factor']:.3f}"


def weights_tables(record: Record) -> list[Grid]:
    """Each mode's weight, power and rates, their weighted sums, and the results that those give."""
    weights = {row["mode"]: row for row in record.table("cycle_modes")}
    results = {row["species"]: row for row in record.cycle_results if row["source"] != "stated"}
    lines = [row | weights[row["mode"]] for row in record.modes if row["mode"] in weights]
    if not lines:
        return []
    rates = [Emitted(key, "h") for key in RATED_SPECIES if key in results]
    rates = [rate for rate in rates if has(lines, rate.column)]
    sums: Row = {rate.column: _mass_or_count(results[rate.species]) for rate in rates}
    sums |= {"demand": "Weighted sum", "weight": sum(row["weight"] for row in lines)}
    sums["power_kw"] = record.cycle.get("work_kwh")
    rows = [*lines, sums, {"demand": "Over the weighted power, per kWh", "is_result": True}]

    def cell(field: Field, rate: Emitted | None, row: Row) -> Cell:
        if row.get("is_result"):
            return Cell(figure(specific(results[rate.species])[0]) if rate else "")
        return field.cell(row)

    def summed(field: Field, rate: Emitted | None = None) -> Field:
        return Field(field.title, field.unit, partial(cell, field, rate))

    leading = (
        Field("Mode", "", lambda row: MODE.cell(row) if "mode" in row else Cell("")),
        Field("Run at", "", lambda row: Cell(row["demand"] or ""), is_text=True),
        summed(number("Weight", "", "weight", lambda weight: f"{weight:.4f}")),
        summed(aligned(rows, "Power", "kW", "power_kw")),
    )
    fields = [summed(aligned(rows, rate.label, rate.unit, rate.column), rate) for rate in rates]
    return in_widths(rows, leading, fields, _RATES_A_TABLE, 2) or [grid(rows[:-1], leading, 1)]


def parts_table(record: Record) -> Grid:
    """What each weighted part gives to the composite result."""
    rows = record.table("cycle_parts")
    by_species: dict[str, Row] = {row["species"]: {} for row in record.cycle_results}
    for row in rows:
        by_species.setdefault(row["species"], {})[row["part"]] = row

    def cell(part: str, key: str, line: Row) -> Cell:
        value = line["parts"].get(part, {}).get(key)
        return Cell(short(value, 4) if key == "weight" else figure(value))

    columns = {"weight": "weight", "amount": "g, or number", "work_kwh": "work, kWh"}
    if not by_species.get("pn"):
        columns["amount"] = "g"
    fields = (
        Field(part, unit, partial(cell, part, key))
        for part in dict.fromkeys(row["part"] for row in rows)
        for key, unit in columns.items()
    )
    lines = [{"species": key, "parts": parts} for key, parts in by_species.items() if parts]
    return grid(lines, (words("Species", "species", name_of), *fields))
