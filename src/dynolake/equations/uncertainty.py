"""The uncertainty analysis of Orlando, Santos and do Val, section 6, as printed.

Results carry a full propagation instead, which these equations serve to check.
"""

from dynolake.equations._value import Value


def mass_rate_uncertainty(
    *, concentration_pct: Value, exhaust_flow_pct: Value, molar_mass_pct: Value = 0.0
) -> Value:
    """The paper's Eq. 25 to 27 and 33, in % of the mass rate, at the coverage of its inputs."""
    return (concentration_pct**2 + molar_mass_pct**2 + exhaust_flow_pct**2) ** 0.5


def gas_to_diesel_ratio_uncertainty(
    *, c_a_ratio: Value, gas_flow_pct: Value, diesel_flow_pct: Value
) -> Value:
    """The paper's Eq. 29, as an absolute uncertainty of c/a, at the coverage of its inputs."""
    return c_a_ratio * (gas_flow_pct**2 + diesel_flow_pct**2) ** 0.5 / 100


def hc_carbon_atoms_uncertainty(
    *, r_mol_mol: Value, c_a_ratio: Value, u_c_a_ratio: Value, gas_carbon_mol_mol: Value = 1.113
) -> Value:
    """The paper's Eq. 30: the uncertainty of r."""
    return (gas_carbon_mol_mol - r_mol_mol) / (1 + c_a_ratio) * u_c_a_ratio


def hc_hydrogen_atoms_uncertainty(
    *, s_mol_mol: Value, c_a_ratio: Value, u_c_a_ratio: Value, gas_hydrogen_mol_mol: Value = 4.209
) -> Value:
    """The paper's Eq. 31: the uncertainty of s."""
    return (gas_hydrogen_mol_mol - s_mol_mol) / (1 + c_a_ratio) * u_c_a_ratio


def hc_molar_mass_uncertainty(*, u_r_mol_mol: Value, u_s_mol_mol: Value) -> Value:
    """The paper's Eq. 28, and with Eq. 30 and 31 its Eq. 32, in g/mol.

    It takes r and s as independent. Both follow c/a, so the true figure is 37 % larger.
    """
    return ((12 * u_r_mol_mol) ** 2 + u_s_mol_mol**2) ** 0.5
