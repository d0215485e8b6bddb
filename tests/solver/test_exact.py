"""Error-free, simulated readings must give back the flows they were made from (independent)."""

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import dynolake
from tests.solver import rig
from tests.support.combustion import DIESEL, burn
from tests.support.stages import solve_flows

KIT_A = rig.kit_a_points()
GASES = {
    "methane": {"C": 1, "H": 4},
    "propane": {"C": 3, "H": 8},
    "hydrogen": {"H": 2},
    "methanol": {"C": 1, "H": 4, "O": 1},
    "biogas": {"C": 1, "H": 2.4, "O": 0.8},
}


def solved(frame, settings=None, basis=rig.BASIS, shape=rig.modes):
    outcome = solve_flows(shape(frame, basis), settings or rig.settings())
    assert rig.warning_codes(outcome) <= {"gas_roughly_solved"}
    return outcome.data.frames[0]


def same(got, true, abs=1e-6):
    assert got.to_list() == pytest.approx(list(true), rel=1e-6, abs=abs)


@pytest.mark.parametrize(
    "basis",
    [
        rig.BASIS,
        dict.fromkeys(rig.BASIS, "wet"),
        {"co2": "wet", "o2": "dry", "co": "wet", "hc": "dry", "h2o": "wet"},
        {"co2": "dry", "co": "dry", "hc": "wet"},
        {"o2": "wet"},
    ],
)
@pytest.mark.parametrize("chiller", [0.0, 0.008])
def test_gas_from_any_analyzers_on_any_basis(basis, chiller):
    got = solved(rig.readings(KIT_A, basis=basis, chiller=chiller).drop("gas_kg_h"), basis=basis)
    same(got["gas_kg_h"], KIT_A["gas"])
    same(got["gas_solved_kg_h"], KIT_A["gas"])
    assert set(got["gas_source"]) == {"solved"}
    assert set(got["air_source"]) == {"measured"}


@pytest.mark.parametrize("shape", [rig.modes, rig.transient])
@pytest.mark.parametrize("name", GASES)
def test_any_gas(name, shape):
    points = KIT_A.with_columns(pl.col("gas") / (3 if name == "hydrogen" else 1))
    frame = rig.readings(points, fuel=DIESEL, gas=GASES[name]).drop("gas_kg_h")
    same(solved(frame, rig.settings(name, "diesel"), shape=shape)["gas_kg_h"], points["gas"])


@pytest.mark.parametrize("shape", [rig.modes, rig.transient])
@pytest.mark.parametrize("missing", ["gas_kg_h", "air_kg_h"])
def test_rich(missing, shape):
    points = pl.DataFrame(
        {
            "fuel": 2.0,
            "gas": 1.5,
            "air": [42.0, 47.0],
            "co": [3300.0, 2000.0],
            "nox": 20.0,
            "hc": 60.0,
        }
    )
    true = rig.readings(points)
    assert true["co_used_ppm"].min() > 40_000
    same(solved(true.drop(missing), shape=shape)[missing], true[missing])


def test_gas_alone_with_the_pilot_off():
    points = KIT_A[[1, 3]].with_columns(fuel=pl.Series([0.0, 5.0]))
    same(solved(rig.readings(points).drop("gas_kg_h"))["gas_kg_h"], points["gas"])


def test_gas_and_air_both():
    got = solved(rig.readings(KIT_A).drop("gas_kg_h", "air_kg_h"))
    same(got["gas_kg_h"], KIT_A["gas"])
    same(got["air_kg_h"], KIT_A["air"])
    assert got["gas_paper_kg_h"].is_null().all()


