"""The element balance per mole of dry exhaust, which needs no carbon in the fuel.

With the minor gases known, the products are linear in the fuel, the air and the H2. Three equations
then give those three: the dry gases add up to one mole, and two readings are matched.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dynolake._calculation.solver.balance import Balance
from dynolake.equations._value import Value


class Composition(NamedTuple):
    """Per mole of dry exhaust: g of both fuels, and moles of the rest."""

    fuel_g: Value
    wet_air: Value
    water: Value
    co2: Value
    o2: Value
    h2: Value


class Burner(NamedTuple):
    """The blend and the air. `fuel_air_ratio` is by mass of dry air, and NaN where unknown."""

    balance: Balance
    gas_share: Value
    humidity_kg_kg: Value
    fuel_air_ratio: Value

    def composition(self, read: Mapping[str, Value]) -> Composition:
        """Solve for the fuel, the air and the H2 per mole of dry exhaust.

        `read` has co2, o2, h2 and h2o (NaN where not read), and co, hc, no, no2, nh3 and n2o. O2
        fixes the mixture, else water, else the ratio of the flows. H2 that was not read follows
        from O2 and water together, and is zero otherwise.
        """
        nox = read["no"] + read["no2"]
        minor = {name: read[name] for name in ("co", "hc", "nh3", "n2o")} | {"nox": nox, "h2": 0.0}
        no2 = {"no2_share": np.where(nox == 0, 0.0, read["no2"] / nox)}
        of_minor = self._products(0.0, 0.0, minor, no2)
        of_unknowns = [
            self._products(1e-3, 0.0, {}, {}),
            self._products(0.0, 1e-3, {}, {}),
            self._products(0.0, 0.0, {"h2": 1.0}, {}),
        ]

        def equation(target: Value, **weights: Value) -> list[Value]:
            """The factors of the fuel, the dry air and the H2, and then what they add up to."""
            *factors, rest = (
                sum(weight * each[name] for name, weight in weights.items())
                for each in (*of_unknowns, of_minor)
            )
            return [*factors, target - rest]

        has_o2, has_co2, has_h2, has_water = (
            ~np.isnan(read[name]) for name in ("o2", "co2", "h2", "h2o")
        )
        # CO2 as read enters the oxygen balance, so carbon from the oil is counted too.
        by_o2 = equation(read["o2"] + np.nan_to_num(read["co2"]), o2=1, co2=has_co2)
        by_water = equation(read["h2o"], water=1)
        by_flows = [1.0, -self.fuel_air_ratio, 0.0, 0.0]
        h2_as_read = [0.0, 0.0, 1.0, np.nan_to_num(read["h2"])]
        fuel, air, h2 = _solve_three_equations(
            equation(1.0, dry=1),
            _choose_equation(has_o2, by_o2, _choose_equation(has_water, by_water, by_flows)),
            _choose_equation(has_o2 & has_water & ~has_h2, by_water, h2_as_read),
        )

        def total(name: str) -> Value:
            per_fuel, per_air, per_h2 = (each[name] for each in of_unknowns)
            return of_minor[name] + fuel * per_fuel + air * per_air + h2 * per_h2

        co2 = np.where(has_co2, read["co2"], total("co2"))
        return Composition(
            fuel, total("air"), total("water"), co2, total("o2") + total("co2") - co2, h2
        )

    def _products(
        self,
        fuel_kg: float,
        dry_air_kg: float,
        minor: Mapping[str, Value],
        values: Mapping[str, Value],
    ) -> dict[str, Value]:
        """Return the moles of each product of so much fuel, dry air and minor gases."""
        flows = {"fuel": fuel_kg * (1 - self.gas_share), "gas": fuel_kg * self.gas_share}
        flows |= {"air": dry_air_kg * (1 + self.humidity_kg_kg), "humidity": self.humidity_kg_kg}
        intake = self.balance.intake(flows)
        co2, o2, water, _, dry = self.balance.exhaust(intake, minor, values)
        return {"co2": co2, "o2": o2, "water": water, "dry": dry, "air": intake.air + intake.water}


def _choose_equation(where: Value, equation: list[Value], other: list[Value]) -> list[Value]:
    """Return the terms of `equation` in the rows of `where`, and those of `other` elsewhere."""
    return [np.where(where, *terms) for terms in zip(equation, other, strict=True)]


def _solve_three_equations(*equations: list[Value]) -> list[Value]:
    """Solve by Cramer's rule, which gives NaN for a row without a solution instead of raising."""

    def determinant(*columns: int) -> Value:
        (a, b, c), (d, e, f), (g, h, i) = ([row[at] for at in columns] for row in equations)
        return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)

    whole = determinant(0, 1, 2)
    return [determinant(*columns) / whole for columns in ((3, 1, 2), (0, 3, 2), (0, 1, 3))]
