"""The element balance of an engine, as equations that error-free readings satisfy.

Quantities go by short names: `fuel`, `gas`, `air` and `exhaust` in kg/h, `exhaust_moles` in kmol/h,
`humidity` in kg/kg, and gases in mol/mol on the basis they were read on.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynolake._model.frames import Array
from dynolake._model.fuels import Fuel
from dynolake.equations.cfr1065 import MOLAR_MASS_G_MOL
from dynolake.equations.cfr1065_balance import AIR_CO2_DRY_MOL_MOL, WATER_GAS_CONSTANT

Mask = NDArray[np.bool_]
Values = Mapping[str, Any]

PREDICTED = ("co2", "o2", "h2o", "exhaust", "exhaust_moles")
"""What the flows determine. Each that was read gives one equation."""
SLIP_GASES = ("h2", "nh3", "n2o")
"""Traces in a hydrocarbon's exhaust, but a real part of that of hydrogen or ammonia."""
MINOR_GASES = ("co", "hc", "nox", *SLIP_GASES)
"""The gases that the balance takes as read, and does not predict."""
OIL_H_C = 1.85
"""The H/C of the hydrocarbons that are not unburnt fuel."""

AIR_O2, AIR_CO2 = 0.209445, AIR_CO2_DRY_MOL_MOL
AIR_MOL_KG, WATER_MOL_KG = 1000 / MOLAR_MASS_G_MOL["air"], 1000 / MOLAR_MASS_G_MOL["h2o"]
_MOST_HYDROGEN_PER_CARBON = 200
"""In a blend with less carbon than this, HC comes from the oil and not from the fuel."""
_MOST_BOUND_H_C = 4.05
_TINY = 1e-30


class Products(NamedTuple):
    """The exhaust in mol/h. `dry` is the flow that an analyzer behind the chiller samples."""

    co2: Array
    o2: Array
    h2o: Array
    wet: Array
    dry: Array


class Intake(NamedTuple):
    """In mol/h: the fuels' atoms and the O2 that burns them, and the air's dry part and water."""

    carbon: Array
    hydrogen: Array
    inert: Array
    """The fuels' oxygen and nitrogen, as molecules."""
    demand: Array
    air: Array
    water: Array