@pytest.mark.parametrize("meter", ["exhaust_kg_h", "exhaust_kmol_h"])
def test_exhaust_flow_serves_for_air_flow(meter):
    fuels = [(rig.PAPER_DIESEL, KIT_A["fuel"].to_numpy()), (rig.PAPER_GAS, KIT_A["gas"].to_numpy())]
    exhaust = burn(fuels, KIT_A["air"].to_numpy(), humidity_g_kg=10)
    flow = exhaust.kg_h if meter == "exhaust_kg_h" else sum(exhaust.mol_h.values()) / 1000
    basis = {"co2": "dry"}
    frame = rig.readings(KIT_A, basis=basis).drop("gas_kg_h", "air_kg_h")
    got = solved(frame.with_columns(pl.Series(meter, flow)), basis=basis)
    same(got["gas_kg_h"], KIT_A["gas"])
    same(got["air_kg_h"], KIT_A["air"])


@pytest.mark.parametrize(
    ("name", "fuel", "basis"),
    [("diesel", DIESEL, rig.BASIS), ("hydrogen", GASES["hydrogen"], {"o2": "dry", "nox": "wet"})],
)
def test_air_of_a_single_fuel_test(name, fuel, basis):
    points = rig.diesel_points().with_columns(pl.col("fuel") / 3)
    frame = rig.readings(points, fuel=fuel, basis=basis).drop("gas_kg_h", "air_kg_h")
    got = solved(frame, rig.settings(None, name, ignition="compression"), basis)
    same(got["air_kg_h"], points["air"])
    assert set(got["air_source"]) == {"solved"}
    assert set(got["gas_source"]) == {None}
    assert "gas_kg_h" not in got.columns


def test_measured_no2_sets_the_oxygen_in_nox():
    exhaust = burn([(DIESEL, 10.0)], np.array([300.0]), nox_g_h=900, no2_share=0.6)
    nox = 1e6 * exhaust.dry("nox")
    frame = pl.DataFrame(
        {"fuel_kg_h": 10.0, "o2_used_pct": 100 * exhaust.dry("o2"), "nox_used_ppm": nox}
    ).with_columns(no2_used_ppm=0.6 * nox)
    same(solved(frame, rig.settings(None, "diesel"))["air_kg_h"], [300.0])


def test_no_serves_where_there_is_no_nox():
    exhaust = burn([(DIESEL, 10.0)], np.array([300.0]), nox_g_h=900, no2_share=0)
    frame = pl.DataFrame({"fuel_kg_h": 10.0, "o2_used_pct": 100 * exhaust.dry("o2")})
    frame = frame.with_columns(no_used_ppm=1e6 * exhaust.wet("nox"))
    got = solved(frame, rig.settings(None, "diesel"), {"o2": "dry", "no": "wet"})
    same(got["air_kg_h"], [300.0])


@pytest.mark.parametrize("shape", [rig.modes, rig.transient])
@pytest.mark.parametrize("dropped", [[], ["co2_used_pct"]])
def test_motoring_with_a_trace_of_hc_shows_no_gas(shape, dropped):
    points = KIT_A[:4].with_columns(fuel=0.0, gas=0.0, co=0.0, nox=0.0, hc=0.0)
    frame = rig.readings(points).with_columns(hc_used_ppmc1=pl.Series([0.0, 5.0, -3.0, 40.0]))
    got = solved(frame.drop("gas_kg_h", *dropped), shape=shape)
    same(got["gas_kg_h"], [0.0] * 4, abs=0.02)
    assert got["gas_solved_u95_kg_h"].min() > 1e-3


