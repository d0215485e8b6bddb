"""Simulated exhaust, computed forwards from known flows by counting atoms.

Shares no code with the product, so its figures are independent expected values.
"""

from dataclasses import dataclass

import numpy as np

ATOMIC_MASS = {"C": 12.0107, "H": 1.00794, "O": 15.9994, "N": 14.0067, "S": 32.065}
DRY_AIR_G_MOL, AIR_O2, AIR_CO2 = 28.96559, 0.209445, 0.000375
WATER_G_MOL = 18.01528
G_MOL = {"co2": 44.0095, "co": 28.0101, "nox": 46.0055, "hc": 13.875389, "so2": 64.0638}
WATER_GAS_CONSTANT = 3.5

DIESEL = {"C": 1, "H": 1.80}
PAPER_DIESEL = {"C": 14.809, "H": 26.926, "S": 0.00205}
PAPER_GAS = {"C": 1.113 + 0.0036, "H": 4.209, "O": 2 * 0.0036, "N": 2 * 0.0049}


@dataclass(frozen=True)
class Exhaust:
    mol_h: dict
    kg_h: object

    def wet(self, species):
        return self.mol_h[species] / sum(self.mol_h.values())

    def dry(self, species):
        return self.mol_h[species] / (sum(self.mol_h.values()) - self.mol_h["h2o"])

    def g_h(self, species):
        return self.mol_h[species] * G_MOL[species]


def burn(
    fuels, air_kg_h, *, humidity_g_kg=0.0, co_g_h=0.0, nox_g_h=0.0, hc_g_h=0.0, no2_share=0.25
):
    """Burn `fuels`, pairs of (atoms, kg/h), in wet air. Takes floats or numpy arrays.

    Unburnt HC is counted per carbon atom and has the blend's composition. H2 follows the water-gas
    equilibrium. For a rich mixture pass enough CO that the O2 left is not negative.
    """
    atoms = dict.fromkeys(ATOMIC_MASS, 0.0)
    for formula, kg_h in fuels:
        mol_h = 1000 * kg_h / sum(ATOMIC_MASS[name] * count for name, count in formula.items())
        for name, count in formula.items():
            atoms[name] = atoms[name] + count * mol_h
    dry_air_g_h = 1000 * air_kg_h / (1 + humidity_g_kg / 1000)
    air = dry_air_g_h / DRY_AIR_G_MOL
    intake_water = dry_air_g_h * humidity_g_kg / 1000 / WATER_G_MOL

    co, nox, hc = co_g_h / G_MOL["co"], nox_g_h / G_MOL["nox"], hc_g_h / G_MOL["hc"]
    burnt_share = 1 - hc / np.maximum(atoms["C"], 1e-300)
    burnt = {name: count * burnt_share for name, count in atoms.items()}
    co2 = burnt["C"] - co + AIR_CO2 * air
    hydrogen = burnt["H"] / 2 + intake_water
    h2 = hydrogen * co / (co + WATER_GAS_CONSTANT * co2)
    h2o = hydrogen - h2
    oxygen_in = burnt["O"] + 2 * (AIR_O2 + AIR_CO2) * air + intake_water
    o2 = (oxygen_in - 2 * co2 - co - h2o - nox * (1 + no2_share) - 2 * burnt["S"]) / 2
    inert = (1 - AIR_O2 - AIR_CO2) * air + (burnt["N"] - nox) / 2
    products = {"co2": co2, "co": co, "nox": nox, "hc": hc, "so2": burnt["S"], "o2": o2}
    products |= {"h2o": h2o, "h2": h2, "inert": inert}
    return Exhaust(products, air_kg_h + sum(kg_h for _, kg_h in fuels))
