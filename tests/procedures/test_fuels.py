"""Fuel compositions. Expected values are independent, unless they are said to be published."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynolake._model.composition import preset_names
from dynolake._model.fuels import resolve_fuel
from dynolake.schemas.findings import InputError
from dynolake.schemas.settings.fuel import FuelSettings, GasSettings
from tests.support.combustion import ATOMIC_MASS
from tests.support.worked_examples import as_printed


def fuel(**keys):
    return resolve_fuel(FuelSettings(**keys))


def grams(found):
    names = {"C": "carbon", "H": "hydrogen", "O": "oxygen", "N": "nitrogen", "S": "sulfur"}
    return sum(ATOMIC_MASS[key] * getattr(found, f"{name}_mol_kg") for key, name in names.items())


def test_the_papers_fuels_have_its_published_molar_masses():
    diesel, gas = fuel(preset="paper_diesel"), fuel(preset="paper_natural_gas")
    assert diesel.paper.molar_mass_g_mol == as_printed("204.7")
    assert gas.paper.molar_mass_g_mol == as_printed("17.8606")
    assert diesel.paper.molar_mass_g_mol / gas.paper.molar_mass_g_mol == as_printed("11.461")
    assert gas.lhv_mj_kg / diesel.lhv_mj_kg == pytest.approx(1.13)


@pytest.mark.parametrize("preset", preset_names())
def test_a_presets_atoms_weigh_a_kilogram(preset):
    assert grams(fuel(preset=preset)) == pytest.approx(1000)
    assert not fuel(preset=preset).lhv_estimated


def test_chromatogram_gives_the_papers_form():
    found = fuel(mol_pct={"CH4": 89, "ethane": 6.5, "i-C4H10": 1, "nC4": 1, "CO2": 1.5, "N2": 1})
    form = found.paper
    assert (form.n, form.m) == pytest.approx((0.89 + 0.13 + 0.08, 3.56 + 0.39 + 0.2))
    assert (form.x_co2, form.x_n2) == pytest.approx((0.015, 0.01))
    assert found.molar_mass_g_mol == pytest.approx(18.335, abs=1e-3)
    assert found.co2_mol_kg == pytest.approx(15 / 18.335, rel=1e-4)


def test_ultimate_analysis_equals_the_formula_it_came_from():
    analysed = fuel(mass_pct={"C": 86.734, "H": 13.234, "S": 0.03205}).paper
    assert (analysed.n, analysed.m, analysed.p) == pytest.approx((14.809, 26.926, 0.00205), 1e-3)


def test_heating_values_agree_with_cantera():
    cantera = pytest.importorskip("cantera")
    known = {each.name: each for each in cantera.Species.list_from_file("gri30.yaml")}
    enthalpy = {name: each.thermo.h(298.15) / 1e6 for name, each in known.items()}
    for name in ("CH4", "C2H6", "C3H8", "C2H2", "C2H4", "CH3OH", "H2", "CO", "NH3"):
        atoms = known[name].composition
        left = atoms.get("C", 0) * enthalpy["CO2"] + atoms.get("H", 0) / 2 * enthalpy["H2O"]
        found = fuel(mol_pct={name: 100})
        assert found.lhv_mj_kg * found.molar_mass_g_mol == pytest.approx(
            enthalpy[name] - left, 1e-3
        )


def test_atom_ratios_have_no_molar_mass_and_an_estimated_heating_value():
    for found in (fuel(h_c=1.85), fuel(formula="CH1.85"), fuel(mass_pct={"C": 86.6, "H": 13.4})):
        assert found.molar_mass_g_mol is None
        assert found.lhv_estimated
        assert found.lhv_mj_kg == pytest.approx(42.8, rel=0.01)
    assert fuel(formula="CH4").molar_mass_g_mol == pytest.approx(16.0425, abs=1e-4)
    assert fuel(h_c=6).lhv_mj_kg is None


@given(st.floats(0, 10), st.sampled_from(preset_names()))
def test_stated_sulfur_overrides_and_keeps_the_mass(sulfur, preset):
    found = fuel(preset=preset, sulfur_mass_pct=sulfur)
    assert found.sulfur_fraction == pytest.approx(sulfur / 100)
    assert grams(found) == pytest.approx(1000)


def test_unknown_sulfur_is_not_zero():
    assert fuel(preset="diesel").sulfur_fraction is None
    assert fuel(mol_pct={"CH4": 100}).sulfur_fraction is None
    assert fuel(mol_pct={"CH4": 99, "H2S": 1}).sulfur_fraction == pytest.approx(0.019765, 1e-3)
    assert fuel(preset="hydrogen").sulfur_fraction == 0


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({}, "no composition"),
        ({"preset": "deisel"}, 'Did you mean "diesel"'),
        ({"preset": "diesel", "h_c": 1.8}, "both preset and h_c"),
        ({"formula": "CH4", "o_c": 0.1}, "o_c goes only with h_c"),
        ({"formula": "C14,8H26,9"}, "cannot be read"),
        ({"formula": "CH30H"}, "more hydrogen"),
        ({"formula": "C02"}, "cannot be read"),
        ({"formula": "CO2"}, "nothing that burns"),
        ({"h_c": 13.4}, "more hydrogen"),
        ({"mass_pct": {"C": 0.865, "H": 0.135}}, "adds up to 1,"),
        ({"mass_pct": {"C": 86, "Hg": 14}}, 'Did you mean "H"'),
        ({"mol_pct": {"CH4": 89, "C2H6": 5}}, "adds up to 94"),
        ({"mol_pct": {"CH5": 100}}, 'Did you mean "CH4"'),
    ],
)
def test_a_bad_composition_is_refused_with_its_section(keys, says):
    with pytest.raises(InputError, match=rf"^\[gas\] .*{says}"):
        resolve_fuel(GasSettings(**keys))
