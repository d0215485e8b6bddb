"""Section 5 of Orlando, Santos and do Val, "Emission measurements in dual fueled internal
combustion engine tests": the gas flow from the exhaust. Its symbols are those of `paper`."""

from dynolake.equations._value import Value

_N2_PER_O2 = 3.76  # Eq. 24
_AIR_G_MOL = (32 + _N2_PER_O2 * 28) / (1 + _N2_PER_O2)  # Eq. 23
_DIESEL_HC_HYDROGEN = 1.882


def paper_gas_flow(
    *,
    diesel_kg_h: Value,
    air_kg_h: Value,
    co2_mol_mol: Value,
    o2_mol_mol: Value,
    co_mol_mol: Value = 0.0,
    nox_mol_mol: Value = 0.0,
    hc_carbon_mol_mol: Value = 0.0,
    diesel_carbon_mol_mol: Value = 14.809,
    diesel_hydrogen_mol_mol: Value = 26.926,
    diesel_sulfur_mol_mol: Value = 0.00205,
    diesel_oxygen_mol_mol: Value = 0.0,
    diesel_molar_mass_g_mol: Value = 204.7,
    gas_carbon_mol_mol: Value = 1.113 + 0.0036,
    gas_hydrogen_mol_mol: Value = 4.209,
    gas_sulfur_mol_mol: Value = 0.0,
    gas_oxygen_mol_mol: Value = 2 * 0.0036,
    gas_molar_mass_g_mol: Value = 17.8606,
    unburnt_gas_carbon_mol_mol: Value = 1.113,
    unburnt_gas_hydrogen_mol_mol: Value = 4.209,
    unburnt_gas_fraction: Value = 1.0,
) -> Value:
    """The paper's Eq. 16-20, 22 and 24, solved for the gas flow in kg/h, while diesel flows.

    Air is dry, 21 % O2 and free of CO2, and NOx is NO2. Only the ratios of the concentrations
    count, so they may be all dry or all wet. HC counts carbon atoms, as ppmC1 does. A fuel's atoms
    are per mole of it, with those of its CO2; the `unburnt_gas` ones are n' and m' of Eq. 11 and
    12, for the `unburnt_gas_fraction` of the gas that is hydrocarbon.

    The paper iterates. Here Eq. 17, 19, 22 and 24 go into Eq. 18, and Eq. 16 removes a, which
    leaves a quadratic in c/a; Eq. 20 only gives e. The result may be negative, as in the paper's
    Table 4. Eq. 11 and 12 then keep their values for c/a = 0, as they have a pole at -1.
    """
    carbon = co2_mol_mol + co_mol_mol + hc_carbon_mol_mol
    oxygen = (2 * (co2_mol_mol + nox_mol_mol + o2_mol_mol) + co_mol_mol) / carbon
    unburnt = hc_carbon_mol_mol / carbon / 2
    g_a_ratio = air_kg_h / diesel_kg_h * diesel_molar_mass_g_mol / _AIR_G_MOL / (1 + _N2_PER_O2)

    # Eq. 18 over a now reads: spare - (c/a) taken + (s/r) unburnt (carbon of both fuels) = 0.
    spare = 2 * g_a_ratio + diesel_oxygen_mol_mol - 2 * diesel_sulfur_mol_mol
    spare = spare - diesel_hydrogen_mol_mol / 2 - diesel_carbon_mol_mol * oxygen
    taken = gas_carbon_mol_mol * oxygen + gas_hydrogen_mol_mol / 2
    taken = taken + 2 * gas_sulfur_mol_mol - gas_oxygen_mol_mol
    r_slope = unburnt_gas_fraction * unburnt_gas_carbon_mol_mol
    s_slope = unburnt_gas_fraction * unburnt_gas_hydrogen_mol_mol

    constant = spare + _DIESEL_HC_HYDROGEN * unburnt * diesel_carbon_mol_mol
    slope_without_gas = taken - _DIESEL_HC_HYDROGEN * unburnt * gas_carbon_mol_mol
    linear = slope_without_gas - r_slope * spare - s_slope * unburnt * diesel_carbon_mol_mol
    square = r_slope * taken - s_slope * unburnt * gas_carbon_mol_mol

    # Halves of the absolute value choose the branch for floats, arrays and expressions alike.
    above, below = (constant + abs(constant)) / 2, (constant - abs(constant)) / 2
    root = 2 * above / (linear + (linear**2 + 4 * square * above) ** 0.5 - below)
    c_a_ratio = root + below / slope_without_gas
    return c_a_ratio * diesel_kg_h * gas_molar_mass_g_mol / diesel_molar_mass_g_mol
