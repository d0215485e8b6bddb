"""The simulated engines of the demo's studies.

The exhaust is computed forwards from known flows, so the true results are known too.
"""

from dataclasses import dataclass

import numpy as np

from tests.support import paper
from tests.support.combustion import (
    ATOMIC_MASS,
    DIESEL,
    G_MOL,
    PAPER_DIESEL,
    PAPER_GAS,
    Exhaust,
    burn,
)

HUMIDITY_G_KG = 10.71  # The NOx correction is about 1 here.
DIESEL_MJ_KG, GAS_MJ_KG, HVO_MJ_KG = 42.7, 48.251, 44.0
HVO = {"C": 1, "H": 2.12}
GAS_G_MOL = sum(ATOMIC_MASS[atom] * count for atom, count in PAPER_GAS.items())
METHANE_G_MOL, METHANE_IN_GAS, HYDROCARBON_ATOMS_IN_GAS = 16.0425, 0.9, 1.113
METHANE_WARMING = 28

# Directive 2005/55/EC, Annex III, Appendix 1, 2.7.1.
ESC_WEIGHTS = np.array([15, 8, 10, 10, 5, 5, 5, 9, 10, 8, 5, 5, 5]) / 100
ESC_SPEEDS = np.array([700, *({"A": 1500, "B": 1850, "C": 2200}[x] for x in "ABBAAABBCCCC")])
ESC_LOADS = np.array([0, 100, 50, 75, 50, 75, 25, 100, 25, 100, 25, 75, 50]) / 100
FULL_LOAD = {
    "speed_rpm": [700, 1000, 1500, 1850, 2200, 2400],
    "torque_nm": [380, 560, 705, 670, 520, 380],
}


def full_load_nm(speed):
    return np.interp(speed, FULL_LOAD["speed_rpm"], FULL_LOAD["torque_nm"])


def power_kw(speed, torque):
    return speed * torque * np.pi / 30_000


ESC_TORQUES = np.round(ESC_LOADS * full_load_nm(ESC_SPEEDS), 1)
ESC_POWERS = power_kw(ESC_SPEEDS, ESC_TORQUES)


@dataclass(frozen=True)
class DualFuelRun:
    """The true flows of one test of the paper's study, by ESC mode, in kg/h or g/h."""

    diesel: np.ndarray
    gas: np.ndarray
    air: np.ndarray
    nox: np.ndarray
    co: np.ndarray
    diesel_hc: np.ndarray
    slipped_gas: np.ndarray

    def exhaust(self):
        """The exhaust, in which the gas that slips is unchanged."""
        burnt = burn(
            [(PAPER_DIESEL, self.diesel), (PAPER_GAS, self.gas - self.slipped_gas)],
            self.air,
            humidity_g_kg=HUMIDITY_G_KG,
            nox_g_h=self.nox,
            co_g_h=self.co,
            hc_g_h=self.diesel_hc,
        )
        return Exhaust(burnt.mol_h | {"gas": 1000 * self.slipped_gas / GAS_G_MOL}, None)

    def truth(self):
        """The true cycle results, by the names that `dynolake compare` gives them."""
        exhaust, work = self.exhaust(), ESC_WEIGHTS @ ESC_POWERS
        methane = ESC_WEIGHTS @ (METHANE_IN_GAS * METHANE_G_MOL * exhaust.mol_h["gas"])
        co2 = ESC_WEIGHTS @ (G_MOL["co2"] * exhaust.mol_h["co2"])
        gas = ESC_WEIGHTS @ self.gas
        energy_mj = ESC_WEIGHTS @ self.diesel * DIESEL_MJ_KG + gas * GAS_MJ_KG
        return {
            "co2": co2 / work,
            "co2e": (co2 + METHANE_WARMING * methane) / work,
            "nox": ESC_WEIGHTS @ self.nox / work,
            "bsfc": 1000 * energy_mj / DIESEL_MJ_KG / work,
            "brake_efficiency": 100 * 3.6 * work / energy_mj,
            "substitution": 100 * gas * GAS_MJ_KG / energy_mj,
            "methane_slip": methane / gas / 10 if gas else None,
        }


