"""From a result to the figure that is judged: regeneration, deterioration, and one
rounding, in that order."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from math import prod
from typing import Any

from dynolake._calculation.cycles.amounts import (
    Amount,
    by_species,
    exact,
    parse_amount,
    rounded,
    unit_kind,
)
from dynolake._calculation.cycles.standards import Limits, regulation_of, with_alternative_co_limit
from dynolake._model.wording import species_name
from dynolake.schemas.findings import refusal
from dynolake.schemas.settings import Settings

Row = dict[str, Any]

ADJUSTMENTS = ("regeneration", "deterioration")  # in the order in which they apply
MODE_CAP = 1.5  # times the limit; NOx Technical Code 3.1.4
_PN_DIGITS = 3  # significant; Regulation (EU) 2017/654, Annex VII, Appendix 5
_EU_ROUNDING = "the EU's rounding to one digit more than the limit has"


@dataclass(frozen=True)
class Adjustment:
    kind: str
    """regeneration or deterioration."""
    times: float = 1.0
    add: float = 0.0
    """In the unit of the result's column."""


@dataclass(frozen=True)
class Compliance:
    """A final result beside its limit, with all figures in the limit's unit."""

    result: float
    """The final result, before rounding."""
    measured: float
    """The part of it that grows with the measured result."""
    limit: float
    u95: float | None
    rounded_to: Decimal | None
    note: str | None
    """What the verdict depends on, besides the measurement."""
    highest_mode: float | None
    """Where single modes are capped too."""

    def meets(self, factor: float = 1.0) -> bool:
        """Whether the limit would be met if the measured result were `factor` times as large."""
        result = self.result + (factor - 1) * self.measured
        if not abs(result) < float("inf"):
            return result < 0
        if self.highest_mode is not None and is_above_cap(factor * self.highest_mode, self.limit):
            return False
        return rounded(result, self.rounded_to) <= exact(self.limit)

    @property
    def margin_pct(self) -> float:
        """How far the result is below the limit, in % of the limit."""
        return 100 * (self.limit - self.result) / self.limit

    @property
    def limit_within_uncertainty(self) -> bool | None:
        """Whether the limit lies within the result's uncertainty; None if that is unknown."""
        return None if self.u95 is None else abs(self.limit - self.result) <= self.u95


def is_above_cap(mode_g_kwh: float, limit_g_kwh: float) -> bool:
    """Whether a mode, to one decimal, is above what IMO Tier III allows it."""
    return rounded(mode_g_kwh, Decimal("0.1")) > exact(MODE_CAP * limit_g_kwh)


def is_limited(row: Mapping[str, Any]) -> bool:
    """Whether a row of `cycle_results` has a limit."""
    return row["limit_value"] is not None


def compliance(row: Mapping[str, Any], settings: Settings) -> Compliance | None:
    """The figures that judge a row of `cycle_results`; None where it has no limit or no result."""
    if not is_limited(row) or row["judged_value"] is None:
        return None
    kind = unit_kind(row["limit_unit"], row["species"])
    assert kind is not None
    column, scale = kind
    gain = _total_factor(row["species"], column, settings) / scale
    u95, increment = row.get(f"u95_{column}"), row["rounded_to"]
    return Compliance(
        final_result(row, column, settings) / scale,
        row[column] * gain,
        row["limit_value"],
        None if u95 is None else u95 * gain,
        None if increment is None else exact(increment),
        row["note"],
        None if "mode_cap" in settings.accept else row["highest_mode_g_kwh"],
    )


def adjustments(species: str, column: str, settings: Settings) -> list[Adjustment]:
    """The regeneration and deterioration that apply to a species' result in `column`."""
    found = []
    for kind in ADJUSTMENTS:
        if (given := by_species(getattr(settings, kind), f"[{kind}]").get(species)) is None:
            continue
        times, add = given.times or 1.0, 0.0
        if given.add is not None:
            added = parse_amount(given.add, species, f"[{kind}]")
            add = added.in_column if added.column == column else 0.0
        if kind == "deterioration":  # 40 CFR 1036.240(c): no engine gets cleaner with age
            times, add = max(times, 1.0), max(add, 0.0)
        found.append(Adjustment(kind, times, add))
    return found


def final_result(row: Mapping[str, Any], column: str, settings: Settings) -> float:
    """The result in `column` after its adjustments."""
    if column == "g_kwh":
        return float(row["final_g_kwh"])
    return _apply_adjustments(row[column], row["species"], column, settings)


