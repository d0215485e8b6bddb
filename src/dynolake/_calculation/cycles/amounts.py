"""Limits, stated results and adjustments as they are written: a species, digits and a unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from dynolake._model.settings import suggest
from dynolake._model.wording import species_name
from dynolake.schemas.findings import refusal
from dynolake.schemas.species import ALL_SPECIES, SPECIES

Entry = TypeVar("Entry")

_LIMITABLE = [*SPECIES, "pm", "pn", "smoke"]
_SPELLINGS = {"thc": "hc", "ch2o": "hcho"}
_HORSEPOWER_KW = 0.7457  # as 40 CFR 1036.104 has it
_GRAMS = {"g": 1.0, "mg": 1e-3, "ug": 1e-6, "µg": 1e-6, "μg": 1e-6}
_PER = {
    "kwh": ("g_kwh", 1.0),
    "hph": ("g_kwh", _HORSEPOWER_KW),
    "km": ("g_km", 1.0),
    "mi": ("g_km", 1.609344),
}
_WRITTEN = re.compile(
    r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)\s*([^\d\s.,].*?|1/.*?)\s*"
)


@dataclass(frozen=True)
class Amount:
    """A limit, result or adjustment with the digits and the unit that it was written in."""

    value: Decimal
    unit: str
    column: str
    """The column of `cycle_results` for results of this kind."""
    scale: float
    """What one `unit` is in that column's unit."""
    digit: Decimal
    """What its last written digit counts, which decides how a result is rounded."""
    u95: float | None = None
    """Of a stated result, in its column's unit."""

    @property
    def in_column(self) -> float:
        """The value in the unit of its column."""
        return float(exact(float(self.value) * self.scale))


def parse_amount(written: str | float, species: str, setting: str) -> Amount:
    """Parse an amount. A bare number is in g/kWh, or for PN in 1/kWh. `setting` is for errors."""
    if not isinstance(written, str):
        written = f"{written!r} {'1' if species == 'pn' else 'g'}/kWh"
    match = _WRITTEN.fullmatch(written)
    if match and (kind := unit_kind(match[2], species)):
        value = Decimal(match[1])
        return Amount(value, match[2], *kind, last_digit(value))
    examples = '"6e11 1/kWh"' if species == "pn" else '"0.4 g/kWh", "460 mg/kWh" or "35 mg/(hp h)"'
    raise refusal(
        "bad_quantity",
        f'{setting}: "{written}" is not an amount of {species_name(species)}. '
        f"Write it like {examples}.",
    )


def unit_kind(unit: str, species: str) -> tuple[str, float] | None:
    """The column and the scale of a unit; None if the species cannot have it."""
    plain = re.sub(r"[\s()·*.-]", "", unit.lower()).replace("hr", "h").replace("bhp", "hp")
    above, _, below = plain.partition("/")
    if species == "pn":
        return ("count_kwh", 1.0) if above in ("1", "#", "") and below == "kwh" else None
    if plain == "ppm":
        read = ALL_SPECIES[species].analyzer if species in ALL_SPECIES else None
        return ("mean_ppm", 1.0) if read and read.unit == "ppm" else None
    if above in _GRAMS and below in _PER:
        return _PER[below][0], _GRAMS[above] / _PER[below][1]
    return None


def by_species(table: Mapping[str, Entry], setting: str) -> dict[str, Entry]:
    """A table of the settings, keyed by species in lower case; `hc+nox` means a sum."""
    named = {_species_key(written, setting): entry for written, entry in table.items()}
    if len(named) < len(table):
        raise refusal("bad_limits", f"In {setting}, a species is named twice. Keep one.")
    return named


def exact(number: float) -> Decimal:
    """The number as a decimal without binary rounding errors, so that 1.85 is exactly a half."""
    return Decimal(f"{number:.12g}")


def rounded(number: float, increment: Decimal | None) -> Decimal:
    """The nearest multiple of the increment, a half going to the even one (40 CFR 1065.20(e))."""
    return exact(number) if increment is None else round(exact(number) / increment) * increment


def last_digit(number: Decimal) -> Decimal:
    """What the last written digit counts: 0.01 for 0.40."""
    return Decimal(1).scaleb(int(number.as_tuple().exponent))


def _species_key(written: str, setting: str) -> str:
    """The key of a species or a sum as written, such as `hc+nox` for `THC_NOx`."""
    parts = [part.strip() for part in written.lower().replace("_", "+").split("+")]
    parts = [_SPELLINGS.get(part, part) for part in parts]
    for part in parts:
        if part not in _LIMITABLE:
            message = f"In {setting}, {written} is an unknown species. {suggest(part, _LIMITABLE)}"
            raise refusal("bad_limits", message)
    return "+".join(parts)
