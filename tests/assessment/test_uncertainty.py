import math

import numpy as np
import polars as pl
import pytest
from GTC import ureal
from hypothesis import given
from hypothesis import strategies as st

import dynolake
from benchmarks.uncertainty import CASES, ratios
from dynolake._calculation.uncertainty import propagation
from dynolake.equations import paper, uncertainty
from tests.procedures.bench import calculate, modes_of, settings_of
from tests.support.lab import EXAMPLES_INBOX
from tests.support.paper import TABLE_6_HC_MOLAR_MASS
from tests.support.transient import SETTINGS, write_transient

DEMO = EXAMPLES_INBOX / "demo"
WET = pl.DataFrame(
    {
        "power [kW]": [50.0, 100.0],
        "exhaust_flow [kg/h]": [400.0, 600.0],
        "fuel_flow [kg/h]": [11.0, 21.0],
        "nox [ppm wet]": [300.0, 500.0],
    }
)
ESC = {"procedure": "esc", "nox_correction": "none", "fuel": {"preset": "diesel"}}


def relative_pct(results):
    return (100 * results.modes["nox_u95_g_h"] / results.modes["nox_g_h"]).to_list()


def test_table_6_published():
    table = TABLE_6_HC_MOLAR_MASS
    ratio = table["c_over_a"].to_numpy()
    r, s = paper.hc_carbon_atoms(c_a_ratio=ratio), paper.hc_hydrogen_atoms(c_a_ratio=ratio)
    u_ratio = uncertainty.gas_to_diesel_ratio_uncertainty(
        c_a_ratio=ratio, gas_flow_pct=1, diesel_flow_pct=1
    )
    both = {"c_a_ratio": ratio, "u_c_a_ratio": u_ratio}
    u_r = uncertainty.hc_carbon_atoms_uncertainty(r_mol_mol=r, **both)
    u_s = uncertainty.hc_hydrogen_atoms_uncertainty(s_mol_mol=s, **both)
    u_mass = uncertainty.hc_molar_mass_uncertainty(u_r_mol_mol=u_r, u_s_mol_mol=u_s)
    u_mass_pct = 100 * u_mass / paper.hc_molar_mass(r_mol_mol=r, s_mol_mol=s)
    total = uncertainty.mass_rate_uncertainty(
        concentration_pct=2.5, exhaust_flow_pct=2, molar_mass_pct=2 * u_mass_pct
    )
    assert u_ratio == pytest.approx(table["u_c_over_a"].to_numpy(), abs=5.1e-5)
    assert u_mass == pytest.approx(table["u_molar_mass"].to_numpy(), abs=5.1e-6)
    assert u_mass_pct == pytest.approx(table["u_molar_mass_pct"].to_numpy(), abs=5.1e-4)
    assert total == pytest.approx(table["u95_hc_pct"].to_numpy(), abs=5.1e-3)
    assert (12 * u_r + u_s) / u_mass == pytest.approx(1.37, abs=0.005)


def test_the_papers_assumptions_give_its_published_3_2_percent():
    assert relative_pct(dynolake.calculate(WET, **ESC)) == pytest.approx([3.2, 3.2], abs=0.005)


def test_a_cycle_agrees_with_gtc_independent():
    def reading(value, total_pct, gain):
        return value * (1 + gain * math.sqrt(total_pct**2 - 0.6**2) / 200 + ureal(0, 0.6 / 200))

    nox_gain, flow_gain, power_gain, zero = ureal(0, 1), ureal(0, 1), ureal(0, 1), ureal(0, 5)
    mass = work = 0
    for weight, (power, exhaust, _, nox) in zip((0.7, 0.3), WET.rows(), strict=True):
        mass += (
            weight * 0.001587 * (reading(nox, 1, nox_gain) + zero) * reading(exhaust, 2, flow_gain)
        )
        work += weight * reading(power, 1.5, power_gain)
    channels = {
        "nox": {"accuracy_pct": 1, "accuracy_full_scale_pct": 1, "full_scale": "1000 ppm"},
        "power": {"accuracy_pct": 1.5},
    }
    results = dynolake.calculate(WET, **ESC, weights=[0.7, 0.3], channels=channels)
    (row,) = results.cycle_results.filter(species="nox").to_dicts()
    assert row["g_kwh"] == pytest.approx((mass / work).x)
    assert row["u95_g_kwh"] == pytest.approx(2 * (mass / work).u, rel=1e-3)
    budget = results.uncertainty_budget.filter(result="nox_g_kwh")
    assert dict(budget.select("input", "sensitivity").rows()) == pytest.approx(
        {"nox": 1, "exhaust_flow": 1, "power": -1}, abs=1e-3
    )
    assert 2 * math.hypot(*budget["contribution"]) == pytest.approx(row["u95_g_kwh"])


