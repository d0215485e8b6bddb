"""CO2-equivalent, and methane slip."""

from typing import NamedTuple

import numpy as np

from dynolake._calculation.cycles.standards import regulation_of
from dynolake._calculation.procedures.sheet import MISSING, Sheet
from dynolake._model.fuels import is_methane_fuel
from dynolake.schemas.settings import Settings


class Warming(NamedTuple):
    ch4: float
    n2o: float
    source: str


WARMING_FACTORS = {
    "eu-ets": Warming(28, 265, "eu-ets: EU ship reporting and trading [s]"),
    "fueleu": Warming(25, 298, "fueleu: FuelEU Maritime [s]"),
    "us": Warming(34, 298, "us: 40 CFR 1036.705(d)"),
    "us-before-2021": Warming(25, 298, "us-before-2021: 40 CFR 1036.705(d)"),
}


def warming_of(settings: Settings) -> Warming:
    """Return the global warming factors: as set, else those of the test's regulation."""
    chosen = settings.warming_factors or ("us" if regulation_of(settings) == "us" else "eu-ets")
    if isinstance(chosen, str):
        return WARMING_FACTORS[chosen]
    return Warming(chosen.ch4, chosen.n2o, "[warming_factors]")


def co2_equivalent(sheet: Sheet) -> None:
    """Add CO2e if CH4 or N2O has a mass rate. It needs CO2 too, unless no fuel has carbon."""
    factors = warming_of(sheet.settings)
    weights = {"co2_g_h": 1.0, "ch4_g_h": factors.ch4, "n2o_g_h": factors.n2o}
    terms = {column: weight for column, weight in weights.items() if column in sheet.calculated}
    makes_co2 = any(fuel.carbon_mol_kg for fuel in (sheet.fuel, sheet.gas) if fuel)
    if terms.keys() - {"co2_g_h"} and ("co2_g_h" in terms or not makes_co2):
        sheet.let(
            "co2e_g_h",
            sum(weight * sheet[column] for column, weight in terms.items()),
            " + ".join(f"{w:g} × ${column}".removeprefix("1 × ") for column, w in terms.items()),
            f"Warming factors of {factors.source}",
        )


def methane_slip(sheet: Sheet) -> None:
    """Add the CH4 in the exhaust in % of the fuel's mass, if that fuel is mostly methane."""
    fuel, flow = (sheet.gas, "gas_kg_h") if sheet.gas else (sheet.fuel, "fuels_kg_h")
    if "ch4_g_h" in sheet.calculated and is_methane_fuel(fuel):
        slip = np.where(sheet[flow] > 0, sheet["ch4_g_h"] / (10 * sheet[flow]), MISSING)
        sheet.let("methane_slip_pct", slip, f"100 × $ch4_g_h / (1000 × ${flow})")
