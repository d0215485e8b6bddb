"""Two tests by one method, and a dual-fuel result against the exact balance. Simulated."""

import numpy as np
import polars as pl
import pytest

import dynolake
from dynolake._calculation.common_method import common_method, method_of, recalculate
from dynolake._calculation.cycle_comparison import (
    EXACT_BALANCE,
    differences_pct,
    with_cycle_comparison,
)
from dynolake._model.fuels import fuel_name
from dynolake.schemas.settings.fuel import FuelSettings
from tests.procedures.bench import DUAL
from tests.support.combustion import PAPER_DIESEL, PAPER_GAS, burn

DIESEL_KG_H, AIR_KG_H = np.array([6.0, 9, 12]), np.array([420.0, 520, 640])
WEIGHTS = [0.5, 0.3, 0.2]


def engine(gas_kg_h=None, *, is_transient=False, without=(), **settings):
    """A calculated test, and its true CO2 in g/h by row."""
    fuels = [
        (PAPER_DIESEL, DIESEL_KG_H),
        *([(PAPER_GAS, gas_kg_h)] if gas_kg_h is not None else []),
    ]
    exhaust = burn(fuels, AIR_KG_H, humidity_g_kg=8.0, nox_g_h=25 * DIESEL_KG_H)
    log = pl.DataFrame(
        {
            "mode": [1, 2, 3],
            "power [kW]": 4.2 * sum(flow for _, flow in fuels),
            "fuel_flow [kg/h]": DIESEL_KG_H,
            "air_flow [kg/h]": AIR_KG_H,
            "co2 [% dry]": 100 * exhaust.dry("co2"),
            "nox [ppm dry]": 1e6 * exhaust.dry("nox"),
        }
        | ({} if gas_kg_h is None else {"gas_flow [kg/h]": gas_kg_h})
    ).drop(without)
    settings |= {"fuel": DUAL["fuel"]} if gas_kg_h is None else DUAL
    if is_transient:
        rows = np.repeat([0, 1, 2], [50, 30, 20])
        log = log[rows].drop("mode").with_columns(pl.int_range(100).alias("time [s]"))
    else:
        settings["weights"] = WEIGHTS
    results = dynolake.calculate(log, constants={"humidity": "8 g/kg"}, **settings)
    return results._test, exhaust


def co2_g(test):
    return test.tables["cycle_results"].filter(species="co2")["mass_g"].item()


def test_a_baseline_and_a_kit_by_one_method_give_the_true_change_of_co2():
    (baseline, before), (kit, after) = engine(), engine(DIESEL_KG_H)
    true = (after.g_h("co2") @ WEIGHTS) / (before.g_h("co2") @ WEIGHTS)
    assert method_of(kit) == ("dual_fuel", "esc")
    assert co2_g(kit) / co2_g(baseline) != pytest.approx(true, rel=0.005)

    method = common_method([baseline, kit])

    assert method == ("cfr1065", "cfr1065")
    change = co2_g(recalculate(kit, method)) / co2_g(recalculate(baseline, method))
    assert change == pytest.approx(true, rel=0.001)


def test_two_kits_keep_dual_fuel_only_if_their_settings_ask_for_it():
    by_default, as_set = engine(DIESEL_KG_H)[0], engine(DIESEL_KG_H, procedure="dual_fuel")[0]
    assert common_method([by_default, by_default]) == ("cfr1065", "esc")
    assert common_method([as_set, as_set]) == ("dual_fuel", "esc")


@pytest.mark.parametrize("is_transient", [False, True])
@pytest.mark.parametrize("without", [(), ("co2 [% dry]",)])
def test_the_exact_balance_of_a_dual_fuel_test_is_the_simulated_truth(is_transient, without):
    test, exhaust = engine(
        DIESEL_KG_H, is_transient=is_transient, without=without, nox_correction="none"
    )
    hours = 100 / 3600 if is_transient else 1
    ours = test.tables["cycle_results"].filter(species="nox")["mass_g"].item()
    true_pct = 100 * (hours * exhaust.g_h("nox") @ WEIGHTS / ours - 1)

    found = differences_pct(with_cycle_comparison(test), EXACT_BALANCE)

    assert true_pct > 0.5
    assert found["nox"] == pytest.approx(true_pct, abs=0.05)


def test_a_test_by_an_exact_procedure_has_no_such_difference():
    assert differences_pct(with_cycle_comparison(engine()[0]), EXACT_BALANCE) == {}


@pytest.mark.parametrize(
    ("section", "name"),
    [
        ({"name": "B7, batch 12", "preset": "diesel"}, "B7, batch 12"),
        ({"preset": "diesel"}, "diesel"),
        ({"h_c": 1.86}, "CH1.86"),
        ({"mol_pct": {"CH4": 60.0, "CO2": 40.0}}, "60 % CH4"),
    ],
)
def test_a_fuel_has_a_name(section, name):
    assert fuel_name(FuelSettings(**section)) == name


def test_a_composite_weights_the_differences_of_its_parts_by_their_masses():
    """By hand: (0.1 x 300 x 2 % + 0.9 x 100 x 1 %) / (30 + 90) = 1.25 %."""
    test = engine()[0]

    def part(difference_pct):
        row = {"species": "nox", "method": EXACT_BALANCE, "difference_pct": difference_pct}
        return test.with_tables(cycle_comparison=pl.DataFrame([row]))

    parts = {"part": ["cold", "hot"], "species": "nox", "weight": [0.1, 0.9], "amount": [300, 100]}
    whole = test.with_tables(cycle_parts=pl.DataFrame(parts))
    found = with_cycle_comparison(whole, {"cold": part(2.0), "hot": part(1.0)})
    assert differences_pct(found, EXACT_BALANCE) == pytest.approx({"nox": 1.25})
