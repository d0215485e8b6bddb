"""The species as the pages show them: their order, labels, columns and units."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import polars as pl

from dynolake._calculation.procedures import reported_species
from dynolake._model.wording import species_name
from dynolake.schemas.column import Column
from dynolake.schemas.species import ALL_SPECIES, SPECIES
from dynolake.schemas.tables.sampling import PARTICLES

MAIN_SPECIES = ("nox", "co", "hc", "co2")
"""These come first in every table."""
_RANKED = tuple(dict.fromkeys((*MAIN_SPECIES, *PARTICLES, *ALL_SPECIES)))
RATED_SPECIES = tuple(key for key in _RANKED if key in SPECIES or key in PARTICLES)
"""The species that have a rate, in the order of the tables."""
_PER = {"h": "h", "kwh": "kWh", "kg_fuel": "kg fuel"}
_NAMES = {"bsfc": "BSFC", "diesel_bsfc": "Diesel-equivalent BSFC", "bmep": "BMEP"}
_NAMES |= {key: label for key, (label, _) in PARTICLES.items()}


@dataclass(frozen=True)
class Emitted:
    """A species' result per hour ("h"), work ("kwh") or fuel ("kg_fuel"), as `modes` has it."""

    species: str
    per: str

    @property
    def amount(self) -> str:
        """What is counted: "g", or "count" for particle number."""
        return PARTICLES[self.species][1] if self.species in PARTICLES else "g"

    @property
    def column(self) -> str:
        """The result's column in `modes`, such as `nox_g_kwh`."""
        return f"{self.species}_{self.amount}_{self.per}"

    @property
    def u95_column(self) -> str:
        """The column of its expanded uncertainty."""
        return f"{self.species}_u95_{self.amount}_{self.per}"

    @property
    def unit(self) -> str:
        """Its unit, such as `g/kWh`."""
        return f"{'g' if self.amount == 'g' else 1}/{_PER[self.per]}"

    @property
    def label(self) -> str:
        """The species' name, such as `NOx`."""
        return name_of(self.species)

    @classmethod
    def named(cls, column: str) -> Self:
        """Return the result that a column's name means, such as `hc+nox_g_kwh`."""
        species, _, per = column.rsplit("_", 2)
        return cls(species, per)


def emitted(rows: Sequence[Mapping[str, Any]], per: str) -> list[Emitted]:
    """Return the emission results that any of these modes has a value of."""
    known = {key for row in rows for key, value in row.items() if value is not None}
    return emitted_in(known, per)


def emitted_in(columns: Container[str], per: str) -> list[Emitted]:
    """Return the emission results among these columns, without an NMHC that is a share of HC."""
    reported = {*reported_species(columns), *PARTICLES}
    results = (Emitted(key, per) for key in RATED_SPECIES if key in reported)
    return [each for each in results if each.column in columns]


def filled(frame: pl.DataFrame) -> set[str]:
    """Return the names of the columns that contain any value."""
    return {series.name for series in frame.get_columns() if series.count()}


def has(rows: Sequence[Mapping[str, Any]], key: str) -> bool:
    """Whether any of the rows has a value under this key."""
    return any(row.get(key) is not None for row in rows)


def specific(result: Mapping[str, Any]) -> tuple[float | None, float | None, str]:
    """Return the value, uncertainty and unit of a row of `cycle_results`: per kWh, else in ppm."""
    if result["mean_ppm"] is not None and result["g_kwh"] is None:
        return result["mean_ppm"], result["u95_mean_ppm"], "ppm"
    kind = Emitted(result["species"], "kwh")
    return result[f"{kind.amount}_kwh"], result[f"u95_{kind.amount}_kwh"], kind.unit


def name_of(key: str) -> str:
    """Return the name that a reader sees for a species, a sum of species or a channel."""
    if key in _NAMES:
        return _NAMES[key]
    parts = key.replace("+", "_").split("_")
    if all(part in _RANKED for part in parts):
        return species_name("+".join(parts))
    first, *others = key.split("_")
    return " ".join([species_name(first) if first in _RANKED else first.capitalize(), *others])


def column_title(column: Column) -> str:
    """Return a column's name in words, without its unit."""
    words_of_unit = column.unit.count("/") + 1 if column.unit else 0
    return name_of(column.name.rsplit("_", words_of_unit)[0])


def species_rank(key: str) -> int:
    """Return a species' place in the order of the tables."""
    return _RANKED.index(key) if key in _RANKED else len(_RANKED)