@pytest.mark.parametrize("equivalence", [0.5, 0.9, 1.2])
def test_against_cantera_equilibrium(equivalence):
    """Stable species only, as in a sample line; at 1721 K the water-gas constant is 3.5."""
    cantera = pytest.importorskip("cantera")
    stable = {"O2", "N2", "AR", "CO2", "H2O", "CO", "H2", "NO", "NO2", "CH4", "C3H8"}
    species = [each for each in cantera.Species.list_from_file("gri30.yaml") if each.name in stable]
    mixture = cantera.Solution(thermo="ideal-gas", species=species)
    air = {"O2": 0.209445, "CO2": 0.000375, "AR": 0.00934, "N2": 0.78084, "H2O": 0.016}
    fuel_mol = equivalence * air["O2"] / 7
    moles = air | {"C3H8": fuel_mol, "CH4": fuel_mol}
    kg = {
        name: n * mixture.molecular_weights[mixture.species_index(name)]
        for name, n in moles.items()
    }
    kg = {name: 10 * mass for name, mass in kg.items()}
    air_kg = sum(kg[name] for name in air)
    mixture.TPX = 1721, 101325, moles
    mixture.equilibrate("TP")
    dry = {name: mixture[name].X[0] / (1 - mixture["H2O"].X[0]) for name in mixture.species_names}
    frame = pl.DataFrame(
        {
            "fuel_kg_h": kg["C3H8"],
            "air_kg_h": air_kg,
            "humidity_g_kg": 1000 * kg["H2O"] / (air_kg - kg["H2O"]),
            "co2_used_pct": 100 * dry["CO2"],
            "o2_used_pct": 100 * dry["O2"],
            "co_used_ppm": 1e6 * dry["CO"],
            "nox_used_ppm": 1e6 * (dry["NO"] + dry["NO2"]),
        }
    )
    got = solved(frame, rig.settings("methane", "propane", ignition="spark"))
    assert got["gas_kg_h"][0] == pytest.approx(kg["CH4"], rel=2e-4)


@given(
    name=st.sampled_from(list(GASES)),
    fuel=st.floats(0.2, 2000),
    gas_per_fuel=st.floats(0, 8),
    air_per_fuels=st.floats(40, 120),
    slip=st.floats(0, 0.2),
    humidity=st.floats(0, 40),
    wet=st.sets(st.sampled_from(list(rig.BASIS))),
    shape=st.sampled_from([rig.modes, rig.transient]),
)
def test_any_lean_point(name, fuel, gas_per_fuel, air_per_fuels, slip, humidity, wet, shape):
    assume(name != "hydrogen" or gas_per_fuel < 4)
    gas = fuel * gas_per_fuel
    air = (fuel + gas) * air_per_fuels
    point = {"fuel": fuel, "gas": gas, "air": air, "co": 20 * fuel, "nox": 30 * fuel}
    basis = {name: "wet" if name in wet else "dry" for name in rig.BASIS}
    frame = rig.readings(
        pl.DataFrame(point | {"hc": 1000 * slip * fuel}),
        fuel=DIESEL,
        gas=GASES[name],
        basis=basis,
        humidity=humidity,
    )
    got = solved(frame.drop("gas_kg_h"), rig.settings(name, "diesel"), basis, shape)
    same(got["gas_kg_h"], [gas], abs=1e-6 * fuel)


def test_methane_that_slips_unburnt_is_counted_as_methane():
    """Independent: a fifth of the gas passes through the engine unchanged."""
    diesel, gas, air = np.array([4.0, 6]), np.array([8.0, 5]), np.array([420.0, 520])
    exhaust = burn([(DIESEL, diesel), ({"C": 1, "H": 4}, 0.8 * gas)], air)
    exhaust.mol_h["ch4"] = 0.2 * gas * 1000 / 16.04246
    log = {"mode": [1, 2], "fuel_flow [kg/h]": diesel, "air_flow [kg/h]": air}
    log |= {f"{name} [% dry]": 100 * exhaust.dry(name) for name in ("co2", "o2")}
    log |= dict.fromkeys(("hc [ppmC1 wet]", "ch4 [ppm wet]"), 1e6 * exhaust.wet("ch4"))
    fuels = {"fuel": {"preset": "diesel"}, "gas": {"preset": "methane"}}
    results = dynolake.calculate(pl.DataFrame(log), constants={"humidity": "0 g/kg"}, **fuels)
    assert results.modes["gas_kg_h"].to_numpy() == pytest.approx(gas, rel=1e-4)
