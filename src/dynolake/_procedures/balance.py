"""The chemical balance of 40 CFR 1065.655 for raw exhaust, solved without iterating.

In raw exhaust the dilution gas is intake air. For a given H2, every equation but Eq. 4 is then
linear in the water and the air per mole of dry exhaust, and Eq. 4 is a quadratic in H2. The root is
put through the printed equations, and stands only where they return it to within the tolerance.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynolake._procedures.concentrations import BURNING_MOL_MOL, TOLERANCE
from dynolake.equations import cfr1065_balance as printed
from dynolake.equations._value import Value


class Share(NamedTuple):
    """Moles of a gas per mole of dry exhaust and per mole of wet exhaust, which add up."""

    dry: Value = 0.0
    wet: Value = 0.0

    def per_dry_mole(self, wet_per_dry: Value) -> Value:
        if np.ndim(self.wet) == 0 and self.wet == 0:
            return self.dry
        return self.dry + self.wet * wet_per_dry


@dataclass(frozen=True)
class Mixture:
    """The blend's atoms per carbon atom, and the water per mole of wet intake air."""

    h_c: Value
    o_c: Value
    n_c: Value
    s_c: Value
    intake_water: Value


@dataclass(frozen=True)
class Balance:
    """Per mole of dry exhaust. Only the rows in `converged` hold."""

    gases: dict[str, Value]
    water: Value
    fuel_carbon: Value
    hydrogen: Value
    burnt_air: Value
    excess_air: Value
    products: Value
    converged: Value


def solve(shares: Mapping[str, Share], mixture: Mixture) -> Balance:
    """`shares` holds co2, co, hc, no and no2."""
    co2, co, hc, no, no2 = (shares[gas] for gas in ("co2", "co", "hc", "no", "no2"))
    half_h, wi = mixture.h_c / 2, mixture.intake_water
    ci, o2 = printed.air_co2(water_mol_mol=wi), printed.air_oxygen(water_mol_mol=wi)
    growth = (half_h + mixture.o_c + mixture.n_c) / 2
    demand = half_h - mixture.o_c + 2 + 2 * mixture.s_c

    # With s wet moles per dry mole and A the intake air: burnt carbon B = oxides - ci A,
    # A = s - growth B - unburnt - H2/2 and s = 1 + half_h B + wi A - H2.
    oxides = Share(co2.dry + co.dry, co2.wet + co.wet)
    scale = 1 / (1 - growth * ci)
    air_per_s = (1 - growth * oxides.wet - hc.wet - (co.wet - no2.wet) / 2) * scale
    air_fixed = (growth * oxides.dry + hc.dry + (co.dry - no2.dry) / 2) * scale
    water_per_air = wi - half_h * ci
    divisor = 1 / (1 - half_h * oxides.wet - water_per_air * air_per_s)
    spared = Share(co.dry - no.dry - 2 * no2.dry, co.wet - no.wet - 2 * no2.wet)

    # Each of these is its value without H2 (0), plus H2 times its slope (1).
    s0 = (1 + half_h * oxides.dry - water_per_air * air_fixed) * divisor
    s1 = -(1 + water_per_air * scale / 2) * divisor
    air0, air1 = air_per_s * s0 - air_fixed, air_per_s * s1 - scale / 2
    burnt0 = (demand * (oxides.per_dry_mole(s0) - ci * air0) - spared.per_dry_mole(s0)) / (2 * o2)
    burnt1 = (demand * (oxides.wet * s1 - ci * air1) - spared.wet * s1 - 1) / (2 * o2)
    excess0, excess1 = air0 - burnt0, air1 - burnt1
    co0, co1 = co.per_dry_mole(s0), co.wet * s1
    water0, water1 = s0 - 1 - wi * excess0, s1 - wi * excess1
    co2_0, co2_1 = co2.per_dry_mole(s0) - ci * excess0, co2.wet * s1 - ci * excess1

    square = printed.WATER_GAS_CONSTANT * co2_1 - co1 * water1
    linear = printed.WATER_GAS_CONSTANT * co2_0 - co0 * water1 - co1 * water0
    constant = co0 * water0
    root = 2 * constant / (linear + np.sqrt(linear * linear + 4 * square * constant))
    # Eq. 4 is 0/0 when no fuel burns.
    unburnt = co2_0 < BURNING_MOL_MOL
    hydrogen = np.where(unburnt, 0.0, root)

    wet_per_dry = s0 + s1 * hydrogen
    gases = {gas: share.per_dry_mole(wet_per_dry) for gas, share in shares.items()}
    burnt_air, excess_air = burnt0 + burnt1 * hydrogen, excess0 + excess1 * hydrogen
    return _checked(gases, mixture, wet_per_dry - 1, hydrogen, burnt_air, excess_air, unburnt)


def _checked(
    gases: dict[str, Value],
    mixture: Mixture,
    water: Value,
    hydrogen: Value,
    burnt_air: Value,
    excess_air: Value,
    unburnt: Value,
) -> Balance:
    wi = mixture.intake_water
    ci = printed.air_co2(water_mol_mol=wi)
    air = {"excess_air_dry_mol_mol": excess_air, "burnt_air_dry_mol_mol": burnt_air}
    carbon = printed.fuel_carbon_dry(
        co2_dry_mol_mol=gases["co2"],
        co_dry_mol_mol=gases["co"],
        thc_dry_mol_mol=gases["hc"],
        dilution_co2_mol_mol=ci,
        intake_co2_mol_mol=ci,
        **air,
    )
    fuel = {
        "h_c_ratio": mixture.h_c,
        "fuel_carbon_dry_mol_mol": carbon,
        "thc_dry_mol_mol": gases["hc"],
        "h2_dry_mol_mol": hydrogen,
    }
    oxides = {
        "o_c_ratio": mixture.o_c,
        "co_dry_mol_mol": gases["co"],
        "no2_dry_mol_mol": gases["no2"],
    }
    products = printed.products_dry(
        **fuel, **oxides, n_c_ratio=mixture.n_c, burnt_air_dry_mol_mol=burnt_air
    )
    again_hydrogen = printed.hydrogen_dry(
        co_dry_mol_mol=gases["co"],
        co2_dry_mol_mol=gases["co2"],
        water_dry_mol_mol=water,
        excess_air_dry_mol_mol=excess_air,
        dilution_water_mol_mol=wi,
        dilution_co2_mol_mol=ci,
    )
    again_water = printed.water_dry(
        **fuel, **air, dilution_water_mol_mol=wi, intake_water_mol_mol=wi
    )
    again_burnt_air = printed.burnt_air_dry(
        **fuel,
        **oxides,
        s_c_ratio=mixture.s_c,
        no_dry_mol_mol=gases["no"],
        intake_o2_mol_mol=printed.air_oxygen(water_mol_mol=wi),
    )
    converged = (
        (unburnt | (np.abs(again_hydrogen - hydrogen) <= TOLERANCE))
        & (np.abs(again_water - water) <= TOLERANCE)
        & (np.abs(again_burnt_air - burnt_air) <= TOLERANCE)
        & (np.abs(1 + water - products - excess_air) <= TOLERANCE)  # Eq. 1, 2 and 6
    )
    return Balance(gases, water, carbon, hydrogen, burnt_air, excess_air, products, converged)
