"""A fuel's atoms, from a preset, a formula, an ultimate analysis or a chromatogram."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import Any

from dynolake.schemas.findings import InputError, refusal
from dynolake.schemas.settings.fuel import COMPOSITION_KEYS

ATOMIC_MASS = {"C": 12.0107, "H": 1.00794, "O": 15.9994, "N": 14.0067, "S": 32.065}
_ATOM = re.compile(r"([CHONS])(\d+\.?\d*|\.\d+)?")
_ISOMER = re.compile(r"^(?:neo|iso|[ni])[-_ ]?(?=c\d|but|pent|hex|hept|oct)|\+$")


@dataclass
class Portion:
    """The atoms in some amount of a fuel. That amount is one mole if `is_mole`."""

    atoms: defaultdict[str, float]
    grams: float
    is_mole: bool = False
    knows_sulfur: bool = False
    co2: float = 0.0
    n2: float = 0.0
    lhv_kj: float | None = None
    hydrocarbons: list[tuple[float, float, float]] | None = None
    """Moles, carbon atoms and hydrogen atoms of each, where the molecules are known."""


def with_preset(section: str, given: dict[str, Any]) -> dict[str, Any]:
    """Return a fuel's settings over its preset's. Raises `InputError` without one composition."""
    keys = [key for key in COMPOSITION_KEYS if key in given]
    if len(keys) != 1:
        cause = f"has both {' and '.join(keys)}" if keys else "has no composition"
        raise _fuel_error(
            section,
            f'{cause}. Set exactly one of {", ".join(COMPOSITION_KEYS)}, as in preset = "diesel".',
        )
    if "o_c" in given and "h_c" not in given:
        raise _fuel_error(section, f"has o_c beside {keys[0]}. Remove it: o_c goes only with h_c.")
    return _preset(section, given["preset"]) | given if "preset" in given else given


def portion_of(section: str, given: Mapping[str, Any]) -> Portion:
    """Return a fuel's atoms. Raises `InputError` for an unreadable or impossible composition."""
    sulfur = given.get("sulfur_mass_pct")
    if "formula" in given:
        portion = _from_formula(section, given)
    elif "h_c" in given:
        atoms = defaultdict(float, C=1.0, H=given["h_c"], O=given.get("o_c", 0.0))
        portion = Portion(atoms, grams_of(atoms))
    elif "mass_pct" in given:
        portion = _from_ultimate_analysis(section, given["mass_pct"], sulfur)
    else:
        portion = _from_chromatogram(section, given["mol_pct"])
    if sulfur is not None:
        _set_sulfur(portion, sulfur / 100)
    _check_composition(
        section, portion, is_ratios="mol_pct" not in given and "mass_pct" not in given
    )
    return portion


def preset_names() -> list[str]:
    """Return the names of the built-in fuels."""
    return list(_fuel_tables()["presets"])


@cache
def _fuel_tables() -> dict[str, Any]:
    """Return the presets and the gas components of fuels.toml."""
    return tomllib.loads(files(__package__).joinpath("fuels.toml").read_text(encoding="utf-8"))


def _fuel_error(section: str, message: str) -> InputError:
    return refusal("bad_fuel", f"[{section}] {message}")


def _suggest_choices(name: str, known: Iterable[str]) -> str:
    """Return a sentence that proposes the nearest known name and lists them all."""
    by_lower = {choice.lower(): choice for choice in known}
    near = get_close_matches(name.lower(), by_lower, n=1)
    hint = f'Did you mean "{by_lower[near[0]]}"? ' if near else ""
    return f"{hint}Use one of: {', '.join(by_lower.values())}."


def _preset(section: str, name: str) -> dict[str, Any]:
    """Return the settings of a built-in fuel. Raises `InputError` for an unknown name."""
    presets: dict[str, dict[str, Any]] = _fuel_tables()["presets"]
    if name.lower() not in presets:
        raise _fuel_error(section, f'preset "{name}" is unknown. {_suggest_choices(name, presets)}')
    return presets[name.lower()]


def grams_of(atoms: Mapping[str, float]) -> float:
    """Return the mass of so many moles of each element."""
    return sum(ATOMIC_MASS[element] * count for element, count in atoms.items())


def _count_atoms(formula: str) -> defaultdict[str, float]:
    """Return the number of atoms of each element in a chemical formula."""
    atoms: defaultdict[str, float] = defaultdict(float)
    for element, count in _ATOM.findall(formula):
        atoms[element] += float(count or 1)
    return atoms