@given(st.integers(1, 40))
def test_gains_do_not_average_out_over_modes_independent(count):
    results = dynolake.calculate(
        pl.concat([WET.head(1)] * count), **ESC, weights=[1 / count] * count
    )
    (row,) = results.cycle_results.filter(species="nox").to_dicts()
    expected_pct = math.sqrt(2.5**2 + 2**2 - 2 * 0.6**2 + 2 * 0.6**2 / count)
    assert 100 * row["u95_g_kwh"] / row["g_kwh"] == pytest.approx(expected_pct, rel=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_monte_carlo_independent(case):
    found = ratios(case, draws=2000 if case == "transient" else 4000)
    assert np.concatenate(list(found.values())) == pytest.approx(1, abs=0.05)


def test_the_shortcuts_for_long_tests_agree_with_the_full_calculation(tmp_path, monkeypatch):
    write_transient(tmp_path, duration_s=300, analyzer_hz=10, delay_s=0, shape="motored")
    (tmp_path / "test.toml").write_text(SETTINGS)

    def uncertainties():
        modes = dynolake.calculate_files(DEMO / "kit-b-simulated", procedure="carbon_balance").modes
        cycle = dynolake.calculate_files(tmp_path).cycle_results
        return [*modes["nox_u95_g_h"], *modes["hc_u95_g_h"], *cycle["u95_g_kwh"]]

    monkeypatch.setattr(propagation, "_MOST_PATTERNS", 6)
    short = uncertainties()
    monkeypatch.setattr(propagation, "_MOST_PATTERNS", 10**6)
    monkeypatch.setattr(propagation, "_SAMPLES_TRIED", 10**6)
    assert short == pytest.approx(uncertainties(), rel=0.05)


def test_a_map_of_many_modes_agrees_with_changing_each_alone(monkeypatch):
    folder = DEMO / "kit-b-simulated"
    logs = [pl.concat([pl.read_csv(path).drop("mode")] * 8) for path in folder.glob("*.csv")]
    fuels = {"fuel": {"preset": "paper_diesel"}, "gas": {"preset": "paper_natural_gas"}}

    def uncertainties():
        modes = dynolake.calculate(*logs, **fuels, procedure="carbon_balance").modes
        return modes["nox_u95_g_h"].to_list()

    short = uncertainties()
    monkeypatch.setattr(propagation, "_MOST_PATTERNS", 104)
    assert short == pytest.approx(uncertainties(), rel=0.03)


def test_a_result_that_is_null_has_no_uncertainty_and_costs_the_others_none():
    log = WET.with_columns(pl.Series("nox [ppm wet]", [None, 500.0]))
    assert relative_pct(dynolake.calculate(log, **ESC)) == [None, pytest.approx(3.2, abs=0.005)]


@pytest.mark.parametrize(("ppm", "u95_ppm"), [(0.0, 0.5), (-0.3, 0.5), (19.0, 0.5), (40.0, 1.0)])
def test_near_zero_a_gas_is_no_more_certain_than_its_floor_independent(ppm, u95_ppm):
    log = WET.head(1).with_columns(pl.lit(ppm).alias("nox [ppm wet]"))
    found = dynolake.calculate(log, **ESC, weights=[1.0], uncertainty={"flow_pct": 0})
    u95_g_h = 0.001587 * u95_ppm * 400
    assert found.modes["nox_u95_g_h"][0] == pytest.approx(u95_g_h, 1e-3)
    assert found.cycle_results["u95_g_kwh"][0] == pytest.approx(u95_g_h / 50, 1e-3)


def test_a_stated_accuracy_of_full_scale_replaces_the_floor_independent():
    log = WET.head(1).with_columns(pl.lit(0.0).alias("nox [ppm wet]"))
    nox = {"accuracy_full_scale_pct": 1, "full_scale": "10 ppm"}
    found = dynolake.calculate(log, **ESC, channels={"nox": nox})
    assert found.modes["nox_u95_g_h"][0] == pytest.approx(0.001587 * 0.1 * 400)


def test_a_result_that_no_instrument_affects_is_not_called_exact():
    keys = ESC | {"fuel": {"preset": "diesel", "sulfur_mass_pct": 0}}
    assert dynolake.calculate(WET, **keys).modes.select("so2_g_h", "so2_u95_g_h").row(0) == (
        0,
        None,
    )


def test_the_fuel_consumptions_budget_independent():
    keys = ESC | {"weights": [0.5, 0.5], "channels": {"power": {"accuracy_pct": 1.0}}}
    data = modes_of(power_kw=[50, 50], fuel_kg_h=[11, 11], exhaust_kg_h=400, nox_ppm=300)
    test = calculate(data, settings_of(**keys))
    spread = propagation.Propagation(test.data, test.aligned, None, test.settings)
    assert spread.of_modes("bsfc_g_kwh").expanded == pytest.approx(2.2 * math.hypot(2, 1), 1e-3)
