"""The chemical balance of 40 CFR 1065.655 for raw exhaust, solved without iterating.

In raw exhaust the dilution gas is intake air. For a given H2, every equation but Eq. 4 is then
linear, and is solved exactly. Eq. 4 becomes a quadratic in H2. Its root is accepted only where it
satisfies Eq. 4 within the tolerance.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dynolake._calculation.procedures.steps.concentrations import BURNING_MOL_MOL, TOLERANCE
from dynolake.equations import cfr1065_balance as printed
from dynolake.equations._value import Value

_AIR_CO2 = printed.AIR_CO2_DRY_MOL_MOL
_AIR_O2 = printed.air_oxygen(water_mol_mol=0.0)
_BLOCK_ROWS = 18_000
"""Few enough for a block's intermediate values to stay in the processor's cache."""


class Share(NamedTuple):
    """A gas's moles per mole of dry exhaust, and per mole of wet exhaust. The two parts add up."""

    dry: Value = 0.0
    wet: Value = 0.0


class Mixture(NamedTuple):
    """The blend's atoms per carbon atom, and the water per mole of wet intake air."""

    h_c: Value
    o_c: Value
    n_c: Value
    s_c: Value
    intake_water: Value


class Balance(NamedTuple):
    """The solution, per mole of dry exhaust. It is valid only in the rows of `converged`."""

    water: Value
    fuel_carbon: Value
    hydrogen: Value
    burnt_air: Value
    excess_air: Value
    converged: Value


def add_product(value: Value, factor: Value, other: Value) -> Value:
    """Return value + factor * other. The product is skipped for a factor of zero, which is
    usual."""
    return value if isinstance(factor, float) and factor == 0 else value + factor * other


def solve(shares: Mapping[str, Share], mixture: Mixture) -> Balance:
    """Solve the balance for all rows. `shares` has the gases co2, co, hc, no and no2."""
    gases = [shares[gas] for gas in ("co2", "co", "hc", "no", "no2")]
    rows = max(np.size(value) for values in (*gases, mixture) for value in values)
    if rows <= _BLOCK_ROWS:
        return _solve(mixture, *gases)
    found = Balance._make([*np.empty((5, rows)), np.empty(rows, dtype=bool)])
    for start in range(0, rows, _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        blend, *parts = ([x[block] if np.ndim(x) else x for x in xs] for xs in (mixture, *gases))
        solved = _solve(Mixture(*blend), *(Share(*part) for part in parts))
        for whole, part in zip(found, solved, strict=True):
            whole[block] = part
    return found


def _solve(mixture: Mixture, co2: Share, co: Share, hc: Share, no: Share, no2: Share) -> Balance:
    """With s wet moles and A moles of dry air per dry mole, and B the burnt carbon:

    B = CO2 + CO - 0.000375 A                                        Eq. 3
    s = 1 + half_h B + humidity A - H2                               Eq. 5
    A = 1 + shrink B - (HC + (CO - NO2)/2) - 1.5 H2                  Eq. 1, 6 and 8, with Eq. 5
    A - excess = (demand B - (CO - NO - 2 NO2) - H2)/(2 x 0.209445)  Eq. 7
    """
    wet_per_dry_air = 1 / (1 - mixture.intake_water)
    humidity, half_h = wet_per_dry_air - 1, mixture.h_c / 2
    shrink = (half_h - mixture.o_c - mixture.n_c) / 2
    per_o2 = 1 / (2 * _AIR_O2)
    demand = (half_h - mixture.o_c + 2 + 2 * mixture.s_c) * per_o2
    scale = 1 / (1 + shrink * _AIR_CO2)

    oxides = Share(co2.dry + co.dry, co2.wet + co.wet)
    air_dry, air_wet = (
        (shrink * oxides[i] - hc[i] - 0.5 * (co[i] - no2[i]) + (1 - i)) * scale for i in (0, 1)
    )
    burnt_dry, burnt_wet = (
        demand * oxides[i] - (co[i] - no[i] - 2 * no2[i]) * per_o2 for i in (0, 1)
    )
    water_per_air = humidity - half_h * _AIR_CO2
    divisor = 1 / (1 - half_h * oxides.wet - water_per_air * air_wet)

    # Each of these is its value without H2 (0), plus H2 times its slope (1).
    s0 = (1 + half_h * oxides.dry + water_per_air * air_dry) * divisor
    s1 = (water_per_air * (-1.5 * scale) - 1) * divisor
    air0, air1 = add_product(air_dry, air_wet, s0), add_product(-1.5 * scale, air_wet, s1)
    kept = 1 + demand * _AIR_CO2
    excess0 = kept * air0 - add_product(burnt_dry, burnt_wet, s0)
    excess1 = kept * air1 - add_product(-per_o2, burnt_wet, s1)
    co_0, co_1 = add_product(co.dry, co.wet, s0), add_product(0.0, co.wet, s1)
    water0, water1 = s0 - 1 - humidity * excess0, s1 - humidity * excess1
    k, k_air = printed.WATER_GAS_CONSTANT, -printed.WATER_GAS_CONSTANT * _AIR_CO2
    co2_0 = k * add_product(co2.dry, co2.wet, s0) + k_air * excess0
    co2_1 = add_product(k_air * excess1, k * co2.wet, s1)

    # Eq. 4: H2 (co2_0 + co2_1 H2) = (co_0 + co_1 H2)(water0 + water1 H2). Without fuel it is 0/0.
    square = add_product(co2_1, -co_1, water1)
    half_linear = 0.5 * add_product(co2_0 - co_0 * water1, -co_1, water0)
    constant = co_0 * water0
    h2 = constant / (half_linear + np.sqrt(half_linear * half_linear + square * constant))
    again = add_product(co_0, co_1, h2) * (water0 + water1 * h2) / (co2_0 + co2_1 * h2)
    converged = np.abs(again - h2) <= TOLERANCE
    if np.any(unburnt := co2_0 < k * BURNING_MOL_MOL):
        h2, converged = np.where(unburnt, 0.0, h2), converged | unburnt

    s, air, excess = s0 + s1 * h2, air0 + air1 * h2, excess0 + excess1 * h2
    carbon = add_product(oxides.dry + hc.dry, oxides.wet + hc.wet, s) - _AIR_CO2 * air
    burnt_air = (air - excess) * wet_per_dry_air
    return Balance(s - 1, carbon, h2, burnt_air, excess * wet_per_dry_air, converged)