def _from_formula(section: str, given: Mapping[str, Any]) -> Portion:
    """Return the atoms of a fuel that is given by its formula."""
    formula = "".join(given["formula"].split())
    if not formula or _ATOM.sub("", formula) or re.search(r"[A-Z]0\d", formula):
        raise _fuel_error(
            section,
            f'formula "{given["formula"]}" cannot be read. Use the capitals C, H, O, N and S, each '
            'with its count and a decimal point, as in formula = "C14.8H26.9" or "C2H5OH".',
        )
    atoms = _count_atoms(formula)
    knows_sulfur = "S" in atoms
    components = _fuel_tables()["components"]
    same = [name for name in components if _count_atoms(name) == atoms]
    if same:
        name = formula if formula in same else same[0]
        portion = _from_chromatogram(section, {name: 100.0})
        portion.knows_sulfur = knows_sulfur
        return portion
    # One carbon atom and no known molecule is a way of writing atom ratios.
    is_mole = atoms["C"] != 1
    co2, n2 = given.get("x_co2", 0.0), given.get("x_n2", 0.0)
    for element, count in (("C", co2), ("O", 2 * co2), ("N", 2 * n2)):
        atoms[element] += count
    return Portion(atoms, grams_of(atoms), is_mole, knows_sulfur, co2, n2)


def _checked_total(section: str, key: str, shares: Iterable[float], tolerance: float) -> float:
    """Return the sum of the percentages. Raises `InputError` if it is not near 100."""
    total = sum(shares)
    if abs(total - 100) > tolerance:
        raise _fuel_error(
            section,
            f"{key} adds up to {total:g}, not 100. List every part, in percent, not as a fraction.",
        )
    return total


def _from_ultimate_analysis(
    section: str, mass_pct: Mapping[str, float], sulfur_pct: float | None
) -> Portion:
    """Return the atoms of a fuel that is given by the mass % of its elements."""
    for element in mass_pct:
        if element not in ATOMIC_MASS:
            raise _fuel_error(
                section, f'mass_pct lists "{element}". {_suggest_choices(element, ATOMIC_MASS)}'
            )
    shares = {"S": sulfur_pct or 0.0, **mass_pct}
    grams = _checked_total(section, "mass_pct", shares.values(), tolerance=1)
    atoms = defaultdict(float, {name: share / ATOMIC_MASS[name] for name, share in shares.items()})
    return Portion(atoms, grams, knows_sulfur="S" in mass_pct)


def _component_formula(section: str, name: str) -> str:
    """Return the formula of a chromatogram's component. Raises `InputError` for an unknown one."""
    components: dict[str, dict[str, Any]] = _fuel_tables()["components"]
    plain = _ISOMER.sub("", name.lower()).replace("_", " ")
    for formula, component in components.items():
        if plain in (spelling.lower() for spelling in (formula, *component["names"])):
            return formula
    raise _fuel_error(section, f'mol_pct lists "{name}". {_suggest_choices(name, components)}')


def _from_chromatogram(section: str, mol_pct: Mapping[str, float]) -> Portion:
    """Return the atoms and the heating value of a gas that is given by mole % of its components."""
    listed = [(_component_formula(section, name), share) for name, share in mol_pct.items()]
    total = _checked_total(section, "mol_pct", mol_pct.values(), tolerance=2)
    portion = Portion(defaultdict(float), 0.0, is_mole=True)
    portion.lhv_kj, portion.hydrocarbons = 0.0, []
    for name, share in listed:
        component, moles = _fuel_tables()["components"][name], share / total
        formula = component.get("formula", name)
        atoms = _count_atoms(formula)
        portion.knows_sulfur |= "S" in atoms
        for element, count in atoms.items():
            portion.atoms[element] += moles * count
        portion.grams += moles * component.get("g_mol", grams_of(atoms))
        portion.lhv_kj += moles * component["lhv_kj_mol"]
        portion.co2 += moles * (formula == "CO2")
        portion.n2 += moles * (formula == "N2")
        if atoms["C"] and atoms["H"]:
            portion.hydrocarbons.append((moles, atoms["C"], atoms["H"]))
    return portion


def _set_sulfur(portion: Portion, fraction: float) -> None:
    """Replace the portion's sulfur by this fraction of its mass."""
    without = portion.grams - portion.atoms["S"] * ATOMIC_MASS["S"]
    portion.grams = without / (1 - fraction)
    portion.atoms["S"] = portion.grams * fraction / ATOMIC_MASS["S"]
    portion.knows_sulfur = True


def _check_composition(section: str, portion: Portion, *, is_ratios: bool) -> None:
    """Raise `InputError` for a composition that no fuel can have."""
    atoms = portion.atoms
    # Catches a mass percentage in h_c, and a zero for the O of CH3OH.
    if is_ratios and atoms["H"] > 10 * atoms["C"] >= 10:
        raise _fuel_error(
            section,
            "has more hydrogen atoms per carbon atom than any hydrocarbon. Check it; for a "
            "hydrogen blend, use mol_pct = { CH4 = 20.0, H2 = 80.0 }.",
        )
    if not 0 < 2 * atoms["C"] + atoms["H"] / 2 - atoms["O"] < 1e6:
        raise _fuel_error(
            section, "describes nothing that burns. Check its carbon, hydrogen and oxygen."
        )
