"""A test's fuels, with the properties that the calculation needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from dynolake._model.composition import ATOMIC_MASS, Portion, grams_of, portion_of, with_preset
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.fuel import FuelSettings, GasSettings

_PAPER_DIESEL_CARBONS = 14.809
_NATURAL_GAS_HYDROCARBONS = 0.9
"""From this share of hydrocarbons by moles, a gas is treated as the paper treats natural gas."""
_HEAVY_FUEL_H_C = 2.3
"""Every diesel fuel lies below this H/C, and LPG, natural gas and the light alcohols above it."""
_METHANE_H_C = 3.0
"""Natural gas lies above this H/C, and LPG below it."""
_DIMETHYL_ETHER = "CH3OCH3"


@dataclass(frozen=True)
class PaperForm:
    """A mole of fuel as the paper writes it: CnHmSp + x_co2 CO2 + x_n2 N2.

    `oxygen` and `nitrogen` are any further atoms. A fuel known only by its atom ratios is taken as
    the alkane of that H/C, and as no larger than the paper's diesel.
    """

    n: float
    m: float
    p: float
    x_co2: float
    x_n2: float
    oxygen: float
    nitrogen: float
    hydrocarbon_fraction: float
    """Moles of hydrocarbon per mole; 1 for a natural gas, whose inerts the paper leaves in."""
    hydrocarbon_n: float
    hydrocarbon_m: float

    @property
    def molar_mass_g_mol(self) -> float:
        """The molar mass with whole atomic masses, as in the paper."""
        atoms = 12 * self.n + self.m + 32 * self.p + 16 * self.oxygen + 14 * self.nitrogen
        return atoms + 44 * self.x_co2 + 28 * self.x_n2


@dataclass(frozen=True)
class Fuel:
    """Moles of atoms per kg of the whole fuel, its inert CO2 and N2 included."""

    carbon_mol_kg: float
    hydrogen_mol_kg: float
    oxygen_mol_kg: float
    nitrogen_mol_kg: float
    sulfur_mol_kg: float
    """Zero where the sulfur is unknown."""
    co2_mol_kg: float
    """Molecules of CO2, whose atoms are counted above."""
    molar_mass_g_mol: float | None
    paper: PaperForm
    lhv_mj_kg: float | None
    lhv_estimated: bool
    """Whether `lhv_mj_kg` comes from Boie's correlation, because none is stated."""
    density_kg_l: float | None
    sulfur_fraction: float | None
    """By mass; None when unknown."""

    @property
    def oxygen_demand_mol_kg(self) -> float:
        """The moles of O2 that burn a kg of the fuel completely."""
        atoms = self.carbon_mol_kg + self.sulfur_mol_kg
        return atoms + self.hydrogen_mol_kg / 4 - self.oxygen_mol_kg / 2

    @property
    def hydrocarbon_g_mol(self) -> float | None:
        """Mass per carbon atom of the hydrocarbons or alcohols in the fuel, if it has any."""
        form = self.paper
        if not (form.hydrocarbon_n and form.hydrocarbon_m):
            return None
        oxygen = form.oxygen / form.n if form.hydrocarbon_fraction == 1 else 0.0
        return grams_of({"C": 1, "H": form.hydrocarbon_m / form.hydrocarbon_n, "O": oxygen})


def resolve_fuel(settings: FuelSettings) -> Fuel:
    """Return the fuel that the settings describe. Raises `InputError` for a wrong composition."""
    section = "gas" if isinstance(settings, GasSettings) else "fuel"
    return _resolve_cached(section, settings.model_dump_json(exclude={"name", "off_in_modes"}))


def fuels_of(settings: Settings) -> list[Fuel]:
    """Return the test's [fuel], and then its [gas] if it has one."""
    return [resolve_fuel(section) for section in (settings.fuel, settings.gas) if section]


def fuel_name(section: FuelSettings) -> str:
    """Return the lab's name for a fuel; without one, its preset or its composition."""
    if name := section.name or section.preset or section.formula:
        return name
    if section.mol_pct:
        share, component = max((share, name) for name, share in section.mol_pct.items())
        return f"{share:g} % {component}"
    fuel = resolve_fuel(section)
    return (
        f"CH{fuel.hydrogen_mol_kg / fuel.carbon_mol_kg:.2f}" if fuel.carbon_mol_kg else "no carbon"
    )


def is_methane_fuel(fuel: Fuel) -> bool:
    """Whether the fuel's hydrocarbons are mostly methane, as in natural gas and biogas."""
    form = fuel.paper
    is_alcohol = form.oxygen > form.n / 4
    return form.hydrocarbon_m > _METHANE_H_C * form.hydrocarbon_n and not is_alcohol


