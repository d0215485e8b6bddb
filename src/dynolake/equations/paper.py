"""Orlando, Santos and do Val, "Emission measurements in dual fueled internal combustion engine
tests", for lean combustion of diesel and natural gas. Atomic masses are whole numbers, as there.

Its Eq. 1, per mole of dry exhaust, with yHC counting molecules:

    a CnHmSp + c (Cn'Hm' + xN2 N2 + xCO2 CO2) + g O2 + h N2
        -> yCO2 CO2 + yCO CO + yNOx NO2 + yHC CrHs + yO2 O2 + d H2O + e N2 + f SO2
"""

from dynolake.equations._value import Value

MOLAR_MASS_G_MOL = {"co2": 44.0, "co": 28.0, "nox": 46.0, "ch4": 16.0}


def exhaust_flow(*, diesel_kg_h: Value, gas_kg_h: Value, air_kg_h: Value) -> Value:
    """The paper's Eq. 7: wet exhaust in kg/h, from wet air."""
    return diesel_kg_h + gas_kg_h + air_kg_h


def mass_rate(*, wet_ppm: Value, molar_mass_g_mol: Value, exhaust_kg_h: Value) -> Value:
    """The paper's Eq. 8 and 9, in g/h, for an exhaust as dense as air.

    `wet_ppm` counts molecules: divide a reading in ppmC1 by r.
    """
    return wet_ppm * molar_mass_g_mol / 28981 * exhaust_kg_h


def hc_carbon_atoms(*, c_a_ratio: Value, gas_carbon_mol_mol: Value = 1.113) -> Value:
    """The paper's Eq. 11: r, carbon atoms per unburnt molecule, for c/a from zero up."""
    return (1 + c_a_ratio * gas_carbon_mol_mol) / (1 + c_a_ratio)


def hc_hydrogen_atoms(*, c_a_ratio: Value, gas_hydrogen_mol_mol: Value = 4.209) -> Value:
    """The paper's Eq. 12: s, hydrogen atoms per unburnt molecule, for c/a from zero up."""
    return (1.882 + c_a_ratio * gas_hydrogen_mol_mol) / (1 + c_a_ratio)


def hc_molar_mass(*, r_mol_mol: Value, s_mol_mol: Value) -> Value:
    """The paper's Eq. 13, in g per mole of CrHs."""
    return 12 * r_mol_mol + s_mol_mol


def gas_to_diesel_ratio(
    *,
    gas_kg_h: Value,
    diesel_kg_h: Value,
    diesel_molar_mass_g_mol: Value = 204.7,
    gas_molar_mass_g_mol: Value = 17.8606,
) -> Value:
    """The paper's Eq. 14, 15 and 21: c/a, moles of gas per mole of diesel, while diesel flows."""
    return gas_kg_h / diesel_kg_h * diesel_molar_mass_g_mol / gas_molar_mass_g_mol


def diesel_moles(
    *,
    c_a_ratio: Value,
    diesel_carbon_mol_mol: Value,
    gas_carbon_mol_mol: Value,
    exhaust_carbon_mol_mol: Value,
) -> Value:
    """The paper's Eq. 16, solved for a, per mole of dry exhaust.

    The gas's carbon is n' + xCO2, and the exhaust's is yCO2 + yCO + r yHC.
    """
    return exhaust_carbon_mol_mol / (diesel_carbon_mol_mol + c_a_ratio * gas_carbon_mol_mol)


def water_moles(*, fuel_hydrogen_mol_mol: Value, s_mol_mol: Value, hc_mol_mol: Value) -> Value:
    """The paper's Eq. 17, solved for d, per mole of dry exhaust. The fuels bring a m + c m'."""
    return (fuel_hydrogen_mol_mol - s_mol_mol * hc_mol_mol) / 2


def air_oxygen_moles(
    *,
    co2_mol_mol: Value,
    co_mol_mol: Value,
    nox_mol_mol: Value,
    o2_mol_mol: Value,
    water_mol_mol: Value,
    so2_mol_mol: Value,
    fuel_oxygen_mol_mol: Value,
) -> Value:
    """The paper's Eq. 18, solved for g, per mole of dry exhaust. The fuels bring 2 c xCO2."""
    pairs = co2_mol_mol + nox_mol_mol + o2_mol_mol + so2_mol_mol
    return pairs + (co_mol_mol + water_mol_mol - fuel_oxygen_mol_mol) / 2


def so2_moles(*, diesel_mol_mol: Value, diesel_sulfur_mol_mol: Value) -> Value:
    """The paper's Eq. 19: f = a p, per mole of dry exhaust."""
    return diesel_mol_mol * diesel_sulfur_mol_mol


def exhaust_nitrogen_moles(
    *, air_n2_mol_mol: Value, fuel_n2_mol_mol: Value, nox_mol_mol: Value
) -> Value:
    """The paper's Eq. 20, solved for e, per mole of dry exhaust. The fuels bring c xN2."""
    return air_n2_mol_mol + fuel_n2_mol_mol - nox_mol_mol / 2


def air_nitrogen_moles(*, air_g_mol: Value, air_o2_mol_mol: Value) -> Value:
    """The paper's Eq. 22 and 23, solved for h, from the dry air per mole of dry exhaust."""
    return (air_g_mol - 32 * air_o2_mol_mol) / 28


def substitution(
    *, diesel_kg_h: Value, gas_kg_h: Value, diesel_lhv_mj_kg: Value, gas_lhv_mj_kg: Value
) -> Value:
    """The paper's substitution in %: the gas's share of the energy, while any fuel flows.

    The paper prints no formula. This one gives its Tables 3 and 5 at a heating value ratio of 1.13.
    """
    gas_mj_h = gas_kg_h * gas_lhv_mj_kg
    return 100 * gas_mj_h / (gas_mj_h + diesel_kg_h * diesel_lhv_mj_kg)