def dual_fuel_runs():
    """The baseline and both kits on one engine, with the paper's flows scaled to its powers."""
    base, a, b = paper.TABLE_2_DIESEL, paper.TABLE_3_KIT_A, paper.TABLE_5_KIT_B
    zero = np.zeros(13)

    def scaled(table, rates, idle):
        ratio = ESC_POWERS[1:] / table["power_kw"].to_numpy()[1:]
        return np.append(idle, rates.to_numpy()[1:] * ratio)

    def kit_b(rates, idle):
        """Table 5 has one line over load at a low speed, and one at the rated speed."""
        lines = [
            np.interp(ESC_LOADS, (power / power.max()).to_numpy(), (own / power).to_numpy())
            for rows in ([1, 2, 3, 4, 5], [11, 10, 9, 8, 7])
            for power, own in [(b["power_kw"][rows], rates[rows])]
        ]
        rated = (ESC_SPEEDS - 1500) / 700
        return np.append(idle, (((1 - rated) * lines[0] + rated * lines[1]) * ESC_POWERS)[1:])

    hc = scaled(base, base["hc_standard_g_h"], 8)
    diesel_a, gas_a = scaled(a, a["diesel_kg_h"], 1.55), scaled(a, a["gas_kg_h"], 0)
    # Table 3 scatters more than an engine does, so its fuel energy is put on a line at each speed.
    for at in (speed == ESC_SPEEDS for speed in (1500, 1850, 2200)):
        energy = diesel_a[at] * DIESEL_MJ_KG + gas_a[at] * GAS_MJ_KG
        factor = np.polyval(np.polyfit(ESC_POWERS[at], energy, 1), ESC_POWERS[at]) / energy
        diesel_a[at], gas_a[at] = factor * diesel_a[at], factor * gas_a[at]
    per_hour = {name: b[f"{name}_g_kwh"] * b["power_kw"] for name in ("nox", "co", "hc")}
    return {
        "baseline": DualFuelRun(
            scaled(base, base["diesel_kg_h"], 1.55),
            zero,
            scaled(base, base["air_kg_h"], 147),
            scaled(base, base["nox_standard_g_h"], 50),
            scaled(base, base["co_standard_g_h"], 20),
            hc,
            zero,
        ),
        # Our copy of the paper lacks kit A's HC. It is taken to slip 8 % of its gas.
        "kit-a": DualFuelRun(
            diesel_a,
            gas_a,
            scaled(a, a["air_kg_h"], 147),
            scaled(a, a["nox_g_kwh"] * a["power_kw"], 50),
            scaled(a, a["co_g_kwh"] * a["power_kw"], 20),
            hc,
            0.08 * gas_a,
        ),
        "kit-b": DualFuelRun(
            kit_b(b["diesel_kg_h"], 1.55),
            kit_b(b["gas_solved_kg_h"], 0),
            kit_b(b["air_kg_h"], 147),
            kit_b(per_hour["nox"], 50),
            kit_b(per_hour["co"], 20),
            hc,
            kit_b(per_hour["hc"], 0) / 1000,
        ),
    }


def readings(speed, torque, fuel, air, exhaust):
    """The columns of a log, rounded as a test bed would log them."""
    slipped = exhaust.wet("gas") if "gas" in exhaust.mol_h else 0
    log = {"speed [rpm]": speed, "torque [Nm]": np.round(torque, 1)}
    log |= {"fuel_flow [kg/h]": np.round(fuel, 3), "air_flow [kg/h]": np.round(air, 1)}
    log |= {f"{gas} [% dry]": np.round(100 * exhaust.dry(gas), 3) for gas in ("co2", "o2")}
    log |= {f"{gas} [ppm dry]": np.round(1e6 * exhaust.dry(gas), 1) for gas in ("co", "nox")}
    hc = exhaust.wet("hc") + HYDROCARBON_ATOMS_IN_GAS * slipped
    return log | {"hc [ppmC1 wet]": np.round(1e6 * hc, 1)}


def diesel_log(speed, torque, *, egr_pct=0, atoms=DIESEL, mj_kg=DIESEL_MJ_KG, nox=1, energy=1):
    """The log of an invented turbodiesel, whose friction grows with speed."""
    load, egr = torque / full_load_nm(speed), np.asarray(egr_pct) / 100
    friction_nm = 55 + 0.03 * speed
    indicated = 0.49 - 0.04 * ((speed - 1500) / 900) ** 2 - 0.09 * (load - 0.6) ** 2
    heat_kw = energy * power_kw(speed, torque + friction_nm) / indicated * (1 + 0.7 * egr**2)
    fuel = 3.6 * heat_kw / mj_kg
    air = speed * (0.2 + 0.00035 * torque) * (1 - 0.85 * egr)
    exhaust = burn(
        [(atoms, fuel)],
        air,
        humidity_g_kg=HUMIDITY_G_KG,
        nox_g_h=nox * heat_kw * (2.2 + 1.6 * load) * (1500 / speed) ** 0.5 * np.exp(-5.5 * egr),
        co_g_h=(0.14 * air + 0.2 * heat_kw * load**3) * np.exp(14 * egr**2),
        hc_g_h=0.03 * air * (1 + 2 * egr),
    )
    return readings(speed, torque, fuel, air, exhaust)