def with_limits(
    rows: Mapping[str, Row], limits: Limits | None, settings: Settings, unconfirmed: list[str]
) -> list[Row]:
    """The rows with their final results and limits. `unconfirmed` names the rules of validity that
    were applied from memory."""
    finished, finals = [], {species: _final_g_kwh(species, rows, settings) for species in rows}
    limits = limits and with_alternative_co_limit(limits, finals.get("co"), finals.get("hc+nox"))
    for species, row in rows.items():
        row = row | {"final_g_kwh": finals[species]}
        if (u95 := row.get("u95_g_kwh")) is not None:
            row["u95_final_g_kwh"] = u95 * _total_factor(species, "g_kwh", settings)
        if limits and species in limits.by_species:
            row |= _limit_columns(row, limits, settings, unconfirmed)
        finished.append(row)
    return finished


def _total_factor(species: str, column: str, settings: Settings) -> float:
    """The product of the factors on a measured result. A sum takes the largest of its parts."""
    own = prod(each.times for each in adjustments(species, column, settings))
    parts = species.split("+") if "+" in species else ()
    return own * max((_total_factor(part, column, settings) for part in parts), default=1.0)


def _apply_adjustments(result: float, species: str, column: str, settings: Settings) -> float:
    """A result after its regeneration and deterioration adjustments."""
    for each in adjustments(species, column, settings):
        result = result * each.times + each.add
    return result


def _final_g_kwh(species: str, rows: Mapping[str, Row], settings: Settings) -> float | None:
    """A species' g/kWh after its adjustments. A sum takes its parts' adjustments, then its own."""
    if (result := rows[species].get("g_kwh")) is None:
        return None
    for part in species.split("+") if "+" in species else ():
        own = max(rows.get(part, {}).get("g_kwh") or 0.0, 0.0)
        result += max(_apply_adjustments(own, part, "g_kwh", settings), 0.0) - own
    return _apply_adjustments(result, species, "g_kwh", settings)


def _limit_columns(row: Row, limits: Limits, settings: Settings, unconfirmed: list[str]) -> Row:
    """A row's limit, its rounded result, and the note on what its verdict depends on."""
    species = row["species"]
    limit = limits.by_species[species]
    _refuse_other_units(species, limit, settings)
    found: Row = {"limit_unit": limit.unit, "limit_value": float(limit.value)}
    found["limit_g_kwh"] = limits.g_kwh.get(species)
    if row.get(limit.column) is None:
        return found
    final = final_result(row, limit.column, settings) / limit.scale
    regulation = regulation_of(settings) if limits.rules else None
    increment = _rounding_step(final, limit, regulation)
    judged = rounded(final, increment)
    from_memory = ["this limit"] * (species in limits.unconfirmed) + unconfirmed
    hangs_on_rounding = min(judged, rounded(final, limit.digit)) <= limit.value < exact(final)
    if regulation == "eu" and species != "pn" and hangs_on_rounding:
        from_memory.append(_EU_ROUNDING)
    notes = [
        limits.notes.get(species),
        row.get("note"),
        from_memory and f"Not confirmed in the legal text (‡): {'; '.join(from_memory)}.",
    ]
    return found | {
        "judged_value": float(judged),
        "rounded_to": None if increment is None else float(increment),
        "note": " ".join(note for note in notes if note) or None,
    }


def _rounding_step(final: float, limit: Amount, regulation: str | None) -> Decimal | None:
    """The step that a result is rounded to; None for a lab's own limits."""
    if regulation is None:
        return None
    if limit.column == "count_kwh":
        return Decimal(1).scaleb(exact(final).adjusted() - _PN_DIGITS + 1)
    return limit.digit / (10 if regulation == "eu" else 1)


def _refuse_other_units(species: str, limit: Amount, settings: Settings) -> None:
    """Refuse an added amount whose unit is of another kind than the limit's."""
    for kind in ADJUSTMENTS:
        given = by_species(getattr(settings, kind), f"[{kind}]").get(species)
        if (
            given
            and given.add
            and parse_amount(given.add, species, f"[{kind}]").column != limit.column
        ):
            raise refusal(
                "bad_quantity",
                f'[{kind}] adds "{given.add}" to {species_name(species)}, whose limit is in '
                f"{limit.unit}. Write it in that unit.",
            )
