"""A simulated engine on its map, with readings that give exactly the results asked for."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from dynolake import _chain
from dynolake._calculation.cycles.reference import reference_cycle
from dynolake._checks.catalog import CHECKS
from dynolake._checks.cycle import CYCLE_CHECKS
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Source
from dynolake._model.parts import parse_test
from dynolake._model.settings import parse_settings

EXHAUST_KG_H = 1000.0
PLAIN = {"procedure": "esc", "nox_correction": "none", "fuel": {"preset": "diesel"}}
MAP = {
    "idle_rpm": 600,
    "speed_rpm": [600, 800, 1000, 1400, 1800, 2000, 2200],
    "torque_nm": [900, 1400, 1900, 2000, 1700, 1300, 0],
}
NO_AGEING = {species: {"times": 1} for species in ("co", "hc", "nox", "pm")}
"""Measured deterioration factors of 1."""
_U = {"nox": 0.001587, "co": 0.000966, "hc": 0.000479, "ch4": 0.000554}


def log_of(power_kw, **g_h):
    """Wet readings that the ESC's published factors turn into exactly these mass rates."""
    readings = {
        f"{gas} [{'ppmC1' if gas == 'hc' else 'ppm'} wet]": pl.Series(rates, dtype=pl.Float64)
        / (_U[gas] * EXHAUST_KG_H)
        for gas, rates in g_h.items()
    }
    power = pl.Series(power_kw, dtype=pl.Float64)
    return pl.DataFrame({"power [kW]": power, "exhaust_flow [kg/h]": EXHAUST_KG_H, **readings})


def running(speed_rpm, torque_nm, time_s=None, **g_kwh):
    """Each gas at that g/kWh of the driving power, and NOx at 0.3 unless told."""
    speed, torque = np.asarray(speed_rpm, float), np.asarray(torque_nm, float)
    power = np.maximum(speed * torque * np.pi / 30_000, 0)
    rates = {gas: np.asarray(each) * power for gas, each in ({"nox": 0.3} | g_kwh).items()}
    log = log_of(power, **rates).drop("power [kW]")
    log = log.with_columns(pl.Series("speed [rpm]", speed), pl.Series("torque [Nm]", torque))
    return log if time_s is None else log.with_columns(pl.Series("time [s]", time_s, pl.Float64))


def demanded(cycle, engine_map=MAP, **settings):
    """The speeds and torques of a cycle."""
    found = reference_cycle(parse_settings({"cycle": cycle, "map": engine_map} | settings))
    return found.speed_rpm.copy(), found.torque_nm.copy()


def followed(speed_rpm, torque_nm, seed=0, **g_kwh):
    """A 1 Hz log of a good dynamometer."""
    random = np.random.default_rng(seed)
    noise = random.normal(size=(2, len(speed_rpm)))
    time = np.arange(len(speed_rpm), dtype=float)
    return running(speed_rpm + 3 * noise[0], torque_nm + 4 * noise[1], time, **g_kwh)


def with_demand(speed_rpm, torque_nm, **g_kwh):
    """The same, with the demand that it followed."""
    return followed(speed_rpm, torque_nm, **g_kwh).with_columns(
        pl.Series("speed_demand [rpm]", speed_rpm), pl.Series("torque_demand [Nm]", torque_nm)
    )


_OTHER_CHECKS = {check.name for check in CHECKS} - {check.name for check in CYCLE_CHECKS}


def _settings(settings):
    """The made-up readings are no engine's exhaust, so all checks but the cycle's are overruled."""
    accept = dict.fromkeys(_OTHER_CHECKS, "Made-up readings") | settings.get("accept", {})
    series = {"discard": []} | settings.get("series", {})
    return parse_test(PLAIN | settings | {"accept": accept, "series": series})


def calculated(log, **settings):
    """The concluded test, with all its tables. For parts, give a log by file name."""
    with tempfile.TemporaryDirectory() as folder:
        sources = []
        for name, frame in (log if isinstance(log, dict) else {"log": log}).items():
            sources.append(Source(f"{name}.parquet", Path(folder, f"{name}.parquet")))
            frame.write_parquet(sources[-1].path)
        return _chain.calculate(EngineTest(_settings(settings), tuple(sources)))


def rows(test):
    return {row["species"]: row for row in test.tables["cycle_results"].to_dicts()}


def summary(test):
    return test.tables["cycle_summary"].row(0, named=True)


def verdict(test):
    return test.facts["verdict"]


def outcome(test, check):
    return test.tables["checks"].filter(name=check)["outcome"].item()


def warnings(test):
    return {each.code: each.message for each in test.findings if each.severity == "warning"}