def ignition_of(settings: Settings) -> Literal["compression", "spark"]:
    """Return the kind of ignition: as set, else spark if every fuel usually needs a spark."""
    sections = [section for section in (settings.fuel, settings.gas) if section]
    needs_spark = bool(sections) and all(map(_needs_spark, sections))
    return settings.ignition or ("spark" if needs_spark else "compression")


def is_gasoline(section: FuelSettings) -> bool:
    """Whether the fuel is a gasoline preset. Its composition alone could be a diesel's."""
    return (section.preset or "").lower() in ("gasoline", "e10")


def _needs_spark(section: FuelSettings) -> bool:
    """Whether the fuel is usually ignited by a spark, as gasoline, gases and alcohols are."""
    fuel = resolve_fuel(section)
    is_light = fuel.hydrogen_mol_kg > _HEAVY_FUEL_H_C * fuel.carbon_mol_kg
    return is_gasoline(section) or (is_light and section.formula != _DIMETHYL_ETHER)


@lru_cache(maxsize=256)
def _resolve_cached(section: str, as_json: str) -> Fuel:
    """Return the fuel for settings that are given as JSON, so that the result can be cached."""
    given = FuelSettings.model_validate_json(as_json).model_dump(exclude_none=True)
    given = with_preset(section, given)
    return _fuel_from_portion(portion_of(section, given), given)


def _paper_form(portion: Portion) -> PaperForm:
    """Return one mole of the fuel as the paper writes it."""
    atoms, scale = portion.atoms, 1.0
    carbon = atoms["C"] - portion.co2
    if not portion.is_mole:
        spare_hydrogen = atoms["H"] - 2 * carbon
        scale = 2 / max(spare_hydrogen, 2 * carbon / _PAPER_DIESEL_CARBONS)
    n, m = scale * carbon, scale * atoms["H"]
    fraction, hydrocarbon_n, hydrocarbon_m = float(n > 0), n, m
    if portion.hydrocarbons is not None:
        fraction = sum(moles for moles, _, _ in portion.hydrocarbons)
        fraction = 1.0 if fraction >= _NATURAL_GAS_HYDROCARBONS else fraction
        hydrocarbon_n = sum(moles * c for moles, c, _ in portion.hydrocarbons) / (fraction or 1)
        hydrocarbon_m = sum(moles * h for moles, _, h in portion.hydrocarbons) / (fraction or 1)
    return PaperForm(
        n=n,
        m=m,
        p=scale * atoms["S"],
        x_co2=portion.co2,
        x_n2=portion.n2,
        oxygen=scale * (atoms["O"] - 2 * portion.co2),
        nitrogen=scale * (atoms["N"] - 2 * portion.n2),
        hydrocarbon_fraction=fraction,
        hydrocarbon_n=hydrocarbon_n,
        hydrocarbon_m=hydrocarbon_m,
    )


def _boie_lhv_mj_kg(portion: Portion) -> float | None:
    """Estimate the lower heating value by Boie's correlation; None for fuels with free hydrogen."""
    if portion.atoms["H"] > 4 * portion.atoms["C"]:
        return None
    mj_kg = {"C": 34.8, "H": 93.9, "S": 10.5, "N": 6.3, "O": -10.8}
    heat = sum(mj_kg[name] * ATOMIC_MASS[name] * count for name, count in portion.atoms.items())
    return heat / portion.grams if heat > 0 else None


def _fuel_from_portion(portion: Portion, given: Mapping[str, Any]) -> Fuel:
    """Return a fuel's properties per kg, from its atoms and its settings."""
    per_kg = 1000 / portion.grams
    lhv = given.get("lhv_mj_kg") or (portion.lhv_kj and portion.lhv_kj / portion.grams)
    estimate = None if lhv else _boie_lhv_mj_kg(portion)
    sulfur = portion.atoms["S"] * ATOMIC_MASS["S"] / portion.grams
    return Fuel(
        carbon_mol_kg=portion.atoms["C"] * per_kg,
        hydrogen_mol_kg=portion.atoms["H"] * per_kg,
        oxygen_mol_kg=portion.atoms["O"] * per_kg,
        nitrogen_mol_kg=portion.atoms["N"] * per_kg,
        sulfur_mol_kg=portion.atoms["S"] * per_kg,
        co2_mol_kg=portion.co2 * per_kg,
        molar_mass_g_mol=portion.grams if portion.is_mole else None,
        paper=_paper_form(portion),
        lhv_mj_kg=lhv or estimate,
        lhv_estimated=estimate is not None,
        density_kg_l=given.get("density_kg_l"),
        sulfur_fraction=sulfur if portion.knows_sulfur else None,
    )
