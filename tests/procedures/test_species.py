"""Gases besides the usual four. Expected values are independent unless said otherwise."""

import subprocess
import sys
import textwrap

import numpy as np
import polars as pl
import pytest

import dynolake
from dynolake._calculation.procedures.catalog import PROCEDURES
from dynolake.schemas.findings import Doubt, InputError
from tests.procedures.bench import (
    as_transient,
    calculate,
    codes,
    finding,
    modes_of,
    results,
    settings_of,
    simulated,
    size_pct,
)
from tests.support.worked_examples import as_printed

G_MOL = {"nh3": 17.0305, "n2o": 44.0128, "hcho": 30.026, "h2": 2.01588, "so2": 64.0638}
LOG = pl.DataFrame(
    {
        "power [kW]": [100.0, 50.0],
        "fuel_flow [kg/h]": [21.0, 11.5],
        "co2 [% dry]": [8.2, 5.1],
        "nox [ppm dry]": [940.0, 560.0],
        "humidity [g/kg]": 10.0,
    }
)
CYCLE = {"fuel": {"preset": "diesel"}, "weights": [0.5, 0.5]}


def with_wet(**readings):
    gases = {column.split("_")[0]: "wet" for column in readings}
    data, exhaust = simulated(**readings)
    data.basis.update(gases)
    return data, sum(exhaust.mol_h.values())


