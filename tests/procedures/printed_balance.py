"""The balance of 40 CFR 1065.655 iterated as printed: the reference for the solved form.

Takes floats, numpy arrays or pandas series.
"""

import numpy as np

from dynolake.equations import cfr1065_balance as eq


def iterate(
    read, *, wet, ratios, intake_water, dilution_water=None, analyzer_water=0.0, tolerance=1e-9
):
    """`read` has mole fractions by gas, and `ratios` alpha, beta, gamma and delta."""
    alpha, beta, gamma, delta = ratios
    wi, wd = intake_water, intake_water if dilution_water is None else dilution_water
    ci, cd = eq.air_co2(water_mol_mol=wi), eq.air_co2(water_mol_mol=wd)
    o2 = eq.air_oxygen(water_mol_mol=wi)
    water, excess_air, burnt_air = 2 * wi, 0.8, 0.2
    for _ in range(500):
        before = (water, excess_air, burnt_air)
        wet_water = eq.water(water_dry_mol_mol=water)
        dry = {
            gas: eq.per_dry_mole(
                amount_mol_mol=value, water_mol_mol=wet_water if gas in wet else analyzer_water
            )
            for gas, value in read.items()
        }
        air = {"excess_air_dry_mol_mol": excess_air, "burnt_air_dry_mol_mol": burnt_air}
        oxides = {"co2_dry_mol_mol": dry["co2"], "co_dry_mol_mol": dry["co"]}
        carbon = eq.fuel_carbon_dry(
            **oxides,
            **air,
            thc_dry_mol_mol=dry["hc"],
            dilution_co2_mol_mol=cd,
            intake_co2_mol_mol=ci,
        )
        h2 = eq.hydrogen_dry(
            **oxides,
            water_dry_mol_mol=water,
            excess_air_dry_mol_mol=excess_air,
            dilution_water_mol_mol=wd,
            dilution_co2_mol_mol=cd,
        )
        fuel = {
            "h_c_ratio": alpha,
            "fuel_carbon_dry_mol_mol": carbon,
            "thc_dry_mol_mol": dry["hc"],
            "h2_dry_mol_mol": h2,
        }
        water = eq.water_dry(**fuel, **air, dilution_water_mol_mol=wd, intake_water_mol_mol=wi)
        fuel |= {"o_c_ratio": beta, "co_dry_mol_mol": dry["co"], "no2_dry_mol_mol": dry["no2"]}
        burnt_air = eq.burnt_air_dry(
            **fuel, s_c_ratio=gamma, no_dry_mol_mol=dry["no"], intake_o2_mol_mol=o2
        )
        products = eq.products_dry(**fuel, n_c_ratio=delta, burnt_air_dry_mol_mol=burnt_air)
        excess_air = eq.per_dry_mole(
            amount_mol_mol=eq.excess_air(products_dry_mol_mol=products, water_dry_mol_mol=water),
            water_mol_mol=eq.water(water_dry_mol_mol=water),
        )
        after = (water, excess_air, burnt_air)
        if all(np.max(abs(new - old)) <= tolerance for new, old in zip(after, before, strict=True)):
            names = ("water", "excess_air", "burnt_air", "carbon", "h2", "products")
            return dry | dict(zip(names, (*after, carbon, h2, products), strict=True))
    raise ArithmeticError("the balance did not converge")
