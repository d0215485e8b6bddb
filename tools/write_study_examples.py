"""Write the demo's studies, which are all simulated: `python -m tools.write_study_examples`."""

from pathlib import Path

import numpy as np
import polars as pl

from tests.support.combustion import DIESEL
from tests.support.studies import (
    DIESEL_MJ_KG,
    ESC_SPEEDS,
    ESC_TORQUES,
    FULL_LOAD,
    HUMIDITY_G_KG,
    HVO,
    HVO_MJ_KG,
    METHANE_IN_GAS,
    diesel_log,
    dual_fuel_runs,
    full_load_nm,
    readings,
)

STUDIES = Path(__file__).resolve().parent.parent / "examples" / "inbox" / "demo" / "studies"
LAB_SETTINGS = f"""\
# Every test below this folder is SIMULATED, and takes these settings.
lab = "Example engine lab"
aspiration = "turbocharged"

[tags]
simulated = true

[constants]
humidity = "{HUMIDITY_G_KG} g/kg"
intake_temperature = "298 K"
"""
KIT_SETTINGS = """\
# Flows and emissions per kWh follow Table {table} of Orlando, Santos and do Val, "Emission
# measurements in dual fueled internal combustion engine tests". They are moved to the same
# operating points for all three tests. The concentrations are SIMULATED.
engine = "130 kW, {engine}"
cell = "dual-fuel cell"
cycle = "ESC"

[fuel]
preset = "paper_diesel"
name = "diesel"
"""
GAS_SETTINGS = '\n[gas]\npreset = "paper_natural_gas"\nname = "natural gas"\n'


def write_test(name: str, settings: str, log: dict[str, np.ndarray]) -> None:
    folder = STUDIES / f"{name}-simulated"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "test.toml").write_text(settings, encoding="utf-8")
    pl.DataFrame(log).with_row_index("mode", offset=1).write_csv(folder / "log.csv")


def write_dual_fuel_study() -> None:
    for (name, run), table in zip(dual_fuel_runs().items(), (2, 3, 5), strict=True):
        exhaust = run.exhaust()
        log = readings(ESC_SPEEDS, ESC_TORQUES, run.diesel, run.air, exhaust)
        log["ch4 [ppm wet]"] = np.round(1e6 * METHANE_IN_GAS * exhaust.wet("gas"), 1)
        settings = KIT_SETTINGS.format(
            table=table, engine=name.replace("-a", " A").replace("-b", " B")
        )
        if name == "kit-a":
            settings += GAS_SETTINGS
            log["gas_flow [kg/h]"] = np.round(run.gas, 3)
        elif name == "kit-b":  # As in the paper, it has no gas meter.
            settings += f"{GAS_SETTINGS}off_in_modes = [1]\n"
        write_test(f"dual-fuel/{name}", settings, log)


def write_sweep_and_map() -> None:
    settings = 'engine = "{}"\ncell = "development cell"\n\n[fuel]\npreset = "diesel"\n'
    egr, random = np.tile([0, 5, 10, 15, 20, 25], 2), np.random.default_rng(1)
    torque = np.repeat([250, 450], 6) + random.normal(0, 0.5, 12)
    log = diesel_log(np.full(12, 1500), torque, egr_pct=egr)
    log["EGR [%]"] = np.round(np.abs(egr + random.normal(0, 0.15, 12)), 1)
    log["Exhaust temperature [degC]"] = np.round(190 + 0.42 * torque + 2.1 * egr)
    write_test("egr-sweep", settings.format("130 kW with EGR"), log)

    speed, load = (
        each.ravel()
        for each in np.meshgrid(
            np.arange(800, 2401, 200), [0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1], indexing="ij"
        )
    )
    curve = "".join(f"{key} = {values}\n" for key, values in FULL_LOAD.items())
    settings = settings.format("130 kW without EGR") + f"\n[map]\nidle_rpm = 700\n{curve}"
    write_test("engine-map", settings, diesel_log(speed, load * full_load_nm(speed)))


def write_repeats() -> None:
    """Three runs on each fuel. HVO truly gives 6 % less NOx, at the same efficiency."""
    random = np.random.default_rng(2)
    fuels = {
        "diesel": ('preset = "diesel"\nname = "reference diesel"', DIESEL, DIESEL_MJ_KG, 1.0),
        "hvo": (f'h_c = {HVO["H"]}\nlhv_mj_kg = {HVO_MJ_KG}\nname = "HVO"', HVO, HVO_MJ_KG, 0.94),
    }
    for day, (run, name) in enumerate((run, name) for run in (1, 2, 3) for name in fuels):
        section, atoms, mj_kg, nox = fuels[name]
        scatter = {"nox": nox * random.normal(1, 0.012), "energy": random.normal(1, 0.004)}
        log = diesel_log(ESC_SPEEDS, ESC_TORQUES, atoms=atoms, mj_kg=mj_kg, **scatter)
        settings = 'engine = "130 kW"\ncell = "fuels cell"\ncycle = "ESC"\n'
        settings += f"tested_at = 2026-02-{9 + day:02}\n"
        write_test(f"repeats/{name}-{run}", f"{settings}\n[fuel]\n{section}\n", log)


if __name__ == "__main__":
    write_dual_fuel_study()
    write_sweep_and_map()
    write_repeats()
    (STUDIES / "lab.toml").write_text(LAB_SETTINGS, encoding="utf-8")