@dataclass(frozen=True)
class Balance:
    """The element balance for one pair of fuels, and for the basis that each gas is read on."""

    fuel: Fuel
    gas: Fuel | None
    read_wet: frozenset[str] = frozenset()
    hc_is_fuel: bool = True
    """Whether HC has the blend's composition, and so represents all the unburnt fuel."""

    def products(self, values: Values, passes: int | None = None) -> Products:
        """Return the exhaust that the flows and the minor gases in `values` give.

        `values` may also contain `chiller_water`, `no2_share` (of NOx), `ch4_share` (of HC), and
        departures from the model: `leak` (air drawn into the sample, as a fraction of the
        engine's), and `fuel_hydrogen` and `equilibrium` (relative errors of the fuels' hydrogen and
        of the H2).
        """
        intake = self.intake(values)
        products = self.exhaust(intake, {}, values)
        # The minor gases' flows and the exhaust's depend on each other, though only a little.
        for _ in range(_count_passes(values) if passes is None else passes):
            read = (name for name in MINOR_GASES if name in values)
            minor = {name: values[name] * self.sample(name, products) for name in read}
            products = self.exhaust(intake, minor, values)
        return products

    def exhaust(self, intake: Intake, minor: Values, values: Values) -> Products:
        """Return what the intake burns to, apart from the `minor` gases, which are in mol/h.

        Where H2 is not among them, it follows from CO by the water-gas equilibrium.
        """
        carbon, hydrogen, air = intake.carbon, intake.hydrogen, intake.air
        growth = hydrogen / 4 + intake.inert
        co2, o2 = carbon + AIR_CO2 * air, AIR_O2 * air - intake.demand
        water, wet = hydrogen / 2 + intake.water, air + intake.water + growth
        if "hc" in minor:
            hc = oil = minor["hc"]
            if self.hc_is_fuel and "ch4_share" in values:
                methane = hc * values["ch4_share"]  # Burning it would not change the moles.
                co2, o2, water = co2 - methane, o2 + 2 * methane, water - 2 * methane
                hc = hc - methane
            if self.hc_is_fuel:
                least_carbon = np.maximum(carbon, abs(hydrogen) / _MOST_HYDROGEN_PER_CARBON + _TINY)
                unburnt = hc / np.maximum(least_carbon, abs(hc))
                oil = hc - unburnt * carbon  # beyond the fuels' carbon, as when motoring
                o2, water = o2 + unburnt * intake.demand, water - unburnt * hydrogen / 2
                wet = wet - unburnt * growth
            co2, o2 = co2 - hc, o2 + (1 + OIL_H_C / 4) * oil
            water, wet = water - OIL_H_C / 2 * oil, wet + hc - OIL_H_C / 4 * oil
        if "nox" in minor:
            no2 = minor["nox"] * values.get("no2_share", 0.0)
            o2, wet = o2 - (minor["nox"] + no2) / 2, wet - no2 / 2
        if (nh3 := minor.get("nh3")) is not None:
            o2, water, wet = o2 + 0.75 * nh3, water - 1.5 * nh3, wet - nh3 / 4
        if (n2o := minor.get("n2o")) is not None:
            o2, wet = o2 - n2o / 2, wet - n2o / 2
        h2 = minor.get("h2")
        if (co := minor.get("co")) is not None:
            co2, o2, wet = co2 - co, o2 + co / 2, wet + co / 2
            if h2 is None:
                shift = abs(co) + WATER_GAS_CONSTANT * np.maximum(co2, AIR_CO2 * air) + _TINY
                h2 = water * co / shift * (1 + values.get("equilibrium", 0.0))
        if h2 is not None:
            o2, water, wet = o2 + h2 / 2, water - h2, wet + h2 / 2
        return Products(co2, o2, water, wet, _dry_sample(wet, water, values))

    def misclosures(self, values: Values, passes: int | None = None) -> Array:
        """Return the predicted less the measured flow, for each of `PREDICTED` that was read."""
        products = self.products(values, passes)
        rows = []
        for name in PREDICTED:
            if name not in values:
                continue
            if name == "exhaust":
                rows.append(values["air"] + values["fuel"] + values.get("gas", 0.0) - values[name])
            elif name == "exhaust_moles":
                leaked = values.get("leak", 0.0) * values["air"] * AIR_MOL_KG
                rows.append(products.wet - leaked - 1000 * values[name])
            else:
                rows.append(getattr(products, name) - values[name] * self.sample(name, products))
        return np.stack(rows)

    def sample(self, name: str, products: Products) -> Array:
        """Return the wet or dry exhaust flow in mol/h of which a gas's reading is a fraction."""
        return products.wet if name in self.read_wet else products.dry

    def intake(self, values: Values) -> Intake:
        """Return the atoms and the air that the flows in `values` bring into the engine."""
        atoms = [each * values["fuel"] for each in _intake_per_kg(self.fuel)]
        if self.gas is not None:
            for index, each in enumerate(_intake_per_kg(self.gas)):
                atoms[index] = atoms[index] + each * values["gas"]
        carbon, hydrogen, inert, demand = atoms
        if "fuel_hydrogen" in values:
            extra = hydrogen * values["fuel_hydrogen"]
            hydrogen, demand = hydrogen + extra, demand + extra / 4
        humidity = values.get("humidity", 0.0)
        air = values["air"] * (AIR_MOL_KG * (1 + values.get("leak", 0.0)) / (1 + humidity))
        water = air * (humidity * (WATER_MOL_KG / AIR_MOL_KG))
        return Intake(carbon, hydrogen, inert, demand, air, water)


def has_free_hydrogen(fuels: Iterable[Fuel]) -> bool:
    """Whether a fuel contains hydrogen or ammonia: it then has more H per C than methane."""
    return any(fuel.hydrogen_mol_kg > _MOST_BOUND_H_C * fuel.carbon_mol_kg for fuel in fuels)


def _intake_per_kg(fuel: Fuel) -> tuple[float, float, float, float]:
    """Return the carbon, hydrogen, inert molecules and O2 demand of a kg of fuel, in moles."""
    molecules = (fuel.oxygen_mol_kg + fuel.nitrogen_mol_kg) / 2
    return fuel.carbon_mol_kg, fuel.hydrogen_mol_kg, molecules, fuel.oxygen_demand_mol_kg


def _dry_sample(wet: Array, water: Array, values: Values) -> Array:
    """Return the exhaust flow less the water that a chiller takes out."""
    if "chiller_water" not in values:
        return wet - water
    sample: Array = np.minimum((wet - water) / (1 - values["chiller_water"]), wet)
    return sample


def _count_passes(values: Values) -> int:
    """Return how many passes reach 1e-10 mol/mol. Each reduces the error by the minor gases'
    share."""
    share = sum(float(np.max(abs(values[name]))) for name in MINOR_GASES if name in values)
    if not share > 0:
        return 0
    return max(1, math.ceil(math.log(1e-10) / math.log(min(share, 0.3))) - 1)
