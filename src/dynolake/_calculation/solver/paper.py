"""The paper's gas flow, kept beside ours for comparison."""

import numpy as np

from dynolake._calculation.solver.balance import MINOR_GASES
from dynolake._calculation.solver.problem import Problem
from dynolake._model.frames import Array
from dynolake.equations.solver import paper_gas_flow


def paper_gas(problem: Problem, gas_kg_h: Array) -> Array:
    """Return the gas flow by the paper's method, or NaN where a reading that it needs is missing.

    The paper has all gases on one basis. Where they are not, `gas_kg_h` gives the exhaust's water.
    """
    balance, values = problem.instruments.balance, problem.values(problem.readings)
    if balance.gas is None or "co2" not in values or "o2" not in values:
        return np.full(len(problem), np.nan)
    gases = {name: values[name] for name in ("co2", "o2", *MINOR_GASES) if name in values}
    if len({name in balance.read_wet for name in gases}) > 1:
        products = balance.products(values | {"gas": gas_kg_h}, passes=2)
        gases = {
            name: x * balance.sample(name, products) / products.dry for name, x in gases.items()
        }

    diesel, gas = balance.fuel.paper, balance.gas.paper
    result = paper_gas_flow(
        diesel_kg_h=values["fuel"],
        air_kg_h=values["air"],
        co2_mol_mol=gases["co2"],
        o2_mol_mol=gases["o2"],
        co_mol_mol=gases.get("co", 0.0),
        nox_mol_mol=gases.get("nox", 0.0),
        hc_carbon_mol_mol=gases.get("hc", 0.0),
        diesel_carbon_mol_mol=diesel.n + diesel.x_co2,
        diesel_hydrogen_mol_mol=diesel.m,
        diesel_sulfur_mol_mol=diesel.p,
        diesel_oxygen_mol_mol=diesel.oxygen + 2 * diesel.x_co2,
        diesel_molar_mass_g_mol=diesel.molar_mass_g_mol,
        gas_carbon_mol_mol=gas.n + gas.x_co2,
        gas_hydrogen_mol_mol=gas.m,
        gas_sulfur_mol_mol=gas.p,
        gas_oxygen_mol_mol=gas.oxygen + 2 * gas.x_co2,
        gas_molar_mass_g_mol=gas.molar_mass_g_mol,
        unburnt_gas_carbon_mol_mol=gas.hydrocarbon_n,
        unburnt_gas_hydrogen_mol_mol=gas.hydrocarbon_m,
        unburnt_gas_fraction=gas.hydrocarbon_fraction,
    )
    lacking = np.any([problem.lacks(name) for name in ("air", *gases)], axis=0)
    return np.where(lacking | (values["fuel"] <= 0) | (values["air"] <= 0), np.nan, result)
