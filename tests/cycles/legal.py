"""Simulated tests under built-in limit sets. Each is lawful until a keyword makes it otherwise."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

import dynolake
from dynolake._model.settings import override
from tests.support.certified import NO_AGEING, demanded
from tests.support.combustion import burn
from tests.support.tunnel import MAP, Engine, gases

LAWFUL = {
    "limits": "stage-5",
    "aspiration": "turbocharged",
    "fuel": {"preset": "diesel"},
    "constants": {"humidity": "7.5 g/kg", "intake_temperature": "24 degC", "pressure": "99.8 kPa"},
    "map": MAP,
    "stated": {"pm": "0.005 g/kWh", "pn": "3e11 1/kWh"},
    "deterioration": NO_AGEING,
}
NRTC = demanded("NRTC", MAP)
C1 = demanded("C1", MAP)
TIME = pl.col("time [s]")
GENERATING_SET = {
    "cycle": "D2",
    "rated_speed_rpm": 1500,
    "max_power_kw": 100,
    "map": {"speed_rpm": [800, 1500, 1560], "torque_nm": [400, 700, 0], "test_speed_rpm": None},
}
"""Its map reaches 110 kW."""
D2_TORQUE_NM = 636.6 * np.array([1, 0.75, 0.5, 0.25, 0.1])


def calculate(*logs, **settings):
    """The results with `LAWFUL` under the settings. A key that is None is left out."""
    if settings.get("limits") in ("tier-4", "us-2027"):
        settings.setdefault("deterioration", None)
    if settings.get("map"):
        settings["map"] = MAP | settings["map"]
    return dynolake.calculate(*logs, **_without_none(override(LAWFUL, settings)))


def _without_none(table):
    kept = {key: value for key, value in table.items() if value is not None}
    return {key: _without_none(v) if isinstance(v, dict) else v for key, v in kept.items()}


def scaled_map(factor):
    return MAP | {"torque_nm": [factor * each for each in MAP["torque_nm"]]}


def mode_table(speed=C1[0], torque=C1[1], nox=0.25):
    engine = Engine(np.asarray(speed, float), np.asarray(torque, float), nox_g_kwh=nox)
    return engine.log(engine.flows() | gases(engine.exhaust, dry=()))


def c1(log=None, **settings):
    return calculate(mode_table() if log is None else log, **{"cycle": "C1"} | settings)


def d2(speed=1500.0, torque=D2_TORQUE_NM, **settings):
    return calculate(mode_table(speed + 0 * torque, torque), **GENERATING_SET | settings)


def series(speed=NRTC[0], torque=NRTC[1], nox=0.25, seed=0):
    """A log at 1 Hz, with the noise of a good test bed."""
    random = np.random.default_rng(seed)
    noise = random.normal(size=(2, len(speed)))
    engine = Engine(speed + 4 * noise[0], torque + 2 * noise[1], True, nox)
    read = engine.flows() | gases(engine.exhaust, dry=())
    return engine.log({k: v * random.normal(1, 0.003, len(speed)) for k, v in read.items()})


def c1_series(seconds=600, order=range(8)):
    rows = np.repeat(list(order), seconds)
    return series(C1[0][rows], C1[1][rows]).with_columns(mode=rows + 1)


def nrtc(cold=None, hot=None, parts=None, **settings):
    """The cold and the hot run, each in its own log."""
    logs = (series(seed=seed) if log is None else log for seed, log in enumerate((cold, hot)))
    cold_weight = 0.05 if settings.get("limits") == "tier-4" else 0.1
    runs = {
        "cold": {"logs": "*1.*", "weight": cold_weight},
        "hot": {"logs": "*2.*", "weight": 1 - cold_weight},
    }
    return calculate(*logs, parts=override(runs, parts or {}), **{"cycle": "NRTC"} | settings)


def stamped(log, start_s):
    """The log with the date and time of a clock."""
    start = datetime(2026, 3, 6, 9) + timedelta(seconds=start_s)
    return log.with_columns(timestamp=start + pl.duration(seconds=TIME)).drop("time [s]")


def soaked(soak_s, **settings):
    return nrtc(stamped(series(), 0), stamped(series(seed=1), 1238 + soak_s), **settings)


def excluded(start_s, end_s):
    return {
        "series": {"exclude": [{"start": f"{start_s} s", "end": f"{end_s} s", "reason": "Why"}]}
    }


def one_log_with_soak():
    soak = series().head(1200).with_columns(pl.exclude("time [s]") * 0)
    log = pl.concat([series(), soak, series(seed=1)]).with_columns(pl.row_index("time [s]"))
    cold, hot = {"weight": 0.1} | excluded(1238, 3676), {"weight": 0.9} | excluded(0, 2437)
    return calculate(log, cycle="NRTC", parts={"cold": cold, "hot": hot})


def partial_flow(log, ratio=6.0, offset=0.0, noise=0.0):
    """The log with a tunnel of 4.2 kg/h. Offset and noise are shares of its highest intake."""
    exhaust = (log["air_flow [kg/h]"] + log["fuel_flow [kg/h]"]).to_numpy()
    share = offset + (1 - offset) * exhaust / exhaust.max()
    share = share + np.random.default_rng(2).normal(0, noise, len(share))
    air = pl.Series("dilution_air_flow [kg/h]", 4.2 * (1 - share / ratio))
    return log.with_columns(air, pl.lit(4.2).alias("dilute_flow [kg/h]"))


def with_filters(gains=("0.11 mg", "0.10 mg"), limits="stage-5", **tunnel):
    """The NRTC with PM from a partial-flow tunnel."""
    return nrtc(
        *(partial_flow(series(seed=seed), **tunnel) for seed in range(2)),
        parts={
            name: {"pm": {"gain": gain}} for name, gain in zip(("cold", "hot"), gains, strict=True)
        },
        pm={"tunnel": "partial", "sampled": "1.44 kg"},
        stated={"pm": None},
        limits=limits,
    )


def spark(cycle, size, co=2.0, hc_nox=1.0, **settings):
    """A gasoline engine near lambda 1 with so many g/kWh. A size of 1 is 129 kW."""
    speed, torque = demanded(cycle, scaled_map(size))
    power = speed * torque * np.pi / 30_000
    fuel = 0.24 * power + 3 * size * speed / 2200
    gasoline = {"C": 1, "H": 1.85}
    rates = {"co_g_h": co * power, "hc_g_h": 0.3 * hc_nox * power, "nox_g_h": 0.7 * hc_nox * power}
    exhaust = burn([(gasoline, fuel)], 15 * fuel, humidity_g_kg=10.71, **rates)
    flows = {"fuel_flow [kg/h]": fuel, "air_flow [kg/h]": 15 * fuel}
    return calculate(
        Engine(speed, torque).log(flows | gases(exhaust, dry=())),
        **{"cycle": cycle, "fuel": {"preset": "gasoline"}, "map": scaled_map(size)} | settings,
        constants={"humidity": "10.71 g/kg"},
    )


def dual_fuel(hc=0.7, **settings):
    """A C1 with about 60 % of its energy from methane, and so many g/kWh of HC."""
    engine = Engine(*C1)
    diesel, gas, work = 0.4 * engine.fuel_kg_h, 0.51 * engine.fuel_kg_h, engine.power_kw
    fuels = [(engine.fuel, diesel), ({"C": 1, "H": 4}, gas)]
    rates = {"co_g_h": work + 4, "hc_g_h": hc * work + 0.1, "nox_g_h": 0.25 * work + 1}
    exhaust = burn(fuels, engine.air_kg_h, humidity_g_kg=7.5, **rates)
    flows = engine.flows() | {"fuel_flow [kg/h]": diesel, "gas_flow [kg/h]": gas}
    log = engine.log(flows | gases(exhaust, dry=()))
    return c1(log, gas={"preset": "methane"}, diesel_mode=True, **settings)


def with_nh3(ppm):
    return mode_table().with_columns(pl.Series("nh3 [ppm wet]", ppm * np.linspace(1.2, 0.8, 8)))


def raised_idle(rpm=1000):
    """An NRTC whose engine runs no slower than that in its first 400 s."""
    return series(np.maximum(NRTC[0], rpm * (np.arange(1238) < 400)))


def outcomes(results):
    return dict(results.table("requirements").select("name", "outcome").rows())
