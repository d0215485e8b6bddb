"""A simulated diesel transient, logged by a test cell and by a late analyzer.

Shares no code with the product, so its g/kWh are independent expected values.
"""

from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from tests.support.combustion import DIESEL, burn

SHAPES = ("road", "motored", "waves", "slow")
SETTINGS = '[fuel]\npreset = "diesel"\n'
HUMIDITY_G_KG = 10.68  # where the NOx correction of 40 CFR 1065.670 is 1

FLOW_HEADERS = {
    "speed": "speed [rpm]",
    "torque": "torque [Nm]",
    "fuel_flow": "fuel_flow [kg/h]",
    "air_flow": "air_flow [kg/h]",
    "humidity": "humidity [g/kg]",
    "intake_temperature": "intake_temperature [K]",
    "pressure": "pressure [kPa]",
}
ANALYZER_HEADERS = {
    "co2": "co2 [% dry]",
    "o2": "o2 [% dry]",
    "co": "co [ppm dry]",
    "nox": "nox [ppm dry]",
    "hc": "hc [ppmC1 wet]",
}


class Transient:
    """A 250 kW turbocharged engine.

    `road` ramps between random operating points, `motored` adds fuel cut-off, `waves` is a sum of
    sines, and `slow` one with periods of minutes. The air lags the load, CO peaks as the load
    rises, HC is highest at idle, and NOx partly follows the slowly warming cylinder.
    """

    def __init__(self, duration_s=1800.0, seed=0, shape="road"):
        self.duration_s = duration_s
        self._random = np.random.default_rng(seed)
        self._shape = shape
        self._load = self._profile(-0.35 if shape == "motored" else 0.0)
        self._speed = self._profile(0.0)

    def _profile(self, lowest):
        random = self._random
        if self._shape in ("waves", "slow"):
            periods = random.uniform(*((11, 90) if self._shape == "waves" else (120, 420)), 4)
            phases = random.uniform(0, 2 * np.pi, 4)
            return lambda t: 0.5 + np.sin(2 * np.pi * t[:, None] / periods + phases).sum(1) / 8.2
        count = int(self.duration_s / 4) + 100
        holds_and_ramps = random.uniform([2, 2], [14, 5], (count, 2))
        knots = np.cumsum(holds_and_ramps) - 300
        levels = np.repeat(random.uniform(lowest, 1, count + 1), 2)[1:-1]
        return lambda t: np.interp(t, knots, levels)

    def _engine(self, t):
        demand = self._load(t)
        load = np.clip(demand, 0, 1)
        firing = np.clip(1 + demand / 0.1, 0, 1)
        boost = np.mean([np.clip(self._load(t - lag), 0, 1) for lag in (0, 0.5, 1, 1.5)], axis=0)
        warmth = np.mean([np.clip(self._load(t - lag), 0, 1) for lag in (0, 3, 6, 9)], axis=0)
        rise = np.maximum(load - np.clip(self._load(t - 1.0), 0, 1), 0)
        speed = 800 + 1200 * self._speed(t)
        torque = 1200 * load - 130 * (1 - firing)
        fuel = firing * speed * (0.0022 + 0.0235 * load)
        air = speed * (0.33 + 0.42 * boost)
        exhaust = burn(
            [(DIESEL, fuel)],
            air,
            humidity_g_kg=HUMIDITY_G_KG,
            co_g_h=fuel * (2 + 9 * (1 - load) ** 3 + 45 * rise),
            hc_g_h=fuel * (0.35 + 3.5 * (1 - load) ** 4),
            nox_g_h=fuel * (16 + 14 * load + 8 * warmth - 0.003 * speed),
        )
        return speed, torque, fuel, air, exhaust

    def readings(self, t, noise=0.0):
        """Every channel at engine times `t`; `noise` is a relative standard deviation."""
        speed, torque, fuel, air, exhaust = self._engine(t)
        exact = {"speed": speed, "torque": torque, "fuel_flow": fuel, "air_flow": air}
        exact |= {gas: 100 * exhaust.dry(gas) for gas in ("co2", "o2")}
        exact |= {gas: 1e6 * exhaust.dry(gas) for gas in ("co", "nox")}
        exact["hc"] = 1e6 * exhaust.wet("hc")
        ambient = {"humidity": HUMIDITY_G_KG, "intake_temperature": 298.0, "pressure": 100.2}
        return {
            name: values * (1 + noise * self._random.standard_normal(len(t)))
            for name, values in exact.items()
        } | {name: np.full(len(t), value) for name, value in ambient.items()}

    def true_g_kwh(self):
        """By species; motoring counts as no work."""
        speed, torque, _, _, exhaust = self._engine(np.arange(0.025, self.duration_s, 0.05))
        power_kw = np.maximum(speed * torque * np.pi / 30_000, 0)
        return {
            species: float(exhaust.g_h(species).sum() / power_kw.sum())
            for species in ("co2", "co", "hc", "nox")
        }


def write_transient(
    folder,
    *,
    duration_s=1800.0,
    flow_hz=10.0,
    analyzer_hz=2.0,
    delay_s=3.3,
    seed=0,
    shape="road",
    noise=0.005,
    start=None,
    run_on_s=0.0,
):
    """Write `flow.csv` and `analyzer.csv`, and return the true g/kWh by species.

    Both logs count seconds from zero, or carry stamps from the datetime `start`. The gases of
    `ANALYZER_HEADERS` are `delay_s` late (a number, or one for each), so the analyzer sees the
    test's end only if it logs for `run_on_s` longer. The fuel is that of `SETTINGS`.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    transient = Transient(duration_s, seed, shape)
    for name, headers, hertz, late, longer in (
        ("flow.csv", FLOW_HEADERS, flow_hz, 0.0, 0.0),
        ("analyzer.csv", ANALYZER_HEADERS, analyzer_hz, delay_s, run_on_s),
    ):
        t = np.arange(round((duration_s + longer) * hertz)) / hertz
        if isinstance(late, dict):
            readings = {gas: transient.readings(t - late[gas], noise)[gas] for gas in headers}
        else:
            readings = transient.readings(t - late, noise)
        if start is None:
            time = pl.Series("time [s]", t.round(4))
        else:
            stamps = pl.Series("time", [start + timedelta(seconds=second) for second in t])
            time = stamps.dt.to_string("%Y-%m-%d %H:%M:%S%.3f")
        columns = [pl.Series(header, readings[key].round(3)) for key, header in headers.items()]
        pl.DataFrame([time, *columns]).write_csv(folder / name)
    return transient.true_g_kwh()
