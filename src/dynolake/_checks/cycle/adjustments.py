"""Whether `[stated]`, `[regeneration]` and `[deterioration]` are believable, and take effect."""

from collections.abc import Iterator

from dynolake._calculation.cycles.amounts import Amount, by_species
from dynolake._calculation.cycles.compliance import ADJUSTMENTS, Row, adjustments, final_result
from dynolake._calculation.cycles.results import column_for, limited_species, stated_results
from dynolake._calculation.procedures.steps.greenhouse import warming_of
from dynolake._checks.check import Check
from dynolake._checks.cycle.run import Run
from dynolake._model.parts import is_weighted_part
from dynolake._model.wording import listed, species_name
from dynolake.schemas.findings import Doubt, Finding, Severity
from dynolake.schemas.species import ALL_SPECIES

_FEWEST_PARTICLES_KWH = 1e6
"""Filtered air alone contains more."""
_SUSPECT_SHARE_OF_LIMIT = 1 / 500
"""What mg for g makes of a result at twice its limit. Real results are seldom so low."""
_LEAST_FACTOR = 0.5
"""No engine becomes twice as clean with age: a lower factor is an amount, or 0.15 for 15 %."""


def _finding(message: str, *doubts: Doubt, severity: Severity = "warning") -> Finding:
    """A finding of the check adjustments_apply."""
    return Finding(severity, "adjustments_apply", message, doubts=doubts)


def _check_adjustments(run: Run) -> Iterator[Finding]:
    """Find stated results and adjustments that are not believable, or have no effect."""
    rows = {row["species"]: row for row in run.rows("cycle_results")}
    if run.weighting:
        for species, stated in stated_results(run.settings).items():
            yield from _check_stated_result(species, stated, rows[species], run)
        yield from (
            *_missing_from_co2e(rows, run),
            *_check_adjusted_species(run),
            *_check_low_deterioration(run),
        )
    elif "cycle_parts" not in run.test.tables:
        message = "Stated and adjusted results are those of a cycle, and there is none. Set cycle."
        yield _finding(message, severity="info")
    if not is_weighted_part(run.settings):
        yield from (
            finding for row in rows.values() for finding in _check_regeneration_size(row, run)
        )


def _check_stated_result(species: str, stated: Amount, row: Row, run: Run) -> Iterator[Finding]:
    """Find a stated result that is also measured, impossible, or probably in the wrong unit."""
    gives = f"[stated] gives {species_name(species)} as {stated.value} {stated.unit}"
    limit = run.limits.by_species.get(species) if run.limits else None
    if row["source"] != "stated":
        measured = row[stated.column]
        size = 100 * abs(stated.in_column / measured - 1) if measured else None
        used = f"that {measured / stated.scale:.4g} is used"
        message = f"{gives}, but it is measured too, and {used}. Remove one."
        yield _finding(message, Doubt(species, size))
    elif stated.value < 0 or (species == "pn" and 0 < stated.in_column < _FEWEST_PARTICLES_KWH):
        message = f"{gives}, which no engine emits. Check its sign and exponent."
        yield _finding(message, Doubt(species))
    elif limit and _may_be_in_grams(stated, limit):
        message = f"{gives}, hardly a thousandth of its limit. Check its unit."
        yield _finding(message, Doubt(species, 100 * (1000 - 1), "higher"), severity="info")


def _may_be_in_grams(stated: Amount, limit: Amount) -> bool:
    """Whether a result stated in mg or ug is so far below its limit that g was probably meant."""
    is_tiny = 0 < stated.in_column < _SUSPECT_SHARE_OF_LIMIT * limit.in_column
    return is_tiny and stated.column == limit.column and not stated.unit.startswith("g")


def _missing_from_co2e(rows: dict[str, Row], run: Run) -> Iterator[Finding]:
    """Note how much a stated CH4 or N2O would add to CO2e, which leaves it out."""
    co2e = rows.get("co2e", {})
    for gas in ("ch4", "n2o") if co2e.get("source") == "measured" and co2e["g_kwh"] else ():
        if rows.get(gas, {}).get("source") == "stated":
            more = getattr(warming_of(run.settings), gas) * (rows[gas]["g_kwh"] or 0)
            name, size = species_name(gas), 100 * more / co2e["g_kwh"]
            message = f"CO2e is of measured gases. The stated {name} would add {more:.3g} g/kWh."
            yield _finding(message, Doubt("co2e", size, "higher"), severity="info")


def _check_adjusted_species(run: Run) -> Iterator[Finding]:
    """Warn of an adjustment for a species that has no limit, while a related one has."""
    limited = limited_species(run.limits)
    for kind in ADJUSTMENTS:
        adjusted = by_species(getattr(run.settings, kind), f"[{kind}]")
        for species in (each for each in adjusted if each not in limited):
            if related := [
                one for one in limited if _share_a_gas(one, species) and one not in adjusted
            ]:
                yield _finding(
                    f"[{kind}] adjusts {species_name(species)}, which has no limit, and not "
                    f"{listed(map(species_name, related))}. Name the species as the limits do.",
                    *map(Doubt, related),
                )


def _share_a_gas(one: str, other: str) -> bool:
    """Whether they share a gas, as NMHC does with HC, and NOx with HC + NOx."""
    ones, others = (
        {getattr(ALL_SPECIES.get(part), "part_of", None) or part for part in each.split("+")}
        for each in (one, other)
    )
    return "+" not in one and not ones.isdisjoint(others)


def _check_low_deterioration(run: Run) -> Iterator[Finding]:
    """Find deterioration factors that would lower a result, and so are not applied."""
    for species, given in by_species(run.settings.deterioration, "[deterioration]").items():
        lowers = f"[deterioration] would lower {species_name(species)}"
        if (times := given.times or 1) < _LEAST_FACTOR:
            remedy = "Write 1.15 for 15 % more, or give an amount with add."
            message = f"{lowers} to {times:g} of itself, so it is not applied. {remedy}"
            yield _finding(message, Doubt(species, truth="higher"))
        elif times < 1 or (given.add or "").lstrip().startswith("-"):
            yield _finding(f"{lowers}, so it is not applied (40 CFR 1036.240).", severity="info")


def _check_regeneration_size(row: Row, run: Run) -> Iterator[Finding]:
    """Warn of a regeneration adjustment that takes a result below zero."""
    species = row["species"]
    for column in (column_for(species, "g_kwh"), "mean_ppm", "g_km"):
        takes_off = any(each.add < 0 for each in adjustments(species, column, run.settings))
        if takes_off and row[column] is not None and final_result(row, column, run.settings) < 0:
            yield _finding(
                f"[regeneration] takes more off {species_name(species)} than the test found. Check "
                "its unit, and its sign: only a test with a regeneration takes something off.",
                Doubt(species, truth="unknown"),
            )


ADJUSTMENTS_APPLY: Check[Run] = Check(
    name="adjustments_apply",
    expects="Stated results and adjustments are believable and name species as the limits do, and "
    "no stated result is measured too",
    judge=_check_adjustments,
    is_possible=lambda run: bool(
        run.settings.stated or run.settings.regeneration or run.settings.deterioration
    ),
    applies=lambda _: False,
)