def test_one_declaration_adds_a_gas(tmp_path):
    """Hydrogen cyanide is declared in a fresh interpreter, and goes all the way to a verdict."""
    script = """
        import importlib.machinery, sys

        LINE = 'Species("hcn", "HCN", Analyzer("ppm", -5, 500, 0.5, ("prussic acid",)), 27.0253),'
        get_data = importlib.machinery.SourceFileLoader.get_data

        def get_code(loader, name, usual=importlib.machinery.SourceFileLoader.get_code):
            if name != "dynolake.schemas.species":
                return usual(loader, name)
            text = get_data(loader, loader.path).decode()
            return compile(text.replace("_SPECIES = (\\n", f"_SPECIES = ({LINE}\\n"), name, "exec")

        importlib.machinery.SourceFileLoader.get_code = get_code
        import dynolake
        from dynolake._report.species import name_of

        found = dynolake.calculate_files(
            sys.argv[1], fuel={"preset": "diesel"}, weights=[0.5, 0.5], limits={"hcn": 0.01}
        )
        mode = found.modes.row(0, named=True)
        (cycle,) = found.cycle_results.filter(species="hcn").to_dicts()
        expected = mode["nox_uncorrected_g_h"] / 940 * 10 * 27.0253 / 46.0055
        assert abs(mode["hcn_g_h"] / expected - 1) < 1e-9
        assert mode["hcn_wet_ppm"] < 10 and mode["hcn_g_kg_fuel"] and mode["hcn_u95_g_kwh"]
        assert cycle["verdict"] == "fail" and cycle["u95_g_kwh"]
        assert "e_HCN" in found.explain(1)["symbol"] and name_of("hcn") == "HCN"
        assert found.method_comparison.filter(species="hcn")["procedure"].n_unique() > 4
    """
    LOG.with_columns(pl.lit(10.0).alias("Prussic acid [ppm dry]")).write_csv(tmp_path / "log.csv")
    command = [sys.executable, "-c", textwrap.dedent(script), str(tmp_path / "log.csv")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_every_procedure_weighs_every_gas_without_a_humidity_factor(procedure):
    data, mol_h = with_wet(**{f"{gas}_ppm": 20.0 for gas in G_MOL})
    rows = results(data, procedure=procedure)
    # The worksheet leaves out the air's water and CO2, which shows in a gas that is read wet.
    within = {"cfr1065": 1e-3, "carbon_balance": 0.025}.get(procedure, 0.013)
    for gas, grams in G_MOL.items():
        assert rows[f"{gas}_g_h"].to_numpy() == pytest.approx(20e-6 * grams * mol_h, within)


def test_a_new_gas_gets_a_cycle_result_its_uncertainty_and_its_steps():
    log = LOG.with_columns(pl.lit(50.0).alias("NH3 [ppm wet]"), pl.lit(9.0).alias("N2O [ppm wet]"))
    found = dynolake.calculate(log, **CYCLE)
    cycle = found.cycle_results.filter(pl.col("species").is_in(["nh3", "n2o", "co2e"]))
    assert cycle.height == 3
    assert (cycle["u95_g_kwh"] / cycle["g_kwh"]).is_between(0.019, 0.07).all()
    assert {"e_NH3", "e_N2O", "e_CO2e"} <= set(found.explain(1)["symbol"])


def test_measured_so2_comes_before_the_fuels_sulfur_unless_it_has_no_reading():
    fuel = {"preset": "diesel", "sulfur_mass_pct": 0.1}
    data, mol_h = with_wet(so2_ppm=5.0)
    measured = 5e-6 * 64.0638 * mol_h[0]
    assert results(data, fuel=fuel)["so2_g_h"][0] == pytest.approx(measured, 1e-3)
    assert results(with_wet(so2_ppm=None)[0], fuel=fuel)["so2_g_h"][0] == pytest.approx(4 * 1.998)


def test_a_soluble_gas_read_dry_is_a_lower_bound():
    data = simulated(nh3_ppm=10.0)[0]
    assert "soluble_read_dry" not in codes(calculate(data, settings_of()))
    data.basis["nh3"] = "dry"
    note = finding(calculate(data, settings_of()), "soluble_read_dry")
    assert note.doubts == (Doubt("nh3", None, "higher"),)


@pytest.mark.parametrize(
    ("chosen", "factors"),
    [
        ({}, (28, 265)),
        ({"regulation": "us"}, (34, 298)),
        ({"warming_factors": "fueleu"}, (25, 298)),
        ({"warming_factors": {"ch4": 29.8, "n2o": 273.0}}, (29.8, 273)),
    ],
)
def test_co2_equivalent_names_its_factors(chosen, factors):
    outcome = calculate(with_wet(ch4_ppm=20.0, n2o_ppm=5.0)[0], settings_of(**chosen))
    row = outcome.data.modes.row(0, named=True)
    expected = row["co2_g_h"] + factors[0] * row["ch4_g_h"] + factors[1] * row["n2o_g_h"]
    assert row["co2e_g_h"] == pytest.approx(expected)
    assert (
        f"CH4 {factors[0]} times and N2O {factors[1]}"
        in finding(outcome, "warming_factors").message
    )


def test_co2_equivalent_needs_a_second_gas_and_knows_when_it_lacks_the_slip():
    assert "co2e_g_h" not in results(simulated()[0]).columns
    outcome = calculate(with_wet(n2o_ppm=5.0)[0], settings_of(fuel={"preset": "methane"}))
    modes = outcome.data.modes  # At most, all the HC is methane.
    most_pct = 100 * 28 * 16.0425 / 13.875389 * modes["hc_g_h"].sum() / modes["co2e_g_h"].sum()
    doubt = Doubt("co2e", pytest.approx(most_pct), "higher")
    assert finding(outcome, "warming_factors").doubts == (doubt,)


def test_methane_slip_is_a_share_of_the_gas():
    data = simulated(dual=True, ch4_ppm=1000.0)[0]
    data.basis["ch4"] = "wet"
    rows = results(data, gas={"preset": "natural_gas"})
    assert rows["methane_slip_pct"][1] == pytest.approx(100 * rows["ch4_g_h"][1] / 9000)
    assert "methane_slip_pct" not in results(data, gas={"preset": "lpg"}).columns


@pytest.mark.parametrize(
    ("through", "ethane", "methane", "spanned", "response", "column", "printed"),
    [
        (20.5, 0.019, 1.0, "through", 1.05, "nmhc_wet_ppmc1", "131.4"),
        (20.5, 0.020, 0.99, "bypass", 1.05, "nmhc_wet_ppmc1", "132.3"),
        (20.5, 0.019, 0.99, "through", 0.98, "nmhc_wet_ppmc1", "132.5"),
        (10.4, 0.019, 1.0, "through", 1.05, "ch4_wet_ppm", "7.70"),  # the text cuts off at 7.69
        (10.4, 0.020, 0.99, "bypass", 1.05, "ch4_wet_ppm", "7.26"),  # and this at 7.25
        (10.4, 0.019, 0.99, "through", 1.05, "ch4_wet_ppm", "7.78"),
    ],
)
def test_a_nonmethane_cutter(through, ethane, methane, spanned, response, column, printed):
    """Published: the examples of 40 CFR 1065.660."""
    cutter = {"ethane_penetration": ethane, "methane_penetration": methane, "spanned": spanned}
    data = with_wet(hc_ppmc1=150.3, ch4_ppm=through)[0]
    assert results(data, cutter=cutter, ch4_response_factor=response)[column][0] == as_printed(
        printed
    )


def test_the_initial_thc_is_taken_off():
    """Published: 40 CFR 1065.660(a)."""
    data = with_wet(hc_ppmc1=150.3)[0]
    row = results(data, initial_thc="1.1 ppmC1").row(0, named=True)
    assert (row["hc_wet_ppmc1"], row["hc_ppmc1"]) == (as_printed("149.2"), 150.3)
    with pytest.raises(InputError, match="Check its unit"):
        results(data, initial_thc="150 ppmC3")


def test_nmhc_is_capped_in_a_mode_and_not_in_a_sample():
    data = with_wet(hc_ppmc1=5.0, ch4_ppm=-1.0)[0]
    for form, share in ((data, 0.98), (as_transient(data), 1.2)):
        rows = results(form)
        assert rows["nmhc_g_h"][0] / rows["hc_g_h"][0] == pytest.approx(share)


def test_methane_alone_can_fail_an_hc_limit_and_never_pass_it():
    log = LOG.with_columns(pl.lit(10.0).alias("ch4 [ppm wet]"))
    found = dynolake.calculate(log, **CYCLE, limits={"hc": 1.0})
    assert found.verdict == "not_evaluated"
    assert "ch4_as_hc" in found.findings.filter(severity="warning")["code"]
    assert dynolake.calculate(log, **CYCLE, limits={"hc": 0.001}).verdict == "fail"
    assert dynolake.calculate(log, **CYCLE, limits={"nox": 20.0}).verdict == "pass"


@pytest.mark.parametrize(
    ("fuel", "is_reported"),
    [("methanol", True), ("e85", True), ("e10", False), ("biogas", False), ("diesel", False)],
)
def test_an_fid_misses_part_of_an_alcohol(fuel, is_reported):
    outcome = calculate(simulated()[0], settings_of(fuel={"preset": fuel}))
    assert ("fid_misses_alcohol" in codes(outcome)) == is_reported


def test_readings_below_zero_show_how_low_the_analyzers_zero_is():
    settings = settings_of(weights=[0.0, 0.5, 0.5], limits={"co": 1.0})

    def outcome(co_ppm):
        return calculate(simulated(co_ppm=co_ppm)[0], settings)

    assert "below_zero" not in codes(outcome([-0.9, -0.2, -0.5]))  # within the floor of 1 ppm
    note, warning = (finding(outcome(x), "below_zero") for x in ([-3, 300, 300], [-3, -1, -2]))
    assert (note.severity, size_pct(note, "co")) == ("info", pytest.approx(1, 1e-3))
    assert warning.severity == "warning"
    assert size_pct(warning, "co") > 180  # The zero is at least 3 ppm low, and the mean is -1.6.


@pytest.mark.parametrize(("zero_ppm", "is_reported"), [(0.0, False), (-5.0, True)])
def test_a_low_zero_shows_where_a_catalyst_leaves_nothing_and_noise_does_not(zero_ppm, is_reported):
    true = np.tile(np.repeat([0.0, 30.0], 60), 5)
    nox = true + zero_ppm + np.random.default_rng(0).normal(0, 1.5, true.size)
    data = as_transient(modes_of(nox_ppm=nox, co2_pct=8.0, fuel_kg_h=10.0, humidity_g_kg=8.0))
    outcome = calculate(data, settings_of())
    assert ("below_zero" in codes(outcome, "warning")) == is_reported
    if is_reported:
        (doubt,) = finding(outcome, "below_zero").doubts
        assert (doubt.species, doubt.truth) == ("nox", "higher")
        assert 50 <= doubt.size_pct < 100  # The true mean is 15 ppm, and 10 ppm was read.


def test_ammonia_blends_with_its_pilot_by_mass():
    """Published: 40 CFR 1065.656(d)."""
    flows = {"fuel_kg_h": 0.5352 * 3.6, "gas_kg_h": 7.024 * 3.6, "air_kg_h": 290.0}
    fuels = {"fuel": {"formula": "CH1.8O0.05S0.0003N0.0001"}, "gas": {"preset": "ammonia"}}
    row = results(modes_of(nox_ppm=900.0, **flows), **fuels, procedure="iso8178").row(0, named=True)
    found = [row[f"{element}_mass_pct"] / 100 for element in ("hydrogen", "oxygen", "nitrogen")]
    assert found == pytest.approx([0.1737586, 0.00386983, 0.76422359], 2e-6)
